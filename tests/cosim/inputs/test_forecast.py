import numpy as np
import pytest

from cosim.experiment.load import load_experiment
from cosim.inputs import forecast as forecasts
from cosim.inputs.boundary import SURFACES
from cosim.inputs.forecast_errors import WeatherErrors
from cosim.inputs.series import HOUR, constant
from cosim.plants import make

CLEAR = dict.fromkeys(SURFACES, constant(0.8))


def forecaster(**settings):
    settings = {"period.days": 365, "period.warmup_days": 0} | settings
    experiment = load_experiment({}, settings)
    return make(experiment).forecaster(perfect=experiment.foresight)


@pytest.mark.parametrize(("step", "age"), [(HOUR, 0), (HOUR, 4 * HOUR), (900, 2700), (2 * HOUR, 0)])
def test_drawn_errors_have_the_covariance_that_the_controller_is_told(step, age):
    source = WeatherErrors("medium", 0, CLEAR, step, 6)
    draws = np.array([source.errors(6 * HOUR * i + age).ravel() for i in range(3000)])
    root = source.root(age).reshape(12, 12)
    scale = np.outer(*[np.linalg.norm(root, axis=1)] * 2)
    assert not np.triu(root, 1).any()
    assert np.cov(draws.T) / scale == pytest.approx(root @ root.T / scale, abs=0.12)


def test_errors_start_at_the_fitted_level_and_reach_the_stationary_one():
    spread = np.linalg.norm(
        WeatherErrors("medium", 0, CLEAR, HOUR, 60).root(0).reshape(60, 2, -1), axis=2
    )
    assert spread[0] == pytest.approx([1.2, 0.123 * 2**0.5])
    assert spread[-1, 0] == pytest.approx(0.6 / np.sqrt(1 - 0.93**2), rel=1e-3)


def test_a_forecast_rolls_forward_until_the_next_issue():
    ahead = forecaster()
    first = ahead.at(0)["temp_outdoor"]
    assert ahead.at(5)["temp_outdoor"][:-5] == pytest.approx(first[5:])
    assert abs(ahead.at(6)["temp_outdoor"][:-6] - first[6:]).max() > 0.5


def test_every_controller_horizon_and_period_meets_the_same_forecast():
    other = {"controller.kind": "dmpc", "controller.horizon_hours": 24, "period.start": "01-02"}
    for name in ("temp_outdoor", "irradiance_south", "gains"):
        assert forecaster(**other).at(3)[name] == pytest.approx(forecaster().at(27)[name][:24])
    assert forecaster(seed=1).at(3)["temp_outdoor"][0] != forecaster().at(3)["temp_outdoor"][0]


def test_irradiance_is_never_negative_and_certain_at_night():
    midnight = forecaster().at(0)
    assert midnight["irradiance_south"].min() == 0
    spread = np.linalg.norm(midnight.error_root(["irradiance_south"], 60), axis=1)
    assert not spread[:6].any()
    assert spread[12] > 0.1


def test_gains_err_as_much_as_the_controller_is_told():
    told, truth = forecaster(), forecaster(**{"controller.kind": "pb"})
    errors = [truth.at(24 * day)["gains"] - told.at(24 * day)["gains"] for day in range(365)]
    spread = np.linalg.norm(told.at(0).error_root(["gains"], 60), axis=1)
    assert np.std(errors, axis=0) == pytest.approx(spread, abs=1e-6)
    assert forecaster(**{"forecast.uncertain_gains": False}).at(0).error_root(["gains"], 60) is None


def test_the_tighter_bound_holds_where_it_jumps():
    bound = forecaster().at(0)["comfort_min"]  # at 01:00, 02:00, ...
    assert list(bound[[5, 6, 22, 23]]) == [16, 20, 20, 16]


def test_a_horizon_past_new_year_wraps_to_january():
    perfect = {"controller.kind": "pb", "controller.horizon_hours": 24}
    late = forecaster(**perfect, **{"period.start": "12-31 18:00"}).at(0)["temp_outdoor"]
    assert late[6:] == pytest.approx(forecaster(**perfect).at(0)["temp_outdoor"][:18])


def test_a_forecast_is_the_same_alone_as_among_those_of_other_steps(monkeypatch):
    def told(step):
        ahead = forecaster(**{"period.days": 5}).at(step)
        root = ahead.error_root(["gains", "temp_ground", "irradiance_east", "gains"], 9)
        return np.concatenate([root, *ahead.values()], axis=None)

    steps = (0, forecasts.BATCH_STEPS - 1, forecasts.BATCH_STEPS, 119, 120)
    together = [told(step) for step in steps]
    monkeypatch.setattr(forecasts, "BATCH_STEPS", 1)
    assert np.array([told(step) for step in steps]) == pytest.approx(np.array(together), abs=1e-11)


def test_what_a_controller_writes_into_its_forecast_reaches_no_other():
    ahead = forecaster()
    for name in ("temp_outdoor", "comfort_min", "cop"):
        before = ahead.at(1)[name]
        ahead.at(0)[name][:] = ahead.at(1)[name][:] = -99
        assert list(ahead.at(1)[name]) == list(before)
        assert before.min() > -99
