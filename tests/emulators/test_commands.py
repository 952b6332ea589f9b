"""Several zones, and commands of every kind, on FMUs."""

import tomllib
from pathlib import Path

import numpy as np
import pytest

import cosim
import fmus

KINDS = Path(__file__).parents[1] / "models" / "Kinds.mo"
SHORT = {"identify": {"days": 6, "order": 1}, "model": {"source": "identify"}}
SHORT |= {"period": {"start": "01-20", "days": 1, "warmup_days": 0.5}}


def tables(path, kind, commands, **more):
    signals = {"temp_air": "house.T", "temp_outdoor": "house.TOut"}
    signals |= {"power_electric": ["house.P", "house.EFan"], "flow": "house.Q"}
    return SHORT | {
        "comfort": {"min": 20, "max": 24},
        "forecast": {"level": "perfect"},
        "controller": {"kind": kind, "horizon_hours": 6, "step_minutes": 30},
        "emulator": {
            "kind": "fmu",
            "coupling_seconds": 1800,
            "fmu": [{"name": "house", "path": str(path), "parameters": more}],
            "signals": signals,
            "commands": commands,
        },
    }


@pytest.fixture(scope="module")
def kinds():
    return fmus.build(KINDS, "Kinds")


COMMANDS = {
    "heat": ({"variable": "house.QHeat"}, {}),
    "modulation": ({"variable": "house.speed"}, {}),
    "on-off": ({"variable": "house.speed", "kind": "on-off"}, {}),
    "flow-temperature": ({"variable": "house.TFlow", "kind": "flow-temperature"}, {"GWater": 250}),
    "setpoint": ({"variable": "house.TSet"}, {"gain": 5000}),
    "heat that cools": ({"variable": "house.QHeat"}, {"QSun": 7000}),
    "a cooler": ({"variable": "house.chiller", "cools": True}, {"QSun": 7000}),
}


CASES = [(name, controller) for name in COMMANDS for controller in ("thermostat", "smpc-ap")]
CASES += [("on-off", "dmpc"), ("heat that cools", "dmpc"), ("setpoint", "smpc-adaptive")]


@pytest.mark.parametrize(("name", "controller"), CASES)
def test_each_kind_of_command_holds_the_bound_that_costs_least(kinds, name, controller):
    command, parameters = COMMANDS[name]
    result = cosim.run(tables(kinds, controller, {"it": command}, **parameters))
    air, cooling = result.signals["temp_air"], "QSun" in parameters
    assert result.solver["fallbacks"] == 0
    assert air.mean() == pytest.approx(23.6 if cooling else 20.4, abs=0.6)
    assert result.kpis["discomfort_kh"] + result.kpis["overheating_kh"] < (
        5 if controller == "thermostat" else 0.5
    )
    noted = any("heed neither prices" in note for note in result.notes)
    assert noted == (name == "setpoint" and controller != "thermostat")
    if name == "on-off":
        assert set(result.signals["command_it"]) == {0, 1}


def test_what_is_stored_is_what_acted_and_powers_add_up(kinds):
    both = {"pump": COMMANDS["on-off"][0], "extra": {"variable": "house.QHeat", "zones": []}}
    with cosim.Simulation(tables(kinds, "dmpc", both) | {"period": {"warmup_days": 0}}) as run:
        run.reset()
        for commands in ({"command_pump": 0.4}, {"command_pump": 0.6, "command_extra": 1.5}):
            run.step(commands)
        signals = run.result().signals
    assert signals["command_pump"].tolist() == [0, 1]
    assert signals["command_extra"].tolist() == [0, 1.5]
    assert signals["power_electric"].to_numpy() == pytest.approx([0.05, 0.05 + 9.5 / 3])


def test_only_a_plant_with_control_of_its_own_is_left_to_it(kinds):
    own = cosim.run(tables(kinds, "embedded", {"it": "house.TSet"}, gain=5000))
    assert own.signals["command_it"].to_numpy() == pytest.approx(21)
    assert cosim.run(tables(kinds, "embedded", {}, gain=5000)).kpis == pytest.approx(own.kpis)
    with pytest.raises(cosim.InputError, match="has no control of its own"):
        cosim.run(tables(kinds, "embedded", {"it": "house.speed"}))


def test_a_run_that_is_not_physical_is_stopped(room):
    signals = {"command": "house.u", "temp_air": "house.room.T"}
    fmu = {"name": "house", "path": str(room()), "parameters": {"fault": "euler", "wall.G": 1e5}}
    run = {"emulator": {"kind": "fmu", "fmu": [fmu], "signals": signals}}
    run |= {"controller": {"kind": "thermostat"}, "period": {"days": 1, "warmup_days": 0}}
    with pytest.raises(cosim.RunError, match=r"no building has.*model-exchange.*step_seconds"):
        cosim.run(run)
    tamed = cosim.run(run, settings={"emulator.fmu.house.step_seconds": 30})
    assert tamed.signals["temp_air"].iloc[-1] == pytest.approx(0.05)


@pytest.mark.peers
def test_two_rooms_from_openmodelica_are_controlled(two_rooms, cli):
    path = cli("inspect", two_rooms, "--out", "rooms.toml", "--json").json["path"]
    assert set(tomllib.loads(Path(path).read_text())["emulator"]["zones"]) == {"living", "bed"}
    settings = {"period.days": 1, "period.warmup_days": 1, "identify.days": 8}
    settings |= {"emulator.zones.living.min": 21, "emulator.zones.bed.min": 18}
    settings["emulator.signals.power_electric"] = ["house.PHeatPump", "house.PPump"]
    result = cosim.run(path, settings=settings | {"controller.horizon_hours": 12})
    signals = result.signals
    assert result.solver["fallbacks"] == 0
    assert result.kpis["discomfort_kh"] < 1
    assert 21 < signals["temp_air_living"].mean() < 22.5
    assert 18 < signals["temp_air_bed"].mean() < 19.5
    heat = (signals["command_living"] + signals["command_bed"]).to_numpy()
    assert signals["power_electric"].to_numpy() == pytest.approx(
        heat / 3 + np.where(heat > 1e-3, 0.03, 0)
    )
