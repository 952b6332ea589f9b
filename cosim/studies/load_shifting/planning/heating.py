"""Heating at least cost within the comfort bounds, and the longest daily cut that allows it."""

from dataclasses import dataclass, replace

import numpy as np

from controllers.penalty.linear import LinearProblem
from cosim.studies.load_shifting.planning.house import PlanningModel
from cosim.studies.load_shifting.planning.plans import feasible, finds_plan

# The least time before the first cut, in hours. A house that could not heat ahead would show only
# how warm it started.
LEAD_HOURS = 12


def within(hours: np.ndarray, start: float, length: float, step: float = 0.0) -> np.ndarray:
    """Whether each time, or any of the `step` that follows it, lies in a daily window."""
    since = (hours - start + 1e-9) % 24
    return (length > 0) & ((since < length) | (since + step > 24 + 2e-9))


@dataclass(frozen=True, eq=False)
class Heating:
    """Arrays have a value for each step, of which the first begins at `start_hour` of its day.

    The heater is off for `cut_hours` from each `cut_start` after the first `LEAD_HOURS`.
    """

    model: PlanningModel
    step_hours: float
    start_hour: float
    temp_min: np.ndarray
    temp_max: np.ndarray
    price: np.ndarray
    size_kw: float
    cut_start: float = 0.0
    cut_hours: float = 0.0

    @property
    def first_cut(self) -> float:
        """In hours from the start."""
        return LEAD_HOURS + (self.cut_start - self.start_hour - LEAD_HOURS + 1e-9) % 24 - 1e-9

    @property
    def most_hours(self) -> float:
        """The longest cut that the period can show in full."""
        return min(24.0, self.step_hours * len(self.price) - self.first_cut)

    @property
    def problem(self) -> LinearProblem:
        model, step = self.model, self.step_hours
        since = step * np.arange(len(self.price)) - self.first_cut
        off = within(since, 0, self.cut_hours, step) & (since + step > 1e-9)
        return LinearProblem(
            A=model.A,
            B=model.B,
            C=model.C,
            x0=np.zeros(len(model.A)),
            d=model.d,
            offset=model.temp_rest,
            step_hours=step,
            price=self.price,
            u_max=self.size_kw * ~off,
            y_min=self.temp_min,
            y_max=self.temp_max,
        )


def obstacle(heating: Heating) -> str:
    """Why no plan keeps the bounds, or nothing if one does."""
    if feasible(heating.problem):
        return ""
    if feasible(replace(heating, temp_max=heating.temp_max + np.inf).problem):
        return (
            "it gets too warm, from the weather or from heating ahead. Raise comfort.max, "
            "or choose colder days"
        )
    return f"a heater of {heating.size_kw:.3g} kW cannot keep it warm. Raise heat_pump.size_kw"


def longest_cut(heating: Heating) -> float | str:
    """In hours, to one step and up to `most_hours`; or the `obstacle` to heating even uncut.

    A longer cut only takes plans away, so bisection finds the longest. The penalty method gets
    there quickly, and then the linear programme rules out the next step or goes on.
    """
    if reason := obstacle(replace(heating, cut_hours=0)):
        return reason
    step, works = heating.step_hours, 0
    for allows in (finds_plan, feasible):
        fails, stride = int(heating.most_hours / step + 1e-6) + 1, 1
        while fails - works > 1:
            steps, stride = min((works + fails) // 2, works + stride), 4 * stride
            if allows(replace(heating, cut_hours=steps * step).problem):
                works = steps
            else:
                fails = steps
    return round(works * step, 9)
