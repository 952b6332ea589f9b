"""The grid as a Markov chain, with a chance of `failure` and of `repair` in each step."""

import numpy as np


def outage_chances(down: bool, failure: float, repair: float, steps: int) -> np.ndarray:
    """π_h = q + (π_0 − q)·(1 − λ − μ)^h for h = 0…steps−1, where q = λ/(λ + μ)."""
    memory = (1 - failure - repair) ** np.arange(steps)
    first = 1.0 if down else 0.0
    return np.clip(failure / (failure + repair) * (1 - memory) + first * memory, 0, 1)


def transitions(chances: np.ndarray, failure: float, repair: float) -> np.ndarray:
    """(steps, 2): the chance of being down at each step if up, and if down, at the one before.

    A state that `chances` holds certain, as a planned outage is, does not depend on the last one.
    """
    certain = ((chances == 0) | (chances == 1))[:, None]
    return np.where(certain, chances[:, None], [failure, 1 - repair])


def tuned_risk_price(shed_price: float, failure: float, repair: float) -> float:
    """c = c′·(λ + μ)/λ with c′ half the price of shedding, so that c·π settles at c′."""
    return shed_price / 2 * (failure + repair) / failure
