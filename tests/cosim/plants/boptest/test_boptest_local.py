"""A test case on this machine. Its model is our own, in BOPTEST's wrapping."""

import json
import shutil
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import cosim
import fmus
from cosim.experiment.identity import identity
from cosim.experiment.load import load_experiment
from emulators import boptest_errors

ROOT, DAY = Path(__file__).parents[4], 86400
KPIS = {
    "AirZoneTemperature[North]": ["TNor_y"],
    "OperativeZoneTemperature[South]": ["TSou_y"],
    "GasPower": ["PNor_y"],
    "ElectricPower": ["PSou_y"],
}


def outdoors(time):
    return 278.15 + 5 * np.sin(2 * np.pi * time / DAY)


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    """A test case's folder."""
    folder = tmp_path_factory.mktemp("case") / "models"
    fmus.build(ROOT / "tests/models/Case.mo", "Case", folder / "wrapped.fmu")
    about = {"kpis": KPIS, "config": {"name": "pair", "area": 50}, "days": {"peak_heat_day": 20}}
    for name, content in about.items():
        (folder / f"{name}.json").write_text(json.dumps(content))
    time = np.arange(0, 365 * DAY + 1, 3600)
    data = {"time": time, "TDryBul": outdoors(time), "PriceGasPower": 0.1}
    data |= {"PriceElectricPowerConstant": 0.3, "EmissionsGasPower": 0.2}
    data |= {"EmissionsElectricPower": 0.4, "LowerSetp[North]": 294.15, "LowerSetp[South]": 293.15}
    data |= {"UpperSetp[North]": 297.15, "UpperSetp[South]": 297.15}
    (folder / "Resources").mkdir()
    (folder / "Resources/data.csv").write_text(
        "# A remark\n" + pd.DataFrame(data).to_csv(index=False)
    )
    return folder


@pytest.fixture
def case(models):
    table = {"fmu": str(models / "wrapped.fmu"), "resources": str(models), "baseline_days": 0.5}
    return {
        "period": {"days": 1},
        "controller": {"kind": "embedded"},
        "emulator": {
            "kind": "boptest",
            "boptest": table | {"scenario": "peak_heat_day"},
            "zones": {"north": {"temp": "TNor_y"}, "bed": {"temp": "TSou_y"}},
            "commands": {"north": "oveNor_u", "bed": "oveSou_u"},
            "signals": {"power_electric": "PSou_y"},
        },
    }


def test_its_own_control_gives_the_kpis_of_a_second_solver(case):
    result = cosim.run(case)

    def rates(time, x):
        heat = 2000 * np.maximum(294.15 - x[0], 0)
        return [(heat + 80 * (outdoors(time) - x[0])) / 3e6, heat / 3.6e6, (294.15 - x[0]) / 3600]

    times = np.array([13, 14]) * DAY
    found = solve_ivp(rates, (12.5 * DAY, 14 * DAY), [293.15, 0, 0], t_eval=times, rtol=1e-9).y
    kwh, cold = np.diff(found[1:])[:, 0]
    expected = {"tdis_tot": cold / 2, "ener_tot": kwh * 4 / 3 / 50, "cost_tot": kwh * 0.2 / 50}
    expected["emis_tot"] = kwh * (0.2 + 0.4 / 3) / 50
    assert {k: result.kpis[f"boptest_{k}"] for k in expected} == pytest.approx(expected, rel=1e-3)
    assert result.kpis["discomfort_kh"] == pytest.approx(cold, rel=1e-2)
    assert result.kpis["boptest_pgas_tot"] == pytest.approx(3 * result.kpis["boptest_pele_tot"])
    assert result.signals.index[0] == 13 * DAY
    assert set(result.signals["comfort_min_bed"]) == {20}
    assert "departs from its 14 days from 01-14" in result.notes[0]


def test_the_data_inside_gives_the_same_and_an_edit_counts(case, models, tmp_path):
    inside = shutil.copy(models / "wrapped.fmu", tmp_path)
    with pytest.raises(cosim.InputError, match=r"no kpis\.json in wrapped\.fmu.*resources"):
        cosim.run(case, settings={"emulator.boptest.fmu": inside, "emulator.boptest.resources": []})
    with zipfile.ZipFile(inside, "a") as archive:
        for file in [*models.glob("*.json"), *models.rglob("*.csv")]:
            archive.write(file, f"resources/{file.name}")
    settings = {"emulator.boptest.fmu": inside, "emulator.boptest.resources": []}
    assert cosim.run(case, settings=settings).kpis == cosim.run(case).kpis

    copied = {"emulator.boptest.resources": str(shutil.copytree(models, tmp_path / "copy"))}
    assert identity(load_experiment(case, copied)) == identity(load_experiment(case))
    table = tmp_path / "copy/Resources/data.csv"
    table.write_text(table.read_text().replace(",0.3,", ",dear,", 1))
    assert identity(load_experiment(case, copied)) != identity(load_experiment(case))
    with pytest.raises(cosim.InputError, match=r"data\.csv has no number for Price.* row 1"):
        cosim.run(case, settings=copied)


def test_a_setpoint_starts_within_its_range_and_is_stored_as_it_acted(case):
    case["emulator"]["commands"] = {"both": {"variable": "oveSet_u"}}
    with cosim.Simulation(case) as simulation:
        simulation.reset()
        seen = [simulation.step({"command_both": value}) for value in (50, 50, 50)][-1]
        stored = simulation.result().signals["command_both"]
    assert stored.to_numpy() == pytest.approx(35)
    assert seen.measurements["temp_air_north"] > 30


def test_inspect_writes_an_experiment_under_which_mpc_beats_its_own_control(models, cli):
    path = cli("inspect", models / "wrapped.fmu", "--out", "case.toml", "--json").json["path"]
    written = tomllib.loads(Path(path).read_text())["emulator"]
    assert {k: v["variable"] for k, v in written["commands"].items()} == {
        "North": "oveNor_u",
        "South": "oveSou_u",
    }
    short = {"period.days": 1, "identify.days": 5, "identify.order": 1}
    short |= {"controller.horizon_hours": 6, "emulator.boptest.baseline_days": 0.25}
    ours = cosim.run(path, settings=short)
    own = cosim.run(path, settings=short | {"controller.kind": "embedded"})
    assert ours.solver["fallbacks"] == 0
    assert ours.kpis["boptest_tdis_tot"] < 0.1 * own.kpis["boptest_tdis_tot"]
    assert ours.signals["command_North"].min() >= 0


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("boptest.scenario", "peak_heat", "Did you mean peak_heat_day"),
        ("boptest.resources", ".", "no kpis.json"),
        ("boptest.url", "http://127.0.0.1:1", "both a url and an fmu"),
        ("boptest.electricity_price", "dynamic", "no forecast PriceElectricPowerDynamic"),
        ("zones.bed.temp", "PSou_y", "zones.bed must name.*North, South"),
        ("commands.bed.zones", ["attic"], "no zone 'attic'"),
        ("commands.bed.kind", "setpoint", 'in W, which does not fit kind = "setpoint"'),
        ("commands.bed.start", -1, "start must lie between 0 and 4000"),
        ("signals.command", "oveSet_u", r"short for \[emulator.commands\]"),
    ],
)
def test_bad_keys_are_refused(case, key, value, words):
    case["emulator"]["commands"]["bed"] = {"variable": "oveSou_u"}
    with pytest.raises(cosim.InputError, match=words):
        cosim.run(case, settings={f"emulator.{key}": value})


def test_forecast_errors_have_the_spread_and_the_limits_of_boptests_model():
    sun = 400 * np.maximum(np.sin(np.arange(26) * np.pi / 12), 0)
    warm = np.array(
        [boptest_errors.temperature_forecast(0 * sun, "medium", s) for s in range(2000)]
    )
    assert (warm[:, 0].mean(), warm[:, 0].std()) == pytest.approx((-0.15, 1.2), abs=0.08)
    assert warm[:, -1].std() == pytest.approx(0.6 / np.sqrt(1 - 0.93**2), rel=0.06)
    told = boptest_errors.sun_forecast(sun, "high", 1)
    assert ((0.2 * sun <= told) & (told <= 2 * sun)).all()
    assert np.abs(told - sun).max() > 10


@pytest.mark.parametrize("scenario", ["peak_heat_day", "typical_heat_day"])
def test_the_heat_pump_house_gives_its_published_baseline(third_party, real_data, scenario):
    fmu = third_party("bestest_hydronic_heat_pump/wrapped.fmu")
    where = {"fmu": str(fmu), "resources": str(fmu.parent), "scenario": scenario}
    settings = {f"emulator.boptest.{key}": value for key, value in where.items()}
    settings["controller.kind"] = "embedded"
    kpis = cosim.run(ROOT / "results/boptest/heat-pump.toml", settings=settings).kpis
    table = pd.read_csv(real_data / "boptest/df_kpi_bestest_hydronic_heat_pump.csv")
    rows = table[table["Scenario"].str.startswith("highly") & (table["test_day"] == scenario)]
    for key, tolerance in {"cost_tot": 0.01, "ener_tot": 0.01, "tdis_tot": 0.05}.items():
        assert kpis[f"boptest_{key}"] == pytest.approx(rows[key].item(), rel=tolerance)
