"""When the grid is down, and what a controller is told of that."""

import math
from collections.abc import Sequence

import numpy as np

from controllers.outage.odds import outage_chances
from cosim.clock import Clock, seconds_of
from cosim.inputs.forecast import Derived, StepForecast
from cosim.inputs.series import DAY, HOUR, YEAR, Series
from cosim.schema.outage import GridKeys, SpellKeys

# Sets these draws apart from the others that come from the experiment's seed.
_STREAM = 9


def markov(rng: np.random.Generator, failure: float, repair: float, steps: int) -> np.ndarray:
    """Whether the grid is down at each step. It starts up.

    Whole spells are drawn, so that runs of any length or step meet about the same outages.
    """
    down, step, state = np.zeros(steps, bool), 0, False
    while step < steps:
        ending, wait = repair if state else failure, rng.exponential()
        length = 1 + (int(wait / -math.log1p(-ending)) if ending < 1 else 0)
        down[step : min(step + length, steps)] = state
        step, state = step + length, not state
    return down


def calendar(spells: Sequence[SpellKeys], clock: Clock) -> tuple[np.ndarray, list[str]]:
    """Whether an outage touches each step of the run, and notes. A date recurs each year."""
    down, missed, widened = np.zeros(clock.total, bool), 0, False
    years = range(int(clock.begin // YEAR) - 1, int(clock.end // YEAR) + 1)
    for spell in spells:
        if spell.start:
            starts = [seconds_of(spell.start) + YEAR * year for year in years]
        else:
            starts = [clock.start + ((spell.day or 1) - 1) * DAY]
        edges = (np.add.outer(starts, [0, spell.hours * HOUR]) - clock.begin) / clock.control
        edges = np.clip(edges.round(6), 0, clock.total)
        for first, last in edges:
            down[math.floor(first) : math.ceil(last)] = True
        missed += not np.diff(edges).any()
        widened |= bool((edges % 1).any())
    notes = [f"{missed} of {len(spells)} lie outside the period"] if missed else []
    if widened:
        notes.append("they are widened to whole control steps")
    return down, notes


def grid_up(grid: GridKeys, seed: int, clock: Clock, horizon: int) -> tuple[Series, list[str]]:
    """1 or 0 for each control step. After the run, where only a horizon reaches, it is 1."""
    if grid.outages == "markov":
        rng = np.random.default_rng([seed, _STREAM, grid.draw])
        drawn = markov(rng, *grid.odds(clock.control / HOUR), clock.steps)
        down, notes = np.r_[np.zeros(clock.warmup), drawn], list[str]()
    else:
        down, notes = calendar(grid.outages, clock)
    return Series(clock.begin, clock.control, np.r_[1.0 - down, np.ones(horizon + 2)]), notes


def told(grid: GridKeys, up: Series, horizon: int, *, planned: bool) -> Derived:
    """`grid_up` takes the present state to last, and `outage_chance` is the Markov chain's.

    If outages are planned, both are the truth.
    """
    odds = grid.odds(up.step / HOUR)
    chances = [outage_chances(down, *odds, horizon) for down in (True, False)]

    def expected(forecast: StepForecast) -> np.ndarray:
        truth = forecast.truth(up)
        return truth.copy() if planned else np.full(horizon, truth[0])

    def chance(forecast: StepForecast) -> np.ndarray:
        expected_up = forecast["grid_up"]
        return 1 - expected_up if planned else chances[int(expected_up[0])].copy()

    return {"grid_up": expected, "outage_chance": chance}
