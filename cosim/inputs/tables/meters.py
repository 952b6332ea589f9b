"""Readings of a meter that adds up, perhaps starting again each day."""

from dataclasses import replace

import numpy as np

from cosim.inputs.series import DAY, HOUR
from cosim.inputs.tables.grid import RowIntervals
from cosim.inputs.tables.source import InputFile

# Fewer rises than this are no sign of a meter.
_FEWEST_RISES = 12


def adds_up(times: np.ndarray, readings: np.ndarray, rises_per_reset: float = 4) -> bool:
    """Whether values in order of time only rise, but for resets and dropouts."""
    known = ~np.isnan(readings) & ~_dropouts(readings)
    times, readings = times[known], readings[known]
    changes = np.diff(readings)
    rises, resets = changes[changes > 0], _resets(readings)
    if len(rises) < max(_FEWEST_RISES, rises_per_reset * resets.sum()) or readings.min() < 0:
        return False
    # A meter's last digit may flicker.
    if changes[(changes < 0) & ~resets].sum() < -0.001 * rises.sum():
        return False
    if resets.sum() > 1:
        # Each day, month or year starts at one time of day, give or take summer time.
        after = times[1:][resets]
        apart = np.abs((after - after[0] + DAY / 2) % DAY - DAY / 2)
        slack = HOUR + np.diff(times)[resets] + np.diff(times)[resets][0]
        if (apart > slack).mean() > 0.1 or np.median(np.diff(after)) < DAY / 2:
            return False
    return bool(times[-1] - times[0] > 0.9 * DAY)


def starts_again(readings: np.ndarray) -> bool:
    return bool(_resets(readings[~np.isnan(readings) & ~_dropouts(readings)]).any())


def is_ramp(readings: np.ndarray) -> bool:
    """Whether values rise in equal steps, in every row or from near zero, as made-up data do."""
    known = readings[~np.isnan(readings)]
    changes = np.diff(known)
    rises = changes[changes > 0]
    is_even = np.ptp(rises) < 1e-6 * rises.max()
    return bool(is_even and (changes.all() or known.min() < known.max() / 2))


def _resets(readings: np.ndarray) -> np.ndarray:
    return readings[1:] < readings[:-1] / 2


def _dropouts(readings: np.ndarray) -> np.ndarray:
    """Zeros after which a meter goes on where it was, as when its connection was lost."""
    zero = readings == 0
    at = np.flatnonzero(~zero & ~np.isnan(readings))
    if len(at) < 2 or not zero.any():
        return np.zeros(len(readings), bool)
    changes = np.diff(readings[at])
    usual = np.quantile(np.abs(changes), 0.9)
    goes_on = np.r_[False, (changes >= 0) & (readings[at[:-1]] > 20 * usual), False]
    return zero & goes_on[np.searchsorted(at, np.arange(len(readings)))]


def amounts(
    readings: np.ndarray, grid: RowIntervals, left_out: np.ndarray, label: str, source: InputFile
) -> tuple[np.ndarray, RowIntervals]:
    """What was added from each reading to the next, by row, and those intervals.

    `left_out` marks the rows that have no place on the axis, as those of 29 February.
    """
    ordered = readings[grid.order]
    known = ~np.isnan(ordered) & ~_dropouts(ordered)
    order, times, ordered = grid.order[known], grid.times[known], ordered[known]
    if len(order) < 2:
        raise source.error(f"{label} needs two or more readings.")
    added, spans, resets = np.diff(ordered), np.diff(times), _resets(ordered)
    # A reading of zero hides what was added between the one before it and the reset.
    # So does a new meter that does not start from zero.
    anew = ordered[1:][resets]
    is_amount = (anew > 0) & (anew / spans[resets] <= 10 * (added / spans).max())
    added[resets] = np.where(is_amount, anew, np.nan)
    added[np.diff(np.cumsum(left_out)[order]) != 0] = np.nan
    if not source.on_change:
        # A long gap does not say when its amount was used, unless that is next to nothing.
        long = spans > grid.spans[known][:-1] + source.max_gap_hours * HOUR + 1e-3
        added[long & (added > np.median(np.abs(np.diff(ordered))))] = np.nan
    if resets.any():
        row = grid.rows[known][1:][resets][0]
        source.note(f"{label}: the meter starts again {resets.sum()} times, first at row {row}")
    by_row = np.full(len(readings), np.nan)
    by_row[order[:-1]] = added
    between = replace(
        grid,
        order=order[:-1],
        rows=grid.rows[known][:-1],
        times=times[:-1],
        spans=spans,
        stamp_at="start",
        arrivals=None,
    )
    return by_row, between
