"""SDCMPC of a heated house, whose heat pump has its capacity or, in an outage, none."""

import time

import numpy as np

from controllers.base import Forecast
from controllers.highs import Bounds
from controllers.mpc.problem import ChanceProblem, Plan, certain_plan
from controllers.outage.programme import Stages, System
from controllers.outage.sdcmpc import Sdcmpc, on_or_off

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
        self._sdcmpc: Sdcmpc | None = None

    def solve(self, problem: ChanceProblem, forecast: Forecast) -> Plan:
        began, steps = time.perf_counter(), problem.n_steps
        # A step's variables: the heat, the comfort bounds' slack, and the next state
        air = problem.C[0]
        system = System(
            problem.A, np.c_[problem.B, 0 * air], np.array([[0, 1, *air], [0, -1, *air]])
        )
        built = self._sdcmpc and self._sdcmpc.system
        # A model that learns changes from step to step.
        if not (built and np.array_equal(built.A, system.A) and np.array_equal(built.B, system.B)):
            self._sdcmpc = Sdcmpc(system, steps, [(np.array([1, 0]), 2)])
        assert self._sdcmpc
        variables = [(problem.price, 0, np.inf), (problem.slack_price, 0, np.inf)]
        bounds = Bounds.by_step(
            steps,
            variables + [(0, -np.inf, np.inf)] * problem.n_states,
            [(problem.y_min, np.inf), (-np.inf, problem.y_max)],
        )
        price = RISK_FACTOR * (np.abs(problem.price).max() or self._hours)
        if self._risk_price is not None:
            price = self._risk_price * self._hours
        limit = on_or_off(forecast["capacity"], forecast["outage_chance"], price)
        z, objective, iterations = self._sdcmpc.solve(
            Stages(problem.x0, problem.d @ problem.E.T, bounds), [limit]
        )
        seconds = time.perf_counter() - began
        return certain_plan(
            problem, z[:, 0], z[:, 2:] @ air, z[:, 1], objective, iterations, seconds
        )
