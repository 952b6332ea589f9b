"""From a table's time column to seconds since the start of the year in local standard time."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from datetime import timezone as FixedZone
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from cosim.inputs.series import DAY, HOUR, YEAR
from cosim.inputs.tables import stamps
from cosim.inputs.tables.layout import Table
from cosim.inputs.tables.source import SECONDS, InputFile, quoted

LEAP_DAY = 59  # days before 29 February
_EXCEL_1970 = 25569
_UNIT_WORDS = {
    "s": "s|secs?|seconds?",
    "min": "mins?|minutes?",
    "h": "h|hrs?|hours?",
    "d": "d|days?",
}


@dataclass(frozen=True, eq=False)
class Times:
    """One time for each row. `year` is the one that starts at zero, if the file has dates."""

    seconds: np.ndarray
    year: int | None = None
    utc_offset: float | None = None


def time_columns(table: Table) -> list[int]:
    """The column of times; or those of date and time of day; or of year, month, day and so on."""
    kinds = table.kinds
    parts = [table.matches(name)[:1] for name in ("year", "month", "day", "hour", "minute")]
    if all(parts[:4]) and "date" not in kinds and table.source.time_column is None:
        return [index for found in parts for index in found]
    if table.source.time_column is not None:
        index = table.find(table.source.time_column, "time_column")
    else:
        dated = [kinds.index(kind) for kind in ("date", "clock") if kind in kinds]
        named = [i for i, name in enumerate(table.names) if stamps.names_time(name)]
        index = (dated or table.matches("time") or named or [0])[0]
    if kinds[index] == "date" and ":" not in table.first_cell(index):
        return [index, *([kinds.index("clock")] if "clock" in kinds else parts[3])]
    return [index]


def _joined(table: Table, columns: list[int], cells: list[list[str]]) -> list[str]:
    """One stamp for each row, from one column or several."""
    if len(cells) == 1:
        return cells[0]
    if table.kinds[columns[-1]] == "clock":
        return [" ".join(pair) for pair in zip(*cells, strict=True)]
    at = 1 if len(cells) == 2 else 3
    days = map("-".join, zip(*cells[:at], strict=True))
    hours, source = table.numbers(cells[at], columns[at]), table.source
    minutes = cells[4] if len(cells) == 5 else ["0"] * len(hours)
    if (hours >= 24).any() and not (hours == 0).any() and source.stamp_at != "end":
        source.note("hours are numbered from 1, so hour 1 was taken to start at midnight")
        hours = hours - 1
    return [f"{d} {h:g}:{m:0>2}" for d, h, m in zip(days, hours, minutes, strict=True)]


def read_times(
    table: Table,
    columns: list[int],
    cells: list[list[str]],
    utc_offset: float | None,
    keep_leap_days: bool = False,
) -> Times:
    """Times of the rows, NaN on 29 February. No `utc_offset` means the file's standard time."""
    source, rows, index = table.source, table.rows, columns[0]
    text = _joined(table, columns, cells)
    compact = not (table.modelica or source.time_unit) and stamps.all_compact(text)
    if table.kinds[index] == "number" and not (compact or source.date_format or columns[1:]):
        wall, unit = _numeric(table, index, text)
        if unit in SECONDS:
            return Times(wall + shift_to_site(source, utc_offset))
        offsets = np.full(len(wall), 0.0 if unit == "unix" else np.nan)
    else:
        wall, offsets = stamps.parse(text, rows, source)
        if table.kinds[index] == "clock":
            return Times(wall + shift_to_site(source, utc_offset))
    if (outside := (wall < -5e9) | (wall > 9e9)).any():
        at = outside.argmax()
        raise source.error(f"{quoted(text[at])} is not a likely date. Correct it.", rows[at])

    stated = ~np.isnan(offsets)
    zone = _zone(source, table.names[index])
    if stated.any() and not stated.all():
        at = (stated != stated[0]).argmax()
        raise source.error(
            "some times have a UTC offset and some do not. Write them alike.", rows[at]
        )
    if stated.all():
        wall, own = wall - offsets, offsets.min()
        own = _standard_offset(zone, wall[0]) if source.timezone and zone else own
    elif zone:
        wall, own = _to_utc(wall, zone, text, rows, source), _standard_offset(zone, wall[0])
    else:
        _refuse_clock_changes(wall, text, rows, source)
        source.note(f"times are taken as local standard time, as {source.key}.timezone is not set")
        return Times(*_on_axis(wall, source, keep_leap_days), utc_offset)
    site = own if utc_offset is None else utc_offset * HOUR
    if utc_offset is None:
        source.note(f"times are kept in the file's standard time, UTC{site / HOUR:+g}")
    elif site != own:
        source.note(f"times moved from UTC{own / HOUR:+g} to the site's UTC{site / HOUR:+g}")
    return Times(*_on_axis(wall + site, source, keep_leap_days), site / HOUR)


def shift_to_site(source: InputFile, utc_offset: float | None) -> float:
    """Seconds to add to times without a calendar, which `timezone` may put at a fixed offset."""
    if source.timezone is None:
        return 0.0
    offset = stamps.fixed_offset(source.timezone)
    if offset is None:
        raise source.error(
            f"its times cannot follow summer time. Set {source.key}.timezone to an offset such "
            'as "UTC" or "+01:00", or leave it out.'
        )
    if utc_offset is None or utc_offset * HOUR == offset:
        return 0.0
    source.note(f"times moved from UTC{offset / HOUR:+g} to the site's UTC{utc_offset:+g}")
    return utc_offset * HOUR - offset


def _numeric(table: Table, index: int, text: list[str]) -> tuple[np.ndarray, str]:
    """Seconds, since 1970 if the unit is "unix" or "excel", and the unit."""
    source, values = table.source, table.numbers(text, index)
    if np.isnan(values).any():
        raise source.error("its time is missing.", table.rows[np.isnan(values).argmax()])
    written = table.unit(index) or re.split(r"[\s_/]", table.names[index])[-1]
    named = [unit for unit, words in _UNIT_WORDS.items() if re.fullmatch(words, written, re.I)]
    unit = source.time_unit or (named[0] if named else "s" if table.modelica else None)
    if not source.time_unit and unit in ("s", None) and values.min() > 6e8:
        source.note("times read as Unix time")
        unit = "unix"
    step = np.median(np.abs(np.diff(values)))
    if unit is None and 25_000 < values.min() < values.max() < 75_000 and 0 < step < 1:
        source.note("times read as a spreadsheet's day numbers")
        unit = "excel"
    if unit is None:
        # A step of 1, 15 or 60 may as well be hours or minutes.
        if step < 120:
            raise source.error(
                f"the times in {table.label(index)} have no unit. Set {source.key}.time_unit to "
                f'"s", "min", "h", "d" or "excel", or choose another {source.key}.time_column.',
                table.rows[0],
            )
        source.note("times read as seconds since the start of the year")
        unit = "s"
    if unit == "excel":
        # Five decimals of a day, as spreadsheets often show, are almost a second.
        seconds = (values - _EXCEL_1970) * DAY
        minutes = np.round(seconds / 60) * 60
        return (minutes if np.abs(minutes - seconds).max() < 5 else np.round(seconds)), unit
    if unit == "unix":
        return values / (1000 if values.min() > 1e11 else 1), unit
    return values * SECONDS[unit], unit


def _zone(source: InputFile, header: str) -> tzinfo | None:
    name = source.timezone
    if name is None:
        match = re.search(r"(?<![a-z])(utc|gmt)( ?[+-][\d:]+)?(?![a-z])", header, re.I)
        if not match or stamps.fixed_offset(match[0]) is None:
            return None
        name = match[0]
        source.note(f"times are in {name.upper()}, as the header says")
    if (offset := stamps.fixed_offset(name)) is not None:
        return FixedZone(timedelta(seconds=offset))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise source.error(
            f"{source.key}.timezone = {quoted(name)} is unknown. Use a name such as "
            '"Europe/Brussels", or a fixed offset such as "UTC" or "+01:00".'
        ) from None


def _standard_offset(zone: tzinfo, near: float) -> float:
    year = (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=near)).year
    offsets = (zone.utcoffset(datetime(year, month, 15)) for month in (1, 7))
    return min(offset.total_seconds() for offset in offsets if offset is not None)


def _to_utc(
    wall: np.ndarray, zone: tzinfo, text: list[str], rows: np.ndarray, source: InputFile
) -> np.ndarray:
    """The order of the rows tells the two passes of a repeated hour apart."""
    early, late = _localise(wall, zone, True), _localise(wall, zone, False)
    utc = np.minimum(early, late)
    order = np.arange(len(wall))[:: 1 if np.median(np.diff(wall)) >= 0 else -1]
    days = wall[order] // DAY
    for day in np.unique(wall[early != late] // DAY):
        members = order[days == day]
        first, second = utc[members], np.maximum(early, late)[members]
        back = np.r_[False, np.diff(wall[members]) <= 0]
        utc[members] = np.where(np.cumsum(back) > 0, second, first)
        if back.sum() == 1 and (np.diff(utc[members]) > 0).all():
            continue
        if (counted := _counted_day(wall[members], zone)) is not None:
            utc[members] = counted
            source.note(
                f"the {len(members)} rows of the clock change at row {rows[members].min()} are "
                "numbered through and were taken in their order"
            )
            continue
        at = members[(first != second).argmax()]
        if np.isnan(early[at]):
            raise source.error(
                f"{quoted(text[at])} does not exist in {zone}, where the clock skips it. If the "
                f"file has no summer time, set {source.key}.timezone to an offset such as "
                '"+01:00".',
                rows[at],
            )
        raise source.error(
            f"{quoted(text[at])} occurs twice in {zone}, and the file does not show which is "
            "meant. Give both hours in order, or write UTC offsets; if the file has no summer "
            f'time, set {source.key}.timezone to an offset such as "+01:00".',
            rows[at],
        )
    return utc


def _localise(wall: np.ndarray, zone: tzinfo, summer: bool) -> np.ndarray:
    """Seconds since 1970 in UTC, NaN for a time that the clock skips."""
    naive = pd.DatetimeIndex(np.round(wall * 1000).astype("datetime64[ms]"))
    aware = naive.tz_localize(zone, ambiguous=np.full(len(wall), summer), nonexistent="NaT")
    return (aware.tz_convert(None).to_numpy() - np.datetime64(0, "ms")) / np.timedelta64(1, "s")


def _counted_day(wall: np.ndarray, zone: tzinfo) -> np.ndarray | None:
    """UTC of a whole 23 or 25 hour day whose stamps count on from midnight, as exchanges do."""
    midnight = wall[0] // DAY * DAY
    start, end = _localise(midnight + np.array([0, DAY]), zone, True)
    elapsed = np.arange(len(wall)) * (end - start) / len(wall)
    return start + elapsed if np.array_equal(elapsed % DAY, wall - midnight) else None


def _refuse_clock_changes(
    wall: np.ndarray, text: list[str], rows: np.ndarray, source: InputFile
) -> None:
    """An hour lost or repeated on a Sunday night in spring or autumn shifts all that follows."""
    order = np.argsort(wall, kind="stable")
    steps = np.diff(wall[order])
    if not (steps > 0).any() or (step := np.median(steps[steps > 0])) > HOUR:
        return
    at = order[1:][(steps == 0) | (steps == step + HOUR)]
    when = pd.DatetimeIndex(wall[at].astype("datetime64[s]"))
    at = at[(when.day_of_week == 6) & (when.hour <= 4) & when.month.isin([3, 4, 9, 10, 11])]
    if len(at):
        raise source.error(
            f"an hour is skipped or repeated at {quoted(text[at[0]])}, as at a clock change. Set "
            f'{source.key}.timezone to its zone, such as "Europe/Brussels", or to an offset such '
            'as "+01:00" if it has no summer time.',
            rows[at[0]],
        )


def _on_axis(local: np.ndarray, source: InputFile, keep_leap_days: bool) -> tuple[np.ndarray, int]:
    """Seconds since the start of the first year, and that year."""
    # A stamp at the end of its interval belongs to the day before when it is midnight.
    inside = local - (source.stamp_at == "end") * 1e-3
    days = np.floor(inside / DAY).astype("datetime64[D]")
    starts = days.astype("datetime64[Y]")
    years = starts.astype(int) + 1970
    day = (days - starts).astype(int)
    leap = (years % 4 == 0) & ((years % 100 != 0) | (years % 400 == 0))
    within = local - starts.astype("datetime64[s]").astype(float) - DAY * (leap & (day > LEAP_DAY))
    leap_day = leap & (day == LEAP_DAY)
    # A year that starts some hours early in another time zone is still that year.
    first = int(np.datetime64(int(min(local.min() + DAY - 1, local.max())), "s").item().year)

    jumps = (np.diff(years) != 0) & (np.abs(np.diff(local)) > 300 * DAY)
    distinct = len(np.unique(within[~leap_day])) == np.sum(~leap_day)
    # A month's last stamp may be midnight, which is in the next month.
    months = days.astype("datetime64[M]")
    seam = (np.diff(months.astype(int) % 12) != 0) | ((days == months) & (local % DAY == 0))[:-1]
    joined = seam & (np.abs(np.diff(within)) <= 2 * DAY)
    if jumps.any() and distinct and joined[jumps].all():
        source.note("its months come from different years and were read as one typical year")
        seconds = within
    elif keep_leap_days:
        return local - np.datetime64(str(first), "s").astype(float), first
    else:
        seconds = within + (years - first) * YEAR
    # A value that holds for more than a day is kept, from 1 March.
    if leap_day.any() and np.median(np.abs(np.diff(local))) <= DAY:
        source.note("29 February was left out")
        seconds[leap_day] = np.nan
    return seconds, first
