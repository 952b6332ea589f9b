"""The hot water that a household draws, in l/min at the temperature of use.

Without a file, draws start at random, most often in the morning and the evening. Their rates and
volumes are typical values chosen here, not fitted to a survey.
"""

from functools import lru_cache

import numpy as np

from cosim.inputs.household import DAYS, SLOTS_PER_HOUR
from cosim.inputs.series import HOUR, Series
from cosim.inputs.site import Site

# How likely a draw is in each hour of the day, up to a factor.
_BY_HOUR = np.interp(
    range(24), [0, 5, 6, 7, 9, 12, 15, 19, 22, 23], [0, 0, 1, 3, 1, 1.2, 0.6, 2.2, 1.5, 0]
)
# Draws for each occupant and day, and their mean volume in litres: showers, and all the rest.
_KINDS = ((0.7, 35.0), (5.0, 3.0))


@lru_cache(maxsize=4)
def random_draws(seed: int, occupants: int) -> Series:
    """A periodic year at 15 minutes, of about 40 l a day for each occupant."""
    rng = np.random.default_rng([seed, 11])
    share = np.tile(np.repeat(_BY_HOUR / _BY_HOUR.sum() / SLOTS_PER_HOUR, SLOTS_PER_HOUR), DAYS)
    litres = sum(
        rng.gamma(6 * rng.poisson(occupants * daily * share), volume / 6)
        for daily, volume in _KINDS
    )
    step = HOUR / SLOTS_PER_HOUR
    return Series(0, step, np.asarray(litres) / (step / 60), periodic=True)


def draws(site: Site) -> Series:
    """What `hot_water.draws` gives, or else the seeded household's."""
    experiment = site.experiment
    if experiment.hot_water.draws is None:
        return random_draws(experiment.seed, experiment.household.occupants)
    return site.series("hot_water.draws", experiment.hot_water.draws)
