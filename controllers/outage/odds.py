"""The grid as a Markov chain, with a chance of `failure` and of `repair` in each step."""

import numpy as np


def outage_chances(down: bool, failure: float, repair: float, steps: int) -> np.ndarray:
    """The chance that the grid is down h = 0…steps−1 steps ahead (Prince Agbodjan 2021).

        π_h = q + (π_0 − q)·(1 − λ − μ)^h,    q = λ/(λ + μ)

    λ and μ are the chances of `failure` and `repair` in a step, and π_0 is 1 if it is `down` now.
    """
    memory = (1 - failure - repair) ** np.arange(steps)
    first = 1.0 if down else 0.0
    return np.clip(failure / (failure + repair) * (1 - memory) + first * memory, 0, 1)


def transitions(chances: np.ndarray, failure: float, repair: float) -> np.ndarray:
    """The chance of being down at each step, (steps, 2), after a step up and after a step down.

    Where `chances` is 0 or 1, as for a planned outage, the step before makes no difference.
    """
    certain = ((chances == 0) | (chances == 1))[:, None]
    return np.where(certain, chances[:, None], [failure, 1 - repair])


def tuned_risk_price(shed_price: float, failure: float, repair: float) -> float:
    """SDCMPC's price c for a kWh that is planned and may not come, by its authors' tuning rule.

        c = c′·(λ + μ)/λ,    c′ = shed_price / 2

    λ and μ are the chances of `failure` and `repair` in a step. Far ahead, the expected price c·π
    then settles at c′. Above the price of shedding, plans would shed load rather than buy.
    """
    return shed_price / 2 * (failure + repair) / failure
