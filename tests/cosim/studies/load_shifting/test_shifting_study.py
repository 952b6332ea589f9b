"""`cosim study load-shifting`, on a day or two of the FMU."""

import numpy as np
import pandas as pd
import pytest

import cosim
from cosim.experiment.load import load_experiment
from cosim.report.publish import figures_of
from cosim.studies import findings as stored
from cosim.studies.engine import Sweep
from cosim.studies.load_shifting import night, study
from cosim.studies.load_shifting.shared import ShiftingStudy
from cosim.studies.workers import Children, Runner

OWN = {"floor_area": 100, "volume": 260, "ground_area": 50, "facade_area": 140, "roof_area": 50}
OWN |= {"u_wall": 1.5, "u_roof": 1.0, "u_floor": 0.8, "u_window": 2.9, "window_ratio": 0.15}


@pytest.fixture(scope="module")
def ask(tmp_path_factory):
    """Cases run in this process, to spare a worker's start. Findings are read back as stored."""
    folder, runner = tmp_path_factory.mktemp("shifting"), Runner(lambda time: None)
    with (
        pytest.MonkeyPatch.context() as patch,
        Sweep(load_experiment("load-shifting"), folder, jobs=1) as engine,
    ):
        patch.setattr(Children, "run", lambda self, case, path, timeout: runner.run(case, path))

        def call(question, **tables):
            tables.setdefault("load_shifting", {})["question"] = question
            given = {"period": {"days": 1}, "controller": {"step_minutes": 15}} | tables
            given["model"] = {"max_error_k": 0.1}
            engine.experiment = load_experiment(given, base="load-shifting")
            stored.save(study(engine), folder)
            return stored.load(folder)

        call.engine = engine
        yield call


@pytest.fixture(scope="module")
def cuts(ask):
    return ask("cut", controller={"step_minutes": 5})


def assert_penalty_agrees(findings, count):
    assert (len(findings.data["plans"]), findings.warnings) == (count, [])
    for plan in findings.data["plans"]:
        assert 0 <= plan["penalty_cost"] - plan["lp_cost"] < 0.005 * abs(plan["lp_cost"])
        assert plan["margin"] > 0


def test_only_insulated_walls_allow_a_cut_of_hours(cuts):
    hours = cuts.data["longest_cut_h"]
    assert hours == sorted(hours)
    assert hours[0] > 0
    assert hours[2] < 0.5 < 1 < hours[3] < hours[4]
    heat = [row["heat_uncut_kwh"] for row in cuts.data["levels"]]
    assert heat == sorted(heat, reverse=True)
    assert heat[3] < heat[2] / 2
    assert all(row["heat_kwh"] > row["heat_uncut_kwh"] for row in cuts.data["levels"])
    assert_penalty_agrees(cuts, 10)
    assert list(figures_of(cuts)) == ["cuts"]


def test_the_fmu_gets_the_plan_and_its_comfort_is_reported(ask, cuts):
    result = cosim.load(ask.engine.folder / cuts.cases[-1].file)
    signals, level = result.signals, cuts.data["levels"][-1]
    hour = signals.index % 86400 / 3600
    assert (signals["heat"][(hour >= 17) & (hour < 16.999 + level["longest_cut_h"])] == 0).all()
    assert signals["heat"].sum() / 12 == pytest.approx(result.kpis["penalty_cost"])
    assert signals["temp_air"].iloc[0] == pytest.approx(21, abs=1e-3)
    assert (signals["temp_planned"] > signals["comfort_min"]).all()
    shortfall = (signals["comfort_min"] - signals["temp_air"]).clip(lower=0)
    assert level["discomfort_kh"] == pytest.approx(shortfall.sum() / 12)
    # The air swings by 4 K or more, and only convection's nonlinearity sets the two apart.
    assert all(0.01 < plan["plan_rmse_k"] < 0.8 for plan in cuts.data["plans"])


@pytest.mark.parametrize("emitter", ["radiator", "floor"])
def test_near_rest_the_fmu_is_its_linear_model(ask, tmp_path, emitter):
    rows = [f"2021-01-0{1 + h // 24} {h % 24:02}:00,{0.2 * np.sin(h / 3)},0" for h in range(96)]
    (tmp_path / "still.csv").write_text("\n".join(["time,temp_air,ghi", *rows]))
    given = {
        "weather": {
            "file": tmp_path / "still.csv",
            "latitude": 51,
            "longitude": 4,
            "utc_offset": 1,
        },
        "period": {"start": "01-02", "days": 1},
        "building": {"emitter": emitter, "temp_start": 20.1},
        "household": {"gains": {"08:00": 0.3, "20:00": 0.4}},
        "comfort": {"min": 20, "max": {"00:00": 24}},
        "controller": {"step_minutes": 30},
    }
    shifting = ShiftingStudy(Sweep(load_experiment(given, base="load-shifting"), tmp_path))
    result = cosim.run(shifting.engine.experiment, settings=shifting.settings({}, least_heat=True))
    # Only in the last hours does a plan let the house go.
    early = result.signals.iloc[: 12 * 18 : 6]
    assert np.ptp(early["temp_planned"]) > 0.09
    assert early["temp_air"].to_numpy() == pytest.approx(early["temp_planned"], abs=0.02)


def test_a_dearer_day_moves_heat_to_the_night_in_the_users_own_house(ask):
    found = ask(
        "night",
        period={"start": "01-06", "days": 2},
        building={"dwelling": OWN, "samples": 1, "renovation": ["roof", "windows"]},
        comfort={"min": 19, "max": 22},
        heat_pump={"size_kw": 4},
        price={"tariff": {"06:00": 0.1, "22:00": 0.4}},
        controller={"step_minutes": 60, "horizon_hours": 12},
        load_shifting={"price_ratios": [5]},
    )
    assert_penalty_agrees(found, 6)
    rows = {(row["side"], row["ratio"]): row for row in found.data["shifting"]}
    for side in night.SIDES:
        assert rows[side, 5]["shifted_pct"] > 30
        assert rows[side, 5]["overconsumption_pct"] > 0
        assert rows[side, 5]["temp_mean"] > rows[side, 1]["temp_mean"] > 19
        assert rows[side, "tariff"]["shifted_pct"] < 0  # the user's nights are the dear ones
    assert max(row["heat"] for row in found.tables["profiles"].rows) <= 4
    assert max(row["temp"] for row in found.tables["nights"].rows) == 22
    assert "controller.horizon_hours: it has no effect on the question 'night'" in found.notes
    assert list(figures_of(found)) == ["shifting", "profiles"]


def test_the_metrics_of_a_plan_worked_by_hand():
    flat = pd.DataFrame({"heat": [1.0, 1, 0, 2, 1], "by_day": [False, True, False, True, True]})
    flat = flat.assign(hours=2.0, away=[False, False, True, True, False], night=[0, 0, 1, 1, 1])
    flat = flat.assign(price=1 + 2 * flat.by_day, temp_planned=[23, 20, 12, 15, 20], comfort_max=23)
    found = night.metrics(flat.assign(heat=[5.0, 0, 0, 1, 0]), flat)
    expected = {"heat_kwh": 12, "day_kwh": 2, "shifted_pct": 75, "overconsumption_pct": 20}
    expected |= {"efficiency_pct": 75, "saving_pct": 100 * 10 / 26, "temp_mean": 21}
    expected |= {"warm_nights_pct": 100, "heat_outside_holiday_kwh": 10, "reheat_h": 0}
    assert found == pytest.approx(expected)
    assert night.metrics(flat, flat)["reheat_h"] == 2


def test_a_holiday_across_the_years_end_lowers_the_bound(tmp_path):
    given = {"period": {"start": "12-31", "days": 2}, "comfort": {"min": 19}}
    given["load_shifting"] = {"holiday": ["12-31 12:00", "01-01 06:00"], "holiday_min": 10}
    shifting = ShiftingStudy(Sweep(load_experiment(given, base="load-shifting"), tmp_path))
    low = shifting.planning({}).bounds[0]
    assert low.tolist() == [19] * 144 + [10] * 216 + [19] * 216


def test_only_unset_keys_get_the_questions_defaults(tmp_path):
    def asked(given):
        given["load_shifting"] = {"question": "night"}
        experiment = ShiftingStudy(
            Sweep(load_experiment(given, base="load-shifting"), tmp_path)
        ).engine.experiment
        return experiment.period.start, experiment.building.dwelling, experiment.price.tariff

    start, dwelling, tariff = asked({})
    assert (start != "01-01", dwelling, len(tariff)) == (True, "malisani-b", 2)
    usual = {
        "period": {"start": "01-01"},
        "building": {"dwelling": "T_S_O"},
        "price": {"tariff": 0.3},
    }
    assert asked(usual) == ("01-01", "T_S_O", 0.3)


def test_a_house_that_cannot_be_kept_warm_is_a_finding(ask):
    found = ask("cut", heat_pump={"size_kw": 0}, controller={"step_minutes": 60})
    assert (found.data["longest_cut_h"], found.cases) == ([None] * 5, [])
    assert len(found.data["infeasible"]) == 5
    assert all("heat_pump.size_kw" in line for line in found.answer)
    assert figures_of(found) == {}


def test_heating_and_hot_water_follow_the_tariff(ask):
    found = ask(
        "tank",
        period={"start": "01-06 12:00", "days": 1},
        building={"renovation": ["walls"]},
        price={"tariff": {"02:00": 0.5, "14:00": 0.1, "18:00": 0.5}},
        controller={"step_minutes": 60},
    )
    assert_penalty_agrees(found, 2)
    frugal_heat, cheap_heat, frugal_water, cheap_water = found.data["loads"]
    for frugal, cheap in ((frugal_heat, cheap_heat), (frugal_water, cheap_water)):
        assert cheap["cost"] < 0.95 * frugal["cost"]
        assert cheap["energy_kwh"] > frugal["energy_kwh"]
    assert list(figures_of(found)) == ["schedule"]


def test_the_command_answers_for_the_battery(cli):
    keys = ["--set", "load_shifting.question=battery", "--set", "period.days=2"]
    answer = cli("study", "load-shifting", *keys, "--set", "period.start=06-01", "--json").json
    assert (answer["start"], answer["warnings"]) == ("06-01", [])
    # Two evenings can each sell a full battery at most 0.15 dearer.
    assert 0.2 < answer["gain"] < 2 * 3.2 * 0.15
    assert 0 < answer["plans"][0]["gap_pct"] < 0.5


def test_a_battery_gains_from_day_ahead_prices_and_cannot_do_without_sun(ask, real_data):
    tariff = {"file": real_data / "grid/BelpexFilter.xlsx", "unit": "EUR/MWh"}
    # Prices fall below zero on the second day.
    june = {"start": "06-07", "days": 2}
    found = ask("battery", period=june, price={"tariff": tariff | {"timezone": "Europe/Brussels"}})
    assert_penalty_agrees(found, 1)
    assert found.data["gain"] > 0
    assert list(ask("battery", pv={"size_kwp": 0}).data["infeasible"]) == ["The battery"]


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        (["load_shifting.question=nights"], "load_shifting.question"),
        (["load_shifting.cut_start=25:00"], "load_shifting.cut_start"),
        (['load_shifting.day=["6:00","06:00"]'], "load_shifting.day"),
        (['load_shifting.holiday=["12-25"]'], "load_shifting.holiday"),
        (["load_shifting.price_ratios=[0]"], "load_shifting.price_ratios"),
        (["load_shifting.question=tank", "load_shifting.tank_min=70"], "load_shifting.tank_min"),
        (['building.renovation=["attic"]'], "building.renovation"),
        (["period.days=365"], "controller.step_minutes"),
        (["period.days=0.5"], "period.days"),
        (["comfort.min=25"], "comfort.max"),
        (["building.temp_start=10"], "building.temp_start"),
        (
            ['load_shifting.holiday=["01-01","12-01"]', "load_shifting.holiday_min=30"],
            "load_shifting.holiday_min",
        ),
    ],
)
def test_bad_input_is_refused_by_its_key(cli, settings, named):
    result = cli("study", "load-shifting", *(word for s in settings for word in ("--set", s)))
    assert result.exit_code == 2
    assert named in result.stderr
