import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from controllers.lp import StepLp
from controllers.mpc.problem import SolveError
from controllers.outage import dynamic, odds, tree
from controllers.outage.home import BATTERY, CURTAILED, ENERGY, IMPORT, SHED, WIDTH, Home, simplex
from controllers.outage.sdcmpc import Limit, constrain, on_or_off
from controllers.outage.tree import Tree

GRID = "grid_import"
seeds = st.integers(0, 2**32)


def random_home(seed, steps):
    """Some have no battery or no grid, negative prices, or a certain failure or repair."""
    rng = np.random.default_rng(seed)
    lowest = rng.choice([0, 2])
    ratings = lowest + rng.choice([0, 1, 4, 8]), lowest, rng.choice([0, 1, 3, 3]), 10
    home = Home(0.5, *ratings, rng.choice([0, 10]), *rng.choice([0.01, 0.2, 0.7, 1], 2), 0)
    ahead = {
        "load": rng.uniform(0, 4, steps),
        "pv": rng.uniform(-3, 4, steps).clip(0),
        "price": rng.choice([-0.05, 0.1, 0.2], steps),
    }
    down = bool(rng.integers(2))
    chances = odds.outage_chances(down, home.failure, home.repair, steps)
    lp = home.programme(home.level(rng.choice([0, 0.37, 1])), ahead, home.grid_kw)
    return home, lp, down, odds.transitions(chances, home.failure, home.repair)


@settings(max_examples=80)
@given(seeds, st.integers(1, 7))
def test_the_tree_and_the_dynamic_programme_agree(seed, steps):
    _, lp, down, transitions = random_home(seed, steps)
    solver = Tree(steps, GRID)
    exact = dynamic.solve(lp, 0.5, down, transitions)
    assert solver.solve(lp, down, transitions).objective == pytest.approx(exact.objective, abs=1e-5)
    # Where plans tie the first steps may differ, but the programme's must be among the best.
    first, bounds = exact.z[0], lp.tables()
    assert (first >= bounds.low[0] - 1e-9).all()
    assert (first <= bounds.high[0] + 1e-9).all()
    assert not (down and first[IMPORT])
    bounds.low[0], bounds.high[0] = first - 1e-9, first + 1e-9
    for i, name in enumerate(exact.names):
        lp.variable(name, bounds.low[:, i], bounds.high[:, i], bounds.cost[:, i])
    assert solver.solve(lp, down, transitions).objective == pytest.approx(exact.objective, abs=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_beyond_the_trees_reach_the_dynamic_programme_agrees_with_trying_everything(seed):
    # With all powers in halves of a kW, the best plan keeps the energy in quarters of a kWh.
    rng, steps, levels = np.random.default_rng(seed), 48, np.arange(33)
    failure, repair = rng.choice([0.01, 0.3, 1], 2)
    home = Home(0.5, 10, 2, 1.5, 10, 10 * (seed % 2), failure, repair, 0)
    load, pv = rng.integers(0, 6, steps), rng.integers(-6, 8, steps).clip(0)
    ahead = {"load": load / 2, "pv": pv / 2, "price": rng.uniform(-0.1, 0.4, steps)}
    price, best = home.programme(2, ahead, 1.5).tables().cost / 2, np.zeros((2, len(levels)))
    for h in reversed(range(steps)):
        later = np.array([[1 - failure, failure], [repair, 1 - repair]]) @ best
        for state, limit in enumerate((3, 0)):
            levers = np.indices((limit + 1, pv[h] + 1, load[h] + 1)).reshape(3, -1)
            after = levels[:, None] + [1, -1, 1] @ levers + pv[h] - load[h]
            cost = price[h, [IMPORT, CURTAILED, SHED]] @ levers + later[state, after.clip(0, 32)]
            best[state] = np.where(after == after.clip(0, 32), cost, np.inf).min(axis=1)
    for down, level in ((False, 0), (True, 13), (False, 32)):
        chances = odds.outage_chances(down, failure, repair, steps)
        chain = down, odds.transitions(chances, failure, repair)
        found = dynamic.solve(home.programme(2 + level / 4, ahead, 1.5), 0.5, *chain)
        assert found.objective == pytest.approx(best[int(down), level], abs=1e-8)


def test_the_tree_hedges_as_worked_out_by_hand():
    # 2 kW are needed in the second step. Buying them early costs 0.1 more, and risks nothing.
    ahead = {"load": np.array([0, 2.0]), "pv": np.zeros(2), "price": np.array([0.2, 0.1])}
    for failure, bought, cost in ((0.005, 0, 2 * (0.995 * 0.1 + 0.005 * 10)), (0.02, 2, 0.4)):
        home = Home(0.5, 8, 0, 3, 10, 10, failure, 0.3, 0)
        transitions = odds.transitions(odds.outage_chances(False, failure, 0.3, 2), failure, 0.3)
        found = Tree(2, GRID).solve(home.programme(0, ahead, 3), False, transitions)
        assert (found.z[0, IMPORT], found.objective) == pytest.approx((bought, cost), abs=1e-4)


@settings(max_examples=15)
@given(seeds)
def test_with_the_outages_known_all_methods_are_classic_mpc(seed):
    home, lp, *_ = random_home(seed, 6)
    down = np.random.default_rng(seed).integers(2, size=6).astype(float)
    chain = down[0], odds.transitions(down, home.failure, home.repair)
    limit = on_or_off(np.full(6, float(home.grid_kw)), down, 1.0)
    found = [
        dynamic.solve(lp, 0.5, *chain),
        Tree(6, GRID).solve(lp, *chain),
        Tree(6, GRID, branchings=2).solve(lp, *chain),
    ]
    constrain(lp, {GRID: 1}, limit)
    found.append(simplex().solve(lp))
    known = random_home(seed, 6)[1]
    known.variable(GRID, high=home.grid_kw * (1 - down), cost=known.variables[GRID].cost)
    classic = simplex().solve(known).objective
    assert [each.objective for each in found] == pytest.approx([classic] * 4, abs=1e-6)


def test_after_the_robust_horizon_each_state_lasts():
    # One branching, and no battery: the grid is down for all three later steps, or for none.
    home = Home(0.5, 0, 0, 3, 10, 10, 0.25, 0.5, 0)
    ahead = {"load": np.ones(4), "pv": np.zeros(4), "price": np.full(4, 0.2)}
    transitions = odds.transitions(odds.outage_chances(False, 0.25, 0.5, 4), 0.25, 0.5)
    found = Tree(4, GRID, 1).solve(home.programme(0, ahead, 3), False, transitions)
    assert found.z[:, SHED] == pytest.approx([0, 0.25, 0.25, 0.25])


@pytest.mark.parametrize(("steps", "branchings", "nodes"), [(7, None, 127), (48, 3, 7 + 8 * 45)])
def test_the_count_of_a_trees_variables_follows_the_formula(monkeypatch, steps, branchings, nodes):
    _, lp, *chain = random_home(0, steps)
    sizes, branched = [], lp.branched
    monkeypatch.setattr(lp, "branched", lambda *a: sizes.append(len(a[0])) or branched(*a))
    Tree(steps, GRID, branchings).solve(lp, *chain)
    assert sizes == [nodes]
    assert tree.variable_count(WIDTH, steps, branchings) == nodes * len(lp.variables)
    assert tree.variable_count(WIDTH, 15) == 163_835


@settings(max_examples=25)
@given(seeds, st.integers(1, 5), st.lists(st.integers(1, 4), max_size=3))
def test_general_sdcmpc_minimises_the_expected_cost_over_all_joint_outcomes(seed, steps, counts):
    rng, n, n_u = np.random.default_rng(seed), 2, 3
    a, b = rng.uniform(-0.5, 0.5, (n, n)), rng.normal(size=(n, n_u))
    x0, drift = rng.normal(size=n), rng.normal(size=(steps, n))
    price = np.c_[rng.uniform(-2, 0.5, (steps, n_u)), rng.normal(size=(steps, n))]
    es, limits = rng.uniform(0, 1, (len(counts), n_u)), []
    for count in counts:
        chances = rng.dirichlet(np.ones(count), steps)
        chances[0] = np.eye(count)[rng.integers(count)]
        outcomes = np.sort(rng.uniform(0, 3, (steps, count)))
        limits.append(Limit(outcomes, chances, rng.uniform(0, 6)))
    inputs, states = ["u0", "u1", "u2"], ["x0", "x1"]
    lp = StepLp(steps, dict(zip(states, x0, strict=True)))
    for i, name in enumerate(inputs):
        lp.variable(name, high=2, cost=price[:, i])
    for i, name in enumerate(states):
        lp.variable(name, -np.inf, cost=price[:, n_u + i])
        now = {name: 1} | dict(zip(inputs, -b[i], strict=True))
        lp.row(drift[:, i], now, drift[:, i], dict(zip(states, -a[i], strict=True)))
    lp.row(0, dict.fromkeys(inputs, 1), 5)
    for e, limit in zip(es, limits, strict=True):
        constrain(lp, dict(zip(inputs, e, strict=True)), limit)
    found = simplex().solve(lp)
    assert len(found.names) == n + n_u + sum(counts) - len(counts)

    # With the states eliminated, each step is a problem of its own over the joint outcomes.
    weight, free, best = np.zeros(n), [x0], 0.0
    for h in range(steps):
        free.append(a @ free[-1] + drift[h])
        best += price[h, n_u:] @ free[-1]
    for h in reversed(range(steps)):
        weight = price[h, n_u:] + a.T @ weight
        rows, ceilings, risks = [np.ones(n_u)], [5], [None]
        for joint in itertools.product(*map(range, counts)):
            chance = np.prod([k.chances[h, j] for k, j in zip(limits, joint, strict=True)])
            for e, k, j in zip(es, limits, joint, strict=True):
                if chance:
                    rows.append(e)
                    ceilings.append(k.outcomes[h, j])
                    risks.append(None if h == 0 or j == len(k.chances[h]) - 1 else chance * k.price)
        best += linprog(
            np.r_[price[h, :n_u] + weight @ b, [risk or 0 for risk in risks]],
            np.c_[rows, -np.eye(len(rows))],
            ceilings,
            bounds=[(0, 2)] * n_u + [(0, 0 if risk is None else None) for risk in risks],
        ).fun
    assert found.objective == pytest.approx(best, abs=1e-6)


@settings(max_examples=15)
@given(seeds)
def test_a_warm_solve_is_a_cold_one_and_keeps_the_balance(seed):
    before = random_home(seed, 12)[1]
    lp, warm = random_home(seed + 1, 12)[1], simplex()
    warm.solve(before)
    _, z, objective, _ = warm.solve(lp)
    assert objective == pytest.approx(simplex().solve(lp).objective, abs=1e-6)
    supplied = z[:, IMPORT] - z[:, BATTERY] - z[:, CURTAILED] + z[:, SHED]
    assert supplied == pytest.approx(lp.tables().row_low[:, 1])
    assert z[:, ENERGY] == pytest.approx(lp.start["energy"] + 0.5 * z[:, BATTERY].cumsum())


def test_an_impossible_plan_is_an_error_and_the_next_solve_works():
    home = Home(0.5, 8, 0, 3, 10, 10, 0.01, 0.01, 0)
    ahead = {"load": np.ones(2), "pv": np.zeros(2), "price": np.ones(2)}
    chain = simplex()
    chain.solve(home.programme(0, ahead, 3))
    with pytest.raises(SolveError, match="Infeasible"):
        chain.solve(home.programme(0, ahead, 3, floor=np.full(2, 8)))
    floor = home.reachable_floor(0, 1.6, 3 - ahead["load"])
    z = chain.solve(home.programme(0, ahead, 3, floor)).z
    assert (z[:, ENERGY], z[:, SHED].sum()) == (pytest.approx([1, 1.6]), 0)


def test_the_tuning_rule_settles_at_half_the_price_of_shedding():
    assert odds.tuned_risk_price(10, 0.01, 0.01) == pytest.approx(10)
    settled = odds.outage_chances(False, 0.002, 0.1, 400)[-1]
    assert odds.tuned_risk_price(10, 0.002, 0.1) * settled == pytest.approx(5)
