"""Weather in which some days are as cold as a heating system is designed for."""

from dataclasses import replace

import numpy as np

from cosim.inputs.series import DAY, YEAR, Series
from cosim.inputs.weather import Weather

# Within the spell the air stays this close to its temperature, in K.
SWING = 2.0


def _times(series: Series) -> np.ndarray:
    return series.start + series.step * np.arange(len(series.values))


def with_cold_spell(weather: Weather, start: float, days: float, temp: float) -> Weather:
    """The air is at `temp` °C for `days` from `start` s, and changes over a day before and after.

    It keeps its daily rhythm, within `SWING`. The sky cools with it; sun and wind stay as they are.
    """
    air = weather.temp_air
    since = (_times(air) - start + DAY) % YEAR / DAY - 1
    weight = np.interp(since, [-1, 0, days, days + 1], [0, 1, 1, 0])
    near = np.flatnonzero(weight)
    if not len(near):
        return weather
    daily = np.array([air.means(time - DAY / 2, DAY, 1)[0] for time in _times(air)[near]])
    rhythm = air.values[near] - daily
    day = np.floor(since[near]).astype(int) + 1
    rhythm -= (np.bincount(day, rhythm) / np.maximum(np.bincount(day), 1))[day]
    rhythm *= SWING / max(np.abs(rhythm).max(), SWING)
    change = np.zeros(len(weight))
    change[near] = weight[near] * (temp + rhythm - air.values[near])
    sky = weather.temp_sky
    return replace(
        weather,
        temp_air=replace(air, values=air.values + change),
        temp_sky=replace(sky, values=sky.values + replace(air, values=change).at(_times(sky))),
    )
