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
    """When the spell starts, as `"MM-DD"` or `"MM-DD HH:MM"`."""
    days: float = Field(default=3, gt=0, le=366)
    """The length of the spell, in days."""
    temp: float = Field(ge=-60, le=15)
    """The mean outdoor temperature of each of its days, in °C."""


class WeatherKeys(Reading):
    file: File | None = None
    """An EPW, `.mos`, TMY3 or PVGIS file, or a plain table. If unset, the weather is the typical
    year of Greensboro, North Carolina; or the file inside your own FMU."""
    latitude: float | None = Field(default=None, ge=-90, le=90)
    """The site's latitude, in degrees north. It is needed if the file does not state it."""
    longitude: float | None = Field(default=None, ge=-180, le=180)
    """The site's longitude, in degrees east. It is needed if the file does not state it."""
    utc_offset: float | None = Field(default=None, ge=-12, le=14)
    """How many hours the site's standard time is ahead of UTC. It is needed if the file does not
    state it."""
    temp_unit: Literal["degC", "K", "degF"] | None = None
    """The unit of a plain table's air and dew-point temperatures, if it is not °C and the file does
    not state it."""
    columns: dict[WeatherQuantity, Columns] = {}
    """A plain table's column for each quantity, as in `{ temp_air = "Ta", ghi = ["B", "D"] }`; a
    list is added up. The quantities are `temp_air`, `ghi`, `dni`, `dhi`, `wind_speed` and
    `temp_dew`."""
    units: dict[WeatherQuantity, str] = {}
    """The units that a plain table does not state, as in `{ ghi = "J/cm2" }`. Otherwise they are
    °C, W/m² and m/s."""
    cold_spell: ColdSpellKeys | None = None
    """Days that are brought to one temperature and lose their direct sun, as the design days of
    `cosim size` do."""


def _pattern(text: str) -> str:
    if text.count("{lead}") != 1:
        raise ValueError(
            'should name the columns with {lead} for the hours ahead, as in "T_{lead}"'
        )
    return text


class RecordedKeys(Reading):
    """Columns of observations, and of the forecasts issued at each row's time."""

    file: File
    """A table of at least five days. Each hour's row has that hour's observations, and the
    forecasts issued then."""
    temp_air: Column = "temp_air"
    """The column of the observed outdoor temperature, in °C unless its heading says otherwise."""
    temp_air_forecast: Annotated[str, AfterValidator(_pattern)] = "temp_air_{lead}"
    """The columns of the temperature's forecasts, with `{lead}` in place of the hours ahead."""
    ghi: Column = "ghi"
    """The column of the observed global horizontal irradiance, in W/m² unless its heading says
    otherwise. It is the mean over the hour before the row's time."""
    ghi_forecast: Annotated[str, AfterValidator(_pattern)] = "ghi_{lead}"
    """The columns of the irradiance's forecasts, with `{lead}` in place of the hours ahead."""
    replay: bool = False
    """Whether the controller gets the recorded forecasts themselves. Otherwise it gets random
    errors with their statistics, which suit any weather."""


class ForecastKeys(Keys):
    level: Literal["perfect", "low", "medium", "high"] = "medium"
    """The size of the weather forecast's errors."""
    uncertain_gains: bool = True
    """Whether the controller has only a forecast of the internal gains, and of the two-zone house's
    hot water. With `false` it knows them in advance."""
    recorded: RecordedKeys | None = None
    """A file of real weather forecasts. Their errors replace those of any level but `"perfect"`."""


class SpreadKeys(Keys):
    """A log-normal distribution."""

    mean: float = Field(gt=0)
    """The mean, in the unit of the key that takes the distribution."""
    cv: float = Field(default=0, ge=0, le=3)
    """The coefficient of variation: the standard deviation over the mean."""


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
    """The heated floor area of all storeys, in m²."""
    volume: Extent
    """The heated volume, in m³."""
    ground_area: Extent
    """The area of the floor on the ground, in m²."""
    facade_area: Extent
    """The area of the outer walls, windows included, in m²."""
    roof_area: Extent
    """The area of the roof, in m²."""
    facade_shares: Annotated[list[float], AfterValidator(_shares)] = [0.25] * 4
    """The shares of the facade that face north, east, south and west. They add up to 1."""
    u_wall: UValue | None = None
    """The U-value of the outer walls, in W/(m²·K). It is needed unless `building.sample_table`
    gives it."""
    u_roof: UValue | None = None
    """The U-value of the roof, in W/(m²·K). It is needed unless `building.sample_table` gives
    it."""
    u_floor: UValue | None = None
    """The U-value of the ground floor, in W/(m²·K). It is needed unless `building.sample_table`
    gives it."""
    u_window: UValue | None = None
    """The U-value of the windows, in W/(m²·K). It is needed unless `building.sample_table` gives
    it."""
    window_ratio: Annotated[Any, _spread(0.9)] = 0.25
    """The share of the facade that is windows, up to 0.9."""
    air_changes: float = Field(default=0.4, ge=0, le=10)
    """The air changes per hour, by ventilation and leaks together."""
    thermal_bridges: float = Field(default=0, ge=0, le=1e5)
    """The heat loss through thermal bridges, in W/K."""


def _dwelling(value: Any) -> str | OwnDwellingKeys:
    if isinstance(value, dict | OwnDwellingKeys):
        return OwnDwellingKeys.model_validate(value)
    if value not in (names := DWELLING_NAMES + KNOWN_NAMES):
        raise ValueError(f"should be one of {', '.join(names)}, or a table of your own")
    return value


class SampleTableKeys(Keys):
    file: File
    """A table with a row for each of up to 10,000 houses. Its columns are `u_wall`, `u_roof`,
    `u_floor` and `u_window` in W/(m²·K), and `window_ratio`."""
    encoding: str | None = None
    """The file's text encoding, such as `"cp1250"`. If unset, it is detected."""
    decimal: Literal[".", ","] | None = None
    """The file's decimal mark. If unset, it is detected."""
    sheet: str | None = None
    """The sheet to read, if the file is a workbook."""


class BuildingKeys(Keys):
    dwelling: Annotated[Any, PlainValidator(_dwelling)] = "T_S_O"
    """The dwelling: a table of your own with the keys below, or a name. The nine Belgian dwellings,
    whose envelopes are uncertain, are `T_S_O`, `T_M_O`, `T_L_A`, `SD_S_A`, `SD_M_A`, `SD_L_O`,
    `D_S_A`, `D_M_O` and `D_L_R`. The houses `malisani-a` and `malisani-b` are known exactly."""
    emitter: Literal["radiator", "floor"] = "radiator"
    """What gives the heat to the rooms: radiators or a heated floor."""
    renovation: list[Measure] = []
    """Measures on top of the dwelling. `"roof"` adds 30 cm of mineral wool, and `"walls"` 15 cm.
    `"windows"` is triple glazing, with U = 0.7 W/(m²·K) and g = 0.41. `"ventilation"` recovers half
    of the air's heat."""
    insulation_side: Literal["outside", "inside"] = "outside"
    """Where the renovation puts the walls' wool. With `"inside"`, the masonry no longer stores the
    room's heat."""
    sample: Sample = "reference"
    """Which of the sampled houses is simulated: an index from 0, or a name. `reference` is the
    house whose model the controller has. `best` and `worst` need the least and the most heat.
    `smaller-near`, `smaller-far`, `larger-near` and `larger-far` need less or more than the
    reference, and are near to it or far from it."""
    samples: int = Field(default=100, ge=1, le=10_000)
    """How many houses are drawn from the dwelling's distributions. With 1, the controller knows the
    true house's RC model."""
    sample_seed: int = Field(default=0, ge=0, lt=2**63)
    """The random seed of those houses. It is apart from `seed`, so that `"worst"` stays the same
    house."""
    draws: Literal["log-normal", "published"] = "log-normal"
    """How the houses are drawn. `"published"` gives the nine dwellings the spread that Uytterhoeven
    (2022) reports."""
    sample_table: SampleTableKeys | None = None
    """A table of houses, in place of random draws."""
    max_demand_kw: float | None = Field(default=None, gt=0)
    """A drawn house whose nominal demand is above this many kW is drawn again. If unset, it is 15;
    your own dwelling has no limit."""
    temp_start: float | None = Field(default=None, ge=-20, le=40)
    """Start the house in the steady state at this air temperature, in °C. If unset, it starts as it
    would be after many days like the first."""
    design_supply: float | None = Field(default=None, ge=26, le=75)
    """The emitter's flow temperature at the design heat load, in °C. If unset, it is 45 for
    radiators and 35 for a floor; or it follows from `design_return` or `radiator_kw`, if one is
    given."""
    design_return: float | None = Field(default=None, ge=21, le=70)
    """The emitter's return temperature at the design heat load, in °C. If unset, it is 5 K below
    the flow."""
    radiator_kw: float | None = Field(default=None, gt=0, le=2000)
    """The radiators' rated output at 75/65/20 °C, in kW. If unset, they just meet the design heat
    load."""
    water_volume_l: float | None = Field(default=None, ge=5, le=1e5)
    """The volume of the heating water, in litres. It sets the radiators' inertia and the
    compressor's starts. If unset, it follows from the emitter's size."""
    floor_insulation: float = Field(default=1.25, ge=0, le=20)
    """The thermal resistance of the insulation under a heated floor, in m²·K/W. It comes on top of
    the floor's U-value."""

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
    """The number of people in the generated household."""
    gains: Powers | None = None
    """The heat from people and appliances, in kW. If unset, it is that of the generated
    household."""


class ComfortKeys(Keys):
    min: Temperatures = {"07:00": 20, "23:00": 16}
    """The lowest comfortable air temperature, in °C. Time below it counts as discomfort, in K·h."""
    max: Temperatures = 24
    """The highest comfortable air temperature, in °C. Time above it counts as overheating, in
    K·h."""


class PriceKeys(Keys):
    tariff: Prices = 0.3
    """The price of one kWh of electricity from the grid. It may be zero or negative."""
    feed_in: Prices = 0
    """The price of one kWh of PV that is sold. Where it exceeds the tariff, plans count on the
    tariff."""
    capacity_per_kw_month: float = Field(default=0, ge=0, le=1e6)
    """The charge for each kW of a month's highest quarter of an hour."""


class PvKeys(Keys):
    size_kwp: float | None = Field(default=None, ge=0, le=1000)
    """The panels' rated power, in kW. If unset, it is 4, or that of the measured array."""
    tilt: float = Field(default=35, ge=0, le=90)
    """The panels' angle from the horizontal, in degrees."""
    azimuth: float = Field(default=180, ge=0, le=360)
    """The direction that the panels face, in degrees clockwise from north; 180 is south."""
    performance_ratio: float = Field(default=0.8, gt=0, le=1)
    """The output is this ratio × the rated power × the irradiance on the panels in kW/m²."""
    measured: Annotated[Any, profile(PvFile)] | None = None
    """An array's measured output in kW, in place of one computed from the weather. Stand-by values
    down to −0.2 kW count as zero."""
    measured_kwp: float | None = Field(default=None, gt=0, le=1000)
    """The measured array's rated power, in kW. It is needed to scale its output to another size."""

    @model_validator(mode="after")
    def _scalable(self) -> Self:
        if self.measured is not None and self.size_kwp is not None and not self.measured_kwp:
            raise ValueError(
                "needs measured_kwp, the size of the measured array, to scale it to another size. "
                "Set pv.measured_kwp"
            )
        return self
