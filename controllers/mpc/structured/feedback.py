"""Kernels for the best causal feedback under given weights, and the variances it leaves.

The feedback that minimises Σ weight·variance is a linear-quadratic regulator. Its Riccati
recursion yields one direction ψ_i for each input: the effect of moving that input while the later
ones respond. The ψ_i are orthonormal in the weights, so feedback on an error is a projection.

A *row* is one input or output at one step. Rows go by step k: u_k, then y_{k+1}. A *column* is one
standard normal error. Columns go by step too: the kicks to x_{k+1}, then the forecast's sources.
A *pair* is two states b ≥ c, and z_k is (x_k, u_k). g is half of each row's variance.
`spread.Spread` owns and describes the arrays.
"""

import numpy as np
from numpy.typing import NDArray

from controllers.compiled import helper, kernel, subroutine
from controllers.mpc.problem import Array
from controllers.mpc.structured.simd import (
    LANES,
    Indices,
    add_tile,
    load,
    outer,
    plus_outer,
    plus_product,
    splat,
    store,
    tile,
    total,
    zero_tile,
    zeros,
)

Unrolled = tuple[int, ...]


def unrolled(n_states: int) -> Unrolled:
    """A tuple with one entry a state, or none.

    A tuple's length is part of its type, so a kernel that takes one is compiled for that number
    of states, with its short loops unrolled. Only the usual house models get such a copy.
    """
    return (0,) * n_states if n_states in (4, 5) else ()


@helper
def _steps_seen(row: int, width: int, steps: int) -> int:
    """How many steps' errors can reach the rows up to this one."""
    return min(row // width + 1, steps)


@kernel
def nonzero_columns(root: Array, room: Indices) -> Indices:
    """The numbers of those columns, as the first part of `room`."""
    size = np.zeros(root.shape[1])
    for row in range(len(root)):
        for column in range(root.shape[1]):
            size[column] += abs(root[row, column])
    count = 0
    for column in range(root.shape[1]):
        if size[column]:
            room[count] = column
            count += 1
    return room[:count]


@kernel
def propagate_forecast(
    A: Array,
    C: Array,
    E: Array,
    root: Array,
    sources: Indices,
    source_step: Indices,
    width: int,
    forecast: Array,
    by_row: Array,
) -> None:
    """Fill the outputs' open-loop responses to the given columns of the forecast's root."""
    n, n_y, n_d = len(A), len(C), E.shape[1]
    steps = forecast.shape[1] // n_y
    x, d = np.zeros((len(forecast), 2, n, LANES)), np.zeros((n_d, len(forecast) * LANES))
    known = 0
    for k in range(steps):
        old, new = k % 2, 1 - k % 2
        while known < len(sources) and source_step[known] <= k:
            known += 1
        gapless = known and sources[known - 1] == known - 1
        for i in range(n_d):
            if gapless:  # the same, but the compiler can vectorise it
                for source in range(known):
                    d[i, source] = root[k * n_d + i, source]
            else:
                for source in range(known):
                    d[i, source] = root[k * n_d + i, np.uintp(sources[source])]
        for panel in range((known + LANES - 1) // LANES):
            for b in range(n):
                value = zeros()
                for c in range(n):
                    value += load(x, (panel, old, c)) * splat(A, (b, c))
                for i in range(n_d):
                    value += load(d, (i, panel * LANES)) * splat(E, (b, i))
                store(x, (panel, new, b), value)
            for i in range(n_y):
                value = zeros()
                for b in range(n):
                    value += load(x, (panel, new, b)) * splat(C, (i, b))
                store(forecast, (panel, k * n_y + i), value)
                at, lane = divmod((k + 1) * width - n_y + i, LANES)
                for j in range(LANES):
                    by_row[at, panel * LANES + j, lane] = forecast[panel, k * n_y + i, j]


@kernel
def kick_covariances(
    states: Unrolled,
    AB: Array,
    x0: Array,
    forcing: Array,
    u: Array,
    constant: Array,
    linear: Array,
    quadratic: Array,
    root: Array,
    slope: Array,
) -> None:
    """Fill the Cholesky root and half the slope of each kick's covariance.

    The covariance is constant + 2·linear·z + z·quadratic·z, along the mean path for u.
    """
    n, width = len(states) or len(AB), AB.shape[1]
    z, x, cov = np.empty(width), x0.copy(), np.empty(constant.shape[1])
    for k in range(len(root)):
        for a in range(width):
            z[a] = x[a] if a < n else u[k * (width - n) + a - n]
        for b in range(n):
            x[b] = forcing[k, b]
        for a in range(width):
            for b in range(n):
                x[b] += AB[b, a] * z[a]
        for pair in range(0, len(cov), LANES):
            value = load(constant, (k, pair))
            for a in range(len(quadratic)):
                half_slope = load(linear, (k, a, pair))
                for b in range(width):
                    half_slope += load(quadratic, (a, b, pair)) * splat(z, (b,))
                store(slope, (k, a, pair), half_slope)
                value += (half_slope + load(linear, (k, a, pair))) * splat(z, (a,))
            store(cov, (pair,), value)
        for c in range(n):
            inverse = 0.0
            for b in range(c, n):
                rest = entry = cov[b * (b + 1) // 2 + c]
                for e in range(c):
                    rest -= root[k, b, e] * root[k, c, e]
                if b == c and rest > 1e-13 * abs(entry):
                    inverse = 1 / np.sqrt(rest)
                root[k, b, c] = rest * inverse


@kernel
def regulate(
    states: Unrolled,
    AB: Array,
    C: Array,
    reacts: NDArray[np.bool_],
    weight: Array,
    gain: Array,
    psi_scale: Array,
    cost_to_go: Array,
) -> None:
    """The Riccati recursion, one input at a time."""
    n = len(states) or len(AB)
    n_u, n_y = AB.shape[1] - n, len(C)
    cost, moved, pull = np.zeros((n, n)), np.empty((n, n)), np.empty(n)
    for k in range(len(cost_to_go) - 1, -1, -1):
        row = k * (n_u + n_y)
        for i in range(n_y):
            for b in range(n):
                for c in range(n):
                    cost[b, c] += weight[row + n_u + i] * C[i, b] * C[i, c]
        for b in range(n):
            for c in range(b + 1):
                cost[c, b] = cost[b, c]
                cost_to_go[k, b * (b + 1) // 2 + c] = cost[b, c] if b == c else 2 * cost[b, c]
        for i in range(n_u - 1, -1, -1):
            curvature, size = weight[row + i], 0.0
            for b in range(n):
                value = 0.0
                for c in range(n):
                    value += cost[b, c] * AB[c, n + i]
                pull[b] = value
                curvature += value * AB[b, n + i]
                size += abs(cost[b, b]) * AB[b, n + i] ** 2
            inverse = 1 / curvature if reacts[k, i] and curvature > 1e-15 * size else 0.0
            psi_scale[k * n_u + i] = np.sqrt(inverse)
            for b in range(n):
                gain[k * n_u + i, b] = factor = pull[b] * inverse
                for c in range(n):
                    cost[b, c] -= factor * pull[c]
        for _ in range(2):
            # cost ← costᵀ·A, twice, is Aᵀ·cost·A.
            for b in range(n):
                for c in range(n):
                    value = 0.0
                    for e in range(n):
                        value += cost[e, b] * AB[e, c]
                    moved[b, c] = value
            cost, moved = moved, cost


@kernel
def respond_to_kicks(
    states: Unrolled,
    AB: Array,
    C: Array,
    gain: Array,
    psi_scale: Array,
    root: Array,
    slope: Array,
    first_column: Indices,
    psi: Array,
    response: Array,
    g_by_u: Array,
) -> None:
    """Go back in time for eight rows at once, filling ψ, the kick responses and ∂g/∂u."""
    n = len(states) or len(AB)
    n_u, n_y, steps = AB.shape[1] - n, len(C), len(first_column) - 1
    # effect[b]: the rows' closed-loop response to a unit kick to state b of x_{k+1}
    effect, adjoint = np.empty((2, n, LANES)), np.empty((2, n + n_u, LANES))
    products, unit = np.empty((n * (n + 1) // 2, LANES)), np.zeros((LANES + 1, LANES))
    for lane in range(LANES):
        unit[lane, lane] = 1.0
    for panel in range(len(psi)):
        effect.fill(0.0)
        adjoint.fill(0.0)
        for k in range(_steps_seen(panel * LANES + LANES - 1, n_u + n_y, steps) - 1, -1, -1):
            now, before = k % 2, 1 - k % 2
            lane = k * (n_u + n_y) - panel * LANES
            for i in range(n_y):
                if 0 <= lane + n_u + i < LANES:
                    for b in range(n):
                        effect[now, b, lane + n_u + i] = C[i, b]

            if len(root):
                first = first_column[k]
                for c in range(n):
                    value = zeros()
                    for b in range(c, n):  # the root is lower triangular
                        value += load(effect, (now, b)) * splat(root, (k, b, c))
                    store(response, (panel, first + c), value)

            if len(g_by_u):
                pair = 0
                for b in range(n):
                    single = load(effect, (now, b))
                    for c in range(b):
                        store(products, (pair + c,), (single + single) * load(effect, (now, c)))
                    store(products, (pair + b,), single * single)
                    pair += b + 1
                for a in range(n + n_u):
                    direct = later = zeros()
                    for pair in range(n * (n + 1) // 2):
                        direct += load(products, (pair,)) * splat(slope, (k, a, pair))
                    for b in range(n):
                        later += load(adjoint, (now, b)) * splat(AB, (b, a))
                    store(adjoint, (before, a), direct + later)
                for i in range(n_u):
                    store(g_by_u, (panel, k * n_u + i), load(adjoint, (before, n + i)))

            for i in range(n_u - 1, -1, -1):
                value = load(unit, (lane + i if 0 <= lane + i < LANES else LANES,))
                for b in range(n):
                    value += load(effect, (now, b)) * splat(AB, (b, n + i))
                store(psi, (panel, k * n_u + i), value * splat(psi_scale, (k * n_u + i,)))
                for b in range(n):
                    change = value * splat(gain, (k * n_u + i, b))
                    store(effect, (now, b), load(effect, (now, b)) - change)
            for c in range(n):
                value = zeros()
                for b in range(n):
                    value += load(effect, (now, b)) * splat(AB, (b, c))
                store(effect, (before, c), value)


@kernel
def respond_to_forecast(
    weight: Array,
    psi: Array,
    forecast: Array,
    by_row: Array,
    source_step: Indices,
    first_column: Indices,
    n_kicks: int,
    weighted: Array,
    projection: Array,
    response: Array,
    variance: Array,
) -> None:
    """Project the later inputs' ψ out of each forecast response, then sum the variances."""
    steps, n_sources = len(first_column) - 1, len(source_step)
    n_u, n_y = psi.shape[1] // steps, forecast.shape[1] // steps
    for k in range(steps):
        for j in range(n_y):
            row = k * (n_u + n_y) + n_u + j
            for i in range(k * n_u + n_u):
                value = weight[row] * psi[row // LANES, i, row % LANES]
                weighted[i // LANES, k * n_y + j, i % LANES] = value
    for panel in range(len(forecast)):
        for i in range(source_step[panel * LANES] * n_u // 4 * 4, steps * n_u, 4):
            along = tile(weighted, i, forecast, panel, i // n_u * n_y, steps * n_y)
            for j in range(4):
                store(projection, (panel, i + j), along[j])
        # No input responds to a source of its own step or a later one.
        for source in range(panel * LANES, min(panel * LANES + LANES, n_sources)):
            for i in range(source_step[panel * LANES] * n_u, (source_step[source] + 1) * n_u):
                projection[panel, i, source % LANES] = 0.0

    for panel in range(len(psi)):
        seen = _steps_seen(panel * LANES + LANES - 1, n_u + n_y, steps)
        known = first_column[seen] - n_kicks * seen
        for first in range(0, known, 4):
            removed = tile(projection, first, psi, panel, source_step[first] * n_u, seen * n_u)
            for j in range(4):
                if first + j < known:
                    column = first + j + n_kicks * (source_step[first + j] + 1)
                    store(response, (panel, column), load(by_row, (panel, first + j)) - removed[j])
        squares = zeros()
        for column in range(first_column[seen]):
            squares += load(response, (panel, column)) * load(response, (panel, column))
        store(variance, (panel * LANES,), squares)


@subroutine
def weight_curvature(
    psi: Array, response: Array, first_column: Indices, width: int, matrix: Array
) -> None:
    """Add ∂g/∂weight = −Σ_i (ψ_i·ψ_iᵀ) ∘ (covariance of the errors before input i)."""
    steps = len(first_column) - 1
    n_u = psi.shape[1] // steps
    for panel in range(len(psi)):
        for at in range(panel + 1):
            # Eight rows as two tiles, so that a sum need not wait for its last addition.
            cov_low = cov_high = low = high = zero_tile()
            for k in range(1, _steps_seen(at * LANES + LANES - 1, width, steps)):
                for c in range(first_column[k - 1], first_column[k]):
                    factor = load(response, (panel, c))
                    cov_low = plus_outer(cov_low, factor, response, at, c, 0)
                    cov_high = plus_outer(cov_high, factor, response, at, c, 4)
                for i in range(k * n_u, k * n_u + n_u):
                    factor = load(psi, (panel, i))
                    low = plus_product(low, outer(factor, psi, at, i, 0), cov_low)
                    high = plus_product(high, outer(factor, psi, at, i, 4), cov_high)
            add_tile(matrix, panel, at * LANES, low, -1.0)
            add_tile(matrix, panel, at * LANES + 4, high, -1.0)


@subroutine
def input_curvature(
    states: Unrolled, AB: Array, quadratic: Array, cost_to_go: Array, matrix: Array
) -> None:
    """Add the upper triangle of the Hessian of weight·g in the inputs, which come last.

    Going back in time, `form` is the Hessian in z_k of all kicks from step k on. Its column for an
    input, carried back through the model, gives that input's entries with all earlier ones.
    """
    n, width, steps = len(states) or len(AB), AB.shape[1], len(cost_to_go)
    n_u = width - n
    count = (steps * n_u + LANES - 1) // LANES
    skip = len(matrix) - count
    form, moved = np.zeros((width, width)), np.empty((n, width))
    adjoint = np.zeros((count, 2, width, LANES))
    for k in range(steps - 1, -1, -1):
        now, before = k % 2, 1 - k % 2
        for b in range(n):
            for a in range(width):
                later = 0.0
                for c in range(n):
                    later += form[b, c] * AB[c, a]
                moved[b, a] = later
        for a in range(width):
            for b in range(a + 1):
                value, later = zeros(), 0.0
                for pair in range(0, n * (n + 1) // 2, LANES):
                    value += load(quadratic, (a, b, pair)) * load(cost_to_go, (k, pair))
                for c in range(n):
                    later += AB[c, a] * moved[c, b]
                form[a, b] = form[b, a] = total(value) + later
        for panel in range(k * n_u // LANES, count):
            for a in range(width):
                value = zeros()
                for b in range(n):
                    value += load(adjoint, (panel, now, b)) * splat(AB, (b, a))
                store(adjoint, (panel, before, a), value)
        for i in range(k * n_u, k * n_u + n_u):
            for a in range(width):
                adjoint[i // LANES, before, a, i % LANES] = form[a, n + i - k * n_u]
        for panel in range(k * n_u // LANES, count):
            for i in range(n_u):
                at = (skip + panel, skip * LANES + k * n_u + i)
                store(matrix, at, load(matrix, at) + load(adjoint, (panel, before, n + i)))
