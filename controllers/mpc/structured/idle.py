"""Recognising that the best plan is to do nothing, as it is for most of a summer.

An interior-point method is slowest there, since every input is at its bound.
"""

import time
from functools import partial

import numpy as np

from controllers.mpc.problem import Array, ChanceProblem, Plan, Policy
from controllers.mpc.structured.model import HorizonModel
from controllers.mpc.structured.simd import LANES
from controllers.mpc.structured.spread import ErrorSources, Spread, evaluate


def may_idle(problem: ChanceProblem, y_free: Array) -> bool:
    """A quick test that most problems with work to do fail. `y_free` is y without any input."""
    if np.count_nonzero(y_free < problem.y_min) or np.count_nonzero(problem.reserve_price < 0):
        return False
    # With kappa_u = 0 the feedback works even at u = 0.
    return not (problem.uncertain and problem.feedback and problem.kappa_u == 0)


def open_loop_spread(
    model: HorizonModel, spread: Spread, errors: ErrorSources
) -> tuple[Array, Array]:
    """The outputs' std at u = 0 without feedback, and its slopes as (output, input)."""
    fixed = errors._replace(reacts=np.zeros_like(errors.reacts))
    evaluate(spread, fixed, np.zeros(fixed.reacts.size), np.zeros_like(spread.variance))
    std = np.sqrt(spread.variance[model.output_rows])
    if not model.has_model_errors:
        return std, np.zeros_like(model.y_from_u)
    panel, lane = np.divmod(model.output_rows, LANES)
    half_variance_by_u = spread.g_by_u[panel, :, lane]
    return std, half_variance_by_u / np.where(std > 0, std, np.inf)[:, None]


def idle_plan(
    model: HorizonModel,
    problem: ChanceProblem,
    y_free: Array,
    spread: tuple[Array, Array] | None,
    start: float,
) -> Plan | None:
    """The plan u = 0, if a lower bound on the cost of all others proves it optimal.

    At u = 0 only upper bounds may be missed. The cost is convex, so it is enough that no input
    lowers it at first. One unit of an input moves an output by F, and the output's std by its
    slope. It also makes room for 1/kappa_u of feedback, which takes at most |F|/kappa_u off that
    std, by the triangle inequality.

    `spread` is from `open_loop_spread`, and `start` is when the solve began, by `perf_counter`.
    """
    ready = time.perf_counter()
    y_std = np.zeros(y_free.shape) if spread is None else spread[0].reshape(y_free.shape)
    margin = problem.kappa_y * y_std
    if np.count_nonzero(y_free - margin < problem.y_min):
        return None
    slack = np.maximum(y_free + margin - problem.y_max, 0.0)
    missed = np.flatnonzero(slack)
    rise = model.y_from_u[missed]
    if spread is not None:
        relief = abs(rise) / problem.kappa_u if problem.feedback else 0.0
        rise = rise + problem.kappa_y * (spread[1][missed] - relief)
    slope = problem.price.ravel() + problem.slack_price * rise.sum(axis=0)
    if np.count_nonzero(slope < 0):
        return None
    u, u_std, reserve = np.zeros((3, *problem.u_max.shape))
    return Plan(
        objective=problem.slack_price * float(slack.sum()),
        u=u,
        y=y_free,
        y_std=y_std,
        u_std=u_std,
        reserve=reserve,
        slack=slack,
        status="optimal",
        iterations=0,
        setup_s=ready - start,
        solve_s=time.perf_counter() - ready,
        make_policy=partial(Policy.without_feedback, problem),
    )
