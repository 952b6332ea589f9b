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
    """The day of the period on which the outage begins. Day 1 begins at `period.start`, and 1.5 is
    12 hours later."""
    start: Stamp | None = None
    """When the outage begins, as `"MM-DD HH:MM"`, in place of `day`."""
    hours: float = Field(gt=0, le=1e6)
    """The length of the outage, in hours."""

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
    """The most power that the solar home can take from the grid, in kW."""
    outages: Annotated[Any, PlainValidator(_outages)] = []
    """A list of outages, as in `[{ day = 4, hours = 48 }]`; or `"markov"` for random ones."""
    planned: bool = False
    """Whether controllers know of the outages in advance."""
    mean_up_hours: Hours = 50
    """The mean time from a repair to the next failure, in hours. Random outages follow it, and
    controllers that hedge believe it."""
    mean_outage_hours: Hours = 50
    """The mean length of an outage, in hours. Random outages follow it, and controllers that hedge
    believe it."""
    draw: int = Field(default=0, ge=0, lt=2**63)
    """Another number gives other random outages, with the same household and forecasts."""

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
    """Which published case gives the defaults of the battery and of `curtail_price`."""
    battery_kwh: Size | None = None
    """The battery's capacity, in kWh. If unset, it is 8; 10 with the preset `"paper"`."""
    battery_min_kwh: Size | None = None
    """The energy that must stay in the battery, in kWh. If unset, it is 0; a fifth of the capacity
    with the preset `"paper"`."""
    start_kwh: Size | None = None
    """The energy in the battery at the start, in kWh. If unset, it is the minimum."""
    load: Powers | None = None
    """The home's electric load, in kW. If unset, it is the generated household's: about 4,300 kWh a
    year for three occupants."""
    critical_share: Annotated[Any, profile(ShareFile)] = 0.5
    """The share of the load, from 0 to 1, that counts as critical in an outage."""
    forecast: Literal["perfect", "yesterday", "last-week"] = "perfect"
    """How load and PV are forecast. `"yesterday"` expects each time of day to be as it last was,
    and `"last-week"` as its mean over the last seven days."""
    shed_price: float = Field(default=10, gt=0, le=1e9)
    """The cost of one kWh of load that is not served. It must exceed the tariff."""
    curtail_price: Money | None = None
    """The cost of one kWh of PV that is thrown away. If unset, it is `shed_price`; 0 with the
    preset `"paper"`."""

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
    """The share of the battery's usable range that `rbc-r`, `rbpsc-r` and `rempc-r` keep for
    outages."""
    risk_price: Money | None = None
    """What `sdcmpc` pays for each kWh that it would lack in an outage, weighted by that outage's
    chance. If unset, it is `solar_home.shed_price`/2 × (λ + μ)/λ, where λ and μ are the chances of
    failure and of repair in one step."""
    robust_horizon_hours: Hours | None = None
    """The hours for which the scenario tree branches; after them, the grid stays as it is. If
    unset, the tree branches over the whole horizon."""
    horizon_up_hours: Hours | None = None
    """A shorter horizon for use while the grid is up, in hours. If unset, the horizon is always the
    same."""
    joint: bool = False
    """Whether the controller `chance` keeps its confidence over all steps together, and not at each
    step apart."""


class OutageKeys(Keys):
    protocol: Literal["calendar", "penalty", "odds", "monte-carlo", "sizing", "heated-house"] = (
        "calendar"
    )
    """What the study runs. `"calendar"` takes each controller through `grid.outages`. `"penalty"`
    varies the risk price of `sdcmpc`, and `"odds"` the chances that it believes in. `"monte-carlo"`
    draws random outages. `"sizing"` varies the battery and the panels. `"heated-house"` takes the
    house with a heat pump through outages."""
    controllers: Kinds | None = None
    """The controllers to compare. If unset, the protocol chooses: the calendar runs
    `controller.kind` and all others for the solar home but `greedy` and `msp`."""
    risk_prices: list[Money] = Field(default=[1, 10, 100, 1000], min_length=1)
    """The values of `controller.outage.risk_price` that `"penalty"` and `"heated-house"` try."""
    failure_chances: Chances = [1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1]
    """The chances of a failure in one control step that `"odds"` tries."""
    repair_chances: Chances = [1e-4, 1e-2, 1e-1, 0.9]
    """The chances of a repair in one control step that `"odds"` tries."""
    runs: int | None = Field(default=None, ge=1)
    """The number of Monte Carlo runs for each controller. If unset, there are enough for 400 days,
    but at most 40."""
    max_battery_kwh: Size = 20
    """The largest battery that `"sizing"` tries, in kWh."""
    max_pv_kwp: Size = 6
    """The largest rated power of the panels that `"sizing"` tries, in kW."""
    cost_per_kwh: Money = 500
    """The investment for each kWh of battery, in the tariff's currency."""
    cost_per_kwp: Money = 2000
    """The investment for each rated kW of panels, in the tariff's currency."""
    lifetime_years: float = Field(default=20, ge=1, le=100)
    """The years of bills that are added to the investment. They are scaled from the period, and not
    discounted."""
    budget: Money = 12_000
    """`"sizing"` also gives the cheapest size whose investment is within this sum."""
