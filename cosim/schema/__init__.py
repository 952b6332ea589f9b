"""Every key of an experiment file, with its default and its limits."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from cosim import kinds
from cosim.clock import Clock, seconds_of
from cosim.schema.base import Keys, Stamp
from cosim.schema.boptest import SCENARIO_DAYS
from cosim.schema.controller import ControllerKeys
from cosim.schema.demand_response import DemandResponseKeys
from cosim.schema.emulator import EmulatorKeys, HeatPumpKeys
from cosim.schema.inputs import (
    BuildingKeys,
    ComfortKeys,
    ForecastKeys,
    HouseholdKeys,
    PriceKeys,
    PvKeys,
    WeatherKeys,
)
from cosim.schema.known import Known
from cosim.schema.load_shifting import LoadShiftingKeys
from cosim.schema.model import IdentifyKeys, ModelKeys, ValidationKeys
from cosim.schema.outage import GridKeys, OutageKeys, SolarHomeKeys
from cosim.schema.reads import unrecorded
from cosim.schema.self_consumption import HotWaterKeys, SelfConsumptionKeys, TwoZoneKeys
from cosim.schema.studies import CompareKeys, ReliabilityKeys, SizingKeys

FORMAT_VERSION = 1
MAX_HORIZON_STEPS = 480
DEFAULT_TREE_STEPS = 8
MAX_RECORDED_STEPS = 20_000_000
# Tables that say what a study varies, and leave each of its cases as it is.
STUDY_TABLES = (
    "compare",
    "sizing",
    "reliability",
    "validation",
    "self_consumption",
    "demand_response",
    "outage",
    "load_shifting",
)


class PeriodKeys(Keys):
    start: Stamp = "01-01"
    """When the period starts, as `"MM-DD"` or `"MM-DD HH:MM"` in local standard time."""
    days: float = Field(default=7, gt=0, le=7320)
    """The length of the period, in days. A run may have up to 20 million coupling steps."""
    warmup_days: float = Field(default=2, ge=0, le=366)
    """The days that are simulated before the start. They are stored apart, and left out of the
    KPIs."""


class OutputKeys(Keys):
    plans: bool = True
    """Whether the result keeps each step's plan and forecast. They make up most of a file's
    size."""


def _steps(key: str, seconds: float, step: float, of: str) -> int:
    count = seconds / step
    if abs(count - round(count)) > 1e-6 or (seconds > 0 and round(count) == 0):
        raise ValueError(f"{key} must be a whole number of {of} steps ({step:g} s). Change either")
    return round(count)


class Experiment(Keys):
    format_version: Literal[1] = 1
    """The version of the experiment format that the file is written in."""
    name: str = Field(default="experiment", min_length=1, max_length=200)
    """The name that labels figures and output files. An experiment file that leaves it out gives
    its own name."""
    seed: int = Field(default=0, ge=0, lt=2**63)
    """The random seed of the forecast errors, the household and random outages. The same seed gives
    the same run."""
    period: PeriodKeys = PeriodKeys()
    """The stretch of the year that is simulated."""
    weather: WeatherKeys = WeatherKeys()
    """The weather that the house meets."""
    forecast: ForecastKeys = ForecastKeys()
    """How wrong the forecasts are that the controller gets."""
    building: BuildingKeys = BuildingKeys()
    """The house, and the radiators or floor that heat it."""
    household: HouseholdKeys = HouseholdKeys()
    """The people in the house, and the heat that they and their appliances give off."""
    comfort: ComfortKeys = ComfortKeys()
    """The bounds within which the controller should keep the rooms."""
    price: PriceKeys = PriceKeys()
    """The price of electricity. Any currency will do; results call it EUR."""
    heat_pump: HeatPumpKeys = HeatPumpKeys()
    """The heat pump and its backup heater."""
    pv: PvKeys = PvKeys()
    """The solar panels of the two-zone house, of the solar home and of the load-shifting study's
    battery."""
    known: Known = {}
    """Signals of your own that are known ahead, by name, as in `occupancy = { "08:00" = 0, "17:00"
    = 3 }`. Each is stored, is forecast without error, and enters an identified model. A name that
    starts with `temp_` is in °C, one that starts with `gains_` is in kW, and any other keeps its
    own unit."""
    hot_water: HotWaterKeys = HotWaterKeys()
    """The hot-water tank. The house of one zone has one on request, and the two-zone house
    always."""
    two_zone: TwoZoneKeys = TwoZoneKeys()
    """The house with a day zone and a night zone, of the emulators `two-zone` and
    `two-zone-linear`. Both zones have heated floors, whatever `building.emitter` says."""
    grid: GridKeys = GridKeys()
    """Outages of the electricity grid."""
    solar_home: SolarHomeKeys = SolarHomeKeys()
    """The home with panels and a battery but no heating, of the emulator `solar-home`."""
    emulator: EmulatorKeys = EmulatorKeys()
    """What stands for the real house in the loop."""
    controller: ControllerKeys = ControllerKeys()
    """What decides the heating. A key that the chosen kind has no use for is accepted with a note,
    so that one file can serve all kinds."""
    model: ModelKeys = ModelKeys()
    """The model of the house with which the controller plans."""
    identify: IdentifyKeys = IdentifyKeys()
    """How a model is fitted to data, by `cosim identify` or with `model.source = "identify"`."""
    validation: ValidationKeys = ValidationKeys()
    """How `cosim validate` judges the controller's model."""
    output: OutputKeys = OutputKeys()
    """What a run stores."""
    compare: CompareKeys = CompareKeys()
    """The cases that `cosim compare` runs."""
    sizing: SizingKeys = SizingKeys()
    """How `cosim size` finds the heat pump to buy."""
    reliability: ReliabilityKeys = ReliabilityKeys()
    """The cases that `cosim reliability` runs."""
    self_consumption: SelfConsumptionKeys = SelfConsumptionKeys()
    """The settings of `cosim study self-consumption`. In this study, `[forecast]`, the warm-up,
    `two_zone.cooling` and the controller's horizon, step and replanning apply only to the days in
    closed loop."""
    demand_response: DemandResponseKeys = DemandResponseKeys()
    """The settings of `cosim study demand-response`. The default generators and uncertainty are
    those of Uytterhoeven (2022), chapter 9."""
    outage: OutageKeys = OutageKeys()
    """The settings of `cosim study outage`."""
    load_shifting: LoadShiftingKeys = LoadShiftingKeys()
    """The settings of `cosim study load-shifting`. In this study some other keys have defaults of
    their own. The period is the coldest that your files cover. The dwelling is `malisani-a`, or
    `malisani-b` for the question `"night"`. `heat_pump.size_kw` is an electric heater of twice the
    nominal demand; `malisani-a` has 20 kW, or 10 kW with insulated walls, and `malisani-b` 3 kW.
    The tariff is 0.30 from 06:00 to 23:00 and else 0.20; for `"battery"` it is 0.45 from 17:00 to
    21:00. The control step is 5 minutes for `"cut"` and else 15, and a plan may have 20,000
    steps."""

    def _read_whole(self, names: Iterable[str]) -> None:
        """A dump of the whole experiment is for storing or copying it."""

    @unrecorded()
    def stored(self) -> dict[str, Any]:
        """As results hold it, and as `load_experiment` takes it again."""
        keys = self.model_dump(mode="json", exclude_none=True)
        keys["controller"] |= self.controller.chosen()
        return keys

    @property
    def _controller(self) -> kinds.ControllerKind:
        return kinds.controller(self.controller.kind)

    @property
    def _emulator(self) -> kinds.EmulatorKind:
        return kinds.emulator(self.emulator.kind)

    @property
    def sampled(self) -> bool:
        """Whether the true house is one of our envelope samples."""
        return self._emulator.sampled

    @property
    def foresight(self) -> bool:
        """Whether the controller is told the true model and the true future."""
        kind = self._controller
        return kind.foresight or (kind.replans and self.controller.self_consumption.foresight)

    @property
    def replan_steps(self) -> float:
        """For how many control steps the self-consumption controller follows a plan."""
        hours = self.controller.self_consumption.replan_hours
        return 1.0 if hours is None else 3600 * hours / self.clock.control

    @property
    def two_zone_cop(self) -> str:
        """`two_zone.cop`. If unset, it is what the self-consumption controller plans with."""
        planned = self._controller.replans and self.controller.chosen()["cop"] == "mean"
        return self.two_zone.cop or ("mean" if planned else "hourly")

    @property
    def two_zone_start(self) -> dict[str, Any]:
        """The settings of the periodic week in whose first state the two-zone house starts."""
        settings = self.controller.model_dump(include={"slack_price", "self_consumption"})
        return settings | {"cop": "hourly" if self.controller.cop == "hourly" else "mean"}

    @property
    def clock(self) -> Clock:
        usual = self._emulator.step_minutes or self._controller.step_minutes
        control = round(60.0 * (self.controller.step_minutes or usual), 6)
        if control < 1 or (86400 / control) % 1:
            raise ValueError("controller.step_minutes must divide a day, as 15 or 60 do")
        # Linear plants are exact at any step. FMUs take the longest step up to 300 s that fits.
        fitting = control if self._emulator.exact else control / -(-control // 300)
        coupling = self.emulator.coupling_seconds or fitting
        _steps("controller.step_minutes", control, coupling, "emulator.coupling_seconds")
        return Clock(
            start=seconds_of(self.period.start),
            warmup=_steps(
                "period.warmup_days", 86400 * self.period.warmup_days, control, "control"
            ),
            steps=_steps("period.days", 86400 * self.period.days, control, "control"),
            control=control,
            coupling=coupling,
        )

    @property
    def horizon(self) -> int:
        """In control steps."""
        table = self.controller
        if not self._controller.plans:
            return 1
        given = table.horizon_hours or table.outage.robust_horizon_hours
        if self._controller.scenario_tree and not given:
            return DEFAULT_TREE_STEPS
        usual = self._controller.horizon_hours or self._emulator.horizon_hours
        seconds = 3600 * min(table.horizon_hours or usual, 1e9)
        return _steps("controller.horizon_hours", seconds, self.clock.control, "control")

    @model_validator(mode="before")
    @classmethod
    def _scenario_period(cls, given: Any) -> Any:
        """A BOPTEST scenario changes the period's defaults. Its start is the plant's to find."""
        with suppress(LookupError, TypeError):
            if given["emulator"]["boptest"]["scenario"]:
                period = {"days": SCENARIO_DAYS, "warmup_days": 0} | given.get("period", {})
                return given | {"period": period}
        return given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        clock, building = self.clock, self.building
        for key in ("mean_up_hours", "mean_outage_hours"):
            if 3600 * getattr(self.grid, key) < clock.control:
                raise ValueError(
                    f"grid.{key} is shorter than a control step. Lengthen it, or shorten "
                    "controller.step_minutes"
                )
        if self.horizon > MAX_HORIZON_STEPS:
            raise ValueError(
                f"controller.horizon_hours makes {self.horizon} steps, and the limit is "
                f"{MAX_HORIZON_STEPS}. Shorten it, or lengthen controller.step_minutes"
            )
        replan = self.replan_steps
        whole = abs(replan - round(replan)) <= 1e-6 and 1 <= round(replan) <= self.horizon
        if not whole and (self._controller.replans or self.two_zone.cop == "mean"):
            raise ValueError(
                "controller.self_consumption.replan_hours must be a whole number of control "
                "steps, and at most controller.horizon_hours. Change either"
            )
        if self._controller.scenario_tree:
            self.controller.require_tree_fits(self.horizon, clock.control / 3600)
        if clock.total * clock.substeps > MAX_RECORDED_STEPS:
            raise ValueError(
                f"period.days makes {clock.total * clock.substeps:,} coupling steps, and the limit "
                f"is {MAX_RECORDED_STEPS:,}. Shorten it, or lengthen emulator.coupling_seconds"
            )
        drawn = isinstance(building.sample, int) and not building.sample_table
        if drawn and building.sample >= building.samples:
            raise ValueError(
                f"building.sample is {building.sample}, but the houses are numbered 0 to "
                f"{building.samples - 1}. Choose one of them, or raise building.samples"
            )
        return self
