"""`smpc-adaptive`: a plan each hour for the least bill, and a correction at each step."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from controllers.adaptive import coarse, lookahead, margins
from controllers.adaptive.efforts import Efforts
from controllers.adaptive.errors import SCALE_HOURS, ErrorFilter, response_after
from controllers.base import Context, Decision, Forecast, Observation, Zone
from controllers.electricity import costs
from controllers.electricity.planner import ElectricPlanner, needs_electric_planner
from controllers.electricity.pulses import Pulses, may_pulse
from controllers.estimation.estimator import Belief
from controllers.mpc.ceiling import CeilingPlanner
from controllers.mpc.receding import Mpc
from controllers.mpc.solvers import Planner, Solver
from controllers.mpc.terms import Terms, tariff_of

# From this lead on, in hours, a plan keeps twice the margin and the whole reserve. What is nearer
# can no longer be changed much, so asking as much of it would only cause bursts of heat.
RAMP_HOURS = 4.0
# A K·h under the margin costs as much as keeping the zones 1 K warmer for about this many hours.
SLACK_HOURS = 80.0
# A step at this share of what the plant may give is at full load, and so many hours of it are a
# shortage of capacity, not a burst.
_FULL, _SHORT_HOURS = 0.98, 1.0


class AdaptiveSmpc:
    """Keeps each zone above its lower bound in the share `confidence` of its occupied steps."""

    # The step of the plans and the time between them; and whether they hold capacity back
    plan_hours, reserves = 1.0, True

    def __init__(self, context: Context) -> None:
        model, hours, settings = context.model(), context.step_hours, context.settings
        layout = context.layout
        self._model, self._settings = model, settings
        self._zones = [next(z for z in layout.zones if z.temp == name) for name in model.outputs]
        self._efforts = efforts = Efforts(
            [next(c for c in layout.commands if c.name == name) for name in model.inputs]
        )
        self._count = count = max(1, min(int(self.plan_hours / hours + 1e-9), context.horizon // 2))
        self._steps = context.horizon // count * count
        b = model.B @ efforts.directions
        self._coarse = coarse.CoarseModel(model, b, count)
        self._filter = ErrorFilter(model, context.horizon)
        self._at_rest = model.B @ efforts.rest
        leads = min(max(1, round(lookahead.HOURS / hours)), self._steps - count + 1)
        self._lookahead = lookahead.Lookahead(model, b, leads)
        self._margins = [self._margin(settings["confidence"], hours) for _ in self._zones]
        self._reserve = margins.Reserve(hours)
        plan_hours = self._coarse.model.step_hours
        self._ramp = np.minimum(np.arange(self._steps // count) * plan_hours / RAMP_HOURS, 1)[
            :, None
        ]
        self._pulses = [Pulses(hours, settings["min_run_minutes"] / 60) for _ in efforts.owners]
        self._on_off = np.array([command.kind == "on-off" for command in efforts.owners])

        # The load that would warm the zones by 1 K sets the scale of the price of discomfort.
        warming = np.abs(response_after(model, b * efforts.most, SCALE_HOURS)).sum(axis=1).mean()
        self._slack_factor = SLACK_HOURS * efforts.rated / warming
        hourly = replace(
            context, step_hours=plan_hours, horizon=len(self._ramp), command_range=(0.0, np.inf)
        )
        planner: Planner = CeilingPlanner(
            hourly, lambda: Solver(settings["solver"], uncertain=False)
        )
        self._electric: ElectricPlanner | None = None
        if needs_electric_planner(context):
            planner = self._electric = ElectricPlanner(
                context,
                planner,
                plan_hours=plan_hours,
                weights=efforts.weights,
                rated=efforts.rated,
                slack_factor=self._slack_factor,
            )
        self._may_pulse = may_pulse(context)
        self._mpc = Mpc(hourly, estimator=self, planner=planner, objective=self._linear_costs)

        self._seconds = 3600 * hours
        self._age = 0  # control steps since the last plan
        self._applied = np.zeros(len(efforts.most))
        self._hours_full = _SHORT_HOURS  # so that a cold start is not held against the margin
        self._planned = self._lows = self._most = self._occupied = np.empty(0)

    def decide(self, observation: Observation) -> Decision:
        self._take_in(observation)
        on_the_hour = round(observation.time / self._seconds) % self._count == 0
        decision = self._plan(observation) if on_the_hour or not self._age else Decision({})
        self._applied = self._corrected()
        self._age += 1
        commands = self._efforts.commands_for(self._applied).tolist()
        decision.commands = dict(zip(self._model.inputs, commands, strict=True))
        return decision

    def update(self, observation: Observation, applied: Mapping[str, float] | None) -> Belief:
        """As the hourly plan's estimator: the filter is already up to date."""
        forcing = self._filter.ahead(self._steps) + self._at_rest
        disturbances = self._coarse.disturbances(forcing)
        return Belief(self._coarse.model, self._filter.mean, self._filter.cov, disturbances)

    def _margin(self, confidence: float, step_hours: float) -> margins.Margin:
        return margins.Margin(confidence, step_hours)

    def _take_in(self, observation: Observation) -> None:
        seen, efforts, model = observation.measurements, self._efforts, self._model
        came = self._applied
        if self._age:
            inputs = efforts.commands_for(came)
            if model.delivered:
                inputs = np.array([seen[name] for name in model.delivered])
                came = efforts.behind(inputs)
            self._filter.update(inputs, np.array([seen[name] for name in model.outputs]))
        asked, heat = float(self._applied @ efforts.weights), float(came @ efforts.weights)
        if self._electric:
            self._electric.observe(observation.time, seen, asked, heat)
        if self._age:
            # A plant that gives far less than is asked has met a limit that the plan did not know.
            full = asked >= _FULL * (self._most @ efforts.weights) or heat < 0.8 * asked
            self._hours_full = self._hours_full + model.step_hours if full else 0.0
            self._count_cold(seen, self._hours_full >= _SHORT_HOURS)

    def _count_cold(self, seen: Mapping[str, float], full: bool) -> None:
        short = False
        for zone, margin, least in zip(self._zones, self._margins, self._occupied, strict=True):
            cold = seen[zone.temp] < seen[zone.low] - margins.TOLERANCE
            if cold and full:
                short = True
            elif seen[zone.low] >= least:  # a setback is too easy to keep, and does not count
                margin.count(cold)
        self._reserve.count(short)

    def _plan(self, observation: Observation) -> Decision:
        forecast, count, efforts = observation.forecast, self._count, self._efforts
        corrected = self._filter.expect(observation.time, observation.measurements, forecast)
        self._lows = _bounds(forecast, self._zones, "low")
        self._occupied = (self._lows.min(axis=0) + self._lows.max(axis=0)) / 2
        margin = np.array([margin.kelvin for margin in self._margins])
        lows = coarse.highest_around_ends(self._lows, count) + margin + margin.clip(0) * self._ramp
        highs = -coarse.highest_around_ends(-_bounds(forecast, self._zones, "high"), count)
        limits = coarse.means(efforts.limits(forecast, len(self._lows)), count)
        usable = 1 - (self._reserve.share if self.reserves else 0.0) * self._ramp
        given = {name: coarse.means(values, count) for name, values in corrected.items()} | {
            "comfort_min": lows,
            "comfort_max": np.maximum(highs, lows),
            "command_max": limits * usable,
        }
        if self._electric:
            self._electric.usable = usable[:, 0]
        hourly = replace(observation, forecast=coarse.CoarseForecast(forecast, count, given))
        decision = self._mpc.decide(hourly)

        names, found = self._coarse.model.inputs, decision.plan
        decision.plan = {
            "estimate": self._filter.mean.copy(),
            "model_error": self._filter.weights.flatten(),
            "margin": margin,
            "reserve": np.array([self._reserve.share]),
        }
        if names[0] in found:
            planned = np.column_stack([found[name] for name in names])
            commands = zip(self._model.inputs, efforts.commands_for(planned).T, strict=True)
            kept = [name for name in (*self._model.outputs, "power_limit") if name in found]
            decision.plan |= dict(commands) | {name: found[name] for name in kept}
        else:  # the solve failed, and the fallback is held
            planned = np.tile([decision.commands[name] for name in names], (len(limits), 1))
        self._planned, self._most, self._age = planned.repeat(count, axis=0), limits[0], 0
        if self._electric:
            share = self._electric.most / max(self._most @ efforts.weights, 1e-12)
            self._most = np.maximum(min(share, 1) * self._most, planned[0])
        for pulses, on_off in zip(self._pulses, self._on_off, strict=True):
            if not on_off:
                pulses.owed = 0.0  # the new plan has seen what came of the last
        return decision

    def _corrected(self) -> np.ndarray:
        """The plan's efforts, raised if the next hour needs it, and in pulses if they are low."""
        ahead = self._lookahead
        coming = slice(self._age, self._age + ahead.steps)
        forcing = self._filter.ahead(ahead.steps) + self._at_rest
        lows = self._lows[coming] + [margin.kelvin for margin in self._margins]
        needed, planned = lows - ahead.coasting(self._filter.mean, forcing), self._planned[coming]
        wanted = np.minimum(planned[0] + ahead.missing(needed, planned), self._most)
        levels = self._levels(wanted)
        urgent = np.zeros(len(levels), bool)
        if (wanted < levels).any():
            waiting = np.tile(levels, (ahead.steps, 1))
            waiting[0] = 0.0
            urgent = (ahead.missing(needed, waiting) > 0.02 * levels) & (wanted > 1e-3 * levels)
        rounded = zip(self._pulses, wanted.tolist(), levels.tolist(), urgent.tolist(), strict=True)
        return np.array([pulses.round(w, level, urgent=now) for pulses, w, level, now in rounded])

    def _levels(self, wanted: np.ndarray) -> np.ndarray:
        """At which each effort runs while it is on."""
        levels, electric, weights = wanted, self._electric, self._efforts.weights
        if self._may_pulse and electric and electric.by_load and electric.curves:
            heat = float(wanted @ weights)
            level = costs.pulse_level(electric.curves, heat)
            if level > heat:
                shares = (
                    wanted / heat if heat > 0 else self._applied / (self._applied @ weights or 1)
                )
                levels = np.minimum(level * shares, self._most)
        return np.where(self._on_off, self._efforts.most, levels)

    def _linear_costs(self, forecast: Forecast) -> Terms:
        """All the costs where the COP is not by load, and else those of the first plan."""
        settings, hours = self._settings, self._coarse.model.step_hours
        price = hours * tariff_of(settings, forecast, len(self._ramp))
        if settings["objective"] != "heat" and settings["cop"] != "load":
            cop = forecast["cop"].reshape(len(price), -1).mean(axis=1)
            price = price / (cop.mean() if settings["cop"] == "mean" else cop)
        slack_price = self._slack_factor * np.abs(price).max()
        if settings["slack_price"]:
            slack_price = hours * settings["slack_price"]
        return {"price": price[:, None] * self._efforts.weights, "slack_price": slack_price}


def _bounds(forecast: Forecast, zones: list[Zone], side: str) -> np.ndarray:
    """(steps, zones). A plant may give one forecast with a column for each zone."""
    shared = forecast[getattr(zones[0], side)]
    if shared.ndim == 2:
        return shared
    return np.column_stack([forecast[getattr(zone, side)] for zone in zones])
