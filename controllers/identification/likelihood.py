"""The likelihood of a state-space model by a Kalman filter, and the search for its maximum."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from controllers.compiled import kernel

# How far any state may be from the first air temperature, in K.
FIRST_SPREAD = 5.0
MOST_ITERATIONS = 80
# The search ends when a full step would gain less than this in log-likelihood.
TOLERANCE = 0.02
_NUDGE = 1e-5

Innovations = tuple[np.ndarray, np.ndarray]


@kernel
def run_filter(
    a: np.ndarray,
    g: np.ndarray,
    process_cov: np.ndarray,
    sensor_var: float,
    y: np.ndarray,
    inputs: np.ndarray,
    doubt: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Filter x⁺ = a·x + g·inputs, whose first states are measured as y, (steps, outputs).

    y[0] must be known. `doubt` is the variance of each input. Returns the innovations and their
    variances, like y and NaN where it is, and the filtered states. A step's outputs are taken in
    one after the other, so that all the innovations are independent.
    """
    (steps, outputs), n = y.shape, len(a)
    errors, variances, states = np.empty(y.shape), np.empty(y.shape), np.empty((steps, n))
    x, cov, half, gain = np.empty(n), np.zeros((n, n)), np.empty((n, n)), np.empty(n)
    for i in range(n):
        x[i], cov[i, i] = y[0, i % outputs], FIRST_SPREAD**2
    for k in range(steps):
        for m in range(outputs):
            errors[k, m], variances[k, m] = y[k, m] - x[m], cov[m, m] + sensor_var
            if not np.isnan(y[k, m]):
                for i in range(n):
                    gain[i] = cov[i, m] / variances[k, m]
                for i in range(n):
                    x[i] += gain[i] * errors[k, m]
                    for j in range(n):
                        cov[i, j] -= gain[i] * gain[j] * variances[k, m]
        for i in range(n):
            states[k, i] = x[i]
        for i in range(n):
            x[i] = 0.0
            for j in range(n):
                x[i] += a[i, j] * states[k, j]
                half[i, j] = 0.0
                for m in range(n):
                    half[i, j] += a[i, m] * cov[m, j]
        for i in range(n):
            for j in range(i + 1):
                total = process_cov[i, j]
                for m in range(n):
                    total += half[i, m] * a[j, m]
                cov[i, j] = cov[j, i] = total
        for m in range(inputs.shape[1]):
            for i in range(n):
                x[i] += g[i, m] * inputs[k, m]
            if doubt[k, m] > 0:
                for i in range(n):
                    for j in range(n):
                        cov[i, j] += g[i, m] * g[j, m] * doubt[k, m]
    return errors, variances, states


def counted(y: np.ndarray) -> np.ndarray:
    """A mask of the innovations that count: the first values are only the filter's start."""
    known = ~np.isnan(y)
    known[0] = False
    return known


def log_likelihood(errors: np.ndarray, variances: np.ndarray) -> float:
    """−½·Σ (e²/s + ln(2π·s)), for independent normal errors e in K of variances s in K²."""
    return float(-0.5 * np.sum(errors**2 / variances + np.log(2 * np.pi * variances)))


class Maximum(NamedTuple):
    z: np.ndarray
    cov: np.ndarray
    value: float
    converged: bool


def maximise(innovations: Callable[[np.ndarray], Innovations], start: np.ndarray) -> Maximum:
    """The z of greatest log-likelihood less |z|²/2, and the inverse of its Fisher information.

    The second term is a standard normal prior, which settles what the data leave open. The search
    is Fisher scoring with Levenberg's damping.
    """

    def value_at(z: np.ndarray) -> tuple[float, Innovations]:
        found = innovations(z)
        with np.errstate(invalid="ignore"):
            return log_likelihood(*found) - z @ z / 2, found

    z, identity, damping = start, np.eye(len(start)), 10.0
    value, (errors, variances) = value_at(z)
    for _ in range(MOST_ITERATIONS):
        nudged = np.array([innovations(row) for row in z + _NUDGE * identity])
        d_errors = (nudged[:, 0] - errors) / np.sqrt(variances) / _NUDGE
        d_log_variances = (nudged[:, 1] / variances - 1) / _NUDGE
        scores = errors / np.sqrt(variances)
        gradient = d_log_variances @ (scores**2 - 1) / 2 - d_errors @ scores - z
        information = d_errors @ d_errors.T + d_log_variances @ d_log_variances.T / 2 + identity
        if converged := gradient @ np.linalg.solve(information, gradient) / 2 < TOLERANCE:
            break
        while damping < 1e12:
            step = np.linalg.solve(information + damping * identity, gradient)
            trial = z + step / max(1, np.abs(step).max())
            trial_value, found = value_at(trial)
            if trial_value > value:
                break
            damping = 4 * damping + 0.1
        else:
            converged = True  # no step gains, however short
            break
        promised = step @ gradient - step @ information @ step / 2
        damping *= 0.2 if trial_value - value > promised / 2 else 1.5
        z, value, (errors, variances) = trial, trial_value, found
    # Noise-free data fix some directions so well that inverting the information loses the others.
    directions, sizes, _ = np.linalg.svd(
        np.c_[d_errors, d_log_variances / np.sqrt(2), identity], False
    )
    return Maximum(z, directions / sizes**2 @ directions.T, value, bool(converged))
