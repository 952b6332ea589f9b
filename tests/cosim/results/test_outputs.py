"""An output replaces our own earlier one, and nothing else."""

import os
import shutil
from pathlib import Path

import h5py
import pytest
from matplotlib.figure import Figure

import cosim
from cosim.cli import common

FORMATS = Path(__file__).parents[1] / "formats"


def contents(*paths):
    return [Path(path).read_bytes() for path in paths]


def test_an_export_spares_the_experiments_own_tariff(cli, day):
    before = contents("price.csv")
    cosim.run(day, out="price.h5")
    first, again = (cli("export", "price.h5", "--json") for _ in range(2))
    assert Path(first.json["path"]).name == Path(again.json["path"]).name == "price-2.csv"
    assert "price.csv is one of the experiment's inputs" in first.stderr
    assert cli("export", "price.h5", "--out", "price.csv").exit_code == 2
    assert cli("check", day, "--out", "price.csv").exit_code == 2
    assert contents("price.csv") == before


def test_an_export_that_became_an_input_is_not_replaced(cli, day):
    cosim.run(day, out="run.h5")
    cli("export", "run.h5")
    before = contents("run.csv")
    gains = {"file": "run.csv", "column": "gains", "time_unit": "s"}
    cosim.run(day, out="run.h5", settings={"household.gains": gains, "comfort.min": 18})
    assert cli("export", "run.h5").exit_code == 0
    assert contents("run.csv") == before


def test_a_run_spares_a_foreign_hdf5_file_and_a_foreign_figure(cli, day):
    with h5py.File("measured.h5", "w") as file:
        file["temp"] = [20.0]
    for name in ("measured.png", "run.png"):
        Figure(dpi=110).savefig(name)
    before = contents("measured.h5", "measured.png", "run.png")
    refused = cli("run", day, "--out", "measured.h5")
    assert (refused.exit_code, "/96" in refused.stderr) == (2, False)
    with pytest.raises(cosim.InputError, match="no result to replace"):
        cosim.run(day, out="measured.h5")
    for _ in range(2):
        assert cli("run", day, "--out", "run.h5", "--json").json["figure"].endswith("run-2.png")
    assert contents("measured.h5", "measured.png", "run.png") == before


def test_our_own_outputs_are_replaced_until_the_user_edits_them(cli, day, tmp_path):
    def outputs(**settings):
        cosim.run(day, out="run.h5", settings=settings)
        return [Path(cli(c, "run.h5", "--json").json["path"]).name for c in ("export", "report")]

    assert outputs() == outputs(**{"emulator.kind": "modelica"}) == ["run.csv", "run.html"]
    assert "temp_supply" in Path("run.csv").read_text()
    assert not list(tmp_path.glob("*-2*"))
    for name in ("run.csv", "run.html"):
        Path(name).write_bytes(Path(name).read_bytes() + b"my remark")
    assert outputs() == ["run-2.csv", "run-2.html"]
    assert all(text.endswith(b"my remark") for text in contents("run.csv", "run.html"))


def test_what_release_1_wrote_counts_as_ours(cli, day):
    shutil.copy(FORMATS / "run-v1.h5", "run.h5")
    Figure(dpi=110).savefig("run.png")
    assert cli("run", day, "--out", "run.h5", "--json").json["figure"].endswith("run.png")


@pytest.mark.usefixtures("no_workers")
def test_a_study_in_a_folder_of_the_users_takes_free_names(cli, day, tmp_path):
    sweep = "sweep", day, "--vary", "comfort.min=18,19", "--jobs", 1, "--json", "--out", "."
    theirs = ["grid.csv", "report.html", "report-2-kpis.png", "study.json"]
    for name in theirs:
        Path(name).write_text("mine")
    assert (cli(*sweep).exit_code, list(tmp_path.glob("cases/*"))) == (2, [])
    Path(theirs.pop()).unlink()
    for _ in range(2):
        assert cli(*sweep).json["report"].endswith("report-2.html")
    assert contents(*theirs) == [b"mine"] * 3
    assert [path.name for path in tmp_path.glob("grid-*.csv")] == ["grid-2.csv"]
    study = Path("study.json")
    study.write_text(study.read_text().replace("18", "17"))
    assert "study.json has changed since it was written" in cli("export", ".").stderr


def test_a_build_spares_an_fmu_from_elsewhere(cli):
    build = "build", FORMATS.parents[1] / "models" / "Probes.mo", "Probes.Brittle", "--json"
    Path("Brittle.fmu").write_bytes(b"PK of another tool")
    assert cli(*build, "--out", "Brittle.fmu").exit_code == 2
    assert [Path(cli(*build).json["path"]).name for _ in range(2)] == ["Brittle-2.fmu"] * 2
    assert contents("Brittle.fmu") == [b"PK of another tool"]


def test_a_name_is_kept_from_other_commands_until_its_output_is_there(tmp_path):
    with common.answering(as_json=False):
        names = [common.output_file(tmp_path, "week", ".h5").name for _ in range(2)]
    assert (names, list(tmp_path.iterdir())) == (["week.h5", "week-2.h5"], [])


@pytest.mark.skipif(os.name != "posix", reason="needs links and permissions")
def test_a_link_and_the_permissions_outlast_a_replacement(cli, day):
    cosim.run(day, out="run.h5")
    Path("real.csv").touch(0o600)
    Path("link.csv").symlink_to("real.csv")
    assert cli("export", "run.h5", "--out", "link.csv").exit_code == 0
    assert Path("link.csv").is_symlink()
    assert Path("real.csv").read_text().startswith("time,")
    assert Path("real.csv").stat().st_mode & 0o777 == 0o600
