"""Weather from EPW, .mos, TMY3, PVGIS and plain tables, on the simulation's axis."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pvlib

from cosim.errors import InputError
from cosim.files import unify_line_ends
from cosim.inputs import sky
from cosim.inputs.series import DAY, HOUR, Series
from cosim.inputs.solar import Location, SunPath, sun_path
from cosim.inputs.tables.grid import Grid, close_year, fill_gaps
from cosim.inputs.tables.layout import read_content
from cosim.inputs.tables.source import InputFile, duration
from cosim.inputs.tables.time_column import shift_to_site
from cosim.inputs.weather_formats import Record, read_record
from cosim.inputs.years import year_shift

DEFAULT_NAME = "Greensboro TMY3"
# Typical values chosen here, for files that have nothing better.
WIND_SPEED = 3.0
CLOUD_TENTHS = 5.0
DEW_POINT_DEPRESSION = 5.0

_IRRADIANCE = ("ghi", "dni", "dhi")
# Pyranometers read a little below zero at night, and above the solar constant beside clouds.
_RANGES = {
    "temp_air": (-90, 60, "°C"),
    "temp_dew": (-100, 60, "°C"),
    "wind_speed": (0, 120, "m/s"),
    "infrared": (0, 800, "W/m2"),
    "cloud": (0, 10, "tenths"),
    **dict.fromkeys(_IRRADIANCE, (-50, 2000, "W/m2")),
}
_SITE_RANGES = {"latitude": (-90, 90), "longitude": (-180, 180), "utc_offset": (-12, 14)}


@dataclass(frozen=True, eq=False)
class Weather:
    """Temperatures (°C) and wind (m/s) are instants; irradiances (W/m2) are means on one axis."""

    site: Location
    name: str
    notes: tuple[str, ...]
    temp_air: Series
    temp_sky: Series
    wind_speed: Series
    ghi: Series
    dni: Series
    dhi: Series

    def covering(self, start: float, end: float) -> "Weather":
        """Moved by whole years so that it covers a period. Refused if no year of it does."""
        shift = year_shift(self.temp_air, start, end, self.name)
        moved: dict[str, Any] = {
            name: replace(series, start=series.start + shift)
            for name, series in vars(self).items()
            if isinstance(series, Series)
        }
        return replace(self, **moved)


def load_weather(
    path: Path | None,
    *,
    latitude: float | None = None,
    longitude: float | None = None,
    utc_offset: float | None = None,
    temp_unit: str | None = None,
    **options: Any,
) -> Weather:
    """Read a weather file; None is Greensboro's typical year. `options` are keys of `InputFile`."""
    file = Path(path or Path(pvlib.__file__).parent / "data" / "723170TYA.CSV")
    source = InputFile(str(file) if path else DEFAULT_NAME, "weather", **options)
    text = read_content(file, source)
    weather = _parse(text, source, latitude, longitude, utc_offset, temp_unit)
    return replace(weather, name=file.name) if path else weather


def parse_weather(
    text: str,
    name: str,
    *,
    latitude: float | None = None,
    longitude: float | None = None,
    utc_offset: float | None = None,
    temp_unit: str | None = None,
    **options: Any,
) -> Weather:
    """As `load_weather`, for content that is not on disk, such as a file inside an FMU."""
    text = unify_line_ends(text.lstrip("\ufeff"))
    source = InputFile(name, "weather", **options)
    return _parse(text, source, latitude, longitude, utc_offset, temp_unit)


def _parse(
    text: str,
    source: InputFile,
    latitude: float | None,
    longitude: float | None,
    utc_offset: float | None,
    temp_unit: str | None,
) -> Weather:
    keys = {"latitude": latitude, "longitude": longitude, "utc_offset": utc_offset}
    given = {name: value for name, value in keys.items() if value is not None}
    for name, value in given.items():
        low, high = _SITE_RANGES[name]
        if not low <= value <= high:
            raise InputError(f"weather.{name} must lie between {low} and {high}, not {value:g}.")
    record = read_record(text, source, utc_offset, temp_unit)
    site, grid = _site(record, given, source), record.grid
    if grid.step > 6 * HOUR:
        raise source.error(f"its step is {duration(grid.step)}; weather needs at most 6 h.")
    _check_ranges(record, source)

    absent = np.full(len(record.columns["ghi"]), np.nan)
    data = {
        name: close_year(grid.series(record.columns.get(name, absent), name not in _IRRADIANCE))
        for name in _RANGES
    }
    ghi = replace(data["ghi"], start=data["ghi"].start + record.irradiance_shift)
    shift = _clock_shift(record, ghi, site, source)
    ghi = replace(ghi, start=ghi.start + shift)
    air = fill_gaps(data["temp_air"], "temp_air", grid, source)
    instants = (air.values, _sky(air, data, source), _wind(data["wind_speed"], grid, source))
    path = sun_path(site, ghi.start, ghi.step, len(ghi.values))
    means = _irradiance(data, path, grid, source)
    _check_against_sun(means, ghi.step, path, source)
    return Weather(
        site,
        source.name,
        tuple(source.notes),
        *(replace(air, start=air.start + shift, values=values) for values in instants),
        *(replace(ghi, values=values) for values in means),
    )


def _site(record: Record, given: dict[str, float], source: InputFile) -> Location:
    for name, value in given.items():
        if record.site.get(name, value) != value:
            source.note(f"weather.{name} = {value:g} replaces the file's {record.site[name]:g}")
    site = record.site | given
    if record.clocks and "utc_offset" not in site and np.isfinite(site.get("longitude", np.nan)):
        site["utc_offset"] = float(round(site["longitude"] / 15))
        source.note(
            f"standard time is taken as UTC{site['utc_offset']:+g} from the longitude; "
            "weather.utc_offset sets it"
        )
    if absent := [f"weather.{name}" for name in _SITE_RANGES if name not in site]:
        raise source.error(f"it does not say where it was recorded. Set {', '.join(absent)}.")
    for name, (low, high) in _SITE_RANGES.items():
        if not low <= site[name] <= high:
            raise source.error(f"its {name}, {site[name]:g}, is impossible. Set weather.{name}.")
    return Location(**site)


def _check_ranges(record: Record, source: InputFile) -> None:
    for name, column in record.columns.items():
        low, high, unit = _RANGES[name]
        values = column[record.grid.order]
        if (outside := (values < low) | (values > high)).any():
            at = outside.argmax()
            hint = ' For a plain table in °F or K, set weather.temp_unit to "degF" or "K".'
            raise source.error(
                f"{name} is {values[at]:g}, outside {low} to {high} {unit}. Correct it or its "
                f"unit, or leave it empty.{hint if unit == '°C' else ''}",
                record.grid.rows[at],
            )


def _clock_shift(record: Record, ghi: Series, site: Location, source: InputFile) -> float:
    """Seconds from the file's clock to the site's standard time."""
    if record.on_site_clock:
        return 0.0
    if source.timezone is not None:
        return shift_to_site(source, site.utc_offset)

    def lag(clock: float) -> float:
        start = ghi.start + (site.utc_offset - clock) * HOUR
        path = sun_path(site, start, ghi.step, len(ghi.values))
        return abs(sky.lag_behind_sun(ghi.values, ghi.step, path))

    clock, *others = dict.fromkeys(record.clocks or (site.utc_offset,))
    if others:
        clock = min(clock, *others, key=lag)
        source.note(f"by the sun, this PVGIS file is in UTC{clock:+g}; weather.timezone sets it")
    if clock != site.utc_offset:
        source.note(f"times moved from UTC{clock:+g} to the site's UTC{site.utc_offset:+g}")
    return (site.utc_offset - clock) * HOUR


def _wind(wind: Series, grid: Grid, source: InputFile) -> np.ndarray:
    if np.isnan(wind.values).all():
        source.note(f"it has no wind speed; {WIND_SPEED:g} m/s is assumed")
        return np.full(len(wind.values), WIND_SPEED)
    return fill_gaps(wind, "wind_speed", grid, source).values


def _sky(air: Series, data: dict[str, Series], source: InputFile) -> np.ndarray:
    """At each time, by the best model that the file has the data for."""
    infrared, dew, cloud = (data[name].values for name in ("infrared", "temp_dew", "cloud"))
    typical = np.full(len(cloud), CLOUD_TENTHS)
    assumed = f"an assumed cloud cover of {CLOUD_TENTHS:g} tenths"
    models = {
        "dew point and cloud cover": (dew, cloud),
        f"dew point and {assumed}": (dew, typical),
        f"a dew point {DEW_POINT_DEPRESSION:g} K below the air and {assumed}": (
            air.values - DEW_POINT_DEPRESSION,
            typical,
        ),
    }
    # Some files fill the infrared column with zeros.
    result = sky.sky_from_infrared(np.where(infrared > 0, infrared, np.nan))
    for basis, inputs in models.items():
        estimate = sky.sky_from_dew_point(air.values, *inputs)
        if (used := np.isnan(result) & ~np.isnan(estimate)).any():
            source.note(f"sky temperature estimated{_extent(used, air.step)} from {basis}")
            result[used] = estimate[used]
    return result


def _irradiance(
    data: dict[str, Series], path: SunPath, grid: Grid, source: InputFile
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    step = data["ghi"].step
    ghi, dni, dhi = parts = np.array([data[name].values for name in _IRRADIANCE])
    if (parts < 0).any():
        source.note(f"irradiance down to {np.nanmin(parts):g} W/m2 was raised to zero")
        parts[parts < 0] = 0
    # A column of zeros is a placeholder if the other two show light that it should have.
    cos_zenith = path.cos_zenith
    for name, values, implied in (
        ("ghi", ghi, dhi + dni * cos_zenith),
        ("dhi", dhi, ghi - np.nan_to_num(dni) * cos_zenith),
        ("dni", dni, ghi - np.nan_to_num(dhi)),
    ):
        if (values == 0).any() and not (values > 0).any() and (implied > 20).any():
            source.note(f"{name} is zero throughout and was taken as missing")
            values[:] = np.nan

    if (summed := np.isnan(ghi) & ~np.isnan(dni + dhi)).any():
        source.note(f"ghi computed{_extent(summed, step)} from dni and dhi")
        ghi[summed] = (dhi + dni * cos_zenith)[summed]
    if np.isnan(ghi).all():
        raise source.error("ghi has no values.")
    if (dark := np.isnan(ghi) & (path.daylight == 0)).any():
        source.note(f"missing ghi set to zero{_extent(dark, step)} at night")
        ghi[dark] = 0
    if (gaps := np.isnan(ghi)).any():
        # The clearness is interpolated, so that a gap over noon keeps its peak.
        top, cells = cos_zenith * path.daylight, np.arange(len(ghi))
        known = ~gaps & (top > 0.05)
        linear = fill_gaps(replace(data["ghi"], values=ghi), "ghi", grid, source).values
        if known.any():
            clearness = np.minimum(ghi[known] / top[known], path.extraterrestrial[known])
            linear = top * np.interp(cells, cells[known], clearness)
        ghi[gaps] = linear[gaps]

    for where, how in (
        (np.isnan(dni) & np.isnan(dhi), "dni and dhi estimated{} from ghi by the Erbs model"),
        (np.isnan(dni) & ~np.isnan(dhi), "dni computed{} from ghi and dhi"),
        (~np.isnan(dni) & np.isnan(dhi), "dhi computed{} from ghi and dni"),
    ):
        if where.any():
            source.note(how.format(_extent(where, step)))
    return ghi, *sky.split_global(ghi, dni, dhi, path)


def _check_against_sun(
    means: tuple[np.ndarray, np.ndarray, np.ndarray], step: float, path: SunPath, source: InputFile
) -> None:
    """A wrong clock, site or unit shows as light that does not follow the sun."""
    ghi, dni, dhi = means
    lag = sky.lag_behind_sun(ghi, step, path)
    message = (
        f"its irradiance peaks {abs(lag):.1f} h {'after' if lag > 0 else 'before'} the sun does; "
        "check weather.timezone (the clock of the file), weather.utc_offset and weather.longitude "
        "(east is positive)"
    )
    if abs(lag) > 4:
        raise source.error(message + ".")
    # Over a few days, clouds alone move the peak by an hour.
    if abs(lag) > (0.4 if len(ghi) * step > 30 * DAY else 1.5):
        source.note(message)
    if 0 < ghi.max() < 1.5 and (path.cos_zenith > 0.2).any():
        raise source.error(
            f"ghi is never above {ghi.max():g} W/m2. If it is in kW/m2, name the column "
            '"ghi [kW/m2]".'
        )
    parts = (dni * path.cos_zenith + dhi).sum()
    if ghi.any() and abs(parts / ghi.sum() - 1) > 0.05:
        source.note(f"dni and dhi add up to {parts / ghi.sum():.0%} of ghi")


def _extent(where: np.ndarray, step: float) -> str:
    return "" if where.all() else f" for {duration(where.sum() * step)}"
