import csv
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cosim
from cosim.experiment.load import load_experiment
from cosim.inputs.series import DAY, HOUR, Series
from cosim.plants import make
from cosim.report import publish
from cosim.studies import design_days, findings, size_search
from cosim.studies.compare import _prices_of_comfort

YEAR = Series(0, HOUR, 8 - 12 * np.cos(2 * np.pi * (np.arange(8760) - 12) / 8760), periodic=True)


def test_the_coldest_days_may_span_new_year():
    assert design_days.coldest(YEAR, 3, 2).settings == {"period.start": "12-31", "period.days": 3}


def test_a_short_file_leaves_room_for_the_warm_up():
    rising = Series(10 * DAY, HOUR, np.arange(240.0))
    assert design_days.coldest(rising, 1, 2).start == 12 * DAY
    with pytest.raises(cosim.InputError, match="whole days"):
        design_days.coldest(rising, 9, 2)


@pytest.mark.parametrize("count", [1, 5, 500])
def test_season_weights_keep_the_degree_days(count):
    windows = design_days.season(YEAR, count, 2)
    weighted = sum(w.weight * w.days * (15 - w.temperature) for w in windows)
    assert weighted == pytest.approx(np.maximum(15 - YEAR.values, 0).sum() / 24, rel=0.02)


@given(st.floats(5.01, 15), st.sampled_from([0.1, 0.25, 0.7]))
def test_the_search_ends_within_its_resolution(needed, resolution):
    found = size_search.smallest(lambda size: size >= needed, [5, 8, 11, 15], resolution)
    assert needed <= found < needed + resolution


def test_the_search_copes_with_none_and_with_larger_sizes_that_fail():
    assert size_search.smallest(lambda size: False, [5, 10], 1) is None
    assert size_search.smallest(lambda size: 7 <= size <= 9, [4, 8, 12], 1) == 7
    assert size_search.first_rise([4, 8, 12], [9, 2, 3]) == (8, 12)
    assert size_search.first_rise([4, 8, 12], [9, 2, 2.01]) is None


def test_a_share_of_houses_and_an_annuity():
    assert size_search.quantile([*range(9), np.nan], 0.9) == 8
    assert np.isnan(size_search.quantile([*range(9), np.nan], 0.91))
    payment = size_search.annuity(0.05, 10)
    assert sum(payment / 1.05**year for year in range(1, 11)) == pytest.approx(1)


def test_the_price_of_comfort_is_read_off_the_curve():
    points = [("a", 0.9, 30, 2), ("a", 0.99, 5, 7), ("b", 0.99, 50, 1)]
    keys = "controller", "confidence", "discomfort_pct", "extra_energy_pct"
    prices = _prices_of_comfort([dict(zip(keys, point, strict=True)) for point in points])
    assert prices == {"a": pytest.approx(6), "b": None}


def test_compare_crosses_strategies_and_houses(cli, small):
    lines = ["compare.confidences = [0.8, 0.99]", 'compare.houses = ["reference", "worst"]']
    answer = cli("compare", small(*lines, "compare.also = []"), "--jobs", 1, "--json").json
    assert len(answer["cases"]) == (2 + 2 * 2) * 2
    rows = findings.load(Path(answer["path"])).tables["houses"].rows
    row = {(r["controller"], r["confidence"]): r for r in rows if r["house"] == "worst"}
    hedged, plain = row["smpc-ap", 0.99], row["dmpc", None]
    assert hedged["extra_energy_pct"] == pytest.approx(
        100 * (hedged["heat_kwh"] / plain["heat_kwh"] - 1)
    )
    assert hedged["discomfort_kh"] < row["smpc-ap", 0.8]["discomfort_kh"] < plain["discomfort_kh"]
    assert len(list(Path(answer["path"]).glob("report-*.p??"))) == 6


@pytest.mark.usefixtures("no_workers")
def test_compare_warns_where_a_rule_meets_other_outages(cli, small, monkeypatch):
    monkeypatch.setattr(publish, "figures_of", lambda found: {})
    lines = ['compare.controllers = ["thermostat", "dmpc"]', 'compare.houses = ["reference"]']
    command = "compare", small(*lines, "grid.outages = [{day=1,hours=3.25}]"), "--jobs=1", "--json"
    assert "different outages, of 3.25 to 4 h" in cli(*command).json["warnings"][0]
    assert cli(*command, "--set=controller.step_minutes=60").json["warnings"] == []


@pytest.mark.usefixtures("no_workers")
def test_in_constant_weather_the_size_found_is_the_steady_loss(cli, small, weather_csv):
    lines = [*weather_csv(-8), "comfort.min = 20", "household.occupants = 0", "sizing.houses = 5"]
    lines += ['sizing.controllers = ["pb"]', 'sizing.grid_houses = ["worst"]', "sizing.share = 0.8"]
    lines += ["sizing.target_kh = 0", "sizing.resolution_kw = 0.1", "sizing.sizes_kw = [4, 10, 16]"]
    experiment = small(*lines)
    answer = cli("size", experiment, "--jobs", 1, "--json").json
    # Of five houses that each stand for four, the second must be kept warm. 0.12 kW are gains.
    needed = np.sort(make(load_experiment(experiment)).sample.population.demands)[::-1][6] - 0.12
    assert needed - 0.02 <= answer["size_kw"]["pb"] <= needed + 0.11
    rows = findings.load(Path(answer["path"])).tables["sizes"].rows
    assert [row["basis"] for row in rows] == ["search", "Q_nom", "1.5 × Q_nom"]
    assert rows[0]["houses_pct"] == 80
    assert "only because it knows the future" in findings.load(Path(answer["path"])).answer[0]
    assert rows[0]["running"] == pytest.approx(0.3 * rows[0]["electricity_kwh"])

    none = cli("size", experiment, "--set", "sizing.sizes_kw=[4]", "--json")
    assert (none.json["size_kw"], none.json["computed"], none.exit_code) == ({"pb": None}, 0, 0)
    assert "no size up to 4 kW suffices" in Path(none.json["report"]).read_text("utf-8")


@pytest.mark.usefixtures("no_workers")
def test_with_the_right_model_the_promise_is_kept_and_is_tight(cli, small):
    lines = [
        "building.samples = 1",
        "period.days = 2",
        "heat_pump.size_kw = 40",
        "comfort.min = 20",
    ]
    lines += ['reliability.controllers = ["smpc-a"]', "reliability.confidences = [0.7]"]
    lines += ["reliability.draws = 20", "reliability.reference_draws = 0", "comfort.max = 40"]
    (row,) = cli("reliability", small(*lines), "--jobs", 1, "--json").json["violations"]
    assert 15 < row["low_pct"] < row["violations_pct"] < row["high_pct"]
    assert row["low_pct"] < row["promised_pct"] == pytest.approx(30)


def test_a_run_gives_a_page_and_a_csv_file(cli, small, tmp_path):
    result = cosim.run(small(), out=tmp_path / "run.h5")
    page = Path(cli("report", "run.h5", "--json").json["path"]).read_text("utf-8")
    assert (
        page.index(f"{result.kpis['discomfort_kh']:.1f} K·h")
        < page.index("<img")
        < page.index("Settings")
    )
    with open(cli("export", "run.h5", "--json").json["path"], encoding="utf-8") as file:
        assert [float(row["temp_air"]) for row in csv.DictReader(file)] == list(
            result.signals["temp_air"]
        )
    assert cli("export", "run.h5", "--out", "run.h5").exit_code == 2
    for path in ("small.toml", "absent.h5", "."):
        assert cli("report", path).exit_code == cli("export", path).exit_code == 2
