"""Which year of a file serves a run."""

from dataclasses import replace
from typing import Any

import numpy as np

from cosim.clock import stamp_of
from cosim.errors import InputError
from cosim.inputs.series import DAY, YEAR, Series
from cosim.inputs.tables import duration


def _is_chosen(series: Series) -> bool:
    return series.origin is not None and series.origin.year_is_chosen


def _years_ahead(series: Series, start: Any) -> Any:
    """From time zero to the earliest year whose `start` is not before the data."""
    return np.ceil((series.start - series.step - start) / YEAR)


def reach(series: Series, start: Any) -> Any:
    """For how many seconds from each start `year_shift` finds data that is not periodic."""
    room = series.end + series.step / 1000 - start
    if _is_chosen(series):
        return np.where(_years_ahead(series, start) > 0, 0.0, room)
    return room - YEAR * _years_ahead(series, start)


def year_shift(series: Series, start: float, end: float, name: str) -> float:
    """The whole years, in seconds, to add to `series.start` for it to cover a period.

    Unless the key `year` chose one, the earliest year of the data that has the period is taken.
    Data may start one step late, as do files stamped at the end of each interval.
    """
    if series.periodic:
        # A warm-up before New Year, or some hours in another zone, wrap around and decide nothing.
        within = max(start, 0.0) + max(DAY - series.step - 1, 0.0)
        covered = not _is_chosen(series) or reach(series, within) > 0
    else:
        within, covered = start, end - start <= reach(series, start)
    if not covered:
        raise _too_short(series, start, end, name)
    if _is_chosen(series) or (series.periodic and series.end - series.start < YEAR / 2):
        return 0.0
    return -float(_years_ahead(series, within)) * YEAR


def shifted(series: Series, shift: float) -> Series:
    """Moved by what `year_shift` gave."""
    origin = series.origin
    if origin and origin.year is not None:
        origin = replace(origin, year=origin.year - round(shift / YEAR))
    return replace(series, start=series.start + shift, origin=origin)


def year_notes(series: Series, key: str) -> list[str]:
    """Name the year that a shifted series gives a run, if its file has several."""
    origin = series.origin
    if origin is None or origin.year is None or series.end - series.start < YEAR + DAY:
        return []
    note = f"it runs from {origin.first[:10]} to {origin.last[:10]}, and {origin.year} is used"
    return [note if origin.year_is_chosen else f"{note}; {key}.year chooses another"]


def _too_short(series: Series, start: float, end: float, name: str) -> InputError:
    held, needed, keys = stamp_of(series.start), stamp_of(start), "period.start"
    if series.origin and series.origin.year and series.origin.year_is_chosen:
        held = f"{series.origin.year + series.start // YEAR:.0f}-{held}"
        needed = f"{series.origin.year + start // YEAR:.0f}-{needed}"
        keys = f"{name.removesuffix('.file')}.year, {keys}"
    return InputError(
        f"{name} covers {duration(series.end - series.start)} from {held}, "
        f"but the run needs {duration(end - start)} from {needed}. Change "
        f"{keys}, period.days or period.warmup_days, or use a longer file."
    )
