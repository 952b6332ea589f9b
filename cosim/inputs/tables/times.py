"""From written times to seconds since the start of the year in the site's standard time."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cosim.clock import stamp_of
from cosim.inputs.series import DAY, HOUR, YEAR
from cosim.inputs.tables import statements, zones
from cosim.inputs.tables.source import InputFile
from cosim.inputs.tables.stamps import Stamps
from cosim.inputs.tables.time_columns import WrittenTimes

LEAP_DAY = 59  # days before 29 February


@dataclass(frozen=True)
class TimeAxis:
    """Where the times of a file are to go."""

    utc_offset: float | None = None
    """Of the site's standard time, in hours. None keeps the file's."""
    unbroken: bool = False
    """Whether 29 February stays, as a fit needs. The key `year` then picks rows."""
    hours_end: bool = False
    """Whether an hour numbered from 1 is stamped at its end, as weather services do."""
    year: int | None = None
    """That starts at zero; by default the file's first."""


@dataclass(frozen=True, eq=False)
class Times:
    """One time for each row, NaN for a row that is left out."""

    seconds: np.ndarray
    stamp_at: str
    zone: str
    first: str
    last: str
    year: int | None = None
    utc_offset: float | None = None


def place(written: WrittenTimes, empty: np.ndarray, axis: TimeAxis) -> Times:
    """`empty` marks the rows without values."""
    table, source = written.table, written.table.source
    stamp_at = _stamp_position(written, axis)
    if not written.dated or not written.stamps.has_year:
        written = replace(written, stamps=_in_a_year(written))
    wall = written.stamps.seconds
    if (outside := (wall < -5e9) | (wall > 9e9)).any():
        at = outside.argmax()
        raise source.error(f"{written.text(at)} is not a likely date. Correct it.", table.rows[at])
    first, last = (_spelt(moment, written) for moment in (wall.min(), wall.max()))
    if not written.dated:
        seconds = wall + zones.shift_to_site(source, axis.utc_offset)
        return Times(seconds, stamp_at, source.timezone or zones.UNSTATED, first, last)

    if (utc := zones.to_utc(written, empty)) is None:
        source.note(f"times are taken as local standard time, as {source.key}.timezone is not set")
        local, zone, utc_offset = wall, zones.UNSTATED, axis.utc_offset
    else:
        own = utc.standard_offset / HOUR
        utc_offset = own if axis.utc_offset is None else axis.utc_offset
        if axis.utc_offset is None:
            source.note(f"times are kept in the file's standard time, UTC{own:+g}")
        elif utc_offset != own:
            source.note(f"times moved from UTC{own:+g} to the site's UTC{utc_offset:+g}")
        local, zone = utc.seconds + utc_offset * HOUR, utc.zone
    local = local + written.numbered * {"start": 0, "middle": 0.5, "end": 1}[stamp_at]
    seconds, exists = np.full(len(local), np.nan), ~np.isnan(local)
    if exists.sum() < 2:
        raise source.error("it needs rows at two or more different times.")
    seconds[exists], year = _on_axis(local[exists], stamp_at, axis, source)
    year = year if written.stamps.has_year or source.year else None
    return Times(seconds, stamp_at, zone, first, last, year, utc_offset)


def _spelt(wall: float, written: WrittenTimes) -> str:
    if not written.dated:
        return stamp_of(wall)
    text = str(np.datetime64(int(wall // 60), "m")).replace("T", " ")
    return text if written.stamps.has_year else text[5:]


def _stamp_position(written: WrittenTimes, axis: TimeAxis) -> str:
    """Where a stamp is in its interval: by the key, else as the file says or shows."""
    source = written.table.source
    if source.stamp_at != "start":
        return source.stamp_at
    if stated := statements.stamp_position(written.table, written.columns):
        source.note(f"times are the {stated[0]} of each interval, as the file says ({stated[1]})")
        return stated[0]
    if written.numbered and axis.hours_end:
        source.note("hours are numbered from 1, so hour 1 was taken to end at 01:00")
        return "end"
    if written.numbered:
        name = "hour" if written.numbered == HOUR else "period"
        source.note(f"{name}s are numbered from 1, so {name} 1 was taken to start at midnight")
        return "start"
    clock = np.unique(written.stamps.clock)
    numeric = not written.dated and written.table.kinds[written.columns[0]] == "number"
    if not numeric and len(clock) > 1 and clock[-1] == DAY and clock[0] == clock[1] - clock[0]:
        source.note("its days end at 24:00, so each time was taken as the end of its interval")
        return "end"
    return "start"


def _in_a_year(written: WrittenTimes) -> Stamps:
    """Dates without a year go in the key's, else in any that has them all. New Year adds one."""
    source, read = written.table.source, written.stamps
    if not written.dated:
        if source.year is not None:
            raise source.error(
                f"it has no dates to choose a year from. Leave {source.key}.year out."
            )
        return read
    dates = pd.DatetimeIndex(read.days.astype("datetime64[D]"))
    month, day = dates.month.to_numpy(), dates.day.to_numpy()
    turns = np.diff(month)
    later = np.r_[0, np.cumsum(np.where(np.abs(turns) == 11, -np.sign(turns), 0))]
    later -= later.min()
    leap_days = later[(month == 2) & (day == 29)]
    year = source.year or (2004 - leap_days[0] if len(leap_days) else 2001)
    months = ((year + later - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1)
    if (absent := days.astype("datetime64[M]") != months).any():
        raise source.error(
            f"{written.text(absent.argmax())} is in no leap year. Correct {source.key}.year.",
            written.table.rows[absent.argmax()],
        )
    return replace(read, days=days.astype(float))


def _on_axis(
    local: np.ndarray, stamp_at: str, axis: TimeAxis, source: InputFile
) -> tuple[np.ndarray, int | None]:
    """Seconds since the start of the axis's year or else the file's first, and that year."""
    # A stamp at the end of its interval belongs to the day before when it is midnight.
    inside = local - 1e-3 if stamp_at == "end" else local
    days = np.floor(inside / DAY).astype("datetime64[D]")
    starts = days.astype("datetime64[Y]")
    years = starts.astype(int) + 1970
    day = (days - starts).astype(int)
    leap = (years % 4 == 0) & ((years % 100 != 0) | (years % 400 == 0))
    within = local - starts.astype("datetime64[s]").astype(float)
    within[leap & (day > LEAP_DAY)] -= DAY
    leap_day = leap & (day == LEAP_DAY)
    # A year that starts some hours early in another time zone is still that year.
    first = int(np.datetime64(int(min(local.min() + DAY - 1, local.max())), "s").item().year)
    if source.year is not None and source.year not in years:
        raise source.error(
            f"it has no data of {source.year}. Set {source.key}.year to a year from {years.min()} "
            f"to {years.max()}, or leave it out."
        )
    year: int | None = source.year or axis.year or first

    jumps = (np.diff(years) != 0) & (np.abs(np.diff(local)) > 300 * DAY)
    distinct = len(np.unique(within[~leap_day])) == np.sum(~leap_day)
    # A month's last stamp may be midnight, which is in the next month.
    months = days.astype("datetime64[M]")
    seam = (np.diff(months.astype(int) % 12) != 0) | ((days == months) & (local % DAY == 0))[:-1]
    joined = seam & (np.abs(np.diff(within)) <= 2 * DAY)
    if jumps.any() and distinct and joined[jumps].all():
        source.note("its months come from different years and were read as one typical year")
        if source.year is not None:
            raise source.error(
                f"a typical year has no year to choose. Leave {source.key}.year out."
            )
        seconds, year = within, None
    elif axis.unbroken:
        seconds = local - np.datetime64(str(year), "s").astype(float)
        return np.where(years == year, seconds, np.nan) if source.year else seconds, year
    else:
        seconds = within + (years - year) * YEAR
    # A value that holds for more than a day is kept, from 1 March.
    if leap_day.any() and np.median(np.abs(np.diff(local))) <= DAY:
        source.note("29 February was left out")
        seconds[leap_day] = np.nan
    return seconds, year
