import numpy as np
import pandas as pd
import pytest

from cosim import plants
from cosim.experiment.load import load_experiment
from cosim.studies.outage.forecast_errors import swaps

SHORT = "period.days=1", "grid.outages=[{day=1.5,hours=8}]", "controller.horizon_hours=12"


@pytest.mark.parametrize(("method", "days"), [("yesterday", 1), ("last-week", 7)])
def test_a_forecast_uses_only_what_was_metered(tmp_path, method, days):
    load = np.random.default_rng(0).uniform(0.1, 2, 48 * 12)
    times = pd.date_range("2021-03-01", periods=len(load), freq="30min")
    pd.Series(load, times).to_csv(tmp_path / "load.csv", header=False)
    keys = {"period.start": "03-09", "period.days": 3, "controller.horizon_hours": 36}
    keys |= {"solar_home.forecast": method, "solar_home.load": str(tmp_path / "load.csv")}
    plant = plants.make(load_experiment("outage", keys))
    forecaster, now = plant.forecaster(perfect=False), 8 * 48 + 5
    usual = load[now + 1 - 48 * days : now + 1].reshape(days, 48).mean(axis=0)
    assert forecaster.at(5)["load"] == pytest.approx(np.r_[load[now], usual, usual][:72])
    assert forecaster.at(5)["load_critical"] == pytest.approx(forecaster.at(5)["load"] / 2)
    assert np.count_nonzero(forecaster.at(3 * 48 - 2)["load"]) == 2
    assert plant.forecaster(perfect=True).at(5)["load"] == pytest.approx(load[now : now + 72])


def test_errors_change_the_plans_and_not_the_rules(study):
    keys = "solar_home.forecast=yesterday", 'outage.controllers=["rbc","cmpc"]'
    found = study(*SHORT, *keys).json
    assert found["controllers"]["rbc"] == found["perfect"]["rbc"]
    assert found["controllers"]["cmpc"]["bill"] != found["perfect"]["cmpc"]["bill"]
    assert abs(found["controllers"]["cmpc"]["imbalance_kwh"]) < 1e-9


def test_only_a_clear_reversal_is_a_swap():
    perfect, erring = (
        {name: {"bill": bill} for name, bill in zip("abc", bills, strict=True)}
        for bills in ((1, 2, 2.01), (3, 2.5, 2))
    )
    assert swaps(perfect, erring, "bill") == [("a", "b"), ("a", "c")]


def test_sdcmpc_that_fears_nothing_is_cmpc_and_sheds_less_as_it_fears_more(study):
    home = *SHORT, "solar_home.load=0.5", "pv.size_kwp=0", "controller.outage.risk_price=100"
    odds = "outage.failure_chances=[1e-15,0.1]", "outage.repair_chances=[0.01]"
    calm, wary = study(*home, *odds, "outage.protocol=odds").json["odds"]
    cmpc = study(*home, 'outage.controllers=["cmpc"]').json["controllers"]["cmpc"]
    assert (calm["shed_kwh"], calm["bill"]) == pytest.approx((cmpc["shed_kwh"], cmpc["bill"]))
    assert wary["shed_kwh"] < calm["shed_kwh"]
    refused = study(*home, "outage.protocol=odds", "grid.outages=markov")
    assert (refused.exit_code, "Give a calendar" in refused.stderr) == (2, True)
