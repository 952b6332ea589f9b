"""What the forecasts say of the coming steps: the model's disturbances, and signals of them."""

import cmath
import math
from collections.abc import Mapping

import numpy as np

from controllers.compiled import kernel
from controllers.models.state_space import CONSTANT, Model

OUTDOOR = "temp_outdoor"
# The columns of what `Outlook.take` returns beside the disturbances. All are pure numbers.
SIGNALS = (
    "one",
    "cold",  # how far the outdoor air is under a room, in units of `COLD_DAY`
    "cold_swing",  # that less its own lag
    "sun",  # near 1 on a sunny day
    "earlier_cold",  # by how much earlier forecasts differ
    "earlier_sun",
    "day_cos",
    "day_sin",
    "half_day_cos",
    "half_day_sin",
)
# A room's temperature in °C, how far a cold day is under it in K, and that lag in hours.
ROOM, COLD_DAY, COLD_LAG = 20.0, 15.0, 4.0
# Of a forecast's present error in the outdoor temperature, the share that is left an hour later.
ERROR_KEPT = 0.93
# Earlier forecasts of the weather are averaged with this memory, in hours. Their mean counts for
# this share, until the filter has learnt what it is worth.
EARLIER_HOURS, EARLIER_SHARE = 20.0, 0.5


def is_sun(name: str) -> bool:
    return name.startswith("irradiance")


class Outlook:
    """Over `steps` control steps. `sun` weighs each disturbance in the signals of the sun."""

    def __init__(self, model: Model, steps: int, sun: np.ndarray) -> None:
        self._names, self._hours, self._sun = model.disturbances, model.step_hours, sun
        self._weather = np.array([name == OUTDOOR or is_sun(name) for name in self._names], bool)
        self._outdoor = self._names.index(OUTDOOR) if OUTDOOR in self._names else -1
        leads = model.step_hours * (np.arange(steps) + 0.5)
        self._error_left = ERROR_KEPT ** (leads - leads[0])
        self._turns = np.exp(2j * math.pi * leads[:, None] * [1, 2] / 24)
        self._mean = np.zeros((steps, len(self._names)))
        self._lagged_cold = np.zeros(steps + 1)
        self._time: float | None = None

    def take(
        self, time: float, seen: Mapping[str, float], forecast: Mapping[str, np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The disturbances, as measurements and earlier forecasts mend them, and the `SIGNALS`."""
        d, signals = np.ones_like(self._mean), np.zeros((len(self._mean), len(SIGNALS)))
        for i, name in enumerate(self._names):
            if name != CONSTANT:
                d[:, i] = forecast[name]
        age = len(d) if self._time is None else round((time - self._time) / 3600 / self._hours)
        self._time, kept = time, math.exp(-age * self._hours / EARLIER_HOURS)
        earlier = _mix_in_earlier(d, self._mean, self._weather, age, kept, EARLIER_SHARE)
        signals[:, 0], signals[:, 3], signals[:, 5] = 1.0, d @ self._sun, earlier @ self._sun
        if (i := self._outdoor) >= 0:
            if OUTDOOR in seen:
                d[:, i] += (seen[OUTDOOR] - d[0, i]) * self._error_left
                earlier[:, i] -= earlier[0, i] * self._error_left
            signals[:, 1], signals[:, 4] = (ROOM - d[:, i]) / COLD_DAY, earlier[:, i] / -COLD_DAY
            self._lagged_cold[0] = self._lagged_cold[age] if age < len(d) else signals[0, 1]
            _lag(signals[:, 1], 1 - math.exp(-self._hours / COLD_LAG), self._lagged_cold)
            signals[:, 2] = signals[:, 1] - self._lagged_cold[1:]
        now = cmath.exp(2j * math.pi * time / 86400)
        signals[:, 6:] = (self._turns * (now, now * now)).view(float)
        return d, signals


@kernel
def _mix_in_earlier(
    d: np.ndarray, mean: np.ndarray, weather: np.ndarray, age: int, kept: float, share: float
) -> np.ndarray:
    """Move `mean` on by `age` steps and towards `d`, and `d` by `share` of what they then differ.

    Returns that difference, which is zero in columns that are not `weather`.
    """
    earlier = np.zeros(d.shape)
    for k in range(len(d)):
        for i in range(len(weather)):
            if weather[i] and k + age < len(d):
                earlier[k, i] = kept * (mean[k + age, i] - d[k, i])
            mean[k, i] = d[k, i] + earlier[k, i]
            d[k, i] += share * earlier[k, i]
    return earlier


@kernel
def _lag(values: np.ndarray, share: float, lagged: np.ndarray) -> None:
    """Continue a first-order lag of `values` from `lagged[0]`."""
    for k in range(len(values)):
        lagged[k + 1] = lagged[k] + share * (values[k] - lagged[k])
