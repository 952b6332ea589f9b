"""A record from a file of measurements."""

from pathlib import Path

import numpy as np

from controllers.identification.record import Record
from cosim.inputs.tables import InputFile, load_columns, parse_table, read_content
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
    columns, zones, notes = choose(parse_table(read_content(path, source), source), table)
    wanted = {name: _unit(name, table) for name in columns}
    units = {columns[name]: (table.units.get(name), unit) for name, unit in wanted.items() if unit}
    read = load_columns(path, key="identify", columns=[*columns.values()], units=units, **options)
    values = {name: read.values[column] for name, column in columns.items()}
    for name in columns:
        if name not in table.units:
            _require_likely(name, values[name], source)
        elif table.units[name] == "%":
            values[name] = values[name] / 100
        # The reader moves all values to the start of their interval, but these are instants.
        if table.stamp_at == "end" and name.startswith("temp_"):
            values[name] = np.r_[np.nan, values[name][:-1]]
    step = 60 * table.step_minutes if table.step_minutes else default_step(read.step)
    inputs = inputs_of(zones, {name: unit or "1" for name, unit in wanted.items()})
    record = resample(values, read.step, step, list(zones), inputs)
    notes += [
        f"{name}: {share:.1%} of the steps are missing"
        for name, column in {**record.temps, **record.signals}.items()
        if (share := np.isnan(column[1:-1]).sum() / len(column))
    ]
    return record, [*read.notes, *notes]


def _unit(name: str, table: IdentifyKeys) -> str | None:
    """The one to convert to. A command that is no temperature stays as it is, like any other."""
    kind = name.partition("_")[0]
    if kind in _KINDS and kind != "command":
        return _KINDS[kind][0]
    return "degC" if table.units.get(name) in ("degC", "°C", "degF", "°F", "K") else None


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
