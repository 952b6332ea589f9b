"""DMPC's estimator and horizon, with hard comfort bounds kept by interior penalty."""

import time
from dataclasses import replace

import numpy as np

from controllers.base import Context, Forecast
from controllers.mpc.problem import ChanceProblem, Plan, SolveError, certain_plan
from controllers.mpc.receding import Mpc
from controllers.penalty.banded import descend
from controllers.penalty.programme import shortfalls
from controllers.penalty.stages import Stages

# The room that a widened bound leaves beyond what can be reached, in K.
ROOM = 0.01
# Of the linear programme's temperatures, in K.
_ROUNDING = 1e-6


class Penalty(Mpc):
    """Deterministic MPC with `PenaltyPlanner`."""

    def __init__(self, context: Context) -> None:
        super().__init__(context, planner=PenaltyPlanner())


class PenaltyPlanner:
    """Plans strictly inside the comfort bounds, or as near to them as can be.

    Where the method finds no plan, a linear programme finds the one with the least K·h outside.
    The bounds give way to that plan at the steps where it needs it, and the cheapest plan inside
    them is taken. The plan's `relaxed` says where and how far. The status is then "infeasible", or
    "inaccurate" if the programme keeps the bounds and only the room inside them was lacking.
    """

    def reset(self) -> None:
        """Nothing is kept from one solve to the next."""

    def solve(self, problem: ChanceProblem, forecast: Forecast) -> Plan:
        began = time.perf_counter()
        stages = _stages(problem)
        below = above = np.zeros_like(stages.low)
        try:
            u, iterations = descend(stages)
        except SolveError:
            room = np.minimum(ROOM, (stages.high - stages.low) / 2)
            below, above = np.array(shortfalls(stages.widened(-room, -room))) + (ROOM - room)
            u, iterations = descend(stages.widened(below, above))
        y = stages.simulate(u)[1:] @ problem.C.T
        slack, cost = np.maximum(below, above), float((stages.price * u).sum())
        plan = certain_plan(problem, u, y, slack, cost, iterations, time.perf_counter() - began)
        return replace(plan, status=_status(slack.max()), record={"relaxed": slack.max(axis=1)})


def _status(relaxed: float) -> str:
    if relaxed > ROOM + _ROUNDING:
        return f"infeasible: comfort is out of reach by up to {relaxed - ROOM:.2g} K"
    return "inaccurate" if relaxed else "optimal"


def _stages(problem: ChanceProblem) -> Stages:
    step, forcing = np.hstack([problem.A, problem.B]), problem.d @ problem.E.T
    drift, u_max = forcing @ problem.C.T, problem.by_step(problem.u_max)
    return Stages(
        step=step,
        forcing=forcing,
        x0=problem.x0,
        x_end=np.full(problem.n_states, np.nan),
        price=problem.by_step(problem.price),
        u_min=np.zeros_like(u_max),
        u_max=u_max,
        rows=problem.C @ step,
        low=problem.by_step(problem.y_min) - drift,
        high=problem.by_step(problem.y_max) - drift,
    )
