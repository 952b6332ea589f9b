"""From the cells of a column to numbers in the unit wanted."""

import re
from dataclasses import dataclass

import numpy as np

from cosim.errors import InputError
from cosim.inputs.tables import meters, statements, units
from cosim.inputs.tables.grid import RowIntervals
from cosim.inputs.tables.source import ColumnChoice, quoted
from cosim.inputs.tables.table import FileTable
from cosim.inputs.tables.units import Conversion

_CODES = (-999, -999.9, -999.99, -9999, -9999.9, -99999, -999999, 9999, 9999.9, 99999, 999999)
_STATES = {"on": "1", "true": "1", "off": "0", "false": "0"}
# No tariff in euros, dollars or pounds is usually above this, per kWh.
_DEAREST = 5.0


@dataclass(frozen=True)
class ColumnRequest:
    """A quantity to read. The options are the keys by which a user gives its column and unit."""

    column: ColumnChoice | None = None
    """May be left out if the table has one column of values. Several are added up."""
    to_unit: str | None = None
    """None leaves the numbers as they are. An amount in each row, such as kWh, becomes a rate."""
    unit: str | None = None
    """The user's word for the unit in the file."""
    instants: bool = False
    column_option: str = "column"
    unit_option: str | None = "unit"
    usual_unit: str | None = None
    """Taken without a note where nothing gives the unit."""
    scale: float = 1.0
    """By which the user multiplies the result."""


def numbers(table: FileTable, index: int) -> np.ndarray:
    """With NaN where a value is missing."""
    values = _without_codes(_as_numbers(table, index), table, index)
    if table.source.on_change:
        # In a table of several sensors, a cell is empty while its own does not change.
        written = np.where([bool(cell) for cell in table.column(index)], np.arange(len(values)), 0)
        values = values[np.maximum.accumulate(written)]
    return values


def _as_numbers(table: FileTable, index: int) -> np.ndarray:
    """Cells may also be the states of a switch, or each have a unit. The first unit is kept."""
    if table.kinds[index] != "text":
        return table.numbers(index)
    cells = table.column(index)
    parts = {
        cell: units.split_off(_STATES.get(cell.lower(), cell)) for cell in dict.fromkeys(cells)
    }
    values = table.numbers(index, [parts[cell][0] for cell in cells])
    first = units.first_among(table.head(index))
    for unit in {unit for _, unit in parts.values()} - {first, ""}:
        rows = np.array([parts[cell][1] == unit for cell in cells])
        conversion = units.conversion(unit, first) if first else None
        if conversion is None or conversion.amount:
            raise table.source.error(
                f"{quoted(cells[rows.argmax()])} in {table.label(index)} is not in the unit of the "
                "first row. Correct it, or leave it empty.",
                table.rows[rows.argmax()],
            )
        values[rows] = values[rows] * conversion.factor + conversion.offset
    return values


def _without_codes(values: np.ndarray, table: FileTable, index: int) -> np.ndarray:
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


@dataclass(frozen=True, eq=False)
class RawColumn:
    """A column's numbers as they are written, one for each row."""

    table: FileTable
    index: int
    label: str
    values: np.ndarray
    grid: RowIntervals
    left_out: np.ndarray


def convert(raw: RawColumn, request: ColumnRequest) -> tuple[np.ndarray, RowIntervals, str]:
    """The values in the unit wanted, the intervals that they stand for, and the file's unit."""
    source, values, grid = raw.table.source, raw.values, raw.grid
    if request.to_unit is None:
        return values, grid, raw.table.bracketed(raw.index) or ""
    key = f"{source.key}.{request.unit_option}" if request.unit_option else "the unit in its header"
    unit, is_assumed = _unit(raw, request, key)
    conversion = _conversion(unit, request.to_unit, key)
    described = f"{unit}, assumed" if is_assumed else unit
    if _is_meter(raw, request, conversion, is_assumed, key):
        values, grid = meters.amounts(values, grid, raw.left_out, raw.label, source)
        described += ", adding up"
    elif conversion.amount:
        described += " in each row"
        mean = "a share of the time" if request.to_unit == "1" else f"mean {request.to_unit}"
        source.note(f"{raw.label}: {unit} in each interval was turned into {mean}")
    result = values * conversion.factor + conversion.offset
    if conversion.amount:
        lengths = np.full(len(values), np.nan)
        lengths[grid.order] = grid.lengths
        result /= lengths
    _require_possible_temperature(raw, result, unit, request.to_unit, key)
    if units.currency(request.to_unit):
        _check_price(raw, result * request.scale, unit, is_assumed, key)
    return result, grid, described


def _conversion(unit: str, to_unit: str, key: str) -> Conversion:
    if (conversion := units.conversion(unit, to_unit)) is not None:
        return conversion
    try:
        units.parse(unit)
    except ValueError as error:
        raise InputError(f"{key}: {error}") from None
    raise InputError(f"{key}: {unit} cannot be converted to {to_unit}")


def _unit(raw: RawColumn, request: ColumnRequest, key: str) -> tuple[str, bool]:
    """The unit of the file, and whether it is only assumed."""
    table, source, wanted = raw.table, raw.table.source, request.to_unit or ""
    try:
        stated = statements.unit(table, raw.index, wanted, key)
    except InputError:
        if request.unit is None:
            raise
        stated = None
    if stated and stated.place != "label" and _scale_converts(stated.unit, request, raw.grid):
        source.note(
            f"{raw.label} is in {stated.unit}, and {source.key}.scale is taken to convert that; "
            f'with {key} = "{stated.unit}" it would scale the converted values'
        )
        return wanted, False
    if request.unit is not None:
        if stated and not _same(stated.unit, request.unit, wanted, key):
            if stated.place != "hint":
                raise source.error(
                    f"{raw.label} is in {stated.unit}, but {key} says {request.unit}. Correct one."
                )
            source.note(f"{key} = {request.unit} replaces the file's {stated.unit}")
        return request.unit, False
    if stated:
        if stated.place == "hint" and units.conversion(stated.unit, wanted) != Conversion(1.0):
            source.note(f"{raw.label} is in {stated.unit}, as the file says")
        return stated.unit, False
    if written := table.bracketed(raw.index):
        raise source.error(f"{raw.label} is in {quoted(written)}, not in {wanted}. Set {key}.")
    if request.usual_unit is None:
        source.note(f"{raw.label} is taken to be in {wanted}")
    return request.usual_unit or wanted, True


def _same(stated: str, given: str, wanted: str, key: str) -> bool:
    a, b = _conversion(stated, wanted, key), _conversion(given, wanted, key)
    return a.amount == b.amount and np.allclose((a.factor / b.factor, a.offset), (1, b.offset))


def _scale_converts(unit: str, request: ColumnRequest, grid: RowIntervals) -> bool:
    """Whether the user's `scale` is nearer to the conversion of a unit than to 1."""
    conversion = units.conversion(unit, request.to_unit or "")
    if conversion is None or request.scale in (0, 1) or request.unit not in (None, request.to_unit):
        return False
    factor = conversion.factor / grid.step if conversion.amount else conversion.factor
    return bool(abs(np.log(abs(request.scale) / factor)) < abs(np.log(abs(request.scale))) - 1e-9)


def _is_meter(
    raw: RawColumn, request: ColumnRequest, conversion: Conversion, is_assumed: bool, key: str
) -> bool:
    """Whether a column is a meter's total. One that is, but has the unit of a rate, is refused."""
    source, wanted = raw.table.source, request.to_unit or ""
    examples = [unit for unit in ("kWh", "Wh/m2", "l") if units.conversion(unit, wanted)]
    if source.cumulative is False or not (examples or conversion.amount):
        return False
    readings = raw.values[raw.grid.order]
    if conversion.amount and source.cumulative:
        return True
    rises = meters.adds_up(raw.grid.times, readings)
    if conversion.amount:
        is_mostly_rising = np.mean(np.diff(readings) < 0) < 0.2
        if rises := rises or (
            is_mostly_rising and statements.says_cumulative(raw.table, raw.index)
        ):
            source.note(
                f"{raw.label} adds up, and was read as a meter's total; {source.key}.cumulative "
                "= false takes each row as an amount of its own"
            )
        elif meters.adds_up(raw.grid.times, readings, rises_per_reset=1.5):
            source.note(
                f"{raw.label} only rises through each day; if it is the day's total so far, set "
                f"{source.key}.cumulative to true"
            )
        return bool(rises)
    # A rate may well climb through each day, so there a stated unit decides.
    is_total = rises and not meters.is_ramp(readings)
    is_total = is_total and (is_assumed or not meters.starts_again(readings))
    if is_total or (source.cumulative and request.unit_option == "unit"):
        raise source.error(
            f"{raw.label} adds up, as a meter's total does, and so is not in {wanted}. Set {key} "
            f'to the unit that it counts, such as "{examples[0]}"; if it is no meter, set '
            f"{source.key}.cumulative to false."
        )
    if rises:
        source.note(f"{raw.label} keeps rising; if it is a meter's total, set {key} to its unit")
    return False


def _require_possible_temperature(
    raw: RawColumn, result: np.ndarray, unit: str, to_unit: str, key: str
) -> None:
    if (celsius := units.conversion(to_unit, "degC")) is None:
        return
    degrees = result * celsius.factor + celsius.offset
    if (impossible := (degrees < -95) | (degrees > 150)).any():
        value = raw.values[impossible.argmax()]
        likely = "K" if 180 < value < 420 else "degC" if unit.upper() == "K" else None
        advice = f'If it is in {likely}, set {key} to "{likely}".' if likely else "Correct it."
        raise raw.table.source.error(
            f"{value:g} {unit} in {raw.label} is not a likely temperature. {advice}",
            raw.table.rows[impossible.argmax()],
        )


def _check_price(raw: RawColumn, prices: np.ndarray, unit: str, is_assumed: bool, key: str) -> None:
    source, known = raw.table.source, prices[~np.isnan(prices)]
    money = units.currency(unit) or ""
    if money and not re.search(r"(?i)^(ct?s?|cents?)\.?$|eur|€", money):
        source.note(f"prices in {unit} keep their currency: read it for EUR in the results")
    if is_assumed and len(known) and (usual := np.median(np.abs(known))) > _DEAREST:
        doubt = (
            f"its prices are about {usual:.3g}, which is much for a kWh. If they are per MWh or in "
            f'cents, set {key} to "EUR/MWh" or "ct/kWh"'
        )
        said = " ".join([*raw.table.heading(raw.index), *raw.table.remarks])
        if raw.table.from_service or re.search(
            r"EUR|USD|GBP|CHF|[€$£]|(?i:\b(eur|euros?)\b|_eur)", said
        ):
            raise source.error(f'{doubt}; if they are right, to "EUR/kWh".')
        source.note(doubt)
