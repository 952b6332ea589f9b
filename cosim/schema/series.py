"""Keys for a quantity over time: a number, values by time of day, or a column of a file."""

import re
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, PlainValidator

from cosim.schema.base import File, Keys


def _column(value: Any) -> str | int:
    if type(value) not in (str, int):
        raise ValueError("should be the name of a column, or its number from 1")
    return value


def _columns(value: Any) -> str | int | list[str | int]:
    return list(map(_column, value)) if isinstance(value, list) and value else _column(value)


def _label(value: Any) -> str | int:
    if type(value) not in (str, int):
        raise ValueError("should be what the wanted rows have in that column, in quotes")
    return value


Column = Annotated[Any, PlainValidator(_column)]
# One column, or a list of those that together make a quantity or a time.
Columns = Annotated[Any, PlainValidator(_columns)]


class Reading(Keys):
    """What settles how a file is read, where the file itself does not."""

    encoding: str | None = None
    """The text encoding, such as `"cp1250"`. If unset, UTF-8, UTF-16, UTF-32 and Windows-1252 are
    detected."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. If unset, the numbers tell."""
    sheet: str | None = None
    """The sheet of a workbook, the table of a Modelica file, or the dotted path to a table in
    JSON."""
    time_column: Columns | None = None
    """The column of the time; or a list of its parts, largest first. If unset, it is the first with
    dates that change, else those named as a time, else the first."""
    time_unit: Literal["s", "min", "h", "d", "unix", "excel"] | None = None
    """The unit of times that are plain numbers. `"unix"` counts seconds since 1970, and `"excel"` a
    spreadsheet's days."""
    date_format: str | None = None
    """How dates are written, such as `"%d/%m/%Y"`, with or without the time. It settles whether the
    day or the month comes first."""
    timezone: str | None = None
    """The file's clock: a zone such as `"Europe/Brussels"`, `"UTC"` or `"+01:00"`. If unset, it is
    the zone that the file states, or else local standard time."""
    stamp_at: Literal["start", "middle", "end"] = "start"
    """Where a row's time lies in the interval that the row stands for. With `"start"`, what the
    file itself says or shows still counts."""
    max_gap_hours: float = Field(default=6, ge=0)
    """The longest gap that is filled by interpolation, in hours. Measurements for identification
    keep longer gaps, and no prediction is judged across one."""
    year: int | None = Field(default=None, ge=1850, le=2200)
    """The year in which the run starts, for a file of several years or with dates that have none.
    If unset, it is the earliest that covers the run."""
    where: dict[str, Annotated[Any, PlainValidator(_label)]] = {}
    """The rows to keep, by their value in some columns, as in `{ PriceArea = "DK1" }`."""
    cumulative: bool | None = None
    """Whether values in kWh or the like are a meter's running total. If unset, the values tell."""
    on_change: bool | None = None
    """Whether each value holds until the next row, however late that comes. If unset, the rows
    tell."""


class SeriesFile(Reading):
    """A subclass states the unit that is `wanted`, and the range of possible values in it."""

    wanted: ClassVar[str]
    low: ClassVar[float]
    high: ClassVar[float]

    file: File
    """The file: text such as CSV, an xlsx workbook, JSON, a Modelica table, or a simulation's
    `.mat` result."""
    column: Columns | None = None
    """The column's name, its number from 1, or a label in a table with a row for each sensor. A
    list is added up. It is needed only if there are several."""
    unit: str | None = None
    """The unit of the file's values, such as `"W"` or `"EUR/MWh"`. If unset, it is the one that the
    file states, or else the key's own."""
    scale: float = 1
    """A factor on the values, applied after they are converted to the key's unit."""
    offset: float = 0
    """An amount that is added after `scale`, in the key's unit, such as the taxes on a price."""


class TemperatureFile(SeriesFile):
    wanted, low, high = "degC", -50, 80


class PriceFile(SeriesFile):
    wanted, low, high = "EUR/kWh", -20, 1e6


class PowerFile(SeriesFile):
    """Of one household: its gains or its load."""

    wanted, low, high = "kW", 0, 50


class PvFile(SeriesFile):
    """An inverter's meter runs a little backwards at night."""

    wanted, low, high = "kW", -0.2, 50


def profile(kind: type[SeriesFile]) -> PlainValidator:
    """Accepts a number, a daily schedule, a file's name, or a table of `kind`."""

    def check(value: Any) -> float | dict[str, float] | SeriesFile:
        if isinstance(value, str | Path):
            value = {"file": value}
        if isinstance(value, kind) or (
            isinstance(value, dict) and value.keys() & kind.model_fields
        ):
            return kind.model_validate(value)
        table = value if isinstance(value, dict) and value else {"00:00": value}
        for clock, number in table.items():
            if not re.fullmatch(r"([01]?\d|2[0-3]):[0-5]\d", clock) or type(number) not in (
                int,
                float,
            ):
                raise ValueError(
                    'should be a number, values by time of day as in { "07:00" = 20, '
                    '"23:00" = 16 }, or a file'
                )
            if not kind.low <= number <= kind.high:
                raise ValueError(f"should lie between {kind.low:g} and {kind.high:g}")
        return {k: float(v) for k, v in table.items()} if table is value else float(value)

    return PlainValidator(check)


Temperatures = Annotated[Any, profile(TemperatureFile)]
Prices = Annotated[Any, profile(PriceFile)]
Powers = Annotated[Any, profile(PowerFile)]
