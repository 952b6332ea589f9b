"""The power system of an experiment: its residual load, its market, and the days to clear."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.cluster.hierarchy import cut_tree, ward

from controllers.fleet.market import KAPPA, Generator, Market
from cosim.clock import seconds_of, stamp_of
from cosim.errors import InputError
from cosim.inputs.series import DAY, HOUR, YEAR, Series
from cosim.inputs.site import Site
from cosim.inputs.weather import Weather
from cosim.inputs.years import reach, year_shift
from cosim.schema.demand_response import DemandResponseKeys
from cosim.studies.design_days import HEATING_LIMIT

TABLE = "demand_response"
# A system about Belgium's size, in MW: typical values chosen here.
_DEMAND = np.interp(
    range(24), [0, 4, 8, 12, 15, 18, 21, 23], [9400, 8400, 10800, 11100, 10700, 11700, 10600, 10100]
)
_DEMAND_PER_KELVIN, _MILD = 60.0, 7.0
_SOLAR_PER_IRRADIANCE, _WIND = 2.4, 2000.0
# Wind speeds at 10 m, in m/s, between which the turbines go from nothing to their rating.
_WIND_SPEEDS = (2.0, 9.0)


class Day(NamedTuple):
    """`start` is in seconds, and `weight` is how many days it stands for."""

    start: float
    weight: float

    @property
    def name(self) -> str:
        return stamp_of(self.start)[:5]


def read(site: Site, key: str, given: Any) -> Series:
    """What the experiment gives under a key, whatever time it covers. Listed files add up."""
    if isinstance(given, list):
        first, *others = (read(site, f"{key}.{i}", file) for i, file in enumerate(given))
        if any((o.start, o.step, o.end) != (first.start, first.step, first.end) for o in others):
            raise InputError(f"{key}: its files have different times. Give them the same rows.")
        return replace(first, values=sum((other.values for other in others), first.values))
    return site.read(key, given)


def synthetic_load(weather: Weather) -> Series:
    """In MW: a daily profile that rises with the cold, less the sun and wind of the weather."""
    axis = weather.temp_air
    first = math.floor(axis.start / HOUR)
    count = round((axis.end - axis.start) / HOUR)
    temperature, sun, wind = (
        series.means(first * HOUR, HOUR, count)
        for series in (weather.temp_air, weather.ghi, weather.wind_speed)
    )
    load = _DEMAND[(first + np.arange(count)) % 24]
    load += _DEMAND_PER_KELVIN * (_MILD - temperature.clip(-15, 15))
    load -= _SOLAR_PER_IRRADIANCE * sun + _WIND * np.interp(wind, _WIND_SPEEDS, [0, 1]) ** 2
    return Series(first * HOUR, HOUR, load, periodic=axis.periodic)


def load_terms(site: Site) -> dict[str, Series]:
    """By key, the series that add up to the residual load, in MW."""
    table, key = site.experiment.demand_response, f"{TABLE}.load"
    if table.load is None:
        terms = {"weather.file": synthetic_load(site.weather_file[0])}
    else:
        terms = {key: read(site, key, table.load)}
    for i, given in enumerate(table.renewables):
        series = read(site, key := f"{TABLE}.renewables.{i}", given)
        terms[key] = replace(series, values=-series.values)
    return terms


def hourly(key: str, series: Series, start: float, hours: int) -> np.ndarray:
    """Hourly means from `start`, in seconds, in whichever year of the series has that date."""
    shift = year_shift(series, start, start + hours * HOUR, key)
    return series.means(start - shift, HOUR, hours)


def residual_load(terms: Mapping[str, Series], start: float, hours: int) -> np.ndarray:
    """The sum of the `load_terms` in MW, for each hour from `start`, in seconds."""
    return np.sum([hourly(key, series, start, hours) for key, series in terms.items()], axis=0)


def market_of(
    table: DemandResponseKeys, terms: Mapping[str, Series], start: float, hours: int
) -> Market:
    """Refused unless it can clear with no heat pumps. They can always stay off, so then it can."""
    load = residual_load(terms, start, hours)
    generators = tuple(
        Generator(g.capacity_mw or math.inf, g.cost, g.cost_slope, g.reserve_cost)
        for g in table.generators
    )
    market = Market(generators, load, table.load_std_mw, table.correlated)
    down, up = market.margins(np.zeros((2, 1, len(load))))
    if (short := np.minimum(down, up) < 0).any():
        hour, held = int(short.argmax()), KAPPA * table.load_std_mw
        fault = f"At {stamp_of(start + hour * HOUR)} the residual load is {load[hour]:.6g} MW, too"
        if down[hour] < 0:
            raise InputError(
                f"{fault} low to hold the reserve: the generators must be able to turn down by "
                f"{held:.0f} MW. Check that {TABLE}.load is in MW, or lower {TABLE}.load_std_mw "
                f"or {TABLE}.renewables."
            )
        raise InputError(
            f"{fault} high: with {held:.0f} MW of reserve it exceeds the generators' "
            f"{load[hour] + held + up[hour]:.0f} MW. Raise a capacity_mw in {TABLE}.generators, or "
            f"check that {TABLE}.load is in MW."
        )
    return market


def days_of(site: Site, inputs: Mapping[str, Series]) -> list[Day]:
    """The days of the period that all `inputs` cover, each with a weight of 1."""
    clock = site.clock
    count = math.ceil(site.experiment.period.days)
    if clock.start % DAY or count != site.experiment.period.days or count > YEAR / DAY:
        count = min(count, round(YEAR / DAY))
        site.note("period", [f"it is taken as {count} whole days from midnight"])
    # A day's buildings and its stored case go by its date alone, so its load must too.
    starts = [DAY * (clock.start // DAY + day) % YEAR for day in range(count)]
    for key, series in inputs.items():
        covered = [start for start in starts if _covers(series, start)]
        if not covered:
            raise InputError(
                f"{key} covers {stamp_of(series.start)} to {stamp_of(series.end)}, and so no "
                "whole day of the period that the other files have. Change period.start and "
                "period.days, or use a longer file."
            )
        if len(covered) < len(starts):
            site.note(key, [f"it covers only {len(covered)} days of the period"])
        starts = covered
    return [Day(start, 1.0) for start in starts]


def heating_season(site: Site, days: list[Day]) -> list[Day]:
    """The days whose mean is below `HEATING_LIMIT`; or all, if there is none."""
    outdoors = site.weather_file[0].temp_air
    cold = [d for d in days if hourly("weather.file", outdoors, d.start, 24).mean() < HEATING_LIMIT]
    if not cold:
        site.note("period", [f"no day of it is below {HEATING_LIMIT:g} °C, so all days count"])
    elif len(cold) < len(days):
        site.note("period", [f"the {len(cold)} days below {HEATING_LIMIT:g} °C count"])
    return cold or days


def _covers(series: Series, start: float) -> bool:
    return series.periodic or reach(series, start) >= DAY


def given_days(weights: Mapping[str, float], inputs: Mapping[str, Series]) -> list[Day]:
    """The days that the user names, with their weights. All `inputs` must cover them."""
    days = [Day(seconds_of(day), weight) for day, weight in weights.items()]
    for day, (key, series) in itertools.product(days, inputs.items()):
        if not _covers(series, day.start):
            raise InputError(
                f"{TABLE}.days names {day.name}, but {key} covers {stamp_of(series.start)} to "
                f"{stamp_of(series.end)}. Name other days, or use a longer file."
            )
    return days


def representative(
    days: Sequence[Day], count: int, weather: Weather, terms: Mapping[str, Series]
) -> list[Day]:
    """Medoids by hourly temperature, sun and residual load, each with its cluster's weight."""
    profiles = np.array(
        [
            [
                hourly("weather.file", weather.temp_air, day.start, 24),
                hourly("weather.file", weather.ghi, day.start, 24),
                residual_load(terms, day.start, 24),
            ]
            for day in days
        ]
    )
    profiles -= profiles.mean(axis=0)
    spread = profiles.std(axis=(0, 2), keepdims=True)
    points = (profiles / np.where(spread > 1e-6, spread, np.inf)).reshape(len(days), -1)
    chosen, sizes = medoids(points, count)
    return [Day(days[i].start, float(size)) for i, size in zip(chosen, sizes, strict=True)]


def medoids(points: np.ndarray, count: int) -> tuple[list[int], np.ndarray]:
    """The middle point of each of Ward's clusters, in order, and the size of that cluster."""
    if count >= len(points):
        return list(range(len(points))), np.ones(len(points))
    labels = cut_tree(ward(points), count).ravel()
    chosen = []
    for label in range(count):
        members = np.flatnonzero(labels == label)
        offsets = points[members] - points[members].mean(axis=0)
        chosen.append(int(members[(offsets**2).sum(axis=1).argmin()]))
    chosen.sort()
    return chosen, np.bincount(labels)[labels[chosen]]
