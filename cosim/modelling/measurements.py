"""A record from a file of measurements."""

import re
from pathlib import Path

import numpy as np

from controllers.identification.record import Record
from cosim.errors import InputError
from cosim.inputs.tables import InputFile, Table, load_columns, parse_table, quoted, read_content
from cosim.modelling.records import USUAL_DRIVERS, default_step, resample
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
    columns = _choose_columns(parse_table(read_content(path, source), source), table)
    units = {
        column: (table.units.get(name), _kind(name)[0])
        for name, column in columns.items()
        if name != "command"
    }
    read = load_columns(path, key="identify", columns=[*columns.values()], units=units, **options)
    values = {name: read.values[column] for name, column in columns.items()}
    if "command" in values and table.units.get("command") == "%":
        values["command"] = values["command"] / 100
    for name in columns:
        if name not in table.units:
            _require_likely(name, values[name], source)
        # The reader moves all values to the start of their interval, but these are instants.
        if table.stamp_at == "end" and name.startswith("temp_"):
            values[name] = np.r_[np.nan, values[name][:-1]]
    step = 60 * table.step_minutes if table.step_minutes else default_step(read.step)
    record = resample(values, read.step, step, "heat" if "heat" in values else "command")
    notes = [
        f"{name}: {share:.1%} of the steps are missing"
        for name, column in {**record.temps, **record.signals}.items()
        if (share := np.isnan(column[1:-1]).sum() / len(column))
    ]
    return record, [*read.notes, *notes]


def _kind(name: str) -> tuple[str, float, float, str, str]:
    if not re.fullmatch(r"heat|command|gains|(temp|irradiance|gains)_\w+", name):
        raise InputError(
            f"identify.columns: {quoted(name)} is no kind of signal. Use temp_air, temp_outdoor, "
            "heat or command, and for further drivers temp_NAME, irradiance_NAME or gains_NAME."
        )
    return _KINDS[name.partition("_")[0]]


def _choose_columns(file: Table, table: IdentifyKeys) -> dict[str, str | int]:
    """The column of each signal: the one given, or else the one with the signal's name."""
    given, found = table.columns, {}
    for name in given:
        _kind(name)
    taken = [file.find(column, f"columns.{name}") for name, column in given.items()]
    if len(set(taken)) < len(taken):
        raise file.source.error("identify.columns names one column twice. Give each its own.")
    for name in ("temp_air", "heat", "command", "temp_outdoor", *USUAL_DRIVERS):
        if name not in given and file.matches(name) and file.matches(name)[0] not in taken:
            found[name] = name
    columns = found | given
    inputs = [name for name in (*given, *found) if name in ("heat", "command")]
    input_name: str = table.input or [*inputs, "heat"][0]
    for name in ("temp_air", input_name, "temp_outdoor"):
        if name not in columns:
            raise file.source.error(
                f"no column is named {name}. Set identify.columns.{name} to one of "
                f"{file.listing()}."
            )
    if unused := sorted(table.units.keys() - columns.keys()):
        raise InputError(
            f"identify.units.{unused[0]}: no such signal is read. Units go by signal: "
            f"{', '.join(columns)}."
        )
    return {k: column for k, column in columns.items() if k == input_name or k not in inputs}


def _require_likely(name: str, values: np.ndarray, source: InputFile) -> None:
    unit, least, most, if_below, if_above = _kind(name)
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
