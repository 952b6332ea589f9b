"""What a controller is told and what it answers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from controllers.models.heat_pump import HeatPumpMap
from controllers.models.state_space import Model


class Forecast(Mapping[str, np.ndarray]):
    """Expected values by name, one for each step of the horizon.

    Comfort bounds apply to the end of their step; all else is the mean over it.
    """

    def error_root(self, names: Sequence[str], steps: int) -> np.ndarray | None:
        """D with error = D·η over the first `steps`; rows go by step and then by name.

        None if nothing is uncertain.
        """
        return None

    def store_as(self, values: Mapping[str, np.ndarray]) -> None:
        """Have the result keep these, in place of all that was read. Read nothing after it."""


@dataclass(slots=True)
class Observation:
    """`time` is in seconds. Measured powers are means over the control step that just ended."""

    time: float
    measurements: Mapping[str, float]
    forecast: Forecast


@dataclass(slots=True)
class Decision:
    """`commands` are held for one control step. The rest is only recorded.

    `status` is empty where nothing was solved, else "optimal" or "inaccurate"; or, followed by
    the reason, "infeasible" (bounds had to give way) or "fallback" (the solve failed).
    Each different `note` is shown once with the result.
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
    """A temperature to be kept within bounds. The strings are names of signals, in °C.

    `comfort` is false for a store such as a hot-water tank, whose shortfall is no discomfort.
    """

    name: str
    temp: str
    low: str = "comfort_min"
    high: str = "comfort_max"
    comfort: bool = True


@dataclass(frozen=True)
class Command:
    """What a controller sets, from `low` to `high` in `unit`.

    `delivered` names the signal that measures what came of it, in the same unit, and `heats` the
    zones that it serves. `default` is what the plant takes if a decision leaves the command out:
    NaN hands it to the plant's own control, and None means that it must be given. `kind` is "heat",
    "modulation", "on-off", "flow-temperature" or "setpoint". `cools` marks one that drives a
    cooler; a command of heat needs only a negative `low` for that.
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
    """What a plant is. `drivers` are the forecast signals that act on it."""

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
    """The price of each month's highest quarter of an hour, billed from a time in seconds on."""

    per_kw_month: float
    billed_from: float


@dataclass(frozen=True)
class Context:
    """What a controller is built from.

    `settings` is the experiment's [controller] table, and `command_range` the command's rated
    span. `model()` gives the controller's model, which may be costly to make. `ratings` are what
    the plant's data sheets say, such as a tank's or a battery's size. `layout` names the plant's
    zones and commands. `heat_pump` is the controller's own map of the unit as it is installed, and
    `temp_supply` the design flow temperature in °C; both are None where they are not known.
    `capacity_charge` is None if the tariff has none.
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
