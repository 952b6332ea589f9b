import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad_vec
from scipy.linalg import expm
from scipy.stats import multivariate_normal

from controllers.estimation.learning import LearningFilter
from controllers.estimation.tracking import forecast_variance, track
from controllers.identification import grey_box, likelihood
from controllers.identification.prediction import (
    autocorrelation,
    predict_arx,
    rms,
    simulate,
    windows,
)
from controllers.identification.record import DataError, bridge
from controllers.identification.selection import identify, loose
from controllers.models.continuous import noise_per_step
from controllers.models.state_space import Model

BENCHMARK = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "identification.py"))
synthetic, TRUTH = BENCHMARK["synthetic"], BENCHMARK["TRUTH"]
A, G = np.array([[0.7, 0.25], [0.05, 0.93]]), np.array([[0.5, 0.05], [0.0, 0.02]])
Q = np.array([[0.02, 0.005], [0.005, 0.01]])


@pytest.fixture(scope="module")
def month():
    return synthetic(28 * 24, 0)


@pytest.fixture(scope="module")
def fit(month):
    return grey_box.fit_zone(month, 2)


def model(root=None, **fields):
    root = np.zeros((8, 0)) if root is None else root
    parts = A, G[:, :1], G[:, 1:], np.eye(1, 2), 1.0, ("a", "b"), ("d",), root, Q, 0.01
    return Model(*parts, **fields)


def test_the_filters_likelihood_is_the_joint_normal_density_with_gaps():
    random, steps = np.random.default_rng(0), 12
    inputs, y = random.normal(size=(steps, 2)), 20 + random.normal(size=steps)
    y[[3, 4, 9]] = np.nan
    doubt = np.zeros((steps, 2))
    doubt[5, 0] = 2.0
    power = [np.linalg.matrix_power(A, k) for k in range(steps)]
    kicks = [likelihood.FIRST_SPREAD**2 * np.eye(2), *(Q + G * row @ G.T for row in doubt)]
    pushes = [np.full(2, y[0]), *(inputs @ G.T)]
    mean = np.array([sum(power[k - j][0] @ pushes[j] for j in range(k + 1)) for k in range(steps)])
    cov = 0.01 * np.eye(steps)
    for k, m in np.ndindex(steps, steps):
        cov[k, m] += sum(power[k - j][0] @ kicks[j] @ power[m - j][0] for j in range(min(k, m) + 1))
    seen = ~np.isnan(y)
    errors, variances, _ = likelihood.run_filter(A, G, Q, 0.01, y[:, None], inputs, doubt)
    density = multivariate_normal(mean[seen], cov[np.ix_(seen, seen)]).logpdf(y[seen])
    assert likelihood.log_likelihood(errors[seen], variances[seen]) == pytest.approx(density)


def test_noise_per_step_is_its_integral_on_a_stiff_house():
    a = np.array([[-900.0, 899.0], [0.5, -0.51]])
    integral = quad_vec(lambda t: expm(a * t) @ Q @ expm(a * t).T, 0, 1, points=[0.01])[0]
    assert noise_per_step(a, expm(a), Q) == pytest.approx(integral, rel=1e-6)


def test_intervals_cover_the_truth_about_as_often_as_they_say():
    covered = []
    for seed in range(30):
        low, high = grey_box.fit_zone(synthetic(14 * 24, seed), 2).interval(1.0)
        covered += [low[name] <= value <= high[name] for name, value in TRUTH.items()]
    # At one standard deviation, intervals too wide show as well as those too narrow.
    assert np.mean(covered) == pytest.approx(0.683, abs=0.1)


def test_the_true_order_is_chosen_and_beats_persistence(month):
    found = identify(month)
    assert found.order == 2
    assert rms(found.errors(found.name))[-1] < 0.5 * rms(found.errors("persistence"))[-1]
    assert found.fit.zones["temp_air"].values["capacity_walls"] == pytest.approx(15, rel=0.1)


def test_gaps_in_every_signal_leave_the_estimates_in_place(month):
    random = np.random.default_rng(1)

    def holed(values):
        values = np.where(random.random(len(values)) < 0.05, np.nan, values)
        values[200:250] = np.nan
        return values

    signals = {name: holed(values) for name, values in month.signals.items()}
    found = identify(
        replace(month, temps={"temp_air": holed(month.air[:, 0])}, signals=signals), order=2
    )
    low, high = found.fit.zones["temp_air"].interval(3)
    assert all(low[name] < value < high[name] for name, value in TRUTH.items())
    assert np.isfinite(rms(found.errors(found.name))).all()


def test_a_made_up_value_is_doubted_by_the_length_of_its_gap():
    filled, doubt = bridge(np.array([[0.0, np.nan, np.nan, 6, np.nan]]).T)
    assert filled.ravel().tolist() == [0, 2, 4, 6, 6]
    assert doubt.ravel().tolist() == [0, 18, 18, 0, 9]


def test_two_drivers_that_move_alike_are_named_as_loose(month, fit):
    assert not {"irradiance_south_to_air", "capacity_walls"} & set(loose(fit))
    twin = month.signals | {"irradiance_west": month.signals["irradiance_south"]}
    (warning,) = identify(replace(month, signals=twin), order=2).warnings
    assert "irradiance_west_to_air" in warning
    assert "capacity" not in warning


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda r: r[:60], "too short"),
        (lambda r: replace(r, temps={"temp_air": np.full(len(r), np.nan)}), "too short"),
        (lambda r: replace(r, temps={"temp_air": np.full(len(r), 20.0)}), "temp_air is constant"),
        (lambda r: replace(r, signals=r.signals | {"heat": np.zeros(len(r))}), "heat is constant"),
        (
            lambda r: replace(r, signals=r.signals | {"heat": 1.0 * (np.arange(len(r)) > 600)}),
            "constant before the held-out",
        ),
    ],
)
def test_poor_data_are_refused_with_the_reason(month, change, message):
    with pytest.raises(DataError, match=message):
        identify(change(month))


def test_four_quarters_of_an_hour_make_an_hour(fit):
    quarter, hour = fit.model.at(0.25), fit.model.at(1.0)
    powers = [np.linalg.matrix_power(quarter.A, k) for k in range(4)]
    assert sum(powers) @ quarter.E == pytest.approx(hour.E)
    assert sum(p @ quarter.process_cov @ p.T for p in powers) == pytest.approx(hour.process_cov)


def test_the_root_gives_the_spread_of_a_response_over_drawn_parameters(fit):
    """Also after the changes of coordinates have been taken out of it."""
    random, hourly = np.random.default_rng(0), fit.model.at(1.0)
    heat = np.tile([1.0, 0, 0, 0], (1, 12, 1))

    def response(matrix):
        return simulate(matrix, np.zeros((1, 2)), heat)[0, -1, 0]

    drawn = []
    for z in random.multivariate_normal(fit.z, fit.cov, 1000):
        top = np.hstack(fit.network.matrices(fit.network.values(z)))
        drawn.append(response(expm(np.pad(top, ((0, 4), (0, 0))))[:2]))
    moved = [response(hourly.matrix + 1e-4 * c.reshape(-1, 2).T) for c in hourly.root.T]
    spread = np.linalg.norm(np.subtract(moved, response(hourly.matrix))) / 1e-4
    assert spread == pytest.approx(np.std(drawn), rel=0.1)


def test_a_needless_state_does_not_inflate_the_models_error_per_step(month):
    hourly = grey_box.fit_zone(month, 4).model.at(1.0)
    d = month.table(hourly.disturbances).mean(axis=0)[1:]
    x, u = hourly.steady(np.array([20.0]), d)
    assert hourly.parameter_noise(x, u, d)[0, 0] < 0.2 * hourly.process_cov[0, 0]


def test_arx_predicts_a_noiseless_system_exactly():
    inputs = np.random.default_rng(0).normal(size=(100, 2))
    y = simulate(np.c_[A, G], np.ones((1, 2)), inputs[None])[0, :-1, :1]
    origins = np.arange(70, 80)
    assert predict_arx(y, inputs, 2, 60, origins, 10) == pytest.approx(windows(y, origins + 1, 10))


def test_autocorrelation_of_a_first_order_process():
    noise = np.random.default_rng(0).normal(size=(1, 5000, 1))
    values = simulate(np.array([[0.6, 1.0]]), np.zeros((1, 1)), noise).ravel()
    assert autocorrelation(values, 3) == pytest.approx([0.6, 0.36, 0.216], abs=0.04)


def history(believed, random, steps, xi=None):
    """Inputs and measurements of a plant whose ξ is fixed, or else drawn at each step."""
    inputs, x, y = random.normal(3, 2, (steps, 2)), np.array([20.0, 20.0]), []
    for now in inputs:
        y.append(x[0] + 0.1 * random.normal())
        change = believed.root @ (random.normal(size=believed.root.shape[1]) if xi is None else xi)
        x = (believed.matrix + change.reshape(-1, 2).T) @ np.r_[x, now]
        x += np.linalg.cholesky(Q) @ random.normal(size=2)
    return inputs, np.array(y)


def test_the_claimed_variance_is_that_of_a_plant_that_obeys_the_model():
    random = np.random.default_rng(0)
    believed = model(0.006 * random.normal(size=(8, 3)))
    inputs, y = history(believed, random, 4000)
    origins = np.arange(50, 3990, 4)
    beliefs, ahead = track(believed, {"temp_air": y}, inputs, origins), windows(inputs, origins, 4)
    errors = beliefs.predict(ahead) - windows(y[:, None], origins + 1, 4)
    assert np.mean(errors**2 / beliefs.variance(ahead), axis=0) == pytest.approx(1, abs=0.15)
    later = beliefs.predict(ahead, hindsight=True) - windows(y[:, None], origins + 1, 4)
    assert rms(later, None) < rms(errors, None)


def test_forecast_variance_of_a_lasting_error_is_the_squared_step_response():
    assert forecast_variance(model(), np.full((900, 1), 2.0), 900)[-1] == pytest.approx(
        (2 * np.linalg.solve(np.eye(2) - A, G[:, 1])[0]) ** 2
    )


def test_learning_finds_the_parameters_and_knows_how_well():
    random, scores = np.random.default_rng(0), []
    root = np.zeros((8, 2))
    root[0, 0], root[2, 0], root[4, 1] = -0.03, 0.03, 0.1  # a conductance, and the heat's gain
    prior = model(root, learns=True)
    for _ in range(20):
        xi, learner = random.normal(size=2), LearningFilter(prior)
        for now, seen in zip(*history(prior, random, 150, xi), strict=True):
            learner.correct({"temp_air": seen}, now[1:])
            learner.predict(now[:1], now[1:], np.zeros((1, 1)))
        assert learner.spread_left < 0.5
        miss = (learner.model.matrix - prior.matrix).ravel(order="F") - root @ xi
        scores += list(np.linalg.lstsq(learner.model.root, miss)[0])
    assert 0.4 < rms(np.array(scores)) < 1.5


def test_learning_keeps_the_model_stable_when_the_data_run_away():
    learner = LearningFilter(model(0.2 * np.eye(8, 1), learns=True))
    for k in range(60):
        learner.correct({"temp_air": 20 * 1.1**k}, np.zeros(1))
        learner.predict(np.zeros(1), np.zeros(1), np.zeros((1, 1)))
        assert np.abs(np.linalg.eigvals(learner.model.A)).max() < 1
