"""What a weather file leaves out: the parts of the sunlight, and the sky's temperature."""

import numpy as np
from pvlib import irradiance

from cosim.inputs.series import DAY, HOUR
from cosim.inputs.solar import SunPath
from emulators.units import KELVIN

STEFAN_BOLTZMANN = 5.670374419e-8
# With the sun lower than this, dividing by the cosine of its zenith only magnifies errors.
_LOW_SUN = 0.065
# Even an overcast sky gives this much, in W/m2, an hour or two after sunrise.
_DAYLIGHT = 30.0


def sky_from_infrared(infrared: np.ndarray) -> np.ndarray:
    """The black body, °C, that gives this horizontal infrared irradiance in W/m2."""
    return (infrared / STEFAN_BOLTZMANN) ** 0.25 - KELVIN


def sky_from_dew_point(air: np.ndarray, dew: np.ndarray, cloud: np.ndarray) -> np.ndarray:
    """°C, by Clark and Allen's emissivity as EnergyPlus uses it; opaque cloud is in tenths."""
    clear = 0.787 + 0.764 * np.log((np.minimum(dew, air) + KELVIN) / 273)
    emissivity = clear * (1 + 0.0224 * cloud - 0.0035 * cloud**2 + 0.00028 * cloud**3)
    return (air + KELVIN) * np.minimum(emissivity, 1) ** 0.25 - KELVIN


def split_global(
    ghi: np.ndarray, dni: np.ndarray, dhi: np.ndarray, path: SunPath
) -> tuple[np.ndarray, np.ndarray]:
    """Fill the NaN in `dni` and `dhi` from the other one, else by the Erbs model, in W/m2."""
    cos_zenith, share = path.cos_zenith, np.maximum(path.daylight, 1e-9)
    zenith = np.degrees(np.arccos(np.minimum(cos_zenith, 1)))
    erbs = irradiance.erbs(ghi / share, zenith, path.day)["dhi"] * share
    direct = np.maximum(ghi - np.where(np.isnan(dhi), erbs, dhi), 0)
    normal = np.minimum(
        direct / np.maximum(cos_zenith, _LOW_SUN), path.extraterrestrial * path.daylight
    )
    dni = np.where(np.isnan(dni), normal, dni)
    return dni, np.where(np.isnan(dhi), np.maximum(ghi - dni * cos_zenith, 0), dhi)


def daylight_lag(ghi: np.ndarray, step: float, path: SunPath) -> float:
    """As `lag_behind_sun`, from when it is light at all, which clouds hardly move."""
    clear = (path.samples[2] * path.extraterrestrial[:, None] / 4).mean(axis=1)
    return _lag(np.minimum(ghi, _DAYLIGHT), np.minimum(clear, _DAYLIGHT), step, least=0.2)


def lag_behind_sun(ghi: np.ndarray, step: float, path: SunPath) -> float:
    """Hours by which the daily peak of `ghi` follows the sun's; 0 if either has no clear peak."""
    return _lag(ghi, path.cos_zenith * path.daylight, step, least=0.4)


def _lag(ghi: np.ndarray, clear: np.ndarray, step: float, least: float) -> float:
    phase = np.exp(2j * np.pi * np.arange(len(ghi)) * step / DAY)
    weights = (np.nan_to_num(ghi), np.where(np.isnan(ghi), 0, clear))
    data, sun = (weight @ phase / max(weight.sum(), 1e-9) for weight in weights)
    if min(abs(data), abs(sun)) < least or step > 3 * HOUR or len(ghi) * step < DAY:
        return 0.0
    return float(np.angle(data / sun)) * 12 / np.pi
