"""A Kalman filter of the model's state and of the heat that the model is missing.

The missing heat goes to each zone's air. It is a sum of patterns, each with a weight that fades:
two constants, a lasting and a passing one, the outdoor cold, the sun, and the time of day.
Weights are in K: what that heat would do to the zone in `SCALE_HOURS`. So they suit any house.
"""

import math
from collections.abc import Mapping

import numpy as np
from scipy.linalg import block_diag

from controllers.base import Forecast
from controllers.models.state_space import CONSTANT, Model

SCALE_HOURS = 48.0
# In the order of `_patterns`: each weight's standard deviation, and its memory in hours.
PATTERNS = {
    "lasting": (1.2, 48.0),
    "passing": (1.0, 0.7),
    "cold": (1.5, 720.0),
    "sun": (1.0, 720.0),
    **dict.fromkeys(("day_cos", "day_sin", "half_day_cos", "half_day_sin"), (0.2, 240.0)),
}
# Comfort is judged by the very sensor that the filter reads, so it is nearly believed, in K.
SENSOR_NOISE = 0.01
# Of a forecast's present error in the outdoor temperature, the share that is left an hour later.
ERROR_KEPT = 0.93


def response_after(model: Model, columns: np.ndarray, hours: float) -> np.ndarray:
    """The outputs after `hours` in which each of `columns` is added to the state at every step."""
    state = np.zeros_like(columns)
    for _ in range(max(1, round(hours / model.step_hours))):
        state = model.A @ state + columns
    return model.C @ state


class ErrorFilter:
    """`mean` is the model's state; `ahead` gives what will act on it beside the commands."""

    def __init__(self, model: Model, steps: int) -> None:
        self._model, n, zones = model, len(model.A), len(model.C)
        into_air = np.linalg.pinv(model.C)
        self._into_air = into_air / np.abs(np.diag(response_after(model, into_air, SCALE_HOURS)))
        spread, memory = np.array(list(PATTERNS.values())).T
        kept = np.exp(-model.step_hours / memory)
        self._fading = kept ** np.arange(steps)[:, None]
        self._leads = model.step_hours * (np.arange(steps) + 0.5)
        # The state is the model's, followed by the weights, by pattern and then by zone.
        self._transition = block_diag(model.A, np.diag(kept.repeat(zones)))
        self._noise = block_diag(
            model.process_cov, np.diag(((1 - kept**2) * spread**2).repeat(zones))
        )
        self._cov = block_diag(np.eye(n), np.diag((spread**2).repeat(zones)))
        self._seen = np.pad(model.C, ((0, 0), (0, len(PATTERNS) * zones)))
        self._state = np.zeros(len(self._cov))
        self._n, self._started = n, False
        # What the last forecast said of each step since: E·d and the patterns
        self._forcing = self._expected = np.empty(0)
        self._age = 0

    @property
    def mean(self) -> np.ndarray:
        return self._state[: self._n]

    @property
    def cov(self) -> np.ndarray:
        return self._cov[: self._n, : self._n]

    @property
    def weights(self) -> np.ndarray:
        """(patterns, zones)"""
        return self._state[self._n :].reshape(len(PATTERNS), -1)

    def update(self, inputs: np.ndarray, outputs: np.ndarray) -> None:
        """Take in a step: the inputs that acted during it, and the outputs at its end."""
        n, transition, patterns = self._n, self._transition, self._expected[self._age]
        transition[:n, n:] = (self._into_air[:, None] * patterns[:, None]).reshape(n, -1)
        self._state = transition @ self._state
        self._state[:n] += self._model.B @ inputs + self._forcing[self._age]
        self._cov = transition @ self._cov @ transition.T + self._noise
        self._age += 1
        self._correct(outputs)

    def expect(
        self, time: float, seen: Mapping[str, float], forecast: Forecast
    ) -> Mapping[str, np.ndarray]:
        """Take a new forecast. Returns those of its signals that the measurements correct."""
        model, steps, corrected = self._model, len(self._leads), {}
        if "temp_outdoor" in seen and "temp_outdoor" in forecast:
            outdoor = forecast["temp_outdoor"]
            error = seen["temp_outdoor"] - outdoor[0]
            corrected["temp_outdoor"] = outdoor + error * ERROR_KEPT ** (
                self._leads - self._leads[0]
            )
        d = np.ones((steps, len(model.disturbances)))
        for i, name in enumerate(model.disturbances):
            if name in corrected:
                d[:, i] = corrected[name]
            elif name != CONSTANT:
                d[:, i] = forecast[name]
        self._forcing, self._age = d @ model.E.T, 0
        self._expected = self._patterns(time, d)
        if not self._started:
            self._start(np.array([seen[name] for name in model.outputs]), d)
        return corrected

    def ahead(self, steps: int) -> np.ndarray:
        """What the weather and the missing heat add to the state in each coming step."""
        coming = slice(self._age, self._age + steps)
        missing = (self._expected[coming] * self._fading[:steps]) @ self.weights
        return self._forcing[coming] + missing @ self._into_air.T

    def _patterns(self, time: float, d: np.ndarray) -> np.ndarray:
        names, patterns = self._model.disturbances, np.ones((len(d), len(PATTERNS)))
        # Both are near 1 on a cold day and a sunny one: 15 K under a room, and 1 kW/m² in all.
        patterns[:, 2] = (
            (20 - d[:, names.index("temp_outdoor")]) / 15 if "temp_outdoor" in names else 0
        )
        patterns[:, 3] = d @ [name.startswith("irradiance") for name in names]
        turn = np.exp(2j * math.pi * (time / 3600 + self._leads) / 24)
        patterns[:, 4:] = np.column_stack([turn, turn * turn]).view(float)
        return patterns

    def _start(self, outputs: np.ndarray, d: np.ndarray) -> None:
        """At the steady state of the first day's mean weather."""
        usual = d[self._leads < 24].mean(axis=0)
        state, inputs = self._model.steady(outputs, usual)
        self._state[: self._n], self._started = state, True
        self._noise[: self._n, : self._n] += self._model.parameter_noise(state, inputs, usual)
        self._correct(outputs)

    def _correct(self, outputs: np.ndarray) -> None:
        # The sensors' errors are independent, so they may be taken one by one.
        for row, measured in zip(self._seen, outputs, strict=True):
            shared = self._cov @ row
            spread = math.sqrt(row @ shared + SENSOR_NOISE**2)
            shared /= spread
            self._state += shared * ((measured - row @ self._state) / spread)
            self._cov -= shared[:, None] * shared
