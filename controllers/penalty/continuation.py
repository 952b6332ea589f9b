"""The interior-penalty method for nonlinear problems: lower ε, and check each solution."""

import logging
from collections.abc import Callable
from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from controllers.arrays import filled
from controllers.mpc.problem import SolveError
from controllers.penalty.direct import Direct
from controllers.penalty.indirect import Indirect
from controllers.penalty.mesh import WEIGHTS, Iterate, chain, parabola
from controllers.penalty.problem import EXPONENT, ControlProblem, Solution
from controllers.penalty.standard import StandardForm, ball_penalty, scalar_penalty

EPSILONS = tuple(10.0**-k for k in range(8))
# Slacks and the equations' residuals are checked at these shares of each interval.
_DENSE = np.linspace(0, 1, 9)
_MAX_REFINEMENTS = 12
_MAX_INTERVALS = 20_000
# The continuation gives up when even this step in ε fails, in decades.
_LEAST_STEP = 1 / 32
# The cost's distance from its limit is about the weighted penalty. This share of it is too much.
_UNSETTLED = 0.05


def solve_control(
    problem: ControlProblem,
    *,
    method: Literal["direct", "indirect"] = "direct",
    epsilons: ArrayLike = EPSILONS,
    guess: Callable[[float], ArrayLike] | None = None,
    intervals: int = 200,
    tolerance: float = 1e-3,
) -> Solution:
    """Find a local minimiser of a nonlinear problem, strictly inside its constraints.

    Args:
        problem: The `ControlProblem`.
        method: "direct" minimises the penalised cost, and "indirect" solves its optimality
            conditions. That resolves switching times, but needs a smooth, well-scaled problem.
        epsilons: The penalty's falling weights. The first should be about the size of the
            integrand. More are put in between where a solve fails.
        guess: The state at a time t, by default x0. It need not obey the dynamics.
        intervals: At least so many in the first mesh. The direct method holds u over each.
        tolerance: An interval is halved if its error is above this share of a variable's size.

    Returns:
        The `Solution` at the last weight ε.

    Raises:
        ValueError: An argument is impossible, or an end is not strictly inside the constraints.
        SolveError: No solution was found. That does not show that there is none.
    """
    by_default, epsilons = epsilons is EPSILONS, filled("epsilons", epsilons, ("count",))
    if epsilons[-1] <= 0 or (np.diff(epsilons) >= 0).any():
        raise ValueError("epsilons must be positive and fall.")
    if method not in ("direct", "indirect"):
        raise ValueError(f"method is {method!r}; give 'direct' or 'indirect'.")
    if not isinstance(intervals, int | np.integer) or intervals < 1:
        raise ValueError(f"intervals is {intervals!r}; give a whole number from 1.")
    if not tolerance > 0:
        raise ValueError(f"tolerance is {tolerance}; give a positive share.")
    form = StandardForm(problem)
    solver = Direct(form) if method == "direct" else Indirect(form)
    with np.errstate(all="ignore"):
        first = _first_guess(problem, form, guess, intervals)
        try:
            iterate = solver.start(*first, epsilons[0])
            iterate, margin = _settle(solver, iterate, epsilons[0], tolerance)
            path = [(epsilons[0], *_integrals(solver, iterate))]
            for reached, wanted in pairwise(epsilons):
                iterate, margin = _lower(solver, iterate, reached, wanted, tolerance)
                path.append((wanted, *_integrals(solver, iterate)))
        except SolveError as error:
            raise SolveError(
                f"The {method} method failed: {error}. This does not show that the problem is "
                "infeasible. Try a guess, other epsilons, more intervals or the other method."
            ) from None
    # An input that the penalty holds central pays little, but would pay 1 a unit of time at most.
    gap = epsilons[-1] * (path[-1][2] + form.span)
    if by_default and 0 < _UNSETTLED * max(abs(cost) for _, cost, _ in path) < gap:
        logging.getLogger(__name__).warning(
            "At ε = %g the penalty still rivals the cost, which may be far from its least. "
            "Give lower epsilons, or the cost in a smaller unit.",
            epsilons[-1],
        )
    return _solution(problem, solver, iterate, margin, np.array(path))


def _lower(
    solver: Direct | Indirect, iterate: Iterate, reached: float, wanted: float, tolerance: float
) -> tuple[Iterate, float]:
    """From one ε to the next, by a decade at most, and by less after a failure."""
    decades = 1.0
    while reached > wanted:
        epsilon = reached * 10**-decades
        epsilon = wanted if epsilon < 1.001 * wanted else epsilon
        try:
            iterate, margin = _settle(solver, iterate, epsilon, tolerance)
        except SolveError as error:
            decades = np.log10(reached / epsilon) / 2
            if decades < _LEAST_STEP:
                raise SolveError(f"{error} below ε = {reached:.3g}") from None
        else:
            reached, decades = epsilon, min(1.5 * decades, 1.0)
    return iterate, margin


def _first_guess(
    problem: ControlProblem,
    form: StandardForm,
    guess: Callable[[float], ArrayLike] | None,
    intervals: int,
) -> tuple[Iterate, np.ndarray]:
    """The state and central controls on an even mesh, and positive slacks to go with them."""
    rows, n = len(form.table), len(problem.x0)
    row = np.arange(rows).repeat(-(-intervals // rows))
    x = np.tile(np.nan_to_num(form.x0, nan=problem.duration), (len(row), 3, 1))
    a = np.zeros((len(row), 3, form.a.numel()))
    iterate = Iterate(np.linspace(0, form.span, len(row) + 1), row, x, a)
    known = iterate.known(form.table)
    at_start = form.values(x[0, :1], a[0, :1], known[0, :1])[2][0]
    at_end = form.values(form.x_end[None], a[0, :1], known[-1, -1:])[2][0]
    for name, g in (("x0", at_start), ("x_end", at_end)):
        for i in np.flatnonzero(g >= 0):
            raise ValueError(
                f"constraint {i} is {g[i]:g} at {name}; the method needs it below zero there."
            )
    if guess:
        times = known[..., 0].ravel() * problem.duration / form.span
        states = filled("guess", np.array([guess(t) for t in times]), ("points", n))
        x[..., :n] = states.reshape(len(row), 3, n)
    values = form.values(x, a, known)
    for name, value in zip(("dynamics", "cost", "constraints"), values, strict=True):
        if not np.isfinite(value).all():
            raise ValueError(
                f"{name} is not finite at the first guess. Give another guess, or use CasADi's "
                "functions in place of those of `math`."
            )
    return iterate, np.maximum(abs(values[2]), -0.1 * at_start)


def _settle(
    solver: Direct | Indirect, iterate: Iterate, epsilon: float, tolerance: float
) -> tuple[Iterate, float]:
    """Solve, and refine until the solution is accurate and interior between the stages too."""
    form = solver.form
    for _ in range(_MAX_REFINEMENTS):
        iterate = solver.solve(iterate, epsilon)
        slopes = solver.slopes(iterate.y, iterate.w, iterate.known(form.table), epsilon)
        (y, rate), w = iterate.cubic(slopes, _DENSE), parabola(iterate.w, _DENSE)
        known = iterate.known(form.table, _DENSE)
        g = form.values(y[..., : len(form.x0)], solver.controls(w), known)[2]
        error = abs(rate - solver.slopes(y, w, known, epsilon)).mean(axis=1)
        size = abs(y).max(axis=(0, 1))
        error *= iterate.lengths[:, None] / (size + 1e-6 * size.max() + 1e-12)
        good = (g < 0).all(axis=(1, 2)) & (error <= tolerance).all(axis=1)
        if good.all():
            return iterate, float(-g[..., : form.n_own].max(initial=-np.inf))
        if len(good) > _MAX_INTERVALS:
            break
        iterate = iterate.halved(~good, slopes)
    raise SolveError("refining the mesh did not make the solution accurate and interior")


def _integrals(solver: Direct | Indirect, iterate: Iterate) -> tuple[float, float]:
    """Of the cost, and of the penalty without its weight."""
    form, a = solver.form, solver.controls(iterate.w)
    _, cost, g = form.values(iterate.y[..., : len(form.x0)], a, iterate.known(form.table))
    penalty = ((-g) ** -EXPONENT).sum(axis=-1) + scalar_penalty(a[..., form.scalars]).sum(axis=-1)
    for ball in form.balls:
        penalty += ball_penalty(np.linalg.norm(a[..., ball], axis=-1))
    return iterate.integral(cost[..., 0]), iterate.integral(penalty)


def _solution(
    problem: ControlProblem,
    solver: Direct | Indirect,
    iterate: Iterate,
    margin: float,
    path: np.ndarray,
) -> Solution:
    x, n = chain(iterate.y)[::2], len(problem.x0)
    low, high = problem.u_min[iterate.row], problem.u_max[iterate.row]
    u = (low + high) / 2 + (high - low) / 2 * (WEIGHTS @ solver.controls(iterate.w))
    # A saturated control lies within ε² of its bound, which rounding can swallow.
    u = np.clip(u, np.nextafter(low, high), np.nextafter(high, low))
    t = iterate.nodes * (x[0, n] if problem.free_duration else 1.0)
    return Solution(t, x[:, :n], u, float(path[-1, 1]), margin, path, solver.iterations)
