"""A plan from the middle of all optimal ones, as an interior-point solver finds it."""

import clarabel
import numpy as np
from scipy import sparse

from controllers.lp import LpSolution, StepLp
from controllers.mpc.problem import SolveError

_SOLVED = (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved)


class InteriorPoint:
    """Where the optimum is not unique, the simplex gives an extreme plan, and this a blend."""

    def solve(self, lp: StepLp, shift: int | None = None) -> LpSolution:
        """It starts from cold, and so has no use for the `shift`. Raises SolveError."""
        cost, least, most, row_low, row_high = (table.ravel() for table in lp.tables())
        rows = sparse.vstack([lp.matrix(), sparse.eye_array(len(cost))], "csr")
        low, high = np.r_[row_low, least], np.r_[row_high, most]
        equal = low == high
        below, above = np.isfinite(high) & ~equal, np.isfinite(low) & ~equal
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads = False, 1
        found = clarabel.DefaultSolver(
            sparse.csc_matrix((len(cost), len(cost))),
            cost,
            sparse.csc_matrix(sparse.vstack([rows[equal], rows[below], -rows[above]])),
            np.r_[high[equal], high[below], -low[above]],
            [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(below.sum() + above.sum())],
            settings,
        ).solve()
        if found.status not in _SOLVED:
            raise SolveError(f"Clarabel ended with: {found.status}")
        z = np.clip(found.x, least, most).reshape(lp.steps, -1)
        return LpSolution(tuple(lp.variables), z, found.obj_val, found.iterations)
