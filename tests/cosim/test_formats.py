"""A file of each version that was ever written must open whole. Never regenerate these files."""

import shutil
from pathlib import Path

import h5py
import pytest

import cosim
from cosim.experiment.load import load_experiment
from cosim.studies import findings

FORMATS = Path(__file__).parent / "formats"


def test_a_run_of_version_1_opens_whole():
    result = cosim.load(FORMATS / "run-v1.h5")
    assert (result.status, result.solver["solves"], result.facts["size_kw"]) == (
        "complete",
        6,
        13.5,
    )
    assert result.kpis["heat_kwh"] == pytest.approx(40.5) == result.signals["heat"].sum()
    assert (result.signals.index[0], len(result.warmup)) == (9 * 86400 + 6 * 3600, 3)
    assert result.units["temp_air"] == "degC"
    assert result.control["plan/temp_air_std"].shape == (3, 4)
    assert list(result.control["status"]) == ["optimal"] * 3


def test_a_run_of_version_1_with_checksums_opens_whole_with_its_seal_and_without(tmp_path):
    sealed, unsealed = FORMATS / "run-v1-checksums.h5", tmp_path / "run.h5"
    unsealed.write_bytes(sealed.read_bytes().rpartition(b"\nbuilding-cosim crc32 ")[0])
    for result in map(cosim.load, (sealed, unsealed)):
        assert result.status == "complete"
        assert len(result.signals) == len(result.control["time"]) == 3
        assert result.kpis["heat_kwh"] == pytest.approx(result.signals["heat"].sum() / 4)


def test_an_experiment_of_version_1_means_what_its_run_stored():
    stored, file = cosim.load(FORMATS / "run-v1.h5"), FORMATS / "experiment-v1.toml"
    # The run spells out that there is no backup heater.
    given = load_experiment(file, {"heat_pump.backup_kw": 0})
    assert given.stored() == load_experiment(stored.experiment).stored()
    kpis = cosim.run(file).kpis
    assert {name: kpis[name] for name in stored.kpis} == pytest.approx(stored.kpis, rel=1e-4)


def test_a_study_of_version_1_gives_its_report_and_its_cases(cli):
    study = FORMATS / "study-v1.json"
    page = Path(cli("report", study, "--out", "page.html", "--json").json["path"])
    assert "11.1% more heat than DMPC" in page.read_text("utf-8")
    table = Path(cli("export", study, "--out", "cases.csv", "--json").json["path"])
    assert len(table.read_text("utf-8").splitlines()) == 3


@pytest.mark.parametrize(
    ("name", "sentence"),
    [
        ("self-consumption", "37.1% of the PV is put to use"),
        ("demand-response", "The residual load is synthetic"),
        ("outage", "The least load shed is 4.8 kWh"),
        ("load-shifting", "earn 6.85 instead of 6.88"),
        ("uncertainty", "need 79 to 100 kWh of heat"),
    ],
)
def test_each_kind_of_study_of_version_1_is_drawn_and_its_keys_are_known(cli, name, sentence):
    study = FORMATS / f"study-v1-{name}.json"
    page = Path(cli("report", study, "--out", "page.html", "--json").json["path"]).read_text(
        "utf-8"
    )
    assert sentence in page
    assert "<img" in page
    assert load_experiment(findings.load(study).experiment).name == name


def test_files_of_a_later_version_are_refused(cli, tmp_path):
    with h5py.File(shutil.copy(FORMATS / "run-v1.h5", tmp_path / "run.h5"), "r+") as file:
        file.attrs["format_version"] = 99
    (tmp_path / "study.json").write_text('{"format_version": 99}')
    for path in ("run.h5", "study.json"):
        result = cli("report", path)
        assert (result.exit_code, "Upgrade" in result.stderr) == (2, True)
