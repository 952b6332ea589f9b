"""The parts from which `Mpc` makes its problem: what it pays for, and what it hedges against.

Each part gives keyword arguments of `ChanceProblem`, here called terms.
"""

from collections.abc import Callable, Mapping
from statistics import NormalDist
from typing import Any

import numpy as np

from controllers.base import Context, Forecast, Observation
from controllers.estimation.estimator import Belief

Terms = Mapping[str, Any]
# Gives the costs of a step: `price`, `slack_price`, and any of `u_weight` and the like.
Objective = Callable[[Forecast], Terms]
# Gets the terms so far, once a step, and returns those that it adds or replaces.
Hedge = Callable[[Terms, Belief, Observation], Terms]

# The probability with which the feedback stays within the heat pump's limits.
INPUT_CONFIDENCE = 0.999
# The default price of one K·h of discomfort, in multiples of the dearest kWh of heat.
SLACK_FACTOR = 1000.0
# What costs nothing is given this share of the highest price, so that ties go to less heat.
_TIE_BREAK = 1e-4


def without_zeros(price: np.ndarray) -> np.ndarray:
    if np.count_nonzero(price) == price.size:
        return price
    return np.where(price == 0, _TIE_BREAK * (np.abs(price).max() or 1.0), price)


def tariff_of(settings: Mapping[str, Any], forecast: Forecast, steps: int) -> np.ndarray:
    """What a kWh counts for in each step: its price if the objective is cost, and else 1."""
    return without_zeros(forecast["price"]) if settings["objective"] == "cost" else np.ones(steps)


class LinearObjective:
    """Heat, electricity or its cost, as `controller.objective` says, and priced discomfort."""

    def __init__(self, context: Context) -> None:
        self._settings, self._hours = context.settings, context.step_hours

    def __call__(self, forecast: Forecast) -> Terms:
        price = self.hourly_price(forecast)
        slack_price = self._settings["slack_price"] or SLACK_FACTOR * (np.abs(price).max() or 1.0)
        price = without_zeros(price)
        return {"price": price * self._hours, "slack_price": slack_price * self._hours}

    def hourly_price(self, forecast: Forecast) -> np.ndarray:
        """The cost of one unit of each input for an hour, by step."""
        price = np.ones(forecast["command_max"].shape)
        if self._settings["objective"] != "heat":
            cop = forecast["cop"]
            price = price / (cop.mean(axis=0) if self._settings["cop"] == "mean" else cop)
        if self._settings["objective"] == "cost":
            price = (price.T * forecast["price"]).T
        return price


class ForecastHedge:
    """Keeps each comfort bound with a `confidence`, against the errors of the forecast.

    With `feedback`, the plan counts on later inputs to answer earlier errors.
    """

    def __init__(self, confidence: float, feedback: bool = True) -> None:
        self._terms = {
            "kappa_y": NormalDist().inv_cdf(confidence),
            "kappa_u": NormalDist().inv_cdf(INPUT_CONFIDENCE),
            "feedback": feedback,
        }

    def __call__(self, terms: Terms, belief: Belief, observation: Observation) -> Terms:
        root = observation.forecast.error_root(belief.model.disturbances, len(terms["d"]))
        return {**self._terms, "forecast_root": root}


def hedge_model(terms: Terms, belief: Belief, observation: Observation) -> Terms:
    """Adds the errors of the model's parameters and state to those that `ForecastHedge` covers."""
    model = belief.model
    if belief.measured:
        return {"model_root": model.root}
    return {"model_root": model.root, "x0_cov": belief.cov, "process_cov": model.process_cov}


def from_lower_limit(terms: Terms, low: float) -> Terms:
    """Count inputs from their lower limit, which becomes one more, constant, disturbance."""
    (n, n_u), (steps, n_d) = terms["B"].shape, terms["d"].shape
    shifted = {
        "E": np.c_[terms["E"], terms["B"].sum(axis=1)],
        "d": np.c_[terms["d"], np.full(steps, low)],
        "u_max": terms["u_max"] - low,
    }
    if (weight := terms.get("u_weight")) is not None:
        shifted["price"] = terms["price"] + weight * low
    if (root := terms.get("forecast_root")) is not None:
        padded = np.pad(root.reshape(steps, n_d, -1), ((0, 0), (0, 1), (0, 0)))
        shifted["forecast_root"] = padded.reshape(steps * (n_d + 1), -1)
    if (root := terms.get("model_root")) is not None:
        of_b = root[n * n : n * (n + n_u)].reshape(n_u, n, root.shape[1])
        shifted["model_root"] = np.vstack([root, of_b.sum(axis=0)])
    return shifted
