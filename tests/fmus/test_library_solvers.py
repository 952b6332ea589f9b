"""The library's FMUs are valid, and two other solvers agree with the one inside them."""

from functools import partial
from pathlib import Path

import fmpy
import lark
import numpy as np
import pytest
import rumoca
from fmpy.validation import validate_fmu

import fmus
from emulators.fmu import Fmu

LIBRARY = Path(fmus.__file__).parent / "modelica" / "BuildingCosim"
HOUSE = {
    "parameters": {"UWin": 1.4, "TWaterStart": 303.15, "dWall": [0.015, 0.2, 0.0, 0.09]},
    "inputs": {
        "TOut": 268.15,
        "TSky": 250.0,
        "windSpeed": 6.0,
        "HBeam": [0.0, 150.0, 400.0, 0.0, 120.0],
        "HDiffuse": [30.0, 50.0, 80.0, 40.0, 60.0],
        "cosIncidence": [-0.8, 0.3, 0.8, -0.3, 0.25],
        "QConvective": 300.0,
        "QRadiant": 200.0,
        "QWater": 9000.0,
    },
    "temperatures": ["TAir", "TOperative", "TReturn"],
    "energies": ["ESolar", "ELoss", "EStored"],
    "stop": 86400.0,
}
CASES = {
    "RadiatorHouse": HOUSE,
    "FloorHouse": HOUSE,
    # Runs through cycling and part load into the backup heater and the supply limit.
    "HeatPump": {
        "parameters": {"QNominal": 6000.0, "QBackup": 6000.0, "mWater": 0.2},
        "inputs": {"QRequest": 11000.0, "TOut": 270.15, "TReturn": 317.15},
        "temperatures": ["TSupply"],
        "energies": ["EWater", "EElectric"],
        "stop": 1440.0,
    },
}


def run_fmu(model, interface, path=None, **options):
    case = CASES[model]
    values = {}
    for name, value in (case["parameters"] | case["inputs"]).items():
        if isinstance(value, list):
            values |= {f"{name}[{i}]": item for i, item in enumerate(value, 1)}
        else:
            values[name] = value
    return fmpy.simulate_fmu(
        path or fmus.bundled(model),
        fmi_type=interface,
        start_values=values,
        stop_time=case["stop"],
        output_interval=case["stop"] / 48,
        **options,
    )


def assert_agrees(model, other):
    ours = run_fmu(model, "CoSimulation")
    case = CASES[model]
    worst = max(np.abs(ours[name] - other(name)).max() for name in case["temperatures"])
    print(f"{model}: at most {worst:.1e} K apart")
    assert worst < 0.01
    assert all(np.ptp(ours[name]) > 1 for name in case["temperatures"])
    for name in case["energies"]:
        assert ours[name][-1] == pytest.approx(other(name)[-1], rel=1e-3)


@pytest.mark.parametrize("model", CASES)
def test_validation_finds_nothing(model, monkeypatch):
    # The same grammar for names; Lark's default parser takes 20 s over those of a house.
    monkeypatch.setattr(lark, "Lark", partial(lark.Lark, parser="lalr"))
    assert validate_fmu(str(fmus.bundled(model))) == []


@pytest.mark.parametrize("model", CASES)
def test_cvode_agrees(model):
    result = run_fmu(model, "ModelExchange", solver="CVode", relative_tolerance=1e-8)
    assert_agrees(model, lambda name: result[name])


@pytest.mark.peers
@pytest.mark.usefixtures("omc")
@pytest.mark.parametrize("model", ["RadiatorHouse", "HeatPump"])
def test_openmodelica_agrees(model):
    path = fmus.build(LIBRARY, f"BuildingCosim.{model}", compiler="openmodelica")
    tight = {"solver": "CVode", "relative_tolerance": 1e-8}
    theirs = run_fmu(model, "ModelExchange", path, validate=False, record_events=False, **tight)
    ours = run_fmu(model, "ModelExchange", **tight)
    worst = max(np.abs(ours[k] - theirs[k]).max() for k in CASES[model]["temperatures"])
    print(f"{model}: at most {worst:.1e} K apart")
    assert worst < 1e-3
    assert_agrees(model, lambda name: theirs[name])


@pytest.mark.parametrize("model", CASES)
def test_rumocas_simulator_agrees(model, tmp_path):
    case = CASES[model]
    bindings = ", ".join(
        f"{name}={value}".replace("[", "{").replace("]", "}")
        for name, value in (case["parameters"] | case["inputs"]).items()
    )
    source = tmp_path / "Bound.mo"
    source.write_text(f"model Bound\n  BuildingCosim.{model} m({bindings});\nend Bound;\n")
    bound = rumoca.Session(roots=[str(LIBRARY)]).load(str(source), model="Bound")
    config = rumoca.SimConfig(solver="bdf", rtol=1e-8, atol=1e-8)
    result = bound.simulate(t=case["stop"], dt=case["stop"] / 48, config=config)
    assert_agrees(model, lambda name: np.asarray(result[f"m.{name}"]))


@pytest.mark.parametrize("model", ["RadiatorHouse", "FloorHouse"])
def test_houses_are_detailed_and_free_of_events(model):
    description = fmpy.read_model_description(fmus.bundled(model))
    assert 60 <= description.numberOfContinuousStates <= 90
    assert not description.numberOfEventIndicators


@pytest.mark.parametrize(
    ("model", "outputs"),
    [
        ("RadiatorHouse", ["TAir", "TOperative", "TReturn"]),
        ("FloorHouse", ["TAir", "TOperative", "TReturn"]),
        ("HeatPump", ["QWater"]),
    ],
)
def test_coupling_outputs_have_no_feed_through(model, outputs):
    driven = run_fmu(model, "CoSimulation")[0]
    values = {k: v for k, v in CASES[model]["parameters"].items() if not isinstance(v, list)}
    idle = fmpy.simulate_fmu(fmus.bundled(model), start_values=values, stop_time=1)[0]
    assert [driven[name] for name in outputs] == [idle[name] for name in outputs]


@pytest.mark.parametrize("model", ["RadiatorHouse", "FloorHouse"])
def test_only_temperature_differences_are_relative(model):
    variables = Fmu(fmus.bundled(model)).outputs
    assert [name for name, v in variables.items() if v.relative] == ["leakage.dTReference"]
