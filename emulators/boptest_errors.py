"""The errors of BOPTEST's weather forecasts, from the same draws as on its server.

The model and its parameters are those of `forecast/` in ibpsa/project1-boptest: at whole hours, an
AR(1) process with normal draws for the temperature and with Laplace draws for the sun.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Autoregression(NamedTuple):
    """e₀ is drawn about `first_bias`, and each later error about `memory`·e + `bias`."""

    first_bias: float
    first_scale: float
    memory: float
    bias: float
    scale: float

    def errors(self, draw: Callable[..., np.ndarray], hours: int) -> np.ndarray:
        noise = draw(size=hours)
        errors = [self.first_bias + self.first_scale * noise[0]]
        for value in noise[1:]:
            errors.append(self.memory * errors[-1] + self.bias + self.scale * value)
        return np.array(errors)


# In K and in W/m².
TEMPERATURE = {
    "low": Autoregression(0, 0.6, 0.92, 0, 0.4),
    "medium": Autoregression(0.15, 1.2, 0.93, 0, 0.6),
    "high": Autoregression(-0.58, 1.5, 0.95, -0.015, 0.7),
}
SUN = {
    "low": Autoregression(4.44, 57.42, 0.62, 1.86, 45.64),
    "medium": Autoregression(15.02, 122.6, 0.63, 4.44, 91.97),
    "high": Autoregression(32.09, 119.94, 0.67, 10.63, 87.44),
}
# A forecast of the sun stays within these shares of the truth. It is drawn again, up to so often,
# until it does that by itself in all hours with more than so many W/m².
_SHARES, _ATTEMPTS, _DAYLIGHT = (0.2, 2.0), 200, 50.0


def temperature_forecast(true: np.ndarray, level: str, seed: int) -> np.ndarray:
    """Of hourly values."""
    return true - TEMPERATURE[level].errors(np.random.RandomState(seed).normal, len(true))


def sun_forecast(true: np.ndarray, level: str, seed: int) -> np.ndarray:
    """Of hourly values. It is smoothed over three hours."""
    low, high = (share * true for share in _SHARES)
    random = np.random.RandomState()
    for attempt in range(_ATTEMPTS):
        random.seed(seed + attempt**2)
        told = true - SUN[level].errors(random.laplace, len(true))
        if ((low <= told) & (told <= high))[true > _DAYLIGHT].all():
            break
    told[1:-1] = (told[:-2] + told[1:-1] + told[2:]) / 3
    return np.clip(told, low, high)
