"""Covariances of models and forecasts, in the factored forms that the chance constraints use."""

from collections.abc import Sequence

import numpy as np

from controllers.models.state_space import Matrices

# Directions with less than this share of the leading standard deviation are dropped from R.
ROOT_CUTOFF = 1e-3
# Distances use the leading directions only, as the faint ones would drown them once whitened.
DISTANCE_VARIANCE = 0.99


def stack(models: Sequence[Matrices]) -> np.ndarray:
    """One row θ = vec[A B E] for each model."""
    return np.array([np.hstack(matrices).ravel(order="F") for matrices in models])


def _spectrum(theta: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Whitened samples, the standard deviation of each direction, and the directions of θ."""
    deviation = theta - theta.mean(axis=0)
    scale = deviation.std(axis=0)
    varies = scale > 1e-12 * max(1.0, np.abs(theta).max())
    standard = np.divide(deviation, scale, out=np.zeros_like(deviation), where=varies)
    left, values, right = np.linalg.svd(standard, full_matrices=False)
    keep = values > ROOT_CUTOFF * values[0]
    degrees = np.sqrt(max(len(theta) - 1, 1))
    return left[:, keep] * degrees, values[keep] / degrees, right[keep].T * scale[:, None]


def covariance_root(theta: np.ndarray) -> np.ndarray:
    """R, with R·Rᵀ the sample covariance of the rows of θ."""
    _, spread, directions = _spectrum(theta)
    return directions * spread


def mahalanobis(theta: np.ndarray) -> np.ndarray:
    """Each row's Mahalanobis distance from the mean row.

    The covariance is singular, so the columns are standardised, and only the directions that hold
    `DISTANCE_VARIANCE` of their variance count.
    """
    whitened, spread, _ = _spectrum(theta)
    variance = np.cumsum(spread**2)
    count = 1 + np.count_nonzero(variance < DISTANCE_VARIANCE * variance.max(initial=0))
    return np.linalg.norm(whitened[:, :count], axis=1)


def causal_root(covariance: np.ndarray) -> np.ndarray:
    """Lower triangular L with L·Lᵀ = covariance, which may be singular.

    With errors L·η in the order of time, η_k is what becomes known at step k, so feedback on
    earlier η uses only the past. A root from eigenvectors would let it see the future. A column
    with a zero pivot is zero.
    """
    root = np.zeros_like(covariance)
    for j in range(len(covariance)):
        column = covariance[j:, j] - root[j:, :j] @ root[j, :j]
        if column[0] > 1e-10 * covariance[j, j]:
            root[j:, j] = column / np.sqrt(column[0])
    return root


def autoregressive_root(
    first: float, coefficient: float, innovation: float, count: int
) -> np.ndarray:
    """L with e = L·η for e_0 = first·η_0 and e_k = coefficient·e_{k−1} + innovation·η_k."""
    lag = np.subtract.outer(np.arange(count), np.arange(count))
    return np.tril(coefficient ** np.abs(lag)) * np.r_[first, np.full(count - 1, innovation)]
