"""Plans by the penalty method, each with the linear programme's beside it."""

from dataclasses import dataclass, replace

import numpy as np

from controllers.mpc.problem import SolveError
from controllers.penalty.banded import descend, solve_penalty
from controllers.penalty.linear import LinearPlan, LinearProblem, solve_lp
from controllers.penalty.programme import cheapest
from controllers.penalty.stages import InfeasibleError, Stages
from cosim.errors import RunError


@dataclass(frozen=True, eq=False)
class Checked:
    """`plan` is the penalty method's, or else the programme's. `failures` say why either has none.

    `figures` has `lp_cost`, `penalty_cost` and `margin` as far as they are known, and with both
    costs `gap_pct`.
    """

    plan: LinearPlan
    figures: dict[str, float]
    failures: list[str]


def _unpriced(problem: LinearProblem) -> Stages:
    return replace(problem.stages(), price=np.zeros_like(problem.price))


def finds_plan(problem: LinearProblem) -> bool:
    """Whether the penalty method does. That is quick, but its failure proves nothing."""
    try:
        descend(_unpriced(problem))
    except SolveError:
        return False
    return True


def feasible(problem: LinearProblem) -> bool:
    """Any plan that keeps the bounds proves it, but only the linear programme can deny it."""
    try:
        if not finds_plan(problem):
            cheapest(_unpriced(problem))
    except InfeasibleError:
        return False
    return True


def solve_both(problem: LinearProblem) -> Checked:
    """Raises InfeasibleError if the linear programme rules out a plan, or RunError if both fail."""
    figures: dict[str, float] = {}
    plan, failures = None, []
    try:
        plan = solve_penalty(problem)
        figures |= {"penalty_cost": plan.cost, "margin": plan.margin}
    except (InfeasibleError, SolveError) as error:
        failures.append(str(error))
    try:
        least = solve_lp(problem)
        plan, figures["lp_cost"] = plan or least, least.cost
    except (InfeasibleError, SolveError) as error:
        if plan is None and isinstance(error, InfeasibleError):
            raise
        failures.append(str(error))
    if plan is None:
        raise RunError(f"Neither solver found a plan: {'; '.join(failures)}")
    if not failures:
        # A cost near zero is measured against a thousandth of what the inputs could cost.
        most = problem.step_hours * (abs(problem.price) * (problem.u_max - problem.u_min)).sum()
        scale = max(abs(figures["lp_cost"]), 1e-3 * most) or np.inf
        figures["gap_pct"] = 100 * (plan.cost - figures["lp_cost"]) / scale
    return Checked(plan, figures, failures)
