"""Linear problems as plain data, and their linear programme.

`banded.solve_penalty(problem)` takes the same problem as `solve_lp`, returns the same kind of plan
and raises the same errors. Nonlinear problems are described in `problem`.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from controllers.arrays import filled, ordered, per_step
from controllers.models.state_space import discretise
from controllers.penalty.programme import cheapest
from controllers.penalty.stages import InfeasibleError, Stages

# Points of each step at which a plan's outputs are compared with their bounds.
DENSE = 8


@dataclass(frozen=True, eq=False)
class LinearPlan:
    """A plan for the K steps of a `LinearProblem`, in that problem's units.

    Attributes:
        u: (K, n_u), the inputs, held over each step.
        x: (K + 1, n), the states that they lead to, from the start on.
        y: (K + 1, n_y), the outputs, each with the offset of the step that ends there.
        cost: ∫ price·u dt.
        margin: The outputs' least distance from their bounds after the start, at eight points of
            each step. It is negative if they break one.
        iterations: The solver's iterations.
    """

    u: np.ndarray
    x: np.ndarray
    y: np.ndarray
    cost: float
    margin: float
    iterations: int


class LinearProblem:
    """Minimise ∫ price·u dt for dx/dt = A·x + B·u + d, with bounds on u and on y = C·x + offset.

    Time is in hours. Each field from `price` to `y_max` is constant over each of the K steps: it
    has shape (K, width), or (K,) if the width is one, or is one number or one row (1, width) for
    all steps. It is kept with shape (K, width). Where a bound jumps, the tighter one holds.

    Args:
        A, B, C: The model, in continuous time: (n, n) in 1/h, (n, n_u) and (n_y, n).
        x0: The state at the start, (n,).
        step_hours: The length of a step, in hours.
        price: The cost of a unit of each input for an hour. Its length sets K.
        u_min, u_max: The inputs' bounds, which are finite. They may be equal, as during a cut.
        d, offset: What is added to dx/dt, n wide, and to the outputs, n_y wide.
        y_min, y_max: The outputs' bounds, which may be infinite.
        x_end: The state at the end, with NaN for each part that is free.

    Raises:
        ValueError: A field has the wrong shape or an impossible value.
    """

    def __init__(
        self,
        *,
        A: ArrayLike,
        B: ArrayLike,
        C: ArrayLike,
        x0: ArrayLike,
        step_hours: float,
        price: ArrayLike,
        u_max: ArrayLike,
        u_min: ArrayLike = 0.0,
        d: ArrayLike = 0.0,
        offset: ArrayLike = 0.0,
        y_min: ArrayLike = -np.inf,
        y_max: ArrayLike = np.inf,
        x_end: ArrayLike | None = None,
    ) -> None:
        self.x0 = filled("x0", x0, ("n",))
        n = len(self.x0)
        self.A = filled("A", A, (n, n))
        self.B = filled("B", B, (n, "n_u"))
        self.C = filled("C", C, ("n_y", n))
        if not 0 < step_hours < np.inf:
            raise ValueError(f"step_hours is {step_hours}; give a positive number.")
        self.step_hours = float(step_hours)
        if np.ndim(price) == 0 or not np.size(price):
            raise ValueError("price has no steps; give one row for each step.")
        steps, n_u, n_y = np.shape(price)[0], self.B.shape[1], len(self.C)
        self.price = per_step("price", price, steps, n_u)
        self.u_min = per_step("u_min", u_min, steps, n_u)
        self.u_max = per_step("u_max", u_max, steps, n_u)
        self.d = per_step("d", d, steps, n)
        self.offset = per_step("offset", offset, steps, n_y)
        self.y_min = per_step("y_min", y_min, steps, n_y, also=-np.inf)
        self.y_max = per_step("y_max", y_max, steps, n_y, also=np.inf)
        ordered("u_min", self.u_min, "u_max", self.u_max)
        ordered("y_min", self.y_min, "y_max", self.y_max)
        self.x_end = np.full(n, np.nan) if x_end is None else filled("x_end", x_end, (n,), np.nan)

    def stages(self, points: int = 1) -> Stages:
        """Exact for held inputs, with the bounds at `points` even points of each step."""
        if not isinstance(points, int | np.integer) or points < 1:
            raise ValueError(f"points is {points!r}; give a whole number from 1.")
        n, hours = len(self.A), self.step_hours
        continuous = (self.A, self.B, np.eye(n))
        maps = [discretise(continuous, hours * j / points) for j in range(1, points + 1)]
        drift = np.hstack([self.d @ (self.C @ e).T for _, _, e in maps])
        low, high = self.y_min - self.offset, self.y_max - self.offset
        low_end = np.maximum(low, np.vstack([low[1:], low[-1:]]))
        high_end = np.minimum(high, np.vstack([high[1:], high[-1:]]))
        a, b, e = maps[-1]
        return Stages(
            step=np.hstack([a, b]),
            forcing=self.d @ e.T,
            x0=self.x0,
            x_end=self.x_end,
            price=self.price * hours,
            u_min=self.u_min,
            u_max=self.u_max,
            rows=np.vstack([self.C @ np.hstack([a, b]) for a, b, _ in maps]),
            low=np.hstack([*[low] * (points - 1), low_end]) - drift,
            high=np.hstack([*[high] * (points - 1), high_end]) - drift,
        )

    def check_start(self) -> None:
        """Raise InfeasibleError if the outputs start outside their bounds."""
        y, low, high = self.C @ self.x0 + self.offset[0], self.y_min[0], self.y_max[0]
        for i in np.flatnonzero(np.minimum(y - low, high - y) < -1e-9 * (1 + abs(y))):
            raise InfeasibleError(
                f"output {i} starts at {y[i]:g}, outside its bounds of {low[i]:g} to {high[i]:g}"
            )

    def plan(self, u: np.ndarray, iterations: int = 0) -> LinearPlan:
        """What the inputs u, of shape (K, n_u), lead to."""
        dense = self.stages(DENSE)
        x = dense.simulate(u)
        y = x @ self.C.T + np.vstack([self.offset[:1], self.offset])
        return LinearPlan(u, x, y, float((dense.price * u).sum()), dense.margin(x, u), iterations)


def solve_lp(problem: LinearProblem, *, points: int = 1) -> LinearPlan:
    """Find the cheapest plan of a linear problem exactly, as a linear programme for HiGHS.

    Args:
        problem: The `LinearProblem`.
        points: At how many evenly spaced points of each step the bounds are kept.

    Returns:
        The `LinearPlan`.

    Raises:
        InfeasibleError: No plan keeps the bounds.
        SolveError: HiGHS failed, which says nothing about whether a plan exists.
    """
    problem.check_start()
    return problem.plan(*cheapest(problem.stages(points)))
