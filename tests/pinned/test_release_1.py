"""What release 1 did, seen through the public surface alone. Later releases may add to it.

`release-1.json` was written by running this file as a script on release 1. Never regenerate it.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

import cosim

HERE = Path(__file__).parent
PLUG_INS = str(HERE.parent / "models" / "plug_ins.py")
HEATING = ("thermostat", "heating-curve", "pb", "dmpc", "smpc-a", "smpc-ap", "penalty")
TWO_ZONES = ("self-consumption", "pb", "dmpc", "smpc-a", "smpc-ap")
SOLAR = [
    "greedy",
    "rbc",
    "rbc-r",
    "rbpsc-r",
    "cmpc",
    "rempc",
    "rempc-r",
    "sdcmpc",
    "msp",
    "dp",
    "robust",
    "chance",
]
OUTAGE = {"grid.outages": [{"day": 1, "hours": 5}]}
DAY = {"period.start": "03-01", "period.days": 1, "period.warmup_days": 0}
SHORT = DAY | {"controller.horizon_hours": 8}


def on(emulator, controller, more=None):
    return SHORT | {"emulator.kind": emulator, "controller.kind": controller} | (more or {})


def foreign(controller, more=None):
    """Our own house, wired as someone else's FMU would be."""
    signals = {"command": {"variable": "house.QWater", "min": 0, "max": 9000}}
    signals |= {"temp_air": "house.TAir", "temp_outdoor": "house.TOut", "heat": "house.EWater"}
    return on("fmu", controller, {"emulator.signals": signals} | (more or {}))


IDENTIFIED = {"model.source": "identify", "identify.days": 8, "identify.order": 2}
RUNS = {
    **{f"{e} {c}": on(e, c) for e in ("modelica", "linear") for c in HEATING},
    **{f"{e} {c}": on(e, c) for e in ("two-zone", "two-zone-linear") for c in TWO_ZONES},
    **{f"{e} sdcmpc": on(e, "sdcmpc", OUTAGE) for e in ("modelica", "linear")},
    **{
        f"solar-home {c}": on("solar-home", c, OUTAGE | {"controller.horizon_hours": 2})
        for c in SOLAR
    },
    "modelica floor": on("modelica", "smpc-ap", {"building.emitter": "floor"}),
    "modelica learning": on("modelica", "smpc-ap", {"model.learn": True, "building.sample": 3}),
    "modelica cost": on(
        "modelica",
        "dmpc",
        {"controller.objective": "cost", "controller.cop": "hourly", "heat_pump.backup_kw": 3}
        | {"price.tariff": {"00:00": 0.1, "07:00": 0.3}, "period.warmup_days": 0.5},
    ),
    "modelica identified": on("modelica", "dmpc", IDENTIFIED),
    "modelica linearised": on("modelica", "dmpc", IDENTIFIED | {"model.source": "linearise"}),
    "linear pb outage": on("linear", "pb", OUTAGE),
    "linear sdcmpc without outages": on("linear", "sdcmpc"),
    "two-zone-linear hourly": on(
        "two-zone-linear", "self-consumption", {"controller.cop": "hourly"}
    ),
    "two-zone-linear foresight": on(
        "two-zone-linear",
        "self-consumption",
        {"controller.self_consumption": {"foresight": True, "replan_hours": 4}},
    ),
    "fmu thermostat": foreign("thermostat"),
    "fmu dmpc": foreign("dmpc", IDENTIFIED),
    "plug-in emulator": on("plug_ins:Room", "dmpc", {"emulator.file": PLUG_INS}),
    "plug-in controller": on("modelica", "plug_ins:Script", {"controller.file": PLUG_INS}),
    "class as a kind": on("linear", "controllers.mpc.receding:SmpcA"),
    # As the cases of a load-shifting study are stored.
    "load shifting": on(
        "cosim.shifting.replay:heated_house",
        "controllers.playback:Playback",
        {"controller.step_minutes": 30, "emulator.options": {"cut": [17, 1]}}
        | {"comfort.min": {"09:00": 14, "17:00": 17}, "comfort.max": 24},
    ),
}

SMALL = """
period = { start = "01-10", days = 1, warmup_days = 0 }
emulator = { kind = "linear" }
controller = { kind = "dmpc", horizon_hours = 6 }
identify = { days = 8, order = 1 }
validation = { hours = 6 }
compare = { controllers = ["dmpc", "smpc-a"], confidences = [0.9], houses = ["reference"] }
reliability = { controllers = ["smpc-a"], confidences = [0.9], houses = 2, reference_draws = 1 }
sizing = { controllers = ["dmpc"], sizes_kw = [9, 20], resolution_kw = 6, houses = 2 }
"""
COMMANDS = {
    "run": ["run", "small.toml", "--out", "run.h5"],
    "init": ["init"],
    "check": ["check", "small.toml"],
    "report": ["report", "run.h5"],
    "export": ["export", "run.h5"],
    "identify": ["identify", "small.toml"],
    "validate": ["validate", "small.toml"],
    "sweep": ["sweep", "small.toml", "--vary", "seed=1,2", "--jobs", "1"],
    "compare": ["compare", "small.toml", "--jobs", "1"],
    "size": ["size", "small.toml", "--jobs", "1"],
    "reliability": ["reliability", "small.toml", "--jobs", "1"],
}


def digest(values):
    """The mean, and a mean that also feels the order."""
    values = np.nan_to_num(np.asarray(values, float)).ravel()
    return [float(values.mean()), float(np.average(values, weights=1 + np.arange(len(values))))]


def outcome(name):
    settings = RUNS[name]
    if settings["emulator.kind"] == "fmu":
        import fmus

        house = {"name": "house", "path": str(fmus.bundled("RadiatorHouse"))}
        settings = settings | {"emulator.fmu": [house]}
    result = cosim.run({}, settings=settings)
    recorded = {k: v for k, v in result.control.items() if k.startswith(("plan/", "forecast/"))}
    return result, {
        "kpis": result.kpis,
        "units": result.units,
        "signals": {name: digest(values) for name, values in result.signals.items()},
        "recorded": {name: list(values.shape) for name, values in recorded.items()},
        "facts": {k: v for k, v in result.facts.items() if k != "envelope"},
    }


def keys_of(value, prefix=""):
    """Dotted, and through the first entry of each list."""
    if isinstance(value, list) and value:
        return keys_of(value[0], prefix)
    if not isinstance(value, dict):
        return set()
    return {k for key, v in value.items() for k in {prefix + key} | keys_of(v, f"{prefix}{key}.")}


def assert_holds(found, pinned, where="", within=(1e-5, 1e-5)):
    """`found` has all that `pinned` has."""
    if isinstance(pinned, dict):
        for key, value in pinned.items():
            assert key in found, f"{where}/{key} is gone"
            assert_holds(found[key], value, f"{where}/{key}", within)
    elif isinstance(pinned, float) or (isinstance(pinned, list) and float in map(type, pinned)):
        assert found == pytest.approx(pinned, rel=within[0], abs=within[1]), where
    else:
        assert found == pinned, where


def tolerance_of(name):
    """Relative and absolute."""
    if name == "modelica linearised":
        return 1e-3, 1e-3  # release 1 itself differs by 8e-4 between the kernels of OpenBLAS
    # On the two-zone day the best plan is often no heat at all. Release 1 then left some, within
    # its solver's stated tolerance, and today it is exactly zero.
    plant, _, controller = name.partition(" ")
    planned = controller in ("pb", "dmpc", "smpc-a", "smpc-ap")
    return 1e-5, (1e-4 if plant.startswith("two-zone") and planned else 1e-5)


@pytest.fixture(scope="module")
def pinned():
    return json.loads((HERE / "release-1.json").read_text("utf-8"))


@pytest.mark.parametrize("name", RUNS)
def test_a_day_gives_what_it_gave(pinned, name):
    assert_holds(outcome(name)[1], pinned["runs"][name], within=tolerance_of(name))


@pytest.mark.parametrize(
    "name", ["load shifting", "two-zone-linear dmpc", "two-zone-linear hourly"]
)
def test_an_experiment_as_a_run_stored_it_runs_again(pinned, name):
    stored = pinned["stored"][name]
    assert_holds(cosim.run(stored).kpis, pinned["runs"][name]["kpis"], within=tolerance_of(name))


def test_every_key_keeps_its_default(pinned):
    assert_holds(cosim.run({}, settings=on("linear", "thermostat")).experiment, pinned["defaults"])


def test_every_key_is_still_known(pinned):
    from cosim.experiment.load import known_keys

    assert len(pinned["keys"]) == 270
    assert not set(pinned["keys"]) - set(known_keys())


def test_each_command_keeps_its_json_keys(pinned, cli, no_workers):
    Path("small.toml").write_text(SMALL)
    for name, words in COMMANDS.items():
        answer = cli(*words, "--json")
        assert answer.exit_code == 0, answer.stderr
        assert not set(pinned["commands"][name]) - keys_of(answer.json), name


def record():
    from cosim.experiment.load import known_keys

    found = {"keys": known_keys(), "runs": {}, "stored": {}, "commands": {}}
    found["defaults"] = outcome("linear thermostat")[0].experiment
    for name in RUNS:
        result, found["runs"][name] = outcome(name)
        if name in ("load shifting", "two-zone-linear dmpc", "two-zone-linear hourly"):
            found["stored"][name] = result.experiment
    os.chdir(tempfile.mkdtemp())
    Path("small.toml").write_text(SMALL)
    for name, words in COMMANDS.items():
        printed = subprocess.check_output([sys.executable, "-m", "cosim", *words, "--json"])
        found["commands"][name] = sorted(keys_of(json.loads(printed)))
    rounded = json.loads(json.dumps(found), parse_float=lambda text: float(f"{float(text):.9g}"))
    lines = [
        f"{json.dumps(part)}: {{\n"
        + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in table.items())
        + "\n}"
        for part, table in rounded.items()
        if part != "keys"
    ]
    text = ",\n".join([f'"keys": {json.dumps(found["keys"])}', *lines])
    (HERE / "release-1.json").write_text(f"{{\n{text}\n}}\n", "utf-8")


if __name__ == "__main__":
    record()
