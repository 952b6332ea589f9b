"""A result is of the content that its name stands for, and is reused only while that is current."""

import shutil
import sys
from pathlib import Path

import h5py
import pytest

import cosim
from cosim import runner
from cosim.experiment import plugins
from cosim.experiment.load import load_experiment
from cosim.experiment.reuse import Session, cached

HEATER = """
from pathlib import Path
import {helper}

class Heater:
    def __init__(self, context, log=""):
        self.kw = {helper}.KW * float(Path(__file__).with_name("factor.txt").read_text())
        if log:
            Path(log).write_text(str(id(self)))
    def decide(self, observation):
        return {{"command": self.kw}}
"""


def write_price(folder, price):
    rows = [f"2021-01-0{1 + h // 24} {h % 24:02}:00,{price}" for h in range(72)]
    (folder / "price.csv").write_text("\n".join(["time,price", *rows]))


@pytest.fixture
def sweep(cli, small, tmp_path, no_workers):
    write_price(tmp_path, 0.1)
    experiment = small('price.tariff = "price.csv"')
    command = "sweep", experiment, "--vary", "seed=0,1,2,3", "--jobs", 1, "--out", "out", "--json"
    return lambda *more: cli(*command, *more)


def prices(answer):
    return [round(c["kpis"]["cost"] / c["kpis"]["electricity_kwh"], 6) for c in answer["cases"]]


def around_second_case(monkeypatch, before, after=lambda: None):
    simulate, calls = runner.simulate, []

    def disturbed(*arguments):
        calls.append(None)
        if len(calls) == 2:
            before()
        simulate(*arguments)
        if len(calls) == 2:
            after()

    monkeypatch.setattr(runner, "simulate", disturbed)


def test_a_file_that_changes_stops_the_sweep_and_poisons_nothing(sweep, tmp_path, monkeypatch):
    around_second_case(monkeypatch, lambda: write_price(tmp_path, 1.0))
    stopped = sweep()
    assert stopped.exit_code == 1
    assert "price.csv changed while" in stopped.json["error"]
    assert "a rerun resumes" in stopped.json["error"]
    write_price(tmp_path, 0.1)
    answer = sweep().json
    assert (prices(answer), answer["reused"]) == ([0.1] * 4, 1)


def test_a_change_that_is_undone_within_a_case_costs_only_that_case(sweep, tmp_path, monkeypatch):
    around_second_case(monkeypatch, *(lambda p=p: write_price(tmp_path, p) for p in (1.0, 0.1)))
    assert prices(sweep().json) == [0.1] * 4


def test_damaged_edited_and_misnamed_cases_are_computed_anew_and_fresh_reuses_none(sweep):
    first = sweep().json
    zeroed, edited, misnamed, sound = (Path(case["path"]) for case in first["cases"])
    values = cosim.load(zeroed).signals["temp_air"].to_numpy().tobytes()
    zeroed.write_bytes(zeroed.read_bytes().replace(values, bytes(len(values))))
    with h5py.File(edited, "r+") as file:
        file["signals/temp_air"][:] = 0
    shutil.copy(sound, misnamed)
    again = sweep().json
    assert (again["computed"], again["cases"]) == (3, first["cases"])
    assert cosim.load(zeroed).signals["temp_air"].min() > 10
    assert sweep("--fresh").json["reused"] == 0


def test_a_full_disk_ends_a_sweep_with_one_message(sweep, monkeypatch):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    small = 20_000, limits[1]
    around_second_case(monkeypatch, lambda: resource.setrlimit(resource.RLIMIT_FSIZE, small))
    try:
        stopped = sweep()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (stopped.exit_code, stopped.stderr.count(".partial.h5: File too large")) == (1, 1)
    assert sweep().json["reused"] == 1


@pytest.fixture
def heater(tmp_path, small, monkeypatch):
    """An experiment whose controller imports a module, and reads a file that no key names."""
    helper = f"helper_of_{tmp_path.name}"
    (tmp_path / "heater.py").write_text(HEATER.format(helper=helper))
    (tmp_path / f"{helper}.py").write_text("KW = 1")
    (tmp_path / "factor.txt").write_text("1")
    monkeypatch.setenv("COSIM_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "path", list(sys.path))
    return small('controller.kind = "heater:Heater"', 'controller.options.log = "log.txt"')


def test_cases_follow_what_a_plug_in_imports_and_reads(heater, tmp_path, monkeypatch):
    def swept():
        cases = cosim.sweep(heater, {"seed": [0]}, out=tmp_path / "out", jobs=1)
        return round(cases["heat_kwh"][0] / 24), cases.attrs["reused"]

    monkeypatch.chdir(tmp_path)
    assert [swept(), swept()] == [(1, 0), (1, 1)]
    next(tmp_path.glob("helper_of*.py")).write_text("KW = 2")
    assert swept() == (2, 0)
    (tmp_path / "factor.txt").write_text("3")
    assert swept() == (6, 0)


def kept(experiment, made, *, fresh=False):
    """Whether the cache gave an earlier value, by its note."""

    def make():
        if experiment.controller.file:
            plugins.find("controller", experiment.controller)(None)
        made.append(len(made))
        return made[-1]

    notes = []
    with Session(fresh).entered():
        value = cached("tuning", [experiment], make, notes)
        assert cached("tuning", [experiment], make, []) == value == made[-1]
    return notes == ["tuning: reused from an earlier run; --fresh makes it anew"]


def test_the_cache_says_when_it_is_used_and_is_not_when_damaged_or_stale(heater, tmp_path):
    experiment, made = load_experiment(heater), []
    assert [kept(experiment, made), kept(experiment, made)] == [False, True]
    assert not kept(experiment, made, fresh=True)
    (entry,) = tmp_path.glob("cache/tunings/*.json")
    entry.write_bytes(entry.read_bytes().replace(b'"data": 1', b'"data": 7'))
    assert [kept(experiment, made), kept(experiment, made)] == [False, True]
    # The same plug-in, beside other files.
    (tmp_path / "copy").mkdir()
    (tmp_path / "copy" / "factor.txt").write_text("2")
    copy = {"controller.file": shutil.copy(tmp_path / "heater.py", tmp_path / "copy")}
    assert not kept(load_experiment(heater, copy), made)
    assert [kept(experiment, made), kept(experiment, made)] == [False, True]
    (tmp_path / "factor.txt").write_text("3")
    assert not kept(experiment, made)


def test_a_file_among_the_options_counts_even_if_python_never_opens_it(heater, tmp_path):
    (table := tmp_path / "table.bin").write_text("1")
    experiment, made = load_experiment({"emulator": {"options": {"table": str(table)}}}), []
    assert [kept(experiment, made), kept(experiment, made)] == [False, True]
    table.write_text("2")
    assert not kept(experiment, made)


def test_what_came_from_a_server_serves_one_command_only(heater):
    # Nothing is sent: the cache only sees that the keys name a server.
    server = {"kind": "boptest", "boptest": {"url": "http://localhost:1", "test_case": "a"}}
    experiment, made = load_experiment({"emulator": server}), []
    assert [kept(experiment, made), kept(experiment, made), len(made)] == [False, False, 2]
