"""Rows at any times, in any order, onto a uniform axis; and the gaps that this leaves."""

from dataclasses import dataclass, replace

import numpy as np

from cosim.clock import stamp_of
from cosim.inputs.series import YEAR, Series, runs
from cosim.inputs.tables.source import InputFile, duration

MAX_STEPS = 6_000_000
# So many equal intervals in a row are a step of the file, not a run of gaps.
_STEADY = 12


@dataclass(frozen=True, eq=False)
class Grid:
    """The usable rows in order of time, each with the interval that it stands for."""

    order: np.ndarray
    rows: np.ndarray
    times: np.ndarray
    spans: np.ndarray
    step: float
    stamp_at_end: bool

    def series(self, values: np.ndarray, instants: bool) -> Series:
        """One value for each row of the file, with NaN where it has none. Integrals are kept."""
        values, begins, spans = values[self.order], self.times, self.spans
        if self.stamp_at_end and not instants:
            spans = np.r_[spans[0], spans[:-1]]
            begins = begins - spans
        count = max(1, round((begins[-1] + spans[-1] - begins[0]) / self.step))
        start, begins = float(begins[0]), (begins - begins[0]) / self.step
        spans, cells = spans / self.step, np.arange(count)
        row = np.searchsorted(begins, cells + 1e-6) - 1
        part = cells - begins[row]
        result = np.where(part < spans[row] - 1e-6, values[row], np.nan)
        if instants:
            between = (part > 1e-6) & ~np.isnan(result)
            result[between] = np.interp(cells[between], begins, values)
        elif np.abs(begins - begins.round()).max() > 1e-6:
            result = _cell_means(begins, spans, values, count)
        return Series(start, self.step, result, instants)

    def row_at(self, time: float) -> int:
        """The row of the file at or after a time."""
        at = np.searchsorted(self.times, time - self.step / 2)
        return int(self.rows[min(int(at), len(self.rows) - 1)])


def _cell_means(
    begins: np.ndarray, spans: np.ndarray, values: np.ndarray, count: int
) -> np.ndarray:
    knots = np.column_stack([begins, begins + spans]).ravel()

    def integral(rate: np.ndarray) -> np.ndarray:
        total = np.r_[0, np.cumsum(rate * spans)].repeat(2)[1:-1]
        return np.diff(np.interp(np.arange(count + 1), np.maximum.accumulate(knots), total))

    known = integral(~np.isnan(values))
    return integral(np.nan_to_num(values)) / np.where(known > 1e-6, known, np.nan)


def make_grid(
    times: np.ndarray,
    rows: np.ndarray,
    values: list[np.ndarray],
    source: InputFile,
    *,
    stamp_at_end: bool = False,
    modelica: bool = False,
) -> Grid:
    """Rows whose time is NaN are left out. `values` tell a repeated row from a contradiction."""
    order = np.flatnonzero(~np.isnan(times))
    steps = np.diff(times[order])
    if (steps < 0).any():
        source.note("its rows are " + ("out of order" if (steps > 0).any() else "newest first"))
    order = order[np.argsort(times[order], kind="stable")]
    repeated = np.flatnonzero(np.diff(times[order]) < 1e-3)
    if len(repeated) and not modelica:  # there, two rows at one time make a jump
        _refuse_contradictions(order[repeated], order[repeated + 1], rows, values, source)
    order = np.delete(order, repeated)
    if len(order) < 2:
        raise source.error("it needs rows at two or more different times.")
    times, spans, step = _intervals(times[order], source, modelica)
    if (times[-1] - times[0]) / step > MAX_STEPS:
        raise source.error(
            f"it spans {duration(times[-1] - times[0])} in steps of {duration(step)}, over the "
            f"limit of {MAX_STEPS:,} steps. Check this row's time, or use a longer step.",
            rows[order[np.diff(times).argmax() + 1]],
        )
    return Grid(order, rows[order], times, spans, step, stamp_at_end)


def _refuse_contradictions(
    first: np.ndarray,
    again: np.ndarray,
    rows: np.ndarray,
    values: list[np.ndarray],
    source: InputFile,
) -> None:
    for column in values:
        differs = ~np.isclose(column[first], column[again], rtol=0, atol=0, equal_nan=True)
        if differs.any():
            at = differs.argmax()
            raise source.error(
                f"it has the time of row {rows[first[at]]} with another value. Keep one of them; "
                f"if this is a clock change, set {source.key}.timezone.",
                rows[again[at]],
            )
    source.note(f"{len(again)} repeated rows were left out, the first at row {rows[again[0]]}")


def _intervals(
    times: np.ndarray, source: InputFile, gapless: bool
) -> tuple[np.ndarray, np.ndarray, float]:
    """Times without jitter, how long each row holds, and a step that fits them all."""
    steps: np.ndarray = np.diff(times)
    usual = float(np.quantile(steps, 0.5, method="lower"))
    snapped = _snap(times, usual)
    if snapped is not None:
        if (moved := np.abs(snapped[0] - times).max()) > 0.5:
            source.note(f"times were moved by up to {duration(moved)} onto a regular step")
        times, usual = snapped
        steps = np.diff(times)

    changes = np.flatnonzero(np.r_[True, np.abs(np.diff(steps)) > 1e-3, True])
    steady = np.repeat(np.diff(changes) >= _STEADY, np.diff(changes))
    if steady.any():
        latest = np.maximum.accumulate(np.where(steady, np.arange(len(steps)), steady.argmax()))
        local: np.ndarray = steps[latest]
    else:
        local = np.full(len(steps), usual)
    # With no step to speak of, a row holds until the next unless that is far off.
    slack = np.inf if gapless else 1.5 if steady.any() or snapped else 10
    spans = np.where(steps <= slack * local, steps, local)
    spans = np.r_[spans, local[-1]]
    if np.ptp(spans) < 1e-3:
        if snapped:
            return times, np.full(len(times), usual), usual
    else:
        source.note(
            f"its step varies from {duration(spans.min())} to {duration(spans.max())}; "
            "each row holds until the next"
        )
    whole = np.concatenate([steps, spans]).round()
    common = float(np.gcd.reduce(whole.astype(np.int64))) if whole.max() < 1e15 else 0.0
    exact = np.abs(whole[: len(steps)] - steps).max() < 1e-3
    if exact and common >= min(usual, 60):
        if gapless and not steady.any():  # the last row of such a table only marks its end
            spans[-1] = common
        return times, spans, common
    # The step divides the whole span, so that the last interval is complete.
    total = times[-1] + spans[-1] - times[0]
    return times, spans, float(total / np.ceil(total / min(usual, 900)))


def _snap(times: np.ndarray, usual: float) -> tuple[np.ndarray, float] | None:
    """The times on a regular step, if none is further from it than a tenth of the step."""
    steps = np.diff(times)
    mean = steps[np.abs(steps / usual - 1) <= 0.2].mean()
    for step in (round(mean / 60) * 60.0, float(round(mean)), float(mean)):
        if not step or abs(step / mean - 1) > 0.1:
            continue
        for start in (round(times[0] / step) * step, times[0]):
            index = np.round((times - start) / step)
            regular = start + step * index
            # Only a logger's jitter moves the first row; a steady offset is meant.
            steady = start != times[0] and np.ptp(regular - times) < 1e-3
            close = np.abs(regular - times).max() <= min(step / 10, 120)
            if close and not steady and (np.diff(index) > 0).all():
                return regular, step
    return None


def fill_gaps(series: Series, label: str, grid: Grid, source: InputFile) -> Series:
    """Interpolate gaps of at most `max_gap_hours` and say so. Refuse longer ones."""
    missing = np.isnan(series.values)
    if not missing.any():
        return series
    if missing.all():
        raise source.error(f"{label} has no values.")
    starts, lengths = runs(missing)
    longest = lengths.max() * series.step
    time = series.start + series.step * starts[lengths.argmax()]
    row = grid.row_at(time + series.step * (grid.stamp_at_end and not series.instants))
    if longest > source.max_gap_hours * 3600 + 1e-3:
        raise source.error(
            f"{label} has a gap of {duration(longest)} from {stamp_of(time)}. Fill it, or raise "
            f"{source.key}.max_gap_hours from {source.max_gap_hours:g} to interpolate it.",
            row,
        )
    gaps = f"{len(starts)} gaps, the longest" if len(starts) > 1 else "a gap"
    source.note(f"{label}: interpolated {gaps} of {duration(longest)} at row {row}")
    cells = np.arange(len(missing))
    return replace(series, values=np.interp(cells, cells[~missing], series.values[~missing]))


def close_year(series: Series) -> Series:
    """Whole years are periodic. A last row that repeats the first moment is left out."""
    for count in (len(series.values), len(series.values) - 1):
        years = count * series.step / YEAR
        if years > 0.5 and abs(years - round(years)) < 1e-9:
            return replace(series, values=series.values[:count], periodic=True)
    return series
