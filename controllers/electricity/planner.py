"""A planner that pays for electricity as the plant uses it, and for the month's peak."""

import math
from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from functools import lru_cache

import numpy as np

from controllers.base import Context, Forecast
from controllers.electricity import costs
from controllers.electricity.peak import PeakLimit
from controllers.electricity.power import FittedPower, MappedPower, PowerCurves, PowerModel
from controllers.mpc.problem import ChanceProblem, Plan
from controllers.mpc.solvers import Planner
from controllers.mpc.terms import SLACK_FACTOR, tariff_of

# The heater is let on when the compressor alone would leave the plan this much short, in K.
HEATER_SHORTFALL = 0.05


def needs_electric_planner(context: Context) -> bool:
    settings = context.settings
    by_load = settings["objective"] != "heat" and settings["cop"] == "load"
    return by_load or (settings["objective"] == "cost" and context.capacity_charge is not None)


class ElectricPlanner:
    """Replaces the costs of each problem by those of electricity, near the last plan.

    As the plan for any hour is revised many times before that hour comes, one solve a step is
    enough to converge. The backup heater is the last resort, in a second solve.

    Args:
        context: Its `step_hours` is the step of `observe`.
        planner: Solves the problems.
        plan_hours: The step of the plans.
        weights: What a unit of each input adds to the plant's heat.
        rated: That heat, with every input at its greatest.
        slack_factor: The default price of a K·h, in multiples of the dearest unit of heat.
    """

    def __init__(
        self,
        context: Context,
        planner: Planner,
        *,
        plan_hours: float,
        weights: np.ndarray,
        rated: float,
        slack_factor: float = SLACK_FACTOR,
    ) -> None:
        self._context, self._planner, self._hours = context, planner, plan_hours
        self._weights, self._rated, self._slack_factor = weights, rated, slack_factor
        self.by_load = context.settings["cop"] == "load"
        self._peak: PeakLimit | None = None
        if context.settings["objective"] == "cost" and (charge := context.capacity_charge):
            horizon = context.horizon * context.step_hours
            self._peak = PeakLimit(
                charge.per_kw_month, context.step_hours, horizon, charge.billed_from
            )
        self._power: PowerModel | None = None
        self._seen: Mapping[str, float] = {}
        self._time = 0.0
        # The last plan's time, and its inputs and mean air temperature at each step
        self._last: tuple[float, np.ndarray, np.ndarray] | None = None
        self.curves: PowerCurves | None = None
        # For each step of the last plan: the most heat to which a correction may raise it
        self.most = np.empty(0)
        # The share of the compressor's capacity that each step of a plan may count on
        self.usable: float | np.ndarray = 1.0

    def observe(self, time: float, seen: Mapping[str, float], asked: float, heat: float) -> None:
        """Call at each control step, with the heat that was asked for in the last, and came."""
        self._time, self._seen = time, seen
        if self._power:
            self._power.observe(seen, asked, heat)
        if self._peak:
            self._peak.observe(time, seen.get("power_electric", 0.0))

    def reset(self) -> None:
        self._planner.reset()
        self._last = None

    def solve(self, problem: ChanceProblem, forecast: Forecast) -> Plan:
        self._power = self._power or self._power_model(problem)
        most = problem.by_step(problem.u_max) @ self._weights
        if self._last is None:
            self._keep(self._planner.solve(problem, forecast), problem, most)
        inputs, air = self._moved_on()
        curves = self.curves = self._power.curves(
            forecast, most / self.usable, inputs @ self._weights, air
        )
        price = tariff_of(self._context.settings, forecast, problem.n_steps) * self._hours
        if self.by_load:
            problem = self._priced(problem, curves, price, inputs)

        def within(power: float) -> Plan:
            allowed = most
            if power < math.inf:
                allowed = np.minimum(most, costs.heat_within(curves, power))
            return self._heater_last(problem, forecast, price, allowed)

        if self._peak:
            plan = self._peak.best(within, self._peak_power)
            allowed = costs.heat_within(curves, self._peak.limit)
            plan = replace(
                plan, record={**plan.record, "power_limit": np.array([self._peak.limit])}
            )
        else:
            plan, allowed = within(math.inf), most
        self.most = np.maximum(
            np.minimum(curves.limit, allowed), problem.by_step(plan.u) @ self._weights
        )
        self._keep(plan, problem, curves.limit)
        return plan

    def _power_model(self, problem: ChanceProblem) -> PowerModel:
        context, steps = self._context, (self._context.step_hours, self._hours)
        pump, temp_supply = context.heat_pump, context.temp_supply
        if not pump or temp_supply is None or problem.n_inputs > 1:
            return FittedPower(self._rated, *steps)
        if "temp_supply" not in self._seen:
            return FittedPower(self._rated, *steps, pump, temp_supply)
        air = context.layout.rooms[0].temp if context.layout.rooms else "temp_air"
        return MappedPower(pump, temp_supply, self._rated, air, *steps, _air_response(problem))

    def _priced(
        self, problem: ChanceProblem, curves: PowerCurves, price: np.ndarray, inputs: np.ndarray
    ) -> ChanceProblem:
        slope, curvature = costs.local_costs(curves, price, inputs @ self._weights)
        # Inputs that move together add up, so each bears the curvature of them all.
        weight = curvature[:, None] * (len(self._weights) * self._weights**2)
        priced = copy(problem)
        priced.u_weight = weight.reshape(problem.u_max.shape)
        priced.price = (slope[:, None] * self._weights - weight * inputs).reshape(
            problem.u_max.shape
        )
        if not self._context.settings["slack_price"]:
            dearest = np.abs(price * curves.power[:, -1] / curves.heat[:, -1]).max()
            priced.slack_price = self._slack_factor * float(dearest)
            if self._peak:  # else a cheap tariff would sell comfort for a lower peak
                priced.slack_price = max(priced.slack_price, self._peak.charge * self._hours)
        return priced

    def _heater_last(
        self, problem: ChanceProblem, forecast: Forecast, price: np.ndarray, allowed: np.ndarray
    ) -> Plan:
        assert self.curves
        limit = np.minimum(self.usable * self.curves.limit, allowed) if self.by_load else allowed
        plan = self._planner.solve(self._capped(problem, limit), forecast)
        spare = allowed - limit
        if spare.max() < 0.03 * self._rated or _shortfall(problem, plan) < HEATER_SHORTFALL:
            return plan
        # Only a step that is already flat out gets the heater. Its marginal cost then rises so
        # steeply from the compressor's that the whole heater costs what it should.
        reserved = problem.by_step(plan.u + problem.kappa_u * plan.u_std) @ self._weights
        full = (reserved >= 0.99 * limit) & (spare > 0.03 * self._rated)
        if not full.any():
            return plan
        dearer = np.maximum(1 - self.curves.power[:, -1] / self.curves.heat[:, -1], 0)
        steeper = np.where(full, 2 * np.abs(price) * dearer / np.maximum(spare, 1e-9), 0)
        steeper = (steeper[:, None] * self._weights**2).reshape(plan.u.shape)
        heated = self._capped(problem, np.where(full, allowed, limit))
        heated.u_weight, heated.price = problem.u_weight + steeper, problem.price - steeper * plan.u
        second = self._planner.solve(heated, forecast)
        return replace(second, objective=second.objective + (steeper * plan.u**2).sum() / 2)

    def _capped(self, problem: ChanceProblem, heat: np.ndarray) -> ChanceProblem:
        """With the inputs' limits shrunk alike, to add up to no more than `heat`."""
        limits, capped = problem.by_step(problem.u_max), copy(problem)
        share = np.minimum(heat / np.maximum(limits @ self._weights, 1e-12), 1)
        capped.u_max = (limits * share[:, None]).reshape(problem.u_max.shape)
        return capped

    def _peak_power(self, plan: Plan) -> float:
        assert self.curves
        heat = plan.u.reshape(len(plan.u), -1) @ self._weights
        return float(costs.power_of(self.curves, heat).max())

    def _keep(self, plan: Plan, problem: ChanceProblem, limit: np.ndarray) -> None:
        """Remember the compressor's part of a plan."""
        inputs, air = problem.by_step(plan.u), problem.by_step(plan.y).sum(axis=1)
        share = np.minimum(limit / np.maximum(inputs @ self._weights, 1e-12), 1)
        air[1:] = (air[1:] + air[:-1]) / 2
        self._last = self._time, inputs * share[:, None], air / problem.n_outputs

    def _moved_on(self) -> tuple[np.ndarray, np.ndarray]:
        """The last plan's inputs and air temperatures from now on. Past its end, a day repeats."""
        assert self._last
        time, inputs, air = self._last
        order = _order(len(air), round((self._time - time) / 3600 / self._hours), self._hours)
        return inputs[order], air[order]


@lru_cache(maxsize=32)
def _order(steps: int, shift: int, hours: float) -> np.ndarray:
    order, day = np.arange(shift, steps + shift), min(max(round(24 / hours), 1), steps)
    return np.where(order < steps, order, steps - day + (order - steps) % day)


def _shortfall(problem: ChanceProblem, plan: Plan) -> float:
    return float((problem.y_min + problem.kappa_y * plan.y_std - plan.y).max())


def _air_response(problem: ChanceProblem) -> np.ndarray:
    """The first output's mean over each step, after a first step of unit input."""
    ends, state = [0.0], problem.B[:, 0]
    for _ in range(problem.n_steps):
        ends.append(problem.C[0] @ state)
        state = problem.A @ state
    return (np.array(ends[1:]) + ends[:-1]) / 2
