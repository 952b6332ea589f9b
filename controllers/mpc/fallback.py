"""The structured solver, or Clarabel where the installed Numba cannot compile that.

Its vector kernels reach into Numba's internals, which any release of Numba may change.
"""

import logging
import traceback
from typing import Any

from controllers.mpc.problem import ChanceProblem, Plan

log = logging.getLogger(__name__)


class StructuredOrConic:
    """`solve` and `solve_near` are those of `StructuredSolver`."""

    def __init__(self, warm_start: bool) -> None:
        self._structured = True
        try:
            # Imported here, as cvxpy and Numba each take long to load.
            from controllers.mpc.structured.solver import StructuredSolver

            self._solver: Any = StructuredSolver(warm_start)
        except Exception as error:
            self._fall_back(error)

    @property
    def builds(self) -> int:
        return self._solver.builds

    def solve(self, problem: ChanceProblem) -> Plan:
        try:
            return self._solver.solve(problem)
        except Exception as error:
            self._fall_back_if_compiling(error)
        return self._solver.solve(problem)

    def solve_near(self, problem: ChanceProblem, point: Any) -> tuple[Plan, Any]:
        try:
            if self._structured:
                return self._solver.solve_near(problem, point)
        except Exception as error:
            self._fall_back_if_compiling(error)
        return self._solver.solve(problem), None

    def _fall_back_if_compiling(self, error: Exception) -> None:
        frames = traceback.walk_tb(error.__traceback__)
        packages = {frame.f_globals.get("__name__", "").partition(".")[0] for frame, _ in frames}
        if not (self._structured and packages & {"numba", "llvmlite"}):
            raise error
        self._fall_back(error)

    def _fall_back(self, error: Exception) -> None:
        from controllers.mpc.conic import ConicSolver

        log.warning(
            "The installed Numba cannot compile the structured solver (%s), so Clarabel solves the "
            "same problems, far more slowly. Upgrade building-cosim, or install an earlier Numba.",
            f"{type(error).__name__}: {error}".splitlines()[0],
        )
        self._solver, self._structured = ConicSolver("clarabel"), False
