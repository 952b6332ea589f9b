"""Predicting the air temperature many steps ahead, from many origins at once.

A table of predictions has a row for each origin and a column for each step ahead, from 1.
"""

import numpy as np

from controllers.models.state_space import Model


def windows(values: np.ndarray, origins: np.ndarray, steps: int) -> np.ndarray:
    """values[origin + i] for i < steps, with NaN past the end."""
    padded = np.concatenate([values, np.full((steps + 1, *values.shape[1:]), np.nan)])
    return padded[origins[:, None] + np.arange(steps)]


def simulate(matrix: np.ndarray, starts: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    """States (origins, 1 + steps, n) from `starts`, under inputs (origins, steps, n_u + n_d).

    `matrix` is [A B E], or one for each origin.
    """
    states = [starts]
    for now in inputs.swapaxes(0, 1):
        states.append((matrix @ np.hstack([states[-1], now])[..., None])[..., 0])
    return np.stack(states, axis=1)


def predict(model: Model, starts: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    return simulate(model.matrix, starts, inputs)[:, 1:] @ model.C[0]


def fit_arx(y: np.ndarray, inputs: np.ndarray, order: int) -> np.ndarray:
    """Least-squares weights of (y, inputs) in the next y, (order, 1 + inputs), the oldest first.

    They are NaN if too few rows have no gap.
    """
    lagged = windows(np.c_[y, inputs], np.arange(len(y) - order), order).reshape(len(y) - order, -1)
    whole = np.isfinite(lagged.sum(axis=1) + y[order:])
    if whole.sum() <= lagged.shape[1]:
        return np.full((order, 1 + inputs.shape[1]), np.nan)
    return np.linalg.lstsq(lagged[whole], y[order:][whole])[0].reshape(order, -1)


def predict_arx(
    y: np.ndarray, inputs: np.ndarray, order: int, fitted: int, origins: np.ndarray, steps: int
) -> np.ndarray:
    """By y⁺ = Σ a_i·y_{−i} + b_i·inputs_{−i} over i < order, in least squares on `fitted` rows."""
    weights = fit_arx(y[:fitted], inputs[:fitted], order).ravel()
    ahead = windows(np.c_[y, inputs], origins - order + 1, order + steps)
    for k in range(steps):
        ahead[:, order + k, 0] = ahead[:, k : order + k].reshape(len(origins), -1) @ weights
    return ahead[:, order:, 0]


def mean_known(values: np.ndarray, axis: int | None = 0) -> np.ndarray:
    """The mean of what is not NaN; NaN where that is nothing."""
    count = np.sum(~np.isnan(values), axis=axis)
    return np.nansum(values, axis=axis) / np.where(count, count, np.nan)


def rms(errors: np.ndarray, axis: int | None = 0) -> np.ndarray:
    return np.sqrt(mean_known(errors**2, axis))


def autocorrelation(values: np.ndarray, lags: int) -> np.ndarray:
    """At lags 1 to `lags`; NaN for values that do not vary beyond rounding."""
    centred = values - values.mean()
    power = centred @ centred if centred.std() > 1e-9 else np.nan
    return np.array([centred[lag:] @ centred[:-lag] / power for lag in range(1, lags + 1)])
