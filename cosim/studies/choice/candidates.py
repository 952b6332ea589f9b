"""The products on offer, and what their datasheets say before any is simulated."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cosim import plants
from cosim.dwellings.design_load import heat_load
from cosim.dwellings.emitters import DESIGN_INDOOR, RADIATOR_EXPONENT
from cosim.errors import InputError
from cosim.experiment.load import load_experiment
from cosim.plants.house import HousePlant
from cosim.schema import Experiment
from cosim.schema.studies import CandidateKeys

# The keys of a candidate that take the place of those in [heat_pump], or else leave them.
_OWN, _INHERITED = ("datasheet", "model", "source"), ("backup_kw", "source_temp", "min_outdoor")
# Loads and capacities are drawn from this far below the design temperature up to the last, in °C.
CURVE_BELOW, CURVE_UP_TO = 4.0, 15.0
SUMMARY_COLUMNS = {
    "name": "Heat pump",
    "model": "Model",
    "source": "Source",
    "price": "Price",
    "capacity_kw": "Design heat [kW]",
    "balance_point": "Balance point [°C]",
    "heater_kw": "Heater [kW]",
    "min_outdoor": "Runs down to [°C]",
    "max_supply": "Hottest flow [°C]",
}


@dataclass(frozen=True)
class Candidate:
    """A product at its `price`. `settings` put it into the house, which gives `plant`."""

    name: str
    price: float
    settings: dict[str, Any]
    plant: HousePlant

    def curves(self, temp_outdoor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The load without sun or gains, and the capacity at the supply that this takes, in kW."""
        house, design = self.plant.sample.house, self.plant.site.experiment.sizing.design_outdoor
        load = np.array([heat_load(house, temp) for temp in temp_outdoor])
        exponent = RADIATOR_EXPONENT if house.emitter == "radiator" else 1
        share = np.maximum(load / heat_load(house, design), 0) ** (1 / exponent)
        supply = DESIGN_INDOOR + (self.plant.temp_supply - DESIGN_INDOOR) * share
        table = self.plant.pump.table
        # Where the emitter wants hotter water than it gives, the heat pump only warms the return.
        drop = (house.temps[0] - house.temps[1]) * load / heat_load(house, design)
        part = np.clip(1 - (supply - table.temp_supply_max) / drop, 0, 1)
        capacity = table.capacity(temp_outdoor, supply)
        return load, np.where(part < 1, np.minimum(capacity, part * load), capacity)

    def balance_point(self) -> float | None:
        """The outdoor temperature down to which it meets the load alone; None if there is none."""
        temps = np.arange(CURVE_UP_TO, -40, -0.1)
        load, capacity = self.curves(temps)
        short = np.flatnonzero(np.r_[capacity < load, True])[0]
        return round(float(temps[short - 1]), 1) if short else None

    def summary(self) -> dict[str, Any]:
        """By the keys of `SUMMARY_COLUMNS`."""
        product, design = self.plant.pump.product, self.plant.site.experiment.sizing.design_outdoor
        assert product
        return {
            "name": self.name,
            "model": product.sheet.name,
            "source": product.sheet.source,
            "price": self.price,
            "capacity_kw": float(self.curves(np.array([design]))[1][0]),
            "balance_point": self.balance_point(),
            "heater_kw": self.plant.backup_kw,
            "min_outdoor": product.pump.temp_source_min if product.sheet.source == "air" else None,
            "max_supply": product.pump.temp_supply_max,
        }


def candidates_of(experiment: Experiment) -> list[Candidate]:
    """Those of [sizing]; or else the one of [heat_pump], at the price of a scaled one."""
    table, given = experiment.sizing, experiment.heat_pump
    if table.candidates:
        return [_candidate(experiment, keys, i) for i, keys in enumerate(table.candidates)]
    plant = _plant(experiment)
    assert plant.pump.product
    price = table.fixed_cost + table.cost_per_kw * plant.size_kw
    return [Candidate(given.model or plant.pump.product.sheet.name, price, {}, plant)]


def _candidate(experiment: Experiment, keys: CandidateKeys, index: int) -> Candidate:
    own = {name: getattr(keys, name) for name in _OWN} | {"datasheet": str(keys.datasheet)}
    own |= {name: value for name in _INHERITED if (value := getattr(keys, name)) is not None}
    settings = {f"heat_pump.{name}": value for name, value in own.items()}
    plant = _plant(load_experiment(experiment, settings))
    try:
        plant.pump  # noqa: B018  # so that a bad datasheet is refused before any run
    except InputError as error:
        text = str(error).replace("heat_pump.", f"sizing.candidates.{index}.")
        raise InputError(f"Candidate {keys.name!r}: {text}") from None
    return Candidate(keys.name, keys.price, settings, plant)


def _plant(experiment: Experiment) -> HousePlant:
    plant = plants.make(experiment)
    if not isinstance(plant, HousePlant):
        raise InputError(
            "sizing.candidates: products are compared in our house of one zone. Set emulator.kind "
            'to "modelica" or "linear", or leave them out to find a scaled size.'
        )
    return plant
