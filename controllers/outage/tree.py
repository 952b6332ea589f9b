"""Multistage stochastic programming over the binary tree of grid states.

Each node has inputs of its own, chosen once its state is known (wait and see). Under a robust
horizon the tree branches only during the first steps, and each state then lasts unless its end is
certain.
"""

import numpy as np

from controllers.lp import LpSolution, StepLp
from controllers.outage.home import simplex

# The peak of one solve in benchmarks/outage.py, rounded up.
BYTES_PER_VARIABLE = 1200
# The same on every machine, as a sweep solves several trees at once, and on a cluster too.
MOST_BYTES = 4e9


def variable_count(width: int, steps: int, branchings: int | None = None) -> int:
    """`width` variables for each of Σ 2^min(h, branchings) nodes."""
    return width * sum(2 ** min(h, branchings or steps) for h in range(steps))


class Tree:
    """The variable named `cut` is zero at nodes where the grid is down."""

    def __init__(self, steps: int, cut: str, branchings: int | None = None) -> None:
        self._cut, self._highs = cut, simplex()
        self._branchings = min(branchings or steps, steps - 1)
        sizes = 2 ** np.minimum(np.arange(steps), self._branchings)
        self._firsts = firsts = np.cumsum(sizes) - sizes
        self._steps = step = np.repeat(np.arange(steps), sizes)
        place = np.arange(len(step)) - firsts[step]
        self._down = place % 2
        self._parents = firsts[step - 1] + np.where(step <= self._branchings, place // 2, place)

    def solve(self, lp: StepLp, down: bool, transitions: np.ndarray) -> LpSolution:
        """The least expected cost, with the expected z at each step."""
        state, chance = np.r_[int(down), self._down[1:]], np.ones(len(self._steps))
        for step in range(1, len(self._firsts)):
            nodes = np.flatnonzero(self._steps == step)
            parents = self._parents[nodes]
            chance[nodes] = chance[parents]
            fails = transitions[step, state[parents]]
            if step <= self._branchings:
                chance[nodes] *= np.where(state[nodes], fails, 1 - fails)
            else:
                state[nodes] = np.where(fails % 1 == 0, fails, state[parents])
        tree = lp.branched(self._steps, self._parents, chance)
        cost, low, high = tree.variables[self._cut]
        tree.variable(self._cut, low, np.where(state == 1, 0, high), cost)
        found = self._highs.solve(tree)
        return found._replace(z=np.add.reduceat(chance[:, None] * found.z, self._firsts))
