"""Export by OpenModelica. What needs its compiler is skipped where omc is not on the PATH."""

import io
import zipfile
from pathlib import Path

import fmpy
import pytest

import fmus
from emulators.description import describe
from emulators.isolated import IsolatedFmu
from fmus import libraries, openmodelica
from fmus.sources import collect

TWO_ROOMS = Path(__file__).parents[1] / "models" / "TwoRooms.mo"


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


@pytest.fixture
def shelf(tmp_path, monkeypatch):
    """A model that uses the library Walls, which uses Bricks."""
    monkeypatch.setenv("HOME", str(tmp_path))
    for key in ("MODELICAPATH", "OPENMODELICALIBRARY", "APPDATA"):
        monkeypatch.delenv(key, raising=False)
    files = {
        "work/M.mo": 'model M\n Walls.Wall wall;\n annotation(uses(Walls(version="1.0")));\nend M;',
        "libs/Walls 1.0/package.mo": 'package Walls annotation(uses(Bricks(version="2")));'
        " end Walls;",
        "libs/Walls 1.0/Wall.mo": "within Walls;\nmodel Wall\n Real x = Bricks.absent;\nend Wall;",
        "libs/Bricks 2.mo": "package Bricks end Bricks;",
        "libs/Bricks 3.mo": "package Bricks end Bricks;",
    }
    write(tmp_path, files)
    return tmp_path


def test_libraries_are_found_with_those_that_they_use(shelf, monkeypatch):
    files, walls = collect(shelf / "work/M.mo"), shelf / "libs/Walls 1.0"
    with pytest.raises(fmus.BuildError, match=r"needs the library Walls 1\.0.*--library PATH"):
        libraries.resolve(files, [])
    with pytest.raises(fmus.BuildError, match="nowhere does not exist"):
        libraries.resolve(files, [shelf / "nowhere"])
    found = libraries.resolve(files, [walls / "package.mo"])
    assert found == [walls, shelf / "libs/Bricks 2.mo"]
    monkeypatch.setenv("MODELICAPATH", str(shelf / "libs"))
    assert libraries.resolve(files, []) == found
    before = libraries.digest(found)
    (walls / "Wall.mo").write_text("edited")
    assert libraries.digest(found) != before


def test_our_own_compiler_points_to_the_other(shelf, cli):
    said = cli("build", shelf / "work/M.mo", "M", "--json").json["error"]
    assert "needs the library Walls" in said
    assert "--compiler openmodelica" in said
    assert "--compiler openmodelica" in cli("build", TWO_ROOMS, "TwoRooms", "--json").json["error"]
    assert cli("build", TWO_ROOMS, "TwoRooms", "--library", shelf / "libs").exit_code == 2


def test_a_missing_compiler_is_named(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("OPENMODELICAHOME", raising=False)
    with pytest.raises(fmus.BuildError, match=r"omc, is not on the PATH.*conda-forge"):
        fmus.build(TWO_ROOMS, "TwoRooms", compiler="openmodelica")


def test_an_fmu_is_stale_once_a_file_that_it_took_in_changes(tmp_path):
    (weather := tmp_path / "site.mos").write_text("cold")
    fmu = io.BytesIO()
    with zipfile.ZipFile(fmu, "w") as archive:
        archive.writestr(f"resources{weather.as_posix()}", "cold")
    assert openmodelica.holds_current_files(fmu.getvalue())
    weather.write_text("warm")
    assert not openmodelica.holds_current_files(fmu.getvalue())


@pytest.mark.peers
@pytest.mark.usefixtures("omc")
def test_errors_come_by_file_and_line(shelf, cli):
    options = ["--compiler", "openmodelica", "--library", shelf / "libs/Walls 1.0", "--json"]
    result = cli("build", shelf / "work/M.mo", "M", *options)
    assert result.exit_code == 2
    assert "Wall.mo:3: Variable Bricks.absent not found" in result.json["error"]


@pytest.mark.peers
def test_events_and_warnings_of_a_real_export(two_rooms, backend, monkeypatch):
    assert not describe(two_rooms).steps_by_euler
    names, said = ["TLiving", "TBed", "airings"], []
    with IsolatedFmu(two_rooms, backend=backend, warn=said.append) as fmu:
        fmu.initialise(0, {"QLiving": 5000})
        found = fmu.trace(0, 3600, 3, names)[-1]
    by_cvode = fmpy.simulate_fmu(
        two_rooms,
        fmi_type="ModelExchange",
        stop_time=3 * 3600,
        relative_tolerance=1e-8,
        start_values={"QLiving": 5000},
    )
    assert found == pytest.approx([by_cvode[name][-1] for name in names], abs=0.05)
    assert found[2] > 10
    assert len([text for text in said if "the living room is hot" in text]) == 1
    monkeypatch.setattr(openmodelica, "export", lambda *_: pytest.fail("the cache has it"))
    assert fmus.build(TWO_ROOMS, "TwoRooms", compiler="openmodelica") == two_rooms
