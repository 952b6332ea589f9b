"""Keys for the emulator and its heat pump."""

import math
import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from cosim.errors import InputError
from cosim.schema.base import File, Keys, PlugInKeys, Size
from cosim.schema.boptest import BoptestKeys
from cosim.schema.series import Temperatures


def _dotted(table: Any) -> Any:
    """TOML reads an unquoted a.b = 1 as a table within a table."""
    if not isinstance(table, dict):
        return table
    flat: dict[str, Any] = {}
    for key, value in table.items():
        inner = _dotted(value)
        flat |= (
            {f"{key}.{k}": v for k, v in inner.items()} if isinstance(inner, dict) else {key: inner}
        )
    return flat


def _scalar(value: Any) -> Any:
    if isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    raise ValueError('should be a number, true, false or text; write an array as "x[1]" = ...')


# A model may be named 8, which `--set` reads as a number.
ModelName = Annotated[
    str, BeforeValidator(lambda v: str(v) if type(v) in (int, float) else v), Field(min_length=1)
]
HeatSource = Literal["air", "ground", "water"]
SourceTemp = Annotated[float, Field(ge=-10, le=20)]
LeastOutdoor = Annotated[float, Field(ge=-40, le=10)]


class HeatPumpKeys(Keys):
    size_kw: Size | None = None
    backup_kw: Size | None = None
    min_modulation: float = Field(default=0.3, gt=0, le=1)
    datasheet: File | None = None
    model: ModelName | None = None
    source: HeatSource | None = None
    source_temp: SourceTemp | None = None
    min_outdoor: LeastOutdoor | None = None
    switching_band_k: float = Field(default=3, gt=0, le=30)
    min_run_minutes: float = Field(default=10, ge=0, le=240)
    parameter: str | None = None
    parameter_per_kw: float | None = Field(default=None, gt=0)


class FmuKeys(Keys):
    name: str = Field(pattern=r"^[\w-]+$")
    path: File
    parameters: Annotated[
        dict[str, Annotated[Any, PlainValidator(_scalar)]], BeforeValidator(_dotted)
    ] = {}
    units: Annotated[dict[str, str], BeforeValidator(_dotted)] = {}
    interface: Literal["co-simulation", "model-exchange"] | None = None
    step_seconds: float | None = Field(default=None, ge=0.001)
    weather: str | None = None


class ReadKeys(Keys):
    """What one of our signals is in the plant."""

    variable: Annotated[
        list[str], BeforeValidator(lambda v: [v] if isinstance(v, str) else v), Field(min_length=1)
    ]
    unit: str | None = None


class WireKeys(ReadKeys):
    """The same, for a signal that may be a command."""

    min: float | None = None
    max: float | None = None

    def checked_key(self, name: str) -> str:
        """Its dotted key as the signal `name`, which must be fit for it."""
        key = f"emulator.signals.{name}"
        if not re.fullmatch(r"\w+", name) or name == "time":
            raise InputError(f"{key}: give it a name of letters, digits and _, but not time.")
        if name != "command" and (self.min, self.max) != (None, None):
            raise InputError(f"{key}: only the command has a min and a max. Remove them.")
        return key


def _variable_alone(value: Any) -> Any:
    return {"variable": value} if type(value) in (str, list) else value


Name = Annotated[str, Field(pattern=r"^\w+$")]


class ZoneKeys(Keys):
    """Without bounds of its own it has those of [comfort], or of the test case."""

    temp: Annotated[ReadKeys, BeforeValidator(_variable_alone)]
    min: Temperatures | None = None
    max: Temperatures | None = None


class CommandKeys(WireKeys):
    """`min`, `max` and `start` are in the variable's unit."""

    kind: Literal["heat", "modulation", "on-off", "flow-temperature", "setpoint"] | None = None
    start: float | None = None
    zones: list[str] | None = None
    cools: bool = False

    @model_validator(mode="after")
    def _heat_cools_by_sign(self) -> Self:
        if self.cools and self.kind == "heat":
            raise ValueError(
                'heat cools by a negative min. For a cooler\'s power, use "modulation"'
            )
        return self


class EmulatorKeys(PlugInKeys):
    kind: str = "modelica"
    coupling_seconds: float | None = Field(default=None, ge=1)
    order: Literal["gauss-seidel", "jacobi"] = "gauss-seidel"
    fmu: list[FmuKeys] = []
    signals: dict[str, Annotated[WireKeys, BeforeValidator(_variable_alone)]] = {}
    zones: dict[Name, ZoneKeys] = {}
    commands: dict[Name, Annotated[CommandKeys, BeforeValidator(_variable_alone)]] = {}
    connections: list[Annotated[list[str], Field(min_length=2, max_length=2)]] = []
    backend: Literal["fmpy", "pyfmi"] = "fmpy"
    timeout_seconds: float = Field(default=120, gt=0, le=1e6)
    clock_offset_days: float | None = Field(default=None, ge=-36500, le=36500)
    boptest: BoptestKeys = BoptestKeys()
