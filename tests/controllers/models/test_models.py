import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import solve_discrete_are

from controllers.estimation.kalman import KalmanFilter
from controllers.models import rc, uncertainty
from controllers.models.periodic import periodic_states
from controllers.models.state_space import Model, discretise

seeds = st.integers(0, 10**6)


def two_nodes():
    links = [("air", "wall", 1.0), ("wall", "out", 0.25), ("air", "out", 0.1)]
    return rc.network({"air": 0.5, "wall": 8.0}, links, [("u", "air", 1)], ["u"], ["out"])


def model(root=None):
    return Model(
        *discretise(two_nodes(), 1.0),
        C=np.eye(1, 2),
        step_hours=1,
        states=("temp_air", "wall"),
        disturbances=("out",),
        root=np.zeros((8, 0)) if root is None else root,
        process_cov=0.04 * np.eye(2),
        sensor_var=0.01,
    )


def test_discretisation_matches_an_integrator():
    a, b, e = two_nodes()
    x0, u, d = np.array([20.0, 15.0]), np.array([3.0]), np.array([-5.0])
    exact = solve_ivp(lambda t, x: a @ x + b @ u + e @ d, (0, 1), x0, rtol=1e-11, atol=1e-11)
    assert model().step(x0, u, d) == pytest.approx(exact.y[:, -1], abs=1e-8)


def test_steady_heat_is_conductance_times_difference():
    _, u = model().steady(np.array([20.0]), np.array([0.0]))
    assert u[0] == pytest.approx(20 * (0.1 + 1 / (1 + 4)))


@given(seeds)
def test_covariance_root_gives_the_sample_covariance_of_any_scale(seed):
    rng = np.random.default_rng(seed)
    theta = rng.normal(size=(30, 3)) @ rng.normal(size=(3, 8)) * np.logspace(-4, 2, 8)
    theta[:, 2] = 0.7
    root = uncertainty.covariance_root(theta)
    assert root.shape == (8, 3)
    assert root @ root.T == pytest.approx(np.cov(theta.T), rel=1e-8, abs=1e-20)


def test_distance_is_mahalanobis_where_the_covariance_is_regular():
    theta = np.random.default_rng(0).normal(size=(50, 3)) @ [[1, 0.5, 0], [0, 10, 0], [0, 0, 0.1]]
    offset = theta - theta.mean(axis=0)
    squared = np.einsum("ij,jk,ik->i", offset, np.linalg.inv(np.cov(theta.T)), offset)
    assert uncertainty.mahalanobis(theta) == pytest.approx(np.sqrt(squared))


@given(seeds)
def test_causal_root_factors_a_singular_covariance(seed):
    rng = np.random.default_rng(seed)
    spread = rng.normal(size=(9, 12)) * (rng.random((9, 1)) < 0.7)
    spread[5] = spread[4]
    root = uncertainty.causal_root(spread @ spread.T)
    assert not np.triu(root, 1).any()
    assert root @ root.T == pytest.approx(spread @ spread.T, abs=1e-7)


def test_parameter_noise_is_the_spread_of_the_samples_predictions():
    rng = np.random.default_rng(1)
    samples = [tuple(m + 0.01 * rng.normal(size=m.shape) for m in two_nodes()) for _ in range(40)]
    x, u, d = np.array([20.0, 15.0]), np.array([3.0]), np.array([-5.0])
    predictions = np.array([a @ x + b @ u + e @ d for a, b, e in samples])
    uncertain = model(uncertainty.covariance_root(uncertainty.stack(samples)))
    assert uncertain.parameter_noise(x, u, d) == pytest.approx(np.cov(predictions.T))


def test_kalman_filter_reaches_the_riccati_solution_and_errs_as_it_claims():
    known, rng = model(), np.random.default_rng(2)
    estimator, x, errors = KalmanFilter(known), np.array([20.0, 12.0]), []
    u, d = np.array([4.0]), np.array([0.0])
    for _ in range(4000):
        estimator.correct({"temp_air": x[0] + 0.1 * rng.normal()}, d)
        errors.append(estimator.mean - x)
        claimed = estimator.cov
        estimator.predict(u, d, np.zeros((1, 1)))
        x = known.step(x, u, d) + 0.2 * rng.normal(size=2)
    riccati = solve_discrete_are(known.A.T, known.C.T, known.process_cov, [[known.sensor_var]])
    assert estimator.cov == pytest.approx(riccati)
    assert np.std(errors[50:], axis=0) == pytest.approx(np.sqrt(np.diag(claimed)), rel=0.06)


@pytest.mark.parametrize(("capacity", "air"), [(10, 20), (3, 10)])
def test_the_periodic_start_under_constant_weather_is_the_steady_state(capacity, air):
    steady = model().steady(np.array([air]), np.zeros(1))[0]
    cycle = periodic_states(
        discretise(two_nodes(), 1.0), np.zeros((48, 1)), np.full(48, 20), np.full(48, capacity)
    )
    assert cycle == pytest.approx(np.tile(steady, (48, 1)), abs=1e-6)
