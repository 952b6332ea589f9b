"""Ausgrid's customer 12 against Haessig's bench, and against an independent recomputation."""

import numpy as np
import pandas as pd
import pytest

from controllers.outage.home import BATTERY, Home, simplex

BENCH = {"period.start": "11-29", "grid.outages": [], "solar_home.start_kwh": 4}
ENERGIES = ("grid_kwh", "bill", "shed_kwh", "curtailed_kwh")
SHARES = ("below_critical_pct", "partly_served_pct", "fully_served_pct")
PLANNED = {"grid.planned": True}
LIKELY = {"controller.outage.risk_price": 100, "grid.mean_up_hours": 0.5 / 0.99}
# June 2012 under the thesis's June calendar, from Prince Agbodjan's equations with SciPy's HiGHS
JUNE = [
    ("rbc-r", {}, (163.01, 28.41, 64.27, 10.52), (47.5, 5.6, 47.0)),
    ("rbpsc-r", {}, (151.99, 26.72, 77.69, 12.87), (10.2, 89.8, 0)),
    ("cmpc", {}, (149.60, 17.90, 70.31, 3.19), (54.6, 5.6, 39.8)),
    ("rempc", {}, (145.03, 17.44, 74.87, 3.19), (24.1, 62.7, 13.2)),
    ("cmpc", PLANNED, (169.65, 21.76, 50.25, 3.19), (38.7, 3.5, 57.9)),
    ("rempc", PLANNED, (169.21, 21.67, 50.69, 3.19), (10.0, 49.3, 40.7)),
    ("sdcmpc", LIKELY, (173.15, 28.98, 46.76, 3.19), (35.9, 3.7, 60.4)),
]


@pytest.mark.parametrize(("kind", "keys", "energies", "shares"), JUNE)
def test_june_gives_the_reference_values(home, ausgrid, kind, keys, energies, shares):
    kpis = home(kind, ausgrid | keys | {"period.start": "06-01"}).kpis
    totals = kpis["load_kwh"], kpis["pv_kwh"], kpis["outage_hours"]
    assert totals == pytest.approx((470.66, 253.94, 216), abs=0.005)
    within = 0 if kind.startswith("rb") else 0.01
    assert [kpis[key] for key in ENERGIES] == pytest.approx(energies, rel=within, abs=0.005)
    assert [kpis[key] for key in SHARES] == pytest.approx(shares, rel=within, abs=0.05)


def test_the_benchs_rule_and_its_optimum(home, ausgrid, scripted):
    rule = home("greedy", ausgrid | BENCH)
    assert rule.kpis["bill"] / 30 == pytest.approx(0.563307, abs=5e-7)

    # The optimum is one plan of all 30 days that ends at 4 kWh, which the emulator then follows.
    ahead = {name: rule.signals[name].to_numpy() for name in ("load", "pv", "price")}
    known = Home(0.5, 8, 0, 3, 10, 0, 0.01, 0.01, 0)
    lp, last = known.programme(4, ahead, 3), np.arange(1440) == 1439
    lp.variable("energy", np.where(last, 4, 0), np.where(last, 4, 8))
    plan = simplex().solve(lp)
    best = scripted([[kw, 0, 0] for kw in plan.z[:, BATTERY].tolist()], ausgrid | BENCH).kpis
    assert best["bill"] / 30 == pytest.approx(0.353734, abs=5e-7)
    assert (best["shed_kwh"], best["stored_change_kwh"]) == pytest.approx((0, 0), abs=1e-6)


def test_the_sizing_from_a_users_file_gives_the_published_sizes(study, ausgrid, tmp_path):
    # The published 100 days hold a 29 February, so they are moved to a year without one.
    days = pd.read_csv(ausgrid["solar_home.load"]["file"], index_col=0).loc["2011-12-01":][:4800]
    days.set_axis(pd.date_range("2010-12-01", periods=4800, freq="30min")).to_csv(
        tmp_path / "a.csv"
    )
    (tmp_path / "mine.toml").write_text(
        'period = { start = "12-01", days = 100 }\nprice.tariff = 0.2\n'
        'solar_home.load = { file = "a.csv", column = "GC" }\n'
        '[pv]\nmeasured = { file = "a.csv", column = "GG" }\nmeasured_kwp = 1.04\nsize_kwp = 4\n'
    )
    found = study("outage.protocol=sizing", experiment="mine.toml").json
    sizes = found["sizes"]
    chosen, cheapest = sizes["experiment"], sizes["cheapest"]
    assert (cheapest["battery_kwh"], cheapest["pv_kwp"]) == (9, 4.2)
    daily = [sizes[name]["daily_grid_kwh"] for name in ("nothing", "pv_alone")]
    assert daily == pytest.approx([17.7, 9.4], abs=0.1)
    assert chosen["lifetime_cost"] < 1.015 * cheapest["lifetime_cost"]
    assert chosen["daily_grid_kwh"] == pytest.approx(4.36, abs=0.005)
    costs = chosen["lifetime_cost"], cheapest["lifetime_cost"]
    assert costs == pytest.approx((18_360, 18_290), abs=5)
    kpis = next(c["kpis"] for c in found["cases"] if c["settings"]["pv.size_kwp"] == 4)
    assert (kpis["load_kwh"] / 100, kpis["pv_kwh"] / 100) == pytest.approx((17.65, 15.5), abs=0.1)
