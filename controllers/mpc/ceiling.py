"""An upper comfort bound with a confidence and a price of its own."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from controllers.base import Context, Forecast
from controllers.mpc.problem import ChanceProblem, Plan
from controllers.mpc.solvers import Planner

# Where the bounds conflict, warmth costs this share of what cold does.
GIVING_WAY = 0.01
# Less than this is no conflict, in K.
_TOLERANCE = 0.02
OVERLAP_NOTE = (
    "the margins at comfort.min and comfort.max overlap at times, so the confidence cannot be kept "
    "at both; {}. Widen the band, or lower controller.confidence_upper"
)


class CeilingPlanner:
    """Solves each problem as it stands, and again where its upper bound is to count otherwise.

    That is always, if `confidence_upper` or `slack_price_upper` is set. Else it is only where the
    plan gives up the lower margin for the upper, and the plant cannot cool: the upper bound then
    loses its margin and nearly all its price.
    """

    def __init__(self, context: Context, make_planner: Callable[[], Planner]) -> None:
        settings, self._hours = context.settings, context.step_hours
        self._both, self._apart = make_planner(), make_planner()
        confidence, self._price = settings["confidence_upper"], settings["slack_price_upper"]
        self._kappa = None if confidence is None else NormalDist().inv_cdf(confidence)
        cools = any(c.cools or (c.kind == "heat" and c.low < 0) for c in context.layout.commands)
        self._gives_way = settings["overlap"] == "warm" and not cools

    def reset(self) -> None:
        self._both.reset()
        self._apart.reset()

    def solve(self, problem: ChanceProblem, forecast: Forecast) -> Plan:
        plan = self._both.solve(problem, forecast)
        conflict = _conflict(problem, plan)
        kappa, weight = problem.kappa_y, 1.0
        if conflict and self._gives_way:
            kappa, weight = 0.0, GIVING_WAY
        if self._kappa is not None:
            kappa = self._kappa
        if self._price is not None:
            weight = self._price * self._hours / problem.slack_price
        if (kappa, weight) != (problem.kappa_y, 1.0):
            plan = self._solve_apart(problem, forecast, plan, kappa, weight)
        if conflict:
            outcome = "the upper gave way" if weight < 1 else "the room may be left cold"
            plan = replace(plan, note=OVERLAP_NOTE.format(outcome))
        return plan

    def _solve_apart(
        self, problem: ChanceProblem, forecast: Forecast, first: Plan, kappa: float, weight: float
    ) -> Plan:
        """Each output twice, once for each bound. Scaling the second scales its slack's price.

        The solvers know one margin, so the upper bound moves by the difference at `first`'s spread.
        """
        lows, highs, spread = map(problem.by_step, (problem.y_min, problem.y_max, first.y_std))
        free, count = np.full(lows.shape, np.inf), problem.n_outputs
        apart = copy(problem)
        apart.C, apart.n_outputs = np.vstack([problem.C, weight * problem.C]), 2 * count
        apart.y_min = np.hstack([lows, -free])
        apart.y_max = np.hstack([free, weight * (highs + (problem.kappa_y - kappa) * spread)])
        plan = self._apart.solve(apart, forecast)
        y, y_std, slack = (
            values[:, :count].reshape(problem.y_min.shape)
            for values in (plan.y, plan.y_std, plan.slack)
        )
        seconds = plan.solve_s + first.setup_s + first.solve_s
        return replace(plan, y=y, y_std=y_std, slack=slack, solve_s=seconds)


def _conflict(problem: ChanceProblem, plan: Plan) -> bool:
    """Whether a step misses its lower margin with heat to spare, ahead of one at its upper."""
    if not np.count_nonzero(plan.slack > _TOLERANCE):
        return False
    by_step, margin = problem.by_step, problem.kappa_y * plan.y_std
    warm = np.flatnonzero(by_step(plan.y + margin - problem.y_max).max(axis=1) > -_TOLERANCE)
    if not warm.size:
        return False
    cold = by_step(problem.y_min + margin - plan.y) > _TOLERANCE
    spare = by_step(0.95 * problem.u_max - plan.u - problem.kappa_u * plan.u_std) > 0
    # Only a zone's own heat counts: overheating its neighbour is no cure for a lack of that.
    own = (problem.C @ problem.A @ problem.B * by_step(problem.u_max).max(axis=0)).argmax(axis=1)
    return bool((cold & spare[:, own])[: warm[-1] + 1].any())
