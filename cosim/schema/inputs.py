"""Keys for the house and all that happens to it."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, PlainValidator, model_validator

from cosim.schema.base import File, Keys, Sample, Stamp
from cosim.schema.series import (
    Column,
    Columns,
    Powers,
    Prices,
    PvFile,
    Reading,
    Temperatures,
    profile,
)

DWELLING_NAMES = (
    "T_S_O",
    "T_M_O",
    "T_L_A",
    "SD_S_A",
    "SD_M_A",
    "SD_L_O",
    "D_S_A",
    "D_M_O",
    "D_L_R",
)
# Houses that are known, and so have one sample.
KNOWN_NAMES = ("malisani-a", "malisani-b")
Measure = Literal["roof", "windows", "walls", "ventilation"]


WeatherQuantity = Literal["temp_air", "ghi", "dni", "dhi", "wind_speed", "temp_dew"]


class ColdSpellKeys(Keys):
    start: Stamp
    days: float = Field(default=3, gt=0, le=366)
    temp: float = Field(ge=-60, le=15)


class WeatherKeys(Reading):
    file: File | None = None
    latitude: float | None = Field(default=None, ge=-90, le=90)
    longitude: float | None = Field(default=None, ge=-180, le=180)
    utc_offset: float | None = Field(default=None, ge=-12, le=14)
    temp_unit: Literal["degC", "K", "degF"] | None = None
    columns: dict[WeatherQuantity, Columns] = {}
    units: dict[WeatherQuantity, str] = {}
    cold_spell: ColdSpellKeys | None = None


def _pattern(text: str) -> str:
    if text.count("{lead}") != 1:
        raise ValueError(
            'should name the columns with {lead} for the hours ahead, as in "T_{lead}"'
        )
    return text


class RecordedKeys(Reading):
    """Columns of observations, and of the forecasts issued at each row's time."""

    file: File
    temp_air: Column = "temp_air"
    temp_air_forecast: Annotated[str, AfterValidator(_pattern)] = "temp_air_{lead}"
    ghi: Column = "ghi"
    ghi_forecast: Annotated[str, AfterValidator(_pattern)] = "ghi_{lead}"
    replay: bool = False


class ForecastKeys(Keys):
    level: Literal["perfect", "low", "medium", "high"] = "medium"
    uncertain_gains: bool = True
    recorded: RecordedKeys | None = None


class SpreadKeys(Keys):
    """A log-normal distribution."""

    mean: float = Field(gt=0)
    cv: float = Field(default=0, ge=0, le=3)


def _spread(high: float) -> PlainValidator:
    def check(value: Any) -> SpreadKeys:
        spread = SpreadKeys.model_validate(
            {"mean": value} if type(value) in (int, float) else value
        )
        if spread.mean > high:
            raise ValueError(f"should have a mean of at most {high:g}")
        return spread

    return PlainValidator(check)


def _shares(shares: list[float]) -> list[float]:
    if len(shares) != 4 or min(shares) < 0 or abs(sum(shares) - 1) > 0.011:
        raise ValueError("should be four shares that add up to 1: north, east, south and west")
    return [share / sum(shares) for share in shares]


UValue = Annotated[Any, _spread(7)]
Extent = Annotated[float, Field(ge=1, le=1e5)]


class OwnDwellingKeys(Keys):
    floor_area: Extent
    volume: Extent
    ground_area: Extent
    facade_area: Extent
    roof_area: Extent
    facade_shares: Annotated[list[float], AfterValidator(_shares)] = [0.25] * 4
    u_wall: UValue | None = None
    u_roof: UValue | None = None
    u_floor: UValue | None = None
    u_window: UValue | None = None
    window_ratio: Annotated[Any, _spread(0.9)] = 0.25
    air_changes: float = Field(default=0.4, ge=0, le=10)
    thermal_bridges: float = Field(default=0, ge=0, le=1e5)


def _dwelling(value: Any) -> str | OwnDwellingKeys:
    if isinstance(value, dict | OwnDwellingKeys):
        return OwnDwellingKeys.model_validate(value)
    if value not in (names := DWELLING_NAMES + KNOWN_NAMES):
        raise ValueError(f"should be one of {', '.join(names)}, or a table of your own")
    return value


class SampleTableKeys(Keys):
    file: File
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None


class BuildingKeys(Keys):
    dwelling: Annotated[Any, PlainValidator(_dwelling)] = "T_S_O"
    emitter: Literal["radiator", "floor"] = "radiator"
    renovation: list[Measure] = []
    insulation_side: Literal["outside", "inside"] = "outside"
    sample: Sample = "reference"
    samples: int = Field(default=100, ge=1, le=10_000)
    sample_seed: int = Field(default=0, ge=0, lt=2**63)
    draws: Literal["log-normal", "published"] = "log-normal"
    sample_table: SampleTableKeys | None = None
    max_demand_kw: float | None = Field(default=None, gt=0)
    temp_start: float | None = Field(default=None, ge=-20, le=40)
    design_supply: float | None = Field(default=None, ge=26, le=75)
    design_return: float | None = Field(default=None, ge=21, le=70)
    radiator_kw: float | None = Field(default=None, gt=0, le=2000)
    water_volume_l: float | None = Field(default=None, ge=5, le=1e5)
    floor_insulation: float = Field(default=1.25, ge=0, le=20)

    @model_validator(mode="after")
    def _water_cools(self) -> Self:
        if (self.design_return or 0) > (self.design_supply or 100) - 1:
            raise ValueError(
                "needs a design_return at least 1 K below its design_supply. Lower "
                "building.design_return"
            )
        return self


class HouseholdKeys(Keys):
    occupants: int = Field(default=3, ge=0, le=50)
    gains: Powers | None = None


class ComfortKeys(Keys):
    min: Temperatures = {"07:00": 20, "23:00": 16}
    max: Temperatures = 24


class PriceKeys(Keys):
    tariff: Prices = 0.3
    feed_in: Prices = 0
    capacity_per_kw_month: float = Field(default=0, ge=0, le=1e6)


class PvKeys(Keys):
    size_kwp: float | None = Field(default=None, ge=0, le=1000)
    tilt: float = Field(default=35, ge=0, le=90)
    azimuth: float = Field(default=180, ge=0, le=360)
    performance_ratio: float = Field(default=0.8, gt=0, le=1)
    measured: Annotated[Any, profile(PvFile)] | None = None
    measured_kwp: float | None = Field(default=None, gt=0, le=1000)

    @model_validator(mode="after")
    def _scalable(self) -> Self:
        if self.measured is not None and self.size_kwp is not None and not self.measured_kwp:
            raise ValueError(
                "needs measured_kwp, the size of the measured array, to scale it to another size. "
                "Set pv.measured_kwp"
            )
        return self
