import json
from pathlib import Path

import h5py
import pytest

import cosim
from cosim import examples
from cosim.experiment.load import load_experiment, map_files, parse_value

ROOT = Path(__file__).parents[2]
QUICK = ["--set", "period.days=1", "--set", "period.warmup_days=0", "--set", "emulator.kind=linear"]
QUICK += ["--set", "controller.kind=thermostat"]


def test_the_example_week_runs_and_plain_h5py_reads_it(cli, tmp_path):
    answer = cli("run", "winter-week", "--json").json
    assert (answer["solver"]["solves"], answer["solver"]["fallbacks"]) == (216, 0)
    assert {"discomfort_kh", "heat_kwh", "electricity_kwh", "cost", "peak_kw"} < set(answer["kpis"])
    assert Path(answer["figure"]).read_bytes().startswith(b"\x89PNG")
    assert cosim.load(answer["path"]).kpis == answer["kpis"]
    with h5py.File(tmp_path / "winter-week.h5") as file:
        assert (file.attrs["format_version"], file.attrs["seed"]) == (1, 0)
        assert set(json.loads(file.attrs["fmu_sha256"])) == {"house", "heat_pump"}
        assert {signal.shape for signal in file["signals"].values()} == {file["time"].shape}
        assert (file["time"][0], file["time"][-1]) == (0, 7 * 86400 - 300)
        assert file["signals/heat"].attrs["unit"] == "kW"
        for name in ("plan/command", "plan/temp_air_std", "forecast/temp_outdoor"):
            assert file[f"control/{name}"].shape == (168, 60)
        assert file["warmup/control/plan/estimate"].shape == (48, 5)
        stored = json.loads(file.attrs["experiment"])
    # A run spells out the defaults that depend on the controller's kind.
    chosen = {"controller.objective": "heat", "controller.cop": "mean"}
    assert load_experiment(stored) == load_experiment("winter-week", chosen)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("controller.confidense=0.9", "Did you mean controller.confidence"),
        ("controler.kind=dmpc", "Did you mean controller.kind"),
        ("size_kw=3", "Did you mean heat_pump.size_kw"),
        ("controller.kind=mpc", "Choose from thermostat"),
        ("controller.kind=nowhere:Mine", "cannot load nowhere:Mine"),
        ("controller.options={gain=2}", "controller.options"),
        ("controller.confidence=1", "controller.confidence should be less than 1"),
        ("controller.horizon_hours=1e6", "the limit is 480"),
        ("controller.step_minutes=7", "must divide a day"),
        ("controller.solver=highs", "controller.solver"),
        ("controller=3", "controller should be a table"),
        ("emulator.coupling_seconds=7", "whole number of emulator.coupling_seconds"),
        ("heat_pump.size_kw=-1", "heat_pump.size_kw should be greater"),
        ("heat_pump.size_kw=nan", "heat_pump.size_kw should be a finite"),
        ("period.days=true", "period.days should be a valid number"),
        ("period.days=0.01", "period.days must be a whole number"),
        ("period.start=02-30", "period.start should be"),
        ("building.sample=100", "numbered 0 to 99"),
        ("building.max_demand_kw=2", "building.max_demand_kw"),
        ("comfort.min=25", "comfort.min exceeds comfort.max"),
        ("comfort.min=293", "comfort.min should lie between"),
        ("comfort.min={morning=20}", "by time of day"),
        ("weather.file=absent.epw", "weather.file: there is no file"),
        ("format_version=99", "Upgrade"),
        ("seed", "key=value"),
    ],
)
def test_bad_input_is_refused_with_its_key_and_leaves_nothing(cli, tmp_path, setting, message):
    result = cli("run", "winter-week", "--set", setting, "--json")
    assert result.exit_code == 2
    assert message in result.json["error"]
    assert message in result.stderr
    assert not list(tmp_path.iterdir())


def test_mosek_without_a_licence_is_refused(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("MOSEKLM_LICENSE_FILE", str(tmp_path / "none.lic"))
    result = cli("run", "winter-week", "--set", "controller.solver=mosek")
    assert result.exit_code == 2
    assert "MOSEK" in result.stderr


def test_a_missing_compiler_is_refused(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("COSIM_CACHE_DIR", str(tmp_path / "empty"))
    monkeypatch.setenv("CC", "no-such-compiler")
    result = cli("run", "winter-week", "--set", "controller.kind=thermostat")
    assert result.exit_code == 2
    assert "no-such-compiler" in result.stderr


@pytest.mark.parametrize(
    ("text", "message"), [("a = ", "not valid TOML"), (None, "neither a file")]
)
def test_a_bad_experiment_file_is_named(cli, tmp_path, text, message):
    if text:
        (tmp_path / "mine.toml").write_text(text)
    result = cli("run", "mine.toml")
    assert result.exit_code == 2
    assert f"mine.toml is {message}" in result.stderr


@pytest.mark.parametrize("command", ["run", "check"])
@pytest.mark.parametrize("out", ["prices.csv/run.h5", "prices.csv"])
def test_an_output_that_cannot_or_must_not_be_written_is_refused(cli, tmp_path, command, out):
    (tmp_path / "prices.csv").write_text("mine")
    result = cli(command, "winter-week", *QUICK, "--out", out)
    assert (result.exit_code, (tmp_path / "prices.csv").read_text()) == (2, "mine")
    assert "prices.csv" in result.stderr


def test_default_names_never_replace_a_result(cli, tmp_path):
    for _ in range(2):
        assert "Discomfort" in cli("run", "winter-week", *QUICK).stdout
    assert {p.name for p in tmp_path.glob("*.h5")} == {"winter-week.h5", "winter-week-2.h5"}


@pytest.mark.parametrize("name", examples.names())
def test_init_writes_each_example_and_spares_an_edited_file(cli, name):
    written = load_experiment(cli("init", name, "--json").json["path"])
    own, bundled = (
        map_files(e, lambda _, file: file.read_text()) for e in (written, load_experiment(name))
    )
    assert own == bundled
    assert cli("init", name).exit_code == 2


def test_an_example_gives_the_keys_that_a_file_leaves_out(tmp_path):
    (tmp_path / "mine.toml").write_text('period.start = "02-01"\nbuilding.emitter = "floor"')
    settings = {"period.start": "02-01", "building.emitter": "floor", "name": "mine"}
    layered = load_experiment(tmp_path / "mine.toml", base="season")
    assert layered == load_experiment("season", settings) != load_experiment(tmp_path / "mine.toml")


def test_a_plug_in_beside_the_experiment_is_found_and_may_print(cli, plug_in, tmp_path):
    (tmp_path / "study").mkdir()
    (tmp_path / "study/controllers.py").write_text(Path(plug_in("Script")["file"]).read_text())
    (tmp_path / "study/mine.toml").write_text(
        'name = "$a_b_c$"\ncontroller.kind = "controllers:Script"'
    )
    assert cli("run", "study/mine.toml", *QUICK[:-2], "--json").json["kpis"]["heat_kwh"] == 72


def test_files_are_found_from_the_experiment_and_settings_from_here(tmp_path, monkeypatch):
    (tmp_path / "study").mkdir()
    for path in ("study/a.epw", "a.epw"):
        (tmp_path / path).touch()
    (tmp_path / "study/mine.toml").write_text('weather.file = "a.epw"')
    monkeypatch.chdir(tmp_path)
    assert load_experiment("study/mine.toml").weather.file == tmp_path / "study/a.epw"
    overridden = load_experiment("study/mine.toml", {"weather.file": "a.epw"})
    assert overridden.weather.file == tmp_path / "a.epw"


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("3", 3),
        ("0.5", 0.5),
        ("true", True),
        ("dmpc", "dmpc"),
        ('"7"', "7"),
        ("01-15", "01-15"),
        ("[1]", [1]),
    ],
)
def test_a_setting_is_a_toml_value_or_a_bare_word(text, value):
    assert parse_value(text) == value


def test_build_exports_a_model_and_names_a_missing_one(cli):
    source = ROOT / "tests/models/Probes.mo"
    assert Path(cli("build", source, "Probes.Lag", "--json").json["path"]).name == "Lag.fmu"
    missing = cli("build", source, "Probes.Lagg")
    assert missing.exit_code == 2
    assert "Probes.Lagg" in missing.stderr
