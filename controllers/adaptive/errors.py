"""A Kalman filter of the model's state and of the heat that the model is missing.

The missing heat goes to each zone's air. It is a sum of patterns, each with a weight that fades:
two constants, a lasting and a passing one, the outdoor cold, the sun, and the time of day.
Weights are in K: what that heat would do to the zone in `SCALE_HOURS`. So they suit any house.

Further patterns are the swings of each command, as differences between its lags. Their weights
mend how fast the model answers a command, and leave its steady answer as it is.
"""

import cmath
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from controllers.base import Forecast
from controllers.models.state_space import CONSTANT, Model

SCALE_HOURS = 48.0
# In the order of `_patterns`: each weight's standard deviation, and its memory in hours.
PATTERNS = {
    "lasting": (1.2, 48.0),
    "passing": (0.7, 1.0),
    "cold": (1.5, 720.0),
    "sun": (1.0, 720.0),
    **dict.fromkeys(("day_cos", "day_sin", "half_day_cos", "half_day_sin"), (0.2, 240.0)),
}
# The lags of a command, in hours; and the spread and memory of a swing's weight, a pure number.
LAGS, SWING = (0.5, 2.0, 8.0, 32.0), (0.4, 3000.0)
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


def with_lags(model: Model) -> Model:
    """With further states that act on nothing: each input after each of `LAGS`."""
    kept, each = np.exp(-model.step_hours / np.array(LAGS)), np.eye(len(model.inputs))
    more = len(LAGS) * len(each)
    n = len(model.A) + more
    return replace(
        model,
        A=block_diag(model.A, np.kron(np.diag(kept), each)),
        B=np.vstack([model.B, np.kron((1 - kept)[:, None], each)]),
        E=np.pad(model.E, ((0, more), (0, 0))),
        C=np.pad(model.C, ((0, 0), (0, more))),
        states=(*model.states, *(f"{name}_lag_{lag:g}" for lag in LAGS for name in model.inputs)),
        root=np.zeros((n * (n + len(each) + model.E.shape[1]), 0)),
        process_cov=np.pad(model.process_cov, (0, more)),
    )


class ErrorFilter:
    """`mean` is the state of `believed()`; `ahead` is what will act on it beside the commands."""

    def __init__(self, prior: Model, steps: int) -> None:
        self._prior, self._model = prior, with_lags(prior)
        model, own = self._model, len(prior.A)
        n, zones = len(model.A), len(model.C)
        into_air = np.linalg.pinv(model.C)
        self._into_air = into_air / np.abs(np.diag(response_after(model, into_air, SCALE_HOURS)))
        # From the state to each lag less the next, in the K that so much input would give
        in_kelvin = np.abs(response_after(model, model.B, SCALE_HOURS)).max(axis=0)
        swings = np.kron(-np.diff(np.eye(len(LAGS)), axis=0), np.diag(in_kelvin))
        self._swings = np.pad(swings, ((0, 0), (own, 0)))

        spread, memory = np.array([*PATTERNS.values(), *[SWING] * len(swings)]).T
        kept = np.exp(-model.step_hours / memory)
        self._fading = kept[: len(PATTERNS)] ** np.arange(steps)[:, None]
        self._leads = model.step_hours * (np.arange(steps) + 0.5)
        self._error_left = ERROR_KEPT ** (self._leads - self._leads[0])
        self._turns = np.exp(2j * math.pi * self._leads[:, None] * [1, 2] / 24)
        # The state is the model's, followed by the weights, by pattern and then by zone.
        variance, kept = (spread**2).repeat(zones), kept.repeat(zones)
        self._transition = block_diag(model.A, np.diag(kept))
        self._noise = block_diag(model.process_cov, np.diag((1 - kept**2) * variance))
        self._cov = np.diag(np.r_[np.ones(own), np.zeros(n - own), variance])
        self._seen = np.pad(model.C, ((0, 0), (0, len(kept))))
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
        """(patterns, zones), the swings last."""
        return self._state[self._n :].reshape(-1, len(self._seen))

    def believed(self) -> Model:
        """The model with the swings at their present weights."""
        mended = self._into_air @ self.weights[len(PATTERNS) :].T @ self._swings
        return replace(self._model, A=self._model.A + mended)

    def update(self, inputs: np.ndarray, outputs: Sequence[float]) -> None:
        """Take in a step: the inputs that acted during it, and the outputs at its end."""
        n, transition = self._n, self._transition
        patterns = np.concatenate([self._expected[self._age], self._swings @ self._state[:n]])
        transition[:n, n:] = (self._into_air[:, None] * patterns[:, None]).reshape(n, -1)
        self._state = transition @ self._state
        self._state[:n] += self._model.B @ inputs + self._forcing[self._age]
        self._cov = transition @ self._cov @ transition.T + self._noise
        self._age += 1
        self._correct(outputs)

    def expect(self, time: float, seen: Mapping[str, float], forecast: Forecast) -> np.ndarray:
        """Take a new forecast. Returns the model's disturbances, as the measurements mend them."""
        model = self._model
        d = np.ones((len(self._leads), len(model.disturbances)))
        for i, name in enumerate(model.disturbances):
            if name != CONSTANT:
                d[:, i] = forecast[name]
            if name == "temp_outdoor" and name in seen:
                d[:, i] += (seen[name] - d[0, i]) * self._error_left
        self._forcing, self._age = d @ model.E.T, 0
        self._expected = self._patterns(time, d)
        if not self._started:
            self._start(np.array([seen[name] for name in model.outputs]), d)
        return d

    def ahead(self, steps: int) -> np.ndarray:
        """What the weather and the missing heat add to the state in each coming step."""
        coming = slice(self._age, self._age + steps)
        missing = (self._expected[coming] * self._fading[:steps]) @ self.weights[: len(PATTERNS)]
        return self._forcing[coming] + missing @ self._into_air.T

    def _patterns(self, time: float, d: np.ndarray) -> np.ndarray:
        names, patterns = self._model.disturbances, np.ones((len(d), len(PATTERNS)))
        # Both are near 1 on a cold day and a sunny one: 15 K under a room, and 1 kW/m² in all.
        outdoor = d[:, names.index("temp_outdoor")] if "temp_outdoor" in names else 20
        patterns[:, 2] = (20 - outdoor) / 15
        patterns[:, 3] = d @ [name.startswith("irradiance") for name in names]
        now = cmath.exp(2j * math.pi * time / 86400)
        patterns[:, 4:] = (self._turns * [now, now * now]).view(float)
        return patterns

    def _start(self, outputs: np.ndarray, d: np.ndarray) -> None:
        """At the steady state of the first day's mean weather."""
        usual, own = d[self._leads < 24].mean(axis=0), len(self._prior.A)
        state, inputs = self._model.steady(outputs, usual)
        self._state[: self._n], self._started = state, True
        self._noise[:own, :own] += self._prior.parameter_noise(state[:own], inputs, usual)
        self._correct(outputs.tolist())

    def _correct(self, outputs: Sequence[float]) -> None:
        # The sensors' errors are independent, so they may be taken one by one.
        for row, measured in zip(self._seen, outputs, strict=True):
            shared = self._cov @ row
            spread = math.sqrt(row @ shared + SENSOR_NOISE**2)
            shared /= spread
            self._state += shared * ((measured - row @ self._state) / spread)
            self._cov -= shared[:, None] * shared
