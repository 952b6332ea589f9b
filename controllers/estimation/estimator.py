"""What a controller believes of the house, brought up to date at each step."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from controllers.base import Observation
from controllers.estimation.learning import LearningFilter, filter_for
from controllers.models.state_space import Model


@dataclass(slots=True)
class Belief:
    """The model, and the `mean` and `cov` of its state now.

    `disturbances` are those expected over the horizon, (steps, n_d). `measured` says that every
    state was measured, and none estimated. `record` is stored with the plan.
    """

    model: Model
    mean: np.ndarray
    cov: np.ndarray
    disturbances: np.ndarray
    measured: bool = False
    record: Mapping[str, np.ndarray] = field(default_factory=dict)


class Estimator(Protocol):
    def update(self, observation: Observation, applied: Mapping[str, float] | None) -> Belief:
        """Take in one more step. `applied` are the commands of the step that just ended, if any."""


class KalmanEstimator:
    """A Kalman filter of the state, and of the parameters too if the model `learns`."""

    def __init__(self, model: Model) -> None:
        self._filter = filter_for(model)
        # The disturbances expected of the step that is under way, and their covariance
        self._expected: tuple[np.ndarray, np.ndarray] | None = None

    def update(self, observation: Observation, applied: Mapping[str, float] | None) -> Belief:
        kalman, seen, forecast = self._filter, observation.measurements, observation.forecast
        model = kalman.model
        if self._expected:
            given, names = (seen, model.delivered) if model.delivered else (applied, model.inputs)
            assert given is not None
            kalman.predict(np.array([given[name] for name in names]), *self._expected)
        d, root = model.expected(forecast), forecast.error_root(model.disturbances, 1)
        kalman.correct(seen, d[0])
        self._expected = d[0], np.zeros((d.shape[1],) * 2) if root is None else root.dot(root.T)
        record = {"estimate": kalman.mean}
        if isinstance(kalman, LearningFilter):
            record["spread_left"] = np.array([kalman.spread_left])
        return Belief(kalman.model, kalman.mean, kalman.cov, d, kalman.sees_all(seen), record)
