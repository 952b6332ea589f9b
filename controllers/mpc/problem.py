"""The chance-constrained control problem as plain data, and the plan that answers it.

The formulation follows Uytterhoeven (2022), Optimal Operation of Thermostatically Controlled
Loads in Residential Buildings under Uncertainty, PhD thesis, KU Leuven.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg.lapack import dsyev

from controllers.arrays import finite, floats, require

Array = NDArray[np.float64]


class SolveError(RuntimeError):
    """No plan passed the solver's residual and gap checks."""


class SolverUnavailable(ValueError):
    """The solver asked for is unknown, not usable here, or unfit for the problem."""


class ChanceProblem:
    """Plan inputs u_0…u_{K−1} for x⁺ = A·x + B·u + E·d with outputs y = C·x.

        minimise  Σ price·u + u_weight/2·u² + reserve_price·r + r_weight/2·r² + slack_price·s
        y_min + kappa_y·q − s ≤ y ≤ y_max − kappa_y·q + s      q ≥ std(y)      s ≥ 0
                    kappa_u·r ≤ u ≤ u_max − kappa_u·r          r ≥ std(u)

    Any consistent units will do; ours are °C and kW. A per-step field is a scalar, has shape
    (K, inputs) or (K, outputs), or shape (K,) where there is only one. Float arrays are not copied.
    The formulation is that of Uytterhoeven (2022), Optimal Operation of Thermostatically Controlled
    Loads in Residential Buildings under Uncertainty, PhD thesis, KU Leuven.

    Args:
        A, B, E: The model: (n, n), (n, n_u) and (n, n_d).
        x0, d: Initial state (n,) and disturbance forecast (K, n_d).
        y_min, y_max: Soft bounds on y_1…y_K, per step; may be infinite.
        u_max: Capacity, per step; may be zero or infinite.
        price, reserve_price, u_weight, r_weight: Costs, per step and input.
        slack_price: Cost of one unit of violation for one step.
        kappa_y, kappa_u: Margins in standard deviations, Φ⁻¹(confidence).
        model_root: R, (n·(n + n_u + n_d), rank). R·Rᵀ is the covariance of [A B E], taken
            column by column. The model error is drawn afresh each step.
        forecast_root: D, (K·n_d, K·m), block lower triangular. The forecast error is D·η, where
            the m standard normal sources η_k become known during step k.
        C: Outputs, (n_y, n); by default the first state.
        feedback: Whether inputs may react to the errors of earlier steps.
        process_cov, x0_cov: Covariances (n, n) of the noise added to each step, and of x0.

    Raises:
        ValueError: A field has the wrong shape or an impossible value.
    """

    def __init__(
        self,
        *,
        A: ArrayLike,
        B: ArrayLike,
        E: ArrayLike,
        x0: ArrayLike,
        d: ArrayLike,
        y_min: ArrayLike,
        y_max: ArrayLike,
        u_max: ArrayLike,
        price: ArrayLike,
        slack_price: ArrayLike,
        kappa_y: ArrayLike = 0.0,
        kappa_u: ArrayLike = 0.0,
        model_root: ArrayLike | None = None,
        forecast_root: ArrayLike | None = None,
        C: ArrayLike | None = None,
        feedback: ArrayLike = True,
        reserve_price: ArrayLike | None = None,
        u_weight: ArrayLike | None = None,
        r_weight: ArrayLike | None = None,
        process_cov: ArrayLike | None = None,
        x0_cov: ArrayLike | None = None,
    ) -> None:
        self.A = finite("A", A, ("n", "n"))
        n = self.n_states = len(self.A)
        if n == 0 or self.A.shape[1] != n:
            raise ValueError(f"A has shape {self.A.shape}; give a square matrix (n, n), n ≥ 1.")
        self.B = finite("B", B, (n, "n_u"))
        self.E = finite("E", E, (n, "n_d"))
        self.C = np.eye(1, n) if C is None else finite("C", C, ("n_y", n))
        self.x0 = finite("x0", x0, (n,))
        n_u, n_d, n_y = self.B.shape[1], self.E.shape[1], len(self.C)
        self.d = finite("d", d, ("K", n_d))
        steps = len(self.d)
        for name, count, what in (("B", n_u, "input"), ("C", n_y, "output"), ("d", steps, "step")):
            if count == 0:
                raise ValueError(f"{name} is empty; give at least one {what}.")
        self.n_steps, self.n_inputs, self.n_outputs = steps, n_u, n_y

        self.y_min = _per_step("y_min", y_min, steps, n_y)
        self.y_max = _per_step("y_max", y_max, steps, n_y).reshape(self.y_min.shape)
        self.u_max = _per_step("u_max", u_max, steps, n_u)
        if np.count_nonzero(self.y_min < self.y_max) < self.y_min.size:  # or all three hold
            require("y_min", self.y_min, self.y_min < np.inf, "a number, or -inf for no bound")
            require("y_max", self.y_max, self.y_max > -np.inf, "a number, or inf for no bound")
            require("y_min", self.y_min, self.y_min <= self.y_max, "a value no higher than y_max")
        require("u_max", self.u_max, self.u_max >= 0, "a capacity of zero or more")

        self.price = _cost("price", price, self.u_max)
        self.reserve_price = _cost("reserve_price", reserve_price, self.u_max)
        self.u_weight = _cost("u_weight", u_weight, self.u_max, signed=False)
        self.r_weight = _cost("r_weight", r_weight, self.u_max, signed=False)
        self.slack_price = _scalar("slack_price", slack_price, "a price of zero or more")
        margin = "a margin of zero or more (a confidence of at least 0.5)"
        self.kappa_y = _scalar("kappa_y", kappa_y, margin)
        self.kappa_u = _scalar("kappa_u", kappa_u, margin)
        if not isinstance(feedback, bool) and (np.ndim(feedback) or feedback not in (0, 1)):
            raise ValueError(f"feedback is {feedback!r}; give True or False.")
        self.feedback = bool(feedback)

        self.model_root = (
            None
            if model_root is None
            else finite("model_root", model_root, (n * (n + n_u + n_d), "rank"))
        )
        self.forecast_root = _causal_root(forecast_root, steps, n_d)
        self.process_cov = _covariance("process_cov", process_cov, n)
        self.x0_cov = _covariance("x0_cov", x0_cov, n)

    @cached_property
    def uncertain(self) -> bool:
        """Whether any error source is present and not zero."""
        sources = (self.process_cov, self.x0_cov, self.model_root, self.forecast_root)
        return any(source is not None and source.any() for source in sources)

    def by_step(self, values: Array) -> Array:
        """View a per-step field with its second axis, (K, inputs) or (K, outputs)."""
        return values.reshape(self.n_steps, -1)


@dataclass(frozen=True)
class Policy:
    """How a plan's inputs react to errors: δu = M·ξ + N·η + x0_gain·δx0 + process_gain·w.

    Rows, and the columns of the per-step errors, go by step and then by variable. Inputs of step k
    have gains only on the errors of steps before k; the initial error counts as step 0's.

    Attributes:
        M: (K·n_u, K·rank), the gains on the standard normal model errors ξ.
        N: (K·n_u, K·m), the gains on the standard normal forecast sources η.
        x0_gain: (K·n_u, n), the gains on the error of the initial state, in the state's units.
        process_gain: (K·n_u, K·n), the gains on the process noise w, in the state's units.
    """

    M: Array
    N: Array
    x0_gain: Array
    process_gain: Array

    @classmethod
    def without_feedback(cls, problem: ChanceProblem) -> "Policy":
        """Zero gains in the problem's shapes."""
        steps, n = problem.n_steps, problem.n_states
        roots = (problem.model_root, problem.forecast_root)
        rank, sources = (0 if root is None else root.shape[1] for root in roots)
        widths = (steps * rank, sources, n, steps * n)
        return cls(*(np.zeros((problem.u_max.size, width)) for width in widths))


@dataclass(frozen=True, eq=False)
class Plan:
    """A solved `ChanceProblem`, in that problem's units.

    Fields of the inputs have the shape of `u_max`, and those of the outputs the shape of `y_min`.

    Attributes:
        objective: The least cost.
        u: The mean inputs u_0…u_{K−1}.
        y: The mean outputs y_1…y_K.
        y_std, u_std: Their true standard deviations under `policy`.
        reserve: r. It exceeds `u_std` only where a negative reserve price pays for that.
        slack: s, by how much the outputs' bounds give way.
        status: "optimal", or "inaccurate" if the solver stalled and passes only its looser checks.
        iterations: The solver's iterations.
        setup_s, solve_s: The seconds that building and solving the problem took.
        make_policy: The function that computes `policy`.
        record: What else a planner wants stored with the plan, by name.
        note: A text for the user, if anything about the problem deserves one.
    """

    objective: float
    u: Array
    y: Array
    y_std: Array
    u_std: Array
    reserve: Array
    slack: Array
    status: str
    iterations: int
    setup_s: float
    solve_s: float
    make_policy: Callable[[], Policy] = field(repr=False)
    record: Mapping[str, Array] = field(default_factory=dict, repr=False)
    note: str = ""

    @cached_property
    def policy(self) -> Policy:
        """The feedback gains as a `Policy`, computed on first use."""
        return self.make_policy()


def certain_plan(
    problem: ChanceProblem,
    u: Array,
    y: Array,
    slack: Array,
    objective: float,
    iterations: int,
    seconds: float,
) -> Plan:
    """The optimal plan of a solver that knows no uncertainty."""
    no_u, no_y = np.zeros_like(problem.u_max), np.zeros_like(problem.y_min)
    return Plan(
        objective=objective,
        u=u.reshape(no_u.shape),
        y=y.reshape(no_y.shape),
        y_std=no_y,
        u_std=no_u,
        reserve=no_u,
        slack=slack.reshape(no_y.shape),
        status="optimal",
        iterations=iterations,
        setup_s=0.0,
        solve_s=seconds,
        make_policy=lambda: Policy.without_feedback(problem),
    )


def _scalar(name: str, value: ArrayLike, remedy: str) -> float:
    if isinstance(value, float) and 0 <= value < np.inf:
        return float(value)
    array = floats(name, value)
    if array.ndim != 0:
        raise ValueError(f"{name} has shape {array.shape}; give a single number.")
    number = float(array)
    if not 0 <= number < np.inf:
        raise ValueError(f"{name} is {number}; give a finite number, {remedy}.")
    return number


def _per_step(name: str, value: ArrayLike, steps: int, width: int) -> Array:
    array = floats(name, value)
    shape = (steps,) if width == 1 else (steps, width)
    if array.ndim == 0:
        return np.full(shape, array)
    if array.shape not in (shape, (steps, width)):
        raise ValueError(
            f"{name} has shape {array.shape}; give shape {shape}, one row for each row of d."
        )
    return array


def _cost(name: str, value: ArrayLike | None, u_max: Array, *, signed: bool = True) -> Array:
    """A per-step cost in the shape of u_max."""
    if value is None and name != "price":
        return np.zeros(u_max.shape)
    array = _per_step(name, np.nan if value is None else value, len(u_max), u_max[0].size)
    array = array.reshape(u_max.shape)
    require(name, array, np.isfinite(array), "a finite number")
    if not signed:
        require(name, array, array >= 0, "a weight of zero or more, to keep the cost convex")
    return array


@lru_cache(maxsize=4)
def _future_sources(steps: int, n_d: int, sources: int) -> NDArray[np.bool_]:
    return np.less.outer(np.arange(steps).repeat(n_d), np.arange(steps).repeat(sources))


def _causal_root(value: ArrayLike | None, steps: int, n_d: int) -> Array | None:
    if value is None:
        return None
    root = finite("forecast_root", value, (steps * n_d, "K·m"))
    sources, rest = divmod(root.shape[1], steps)
    if rest:
        raise ValueError(
            f"forecast_root has {root.shape[1]} columns; give m columns for each of the "
            f"{steps} steps."
        )
    early = (root != 0) & _future_sources(steps, n_d, sources)
    if early.any():
        row, column = np.argwhere(early)[0]
        raise ValueError(
            f"forecast_root is not causal: the error of step {row // n_d} depends on a source of "
            f"step {column // sources}; give a block lower triangular root, such as Cholesky's."
        )
    return root


def _covariance(name: str, value: ArrayLike | None, n: int) -> Array | None:
    if value is None:
        return None
    cov = finite(name, value, (n, n))
    if not _is_covariance(cov.tobytes(), n):
        raise ValueError(f"{name} is no covariance; give a symmetric positive semidefinite matrix.")
    return cov


@lru_cache(maxsize=4)  # a closed loop gives the same process noise at every step
def _is_covariance(content: bytes, n: int) -> bool:
    cov = np.frombuffer(content).reshape(n, n)
    values = dsyev(cov, compute_v=False)[0].tolist()  # np.linalg takes five times as long
    rounding = 1e-8 * max(values[-1], -values[0])
    return values[0] >= -rounding and not np.count_nonzero(abs(cov - cov.T) > rounding)
