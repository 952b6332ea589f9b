"""How forecasts err: correlated weather errors, and gains that stray from their daily profile.

An error is the actual value less the forecast. Each source gives the errors of the forecast that
is in force at some time, and the root of their covariance.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from functools import lru_cache, partial
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from controllers.models.uncertainty import autoregressive_root, causal_root
from cosim.inputs.boundary import SURFACES, with_values
from cosim.inputs.series import DAY, HOUR, Series, constant

ISSUE_INTERVAL = 6 * HOUR
# First error, AR(1) coefficient and innovation, as BOPTEST fitted them. For temperature they are
# standard deviations in K, and for global irradiance Laplace scales in kW/m².
LEVELS = {
    "low": ((0.6, 0.92, 0.4), (0.057, 0.62, 0.046)),
    "medium": ((1.2, 0.93, 0.6), (0.123, 0.63, 0.092)),
    "high": ((1.5, 0.95, 0.7), (0.120, 0.67, 0.087)),
}
# The irradiance errors hold at this clear-sky irradiance, in kW/m², and scale with it.
REFERENCE_IRRADIANCE = 0.8


class ErrorSource(Protocol):
    effects: dict[str, tuple[int, Series]]
    """For each signal that it touches: the channel of the error, and its weight."""

    def errors(self, time: float) -> np.ndarray:
        """Shape (steps, channels)."""

    def root(self, time: float) -> np.ndarray:
        """Shape (steps, channels, steps, channels), block lower triangular."""


@runtime_checkable
class KnownAhead(Protocol):
    """A source that can tell the errors of later forecasts, as a live server cannot."""

    def errors_from(self, time: float, count: int) -> np.ndarray:
        """Those of `count` control steps in a row, as (count, steps, channels)."""


def weather_effects(clear_sky: Mapping[str, Series]) -> dict[str, tuple[int, Series]]:
    """One error in irradiance reaches each surface in proportion to its clear-sky sun."""
    return {"temp_outdoor": (0, constant(1))} | {
        f"irradiance_{s}": (
            1,
            with_values(clear_sky[s], clear_sky[s].values / REFERENCE_IRRADIANCE),
        )
        for s in SURFACES
    }


@lru_cache(maxsize=32)
def overlap(age: float, step: float, steps: int, hours: int) -> np.ndarray:
    """The share of each step, starting `age` seconds after an issue, in each hour since."""
    edges, marks = age + step * np.arange(steps + 1), HOUR * np.arange(hours + 1)
    common = np.minimum.outer(edges[1:], marks[1:]) - np.maximum.outer(edges[:-1], marks[:-1])
    return np.maximum(common, 0) / step


class IssuedErrors(ABC):
    """Hourly errors of temperature and irradiance, from each issue until the next replaces them.

    `phases` are the times of day of the issues, in seconds.
    """

    def __init__(
        self, phases: np.ndarray, clear_sky: Mapping[str, Series], step: float, steps: int
    ) -> None:
        self.effects = weather_effects(clear_sky)
        self._phases, self._step, self._steps = phases.tolist(), step, steps
        self.hours = math.ceil((DAY + step * steps) / HOUR)
        self._roots: dict[Hashable, np.ndarray] = {}
        self._latest = math.nan, np.empty(0)

    @abstractmethod
    def hourly_errors(self, issue: float) -> np.ndarray:
        """Shape (hours, 2)."""

    @abstractmethod
    def hourly_root(self, issue: float) -> np.ndarray:
        """Of their covariance, with rows by hour and then by channel."""

    def issue(self, time: float) -> float:
        return time - min([(time - phase) % DAY for phase in self._phases])

    def errors(self, time: float) -> np.ndarray:
        return self.errors_from(time, 1)[0]

    def errors_from(self, time: float, count: int) -> np.ndarray:
        times, errors = time + self._step * np.arange(count), []
        issues = times - ((times[:, None] - self._phases) % DAY).min(axis=1)
        for issue, first, served in zip(
            *(a.tolist() for a in np.unique(issues, return_index=True, return_counts=True)),
            strict=True,
        ):
            if issue != self._latest[0]:
                self._latest = issue, self.hourly_errors(issue)
            # The steps that one issue serves look at the same errors, each a step further on.
            age, span = time + self._step * first - issue, served + self._steps - 1
            by_step = overlap(age, self._step, span, self.hours) @ self._latest[1]
            errors += [by_step[k : k + self._steps] for k in range(served)]
        return np.array(errors)

    def root(self, time: float) -> np.ndarray:
        issue = self.issue(time)
        hourly = self.hourly_root(issue)
        key = id(hourly), time - issue  # subclasses keep their few roots
        if key not in self._roots:
            shares = overlap(time - issue, self._step, self._steps, self.hours)
            spread = (shares @ hourly.reshape(self.hours, -1)).reshape(2 * self._steps, -1)
            self._roots[key] = causal_root(spread @ spread.T).reshape(self._steps, 2, -1, 2)
        return self._roots[key]


class WeatherErrors(IssuedErrors):
    """AR(1) errors, drawn anew every six hours.

    A draw depends only on the seed and the time of issue, so that runs with other controllers,
    steps, horizons or periods meet the same forecasts.
    """

    def __init__(
        self, level: str, seed: int, clear_sky: Mapping[str, Series], step: float, steps: int
    ) -> None:
        super().__init__(np.arange(0, DAY, ISSUE_INTERVAL), clear_sky, step, steps)
        self._seed = seed
        self._filters = [autoregressive_root(*fit, self.hours) for fit in LEVELS[level]]
        # A Laplace draw of unit scale has a variance of 2.
        self._root = np.kron(self._filters[0], np.diag([1, 0]))
        self._root += np.kron(self._filters[1], np.diag([0, math.sqrt(2)]))

    def hourly_errors(self, issue: float) -> np.ndarray:
        # Seeds must not be negative, as the issues of a warm-up before New Year are.
        number = round(issue / ISSUE_INTERVAL) % 2**32
        normal, laplace = (np.random.default_rng([self._seed, i, number]) for i in (1, 2))
        draws = normal.standard_normal(self.hours), laplace.laplace(size=self.hours)
        return np.column_stack([f @ z for f, z in zip(self._filters, draws, strict=True)])

    def hourly_root(self, issue: float) -> np.ndarray:
        return self._root


class ProfileErrors:
    """The forecast is the mean day. The spread about it is AR(1), fitted to the series."""

    def __init__(self, name: str, series: Series, start: float, step: float, steps: int) -> None:
        self.effects = {name: (0, constant(1))}
        self._series, self._step, self._steps = series, step, steps
        self._origin = series.start + (start - series.start) % step
        days = max(1, int((series.end - series.start) // DAY))
        table = series.means(self._origin, step, days * round(DAY / step)).reshape(days, -1)
        self._mean, self._std = table.mean(axis=0), table.std(axis=0)
        scores = ((table - self._mean) / np.where(self._std > 1e-9, self._std, np.inf)).ravel()
        memory = scores[1:] @ scores[:-1] / max(scores @ scores, 1e-12)
        self._unit = autoregressive_root(1, memory, math.sqrt(1 - memory**2), steps)
        self._root_from = lru_cache(maxsize=24)(partial(_profile_root, self._std, self._unit))

    def _slots(self, time: float, count: int) -> np.ndarray:
        first = round((time - self._origin) / self._step)
        return np.arange(first, first + count) % len(self._mean)

    def errors(self, time: float) -> np.ndarray:
        return self.errors_from(time, 1)[0]

    def errors_from(self, time: float, count: int) -> np.ndarray:
        span = count + self._steps - 1
        errors = self._series.means(time, self._step, span) - self._mean[self._slots(time, span)]
        return sliding_window_view(errors, self._steps)[..., None]

    def root(self, time: float) -> np.ndarray:
        return self._root_from(round((time - self._origin) / self._step) % len(self._mean))


def _profile_root(std: np.ndarray, unit: np.ndarray, first: int) -> np.ndarray:
    """A root of unit variance, scaled by the `std` of each step of the day from `first` on."""
    ahead = std[np.arange(first, first + len(unit)) % len(std)]
    return (ahead[:, None] * unit).reshape(len(unit), 1, -1, 1)
