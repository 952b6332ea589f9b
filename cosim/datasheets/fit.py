"""From a few test points to tables of COP and capacity that stay physical away from them.

Each table is the most likely one under a Gaussian prior: a physical trend, plus a smooth residual
that lets it pass through the points. It may never fall as the source warms, or rise with the flow
temperature. All is in logarithms, so that errors are relative.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve, cholesky
from scipy.optimize import nnls

from cosim.datasheets.sheet import COP_RANGE, Point, carnot_cop
from cosim.datasheets.table_pump import KNOTS, interpolate
from emulators.units import KELVIN

# How far the tables may miss a point, as a relative standard deviation.
POINT_ERROR = 0.004
# In K: what the two heat exchangers add to the lift from source to supply, and the least such lift.
APPROACH, LEAST_LIFT = 10.0, 8.0
MOST_OF_CARNOT = 0.8
# A COP that the other points predict this much higher or lower is taken for a misprint.
MISPRINT_FACTOR = 1.6
# The relative change of capacity for each K: of air below and above the knee, of a ground source,
# and of the flow.
CAPACITY_COLD, CAPACITY_MILD, CAPACITY_GROUND, CAPACITY_SUPPLY = 0.03, 0.015, 0.025, -0.006
# Outdoor temperatures in °C: where the slope changes, and above which the capacity rises no more.
CAPACITY_KNEE, CAPACITY_HELD_FROM = -7.0, 7.0


class CopPrior(NamedTuple):
    """Means and standard deviations of the weights of `_cop_terms`, and the residual's size."""

    mean: tuple[float, ...]
    spread: tuple[float, ...]
    residual: float


# For air, and for other sources. Rounded from the likeliest values for some 580 KEYMARK
# certificates in hplib's database (Forschungszentrum Jülich, CC BY 4.0).
COP_PRIORS = {
    True: CopPrior((1.27, 1.14, 0.045, 0.0, -0.05), (0.1, 0.15, 0.02, 0.02, 0.05), 0.08),
    False: CopPrior((1.43, 1.2, 0.0, 0.0, -0.05), (0.15, 0.17, 0.01, 0.0, 0.05), 0.08),
}
# Over how far the residual of the COP and of the capacity changes: in K of source and of flow,
# and in shares of the capacity.
COP_REACH, CAPACITY_REACH = (8.0, 20.0, 0.6), (25.0, 50.0)
CAPACITY_RESIDUAL = 0.1
# The size and the reach of a smoother departure of the COP from its trend.
BEND, BEND_REACH = 0.1, (15.0, 25.0, np.inf)


def _cop_terms(source: np.ndarray, supply: np.ndarray, load: np.ndarray) -> np.ndarray:
    """The terms whose weighted sum is the trend of ln COP, along the last axis.

    They are a constant, the logarithm of Carnot's COP across the heat exchangers, the source
    temperature, a bump for frost around 2 °C, and the load. Temperatures are in °C, and `load` is a
    share of the capacity.
    """
    lift = np.maximum(supply - source, LEAST_LIFT) + APPROACH
    carnot = np.log((supply + KELVIN) / lift / 7)
    frost = np.interp(source, [-10, -7, 2, 7], [0, 0, 1, 0])
    return np.stack([np.ones_like(lift), carnot, source / 10, frost, load - 0.6], axis=-1)


def _distances(places: np.ndarray, reach: Sequence[float]) -> np.ndarray:
    scaled = places / np.array(reach)
    return np.linalg.norm(scaled[:, None] - scaled[None], axis=-1)


def _correlation(places: np.ndarray, reach: Sequence[float]) -> np.ndarray:
    """The exponential kernel, whose fits do not swing between the points."""
    return np.exp(-_distances(places, reach))


def _grid(axes: int) -> np.ndarray:
    return np.stack(np.meshgrid(*KNOTS[:axes], indexing="ij"), axis=-1)


@cache
def _cop_prior(air: bool) -> tuple[np.ndarray, np.ndarray]:
    """The mean and covariance of the flattened table of ln COP, before any point is seen."""
    places, prior = _grid(3).reshape(-1, 3), COP_PRIORS[air]
    terms = _cop_terms(*places.T)
    cov = terms * np.square(prior.spread) @ terms.T
    # A long table can also bend the whole trend, which a few points cannot.
    cov += BEND**2 * np.exp(-(_distances(places, BEND_REACH) ** 2) / 2)
    return terms @ prior.mean, cov + prior.residual**2 * _correlation(places, COP_REACH)


@cache
def _capacity_prior(air: bool) -> tuple[np.ndarray, np.ndarray]:
    """The same for ln capacity, in kW."""
    places = _grid(2).reshape(-1, 2)
    source, supply = places.T
    trend = CAPACITY_GROUND * source
    if air:
        excess = np.minimum(source, CAPACITY_HELD_FROM) - CAPACITY_KNEE
        trend = excess * np.where(excess < 0, CAPACITY_COLD, CAPACITY_MILD)
    # The constant leaves the unit's size open.
    cov = 10.0 + CAPACITY_RESIDUAL**2 * _correlation(places, CAPACITY_REACH)
    return 2 + trend + CAPACITY_SUPPLY * (supply - 35), cov


def _readings(*coordinates: np.ndarray) -> np.ndarray:
    """The matrix that interpolates a flattened table at the coordinates."""
    weights = np.ones((len(coordinates[0]), 1))
    for knots, values in zip(KNOTS, coordinates, strict=False):
        hats = np.array([np.interp(values, knots, unit) for unit in np.eye(len(knots))]).T
        weights = (weights[:, :, None] * hats[:, None]).reshape(len(weights), -1)
    return weights


@cache
def _rises(axes: int) -> np.ndarray:
    """The differences of a flattened table that may not be negative."""
    shape = _grid(axes).shape[:-1]
    entries = np.eye(int(np.prod(shape))).reshape(*shape, -1)
    steps = np.diff(entries, axis=0), -np.diff(entries, axis=1)
    return np.vstack([step.reshape(-1, entries.shape[-1]) for step in steps])


def most_likely(
    prior: tuple[np.ndarray, np.ndarray],
    seen: tuple[np.ndarray, np.ndarray],
    at_least: tuple[np.ndarray, np.ndarray],
) -> np.ndarray:
    """The mode of x ~ N(*prior), given H·x = y to within `POINT_ERROR`, and A·x ≥ b.

    The inequalities make a least distance problem, which non-negative least squares solves
    (Lawson and Hanson 1974, chapter 23).
    """
    (mean, cov), (h, y), (a, b) = prior, seen, at_least
    gain = cho_solve(cho_factor(h @ cov @ h.T + POINT_ERROR**2 * np.eye(len(y))), h @ cov).T
    mean, cov = mean + gain @ (y - h @ mean), cov - gain @ h @ cov
    lacking = b - a @ mean
    if lacking.max() <= 0:
        return mean
    root = cholesky((cov + cov.T) / 2 + 1e-9 * np.eye(len(mean)), lower=True)
    system, target = np.c_[a @ root, lacking].T, np.r_[np.zeros(len(mean)), 1.0]
    residual = system @ nnls(system, target, maxiter=50 * len(b))[0] - target
    return mean - root @ residual[:-1] / residual[-1]


def fit_capacity(points: Sequence[Point], *, air: bool) -> np.ndarray:
    """ln capacity in kW, by source and supply temperature at `KNOTS`.

    It passes through the points at full load, and lies no lower than any other point.
    """
    source, supply, heat, _, full = np.array(points, float).T
    readings, rises, full = _readings(source, supply), _rises(2), full > 0
    limits = np.vstack([readings, rises]), np.r_[np.log(heat), np.zeros(len(rises))]
    table = most_likely(_capacity_prior(air), (readings[full], np.log(heat[full])), limits)
    return table.reshape(_grid(2).shape[:-1])


def loads(points: Sequence[Point], log_capacity: np.ndarray) -> np.ndarray:
    """Each point's heat as a share of the capacity."""
    source, supply, heat, *_ = np.array(points, float).T
    return np.minimum(heat / np.exp(interpolate(log_capacity, source, supply)), 1)


def _cop_readings(
    points: Sequence[Point], log_capacity: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    source, supply, _, cop, _ = np.array(points, float).T
    return _readings(source, supply, loads(points, log_capacity)), np.log(cop)


def fit_cop(points: Sequence[Point], log_capacity: np.ndarray, *, air: bool) -> np.ndarray:
    """ln COP by source, supply and load at `KNOTS`. The COP lies from 1 to 80% of Carnot's."""
    rises, grid = _rises(3), _grid(3)
    limits = rises, np.zeros(len(rises))
    table = most_likely(_cop_prior(air), _cop_readings(points, log_capacity), limits)
    most = np.minimum(MOST_OF_CARNOT * carnot_cop(grid[..., 0], grid[..., 1]), COP_RANGE[1])
    return table.reshape(grid.shape[:-1]).clip(0, np.log(most))


def misprints(points: Sequence[Point], log_capacity: np.ndarray, *, air: bool) -> list[Point]:
    """The points whose COP is far from what the others predict, the worst first."""
    (mean, cov), kept, dropped = _cop_prior(air), list(points), []
    while len(kept) > 3:
        h, y = _cop_readings(kept, log_capacity)
        # The residual's own size is added to each point, so that close neighbours may disagree.
        precision = np.linalg.inv(h @ cov @ h.T + COP_PRIORS[air].residual ** 2 * np.eye(len(y)))
        left_out = np.abs(precision @ (y - h @ mean) / precision.diagonal())
        if left_out.max() < np.log(MISPRINT_FACTOR):
            break
        dropped.append(kept.pop(int(left_out.argmax())))
    return dropped
