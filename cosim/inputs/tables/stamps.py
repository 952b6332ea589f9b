"""Dates and clock times as people write them."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import date, datetime

import numpy as np

from cosim.inputs.series import DAY, HOUR
from cosim.inputs.tables.source import InputFile, quoted

_EPOCH = datetime(1970, 1, 1)
# How the months begin in English, Dutch, French and German.
_MONTHS = (
    "jan",
    "feb|fev",
    "mar|maa|mrt|mrz",
    "apr|avr",
    "may|mei|mai",
    "jun|juin",
    "jul|juil",
    "aug|aou",
    "sep",
    "oct|okt",
    "nov",
    "dec|dez",
)
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
_CLOCK_START = re.compile(r"(?<![\d:])\d\d?[:h]\d\d|(?<= )\d\d?(?=\.\d\d(\.\d\d)?$| ?[AaPp][Mm]$)")
_CLOCK = re.compile(
    r"(\d\d?)(?:[:.h](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?)?\s*(?:([ap])\.?m\.?)?\s*(.*)", re.I
)
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])(\d\d?)(?::?([0-5]\d))?", re.I)
_COMPACT = re.compile(
    r"((?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01]))"
    r"(?:[T:_ ]?([0-2]\d)([0-5]\d)?([0-5]\d)?(Z|[+-]\d{4})?)?"
)
_RANGE = re.compile(r"\s[-–]\s(?=\d\d?:\d\d|\d+[-/.])|(?<=^\d\d:\d\d)-")


def names_time(header: str) -> bool:
    words = r"time|date|datum|tijd|zeit|stamp|(heure|hour|second|minute|day)s?\b|(?-i:t)\b"
    return re.match(rf"(utc|local|unix)?[ _]?({words})", header, re.I) is not None


def kind(cell: str) -> str:
    """Whether a cell that is no number is a "date" (with or without a time), "clock" or "text"."""
    day, clock = _halves(cell)
    if clock and _clock(clock) is None:
        return "text"
    if not day:
        return "clock" if clock else "text"
    return "date" if _fields(day) else "text"


def follows(cell: str, date_format: str) -> bool:
    try:
        datetime.strptime(cell, date_format)
    except (ValueError, re.error):
        return False
    return True


def all_compact(cells: Sequence[str]) -> bool:
    """Whether these numbers are dates such as 20240131 or 202401312300."""
    return all(map(_COMPACT.fullmatch, cells))


def fixed_offset(text: str) -> float | None:
    """Seconds ahead of UTC for "UTC", "+01:00" or "UTC+1"."""
    if text.upper() in ("Z", "UTC", "GMT"):
        return 0.0
    match = _OFFSET.fullmatch(text)
    if not match or int(match[2]) > 14:
        return None
    return int(match[1] + "1") * (int(match[2]) * HOUR + int(match[3] or 0) * 60)


def parse(
    cells: Sequence[str], rows: np.ndarray, source: InputFile
) -> tuple[np.ndarray, np.ndarray]:
    """Seconds since 1970 on the stamps' own clock, and its offsets from UTC (NaN if unstated).

    Stamps without a date fall on 1 January 1970.
    """
    if source.date_format and re.search("%[HIcX]", source.date_format):
        return _by_format(cells, rows, source)
    # Each distinct date and clock time is parsed once.
    days: dict[str, int] = {}
    clocks: dict[str, int] = {}
    codes = np.empty((2, len(cells)), int)
    for i, cell in enumerate(cells):
        day, clock = _halves(cell)
        codes[0, i] = days.setdefault(day, len(days))
        codes[1, i] = clocks.setdefault(clock, len(clocks))
    times = [_clock(clock) for clock in clocks]
    unreadable = np.array([time is None for time in times])[codes[1]]
    if "" in days:
        unreadable |= (codes[0] == days[""]) & (len(days) > 1 or "" in clocks)
    if unreadable.any():
        raise _unreadable(cells, rows, int(unreadable.argmax()), source)
    seconds, offsets = np.array(times)[codes[1]].T
    if "" in days:
        return seconds, offsets
    firsts = np.unique(codes[0], return_index=True)[1]
    dates = _dates(list(days), [cells[i] for i in firsts], rows[firsts], source)
    return dates[codes[0]] * DAY + seconds, offsets


def _halves(cell: str) -> tuple[str, str]:
    if len(cell) > 80:
        return cell, ""
    if cell[:8].isdigit() and (match := _COMPACT.fullmatch(cell)):
        clock = ":".join(part or "00" for part in match.groups()[1:4])
        return match[1], clock + (match[5] or "")
    if match := _CLOCK_START.search(cell):
        # Of a range such as "00:00 - 01:00", the start counts.
        clock = cell[match.start() :]
        return cell[: match.start()], _RANGE.split(clock)[
            0
        ] if "-" in clock or "–" in clock else clock
    return cell, ""


def _clock(text: str) -> tuple[float, float] | None:
    if not text:
        return 0.0, np.nan
    match = _CLOCK.fullmatch(text)
    if not match:
        return None
    hour, minute = int(match[1]), int(match[2] or 0)
    second = float((match[3] or "0").replace(",", "."))
    if match[4]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (match[4].lower() == "p")
    seconds = hour * HOUR + minute * 60 + second
    zone = match[5].strip("() ").upper()
    offset = _ZONES[zone] * HOUR if zone in _ZONES else fixed_offset(zone) if zone else np.nan
    return (
        None if offset is None or minute > 59 or second > 60 or seconds > DAY else (seconds, offset)
    )


def _fields(text: str) -> dict[str, tuple[int, int, int]]:
    """Year, month and day under each order that the spelling allows."""
    if len(text) > 40:
        return {}
    text = unicodedata.normalize("NFKD", text.lower()).encode("ascii", "ignore").decode()
    text = re.sub(r"(?<=\d)(st|nd|rd|th|t$)|^(mon|tue|wed|thu|fri|sat|sun)[a-z]*", "", text)
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)\b", r"\1-\2-\3", text)
    parts = re.findall(r"\d+|[a-z]+", text)
    if len(parts) != 3 or re.search(r"[^\w\s,./'-]", text):
        return {}
    found = {}
    for order in ("ymd", "dmy", "mdy"):
        year, month, day = (parts[order.index(letter)] for letter in "ymd")
        named = [i for i, start in enumerate(_MONTHS, 1) if re.match(start, month)]
        month = str(named[0]) if named else month
        if (year + month + day).isdigit() and len(year) in (2, 4) and len(day + month) <= 4:
            century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
            found[order] = century + int(year), int(month), int(day)
    return found


def _ordinal(fields: tuple[int, int, int] | None) -> float:
    try:
        return date(*fields).toordinal() - _EPOCH.toordinal() if fields else np.nan
    except ValueError:
        return np.nan


def _dates(days: list[str], cells: list[str], rows: np.ndarray, source: InputFile) -> np.ndarray:
    """Days since 1970. Day and month are told apart by the whole column, never row by row."""
    if source.date_format:
        return _by_format([day.strip(" T,") for day in days], rows, source)[0] / DAY
    fields = [_fields(day) for day in days]
    readings = {
        # A date with a single possible order, such as an ISO one, fits any column.
        order: np.array([_ordinal(f.get(order if len(f) != 1 else min(f))) for f in fields])
        for order in ("dmy", "mdy", "ymd")
    }
    valid = {order: dates for order, dates in readings.items() if not np.isnan(dates).any()}
    if not valid:
        best = min(readings.values(), key=lambda dates: np.isnan(dates).sum())
        raise _unreadable(cells, rows, int(np.isnan(best).argmax()), source)
    first, *others = valid.values()
    differs = np.any([first != other for other in others], axis=0)
    if not differs.any():
        return first
    unbroken = [order for order, dates in valid.items() if np.ptp(dates) == len(set(dates)) - 1]
    at = int(differs.argmax())
    # One row a day from 01/01 to 01/12 may as well be one row a month.
    timed = any(_halves(cell)[1] for cell in cells)
    if len(unbroken) == 1 and (timed or len(days) > 12):
        words = {"dmy": "day/month/year", "mdy": "month/day/year", "ymd": "year/month/day"}
        source.note(f"dates read as {words[unbroken[0]]}, the only order with consecutive days")
        return valid[unbroken[0]]
    mark = next((mark for mark in "/.-" if mark in days[at]), " ")
    year = "%Y" if re.search(r"\d{4}", days[at]) else "%y"
    formats = (mark.join(year if part == "y" else f"%{part}" for part in order) for order in valid)
    raise source.error(
        f"the order of day and month cannot be told in {quoted(cells[at])}. Set "
        f"{source.key}.date_format to " + " or ".join(f'"{form}"' for form in formats) + ".",
        rows[at],
    )


def _by_format(
    cells: Sequence[str], rows: np.ndarray, source: InputFile
) -> tuple[np.ndarray, np.ndarray]:
    seconds, offsets = np.empty(len(cells)), np.full(len(cells), np.nan)
    for i, cell in enumerate(cells):
        try:
            stamp = datetime.strptime(cell, source.date_format or "")
        except (ValueError, re.error):
            raise source.error(
                f"{quoted(cell)} does not match {source.key}.date_format "
                f"({quoted(source.date_format)}). Correct one of them.",
                rows[i],
            ) from None
        seconds[i] = (stamp.replace(tzinfo=None) - _EPOCH).total_seconds()
        if (offset := stamp.utcoffset()) is not None:
            offsets[i] = offset.total_seconds()
    return seconds, offsets


def _unreadable(cells: Sequence[str], rows: np.ndarray, at: int, source: InputFile) -> Exception:
    return source.error(
        f"{quoted(cells[at])} is not a date and time like the others. Correct it, or set "
        f'{source.key}.date_format, such as "%d/%m/%Y %H:%M".',
        rows[at],
    )
