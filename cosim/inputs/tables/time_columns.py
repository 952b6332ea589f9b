"""Which columns hold the time, and what they say."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cosim.inputs.series import DAY, HOUR
from cosim.inputs.tables import stamps
from cosim.inputs.tables.source import SECONDS, quoted
from cosim.inputs.tables.stamps import Stamps
from cosim.inputs.tables.table import FileTable

_EXCEL_1970 = 25569
_SECONDS = SECONDS | {"ms": 1e-3}
_UNIT_WORDS = {
    "ms": "ms|millis(econds?)?",
    "s": "s|secs?|seconds?",
    "min": "mins?|minutes?",
    "h": "h|hrs?|hours?",
    "d": "d|days?",
}
# The names of the parts of a time, and the greatest value of each.
_PARTS = {
    "year": (r"year|yr|yyyy|yy|jahr|jaar|ann[ée]e", 9999),
    "month": (r"month|mo|mon|mm|monat|maand|mois", 12),
    "day": (r"day|dy|dd|da|tag|dag|jour", 31),
    "day of the year": (r"doy|day of (the )?year|yday", 366),
    "hour": (r"(delivery )?hours?( end(ing)?)?|hr|hh|he|h|stunden?|uur|heures?|hora|ora|time", 25),
    "period": (r"(settlement ?|delivery )?period|periodo|position|interval|quarter|slot", 100),
    "minute": (r"minute|minutes|min|mi|mn|mm|minuut|minuto", 60),
    "second": (r"second|seconds|sec|ss|sekunde", 60),
}
_HOUR = re.compile(r"[Hh]?(\d{1,4})(?:[.,]0*|[ABab]|\s*[-–]\s*\d\d?)?")
_MIDNIGHT = re.compile(r"[ T]+0?0:00(:00(\.0+)?)?$")


@dataclass(frozen=True, eq=False)
class WrittenTimes:
    """The time of each row on the file's own clock."""

    table: FileTable
    columns: list[int]
    stamps: Stamps
    dated: bool = True
    """Otherwise the clock counts from the start of the year or the day."""
    numbered: float = 0.0
    """The seconds in an hour or period, if they are numbered from 1. Stamps are then the starts."""

    def text(self, at: int | np.integer) -> str:
        return quoted(" ".join(column[at] for column in self.table.cells(self.columns)))


def find(table: FileTable) -> list[int]:
    """The column of times, or the columns of its parts from the largest to the smallest."""
    given, kinds = table.source.time_column, table.kinds
    if isinstance(given, list):
        return [table.find(column, "time_column") for column in given]
    if given is not None:
        return _with_time_of_day(table, table.find(given, "time_column"))
    dates = [i for i, kind in enumerate(kinds) if kind == "date"]
    if whole := [i for i in dates if all(map(stamps.is_whole_date, table.head(i)[:3]))]:
        # A moment that is the same in all rows is that of the query or the export.
        moving = [i for i in whole if len(set(table.head(i))) > 1 or _is_day(table, i)]
        return _with_time_of_day(table, (moving or whole)[0])
    if parts := _date_parts(table):
        return parts + _time_of_day(table, parts)
    return _with_time_of_day(table, _likeliest(table, dates))


def _likeliest(table: FileTable, dates: list[int]) -> int:
    """The time column of a table without whole dates. `dates` may be such as "13/01" or "1/2"."""
    columns = range(len(table.kinds))
    named = [i for i in columns if stamps.names_time(table.names[i])]
    compact_days = [i for i in columns if table.kinds[i] == "number" and _is_day(table, i)]
    days = [i for i in dates + compact_days if i in (0, *named) or _time_of_day(table, [i])]
    clocks = [i for i in columns if table.kinds[i] == "clock"]
    mentioned = [i for i in columns if stamps.mentions_time(table.names[i])]
    unix = [i for i in mentioned if all(re.match(r"\d{9}", cell) for cell in table.head(i)[:3])]
    compact = [i for i in columns if table.head(i) and stamps.all_compact(table.head(i))]
    return (days or clocks or table.matches("time") or named or unix or compact or dates or [0])[0]


def _is_day(table: FileTable, index: int) -> bool:
    """Whether a column has dates without a time of day."""
    head = table.head(index)
    if table.kinds[index] == "number":
        return bool(head) and all(len(cell) == 8 for cell in head) and stamps.all_compact(head)
    return table.kinds[index] == "date" and all(
        ":" not in cell or _MIDNIGHT.search(cell) for cell in head
    )


def _with_time_of_day(table: FileTable, index: int) -> list[int]:
    return [index, *(_time_of_day(table, [index]) if _is_day(table, index) else [])]


def _part(table: FileTable, part: str, taken: list[int]) -> list[int]:
    """The first column with the name and the values of a part of the time, if there is one."""
    names, greatest = _PARTS[part]
    for index in table.named(names):
        found = [_HOUR.fullmatch(cell) for cell in table.head(index)[:40]]
        fitting = sum(bool(match) and int(match[1]) <= greatest for match in found if match)
        if index not in taken and (part == "year" or fitting > len(found) / 2):
            return [index]
    return []


def _date_parts(table: FileTable) -> list[int]:
    year = _part(table, "year", [])
    month = _part(table, "month", year)
    if day := month and _part(table, "day", month):
        return year + month + day
    if day := year and _part(table, "day of the year", year):
        return year + day
    return []


def _time_of_day(table: FileTable, date: list[int]) -> list[int]:
    if "clock" in table.kinds:
        return [table.kinds.index("clock")]
    days = [tuple(row[i] for i in date if i < len(row)) for row in table.sample]
    if len(set(days)) == len(days) and not table.matches("hour"):
        return []  # each row has its own day, so "HR" or "period" is something else
    found = _part(table, "hour", date) or _part(table, "period", date)
    if not found and max(date) + 1 < len(table.kinds) and _is_hhmm(table.head(max(date) + 1)):
        return [max(date) + 1]
    for part in ("minute", "second"):
        following = _part(table, part, date + found) if found else []
        if not following or not (following == [found[-1] + 1] or table.matches(part)):
            break
        found += following
    return found


def _is_hhmm(cells: list[str]) -> bool:
    """Whether numbers such as 0, 30, 100, 130 are times of day, on a step."""
    if not all(re.fullmatch(r"([01]?\d|2[0-4])?[0-5]?\d", cell) for cell in cells):
        return False
    numbers = np.unique([int(cell) for cell in cells])
    steps = np.diff(numbers // 100 * 60 + numbers % 100)
    return bool(len(steps) > 2 and numbers[-1] > 100 and np.mean(steps == steps.min()) > 0.9)


def read(table: FileTable, columns: list[int]) -> WrittenTimes:
    source, first = table.source, columns[0]
    cells, heading = table.cells(columns), " ".join(table.heading(first))
    is_date = table.kinds[first] in ("date", "clock") or (
        table.form == "plain" and not source.time_unit and stamps.all_compact(cells[0])
    )
    if len(columns) == 1:
        if table.kinds[first] == "number" and not (is_date or source.date_format):
            return _numeric(table, first)
        read = stamps.parse(cells[0], table.rows, source, heading)
        return WrittenTimes(table, columns, read, dated=table.kinds[first] != "clock")
    if not (is_date or source.date_format):
        dates, count = _from_parts(table, columns)
        return _with_clock(WrittenTimes(table, columns, dates), columns[count:])
    if table.kinds[first] == "date" and not re.search("%[HIcX]", source.date_format or ""):
        # A spreadsheet's dates come with midnight.
        bare = {cell: _MIDNIGHT.sub("", cell) for cell in set(cells[0])}
        cells[0] = [bare[cell] for cell in cells[0]]
    if table.kinds[columns[1]] == "clock":
        text = [" ".join(parts) for parts in zip(*cells, strict=True)]
        return WrittenTimes(table, columns, stamps.parse(text, table.rows, source, heading))
    dates = stamps.parse(cells[0], table.rows, source, heading)
    return _with_clock(WrittenTimes(table, columns, dates), columns[1:])


def _from_parts(table: FileTable, columns: list[int]) -> tuple[Stamps, int]:
    """The dates in columns of year, month and day, and how many columns that is."""
    first = table.numbers(columns[0])
    has_year = columns[0] in table.named(_PARTS["year"][0]) or bool((first > 31).all())
    by_number = has_year and columns[1] in table.named(_PARTS["day of the year"][0])
    count = 3 if has_year and not by_number else 2
    if len(columns) < count:
        raise table.source.error(
            f"{table.source.key}.time_column needs the columns of year, month and day, in that "
            "order, and then those of hour and minute. The year may be left out."
        )
    years = np.where(first < 100, first + np.where(first < 69, 2000, 1900), first)
    parts = pd.DataFrame({"year": years if has_year else np.full(len(first), 2000.0)})
    parts["month"] = 1.0 if by_number else table.numbers(columns[count - 2])
    parts["day"] = 1.0 if by_number else table.numbers(columns[count - 1])
    whole = ((parts % 1 == 0) & (parts > 0) & (parts <= [2200, 12, 31])).all(axis=1)
    dates = pd.to_datetime(parts[whole].astype(int), errors="coerce").reindex(parts.index)
    days = (dates.to_numpy("datetime64[s]") - np.datetime64(0, "s")) / np.timedelta64(1, "D")
    if by_number:
        number = table.numbers(columns[1])
        days = np.where((number >= 1) & (number <= 366), days + np.floor(number) - 1, np.nan)
    if np.isnan(days).any():
        at = int(np.isnan(days).argmax())
        text = "-".join(column[at] for column in table.cells(columns[:count]))
        raise table.source.error(f"{quoted(text)} is not a date. Correct it.", table.rows[at])
    return Stamps(days, np.zeros(len(days)), np.full(len(days), np.nan), has_year), count


def _with_clock(dates: WrittenTimes, columns: list[int]) -> WrittenTimes:
    """Add the time of day: a clock, or the hour or period, the minute and the second."""
    table, source = dates.table, dates.table.source
    if not columns:
        return dates
    if table.kinds[columns[0]] == "clock":
        read = stamps.parse(table.column(columns[0]), table.rows, source)
        return replace(dates, stamps=replace(dates.stamps, clock=read.clock, offsets=read.offsets))
    if _is_hhmm(table.head(columns[0])):
        hours, minutes = np.divmod(_counts(table, columns[0], 2400), 100)
        return replace(dates, stamps=replace(dates.stamps, clock=hours * HOUR + minutes * 60))
    is_period = columns[0] in table.named(_PARTS["period"][0])
    count = _counts(table, columns[0], 100 if is_period else 25)
    seconds = sum(
        _counts(table, index, 60) * length
        for index, length in zip(columns[1:], (60, 1), strict=False)
    ) + np.zeros(len(count))
    length = _period_length(dates, count) if is_period else HOUR
    ending = re.search(r"(?i)end|^he$", table.names[columns[0]])
    if not (count == 0).any() and (is_period or ending or (count >= 24).any()):
        count = count - 1
        if seconds.max() == HOUR:  # minutes run to 60, and so number the parts of the hour
            length = seconds.min()
            seconds -= length
            clock = count * HOUR + seconds
        else:
            clock = count * length + seconds
        return replace(dates, stamps=replace(dates.stamps, clock=clock), numbered=length)
    return replace(dates, stamps=replace(dates.stamps, clock=count * length + seconds))


def _counts(table: FileTable, index: int, greatest: int) -> np.ndarray:
    """Whole numbers. Exchanges also write an hour as "00 - 01", or as "3A" and "3B"."""
    cells, counts = table.column(index), {}
    for cell in dict.fromkeys(cells):
        if not (match := _HOUR.fullmatch(cell)) or int(match[1]) > greatest:
            raise table.source.error(
                f"{quoted(cell)} in {table.label(index)} is not a part of a time. Correct it, or "
                f"set {table.source.key}.time_column to the columns that hold the time.",
                table.rows[cells.index(cell)],
            )
        counts[cell] = float(match[1])
    return np.array([counts[cell] for cell in cells])


def _period_length(dates: WrittenTimes, count: np.ndarray) -> float:
    """Days have 24, 48 or 96 periods, and an hour's worth more or fewer at a clock change."""
    for per_hour in (1, 2, 4):
        if 23 * per_hour <= np.ptp(count) + 1 <= 25 * per_hour:
            return HOUR / per_hour
    raise dates.table.source.error(
        f"its days have {np.ptp(count) + 1:g} periods, and not 24, 48 or 96. Give whole days, or "
        "a column with the time of day."
    )


def _numeric(table: FileTable, index: int) -> WrittenTimes:
    source, values = table.source, table.numbers(index)
    if np.isnan(values).any():
        raise source.error("its time is missing.", table.rows[np.isnan(values).argmax()])
    unit = source.time_unit or _time_unit(table, index, values)
    unstated = np.full(len(values), np.nan)
    if unit in _SECONDS:
        elapsed = Stamps(np.zeros(len(values)), values * _SECONDS[unit], unstated, has_year=False)
        return WrittenTimes(table, [index], elapsed, dated=False)
    if unit == "excel":
        # Five decimals of a day, as spreadsheets often show, are almost a second.
        seconds = (values - _EXCEL_1970) * DAY
        minutes = np.round(seconds / 60) * 60
        seconds = minutes if np.abs(minutes - seconds).max() < 5 else np.round(seconds)
        return WrittenTimes(table, [index], Stamps(seconds // DAY, seconds % DAY, unstated))
    # Seconds, or their thousandths, millionths or billionths: only one gives a date near today.
    per_second = next((n for n in (1e9, 1e6, 1e3) if values.min() > 1e8 * n), 1)
    seconds = np.round(values / per_second, 3)
    return WrittenTimes(
        table, [index], Stamps(seconds // DAY, seconds % DAY, np.zeros(len(values)))
    )


def _time_unit(table: FileTable, index: int, values: np.ndarray) -> str:
    source = table.source
    written = table.bracketed(index) or re.split(r"[\s_/]", table.names[index])[-1]
    named = [unit for unit, words in _UNIT_WORDS.items() if re.fullmatch(words, written, re.I)]
    unit = named[0] if named else None if table.form == "plain" else "s"
    if unit in ("s", "ms", None) and values.min() > (6e11 if unit == "ms" else 6e8):
        source.note("times read as Unix time")
        return "unix"
    if unit is not None:
        return unit
    steps = np.abs(np.diff(values))
    step = np.median(steps[steps > 0]) if steps.any() else 0.0
    if 25_000 < values.min() < values.max() < 75_000 and 0 < step < 1:
        source.note("times read as a spreadsheet's day numbers")
        return "excel"
    # A step of 1, 15 or 60 may as well be hours or minutes.
    if step < 120:
        raise source.error(
            f"the times in {table.label(index)} have no unit. Set {source.key}.time_unit to "
            f'"s", "min", "h", "d" or "excel", or {source.key}.time_column to the right column, or '
            "to a list of those with the year, month, day and hour.",
            table.rows[0],
        )
    source.note("times read as seconds since the start of the year")
    return "s"


def others(table: FileTable, clock: list[int]) -> list[int]:
    """Further columns of numbers that hold a time, such as the end of each interval."""

    def is_moment(index: int) -> bool:
        head = table.head(index)[:3]
        return bool(head) and all(re.fullmatch(r"\d{10}(\d{3})*", cell) for cell in head)

    if not is_moment(clock[0]):
        return []
    return [i for i in range(len(table.kinds)) if i not in clock and is_moment(i)]


def ends(table: FileTable, clock: list[int]) -> int | None:
    """The column with the end of each row's interval, if each row ends where another starts."""
    if len(clock) > 1:
        return None
    starts = set(table.head(clock[0]))
    for index, kind in enumerate(table.kinds):
        if (
            index != clock[0]
            and kind == table.kinds[clock[0]]
            and (kind != "number" or index in others(table, clock))
        ):
            head = table.head(index)
            if len(set(head) - starts) == 1 and len(set(head)) > 1:
                return index
    return None
