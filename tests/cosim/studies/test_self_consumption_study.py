import pytest

from cosim.experiment.load import load_experiment
from cosim.report import publish
from cosim.studies.findings import load
from cosim.studies.self_consumption import stretches


@pytest.fixture
def _quick(monkeypatch, no_workers):
    """Cases run in this process, and nothing is drawn: test_formats.py draws this study."""
    monkeypatch.setattr(publish, "figures_of", lambda found: {})


@pytest.mark.usefixtures("_quick")
def test_the_study_adds_up(cli, tmp_path):
    (tmp_path / "mine.toml").write_text(
        'period = { start = "04-30", days = 2, warmup_days = 0 }\n'
        'controller = { kind = "dmpc", horizon_hours = 12 }\n'
        "building = { samples = 1, temp_start = 21 }\n"
        "self_consumption = { panels = [20, 0], closed_loop_days = 1 }"
    )
    command = "study", "self-consumption", "mine.toml", "--jobs", 1, "--out", "here", "--json"
    done = cli(*command)
    found = done.json
    assert (done.exit_code, found["warnings"]) == (0, [])
    assert found["panels"] == [20, 0]
    share, none = found["self_consumption_share"]
    assert none is None
    assert 0 < share < found["self_consumption_share_at_most"][0] <= 1
    loop = found["closed_loop"]
    assert loop["surviving"] == pytest.approx(loop["share"] / loop["ideal_share"])
    assert any(note.startswith("controller.kind: it has no effect") for note in found["notes"])

    tables = load(tmp_path / "here").tables
    whole, months = tables["summary"].rows[0], tables["months"].rows[:2]
    assert [month["month"] for month in months] == ["Apr", "May"]
    for key in ("pv_kwh", "grid_kwh", "waste_kwh"):
        assert sum(month[key] for month in months) == pytest.approx(whole[key], abs=1e-5)
    assert whole["electricity_kwh"] - whole["grid_kwh"] == pytest.approx(share * whole["pv_kwh"])


@pytest.mark.usefixtures("_quick")
def test_paying_to_feed_in_and_draws_in_litres_an_hour_are_warned_of(cli, tmp_path):
    (tmp_path / "mine.toml").write_text(
        "period.days = 1\n"
        "price.feed_in = { '11:00' = -0.02, '14:00' = 0.05 }\n"
        "hot_water.draws = 10\n"
        "building = { samples = 1, temp_start = 21 }\n"
        "self_consumption = { panels = [0], closed_loop_days = 0 }"
    )
    found = cli("study", "self-consumption", "mine.toml", "--jobs", 1, "--json").json
    price, water = found["warnings"]
    assert "price.feed_in is below zero for 3 h, first at 01-01 11:00" in price
    assert f"of {14400 * 4.186 * 40 / 3600:.0f} kWh short" in water


def test_bad_input_is_refused_before_any_case_runs(cli, tmp_path):
    setting = "controller.self_consumption.replan_hours=100"
    done = cli("study", "self-consumption", "--set", setting)
    assert done.exit_code == 2
    assert "replan_hours" in done.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("period", "days", "expected"),
    [
        (365, 28, [("02-12", 7), ("05-14", 7), ("08-13", 7), ("11-12", 7)]),
        (730, 2, [("04-01", 1), ("10-01", 1)]),
        (6, 5, [("01-01", 1), ("01-02", 1), ("01-03", 1), ("01-04", 2)]),
        (3, 28, [("01-01", 3)]),
        (365, 0, []),
    ],
)
def test_the_closed_loops_days_lie_apart_within_the_period(period, days, expected):
    settings = {"period.days": period, "self_consumption.closed_loop_days": days}
    found = stretches(load_experiment("self-consumption", settings))
    assert [(start[:5], count) for start, count in found] == expected


@pytest.mark.usefixtures("_quick")
def test_without_a_tie_break_the_plan_buys_as_little_and_wastes_pv(cli, tmp_path):
    (tmp_path / "mine.toml").write_text(
        'period = { start = "04-30", days = 2 }\n'
        'controller.self_consumption.tie_break = "none"\n'
        "building = { samples = 1, temp_start = 21 }\n"
        "self_consumption = { panels = [20], closed_loop_days = 0 }"
    )
    found = cli("study", "self-consumption", "mine.toml", "--jobs", 1, "--out", "here", "--json")
    assert not any("tie_break" in note for note in found.json["notes"])
    row = load(tmp_path / "here").tables["no-tie-break"].rows[0]
    assert row["share_pct"] + 5 < row["untied_share_pct"] < row["upper_pct"] - 5
    assert row["untied_grid_kwh"] == pytest.approx(row["grid_kwh"], rel=0.02, abs=0.05)
