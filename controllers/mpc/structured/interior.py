"""The primal-dual interior-point iteration: how good an iterate is, and the step to the next."""

from typing import NamedTuple

import numpy as np

from controllers.compiled import helper, kernel, subroutine
from controllers.mpc.problem import Array
from controllers.mpc.structured.ldl import Factors, clear, factorise
from controllers.mpc.structured.newton import (
    BOUND,
    CONE,
    FREE,
    KAPPA,
    LOWER,
    MAX,
    MIN,
    PRICE,
    SCALE,
    SLACK,
    T_PRICE,
    T_WEIGHT,
    UPPER,
    WEIGHT,
    NewtonSystem,
    PrimalDual,
    Rows,
    apply,
    apply_transposed,
    assemble,
    direction,
)
from controllers.mpc.structured.simd import LANES, load, total, zeros
from controllers.mpc.structured.spread import ErrorSources, Spread, add_curvature, evaluate

# Typical values chosen here, for few iterations on the benchmarks' problems.
_TO_BOUNDARY = 0.99
_LEAST_CENTRING = 0.003
_CORRECTORS = 2
# Room for two steps, and for the target of each room·dual.
Work = tuple[PrimalDual, PrimalDual, Array]
# The gap, relative to the objective, that is always small enough.
TIGHT = 1e-7
# The entries of `IterationRun.tally`. The first two are those of the best iterate.
ERROR, OBJECTIVE, ITERATIONS, _SHORT_STEPS, _GAP, _ALLOWED = range(6)


class Limits(NamedTuple):
    """When a run of the iteration ends."""

    tolerance: float
    """Of the gap, relative to the running cost."""
    violation: float
    """The most by which an inequality may fail, relative to its row's scale."""
    acceptable: float
    """The multiple of the tolerances within which a run that stalls still gives a plan."""
    iterations: int
    short_steps: int


class IterationRun(NamedTuple):
    """A run of the iteration, with its best iterate so far."""

    limits: Limits
    horizon: int
    tally: Array
    """Its ERROR is in multiples of the tolerances, and infinite while none is acceptable."""
    point: PrimalDual
    mean: Array
    variance: Array
    weight: Array

    @classmethod
    def start(
        cls, limits: Limits, horizon: int, point: PrimalDual, system: NewtonSystem
    ) -> "IterationRun":
        best = PrimalDual(point.u.copy(), point.room.copy(), point.dual.copy())
        state = system.mean.copy(), system.variance.copy(), system.weight.copy()
        return cls(limits, horizon, np.array([np.inf, 0, 0, 0, 0, 0]), best, *state)


@subroutine
def prepare(rows: Rows, point: PrimalDual, system: NewtonSystem, factors: Factors) -> None:
    """Set the inputs' pivots and the feedback's weights for a run from `point`."""
    factors.sign.fill(0)
    system.weight.fill(0)
    first_input = len(factors.sign) - len(point.u)
    for i, row in enumerate(rows.first_row):
        factors.sign[first_input + i] = rows.present[row, LOWER]
        # Feedback that nothing limits still gets a tiny weight, which keeps its gains finite.
        system.weight[row] = 1e-11 * rows.cost_scale / rows.data[row, SCALE] ** 2
    for row in range(len(rows.data)):
        if rows.present[row, CONE]:
            system.weight[row] = point.dual[row, CONE] / point.room[row, BOUND]


@kernel
def iterate(
    rows: Rows,
    point: PrimalDual,
    system: NewtonSystem,
    factors: Factors,
    work: Work,
    run: IterationRun,
) -> None:
    """A whole run without cones. Calls from Python would take as long as its arithmetic."""
    prepare(rows, point, system, factors)
    while not finished(rows, point, system, run):
        clear(factors)
        take_step(rows, point, system, factors, work, run.tally)


@kernel
def iterate_with_cones(
    rows: Rows,
    point: PrimalDual,
    system: NewtonSystem,
    factors: Factors,
    work: Work,
    run: IterationRun,
    spread: Spread,
    errors: ErrorSources,
) -> None:
    """Apart from `iterate`, so that a deterministic MPC need not wait for it to be compiled."""
    prepare(rows, point, system, factors)
    while True:
        evaluate(spread, errors, point.u, system.weight)
        if finished(rows, point, system, run):
            return
        clear(factors)
        add_curvature(spread, errors, factors.matrix)
        take_step(rows, point, system, factors, work, run.tally)


@helper
def finished(rows: Rows, point: PrimalDual, system: NewtonSystem, run: IterationRun) -> bool:
    """Measure the iterate, keep it if it is the best, and say whether the run ends with it."""
    limits, tally = run.limits, run.tally
    objective, gap, drift, imbalance, violation = _measure(rows, point, system)
    if not np.isfinite(objective + gap + drift + imbalance):
        return True
    # Unavoidable discomfort can dwarf the running cost, and must not hide errors in it.
    size = max(abs(objective), 1e-3 * rows.cost_scale)
    running_cost = min(size, run.horizon * rows.cost_scale)
    allowed = max(TIGHT * size, limits.tolerance * running_cost)
    error = max(max(gap, drift, imbalance / 10) / allowed, violation / limits.violation)
    if error <= min(tally[ERROR], limits.acceptable):
        tally[ERROR], tally[OBJECTIVE] = error, objective
        _copy(point.u, run.point.u)
        _copy(point.room, run.point.room)
        _copy(point.dual, run.point.dual)
        _copy(system.mean, run.mean)
        _copy(system.variance, run.variance)
        _copy(system.weight, run.weight)
    tally[_GAP], tally[_ALLOWED] = gap, allowed
    stalled = tally[ITERATIONS] == limits.iterations or tally[_SHORT_STEPS] == limits.short_steps
    return error <= 1 or stalled


@helper
def take_step(
    rows: Rows, point: PrimalDual, system: NewtonSystem, factors: Factors, work: Work, tally: Array
) -> None:
    """From the iterate as measured, with the curvature of its variances in the matrix."""
    assemble(rows, point, system, factors)
    factorise(factors)
    if _advance(rows, point, system, factors, work, tally[_GAP], tally[_ALLOWED] / 10) < 0.1:
        tally[_SHORT_STEPS] += 1
    tally[ITERATIONS] += 1


@helper
def _copy(source: Array, target: Array) -> None:
    for i in range(source.size):
        target.flat[i] = source.flat[i]


@subroutine
def _measure(
    rows: Rows, point: PrimalDual, system: NewtonSystem
) -> tuple[float, float, float, float, float]:
    """Fill the means and residuals, given the variances.

    Returns:
        The objective; the gap Σ room·dual; the drift Σ dual·|residual|; the imbalance, the most
        that one dual residual could cost; and the largest violation, relative to its row's scale.
    """
    data, present, room, dual = rows.data, rows.present, point.room, point.dual
    mean, variance, weight, residual = system.mean, system.variance, system.weight, system.residual
    by_row, g_by_u = system.by_row, system.g_by_u
    apply(rows.from_u, rows.first_row, point.u, 0, mean)
    objective = gap = drift = violation = imbalance = 0.0
    for row in range(len(data)):
        mean[row] += data[row, FREE]
        o, s, t = mean[row], room[row, SLACK], room[row, BOUND]
        kappa, scale = data[row, KAPPA], data[row, SCALE]
        std = pull = residual[row, CONE] = 0.0
        if present[row, CONE]:
            # The last step only linearised the cone. Moving t at a fixed weight leaves every
            # variance as it is, so repair the cone as far as the row's bounds have room for.
            exact = room[row, CONE] + np.sqrt(room[row, CONE] ** 2 + variance[row])
            change = max(exact - t, -0.3 * t)
            for c in range(SLACK):
                if present[row, c] and kappa * change > room[row, c] / 2:
                    change = room[row, c] / 2 / kappa
            for c in range(SLACK):
                if present[row, c]:
                    room[row, c] -= kappa * change
            room[row, BOUND] = t = t + change
            dual[row, CONE] = weight[row] * t

            std = np.sqrt(variance[row])
            residual[row, CONE] = (variance[row] / t - t) / 2 + room[row, CONE]
            violation = max(violation, (std - t) / scale)
            pull = weight[row] * (variance[row] / t + t) / 2

        residual[row, LOWER] = data[row, MIN] + kappa * t - s - o + room[row, LOWER]
        residual[row, UPPER] = o + kappa * t - s - data[row, MAX] + room[row, UPPER]
        for c in range(SLACK):
            if present[row, c]:
                violation = max(violation, (residual[row, c] - room[row, c]) / scale)
            else:
                residual[row, c] = 0.0
        for c in range(CONE + 1):
            gap += dual[row, c] * room[row, c]
            drift += dual[row, c] * abs(residual[row, c])
        objective += (data[row, PRICE] + data[row, WEIGHT] * o / 2) * o + rows.slack_price * s
        objective += (data[row, T_PRICE] + data[row, T_WEIGHT] * t / 2) * t

        pressure = dual[row, LOWER] + dual[row, UPPER]
        if present[row, SLACK]:
            imbalance = max(imbalance, abs(rows.slack_price - pressure - dual[row, SLACK]) * scale)
        if present[row, BOUND]:
            t_cost = data[row, T_PRICE] + data[row, T_WEIGHT] * t + kappa * pressure
            imbalance = max(imbalance, abs(t_cost - dual[row, BOUND] - pull) * t)
            # Near t = 0 that says little. The dual cone asks for weight·std ≤ t_cost.
            imbalance = max(imbalance, (weight[row] * std - t_cost) * scale)
        by_row[row] = data[row, PRICE] + data[row, WEIGHT] * o + dual[row, UPPER] - dual[row, LOWER]

    first_row, gradient = rows.first_row, system.solution
    for i in range(len(first_row)):
        value = zeros()
        for panel in range(first_row[i] // LANES, len(g_by_u)):
            value += load(g_by_u, (panel, i)) * load(weight, (panel * LANES,))
        system.spread_gradient[i] = total(value)
    apply_transposed(rows.from_u, first_row, by_row, system.spread_gradient, gradient, 0)
    for i in range(len(first_row)):
        if present[first_row[i], LOWER]:
            # With the input's own size, an objective that falls without limit cannot pass.
            size = max(data[first_row[i], SCALE], point.u[i])
            imbalance = max(imbalance, abs(gradient[i]) * size)
    return objective, gap, drift, imbalance, violation


@helper
def _product(point: PrimalDual, step: PrimalDual, length: float, row: int, c: int) -> float:
    room = point.room[row, c] + length * step.room[row, c]
    return room * (point.dual[row, c] + length * step.dual[row, c])


@subroutine
def _advance(
    rows: Rows,
    point: PrimalDual,
    system: NewtonSystem,
    factors: Factors,
    work: Work,
    gap: float,
    least_gap: float,
) -> float:
    """Move the point and its weights by one step, and return the step's length.

    The step is Mehrotra's predictor and corrector, with Gondzio's centrality correctors.
    """
    present, room, dual = rows.present, point.room, point.dual
    step, trial, target = work
    for row in range(len(room)):
        for c in range(CONE + 1):
            target[row, c] = 0.0
    reach = barrier = 0.0
    for attempt in range(2 + _CORRECTORS):
        longer = direction(rows, point, system, factors, target, trial)
        if attempt > 1 and not longer > 1.01 * reach:
            break
        step, trial, reach = trial, step, longer
        if attempt == 0:
            count, predicted, cone_drift = 0, 0.0, 0.0
            for row in range(len(room)):
                cone_drift += dual[row, CONE] * abs(system.residual[row, CONE])
                for c in range(CONE + 1):
                    count += 1 if present[row, c] else 0
                    predicted += _product(point, step, min(1.0, reach), row, c)
            centring = max((predicted / gap) ** 3, _LEAST_CENTRING)
            # A barrier far below the cones' residual jams the iteration.
            barrier = max(centring * gap, min(gap, 0.2 * cone_drift), least_gap) / count
            # After a short predictor, its second-order term would overshoot.
            trust = min(1.0, 3 * reach)
            for row in range(len(room)):
                for c in range(CONE + 1):
                    target[row, c] = barrier - trust * step.room[row, c] * step.dual[row, c]
        elif reach < 0.9:
            # Pull the products that would block a longer step back to within ten of the barrier.
            for row in range(len(room)):
                for c in range(CONE + 1):
                    product = _product(point, step, min(1.0, reach + 0.2), row, c)
                    wanted = min(max(product, barrier / 10), 10 * barrier)
                    target[row, c] += max(wanted - product, -10 * barrier)
        else:
            break

    length = min(1.0, _TO_BOUNDARY * reach)
    for i in range(len(point.u)):
        point.u[i] += length * step.u[i]
    for row in range(len(room)):
        for c in range(CONE + 1):
            room[row, c] += length * step.room[row, c]
            dual[row, c] += length * step.dual[row, c]
        if present[row, CONE]:
            system.weight[row] = dual[row, CONE] / room[row, BOUND]
    return length
