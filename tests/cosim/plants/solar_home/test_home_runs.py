from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controllers.lp import WarmHighs
from controllers.mpc.problem import SolveError
from controllers.outage import odds
from cosim import InputError, run
from cosim.clock import Clock, seconds_of
from cosim.experiment.load import load_experiment
from cosim.inputs import outages
from cosim.plants import make
from cosim.schema.outage import SpellKeys

# 1 kW without sun, and a grid that is down from 12:00 to 20:00
DARK_DAY = {
    "period.days": 1,
    "solar_home.load": 1,
    "pv.measured": 0,
    "grid.outages": [{"day": 1.5, "hours": 8}],
}
wishes = st.one_of(st.floats(-6, 6), st.sampled_from([0, 1e300, -1e300]))


@settings(max_examples=15)
@given(
    st.lists(st.tuples(wishes, wishes, wishes), min_size=1, max_size=7),
    st.sampled_from([0, 1, 10]),
    st.sampled_from([0, 0.5, 3]),
)
def test_the_home_keeps_its_limits_whatever_is_asked(scripted, commands, size, limit):
    keys = {
        "period.days": 2,
        "solar_home": {"preset": "paper", "battery_kwh": size, "load": {"00:00": 4, "05:00": 0.3}},
        "pv.measured": {"03:00": 5, "16:00": 0},
        "grid": {
            "outages": "markov",
            "limit_kw": limit,
            "mean_up_hours": 2,
            "mean_outage_hours": 1,
        },
    }
    s = scripted(commands, keys).signals
    assert s["energy"].between(size / 5, size).all()
    for name, most in (
        ("grid_import", limit * s["grid_up"]),
        ("shed", s.load),
        ("curtailed", s.pv),
    ):
        assert s[name].between(0, most).all()


@pytest.mark.parametrize(
    ("kind", "keys", "shed", "bill"),
    [
        # With an empty battery, 8 kWh are shed, and 6 + 10 are bought by night and by day.
        ("greedy", {}, 8, 2.6),
        ("rbc", {}, 8, 2.6),
        # 8 kWh stored by night are used from 06:00, which leaves 2 for the outage.
        ("cmpc", {}, 6, 2.2),
        ("cmpc", {"controller.outage.horizon_up_hours": 0.5}, 8, 2.6),
        ("rempc-r", {"controller.outage.reserve_share": 0.5}, 4, 3.4),
        # These keep the battery full, and so pay for the morning.
        ("cmpc", {"grid.planned": True}, 0, 3.4),
        ("sdcmpc", {}, 0, 3.4),
        ("robust", {}, 0, 3.4),
        ("dp", {"grid.mean_up_hours": 5}, 0, 3.4),
        ("msp", {"grid.mean_up_hours": 5, "controller.outage.robust_horizon_hours": 1}, 0, 3.4),
        ("chance", {"controller.confidence": 0.999}, 0, 3.4),
        # These ignore the risk.
        ("sdcmpc", {"controller.outage.risk_price": 0}, 6, 2.2),
        ("chance", {"controller.confidence": 0.5}, 6, 2.2),
    ],
)
def test_a_dark_day_goes_as_worked_out_by_hand(home, kind, keys, shed, bill):
    kpis = home(kind, DARK_DAY | keys).kpis
    assert (kpis["shed_kwh"], kpis["bill"]) == pytest.approx((shed, bill), abs=1e-6)


@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_ties_are_broken_alike_in_any_unit_of_money(home, unit):
    # At a flat tariff, the outage's 8 kWh are bought as late as the grid's limit allows.
    keys = {"price.tariff": 0.2 * unit, "solar_home.shed_price": 10 * unit, "grid.planned": True}
    signals = home("cmpc", DARK_DAY | keys).signals
    assert signals["grid_import"].tolist() == pytest.approx([1] * 16 + [3] * 8 + [0] * 16 + [1] * 8)


@pytest.mark.parametrize(
    ("kind", "keys", "bought"),
    [
        ("dp", {}, [1, 1, 0, 2]),
        ("sdcmpc", {}, [1, 1, 0, 2]),
        ("sdcmpc", {"controller.outage.risk_price": 100}, [1, 1, 1, 1]),
    ],
)
def test_at_15_steps_only_the_last_dear_step_waits_for_the_night(home, kind, keys, bought):
    evening = {"period.start": "01-01 18:00", "period.days": 0.75, "grid.outages": []}
    evening |= {"controller.horizon_hours": 7.5, "solar_home.start_kwh": 7}
    signals = home(kind, DARK_DAY | evening | keys).signals
    assert signals["grid_import"].iloc[9:13].tolist() == pytest.approx(bought)


def test_resilient_mpc_stretches_the_battery_over_the_critical_load(home, tmp_path):
    rows = [f"2021-01-01 {hour:02}:00;{'0,25' if hour < 18 else '0,5'}" for hour in range(24)]
    (file := tmp_path / "critical.csv").write_text("\n".join(["time;share", *rows]))
    keys = DARK_DAY | {"grid.outages": [{"day": 1, "hours": 24}], "solar_home.start_kwh": 8}
    keys |= {"solar_home.critical_share": file}
    assert home("cmpc", keys).kpis["below_critical_pct"] == pytest.approx(100 * 16 / 24)
    assert home("rempc", keys).kpis["below_critical_pct"] == 0


@pytest.mark.parametrize(("joint", "steps"), [(False, 25), (True, 22)])
def test_the_chance_constraint_counts_on_the_grid_while_it_is_sure_enough(home, joint, steps):
    # (1 + 0.98^h)/2 ≥ 0.8 until h = 25, and 0.99^h ≥ 0.8 until h = 22.
    keys = {"controller.confidence": 0.8, "controller.outage.joint": joint, "output.plans": True}
    keys |= {"solar_home.battery_kwh": 0, "grid.outages": []}
    plan = home("chance", DARK_DAY | keys).control["plan/grid_import"][0]
    assert plan == pytest.approx(1.0 * (np.arange(48) <= steps))


def test_the_tree_and_the_dynamic_programme_close_the_same_loop(home):
    keys = {"period.days": 1, "grid.outages": "markov", "controller.horizon_hours": 2.5}
    keys |= {"grid.mean_up_hours": 4, "grid.mean_outage_hours": 3}
    tree, exact = (home(kind, keys) for kind in ("msp", "dp"))
    assert tree.kpis["shed_kwh"] > 0
    assert np.allclose(tree.signals["energy"], exact.signals["energy"], atol=1e-6)


def test_a_failed_solve_falls_back_on_the_greedy_rule_and_says_so(home, monkeypatch):
    def fail(self, *programme):
        raise SolveError("no luck")

    monkeypatch.setattr(WarmHighs, "solve", fail)
    result = run("outage", settings={"period.days": 1})
    assert list(result.control["status"]) == ["fallback: no luck"] * 48
    assert result.kpis == home("greedy", {"period.days": 1}).kpis


@pytest.mark.parametrize(
    ("failure", "repair", "steps"), [(0.02, 0.1, 200_000), (0.9, 0.6, 40_000), (1, 1, 100)]
)
def test_the_markov_odds_are_those_of_the_drawn_outages(failure, repair, steps):
    down = outages.markov(np.random.default_rng(0), failure, repair, steps)
    assert not down[0]
    for state in (False, True):
        now = np.flatnonzero(down[:-30] == state)
        seen = [down[now + h].mean() for h in range(30)]
        assert seen == pytest.approx(odds.outage_chances(state, failure, repair, 30), abs=0.015)


def test_a_controller_is_told_the_future_only_of_planned_outages():
    def told(step, **keys):
        plant = make(load_experiment("outage", DARK_DAY | {"grid.planned": False} | keys))
        return dict(plant.forecaster(perfect=False).at(step))

    assert told(23)["grid_up"].all()
    assert not told(24)["grid_up"].any()
    assert told(23)["outage_chance"][:3] == pytest.approx([0, 0.01, 0.0198])
    planned = told(23, **{"grid.planned": True})
    assert list(np.flatnonzero(planned["outage_chance"])) == list(range(1, 17))
    assert (planned["grid_up"] == 1 - planned["outage_chance"]).all()


def test_dates_cross_the_years_end_and_snap_outwards():
    clock = Clock(seconds_of("12-31"), 24, 48, 3600, 3600)
    spells = [
        SpellKeys(start="12-29 23:00", hours=3),
        SpellKeys(start="01-01 05:30", hours=1),
        SpellKeys(day=1.25, hours=2),
        SpellKeys(start="06-01", hours=5),
    ]
    down, notes = outages.calendar(spells, clock)
    assert list(np.flatnonzero(down)) == [0, 1, 30, 31, 53, 54]
    assert notes == ["1 of 4 lie outside the period", "they are widened to whole control steps"]


def test_stamps_with_an_offset_keep_their_clock_when_no_weather_is_used(home, tmp_path):
    rows = [f"2021-06-0{1 + h // 24}T{h % 24:02}:00+10:00,1,{h % 24 == 12:d}" for h in range(48)]
    (file := tmp_path / "home.csv").write_text("\n".join(["time,load,pv", *rows]))
    keys = {"pv.measured": {"file": file, "column": "pv"}, "period.start": "06-01"}
    pv = home("rbc", DARK_DAY | keys).signals["pv"]
    assert list(np.flatnonzero(pv)) == [24, 25]


def test_after_the_run_only_the_tariffs_file_is_said_to_repeat(tmp_path):
    rows = [f"2021-01-01 {hour:02}:00,0.5" for hour in range(24)]
    (file := tmp_path / "day.csv").write_text("\n".join(["time,value", *rows]))
    keys = dict.fromkeys(("solar_home.load", "pv.measured", "price.tariff"), file)
    plant = make(load_experiment("outage", DARK_DAY | keys))
    last = plant.forecaster(perfect=False).at(47)
    assert [last[name][1] for name in ("load", "pv", "price")] == [0, 0, 0.5]
    assert [note.split(":")[0] for note in plant.site.notes if "repeats" in note] == [
        "price.tariff"
    ]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"controller.kind": "dmpc"}, "'dmpc' cannot control the 'solar-home' emulator.*rempc"),
        ({"controller.kind": "penalty"}, "cannot control"),
        ({"controller.kind": "self-consumption"}, "set emulator.kind to two-zone"),
        ({"controller.kind": "cmpc", "emulator.kind": "linear"}, "emulator.kind to solar-home"),
        (
            {"emulator.kind": "two-zone-linear", "grid.outages": []},
            "Choose from .*self-consumption",
        ),
        ({"emulator.kind": "boptest"}, "grid.outages: the 'boptest' emulator has none"),
        (
            {"controller.kind": "msp", "controller.horizon_hours": 24},
            r'48 steps, with 1\.41e\+15 variables in about .* GB.*"dp".*"sdcmpc".*robust_horizon',
        ),
        ({"controller.kind": "msp", "controller.horizon_hours": 240}, "480 steps"),
        ({"solar_home.start_kwh": 9}, "must rise in this order"),
        ({"solar_home.critical_share": 50}, "between 0 and 1"),
        ({"price.tariff": 25}, "it would pay to shed load"),
        ({"grid.outages": "often"}, 'should be "markov"'),
        ({"grid.outages": [{"hours": 2}]}, "grid.outages.0 should have either a day"),
        ({"grid.outages": [{"start": "13-01", "hours": 2}]}, "grid.outages.0.start should be"),
        ({"grid.mean_outage_hours": 0.1}, "shorter than a control step"),
    ],
)
def test_bad_input_is_refused_before_the_first_step(keys, message):
    with pytest.raises(InputError, match=message):
        run("outage", settings=keys)


def test_a_run_gives_its_figure_its_report_and_its_table(cli):
    done = cli("run", "outage", "--set=period.days=5", "--set=controller.kind=rbc", "--json").json
    page = Path(cli("report", done["path"], "--json").json["path"]).read_text("utf-8")
    assert f"RBC shed {done['kpis']['shed_kwh']:.1f} kWh" in page
    assert "Below critical [%]" in page
    table = Path(cli("export", done["path"], "--json").json["path"]).read_text("utf-8")
    assert {"shed", "energy", "grid_up"} <= set(table.splitlines()[0].split(","))
