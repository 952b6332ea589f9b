"""The self-consumption controller: estimate the state, plan, and follow the plan for a while."""

from collections.abc import Mapping
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from controllers.base import Context, Decision, Observation
from controllers.estimation.estimator import Belief, KalmanEstimator
from controllers.models.heat_pump import ALTHERMA
from controllers.mpc.problem import SolveError
from controllers.self_consumption.equipment import Equipment
from controllers.self_consumption.interior import InteriorPoint
from controllers.self_consumption.programme import LeastImport, simplex


def replan_steps(settings: Mapping[str, Any], step_hours: float) -> float:
    """For how many control steps a plan is followed."""
    return (settings["self_consumption"]["replan_hours"] or step_hours) / step_hours


class SelfConsumption:
    """Deterministic: it takes its model and its forecast at their word."""

    def __init__(self, context: Context) -> None:
        model = context.model()
        ratings: dict[str, Any] = {**context.ratings, "heating_map": context.heat_pump or ALTHERMA}
        self._programme = LeastImport(model, Equipment(**ratings), context.settings)
        self._estimator = KalmanEstimator(model)
        untied = context.settings["self_consumption"]["tie_break"] == "none"
        self._solver = InteriorPoint() if untied else simplex()
        self._every = round(replan_steps(context.settings, context.step_hours))
        self._belief: Belief | None = None
        self._plan: list[dict[str, float]] = []
        self._age = 0

    def decide(self, observation: Observation) -> Decision:
        due, belief = not self._plan or self._age >= self._every, self._belief
        # Between plans, a state that is measured whole needs no tracking.
        if due or belief is None or belief.model.learns or not belief.measured:
            belief = self._belief = self._estimator.update(observation, None)
        decision = self._replan(observation, belief) if due else Decision({})
        decision.commands = self._plan[min(self._age, len(self._plan) - 1)]
        self._age += 1
        return decision

    def _replan(self, observation: Observation, belief: Belief) -> Decision:
        begun, model, state = perf_counter(), belief.model, belief.mean
        if model is not self._programme.model:
            self._programme = replace(self._programme, model=model)
        programme = self._programme
        lp = programme.lp(observation.forecast, (state, observation.measurements["temp_tank"]))
        built = perf_counter()
        try:
            # The best guess of a basis is the last one at the same time of day.
            solution = self._solver.solve(lp, self._age % round(24 / model.step_hours))
        except SolveError as error:
            if not self._plan:
                raise
            return Decision({}, {"estimate": state}, f"fallback: {error}")
        commands, temperatures = programme.commands(solution), programme.temperatures(solution)
        rows = np.column_stack(list(commands.values())).tolist()
        self._plan, self._age = [dict(zip(commands, row, strict=True)) for row in rows], 0
        record = {name: temperatures[name] for name in (*model.outputs, "temp_tank")}
        record |= commands | {"power_grid": solution.values["grid"], "estimate": state}
        seconds = built - begun, perf_counter() - built
        return Decision({}, record, "optimal", solution.iterations, *seconds)
