"""Fitting a study's default period to the user's files, which often cover less."""

import math
from collections.abc import Callable, Iterable
from operator import attrgetter
from typing import Any

import numpy as np

from cosim.clock import stamp_of
from cosim.inputs.series import DAY, YEAR, Series
from cosim.inputs.site import Site
from cosim.inputs.years import reach
from cosim.schema.series import SeriesFile

# The keys that may name a file, of any heated house.
HOUSE_FILES = ("comfort.min", "comfort.max", "household.gains", "price.tariff")


def fit_period(
    site: Site,
    keys: Iterable[str],
    *,
    warmup_days: float = 0,
    choose: Callable[[np.ndarray, float], float] | None = None,
) -> tuple[dict[str, Any], list[str]]:
    """Settings for the period's unset keys, so that the weather and the files of `keys` cover it.

    A warning comes with them if the files forced a change. `choose` picks among the possible
    starts, in seconds, given the days. If nothing fits, the run is left to name the file at fault.
    """
    period, begin = site.experiment.period, site.clock.start
    fixed, limits = period.model_fields_set, _limits(site, keys)

    def days_from(starts: Any, lead: float) -> np.ndarray:
        ends = [reach(series, starts - lead * DAY) / DAY - lead for series in limits.values()]
        return np.min([np.full(np.shape(starts), np.inf), *ends], axis=0)

    free = "start" not in fixed
    if not (free and choose) and days_from(begin, 0) >= period.days:
        return {}, []
    starts = np.arange(0, YEAR, DAY) if free else np.array([begin])
    room, days = days_from(starts, warmup_days if free else 0), period.days
    if room.max() < days:
        if "days" in fixed or room.max() < 1:
            return {}, []
        days = math.floor(room.max())
    start = choose(starts[room >= days], days) if free and choose else starts[room.argmax()]
    settings = {"period.start": stamp_of(start)[:5] if free else period.start, "period.days": days}
    if choose and days == period.days:
        return settings, []
    length = "1 day" if days == 1 else f"{days:g} days"
    return settings, [
        f"The period is {length} from {settings['period.start']}, to lie "
        f"within {' and '.join(limits)}. period.start and period.days choose another."
    ]


def _limits(site: Site, keys: Iterable[str]) -> dict[str, Series]:
    """By key, the series that do not cover the whole year."""
    found = {"weather.file": site.weather_file[0].temp_air} if site.needs_weather else {}
    for key in keys:
        if isinstance(given := attrgetter(key)(site.experiment), SeriesFile):
            found[key] = site.read(key, given)
    return {key: series for key, series in found.items() if not series.periodic}
