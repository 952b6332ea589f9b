"""Plans that do nothing, which the structured solver returns without iterating."""

import numpy as np
import pytest

from controllers.mpc.problem import ChanceProblem
from controllers.mpc.solvers import solve


def near_idle(seed):
    """A small problem on either side of idling: inputs may cool, and feedback may be cheap."""
    rng = np.random.default_rng(seed)
    steps, n_u = 5, rng.integers(1, 3)
    fields = {
        "A": [[0.8, 0.15], [0.1, 0.85]],
        "B": rng.uniform(0.1, 0.5, (2, n_u)) * rng.choice([1, 1, 1, -1], n_u),
        "E": [[0.05], [0.05]],
        "x0": [24, 24],
        "d": rng.uniform(15, 35, (steps, 1)),
        "y_min": rng.choice([18, 18, 23]),
        "y_max": rng.uniform(23.5, 26),
        "u_max": 5,
        "price": rng.uniform(-0.05, 2, (steps, n_u)),
        "slack_price": rng.choice([1.0, 100.0]),
    }
    if seed % 4:
        fields |= {
            "kappa_y": 2.0,
            "kappa_u": rng.choice([0.5, 1.5, 3.0, 3.0]),
            "feedback": bool(seed % 3),
            "process_cov": 0.02 * np.eye(2),
            "model_root": rng.choice([0.001, 0.01]) * rng.normal(size=(2 * (3 + n_u), 2)),
        }
    return ChanceProblem(**fields)


def test_idle_plans_are_the_conic_forms_optimum():
    idle = overheating = 0
    for seed in range(120):
        problem = near_idle(seed)
        plan = solve(problem, "structured")
        if plan.iterations:
            continue
        conic = solve(problem, "clarabel")
        assert plan.objective == pytest.approx(conic.objective, rel=1e-5, abs=1e-5), seed
        assert not plan.u.any()
        assert plan.y == pytest.approx(conic.y, abs=1e-3)
        assert plan.y_std == pytest.approx(conic.y_std, abs=1e-3)
        idle, overheating = idle + 1, overheating + bool(plan.slack.any())
    assert 20 < overheating < idle < 100


@pytest.mark.parametrize(("kappa_u", "idles"), [(3.0, True), (0.5, False)])
def test_a_warm_room_is_heated_where_the_feedback_gains_more_than_the_heat_costs(kappa_u, idles):
    problem = ChanceProblem(
        A=[[0.9]], B=[[0.4]], E=[[0.1]], x0=[26], d=[[26]] * 6, process_cov=[[0.1]],
        y_min=18, y_max=25, u_max=10, price=1, slack_price=1000, kappa_y=2.3, kappa_u=kappa_u,
    )  # fmt: skip
    plan = solve(problem, "structured")
    assert plan.objective == pytest.approx(solve(problem, "clarabel").objective, rel=1e-5)
    assert (plan.iterations == 0) == idles == (plan.u.max() == 0)
