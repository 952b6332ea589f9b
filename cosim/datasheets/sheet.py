"""What a datasheet says of one model, whatever its format. Units: °C and kW."""

from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from emulators.units import KELVIN

HeatSource = Literal["air", "ground", "water"]
# The brine and the groundwater of EN 14511 and EN 14825, in °C.
TEST_SOURCE_TEMP = {"ground": 0.0, "water": 10.0}
# No heat pump for buildings lies outside these.
HEAT_RANGE_KW = (0.1, 2000.0)
SOURCE_RANGE = (-40.0, 50.0)
SUPPLY_RANGE = (15.0, 90.0)
COP_RANGE = (0.8, 16.0)


class Point(NamedTuple):
    """One test. `full_load` says that the unit can give no more at these temperatures."""

    temp_source: float
    temp_supply: float
    heat: float
    cop: float
    full_load: bool = False

    def __str__(self) -> str:
        return f"{self.temp_source:g} °C source and {self.temp_supply:.3g} °C flow"


class PartLoadTest(NamedTuple):
    """A point of EN 14825, which goes by the outdoor temperature whatever the source."""

    temp_outdoor: float
    heat: float
    cop: float
    cycling: float
    """The coefficient Cdh: 1 where cycling costs nothing."""


@dataclass(frozen=True)
class Declaration:
    """The tests of EN 14825 for one flow temperature, 35 or 55 °C, in the average climate.

    `design_load` is the house's load at −10 °C. Below `temp_bivalent` a heater helps, and below
    `temp_limit` the compressor stops. `tests` go from cold to warm, and `scop` is the declared
    seasonal COP.
    """

    design_load: float
    temp_bivalent: float
    temp_limit: float
    tests: tuple[PartLoadTest, ...]
    idle_kwh: float = 0.0
    """A year's electricity in the hours without load."""
    scop: float | None = None


@dataclass(frozen=True)
class Datasheet:
    """None stands for what the file does not give. `declarations` go by 35 or 55 °C."""

    name: str = field(compare=False)
    source: HeatSource
    points: tuple[Point, ...]
    declarations: dict[int, Declaration] = field(default_factory=dict, hash=False)
    temp_source_min: float | None = None
    temp_supply_max: float | None = None
    min_modulation: float | None = None
    standby: float | None = None
    cycling: float | None = None
    supply_while_running: bool = True
    """Whether the points' flow is that while the compressor runs, or the mean over a cycle."""
    notes: tuple[str, ...] = field(default=(), compare=False)

    def renamed(self, name: str) -> "Datasheet":
        return replace(self, name=name)


class Refused(NamedTuple):
    """A model that cannot be used, in a file whose others may be."""

    name: str
    reason: str

    def renamed(self, name: str) -> "Refused":
        return self._replace(name=name)


def carnot_cop(temp_source: ArrayLike, temp_supply: ArrayLike) -> np.ndarray:
    """The second law's limit for heating: (supply + 273.15) / (supply − source), both in °C.

    It is practically infinite where the source is no colder than the supply.
    """
    lift = np.maximum(np.subtract(temp_supply, temp_source), 1e-9)
    return np.add(temp_supply, KELVIN) / lift


def impossibility(point: Point) -> str | None:
    """Why no heat pump can have this point, if none can."""
    for what, value, (low, high), unit in (
        ("source temperature", point.temp_source, SOURCE_RANGE, " °C"),
        ("flow temperature", point.temp_supply, SUPPLY_RANGE, " °C"),
        ("heat", point.heat, HEAT_RANGE_KW, " kW"),
        ("COP", point.cop, COP_RANGE, ""),
    ):
        if not low <= value <= high:
            return f"the {what} of {value:.4g}{unit} at {point} is not within {low:g} to {high:g}"
    limit = float(carnot_cop(point.temp_source, point.temp_supply))
    if point.cop >= limit:
        return f"the COP of {point.cop:.4g} at {point} is above Carnot's limit of {limit:.3g}"
    return None
