"""The heat that a day's plans leave in the houses, and handing it on to the next day.

A plan that ends colder than it began has spent heat that a later day must buy. A day's cost
therefore holds over a season only if the day ends as it began, or the next starts where it ended.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from controllers.fleet.admm import Negotiation
from controllers.fleet.buildings import BuildingType
from cosim.dwellings.house import zone
from cosim.plants.house import HousePlant

# A day has settled when the stored heat changes by less than this share of the day's heat, or by
# less than this many kWh a dwelling.
SETTLED_SHARE, SETTLED_KWH = 2e-3, 0.05
MOST_CLEARINGS = 30


def heat_capacities(plant: HousePlant) -> np.ndarray:
    """Of each state of the house, in kWh/K."""
    network = zone(plant.sample.house)
    radiator = network.radiator[:1] if network.radiator else ()
    return np.array([network.capacity_air, *network.capacities, *radiator])


def end_states(negotiation: Negotiation) -> np.ndarray:
    """The planned mean state at the market's end, as (types, states)."""
    states = []
    for building, answer in zip(negotiation.buildings, negotiation.answers, strict=True):
        a, b, e, x, d = (building.fields[name] for name in ("A", "B", "E", "x0", "d"))
        for k in range(len(negotiation.market.load)):
            x = a @ x + b[:, 0] * answer.plan["u"][k] + e @ d[k]
        states.append(x)
    return np.array(states)


def starting_at(buildings: Sequence[BuildingType], states: np.ndarray) -> list[BuildingType]:
    """The same types from other first `states`, (types, states), in °C."""
    return [replace(b, fields=b.fields | {"x0": x}) for b, x in zip(buildings, states, strict=True)]


def heat_kpis(negotiation: Negotiation, capacities: np.ndarray) -> dict[str, float]:
    """Of the mean dwelling. `unsettled_kwh` counts each type's stored heat without its sign."""
    hours, buildings = len(negotiation.market.load), negotiation.buildings
    rise = end_states(negotiation) - [building.fields["x0"] for building in buildings]
    stored = (capacities * rise).sum(axis=1)
    by_type = {
        "heat_kwh": [answer.plan["u"][:hours].sum() for answer in negotiation.answers],
        "mean_temp_air": [answer.plan["y"][:hours].mean() for answer in negotiation.answers],
        "stored_kwh": stored,
        "unsettled_kwh": abs(stored),
    }
    counts = [building.count for building in buildings]
    return {key: float(np.average(values, weights=counts)) for key, values in by_type.items()}


def has_settled(kpis: dict[str, float]) -> bool:
    """Whether a day with these `heat_kpis` ends with the heat in the houses that it began with."""
    return kpis["unsettled_kwh"] <= max(SETTLED_SHARE * kpis["heat_kwh"], SETTLED_KWH)
