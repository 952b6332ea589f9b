"""Where the sun is, on the simulation's axis of 365-day years in local standard time."""

from dataclasses import dataclass

import numpy as np
from pvlib import irradiance, solarposition

from cosim.inputs.series import DAY, HOUR, YEAR

# Sunrise and sunset are resolved to this many seconds.
_SAMPLE = 300.0


@dataclass(frozen=True)
class Location:
    """Degrees north and east, hours that standard time is ahead of UTC, metres above the sea."""

    latitude: float
    longitude: float
    utc_offset: float
    altitude: float = 0.0


def day_of_year(site: Location, time: np.ndarray) -> np.ndarray:
    """The day with its fraction, 1.0 at noon UTC on 1 January."""
    return (time - site.utc_offset * HOUR) % YEAR / DAY + 0.5


def direction(site: Location, time: np.ndarray, day: np.ndarray) -> np.ndarray:
    """Unit vectors to the sun (east, north, up on the first axis), by Spencer's (1971) series."""
    declination = solarposition.declination_spencer71(day)
    minutes = solarposition.equation_of_time_spencer71(day)
    hours = time % DAY / HOUR - site.utc_offset + site.longitude / 15 + minutes / 60
    angle, latitude = np.radians(15 * (hours - 12)), np.radians(site.latitude)
    polar, equatorial = np.sin(declination), np.cos(declination)
    meridian = equatorial * np.cos(angle)
    return np.array(
        [
            -equatorial * np.sin(angle),
            np.cos(latitude) * polar - np.sin(latitude) * meridian,
            np.sin(latitude) * polar + np.cos(latitude) * meridian,
        ]
    )


@dataclass(frozen=True, eq=False)
class SunPath:
    """The sun during each interval of a uniform axis."""

    samples: np.ndarray  # (3, intervals, samples) directions, zero while the sun is down
    daylight: np.ndarray  # the share of each interval with the sun up
    day: np.ndarray

    def mean(self, values: np.ndarray) -> np.ndarray:
        """The mean over the sunlit part of each interval, of values that are zero in the dark."""
        return values.mean(axis=-1) / np.where(self.daylight > 0, self.daylight, 1)

    @property
    def cos_zenith(self) -> np.ndarray:
        return self.mean(self.samples[2])

    @property
    def extraterrestrial(self) -> np.ndarray:
        """Normal irradiance above the atmosphere, W/m2."""
        return irradiance.get_extra_radiation(self.day)


def sun_path(site: Location, start: float, step: float, count: int) -> SunPath:
    parts = int(np.ceil(step / _SAMPLE))
    time = start + step * (np.arange(count)[:, None] + (np.arange(parts) + 0.5) / parts)
    day = day_of_year(site, time.mean(axis=1))
    samples = direction(site, time, day[:, None])
    up = samples[2] > 0
    samples[:, ~up] = 0
    return SunPath(samples, up.mean(axis=1), day)
