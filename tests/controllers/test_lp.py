import doctest

import numpy as np
import pytest

from controllers import SolveError
from controllers import lp as module
from controllers.lp import StepLp, WarmHighs


def store(prices, start, kept=1.0):
    """A demand of 1 in each step, and a store of 2 that keeps a share of its content."""
    lp = StepLp(len(prices), start)
    lp.variable("bought", cost=np.array(prices))
    lp.variable("stored", high=2)
    lp.row(1, {"bought": 1, "stored": -1}, 1, before={"stored": kept})
    return lp


@pytest.mark.parametrize(
    ("start", "bought"), [({"stored": 0.5}, [0.5, 1, 1]), (None, [0, 0, 3])], ids=["from", "cycle"]
)
def test_the_first_step_follows_the_start_or_else_the_last_step(start, bought):
    assert WarmHighs().solve(store([3, 2, 1], start)).values["bought"] == pytest.approx(bought)


@pytest.mark.parametrize("shift", [None, 1])
def test_a_warm_solve_follows_a_change_of_the_coefficients(shift):
    highs, empty = WarmHighs(), {"stored": 0}
    costs = [highs.solve(store([1, 3], empty, kept), shift).objective for kept in (1, 0.5, 0.25)]
    assert costs == pytest.approx([2, 3, 4])


def test_on_a_tree_each_node_starts_from_its_parent():
    # A second step that surely costs 3 is bought ahead; one that comes with a chance of 0.2 is not.
    lp, nodes = store([1, 3], {"stored": 0}), (np.array([0, 1, 1]), np.array([0, 0, 0]))
    for chances, bought in (([1, 0.5, 0.5], [2, 0, 0]), ([1, 0.1, 0.1], [1, 1, 1])):
        found = WarmHighs().solve(lp.branched(*nodes, np.array(chances)))
        assert found.values["bought"] == pytest.approx(bought)


def test_an_impossible_programme_is_an_error():
    lp = StepLp(3, {"x": 0})
    lp.variable("x", high=2)
    lp.row(1, {"x": 1}, 1, {"x": -1})
    with pytest.raises(SolveError, match="Infeasible"):
        WarmHighs().solve(lp)


def test_the_example_in_the_docstring():
    assert doctest.testmod(module) == (0, 5)
