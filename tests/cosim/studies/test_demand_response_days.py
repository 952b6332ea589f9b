"""Handing the houses' heat on from one market day to the next."""

import numpy as np
import pytest

import cosim
from controllers.models.heat_pump import ALTHERMA
from cosim.errors import InputError
from cosim.experiment.load import load_experiment
from cosim.inputs.site import Site
from cosim.studies.demand_response import fleet, study
from cosim.studies.engine import Sweep

ONE_TYPE = {
    "period.start": "01-10",
    "period.days": 1,
    "building.samples": 8,
    "controller.horizon_hours": 30,
    "demand_response.pumps": 200_000,
    "demand_response.emitters": [],
    "demand_response.draws": 1,
    "demand_response.tolerance": 1e-3,
    "demand_response.buildings": [{}],
}


def run(folder, **keys):
    own = {key if "." in key else f"demand_response.{key}": v for key, v in keys.items()}
    with Sweep(load_experiment("demand-response", ONE_TYPE | own), folder, jobs=1) as engine:
        return study(engine), engine


def test_a_repeated_day_ends_as_it_began_and_its_first_clearing_is_the_single_day(tmp_path):
    repeated, _ = run(tmp_path / "a")
    single, _ = run(tmp_path / "b", protocol="single-day")
    for case, alone in zip(repeated.cases, single.cases, strict=True):
        result = cosim.load(tmp_path / "a" / case.file)
        end = result.control["plan/end_state"][0, 0, 0]
        assert end == pytest.approx(result.control["plan/temp_air"][0, 0, 23], abs=1e-5)
        assert end == pytest.approx(result.signals["temp_air"].iloc[0], abs=0.02)
        assert case.kpis["single_day_generator_cost"] == alone.kpis["generator_cost"]
    settled, published = repeated.tables["storage"].rows
    assert published == single.tables["storage"].rows[0]
    assert 0 < settled["saving_per_pump"] < published["saving_per_pump"] / 2
    # Between 0 and 100%, by the conservation of energy in a house that loses more when warmer.
    assert 50 < published["from_store_pct"] < 100
    assert abs(settled["from_store_pct"]) < 15
    assert not repeated.warnings


def test_consecutive_days_start_where_the_last_ended_and_resume(tmp_path):
    run(tmp_path, protocol="consecutive", **{"period.days": 2})
    found, engine = run(tmp_path, protocol="consecutive", **{"period.days": 3})
    assert (engine.reused, engine.computed) == (4, 2)
    days = [cosim.load(tmp_path / case.file) for case in found.cases[1::2]]
    ends = [day.control["plan/end_state"][0, 0, 0] for day in days]
    assert [day.signals["temp_air"].iloc[0] for day in days[1:]] == pytest.approx(ends[:-1])
    assert [day.kpis["clearings"] > 1 for day in days] == [True, False, False]
    with pytest.raises(InputError, match="clears every day of the period"):
        run(tmp_path, protocol="consecutive", days={"01-10": 2})


def test_consecutive_days_that_run_out_of_rounds_give_a_warning_and_no_cost(tmp_path):
    found, _ = run(tmp_path, protocol="consecutive", max_rounds=1, **{"period.days": 2})
    assert (found.data["converged"], found.data["cost_with_feedback"]) == (False, None)
    assert "4 of 4 market days ran out of rounds" in found.warnings[0]


def test_the_plan_has_the_cop_that_the_experiment_names():
    def planned(cop):
        experiment = load_experiment("demand-response", ONE_TYPE | {"controller.cop": cop})
        return fleet.building_of(fleet.plant_for(fleet.members_of(Site(experiment))[0], experiment))

    hourly = planned("hourly")
    expected = ALTHERMA.cop(hourly.fields["d"][:, 0], 45)
    assert hourly.cop == pytest.approx(expected)
    assert planned("mean").cop == pytest.approx(np.full(30, expected.mean()))
