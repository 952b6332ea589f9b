"""The four studies on what users bring: short files, spare keys, and damaged results."""

import json
from pathlib import Path

import pandas as pd
import pytest

from cosim.experiment.load import load_experiment
from cosim.inputs.site import Site
from cosim.report import publish
from cosim.studies import findings
from cosim.studies.period import fit_period

HOME = 'solar_home.load = { file = "home.csv", column = "load" }'
PV = 'pv.measured = { file = "home.csv", column = "pv" }'
RULE = 'outage.controllers = ["rbc"]'
BATTERY = 'load_shifting.question = "battery"', "controller.step_minutes = 60"


@pytest.fixture
def study(cli, monkeypatch, no_workers):
    """Run a study on lines of TOML, with its cases in this process and without figures.

    home.csv has three days from 5 June, with 2 kW of PV from 10:00 to 14:00.
    """
    monkeypatch.setattr(publish, "figures_of", lambda found: {})
    time = pd.date_range("2023-06-05", periods=72, freq="h", name="time")
    sunny = (time.hour >= 10) & (time.hour < 14)
    pd.DataFrame({"load": 0.5, "pv": 2.0 * sunny, "price": 0.1 + sunny}, time).to_csv("home.csv")

    def call(name, *lines):
        Path("mine.toml").write_text("\n".join(lines))
        return cli("study", name, "mine.toml", "--jobs=1", "--out=study", "--json").json

    return call


def test_a_file_with_only_the_users_data_is_studied_over_those_data(study):
    found = study("outage", HOME, PV, RULE, "price.feed_in = 0.1", "outage.runs = 3")
    kpis = found["controllers"]["rbc"]
    assert (kpis["load_kwh"], kpis["pv_kwh"]) == pytest.approx((36, 24))
    assert "3 days from 06-05" in found["warnings"][0]
    assert {"price.feed_in", "outage.runs"} <= {note.partition(":")[0] for note in found["notes"]}


@pytest.mark.parametrize(
    ("given", "warmup", "fitted"),
    [
        ({}, 0, ("06-05", 3)),
        ({}, 2, ("06-07", 1)),
        ({"period.days": 2}, 0, ("06-05", 2)),
        ({"period.start": "06-06 12:00"}, 0, ("06-06 12:00", 1)),
        ({"period.start": "06-05", "period.days": 1}, 0, ()),
        ({"period.start": "06-05", "period.days": 30}, 0, ()),
        ({"period.start": "03-01"}, 0, ()),
        ({"period.days": 4}, 0, ()),
    ],
)
@pytest.mark.usefixtures("study")
def test_only_the_periods_unset_keys_are_fitted(given, warmup, fitted):
    load = {"solar_home.load": {"file": "home.csv", "column": "load"}}
    plant = Site(load_experiment("outage", load | given, base="outage"))
    settings, warnings = fit_period(plant, load, warmup_days=warmup)
    assert (tuple(settings.values()), bool(warnings)) == (fitted, bool(fitted))


def test_a_period_that_the_file_states_is_kept_and_refused(study):
    found = study("outage", HOME, RULE, 'period = { start = "01-01", days = 30 }')
    assert "solar_home.load covers 3 d from 06-05" in found["error"]


def test_measured_pv_and_prices_stay_on_one_clock_without_a_weather_file(study):
    tariff = 'price.tariff = { file = "home.csv", column = "price", timezone = "+01:00" }'
    found = study("load-shifting", PV, tariff, *BATTERY)
    assert (found["start"], found["income_without"]) == ("06-05", pytest.approx(24 * 1.1))
    moved = study("load-shifting", tariff, *BATTERY, "period.days = 1")
    assert any("Greensboro" in note for note in moved["notes"])


def test_an_unused_file_gets_one_note(study):
    notes = study("load-shifting", HOME, PV, *BATTERY, "period.days = 1")["notes"]
    assert sum(note.startswith("solar_home") for note in notes) == 1


def test_self_consumption_on_four_days_of_weather_warns_of_negative_prices(study, weather_csv):
    found = study(
        "self-consumption",
        *weather_csv(12),
        "pv = { measured = { '10:00' = 2, '14:00' = 0 }, measured_kwp = 2 }",
        "price.tariff = { '00:00' = -0.1, '20:00' = 0.2 }",
        "building = { samples = 1, temp_start = 21 }",
        "controller.confidence = 0.9",
        "self_consumption = { panels = [10], closed_loop_days = 0 }",
    )
    assert "4 days from 01-01" in found["warnings"][0]
    assert "zero or less for 80 h" in found["warnings"][1]
    assert any(note.startswith("controller.confidence") for note in found["notes"])


def test_the_share_at_most_is_never_below_the_useful_one(study, real_data):
    prices = (real_data / "grid/BelpexFilter.xlsx").as_posix()
    weather = (real_data / "weather/BEL_VLG_Uccle.064470_TMYx.2007-2021.epw").as_posix()
    found = study(
        "self-consumption",
        f'weather.file = "{weather}"',
        f'price.tariff = {{ file = "{prices}", unit = "EUR/MWh", timezone = "Europe/Brussels" }}',
        'period = { start = "06-07", days = 2 }',
        "building.samples = 5",
        "self_consumption = { panels = [10], closed_loop_days = 0 }",
    )
    least, most = (case["kpis"]["self_consumption_share"] for case in found["cases"][:2])
    assert most < least
    assert found["self_consumption_share_at_most"] == pytest.approx([least])


@pytest.mark.parametrize(
    ("name", "lines", "message"),
    [
        ("self-consumption", [PV], "another size. Set pv.measured_kwp."),
        ("self-consumption", ["self_consumption.panels = []"], "panels is empty"),
        ("self-consumption", ["self_consumption.panels = 5"], "[brackets]"),
        (
            "load-shifting",
            ['load_shifting = { question = "night", holiday = ["01-01", "03-01"] }'],
            "holiday takes the whole period",
        ),
        (
            "demand-response",
            [
                'demand_response.days = { "03-09" = 1 }',
                'demand_response.load = { file = "home.csv", column = "load" }',
            ],
            "demand_response.days names 03-09",
        ),
    ],
)
def test_a_refusal_names_the_key_to_change(study, name, lines, message):
    assert message in study(name, *lines)["error"]


@pytest.mark.parametrize(
    ("command", "damage"),
    [
        ("export", {"tables": {}, "cases": []}),
        ("export", {"cases": [{"settings": None}]}),
        ("export", {"experiment": []}),
        ("report", {"answer": None}),
        ("report", {"data": {}}),
        ("report", {"tables": {"summary": {"title": "", "columns": {}, "rows": []}}}),
    ],
)
def test_a_damaged_study_is_refused(cli, command, damage):
    whole = Path(__file__).parents[1] / "formats" / "study-v1.json"
    Path(findings.FILE_NAME).write_text(json.dumps(json.loads(whole.read_text("utf-8")) | damage))
    done = cli(command, ".")
    assert (done.exit_code, "is damaged" in done.stderr) == (2, True)
