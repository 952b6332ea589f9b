"""Dates and clock times as people write them."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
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
# Hours ahead of UTC. Those that several countries use for other offsets, such as CST, are left out.
ABBREVIATIONS = (
    {"Z": 0, "UTC": 0, "GMT": 0, "BST": 1, "WET": 0, "WEST": 1, "EET": 2, "EEST": 3}
    | {"CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "AEST": 10, "AEDT": 11, "JST": 9}
    | {"EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
)
_STATED_ORDERS = {
    "ymd": r"\b(yy|jj|aa)+\Wmm\W(dd|tt|jj)",
    "dmy": r"\b(dd|tt|jj)\Wmm",
    "mdy": r"\bmm\Wdd",
}
# Dates without a year are first put in a leap year, which has them all.
_ANY_YEAR = 2000
_CLOCK_START = re.compile(r"(?<![\d:])\d\d?[:h]\d\d|(?<= )\d\d?(?=\.\d\d(\.\d\d)?$| ?[AaPp][Mm]$)")
_WITH_HOUR = re.compile(r"(\d{1,4}[-/.]\d\d?[-/.]\d{2,4})[T ](\d\d?)(Z|[+-]\d\d)?")
_CLOCK = re.compile(
    r"(\d\d?)(?:[:.h](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?)?\s*(?:([ap])\.?m\.?)?\s*(.*)", re.I
)
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])(\d\d?)(?::?([0-5]\d))?", re.I)
_COMPACT = re.compile(
    r"((?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01]))"
    r"(?:[T:_ ]?([0-2]\d)([0-5]\d)?([0-5]\d)?(Z|[+-]\d{4})?)?"
)
# What follows the start of a range such as "00:00 - 01:00" or "2024-01-01T00:00/2024-01-01T01:00".
_RANGE_END = re.compile(
    r"(\s(?:[-–]|to|bis)\s|(?<=^\d\d:\d\d)[-–]|/(?=\d{4}-))"
    r"(\d+[-/.]\w+[-/.]\d+[ T]+)?\d\d?:\d\d[\w:.+ ()-]*$"
)


@dataclass(frozen=True, eq=False)
class Stamps:
    """Times as they are written, on the file's own clock."""

    days: np.ndarray
    """Since 1970; zero without dates."""
    clock: np.ndarray
    """Seconds since the start of that day, which may be 24 h or more."""
    offsets: np.ndarray
    """Seconds ahead of UTC, NaN where a stamp does not say."""
    has_year: bool = True

    @property
    def seconds(self) -> np.ndarray:
        return self.days * DAY + self.clock


def names_time(header: str) -> bool:
    words = r"time|date|datum|tijd|zeit|stamp|(heure|hour|second|minute|day)s?\b|(?-i:t)\b"
    return re.match(rf"(utc|local|unix)?[ _]?({words})(?![ _]?zone)", header, re.I) is not None


def mentions_time(header: str) -> bool:
    """As `names_time`, anywhere in a name such as "start_timestamp" or "validFrom"."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", header).lower()
    pattern = r"\b(time|timestamp|date|datetime|epoch|unix|ts|dt|start|from|changed|updated)\b"
    return re.search(pattern, words) is not None


def kind(cell: str) -> str:
    """Whether a cell that is no number is a "date" (with or without a time), "clock" or "text"."""
    day, clock = _halves(cell)
    if clock and _clock(clock) is None:
        return "text"
    if not day:
        return "clock" if clock else "text"
    return "date" if _fields(day) else "text"


def is_whole_date(cell: str) -> bool:
    """Whether a date has a time of day or all three parts, unlike "1/2" or "May 2024"."""
    day, clock = _halves(cell)
    return bool(clock) or len(_parts(day)) != 2


def follows(cell: str, date_format: str) -> bool:
    try:
        _strptime(cell, date_format)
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
    seconds = int(match[2]) * HOUR + int(match[3] or 0) * 60
    return -seconds if match[1] == "-" else seconds


def parse(cells: Sequence[str], rows: np.ndarray, source: InputFile, heading: str = "") -> Stamps:
    """A column of dates, of times of day, or of both. Its `heading` may say "DD/MM/YYYY"."""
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
        return Stamps(np.zeros(len(cells)), seconds, offsets, has_year=False)
    firsts = np.unique(codes[0], return_index=True)[1]
    first_cells, daily = [cells[i] for i in firsts], len(clocks) == 1
    dates = _dates(list(days), first_cells, rows[firsts], source, heading, daily)
    if source.date_format:
        has_year = _has_year(source.date_format)
    else:
        years = [_fields(day).popitem()[1][0] is not None for day in days]
        if len(set(years)) > 1:
            raise _unreadable(cells, rows, firsts[years.index(not years[0])], source)
        has_year = years[0]
    return Stamps(dates[codes[0]], seconds, offsets, has_year)


def _halves(cell: str) -> tuple[str, str]:
    if len(cell) > 80:
        return cell, ""
    if cell[:8].isdigit() and (match := _COMPACT.fullmatch(cell)):
        clock = ":".join(part or "00" for part in match.groups()[1:4])
        return match[1], clock + (match[5] or "")
    if match := _CLOCK_START.search(cell):
        clock = cell[match.start() :]
        return cell[: match.start()], _RANGE_END.sub("", clock) if len(clock) > 10 else clock
    if match := _WITH_HOUR.fullmatch(cell):
        return match[1], f"{match[2]}:00{match[3] or ''}"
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
        hour = hour % 12 + 12 if match[4].lower() == "p" else hour % 12
    seconds = hour * HOUR + minute * 60 + second
    # An offset may be followed by its zone's name, as Java and JavaScript write.
    zone = re.sub(r"(?<=[\dZ]) ?[\[(][A-Za-z/_ ]+[\])]$", "", match[5]).strip("() ").upper()
    offset = fixed_offset(zone) if zone else np.nan
    if zone in ABBREVIATIONS:
        offset = ABBREVIATIONS[zone] * HOUR
    if offset is None or minute > 59 or second > 60 or seconds > DAY:
        return None
    return seconds, offset


def _parts(text: str) -> list[str]:
    """The numbers and words of a date."""
    if len(text) > 40:
        return []
    text = unicodedata.normalize("NFKD", text.lower()).encode("ascii", "ignore").decode()
    text = re.sub(r"(?<=\d)(st|nd|rd|th|t$)|^(mon|tue|wed|thu|fri|sat|sun)[a-z]*", "", text)
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)\b", r"\1-\2-\3", text)
    return [] if re.search(r"[^\w\s,./'-]", text) else re.findall(r"\d+|[a-z]+", text)


def _fields(text: str) -> dict[str, tuple[int | None, int, int]]:
    """Year, month and day under each order that the spelling allows."""
    parts = _parts(text)
    if len(parts) == 2 and re.search(r"\d,\s*\d|^[\d\s.,]*\d$", text.strip()):
        return {}  # one or two numbers
    found = {}
    for order in ("ymd", "dmy", "mdy"):
        if len(parts) == 3:
            year, month, day = (parts[order.index(letter)] for letter in "ymd")
        elif len(parts) != 2:
            continue
        elif re.search(r"(19|20)\d\d", text):  # a month, which starts on its first day
            (year, month), day = parts if order == "ymd" else parts[::-1], "1"
        elif order != "ymd":
            year, (month, day) = "", parts if order == "mdy" else parts[::-1]
        else:
            continue
        named = [i for i, start in enumerate(_MONTHS, 1) if re.match(start, month)]
        month = str(named[0]) if named else month
        if (year + month + day).isdigit() and len(year) in (0, 2, 4) and len(day + month) <= 4:
            century = 0 if len(year) != 2 else 2000 if int(year) < 69 else 1900
            found[order] = century + int(year) if year else None, int(month), int(day)
    if len(parts) == 2:
        return {order: day for order, day in found.items() if not np.isnan(_ordinal(day))}
    return found


def _ordinal(fields: tuple[int | None, int, int] | None) -> float:
    if fields is None:
        return np.nan
    year, month, day = fields
    try:
        return (
            date(_ANY_YEAR if year is None else year, month, day).toordinal() - _EPOCH.toordinal()
        )
    except ValueError:
        return np.nan


def _dates(
    days: list[str],
    cells: list[str],
    rows: np.ndarray,
    source: InputFile,
    heading: str,
    daily: bool,
) -> np.ndarray:
    """Days since 1970. Day and month are told apart by the whole column, never row by row.

    `daily` says that all rows have the same time of day.
    """
    if source.date_format:
        return _by_format([day.strip(" T,") for day in days], rows, source).days
    fields = [_fields(day) for day in days]
    # A date that is spelt in a single possible order, such as an ISO one, fits any column.
    sure = [
        len(f) == 1 and (len(_parts(day)) == 3 or not day[:1].isdigit())
        for f, day in zip(fields, days, strict=True)
    ]
    readings = {
        order: np.array(
            [_ordinal(f.get(min(f) if one else order)) for f, one in zip(fields, sure, strict=True)]
        )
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
    stated = [
        o for o in _STATED_ORDERS if o in valid and re.search(_STATED_ORDERS[o], heading, re.I)
    ]
    # One row a day from 01/01 to 01/12 may as well be one row a month.
    timed = any(_halves(cell)[1] for cell in cells)
    if len(unbroken) == 1 and (timed or len(days) > 12) and not (daily and stated):
        words = {"dmy": "day/month/year", "mdy": "month/day/year", "ymd": "year/month/day"}
        source.note(f"dates read as {words[unbroken[0]]}, the only order with consecutive days")
        return valid[unbroken[0]]
    if stated:
        return valid[stated[0]]
    mark = next((mark for mark in "/.-" if mark in days[at]), " ")
    year = "%Y" if re.search(r"\d{4}", days[at]) else "%y"
    orders = [order.replace("y", "") if len(_parts(days[at])) == 2 else order for order in valid]
    end = "." if days[at].strip().endswith(".") else ""
    formats = (mark.join(year if p == "y" else f"%{p}" for p in order) + end for order in orders)
    raise source.error(
        f"the order of day and month cannot be told in {quoted(cells[at])}. Set "
        f"{source.key}.date_format to " + " or ".join(f'"{form}"' for form in formats) + ".",
        rows[at],
    )


def _has_year(date_format: str) -> bool:
    return re.search("%[YyGcx]", date_format) is not None


def _strptime(cell: str, date_format: str) -> tuple[datetime, float]:
    """The stamp, and the seconds to add to it: `strptime` knows no 24:00."""
    if not _has_year(date_format):
        cell, date_format = f"{_ANY_YEAR} {cell}", f"%Y {date_format}"
    cell, ends_day = re.subn(r"(?<![\d:])24(?=:00)", "00", cell, count=1)
    return datetime.strptime(cell, date_format), DAY if ends_day else 0.0


def _by_format(cells: Sequence[str], rows: np.ndarray, source: InputFile) -> Stamps:
    date_format = source.date_format or ""
    days, clock, offsets = np.full((3, len(cells)), np.nan)
    for i, cell in enumerate(cells):
        try:
            stamp, more = _strptime(cell, date_format)
        except (ValueError, re.error):
            raise source.error(
                f"{quoted(cell)} does not match {source.key}.date_format "
                f"({quoted(date_format)}). Correct one of them.",
                rows[i],
            ) from None
        days[i], seconds = divmod((stamp.replace(tzinfo=None) - _EPOCH).total_seconds(), DAY)
        clock[i] = seconds + more
        if (offset := stamp.utcoffset()) is not None:
            offsets[i] = offset.total_seconds()
    return Stamps(days, clock, offsets, _has_year(date_format))


def _unreadable(cells: Sequence[str], rows: np.ndarray, at: int, source: InputFile) -> Exception:
    return source.error(
        f"{quoted(cells[at])} is not a date and time like the others. Correct it, or set "
        f'{source.key}.date_format, such as "%d/%m/%Y %H:%M".',
        rows[at],
    )
