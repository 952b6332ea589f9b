"""A record from a file of measurements."""

from pathlib import Path

import numpy as np

from controllers.identification.record import Record
from cosim.inputs.tables import (
    ColumnChoice,
    ColumnRequest,
    FileTable,
    InputFile,
    TimeAxis,
    on_one_axis,
    open_table,
    read_columns,
    selection,
    units,
)
from cosim.modelling.columns import choose
from cosim.modelling.records import default_step, inputs_of, resample
from cosim.schema.model import IdentifyKeys
from cosim.schema.series import Reading

# By the first word of a signal's name: its unit, the least and the greatest likely peak in that
# unit, and the units that a peak below or above them suggests.
_KINDS = {
    "temp": ("degC", -np.inf, 50, "", "degF"),
    "heat": ("kW", 0.02, 200, "MW", "W"),
    "gains": ("kW", 0, 50, "", "W"),
    "irradiance": ("kW/m2", 0, 2, "", "W/m2"),
    "command": ("1", -np.inf, 1.001, "", "%"),
}


def read_measurements(path: Path, table: IdentifyKeys) -> tuple[Record, list[str]]:
    """The record, and notes on what was assumed."""
    options = table.model_dump(include=set(Reading.model_fields))
    source = InputFile(str(path), "identify", **options)
    file = open_table(path, source)
    columns, zones, notes = choose(file, table)
    requests = [_request(name, column, file, table) for name, column in columns.items()]
    wanted = {name: request.to_unit for name, request in zip(columns, requests, strict=True)}
    read = on_one_axis(read_columns(file, requests, TimeAxis(unbroken=True)), source)
    values = {name: column.series.values for name, column in zip(columns, read, strict=True)}
    for name in columns:
        # A command has a unit of heat or temperature only if its heading says so.
        stated = name.startswith("command") and wanted[name] not in (None, "1")
        if name not in table.units and not stated:
            _require_likely(name, values[name], source)
    seconds = read[0].series.step
    step = 60 * table.step_minutes if table.step_minutes else default_step(seconds)
    inputs = inputs_of(zones, {name: unit or "1" for name, unit in wanted.items()})
    record = resample(values, seconds, step, list(zones), inputs)
    notes += [
        f"{name}: {share:.1%} of the steps are missing"
        for name, column in {**record.temps, **record.signals}.items()
        if (share := np.isnan(column[1:-1]).sum() / len(column))
    ]
    return record, [*source.notes, *notes]


def _request(
    name: str, column: ColumnChoice, file: FileTable, table: IdentifyKeys
) -> ColumnRequest:
    unit, kind = table.units.get(name), name.partition("_")[0]
    to_unit: str | None
    if kind in _KINDS and kind != "command":
        to_unit = _KINDS[kind][0]
    else:
        index = selection.terms(file, column, f"columns.{name}")[0].index
        to_unit = _target(name, unit, unit or file.bracketed(index) or "1")
    return ColumnRequest(
        column,
        to_unit,
        unit,
        instants=name.startswith("temp_"),
        column_option=f"columns.{name}",
        unit_option=f"units.{name}",
    )


def _target(name: str, given: str | None, written: str) -> str | None:
    """The unit to convert a command or a further driver to, if any."""
    command = name.startswith("command")
    # Per cent, or the time for which something ran in each row, is a share.
    share = units.conversion(written, "1")
    if share and (share.amount or written == "%") and (given or command):
        return "1"
    fitting = (unit for unit in ("degC", "kW") if command and units.conversion(written, unit))
    return next(fitting, None)


def _require_likely(name: str, values: np.ndarray, source: InputFile) -> None:
    unit, least, most, if_below, if_above = _KINDS.get(name.partition("_")[0], _KINDS["command"])
    known = values[~np.isnan(values)]
    # Not the very peak: a lone spike is a fault of the sensor, and says nothing of the unit.
    peak = np.quantile(known, 0.99) if len(known) else 0
    if peak > most or 0 < peak < least:
        likely = if_above if peak > most else if_below
        raise source.error(
            f"the unit of {name} is doubtful: it reaches {peak:.4g}"
            f"{' on a scale of 0 to 1' if unit == '1' else f' {unit}'}. If it is in {likely}, set "
            f'identify.units.{name} to "{likely}"; if the values are right, to "{unit}".'
        )
