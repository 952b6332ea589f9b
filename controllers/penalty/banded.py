"""The interior-penalty method for linear problems, by Newton's method on their banded structure.

An output's slack s costs ε·s^(−n). An input's two slacks cost −ε·ln s each, which is the penalty
that the logistic saturation of Malisani's building studies implies. Slacks and the penalties'
slopes are unknowns of their own and stay positive, so the first guess need not keep the bounds.
"""

import numpy as np

from controllers.mpc.problem import SolveError
from controllers.penalty.linear import DENSE, LinearPlan, LinearProblem
from controllers.penalty.problem import EXPONENT
from controllers.penalty.programme import cheapest
from controllers.penalty.riccati import newton_step
from controllers.penalty.stages import InfeasibleError, Stages

TOLERANCE = 1e-3
MAX_ITERATIONS = 300
# No slack or slope loses more than this share of itself in one step.
_TO_BOUNDARY = 0.99
# The weight that pulls a fixed end state into place, relative to the cost of a step.
_PULL = 1e8
# The unit of an output's slack, as a share of what the inputs can do to the output.
_SLACK_UNIT = 0.01
# A cost below this share of what the inputs could cost counts as zero. It is so small because a
# vast bound on an input often stands for none.
_NO_COST = 1e-10


def solve_penalty(
    problem: LinearProblem, *, points: int = DENSE, tolerance: float = TOLERANCE
) -> LinearPlan:
    """Find a plan strictly inside the bounds of a linear problem, by interior penalty.

    The penalty acts on the ends of the steps, and on all points only if that is not enough. Its
    weight ε falls until the duality gap shows that the cost is close enough to the least.

    Args:
        problem: The `LinearProblem`.
        points: At how many evenly spaced points of each step the bounds are kept.
        tolerance: The share by which the cost may exceed the least, from 1e-6 to 1.

    Returns:
        The `LinearPlan`.

    Raises:
        InfeasibleError: The method found no plan, and the linear programme shows that none exists.
        SolveError: It found none, although the linear programme does or fails too.
    """
    if not 1e-6 <= tolerance <= 1:
        raise ValueError(f"tolerance is {tolerance}; give a share from 1e-6 to 1.")
    problem.check_start()
    stages, dense = problem.stages(), problem.stages(points)
    try:
        u, iterations = descend(stages, tolerance)
        if dense.margin(dense.simulate(u), u) <= 0:
            stages = dense
            u, more = descend(dense, tolerance)
            iterations += more
    except SolveError as error:
        try:
            cheapest(stages)
        except InfeasibleError as finding:
            where = " within the steps, though one does at their ends" if stages is dense else ""
            raise InfeasibleError(f"{finding}{where}") from None
        raise SolveError(
            f"{error}, but the linear programme has a plan. The bounds may leave no room "
            "strictly inside them, or the model may be unstable. Widen them, or use solve_lp."
        ) from None
    return problem.plan(u, iterations)


def descend(stages: Stages, tolerance: float = TOLERANCE) -> tuple[np.ndarray, int]:
    """Follow the minimisers as ε falls. Returns the inputs and the count of Newton steps."""
    if (stages.low >= stages.high).any():
        raise SolveError("the penalty method needs bounds that lie apart")
    with np.errstate(all="ignore"):
        path, epsilon, stalled = _Path(stages), 1.0, 0
    for iteration in range(1, MAX_ITERATIONS + 1):
        with np.errstate(all="ignore"):
            length = path.advance(epsilon)
        stalled = 0 if length > 1e-3 else stalled + 1
        if stalled == 10 or not np.isfinite(path.z).all():
            break
        if not path.is_close(tolerance):
            # A Newton step that was cut short calls for a smaller step in ε, or for none.
            epsilon *= 0.2 if length > 0.9 else 0.6 if length > 0.4 else 1.0
        elif (u := path.inputs()) is not None:
            return u, iteration
    raise SolveError(f"the penalty method found no plan in {iteration} steps")


class _Path:
    """The iterate: z = (x, u) of each step, and a slack and a slope for each finite bound."""

    def __init__(self, stages: Stages) -> None:
        self.stages, self.n = stages, len(stages.x0)
        n, (steps, n_u) = self.n, stages.price.shape
        span = stages.u_max - stages.u_min
        self.closed = span <= 1e-12 * span.max(axis=0)
        u = stages.u_min + span / 2
        x = stages.simulate(u)
        self.z = np.hstack([x[:-1], u])
        self.unit_cost = float((abs(stages.price) * span).sum() / steps) or 1.0
        self.no_cost = steps * (_NO_COST * self.unit_cost if (stages.price * span).any() else 1e-4)

        self.rows = np.vstack([stages.rows, np.eye(n + n_u)[n:]])
        self.outer = np.einsum("ri,rj->rij", self.rows, self.rows).reshape(len(self.rows), -1)
        low = np.hstack([stages.low, np.where(self.closed, -np.inf, stages.u_min)])
        high = np.hstack([stages.high, np.where(self.closed, np.inf, stages.u_max)])
        bounds = np.stack([low, high]).reshape(2, -1)
        side, self.at = np.nonzero(np.isfinite(bounds))
        self.sign, self.bound = 1.0 - 2 * side, bounds[side, self.at]

        # Slacks are measured against what the inputs can do, so that units do not matter. Each
        # input is taken alone, as opposed ones would cancel.
        halves = [span / 2 * alone for alone in np.eye(n_u)]
        moves = [(x - stages.simulate(u - half), half) for half in halves]
        reach = np.max([abs(stages.values(*move)).max(axis=0) for move in moves], axis=0)
        x_reach = np.max([abs(move).max(axis=0) for move, _ in moves], axis=0)
        size = np.hstack(
            [np.tile(_SLACK_UNIT * np.where(reach > 0, reach, 1.0), (steps, 1)), span / 2]
        )
        self.size = size.ravel()[self.at]
        is_output = self.at % len(self.rows) < len(stages.rows)
        self.power = np.where(is_output, EXPONENT + 1, 1.0)
        share = np.where(is_output, len(stages.rows) ** -1.0, 0.5)
        self.weight = self.unit_cost * share / self.size
        gaps = self._along(self.z) - self.sign * self.bound
        self.slack = np.where(is_output, np.maximum(abs(gaps), self.size), gaps)
        self.slope = self._slope_at(1.0)

        self.fixed = ~np.isnan(stages.x_end)
        self.x_size = (x_reach + 1e-6 * abs(x).max() + 1e-12)[self.fixed]
        self.end_price = np.zeros(len(self.x_size))
        # The shares that are left of the first guess's residuals, which are linear.
        self.primal_left = self.dual_left = 1.0

    def advance(self, epsilon: float) -> float:
        """Take a Newton step towards the minimiser at ε, and return the share of it that fitted."""
        stages, n, slack, slope = self.stages, self.n, self.slack, self.slope
        (steps, size), last = self.z.shape, stages.step[self.fixed]
        residual = self._along(self.z) - self.sign * self.bound - slack
        curvature = self.power * slope / slack
        target = self._slope_at(epsilon)
        # A steep penalty's slope would overshoot where it must rise, so aim by its square root.
        rising = (self.power > 1) & (target > slope)
        target = np.where(rising, 2 * np.sqrt(target * slope) - slope, target)
        hessian = (self._by_row(curvature) @ self.outer).reshape(steps, size, size)
        gradient = self._by_row(self.sign * (curvature * residual - target)) @ self.rows
        gradient[:, n:] += stages.price
        inputs = np.arange(n, size)
        hessian[:, inputs, inputs] += 1e100 * self.closed
        pull = _PULL * self.unit_cost / self.x_size**2
        hessian[-1] += last.T * pull @ last
        gradient[-1] += (self.end_price + pull * self._end_miss(self.z)) @ last
        move = np.empty_like(self.z)
        newton_step(stages.step, hessian, gradient, move)

        d_slack = self._along(move) + residual
        d_slope = target - slope - curvature * d_slack
        primal, dual = _room(slack, d_slack), _room(slope, d_slope)
        self.end_price += dual * pull * self._end_miss(self.z + move)
        self.z += primal * move
        slack += primal * d_slack
        slope += dual * d_slope
        self.primal_left *= 1 - primal
        self.dual_left *= 1 - dual
        return min(primal, dual)

    def is_close(self, tolerance: float) -> bool:
        """Whether the duality gap is within the tolerance. A cost near zero has a floor."""
        paid = self.stages.price * self.z[:, self.n :]
        cost = max(abs(paid.sum()), 1e-4 * abs(paid).sum(), self.no_cost)
        return self.slack @ self.slope <= tolerance * cost

    def inputs(self) -> np.ndarray | None:
        """The inputs, if the gap can be trusted and a simulation of them keeps every bound."""
        # Under a vast bound on an input, the states' own size is the stricter measure of a miss.
        size = np.clip(1e3 * abs(self.z[:, : self.n]).max(), 1e-5 * self.x_size, self.x_size)
        stages, missed = self.stages, abs(self._end_miss(self.z)) > 1e-7 * size
        if max(self.primal_left, self.dual_left) > 1e-8 or missed.any():
            return None
        u = np.where(self.closed, stages.u_min, self.z[:, self.n :])
        inside = ((stages.u_min < u) & (u < stages.u_max) | self.closed).all()
        return u if inside and stages.margin(stages.simulate(u), u) > 0 else None

    def _slope_at(self, epsilon: float) -> np.ndarray:
        return epsilon * self.weight * (self.slack / self.size) ** -self.power

    def _along(self, z: np.ndarray) -> np.ndarray:
        return self.sign * (z @ self.rows.T).ravel()[self.at]

    def _by_row(self, values: np.ndarray) -> np.ndarray:
        steps = len(self.z)
        return np.bincount(self.at, values, steps * len(self.rows)).reshape(steps, -1)

    def _end_miss(self, z: np.ndarray) -> np.ndarray:
        stages = self.stages
        return (stages.step @ z[-1] + stages.forcing[-1] - stages.x_end)[self.fixed]


def _room(values: np.ndarray, changes: np.ndarray) -> float:
    """The longest step up to 1 that keeps the values positive."""
    return _TO_BOUNDARY / max(_TO_BOUNDARY, float((-changes / values).max(initial=0.0)))
