"""Finding the sources, the cache and the compiler."""

import importlib.util
import logging
import os
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import pytest

import fmus
from fmus.export import compiler

MODEL = "model M output Real y = 2; end M;"


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, "utf-8")
    return folder / next(iter(files))


def python(code):
    command = [sys.executable, "-c", code]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("COSIM_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def source(tmp_path):
    return write(tmp_path / "models", {"M.mo": MODEL})


@pytest.fixture
def no_compiler(monkeypatch):
    def remove():
        monkeypatch.delenv("CC", raising=False)
        monkeypatch.setenv("PATH", "")
        monkeypatch.setitem(sys.modules, "ziglang", None)

    return remove


def test_concurrent_first_builds_build_once(cache, source, tmp_path, monkeypatch):
    (tmp_path / "temp").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "temp"))
    code = (
        "import fmus, logging; logging.basicConfig(level=logging.INFO);"
        f"print(fmus.build({str(source)!r}, 'M'))"
    )
    outputs = [process.communicate()[0] for process in [python(code) for _ in range(3)]]
    assert sum("Building M ..." in output for output in outputs) == 1
    (entry,) = [path for path in cache.rglob("*") if path.is_file() and path.suffix != ".lock"]
    assert [output.splitlines()[-1] for output in outputs] == [str(entry)] * 3
    assert not list((tmp_path / "temp").iterdir())


def test_damaged_entry_is_rebuilt_to_the_same_bytes(source, cache, caplog):
    entry = fmus.build(source, "M")
    original = entry.read_bytes()
    entry.write_bytes(original[:1000] + bytes([original[1000] ^ 1]) + original[1001:])
    with caplog.at_level(logging.WARNING, "fmus"):
        assert fmus.build(source, "M").read_bytes() == original
    assert "damaged" in caplog.text


def test_another_process_and_folder_give_the_same_bytes(source, tmp_path, monkeypatch):
    original = fmus.build(source, "M").read_bytes()
    monkeypatch.setenv("COSIM_CACHE_DIR", str(tmp_path / "other"))
    copy, out = write(tmp_path / "copy", {"M.mo": MODEL}), tmp_path / "out.fmu"
    python(f"import fmus; fmus.build({str(copy)!r}, 'M', {str(out)!r})").communicate()
    assert out.read_bytes() == original


def test_warm_cache_needs_no_compiler_and_no_tools(source, no_compiler):
    entry = fmus.build(source, "M")
    no_compiler()
    code = (
        f"import fmus, sys; print(fmus.build({str(source)!r}, 'M'));"
        "print(sorted({'casadi', 'fmpy', 'numpy', 'rumoca'} & set(sys.modules)))"
    )
    assert python(code).communicate()[0].splitlines() == [str(entry), "[]"]


def test_out(source, tmp_path):
    out = tmp_path / "new" / "House.fmu"
    assert fmus.build(str(source), "M", str(out)) == out
    assert out.read_bytes() == fmus.build(source, "M").read_bytes()
    assert list(out.parent.iterdir()) == [out]
    for bad, message in [(tmp_path, "is a folder"), (source, "Modelica"), (out / "x", "Cannot")]:
        with pytest.raises(fmus.BuildError, match=message):
            fmus.build(source, "M", bad)
    assert source.read_text() == MODEL


def test_only_the_siblings_it_uses_count(tmp_path, instantiate):
    source = write(
        tmp_path,
        {
            "M.mo": "model M Part part; output Real y = part.y; end M; // Broken.x",
            "Part.mo": "model Part Real y = Numbers.two; end Part;",
            "Numbers/package.mo": "package Numbers constant Real two = 2; end Numbers;",
            "Broken.mo": "model Broken Real",
        },
    )
    first = fmus.build(source, "M")
    assert instantiate(first).start()["y"] == 2
    write(tmp_path, {"Broken.mo": "model Part Real y = 9; end Part;"})
    assert fmus.build(source, "M") == first
    write(tmp_path, {"Numbers/package.mo": "package Numbers constant Real two = 3; end Numbers;"})
    assert instantiate(fmus.build(source, "M")).start()["y"] == 3


def test_package_folder_that_uses_the_library(tmp_path, instantiate):
    write(
        tmp_path,
        {
            "P/package.mo": 'package P "Größe" constant Real c = 2; end P;',
            "P/Sub/package.mo": "within P; package Sub end Sub;",
            "P/Sub/M.mo": "within P.Sub;\nmodel M\noutput BuildingCosim.Units.Power y = c;\nend M;",
        },
    )
    ways = ("P", "P/package.mo", "P/Sub/M.mo")
    (path,) = {fmus.build(tmp_path / way, "P.Sub.M") for way in ways}
    assert instantiate(path).start()["y"] == 2
    with zipfile.ZipFile(path) as archive:
        assert "documentation/modelica/BuildingCosim/package.mo" in archive.namelist()
        licence = (Path(__file__).parents[2] / "LICENSE").read_bytes()
        assert archive.read("documentation/licenses/license.txt").endswith(licence)
    with pytest.raises(fmus.BuildError, match=r"The models are: P\.Sub\.M\.$"):
        fmus.build(tmp_path / "P", "M")
    write(tmp_path, {"P/Sub/M.mo": "within P.Sub;\nmodel M\nBoolean b = time > 1;\nend M;"})
    with pytest.raises(fmus.BuildError, match=r"M\.mo:3: the discrete variable b"):
        fmus.build(tmp_path / "P", "P.Sub.M")


def test_bad_sources(source, tmp_path):
    (tmp_path / "Latin.mo").write_bytes(b'model M "\xe9" end M;')
    write(tmp_path, {"notes.txt": "", "Empty.mo": "", "Lost.mo": "within P; model M end M;"})
    for path, model, message in [
        (tmp_path / "None.mo", "M", "does not exist"),
        (source.parent, "M", "has no package.mo"),
        (tmp_path / "notes.txt", "M", "not a Modelica file"),
        (tmp_path / "Latin.mo", "M", "not UTF-8"),
        (tmp_path / "Empty.mo", "M", "holds no models"),
        (tmp_path / "Lost.mo", "P.M", "within P"),
        (source, "N", "The models are: M"),
        (source, "../M", "not a model name"),
    ]:
        with pytest.raises(fmus.BuildError, match=message):
            fmus.build(path, model)
    with pytest.raises(fmus.BuildError, match="RadiatorHouse, FloorHouse, HeatPump"):
        fmus.bundled("Castle")


def test_unwritable_cache(source, cache):
    cache.write_text("a file where the folder should be")
    with pytest.raises(fmus.BuildError, match="Set COSIM_CACHE_DIR"):
        fmus.build(source, "M")


def test_missing_compiler(source, cache, no_compiler):
    no_compiler()
    with pytest.raises(fmus.BuildError, match=r"No C compiler.*pip install ziglang"):
        fmus.build(source, "M")


@pytest.mark.parametrize("command", ["no-such-compiler", f"{sys.executable} -c exit(1)", "'"])
def test_cc_that_does_not_work_is_not_replaced(source, cache, tmp_path, monkeypatch, command):
    (tmp_path / "temp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temp"))
    monkeypatch.setenv("CC", command)
    with pytest.raises(fmus.BuildError, match="Correct or unset CC"):
        fmus.build(source, "M")
    assert not [*(tmp_path / "temp").iterdir(), *cache.rglob("*.fmu"), *cache.rglob("*.part")]


@pytest.mark.skipif(not importlib.util.find_spec("ziglang"), reason="needs the extra 'zig'")
def test_zig_is_the_last_resort(source, cache, tmp_path, monkeypatch, instantiate):
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert compiler.find_compiler()[1:] == ["-m", "ziglang", "cc"]
    if not os.environ.get("COSIM_TEST_ZIG"):
        pytest.skip("zig's first run builds its own libraries; set COSIM_TEST_ZIG=1 to wait")
    assert instantiate(fmus.build(source, "M")).start().step(1)["y"] == 2


@pytest.mark.parametrize(
    ("system", "path"),
    [("linux", "linux64/M.so"), ("darwin", "darwin64/M.dylib"), ("win32", "win64/M.dll")],
)
def test_binary_folders(monkeypatch, system, path):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", system)
        assert compiler.binary_path("M") == f"binaries/{path}"
