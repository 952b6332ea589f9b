"""How far the errors that SMPC hedges against are from the normal ones that it assumes."""

from collections.abc import Mapping
from statistics import NormalDist
from typing import Any

import numpy as np
from scipy import stats

from controllers.models.state_space import Matrices, Model
from cosim.inputs.forecast import Forecaster

CONFIDENCES = (0.9, 0.99, 0.999)
SIGNIFICANCE = 0.05
# The most samples for which Shapiro and Wilk's p-value holds.
_MOST_TESTED = 5000
# A standard deviation below this share of the largest is rounding, or the sun at night.
_CERTAIN = 1e-6


def matrix_shapes(houses: list[Matrices]) -> list[dict[str, Any]]:
    """A row for each of A, B and E, on those of its entries that differ among the houses."""
    rows = []
    for name, matrices in zip("ABE", zip(*houses, strict=True), strict=True):
        entries = np.reshape(matrices, (len(houses), -1))
        entries = entries[:, entries.std(axis=0) > _CERTAIN * abs(entries).max(axis=0)]
        row: dict[str, Any] = {"matrix": name, "entries": entries.shape[1]}
        if entries.size:
            skewness, kurtosis = abs(stats.skew(entries)), stats.kurtosis(entries)
            scores = stats.zscore(entries[:_MOST_TESTED])
            row |= {
                "not_normal_pct": 100 * np.mean(stats.shapiro(scores, axis=0)[1] < SIGNIFICANCE),
                "median_skewness": np.median(skewness),
                "most_skewness": skewness.max(),
                "most_kurtosis": kurtosis.max(),
            }
        rows.append(row)
    return rows


def forecast_errors(
    forecaster: Forecaster, names: tuple[str, ...], steps: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each step's own hour: the forecast, its error, and the root of the assumed covariance.

    The first two are (steps, names), and the root is (steps, names, sources).
    """
    expected, roots = [], []
    for step in steps.tolist():
        forecast = forecaster.at(step)
        expected.append([forecast[name][0] for name in names])
        root = forecast.error_root(names, 1)
        roots.append(np.zeros((len(names), 1)) if root is None else root)
    actual = np.column_stack([forecaster.by_step(forecaster.actual[name]) for name in names])
    return np.array(expected), actual[steps] - expected, np.array(roots)


def air_scores(
    model: Model,
    houses: list[Matrices],
    points: np.ndarray,
    errors: np.ndarray,
    roots: np.ndarray,
) -> dict[str, np.ndarray]:
    """The next hour's error in the air, over the standard deviation that SMPC^ap gives it.

    `points` are z = (x, u, d) by step, and `errors` and `roots` those of `forecast_errors`.
    """
    air = np.array([np.hstack(house)[0] for house in houses])
    of_model = points @ (air - model.matrix[0]).T
    model_variance = np.einsum("ki,ij,kj->k", points, np.cov(air.T), points)[:, None]
    forecast_variance = ((model.E[0] @ roots) ** 2).sum(axis=1)[:, None]
    of_both = of_model + errors @ air[:, -errors.shape[1] :].T
    return {
        "air, from the forecasts": scores((errors @ model.E[0])[:, None], forecast_variance**0.5),
        "air, from the model": scores(of_model, model_variance**0.5),
        "air, from both": scores(of_both, (model_variance + forecast_variance) ** 0.5),
    }


def scores(errors: np.ndarray, std: np.ndarray) -> np.ndarray:
    """Flat, and without the steps that are taken to be certain."""
    uncertain = std.ravel() > _CERTAIN * std.max()
    return (errors[uncertain] / std[uncertain]).ravel()


def tails(by_name: Mapping[str, np.ndarray]) -> list[dict[str, Any]]:
    """Moments, and how often a normal margin is passed on the cold side."""
    return [
        {
            "error": name,
            "mean": values.mean(),
            "std": values.std(),
            "skewness": stats.skew(values),
            "kurtosis": stats.kurtosis(values),
            **{
                f"beyond_{level:g}_pct": 100 * np.mean(values < -NormalDist().inv_cdf(level))
                for level in CONFIDENCES
            },
        }
        for name, values in by_name.items()
        if values.size
    ]


def quantiles(by_name: Mapping[str, np.ndarray]) -> list[dict[str, Any]]:
    """Against the normal's, out to the highest confidence."""
    normal = np.linspace(-1, 1, 31) * NormalDist().inv_cdf(max(CONFIDENCES))
    return [
        {"error": name, "normal": expected, "found": found}
        for name, values in by_name.items()
        if values.size
        for expected, found in zip(normal, np.quantile(values, stats.norm.cdf(normal)), strict=True)
    ]
