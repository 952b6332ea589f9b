"""Each cell of docs/reference/support.md, against a short run."""

import json
import re
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cosim
from cosim import kinds
from cosim.studies.engine import Sweep
from emulators.fmu import Fmu

DOCS = Path(__file__).parents[1] / "docs"
LISTED_KPIS = re.findall(r"`(\w+)`", (DOCS / "reference/results-format.md").read_text("utf-8"))
MORNING = {"period.start": "01-05 07:00", "period.days": 1 / 8, "period.warmup_days": 0}
QUICK = {
    **MORNING,
    "building.samples": 3,
    "controller.step_minutes": 60,
    "controller.horizon_hours": 3,
    "controller.curve.tuning_days": 0,
    "identify.days": 4,
    "identify.order": 1,
}
# What makes each command quick, beside QUICK
COMMANDS = {
    "run": {},
    "check": {},
    "sweep": {},
    "compare": {"compare.controllers": ["thermostat"], "compare.houses": ["reference"]},
    "reliability": {
        "reliability.controllers": ["thermostat"],
        "reliability.houses": 1,
        "reliability.reference_draws": 0,
    },
    "size": {
        "sizing.controllers": ["thermostat"],
        "sizing.sizes_kw": [20],
        "sizing.target_kh": 1000,
        "sizing.houses": 1,
        "sizing.grid_houses": ["reference"],
        "sizing.season_blocks": 1,
    },
    "identify": {},
    "validate": {"period.days": 1, "validation.hours": 2},
}


def cells(heading):
    """(row, column, whether it says yes) of the table under a heading."""
    text = (DOCS / "reference/support.md").read_text("utf-8").split(f"## {heading}")[1]
    lines = re.findall(r"^\|(.*)\|$", text.split("\n## ")[0], re.M)
    columns, _, *rows = ([cell.strip() for cell in line.split("|")] for line in lines)
    return [
        (row[0].strip("`").removeprefix("cosim "), column, mark == "yes")
        for row in rows
        for column, mark in zip(columns[1:], row[1:], strict=True)
    ]


@pytest.fixture(scope="module")
def experiments(tmp_path_factory):
    found = runpy.run_path(DOCS / "tools/example_plants.py")["experiments"]
    return found(tmp_path_factory.mktemp("test-case"))


@pytest.fixture(scope="module")
def short_weather(tmp_path_factory):
    """Five days, so that sizing's year is short."""
    path = tmp_path_factory.mktemp("weather") / "weather.csv"
    time = pd.date_range("2021-01-01", periods=120, freq="h")
    sun = np.maximum(-np.cos(2 * np.pi * (time.hour + 0.5) / 24) - 0.5, 0)
    table = {"time": time, "temp_air": 8 * sun + np.sin(np.arange(120) / 20), "ghi": 400 * sun}
    pd.DataFrame(table).to_csv(path, index=False)
    return {"file": str(path), "latitude": 51, "longitude": 0, "utc_offset": 0}


@pytest.fixture(autouse=True)
def _fmus_in_this_process(monkeypatch):
    """A process for each FMU would take most of the time."""

    def in_process(*arguments, time_limit, **options):
        return Fmu(*arguments, **options)

    monkeypatch.setattr("cosim.plants.fmu.IsolatedFmu", in_process)
    monkeypatch.setattr("cosim.plants.boptest.places.IsolatedFmu", in_process)


def settings_for(experiment):
    kind = kinds.emulator(experiment["emulator"]["kind"])
    foreign = kind.heated and not kind.sampled
    return QUICK | ({"model.source": "identify"} if foreign else {})


@pytest.mark.parametrize(("controller", "column", "works"), cells("Controllers"))
def test_controllers(experiments, controller, column, works):
    settings = settings_for(experiments[column]) | {"controller.kind": controller}
    if works:
        result = cosim.run(experiments[column], settings=settings)
        assert (result.status, result.solver["fallbacks"]) == ("complete", 0)
        assert not {k for k in result.kpis.keys() - LISTED_KPIS if not k.startswith("boptest_")}
    else:
        with pytest.raises(cosim.InputError, match="cannot control"):
            cosim.run(experiments[column], settings=settings)


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(k)} = {toml(v)}" for k, v in value.items()) + "}"
    return f"[{', '.join(map(toml, value))}]" if isinstance(value, list) else json.dumps(value)


def call(cli, command, experiment, settings, *more):
    Path("mine.toml").write_text("\n".join(f"{k} = {toml(v)}" for k, v in experiment.items()))
    sets = [word for key, value in settings.items() for word in ("--set", f"{key}={toml(value)}")]
    return cli(*command.split(), "mine.toml", *sets, *more, "--json")


def assert_refused(done):
    assert done.exit_code == 2
    assert "emulator.kind" in done.json["error"]


@pytest.fixture
def no_figures(monkeypatch):
    """They would take longer than the runs."""
    monkeypatch.setattr("cosim.report.publish.publish", lambda findings, folder: folder)
    monkeypatch.setattr("cosim.report.run.run_figure", lambda result: None)
    monkeypatch.setattr("cosim.report.identification.held_out_figure", lambda found: None)
    monkeypatch.setattr("cosim.results.outputs.write_figure", lambda path, figure: None)


@pytest.mark.parametrize(
    ("command", "column", "works"), [cell for cell in cells("Commands") if " " not in cell[0]]
)
def test_commands(cli, no_workers, no_figures, experiments, short_weather, command, column, works):
    experiment = experiments[column]
    heated = kinds.emulator(experiment["emulator"]["kind"]).heated
    settings = settings_for(experiment) | COMMANDS[command]
    settings["controller.kind"] = "thermostat" if heated else "rbc"
    more = ["--jobs", 1] if command in ("sweep", "compare", "reliability", "size") else []
    if command == "sweep":
        more += ["--vary", "seed=0"]
    if command == "size":
        experiment = experiment | {"weather": short_weather}
    done = call(cli, command, experiment, settings, *more)
    if works:
        assert done.exit_code == 0, done.stderr
    else:
        assert_refused(done)


class Started(Exception):
    pass


@pytest.mark.parametrize(
    ("command", "column", "works"), [cell for cell in cells("Commands") if " " in cell[0]]
)
def test_studies_start_their_work(cli, monkeypatch, experiments, command, column, works):
    """Their own tests run them to the end."""

    def start(*arguments, **options):
        raise Started

    monkeypatch.setattr(Sweep, "run", start)
    monkeypatch.setattr("cosim.studies.uncertainty.heat_demand", start)
    experiment, settings = experiments[column], {"building.samples": 10}
    if kinds.emulator(experiment["emulator"]["kind"]).heated:
        settings["outage.protocol"] = "heated-house"
    if works:
        with pytest.raises(Started):
            call(cli, command, experiment, settings)
    else:
        assert_refused(call(cli, command, experiment, settings))
