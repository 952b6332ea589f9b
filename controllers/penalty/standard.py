"""A control problem in the form that both methods work on, as CasADi expressions."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import casadi as ca
import numpy as np

from controllers.penalty.problem import ControlProblem


class AtManyPoints:
    """Expressions that are evaluated at many points at once. Arguments end in their own axis."""

    def __init__(self, symbols: Sequence[ca.SX], results: Sequence[ca.SX]) -> None:
        self._sizes = [result.numel() for result in results]
        flat = ca.densify(ca.vertcat(*(ca.vec(result.T) for result in results)))
        function = ca.Function("pointwise", [ca.vertcat(*symbols)], [flat], {"cse": True})
        self._mapped = lru_cache(4)(function.map)

    def __call__(self, *arguments: np.ndarray) -> list[np.ndarray]:
        """Each result with its entries, row by row, along the last axis."""
        given = np.ascontiguousarray(np.concatenate(arguments, axis=-1), float)
        out = np.empty((*given.shape[:-1], sum(self._sizes)))
        # A buffer spares the conversions, which take longer than the evaluation.
        buffer, evaluate = self._mapped(given[..., 0].size).buffer()
        buffer.set_arg(0, given.ravel().data)
        buffer.set_res(0, out.ravel().data)
        evaluate()
        return np.split(out, np.cumsum(self._sizes)[:-1], axis=-1)


class StandardForm:
    """Each control block is scaled to the unit ball, and a free duration becomes the last state.

    `x` is the state, `a` the scaled control, and `known` the time followed by a row of `table`.
    With a free duration, time runs from 0 to 1. `x0` and `x_end` are NaN where they are free.
    """

    def __init__(self, problem: ControlProblem) -> None:
        n, m, free = len(problem.x0), problem.u_min.shape[1], problem.free_duration
        added = [np.nan] if free else []
        self.x, self.a = ca.SX.sym("x", n + len(added)), ca.SX.sym("a", m)
        t, d = ca.SX.sym("t"), ca.SX.sym("d", problem.data.shape[1])
        middle, half = ca.SX.sym("middle", m), ca.SX.sym("half", m)
        self.known = ca.vertcat(t, d, middle, half)
        low, high = problem.u_min, problem.u_max
        self.table = np.hstack([problem.data, (low + high) / 2, (high - low) / 2])
        self.span = 1.0 if free else problem.duration
        self.balls = [list(range(m))[ball] for ball in problem.balls]
        self.scalars = [i for i in range(m) if not any(i in ball for ball in self.balls)]

        x, u, stretch = self.x[:n], middle + half * self.a, self.x[n] if free else 1.0
        f = _traced("dynamics", problem.dynamics, n, x, u, stretch * t, d)
        self.f = ca.vertcat(stretch * f, ca.SX.zeros(len(added)))
        self.cost = stretch * _traced("cost", problem.cost, 1, x, u, stretch * t, d)
        own = _traced("constraints", problem.constraints, None, x, stretch * t, d)
        self.n_own = own.numel()
        self.g = ca.vertcat(own, -stretch) if free else own
        self.x0 = np.r_[problem.x0, added]
        self.x_end = np.r_[problem.x_end, added]
        self.values = AtManyPoints([self.x, self.a, self.known], [self.f, self.cost, self.g])


def scalar_penalty(a: Any) -> Any:
    """1 − √(1 − a²), whose slope is sinh ν at a = tanh ν."""
    return 1 - ((1 - a) * (1 + a)) ** 0.5


def ball_penalty(gauge: Any) -> Any:
    """−G·ln(1 − G)."""
    return -gauge * (np.log1p if isinstance(gauge, np.ndarray) else ca.log1p)(-gauge)


def _traced(name: str, function: Callable[..., Any], size: int | None, *symbols: ca.SX) -> ca.SX:
    try:
        result = function(*symbols)
        entries = result if isinstance(result, list | tuple | np.ndarray) else [result]
        column = ca.vec(ca.SX(ca.vertcat(*entries)))
    except (RuntimeError, TypeError, IndexError) as error:
        raise ValueError(
            f"{name} cannot be called on symbols: {str(error).strip().splitlines()[-1]}. Check its "
            "arguments and indices, and use CasADi's functions in place of `if` and `math`."
        ) from error
    if size is not None and column.numel() != size:
        raise ValueError(f"{name} returns {column.numel()} values; it must return {size}.")
    return column
