import re
import tomllib

import numpy as np
import pytest

import cosim
from controllers.flow_curve import CurveSettings
from cosim import plants
from cosim.experiment.load import load_experiment
from cosim.rehearsal.curve import search, tuned_settings
from cosim.rehearsal.days import tuning_blocks

SHORT = {"period.days": 2, "period.warmup_days": 1}


def blocks_for(start, days):
    experiment = load_experiment("home", {"period.start": start, "period.days": days})
    return tuning_blocks(plants.make(experiment), 12)


def test_tuning_keeps_off_the_scored_days_while_the_year_has_others_like_them():
    blocks, _ = blocks_for("07-01", 7)
    day = round(blocks[1]["start"] / 86400)
    moved, shared = blocks_for(f"{np.datetime64('2001-01-01') + day}"[5:], 7)
    assert shared == 0
    assert not [block for block in moved if day - 4 < block["start"] / 86400 < day + 7]
    assert blocks_for("01-01", 365)[1] == 12


def test_the_search_finds_a_known_best_and_leaves_what_is_fixed():
    def score(knobs):
        misses = (
            knobs.room_gain - 15,
            knobs.design_flow - 34,
            5 * knobs.setback_k,
            knobs.adapt_hours,
        )
        return 100 + sum(miss**2 for miss in misses), 0.4

    found = search(score, CurveSettings(40, adapt_hours=7), {"adapt_hours": 7})
    assert (found.room_gain, found.design_flow, found.setback_k) == (15, 34, 0)
    assert (found.adapt_hours, found.offset_k) == (7, 0.4)


def test_the_settings_in_the_note_repeat_the_tuned_run():
    keys = SHORT | {"emulator.kind": "linear", "controller": {"kind": "flow-curve"}}
    tuned = cosim.run("home", settings=keys | {"controller.curve.tuning_days": 2})
    [note] = [note for note in tuned.notes if note.startswith("controller.curve")]
    table = tomllib.loads("curve = " + re.search(r"\{.*\}", note)[0])["curve"]
    fixed = cosim.run("home", settings=keys | {"controller.curve": table})
    assert fixed.kpis == tuned.kpis
    assert not [note for note in fixed.notes if "tuned" in note]


def test_hindsight_keeps_comfort_without_feedback_and_beats_the_controller_that_guesses():
    keys = SHORT | {"price.capacity_per_kw_month": 0, "controller.horizon_hours": 24}
    known = cosim.run("home", settings=keys | {"controller.kind": "hindsight"})
    guessed = cosim.run("home", settings=keys)
    assert known.solver["solves"] == 0
    assert known.kpis["discomfort_kh"] == pytest.approx(0, abs=0.15)
    assert known.kpis["cost"] < guessed.kpis["cost"]


@pytest.mark.parametrize(("start", "days"), [("01-05", 1 / 12), ("07-15", 2)])
def test_hindsight_copes_with_a_period_that_needs_no_heat(start, days):
    controller = {"kind": "hindsight", "step_minutes": 60, "horizon_hours": 3}
    period = {"start": start, "days": days, "warmup_days": 0}
    run = cosim.run({"emulator": {"kind": "linear"}, "controller": controller, "period": period})
    assert run.kpis["heat_kwh"] == pytest.approx(0, abs=1e-6)


def test_a_unit_that_is_too_small_for_the_coldest_days_is_not_set_warmer_for_all_the_year():
    fixed = {"design_flow": 40, "room_gain": 8, "adapt_hours": 4, "setback_k": 0}
    fixed |= {"preheat_hours": 4, "response": 1, "least_load": 0}
    keys = {"controller": {"kind": "flow-curve", "curve": fixed}}
    keys["heat_pump"] = {"size_kw": 3, "backup_kw": 0}
    assert tuned_settings(plants.make(load_experiment("home", keys))).offset_k < 0.7


def test_tuning_does_not_save_by_giving_up_the_days_on_which_the_unit_is_too_small():
    fixed = {"room_gain": 2, "adapt_hours": 0, "setback_k": 0, "preheat_hours": 4}
    keys = {"controller": {"kind": "flow-curve", "curve": fixed | {"response": 1, "least_load": 0}}}
    keys["heat_pump"] = {"size_kw": 3.5, "backup_kw": 0}
    assert tuned_settings(plants.make(load_experiment("home", keys))).design_flow > 30
