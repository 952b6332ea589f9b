"""Receding-horizon controllers: estimate the state, solve, apply the first step."""

from collections.abc import Mapping
from statistics import NormalDist
from typing import Protocol

import numpy as np

from controllers.base import Context, Decision, Forecast, Observation
from controllers.estimation.learning import LearningFilter, filter_for
from controllers.models.state_space import Model
from controllers.mpc.problem import ChanceProblem, Plan, SolveError
from controllers.mpc.solvers import Solver

# The probability with which the feedback stays within the heat pump's limits.
INPUT_CONFIDENCE = 0.999
# The default price of one K·h of discomfort, in multiples of the dearest kWh of heat.
SLACK_FACTOR = 1000.0
# After a failed solve, the last plan is followed until it is this old, in hours.
PLAN_LIFETIME = 3.0


class Planner(Protocol):
    """A subclass of `Dmpc` may put its own in place of the solver."""

    def solve(self, problem: ChanceProblem) -> Plan: ...

    def reset(self) -> None: ...


class Dmpc:
    """Deterministic MPC: takes its model and its forecast at their word."""

    hedges_forecast = False
    hedges_model = False

    def __init__(self, context: Context) -> None:
        self._filter = filter_for(context.model())
        self._settings = context.settings
        self._low = context.command_range[0]
        self._solver: Planner = Solver(self._settings["solver"], uncertain=self.hedges_forecast)
        self._previous: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None
        self._spare: list[np.ndarray] = []

    @property
    def model(self) -> Model:
        """What the controller now believes."""
        return self._filter.model

    def decide(self, observation: Observation) -> Decision:
        model, forecast = self.model, observation.forecast
        d = model.expected(forecast)
        root = forecast.error_root(model.disturbances, len(d) if self.hedges_forecast else 1)
        self._estimate(observation.measurements, d[0])
        problem = self._problem(observation, d, root)
        record = {"estimate": self._filter.mean}
        if isinstance(self._filter, LearningFilter):
            record["spread_left"] = np.array([self._filter.spread_left])
        try:
            plan = self._solver.solve(problem)
        except SolveError as error:
            self._solver.reset()
            u = self._fall_back(problem)
            decision = Decision({}, record, status=f"fallback: {error}")
        else:
            u, *later = problem.by_step(plan.u)
            self._spare = later[: int(PLAN_LIFETIME / model.step_hours)]
            record |= self._describe(plan)
            decision = Decision(
                {}, record, plan.status, plan.iterations, plan.setup_s, plan.solve_s
            )
        u = self._low + np.clip(u, 0, problem.by_step(problem.u_max)[0])
        first = np.zeros((d.shape[1], 0)) if root is None else root[: d.shape[1]]
        self._previous = (u, d[0], first @ first.T)
        decision.commands = dict(zip(model.inputs, u.tolist(), strict=True))
        return decision

    def _estimate(self, measurements: Mapping[str, float], d: np.ndarray) -> None:
        if self._previous:
            u, d_before, d_cov = self._previous
            if self.model.delivered:
                u = np.array([measurements[name] for name in self.model.delivered])
            self._filter.predict(u, d_before, d_cov)
        self._filter.correct(measurements, d)

    def _problem(
        self, observation: Observation, d: np.ndarray, root: np.ndarray | None
    ) -> ChanceProblem:
        model, settings, forecast = self.model, self._settings, observation.forecast
        price = self._price(forecast)
        slack_price = settings["slack_price"] or SLACK_FACTOR * (np.abs(price).max() or 1.0)
        fields: dict = {"E": model.E, "d": d}
        if self.hedges_forecast:
            fields |= {
                "forecast_root": root,
                "kappa_y": NormalDist().inv_cdf(settings["confidence"]),
                "kappa_u": NormalDist().inv_cdf(INPUT_CONFIDENCE),
                "feedback": settings["feedback"],
            }
        if self.hedges_model:
            fields["model_root"] = model.root
            if not self._filter.sees_all(observation.measurements):
                fields |= {"x0_cov": self._filter.cov, "process_cov": model.process_cov}
        if self._low:
            fields |= _from_lower_limit(fields, model.B, self._low)
        return ChanceProblem(
            A=model.A,
            B=model.B,
            C=model.C,
            x0=self._filter.mean,
            y_min=forecast["comfort_min"],
            y_max=forecast["comfort_max"],
            u_max=forecast["command_max"] - self._low,
            price=price * model.step_hours,
            slack_price=slack_price * model.step_hours,
            **fields,
        )

    def _price(self, forecast: Forecast) -> np.ndarray:
        """The cost of one unit of each input for an hour."""
        price = np.ones_like(forecast["command_max"])
        if self._settings["objective"] != "heat":
            cop = forecast["cop"]
            price = price / (cop if self._settings["cop"] == "hourly" else cop.mean(axis=0))
        if self._settings["objective"] == "cost":
            price = (price.T * forecast["price"]).T
        return price

    def _fall_back(self, problem: ChanceProblem) -> np.ndarray:
        """The last plan while it is recent, and after that a thermostat."""
        if self._spare:
            return self._spare.pop(0)
        cold = (self.model.C @ problem.x0 < problem.by_step(problem.y_min)[0]).any()
        return problem.by_step(problem.u_max)[0] * cold

    def _describe(self, plan: Plan) -> dict[str, np.ndarray]:
        record = {}
        for names, mean, spread in (
            (self.model.inputs, plan.u + self._low, plan.u_std),
            (self.model.outputs, plan.y, plan.y_std),
        ):
            for i, name in enumerate(names):
                record[name] = mean.reshape(len(mean), -1)[:, i]
                record[f"{name}_std"] = spread.reshape(len(mean), -1)[:, i]
        return record


class SmpcA(Dmpc):
    """Chance-constrained MPC that hedges against additive errors: those of the forecast."""

    hedges_forecast = True


class SmpcAp(SmpcA):
    """Also hedges against the model's errors: in its parameters and in the estimated state."""

    hedges_model = True


def _from_lower_limit(fields: dict, b: np.ndarray, low: float) -> dict:
    """Count inputs from their lower limit, which becomes one more, constant, disturbance."""
    (n, n_u), (steps, n_d) = b.shape, fields["d"].shape
    shifted = {
        "E": np.c_[fields["E"], b.sum(axis=1)],
        "d": np.c_[fields["d"], np.full(steps, low)],
    }
    if (root := fields.get("forecast_root")) is not None:
        padded = np.pad(root.reshape(steps, n_d, -1), ((0, 0), (0, 1), (0, 0)))
        shifted["forecast_root"] = padded.reshape(steps * (n_d + 1), -1)
    if (root := fields.get("model_root")) is not None:
        of_b = root[n * n : n * (n + n_u)].reshape(n_u, n, root.shape[1])
        shifted["model_root"] = np.vstack([root, of_b.sum(axis=0)])
    return shifted
