"""Running a low load as pulses of a higher one."""

from dataclasses import replace

import numpy as np

from controllers.base import Context, Forecast, Observation
from controllers.efforts import Efforts
from controllers.electricity import costs
from controllers.electricity.planner import ElectricPlanner
from controllers.estimation.estimator import Belief
from controllers.mpc.problem import ChanceProblem, Plan
from controllers.mpc.terms import Terms

# A plan's low load is run as a pulse if the plan wants that much heat within these hours anyway.
_PULSE_AHEAD = 3.0


class Pulses:
    """Rounds a load to nothing or to a level, and carries the remainder to the next step.

    Once on, it stays on for `least_hours`.
    """

    def __init__(self, step_hours: float, least_hours: float) -> None:
        self._least_steps = least_hours / step_hours - 1e-9
        self._steps_on, self.owed = 0, 0.0

    @property
    def must_run(self) -> bool:
        return 0 < self._steps_on < self._least_steps

    def round(self, wanted: float, level: float, *, urgent: bool = False) -> float:
        """`wanted` itself if it reaches `level`. An `urgent` step is not left off."""
        given = wanted
        if wanted < level:
            self.owed += wanted
            given = level if urgent or self.must_run or self.owed > level / 2 else 0.0
            self.owed = max(self.owed - given, -level * max(self._least_steps, 1))
        self._steps_on = self._steps_on + 1 if given > 0 else 0
        return given


class MeteredPlanner:
    """An `ElectricPlanner` for a controller that plans at every step, with its pulses.

    `watch` must be among the controller's hedges: that is how the planner sees the meter.
    """

    def __init__(
        self,
        context: Context,
        planner: ElectricPlanner,
        weights: np.ndarray,
        efforts: Efforts | None,
    ) -> None:
        self._weights, self._efforts = weights, efforts
        self._planner, self._low = planner, context.command_range[0]
        self._on_off = any(command.kind == "on-off" for command in context.layout.room_commands)
        self._may_pulse = planner.by_load and len(weights) == 1 and may_pulse(context)
        self._pulses = Pulses(context.step_hours, context.settings["min_run_minutes"] / 60)
        self._ahead = max(1, round(_PULSE_AHEAD / context.step_hours))
        self._hours, self._asked = context.step_hours, 0.0

    def watch(self, terms: Terms, belief: Belief, observation: Observation) -> Terms:
        seen, names = observation.measurements, belief.model.delivered
        heat = sum(seen[name] - self._low for name in names) if names else self._asked
        if names and self._efforts:
            heat = float(self._efforts.behind(np.array([seen[k] for k in names])) @ self._weights)
        self._planner.observe(observation.time, seen, self._asked, heat)
        return {}

    def reset(self) -> None:
        self._planner.reset()

    def solve(self, problem: ChanceProblem, forecast: Forecast) -> Plan:
        plan = self._planner.solve(problem, forecast)
        if self._may_pulse:
            plan = replace(plan, u=plan.u.copy())
            plan.u[0] = self._first(plan.u.ravel(), float(problem.u_max.flat[0]))
        self._asked = float(np.sum(plan.u[0] * self._weights))
        return plan

    def _first(self, planned: np.ndarray, most: float) -> float:
        assert self._planner.curves
        wanted = float(planned[0])
        if self._on_off:
            return self._pulses.round(wanted, most)
        under, level = costs.pulse_levels(self._planner.curves, 1, self._hours)[0]
        level = min(level if wanted < under else wanted, float(self._planner.most[0]))
        # The next plan sees the heat that came early, so nothing is carried over.
        self._pulses.owed = 0.0
        if self._pulses.must_run or planned[: self._ahead].sum() >= level:
            return self._pulses.round(wanted, level, urgent=wanted > 0.05 * level)
        return self._pulses.round(wanted, 0.0)


def may_pulse(context: Context) -> bool:
    """A temperature is not a load, so a command of one is never pulsed."""
    kinds = {command.kind for command in context.layout.room_commands}
    return not kinds & {"flow-temperature", "setpoint"}
