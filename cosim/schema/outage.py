"""Keys for the grid's outages, the solar home, its controllers, and their study."""

from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, PlainValidator, TypeAdapter, model_validator

from cosim.schema.base import Keys, Kinds, Size, Stamp
from cosim.schema.series import Powers, SeriesFile, profile

Money = Annotated[float, Field(ge=0, le=1e9)]
Hours = Annotated[float, Field(gt=0, le=1e18)]
Chances = Annotated[list[Annotated[float, Field(ge=1e-15, le=1)]], Field(min_length=1)]


class SpellKeys(Keys):
    """One outage, from a `day` of the period (the first is 1) or from a date."""

    day: float | None = Field(default=None, ge=1, le=1e4)
    start: Stamp | None = None
    hours: float = Field(gt=0, le=1e6)

    @model_validator(mode="after")
    def _begins_once(self) -> Self:
        if (self.day is None) == (self.start is None):
            raise ValueError('should have either a day, as day = 4, or a start = "01-04 18:00"')
        return self


_CALENDAR = TypeAdapter(list[SpellKeys])


def _outages(value: Any) -> str | list[SpellKeys]:
    if isinstance(value, list):
        return _CALENDAR.validate_python(value)
    if value != "markov":
        raise ValueError('should be "markov", [] for none, or as in [{ day = 4, hours = 48 }]')
    return value


class GridKeys(Keys):
    limit_kw: Size = 3
    outages: Annotated[Any, PlainValidator(_outages)] = []
    planned: bool = False
    mean_up_hours: Hours = 50
    mean_outage_hours: Hours = 50
    draw: int = Field(default=0, ge=0, lt=2**63)

    def odds(self, step_hours: float) -> tuple[float, float]:
        """The chances of failure and of repair in one step."""
        return step_hours / self.mean_up_hours, step_hours / self.mean_outage_hours


class ShareFile(SeriesFile):
    wanted, low, high = "1", 0, 1


class Battery(NamedTuple):
    battery_kwh: float
    battery_min_kwh: float
    start_kwh: float


class SolarHomeKeys(Keys):
    preset: Literal["thesis", "paper"] = "thesis"
    battery_kwh: Size | None = None
    battery_min_kwh: Size | None = None
    start_kwh: Size | None = None
    load: Powers | None = None
    critical_share: Annotated[Any, profile(ShareFile)] = 0.5
    forecast: Literal["perfect", "yesterday", "last-week"] = "perfect"
    shed_price: float = Field(default=10, gt=0, le=1e9)
    curtail_price: Money | None = None

    @property
    def battery(self) -> Battery:
        """The paper's has as much to give as the thesis's, above a fifth that stays."""
        paper, lowest = self.preset == "paper", self.battery_min_kwh
        size = (10.0 if paper else 8.0) if self.battery_kwh is None else self.battery_kwh
        lowest = paper * size / 5 if lowest is None else lowest
        return Battery(size, lowest, lowest if self.start_kwh is None else self.start_kwh)

    @property
    def curtailing(self) -> float:
        """The price of a curtailed kWh."""
        default = self.shed_price if self.preset == "thesis" else 0.0
        return default if self.curtail_price is None else self.curtail_price


class OutageControlKeys(Keys):
    reserve_share: float = Field(default=0.2, ge=0, le=1)
    risk_price: Money | None = None
    robust_horizon_hours: Hours | None = None
    horizon_up_hours: Hours | None = None
    joint: bool = False


class OutageKeys(Keys):
    protocol: Literal["calendar", "penalty", "odds", "monte-carlo", "sizing", "heated-house"] = (
        "calendar"
    )
    controllers: Kinds | None = None
    risk_prices: list[Money] = Field(default=[1, 10, 100, 1000], min_length=1)
    failure_chances: Chances = [1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1]
    repair_chances: Chances = [1e-4, 1e-2, 1e-1, 0.9]
    runs: int | None = Field(default=None, ge=1)
    max_battery_kwh: Size = 20
    max_pv_kwp: Size = 6
    cost_per_kwh: Money = 500
    cost_per_kwp: Money = 2000
    lifetime_years: float = Field(default=20, ge=1, le=100)
    budget: Money = 12_000
