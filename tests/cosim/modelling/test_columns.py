"""Measurements of several zones, and of inputs that are not heat."""

import numpy as np
import pandas as pd
import pytest

import cosim
from controllers.identification.record import Input
from cosim.modelling.measurements import read_measurements
from cosim.schema.model import IdentifyKeys


@pytest.fixture
def read(tmp_path):
    def call(names, **keys):
        values = {name: 0.5 + 0.1 * np.sin(np.arange(100)) for name in ["temp_outdoor", *names]}
        time = pd.date_range("2024-01-01", periods=100, freq="h")
        pd.DataFrame({"time": time, **values}).to_csv(tmp_path / "log.csv", index=False)
        record, notes = read_measurements(tmp_path / "log.csv", IdentifyKeys(**keys))
        return record, [note for note in notes if "left out" in note]

    return call


A, B = "temp_air_a", "temp_air_b"


@pytest.mark.parametrize(
    ("names", "keys", "inputs"),
    [
        ([A, B, "heat_a", "heat_b", "heat"], {}, {"heat_a": (A,), "heat_b": (B,)}),
        ([A, B, "heat", "command_b"], {}, {"command_b": (B,)}),
        ([A.upper(), "Temp Air B (°C)", "HEAT_A"], {}, {"heat_a": (A,)}),
        ([A, f"{B} [degC]", "heat"], {}, {"heat": (A, B)}),
        ([A, B, "heat_a", "command_a"], {"input": "command"}, {"command_a": (A,)}),
        ([A, "Tb", "Q"], {"columns": {B: "Tb", "heat_a": "Q"}}, {"heat_a": (A,)}),
        (
            [A, B, "heat_floor", "command_stove"],
            {"zones": {A: ["heat_floor", "command_stove"], B: ["heat_floor"]}},
            {"heat_floor": (A, B), "command_stove": (A,)},
        ),
    ],
)
def test_zones_and_their_inputs_go_by_their_names(read, names, keys, inputs):
    record, notes = read(names, **keys)
    assert {given.name: given.serves for given in record.inputs} == inputs
    assert (set(record.temps), record.drivers, notes) == ({A, B}, ("temp_outdoor",), [])


def test_beside_temp_air_another_room_is_a_driver_or_is_pointed_out(read):
    record, notes = read(["temp_air", A, B, "heat"], columns={A: A})
    assert (list(record.temps), record.drivers) == (["temp_air"], ("temp_outdoor", A))
    assert notes == [f"{B} was left out; identify.zones makes it a zone"]


def test_a_command_in_fahrenheit_is_a_temperature_and_any_signal_with_a_unit_is_a_driver(read):
    names, units = ["temp_air", "command", "people"], {"command": "degF", "occupancy": "1"}
    record, _ = read(names, columns={"occupancy": "people"}, units=units)
    assert record.inputs == (Input("command", "degC", ("temp_air",)),)
    assert record.signals["command"][0] == pytest.approx((0.5 - 32) / 1.8)
    assert record.drivers == ("temp_outdoor", "occupancy")
    with pytest.raises(cosim.InputError, match="needs its unit"):
        read(names, columns={"occupancy": "people"})


def test_a_missing_input_of_a_zone_is_named(read):
    with pytest.raises(cosim.InputError, match="no column is named heat_c"):
        read([A, "heat_a"], zones={A: ["heat_c"]})
