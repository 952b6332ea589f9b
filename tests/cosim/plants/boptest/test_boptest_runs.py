import json
import re
import tomllib
from pathlib import Path

import h5py
import numpy as np
import pytest

import cosim
from cosim.clock import Clock
from cosim.experiment.load import load_experiment
from cosim.formatting import flatten
from cosim.inputs.boundary import Signal
from cosim.inputs.series import constant
from cosim.plants import make
from cosim.plants.boptest.inputs import ServerErrors

PAGE = (Path(__file__).parents[4] / "docs/how-to/boptest.md").read_text("utf-8")
DAY = 86400


def test_a_thermostat_meets_the_servers_house_bounds_and_prices(new_server, experiment):
    new_server.queued = 2
    result = cosim.run(experiment, settings={"period.days": 1})
    signals, kpis = result.signals, result.kpis
    time, air = np.array(new_server.last.rows).T[:2]
    assert signals["temp_air"].to_numpy() == pytest.approx(
        np.interp(signals.index, time, air) - 273.15
    )
    hourly = signals.iloc[::12]
    assert hourly["comfort_min"].to_numpy() == pytest.approx([21] * 7 + [15] * 13 + [21] * 4)
    assert hourly["price"].to_numpy() == pytest.approx(0.2 + 0.01 * np.arange(24))
    assert hourly["gains"].to_numpy() == pytest.approx([0.35] * 7 + [0] * 13 + [0.35] * 4)
    assert new_server.seen["initialize"][-1] == {"start_time": 16 * DAY, "warmup_period": DAY / 2}
    assert new_server.seen["advance"] == [
        {"oveHeaPumY_u": command, "oveHeaPumY_activate": 1} for command in signals["command"][::3]
    ]
    assert set(signals["command"]) == {0, 1}
    assert kpis["electricity_kwh"] == pytest.approx(150 * kpis["server_ener_tot"])
    for key in ("tdis_tot", "ener_tot", "cost_tot", "pele_tot"):
        assert kpis[f"boptest_{key}"] == pytest.approx(kpis[f"server_{key}"])
        assert kpis[f"server_{key}"] > 0
    assert "server_pgas_tot" not in kpis
    assert (result.notes, new_server.tests) == ([], {})


def test_the_servers_kpis_leave_out_our_warm_up(server, experiment):
    kpis = cosim.run(experiment, settings={"period.warmup_days": 0.25}).kpis
    assert server.last.kpi()["ener_tot"] > 1.2 * kpis["server_ener_tot"]
    for key in ("tdis_tot", "ener_tot", "cost_tot"):
        assert kpis[f"boptest_{key}"] == pytest.approx(kpis[f"server_{key}"])
    assert "server_pele_tot" not in kpis


@pytest.mark.parametrize(("start", "kept"), [("01-01", 0), ("01-01 06:00", 0.25)])
def test_a_warm_up_before_new_year_is_cut_and_noted(server, experiment, start, kept):
    result = cosim.run(experiment, settings={"period.start": start, "period.warmup_days": 2})
    assert server.seen["initialize"] == [{"start_time": 0, "warmup_period": 0}]
    assert (len(result.warmup), result.signals.index[0]) == (288 * kept, DAY * kept)
    assert result.notes[0].startswith(f"period.warmup_days: cut to {kept} days")
    assert result.notes[1].startswith("emulator.boptest.baseline_days: cut to 0 days")


def test_the_controller_gets_the_servers_forecast(server, experiment, plug_in, tmp_path):
    experiment["controller"] = plug_in("Script", commands=[0.5])
    experiment["period"] |= {"start": "12-31 18:00", "days": 0.125}
    forecasts = {}
    for level in ("perfect", "high"):
        result = cosim.run(experiment, settings={"forecast.level": level}, out=tmp_path / "run.h5")
        with h5py.File(tmp_path / "run.h5") as file:
            forecasts[level] = file["control/forecast/temp_outdoor"][:]
    issued = np.array(server.last.forecast(["TDryBul"], 3600 * 48, 3600)["TDryBul"]) - 273.15
    # That is three steps after the first forecast, and reaches into the next year.
    assert forecasts["perfect"][0, 3:51] == pytest.approx(
        (issued[1:] + issued[:-1]) / 2 - 0.01 * (np.arange(48) + 0.5), abs=0.02
    )
    hours = np.r_[0:48, 24:36] + 0.5
    assert forecasts["high"] - forecasts["perfect"] == pytest.approx(np.tile(0.01 * hours, (3, 1)))
    assert server.seen["scenario"][-1] == {
        "electricity_price": "highly_dynamic",
        "temperature_uncertainty": "high",
        "solar_uncertainty": "high",
        "seed": 1,
    }
    assert [body["point_names"] for body in server.seen["forecast"]] == [["TDryBul", "HGloHor"]] * 3
    assert "48 h" in result.notes[0]


def test_a_replay_has_perfect_forecasts_and_says_so(server, experiment):
    plant = make(load_experiment(experiment))
    assert plant.forecaster(perfect=False).at(0).error_root(["temp_outdoor"], 1) is None
    assert "only while a test runs" in plant.site.notes[0]


def test_the_covariance_is_that_of_the_servers_error_model():
    random, step, steps, age = np.random.default_rng(0), 1800, 20, 1800
    actual = {"temp_outdoor": Signal(constant(5), "degC")}

    def ask(time, points, horizon):
        errors = [random.normal(0, 1.2)]
        for _ in range(12):
            errors.append(random.normal(0.93 * errors[-1], 0.6))
        times = np.arange(time, time + horizon + 1, step)
        marks = time - age + 3600 * np.arange(13)
        return {"time": times, "TDryBul": 278.15 - np.interp(times, marks, errors)}

    source = ServerErrors(ask, "medium", actual, Clock(0, 0, 1, step, step), steps)
    drawn = np.array([source.errors(age + 3600 * hour)[:, 0] for hour in range(4000)])
    root = source.root(age)[:, 0, :, 0]
    assert not np.triu(root, 1).any()
    assert np.cov(drawn.T) == pytest.approx(root @ root.T, abs=0.2)


def test_the_manuals_experiment_runs_under_mpc_on_a_server_with_one_worker(new_server):
    experiment = tomllib.loads(re.search(r"```toml\n(.*?)```", PAGE, re.S)[1])
    experiment["emulator"]["boptest"] |= {"url": new_server.url, "test_case": "house"}
    experiment["emulator"]["signals"]["power_electric"]["variable"].remove("reaPPumEmi_y")
    short = {"period.days": 1, "identify.days": 6, "identify.order": 2}
    short |= {"controller.horizon_hours": 12, "emulator.boptest.baseline_days": 1}
    found = {}
    for kind in ("thermostat", "dmpc", "smpc-ap"):
        result = cosim.run(experiment, settings=short | {"controller.kind": kind})
        found[kind] = result.kpis["server_tdis_tot"]
        assert (result.solver["fallbacks"], new_server.tests) == (0, {})
    # A thermostat starts to heat only when the occupants are back.
    assert max(found["smpc-ap"], found["dmpc"]) < found["thermostat"]


def test_inputs_may_be_fixed_or_follow_a_signal(server, experiment):
    cosim.run(experiment, settings={"emulator.boptest.fixed.oveTSet_u": 290})
    assert server.seen["advance"][-1].items() >= {"oveTSet_u": 290, "oveTSet_activate": 1}.items()
    cosim.run(experiment, settings={"emulator.signals.comfort_min.variable": "oveTSet_u"})
    assert server.seen["advance"][-1]["oveTSet_u"] == pytest.approx(294.15)


def test_what_the_server_cannot_honour_is_noted(new_server, experiment):
    new_server.uncertain = False
    notes = cosim.run(experiment, settings={"comfort.min": 18}).notes
    assert [note.partition(":")[0] for note in notes] == ["comfort", "forecast.level"]


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("boptest.url", None, "url is missing"),
        ("boptest.url", "127.0.0.1", "should be like"),
        ("boptest.url", "file:///tmp", "should be like"),
        ("boptest.test_case", "../stop", "should be a name"),
        ("boptest.fixed.oveTSet_u", 21, "between 278.15 and 308.15"),
        ("boptest.fixed.oveHeaPumY_u", 1, "set twice"),
        ("signals.heat.variable", "reaTZon_y", "K cannot be converted to kW"),
        ("signals.temp_air.variable", ["reaTZon_y", "reaPFan_y"], "only powers add up"),
        ("signals.temp_air.min", 0, "only the command"),
        ("signals.time.variable", "reaTZon_y", "but not time"),
        ("signals.command.variable", "oveHeaPumY", "Did you mean oveHeaPumY_u"),
        ("signals.command.variable", "oveHeaPumY_activate", "no input"),
        ("signals.command.max", 2, "within the 0 to 1"),
        ("signals.temp_air.variable", "reaTZone_y", "Did you mean reaTZon_y"),
        ("signals.temp_air.unit", "degC", "is in K"),
        ("signals.temp_outdoor.variable", "reaTZon_y", "server's data"),
    ],
)
def test_bad_keys_are_refused_before_a_test_starts(server, experiment, key, value, words):
    with pytest.raises(cosim.InputError, match=words):
        cosim.run(experiment, settings={f"emulator.{key}": value})
    assert not server.seen


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("test_case", "mouse", "Did you mean house"),
        ("zone", None, "zone must name .* 1, Bat"),
        ("zone", "Bat", r"no forecast UpperSetp\[Bat\]"),
    ],
)
def test_what_the_server_lacks_is_named(new_server, experiment, key, value, words):
    new_server.more_points = ["LowerSetp[Bat]"]
    with pytest.raises(cosim.InputError, match=words):
        cosim.run(experiment, settings={f"emulator.boptest.{key}": value})
    assert not new_server.tests


def test_sizing_and_the_physics_model_are_refused(server, experiment, cli, tmp_path):
    with pytest.raises(cosim.InputError, match="identify"):
        cosim.run(experiment, settings={"controller.kind": "dmpc"})
    (tmp_path / "mine.toml").write_text(re.search(r"```toml\n(.*?)```", PAGE, re.S)[1])
    result = cli("size", "mine.toml", "--set", f"emulator.boptest.url={server.url}")
    assert (result.exit_code, "nothing to size" in result.stderr) == (2, True)


def test_check_takes_a_server_and_its_prices_name_no_currency(cli, server, experiment):
    table = {key: json.dumps(value) for key, value in flatten(experiment).items()}
    Path("server.toml").write_text("".join(f"{key} = {value}\n" for key, value in table.items()))
    assert cli("check", "server.toml").exit_code == 0
    assert cosim.run(experiment).units["price"] == "currency/kWh"


def test_the_server_tells_when_a_scenario_starts_and_keeps_its_own_control(new_server, experiment):
    experiment |= {"period": {"days": 0.25}, "controller": {"kind": "embedded"}}
    result = cosim.run(experiment, settings={"emulator.boptest.scenario": "peak_heat_day"})
    assert result.signals.index[0] == 16 * DAY
    assert new_server.seen["advance"] == [{"oveHeaPumY_activate": 0}] * 6
    assert result.kpis["boptest_ener_tot"] == pytest.approx(result.kpis["server_ener_tot"])
    assert result.kpis["heat_kwh"] > 0
    with pytest.raises(cosim.InputError, match="time_period is spring"):
        cosim.run(experiment, settings={"emulator.boptest.scenario": "spring"})
