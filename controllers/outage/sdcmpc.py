"""Stochastic discrete constraint MPC (Prince Agbodjan et al. 2021), in its general form.

Each random constraint is e·u ≤ ξ, where ξ takes one of N values ξ_1 < … < ξ_N with known chances
π at each step. One input sequence serves all outcomes, and the expected violation is priced:

    min  J + Σ_{h≥1} Σ_{j<N} c·π_{j,h}·y_{j,h}      e·u_h − y_{j,h} ≤ ξ_{j,h}      y ≥ 0

The greatest outcome that can happen is a hard bound. At step 0 that is the one observed.
"""

from typing import NamedTuple

import numpy as np

from controllers.lp import Coefficients, StepLp


class Limit(NamedTuple):
    """The `outcomes` ξ and their `chances` π, both (steps, N), and the `price` c of a violation."""

    outcomes: np.ndarray
    chances: np.ndarray
    price: float


def on_or_off(capacity: np.ndarray, outage_chance: np.ndarray, price: float) -> Limit:
    """The limit of something that gives its capacity, or nothing."""
    return Limit(np.c_[0 * capacity, capacity], np.c_[outage_chance, 1 - outage_chance], price)


def constrain(lp: StepLp, e: Coefficients, limit: Limit) -> None:
    """Add one random constraint, and the price of its expected violation."""
    lp.row(-np.inf, e, np.where(limit.chances > 0, limit.outcomes, -np.inf).max(axis=1))
    later = np.arange(lp.steps) > 0
    for outcome, chance in zip(limit.outcomes.T[:-1], limit.chances.T[:-1], strict=True):
        violation = f"violation{len(lp.variables)}"
        lp.variable(violation, high=np.where(later, np.inf, 0), cost=limit.price * chance)
        lp.row(-np.inf, {**e, violation: -1}, np.where(later, outcome, np.inf))
