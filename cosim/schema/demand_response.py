"""Keys for the demand response study."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, PlainValidator, TypeAdapter

from cosim.clock import seconds_of
from cosim.schema.base import Keys
from cosim.schema.inputs import BuildingKeys
from cosim.schema.series import PowerFile, SeriesFile, Temperatures, profile

MOST_DAYS = 365


class SystemPowerFile(SeriesFile):
    wanted, low, high = "MW", -1e7, 1e7


def _gains(value: Any) -> Any:
    """One profile, or a list of files that add up."""
    one = profile(PowerFile).func
    if not isinstance(value, list):
        return one(value)  # type: ignore[call-arg]
    if not value:
        raise ValueError("should list at least one file")
    files = [{"file": v} if isinstance(v, str) else v for v in value]
    return TypeAdapter(list[PowerFile]).validate_python(files)  # a fault names its entry


Gains = Annotated[Any, PlainValidator(_gains)]
SystemPowers = Annotated[Any, profile(SystemPowerFile)]
Dwelling = Annotated[Any, *BuildingKeys.model_fields["dwelling"].metadata]


class BuildingTypeKeys(Keys):
    """What it leaves out is as in [building], [household] and [comfort]."""

    dwelling: Dwelling | None = None
    """The dwelling of this type, given as `building.dwelling` is. If unset, it is that one."""
    share: float = Field(default=1, ge=1e-6, le=1e9)
    """This type's weight in the fleet, relative to the other types."""
    gains: Gains | None = None
    """The internal gains in kW; a list of files is added up. If unset, they are `household.gains`,
    or else those of a generated household of this type's own."""
    setpoint: Temperatures | None = None
    """The lower comfort bound in °C; the upper bound is then 4 K above its highest value. If unset,
    the bounds are those of `[comfort]`."""


class GeneratorKeys(Keys):
    name: str = Field(min_length=1, max_length=40)
    """The generator's name in tables and figures."""
    capacity_mw: float | None = Field(default=None, gt=0, le=1e7)
    """Its greatest output, in MW. If unset, it has no limit."""
    cost: float = Field(ge=-1e4, le=1e5)
    """Its marginal cost at zero output, in EUR/MWh."""
    cost_slope: float = Field(ge=1e-6, le=1e4)
    """The rise of its marginal cost, in EUR/MWh for each MW of output."""
    reserve_cost: float = Field(ge=0, le=1e5)
    """The cost of holding one MW in reserve for an hour, in EUR."""


def _named_apart(generators: list[GeneratorKeys]) -> list[GeneratorKeys]:
    if len({generator.name for generator in generators}) < len(generators):
        raise ValueError("should each have a name of their own")
    return generators


def _days(value: Any) -> int | dict[str, float]:
    if type(value) is int and 1 <= value <= MOST_DAYS:
        return value
    try:
        weighted = all(type(w) in (int, float) and 0 < w <= 1e6 for w in value.values())
        starts = {seconds_of(day) for day in value if ":" not in day}
    except (AttributeError, TypeError, ValueError):
        weighted, starts = False, set()
    if not (weighted and len(starts) == len(value) > 0):
        raise ValueError(
            f"should be a number of days from 1 to {MOST_DAYS}, or different days with weights "
            'above 0, as in { "01-18" = 8, "03-01" = 73 }'
        )
    return {day: float(weight) for day, weight in value.items()}


def _sizes(value: Any) -> list[int]:
    sizes = value if isinstance(value, list) else [value]
    if not sizes or not all(
        type(n) in (int, float) and 1 <= n <= 1e9 and n % 1 == 0 for n in sizes
    ):
        raise ValueError("should be a whole number of heat pumps from 1 to 1e9, or a list of such")
    return sorted({int(size) for size in sizes})


class DemandResponseKeys(Keys):
    """The default generators and uncertainty are those of Uytterhoeven (2022), chapter 9."""

    pumps: Annotated[Any, PlainValidator(_sizes)] = [9_000, 90_000, 900_000]
    """The number of heat pumps in the fleet, or a list of fleet sizes to compare."""
    emitters: list[Literal["radiator", "floor"]] = ["radiator", "floor"]
    """The emitters with which the study is run, besides `building.emitter`."""
    days: Annotated[Any, PlainValidator(_days)] = 2
    """How many days stand for the heating season; or the days themselves, each with the number of
    days that it stands for, as in `{ "01-18" = 8, "03-01" = 73 }`."""
    protocol: Literal["repeated", "consecutive", "single-day"] = "repeated"
    """The state in which the houses start each day. `"repeated"` repeats the day until it starts as
    it ends. `"consecutive"` runs every day of the season in turn. `"single-day"` starts with no
    stored heat, as the published study does, and overstates the saving."""
    buildings: list[BuildingTypeKeys] = Field(default=[], max_length=1000)
    """The types of building in the fleet. If there are none, all houses are as `[building]`
    says."""
    load: SystemPowers | None = None
    """The power system's load without the heat pumps, in MW. If unset, a synthetic load is used."""
    renewables: list[SystemPowerFile] = []
    """Files of renewable output in MW. Each, times its `scale`, is taken off the load."""
    load_std_mw: float = Field(default=1000 / 3, ge=0, le=1e6)
    """The standard deviation of the error in the forecast of that remaining load, in MW."""
    generators: Annotated[list[GeneratorKeys], AfterValidator(_named_apart)] = Field(
        default=[
            GeneratorKeys(name="GEN1", capacity_mw=5000, cost=0, cost_slope=0.008, reserve_cost=6),
            GeneratorKeys(
                name="GEN2", capacity_mw=5000, cost=40, cost_slope=0.032, reserve_cost=36
            ),
            GeneratorKeys(name="GEN3", cost=200, cost_slope=0.08, reserve_cost=120),
        ],
        min_length=1,
        max_length=200,
    )
    """The generators that supply energy and reserve. The default has three, of 5000 MW, 5000 MW and
    no limit. Their `cost` is 0, 40 and 200, their `cost_slope` 0.008, 0.032 and 0.08, and their
    `reserve_cost` 6, 36 and 120."""
    correlated: bool = False
    """Whether the building types deviate from their plans together. Their needs for reserve then
    add up; otherwise they add in squares."""
    tolerance: float = Field(default=1e-4, ge=1e-6, le=0.01)
    """The market counts as cleared when both relative residuals of its iteration (ADMM) are below
    this."""
    max_rounds: int = Field(default=2000, ge=1, le=100_000)
    """The most rounds of that iteration for one day, over all its clearings."""
    draws: int = Field(default=200, ge=1, le=5000)
    """The number of random weather errors under which the cleared plans are replayed."""
