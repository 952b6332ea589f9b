"""The true house of an experiment, among the houses that its dwelling might be."""

from functools import cached_property
from typing import Any

from cosim.dwellings.given import houses_of
from cosim.dwellings.house import House
from cosim.dwellings.population import Population
from cosim.inputs.site import Site

# The default heat pump, in multiples of the reference house's nominal demand.
OVERSIZING = 1.5


class SampledHouse:
    """The house that `building.sample` names. Demands and sizes are in kW.

    `emitter`, if given, takes the place of `building.emitter`.
    """

    def __init__(self, site: Site, emitter: str | None = None) -> None:
        self._site, self._keys = site, site.experiment.building
        self._emitter = emitter or self._keys.emitter

    @cached_property
    def population(self) -> Population:
        keys = self._keys.model_copy(update={"emitter": self._emitter})
        population, notes = houses_of(keys, self._site.experiment.sizing.design_outdoor)
        self._site.note("building", notes)
        return population

    @cached_property
    def index(self) -> int:
        return self.population.index(self._keys.sample)

    @property
    def house(self) -> House:
        return self.population.houses[self.index]

    @property
    def demand(self) -> float:
        return float(self.population.demands[self.index])

    @property
    def reference_demand(self) -> float:
        return float(self.population.demands[self.population.index("reference")])

    def size_kw(self, oversizing: float = OVERSIZING) -> float:
        """`heat_pump.size_kw`, or else a multiple of the reference house's demand."""
        size = self._site.experiment.heat_pump.size_kw
        return oversizing * self.reference_demand if size is None else size

    def facts(self, size_kw: float) -> dict[str, Any]:
        return {
            "weather": self._site.weather[0].name,
            **self._site.steps(),
            "size_kw": size_kw,
            "sample": self.index,
            "nominal_demand_kw": self.demand,
            "reference_demand_kw": self.reference_demand,
            "floor_area_m2": self.house.dwelling.floor_area,
            "envelope": vars(self.house.envelope),
        }
