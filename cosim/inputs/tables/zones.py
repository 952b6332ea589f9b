"""From the file's clock to UTC: its zone, and both clock changes."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.inputs.series import DAY, HOUR
from cosim.inputs.tables import stamps, statements
from cosim.inputs.tables.source import InputFile, quoted
from cosim.inputs.tables.time_columns import WrittenTimes

UNSTATED = "standard time, assumed"


@dataclass(frozen=True, eq=False)
class Universal:
    """Seconds since 1970 in UTC, NaN for an empty row in the hour that the clock skips."""

    seconds: np.ndarray
    standard_offset: float
    zone: str


def to_utc(written: WrittenTimes, empty: np.ndarray) -> Universal | None:
    """None if neither the file nor a key gives a zone. `empty` marks the rows without values."""
    table, source = written.table, written.table.source
    wall, offsets = written.stamps.seconds, written.stamps.offsets
    stated = ~np.isnan(offsets)
    if stated.all():
        own = _standard_offset(_zone(source.timezone, source), wall) if source.timezone else None
        zone = " and ".join(_offset_name(offset) for offset in np.unique(offsets)[:4])
        return Universal(wall - offsets, offsets.min() if own is None else own, zone)
    name = _choose_zone(written, empty)
    if name is None:
        if stated.any():
            raise source.error(
                "some times have a UTC offset and some do not. Write them alike, or set "
                f'{source.key}.timezone to the zone of the others, such as "Europe/Brussels".',
                table.rows[(stated != stated[0]).argmax()],
            )
        _refuse_clock_change(written, empty)
        return None
    zone_of_file = _zone(name, source)
    if isinstance(zone_of_file, ZoneInfo) and not (written.stamps.has_year or source.year):
        raise source.error(
            f"its dates have no year, so the clock changes of {name} cannot be placed. Set "
            f"{source.key}.year or, without summer time, {source.key}.timezone to an offset such "
            'as "+01:00".'
        )
    seconds = _localised(written, zone_of_file, empty)
    return Universal(seconds, _standard_offset(zone_of_file, wall), name)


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


def _offset_name(seconds: float) -> str:
    return f"UTC{seconds / HOUR:+g}" if seconds else "UTC"


def _zone(name: str, source: InputFile) -> tzinfo:
    if (offset := stamps.fixed_offset(name)) is not None:
        return timezone(timedelta(seconds=offset))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise source.error(
            f"{source.key}.timezone = {quoted(name)} is unknown. Use a name such as "
            '"Europe/Brussels", or a fixed offset such as "UTC" or "+01:00".'
        ) from None


def _choose_zone(written: WrittenTimes, empty: np.ndarray) -> str | None:
    """The key's zone, else the file's own."""
    source = written.table.source
    names, words = statements.zones(written.table, written.columns)
    if source.timezone is not None:
        if names:
            _compare_with_key(written, names, words, empty)
        return source.timezone
    if not names:
        return None
    fixed = [name for name in names if stamps.fixed_offset(name) is not None]
    seasonal = [name for name in names if name not in fixed]
    wall = written.stamps.seconds
    offsets = {stamps.fixed_offset(name) for name in fixed}
    kept = [_offsets(_zone(name, source), wall) for name in seasonal]
    if len(offsets) > 1 or len(set(kept)) > 1 or (kept and not offsets <= set(kept[0])):
        raise source.error(
            f"it names several time zones: {quoted(words)}. Set {source.key}.timezone to that of "
            f"{written.table.label(written.columns[0])}."
        )
    name = names[0]
    if name in fixed and name != "UTC":
        if not seasonal:
            _refuse_clock_change(written, empty)
        elif _clock_change(written, empty) is not None or _has_other_offsets(written, name):
            name = seasonal[0]
    source.note(
        f"times are in {name}, as the file says"
        + (f" ({words})" if words.upper() != name.upper() else "")
    )
    return name


def _has_other_offsets(written: WrittenTimes, name: str) -> bool:
    offsets = written.stamps.offsets
    return bool((offsets[~np.isnan(offsets)] != stamps.fixed_offset(name)).any())


def _compare_with_key(
    written: WrittenTimes, names: list[str], words: str, empty: np.ndarray
) -> None:
    """A key may correct a file, but not take away a summer time that the file states and keeps."""
    source, wall = written.table.source, written.stamps.seconds
    given, stated = _zone(source.timezone or "", source), _zone(names[0], source)
    if any(_offsets(_zone(name, source), wall) == _offsets(given, wall) for name in names):
        return
    by_key, by_file = (_localise(wall, zone, summer=True) for zone in (given, stated))
    if np.array_equal(by_key, by_file):
        return
    standard = _standard_offset(stated, wall)
    if _offsets(given, wall) == (standard, standard) and _fits(written, stated, empty):
        raise source.error(
            f"it says that its times are in {quoted(words)}, with summer time, but "
            f'{source.key}.timezone is "{source.timezone}". Leave that key out or set it to '
            f'"{names[0]}"; if the file is wrong, take the zone out of its heading.'
        )
    source.note(f"{source.key}.timezone = {source.timezone} replaces the file's {words}")


def _fits(written: WrittenTimes, zone: tzinfo, empty: np.ndarray) -> bool:
    try:
        _localised(written, zone, empty)
    except InputError:
        return False
    return True


def _offsets(zone: tzinfo, wall: np.ndarray) -> tuple[float, ...]:
    """In January and in July of the file's first year."""
    year = (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=wall[0])).year
    offsets = (zone.utcoffset(datetime(year, month, 15)) for month in (1, 7))
    return tuple(offset.total_seconds() for offset in offsets if offset is not None)


def _standard_offset(zone: tzinfo, wall: np.ndarray) -> float:
    return min(_offsets(zone, wall))


def _localised(written: WrittenTimes, zone: tzinfo, empty: np.ndarray) -> np.ndarray:
    """The order of the rows tells the two passes of a repeated hour apart."""
    source, read = written.table.source, written.stamps
    wall = read.seconds
    in_summer, in_winter = _localise(wall, zone, summer=True), _localise(wall, zone, summer=False)
    stated = ~np.isnan(read.offsets)
    early = np.where(stated, wall - read.offsets, np.minimum(in_summer, in_winter))
    late = np.where(stated, early, np.maximum(in_summer, in_winter))
    utc = early.copy()
    order = np.arange(len(wall))[:: 1 if np.median(np.diff(wall)) >= 0 else -1]
    order = order[~(np.isnan(early) & empty)[order]]
    days = read.days[order]
    for day in np.unique(days[(early != late)[order]]):
        members = order[days == day]
        first, second = early[members], late[members]
        back = np.r_[False, np.diff(wall[members]) <= 0]
        utc[members] = np.where(np.cumsum(back) > 0, second, first)
        if back.sum() == 1 and (np.diff(utc[members]) > 0).all():
            continue
        if (counted := _counted_day(day, read.clock[members], zone)) is not None:
            utc[members] = counted
            source.note(
                f"the {len(members)} rows of the clock change at row "
                f"{written.table.rows[members].min()} are numbered through and were taken in their "
                "order"
            )
        elif (ends := _ends_of_intervals(wall[members], zone)) is not None:
            utc[members] = ends
        else:
            at = members[(first != second).argmax()]
            raise _not_one_moment(written, at, zone, skipped=np.isnan(early[at]))
    _refuse_long_days(written, zone)
    return utc


def _refuse_long_days(written: WrittenTimes, zone: tzinfo) -> None:
    beyond = written.stamps.clock >= DAY if written.numbered else written.stamps.clock > DAY
    source = written.table.source
    midnights = written.stamps.days[beyond] * DAY
    hours = (_localise(midnights + DAY, zone, True) - _localise(midnights, zone, True)) / HOUR
    if (hours != 25).any():
        at = np.flatnonzero(beyond)[(hours != 25).argmax()]
        raise source.error(
            f"{written.text(at)} is in a 25th hour, which that day does not have in {zone}. Set "
            f'{source.key}.timezone to the zone of the file, such as "Europe/Brussels".',
            written.table.rows[at],
        )


def _not_one_moment(written: WrittenTimes, at: int, zone: tzinfo, skipped: bool) -> InputError:
    source = written.table.source
    offset = f'set {source.key}.timezone to an offset such as "+01:00".'
    if skipped:
        cause = f"does not exist in {zone}, where the clock skips it. If"
    else:
        cause = (
            f"occurs twice in {zone}, and the file does not show which is meant. Give both hours "
            "in order, or write UTC offsets; if"
        )
    message = f"{written.text(at)} {cause} the file has no summer time, {offset}"
    return source.error(message, written.table.rows[at])


def _localise(wall: np.ndarray, zone: tzinfo, summer: bool) -> np.ndarray:
    """Seconds since 1970 in UTC, NaN for a time that the clock skips."""
    naive = pd.DatetimeIndex(np.round(wall * 1000).astype("datetime64[ms]"))
    aware = naive.tz_localize(zone, ambiguous=np.full(len(wall), summer), nonexistent="NaT")
    return (aware.tz_convert(None).to_numpy() - np.datetime64(0, "ms")) / np.timedelta64(1, "s")


def _counted_day(day: float, clock: np.ndarray, zone: tzinfo) -> np.ndarray | None:
    """UTC of a whole 23 or 25 hour day whose stamps count on from midnight, as exchanges do."""
    start, end = _localise((day + np.array([0, 1])) * DAY, zone, summer=True)
    step = (end - start) / len(clock)
    for first in (0, 1):
        elapsed = (first + np.arange(len(clock))) * step
        if np.array_equal(elapsed % DAY, clock % DAY):
            return start + elapsed
    return None


def _ends_of_intervals(wall: np.ndarray, zone: tzinfo) -> np.ndarray | None:
    """UTC of a day whose last interval before the change ends on the old clock, as meters write."""
    if len(wall) < 3 or (step := np.median(np.diff(wall))) <= 0:
        return None
    repeated = np.cumsum(np.r_[False, np.diff(wall) <= 0]) > 0
    first, second = (_localise(wall - step, zone, summer) for summer in (True, False))
    utc = np.where(repeated, np.maximum(first, second), np.minimum(first, second)) + step
    return utc if (np.diff(utc) == step).all() else None


def _clock_change(written: WrittenTimes, empty: np.ndarray) -> int | None:
    """The first row after an hour that is lost or repeated on a Sunday in spring or autumn."""
    read = written.stamps
    order = np.argsort(read.seconds, kind="stable")
    wall = read.seconds[order]
    steps = np.diff(wall)
    if not (steps > 0).any() or (step := np.median(steps[steps > 0])) > HOUR:
        return None
    if written.numbered and (read.clock >= DAY).any():
        return int((read.clock >= DAY).argmax())
    # A day of 23 numbered hours lacks its last, so the row before the jump is the Sunday's.
    when = pd.DatetimeIndex((wall[:-1] if written.numbered else wall[1:]).astype("datetime64[s]"))
    sunday = when.day_of_week == 6 if read.has_year else when.month.isin([3, 10, 11])
    night = (when.hour <= 4) | ((when.hour == 22) & (when.month == 3) & bool(written.numbered))
    changes = (steps == 0) | (steps == step + HOUR)
    if not read.has_year:
        changes &= np.where(when.month == 11, when.day <= 7, when.day >= 25) & (when.hour > 0)
    changes &= sunday & night & when.month.isin([3, 4, 9, 10, 11])
    # Some exports keep the skipped hour as rows without values.
    spring = sunday & (when.month == 3) & (when.day >= 25) & np.isin(when.hour, (1, 2))
    blank = spring & empty[order][1:]
    if blank.sum() * step == HOUR * len(np.unique(when.year[blank])) > 0 and empty.mean() < 0.1:
        changes |= blank
    return int(order[1:][changes.argmax()]) if changes.any() else None


def _refuse_clock_change(written: WrittenTimes, empty: np.ndarray) -> None:
    """Taken for a gap or a repeated row, it would shift all that follows."""
    source = written.table.source
    if (at := _clock_change(written, empty)) is not None:
        raise source.error(
            f"an hour is skipped or repeated at {written.text(at)}, as at a clock change. Set "
            f'{source.key}.timezone to its zone, such as "Europe/Brussels", or to an offset such '
            'as "+01:00" if it has no summer time.',
            written.table.rows[at],
        )
