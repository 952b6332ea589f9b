"""Our one-zone house with its heat pump: on FMUs, or as its own RC model."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

import fmus
from controllers.base import Layout
from controllers.models import rc
from controllers.models.heat_pump import ALTHERMA, HeatPumpMap, sized
from controllers.models.periodic import periodic_states
from controllers.models.state_space import Model
from cosim.clock import Clock
from cosim.dwellings.house import DESIGN_SUPPLY, FMU_INPUTS, fmu_parameters
from cosim.dwellings.sampled import SampledHouse
from cosim.inputs.boundary import Signal
from cosim.inputs.forecast import Forecaster
from cosim.inputs.series import HOUR
from cosim.inputs.site import Site
from cosim.loop.plant import DataSheet
from cosim.plants import heated
from cosim.results.kpis import heating_kpis
from cosim.schema import Experiment
from emulators.base import Emulator
from emulators.coupled import Coupled, Port
from emulators.linear import LinearPlant
from emulators.on_grid import OnGrid
from emulators.units import KELVIN

PERIODIC_HOURS = 48


class HousePlant:
    """Without `on_fmus`, it obeys the true house's RC model, as in the published studies."""

    def __init__(self, experiment: Experiment, *, on_fmus: bool) -> None:
        self.site = Site(experiment)
        self.sample, self.on_fmus = SampledHouse(self.site), on_fmus
        self.backup_kw = experiment.heat_pump.backup_kw or 0.0
        self.temp_supply = DESIGN_SUPPLY[experiment.building.emitter]

    @property
    def size_kw(self) -> float:
        return self.sample.size_kw()

    @cached_property
    def true_pump(self) -> HeatPumpMap:
        return sized(ALTHERMA, self.size_kw, self.temp_supply)

    @cached_property
    def believed_pump(self) -> HeatPumpMap:
        """The controller's own map, from which its forecasts come."""
        return sized(ALTHERMA, self.size_kw, self.temp_supply)

    @cached_property
    def layout(self) -> Layout:
        return heated.one_zone(rc.DISTURBANCES, (0.0, self.size_kw + self.backup_kw))

    def data_sheet(self) -> DataSheet:
        limits = 0.0, self.size_kw + self.backup_kw
        return DataSheet(limits, heat_pump=self.believed_pump, temp_supply=self.temp_supply)

    @cached_property
    def actual(self) -> dict[str, Signal]:
        signals = heated.surroundings(self.site)
        if self.site.experiment.grid.outages:
            signals["grid_up"] = self.site.grid_up
        return signals

    def _capacity(self, pump: HeatPumpMap, temp_outdoor: np.ndarray) -> np.ndarray:
        """The greatest heat, in kW. The linear plant gives its rated heat in any weather."""
        if not self.on_fmus:
            return np.full_like(temp_outdoor, self.size_kw + self.backup_kw)
        return pump.capacity(temp_outdoor, self.temp_supply) + self.backup_kw

    def forecaster(self, *, perfect: bool) -> Forecaster:
        site = self.site

        def capacity(forecast: Mapping[str, np.ndarray]) -> np.ndarray:
            return self._capacity(self.believed_pump, forecast["temp_outdoor"])

        def supplied(forecast: Mapping[str, np.ndarray]) -> np.ndarray:
            return forecast["capacity"] * forecast["grid_up"]

        derived = {
            "command_max": supplied if site.experiment.grid.outages else capacity,
            "cop": lambda f: self.believed_pump.cop(f["temp_outdoor"], self.temp_supply),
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
            capacity = self._capacity(self.true_pump, d[:, 0])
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
        house = _coupled_fmus(self) if self.on_fmus else _rc_model(self)
        return OnGrid(house) if self.site.experiment.grid.outages else house

    def kpis(self, time: np.ndarray, signals: Mapping[str, np.ndarray]) -> dict[str, float]:
        return heating_kpis(time, signals, self.site.clock, self.layout)

    def facts(self) -> dict[str, Any]:
        return self.sample.facts(self.size_kw)


def on_fmus(experiment: Experiment) -> HousePlant:
    return HousePlant(experiment, on_fmus=True)


def linear(experiment: Experiment) -> HousePlant:
    return HousePlant(experiment, on_fmus=False)


def _coupled_fmus(plant: HousePlant) -> Emulator:
    """Heat flows from the heat pump to the house, and the water's temperature comes back."""
    from emulators.fmu import Fmu  # only runs on FMUs pay for importing FMPy

    experiment, house = plant.site.experiment, plant.sample.house
    floor = house.emitter == "floor"
    first, mean = plant.start
    house_parameters = fmu_parameters(house) | {
        "TAirStart": mean["temp_air"] + KELVIN,
        "TOutStart": mean["temp_outdoor"] + KELVIN,
        "TWaterStart": (mean["temp_floor"] if floor else first["temp_radiator"]) + KELVIN,
    }
    pump_parameters = {
        "QNominal": 1e3 * plant.size_kw,
        "QBackup": 1e3 * plant.backup_kw,
        "minModulation": experiment.heat_pump.min_modulation,
        "TSupplyNominal": plant.temp_supply + KELVIN,
        "mWater": house.water_flow,
    }
    inputs = {
        name: [Port(f"house.{variable}", plant.actual[name].unit)]
        for name, variable in FMU_INPUTS.items()
    }
    inputs["temp_outdoor"].append(Port("heat_pump.TOut", "degC"))
    return Coupled(
        {
            "heat_pump": Fmu(fmus.bundled("HeatPump"), pump_parameters),
            "house": Fmu(
                fmus.bundled("FloorHouse" if floor else "RadiatorHouse"), house_parameters
            ),
        },
        connections=[("heat_pump.QWater", "house.QWater"), ("house.TReturn", "heat_pump.TReturn")],
        inputs={"command": [Port("heat_pump.QRequest", "kW")], **inputs},
        outputs={
            "temp_air": Port("house.TAir", "degC"),
            "temp_operative": Port("house.TOperative", "degC"),
            "temp_supply": Port("heat_pump.TSupply", "degC"),
            "temp_return": Port("house.TReturn", "degC"),
            "heat": Port("heat_pump.EWater", "kW", "integral"),
            "heat_received": Port("house.EWater", "kW", "integral"),
            "power_electric": Port("heat_pump.EElectric", "kW", "integral"),
        },
        order=experiment.emulator.order,
    )


def _rc_model(plant: HousePlant) -> Emulator:
    seconds, sample = plant.site.clock.coupling, plant.sample
    return LinearPlant(
        sample.population.matrices(seconds / HOUR)[sample.index],
        seconds=seconds,
        start=plant.start[0],
        disturbances={name: plant.actual[name].unit for name in rc.DISTURBANCES},
        capacity=plant.size_kw + plant.backup_kw,
        cop=lambda temp_outdoor: float(plant.true_pump.cop(temp_outdoor, plant.temp_supply)),
    )
