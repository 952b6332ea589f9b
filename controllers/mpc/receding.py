"""Receding-horizon control: estimate the state, plan, apply the first step."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from controllers.base import Context, Decision, Forecast, Observation
from controllers.efforts import Efforts
from controllers.electricity.planner import ElectricPlanner, needs_electric_planner
from controllers.electricity.pulses import MeteredPlanner
from controllers.estimation.estimator import Belief, Estimator, KalmanEstimator
from controllers.models.heat_pump import HeatPumpMap
from controllers.models.state_space import Model
from controllers.mpc import commands
from controllers.mpc.ceiling import CeilingPlanner
from controllers.mpc.problem import ChanceProblem, Plan, SolveError
from controllers.mpc.solvers import Planner, Solver
from controllers.mpc.terms import (
    ForecastHedge,
    Hedge,
    LinearObjective,
    Objective,
    from_lower_limit,
    hedge_model,
)

# After a failed solve, the last plan is followed until it is this old, in hours.
PLAN_LIFETIME = 3.0


class Mpc:
    """Model predictive control, from parts. With none given it is deterministic MPC.

    Args:
        context: What any controller is built from.
        estimator: Gives the model and its state. By default a Kalman filter of `context.model()`.
        planner: Solves each step's problem. By default the solver that `controller.solver` names.
        objective: Gives the costs. By default linear ones, as `controller.objective` says.
        hedges: Each in turn adds errors or margins to the problem.
        heat_pump: A map to plan with, at `context.temp_supply`, for one command of heat in kW. Its
            COP replaces the forecast's, and its capacity caps the forecast's `command_max`. By
            default both forecasts stand, which the plant works out from `context.heat_pump`.
    """

    def __init__(
        self,
        context: Context,
        *,
        estimator: Estimator | None = None,
        planner: Planner | None = None,
        objective: Objective | None = None,
        hedges: Sequence[Hedge] = (),
        heat_pump: HeatPumpMap | None = None,
    ) -> None:
        if heat_pump and (context.temp_supply is None or len(context.layout.room_commands) > 1):
            raise ValueError(
                "heat_pump needs a plant with one command of heat and a known supply temperature. "
                "Leave it out, to plan with the plant's forecasts."
            )
        self._estimator = estimator or KalmanEstimator(context.model())
        self._planner = planner or Solver(context.settings["solver"], uncertain=False)
        self._objective, self._hedges = (
            objective or LinearObjective(commands.priceable(context)),
            hedges,
        )
        self._heat_pump, self._temp_supply = heat_pump, context.temp_supply
        self._context, self._low = context, context.command_range[0]
        self._efforts: Efforts | None = None
        self._applied: Mapping[str, float] | None = None
        self._later_inputs: list[np.ndarray] = []

    def decide(self, observation: Observation) -> Decision:
        if self._heat_pump and self._temp_supply is not None:
            mapped = _MappedForecast(observation.forecast, self._heat_pump, self._temp_supply)
            observation = replace(observation, forecast=mapped)
        belief = self._estimator.update(observation, self._applied)
        if self._applied is None:
            self._efforts = commands.efforts_for(self._context, belief.model.inputs)
        model, problem = belief.model, self._problem(belief, observation)
        try:
            plan = self._planner.solve(problem, observation.forecast)
        except SolveError as error:
            self._planner.reset()
            u = self._fall_back(problem)
            decision = Decision({}, belief.record, status=f"fallback: {error}")
        else:
            u, *self._later_inputs = problem.by_step(plan.u)[
                : 1 + int(PLAN_LIFETIME / model.step_hours)
            ]
            record = {**belief.record, **self._by_name(plan, model), **plan.record}
            decision = Decision(
                {}, record, plan.status, plan.iterations, plan.setup_s, plan.solve_s, plan.note
            )
        limits = problem.by_step(problem.u_max)[0].tolist()
        within = [min(max(v, 0.0), limit) for v, limit in zip(u.tolist(), limits, strict=True)]
        if self._efforts:
            rounded = commands.switched(np.array(within), self._efforts, problem)
            values = self._efforts.commands_for(rounded).tolist()
        else:
            values = [self._low + value for value in within]
        decision.commands = self._applied = dict(zip(model.inputs, values, strict=True))
        return decision

    def _problem(self, belief: Belief, observation: Observation) -> ChanceProblem:
        model, forecast = belief.model, observation.forecast
        terms = {
            "A": model.A,
            "B": model.B,
            "C": model.C,
            "E": model.E,
            "x0": belief.mean,
            "d": belief.disturbances,
            "y_min": forecast["comfort_min"],
            "y_max": forecast["comfort_max"],
            "u_max": forecast["command_max"],
            **self._objective(forecast),
        }
        for hedge in self._hedges:
            terms |= hedge(terms, belief, observation)
        if self._efforts:
            terms |= commands.in_efforts(terms, self._efforts)
        elif self._low:
            terms |= from_lower_limit(terms, self._low)
        return ChanceProblem(**terms)

    def _fall_back(self, problem: ChanceProblem) -> np.ndarray:
        """The last plan while it is recent, and after that a thermostat."""
        if self._later_inputs:
            return self._later_inputs.pop(0)
        cold = (problem.C @ problem.x0 < problem.by_step(problem.y_min)[0]).any()
        warming = (problem.C @ problem.B).sum(axis=0) >= 0 if self._efforts else True
        return np.where(cold & warming, problem.by_step(problem.u_max)[0], 0.0)

    def _by_name(self, plan: Plan, model: Model) -> dict[str, np.ndarray]:
        record, u, u_std = {}, plan.u + self._low, plan.u_std
        if efforts := self._efforts:
            u = efforts.commands_for(plan.u.reshape(len(u), -1))
            u_std = u_std.reshape(len(u), -1) @ np.abs(efforts.directions.T)
        for names, mean, spread in (
            (model.inputs, u, u_std),
            (model.outputs, plan.y, plan.y_std),
        ):
            if mean.ndim == 1:
                record[names[0]], record[f"{names[0]}_std"] = mean, spread
                continue
            for i, name in enumerate(names):
                record[name], record[f"{name}_std"] = mean[:, i], spread[:, i]
        return record


class Dmpc(Mpc):
    """Deterministic MPC: takes its model and its forecast at their word."""

    def __init__(self, context: Context) -> None:
        super().__init__(context, **_parts(context, []))


class SmpcA(Mpc):
    """Chance-constrained MPC that hedges against additive errors: those of the forecast."""

    def __init__(self, context: Context) -> None:
        super().__init__(context, **_parts(context, [_forecast_hedge(context)]))


class SmpcAp(Mpc):
    """Also hedges against the model's errors: in its parameters and in the estimated state."""

    def __init__(self, context: Context) -> None:
        super().__init__(context, **_parts(context, [_forecast_hedge(context), hedge_model]))


def _forecast_hedge(context: Context) -> Hedge:
    return ForecastHedge(context.settings["confidence"], context.settings["feedback"])


def _parts(context: Context, hedges: list[Hedge]) -> dict[str, Any]:
    """The estimator, planner and hedges that the `[controller]` keys ask for."""
    context = commands.priceable(context)
    settings, model = context.settings, context.model()
    solver = partial(Solver, settings["solver"], uncertain=bool(hedges))
    # Without margins there are none to overlap.
    own_ceiling = hedges or settings["slack_price_upper"]
    planner: Planner = CeilingPlanner(context, solver) if own_ceiling else solver()
    if needs_electric_planner(context):
        inputs, (low, high) = len(model.inputs), context.command_range
        efforts = commands.efforts_for(context, model.inputs)
        weights = efforts.weights if efforts else np.ones(inputs)
        electric = ElectricPlanner(
            context,
            planner,
            plan_hours=context.step_hours,
            weights=weights,
            rated=efforts.rated if efforts else inputs * (high - low),
        )
        planner = metered = MeteredPlanner(context, electric, weights, efforts)
        hedges = [*hedges, metered.watch]
    return {"estimator": KalmanEstimator(model), "planner": planner, "hedges": hedges}


@dataclass(frozen=True, eq=False)
class _MappedForecast(Forecast):
    """A forecast with the COP and the capacity of another heat pump."""

    forecast: Forecast
    pump: HeatPumpMap
    temp_supply: float

    def __getitem__(self, name: str) -> np.ndarray:
        if name == "cop":
            return self.pump.cop(self["temp_outdoor"], self.temp_supply)
        if name == "command_max":
            capacity = self.pump.capacity(self["temp_outdoor"], self.temp_supply)
            return np.minimum(self.forecast[name], capacity)
        return self.forecast[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.forecast)

    def __len__(self) -> int:
        return len(self.forecast)

    def error_root(self, names: Sequence[str], steps: int) -> np.ndarray | None:
        return self.forecast.error_root(names, steps)
