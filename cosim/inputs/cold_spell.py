"""Weather in which some days are as cold as a heating system is designed for."""

from dataclasses import replace

import numpy as np

from cosim.inputs.series import DAY, YEAR, Series
from cosim.inputs.weather import Weather

# Within the spell the air stays this close to its temperature, in K.
SWING = 2.0


def _times(series: Series) -> np.ndarray:
    return series.start + series.step * np.arange(len(series.values))


def _days_since(series: Series, start: float) -> np.ndarray:
    """From −1 on, in any year."""
    return (_times(series) - start + DAY) % YEAR / DAY - 1


def _weight(series: Series, start: float, days: float) -> np.ndarray:
    return np.interp(_days_since(series, start), [-1, 0, days, days + 1], [0, 1, 1, 0])


def with_cold_spell(weather: Weather, start: float, days: float, temp: float) -> Weather:
    """The air is at `temp` °C for `days` from `start` s, and changes over a day before and after.

    It keeps its daily rhythm, within `SWING`. The sky cools with it, and the direct sun
    is taken away, as a cold day that is sunny tests little. Daylight and wind stay as they are.
    """
    air = weather.temp_air
    since = _days_since(air, start)
    weight = _weight(air, start, days)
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
    sky, ghi, dull = weather.temp_sky, weather.ghi, _weight(weather.ghi, start, days)
    return replace(
        weather,
        ghi=replace(ghi, values=ghi.values - dull * np.maximum(ghi.values - weather.dhi.values, 0)),
        dni=replace(weather.dni, values=(1 - dull) * weather.dni.values),
        temp_air=replace(air, values=air.values + change),
        temp_sky=replace(sky, values=sky.values + replace(air, values=change).at(_times(sky))),
    )
