"""Predicting the air temperatures many steps ahead, from many origins at once.

Predictions have the shape (origins, steps ahead from 1, outputs).
"""

import numpy as np

from controllers.models.state_space import Model

Axes = int | tuple[int, ...] | None
# The axes to average predictions over, for a figure at each step ahead.
BY_STEP = (0, 2)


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
    return simulate(model.matrix, starts, inputs)[:, 1:] @ model.C.T


def fit_arx(y: np.ndarray, inputs: np.ndarray, order: int) -> np.ndarray:
    """Least-squares weights of (y, inputs) in the next y, (order, outputs + inputs, outputs).

    The oldest come first. They are NaN if too few rows have no gap.
    """
    shape = order, y.shape[1] + inputs.shape[1], y.shape[1]
    lagged = windows(np.c_[y, inputs], np.arange(len(y) - order), order).reshape(len(y) - order, -1)
    whole = np.isfinite(lagged.sum(axis=1) + y[order:].sum(axis=1))
    if whole.sum() <= lagged.shape[1]:
        return np.full(shape, np.nan)
    return np.linalg.lstsq(lagged[whole], y[order:][whole])[0].reshape(shape)


def predict_arx(
    y: np.ndarray, inputs: np.ndarray, order: int, fitted: int, origins: np.ndarray, steps: int
) -> np.ndarray:
    """By y⁺ = Σ a_i·y_{−i} + b_i·inputs_{−i} over i < order, in least squares on `fitted` rows."""
    outputs = y.shape[1]
    weights = fit_arx(y[:fitted], inputs[:fitted], order).reshape(-1, outputs)
    ahead = windows(np.c_[y, inputs], origins - order + 1, order + steps)
    for k in range(steps):
        ahead[:, order + k, :outputs] = ahead[:, k : order + k].reshape(len(origins), -1) @ weights
    return ahead[:, order:, :outputs]


def mean_known(values: np.ndarray, axis: Axes = 0) -> np.ndarray:
    """The mean of what is not NaN; NaN where that is nothing."""
    count = np.sum(~np.isnan(values), axis=axis)
    return np.nansum(values, axis=axis) / np.where(count, count, np.nan)


def rms(errors: np.ndarray, axis: Axes = 0) -> np.ndarray:
    return np.sqrt(mean_known(errors**2, axis))


def autocorrelation(values: np.ndarray, lags: int) -> np.ndarray:
    """At lags 1 to `lags`; NaN for values that do not vary beyond rounding."""
    centred = values - values.mean()
    power = centred @ centred if centred.std() > 1e-9 else np.nan
    return np.array([centred[lag:] @ centred[:-lag] / power for lag in range(1, lags + 1)])
