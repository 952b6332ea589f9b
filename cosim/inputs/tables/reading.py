"""Time series from CSV and other text tables, xlsx workbooks and Modelica tables."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from cosim.errors import InputError
from cosim.inputs.series import DAY, HOUR, Series, runs
from cosim.inputs.tables.grid import Grid, close_year, fill_gaps, make_grid
from cosim.inputs.tables.layout import Table, parse_table, read_content
from cosim.inputs.tables.source import InputFile, duration, quoted
from cosim.inputs.tables.time_column import Times, read_times, time_columns
from emulators.units import conversion

_CODES = (-999, -999.9, -999.99, -9999, -9999.9, -99999, -999999, 9999, 9999.9, 99999, 999999)


@dataclass(frozen=True, eq=False)
class Columns:
    """Columns at `start + i * step` seconds since the start of `year`, with NaN in gaps."""

    start: float
    step: float
    values: dict[str | int, np.ndarray]
    year: int | None
    notes: tuple[str, ...]


def load_series(
    path: Path,
    *,
    key: str,
    column: str | int | None = None,
    unit: str | None = None,
    to_unit: str | None = None,
    utc_offset: float | None = None,
    instants: bool = False,
    **options: Any,
) -> tuple[Series, tuple[str, ...]]:
    """One column in `to_unit` on the simulation's axis, and notes on all that was assumed.

    `column` is a name or a number from 1, and may be left out if there is only one. `unit`
    defaults to the one in the header, else to `to_unit`; energy per row becomes power.
    `utc_offset` is the site's. `options` are the keys of `InputFile`.
    """
    source = InputFile(str(path), key, **options)
    table = parse_table(read_content(path, source), source)
    index = _only_values(table) if column is None else table.find(column, "column")
    grid, times, (values,) = read_rows(table, [index], utc_offset)
    values = convert(values, table, index, grid, unit, to_unit, f"{key}.unit")
    series = _trim(grid.series(values, instants), source)
    series = close_year(fill_gaps(series, table.label(index), grid, source))
    if times.year is None and series.start == 0:
        series = _close_profile(series, source)
    return series, tuple(source.notes)


def load_columns(
    path: Path,
    *,
    key: str,
    columns: Sequence[str | int] | None = None,
    units: dict[str | int, tuple[str | None, str]] | None = None,
    utc_offset: float | None = None,
    keep_leap_days: bool = True,
    **options: Any,
) -> Columns:
    """Several columns (by default all with numbers) on one axis, for measurements and forecasts.

    `units` maps a column to its unit in the file and the unit wanted. Leap days are kept unless
    asked otherwise, as a fit needs unbroken time. Each value stays at its stamp, or moves to the
    start of its interval if `stamp_at` is "end".
    """
    source = InputFile(str(path), key, **options)
    table = parse_table(read_content(path, source), source)
    if columns is None:
        columns = [table.names[i] or i + 1 for i in _value_columns(table)]
    indices = [table.find(column, "columns") for column in columns]
    if not indices:
        raise source.error("it has no column of numbers besides the time.")
    grid, times, values = read_rows(table, indices, utc_offset, keep_leap_days)
    result = {}
    for column, index, numbers in zip(columns, indices, values, strict=True):
        unit, to_unit = (units or {}).get(column, (None, None))
        numbers = convert(numbers, table, index, grid, unit, to_unit, f"its unit in {key}")
        series = grid.series(numbers, instants=False)
        result[column] = series.values
    return Columns(series.start, series.step, result, times.year, tuple(source.notes))


def read_rows(
    table: Table, indices: list[int], utc_offset: float | None, keep_leap_days: bool = False
) -> tuple[Grid, Times, list[np.ndarray]]:
    """The table's times, and the numbers of some columns in the order of the file."""
    source, clock = table.source, time_columns(table)
    if clock[0] in indices:
        raise source.error(
            f"{table.label(clock[0])} holds the time. Columns count from 1: {table.listing()}."
        )
    if len(table.lines) < 2:
        raise source.error("it needs rows at two or more different times.")
    cells = table.cells(clock + indices)
    times = read_times(table, clock, cells[: len(clock)], utc_offset, keep_leap_days)
    values = [
        _without_codes(table.numbers(column, index), table, index)
        for index, column in zip(indices, cells[len(clock) :], strict=True)
    ]
    end = source.stamp_at == "end"
    grid = make_grid(
        times.seconds, table.rows, values, source, stamp_at_end=end, modelica=table.modelica
    )
    if not end and grid.times[0] == grid.step:
        source.note(
            "it starts one step into the year; if each time is the end of its interval, set "
            f'{source.key}.stamp_at to "end"'
        )
    return grid, times, values


def convert(
    values: np.ndarray,
    table: Table,
    index: int,
    grid: Grid,
    unit: str | None,
    to_unit: str | None,
    option: str,
) -> np.ndarray:
    """A column in `to_unit`. The header's unit must agree, and temperatures must be possible."""
    if to_unit is None:
        return values
    source, label, written = table.source, table.label(index), table.unit(index)
    if written and (_factors(written, to_unit) or _energy_factor(written, to_unit)):
        if unit is not None and not np.allclose(_factors(written, unit) or 0, (1, 0)):
            raise source.error(f"{label} is in {written}, but {option} says {unit}. Correct one.")
        unit = written
    elif unit is None:
        if written:
            raise source.error(f"{label} is in {quoted(written)}, not in {to_unit}. Set {option}.")
        source.note(f"{label} is taken to be in {to_unit}")
        unit = to_unit

    if factors := _factors(unit, to_unit):
        result = values * factors[0] + factors[1]
    elif factor := _energy_factor(unit, to_unit):
        source.note(f"{label}: {unit} in each interval was turned into mean {to_unit}")
        hours = np.full(len(values), np.nan)
        hours[grid.order] = (
            np.r_[grid.spans[0], grid.spans[:-1]] if grid.stamp_at_end else grid.spans
        )
        result = values * factor / (hours / HOUR)
    else:
        try:
            conversion(unit, to_unit)
        except ValueError as error:
            raise InputError(f"{option}: {error}") from None
    if celsius := _factors(to_unit, "degC"):
        degrees = result * celsius[0] + celsius[1]
        if (impossible := (degrees < -95) | (degrees > 150)).any():
            at = impossible.argmax()
            likely = "K" if 180 < values[at] < 420 else "degC" if unit == "K" else None
            raise source.error(
                f"{values[at]:g} {unit} in {label} is not a likely temperature. "
                + (
                    f'If it is in {likely}, set {option} to "{likely}".'
                    if likely
                    else "Correct it."
                ),
                table.rows[at],
            )
    return result


def _factors(unit: str, to_unit: str) -> tuple[float, float] | None:
    try:
        return (1.0, 0.0) if unit == to_unit else conversion(unit, to_unit)
    except ValueError:
        return None


def _energy_factor(unit: str, to_unit: str) -> float | None:
    """From an energy in each hour to a power."""
    energy, power = _factors(unit, "kWh"), _factors("kW", to_unit)
    return energy[0] * power[0] if energy and power else None


def _value_columns(table: Table) -> list[int]:
    clock = time_columns(table)
    # A named column may be empty at the top of the file and have values further down.
    return [
        i
        for i, (kind, name) in enumerate(zip(table.kinds, table.names, strict=True))
        if i not in clock and (kind == "number" or (name and not kind))
    ]


def _only_values(table: Table) -> int:
    others = [i for i in range(len(table.kinds)) if i not in time_columns(table)]
    found = [i for i in others if table.kinds[i] == "number"] or others
    if len(found) != 1:
        raise table.source.error(f"set {table.source.key}.column to one of {table.listing()}.")
    return found[0]


def _without_codes(values: np.ndarray, table: Table, index: int) -> np.ndarray:
    """-999 and its like mean "missing" where they lie far outside the column's other values."""
    coded = np.isin(values, _CODES)
    others = np.abs(values[~coded & ~np.isnan(values)])
    if coded.any():
        spread = 2 * others.max(initial=0)
        coded &= (np.abs(values) > spread) | ((values < 0) & ~(values[~coded] < 0).any())
    if coded.any():
        at = coded.argmax()
        table.source.note(
            f"{table.label(index)}: {values[at]:g} read as missing, first at row {table.rows[at]}"
        )
    return np.where(coded, np.nan, values)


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
