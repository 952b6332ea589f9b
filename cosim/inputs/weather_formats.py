"""Each weather format's rows, with the time convention of its own documentation."""

import io
import re
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from operator import itemgetter

import numpy as np
import pandas as pd
from pvlib import iotools

from cosim.inputs.series import DAY, HOUR, YEAR
from cosim.inputs.tables import (
    InputFile,
    ReadColumn,
    json_file,
    layout,
    numbered_lines,
    numerals,
    quoted,
    split,
    stamps,
)
from cosim.inputs.tables.grid import RowIntervals, row_intervals
from cosim.inputs.tables.times import LEAP_DAY
from cosim.inputs.weather_table import IRRADIANCE, WeatherColumns

# Positions in a row of a .mos file, counted from 0, and the least value that means "missing"
# (EnergyPlus Auxiliary Programs, the EPW data dictionary). An EPW row has five more before them.
_FIELDS = {
    "temp_air": (1, 99.9),
    "temp_dew": (2, 99.9),
    "infrared": (7, 9999),
    "ghi": (8, 9999),
    "dni": (9, 9999),
    "dhi": (10, 9999),
    "wind_speed": (16, 999),
    "cloud": (18, 99),
}
_TMY3 = {
    "temp_air": "Dry-bulb (C)",
    "temp_dew": "Dew-point (C)",
    "ghi": "GHI (W/m^2)",
    "dni": "DNI (W/m^2)",
    "dhi": "DHI (W/m^2)",
    "wind_speed": "Wspd (m/s)",
    "cloud": "OpqCld (tenths)",
}
_PVGIS = {
    "temp_air": "T2m",
    "infrared": "IR(h)",
    "ghi": "G(h)",
    "dni": "Gb(n)",
    "dhi": "Gd(h)",
    "wind_speed": "WS10m",
}
_MONTH_STARTS = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])


def reader_of(text: str) -> Callable[[str, InputFile], WeatherColumns] | None:
    """The format is told from the content, whatever the file's name. None is a plain table."""
    head = text[:20_000].lower()
    if layout.is_modelica(text):
        return _mos
    if re.search(r'^\W*(location|data periods)"?[,;\t]', head, re.M) and "temp_air" not in head:
        return _epw
    if "date (mm/dd/yyyy)" in head and "dry-bulb" in head:
        return _tmy3
    if "time(utc)" in head and "t2m" in head and not json_file.is_json(text):
        return _pvgis
    return None


def _on_grid(grid: RowIntervals, columns: dict[str, np.ndarray]) -> dict[str, ReadColumn]:
    return {
        name: ReadColumn(grid.series(values, instants=name not in IRRADIANCE), name, grid)
        for name, values in columns.items()
    }


def _mos(text: str, source: InputFile) -> WeatherColumns:
    """As ReaderTMY3 of the Modelica Buildings library documents: radiation precedes the stamp."""
    table = layout.parse(text, source)
    if len(table.kinds) < 19:
        raise source.error(f"a .mos weather file has 30 columns, and this has {len(table.kinds)}.")
    indices = [0, *(index for index, _ in _FIELDS.values())]
    table.cells(indices)  # in one pass
    times, *values = map(table.numbers, indices)
    if np.isnan(times).any():
        raise source.error("its time is missing.", table.rows[np.isnan(times).argmax()])
    columns = _without_codes(dict(zip(_FIELDS, values, strict=True)))
    if times.min() <= HOUR and YEAR + DAY - HOUR <= times.max() <= YEAR + DAY:
        source.note("29 February was left out")
        late = times > (LEAP_DAY + 1) * DAY
        times = np.where(late, times - DAY, np.where(times > LEAP_DAY * DAY, np.nan, times))
    grid = row_intervals(times, table.rows, list(columns.values()), source, stamp_at="end")
    location = re.search(r"^#\s*(LOCATION,.*)", text[:20_000], re.M | re.I)
    site = _location(location[1], source) if location else {}
    return _with_clock(WeatherColumns(_on_grid(grid, columns), site), text, source)


def _epw(text: str, source: InputFile) -> WeatherColumns:
    """Hour 1 ends at 01:00. Radiation is that of the interval before; the rest are instants."""
    lines, rows = _comma_lines(text, source)
    first = next((i for i, line in enumerate(lines) if re.match(r"\d+,", line)), len(lines))
    location = [line for line in lines[:first] if line.upper().startswith("LOCATION,")]
    site = _location(location[0], source) if location else {}
    lines, rows = _data_rows(lines[first:], rows[first:], 24, source)
    fields = [line.split(",", 5)[1:5] for line in lines]
    _check_each([f"{month}/{day}/2000" for month, day, _, _ in fields], _is_date, rows, source)
    _check_each([f"{hour}:{minute}" for _, _, hour, minute in fields], _is_epw_hour, rows, source)
    # pvlib gets the data under a bare heading, as it knows only the cleanest of headings.
    heading = ["LOCATION,,,,,,0,0,0,0", *["-"] * 6, ",".join(map(str, range(35)))]
    body = (_with_width(line, 35) for line in lines)
    data, _ = iotools.read_epw(io.StringIO("\n".join([*heading, *body])), coerce_year=2000)
    columns = {
        name: _numbers(data.iloc[:, index + 5], rows, name, source)
        for name, (index, _) in _FIELDS.items()
    }
    minute = data["minute"].to_numpy()
    # In hourly files the minute is 0 or 60, or anything else that never changes.
    if np.ptp(minute) == 0 or np.isin(minute, (0, 60)).all():
        minute = np.full(len(minute), 60)
    elif minute[0] == 0 and data["hour"].iloc[0] == data["hour"].iloc[1]:
        source.note("its minutes count from 0 and were taken as the start of each interval")
        minute = minute + minute[1]
    minute = np.where(minute == 0, 60, minute)
    clock = (data["hour"].to_numpy() - 1) * HOUR + minute * 60
    times = _typical_times(data["month"].to_numpy(), data["day"].to_numpy(), clock, source)
    columns = _without_codes(columns)
    grid = row_intervals(times, rows, list(columns.values()), source, stamp_at="end")
    if grid.step < HOUR:
        source.note("its radiation is taken as mean W/m2, not as energy in each interval")
    return _with_clock(WeatherColumns(_on_grid(grid, columns), site), text, source)


def _tmy3(text: str, source: InputFile) -> WeatherColumns:
    """Stamps run from 01:00 to 24:00 and end the hour of radiation (Wilcox and Marion 2008)."""
    lines, rows = _comma_lines(text, source)
    at = next(i for i, line in enumerate(lines) if "date (mm/dd/yyyy)" in line.lower())
    site = {}
    for station in (line.rstrip(",").split(",") for line in lines[:at]):
        # A name may have commas, and a remark may follow the altitude.
        for place in (station[3:7], station[-4:]):
            if len(station) >= 7 and all(map(numerals.is_number, place[:3])):
                site = _site(place, ("utc_offset", "latitude", "longitude", "altitude"), source)
                break
    titles = ("Date (MM/DD/YYYY)", "Time (HH:MM)", *_TMY3.values())
    header = lines[at].lower().replace("))", ")").split(",")
    if absent := [title for title in titles if title.lower() not in header]:
        raise source.error(f"this TMY3 file lacks the column {absent[0]!r}.", rows[at])
    wanted = [header.index(title.lower()) for title in titles]
    lines, rows = _data_rows(lines[at + 1 :], rows[at + 1 :], max(wanted) + 1, source)
    pick = itemgetter(*wanted)
    cells = [pick(line.split(",")) for line in lines]
    _check_each([row[0] for row in cells], _is_date, rows, source)
    _check_each([row[1] for row in cells], _is_tmy3_hour, rows, source)
    clean = "\n".join(["0,,,0,0,0,0", *map(",".join, [titles, *cells])])
    data, _ = iotools.read_tmy3(io.StringIO(clean), map_variables=False)
    columns = {name: _numbers(data[title], rows, name, source) for name, title in _TMY3.items()}
    columns = {name: np.where(values <= -9900, np.nan, values) for name, values in columns.items()}
    # pvlib's own index folds 29 February onto 1 March.
    days = pd.DatetimeIndex(pd.to_datetime(data["Date (MM/DD/YYYY)"], format="%m/%d/%Y"))
    clock = (data.index.hour * HOUR + data.index.minute * 60).to_numpy()
    clock = np.where([row[1].startswith("24") for row in cells], clock + DAY, clock)
    times = _typical_times(days.month.to_numpy(), days.day.to_numpy(), clock, source)
    grid = row_intervals(times, rows, list(columns.values()), source, stamp_at="end")
    return _with_clock(WeatherColumns(_on_grid(grid, columns), site), "", source)


def _pvgis(text: str, source: InputFile) -> WeatherColumns:
    """Stamps are in UTC, and irradiance holds at the stamp plus the offset in the heading."""
    start = text.lower().index("time(utc)")
    start = text.rfind("\n", 0, start) + 1
    site: dict[str, float] = {}
    for name, word in {
        "latitude": "latitude",
        "longitude": "longitude",
        "altitude": "elevation",
    }.items():
        if match := re.search(rf"{word}[^:\n]*:[\s,;\"]*(-?\d+(?:[.,]\d+)?)", text[:start], re.I):
            site |= _site([match[1]], (name,), source)
    # pvlib's reader takes exactly 8760 rows under a fixed heading and cannot name a bad row.
    legend = re.search(r"^\W*(T2m|RH|G\(h\)): ", text[start:], re.M)
    body = text[start : start + legend.start()] if legend else text[start:]
    table = layout.parse("\n" * text.count("\n", 0, start) + body, source)
    used = {name: found[0] for name, title in _PVGIS.items() if (found := table.matches(title))}
    if not {"temp_air", "ghi"} <= set(used):
        raise source.error("this PVGIS file lacks T2m or G(h). Download a typical year (TMY).")
    time, *_ = table.cells([0, *used.values()])
    columns = dict(zip(used, map(table.numbers, used.values()), strict=True))
    when = pd.DatetimeIndex(stamps.parse(time, table.rows, source).seconds.astype("datetime64[s]"))
    clock = (when.hour * HOUR + when.minute * 60).to_numpy()
    times = _typical_times(when.month.to_numpy(), when.day.to_numpy(), clock, source)
    grid = row_intervals(times, table.rows, list(columns.values()), source)
    shift = _pvgis_offset(text, 0.0, source) - grid.step / 2
    return WeatherColumns(_on_grid(grid, columns), site, (0.0,), shift)


def _pvgis_offset(text: str, default: float, source: InputFile) -> float:
    match = re.search(
        r"Irradiance Time Offset[^:\n]*:[\s,;]*(-?\d(?:[.,]\d+)?)", text[:20_000], re.I
    )
    if not match:
        source.note("it gives no irradiance time offset, so PVGIS's values are put on the hour")
    return HOUR * (float(match[1].replace(",", ".")) if match else default)


def _with_clock(record: WeatherColumns, text: str, source: InputFile) -> WeatherColumns:
    """Times are in the heading's standard time, except in some of the EPW files from PVGIS."""
    own = (record.site["utc_offset"],) if "utc_offset" in record.site else ()
    if re.search(r"unknown,ECMWF/ERA,unknown|Irradiance Time Offset", text[:20_000]):
        shift = _pvgis_offset(text, -1.0, source) + record.columns["ghi"].series.step / 2
        return replace(record, clocks=(*own, 0.0), irradiance_shift=shift)
    return replace(record, clocks=own)


def _comma_lines(text: str, source: InputFile) -> tuple[list[str], np.ndarray]:
    """Rows with bare commas and decimal points, also after a round trip through a spreadsheet."""
    lines, rows = numbered_lines(text, source)
    separator = max(";\t,", key=lambda mark: sum(line.count(mark) for line in lines[-200:]))

    def bare(line: str) -> str:
        if separator == "," and '"' not in line and " " not in line:
            return line
        return ",".join(cell.strip().replace(",", ".") for cell in next(split([line], separator)))

    return [bare(line) for line in lines], rows


def _data_rows(
    lines: list[str], rows: np.ndarray, least: int, source: InputFile
) -> tuple[list[str], np.ndarray]:
    """The rows up to any closing remark, all as wide as each other."""
    while lines and not lines[-1].lstrip(",")[:1].isdigit():
        source.note(f"row {rows[-1]} is not data and was left out")
        lines, rows = lines[:-1], rows[:-1]
    if len(lines) < 2:
        raise source.error("it has a heading but no data.")
    # Empty fields at the end of a row may be missing values, or padding.
    widths = np.array([(line.count(","), line.rstrip(",").count(",")) for line in lines]) + 1
    usual = np.median(widths, axis=0)
    if (odd := (widths != usual).all(axis=1) | (widths[:, 0] < least)).any():
        raise source.error(
            f"it has {widths[odd.argmax(), 1]} fields where {max(least, usual[1]):.0f} are "
            "expected. The file may be cut short, or a separator stray or lost.",
            rows[odd.argmax()],
        )
    return lines, rows


def _with_width(line: str, width: int) -> str:
    return (
        line if line.count(",") + 1 == width else ",".join((line + "," * width).split(",")[:width])
    )


def _check_each(
    cells: list[str], is_valid: Callable[[str], bool], rows: np.ndarray, source: InputFile
) -> None:
    """pvlib's own errors name no row."""
    for cell in dict.fromkeys(cells):
        if not is_valid(cell):
            what = "a month/day/year" if is_valid is _is_date else "an hour:minute"
            raise source.error(
                f"{quoted(cell)} is not {what} of this format. Correct it.", rows[cells.index(cell)]
            )


def _is_date(text: str) -> bool:
    try:
        return 1800 < datetime.strptime(text, "%m/%d/%Y").year < 2200
    except ValueError:
        return False


def _is_epw_hour(text: str) -> bool:
    return re.fullmatch(r"(0?[1-9]|1[0-9]|2[0-4]):([0-5]?[0-9]|60)", text) is not None


def _is_tmy3_hour(text: str) -> bool:
    return re.fullmatch(r"([01]?[0-9]|2[0-4]):[0-5][0-9](:00)?", text) is not None


def _numbers(column: pd.Series, rows: np.ndarray, name: str, source: InputFile) -> np.ndarray:
    if column.dtype.kind in "if" and not np.isinf(column).any():
        return column.to_numpy(float)
    return numerals.numbers([str(cell) for cell in column], rows, name, source)


def _without_codes(columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {
        name: np.where((values >= _FIELDS[name][1]) | (values <= -99), np.nan, values)
        for name, values in columns.items()
    }


def _typical_times(
    month: np.ndarray, day: np.ndarray, clock: np.ndarray, source: InputFile
) -> np.ndarray:
    """The year of a row is ignored: a new one begins where January follows December."""
    years = np.r_[0, np.cumsum(np.select([np.diff(month) == -11, np.diff(month) == 11], [1, -1]))]
    times = (years - years.min()) * YEAR + (_MONTH_STARTS[month - 1] + day - 1) * DAY + clock
    if (leap_day := (month == 2) & (day == 29)).any():
        source.note("29 February was left out")
    return np.where(leap_day, np.nan, times)


def _location(line: str, source: InputFile) -> dict[str, float]:
    # Counted from the end, as some names of places have commas.
    fields = line.rstrip(", ").split(",")
    if len(fields) < 10:
        raise source.error(
            "its LOCATION needs 10 fields, ending in latitude, longitude, time zone and elevation."
        )
    return _site(fields[-4:], ("latitude", "longitude", "utc_offset", "altitude"), source)


def _site(fields: list[str], names: tuple[str, ...], source: InputFile) -> dict[str, float]:
    site = {}
    for name, field in zip(names, fields, strict=True):
        try:
            site[name] = float(field.replace(",", ".").replace("−", "-"))
        except ValueError:
            # The site is refused later if a key does not give what it lacks.
            used = "0 m is assumed" if name == "altitude" else f"weather.{name} is used"
            source.note(f"the {name} in its heading, {quoted(field)}, is not a number; {used}")
    return site
