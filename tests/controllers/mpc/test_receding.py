from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from controllers import Context, Observation, SolveError
from controllers.base import Forecast
from controllers.estimation.estimator import Belief
from controllers.models import rc
from controllers.models.heat_pump import ALTHERMA, sized
from controllers.models.state_space import Model, discretise
from controllers.mpc.receding import Dmpc, Mpc, SmpcA, SmpcAp
from controllers.mpc.solvers import Solver
from cosim.schema.controller import ControllerKeys

K = 12
LINKS = [("temp_air", "wall", 1.0), ("wall", "temp_outdoor", 0.25)]
MODEL = Model(
    *discretise(
        rc.network(
            {"temp_air": 1.0, "wall": 8.0}, LINKS, [("u", "temp_air", 1)], ["u"], ["temp_outdoor"]
        ),
        1.0,
    ),
    C=np.eye(1, 2),
    step_hours=1,
    states=("temp_air", "wall"),
    disturbances=("temp_outdoor",),
    root=0.002 * np.random.default_rng(0).normal(size=(8, 3)),
    process_cov=0.01 * np.eye(2),
    sensor_var=0.01,
)


class Given(dict, Forecast):
    def error_root(self, names, steps):
        return np.tril(np.ones((steps, steps)))


def controller(kind, model=MODEL, span=(0, 10), **settings):
    table = ControllerKeys(**settings).resolved()
    return kind(Context(1.0, K, span, table, lambda: model, temp_supply=35))


def observe(air=20.0, wall=16.0, **signals):
    values = {"temp_outdoor": 0, "comfort_min": 20, "comfort_max": 26, "command_max": 10}
    values |= {"cop": 3, "price": 0.3} | signals
    forecast = Given({name: np.broadcast_to(v, K).astype(float) for name, v in values.items()})
    return Observation(0, {"temp_air": air, "wall": wall, "heat": 4.0}, forecast)


def test_dmpc_holds_a_steady_house_with_its_steady_loss():
    assert controller(Dmpc).decide(observe()).commands["command"] == pytest.approx(4, abs=1e-4)


def test_even_odds_make_smpc_the_deterministic_controller():
    even = controller(SmpcAp, confidence=0.5).decide(observe(18, 15))
    plain = controller(Dmpc).decide(observe(18, 15))
    assert even.plan["command"] == pytest.approx(plain.plan["command"], abs=1e-3)


def test_each_further_hedge_and_the_lack_of_feedback_cost_heat():
    choices = [controller(Dmpc), controller(SmpcA), controller(SmpcAp)]
    choices.append(controller(SmpcAp, feedback=False))
    heat = [choice.decide(observe()).plan["command"].sum() for choice in choices]
    assert (np.diff(heat) > 0.1).all()


def test_an_estimated_state_adds_to_the_spread_of_smpc_ap():
    seen, hidden = observe(), observe()
    del hidden.measurements["wall"]
    spreads = [controller(SmpcAp).decide(o).plan["temp_air_std"][0] for o in (seen, hidden)]
    assert spreads[1] > spreads[0] + 0.05


@pytest.mark.parametrize(
    ("settings", "shifts"),
    [
        ({}, False),
        ({"objective": "electricity", "cop": "mean"}, False),
        ({"objective": "electricity", "cop": "hourly"}, True),
        ({"objective": "cost", "cop": "mean"}, True),
    ],
)
def test_heat_moves_to_the_hours_that_the_objective_finds_cheap(settings, shifts):
    early = np.arange(K) < 3
    seen = observe(cop=np.where(early, 5, 2), price=np.where(early, 0.1, 0.4))
    assert (controller(Dmpc, **settings).decide(seen).commands["command"] > 5) == shifts


@pytest.mark.parametrize("kind", [Dmpc, SmpcAp])
def test_a_bound_at_the_last_step_only_is_met_by_preheating(kind):
    bound = np.where(np.arange(K) < K - 1, 10, 23)
    plan = controller(kind).decide(observe(comfort_min=bound, comfort_max=40)).plan
    assert plan["temp_air"][-1] >= 23 - 1e-4
    assert plan["command"][-2] > 5


@pytest.mark.parametrize("kind", [Dmpc, SmpcAp])
def test_an_unavoidable_violation_does_not_relax_later_bounds(kind):
    plan = controller(kind).decide(observe(air=10, wall=15)).plan
    assert plan["temp_air"][0] < 19.9
    assert plan["temp_air"][3:].min() >= 20 - 1e-4


@pytest.mark.parametrize("kind", [Dmpc, SmpcAp])
def test_a_command_with_a_lower_limit_gives_the_same_plan_where_that_is_slack(kind):
    free = controller(kind, feedback=False).decide(observe())
    limited = controller(kind, span=(1, 10), feedback=False).decide(observe())
    assert limited.plan["command"] == pytest.approx(free.plan["command"], abs=1e-3)
    warm = controller(kind, span=(1, 10)).decide(observe(air=25, wall=25))
    assert warm.commands["command"] == pytest.approx(1, abs=1e-4)


def test_two_inputs_go_by_their_names():
    model = replace(MODEL, B=np.c_[MODEL.B, MODEL.B], root=np.zeros((10, 0)))
    model = replace(model, inputs=("pump", "backup"), delivered=())
    seen = observe()
    seen.forecast |= {"command_max": np.tile([3.0, 5], (K, 1)), "cop": np.tile([3.0, 1], (K, 1))}
    commands = controller(Dmpc, model, objective="cost", cop="mean").decide(seen).commands
    assert commands == pytest.approx({"pump": 3, "backup": 1}, abs=1e-4)


def test_after_a_failed_solve_comes_the_last_plan_then_a_thermostat_then_a_fresh_start(monkeypatch):
    def fail(self, problem, forecast):
        raise SolveError("forced")

    mpc = controller(SmpcAp)
    plan = [mpc.decide(observe()) for _ in range(2)][-1].plan["command"]
    with monkeypatch.context() as patch:
        patch.setattr(Solver, "solve", fail)
        failed = [mpc.decide(observe(air=air)) for air in (20, 20, 20, 19, 21)]
    assert {decision.status for decision in failed} == {"fallback: forced"}
    assert [d.commands["command"] for d in failed] == pytest.approx([*plan[1:4], 10, 0])
    assert mpc.decide(observe()).commands == controller(SmpcAp).decide(observe()).commands


def test_the_estimator_is_told_the_last_commands_and_its_belief_is_planned_from():
    class Fixed:
        def update(self, observation, applied):
            told.append(applied)
            return Belief(MODEL, np.array([20.0, 18.0]), 0 * MODEL.A, np.full((K, 1), 10.0))

    told, mpc = [], controller(partial(Mpc, estimator=Fixed()))
    first, _ = mpc.decide(observe()), mpc.decide(observe())
    assert first.commands["command"] == pytest.approx(2, abs=1e-4)  # 10 K at 0.2 kW/K
    assert told == [None, first.commands]


def test_hedges_act_in_turn():
    def margin(terms, belief, observation):
        return {"y_min": terms["y_min"] + 0.5}

    plan = controller(partial(Mpc, hedges=[margin, margin])).decide(observe()).plan
    assert plan["temp_air"] == pytest.approx(21, abs=1e-4)


@pytest.mark.parametrize("low", [0, 1])
def test_a_convex_objective_has_its_least_where_the_slope_is_zero(low):
    def objective(forecast):
        return {"price": np.full(K, -3.0), "u_weight": np.full(K, 0.5), "slack_price": 0}

    mpc = controller(partial(Mpc, objective=objective), span=(low, 10))
    assert mpc.decide(observe()).commands["command"] == pytest.approx(6, abs=1e-3)


def test_a_given_map_sets_the_cop_and_caps_the_heat():
    pump, outdoor = sized(ALTHERMA, 5, 35), np.where(np.arange(K) < 3, 10, -5)
    told = {"cop": pump.cop(outdoor, 35), "command_max": pump.capacity(outdoor, 35)}
    settings = {"objective": "electricity", "cop": "hourly"}
    mapped = controller(partial(Mpc, heat_pump=pump), **settings)
    plan = mapped.decide(observe(temp_outdoor=outdoor)).plan["command"]
    plain = controller(Dmpc, **settings).decide(observe(temp_outdoor=outdoor, **told))
    assert plan == pytest.approx(plain.plan["command"])
    assert plan.max() == pytest.approx(pump.capacity(10, 35), abs=1e-3)


def test_a_map_is_refused_where_the_supply_temperature_is_unknown():
    with pytest.raises(ValueError, match="known supply temperature"):
        Mpc(Context(1.0, K, (0, 10), {}, lambda: MODEL), heat_pump=ALTHERMA)
