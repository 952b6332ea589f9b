"""A user's `Emulator` as a plant."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from controllers.base import Layout
from controllers.models.state_space import Model
from cosim.clock import Clock
from cosim.dwellings.emitters import DESIGN_SUPPLY
from cosim.dwellings.sampled import SampledHouse
from cosim.errors import InputError
from cosim.inputs.boundary import Signal
from cosim.inputs.forecast import Forecaster
from cosim.inputs.site import Site
from cosim.loop.plant import DataSheet
from cosim.plants import heated
from cosim.results.kpis import heating_kpis
from cosim.schema import Experiment
from emulators.base import Emulator, WiringError
from emulators.coupled import Coupled, Port


class PlugInScenario:
    """The first argument of an emulator plug-in. The manual promises these three names."""

    def __init__(self, experiment: Experiment, clock: Clock, size: Callable[[], float]) -> None:
        self.experiment, self.clock, self._size = experiment, clock, size

    @property
    def size_kw(self) -> float:
        return self._size()


class PlugInPlant:
    """It is taken to be like our own house, unless its factory has an attribute `layout`."""

    def __init__(self, experiment: Experiment, factory: Callable[..., Emulator]) -> None:
        self.site, self._factory = Site(experiment), factory
        self._like = SampledHouse(self.site)

    @cached_property
    def actual(self) -> dict[str, Signal]:
        return heated.surroundings(self.site)

    @cached_property
    def layout(self) -> Layout:
        keys, own = self.site.experiment, getattr(self._factory, "layout", None)
        if not isinstance(own, Layout):
            greatest = self._like.size_kw() + (keys.heat_pump.backup_kw or 0.0)
            return heated.one_zone(greatest)
        named = [*own.drivers, *(name for zone in own.rooms for name in (zone.low, zone.high))]
        if unknown := [name for name in named if name not in self.actual]:
            raise InputError(
                f"emulator.kind: the layout of {keys.emulator.kind} names the signal "
                f"{unknown[0]}, which does not exist. Choose from {', '.join(self.actual)}."
            )
        if not own.commands:
            raise InputError(f"emulator.kind: give the layout of {keys.emulator.kind} a command.")
        return own

    def data_sheet(self) -> DataSheet:
        first = (self.layout.room_commands or self.layout.commands)[0]
        return DataSheet((first.low, first.high))

    def forecaster(self, *, perfect: bool) -> Forecaster:
        site, experiment = self.site, self.site.experiment
        errors = heated.error_sources(site, self.actual, perfect=perfect)
        derived = heated.rated_forecasts(self.layout, DESIGN_SUPPLY[experiment.building.emitter])
        return heated.zone_forecaster(
            site.clock, experiment.horizon, self.layout, self.actual, errors, derived
        )

    def model(self, hours: float, *, true: bool) -> Model:
        """Our reference house's: the plug-in has no true one."""
        return self._like.population.model(hours)

    def emulator(self) -> Emulator:
        experiment = self.site.experiment
        scenario = PlugInScenario(experiment, self.site.clock, self._like.size_kw)
        made = self._factory(scenario, **experiment.emulator.options)
        if not isinstance(made, Emulator):
            raise WiringError("emulator.kind must make an instance of emulators.Emulator.")
        units = heated.STANDARD_UNITS | {name: signal.unit for name, signal in self.actual.items()}
        units |= {zone.temp: "degC" for zone in self.layout.zones}
        units |= {c.delivered: c.unit for c in self.layout.commands if c.delivered}
        return _in_units(made, units)

    def kpis(self, time: np.ndarray, signals: Mapping[str, np.ndarray]) -> dict[str, float]:
        return heating_kpis(time, signals, self.site.clock, self.layout)

    def facts(self) -> dict[str, Any]:
        return self._like.facts(self._like.size_kw())


def _in_units(emulator: Emulator, wanted: Mapping[str, str]) -> Emulator:
    """Wrap an emulator that has the usual signals in other units."""
    variables = [*emulator.inputs.items(), *emulator.outputs.items()]
    if all(wanted.get(name, variable.unit) == variable.unit for name, variable in variables):
        return emulator
    return Coupled(
        {"emulator": emulator},
        inputs={name: [Port(f"emulator.{name}", wanted.get(name))] for name in emulator.inputs},
        outputs={
            name: Port(f"emulator.{name}", wanted.get(name), "mean" if v.mean else "instant")
            for name, v in emulator.outputs.items()
        },
    )
