import numpy as np
import pandas as pd
import pytest

from cosim.results.tariff import with_capacity_charge

DAY = 86400


@pytest.mark.parametrize("step", [60, 300, 3600])
def test_the_charge_is_a_meters_and_part_of_a_month_pays_its_share(step):
    time = np.arange(-10 * DAY, 38 * DAY, step, dtype=float)  # 22 December to 7 February
    power = np.random.default_rng(step).gamma(2, size=len(time))
    found = with_capacity_charge({"cost": 100}, time, {"power_electric": power}, step, 4.0)
    meter = pd.Series(power, pd.Timestamp("2001-01-01") + pd.to_timedelta(time, "s"))
    peaks = meter.resample("15min").mean().resample("MS").max().to_numpy()
    shares = np.array([10 / 31, 1, 7 / 28])
    assert found["cost"] == pytest.approx(100 + 4 * peaks @ shares)
    assert found["monthly_peak_kw"] == pytest.approx(np.average(peaks, weights=shares))


def test_only_what_comes_from_the_grid_counts():
    time, signals = np.array([0.0, 900]), {"power_electric": np.array([5.0, 3]), "pv": np.r_[4, 0]}
    assert with_capacity_charge({}, time, signals, 900, 0) == pytest.approx({"monthly_peak_kw": 3})
    assert with_capacity_charge({"heat_kwh": 1}, time, {}, 900, 4) == {"heat_kwh": 1}
