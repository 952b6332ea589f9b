"""Forecasts of a home's load and PV, as the home could make them from its own meters."""

from collections.abc import Callable

import numpy as np

from cosim.clock import Clock
from cosim.inputs.forecast import StepForecast
from cosim.inputs.series import DAY, Series

# How many earlier days each value of `solar_home.forecast` averages.
DAYS_AVERAGED = {"yesterday": 1, "last-week": 7}


def from_earlier_days(
    metered: Series, days: int, clock: Clock, horizon: int
) -> Callable[[StepForecast], np.ndarray]:
    """Each time of day is expected at its mean over the last `days`. The present step is measured.

    As under perfect forecasts, nothing is expected after the run.
    """
    count = clock.total + horizon + 2
    now, *before = (
        metered.means(clock.begin - back * DAY, clock.control, count) for back in range(days + 1)
    )
    measured, usual, running = (
        Series(clock.begin, clock.control, values)
        for values in (now, np.mean(before, axis=0), np.where(np.arange(count) < clock.total, 1, 0))
    )
    # The day before a step more than a day ahead has not been seen, so the first day repeats.
    seen = 1 + np.arange(horizon - 1) % max(int(DAY / clock.control), 1)

    def expected(forecast: StepForecast) -> np.ndarray:
        values = np.r_[forecast.truth(measured)[0], forecast.truth(usual)[seen]]
        return np.where(forecast.truth(running) > 0.5, values, 0.0)

    return expected
