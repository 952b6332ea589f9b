"""A capacity charge: a price on each calendar month's highest quarter of an hour."""

import math
from bisect import bisect
from collections.abc import Callable
from itertools import accumulate

from controllers.mpc.problem import Plan

QUARTER = 900.0
# The starts of the months, and the end of a year without a leap day, in seconds.
_MONTHS = [86400.0 * day for day in accumulate([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])]
# The limit moves in steps of this factor, and by at most so many of them in one plan.
_FACTOR, _MOST_MOVES = 1.1, 12


def month_around(time: float) -> tuple[float, float]:
    """The start and the end of the month, in seconds since the start of the first year."""
    new_year = time // _MONTHS[-1] * _MONTHS[-1]
    month = bisect(_MONTHS, time - new_year)
    return new_year + _MONTHS[month - 1], new_year + _MONTHS[month]


class PeakLimit:
    """Keeps plans under a limit of electric power, and moves the limit when that pays.

    The month's peak so far is paid for, and so is free. A higher one is bought if what it saves
    over the horizon, kept up for the rest of the month, is more than its charge.
    """

    def __init__(
        self, charge: float, step_hours: float, horizon_hours: float, billed_from: float = -math.inf
    ) -> None:
        self._billed_from = billed_from
        self.charge, self._seconds, self._horizon = charge, 3600 * step_hours, 3600 * horizon_hours
        self._quarter: list[float] = []
        self._month_end = self._time = -math.inf
        self._paid = 0.0
        self.limit = math.inf

    def observe(self, time: float, power: float) -> None:
        """`power` is the mean, in kW, over the control step that ends at `time`."""
        self._quarter.append(power)
        if time % QUARTER < self._seconds:
            self._paid = max(self._paid, sum(self._quarter) / len(self._quarter))
            self._quarter.clear()
        if time >= self._month_end:
            self._month_end, self._paid = month_around(time)[1], 0.0
        if time <= self._billed_from:  # a warm-up's peak is on no bill, and so buys nothing
            self._paid = 0.0
        self._time = time

    def best(self, solve: Callable[[float], Plan], peak_of: Callable[[Plan], float]) -> Plan:
        """The plan under the limit with the least total; `solve` makes one for a limit."""
        share = min(self._horizon / (self._month_end - self._time), 1.0)

        def total(plan: Plan) -> float:
            return plan.objective + share * self.charge * max(peak_of(plan), self._paid)

        plan = solve(limit := max(self.limit, self._paid))
        limit = min(limit, max(peak_of(plan), self._paid, 1e-2))
        for factor in (_FACTOR, 1 / _FACTOR):
            first = plan
            for _ in range(_MOST_MOVES):
                loose = peak_of(plan) < limit / _FACTOR**0.25
                if loose if factor > 1 else limit <= max(self._paid, 1e-2):
                    break
                trial = solve(moved := max(limit * factor, self._paid))
                if total(trial) >= total(plan):
                    break
                plan, limit = trial, moved
            if plan is not first:
                break
        self.limit = limit
        return plan
