"""Our one-zone house with its heat pump: on FMUs, or as its own RC model."""

from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np

from controllers.base import Layout
from controllers.flow_curve import BACKUP, WATER_FLOW
from controllers.models import rc
from controllers.models.heat_pump import HeatPumpMap
from controllers.models.periodic import periodic_states
from controllers.models.state_space import Model
from cosim.clock import Clock
from cosim.dwellings.sampled import SampledHouse
from cosim.experiment.unused import unused_notes
from cosim.inputs.boundary import Signal
from cosim.inputs.forecast import Derived, Forecaster, Pointwise
from cosim.inputs.series import HOUR
from cosim.inputs.site import Site
from cosim.loop.plant import DataSheet
from cosim.plants import heated
from cosim.plants.heat_pump import InstalledPump, installed_pump
from cosim.plants.house.emulators import Parts, coupled_fmus, rc_model
from cosim.plants.house.hot_water import TankCircuit, hot_water_kpis, tank_signals
from cosim.results.kpis import heating_kpis
from cosim.results.starts import count_starts
from cosim.schema import Experiment
from cosim.schema.self_consumption import HotWaterKeys
from emulators.base import Emulator
from emulators.hot_water import WATER_KWH_PER_L_K
from emulators.on_grid import OnGrid

PERIODIC_HOURS = 48


class HousePlant:
    """Without `on_fmus`, it obeys the true house's RC model, as in the published studies."""

    def __init__(self, experiment: Experiment, *, on_fmus: bool) -> None:
        self.site = Site(experiment)
        self.sample, self.on_fmus = SampledHouse(self.site), on_fmus
        self.backup_kw = experiment.heat_pump.backup_kw or 0.0
        if not experiment.hot_water.enabled:
            keys = [f"hot_water.{key}" for key in HotWaterKeys.model_fields]
            self.site.notes += unused_notes(experiment, keys, "without hot_water.enabled = true")

    @property
    def temp_supply(self) -> float:
        return self.sample.house.temps[0]

    @cached_property
    def pump(self) -> InstalledPump:
        return installed_pump(self.site, self.sample.size_kw(), self.temp_supply)

    @property
    def size_kw(self) -> float:
        return self.pump.size_kw

    @cached_property
    def believed_pump(self) -> HeatPumpMap:
        """The controller's own map, from which its forecasts come."""
        return self.pump.full_load

    @cached_property
    def tank(self) -> TankCircuit | None:
        enabled = self.site.experiment.hot_water.enabled
        return TankCircuit(self.site, self.pump.table) if enabled else None

    @cached_property
    def layout(self) -> Layout:
        return heated.one_zone(self.size_kw + self.backup_kw)

    def data_sheet(self) -> DataSheet:
        limits = 0.0, self.size_kw + self.backup_kw
        ratings = {WATER_FLOW: HOUR * WATER_KWH_PER_L_K * self.sample.house.water_flow}
        ratings[BACKUP] = self.backup_kw
        return DataSheet(limits, ratings, self.believed_pump, self.temp_supply)

    @cached_property
    def actual(self) -> dict[str, Signal]:
        signals = heated.surroundings(self.site)
        if self.site.experiment.grid.outages:
            signals["grid_up"] = self.site.grid_up
        if self.tank:
            signals |= tank_signals(self.site)
        return signals

    def _capacity(self, pump: HeatPumpMap, temp_outdoor: np.ndarray) -> np.ndarray:
        """The greatest heat, in kW. The linear plant's scaled pump gives it in any weather."""
        if not (self.on_fmus or self.pump.product):
            return np.full_like(temp_outdoor, self.size_kw + self.backup_kw)
        return pump.capacity(temp_outdoor, self.temp_supply) + self.backup_kw

    def forecaster(self, *, perfect: bool) -> Forecaster:
        site = self.site
        capacity = Pointwise(partial(self._capacity, self.believed_pump), "temp_outdoor")
        cop = partial(self.believed_pump.cop, temp_supply=self.temp_supply)

        def supplied(forecast: Mapping[str, np.ndarray]) -> np.ndarray:
            return forecast["capacity"] * forecast["grid_up"]

        derived: Derived = {
            "command_max": supplied if site.experiment.grid.outages else capacity,
            "cop": Pointwise(cop, "temp_outdoor"),
            "capacity": capacity,
            **site.grid_forecast(perfect=perfect),
        }
        errors = heated.error_sources(site, self.actual, perfect=perfect)
        return Forecaster(site.clock, site.experiment.horizon, self.actual, errors, derived)

    def model(self, hours: float, *, true: bool) -> Model:
        return self.sample.population.model(hours, self.sample.index if true else None)

    @cached_property
    def start(self) -> tuple[dict[str, float], dict[str, float]]:
        """The true RC model's first state, and the means of the two days it comes from."""
        clock = Clock(self.site.clock.begin, 0, 1, HOUR, HOUR)
        days = Forecaster(clock, PERIODIC_HOURS, self.actual).at(0)
        d = np.column_stack([days[name] for name in rc.DISTURBANCES])
        population, temp_start = self.sample.population, self.site.experiment.building.temp_start
        if temp_start is None:
            matrices = population.matrices(1.0)[self.sample.index]
            capacity = self._capacity(self.pump.full_load, d[:, 0])
            cycle = periodic_states(matrices, d, days["comfort_min"], capacity)
        else:
            model = self.model(1.0, true=True)
            cycle = model.steady(np.array([temp_start]), d.mean(axis=0))[0][None]
        first, mean = (
            dict(zip(population.states, state.tolist(), strict=True))
            for state in (cycle[0], cycle.mean(axis=0))
        )
        return first, mean | {"temp_outdoor": d[:, 0].mean()}

    def emulator(self) -> Emulator:
        parts = Parts(self.sample, self.pump, self.backup_kw, self.tank, self.actual, *self.start)
        house = (coupled_fmus if self.on_fmus else rc_model)(self.site, parts)
        return OnGrid(house) if self.site.experiment.grid.outages else house

    def kpis(self, time: np.ndarray, signals: Mapping[str, np.ndarray]) -> dict[str, float]:
        found = heating_kpis(time, signals, self.site.clock, self.layout)
        if self.tank:
            found |= hot_water_kpis(signals, self.site.clock.coupling / HOUR)
        return found | {"starts": self._starts(signals)}

    def _starts(self, signals: Mapping[str, np.ndarray]) -> float:
        keys, heat = self.site.experiment.heat_pump, signals["heat"]
        supply = signals.get("temp_supply", self.temp_supply)
        capacity = self.pump.full_load.capacity(signals["temp_outdoor"], supply)
        if not (self.on_fmus or self.pump.product):
            capacity = np.full_like(heat, self.size_kw)
        # Without the tank's own heater, what it gets is the compressor's.
        pumped = signals["heat_hot_water"] - signals["power_tank"] if self.tank else 0 * heat
        return count_starts(
            heat,
            self.pump.table.min_modulation * capacity,
            pumped > 1e-3,
            self.site.clock.coupling / HOUR,
            store_kwh=self.sample.house.cycling_litres * WATER_KWH_PER_L_K * keys.switching_band_k,
            least_run_hours=keys.min_run_minutes / 60,
        )

    def facts(self) -> dict[str, Any]:
        product = self.pump.product
        return self.sample.facts(self.size_kw) | (
            {"heat_pump": product.sheet.name} if product else {}
        )


def on_fmus(experiment: Experiment) -> HousePlant:
    return HousePlant(experiment, on_fmus=True)


def linear(experiment: Experiment) -> HousePlant:
    return HousePlant(experiment, on_fmus=False)
