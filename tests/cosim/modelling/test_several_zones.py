"""Identifying, controlling and validating plants of several zones."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest

import cosim
from controllers.identification.record import Record
from cosim import plants
from cosim.experiment.load import load_experiment
from cosim.modelling import excite, operating_point
from cosim.modelling.sources import controller_model

ROOMS = Path(__file__).parent / "rooms.py"
BALANCE = runpy.run_path(str(ROOMS))["Flat"].BALANCE
FLAT = {
    "emulator": {"kind": "rooms:Flat", "file": str(ROOMS), "coupling_seconds": 3600},
    "period": {"days": 2, "warmup_days": 0},
    "controller": {"kind": "dmpc", "solver": "highs", "horizon_hours": 8},
    "forecast": {"level": "perfect"},
    "identify": {"days": 10, "order": 1},
    "validation": {"hours": 12},
    "known": {"occupancy": {"17:00": 3, "23:00": 0}},
}
TWO_ZONES = {
    "emulator": {"kind": "two-zone-linear"},
    "period": {"days": 1, "warmup_days": 0},
    "controller": {"kind": "dmpc", "solver": "highs", "horizon_hours": 12},
    "identify": {"days": 14, "order": 3},
    "validation": {"hours": 12},
}


def plant_of(tables, settings=None):
    return plants.make(load_experiment(tables, settings))


def gains_of(found):
    return np.array(
        [[*zone["static_gains"].values()][:-1] for zone in found.attrs["zones"].values()]
    )


def test_three_rooms_get_their_static_gains_and_that_of_occupants_who_are_not_wired():
    found = cosim.identify(FLAT)
    truth = -np.linalg.solve(BALANCE[:, :3], BALANCE[:, 3:])
    assert gains_of(found) == pytest.approx(truth, rel=0.02)
    assert found.loc["temp_air_a.occupancy_to_air", "value"] == pytest.approx(0.1, rel=0.02)
    blind = cosim.identify(FLAT, settings={"known": {}})
    with_them, without = (f.attrs["held_out_rmse_k"]["RC order 1"]["24_h"] for f in (found, blind))
    assert with_them < 0.02 < 0.1 < without


def test_their_model_controls_them_and_is_validated_and_found_again_in_the_run(tmp_path):
    result = cosim.run(FLAT, settings={"model.source": "identify"}, out=tmp_path / "run.h5")
    for room in "ab":
        assert (result.signals["comfort_min"] - result.signals[f"temp_air_{room}"]).max() < 0.05
    errors = cosim.validate(result, out=tmp_path / "report")
    assert errors["rmse_k"].max() < 0.02
    assert list(errors.attrs["zones"]) == ["temp_air_a", "temp_air_b", "temp_air_hall"]
    rows = json.loads((tmp_path / "report" / "study.json").read_bytes())
    rows = rows["tables"]["step_responses"]["rows"]
    assert len({(row["command"], row["zone"]) for row in rows}) == 6
    assert [row["model_up_k"] for row in rows] == pytest.approx(
        [row["emulator_up_k"] for row in rows], abs=0.02
    )
    assert (tmp_path / "report" / "report-zones.png").is_file()


def test_a_stored_run_and_its_export_give_the_same_model(cli, tmp_path):
    class Random:
        draws = np.random.default_rng(0)

        def decide(self, observation):
            return {f"command_{room}": self.draws.uniform(0, 4) for room in "ab"}

    settings = {"period.days": 6}
    cosim.run(FLAT, settings=settings, controller=Random(), out="run.h5")
    cli("export", "run.h5", "--out", "run.csv")
    keys = {"identify.order": 1, "identify.method": "arx"}
    stored = cosim.identify("run.h5", settings=keys)
    keys |= {"identify.columns.occupancy": "occupancy", "identify.units.occupancy": "1"}
    keys |= {f"identify.units.command_{room}": "kW" for room in "ab"}
    exported = cosim.identify("run.csv", settings=keys)
    for found in (stored, exported):
        assert found.loc["temp_air_hall.command_b", "value"] == pytest.approx(
            -np.linalg.solve(BALANCE[:, :3], BALANCE[:, 4])[2], rel=0.02
        )


def test_a_model_files_inputs_are_put_in_the_plants_order(version_2):
    model = controller_model(plant_of(TWO_ZONES, {"model.source": str(version_2)}))
    assert model.inputs == ("command_day", "command_night")
    assert model.delivered == ("heat_day", "heat_night")
    assert model.steady(np.full(2, 20), np.array([0, 1]))[1] == pytest.approx([4, 2])


@pytest.mark.parametrize(
    ("tables", "old", "new", "message"),
    [
        (
            FLAT,
            "",
            "",
            "predicts temp_air, temp_air_night, and this emulator's zones are temp_air_a",
        ),
        ({}, "", "", "zones are temp_air\\."),
        (TWO_ZONES, "heat_night", "heat_attic", "commands are command_day, command_night"),
        (TWO_ZONES, "heat_night", "command_day", "commands are command_day, command_night"),
        (TWO_ZONES, "heat_night", "heat_day", "names the signal heat_day twice"),
    ],
)
def test_a_model_of_another_house_is_refused(version_2, tmp_path, tables, old, new, message):
    (tmp_path / "m.json").write_text(version_2.read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(cosim.InputError, match=message):
        controller_model(plant_of(tables, {"model.source": str(tmp_path / "m.json")}))


def test_the_identified_two_zone_house_serves_the_self_consumption_controller_as_its_own_model():
    settings = {"controller.kind": "self-consumption", "forecast.level": "perfect"}
    true, fitted = (
        cosim.run(TWO_ZONES, settings=settings | {"model.source": source}).kpis
        for source in ("physics", "identify")
    )
    assert fitted["heat_kwh"] == pytest.approx(true["heat_kwh"], rel=0.25)
    assert fitted["discomfort_kh"] < true["discomfort_kh"] + 3


def test_the_true_model_of_two_zones_errs_only_by_its_forecasts():
    errors = cosim.validate(TWO_ZONES)
    assert errors["rmse_k"].max() < 1e-9
    assert errors["forecast_k"].tolist() == pytest.approx(errors["full_rmse_k"].tolist())


def test_the_two_zone_fmu_is_linearised_where_both_zones_rest_at_their_targets():
    settings = {"emulator.kind": "two-zone", "emulator.coupling_seconds": 900}
    plant = plant_of(TWO_ZONES, settings)
    linear = operating_point.linear_emulator(excite.excitation(plant)[0], "", "")
    assert linear.temps == pytest.approx([20.5, 20.5], abs=0.1)
    # The RC network is another description of the same house.
    network = plant.model(1.0, true=True)
    gains = network.C @ np.linalg.solve(np.eye(9) - network.A, network.B)
    assert np.diag(linear.system.static_gains) == pytest.approx(np.diag(gains), rel=0.15)


@pytest.mark.parametrize("method", ["two-scale-global", "two-scale-separated"])
def test_the_methods_for_one_zone_are_refused(method):
    with pytest.raises(cosim.InputError, match=r'one zone.*"grey-box" or "arx"'):
        cosim.identify(TWO_ZONES, settings={"identify.method": method, "identify.order": 2})


@pytest.mark.parametrize(
    ("known", "message"),
    [
        ({"gains": 1}, "known.gains: the plant has a signal"),
        ({"command_a": 1}, "cannot have a signal named 'command_a'"),
        ({"a b": 1}, "letters, digits"),
        ({"people": "nothing.csv"}, "known.people.file: there is no file"),
        ({"temp_floor": 12}, "known.temp_floor: the emulator gives that signal"),
    ],
)
def test_a_known_signal_needs_a_free_name_and_its_file(known, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.run(TWO_ZONES | {"known": known})


def test_known_signals_are_read_from_files_beside_the_experiment(tmp_path):
    rows = (f"2021-01-0{1 + h // 24} {h % 24:02}:00,{h % 24},50" for h in range(72))
    (tmp_path / "log.csv").write_text("\n".join(["time,people,cellar [degF]", *rows]))
    (tmp_path / "mine.toml").write_text(
        'emulator.kind = "linear"\nperiod = {days = 1, warmup_days = 0}\n[known]\n'
        'people = {file = "log.csv", column = "people"}\n'
        'temp_cellar = {file = "log.csv", column = "cellar"}'
    )
    with cosim.Simulation(tmp_path / "mine.toml") as simulation:
        seen = simulation.reset()
    assert seen.forecast["people"][:3].tolist() == [0, 1, 2]
    assert seen.measurements["temp_cellar"] == pytest.approx(10)


def test_a_cold_store_is_excited_where_it_is_kept_unless_the_bounds_are_given():
    cold = {"comfort": {"min": 2, "max": 6}}
    probe, notes = excite.excitation(plant_of(FLAT | cold))
    assert excite.bounds_of(probe)["a"] == (-2.5, 6.5)
    assert "temp_air_a is kept near 2 °C" in notes[0]
    probe, _ = excite.excitation(plant_of(FLAT | cold, {"identify.temp_max": 24}))
    assert excite.bounds_of(probe)["a"] == (16, 24)


def test_light_rooms_with_strong_heaters_stay_near_their_bounds_or_the_fit_says_so():
    light = cosim.identify(FLAT, settings={"emulator.options.capacity": 0.2})
    low, high = light.attrs["zones"]["temp_air_b"]["temp_air_range"]
    assert 14 < low < high < 27
    assert not [text for text in light.attrs["warnings"] if "could not keep" in text]
    temps = {
        "temp_air_a": np.r_[[20.0] * 9, 28],
        "temp_air_b": np.full(10, 26),
        "hall": np.full(10, 15),
    }
    (warning,) = excite.astray(excite.excitation(plant_of(FLAT))[0], Record(1.0, temps, {}))
    assert "could not keep temp_air_a within 16 to 25 °C: it went from 20.0 to 28.0" in warning
