"""Draws whose spread is that of Uytterhoeven (2022), Table 5.3.

The table's coefficients of variation describe the houses that remain under the limit on nominal
demand. Drawing with those coefficients and then applying the limit removes the leakiest houses, and
leaves too little spread. So the U-values that remain are stretched until their spread is the
table's.
"""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.optimize import brentq

from cosim.dwellings.catalogue import Dwelling, Envelope
from cosim.dwellings.construction import HIGHEST_U
from cosim.dwellings.house import nominal_demand
from cosim.dwellings.population import sample_envelopes
from cosim.errors import InputError

# The limit hardly changes the spread of the windows, so they stay as drawn.
STRETCHED = ("u_wall", "u_roof", "u_floor")
# The table's floors vary far less in their conductance to the ground than in their U-value. That
# holds if all houses have about this resistance under the slab, in m²·K/W: 1.5 m of soil.
GROUND_RESISTANCE = 0.75
# In W/(m²·K), that of a passive house. Without it the stretch gives roofs with metres of wool.
LOWEST_U = 0.1
FEWEST_HOUSES = 20
# Draws for each house wanted, to replace those that the stretch takes over the limit.
_SPARE = 3
_POWERS = (0.05, 20.0)


def variation(values: np.ndarray) -> np.ndarray:
    """The sample's coefficient of variation, along the first axis."""
    return values.std(axis=0, ddof=1) / values.mean(axis=0)


def stretched(values: np.ndarray, wanted: float, highest: float) -> np.ndarray:
    """U-values raised to the power that gives them the `wanted` coefficient of variation.

    They keep their order and about their mean, and stay between `LOWEST_U` and `highest` W/(m²·K).
    """

    def raised(power: float) -> np.ndarray:
        powers = values**power
        return np.clip(powers * values.mean() / powers.mean(), LOWEST_U, highest)

    return raised(brentq(lambda power: variation(raised(power)) - wanted, *_POWERS))


@cache
def published_envelopes(
    dwelling: Dwelling, count: int, seed: int, max_demand: float
) -> tuple[Envelope, ...]:
    """`count` houses under `max_demand` kW, whose U-values vary as `dwelling.variation` says."""
    if count < FEWEST_HOUSES:
        raise InputError(
            f'building.draws = "published" matches the spread of the sample, and {count} houses '
            f"are too few. Raise building.samples to {FEWEST_HOUSES} or more."
        )
    drawn = list(sample_envelopes(dwelling, _SPARE * count, seed, max_demand))
    while len(drawn) >= count:
        columns = [
            stretched(
                np.array([getattr(envelope, name) for envelope in drawn[:count]]),
                getattr(dwelling.variation, name),
                HIGHEST_U[name],
            ).tolist()
            for name in STRETCHED
        ]
        envelopes = tuple(
            replace(envelope, **dict(zip(STRETCHED, values, strict=True)))
            for envelope, *values in zip(drawn[:count], *columns, strict=True)
        )
        demands = np.array([nominal_demand(dwelling, envelope) for envelope in envelopes])
        if demands.max() <= max_demand:
            return envelopes
        # One house in a hundred at a time, as each that goes changes the stretch of the others.
        leakiest = demands.argsort()[::-1][: 1 + count // 101]
        for index in sorted(leakiest[demands[leakiest] > max_demand], reverse=True):
            del drawn[index]
    raise InputError(
        f"building.max_demand_kw: houses under {max_demand:g} kW cannot have the published spread. "
        "Raise it."
    )
