"""The supply side: generators that sell energy and reserve, and the prices that clear each hour.

The model is that of Uytterhoeven (2022), chapter 9, in MW, EUR and steps of one hour. Generator g
supplies energy S and a standard deviation of reserve V. The buyers take D and R:

    minimise  Σ slope/2·(S² + V²) + cost·S + reserve_cost·κ·V
    κ·V ≤ S ≤ capacity − κ·V      V ≥ 0
    Σ S = Σ D + load              Σ V ≥ ‖(R_1, …, R_B, σ)‖

An array of bids or prices has the shape (2, buyers, hours): energy first, then reserve.
"""

from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from controllers.compiled import helper, kernel
from controllers.mpc.problem import Array

# Reserve covers this many standard deviations each way.
KAPPA = NormalDist().inv_cdf(0.999)
# The bisections' limits, and the halvings that bring them down to rounding.
_PRICE_LIMIT, _PRICE_STEPS = 1e9, 76
_LOG_RATIO_LIMIT, _RATIO_STEPS = 35.0, 54


class Generator(NamedTuple):
    capacity: float
    """MW; may be infinite."""
    cost: float
    """EUR/MWh at no load."""
    slope: float
    """The rise of that cost, in EUR/MWh for each MW. It is above zero."""
    reserve_cost: float
    """EUR for each MW that is held for an hour."""


class Clearing(NamedTuple):
    """Hours in balance."""

    taken: Array
    """What the buyers get."""
    prices: Array
    """What they pay for one more unit. Energy has one price, λ; reserve has one for each buyer."""
    supply: Array
    """(2, generators, hours): S and V."""
    reserve_price: Array
    """μ, which generators get for one more MW of standard deviation."""


@dataclass(frozen=True, eq=False)
class Market:
    """`load` is the residual load of each hour, and `system_std` its standard deviation, σ.

    If the buyers' errors are `correlated`, their sum takes the place of R_1, …, R_B in the norm.
    """

    generators: tuple[Generator, ...]
    load: Array
    system_std: float
    correlated: bool = False

    def reserve_needed(self, reserve: Array) -> Array:
        """The standard deviation of each hour's imbalance, from the buyers' (buyers, hours)."""
        variance = reserve.sum(axis=0) ** 2 if self.correlated else (reserve**2).sum(axis=0)
        return np.sqrt(variance + self.system_std**2)

    def margins(self, bids: Array) -> tuple[Array, Array]:
        """By how many MW the total load could fall and rise, with the reserve still held."""
        total, held = self.load + bids[0].sum(axis=0), KAPPA * self.reserve_needed(bids[1])
        return total - held, sum(g.capacity for g in self.generators) - total - held

    def cost(self, supply: Array) -> float:
        _, cost, slope, reserve_cost = np.array(self.generators).T[:, :, None]
        energy, reserve = supply
        linear = cost * energy + reserve_cost * KAPPA * reserve
        return float((linear + slope / 2 * (energy**2 + reserve**2)).sum())

    def clear(self, bids: Array, give: Array | float = 0.0) -> Clearing:
        """The least cost plus Σ (taken − bid)² / (2·give), with every hour in balance.

        `give`, (2, hours), is the MW that a buyer yields for each EUR/MWh. With none the bids
        are met as they are, which needs `margins` of zero or more.
        """
        give = np.broadcast_to(give, (2, len(self.load)))
        reserve, buyers = bids[1], bids.shape[1]
        # Correlated buyers act as one, who yields as much as they do together.
        pooled, sharing = (reserve.sum(axis=0)[None], buyers) if self.correlated else (reserve, 1)
        price, ratio, supply = _clear(
            np.array(self.generators, float),
            self.load + bids[0].sum(axis=0),
            buyers * give[0],
            (pooled**2).sum(axis=0),
            sharing * give[1],
            float(self.system_std),
        )
        prices = np.empty(bids.shape)
        prices[0], prices[1] = price, ratio * pooled / (1 + ratio * sharing * give[1])
        taken = bids - give[:, None] * prices
        return Clearing(taken, prices, supply, ratio * self.reserve_needed(taken[1]))


@helper
def _offer(generator: Array, price: float, reserve_price: float) -> tuple[float, float]:
    """The most profitable (S, V): the free optimum, projected on the generator's triangle."""
    capacity, slope = generator[0], generator[2]
    energy = (price - generator[1]) / slope
    reserve = (reserve_price - KAPPA * generator[3]) / slope
    # The triangle is symmetric, so only its lower half need be treated.
    upper = energy > capacity / 2
    room = capacity - energy if upper else energy
    if KAPPA * reserve > room:
        reserve = min((KAPPA * room + reserve) / (1 + KAPPA**2), capacity / (2 * KAPPA))
        room = KAPPA * reserve
    room = max(room, 0.0)
    return capacity - room if upper else room, max(reserve, 0.0)


@kernel
def _clear(
    generators: Array,
    demand: Array,
    demand_give: Array,
    variance: Array,
    reserve_give: Array,
    system_std: float,
) -> tuple[Array, Array, Array]:
    """λ, θ = μ / Σ V and the supply of each hour.

    At θ the buyers' reserve shrinks by 1 + θ·give, which projects it on the reserve's cone. The
    dual is concave, so the excess of energy rises with λ, and at that λ the excess of reserve
    rises with θ. Two nested bisections therefore cannot fail.
    """
    hours = len(demand)
    prices, ratios = np.empty(hours), np.empty(hours)
    supply = np.empty((2, len(generators), hours))
    for hour in range(hours):
        log_ratio, reach = 0.0, _LOG_RATIO_LIMIT
        for _ in range(_RATIO_STEPS):
            ratio = ratios[hour] = np.exp(log_ratio)
            shrunk = variance[hour] / (1 + ratio * reserve_give[hour]) ** 2
            needed = np.sqrt(shrunk + system_std**2)
            price, span, held = 0.0, _PRICE_LIMIT, 0.0
            for _ in range(_PRICE_STEPS):
                prices[hour] = price
                excess, held = price * demand_give[hour] - demand[hour], 0.0
                for g in range(len(generators)):
                    energy, reserve = _offer(generators[g], price, ratio * needed)
                    supply[0, g, hour], supply[1, g, hour] = energy, reserve
                    excess, held = excess + energy, held + reserve
                span /= 2
                price += -span if excess > 0 else span
            reach /= 2
            log_ratio += -reach if held >= needed else reach
    return prices, ratios, supply
