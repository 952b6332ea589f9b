"""A seeded household: who is at home and awake, their electricity, and the heat of both.

Presence is a Markov chain for each occupant, and appliances start at random while someone is
about. The rates and powers are typical values chosen here, not fitted to a survey.
"""

from functools import lru_cache

import numpy as np

from cosim.inputs.series import HOUR, Series

SLOTS_PER_HOUR = 4
DAYS = 365
# The chance of being at home and awake, by hour: on working days, and on the two others.
_WORKDAY = np.interp(
    range(24), [0, 5, 7, 9, 15, 18, 21, 23], [0.1, 0, 0.7, 0.25, 0.3, 0.85, 0.9, 0.4]
)
_FREE_DAY = np.interp(range(24), [0, 6, 9, 14, 18, 22, 23], [0.2, 0, 0.8, 0.55, 0.75, 0.8, 0.5])
# The chance in each slot that an occupant reconsiders: spells last about two hours.
_CHANGE = 0.2
# Sensible heat in kW.
_AWAKE, _ASLEEP, _BASE, _LIGHTS_AND_SCREENS = 0.09, 0.06, 0.12, 0.15
_APPLIANCE_KW, _APPLIANCE_STARTS_PER_HOUR, _APPLIANCE_SLOTS = 0.7, 0.25, 3
# Most of an appliance's electricity leaves by drain and vent.
_APPLIANCE_SHARE_AS_HEAT = 1 / 3


@lru_cache(maxsize=4)
def internal_gains(seed: int, occupants: int) -> Series:
    """A periodic year of gains in kW, at 15 minutes."""
    awake, asleep, appliances = _activity(seed, occupants)
    gains = (
        _BASE + _AWAKE * awake + _ASLEEP * asleep + np.where(awake > 0, _LIGHTS_AND_SCREENS, 0.0)
    )
    return Series(0, HOUR / SLOTS_PER_HOUR, gains + appliances, periodic=True)


@lru_cache(maxsize=4)
def electric_load(seed: int, occupants: int) -> Series:
    """The same household's electricity in kW, without heating."""
    awake, _, appliances = _activity(seed, occupants)
    load = (
        _BASE
        + np.where(awake > 0, _LIGHTS_AND_SCREENS, 0.0)
        + appliances / _APPLIANCE_SHARE_AS_HEAT
    )
    return Series(0, HOUR / SLOTS_PER_HOUR, load, periodic=True)


def _activity(seed: int, occupants: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By slot: how many are awake at home, how many asleep, and the appliances' heat in kW."""
    rng = np.random.default_rng([seed, 0])
    slot = np.arange(DAYS * 24 * SLOTS_PER_HOUR)
    day, hour = np.divmod(slot // SLOTS_PER_HOUR, 24)
    chance = np.where(day % 7 < 5, _WORKDAY[hour], _FREE_DAY[hour])

    shape = (occupants, len(slot))
    choice = rng.random(shape) < chance
    last_change = np.maximum.accumulate(np.where(rng.random(shape) < _CHANGE, slot, 0), axis=1)
    awake = np.take_along_axis(choice, last_change, axis=1).sum(axis=0)
    asleep = np.where((hour >= 23) | (hour < 7), occupants - awake, 0)

    starts = (awake > 0) & (rng.random(len(slot)) < _APPLIANCE_STARTS_PER_HOUR / SLOTS_PER_HOUR)
    power = np.where(starts, rng.gamma(4, _APPLIANCE_KW / 4, len(slot)), 0.0)
    return awake, asleep, np.sum([np.roll(power, k) for k in range(_APPLIANCE_SLOTS)], axis=0)
