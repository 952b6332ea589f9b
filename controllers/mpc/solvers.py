"""The choice of solver, for one problem or for a closed loop."""

from functools import cache
from typing import Protocol

from threadpoolctl import LibController, ThreadpoolController

from controllers.base import Forecast
from controllers.mpc.fallback import StructuredOrConic
from controllers.mpc.problem import ChanceProblem, Plan, SolverUnavailable

SOLVER_NAMES = ("auto", "structured", "highs", "clarabel", "mosek")


class Planner(Protocol):
    def solve(self, problem: ChanceProblem, forecast: Forecast) -> Plan:
        """Plan one step after the last, or raise SolveError. The problem is from `forecast`."""

    def reset(self) -> None:
        """Forget every earlier problem."""


class _Backend(Protocol):
    @property
    def builds(self) -> int: ...

    def solve(self, problem: ChanceProblem) -> Plan: ...


class Solver:
    """Solves the problems of a closed loop, each one step after the last.

    Args:
        name: "auto" or "structured" for the structured solver; "highs", "clarabel" or "mosek"
            for the literal problem in cvxpy.
        uncertain: Whether the problems will have error sources, so that a solver without cones
            is refused before the first step.
        warm_start: Start the structured solver from the last solution, shifted by one step,
            and stop at a relative gap of 1e-5 instead of 1e-7.

    Raises:
        SolverUnavailable: The solver is unknown, missing, unlicensed or has no cones.
    """

    def __init__(self, name: str = "auto", *, uncertain: bool, warm_start: bool = True) -> None:
        if name not in SOLVER_NAMES:
            raise SolverUnavailable(
                f"There is no solver {name!r}; choose one of {', '.join(SOLVER_NAMES)}."
            )
        self.name, self.warm_start = name, warm_start
        if name == "highs" and uncertain:
            raise _no_cones()
        if name == "mosek":
            from controllers.mpc.conic import require_mosek

            require_mosek()
        self.reset()

    @property
    def builds(self) -> int:
        """How often the structure that depends only on the model has been built."""
        return self._backend.builds

    def reset(self) -> None:
        """Forget every earlier problem."""
        self._backend: _Backend
        if self.name in ("auto", "structured"):
            self._backend = StructuredOrConic(self.warm_start)
        else:
            from controllers.mpc.conic import ConicSolver  # cvxpy takes long to load

            self._backend = ConicSolver(self.name)

    def solve(self, problem: ChanceProblem, forecast: object = None) -> Plan:
        """Return the optimal plan, or raise SolveError. The problem says all that it needs."""
        if self.name == "highs" and problem.uncertain:
            raise _no_cones()
        # Threads only slow matrices this small. This costs a tenth of threadpoolctl's own limit.
        threaded = [(blas, count) for blas in _blas() if (count := blas.num_threads or 1) > 1]
        try:
            for blas, _ in threaded:
                blas.set_num_threads(1)
            return self._backend.solve(problem)
        finally:
            for blas, count in threaded:
                blas.set_num_threads(count)


def solve(problem: ChanceProblem, solver: str = "auto") -> Plan:
    """Solve one chance-constrained problem, with no earlier solution to start from.

    Args:
        problem: The `ChanceProblem`.
        solver: "auto" or "structured" for our own solver; or "highs" (only without uncertainty),
            "clarabel" or "mosek".

    Returns:
        The optimal `Plan`.

    Raises:
        ValueError: The solver is unknown, missing or unlicensed, or cannot take uncertainty. The
            class is `SolverUnavailable`.
        SolveError: No plan passed the residual and gap checks.

    Example:
        >>> from controllers import ChanceProblem, solve
        >>> room = {"A": [[0.9]], "B": [[0.5]], "E": [[0.1]], "x0": [20]}  # °C and kW
        >>> outdoors = [[0], [0], [0]]
        >>> bounds = {"y_min": 20, "y_max": 24, "u_max": 10}
        >>> plan = solve(ChanceProblem(**room, **bounds, d=outdoors, price=1, slack_price=1000))
        >>> plan.u.round(2).tolist()
        [4.0, 4.0, 4.0]
    """
    return Solver(solver, uncertain=problem.uncertain, warm_start=False).solve(problem)


@cache
def _blas() -> list[LibController]:
    """The loaded BLAS libraries. Finding them takes milliseconds, so it is done once."""
    return ThreadpoolController().select(user_api="blas").lib_controllers


def _no_cones() -> SolverUnavailable:
    return SolverUnavailable(
        'HiGHS has no cones, which a problem with uncertainty needs; choose "auto" or "clarabel".'
    )
