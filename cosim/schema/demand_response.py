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
    share: float = Field(default=1, ge=1e-6, le=1e9)
    gains: Gains | None = None
    setpoint: Temperatures | None = None


class GeneratorKeys(Keys):
    name: str = Field(min_length=1, max_length=40)
    capacity_mw: float | None = Field(default=None, gt=0, le=1e7)
    cost: float = Field(ge=-1e4, le=1e5)
    cost_slope: float = Field(ge=1e-6, le=1e4)
    reserve_cost: float = Field(ge=0, le=1e5)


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
    emitters: list[Literal["radiator", "floor"]] = ["radiator", "floor"]
    days: Annotated[Any, PlainValidator(_days)] = 2
    protocol: Literal["repeated", "consecutive", "single-day"] = "repeated"
    buildings: list[BuildingTypeKeys] = Field(default=[], max_length=1000)
    load: SystemPowers | None = None
    renewables: list[SystemPowerFile] = []
    load_std_mw: float = Field(default=1000 / 3, ge=0, le=1e6)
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
    correlated: bool = False
    tolerance: float = Field(default=1e-4, ge=1e-6, le=0.01)
    max_rounds: int = Field(default=2000, ge=1, le=100_000)
    draws: int = Field(default=200, ge=1, le=5000)
