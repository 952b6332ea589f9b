"""The stages of the reader, put together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from cosim.inputs.series import DAY, HOUR, Origin, Series, runs
from cosim.inputs.tables import selection, time_columns, times, values
from cosim.inputs.tables.grid import (
    MAX_STEPS,
    RowIntervals,
    close_year,
    fill_gaps,
    resampled,
    row_intervals,
)
from cosim.inputs.tables.opening import open_table
from cosim.inputs.tables.selection import Pick
from cosim.inputs.tables.source import ColumnChoice, InputFile, duration, quoted
from cosim.inputs.tables.table import FileTable
from cosim.inputs.tables.time_columns import WrittenTimes
from cosim.inputs.tables.times import TimeAxis, Times
from cosim.inputs.tables.values import ColumnRequest, RawColumn


@dataclass(frozen=True, eq=False)
class ReadColumn:
    """A quantity in the unit wanted, with NaN in gaps, and what a message needs to point at it."""

    series: Series
    label: str
    grid: RowIntervals
    utc_offset: float | None = None
    """Of the standard time that the series is in, if that is known."""
    dated: bool = True
    adds_up: bool = False


def load_series(
    path: Path,
    *,
    key: str,
    column: ColumnChoice | None = None,
    unit: str | None = None,
    to_unit: str | None = None,
    utc_offset: float | None = None,
    scale: float = 1.0,
    **options: Any,
) -> tuple[Series, tuple[str, ...]]:
    """One quantity without gaps on the simulation's axis, and notes on all that was assumed.

    `utc_offset` is the site's. `options` are keys of `InputFile`, and the other
    arguments those of `ColumnRequest`.
    """
    source = InputFile(str(path), key, **options)
    request = ColumnRequest(column, to_unit, unit, scale=scale)
    (read,) = read_columns(open_table(path, source), [request], TimeAxis(utc_offset))
    series = close_year(fill_gaps(_trim(read.series, source), read.label, read.grid, source))
    if series.start == 0 and not read.dated:
        series = _close_profile(series, source)
    if is_half_past(series):
        source.note(f'if its times are the middle of each interval, set {key}.stamp_at to "middle"')
    return series, tuple(source.notes)


def read_columns(
    table: FileTable, requests: Sequence[ColumnRequest], axis: TimeAxis
) -> list[ReadColumn]:
    """A series for each request. Instants stay at their stamps, and means start their steps."""
    table = selection.filtered(selection.unfolded(table, [request.column for request in requests]))
    clock = time_columns.find(table)
    wanted = [
        (request, selection.picks(table, clock, request.column, request.column_option))
        for request in requests
    ]
    by_rows: dict[tuple, list[tuple[ColumnRequest, Pick]]] = {}
    for request, picks in wanted:
        for pick in picks:
            by_rows.setdefault((pick.label_column, pick.labels), []).append((request, pick))
    read: dict[tuple[int, Pick], ReadColumn] = {}
    for terms in by_rows.values():
        columns = _read_rows(terms[0][1].rows_of(table), clock, terms, axis)
        read |= {(id(r), pick): c for (r, pick), c in zip(terms, columns, strict=True)}
        if origin := columns[0].series.origin:
            axis = replace(axis, year=origin.year)
    source = table.source
    if source.cumulative and not any(column.adds_up for column in read.values()):
        source.note(f"{source.key}.cumulative has no effect: no column is in a unit such as kWh")
    return [
        _added([read[id(request), pick] for pick in picks], source) for request, picks in wanted
    ]


def on_one_axis(columns: Sequence[ReadColumn], source: InputFile) -> list[ReadColumn]:
    """At the finest of their steps, over the time for which any has a mean."""
    series = [column.series for column in columns]
    means = [one for one in series if not one.instants] or series
    start, step = min(one.start for one in means), min(one.step for one in series)
    count = round((max(one.end for one in means) - start) / step)
    if count > MAX_STEPS:
        raise source.error(
            f"its columns together span over {MAX_STEPS:,} steps. Check their times."
        )
    return [
        replace(column, series=resampled(column.series, start, step, count)) for column in columns
    ]


def is_half_past(series: Series) -> bool:
    """Whether stamps that were taken as starts lie half a step past the file's round times."""
    origin, minutes = series.origin, series.step / 60
    if origin is None or origin.stamp_at != "start" or minutes not in (30, 60):
        return False
    return int(origin.first[-2:]) % minutes == minutes / 2


def _read_rows(
    table: FileTable, clock: list[int], terms: list[tuple[ColumnRequest, Pick]], axis: TimeAxis
) -> list[ReadColumn]:
    """Columns that share their rows."""
    source, indices = table.source, [pick.index for _, pick in terms]
    if len(table.rows) < 2:
        raise source.error("it needs rows at two or more different times.")
    table.cells(clock + indices)  # in one pass
    written = time_columns.read(table, clock)
    selection.refuse_mixture(written, indices, terms[0][0].column_option)
    numbers = [values.numbers(table, index) for index in indices]
    placed = times.place(written, np.logical_and.reduce(np.isnan(numbers)), axis)
    grid = row_intervals(
        placed.seconds,
        table.rows,
        numbers,
        source,
        stamp_at=placed.stamp_at,
        form=_form(written),
        last_span=_last_span(written),
    )
    _note_doubtful_stamps(grid, placed, source)
    columns = []
    for (request, pick), column in zip(terms, numbers, strict=True):
        label = quoted(pick.name(table)) if pick.labels else table.label(pick.index)
        raw = RawColumn(table, pick.index, label, column, grid, np.isnan(placed.seconds))
        converted, intervals, unit = values.convert(raw, request)
        origin = Origin(
            pick.name(table),
            unit,
            placed.zone,
            placed.stamp_at,
            placed.first,
            placed.last,
            placed.year,
            year_is_chosen=source.year is not None and placed.year is not None,
        )
        series = replace(intervals.series(converted, request.instants), origin=origin)
        adds_up = intervals is not grid
        columns.append(
            ReadColumn(series, label, intervals, placed.utc_offset, written.dated, adds_up)
        )
    return columns


def _form(written: WrittenTimes) -> str:
    """A simulation counts its time from zero, and writes two rows at each event."""
    table, steps = written.table, np.diff(written.stamps.seconds)
    is_counted = not written.dated and table.kinds[written.columns[0]] == "number"
    if table.form != "plain" or not is_counted or (steps < 0).any() or (steps > 0).all():
        return table.form
    table.source.note(
        f"two rows at one time, first at row {table.rows[(steps == 0).argmax() + 1]}, were read as "
        "before and after an event of a simulation"
    )
    return "simulation"


def _last_span(written: WrittenTimes) -> float | None:
    """The length of the latest row, if rows of uneven length each end where the next starts."""
    table, starts = written.table, written.stamps.seconds
    steps = np.abs(np.diff(starts))
    if np.mean(steps == np.median(steps)) > 0.99:
        return None
    index = time_columns.ends(table, written.columns)
    if index is None or len(set(table.column(index)) - set(table.column(written.columns[0]))) > 1:
        return None
    if not all(table.column(index)):  # the latest may be open
        return float(steps[-1])
    length = (time_columns.read(table, [index]).stamps.seconds - starts)[starts.argmax()]
    return float(length) if length > 0 else None


def _note_doubtful_stamps(grid: RowIntervals, placed: Times, source: InputFile) -> None:
    if placed.stamp_at == "start" and grid.times[0] == grid.step:
        source.note(
            "it starts one step into the year; if each time is the end of its interval, set "
            f'{source.key}.stamp_at to "end"'
        )


def _added(terms: list[ReadColumn], source: InputFile) -> ReadColumn:
    if len(terms) == 1:
        return terms[0]
    series = [term.series for term in on_one_axis(terms, source)]
    origins = [one.origin for one in series if one.origin]
    origin = replace(origins[0], column=" + ".join(origin.column for origin in origins))
    total = replace(series[0], values=np.sum([one.values for one in series], axis=0), origin=origin)
    return replace(terms[0], series=total, label=f"the sum {quoted(origin.column)}")


def _trim(series: Series, source: InputFile) -> Series:
    """A column may start later or end earlier than its table."""
    first, last = 0, len(series.values)
    for start, length in zip(*runs(np.isnan(series.values)), strict=True):
        at_end = start == 0 or start + length == len(series.values)
        if at_end and source.max_gap_hours * HOUR < length * series.step and length < last:
            which = "last" if start else "first"
            source.note(f"the {which} {duration(length * series.step)} are empty and were left out")
            first, last = (first, start) if start else (length, last)
    return replace(
        series, start=series.start + float(first) * series.step, values=series.values[first:last]
    )


def _close_profile(series: Series, source: InputFile) -> Series:
    """A day or a week without dates repeats."""
    for count in (len(series.values), len(series.values) - 1):
        if period := {DAY: "day", 7 * DAY: "week"}.get(count * series.step):
            source.note(f"it holds one {period} without dates, which repeats")
            return replace(series, values=series.values[:count], periodic=True)
    return series
