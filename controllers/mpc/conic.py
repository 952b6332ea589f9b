"""The literal problem in cvxpy, with every feedback gain a decision variable.

It shares no algebra with the structured solver, so each is a check on the other.
"""

import os
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from controllers.mpc.problem import (
    Array,
    ChanceProblem,
    Plan,
    Policy,
    SolveError,
    SolverUnavailable,
)

# One thread, so that sweeps can use the other cores and results repeat exactly.
_OPTIONS: dict[str, dict[str, Any]] = {
    "clarabel": {"max_threads": 1},
    "mosek": {"mosek_params": {"MSK_IPAR_NUM_THREADS": 1}},
}
# Peak memory for each entry of the cones' matrices: 310 to 370 were measured with Clarabel, at
# horizons of 30 to 100 steps, with and without feedback.
BYTES_PER_ENTRY = 350


def require_mosek() -> None:
    """Raise SolverUnavailable unless MOSEK is installed and licensed."""
    remedy = 'or choose solver = "auto", which needs no licence.'
    try:
        import mosek
    except ImportError:
        raise SolverUnavailable(
            f"MOSEK is not installed. Run `pip install mosek`, {remedy}"
        ) from None
    try:
        with mosek.Env() as environment:
            environment.checkoutlicense(mosek.feature.pts)
    except mosek.Error as error:
        raise SolverUnavailable(
            f"MOSEK has no usable licence ({error.errno}). Put one at ~/mosek/mosek.lic or name "
            f"it in MOSEKLM_LICENSE_FILE, {remedy}"
        ) from None


def require_memory(problem: ChanceProblem, name: str) -> None:
    """Raise SolverUnavailable if the cones, which grow with the horizon cubed, cannot fit."""
    sources, steps = _Sources.of(problem), problem.n_steps
    known = np.array([sources.before(step) for step in range(steps)], float)
    # Each output of step k responds to the gains, and to the means, of all steps up to k.
    on_gains = problem.n_inputs * known.cumsum().sum() if problem.feedback else 0
    on_means = sources.rank * (problem.n_states + problem.n_inputs) * steps * (steps + 1) / 2
    needed, limit = BYTES_PER_ENTRY * problem.n_outputs * (on_gains + on_means), _memory()
    if needed > limit:
        raise SolverUnavailable(
            f"{name} would need about {needed / 1e9:.3g} GB of memory for a horizon of {steps} "
            f'steps, and there are {limit / 1e9:.3g} GB. Choose solver = "auto", or shorten the '
            "horizon."
        )


def _memory() -> float:
    """The machine's, in bytes, or this process's limit. Windows tells neither, and gets 64 GB."""
    with suppress(ImportError, ValueError):
        import resource

        machine = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        limit = resource.getrlimit(resource.RLIMIT_AS)[0]
        return machine if limit == resource.RLIM_INFINITY else min(machine, limit)
    return 64e9


class ConicSolver:
    """Solves with the named cvxpy solver. A deterministic problem is compiled only once."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.builds = 0
        self._key: tuple[Any, ...] | None = None

    def solve(self, problem: ChanceProblem) -> Plan:
        start = time.perf_counter()
        key = (
            *((matrix.shape, matrix.tobytes()) for matrix in (problem.A, problem.B, problem.C)),
            problem.n_steps,
            problem.kappa_u,
            *ConeProgramme.optional_terms(problem),
        )
        if problem.uncertain or key != self._key:
            require_memory(problem, self.name)
            self._programme = ConeProgramme(problem)
            self._key = None if problem.uncertain else key
            self.builds += 1
        programme = self._programme
        programme.update(problem)
        conic = programme.conic
        try:
            with warnings.catch_warnings():
                # The plan's status reports this.
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
                conic.solve(
                    solver=self.name.upper(), warm_start=False, **_OPTIONS.get(self.name, {})
                )
        except cp.SolverError as error:
            raise SolveError(f"{self.name} failed: {error}") from error
        if conic.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE) or not np.isfinite(conic.value):
            raise SolveError(f"{self.name} ended with the status {conic.status!r}.")
        return programme.plan(problem, start)


class ConeProgramme:
    """The cvxpy problem. Inputs are scaled so that one unit moves a state by about one unit."""

    @staticmethod
    def optional_terms(problem: ChanceProblem) -> tuple[bool, bool, bool]:
        """Whether it needs a reserve variable, a quadratic cost of u, and one of r."""
        reserve = problem.uncertain or bool((problem.reserve_price < 0).any())
        return reserve, bool(problem.u_weight.any()), reserve and bool(problem.r_weight.any())

    def __init__(self, problem: ChanceProblem) -> None:
        steps, n = problem.n_steps, problem.n_states
        inputs, outputs = (steps, problem.n_inputs), (steps, problem.n_outputs)
        reach = abs(problem.B).max(axis=0)
        self.unit = 1 / np.where(reach > 0, reach, 1)
        self.parameters: dict[str, Any] = {}
        values = self._values(problem)

        def data(name: str, *, nonneg: bool = False) -> Any:
            # With cones the problem is rebuilt anyway, and constants compile far faster.
            if problem.uncertain:
                return values[name]
            if name not in self.parameters:
                self.parameters[name] = cp.Parameter(np.shape(values[name]), nonneg=nonneg)
            return self.parameters[name]

        has_reserve, has_u_weight, has_r_weight = self.optional_terms(problem)
        x, u = cp.Variable((steps + 1, n)), cp.Variable(inputs)
        slack = cp.Variable(outputs, nonneg=True)
        r = cp.Variable(inputs, nonneg=True) if has_reserve else cp.Constant(np.zeros(inputs))
        y = x[1:] @ problem.C.T
        constraints = [
            x[0] == data("x0"),
            x[1:] == x[:-1] @ problem.A.T + u @ (problem.B * self.unit).T + data("forcing"),
        ]
        y_margin = 0.0
        self.errors = _ErrorResponses(problem, self.unit) if problem.uncertain else None
        if self.errors:
            q = cp.Variable(outputs)
            constraints += self.errors.cones(cp.hstack([x[:-1], u]), q, r)
            y_margin = problem.kappa_y * q
        constraints += [
            cp.multiply(data("has_min"), y - y_margin) + slack >= data("y_min"),
            cp.multiply(data("has_max"), y + y_margin) - slack <= data("y_max"),
            u >= problem.kappa_u * r,
            cp.multiply(data("has_capacity"), u + problem.kappa_u * r) <= data("u_max"),
        ]
        cost = cp.multiply(data("price"), u)
        if has_reserve:
            cost += cp.multiply(data("reserve_price"), r)
        if has_u_weight:
            cost += cp.multiply(data("u_weight", nonneg=True), cp.square(u)) / 2
        if has_r_weight:
            cost += cp.multiply(data("r_weight", nonneg=True), cp.square(r)) / 2
        objective = cp.sum(cost) + data("slack_price") * cp.sum(slack)
        self.conic = cp.Problem(cp.Minimize(objective), constraints)
        self.u, self.y, self.r, self.slack = u, y, r, slack

    def _values(self, problem: ChanceProblem) -> dict[str, Any]:
        """The data that change from step to step. An infinite bound becomes the row 0 ≤ 1."""
        by_step, unit = problem.by_step, self.unit
        y_min, y_max, u_max = map(by_step, (problem.y_min, problem.y_max, problem.u_max))
        costs = {
            "price": by_step(problem.price) * unit,
            "reserve_price": by_step(problem.reserve_price) * unit,
            "u_weight": by_step(problem.u_weight) * unit**2,
            "r_weight": by_step(problem.r_weight) * unit**2,
        }
        # The solvers' absolute tolerances assume costs near one.
        self.money = max(abs(cost).max() for cost in costs.values())
        self.money = self.money or 1e-3 * problem.slack_price or 1.0
        return {name: cost / self.money for name, cost in costs.items()} | {
            "slack_price": problem.slack_price / self.money,
            "x0": problem.x0,
            "forcing": problem.d @ problem.E.T,
            "has_min": np.isfinite(y_min).astype(float),
            "has_max": np.isfinite(y_max).astype(float),
            "has_capacity": np.isfinite(u_max).astype(float),
            "y_min": np.where(np.isfinite(y_min), y_min, -1),
            "y_max": np.where(np.isfinite(y_max), y_max, 1),
            "u_max": np.where(np.isfinite(u_max), u_max / unit, 1),
        }

    def update(self, problem: ChanceProblem) -> None:
        values = self._values(problem)
        for name, parameter in self.parameters.items():
            parameter.value = values[name]

    def plan(self, problem: ChanceProblem, start: float) -> Plan:
        inputs, outputs = problem.u_max.shape, problem.y_min.shape
        y_std, u_std = np.zeros(outputs), np.zeros(inputs)
        make_policy: Callable[[], Policy] = partial(Policy.without_feedback, problem)
        if errors := self.errors:
            gains = errors.gain_matrix()
            make_policy = partial(errors.sources.policy, gains)
            y_std = np.array([np.linalg.norm(e.value) for e in errors.responses]).reshape(outputs)
            u_std = np.linalg.norm(gains, axis=1).reshape(inputs)
        reserve = (self.r.value * self.unit).reshape(inputs)
        stats = self.conic.solver_stats
        elapsed = time.perf_counter() - start
        solve_s = min(stats.solve_time or elapsed, elapsed)
        return Plan(
            objective=float(self.conic.value * self.money),
            u=np.clip((self.u.value * self.unit).reshape(inputs), 0, problem.u_max),
            y=self.y.value.reshape(outputs),
            y_std=y_std,
            u_std=u_std,
            reserve=np.where(problem.reserve_price < 0, reserve, u_std),
            slack=np.maximum(self.slack.value, 0).reshape(outputs),
            status="optimal" if self.conic.status == cp.OPTIMAL else "inaccurate",
            iterations=int(stats.num_iters or 0),
            setup_s=elapsed - solve_s,
            solve_s=solve_s,
            make_policy=make_policy,
        )


def _root(cov: Array | None, n: int) -> Array:
    if cov is None:
        return np.zeros((n, 0))
    values, vectors = np.linalg.eigh(cov)
    kept = values > 1e-14 * values[-1]
    return vectors[:, kept] * np.sqrt(values[kept])


@dataclass(frozen=True)
class _Sources:
    """The standard normal errors in order: the initial state's, then each step's ξ, η and w."""

    steps: int
    rank: int
    n_forecast: int
    x0_root: Array
    process_root: Array

    @classmethod
    def of(cls, problem: ChanceProblem) -> "_Sources":
        model, forecast = problem.model_root, problem.forecast_root
        return cls(
            problem.n_steps,
            0 if model is None else model.shape[1],
            0 if forecast is None else forecast.shape[1] // problem.n_steps,
            _root(problem.x0_cov, problem.n_states),
            _root(problem.process_cov, problem.n_states),
        )

    def before(self, step: int) -> int:
        """The number of errors that are known at the start of a step."""
        each = self.rank + self.n_forecast + self.process_root.shape[1]
        return self.x0_root.shape[1] + step * each if step else 0

    def policy(self, gains: Array) -> Policy:
        """Split gains on the sources, (K·n_u, sources), by kind."""
        rows = len(gains)
        initial, rest = np.split(gains, [self.x0_root.shape[1]], axis=1)
        model, forecast, process = np.split(
            rest.reshape(rows, self.steps, -1), [self.rank, self.rank + self.n_forecast], axis=2
        )
        return Policy(
            M=model.reshape(rows, -1),
            N=forecast.reshape(rows, -1),
            x0_gain=initial @ np.linalg.pinv(self.x0_root),
            process_gain=(process @ np.linalg.pinv(self.process_root)).reshape(rows, -1),
        )


class _ErrorResponses:
    """The responses of outputs and inputs to every error source, affine in the decisions."""

    def __init__(self, problem: ChanceProblem, unit: Array) -> None:
        self.problem, self.unit, self.sources = problem, unit, _Sources.of(problem)
        steps = np.arange(problem.n_steps).repeat(problem.n_inputs)
        self.known = np.array(
            [self.sources.before(int(k)) if problem.feedback else 0 for k in steps]
        )
        self.first_gain = np.r_[0, np.cumsum(self.known)]
        # One spare entry, as cvxpy has no empty variables.
        self.gains = cp.Variable(max(self.first_gain[-1], 1))
        self.responses: list[Any] = []

    def cones(self, states_and_inputs: Any, q: Any, r: Any) -> list[Any]:
        """q ≥ std(y) and r ≥ std(u), given the means (x_k, u_k) by step."""
        problem = self.problem
        n_u, n_y = problem.n_inputs, problem.n_outputs
        means = cp.vec(states_and_inputs, order="C")
        powers = [problem.C]
        for _ in range(problem.n_steps):
            powers.append(powers[-1] @ problem.A)
        cones = []
        for k, i in np.ndindex(problem.n_steps, n_y):
            # kicks[j]: the effect on this output of a unit error added to x_{j+1}
            kicks = np.array([powers[k - j][i] for j in range(k + 1)])
            constant, by_mean = self._open_loop(kicks)
            response = constant + by_mean @ means + self._by_gain(kicks) @ self.gains
            self.responses.append(response)
            cones.append(cp.SOC(q[k, i], response))
        for row in np.flatnonzero(self.known):
            gains = self.gains[self.first_gain[row] : self.first_gain[row + 1]]
            cones.append(cp.SOC(r[row // n_u, row % n_u], gains))
        return cones

    def _open_loop(self, kicks: Array) -> tuple[Array, sparse.csr_array]:
        """An output's response with no feedback: a constant, and a matrix on the means."""
        problem, sources = self.problem, self.sources
        seen, n = kicks.shape
        width = n + problem.n_inputs
        model = np.zeros((seen, sources.rank, width + problem.E.shape[1]))
        if problem.model_root is not None:
            root = problem.model_root.reshape(model.shape[2], n, sources.rank)
            model = np.einsum("jb,zbr->jrz", kicks, root)
        forecast = np.zeros(0)
        if problem.forecast_root is not None:
            by_error = (kicks @ problem.E).ravel()
            forecast = (
                by_error @ problem.forecast_root[: by_error.size, : seen * sources.n_forecast]
            )
        each_step = np.hstack(
            [
                np.einsum("jrz,jz->jr", model[:, :, width:], problem.d[:seen]),
                forecast.reshape(seen, sources.n_forecast),
                kicks @ sources.process_root,
            ]
        )
        initial = kicks[0] @ problem.A @ sources.x0_root
        constant = np.r_[initial, each_step.ravel()]
        on_means = model[:, :, :width] * np.r_[np.ones(n), self.unit]
        j, source, entry = np.indices(on_means.shape).reshape(3, -1)
        where = (len(initial) + j * each_step.shape[1] + source, j * width + entry)
        shape = (len(constant), problem.n_steps * width)
        return constant, sparse.csr_array((on_means.ravel(), where), shape=shape)

    def _by_gain(self, kicks: Array) -> sparse.csr_array:
        """The matrix that takes the gains to their share of an output's response."""
        effect = (kicks @ self.problem.B * self.unit).ravel()
        known = self.known[: len(effect)]
        gain = np.arange(known.sum())
        source = gain - self.first_gain[: len(effect)].repeat(known)
        shape = (self.sources.before(len(kicks)), self.gains.size)
        return sparse.csr_array((effect.repeat(known), (source, gain)), shape=shape)

    def gain_matrix(self) -> Array:
        """The solved gains in the problem's units, (K·n_u, sources)."""
        columns = np.arange(self.sources.before(self.problem.n_steps))
        matrix = np.zeros((len(self.known), len(columns)))
        if self.known.any():
            matrix[columns < self.known[:, None]] = self.gains.value
        return matrix * np.tile(self.unit, self.problem.n_steps)[:, None]
