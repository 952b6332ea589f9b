"""The adaptive controller's plans: an `Mpc` at a coarser step, on the filter's belief."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from controllers.adaptive import coarse
from controllers.adaptive.errors import SCALE_HOURS, ErrorFilter, response_after
from controllers.adaptive.margins import ComfortTracker
from controllers.adaptive.outlook import OUTDOOR
from controllers.base import Context, Decision, Forecast, Observation, Zone
from controllers.efforts import Efforts
from controllers.electricity.planner import ElectricPlanner, needs_electric_planner
from controllers.estimation.estimator import Belief
from controllers.models.state_space import Model
from controllers.mpc.ceiling import CeilingPlanner
from controllers.mpc.receding import Mpc
from controllers.mpc.solvers import Planner, Solver
from controllers.mpc.terms import Terms, tariff_of

# Over so many hours of lead, a plan comes to keep twice the margin and the whole reserve. What is
# nearer can no longer be changed much, so asking as much of it would only cause bursts of heat.
RAMP_HOURS = 4.0
# A K·h under the margin costs as much as keeping the zones 1 K warmer for about this many hours.
SLACK_HOURS = 80.0
# A heat pump's forecast limit holds at the design flow temperature, and cooler water lets it give
# more. So where a plan takes this share of the limit, a correction may ask for that multiple.
_FLAT_OUT, _BEYOND = 0.98, 1.5


@dataclass(frozen=True)
class Schedule:
    """A plan by control step. `limits` are full load, and `most` what a correction may ask for."""

    efforts: np.ndarray
    limits: np.ndarray
    most: np.ndarray
    lows: np.ndarray


class CoarsePlanning:
    """Plans in steps of `count` control steps, of which the first `followed` are applied.

    `electric` is there if it pays for electricity.
    """

    def __init__(
        self, context: Context, efforts: Efforts, errors: ErrorFilter, count: int, followed: int
    ) -> None:
        self._efforts, self._filter, self._count = efforts, errors, count
        self._pump_known = context.heat_pump is not None and len(efforts.most) == 1
        self._settings, self._hours = context.settings, count * context.step_hours
        steps = context.horizon // count
        leads = np.arange(steps)[:, None] * self._hours / RAMP_HOURS
        self._ramp = np.minimum(leads, 1)
        # The steps that are applied may use all of the capacity.
        self._reserve_ramp = np.clip(leads - leads[followed - 1], 0, 1)
        self.use(model := errors.believed())
        at_most = response_after(model, model.B @ efforts.directions * efforts.most, SCALE_HOURS)
        # A model from runs that never heated has no effect of heat at all.
        warming = max(np.abs(at_most).sum(axis=1).mean(), 0.01)
        self._slack_factor = SLACK_HOURS * efforts.rated / warming

        own = replace(context, step_hours=self._hours, horizon=steps, command_range=(0.0, np.inf))
        solver = partial(Solver, context.settings["solver"], uncertain=False)
        planner: Planner = CeilingPlanner(own, solver)
        self.electric: ElectricPlanner | None = None
        if needs_electric_planner(context):
            planner = self.electric = ElectricPlanner(
                context,
                planner,
                plan_hours=self._hours,
                weights=efforts.weights,
                rated=efforts.rated,
                slack_factor=self._slack_factor,
            )
        self._mpc = Mpc(own, estimator=self, planner=planner, objective=self._linear_costs)

    def use(self, model: Model) -> None:
        """Plan with this model from now on."""
        self._fine, self._at_rest = model, model.B @ self._efforts.rest
        self._coarse = coarse.CoarseModel(model, model.B @ self._efforts.directions, self._count)

    def update(self, observation: Observation, applied: Mapping[str, float] | None) -> Belief:
        """As the `Mpc`'s estimator: the filter is already up to date."""
        forcing = self._filter.ahead(len(self._ramp) * self._count) + self._at_rest
        disturbances = self._coarse.disturbances(forcing)
        return Belief(self._coarse.model, self._filter.mean, self._filter.cov, disturbances)

    def plan(self, observation: Observation, comfort: ComfortTracker) -> tuple[Schedule, Decision]:
        """The decision has what is to be recorded, and no commands yet."""
        forecast, count, efforts = observation.forecast, self._count, self._efforts
        expected = self._filter.expect(observation.time, observation.measurements, forecast)
        lows = _bounds(forecast, comfort.zones, "low")
        margin = comfort.margins + np.maximum(comfort.margins, 0) * self._ramp
        lowest = coarse.highest_around_ends(lows, count) + margin
        highest = -coarse.highest_around_ends(-_bounds(forecast, comfort.zones, "high"), count)
        limits = coarse.means(efforts.limits(forecast, len(lows)), count)
        usable = 1 - comfort.reserve * self._reserve_ramp
        if self.electric:
            self.electric.usable = usable[:, 0]
        given = {"comfort_min": lowest, "comfort_max": np.maximum(highest, lowest)}
        if OUTDOOR in self._fine.disturbances:
            outdoor = expected[:, self._fine.disturbances.index(OUTDOOR)]
            given[OUTDOOR] = coarse.means(outdoor, count)
        told = coarse.CoarseForecast(forecast, count, given | {"command_max": limits * usable})
        decision = self._mpc.decide(Observation(observation.time, observation.measurements, told))
        forecast.store_as(told.known)

        names, found = self._coarse.model.inputs, decision.plan
        if names[0] in found:
            planned = np.column_stack([found[name] for name in names])
            record = dict(zip(self._fine.inputs, efforts.commands_for(planned).T, strict=True))
            record |= {k: found[k] for k in (*self._fine.outputs, "power_limit") if k in found}
        else:  # the solve failed, and the fallback is held
            record, planned = {}, np.tile([decision.commands[k] for k in names], (len(limits), 1))
        flat_out = planned >= _FLAT_OUT * limits * usable
        if self.electric and len(self.electric.most):
            share = np.minimum(self.electric.most / np.maximum(limits @ efforts.weights, 1e-12), 1)
            limits = np.maximum(share[:, None] * limits, planned)
        most = np.where(flat_out, _BEYOND * limits, limits) if self._pump_known else limits
        decision.plan = record
        planned, limits, most = (table.repeat(count, axis=0) for table in (planned, limits, most))
        return Schedule(planned, limits, most, lows), decision

    def _linear_costs(self, forecast: Forecast) -> Terms:
        """All the costs where the COP is not by load, and else those of the first plan."""
        settings = self._settings
        price = self._hours * tariff_of(settings, forecast, len(self._ramp))
        if settings["objective"] != "heat" and settings["cop"] != "load":
            cop = forecast["cop"].reshape(len(price), -1).mean(axis=1)
            price = price / (cop.mean() if settings["cop"] == "mean" else cop)
        slack_price = self._slack_factor * np.abs(price).max()
        if settings["slack_price"]:
            slack_price = self._hours * settings["slack_price"]
        return {"price": price[:, None] * self._efforts.weights, "slack_price": slack_price}


def _bounds(forecast: Forecast, zones: Sequence[Zone], side: str) -> np.ndarray:
    """(steps, zones). A plant may give one forecast with a column for each zone."""
    shared = forecast[getattr(zones[0], side)]
    if shared.ndim == 2 or len(zones) == 1:
        return shared.reshape(len(shared), -1)
    return np.column_stack([forecast[getattr(zone, side)] for zone in zones])
