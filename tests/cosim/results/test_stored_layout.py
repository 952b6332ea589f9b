import json
from pathlib import Path

import h5py
import pytest

import cosim
from cosim.report.run import run_figure

HOUR = {"period": {"days": 1 / 24, "warmup_days": 0}, "controller": {"horizon_hours": 2}}


@pytest.fixture
def two_zones(tmp_path):
    tables = HOUR | {"emulator": {"kind": "two-zone-linear"}}
    with cosim.Simulation(tables, out=tmp_path / "run.h5") as simulation:
        simulation.reset()
        simulation.step({"command_day": 1, "command_night": 2})
        return simulation.context.layout, tmp_path / "run.h5"


def test_a_run_keeps_its_layout_as_strict_json_and_draws_each_zone(two_zones):
    layout, path = two_zones
    result = cosim.load(path)
    assert repr(result.layout) == repr(layout)  # NaN equals nothing
    with h5py.File(path) as file:
        json.loads(file.attrs["layout"], parse_constant=pytest.fail)
    labels = [axis.get_ylabel() for axis in run_figure(result).axes]
    assert labels[:4] == ["Day [°C]", "Night [°C]", "Tank [°C]", "Heat [kW]"]


def test_a_run_of_release_1_gets_the_zones_and_commands_that_its_signals_show(two_zones):
    layout, path = two_zones
    with h5py.File(path, "r+") as file:
        del file.attrs["layout"], file.attrs["checksums"]
    found = cosim.load(path).layout
    assert found.zones == layout.zones
    assert [(c.name, c.delivered, c.heats) for c in found.commands] == [
        (c.name, c.delivered, c.heats) for c in layout.room_commands
    ]
    (command,) = cosim.load(Path(__file__).parents[1] / "formats" / "run-v1.h5").layout.commands
    assert (command.name, command.delivered) == ("command", "heat")
