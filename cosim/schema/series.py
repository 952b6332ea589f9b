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
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None
    time_column: Columns | None = None
    time_unit: Literal["s", "min", "h", "d", "unix", "excel"] | None = None
    date_format: str | None = None
    timezone: str | None = None
    stamp_at: Literal["start", "middle", "end"] = "start"
    max_gap_hours: float = Field(default=6, ge=0)
    year: int | None = Field(default=None, ge=1850, le=2200)
    where: dict[str, Annotated[Any, PlainValidator(_label)]] = {}
    cumulative: bool | None = None
    on_change: bool | None = None


class SeriesFile(Reading):
    """A subclass states the unit that is `wanted`, and the range of possible values in it."""

    wanted: ClassVar[str]
    low: ClassVar[float]
    high: ClassVar[float]

    file: File
    column: Columns | None = None
    unit: str | None = None
    scale: float = 1
    offset: float = 0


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
