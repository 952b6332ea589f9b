"""Which year of a file serves a run."""

from typing import Any

import numpy as np

from cosim.clock import stamp_of
from cosim.errors import InputError
from cosim.inputs.series import YEAR, Series
from cosim.inputs.tables import duration


def _years_ahead(series: Series, start: Any) -> Any:
    return np.ceil((series.start - series.step - start) / YEAR)


def reach(series: Series, start: Any) -> Any:
    """For how many seconds from each start `year_shift` finds data that is not periodic."""
    return series.end + series.step / 1000 - start - YEAR * _years_ahead(series, start)


def year_shift(series: Series, start: float, end: float, name: str) -> float:
    """The whole years, in seconds, to add to `series.start` for it to cover a period.

    The earliest year of the data that has the period is taken. Data may start one step late, as
    do files stamped at the end of each interval.
    """
    if series.periodic:
        return 0.0
    if end - start > reach(series, start):
        raise InputError(
            f"{name} covers {duration(series.end - series.start)} from {stamp_of(series.start)}, "
            f"but the run needs {duration(end - start)} from {stamp_of(start)}. Change "
            "period.start, period.days or period.warmup_days, or use a longer file."
        )
    return -float(_years_ahead(series, start)) * YEAR
