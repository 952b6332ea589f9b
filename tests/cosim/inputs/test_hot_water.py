import numpy as np
import pytest

from cosim.errors import InputError
from cosim.experiment.load import load_experiment
from cosim.inputs.hot_water import draws, random_draws
from cosim.inputs.series import DAY, YEAR
from cosim.inputs.site import Site


def litres_a_day(given):
    series = draws(Site(load_experiment({"hot_water": {"draws": given}})))
    return series.means(0, YEAR, 1)[0] * DAY / 60


def test_random_draws_follow_the_seed_and_the_occupants():
    four = random_draws(0, 4).values
    assert four.mean() * 1440 == pytest.approx(4 * (0.7 * 35 + 5 * 3), rel=0.05)
    assert not four.reshape(365, 96)[:, :24].any()
    assert not np.array_equal(four, random_draws(1, 4).values)
    assert not random_draws(0, 0).values.any()


def test_a_daily_schedule():
    assert litres_a_day({"07:00": 6, "07:10": 0}) == pytest.approx(60)
    with pytest.raises(InputError, match=r"hot_water\.draws should lie between 0 and 100"):
        litres_a_day(-1)


def test_the_strobe_table(real_data):
    file = real_data / "occupants/DHW_1year_2adults_2children.txt"
    expected = np.loadtxt(file, delimiter=",", skiprows=3)[:, 1].mean() * 1440
    assert litres_a_day(str(file)) == pytest.approx(expected)
