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
    """The heat pump's heat in kW, at −8 °C outdoors and the emitter's design flow temperature. The
    FMU gives more in milder weather; the linear plant does not. If unset, it is 1.5 times the
    reference house's nominal demand; 0.8 times in the two-zone house."""
    backup_kw: Size | None = None
    """The power in kW of an electric heater that makes up what the heat pump cannot give. If unset,
    there is none; but the two-zone house gets one that meets its nominal demand, and that heats its
    tank from 10 to 50 °C in 2 h."""
    min_modulation: float = Field(default=0.3, gt=0, le=1)
    """The share of its capacity under which the heat pump cycles on and off, at a loss. A datasheet
    with part loads gives its own."""
    datasheet: File | None = None
    """A product's Heat Pump KEYMARK certificate or its maker's table. It replaces the generic heat
    pump and `size_kw`."""
    model: ModelName | None = None
    """The product's name in that file, or a part of the name. It is needed only if the file has
    models that differ."""
    source: HeatSource | None = None
    """Where the product takes its heat from. If unset, the datasheet tells."""
    source_temp: SourceTemp | None = None
    """The temperature of the brine or the water in °C, all year. If unset, it is 0 for the ground
    and 10 for water."""
    min_outdoor: LeastOutdoor | None = None
    """The outdoor temperature in °C below which the compressor stops. If unset, the datasheet
    tells."""
    switching_band_k: float = Field(default=3, gt=0, le=30)
    """The swing of the heating water's temperature while the heat pump cycles, in K. It enters only
    the KPI `starts`."""
    min_run_minutes: float = Field(default=10, ge=0, le=240)
    """The shortest run of a heat pump that cycles, in minutes. It enters only the KPI `starts`."""
    parameter: str | None = None
    """The parameter of your own FMU that `heat_pump.size_kw` sets, as in `"house.P_nominal"`.
    Without it, a size is refused."""
    parameter_per_kw: float | None = Field(default=None, gt=0)
    """That parameter's value for each kW of size. If unset, it follows from the parameter's unit,
    as 1000 does from W."""


class FmuKeys(Keys):
    name: str = Field(pattern=r"^[\w-]+$")
    """The name by which other keys refer to this FMU's variables, as in `"house.TAir"`."""
    path: File
    """The FMU's file."""
    parameters: Annotated[
        dict[str, Annotated[Any, PlainValidator(_scalar)]], BeforeValidator(_dotted)
    ] = {}
    """Values for parameters, for constant inputs and for states at the start, in the FMU's units.
    An array's element is written as `"x[1]"`."""
    units: Annotated[dict[str, str], BeforeValidator(_dotted)] = {}
    """The units of variables for which the FMU declares none, as in `{ Q = "W" }`."""
    interface: Literal["co-simulation", "model-exchange"] | None = None
    """Whether the FMU's own solver steps it (Co-Simulation) or ours does (Model Exchange). If
    unset, it is Co-Simulation where the FMU has it; but Model Exchange for OpenModelica's FMUs."""
    step_seconds: float | None = Field(default=None, ge=0.001)
    """The longest step that Co-Simulation is asked to take, in seconds. If unset, it is the
    coupling step."""
    weather: str | None = None
    """The weather file inside the FMU that it uses, as in `"resources/site.mos"`. It is needed only
    if there are several."""


class ReadKeys(Keys):
    """What one of our signals is in the plant."""

    variable: Annotated[
        list[str], BeforeValidator(lambda v: [v] if isinstance(v, str) else v), Field(min_length=1)
    ]
    """The variable, as `"FMU.variable"` or as a BOPTEST point. Of a list, outputs are added up and
    inputs all get the value."""
    unit: str | None = None
    """The variable's unit, where the plant declares none."""


class WireKeys(ReadKeys):
    """The same, for a signal that may be a command."""

    min: float | None = None
    """A command's lowest value, in the variable's unit. A negative heat cools. If unset, it is the
    variable's own limit."""
    max: float | None = None
    """A command's highest value, in the variable's unit. If unset, it is the variable's own
    limit."""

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
    """The zone's temperature: a variable's name, or a table with `variable` and `unit`."""
    min: Temperatures | None = None
    """The zone's lower comfort bound, in °C. If unset, it is `comfort.min`, or the BOPTEST test
    case's."""
    max: Temperatures | None = None
    """The zone's upper comfort bound, in °C. If unset, it is `comfort.max`, or the BOPTEST test
    case's."""


class CommandKeys(WireKeys):
    """`min`, `max` and `start` are in the variable's unit."""

    kind: Literal["heat", "modulation", "on-off", "flow-temperature", "setpoint"] | None = None
    """What the command means to a controller. If unset, a power is `"heat"`, a Boolean is
    `"on-off"`, a temperature is `"setpoint"`, and all else is `"modulation"`."""
    start: float | None = None
    """The command's value during initialisation, in the variable's unit. If unset, it is the
    variable's own, moved into the range."""
    zones: list[str] | None = None
    """The zones that the command acts on. If unset, it acts on the zone of its name, or else on
    all. With `[]`, the built-in controllers leave it at `start`."""
    cools: bool = False
    """Whether the command drives a cooler, so that more of it makes the zones colder."""

    @model_validator(mode="after")
    def _heat_cools_by_sign(self) -> Self:
        if self.cools and self.kind == "heat":
            raise ValueError(
                'heat cools by a negative min. For a cooler\'s power, use "modulation"'
            )
        return self


class EmulatorKeys(PlugInKeys):
    kind: str = "modelica"
    """The plant. `"modelica"` is our house and heat pump as FMUs, and `"linear"` is that house's RC
    model. `"two-zone"` and `"two-zone-linear"` are the same for two zones with hot water and PV.
    The others are `"solar-home"`, `"fmu"` for your own FMUs, `"boptest"`, and a plug-in as
    `"module:Class"`."""
    coupling_seconds: float | None = Field(default=None, ge=1)
    """How often FMUs exchange values and signals are recorded, in seconds. It must divide the
    control step. If unset, it is the longest such step up to 300 s; on the linear plants and the
    solar home, the control step."""
    order: Literal["gauss-seidel", "jacobi"] = "gauss-seidel"
    """How coupled FMUs step. With `"gauss-seidel"` each takes the new outputs of those before it;
    with `"jacobi"` all take the outputs of the step before."""
    fmu: list[FmuKeys] = []
    """Your own FMUs, in the order in which they step."""
    signals: dict[str, Annotated[WireKeys, BeforeValidator(_variable_alone)]] = {}
    """Which variable of your FMU or test case each signal is, as in `temp_air = "house.T"`. A table
    in place of the variable's name takes the keys below."""
    zones: dict[Name, ZoneKeys] = {}
    """The zones of a plant that has several, each under a name that you choose."""
    commands: dict[Name, Annotated[CommandKeys, BeforeValidator(_variable_alone)]] = {}
    """The commands of a plant that has several, each under a name that you choose."""
    connections: list[Annotated[list[str], Field(min_length=2, max_length=2)]] = []
    """Pairs of a variable and the input that it feeds, as in `[["pump.Q", "house.Q"]]`."""
    backend: Literal["fmpy", "pyfmi"] = "fmpy"
    """The library that runs your FMUs. PyFMI has to be installed separately."""
    timeout_seconds: float = Field(default=120, gt=0, le=1e6)
    """The time limit in seconds for an FMU's initialisation or step, for a request to a BOPTEST
    server, and for the wait in its queue."""
    clock_offset_days: float | None = Field(default=None, ge=-36500, le=36500)
    """How many days the FMUs' clock is ahead of ours. If unset, it is 0; but 365 where the warm-up
    would start at a negative time."""
    boptest: BoptestKeys = BoptestKeys()
    """The test case of `emulator.kind = "boptest"`."""
