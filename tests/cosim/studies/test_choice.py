import json
import re
from pathlib import Path

import numpy as np
import pytest

import cosim
from controllers.flow_curve import first_settings
from cosim.experiment.load import load_experiment
from cosim.inputs.series import DAY, Series
from cosim.studies import design_days, findings, shared_curve
from cosim.studies.choice.candidates import candidates_of
from cosim.studies.choice.study import contenders
from cosim.studies.strategies import strategies

pytestmark = pytest.mark.usefixtures("no_workers")
QUICK = {
    "emulator.kind": "linear",
    "controller.step_minutes": 60,
    "controller.curve_shift_k": 1,
    "comfort.min": 20,
    "hot_water.enabled": False,
    "sizing.controllers": ["heating-curve"],
}


def words(settings):
    return [word for k, v in settings.items() for word in ("--set", f"{k}={json.dumps(v)}")]


def test_the_cheapest_that_keeps_the_house_warm_is_chosen_on_a_whole_year(cli):
    hostile = {"sizing.candidates.2.name": "<b>Gale</b> $x$", "heat_pump.size_kw": 77}
    settings = QUICK | hostile | {"sizing.candidates.0.backup_kw": 0}
    answer = cli("size", "choose", *words(settings), "--jobs", 1, "--json").json
    small, right, large = answer["candidates"]
    assert answer["choice"] == {"heating-curve": "Breeze 7"}
    assert [row["suffices"] for row in (small, right, large)] == [False, True, True]
    assert small["life_cycle_cost"] < right["life_cycle_cost"] < large["life_cycle_cost"]
    bills = sum(right["cost"] / 1.03**year for year in range(1, 19))
    assert right["life_cycle_cost"] == pytest.approx(9300 + bills)

    chosen = load_experiment("choose").sizing.candidates[1]
    alone = {"heat_pump.datasheet": str(chosen.datasheet), "heat_pump.model": chosen.model}
    alone |= {"controller.kind": "heating-curve", "period.days": 365}
    year = cosim.run("choose", settings=QUICK | alone).kpis
    for key in ("electricity_kwh", "cost", "starts"):
        assert answer["yearly"]["heating-curve"][key] == pytest.approx(year[key])

    page = Path(answer["report"]).read_text("utf-8")
    text = re.sub(r'src="data:[^"]+"', "", page)
    assert "We recommend Breeze 7." in text
    assert "Breeze 4 does not keep the house warm" in text
    assert "&lt;b&gt;Gale" in text
    assert "The year in Greensboro" in text
    assert not re.search(r"<b>|src=|href=|size_kw|Hot water|Predictive|nan\b|None\b", text)
    again = cli("report", answer["path"], "--out", "again.html", "--json").json["path"]
    assert Path(again).read_text("utf-8") == page


def test_one_datasheet_that_is_too_small_gives_no_choice(cli):
    small = load_experiment("choose").sizing.candidates[0]
    alone = {"heat_pump.datasheet": str(small.datasheet), "heat_pump.model": "Breeze 4"}
    alone |= {"sizing.candidates": [], "heat_pump.backup_kw": 0}
    found = cli("size", "choose", *words(QUICK | alone), "--jobs", 1, "--json")
    assert (found.exit_code, found.json["choice"]) == (0, {"heating-curve": None})
    assert "None of these heat pumps" in Path(found.json["report"]).read_text("utf-8")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"sizing.candidates.1.model": "Breeze"}, "'Breeze 7': .*Set sizing.candidates.1.model"),
        ({"sizing.candidates.1.name": "Breeze 4"}, "a name of its own"),
        ({"emulator.kind": "two-zone-linear"}, "our house of one zone"),
    ],
)
def test_a_bad_candidate_is_refused_before_any_run(cli, tmp_path, settings, message):
    found = cli("size", "choose", *words(settings))
    assert found.exit_code == 2
    assert re.search(message, found.stderr)
    assert not list(tmp_path.rglob("*.h5"))


def test_a_further_controller_runs_only_the_candidates_that_could_win():
    baseline = [{"price": 5000, "life_cycle_cost": cost} for cost in (14000, 15000, 15400, 15600)]
    rows = [{"suffices": warm} for warm in (False, True, True, True)]
    assert contenders(baseline, rows) == [1, 2]
    assert contenders([{}, *baseline[1:]], [{"suffices": True}] * 4) == [0, 1, 2]


def test_candidates_share_a_curve_but_for_its_offset_and_least_load(monkeypatch):
    def tuned(plant):
        return first_settings(55, {"design_flow": 7 * plant.size_kw})

    monkeypatch.setattr(shared_curve, "tuned_settings", tuned)
    curve, other = strategies(["flow-curve", "dmpc"], [0.9])
    experiment, reference = load_experiment("choose"), {"heat_pump.size_kw": 6}
    settings = shared_curve.settings_of(curve, experiment, reference)
    keys = load_experiment(experiment, settings).controller.curve
    assert (keys.design_flow, keys.offset_k, keys.least_load) == (42, None, None)
    assert shared_curve.settings_of(other, experiment, reference) == other.settings


def test_at_the_balance_point_the_capacity_is_the_load():
    for candidate in candidates_of(load_experiment("choose")):
        load, capacity = candidate.curves(candidate.balance_point() + np.array([0.05, -0.15]))
        assert list(capacity > load) == [True, False]


def test_check_reads_the_candidates_too(cli):
    linear = "--set", "emulator.kind=linear"
    found = cli("check", "choose", *linear, "--json").json
    assert found["candidates"][1]["capacity_kw"] == pytest.approx(5.2, rel=0.01)
    assert any("gale: it gives no stand-by" in note for note in found["notes"])
    assert cli("check", "choose", *linear, "--set", "sizing.candidates.0.model=9").exit_code == 2


def test_a_cold_spell_is_made_only_where_the_weather_has_none():
    outdoors = Series(0, DAY, np.where(np.arange(365) == 40, -3.0, 5.0), periodic=True)
    made = design_days.cold_spell(outdoors, 1, 1, -8)
    assert made.settings["weather.cold_spell"] == {"start": "02-08", "days": 3, "temp": -8}
    assert "10 February, had a mean of −3 °C" in made.story
    own = design_days.cold_spell(outdoors, 1, 1, -2)
    assert own.settings == {"period.start": "02-10", "period.days": 1}


def test_a_scaled_size_meets_the_design_cold_and_its_year_is_a_whole_one(cli):
    scaled = {"sizing.candidates": [], "sizing.design_outdoor": -18, "sizing.target_kh": 1}
    scaled |= {"sizing.sizes_kw": [3, 6, 12], "sizing.resolution_kw": 6, "heat_pump.backup_kw": 0}
    answer = cli("size", "choose", *words(QUICK | scaled), "--jobs", 1, "--json").json
    assert answer["size_kw"] == {"heating-curve": 12}
    assert "design temperature of −18 °C" in answer["cold_spell"]
    alone = {"controller.kind": "heating-curve", "period.days": 365, "heat_pump.size_kw": 12}
    year = cosim.run("choose", settings=QUICK | scaled | alone).kpis
    for key in ("electricity_kwh", "cost"):
        assert answer["yearly"]["heating-curve"][key] == pytest.approx(year[key])


def test_a_stored_choice_of_version_1_is_drawn(cli):
    study = Path(__file__).parents[1] / "formats" / "study-v1-choice.json"
    page = Path(cli("report", study, "--out", "page.html", "--json").json["path"])
    assert findings.load(study).answer[0] in page.read_text("utf-8")


def test_init_writes_the_examples_datasheets_beside_it(cli, tmp_path):
    cli("init", "choose", "--out", "job/mine.toml")
    paths = [c.datasheet for c in load_experiment(tmp_path / "job/mine.toml").sizing.candidates]
    assert {path.parent for path in paths} == {tmp_path / "job" / "heat-pumps"}
