"""Weather from EPW, .mos, TMY3, PVGIS and plain tables, on the simulation's axis."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pvlib

from cosim.clock import stamp_of
from cosim.errors import InputError
from cosim.files import read_bytes, unify_line_ends
from cosim.inputs import sky
from cosim.inputs.series import DAY, HOUR, Origin, Series
from cosim.inputs.solar import Location, SunPath, sun_path
from cosim.inputs.tables import ColumnChoice, InputFile, duration, mat_file, zones
from cosim.inputs.tables.grid import RowIntervals, close_year, fill_gaps
from cosim.inputs.tables.opening import content_of, table_in
from cosim.inputs.tables.reading import is_half_past
from cosim.inputs.weather_formats import reader_of
from cosim.inputs.weather_table import IRRADIANCE, ColumnsGiven, WeatherColumns, read_table
from cosim.inputs.years import shifted, year_shift

DEFAULT_NAME = "Greensboro TMY3"
# Typical values chosen here, for files that have nothing better.
WIND_SPEED = 3.0
CLOUD_TENTHS = 5.0
DEW_POINT_DEPRESSION = 5.0

# Pyranometers read a little below zero at night, and above the solar constant beside clouds.
_RANGES = {
    "temp_air": (-90, 60, "°C"),
    "temp_dew": (-100, 60, "°C"),
    "wind_speed": (0, 120, "m/s"),
    "infrared": (0, 800, "W/m2"),
    "cloud": (0, 10, "tenths"),
    **dict.fromkeys(IRRADIANCE, (-50, 2000, "W/m2")),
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
            name: shifted(series, shift)
            for name, series in vars(self).items()
            if isinstance(series, Series)
        }
        return replace(self, **moved)


def load_weather(path: Path | None, **keys: Any) -> Weather:
    """Read a weather file; None is Greensboro's typical year. `keys` are those of [weather]."""
    if path is None:
        default = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
        return _parse(read_bytes(default), DEFAULT_NAME, **keys)
    return replace(_parse(read_bytes(path), str(path), **keys), name=Path(path).name)


def parse_weather(text: str, name: str, **keys: Any) -> Weather:
    """As `load_weather`, for content that is not on disk, such as a file inside an FMU."""
    return _parse(unify_line_ends(text.lstrip("\ufeff")), name, **keys)


def _read(
    content: bytes | str, source: InputFile, given: ColumnsGiven, utc_offset: float | None
) -> WeatherColumns:
    if isinstance(content, bytes) and mat_file.is_mat(content):
        return read_table(mat_file.parse(content, source), given, utc_offset)
    text = content if isinstance(content, str) else content_of(content, source)
    if (reader := reader_of(text)) is None:
        return read_table(table_in(text, source), given, utc_offset)
    settled: dict[str, object] = {
        "temp_unit": given.temp_unit,
        "units": given.units,
        "year": source.year,
    }
    settled |= {"stamp_at": source.stamp_at != "start", "where": source.where}
    settled |= {"cumulative": source.cumulative}
    for option in (option for option, is_set in settled.items() if is_set):
        raise source.error(f"its format settles weather.{option}. Leave that key out.")
    if given.columns:
        source.note("its format settles the columns, so weather.columns has no effect")
    return reader(text, source)


def _parse(
    content: bytes | str,
    name: str,
    *,
    latitude: float | None = None,
    longitude: float | None = None,
    utc_offset: float | None = None,
    temp_unit: str | None = None,
    columns: Mapping[str, ColumnChoice] | None = None,
    units: Mapping[str, str] | None = None,
    **options: Any,
) -> Weather:
    source = InputFile(name, "weather", **options)
    keys = {"latitude": latitude, "longitude": longitude, "utc_offset": utc_offset}
    given = {name: value for name, value in keys.items() if value is not None}
    for key, value in given.items():
        low, high = _SITE_RANGES[key]
        if not low <= value <= high:
            raise InputError(f"weather.{key} must lie between {low} and {high}, not {value:g}.")
    record = _read(content, source, ColumnsGiven(columns or {}, units or {}, temp_unit), utc_offset)
    site, grids = _site(record, given, source), {name: c.grid for name, c in record.columns.items()}
    if (step := record.columns["ghi"].series.step) > 6 * HOUR:
        raise source.error(f"its step is {duration(step)}; weather needs at most 6 h.")
    _check_ranges(record, source)

    data = {name: close_year(column.series) for name, column in record.columns.items()}
    for quantity in _RANGES.keys() - data.keys():
        like = data["ghi" if quantity in IRRADIANCE else "temp_air"]
        data[quantity] = replace(like, values=np.full(len(like.values), np.nan), origin=None)
    ghi = replace(data["ghi"], start=data["ghi"].start + record.irradiance_shift)
    shift = _clock_shift(record, ghi, site, source)
    ghi = _centred(replace(ghi, start=ghi.start + shift), site, source)
    if record.of_station:
        _refuse_doubtful_clock(ghi, site, source)
    if not record.on_site_clock:
        zone = f"UTC{site.utc_offset - shift / HOUR:+g}"
        data = {
            name: _with_origin(series, name, grids["ghi"], zone) for name, series in data.items()
        }
        ghi = replace(ghi, origin=data["ghi"].origin)
    air = fill_gaps(data["temp_air"], "temp_air", grids["temp_air"], source)
    air, temp_sky = replace(air, start=air.start + shift), _sky(air, data, source)
    wind = _wind(data["wind_speed"], grids.get("wind_speed", grids["temp_air"]), source)
    path = sun_path(site, ghi.start, ghi.step, len(ghi.values))
    means = _irradiance(data, path, grids["ghi"], source)
    _check_against_sun(means, ghi.step, path, source)
    return Weather(
        site,
        source.name,
        tuple(source.notes),
        temp_air=air,
        temp_sky=replace(air, values=temp_sky, origin=None),
        wind_speed=replace(air, values=wind, origin=data["wind_speed"].origin),
        ghi=replace(ghi, values=means[0]),
        dni=replace(ghi, values=means[1], origin=data["dni"].origin),
        dhi=replace(ghi, values=means[2], origin=data["dhi"].origin),
    )


def _with_origin(series: Series, name: str, grid: RowIntervals, zone: str) -> Series:
    """Of a column of a weather format, which has no years."""
    if np.isnan(series.values).all():
        return series
    first, last = map(stamp_of, grid.times[[0, -1]])
    last = "12-31 24:00" if last == "01-01 00:00" else last
    stamp_at = "end" if grid.stamp_at == "end" else "middle"
    return replace(series, origin=Origin(name, _RANGES[name][2], zone, stamp_at, first, last))


def _site(record: WeatherColumns, given: dict[str, float], source: InputFile) -> Location:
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
        faults = "".join(
            f"{note.partition(';')[0]}, so " for note in source.notes if "its heading" in note
        )
        raise source.error(
            f"{faults}it does not say where it was recorded. Set {', '.join(absent)}."
        )
    for name, (low, high) in _SITE_RANGES.items():
        if not low <= site[name] <= high:
            raise source.error(f"its {name}, {site[name]:g}, is impossible. Set weather.{name}.")
    return Location(**site)


def _check_ranges(record: WeatherColumns, source: InputFile) -> None:
    for name, column in record.columns.items():
        low, high, unit = _RANGES[name]
        series, grid, values = column.series, column.grid, column.series.values
        if (outside := (values < low) | (values > high)).any():
            at = outside.argmax()
            hint = f" For a plain table, weather.units.{name} gives the unit."
            if unit == "°C":
                hint = ' For a plain table in °F or K, set weather.temp_unit to "degF" or "K".'
            is_stamped_later = grid.stamp_at == "end" and not series.instants
            raise source.error(
                f"{name} is {values[at]:g}, outside {low} to {high} {unit}. Correct it or its "
                f"unit, or leave it empty.{hint}",
                grid.row_at(series.start + series.step * (at + 1 if is_stamped_later else at)),
            )


def _clock_shift(record: WeatherColumns, ghi: Series, site: Location, source: InputFile) -> float:
    """Seconds from the file's clock to the site's standard time."""
    if record.on_site_clock:
        return 0.0
    if source.timezone is not None:
        return zones.shift_to_site(source, site.utc_offset)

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


def _daylight_lag(ghi: Series, shift: float, site: Location) -> float:
    path = sun_path(site, ghi.start + shift, ghi.step, len(ghi.values))
    return abs(sky.daylight_lag(ghi.values, ghi.step, path))


def _centred(ghi: Series, site: Location, source: InputFile) -> Series:
    """Stamps at half past are the middle of their interval, if the sun agrees."""
    half = ghi.step / 2
    if not is_half_past(ghi) or _daylight_lag(ghi, 0, site) <= _daylight_lag(ghi, -half, site):
        return ghi
    source.note("by the sun, its times are the middle of each interval, and were taken so")
    origin = ghi.origin and replace(ghi.origin, stamp_at="middle")
    return replace(ghi, start=ghi.start - half, origin=origin)


def _refuse_doubtful_clock(ghi: Series, site: Location, source: InputFile) -> None:
    """Weather services keep a station's record in UTC, stamped at the end of each interval."""
    if ghi.origin is None or ghi.origin.zone != zones.UNSTATED or not site.utc_offset:
        return
    as_service = site.utc_offset * HOUR - (ghi.step if ghi.origin.stamp_at == "start" else 0)
    if _daylight_lag(ghi, as_service, site) <= _daylight_lag(ghi, 0, site) + 1e-9:
        raise source.error(
            "it is a station's record that names no time zone, and its light fits the sun in UTC. "
            'If it is as weather services write, set weather.timezone to "UTC" and '
            'weather.stamp_at to "end"; if it is in local standard time, weather.timezone to '
            f'"{_offset_text(site.utc_offset)}".'
        )


def _offset_text(hours: float) -> str:
    return f"{'-' if hours < 0 else '+'}{int(abs(hours)):02}:{round(abs(hours) % 1 * 60):02}"


def _wind(wind: Series, grid: RowIntervals, source: InputFile) -> np.ndarray:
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
    data: dict[str, Series], path: SunPath, grid: RowIntervals, source: InputFile
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    step = data["ghi"].step
    ghi, dni, dhi = parts = np.array([data[name].values for name in IRRADIANCE])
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
        "check weather.timezone (the clock of the file), weather.stamp_at, weather.utc_offset and "
        "weather.longitude (east is positive)"
    )
    if abs(lag) > 4:
        raise source.error(message + ".")
    # Over a few days, clouds alone move the peak by an hour.
    is_long = len(ghi) * step > 30 * DAY
    if (
        abs(lag) > (0.4 if is_long else 1.5)
        or min(abs(lag), abs(sky.daylight_lag(ghi, step, path))) > 0.7
    ):
        source.note(message)
    if 0 < ghi.max() < 1.5 and (path.cos_zenith > 0.2).any():
        raise source.error(
            f"ghi is never above {ghi.max():g} W/m2. If it is in kW/m2, set weather.units.ghi "
            'to "kW/m2".'
        )
    parts = (dni * path.cos_zenith + dhi).sum()
    if ghi.any() and abs(parts / ghi.sum() - 1) > 0.05:
        source.note(f"dni and dhi add up to {parts / ghi.sum():.0%} of ghi")


def _extent(where: np.ndarray, step: float) -> str:
    return "" if where.all() else f" for {duration(where.sum() * step)}"
