import json
from pathlib import Path

import pandas as pd
import pytest

SHORT = "period.days=1", "grid.outages=[{day=1.5,hours=8}]", "controller.horizon_hours=12"


def answer():
    return " ".join(json.loads(Path("study/study.json").read_text("utf-8"))["answer"])


def test_the_calendar_compares_the_controllers_and_resumes(study, cli):
    keys = *SHORT, "solar_home.load=0.5", "pv.size_kwp=0"
    first = study(*keys)
    found = first.json["controllers"]
    assert (first.exit_code, first.json["warnings"], len(found)) == (0, [], 10)
    assert found["sdcmpc"]["shed_kwh"] < found["cmpc"]["shed_kwh"]
    assert found["sdcmpc"]["bill"] > found["cmpc"]["bill"]
    assert found["rempc"]["below_critical_pct"] < found["cmpc"]["below_critical_pct"]
    again = study(*keys, 'outage.controllers=["cmpc","greedy"]').json
    assert (list(again["controllers"]), again["reused"]) == (["cmpc", "greedy"], 1)
    assert len(pd.read_csv(cli("export", "study", "--json").json["path"])) == 2


def test_a_high_risk_price_plans_to_shed_and_the_closed_loop_still_buys(study):
    keys = "outage.protocol=penalty", "outage.risk_prices=[1,1000]", "grid.outages=[]"
    found = study(*SHORT, *keys).json
    nominal, fearful = found["risk_prices"]
    assert (nominal["plan_shed_kwh"], fearful["shed_kwh"]) == pytest.approx((0, 0), abs=1e-6)
    assert fearful["plan_grid_kwh"] == pytest.approx(1.5)  # only the first step is worth buying
    assert fearful["plan_shed_kwh"] > 1
    assert "No outage falls within the period" in found["warnings"][0]
    assert answer().endswith("up. From a risk price of 1000 it plans to shed load rather than buy.")
    study(*SHORT, *keys, "outage.risk_prices=[1000]")
    assert (
        f"Even at a risk price of 1000 it plans to shed {fearful['plan_shed_kwh']:.1f}" in answer()
    )


def test_the_monte_carlo_pairs_its_runs(study):
    odds = "grid.mean_up_hours=5", "grid.mean_outage_hours=10"
    found = study(*SHORT, *odds, "outage.protocol=monte-carlo", "outage.runs=3").json
    runs = pd.read_csv("study/runs.csv").set_index(["draw", "controller"]).unstack()
    assert (runs["outage_hours"].nunique(axis=1) == 1).all()
    assert runs["outage_hours", "msp"].nunique() == 3
    more = runs["bill", "msp"] - runs["bill", "sdcmpc2"]
    row = found["differences"][1]
    assert (row["bill"], row["bill_std"]) == pytest.approx((more.mean(), more.std()), abs=1e-4)


def test_the_screening_of_all_sizes_agrees_with_the_runs(study):
    keys = "outage.protocol=sizing", "period.days=4", "period.start=06-01", "outage.budget=1000"
    found = study(*keys, "pv.measured_kwp=1").json
    assert found["sizes"]["experiment"]["pv_kwp"] == 4  # no array is measured
    grid = pd.read_csv("study/grid.csv").set_index(["battery_kwh", "pv_kwp"])
    assert len(grid) == 1271
    for size in found["sizes"].values():
        screened = grid.loc[size["battery_kwh"], size["pv_kwp"]].to_dict()
        assert screened == pytest.approx({key: size[key] for key in screened}, rel=1e-5)
    cheapest, within = (found["sizes"][name] for name in ("cheapest", "within_budget"))
    assert cheapest["lifetime_cost"] == pytest.approx(grid["lifetime_cost"].min(), rel=1e-5)
    assert within["investment"] <= 1000 < cheapest["investment"]


def test_the_heated_house_trades_energy_for_comfort(study):
    keys = "outage.protocol=heated-house", "emulator.kind=linear", "outage.risk_prices=[0]"
    found = study(*SHORT, *keys).json["controllers"]
    plain, wary = found["dmpc"], found["sdcmpc"]
    assert found["dmpc, no outages"]["discomfort_kh"] < wary["discomfort_kh"]
    assert wary["discomfort_kh"] < plain["discomfort_kh"]
    assert found["dmpc, planned"]["discomfort_kh"] < plain["discomfort_kh"]
    assert wary["heat_kwh"] > plain["heat_kwh"]


def test_a_rule_with_shorter_steps_is_said_to_meet_other_outages(study):
    keys = "outage.protocol=heated-house", "emulator.kind=linear", "outage.risk_prices=[0]"
    keys += "period.days=0.25", "controller.horizon_hours=3", 'outage.controllers=["thermostat"]'
    found = study(*keys, "grid.outages=[{day=1,hours=3.25}]").json
    assert "different outages, of 3.25 to 4 h" in found["warnings"][0]
    assert answer().endswith(("thermostat.", "sdcmpc at 0."))


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("emulator.kind=modelica", 'the protocol to "heated-house"'),
        ('outage.controllers=["cmpc","dmpc"]', "outage.controllers: 'dmpc' cannot control"),
        ('outage.controllers=["cpmc"]', "outage.controllers: 'cpmc' is unknown"),
        ('outage={protocol="monte-carlo",runs=40000}', "outage.runs makes over 100,000 cases"),
    ],
)
def test_a_study_that_cannot_work_is_refused(study, setting, message):
    result = study(setting)
    assert (result.exit_code, message in result.json["error"]) == (2, True)
