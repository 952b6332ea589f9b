"""What a controller is told and what it answers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from controllers.models.heat_pump import HeatPumpMap
from controllers.models.state_space import Model


class Forecast(Mapping[str, np.ndarray]):
    """What is expected over the horizon: a mapping from a signal's name to an array.

    An array has a value for each control step, the first for the step that starts now. Comfort
    bounds apply to the end of their step; all else is the mean over it. Temperatures are in °C,
    powers in kW, irradiances in kW/m², and prices are per kWh.
    """

    def error_root(self, names: Sequence[str], steps: int) -> np.ndarray | None:
        """How uncertain the forecasts of some signals are.

        Args:
            names: The signals, such as `["temp_outdoor", "gains"]`.
            steps: How many control steps to cover, from now.

        Returns:
            A matrix D such that the errors, actual less forecast, are D·η for standard normal η.
            Its rows go by step and then by name, each in its signal's unit. None if these signals
            are certain.
        """
        return None

    def store_as(self, values: Mapping[str, np.ndarray]) -> None:
        """Have the result keep these, in place of all that was read. Read nothing after it."""


@dataclass(slots=True)
class Observation:
    """What a controller sees at the start of a control step.

    Attributes:
        time: Seconds since the start of the year, negative in a warm-up before New Year.
        measurements: Numbers by name, such as `"temp_air"` in °C. A power is in kW, and is the mean
            over the control step that just ended.
        forecast: The `Forecast` over the horizon.
    """

    time: float
    measurements: Mapping[str, float]
    forecast: Forecast


@dataclass(slots=True)
class Decision:
    """What a controller answers. Only the commands act; the rest is recorded.

    Attributes:
        commands: A finite number for each command, by name, to be held for one control step. On our
            house it is `{"command": heat}` in kW.
        plan: Numbers or arrays by name, with the same names and shapes at each step. The result
            stores them under `/control/plan`.
        status: Empty where nothing was solved, else "optimal" or "inaccurate". Or, followed by a
            reason, "infeasible" (bounds had to give way) or "fallback" (the solve failed). The
            result counts each.
        iterations: The solver's iterations.
        setup_seconds, solve_seconds: The time that building and solving the problem took.
        note: A text for the user. Each different one is shown once with the result.
    """

    commands: Mapping[str, float]
    plan: Mapping[str, np.ndarray] = field(default_factory=dict)
    status: str = ""
    iterations: int = 0
    setup_seconds: float = 0.0
    solve_seconds: float = 0.0
    note: str = ""


@dataclass(frozen=True)
class Zone:
    """A temperature to be kept within bounds.

    Attributes:
        name: The zone's name, by which commands refer to it.
        temp: The name of the signal that measures it, in °C.
        low, high: The names of the signals that are its bounds, in °C.
        comfort: False for a store such as a hot-water tank, whose shortfall is no discomfort.
    """

    name: str
    temp: str
    low: str = "comfort_min"
    high: str = "comfort_max"
    comfort: bool = True


@dataclass(frozen=True)
class Command:
    """An input of the plant that a controller sets.

    Attributes:
        name: The name under which a decision gives it.
        unit: Its unit, such as "kW", "degC" or "1".
        low, high: Its least and greatest value, in that unit.
        delivered: The name of the signal that measures what came of it, in the same unit.
        heats: The names of the zones that it serves.
        default: What the plant takes if a decision leaves the command out. NaN hands it to the
            plant's own control, and None means that it must be given.
        kind: "heat", "modulation", "on-off", "flow-temperature" or "setpoint".
        cools: Whether it drives a cooler. A command of heat needs only a negative `low` to cool.
    """

    name: str
    unit: str
    low: float
    high: float
    delivered: str | None = None
    heats: tuple[str, ...] = ()
    default: float | None = None
    kind: str = "heat"
    cools: bool = False


@dataclass(frozen=True)
class Layout:
    """What a plant consists of. KPIs, identification and the built-in controllers follow it.

    Attributes:
        zones: Each `Zone` of the plant.
        commands: Each `Command` of the plant.
        drivers: The names of the forecast signals that act on it, such as "temp_outdoor". They
            enter an identified model.
    """

    zones: tuple[Zone, ...] = ()
    commands: tuple[Command, ...] = ()
    drivers: tuple[str, ...] = ()

    @property
    def rooms(self) -> tuple[Zone, ...]:
        """The zones whose comfort counts."""
        return tuple(zone for zone in self.zones if zone.comfort)

    @property
    def room_commands(self) -> tuple[Command, ...]:
        """The commands that serve a room: the inputs of a model of the rooms' temperatures."""
        names = {zone.name for zone in self.rooms}
        return tuple(command for command in self.commands if names & set(command.heats))


class Controller(Protocol):
    def decide(self, observation: Observation) -> Decision: ...


@dataclass(frozen=True)
class CapacityCharge:
    """The price of each month's highest quarter of an hour.

    Attributes:
        per_kw_month: The price of one kW for a month, in the tariff's currency.
        billed_from: The time from which it is billed, in seconds since the start of the year.
    """

    per_kw_month: float
    billed_from: float


@dataclass(frozen=True)
class Context:
    """What a controller is built from. Its class is called with one at the start of each run.

    Attributes:
        step_hours: The control step, in hours.
        horizon: The length of each forecast, in control steps.
        command_range: The least and the greatest command. On our house they are kW of heat.
        settings: The experiment's `[controller]` table as a dict. A key that is unset is None.
        model: A function without arguments that gives the `Model` which `model.source` names. The
            model may be costly, and is made only if this is called.
        ratings: What the plant's data sheets say, by name. The solar home's include `battery_kwh`,
            `battery_min_kwh` and `grid_kw`.
        heat_pump: The controller's own `HeatPumpMap` of the unit as it is installed, or None if it
            is not known.
        temp_supply: The design flow temperature in °C, or None if it is not known.
        layout: The plant's `Layout`.
        capacity_charge: The tariff's `CapacityCharge`, or None if it has none.
    """

    step_hours: float
    horizon: int
    command_range: tuple[float, float]
    settings: Mapping[str, Any]
    model: Callable[[], Model]
    ratings: Mapping[str, float] = field(default_factory=dict)
    heat_pump: HeatPumpMap | None = None
    temp_supply: float | None = None
    layout: Layout = field(default_factory=Layout)
    capacity_charge: CapacityCharge | None = None
