"""The two-zone house with its tank and PV panels: on FMUs, or as its own RC model."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from controllers.base import Command, Layout, Zone
from controllers.models import rc
from controllers.models.heat_pump import HeatPumpMap
from controllers.models.state_space import Model, discretise
from controllers.self_consumption import equipment as e
from controllers.self_consumption.equipment import Equipment
from controllers.self_consumption.programme import LeastImport, simplex
from cosim.clock import Clock, stamp_of
from cosim.dwellings import storeys
from cosim.dwellings.population import model_among
from cosim.dwellings.sampled import SampledHouse
from cosim.experiment.unused import no_effect
from cosim.inputs import hot_water
from cosim.inputs.boundary import Signal, with_values
from cosim.inputs.forecast import Derived, Forecaster
from cosim.inputs.forecast_errors import REFERENCE_IRRADIANCE, ProfileErrors
from cosim.inputs.series import HOUR, Series, constant
from cosim.inputs.site import DEFAULT_PV_KWP, Site
from cosim.loop.plant import DataSheet
from cosim.plants import heated
from cosim.plants.heat_pump import InstalledPump, installed_pump
from cosim.plants.two_zone import emulators
from cosim.plants.two_zone.kpis import two_zone_kpis
from cosim.schema import Experiment
from emulators.base import Emulator

# The default heat pump over the nominal demand, and how fast the backup heats a cold tank.
SIZING, REHEAT_HOURS = 0.8, 2.0
PERIODIC_HOURS = 168
ZONES = (
    Zone("day", "temp_air"),
    Zone("night", "temp_air_night", low="comfort_min_night"),
    Zone("tank", "temp_tank", "tank_min", "tank_max", comfort=False),
)


class TwoZonePlant:
    """Signals without a zone in their name, such as `temp_air`, are the day zone's."""

    def __init__(self, experiment: Experiment, *, on_fmus: bool) -> None:
        self.site = site = Site(experiment)
        self.sample, self._on_fmus = SampledHouse(site, "floor"), on_fmus
        if experiment.building.emitter != "floor":
            site.note("building.emitter", ["the two-zone house has floor heating in its place"])
        if on_fmus and experiment.two_zone.cop:
            site.notes.append(no_effect("two_zone.cop", "on FMUs"))

    @cached_property
    def pump(self) -> InstalledPump:
        return installed_pump(self.site, self.sample.size_kw(SIZING), e.SUPPLY_FLOOR)

    @property
    def size_kw(self) -> float:
        return self.pump.size_kw

    @property
    def true_pump(self) -> HeatPumpMap:
        return self.pump.full_load

    @cached_property
    def believed_pump(self) -> HeatPumpMap:
        """The controller's own map, from which its forecasts come."""
        return self.pump.full_load

    @cached_property
    def equipment(self) -> Equipment:
        experiment = self.site.experiment
        tank = experiment.hot_water.volume_l * e.WATER_KWH_PER_L_K
        backup = experiment.heat_pump.backup_kw
        if backup is None:
            reheat = tank * (e.TEMP_USE - e.TEMP_COLD) / REHEAT_HOURS
            backup = max(self.sample.reference_demand, reheat)
        loss = experiment.hot_water.loss_w_per_k / 1e3
        cooling = float(experiment.two_zone.cooling)
        return Equipment(self.size_kw, backup, tank, loss, cooling, self.true_pump)

    @cached_property
    def layout(self) -> Layout:
        """The last three commands may be left to the house's own control."""
        size, backup = self.size_kw, self.equipment.backup_kw
        least = -size if self.equipment.cooling else 0.0
        commands = (
            Command("command_day", "kW", least, size + backup, "heat_day", ("day",)),
            Command("command_night", "kW", least, size + backup, "heat_night", ("night",)),
            Command("command_backup", "kW", 0.0, backup, default=math.nan),
            Command("command_tank", "kW", 0.0, size, heats=("tank",), default=math.nan),
            Command("command_tank_backup", "kW", 0.0, backup, heats=("tank",), default=math.nan),
        )
        return Layout(ZONES, commands, rc.DISTURBANCES)

    def data_sheet(self) -> DataSheet:
        limits = 0.0, self.size_kw + self.equipment.backup_kw
        return DataSheet(limits, self.equipment.ratings(), self.believed_pump, e.SUPPLY_FLOOR)

    @cached_property
    def actual(self) -> dict[str, Signal]:
        site, experiment = self.site, self.site.experiment
        actual = heated.surroundings(site)
        night = site.series("two_zone.comfort_min_night", experiment.two_zone.comfort_min_night)
        feed_in = site.series("price.feed_in", experiment.price.feed_in)
        site.require_room("two_zone.comfort_min_night", night, actual["comfort_max"].series)
        dearer = feed_in.means(*site.axis) > actual["price"].series.means(*site.axis) + 1e-9
        if dearer.any():
            when = stamp_of(site.clock.time(int(dearer.argmax())))
            text = f"where it exceeds price.tariff, first at {when}, plans count on the tariff"
            site.note("price.feed_in", [text])
        return actual | {
            "comfort_min_day": replace(actual["comfort_min"], stored=False),
            "comfort_max_day": replace(actual["comfort_max"], stored=False),
            "comfort_min_night": Signal(night, "degC", stored=True, measured=True),
            "tank_min": Signal(constant(e.TEMP_USE), "degC", measured=True),
            "tank_max": Signal(constant(e.TEMP_HOTTEST), "degC", measured=True),
            "feed_in_price": Signal(feed_in, "EUR/kWh", stored=True, measured=True),
            "hot_water": Signal(hot_water.draws(site), "l/min", stored=True),
            "pv": Signal(site.pv, "kW", stored=True),
        }

    @cached_property
    def _day_share(self) -> float:
        dwelling = self.sample.house.dwelling
        share = storeys.day_share(dwelling)
        if abs(share - dwelling.ground_area / dwelling.floor_area) > 1e-9:
            text = f"it is taken as two storeys, with {share:.0%} of its floor area in the lower"
            self.site.note("building.dwelling", [text])
        return share

    def _derived(self, pump: HeatPumpMap) -> Derived:
        """The forecasts `command_max` in kW and `cop`, each with a column for each floor.

        A chance constraint bounds one input, so each floor gets a fixed share of the capacity. A
        plan cannot tell the backup heater's heat from the heat pump's, and would use it too freely.
        So unless the user sized the heater, the capacity includes only as much of it as the heat
        pump lacks of the nominal demand.
        """
        equipment, shares = self.equipment, [self._day_share, 1 - self._day_share]
        lacking = min(max(self.sample.reference_demand - self.size_kw, 0), equipment.backup_kw)
        backup = self.site.experiment.heat_pump.backup_kw or lacking

        def capacity(forecast: Mapping[str, np.ndarray]) -> np.ndarray:
            outdoor = forecast["temp_outdoor"]
            both = pump.capacity(outdoor, e.SUPPLY_FLOOR) + backup
            return np.outer(np.where(equipment.seasons(outdoor)[0], both, 0.0), shares)

        def cop(forecast: Mapping[str, np.ndarray]) -> np.ndarray:
            return np.column_stack([pump.cop(forecast["temp_outdoor"], e.SUPPLY_FLOOR)] * 2)

        return {"command_max": capacity, "cop": cop}

    def forecaster(self, *, perfect: bool) -> Forecaster:
        site, actual, experiment = self.site, self.actual, self.site.experiment
        errors = heated.error_sources(site, actual, perfect=perfect)
        for source in errors:
            if "irradiance_roof" in source.effects:
                # The panels meet the same error in irradiance as the walls do.
                clear, channel = self._clear_sky_pv(), source.effects["irradiance_roof"][0]
                weight = with_values(clear, clear.values / REFERENCE_IRRADIANCE)
                source.effects["pv"] = channel, weight
        if experiment.forecast.uncertain_gains and not perfect:
            axis = site.clock.start, site.clock.control, experiment.horizon
            errors.append(ProfileErrors("hot_water", actual["hot_water"].series, *axis))
        derived = self._derived(self.believed_pump)
        return heated.zone_forecaster(
            site.clock, experiment.horizon, self.layout, actual, errors, derived
        )

    def _clear_sky_pv(self) -> Series:
        """The panels' output under a clear sky, in kW, from the irradiance on walls and roof.

        Opposite walls get the same diffuse sun, so their difference is a component of the beam.
        """
        table = self.site.experiment.pv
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
            scale = self.site.pv.values.max() / max(plane.max(), REFERENCE_IRRADIANCE)
        return with_values(self.actual["clear_sky_roof"].series, scale * plane)

    def model(self, hours: float, *, true: bool) -> Model:
        population = self.sample.population
        houses = [self.sample.house] if true else population.houses
        matrices = [discretise(storeys.matrices(house), hours) for house in houses]
        own = 0 if true else population.index("reference")
        return replace(
            model_among(matrices, own, hours, storeys.STATES),
            C=np.eye(2, len(storeys.STATES)),
            inputs=storeys.INPUTS,
            delivered=("heat_day", "heat_night"),
            outputs=storeys.OUTPUTS,
        )

    @cached_property
    def start(self) -> emulators.Start:
        """The first state of a periodic week under the self-consumption plan, and its means."""
        experiment, clock = self.site.experiment, Clock(self.site.clock.begin, 0, 1, HOUR, HOUR)
        derived = self._derived(self.true_pump)
        week = heated.zone_forecaster(
            clock, PERIODIC_HOURS, self.layout, self.actual, (), derived
        ).at(0)
        model, temp_start = self.model(1.0, true=True), experiment.building.temp_start
        if temp_start is None:
            programme = LeastImport(model, self.equipment, experiment.two_zone_start)
            cycle = programme.temperatures(simplex().solve(programme.lp(week, None)))
        else:
            steady = model.steady(np.full(2, temp_start), model.expected(week).mean(axis=0))[0]
            cycle = dict(zip(model.states, steady[:, None], strict=True))
            cycle["temp_tank"] = np.array([e.TEMP_USE])
        # A tank that cannot keep up is planned as colder than any water is.
        cycle["temp_tank"] = np.maximum(cycle["temp_tank"], e.TEMP_COLD)
        first = {name: float(values[-1]) for name, values in cycle.items()}
        means = {name: float(values.mean()) for name, values in cycle.items()}
        return first, means | {"temp_outdoor": week["temp_outdoor"].mean()}

    def emulator(self) -> Emulator:
        parts = self.site, self.actual, self.sample.house, self.equipment, self.start
        table = self.pump.table if self.pump.product else None
        house = (
            emulators.coupled_fmus(*parts, table) if self._on_fmus else emulators.rc_model(*parts)
        )
        return emulators.with_thermostat(
            house, self.equipment, lambda temp: float(self.true_pump.capacity(temp, e.SUPPLY_FLOOR))
        )

    def kpis(self, time: np.ndarray, signals: Mapping[str, np.ndarray]) -> dict[str, float]:
        return two_zone_kpis(time, signals, self.site.clock, self.layout)

    def facts(self) -> dict[str, Any]:
        return self.sample.facts(self.size_kw) | {"backup_kw": self.equipment.backup_kw}


def on_fmus(experiment: Experiment) -> TwoZonePlant:
    return TwoZonePlant(experiment, on_fmus=True)


def linear(experiment: Experiment) -> TwoZonePlant:
    return TwoZonePlant(experiment, on_fmus=False)
