"""Peak memory and CPU time of the ideal year for one PV size, beside cvxpy with Clarabel.

    python benchmarks/self_consumption.py

Each runs in a process of its own. The peer solves the same weekly programmes from cold.
"""

import json
import resource
import subprocess
import sys
import time

LIMIT_MB = 1000


def through_cvxpy(self, lp, shift=None):
    import cvxpy as cp
    import numpy as np

    from controllers.lp import LpSolution

    matrix, bounds = lp.matrix(), lp.tables()
    price, least, most, low, high = (part.ravel() for part in bounds)
    x = cp.Variable(len(price), bounds=[least, most])
    equal = low == high
    above, below = np.isfinite(low) & ~equal, np.isfinite(high) & ~equal
    constraints = [
        matrix[equal] @ x == low[equal],
        matrix[above] @ x >= low[above],
        matrix[below] @ x <= high[below],
    ]
    objective = cp.Problem(cp.Minimize(price @ x), constraints).solve("CLARABEL")
    return LpSolution(tuple(lp.variables), x.value.reshape(lp.steps, -1), objective, 0)


def measure(peer: bool) -> dict[str, float]:
    import cosim
    from controllers.lp import WarmHighs
    from cosim.studies.self_consumption import IDEAL

    if peer:
        WarmHighs.solve = through_cvxpy
    settings = IDEAL | {"period.warmup_days": 0, "pv.size_kwp": 5.9, "two_zone.cooling": True}
    begun = time.process_time()
    result = cosim.run("self-consumption", settings=settings)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {
        "MB": peak / 1e6 * (1 if sys.platform == "darwin" else 1024),
        "CPU s": time.process_time() - begun,
        "share": result.kpis["self_consumption_share"],
    }


def main() -> None:
    ours, peer = (
        json.loads(subprocess.check_output([sys.executable, __file__, who]))
        for who in ("ours", "peer")
    )
    print(f"{'':6}{'ours':>10}{'cvxpy':>10}{'ratio':>8}")
    for key in ours:
        print(f"{key:6}{ours[key]:10.4g}{peer[key]:10.4g}{ours[key] / peer[key]:8.2f}")
    if ours["MB"] > LIMIT_MB:
        sys.exit(f"The year takes more than {LIMIT_MB} MB.")


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(measure(sys.argv[1] == "peer")))
    else:
        main()
