import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cosim
from cosim.experiment.load import load_experiment
from cosim.modelling.measurements import read_measurements
from cosim.report.validation import _side_by_side
from cosim.schema.model import IdentifyKeys
from cosim.studies import findings
from cosim.studies.validation.validate import rivals, validate

LINEAR = {
    "emulator": {"kind": "linear"},
    "controller": {"kind": "thermostat", "step_minutes": 60},
    "period": {"days": 4},
}


def judged(tables):
    return validate(load_experiment(tables), cosim.run(tables))


def test_an_offset_of_1_k_is_an_error_of_1_k_with_truth_at_60_s_and_model_at_900_s(
    valve, version_1
):
    found = judged(
        {
            "emulator": valve(hours=1, share=0, rest=10, offset=1) | {"coupling_seconds": 60},
            "controller": {"kind": "thermostat", "step_minutes": 15},
            "period": {"days": 1, "warmup_days": 1},
            "model": {"source": str(version_1)},
            "validation": {"hours": 6},
        }
    )
    assert found.data["rmse_k"] == pytest.approx(dict.fromkeys("123456", 1))
    assert found.data["bias_k"] == pytest.approx(dict.fromkeys("123456", -1))
    for row in found.tables["step_responses"].rows:
        rise = 30 * row["step"] * (1 - math.exp(-row["hours"]))
        assert [row["emulator_up_k"], -row["model_down_k"]] == pytest.approx([rise, rise])


def test_the_true_model_errs_only_by_its_forecasts():
    found = judged(LINEAR).data
    assert list(found["rmse_k"]) == [str(hour) for hour in range(1, 61)]
    assert max(found["rmse_k"].values()) < 1e-9
    assert found["coverage"] == 1
    assert found["causes_k"]["forecast"] == pytest.approx(found["full_rmse_k"])
    assert found["full_rmse_k"]["24"] > 0.05


def test_another_house_on_the_linear_plant_errs_by_its_parameters():
    found = judged(LINEAR | {"building": {"sample": "worst"}, "validation": {"hours": 24}})
    causes = found.data["causes_k"]
    assert causes["parameters"] == pytest.approx(found.data["rmse_k"])
    assert max(*causes["structure"].values(), *causes["state"].values()) < 1e-9
    assert found.data["bias_k"]["24"] > 1  # it is leakier than the model thinks
    assert found.data["coverage"] < 0.5
    for row in found.tables["errors"].rows:
        assert sum(row[f"{name}_pct"] for name in causes) == pytest.approx(100)


def test_on_the_fmu_identified_and_linearised_models_are_within_half_a_kelvin_a_day_ahead():
    tables = {"controller": LINEAR["controller"], "period": {"days": 5}}
    experiment = load_experiment(tables, {"validation.hours": 24, "identify.order": 3})
    others = rivals(experiment, ["identify", "linearise", "physics"])
    found = validate(experiment, cosim.run(tables), others)
    physics, models = found.data, found.data["models"]
    assert physics["causes_k"]["parameters"]["24"] < 1e-9  # the true house is the reference
    assert physics["causes_k"]["structure"]["24"] > 0.5 * physics["rmse_k"]["24"]
    assert list(models) == ["physics", "identify", "linearise"]
    assert models["physics"]["rmse_k"] == physics["rmse_k"]
    for source in others:
        assert models[source]["rmse_k"]["24"] < min(0.5, physics["rmse_k"]["24"])
        assert models[source]["coverage"] > max(0.8, physics["coverage"])
    shown = next(iter(found.tables.values())).rows
    assert [row["rmse_24_h_k"] for row in shown] == [m["rmse_k"]["24"] for m in models.values()]


@pytest.fixture(scope="module")
def stored(tmp_path_factory, valve):
    path = tmp_path_factory.mktemp("stored") / "run.h5"
    tables = {"emulator": valve(), "controller": {"kind": "thermostat", "step_minutes": 60}}
    cosim.run(tables | {"period": {"days": 6, "warmup_days": 0}}, out=path)
    return path


def test_a_stored_run_and_its_export_give_the_rooms_time_constant(cli, stored, undrawn):
    undrawn()
    cli("export", stored, "--out", "run.csv")
    for source in (stored, "run.csv"):
        found = cli("identify", source, "--set", "identify.order=1", "--out", "m.json", "--json")
        assert found.json["input"] == "command"
        assert found.json["time_constants_h"] == pytest.approx([20], rel=0.02)
        saved = json.loads(Path("m.json").read_bytes())["about"]
        assert np.shape(saved["covariance"]) == (len(saved["parameters"]),) * 2


def test_an_experiment_is_excited_and_validated_and_so_is_its_stored_run(cli, valve, undrawn):
    Path("mine.toml").write_text(
        f"emulator = {{kind = 'rooms:Valve', file = '{valve()['file']}'}}\n"
        "controller = {kind = 'thermostat', step_minutes = 60}\nperiod.days = 2\n"
        "identify = {order = 1, days = 7}\nvalidation.hours = 24"
    )
    grey = cli("identify", "mine.toml", "--json").json
    assert Path(grey["figure"]).is_file()
    found = cli("validate", "mine.toml", "--set", f"model.source={grey['path']}", "--json").json
    assert found["rmse_k"]["24"] < 0.05
    assert Path(found["report"]).read_text("utf-8").count("<img") == 2

    undrawn()
    printed = cli("identify", "mine.toml", "--set", "identify.method=arx", "--out", "arx.json")
    assert "Time constants: 20 h" in printed.stdout
    again = cli("validate", "mine-validate/run.h5", "--against", "arx.json", "--json").json
    assert again["rmse_k"] == found["rmse_k"]
    assert again["models"]["arx.json"]["rmse_k"]["24"] < 0.05
    assert [
        len(axis.lines) for axis in _side_by_side(findings.load(Path(again["path"])), "models").axes
    ] == [2, 2]


def test_a_stored_run_cannot_be_changed_or_written_over(cli, stored):
    for arguments, message in (
        (["validate", stored, "--set", "building.sample=best"], "cannot change"),
        (["identify", stored, "--out", stored], "no model file"),
        (["identify", "nothing.csv"], "neither a file"),
        (["identify", stored, "--set", "identify.method=two-scale-separated"], "only a simulator"),
        (["validate", stored, "--against", "linearise"], "is no FMU"),
        (["validate", stored, "--against", "nothing.json"], "--against nothing.json"),
    ):
        refused = cli(*arguments)
        assert refused.exit_code == 2
        assert message in refused.stderr


@pytest.fixture
def table():
    hours = np.arange(24 * 5 * 4) / 4
    return pd.DataFrame(
        {
            "time": pd.date_range("2024-02-27", periods=len(hours), freq="15min"),
            "temp_air": 20 + np.sin(hours),
            "heat": 2 + np.cos(hours),
            "temp_outdoor": hours / 20,
            "irradiance_south": 0.5 * np.sin(hours / 4) ** 2,
        }
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t[:100], "too short"),
        (lambda t: t.assign(heat=3.0), "heat is constant"),
        (lambda t: t.assign(heat=1000 * t.heat), 'identify.units.heat to "W"'),
        (lambda t: t.assign(heat=t.heat / 1000), '"MW"'),
        (lambda t: t.assign(temp_air=t.temp_air + 273.15), '"K"'),
        (lambda t: t.assign(temp_air=1.8 * t.temp_air + 32), '"degF"'),
        (lambda t: t.assign(irradiance_south=1000 * t.irradiance_south), '"W/m2"'),
        (lambda t: t.assign(command=30 * t.heat).drop(columns="heat"), '"%"'),
        (lambda t: t.rename(columns={"temp_air": "Ti"}), "identify.columns.temp_air"),
    ],
)
def test_doubtful_measurements_are_refused_with_the_reason(cli, table, change, message):
    change(table).to_csv("data.csv", index=False)
    refused = cli("identify", "data.csv")
    assert refused.exit_code == 2
    assert message in refused.stderr


@pytest.mark.parametrize("stamp_at", ["start", "end"])
def test_measurements_become_hourly_instants_and_means(table, tmp_path, stamp_at):
    written = table.assign(Q=1000 * table.heat.shift(int(stamp_at == "end")), heat=0.0)
    written.assign(temp_air=1.8 * table.temp_air + 32).drop(range(40, 60)).to_csv(
        tmp_path / "data.csv", index=False
    )
    units = {"heat": "W", "temp_air": "degF"}
    keys = IdentifyKeys(columns={"heat": "Q"}, units=units, stamp_at=stamp_at)
    record, notes = read_measurements(tmp_path / "data.csv", keys)
    first = 4 - (stamp_at == "end")  # the row at which the record's second step starts
    assert record.temps["temp_air"][1] == pytest.approx(table.temp_air[first])
    assert record.signals["heat"][1] == pytest.approx(table.heat[first : first + 4].mean())
    assert record.signals["temp_outdoor"][1] == pytest.approx((first / 4 + 0.5) / 20)
    assert np.isnan(record.temps["temp_air"][11:15]).all()
    assert any("are missing" in note for note in notes)


def test_the_test_cell_is_predicted_better_than_by_persistence(cli, real_data, undrawn):
    undrawn()
    columns = '{temp_air="T_int",temp_outdoor="T_ext",heat="P_hea",irradiance_south="I_sol"}'
    found = cli(
        *("identify", real_data / "identification" / "armadillo_data_H2.csv", "--json"),
        *("--set", f"identify.columns={columns}", "--set", "identify.order=2"),
        *("--set", 'identify.units={heat="W",irradiance_south="W/m2"}'),
    ).json["held_out_rmse_k"]
    assert all(found["RC order 2"][lead] < error for lead, error in found["persistence"].items())
