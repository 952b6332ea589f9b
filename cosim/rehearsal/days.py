"""Choosing the days on which a curve is tuned."""

import math

import numpy as np

from cosim.inputs.series import DAY, YEAR
from cosim.loop.plant import Plant

WARMUP_DAYS = 2
# The blocks stand for these quantiles of the days that need heating, coldest first.
QUANTILES = (0.07, 0.35, 0.7)
# Days need heating if on average they are this much colder than the lower comfort bound, in K.
HEATING_LIFT = 6.0
# Days outside the run are taken even if they are this much further from the wanted weather, in K.
OTHER_DAYS_WORTH = 1.0


def tuning_blocks(plant: Plant, days: int) -> tuple[list[dict[str, float]], int]:
    """Periods that add up to about `days`, and how many of their days are also scored in the run.

    Each has its `start` in seconds, its `days` and its `warmup_days`. Where the plant's data reach
    no further than the run, it is the run's own beginning.
    """
    clock, count = plant.site.clock, min(len(QUANTILES), days)
    length = days // count
    limited = [signal.series for signal in plant.actual.values() if not signal.series.periodic]
    first = math.ceil(max([0, *(series.start for series in limited)]) / DAY) + WARMUP_DAYS
    last = math.floor(min([YEAR, *(series.end for series in limited)]) / DAY) - length
    if last - first < count * length:
        own = min((clock.end - clock.start) / DAY, days)
        warmup = (clock.start - clock.begin) / DAY
        return [{"start": clock.start, "days": own, "warmup_days": warmup}], math.ceil(own)

    def means(name: str) -> np.ndarray:
        daily = plant.actual[name].series.means(first * DAY, DAY, last - first + length)
        return np.convolve(daily, np.ones(length) / length, "valid")

    starts, outdoor = DAY * np.arange(first, last + 1), means("temp_outdoor")
    heated = outdoor[outdoor < means(plant.layout.rooms[0].low) - HEATING_LIFT]
    wanted = np.quantile(heated if len(heated) else outdoor.min(), QUANTILES[:count])
    middles = starts[:, None] + DAY * (np.arange(length) + 0.5)
    shared = np.sum((middles - clock.start) % YEAR < clock.end - clock.start, axis=1)
    chosen: list[int] = []
    for temp in wanted:
        distance = np.abs(outdoor - temp) + OTHER_DAYS_WORTH * np.sign(shared)
        for taken in chosen:
            distance[max(taken - length + 1, 0) : taken + length] = np.inf
        chosen.append(int(distance.argmin()))
    blocks = [{"start": starts[i], "days": length, "warmup_days": WARMUP_DAYS} for i in chosen]
    return blocks, int(shared[chosen].sum())
