"""What an experiment on the two-zone house comes to."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any

import numpy as np

from controllers.models import heat_pump, rc
from controllers.models.state_space import Model, discretise
from controllers.self_consumption import equipment as e
from controllers.self_consumption.equipment import Equipment
from controllers.self_consumption.programme import Programme
from controllers.self_consumption.receding import replan_steps
from controllers.self_consumption.stages import Simplex
from cosim.clock import Clock, stamp_of
from cosim.dwellings import storeys as two_zones
from cosim.dwellings.given import houses_of
from cosim.dwellings.population import Population, model_among
from cosim.errors import InputError
from cosim.experiment.plugins import BUILT_IN
from cosim.inputs import hot_water
from cosim.inputs.boundary import Signal, with_values
from cosim.inputs.forecast import Derived, Forecaster
from cosim.inputs.forecast_errors import REFERENCE_IRRADIANCE, ErrorSource, ProfileErrors
from cosim.inputs.series import HOUR, Series
from cosim.plants.two_zone.kpis import two_zone_kpis
from cosim.scenario import DEFAULT_PV_KWP, Scenario
from cosim.schema import Experiment

KIND = "self-consumption"
# These plan the floors' heat alone, and leave the tank to its thermostat.
FLOORS_ONLY = ("pb", "dmpc", "smpc-a", "smpc-ap")
# The default heat pump over the nominal demand, and how fast the backup heats a cold tank.
SIZING, REHEAT_HOURS = 0.8, 2.0
PERIODIC_HOURS = 168


class TwoZoneScenario(Scenario):
    """Signals without a zone in their name, such as `temp_air`, are the day zone's."""

    command_is_heat = one_zone = False

    def __init__(self, experiment: Experiment) -> None:
        super().__init__(experiment)
        controller = experiment.controller
        if controller.kind in BUILT_IN["controller"].keys() - {KIND, *FLOORS_ONLY}:
            raise InputError(
                f"controller.kind: {controller.kind} heats one zone, and this house has two. "
                f"Choose from {', '.join((KIND, *FLOORS_ONLY))}."
            )
        if experiment.model.source != "physics":
            raise InputError(
                "model.source: identified models have one zone, and this house has two. "
                'Set model.source = "physics".'
            )
        self.settings = controller.model_dump()
        steps = replan_steps(self.settings, self.clock.control / HOUR)
        self.replan = round(steps)
        if controller.kind == KIND:
            if abs(steps - self.replan) > 1e-6 or not 1 <= self.replan <= experiment.horizon:
                raise InputError(
                    "controller.self_consumption.replan_hours must be a whole number of control "
                    "steps, and at most controller.horizon_hours. Change either."
                )
            if controller.solver not in ("auto", "highs"):
                self.note("controller.solver", ["the self-consumption controller uses HiGHS"])

    @cached_property
    def actual(self) -> dict[str, Signal]:
        actual, table = super().actual, self.experiment.two_zone
        night = self.series("two_zone.comfort_min_night", table.comfort_min_night)
        feed_in = self.series("price.feed_in", self.experiment.price.feed_in)
        clock = self.clock
        axis = clock.begin, clock.control, clock.total + self.experiment.horizon + 1
        self.require_room("two_zone.comfort_min_night", night, actual["comfort_max"].series)
        if (dearer := feed_in.means(*axis) > actual["price"].series.means(*axis) + 1e-9).any():
            when = stamp_of(clock.time(int(dearer.argmax())))
            text = f"where it exceeds price.tariff, first at {when}, plans count on the tariff"
            self.note("price.feed_in", [text])
        return actual | {
            "comfort_min_day": replace(actual["comfort_min"], stored=False),
            "comfort_max_day": replace(actual["comfort_max"], stored=False),
            "comfort_min_night": Signal(night, "degC", stored=True, measured=True),
            "feed_in_price": Signal(feed_in, "EUR/kWh", stored=True, measured=True),
            "hot_water": Signal(hot_water.draws(self), "l/min", stored=True),
            "pv": Signal(self.pv, "kW", stored=True),
        }

    @cached_property
    def population(self) -> Population:
        building = self.experiment.building
        population, notes = houses_of(building.model_copy(update={"emitter": "floor"}))
        self.note("building", notes)
        if building.emitter != "floor":
            self.note("building.emitter", ["the two-zone house has floor heating in its place"])
        dwelling = population.houses[0].dwelling
        share = two_zones.day_share(dwelling)
        if abs(share - dwelling.ground_area / dwelling.floor_area) > 1e-9:
            text = f"it is taken as two storeys, with {share:.0%} of its floor area in the lower"
            self.note("building.dwelling", [text])
        return population

    @property
    def size_kw(self) -> float:
        size = self.experiment.heat_pump.size_kw
        return SIZING * self.reference_demand if size is None else size

    @property
    def backup_kw(self) -> float:
        return self.equipment.backup_kw

    @cached_property
    def equipment(self) -> Equipment:
        experiment = self.experiment
        tank = experiment.hot_water.volume_l * e.WATER_KWH_PER_L_K
        backup = experiment.heat_pump.backup_kw
        if backup is None:
            backup = max(self.reference_demand, tank * (e.TEMP_USE - e.TEMP_COLD) / REHEAT_HOURS)
        loss = experiment.hot_water.loss_w_per_k / 1e3
        return Equipment(self.size_kw, backup, tank, loss, float(experiment.two_zone.cooling))

    def ratings(self) -> dict[str, float]:
        return asdict(self.equipment)

    @property
    def temp_supply(self) -> float:
        return e.SUPPLY_FLOOR

    def pump_capacity(self, temp_outdoor: Any) -> np.ndarray:
        """The heat pump's greatest heat for the floors."""
        return heat_pump.capacity(self.size_kw, temp_outdoor, e.SUPPLY_FLOOR)

    def capacity(self, temp_outdoor: np.ndarray) -> np.ndarray:
        """For each zone. A chance constraint bounds one input, so the zones get fixed shares.

        Such a plan takes the backup's heat for as cheap as the heat pump's. So of a heater that
        is sized here it gets only what the heat pump lacks of the nominal demand.
        """
        lacking = min(max(self.reference_demand - self.size_kw, 0), self.equipment.backup_kw)
        backup = self.experiment.heat_pump.backup_kw or lacking
        both = self.equipment.seasons(temp_outdoor)[0] * (self.pump_capacity(temp_outdoor) + backup)
        share = two_zones.day_share(self.house.dwelling)
        return np.outer(both, [share, 1 - share])

    @property
    def clairvoyant(self) -> bool:
        controller = self.experiment.controller
        told = controller.kind == KIND and controller.self_consumption.foresight
        return told or super().clairvoyant

    def _model(self, hours: float, known: int | None) -> Model:
        """The reference house's with the covariance of all; or that of one `known` house."""
        houses = self.population.houses
        if known is not None:
            houses = [houses[known]]
        matrices = [discretise(two_zones.matrices(house), hours) for house in houses]
        own = self.population.index("reference") if known is None else 0
        return replace(
            model_among(matrices, own, hours, two_zones.STATES),
            C=np.eye(2, len(two_zones.STATES)),
            inputs=two_zones.INPUTS,
            delivered=("heat_day", "heat_night"),
            outputs=two_zones.OUTPUTS,
            learns=self.experiment.model.learn and known is None,
        )

    def model(self) -> Model:
        return self._model(self.clock.control / HOUR, self.sample if self.clairvoyant else None)

    @cached_property
    def start(self) -> tuple[dict[str, float], dict[str, float]]:
        """The first state of a periodic week under the self-consumption plan, and its means."""
        clock = Clock(self.clock.begin, 0, 1, HOUR, HOUR)
        week = Forecaster(clock, PERIODIC_HOURS, self.actual, derived=self._by_zone).at(0)
        model, temp_start = self._model(1.0, self.sample), self.experiment.building.temp_start
        if temp_start is None:
            programme = Programme(model, self.equipment, self.settings)
            cycle = programme.temperatures(Simplex().solve(programme.stages(week, None)))
        else:
            steady = model.steady(np.full(2, temp_start), model.expected(week).mean(axis=0))[0]
            cycle = dict(zip(model.states, steady[:, None], strict=True))
            cycle["temp_tank"] = np.array([e.TEMP_USE])
        # A tank that cannot keep up is planned as colder than any water is.
        cycle["temp_tank"] = np.maximum(cycle["temp_tank"], e.TEMP_COLD)
        first = {name: float(values[-1]) for name, values in cycle.items()}
        means = {name: float(values.mean()) for name, values in cycle.items()}
        return first, means | {"temp_outdoor": week["temp_outdoor"].mean()}

    @property
    def _by_zone(self) -> Derived:
        """Forecasts with a column for each zone, as a chance problem has them."""
        return {
            "comfort_min": lambda f: np.c_[f["comfort_min_day"], f["comfort_min_night"]],
            "comfort_max": lambda f: np.c_[f["comfort_max_day"], f["comfort_max_day"]],
            "command_max": lambda f: self.capacity(f["temp_outdoor"]),
            "cop": lambda f: self.equipment.cop(f["temp_outdoor"])[:, [0, 0]],
        }

    def _clear_sky_pv(self) -> Series:
        """In kW. Opposite walls share their diffuse sun, so their difference is the beam's."""
        table = self.experiment.pv
        north, east, south, west, roof = (
            self.actual[f"clear_sky_{side}"].series.values for side in (*rc.FACADES, "roof")
        )
        tilt, bearing = np.radians([table.tilt, table.azimuth])
        sideways = np.sin(bearing) * (east - west) + np.cos(bearing) * (north - south)
        plane = np.maximum(np.cos(tilt) * roof + np.sin(tilt) * sideways, 0)
        if table.measured is None:
            size = DEFAULT_PV_KWP if table.size_kwp is None else table.size_kwp
            scale = table.performance_ratio * size
        else:
            scale = self.pv.values.max() / max(plane.max(), REFERENCE_IRRADIANCE)
        return with_values(self.actual["clear_sky_roof"].series, scale * plane)

    def _weather_errors(self) -> ErrorSource:
        """The panels meet the same error in irradiance as the walls do."""
        source, clear = super()._weather_errors(), self._clear_sky_pv()
        channel = source.effects["irradiance_roof"][0]
        source.effects["pv"] = channel, with_values(clear, clear.values / REFERENCE_IRRADIANCE)
        return source

    def forecaster(self) -> Forecaster:
        experiment, clock, actual = self.experiment, self.clock, self.actual
        sources = list(super().forecaster().sources)
        if experiment.forecast.uncertain_gains and not self.clairvoyant:
            axis = clock.start, clock.control, experiment.horizon
            sources.append(ProfileErrors("hot_water", actual["hot_water"].series, *axis))
        return Forecaster(clock, experiment.horizon, actual, sources, self._by_zone)

    def kpis(self, time: np.ndarray, signals: Mapping[str, np.ndarray]) -> dict[str, float]:
        return two_zone_kpis(time, signals, self.clock)

    def facts(self) -> dict[str, Any]:
        return super().facts() | {"backup_kw": self.equipment.backup_kw}
