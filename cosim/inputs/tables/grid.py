"""Rows at any times, in any order, onto a uniform axis; and the gaps that this leaves."""

from dataclasses import dataclass, replace

import numpy as np

from cosim.clock import stamp_of
from cosim.inputs.series import HOUR, YEAR, Series, runs
from cosim.inputs.tables.source import InputFile, duration

MAX_STEPS = 6_000_000
# So many equal intervals in a row are a step of the file, not a run of gaps.
_STEADY = 12
# Without a step to speak of, a row holds for up to so many usual steps.
_SLACK = 10
# Rows at uneven times are averaged over the longest of these that is within their usual step.
_ROUND_STEPS = (60.0, 300.0, 900.0)


@dataclass(frozen=True, eq=False)
class RowIntervals:
    """The usable rows in order of time, each with the interval that it stands for."""

    order: np.ndarray
    rows: np.ndarray
    times: np.ndarray
    spans: np.ndarray
    """From each row until the next, or until a gap."""
    step: float
    stamp_at: str = "start"
    rounded: bool = False
    """Whether the steps start at whole multiples of `step`, and not at the first row."""
    arrivals: np.ndarray | None = None
    """In a simulation's result, the first row at each time: the values just before an event."""

    @property
    def lengths(self) -> np.ndarray:
        """Of the interval that each row's mean or amount belongs to."""
        return np.r_[self.spans[0], self.spans[:-1]] if self.stamp_at == "end" else self.spans

    def series(self, values: np.ndarray, instants: bool) -> Series:
        """From one value for each row of the file, with NaN in gaps. Integrals are kept."""
        held, begins, spans = values[self.order], self.times, self.spans
        if not instants:
            spans = self.lengths
            begins = begins - spans * {"start": 0, "middle": 0.5, "end": 1}[self.stamp_at]
            begins = np.maximum.accumulate(begins)
            if self.arrivals is not None:  # a simulated signal runs straight to its next value
                held = (held + np.r_[values[self.arrivals[1:]], held[-1]]) / 2
        start = float(begins[0] // self.step * self.step if self.rounded else begins[0])
        count = max(1, round((begins[-1] + spans[-1] - start) / self.step))
        begins, spans, cells = (begins - start) / self.step, spans / self.step, np.arange(count)
        if not instants and np.abs(begins - begins.round()).max() > 1e-6:
            return Series(start, self.step, _cell_means(begins, spans, held, count))
        row = np.maximum(np.searchsorted(begins, cells + 1e-6) - 1, 0)
        part = cells - begins[row]
        result = np.where(part < spans[row] - 1e-6, held[row], np.nan)
        if instants:
            between = (part > 1e-6) & ~np.isnan(result)
            result[between] = np.interp(cells[between], begins, held)
        return Series(start, self.step, result, instants)

    def row_at(self, time: float) -> int:
        """The row of the file at or after a time."""
        at = np.searchsorted(self.times, time - self.step / 2)
        return int(self.rows[min(int(at), len(self.rows) - 1)])


def resampled(series: Series, start: float, step: float, count: int) -> Series:
    """On another axis, with NaN where it has no data."""
    cells = (series.start - start + series.step * np.arange(len(series.values))) / step
    # Sensors that are logged in turn are some seconds apart.
    if abs(cells[0] - round(cells[0])) * step <= min(step / 10, 120):
        cells += round(cells[0]) - cells[0]
    if series.step == step and abs(cells[0] - round(cells[0])) < 1e-9:
        own = np.arange(count) - round(cells[0])
        inside = (own >= 0) & (own < len(cells))
        values = np.where(inside, series.values[own.clip(0, len(cells) - 1)], np.nan)
    elif series.instants:
        values = np.interp(np.arange(count), cells, series.values, np.nan, np.nan)
    else:
        values = _cell_means(cells, np.full(len(cells), series.step / step), series.values, count)
    return replace(series, start=start, step=step, values=values)


def _cell_means(
    begins: np.ndarray, spans: np.ndarray, values: np.ndarray, count: int
) -> np.ndarray:
    knots = np.column_stack([begins, begins + spans]).ravel()

    def integral(rate: np.ndarray) -> np.ndarray:
        total = np.r_[0, np.cumsum(rate * spans)].repeat(2)[1:-1]
        return np.diff(np.interp(np.arange(count + 1), np.maximum.accumulate(knots), total))

    known = integral(~np.isnan(values))
    return integral(np.nan_to_num(values)) / np.where(known > 1e-6, known, np.nan)


def row_intervals(
    times: np.ndarray,
    rows: np.ndarray,
    values: list[np.ndarray],
    source: InputFile,
    *,
    stamp_at: str = "start",
    form: str = "plain",
    last_span: float | None = None,
) -> RowIntervals:
    """Rows whose time is NaN are left out. `values` tell a repeated row from a contradiction.

    In the `form` of a "modelica" table or a "simulation", two rows at one time make a jump and
    nothing is a gap. Nor is anything if each row says where it ends, the last after `last_span`.
    """
    order = _in_order(times, source)
    repeated = np.flatnonzero(np.diff(times[order]) < 1e-3)
    if len(repeated) and form == "plain":
        _refuse_contradictions(order[repeated], order[repeated + 1], rows, values, source)
    arrivals = np.delete(order, repeated + 1) if form == "simulation" else None
    order = np.delete(order, repeated)
    if len(order) < 2:
        raise source.error("it needs rows at two or more different times.")

    written, gapless = times[order], form != "plain" or last_span is not None
    times, spans = _spans(written, gapless)
    on_change = not gapless and _is_on_change(times, spans, [v[order] for v in values], source)
    if on_change:
        times, spans = written, _spans_on_change(written, source)
    else:
        _note_unevenness(times - written, spans, form, source)
    spans[-1] = last_span or spans[-1]

    common = _common_step(times, spans)
    rounded = common is None and (on_change or form == "simulation")
    step = common or (_round_step(times) if rounded else _dividing_step(times, spans))
    if common and form == "modelica" and not _steady(np.diff(times)).any():
        spans[-1] = step  # the last row of such a table only marks its end
    if (times[-1] + spans[-1] - times[0]) / step > MAX_STEPS:
        raise source.error(
            f"it spans {duration(times[-1] - times[0])} in steps of {duration(step)}, over the "
            f"limit of {MAX_STEPS:,} steps. Check this row's time, or use a longer step.",
            rows[order[np.diff(times).argmax() + 1]],
        )
    return RowIntervals(order, rows[order], times, spans, step, stamp_at, rounded, arrivals)


def _in_order(times: np.ndarray, source: InputFile) -> np.ndarray:
    order = np.flatnonzero(~np.isnan(times))
    steps = np.diff(times[order])
    if (steps < 0).any():
        source.note("its rows are " + ("out of order" if (steps > 0).any() else "newest first"))
    return order[np.argsort(times[order], kind="stable")]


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
                f"if this is a clock change, set {source.key}.timezone; if other columns hold the "
                f"rest of the time, list them all in {source.key}.time_column.",
                rows[again[at]],
            )
    source.note(f"{len(again)} repeated rows were left out, the first at row {rows[again[0]]}")


def _usual(steps: np.ndarray) -> float:
    return float(np.quantile(steps, 0.5, method="lower"))


def _steady(steps: np.ndarray) -> np.ndarray:
    changes = np.flatnonzero(np.r_[True, np.abs(np.diff(steps)) > 1e-3, True])
    return np.repeat(np.diff(changes) >= _STEADY, np.diff(changes))


def _spans(times: np.ndarray, gapless: bool) -> tuple[np.ndarray, np.ndarray]:
    """Times without jitter, and how long each row holds."""
    usual = _usual(np.diff(times))
    if snapped := _snap(times, usual):
        times, usual = snapped
    steps: np.ndarray = np.diff(times)
    steady = _steady(steps)
    if steady.any():
        latest = np.maximum.accumulate(np.where(steady, np.arange(len(steps)), steady.argmax()))
        local: np.ndarray = steps[latest]
    else:
        local = np.full(len(steps), usual)
    slack = np.inf if gapless else 1.5 if steady.any() or snapped else _SLACK
    spans = np.r_[np.where(steps <= slack * local, steps, local), local[-1]]
    return times, np.full(len(times), usual) if snapped and np.ptp(spans) < 1e-3 else spans


def _spans_on_change(times: np.ndarray, source: InputFile) -> np.ndarray:
    """Each row holds until the next. Unless the key says so, a very long wait is still a gap."""
    steps = np.diff(times)
    usual = _usual(steps)
    longest = np.inf if source.on_change else max(source.max_gap_hours * HOUR, _SLACK * usual)
    return np.r_[np.where(steps <= longest, steps, usual), usual]


def _note_unevenness(moves: np.ndarray, spans: np.ndarray, form: str, source: InputFile) -> None:
    if (moved := np.abs(moves).max()) > 0.5:
        source.note(f"times were moved by up to {duration(moved)} onto a regular step")
    if np.ptp(spans) >= 1e-3:
        source.note(
            f"its step varies from {duration(spans.min())} to {duration(spans.max())}"
            + ("" if form == "simulation" else "; each row holds until the next")
        )


def _round_step(times: np.ndarray) -> float:
    usual = _usual(np.diff(times))
    step = max((step for step in _ROUND_STEPS if step <= usual), default=_ROUND_STEPS[0])
    return step if times[-1] - times[0] > _SLACK * step else usual


def _dividing_step(times: np.ndarray, spans: np.ndarray) -> float:
    """One that divides the whole span, so that the last interval is complete."""
    total = times[-1] + spans[-1] - times[0]
    return float(total / np.ceil(total / min(_usual(np.diff(times)), _ROUND_STEPS[-1])))


def _common_step(times: np.ndarray, spans: np.ndarray) -> float | None:
    """A step that fits all rows exactly, unless it would be very short."""
    steps = np.diff(times)
    multiples = steps / spans[0]
    if np.ptp(spans) == 0 and np.abs(multiples - multiples.round()).max() < 1e-6:
        return float(spans[0])
    whole = np.concatenate([steps, spans]).round()
    common = float(np.gcd.reduce(whole.astype(np.int64))) if whole.max() < 1e15 else 0.0
    exact = np.abs(whole[: len(steps)] - steps).max() < 1e-3
    return common if exact and common >= min(_usual(steps), 60) else None


def _is_on_change(
    times: np.ndarray, spans: np.ndarray, values: list[np.ndarray], source: InputFile
) -> bool:
    """Whether a row was written only when a value changed, so that the absent ones are no gaps.

    Such a log does not repeat a value. Its times are scattered, or on a step with many absent,
    mostly after one value such as zero or among a few values such as setpoints.
    """
    if source.on_change is not None:
        return source.on_change
    steps = np.diff(times)
    absent = steps > spans[:-1] + 1e-3
    repeats = np.all([np.diff(column) == 0 for column in values], axis=0)
    if not absent.any() or repeats.mean() > 0.1:
        return False
    low, high = np.quantile(steps, [0.25, 0.75])
    multiples = steps / np.median(steps[steps <= 1.5 * low])
    is_polled = np.mean(np.abs(multiples - multiples.round().clip(1)) < 0.25) > 0.75
    scattered = high > 1.5 * low and not is_polled and not _steady(steps).any()
    scattered = scattered and len(steps) >= _STEADY
    lost = (steps - spans[:-1]).sum() / steps.sum()
    before, counts = np.unique(values[0][:-1][absent], return_counts=True)
    is_least = not (values[0] < before[counts.argmax()]).any()
    resting = counts.max() >= max(3, absent.sum() / 2) and (is_least or lost > 0.1)
    levels = (
        absent.sum() >= 3 and lost > 0.25 and len(np.unique(values[0])) <= min(10, len(times) / 2)
    )
    if scattered or resting or levels:
        source.note(
            "it seems logged only on change, so each value holds until the next; "
            f"{source.key}.on_change = false makes gaps of the absent rows"
        )
    return bool(scattered or resting or levels)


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


def fill_gaps(series: Series, label: str, grid: RowIntervals, source: InputFile) -> Series:
    """Interpolate gaps of at most `max_gap_hours` and say so. Refuse longer ones."""
    missing = np.isnan(series.values)
    if not missing.any():
        return series
    if missing.all():
        raise source.error(f"{label} has no values.")
    starts, lengths = runs(missing)
    longest = lengths.max() * series.step
    time = series.start + series.step * starts[lengths.argmax()]
    row = grid.row_at(
        time + series.step if grid.stamp_at == "end" and not series.instants else time
    )
    absent = np.count_nonzero(np.diff(grid.times) > grid.spans[:-1] + 1e-3)
    on_change = f"if it is logged only on change, set {source.key}.on_change to true"
    if longest > source.max_gap_hours * HOUR + 1e-3:
        raise source.error(
            f"{label} has a gap of {duration(longest)} from {stamp_of(time)}. Fill it, or raise "
            f"{source.key}.max_gap_hours from {source.max_gap_hours:g} to interpolate it"
            + (f"; {on_change}." if absent and not source.on_change else "."),
            row,
        )
    gaps = f"{len(starts)} gaps, the longest" if len(starts) > 1 else "a gap"
    source.note(f"{label}: interpolated {gaps} of {duration(longest)} at row {row}")
    if absent >= 3 and source.on_change is None:
        source.note(on_change)
    cells = np.arange(len(missing))
    return replace(series, values=np.interp(cells, cells[~missing], series.values[~missing]))


def close_year(series: Series) -> Series:
    """Whole years are periodic. A last row that repeats the first moment is left out."""
    for count in (len(series.values), len(series.values) - 1):
        years = count * series.step / YEAR
        if years > 0.5 and abs(years - round(years)) < 1e-9:
            return replace(series, values=series.values[:count], periodic=True)
    return series
