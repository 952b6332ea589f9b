"""The examples and tables of docs/how-to/plug-ins.md, taken from the page."""

import re
import shlex
import sys
import tomllib
from pathlib import Path

import h5py
import numpy as np
import pytest

import cosim
from cosim.experiment.load import load_experiment
from cosim.inputs.boundary import SURFACES
from cosim.plants import make

PAGE = (Path(__file__).parents[2] / "docs/how-to/plug-ins.md").read_text("utf-8")
FILES = dict(re.findall(r"```\w+\n# (\S+)\n(.*?)```", PAGE, re.S))
COMMANDS = {line.split()[1]: line for line in re.findall(r"^cosim \w+ .*", PAGE, re.M)}


@pytest.fixture
def follow(cli, tmp_path, monkeypatch):
    """Save the page's files, and give a command as the page does."""
    monkeypatch.setattr(sys, "path", sys.path.copy())
    for name in ("preheat.py", "room.py", "mine.toml"):
        (tmp_path / name).write_text(FILES[name], "utf-8")

    def call(command, *more):
        result = cli(*shlex.split(COMMANDS[command])[1:], *more, "--json")
        assert result.exit_code == 0, result.stderr
        return result.json

    return call


def kpis(settings=None):
    return cosim.run("mine.toml", settings=settings).kpis


def test_the_examples_run_and_obey_their_own_equations(follow):
    answer = follow("run")
    result = cosim.load(answer["path"])
    air, heat, outdoors = (
        result.signals[k].to_numpy() for k in ("temp_air", "heat", "temp_outdoor")
    )
    stored = 0.25 * 30 * (air[-1] - air[0])
    lost = 0.25 * np.convolve(air - outdoors, [0.5, 0.5], "valid").sum() / 12
    assert heat[:-1].sum() / 12 == pytest.approx(stored + lost, rel=1e-4)
    assert answer["kpis"]["electricity_kwh"] == pytest.approx(answer["kpis"]["heat_kwh"] / 3)
    with h5py.File(answer["path"]) as file:
        bound = file["control/plan/bound"][:].ravel()
    # Four hours before 07:00, and until 23:00.
    assert bound[:24].tolist() == [16] * 3 + [20] * 20 + [16]
    share = np.clip((bound + 2 - air[::12]) / 2, 0, 1)
    assert heat[::12] == pytest.approx(share * result.facts["size_kw"])


def test_a_comparison_keeps_the_options_for_the_plug_in_alone(follow):
    thermostat, mine = follow("compare")["cases"]
    assert mine["kpis"] == kpis()
    assert thermostat["kpis"] == kpis({"controller.kind": "thermostat"})


def test_sizing_finds_the_least_size_that_meets_the_target(follow):
    answer = follow("size")
    size = answer["size_kw"]["preheat:Preheat"]
    found = [kpis(answer["design_days"] | {"heat_pump.size_kw": kw}) for kw in (size, size - 1)]
    assert found[0]["discomfort_kh"] <= 1 < found[1]["discomfort_kh"]


def test_the_controller_runs_on_a_built_in_emulator(follow):
    mine = kpis({"emulator.kind": "linear"})
    plain = kpis({"emulator.kind": "linear", "controller.kind": "thermostat"})
    assert mine["discomfort_kh"] < plain["discomfort_kh"]


def test_a_sweep_varies_options_and_finds_entry_points(follow, tmp_path, monkeypatch):
    # What an installer leaves of a package with the page's pyproject.toml.
    site = tmp_path / "site"
    (info := site / "mine-1.0.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1.0\n")
    groups = tomllib.loads(FILES["pyproject.toml"])["project"]["entry-points"]
    (info / "entry_points.txt").write_text(
        "".join(f"[{g}]\n{k} = {v}\n" for g, points in groups.items() for k, v in points.items())
    )
    for name in ("preheat.py", "room.py"):
        (site / name).write_text(FILES[name], "utf-8")
    monkeypatch.syspath_prepend(site)
    kinds = "--vary controller.kind=preheat:Preheat,preheat --vary emulator.kind=room:Room,room"
    found = [case["kpis"] for case in follow("sweep", *kinds.split())["cases"]]
    late, early = found[0], kpis()
    assert found == [late] * 4 + [early] * 4
    assert late["discomfort_kh"] > early["discomfort_kh"]
    assert late["heat_kwh"] < early["heat_kwh"]


def test_the_table_of_names_is_complete_and_true():
    listed = {}
    for line in PAGE.partition("## Names")[2].splitlines():
        if line.startswith("| `"):
            names, unit, uses = (cell.strip() for cell in line.strip("|").split("|"))
            marks = [use in uses for use in ("input", "measurement", "forecast")]
            for name in re.findall(r"`(\w+)`", names):
                for surface in SURFACES:
                    listed[name.replace("SURFACE", surface)] = (unit, *marks)
    plant = make(load_experiment({"emulator": {"kind": "linear"}}))
    forecast = set(plant.forecaster(perfect=False).at(0))
    found = {k: (s.unit, True, s.measured, k in forecast) for k, s in plant.actual.items()}
    derived = {name: (listed[name][0], False, False, True) for name in forecast - set(found)}
    assert listed == found | derived
