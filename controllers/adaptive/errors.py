"""A Kalman filter of the model's state and of the heat that the model is missing.

The missing heat is a sum of patterns. Each is a signal, such as the outdoor cold, times a weight
that the filter estimates, and takes one way into the house: to a zone's air, or the way of the
model's own outdoor temperature or sun. Weights are in K: what that heat would do to the zone in
`SCALE_HOURS`. So they suit any house.

The signals of further patterns, the swings, are differences within the state: between the lags of
a command, and between a zone's air and the masses beside it. Their weights mend how fast the
model answers.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from controllers.adaptive.outlook import OUTDOOR, SIGNALS, Outlook, is_sun
from controllers.compiled import kernel
from controllers.models.state_space import Model


class Pattern(NamedTuple):
    """Its weight has the standard deviation `spread`, and fades with a memory of `hours`."""

    signal: str
    way: str
    spread: float
    hours: float


SCALE_HOURS = 48.0
# The spreads and memories are rounded from those with the least error at 0.5 to 12 h ahead, in
# four houses under the weather of Heverlee from February to April 2021.
PATTERNS = (
    Pattern("one", "air", 1.4, 1.0),
    Pattern("one", "air", 0.4, 48.0),
    Pattern("cold", "air", 0.7, 3000.0),
    Pattern("cold_swing", "air", 1.5, 720.0),
    Pattern("sun", "air", 1.0, 720.0),
    *(Pattern(name, "air", 0.4, 3000.0) for name in ("day_cos", "day_sin")),
    *(Pattern(name, "air", 0.15, 3000.0) for name in ("half_day_cos", "half_day_sin")),
    Pattern("one", "outdoor", 1.0, 24.0),
    Pattern("cold", "outdoor", 3.0, 10_000.0),
    Pattern("earlier_cold", "outdoor", 4.0, 3000.0),
    Pattern("sun", "sun", 6.0, 720.0),
    Pattern("earlier_sun", "sun", 6.0, 3000.0),
)
# The lags of a command, in hours; and the spread and memory of a swing's weight, a pure number.
LAGS, SWING = (0.5, 2.0, 8.0, 32.0), (0.4, 3000.0)
# What a swing does now is expected to fade with this memory, in hours.
SWING_HOURS = 8.0
# Weights are believed only while some swing of the commands' lags is above this, in K, which lasts
# about a week after the heating stops; and only if they leave this share of each command's effect.
LEAST_SWING, LEAST_GAIN = 0.01, 0.1
# The patterns explain most of what the model's own process noise stands for. This share of its
# standard deviation is left.
OWN_NOISE = 0.3
# Comfort is judged by the very sensor that the filter reads, so it is nearly believed, in K.
SENSOR_NOISE = 0.01


def response_after(model: Model, columns: np.ndarray, hours: float) -> np.ndarray:
    """The outputs after `hours` in which each of `columns` is added to the state at every step."""
    n, count = columns.shape
    held = np.eye(n + count)
    held[:n, :n], held[:n, n:] = model.A, columns
    return model.C @ np.linalg.matrix_power(held, max(1, round(hours / model.step_hours)))[:n, n:]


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


def _unit_ways(model: Model) -> dict[str, np.ndarray]:
    """Additions to the state, in rows, that each warm a zone by 1 K in `SCALE_HOURS`.

    A model without an outdoor temperature, or without sun, has no row for it.
    """
    names = model.disturbances
    ways = {
        "air": np.linalg.pinv(model.C),
        "outdoor": model.E @ np.array([name == OUTDOOR for name in names], float)[:, None],
        "sun": model.E @ np.array([is_sun(name) for name in names], float)[:, None],
    }
    rows = {}
    for name, columns in ways.items():
        effects = np.abs(response_after(model, columns, SCALE_HOURS)).max(axis=0)
        rows[name] = columns.T[effects > 1e-9] / effects[effects > 1e-9, None]
    return rows


def _sun_weights(model: Model) -> np.ndarray:
    """Of each disturbance: by its effect on the zones, and 1 on average for an irradiance."""
    sunny = np.array([is_sun(name) for name in model.disturbances], bool)
    effects = np.where(sunny, np.abs(response_after(model, model.E, SCALE_HOURS)).sum(axis=0), 0)
    return effects * sunny.sum() / max(effects.sum(), 1e-12)


def _swings(prior: Model, model: Model) -> list[tuple[int, np.ndarray]]:
    """For each swing, the zone that it acts on and the row that gives it from the state, in K."""
    in_kelvin = np.abs(response_after(model, model.B, SCALE_HOURS)).max(axis=0)
    lags = np.kron(-np.diff(np.eye(len(LAGS)), axis=0), np.diag(in_kelvin))
    swings = [
        (z, row) for row in np.pad(lags, ((0, 0), (len(prior.A), 0))) for z in range(len(model.C))
    ]
    for zone, (air, links) in enumerate(zip(model.C, np.abs(prior.C @ prior.A), strict=True)):
        for i, name in enumerate(prior.states):
            if name.startswith("temp_") and not air[i] and links[i] > 0.01 * links.sum():
                swings.append((zone, np.eye(len(air))[i] - air))
    return swings


def _keeps_its_gains(prior: Model, mended: Model) -> bool:
    """Whether each command still moves the zones its own way, after a few hours and after days."""
    for hours in (3.0, SCALE_HOURS):
        old, new = (response_after(model, model.B, hours) for model in (prior, mended))
        if ((old * new).sum(axis=0) < LEAST_GAIN * (old * old).sum(axis=0)).any():
            return False
    return True


class ErrorFilter:
    """`mean` is the state of `believed()`; `ahead` is what will act on it beside the commands."""

    def __init__(self, prior: Model, steps: int) -> None:
        self._prior, self._model = prior, with_lags(prior)
        model, own = self._model, len(prior.A)
        self._outlook = Outlook(model, steps, _sun_weights(model))
        ways, swings = _unit_ways(model), _swings(prior, model)
        patterns = [(pattern, way) for pattern in PATTERNS for way in ways[pattern.way]]
        self._columns = np.array([SIGNALS.index(pattern.signal) for pattern, _ in patterns])
        self._swings = np.array([row for _, row in swings])
        self._ways = np.array([way for _, way in patterns] + [ways["air"][z] for z, _ in swings])

        spread, memory = np.array(
            [pattern[2:] for pattern, _ in patterns] + [SWING] * len(swings)
        ).T
        kept, n = np.exp(-model.step_hours / memory), len(model.A)
        self._kept = np.r_[kept[: len(patterns)], np.exp(-model.step_hours / SWING_HOURS)]
        # The state is the model's, followed by the weights of the patterns and of the swings.
        self._transition = np.ascontiguousarray(block_diag(model.A, np.diag(kept)))
        own_noise = OWN_NOISE**2 * model.process_cov
        self._noise = block_diag(own_noise, np.diag((1 - kept**2) * spread**2))
        self._cov = np.diag(np.r_[np.ones(own), np.zeros(n - own), spread**2])
        self._b = np.ascontiguousarray(model.B, float)
        self._c = np.ascontiguousarray(model.C, float)
        self._state, self._started = np.zeros(len(self._cov)), False
        self.mean, self.cov, self.weights = self._state[:n], self._cov[:n, :n], self._state[n:]
        self._believed = np.zeros(len(swings))  # their weights in the last `believed()`
        # What the last forecast said of each step since: E·d and the patterns' signals
        self._forcing = self._signals = np.empty(0)
        self._age = 0

    def believed(self) -> Model:
        """The model with the swings at their last credible weights. `ahead` adds what is left.

        Without heat, as in summer, nothing shows how heat acts. The weights then drift to explain
        other errors, and may come to say that heating cools.
        """
        weights, model = self.weights[len(self._columns) :].copy(), self._model
        of_lags = self._swings[: (len(LAGS) - 1) * len(model.inputs) * len(model.C)]
        excited = np.abs(of_lags @ self.mean).max() > LEAST_SWING
        if excited and _keeps_its_gains(model, self._mended(weights)):
            self._believed = weights
        return self._mended(self._believed)

    def _mended(self, weights: np.ndarray) -> Model:
        change = self._ways[len(self._columns) :].T * weights @ self._swings
        return replace(self._model, A=self._model.A + change)

    def update(self, inputs: np.ndarray, outputs: Sequence[float]) -> None:
        """Take in a step: the inputs that acted during it, and the outputs at its end."""
        state, age, transition = self._state, self._age, self._transition
        _link(transition, state, self._ways, self._signals[age], self._swings)
        _predict(state, self._cov, transition, self._noise, self._b, inputs, self._forcing[age])
        _correct(state, self._cov, self._c, np.array(outputs, float))
        self._age += 1

    def expect(
        self, time: float, seen: Mapping[str, float], forecast: Mapping[str, np.ndarray]
    ) -> np.ndarray:
        """Take a new forecast. Returns the model's disturbances, as `Outlook` mends them."""
        d, signals = self._outlook.take(time, seen, forecast)
        self._forcing, self._signals = d @ self._model.E.T, signals.take(self._columns, axis=1)
        self._age = 0
        if not self._started:
            self._start(np.array([seen[name] for name in self._model.outputs], float), d)
        return d

    def ahead(self, steps: int) -> np.ndarray:
        """What the weather and the missing heat add to the state in each coming step."""
        coming = slice(self._age, self._age + steps)
        return _ahead(
            self._state,
            self._forcing[coming],
            self._signals[coming],
            self._ways,
            self._kept,
            self._swings,
            self._believed,
        )

    def _start(self, outputs: np.ndarray, d: np.ndarray) -> None:
        """At the steady state of the first day's mean weather."""
        usual, own = (
            d[: max(1, round(24 / self._model.step_hours))].mean(axis=0),
            len(self._prior.A),
        )
        state, inputs = self._model.steady(outputs, usual)
        self.mean[:], self._started = state, True
        unsure = self._prior.parameter_noise(state[:own], inputs, usual)
        self._noise[:own, :own] += OWN_NOISE**2 * unsure
        _correct(self._state, self._cov, self._c, outputs)


@kernel
def _link(
    transition: np.ndarray,
    state: np.ndarray,
    ways: np.ndarray,
    signals: np.ndarray,
    swings: np.ndarray,
) -> None:
    """Enter in `transition` what a unit of each weight adds to the model's state in this step."""
    n = ways.shape[1]
    for j in range(len(ways)):
        signal = signals[j] if j < len(signals) else swings[j - len(signals)] @ state[:n]
        for i in range(n):
            transition[i, n + j] = signal * ways[j, i]


@kernel
def _predict(
    state: np.ndarray,
    cov: np.ndarray,
    transition: np.ndarray,
    noise: np.ndarray,
    b: np.ndarray,
    inputs: np.ndarray,
    forcing: np.ndarray,
) -> None:
    moved, spread = transition @ state, transition @ cov @ transition.T
    for i in range(len(state)):
        state[i] = moved[i] + (forcing[i] + b[i] @ inputs if i < len(b) else 0.0)
        for j in range(len(state)):
            cov[i, j] = (spread[i, j] + spread[j, i]) / 2 + noise[i, j]


@kernel
def _correct(state: np.ndarray, cov: np.ndarray, c: np.ndarray, outputs: np.ndarray) -> None:
    """The sensors' errors are independent, so they may be taken one by one."""
    n = c.shape[1]
    for zone in range(len(c)):
        shared = c[zone] @ cov[:n]
        variance = c[zone] @ shared[:n] + SENSOR_NOISE**2
        surprise = outputs[zone] - c[zone] @ state[:n]
        for i in range(len(state)):
            gain = shared[i] / variance
            state[i] += gain * surprise
            for j in range(len(state)):
                cov[i, j] -= gain * shared[j]


@kernel
def _ahead(
    state: np.ndarray,
    forcing: np.ndarray,
    signals: np.ndarray,
    ways: np.ndarray,
    kept: np.ndarray,
    swings: np.ndarray,
    believed: np.ndarray,
) -> np.ndarray:
    """`kept` is the share that a step leaves of each pattern's weight, and last of any swing."""
    (steps, patterns), n = signals.shape, ways.shape[1]
    heats = np.empty((steps, len(ways)))
    for j in range(len(ways)):
        left = state[n + j]
        if j >= patterns:
            left = (left - believed[j - patterns]) * (swings[j - patterns] @ state[:n])
        for k in range(steps):
            heats[k, j] = left * signals[k, j] if j < patterns else left
            left *= kept[min(j, patterns)]
    added = heats @ ways
    for k in range(steps):
        for i in range(n):
            added[k, i] += forcing[k, i]
    return added
