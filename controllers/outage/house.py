"""SDCMPC of a heated house, whose heat pump has its capacity or, in an outage, none."""

import time

import numpy as np

from controllers.base import Forecast
from controllers.lp import StepLp
from controllers.mpc.problem import ChanceProblem, Plan, certain_plan
from controllers.outage.home import simplex
from controllers.outage.sdcmpc import constrain, on_or_off

# The default price of a kWh that is planned for and does not come, in multiples of the dearest
# kWh of heat. The solar home's tuning rule would preheat alike however rare outages are.
RISK_FACTOR = 10.0


class AtRiskPlanner:
    """Plans with `capacity` and `outage_chance` of the forecast as the limit of later heat.

    `risk_price` is per kWh, and `hours` the control step.
    """

    def __init__(self, risk_price: float | None, hours: float) -> None:
        self._risk_price, self._hours = risk_price, hours
        self.reset()

    def reset(self) -> None:
        self._highs = simplex()

    def solve(self, problem: ChanceProblem, forecast: Forecast) -> Plan:
        began, lp = time.perf_counter(), _programme(problem)
        price = RISK_FACTOR * (np.abs(problem.price).max() or self._hours)
        if self._risk_price is not None:
            price = self._risk_price * self._hours
        limit = on_or_off(forecast["capacity"], forecast["outage_chance"], price)
        constrain(lp, {"heat": 1}, limit)
        _, z, objective, iterations = self._highs.solve(lp)
        y, seconds = z[:, 2 : 2 + problem.n_states] @ problem.C[0], time.perf_counter() - began
        return certain_plan(problem, z[:, 0], y, z[:, 1], objective, iterations, seconds)


def _programme(problem: ChanceProblem) -> StepLp:
    """A step's variables are the heat, the comfort bounds' slack, and the next state."""
    states = [f"state{i}" for i in range(problem.n_states)]
    lp = StepLp(problem.n_steps, dict(zip(states, problem.x0, strict=True)))
    lp.variable("heat", cost=problem.price)
    lp.variable("slack", cost=problem.slack_price)
    forcing = (problem.d @ problem.E.T).T
    for state, a, b, drift in zip(states, problem.A, problem.B[:, 0], forcing, strict=True):
        lp.variable(state, -np.inf)
        lp.row(drift, {state: 1, "heat": -b}, drift, before=dict(zip(states, -a, strict=True)))
    air = dict(zip(states, problem.C[0], strict=True))
    lp.row(problem.y_min, air | {"slack": 1}, np.inf)
    lp.row(-np.inf, air | {"slack": -1}, problem.y_max)
    return lp
