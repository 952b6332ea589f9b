"""LDLᵀ of a quasi-definite matrix, whose pivots have known signs and need no search."""

from typing import NamedTuple

import numpy as np

from controllers.compiled import helper, subroutine
from controllers.mpc.problem import Array
from controllers.mpc.structured.simd import (
    LANES,
    Indices,
    add_tile,
    load,
    panels,
    splat,
    store,
    tile,
    total,
    zeros,
)

# A pivot that has lost this much of its diagonal entry is rounding noise.
_LOST = 1e-15


class Factors(NamedTuple):
    """A symmetric matrix and, after `factorise`, its factors."""

    matrix: Array
    """The upper triangle in panels, overwritten by D·Lᵀ."""
    sign: Array
    """The sign of each pivot. Zero holds that unknown at zero."""
    top: Indices
    """The first row of each panel that is not zero."""
    inverse: Array
    """1 / D."""
    scratch: Array

    @classmethod
    def empty(cls, top: Indices) -> "Factors":
        size = LANES * len(top)
        return cls(panels(size, size), np.zeros(size), top, np.zeros(size), panels(size, LANES))


@helper
def clear(factors: Factors) -> None:
    """Zero the upper triangle, which is all that is read."""
    for panel in range(len(factors.matrix)):
        for row in range(panel * LANES + LANES):
            store(factors.matrix, (panel, row), zeros())


@subroutine
def factorise(factors: Factors) -> None:
    """Factorise in place, four rows at a time. An unknown whose pivot is lost is held at zero."""
    matrix, sign, top, inverse, multipliers = factors
    # Until a pivot is reached, its place in `inverse` holds its threshold.
    for k in range(len(sign)):
        inverse[k] = _LOST * abs(matrix[k // LANES, k, k % LANES])
    for row in range(0, len(sign), 4):
        own = row // LANES
        for k in range(top[own], row):
            store(multipliers, (0, k), load(matrix, (own, k)) * inverse[k])
        for panel in range(own, len(top)):
            if top[panel] < row:
                first = max(top[own], top[panel])
                update = tile(multipliers, row % LANES, matrix, panel, first, row)
                add_tile(matrix, panel, row, update, -1.0)
        for k in range(row, row + 4):
            pivot = matrix[own, k, k % LANES]
            inverse[k] = 1 / pivot if sign[k] * pivot > inverse[k] else 0.0
            for below in range(k + 1, row + 4):
                multiplier = matrix[own, k, below % LANES] * inverse[k]
                for panel in range(own, len(top)):
                    change = load(matrix, (panel, k)) * multiplier
                    store(matrix, (panel, below), load(matrix, (panel, below)) - change)


@helper
def substitute(matrix: Array, top: Indices, inverse: Array, values: Array) -> None:
    """Overwrite a right-hand side with the solution."""
    for panel in range(len(top)):
        first = panel * LANES
        # Two sums, so that neither waits for its last addition
        even, odd = load(values, (first,)), zeros()
        for k in range(top[panel] // 2 * 2, first, 2):
            even -= load(matrix, (panel, k)) * splat(values, (k,))
            odd -= load(matrix, (panel, k + 1)) * splat(values, (k + 1,))
        store(values, (first,), even + odd)
        for k in range(LANES):
            values[first + k] = known = values[first + k] * inverse[first + k]
            for lane in range(k + 1, LANES):
                values[first + lane] -= matrix[panel, first + k, lane] * known
    for own in range(len(top) - 1, -1, -1):
        first = own * LANES
        for k in range(LANES - 1, -1, -1):
            later = zeros()
            for panel in range(own + 1, len(top)):
                later += load(matrix, (panel, first + k)) * load(values, (panel * LANES,))
            known = total(later)
            for lane in range(LANES - 1, k, -1):
                known += matrix[own, first + k, lane] * values[first + lane]
            values[first + k] -= known * inverse[first + k]
