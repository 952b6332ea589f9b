import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cosim.plants.boptest.kpis import core_kpis, peak
from emulators.boptest import step_means


@pytest.mark.parametrize("tariff", ["constant", "dynamic", "highly_dynamic"])
def test_the_published_kpis_follow_from_the_published_trajectories(real_data, tariff):
    def read(name):
        return pd.read_csv(real_data / "boptest" / f"{name}.csv", index_col=0)

    start = 16 * 86400
    run = read("results_peak_heat_day")
    # The KPIs count from the end of the warm-up, which falls between two rows.
    run = run.reindex(run.index.union([start])).interpolate("index").loc[start:]
    data = read("dataFromModel").join(read("prices")).reindex(run.index, method="ffill")
    signals = {
        "temp_air": run["reaTZon_y"],
        "comfort_min": data["LowerSetp[1]"],
        "comfort_max": data["UpperSetp[1]"],
        "power_electric": run[["reaPFan_y", "reaPHeaPum_y", "reaPPumEmi_y"]].sum(axis=1) / 1e3,
        "price": data[f"PriceElectricPower{tariff.title().replace('_', '')}"],
    }
    found = core_kpis(run.index.to_numpy(), {k: v.to_numpy() for k, v in signals.items()}, 192)
    published = read(f"kpis_peak_heat_day_{tariff}")["value"]
    assert set(found) == {"tdis_tot", "ener_tot", "cost_tot", "pele_tot"}
    # The published trajectories are thinned to 500 points.
    assert found == pytest.approx(dict(published[list(found)]), rel=0.006)


def test_each_kpi_on_straight_lines():
    signals = {
        "temp_air": np.array([18, 20, 27]),
        "comfort_min": 20,
        "comfort_max": 24,
        "co2": np.array([400, 800, 900]),
        "co2_max": 800,
        "power_electric": np.array([0, 4, 4]),
        "price": 0.5,
        "emission_factor": 0.2,
    }
    time = np.array([0, 3600, 10800])
    comfort = {"tdis_tot": 1 + 3, "idis_tot": 100}
    assert core_kpis(time, signals, None) == comfort
    per_area = {"ener_tot": 0.1, "cost_tot": 0.05, "emis_tot": 0.02, "pele_tot": 0.04}
    assert core_kpis(time, signals, 100) == pytest.approx(comfort | per_area)


@given(st.lists(st.tuples(st.integers(1, 2000), st.floats(0, 10)), min_size=2, max_size=60))
def test_peaks_and_means_agree_with_resampling(samples):
    gaps, power = np.array(samples).T
    time = gaps.cumsum()
    series = pd.Series(power, pd.to_timedelta(time, "s"))
    assert peak(time, power) == pytest.approx(series.resample("15min").mean().max())

    edges = np.linspace(time[0], time[-1], 4)
    fine = np.linspace(time[0], time[-1], 3 * 40_000, endpoint=False) + np.ptp(time) / 240_000
    expected = np.interp(fine, time, power).reshape(3, -1).mean(axis=1)
    assert step_means(time, power, edges) == pytest.approx(expected, abs=1e-3)
