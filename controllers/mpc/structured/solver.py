"""The structured solver: an interior-point method from which the feedback is eliminated."""

import time
from functools import partial

import numpy as np

from controllers.mpc.problem import Array, ChanceProblem, Plan, Policy, SolveError
from controllers.mpc.structured import interior, ldl
from controllers.mpc.structured.idle import idle_plan, may_idle, open_loop_spread
from controllers.mpc.structured.interior import (
    ERROR,
    ITERATIONS,
    OBJECTIVE,
    TIGHT,
    IterationRun,
    Limits,
)
from controllers.mpc.structured.model import HorizonModel
from controllers.mpc.structured.newton import BOUND, CONE, NewtonSystem, PrimalDual, Rows
from controllers.mpc.structured.rows import cold_start, lay_out, warm_start
from controllers.mpc.structured.simd import LANES, padded, panels
from controllers.mpc.structured.spread import ErrorSources, Spread, best_policy, evaluate

_COLD = Limits(tolerance=TIGHT, violation=2e-7, acceptable=1e3, iterations=100, short_steps=100)
# A start from which the steps stay short is given up early, for a cold one.
_WARM = Limits(tolerance=1e-5, violation=1e-4, acceptable=1.0, iterations=25, short_steps=2)
_NEAR = _WARM._replace(tolerance=_COLD.tolerance, violation=_COLD.violation)


class StructuredSolver:
    """Solves one problem after another, keeping the model, its work space and the last solution."""

    def __init__(self, warm_start: bool) -> None:
        self.warm_start = warm_start
        self.builds = 0
        self._model: HorizonModel | None = None
        self._method: _StructuredMethod | None = None
        self._last: PrimalDual | None = None

    def solve(self, problem: ChanceProblem) -> Plan:
        """The problem that comes one step after the last."""
        return self._solve(problem, 1, _WARM)

    def solve_near(
        self, problem: ChanceProblem, point: PrimalDual | None
    ) -> tuple[Plan, PrimalDual]:
        """From the solution of the same steps at other costs, to the accuracy of a cold start."""
        self._last = point
        plan = self._solve(problem, 0, _NEAR)
        assert self._last
        return plan, self._last

    def _solve(self, problem: ChanceProblem, shift: int, limits: Limits) -> Plan:
        start = time.perf_counter()
        last, self._last, model = self._last, None, self._model
        if not (model and model.fits(problem)):
            earlier, model = model, HorizonModel(problem)
            self._model, self.builds = model, self.builds + 1
            if earlier and earlier.shape != model.shape:
                last = None
        y_free = model.free_response(problem)
        # `solve_near` must return a point to start from, which an idle plan has not.
        try_idle = limits is not _NEAR and may_idle(problem, y_free)
        certain = not problem.uncertain
        if try_idle and certain and (plan := idle_plan(model, problem, y_free, None, start)):
            return plan
        rows, reacts = lay_out(model, problem, y_free)
        errors = None if certain else ErrorSources.of(model, problem, reacts)
        layout = (model, errors.n_sources if errors else 0, bool(rows.present[:, CONE].any()))
        method = self._method
        if not method or method.layout != layout:
            method = self._method = _StructuredMethod(*layout)
        if try_idle and errors:
            spread = open_loop_spread(model, method.spread, errors)
            if plan := idle_plan(model, problem, y_free, spread, start):
                return plan
        ready = time.perf_counter()

        result, iterations = None, 0
        if last and self.warm_start:
            point = warm_start(model, rows, last, shift)
            result, iterations = method.run(rows, errors, point, limits)
        if not result:
            result, more = method.run(rows, errors, cold_start(model, rows), _COLD)
            iterations += more
        if not result:
            raise SolveError(
                f"The structured solver found no accurate plan in {iterations} iterations. "
                'Check that the cost has a lower limit, or try solver = "clarabel".'
            )
        self._last = result.point

        def split(values: Array) -> tuple[Array, Array]:
            by_step, n_u = values[: model.n_rows].reshape(model.steps, -1), model.n_inputs
            inputs, outputs = by_step[:, :n_u], by_step[:, n_u:]
            return inputs.reshape(problem.u_max.shape), outputs.reshape(problem.y_min.shape)

        u, y = split(result.mean)
        miss = np.maximum(problem.y_min - y, y - problem.y_max)
        if errors:
            variance = result.variance
            if not method.has_cones:
                evaluate(method.spread, errors, result.point.u, result.weight)
                variance = method.spread.variance
            u_std, y_std = split(np.sqrt(variance))
            miss += problem.kappa_y * y_std
        else:
            u_std, y_std = np.zeros(u.shape), np.zeros(y.shape)
        reserve, paid = u_std, problem.reserve_price < 0
        if np.count_nonzero(paid):
            reserve = np.where(paid, split(result.point.room[:, BOUND])[0], u_std)
        return Plan(
            objective=float(result.tally[OBJECTIVE]),
            u=np.minimum(np.maximum(u, 0.0), problem.u_max),
            y=y,
            y_std=y_std,
            u_std=u_std,
            reserve=reserve,
            slack=np.maximum(miss, 0.0),
            status="optimal" if result.tally[ERROR] <= 1 else "inaccurate",
            iterations=iterations,
            setup_s=ready - start,
            solve_s=time.perf_counter() - ready,
            make_policy=partial(best_policy, model, errors, u.copy(), result.weight)
            if errors
            else partial(Policy.without_feedback, problem),
        )


class _StructuredMethod:
    """The iteration and its work space."""

    def __init__(self, model: HorizonModel, n_sources: int, has_cones: bool) -> None:
        self.layout = (model, n_sources, has_cones)
        self.model, self.has_cones = model, has_cones
        self.spread = Spread.empty(model, n_sources)
        rows, inputs = model.n_rows, padded(len(model.input_rows))
        weights = padded(rows) if has_cones else 0
        # No weight depends on a later input, which the factorisation exploits.
        top = np.zeros((weights + inputs) // LANES, np.int64)
        if has_cones:
            top[weights // LANES :] = model.input_rows[::LANES]
        self._factors = ldl.Factors.empty(top)
        self._system = NewtonSystem(
            mean=np.zeros(rows),
            variance=self.spread.variance,
            weight=np.zeros(padded(rows)),
            g_by_u=self.spread.g_by_u if has_cones else panels(0, 0),
            residual=np.zeros((rows, 5)),
            spread_gradient=np.zeros(inputs),
            pivots=np.zeros((rows, 8)),
            solution=np.zeros(weights + inputs),
            by_row=np.zeros(rows),
            scaled=panels(rows, inputs),
        )
        step, trial = (PrimalDual(np.zeros(inputs), *np.zeros((2, rows, 5))) for _ in range(2))
        self._steps = (step, trial, np.zeros((rows, 5)))

    def run(
        self, rows: Rows, errors: ErrorSources | None, point: PrimalDual, limits: Limits
    ) -> tuple[IterationRun | None, int]:
        """Iterate from a point. Return the best acceptable iterate, and the number of steps."""
        run = IterationRun.start(limits, self.model.steps, point, self._system)
        arguments = rows, point, self._system, self._factors, self._steps, run
        if errors and self.has_cones:
            interior.iterate_with_cones(*arguments, self.spread, errors)
        else:
            interior.iterate(*arguments)
        return run if run.tally[ERROR] < np.inf else None, int(run.tally[ITERATIONS])
