"""The Newton system of the interior-point method, reduced to the weights and the inputs.

Each row, with mean o, slack s, spread bound t and half variance g, has up to five inequalities:

    LOWER  lower + κ·t − s − o ≤ 0      SLACK  −s ≤ 0      CONE  g/t − t/2 ≤ 0
    UPPER  o + κ·t − s − upper ≤ 0      BOUND  −t ≤ 0

Each has a room (its distance from binding; for SLACK and BOUND that is s and t) and a dual. The
feedback's weight on the row is λ = dual[CONE] / t. Rooms, duals, s and t are eliminated row by
row, which leaves a symmetric quasi-definite system in (dλ, du).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controllers.compiled import helper, subroutine
from controllers.mpc.problem import Array
from controllers.mpc.structured.ldl import Factors, substitute
from controllers.mpc.structured.simd import (
    LANES,
    Indices,
    add_tile,
    load,
    store,
    tile,
    total,
    zeros,
)

LOWER, UPPER, SLACK, BOUND, CONE = range(5)
# Columns of Rows.data
FREE, MIN, MAX, KAPPA, PRICE, WEIGHT, T_PRICE, T_WEIGHT, SCALE = range(9)
# Columns of NewtonSystem.pivots
_D_LOWER, _D_UPPER, _S_INVERSE, _T_INVERSE, _O_BY_T, _T_BY_WEIGHT, _B_S, _B_T = range(8)


class Rows(NamedTuple):
    """One problem, row by row."""

    data: Array
    """(row, 9): the mean with no input, the bounds, κ, the costs of o and t, a typical size."""
    present: NDArray[np.bool_]
    """(row, 5): the inequalities it has."""
    slack_price: float
    cost_scale: float
    """The typical cost of one step."""
    from_u: Array
    """F, the effect of the inputs on the rows, in panels of inputs."""
    first_row: Indices
    """The row of each input; F is zero above it."""


class PrimalDual(NamedTuple):
    """An iterate, or a step from one. An absent inequality has zero room and dual."""

    u: Array
    room: Array
    dual: Array


class NewtonSystem(NamedTuple):
    """What is known at the current iterate, and work space."""

    mean: Array
    variance: Array
    weight: Array
    g_by_u: Array
    residual: Array
    """(row, 5): each inequality's value plus its room."""
    spread_gradient: Array
    """The gradient of weight·g in the inputs."""
    pivots: Array
    """(row, 8): what the elimination of each row leaves for its back-substitution."""
    solution: Array
    by_row: Array
    scaled: Array
    """F with each row times its curvature."""


@helper
def apply(from_u: Array, first_row: Indices, u: Array, skip: int, result: Array) -> None:
    """result = F·u[skip:]."""
    count = 0
    for row in range(len(result)):
        if count < len(from_u) and first_row[count * LANES] <= row:
            count += 1
        value = zeros()
        for panel in range(count):
            value += load(from_u, (panel, row)) * load(u, (skip + panel * LANES,))
        result[row] = total(value)


@helper
def apply_transposed(
    from_u: Array, first_row: Indices, values: Array, offset: Array, result: Array, skip: int
) -> None:
    """result[skip:] = offset + Fᵀ·values."""
    for panel in range(len(from_u)):
        value = load(offset, (panel * LANES,))
        for row in range(first_row[panel * LANES], len(values)):
            value += load(from_u, (panel, row)) * values[row]
        store(result, (skip + panel * LANES,), value)


@subroutine
def assemble(rows: Rows, point: PrimalDual, system: NewtonSystem, factors: Factors) -> None:
    """Eliminate each row's own unknowns, and add the result to the curvature in the matrix."""
    data, present, from_u, first_row = rows.data, rows.present, rows.from_u, rows.first_row
    room, dual, pivots, scaled = point.room, point.dual, system.pivots, system.scaled
    matrix, sign, g_by_u = factors.matrix, factors.sign, system.g_by_u
    skip = len(matrix) - len(from_u)
    for row in range(len(data)):
        kappa = data[row, KAPPA]
        lower = dual[row, LOWER] / room[row, LOWER] if present[row, LOWER] else 0.0
        upper = dual[row, UPPER] / room[row, UPPER] if present[row, UPPER] else 0.0
        # These forms have no differences of large numbers, though the ratios span 20 orders.
        s_inverse, share = 0.0, 1.0
        if present[row, SLACK]:
            slack = dual[row, SLACK] / room[row, SLACK]
            s_inverse = 1 / (lower + upper + slack)
            share = slack * s_inverse
        both = share * (lower + upper)
        o_by_t = kappa * share * (upper - lower)
        curvature, t_inverse, t_by_weight = both, 0.0, 0.0
        if present[row, BOUND]:
            t = room[row, BOUND]
            own = data[row, T_WEIGHT] + dual[row, BOUND] / t
            if present[row, CONE]:
                weight, loose = system.weight[row], room[row, CONE] / t
                own -= weight * (1 + loose)
                t_by_weight = (system.variance[row] / t + t) / 2 + room[row, CONE]
                # In (t, λ) this pivot can pass through zero though the system is regular.
                if abs(own + kappa**2 * both) < 1e-5 * weight:
                    own += 2e-5 * weight
            t_inverse = 1 / (own + kappa**2 * both)
            curvature = (4 * (kappa * share) ** 2 * lower * upper + both * own) * t_inverse
        curvature += 4 * lower * upper * s_inverse + data[row, WEIGHT]
        pivots[row, _D_LOWER], pivots[row, _D_UPPER] = lower, upper
        pivots[row, _S_INVERSE], pivots[row, _T_INVERSE] = s_inverse, t_inverse
        pivots[row, _O_BY_T], pivots[row, _T_BY_WEIGHT] = o_by_t, t_by_weight

        if present[row, CONE]:
            stiffness = room[row, BOUND] * room[row, CONE] / system.weight[row]
            matrix[row // LANES, row, row % LANES] -= stiffness + t_by_weight**2 * t_inverse
            sign[row] = -1.0 if t_inverse > 0 else 1.0
        for panel in range(len(from_u)):
            if first_row[panel * LANES] > row:
                break
            effect = load(from_u, (panel, row))
            store(scaled, (panel, row), effect * curvature)
            if present[row, CONE]:
                store(matrix, (skip + panel, row), effect * (o_by_t * t_by_weight * t_inverse))
        if present[row, CONE] and len(g_by_u):
            at, lane = divmod(row, LANES)
            for panel in range(len(from_u)):
                first = panel * LANES
                if first_row[first] > row:
                    break
                for j in range(min(LANES, len(first_row) - first)):
                    matrix[skip + panel, row, j] += g_by_u[at, np.uintp(first + j), lane]

    for panel in range(len(from_u)):
        for i in range(0, panel * LANES + LANES, 4):
            update = tile(from_u, i, scaled, panel, first_row[panel * LANES], len(data))
            add_tile(matrix, skip + panel, skip * LANES + i, update, 1.0)


@subroutine
def direction(
    rows: Rows,
    point: PrimalDual,
    system: NewtonSystem,
    factors: Factors,
    target: Array,
    step: PrimalDual,
) -> float:
    """Fill the Newton step that removes the residuals and takes each room·dual to its target.

    Returns:
        The longest multiple of the step that keeps rooms and duals positive.
    """
    data, present, room, dual = rows.data, rows.present, point.room, point.dual
    pivots, residual = system.pivots, system.residual
    solution, by_row = system.solution, system.by_row
    d_room, d_dual = step.room, step.dual
    skip = len(solution) - len(point.u)
    for i in range(skip):
        solution[i] = 0.0
    for row in range(len(data)):
        kappa, lower, upper = data[row, KAPPA], pivots[row, _D_LOWER], pivots[row, _D_UPPER]
        p_lower = p_upper = b_s = b_t = 0.0
        if present[row, LOWER]:
            p_lower = target[row, LOWER] / room[row, LOWER] + lower * residual[row, LOWER]
        if present[row, UPPER]:
            p_upper = target[row, UPPER] / room[row, UPPER] + upper * residual[row, UPPER]
        if present[row, SLACK]:
            b_s = rows.slack_price - p_lower - p_upper - target[row, SLACK] / room[row, SLACK]
            b_s *= pivots[row, _S_INVERSE]
        b_o = data[row, PRICE] + data[row, WEIGHT] * system.mean[row]
        b_o += p_upper - p_lower + (upper - lower) * b_s
        if present[row, BOUND]:
            t = room[row, BOUND]
            b_t = data[row, T_PRICE] + data[row, T_WEIGHT] * t - target[row, BOUND] / t
            b_t += kappa * (p_lower + p_upper + (lower + upper) * b_s)
            if present[row, CONE]:
                b_t += target[row, CONE] / t - dual[row, CONE]
            b_t *= pivots[row, _T_INVERSE]
            b_o -= pivots[row, _O_BY_T] * b_t
            if present[row, CONE]:
                excess = (system.variance[row] - t * t) / 2 + target[row, CONE] / system.weight[row]
                solution[row] = excess + pivots[row, _T_BY_WEIGHT] * b_t
        pivots[row, _B_S], pivots[row, _B_T], by_row[row] = b_s, b_t, b_o

    apply_transposed(rows.from_u, rows.first_row, by_row, system.spread_gradient, solution, skip)
    substitute(factors.matrix, factors.top, factors.inverse, solution)
    # The solution is minus the step.
    apply(rows.from_u, rows.first_row, solution, skip, by_row)
    for i in range(len(point.u)):
        step.u[i] = -solution[skip + i]

    reach = 1e3
    for row in range(len(data)):
        kappa, lower, upper = data[row, KAPPA], pivots[row, _D_LOWER], pivots[row, _D_UPPER]
        d_o, d_weight = -by_row[row], -solution[row] if present[row, CONE] else 0.0
        pull = pivots[row, _T_BY_WEIGHT] * d_weight - pivots[row, _O_BY_T] * d_o
        d_t = pull * pivots[row, _T_INVERSE] - pivots[row, _B_T]
        pull = (upper - lower) * d_o + kappa * (lower + upper) * d_t
        d_s = pull * pivots[row, _S_INVERSE] - pivots[row, _B_S]
        d_room[row, LOWER] = d_s - kappa * d_t + d_o - residual[row, LOWER]
        d_room[row, UPPER] = d_s - kappa * d_t - d_o - residual[row, UPPER]
        d_room[row, SLACK], d_room[row, BOUND] = d_s, d_t
        for c in range(CONE):
            if present[row, c]:
                wanted = target[row, c] - dual[row, c] * d_room[row, c]
                d_dual[row, c] = wanted / room[row, c] - dual[row, c]
            else:
                d_room[row, c] = d_dual[row, c] = 0.0
        d_room[row, CONE] = d_dual[row, CONE] = 0.0
        if present[row, CONE]:
            d_dual[row, CONE] = room[row, BOUND] * d_weight + system.weight[row] * d_t
            wanted = target[row, CONE] - room[row, CONE] * d_dual[row, CONE]
            d_room[row, CONE] = wanted / dual[row, CONE] - room[row, CONE]
        for c in range(CONE + 1):
            if room[row, c] + reach * d_room[row, c] < 0:
                reach = -room[row, c] / d_room[row, c]
            if dual[row, c] + reach * d_dual[row, c] < 0:
                reach = -dual[row, c] / d_dual[row, c]
    return reach
