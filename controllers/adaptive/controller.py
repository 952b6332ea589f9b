"""`smpc-adaptive`: a plan each hour for the least bill, and a correction at each step."""

import numpy as np

from controllers.adaptive import lookahead
from controllers.adaptive.errors import ErrorFilter
from controllers.adaptive.margins import ComfortTracker
from controllers.adaptive.planning import CoarsePlanning, Schedule
from controllers.base import Context, Decision, Observation
from controllers.efforts import Efforts
from controllers.electricity import costs
from controllers.electricity.pulses import Pulses, may_pulse
from controllers.mpc.commands import priceable

# The plans take up the filter's newest model this often, in hours, as that takes a new set-up.
MODEL_HOURS = 24.0
# A plan with no effort in all its horizon stands for this share of it.
IDLE_SHARE = 1 / 8
# A step at this share of what the plant may give is at full load; so is one that gets less than
# this share of what it asked for, as it has met a limit that the plan did not know.
_FULL, _CUT_SHORT = 0.98, 0.8


class AdaptiveSmpc:
    """Keeps each zone above its lower bound in the share `confidence` of its occupied steps."""

    # The step of the plans, and the time between them
    plan_hours = 1.0

    def __init__(self, context: Context) -> None:
        context = priceable(context)
        model, hours, layout = context.model(), context.step_hours, context.layout
        commands = {command.name: command for command in layout.commands}
        self._model, self._horizon = model, context.horizon
        self._efforts = efforts = Efforts([commands[name] for name in model.inputs])
        self._count = max(1, min(int(self.plan_hours / hours + 1e-9), context.horizon // 2))
        self._filter = ErrorFilter(model, context.horizon)
        self._planning = CoarsePlanning(context, efforts, self._filter, self._count)
        self._comfort = self._tracker(context)
        least_hours = context.settings["min_run_minutes"] / 60
        self._pulses = [Pulses(hours, least_hours) for _ in efforts.owners]
        self._on_off = [command.kind == "on-off" for command in efforts.owners]
        self._may_pulse = may_pulse(context)

        self._schedule: Schedule | None = None
        self._age = self._lifetime = 0  # in control steps
        self._model_time = -np.inf
        self._applied = np.zeros(len(efforts.most))

    def decide(self, observation: Observation) -> Decision:
        self._take_in(observation)
        on_the_hour = round(observation.time / 3600 / self._model.step_hours) % self._count == 0
        due = not self._schedule or (on_the_hour and self._age >= self._lifetime)
        decision = self._plan(observation) if due else Decision({})
        self._applied = self._corrected()
        self._age += 1
        commands = self._efforts.commands_for(self._applied).tolist()
        decision.commands = dict(zip(self._model.inputs, commands, strict=True))
        return decision

    def _tracker(self, context: Context) -> ComfortTracker:
        zones = {zone.temp: zone for zone in context.layout.zones}
        measured = [zones[name] for name in self._model.outputs]
        return ComfortTracker(measured, context.settings["confidence"], context.step_hours)

    def _take_in(self, observation: Observation) -> None:
        seen, efforts, model = observation.measurements, self._efforts, self._model
        asked = heat = float(self._applied @ efforts.weights)
        if self._schedule:
            if model.delivered:
                inputs = np.array([seen[name] for name in model.delivered])
                heat = float(efforts.behind(inputs) @ efforts.weights)
            else:
                inputs = efforts.commands_for(self._applied)
            self._filter.update(inputs, [seen[name] for name in model.outputs])
            full = asked >= _FULL * self._most_heat or heat < _CUT_SHORT * asked
            self._comfort.count(seen, full)
        if self._planning.electric:
            self._planning.electric.observe(observation.time, seen, asked, heat)

    def _plan(self, observation: Observation) -> Decision:
        if observation.time >= self._model_time + 3600 * MODEL_HOURS:
            model, self._model_time = self._filter.believed(), observation.time
            self._planning.use(model)
            steps = max(1, round(lookahead.HOURS / model.step_hours))
            steps = min(steps, self._horizon // self._count * self._count - self._count + 1)
            self._lookahead = lookahead.Lookahead(model, self._efforts, steps)
        schedule, decision = self._planning.plan(observation, self._comfort)
        self._schedule, self._most_heat = schedule, float(schedule.most @ self._efforts.weights)
        self._comfort.expect(schedule.lows)
        # Over a few hours the rooms could not cool enough for a plan to want anything, anyway.
        idle = (schedule.efforts < 1e-3 * self._efforts.most).all() and self._most_heat > 0
        long_enough = self._horizon * self._model.step_hours >= 24
        self._age, self._lifetime = (
            0,
            int(IDLE_SHARE * self._horizon) if idle and long_enough else 0,
        )
        for pulses, on_off in zip(self._pulses, self._on_off, strict=True):
            if not on_off:
                pulses.owed = 0.0  # the new plan has seen what came of the last
        decision.plan = {
            **decision.plan,
            "estimate": self._filter.mean.copy(),
            "model_error": self._filter.weights.flatten(),
            "margin": self._comfort.margins.copy(),
            "reserve": np.array([self._comfort.reserve]),
        }
        return decision

    def _corrected(self) -> np.ndarray:
        """The plan's efforts, raised if the next hour needs it, and in pulses if they are low."""
        assert self._schedule
        ahead, schedule = self._lookahead, self._schedule
        coming = slice(self._age, self._age + ahead.steps)
        coasting = ahead.coasting(self._filter.mean, self._filter.ahead(ahead.steps))
        needed = schedule.lows[coming] + self._comfort.margins - coasting
        wanted, at_risk = schedule.efforts[self._age], needed.max() > 0
        if at_risk:
            more = ahead.missing(needed, schedule.efforts[coming])
            wanted = np.minimum(wanted + more, schedule.most)
        # What a solver leaves of zero would be a start of the compressor.
        wanted = np.where(wanted > 1e-3 * self._efforts.most, wanted, 0.0)

        levels = self._levels(wanted, schedule.most)
        urgent = [False] * len(levels)
        if at_risk and (wanted < levels).any():
            waiting = np.empty((ahead.steps, len(levels)))
            waiting[0], waiting[1:] = 0.0, levels
            urgent = ((ahead.missing(needed, waiting) > 0.02 * levels) & (wanted > 0)).tolist()
        rounded = zip(self._pulses, wanted.tolist(), levels.tolist(), urgent, strict=True)
        return np.array([pulses.round(w, level, urgent=now) for pulses, w, level, now in rounded])

    def _levels(self, wanted: np.ndarray, most: np.ndarray) -> np.ndarray:
        """At which each effort runs while it is on."""
        levels, electric, weights = wanted, self._planning.electric, self._efforts.weights
        if self._may_pulse and electric and electric.by_load and electric.curves:
            heat = float(wanted @ weights)
            # A pulse that is no longer wanted, but must run on, keeps its shares.
            shares = wanted if heat > 0 else self._applied
            if (total := shares @ weights) and (
                level := costs.pulse_level(electric.curves, heat)
            ) > heat:
                levels = np.minimum(level / total * shares, most)
        return np.where(self._on_off, self._efforts.most, levels) if any(self._on_off) else levels
