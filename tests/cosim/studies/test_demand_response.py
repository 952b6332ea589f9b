import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import cosim
from controllers.fleet.admm import Negotiation
from controllers.fleet.buildings import PriceRequest, answer
from controllers.fleet.market import KAPPA
from controllers.models import heat_pump
from controllers.mpc.problem import SolveError
from cosim.errors import InputError
from cosim.experiment.load import load_experiment
from cosim.inputs.series import DAY
from cosim.inputs.site import Site
from cosim.report.publish import figures_of
from cosim.studies.demand_response import _as_run, fleet, replay, study, system
from cosim.studies.engine import Sweep

CENTRAL = runpy.run_path(str(Path(__file__).with_name("central_market.py")))
solve_centrally = CENTRAL["solve_centrally"]
HOURS, PUMPS = 8, 900_000
SMALL = {
    "period.start": "01-10",
    "period.days": 1,
    "building.samples": 8,
    "controller.horizon_hours": HOURS,
    "comfort.min": {"04:00": 20, "23:00": 17},
    "demand_response.pumps": PUMPS,
    "demand_response.emitters": [],
    "demand_response.draws": 20,
    "demand_response.buildings": [
        {"dwelling": "T_S_O", "share": 2},
        {"dwelling": "D_L_R", "setpoint": {"06:00": 21, "22:00": 18}},
        {"dwelling": "SD_M_A", "gains": 0.4},
    ],
}


def small(**keys):
    """Keys without a dot are the study's own."""
    own = {key if "." in key else f"demand_response.{key}": v for key, v in keys.items()}
    return load_experiment("demand-response", SMALL | own)


def run(experiment, folder, jobs=1):
    with Sweep(experiment, folder, jobs=jobs) as engine:
        return study(engine), engine


def parts(experiment):
    """The market, the building types and their plants, on the period's first day."""
    whole, table = Site(experiment), experiment.demand_response
    market = system.market_of(table, system.load_terms(whole), whole.clock.start, HOURS)
    members = fleet.members_of(whole)
    plants = [fleet.plant_for(member, experiment) for member in members]
    buildings = [
        replace(fleet.building_of(plant), count=table.pumps[0] * member.share)
        for plant, member in zip(plants, members, strict=True)
    ]
    return market, buildings, plants


def capped(*capacities):
    generators = small().stored()["demand_response"]["generators"]
    return [g | {"capacity_mw": mw} for g, mw in zip(generators, capacities, strict=True)]


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fleet")
    return run(small(), folder)[0], folder


@pytest.mark.parametrize("feedback", [False, True])
def test_the_study_matches_one_central_solve(done, feedback):
    findings, folder = done
    market, buildings, _ = parts(small())
    best = solve_centrally(
        market, [replace(b, fields=b.fields | {"feedback": feedback}) for b in buildings]
    )
    cost = findings.data[f"cost_with{'' if feedback else 'out'}_feedback"]
    alone = findings.data["fleets"][0]["cost"]
    # Of the heat pumps' own part, which is stricter than of the whole.
    assert cost - alone == pytest.approx(best.generator_cost - alone, rel=1e-3)
    signals = cosim.load(folder / findings.cases[feedback].file).signals
    assert signals["energy_price"].to_numpy() == pytest.approx(best.price, abs=1)
    assert signals["reserve_price"].to_numpy() == pytest.approx(best.reserve_price / KAPPA, abs=1)


@pytest.mark.parametrize(
    "keys",
    [
        {"correlated": True, "load_std_mw": 0},
        {"load": 9000, "generators": capped(5000, 5000, 2300)},
    ],
    ids=["correlated", "scarce"],
)
def test_admm_matches_a_central_solve_in_harder_markets(keys):
    market, buildings, _ = parts(small(**keys))
    best, negotiation = solve_centrally(market, buildings), Negotiation(market, buildings, 1e-5)
    while not negotiation.converged:
        assert len(negotiation.residuals) < 300
        negotiation.update([answer(request) for request in negotiation.requests()])
    slack = [each.plan["slack"].sum() for each in negotiation.answers]
    penalty = 100 * np.dot(slack, [building.count for building in buildings])
    cost = market.cost(negotiation.dispatch().supply)
    assert cost == pytest.approx(best.generator_cost, rel=1e-3)
    assert penalty == pytest.approx(best.penalty, rel=1e-2, abs=1e-4 * cost)
    assert negotiation.clearing.prices[0, 0] == pytest.approx(best.price, rel=1e-3, abs=1)
    assert (best.price.max() > 1000) == ("generators" in keys)


def test_balances_close_in_every_hour_of_the_stored_days(done):
    findings, folder = done
    _, buildings, _ = parts(small())
    megawatts = np.array([b.count / b.cop / 1000 for b in buildings])
    for case in findings.cases:
        result = cosim.load(folder / case.file)
        plan = {name.removeprefix("plan/"): values[0] for name, values in result.control.items()}
        demand = (megawatts * plan["command"]).sum(axis=0)
        load = result.signals["residual_load"].to_numpy()
        assert plan["supply"].sum(axis=0) == pytest.approx(load + demand, abs=1e-6)
        variance = ((megawatts * plan["command_std"]) ** 2).sum(axis=0) + (1000 / 3) ** 2
        assert plan["reserve"].sum(axis=0) == pytest.approx(KAPPA * variance**0.5, abs=0.05)
        assert plan["command_std"].any() == case.settings["controller.feedback"]
        assert plan["residuals"][-1].max() <= 1e-4 < plan["residuals"][-2].max()
    assert result.facts["dwellings"] == [450_000, 225_000, 225_000]
    assert findings.data["converged"] is True
    assert findings.data["cost_with_feedback"] < findings.data["cost_without_feedback"]
    assert "synthetic" in findings.answer[0]


def test_two_workers_give_the_same_bits(done, tmp_path):
    assert run(small(), tmp_path, jobs=2)[0].data == done[0].data


def test_a_rerun_computes_only_what_is_new_and_notes_an_idle_key(done):
    first, folder = done
    keys = {"pumps": [PUMPS, 1], "controller.kind": "dmpc", "days": {"01-10": 3}}
    keys["pv.tilt"] = 10
    again, engine = run(small(**keys), folder)
    assert (engine.reused, engine.computed) == (2, 2)
    assert again.data["cost_with_feedback"] == pytest.approx(3 * first.data["cost_with_feedback"])
    assert {"controller.kind", "pv"} < {note.partition(":")[0] for note in again.notes}
    # One pump pays the prices that hold without it.
    one = cosim.load(folder / again.cases[0].file).signals
    paid = 3 * one["demand"] @ one["energy_price"]
    assert again.tables["summary"].rows[0]["cost_per_pump_without"] == pytest.approx(paid, rel=1e-3)


def test_the_findings_are_drawn_and_a_day_opens_as_a_run(done, cli):
    findings, folder = done
    figures = figures_of(findings)
    assert all("synthetic" in figure.get_suptitle() for figure in figures.values())
    day = folder / findings.cases[1].file
    table = pd.read_csv(cli("export", day, "--out", "day.csv", "--json").json["path"])
    drawn = figures["market"].axes[3].lines[1].get_ydata()[::2]
    assert drawn == pytest.approx(table["energy_price"].to_numpy())


def test_running_out_of_rounds_is_no_result(cli):
    Path("fleet.toml").write_text(
        "period.days = 1\nbuilding.samples = 8\ncontroller.horizon_hours = 8\n[demand_response]\n"
        "pumps = 900_000\nemitters = []\nbuildings = [{}]\nmax_rounds = 2"
    )
    result = cli("study", "demand-response", "fleet.toml", "--jobs", 1, "--json")
    assert (result.exit_code, result.json["converged"]) == (1, False)
    assert result.json["cost_with_feedback"] is result.json["cost_without_feedback"] is None
    assert "ran out of rounds" in result.stderr
    assert cosim.load(result.json["cases"][0]["path"]).status == "partial"
    summary = pd.read_csv(Path(result.json["path"], "summary.csv"))
    assert summary.drop(columns=["emitter", "pumps"]).isna().all(axis=None)
    assert "feedback lowers" not in Path(result.json["report"]).read_text("utf-8")


def test_a_round_with_a_failed_solve_is_never_the_last():
    market, buildings, _ = parts(small())
    negotiation = Negotiation(market, buildings, tolerance=10)
    answers = [answer(request) for request in negotiation.requests()]
    with pytest.raises(SolveError):
        negotiation.update([SolveError(), *answers[1:]])
    negotiation.update(answers)
    assert negotiation.converged
    negotiation.update([SolveError(), *answers[1:]])
    assert (negotiation.converged, negotiation.fallbacks) == (False, 1)


def write_series(path, values, start="2021-01-10"):
    hours = pd.date_range(start, periods=len(values), freq="h")
    pd.Series(values, hours).to_csv(path, header=False)
    return str(path)


@pytest.mark.parametrize(
    ("value", "message"),
    [(1020, "At 01-12 05:00 .* 1020 MW, too low"), (11000, "At 01-12 05:00 .* high.* 12000 MW")],
)
def test_an_hour_that_cannot_clear_is_named(tmp_path, value, message):
    load = write_series(tmp_path / "load.csv", np.where(np.arange(96) == 53, value, 8000))
    keys = {"load": load, "generators": capped(5000, 5000, 2000), "period.days": 30, "days": 1}
    with pytest.raises(InputError, match=message):
        run(small(**keys), tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"pumps": 0}, "whole number of heat pumps"),
        ({"days": {"02-30": 1}}, "days with weights"),
        ({"days": {"02-03": 1, "2-3": 1}}, "days with weights"),
        ({"days": {"02-03": 0}}, "days with weights"),
        ({"generators": capped(1, 2, 3)[:1] * 2}, "name of their own"),
        ({"buildings": [{"dwelling": "castle"}]}, "buildings.0.dwelling should be one of"),
        ({"buildings": [{"gains": ["a.csv", 0.3]}]}, "buildings.0.gains.1 should be"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        small(**keys)


def test_a_fault_in_a_listed_dwelling_names_its_entry():
    areas = ("floor_area", "volume", "ground_area", "facade_area", "roof_area")
    with pytest.raises(InputError, match=r"^demand_response.buildings.0.dwelling.u_wall is"):
        parts(small(buildings=[{"dwelling": dict.fromkeys(areas, 100)}]))


def test_a_table_that_is_set_whole_keeps_the_examples_defaults():
    example = load_experiment("demand-response")
    bare = load_experiment("demand-response", {"demand_response": {}, "controller": {}})
    assert bare.demand_response.model_dump() == example.demand_response.model_dump()
    assert _as_run(bare)[0].controller.slack_price == example.controller.slack_price


def test_a_date_has_one_load_wherever_the_period_starts(tmp_path):
    load = write_series(tmp_path / "load.csv", np.repeat([8000, 9000], 8760), "2021-01-01")
    keys = {"load": load, "buildings": [{}], "controller.horizon_hours": 1}
    over = {"period.start": "12-31", "period.days": 2}
    findings, _ = run(small(**keys, **over), tmp_path / "out")
    days = [(row["day"], row["residual_load"]) for row in findings.tables["days"].rows]
    assert days == [("12-31", 8000), ("01-01", 8000)]
    assert any("load: each date is taken from only one" in note for note in findings.notes)
    alone, engine = run(small(**keys, days={"01-01": 1}), tmp_path / "out")
    assert engine.reused == 2
    # No heat is needed in the first hour, so the reused day costs what it does without pumps.
    assert alone.data["cost_with_feedback"] == pytest.approx(alone.data["fleets"][0]["cost"])


def test_own_files_add_up_and_limit_the_days(tmp_path):
    load, wind = (
        write_series(tmp_path / name, values)
        for name, values in (("load.csv", 9000 + np.arange(80)), ("wind.csv", [0.25] * 96))
    )
    keys = {
        "load": load,
        "renewables": [{"file": wind, "scale": 2000}],
        "period.days": 30,
    }
    plant = Site(small(**keys, buildings=[{"gains": [wind, wind]}]))
    terms = system.load_terms(plant)
    assert system.residual_load(terms, 10 * DAY, 2) == pytest.approx([8524, 8525])
    assert [day.name for day in system.days_of(plant, terms)] == ["01-10", "01-11", "01-12"]
    assert any("only 3 days" in note for note in plant.notes)
    assert fleet.members_of(plant)[0].own["gains"].values == pytest.approx(0.5)


def test_the_belgian_residual_load_is_read_from_its_experiment_file(real_data):
    file = Path(__file__).parents[3] / "results/demand-response/belgium.toml"
    experiment = load_experiment(file, home=real_data, base="demand-response")
    found = system.residual_load(system.load_terms(Site(experiment)), 0, 8760)
    load = pd.read_csv(real_data / "grid/dispaset_BE_2015_load_actual.csv", header=None)[1]
    share = pd.read_csv(real_data / "grid/dispaset_BE_2015_availability.csv")
    assert found == pytest.approx(load - share[["PHOT", "WTOF", "WTON"]] @ [2953, 713, 1249])


def test_each_published_dwelling_has_a_household_of_its_own():
    def members_with(settings):
        return fleet.members_of(Site(_as_run(load_experiment("demand-response", settings))[0]))

    members = members_with({})
    assert len({m.dwelling for m in members}) == 9
    assert len({m.own["gains"].values.sum() for m in members}) == 9
    assert [m.dwelling for m in members_with({"building.dwelling": "T_S_O"})] == ["T_S_O"] * 9


def test_warm_days_count_only_where_there_are_no_others():
    plant, january, july = Site(small()), system.Day(9 * DAY, 1), system.Day(190 * DAY, 1)
    assert system.heating_season(plant, [january, july]) == [january]
    assert system.heating_season(plant, [july]) == [july]


def test_each_cluster_is_represented_by_its_middle():
    chosen, sizes = system.medoids(np.array([[50.0], [0], [1], [2], [49], [51], [48], [52]]), 2)
    assert (chosen, list(sizes)) == ([0, 2], [5, 3])


@pytest.fixture(scope="module")
def one_type():
    """A request that buys much feedback, its plan, and 3,000 draws for its type."""
    _, (building, *_), (plant, *_) = parts(small())
    prices = np.array([np.full(HOURS, 200.0), np.full(HOURS, 20.0)])
    request = PriceRequest(building, prices, 0 * prices, 0 * prices + 0.1)
    return request, request.solve()[0], replay.truth_of(plant, HOURS, 3000, 0)


def test_a_replay_under_the_markets_assumptions_has_the_planned_spread(one_type, monkeypatch):
    request, _, truth = one_type
    fields = request.building.fields | {"model_root": None}
    request = request._replace(
        building=replace(request.building, fields=fields, cop=np.ones(HOURS))
    )
    monkeypatch.setattr(heat_pump.CatalogueFit, "cop", lambda *_: 1.0)
    believed = np.hstack([fields[name] for name in "ABE"])[None]
    outcome = replay.replay((request, truth._replace(houses=believed)))
    planned = answer(request).bid[1]
    assert planned.max() > 100
    assert outcome.alike.std(axis=0) == pytest.approx(planned, rel=0.06, abs=0.5)


def test_a_replay_answers_a_houses_model_error_as_the_policy_says(one_type):
    request, plan, truth = one_type
    fields, policy, n = request.building.fields, plan.policy, len(truth.houses[0])
    house = truth.houses[1]
    calm = truth._replace(houses=house[None], weather=0 * truth.weather[:1], gains=0 * truth.gains)
    error = house - np.hstack([fields[name] for name in "ABE"])
    x, kicks, heat, cold = fields["x0"], np.zeros(HOURS * n), [], 0
    for k in range(HOURS):
        heat.append(np.clip(plan.u[k] + policy.process_gain[k] @ kicks, 0, fields["u_max"][k]))
        z = np.r_[x, heat[-1], fields["d"][k]]
        x, kicks[k * n : (k + 1) * n] = house @ z, error @ z
        cold += max(fields["y_min"][k] - x[0], 0)
    beyond = request.building.count * (heat - plan.u) / request.building.cop / 1000
    outcome = replay.replay((request, calm))
    assert abs(beyond).max() > 10
    assert (*outcome.mixed[0], outcome.discomfort) == pytest.approx((*beyond, cold), abs=1e-6)


def test_the_share_covered_is_that_of_a_normal_sum():
    fleet_errors = 300 * norm.ppf(np.linspace(0, 1, 20_001)[1:-1])
    assert replay.share_covered(fleet_errors, 1000, 400) == pytest.approx(0.9545, abs=2e-4)
    assert replay.share_covered(np.array([-11, 0, 9, 12]), 10, 0) == 0.5
