"""The heat that each of a dwelling's houses needs over a period."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from controllers.models import rc
from controllers.models.state_space import Matrices, discretise
from cosim.dwellings.house import House, zone

# The first days are run once before, for the walls to forget their start.
WARMUP_HOURS = 14 * 24


def heated_in_the_air(house: House) -> Matrices:
    """The house's hourly RC model, with an ideal heater in place of its emitter."""
    network = replace(zone(house), radiator=None)
    a, _, e = rc.zone_matrices(network)
    return discretise((a, np.eye(len(a), 1) / network.capacity_air, e), 1.0)


def heat_demand(houses: Sequence[House], d: np.ndarray, temp_min: np.ndarray) -> np.ndarray:
    """The least kWh that bring each house's air to `temp_min` at the end of every hour.

    `d` is (hours, `rc.DISTURBANCES`). The heater has no limit, and nothing cools.
    """
    a, b, e = map(np.array, zip(*map(heated_in_the_air, houses), strict=True))
    x, heat = np.full(b.shape, temp_min[0]), np.zeros((len(d), len(houses)))
    for hour in (*(np.arange(WARMUP_HOURS) % len(d)), *range(len(d))):
        unheated = a @ x + e @ d[hour, :, None]
        heat[hour] = np.maximum((temp_min[hour] - unheated[:, 0, 0]) / b[:, 0, 0], 0)
        x = unheated + b * heat[hour, :, None, None]
    return heat.sum(axis=0)
