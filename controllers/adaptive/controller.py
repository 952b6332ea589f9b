"""`smpc-adaptive`: a plan every few hours for the least bill, and a correction at each step."""

from operator import add, mul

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
IDLE_SHARE = 1 / 4
# A step at this share of what the plant may give is at full load; so is one that gets less than
# this share of what it asked for, as it has met a limit that the plan did not know.
_FULL, _CUT_SHORT = 0.98, 0.8
# Less than this share of an effort is what a solver leaves of zero, and starts no compressor.
_NOTHING = 1e-3
FIXED_COP_NOTE = (
    'with cop = "{}", smpc-adaptive prices all heat at the COP of the design flow temperature. It '
    "then heats in bursts of hot water, and can cost more than flow-curve. Remove controller.cop, "
    'or set it to "load"'
)


class AdaptiveSmpc:
    """Keeps each zone above its lower bound in the share `confidence` of its occupied steps."""

    # The step of the plans, and the most time between them
    plan_hours, replan_hours = 1.0, 3.0

    def __init__(self, context: Context) -> None:
        context = priceable(context)
        model, hours, layout = context.model(), context.step_hours, context.layout
        commands = {command.name: command for command in layout.commands}
        self._model, self._horizon = model, context.horizon
        self._efforts = efforts = Efforts([commands[name] for name in model.inputs])
        self._count = max(1, min(int(self.plan_hours / hours + 1e-9), context.horizon // 2))
        steps = min(int(self.replan_hours / hours + 1e-9), context.horizon // 8)
        self._every = max(1, steps // self._count) * self._count
        self._filter = ErrorFilter(model, context.horizon)
        self._planning = CoarsePlanning(
            context, efforts, self._filter, self._count, self._every // self._count
        )
        self._comfort = self._tracker(context)
        least_hours = context.settings["min_run_minutes"] / 60
        self._pulses = [Pulses(hours, least_hours) for _ in efforts.owners]
        self._on_off = [command.kind == "on-off" for command in efforts.owners]
        self._may_pulse = may_pulse(context)
        cop, objective = context.settings["cop"], context.settings["objective"]
        self._fixed_cop = cop if cop != "load" and objective != "heat" else ""
        self._least = (_NOTHING * efforts.most).tolist()

        self._schedule: Schedule | None = None
        self._age = self._lifetime = 0  # in control steps
        self._model_time = -np.inf
        self._applied, self._weights = [0.0] * len(efforts.most), efforts.weights.tolist()
        self._commands = efforts.rest
        self._pulsing: list[tuple[float, float]] = []

    def decide(self, observation: Observation) -> Decision:
        self._take_in(observation)
        on_the_clock = round(observation.time / 3600 / self._model.step_hours) % self._every == 0
        due = not self._schedule or (on_the_clock and self._age >= self._lifetime)
        decision = self._plan(observation) if due else Decision({})
        self._applied = self._corrected()
        self._age += 1
        self._commands = self._efforts.commands_for(np.array(self._applied))
        decision.commands = dict(zip(self._model.inputs, self._commands.tolist(), strict=True))
        return decision

    def _tracker(self, context: Context) -> ComfortTracker:
        zones = {zone.temp: zone for zone in context.layout.zones}
        measured = [zones[name] for name in self._model.outputs]
        return ComfortTracker(measured, context.settings["confidence"], context.step_hours)

    def _take_in(self, observation: Observation) -> None:
        seen, efforts, model = observation.measurements, self._efforts, self._model
        asked = heat = self._heat(self._applied)
        if self._schedule:
            if model.delivered:
                inputs = np.array([seen[name] for name in model.delivered], float)
                heat = self._heat(efforts.behind(inputs).tolist())
            else:
                inputs = self._commands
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
            steps = min(steps, self._horizon // self._count * self._count - self._every + 1)
            self._lookahead = lookahead.Lookahead(model, self._efforts, steps)
        schedule, decision = self._planning.plan(observation, self._comfort)
        self._schedule, self._age, self._lifetime = schedule, 0, 0
        self._comfort.expect(schedule.lows)
        # Over a few hours the rooms could not cool enough for a plan to want anything, anyway.
        idle = (schedule.efforts < self._least).all() and schedule.most[0].any()
        if idle and self._horizon * self._model.step_hours >= 24:
            self._lifetime = int(IDLE_SHARE * self._horizon)
        self._pulsing, electric = [], self._planning.electric
        if self._may_pulse and electric and electric.by_load and electric.curves:
            steps = (self._lifetime + self._every) // self._count + 1
            self._pulsing = costs.pulse_levels(electric.curves, steps, self._model.step_hours)
        for pulses, on_off in zip(self._pulses, self._on_off, strict=True):
            if not on_off:
                pulses.owed = 0.0  # the new plan has seen what came of the last
        if self._fixed_cop and "temp_supply" in observation.measurements:
            decision.note = decision.note or FIXED_COP_NOTE.format(self._fixed_cop)
        decision.plan = {
            **decision.plan,
            "estimate": self._filter.mean.copy(),
            "model_error": self._filter.weights.copy(),
            "margin": self._comfort.margins.copy(),
            "reserve": np.array([self._comfort.reserve]),
        }
        return decision

    def _corrected(self) -> list[float]:
        """The plan's efforts, raised if the next hour needs it, and in pulses if they are low."""
        assert self._schedule
        ahead, schedule, age = self._lookahead, self._schedule, self._age
        state, forcing = self._filter.mean, self._filter.ahead(ahead.steps)
        planned, most = schedule.efforts[age : age + ahead.steps], schedule.most[age].tolist()
        lowest = schedule.lows[age : age + ahead.steps] + self._comfort.margins
        more = ahead.missing(state, forcing, planned, lowest)
        wanted = list(map(min, map(add, planned[0].tolist(), more), most))
        wanted = [w if w > least else 0.0 for w, least in zip(wanted, self._least, strict=True)]
        self._most_heat = self._heat(schedule.limits[age].tolist())

        levels = self._levels(wanted, most)
        if any(0 < w < level for w, level in zip(wanted, levels, strict=True)):
            # A pulse starts at once if waiting for a step would leave a zone short.
            waiting = np.array([[0.0] * len(levels), *[levels] * (ahead.steps - 1)])
            more = ahead.missing(state, forcing, waiting, lowest)
        return [
            pulses.round(w, level, urgent=w > 0 and late > 0)
            for pulses, w, level, late in zip(self._pulses, wanted, levels, more, strict=True)
        ]

    def _levels(self, wanted: list[float], most: list[float]) -> list[float]:
        """At which each effort runs while it is on."""
        levels = wanted
        if self._pulsing:
            (under, level), heat = self._pulsing[self._age // self._count], self._heat(wanted)
            # A pulse that is no longer wanted, but must run on, keeps its shares.
            shares = wanted if heat > 0 else self._applied
            if heat < under and (total := self._heat(shares)):
                levels = list(map(min, [level / total * share for share in shares], most))
        if any(self._on_off):
            return np.where(self._on_off, self._efforts.most, levels).tolist()
        return levels

    def _heat(self, efforts: list[float]) -> float:
        return sum(map(mul, efforts, self._weights))
