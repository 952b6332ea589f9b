"""The self-consumption controller: estimate the state, plan, and follow the plan for a while."""

from collections.abc import Mapping
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from controllers.base import Context, Decision, Observation
from controllers.estimation.learning import filter_for
from controllers.mpc.problem import SolveError
from controllers.self_consumption.equipment import Equipment
from controllers.self_consumption.programme import Programme
from controllers.self_consumption.stages import Simplex


def replan_steps(settings: Mapping[str, Any], step_hours: float) -> float:
    """For how many control steps a plan is followed."""
    return (settings["self_consumption"]["replan_hours"] or step_hours) / step_hours


class SelfConsumption:
    """Deterministic: it takes its model and its forecast at their word."""

    def __init__(self, context: Context) -> None:
        model = context.model()
        self._programme = Programme(model, Equipment(**context.ratings), context.settings)
        self._filter, self._simplex = filter_for(model), Simplex()
        self._every = round(replan_steps(context.settings, context.step_hours))
        self._previous: tuple[np.ndarray, np.ndarray] | None = None
        self._plan: list[dict[str, float]] = []
        self._age = 0

    def decide(self, observation: Observation) -> Decision:
        due = not self._plan or self._age >= self._every
        # Between plans, a state that is measured whole needs no tracking.
        if due or self._filter.model.learns or not self._filter.sees_all(observation.measurements):
            self._estimate(observation)
        decision = self._replan(observation) if due else Decision({})
        decision.commands = self._plan[min(self._age, len(self._plan) - 1)]
        self._age += 1
        return decision

    def _estimate(self, observation: Observation) -> None:
        model, seen, forecast = self._filter.model, observation.measurements, observation.forecast
        if self._previous:
            self._filter.predict(np.array([seen[k] for k in model.delivered]), *self._previous)
        d, root = model.expected(forecast)[0], forecast.error_root(model.disturbances, 1)
        self._filter.correct(seen, d)
        self._previous = d, np.zeros((len(d), len(d))) if root is None else root @ root.T

    def _replan(self, observation: Observation) -> Decision:
        begun, model, state = perf_counter(), self._filter.model, self._filter.mean
        if model is not self._programme.model:
            self._programme = replace(self._programme, model=model)
        programme = self._programme
        lp = programme.stages(observation.forecast, (state, observation.measurements["temp_tank"]))
        built = perf_counter()
        try:
            # The best guess of a basis is the last one at the same time of day.
            solution = self._simplex.solve(lp, self._age % round(24 / model.step_hours))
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
