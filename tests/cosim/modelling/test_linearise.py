"""Our house FMUs, linearised and reduced, against the nonlinear FMUs themselves."""

from contextlib import contextmanager

import numpy as np
import pytest
from scipy.linalg import expm

import cosim
import fmus
from controllers.models.reduction import reduce
from cosim.experiment.load import load_experiment
from cosim.modelling import excite, identify, operating_point
from cosim.modelling.linearise import bring_to_rest, linearise
from cosim.modelling.reduced import reduced_model
from cosim.plants import make
from emulators import Emulator, Variable
from emulators.fmu import Fmu
from emulators.tangent import Tangent

WEATHER = {"TOut": 273.15, "TSky": 265.0, "HBeam[3]": 50.0, "cosIncidence[3]": 0.6}
TABLES = {
    "period": {"days": 1, "warmup_days": 0.5},
    "controller": {"horizon_hours": 12, "solver": "structured"},
    "model": {"source": "linearise"},
    "identify": {"days": 7},
}


@contextmanager
def at_rest(name, heat):
    with Fmu(fmus.bundled(name)) as fmu:
        yield fmu, bring_to_rest(fmu, WEATHER, heat, "TAir", 293.15)


def test_the_jacobian_is_that_of_central_differences():
    inputs, outputs = ["QWater", "TOut", "windSpeed", "HBeam[3]"], ["TAir", "TOperative"]
    with Fmu(fmus.bundled("RadiatorHouse"), interface="model-exchange") as fmu:
        fmu.initialise(0, WEATHER | {"QWater": 4000})
        states, jacobian, point, value = fmu.tangent(inputs, outputs)

        def evaluated(values):
            fmu.set(dict(zip(inputs, values[len(states) :], strict=True)))
            return np.r_[fmu._fmu.rates(0, values[: len(states)]), fmu.get(outputs)]

        assert evaluated(point) == pytest.approx(value)
        nudges = 1e-4 * np.eye(len(point))
        differences = [(evaluated(point + h) - evaluated(point - h)) / 2e-4 for h in nudges]
    assert jacobian == pytest.approx(np.transpose(differences), rel=1e-5, abs=1e-7)


@pytest.mark.parametrize(
    ("name", "heat"),
    [("RadiatorHouse", "QWater"), ("RadiatorHouse", "QConvective"), ("FloorHouse", "QWater")],
)
def test_the_reduced_model_follows_a_step_of_the_nonlinear_fmu(name, heat):
    steps = {heat: 200.0, "TOut": 0.5}
    with at_rest(name, heat) as (fmu, level):
        full = linearise(fmu, list(steps), ["TAir"])
        assert full.y0 == pytest.approx([293.15], abs=1e-3)
        assert not [state for state in full.states if state.startswith("E")]
        small = reduce(full.system, 0.005, np.array(list(steps.values()))).system
        assert len(small.A) <= 6 < 60 < len(full.states)
        fmu.set({heat: level + 200, "TOut": WEATHER["TOut"] + 0.5})
        final, start, before = -np.linalg.solve(small.A, small.B @ [200, 0.5]), fmu._time, 0
        for hours in (0.5, 2, 6, 24, 100, 1000):
            fmu.step(start + 3600 * before, 3600 * (hours - before))
            expected, before = small.C @ (final - expm(small.A * hours) @ final), hours
            assert fmu.get(["TAir"])[0] - 293.15 == pytest.approx(expected[0], abs=0.015)
        assert expected[0] > 0.8


@pytest.mark.parametrize(("emitter", "kind"), [("radiator", "smpc-ap"), ("floor", "smpc-a")])
def test_the_linearised_model_keeps_the_room_in_bounds(emitter, kind):
    settings = {"building.emitter": emitter, "controller.kind": kind, "model.learn": True}
    # Five states, for which the solver is compiled anyway
    settings |= {"model.max_error_k": 1e-4, "model.max_order": 5}
    result = cosim.run(TABLES, settings=settings)
    assert result.kpis["discomfort_kh"] < 0.5
    assert result.signals["temp_air"].mean() < 22
    assert not result.solver["fallbacks"]
    notes = " ".join(result.notes)
    assert all(part in notes for part in ("order 5", "no order up to 5", "nothing is learnt"))


def test_the_separated_method_finds_the_static_gains_of_the_linearised_fmu():
    settings = {"identify.method": "two-scale-separated", "identify.days": 14}
    probe, _ = excite.excitation(make(load_experiment(TABLES, settings)))
    found = identify.dynamics(identify.of_emulator(probe).model)
    wanted = identify.dynamics(reduced_model(probe)[0])
    assert found["static_gains"] == pytest.approx(wanted["static_gains"], rel=0.1, abs=1e-3)
    assert found["time_constants_h"][-1] == pytest.approx(wanted["time_constants_h"][-1], rel=0.15)


class Draughty(Emulator):
    """dx/dt = (2·command + outdoors - x)/10 h, and the air is x + 0.1·outdoors + 1."""

    def __init__(self, plant):
        self.inputs = {"command": Variable("kW"), "temp_outdoor": Variable("degC")}
        self.outputs = {"temp_air": Variable("degC")}

    initialise = set = step = lambda *arguments: None

    def get(self, names):
        return [1.0]

    def tangent(self, inputs, outputs):
        jacobian = np.array([[-1, 2, 1], [1, 0, 0.1]]) / [[36000], [1]]
        return Tangent(["x"], jacobian, np.array([0, 1.0, 0]), np.array([2 / 36000, 1]))


def test_a_direct_effect_on_the_air_keeps_its_static_gain(monkeypatch):
    probe, _ = excite.excitation(make(load_experiment(TABLES)))
    probe = probe.model_copy(update={"emulator": probe.emulator.model_copy(update={"kind": "x:y"})})
    monkeypatch.setattr("cosim.experiment.plugins.find", lambda section, table: Draughty)
    found = operating_point.linear_emulator(probe, "", "")
    assert not found.system.D.any()
    assert found.system.static_gains[0] == pytest.approx([2, 1.1])


def test_the_linear_plant_is_refused():
    with pytest.raises(cosim.InputError, match="The emulator is no FMU"):
        cosim.run(TABLES | {"emulator": {"kind": "linear"}})
