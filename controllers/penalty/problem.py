"""A constrained optimal control problem with nonlinear dynamics, and its solution."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from controllers.arrays import filled, ordered, per_step

# The n of the state penalty s^(−n). Above 1, minimisers are strictly inside the constraints.
EXPONENT = 1.1


@dataclass(frozen=True)
class Ball:
    """Several inputs that are bounded together, by their Euclidean norm.

    Attributes:
        size: The number of inputs.
        radius: The most that their norm may be, in their unit.
    """

    size: int
    radius: float

    def __post_init__(self) -> None:
        whole = isinstance(self.size, int | np.integer)
        if not (whole and self.size > 0 and 0 < self.radius < np.inf):
            raise ValueError(f"{self} is empty or unbounded; give a positive size and radius.")


class ControlProblem:
    """Minimise ∫ cost dt for dx/dt = dynamics, with constraints ≤ 0 and bounded inputs.

    The functions are called once, with CasADi symbols: vectors x, u and d, and the time t. They
    must be smooth; whatever jumps belongs in `data`. The penalty's weights are in the units of ℓ.

    Args:
        dynamics, cost: f(x, u, t, d), a list with an entry for each state, and ℓ(x, u, t, d).
        controls: In the order of u, a pair (low, high) for one input or a Ball for several. Each
            of low and high is a number, or has one for each row of `data`; they may be equal.
        x0: The start, strictly inside the constraints.
        duration: The end time, or a guess at it if `free_duration`.
        constraints: g(x, t, d), a list. Where one jumps, both of its sides hold.
        data: (K, n_d). Row k is d over the k-th of K equal parts of the duration.
        x_end: The state at the end, with NaN for each part that is free.
        free_duration: Whether the end time is optimised too.

    Raises:
        ValueError: A field has the wrong shape or an impossible value.
    """

    def __init__(
        self,
        *,
        dynamics: Callable[..., Any],
        cost: Callable[..., Any],
        controls: Sequence[tuple[ArrayLike, ArrayLike] | Ball],
        x0: ArrayLike,
        duration: float,
        constraints: Callable[..., Any] = lambda x, t, d: [],
        data: ArrayLike | None = None,
        x_end: ArrayLike | None = None,
        free_duration: bool = False,
    ) -> None:
        self.dynamics, self.cost, self.constraints = dynamics, cost, constraints
        self.x0 = filled("x0", x0, ("n",))
        n = len(self.x0)
        self.x_end = np.full(n, np.nan) if x_end is None else filled("x_end", x_end, (n,), np.nan)
        if not 0 < duration < np.inf:
            raise ValueError(f"duration is {duration}; give a positive number.")
        self.duration, self.free_duration = float(duration), free_duration
        self.data = np.zeros((1, 0)) if data is None else filled("data", data, ("K", "n_d"))
        rows = len(self.data)
        if free_duration and rows > 1:
            raise ValueError("data cannot vary if the duration is free; give one row, or use t.")
        if not len(controls):
            raise ValueError("controls is empty; give at least one pair (low, high) or Ball.")
        self.balls: list[slice] = []
        self.u_min = self.u_max = np.zeros((rows, 0))
        for i, block in enumerate(controls):
            if isinstance(block, Ball):
                first = self.u_min.shape[1]
                self.balls.append(slice(first, first + block.size))
                high = np.full((rows, block.size), float(block.radius))
                low = -high
            elif isinstance(block, tuple | list | np.ndarray) and len(block) == 2:
                low, high = (per_step(f"controls[{i}]", side, rows, 1) for side in block)
                ordered(f"the low end of controls[{i}]", low, "its high end", high)
            else:
                raise ValueError(f"controls[{i}] is {block!r}; give a pair (low, high) or a Ball.")
            self.u_min, self.u_max = np.hstack([self.u_min, low]), np.hstack([self.u_max, high])


@dataclass(frozen=True, eq=False)
class Solution:
    """The solution of a `ControlProblem`, in that problem's units.

    Its mesh has N intervals, and a node wherever the data change.

    Attributes:
        t: (N + 1,), the times of the nodes. The last is the duration.
        x: (N + 1, n), the states at the nodes.
        u: (N, n_u), the inputs' mean over each interval.
        cost: ∫ cost dt, without the penalty.
        margin: The least of −constraints, on a grid that is denser than the mesh. It is positive.
        path: A row for each ε asked for: ε, the cost, and the penalty's integral before weighting.
        iterations: The solver's iterations.
    """

    t: np.ndarray
    x: np.ndarray
    u: np.ndarray
    cost: float
    margin: float
    path: np.ndarray
    iterations: int
