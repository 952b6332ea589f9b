"""The choice of solver, closed loops, and faults that MPC tools are known for."""

import subprocess
import sys

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from controllers.mpc.problem import ChanceProblem, SolveError, SolverUnavailable
from controllers.mpc.solvers import Solver, solve
from controllers.mpc.structured import solver as structured

ROUTES = [("structured", True), ("structured", False), ("highs", False), ("clarabel", False)]


@pytest.fixture(params=ROUTES, ids=lambda route: f"{route[0]}-{'smpc' if route[1] else 'dmpc'}")
def route(request, fields):
    """A solver's name, with `fields` stripped of its errors for the deterministic routes."""
    name, uncertain = request.param
    if not uncertain:
        del fields["model_root"], fields["forecast_root"]
    return name


def test_unknown_solver_lists_the_choices():
    with pytest.raises(SolverUnavailable, match=r"'gurobi'.*structured, highs"):
        Solver("gurobi", uncertain=False)


def test_highs_refuses_uncertainty(fields):
    with pytest.raises(SolverUnavailable, match="no cones"):
        Solver("highs", uncertain=True)
    with pytest.raises(SolverUnavailable, match="no cones"):
        Solver("highs", uncertain=False).solve(ChanceProblem(**fields))


def test_missing_mosek_is_refused_at_once(monkeypatch):
    monkeypatch.setitem(sys.modules, "mosek", None)
    with pytest.raises(SolverUnavailable, match="pip install"):
        Solver("mosek", uncertain=True)


def test_unlicensed_mosek_is_refused_at_once(monkeypatch, tmp_path):
    pytest.importorskip("mosek")
    monkeypatch.setenv("MOSEKLM_LICENSE_FILE", str(tmp_path / "none.lic"))
    monkeypatch.setenv("HOME", str(tmp_path))
    with pytest.raises(SolverUnavailable, match=r"licence.*auto"):
        Solver("mosek", uncertain=True)


def test_importing_loads_neither_cvxpy_nor_numba():
    code = "import sys, controllers.mpc.solvers; print({'cvxpy', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_blas_threads_are_restored(fields):
    problem = ChanceProblem(**fields)
    with threadpool_limits(2, user_api="blas"):
        before = threadpool_info()
        solve(problem)
        assert threadpool_info()[: len(before)] == before


def test_cold_house_with_a_small_pump_heats_at_capacity(fields, route):
    fields |= {"x0": np.full(5, 15.0), "y_min": 21, "u_max": 2}
    plan = solve(ChanceProblem(**fields), route)
    assert plan.u == pytest.approx(2, abs=1e-3)
    assert (plan.slack > 4).all()


def test_watts_and_kilowatts_give_the_same_moves(problems, fields, route):
    fields["x0"] -= 2.5
    kilowatts = solve(ChanceProblem(**fields), route).u
    watts = solve(ChanceProblem(**problems.in_watts(fields)), route).u
    assert 0.1 < kilowatts[0] < 10
    assert watts / 1000 == pytest.approx(kilowatts, abs=1e-4 * fields["u_max"][0])


def test_bound_of_the_last_step_is_met(fields, route):
    fields["y_min"] = np.r_[np.full(11, 10.0), 23]
    plan = solve(ChanceProblem(**fields), route)
    assert plan.y[-1] > 23 - 1e-5
    assert plan.u[-2] > 1


def test_unavoidable_violation_does_not_relax_later_bounds(fields, route):
    fields["y_min"] = np.r_[25, np.full(11, 20.0)]
    plan = solve(ChanceProblem(**fields), route)
    assert plan.slack[0] > 1
    assert (plan.y[1:] > 20 - 1e-5).all()


def test_unbounded_problem_raises_and_leaves_a_fresh_solver(fields, route):
    good = ChanceProblem(**fields)
    solver = Solver(route, uncertain=good.uncertain)
    solver.solve(good)
    with pytest.raises(SolveError):
        solver.solve(ChanceProblem(**fields | {"price": -1, "u_max": np.inf, "y_max": np.inf}))
    assert np.array_equal(solver.solve(good).u, solve(good, route).u)


def test_stalled_solve_is_called_inaccurate(fields, monkeypatch):
    problem = ChanceProblem(**fields)
    exact = solve(problem)
    monkeypatch.setattr(
        structured, "_COLD", structured._COLD._replace(iterations=exact.iterations - 1)
    )
    plan = solve(problem)
    assert plan.status == "inaccurate"
    assert plan.objective == pytest.approx(exact.objective, rel=1e-4)


def test_failed_warm_start_retries_from_cold(fields, monkeypatch):
    monkeypatch.setattr(structured, "_WARM", structured._WARM._replace(iterations=1))
    problem, solver = ChanceProblem(**fields), Solver(uncertain=True)
    cold, retried = solver.solve(problem), solver.solve(problem)
    assert np.array_equal(retried.u, cold.u)
    assert retried.iterations == cold.iterations + 1


@pytest.mark.parametrize(
    ("name", "strategy"), [("auto", "smpc-ap"), ("auto", "dmpc"), ("highs", "dmpc")]
)
def test_structure_is_built_once_in_100_steps(problems, name, strategy):
    solver, plans = Solver(name, uncertain=strategy != "dmpc"), []

    def record(problem):
        plans.append(solver.solve(problem))
        return plans[-1]

    problems.ClosedLoop(strategy=strategy, hours=100, horizon=8).run(record)
    assert (len(plans), solver.builds) == (100, 1)
    assert all(plan.setup_s > 0 and plan.solve_s > 0 for plan in plans)


@pytest.mark.parametrize("name", ["A", "B", "E"])
def test_model_changed_in_place_is_noticed(fields, route, name):
    problem = ChanceProblem(**fields)
    solver = Solver(route, uncertain=problem.uncertain)
    before = solver.solve(problem).objective
    fields[name] *= 0.99
    after = solver.solve(ChanceProblem(**fields)).objective
    assert after == pytest.approx(solve(ChanceProblem(**fields), route).objective, rel=2e-5)
    assert after != pytest.approx(before, rel=1e-3)


def test_horizon_and_errors_may_change_between_steps(problems):
    solver = Solver(uncertain=True)
    for seed in range(60):
        problem = ChanceProblem(**problems.random_fields(seed, horizons=(6, 6, 6, 7)))
        objectives = solver.solve(problem).objective, solve(problem).objective
        assert problems.disagreement(problem, *objectives) < 1e-4, seed


def test_plan_outlives_later_solves_and_changes_to_the_fields(fields):
    expected = solve(ChanceProblem(**fields))
    gains = expected.policy.M
    solver = Solver(uncertain=True)
    plan = solver.solve(ChanceProblem(**fields))
    fields["x0"] -= 3
    fields["d"] *= 2
    solver.solve(ChanceProblem(**fields))
    assert np.array_equal(plan.y, expected.y)
    assert np.array_equal(plan.policy.M, gains)


@pytest.mark.parametrize("emitter", ["radiator", "floor"])
def test_warm_week_matches_the_cold_one_in_fewer_iterations(problems, emitter):
    def week(warm_start):
        solver, iterations = Solver(uncertain=True, warm_start=warm_start), []

        def count(problem):
            plan = solver.solve(problem)
            iterations.append(plan.iterations)
            return plan

        loop = problems.ClosedLoop(emitter, horizon=24, size_kw=8, extra_loss=0.5)
        return *loop.run(count), np.mean(iterations)

    warm, cold = week(True), week(False)
    assert cold[0] > 0.1
    assert warm[0] == pytest.approx(cold[0], rel=1e-3, abs=0.01)
    assert warm[1] == pytest.approx(cold[1], rel=1e-3)
    assert warm[2] < cold[2]


def test_same_problems_give_the_same_bits_and_reset_forgets(problems):
    run = problems.ClosedLoop(hours=12, horizon=12).run
    solver = Solver(uncertain=True)
    first = run(solver.solve)
    solver.reset()
    assert solver.builds == 0
    assert run(solver.solve) == first == run(Solver(uncertain=True).solve)
