"""The heat pump map, and the programme against a literal formulation in cvxpy."""

import cvxpy as cp
import numpy as np
import pytest

from controllers.base import Observation
from controllers.lp import WarmHighs
from controllers.models.heat_pump import ALTHERMA, ALTHERMA_COOLING
from controllers.mpc.problem import SolveError
from controllers.self_consumption.programme import LeastImport, simplex
from controllers.self_consumption.receding import SelfConsumption
from cosim.experiment.load import load_experiment
from cosim.loop.plant import context_of
from cosim.modelling.sources import controller_model
from cosim.plants import make


def plant(start, **settings):
    keys = {"period.start": start, "period.warmup_days": 0, "controller.horizon_hours": 30}
    keys |= {"building.samples": 1, "two_zone.cooling": True, "pv.size_kwp": 5.9}
    return make(load_experiment("self-consumption", keys | settings))


def literal(made, f, x0, tank0):
    """In electric inputs and physical states, with each zone's supplies apart."""
    model, outdoor, steps = (
        controller_model(made, perfect=made.site.experiment.foresight),
        f["temp_outdoor"],
        len(f["price"]),
    )
    scale = made.size_kw / ALTHERMA.capacity(-8, 35)
    cops = [
        ALTHERMA.cop(outdoor, 35),
        ALTHERMA_COOLING.cop(outdoor, 18),
        ALTHERMA.cop(outdoor, 55),
    ]
    limits = [
        scale * ALTHERMA.capacity(outdoor, 35) / cops[0] * (outdoor <= 20),
        scale * ALTHERMA_COOLING.capacity(outdoor, 18) / cops[1] * (outdoor >= 22),
        scale * ALTHERMA.capacity(outdoor, 55) / cops[2],
    ]
    if made.site.experiment.controller.cop == "mean":
        cops = [np.full(steps, cop.mean()) for cop in cops]
    heat, cool, aux, aux_tank, draw = (cp.Variable((steps, 2), nonneg=True) for _ in range(5))
    water, own = cp.Variable(steps, nonneg=True), cp.Variable(steps)
    x, tank = cp.Variable((steps + 1, 9)), cp.Variable((steps + 1, 2))
    pump = [cp.sum(heat, axis=1), cp.sum(cool, axis=1), water]
    backup = cp.sum(aux + aux_tank, axis=1)
    total = sum(pump) + backup
    floors = cp.multiply(cops[0][:, None], heat) - cp.multiply(cops[1][:, None], cool) + aux
    into = aux_tank - draw + cp.outer(cp.multiply(cops[2], water), np.array([1, 0]))
    loss, wanted = 1.53e-3, f["hot_water"] * 4.186 * 40 / 60
    kept = np.exp(-loss / (300 * 4.186 / 3600))
    settled = into / loss + np.tile([15, 0], (steps, 1))
    constraints = [
        x[0] == (x[-1] if x0 is None else x0),
        tank[0] == (tank[-1] if x0 is None else tank0),
        x[1:] == x[:-1] @ model.A.T + floors @ model.B.T + model.expected(f) @ model.E.T,
        tank[1:] == kept * tank[:-1] + (1 - kept) * settled,
        tank[:, 0] <= 55,
        tank[:, 1] >= 0,
        tank[:, 1] <= 35,
        cp.sum(draw, axis=1) == wanted,
        *(power <= limit for power, limit in zip(pump, limits, strict=True)),
        sum(pump) <= np.max(limits, axis=0),
        backup <= made.equipment.backup_kw,
        aux[outdoor > 20] == 0 if (outdoor > 20).any() else aux >= 0,
        own <= total,
        own <= np.maximum(f["pv"], 0),
    ]
    drawn, air = wanted > 1e-9, x[1:, :2]
    hot = np.where(drawn | np.roll(drawn, -1), 50, 10)
    discomfort = cp.sum(cp.pos(f["comfort_min"] - air) + cp.pos(air - 26))
    discomfort += cp.sum(cp.pos(hot - cp.sum(tank[1:], axis=1)))
    bill = f["price"] @ (total - own) + f["feed_in_price"] @ own
    sign = 1 if made.site.experiment.controller.self_consumption.tie_break == "least" else -1
    objective = bill / f["price"].max() + sign * 1e-4 * cp.sum(total) + 1000 * discomfort
    return cp.Problem(cp.Minimize(objective), constraints).solve("CLARABEL")


TARIFF = {"price.tariff": {"07:00": 0.4, "22:00": 0.2}, "price.feed_in": 0.08}


@pytest.mark.parametrize(
    ("start", "periodic", "settings"),
    [
        ("01-10", False, {}),
        ("04-10", False, {"controller.self_consumption.tie_break": "most"}),
        ("07-10", False, {"controller.cop": "hourly", "forecast.uncertain_gains": False}),
        ("03-01", True, TARIFF),
    ],
)
def test_the_optimum_is_that_of_the_literal_programme(start, periodic, settings):
    made = plant(start, **settings)
    programme, forecast = (
        LeastImport(
            controller_model(made, perfect=made.site.experiment.foresight),
            made.equipment,
            made.site.experiment.controller.model_dump(),
        ),
        made.forecaster(perfect=False),
    )
    x0 = None if periodic else np.linspace(20, 21, 9) + 4.5 * (start == "07-10")
    highs = simplex()
    for step in (0, 1):  # the second from the first one's basis
        found = highs.solve(programme.lp(forecast.at(step), None if periodic else (x0, 60)), 1)
    assert found.values["cooling"].any() == (start == "07-10")
    objective = literal(made, forecast.at(1), x0, [55, 5])
    assert found.objective == pytest.approx(objective, rel=1e-6, abs=1e-5)


def test_after_a_failed_solve_the_last_plan_goes_on(monkeypatch):
    made = plant("01-10")
    context = context_of(made, lambda: controller_model(made))
    controller, forecaster = SelfConsumption(context), made.forecaster(perfect=False)
    seen = {"temp_air": 20, "temp_air_night": 18, "temp_tank": 50, "heat_day": 0, "heat_night": 0}
    first = controller.decide(Observation(0, seen, forecaster.at(0)))

    def fail(*arguments):
        raise SolveError("stalled")

    monkeypatch.setattr(WarmHighs, "solve", fail)
    second = controller.decide(Observation(3600, seen, forecaster.at(1)))
    assert second.status == "fallback: stalled"
    assert second.commands == {name: first.plan[name][1] for name in first.commands}
