"""Foreign FMUs from an experiment file to a result."""

import io
import math
import tomllib
from pathlib import Path

import numpy as np
import pytest

import cosim
from cosim.experiment.load import load_experiment
from cosim.plants import make
from emulators.base import WiringError
from emulators.fmu import Fmu

ENERGYM = Path(__file__).parents[2] / "results" / "energym" / "energym.toml"
SIGNALS = {
    "command": {"variable": "house.u"},
    "temp_air": {"variable": "house.room.T"},
    "heat": {"variable": "house.QHeater"},
}


def experiment(path, signals=(), **parameters):
    return {
        "period": {"start": "01-31", "days": 1, "warmup_days": 0},
        "controller": {"kind": "thermostat"},
        "emulator": {
            "kind": "fmu",
            "fmu": [{"name": "house", "path": str(path), "parameters": parameters}],
            "signals": SIGNALS | dict(signals),
        },
    }


def written(tables, folder):
    def toml(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f'"{k}" = {toml(v)}' for k, v in value.items()) + "}"
        return f"[{', '.join(map(toml, value))}]" if isinstance(value, list) else repr(value)

    (folder / "mine.toml").write_text("\n".join(f"{k} = {toml(v)}" for k, v in tables.items()))
    return folder / "mine.toml"


def mos(mean=0.0, heading="Here,-,-,made up,0"):
    """A year whose air is `mean` plus the hour of the day, with sun from 12:00 to 13:00."""
    table = np.zeros((8760, 30))
    hours = np.arange(8760)
    table[:, 0], table[:, 1], table[:, 7] = 3600 * hours, mean + hours % 24, 300
    table[:, 8] = table[:, 10] = 100 * (hours % 24 == 13)
    text = io.StringIO()
    np.savetxt(text, table, "%.9g", "\t")
    return f"#1\ndouble tab1(8760,30)\n#LOCATION,{heading},47,7,1,200\n{text.getvalue()}"


def test_a_run_is_fed_converted_and_recorded(room, plug_in, backend):
    signals = {"temp_outdoor": "house.TOut", "power_electric": "house.E", "clock": "house.time"}
    signals |= {"gains": {"variable": "house.QExtra", "unit": "W"}}
    tables = experiment(room(), signals, wall={"G": 100})
    tables["controller"] = plug_in("Script", commands=[0.5]) | {"horizon_hours": 1}
    result = cosim.run(tables, settings={"emulator.backend": backend})
    found = result.signals
    assert (found["clock"] == found.index).all()
    assert found.index[0] == 30 * 86400
    assert found["heat"].to_numpy() == pytest.approx(2.5 + found["gains"].to_numpy())
    assert found["gains"].max() > 0
    assert found["power_electric"].to_numpy() == pytest.approx(found["heat"].to_numpy())
    outdoors, air = found["temp_outdoor"].to_numpy(), found["temp_air"].to_numpy()
    held = (outdoors[1:] + outdoors[:-1]) / 2
    steady = held + 10 * found["heat"].to_numpy()[:-1]
    assert air[1:] == pytest.approx(steady + (air[:-1] - steady) * math.exp(-300 * 100 / 1e7))
    assert "irradiance_south" not in found
    assert any("keep their start values: house.dT" in note for note in result.notes)


def test_two_fmus_of_either_version_are_coupled(room):
    tables = experiment(room(2), {"command": "pump.u", "temp_outdoor": ["house.TOut", "pump.TOut"]})
    pump = {"name": "pump", "path": str(room(3)), "interface": "model-exchange"}
    tables["emulator"]["fmu"].insert(0, pump | {"parameters": {"P_nominal": 7000}})
    tables["emulator"]["fmu"][1]["units"] = {"QExtra": "W"}
    tables["emulator"]["connections"] = [["pump.QHeater", "house.QExtra"]]
    found = cosim.run(tables).signals
    assert set(found["command"]) == {0, 1}
    assert found["heat"].to_numpy() == pytest.approx(7 * found["command"].to_numpy())
    assert "gains" not in found


def test_a_boptest_input_is_activated_and_a_power_is_commanded_in_kw(room):
    result = cosim.run(experiment(room(), {"command": "house.ove_u"}))
    assert set(result.signals["command"]) == set(result.signals["heat"]) == {0, 8}
    assert "temp_outdoor" not in result.signals


def test_a_warm_up_before_new_year_moves_the_fmus_clock(room):
    tables = experiment(room(), {"clock": "house.time"})
    tables["period"] = {"days": 1, "warmup_days": 1}
    result = cosim.run(tables)
    assert (result.signals["clock"] == result.signals.index + 365 * 86400).all()
    assert any("365 days ahead" in note for note in result.notes)
    with pytest.raises(cosim.InputError, match=r"house .*t = -86400 s.*time is negative"):
        cosim.run(tables, settings={"emulator.clock_offset_days": 0})


@pytest.mark.parametrize("heading", ["Here,-,-,made up,0", "unknown,-,unknown,ECMWF/ERA,unknown"])
def test_the_forecast_is_the_table_inside_on_its_own_clock(room, heading):
    files = {"resources/a/w.mos": mos(heading=heading), "resources/script.mos": "simulate();"}
    files["resources/b/w.mos"] = files["resources/a/w.mos"]
    plant = make(load_experiment(experiment(room(files=files))))
    hours = 3600.0 * np.arange(24)
    assert plant.actual["temp_outdoor"].series.at(hours) == pytest.approx(np.arange(24))
    assert plant.site.weather[0].ghi.means(0, 3600, 24) == pytest.approx(100 * (hours == 43200))
    assert plant.layout.drivers[:2] == ("temp_outdoor", "irradiance_north")


def test_one_of_several_weather_files_must_be_chosen(room):
    tables = experiment(room(files={"resources/a.mos": mos(), "resources/b.mos": mos(-9)}))
    with pytest.raises(cosim.InputError, match=r"several weather files.*a\.mos.*b\.mos"):
        cosim.run(tables)
    chosen = load_experiment(tables, {"emulator.fmu.house.weather": "resources/b.mos"})
    assert make(chosen).actual["temp_outdoor"].series.at(0) == -9


def test_an_epw_inside_gives_what_it_gives_outside(room, real_data):
    file = min(real_data.rglob("*.epw"))
    inside = experiment(room(files={"resources/site.epw": file.read_bytes()}))
    outside = inside | {"weather": {"file": str(file)}}
    first, second = (make(load_experiment(e)).site.weather[0] for e in (inside, outside))
    assert (first.temp_air.values == second.temp_air.values).all()
    assert "room.fmu" in first.name


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"emulator.fmu": []}, "needs a table"),
        ({"emulator.signals.temp_air": "house.room.t"}, "temp_air: .*Did you mean room.T"),
        ({"emulator.signals.temp_air": "room.T"}, 'as in "house.T"'),
        ({"emulator.signals.temp_air": "house.QHeater"}, r"\[W\] to temp_air \[degC\]"),
        ({"emulator.signals.temp_air": "house.x"}, "house.x declares no unit"),
        ({"emulator.signals.temp_air.unit": "degC"}, "is in K, not in degC"),
        ({"emulator.signals.temp_outdor": "house.TOut"}, "Did you mean temp_outdoor"),
        ({"emulator.signals.price": "house.x"}, "ours to give"),
        ({"emulator.signals.label": "house.fault"}, "is text"),
        ({"emulator.signals.command": "house.QExtra"}, "Give min and max"),
        ({"emulator.signals.command.max": 2}, "Keep min and max within"),
        ({"emulator.signals.command": "house.warm"}, "house.warm is not an input"),
        ({"emulator.connections": [["house.QHeater", "house.TOut"]]}, r"\[W\] to house.TOut \[K"),
        ({"emulator.fmu.house.parameters.u": 1}, "both wired and a parameter"),
        ({"emulator.fmu.house.parameters.room.T": 1}, "emulator.fmu.house: .*room.T"),
        ({"emulator.fmu.house.parameters.fault": "init"}, "house .*no steady state"),
        ({"emulator.fmu.house.path": __file__}, "cannot be read as an FMU"),
        ({"heat_pump.size_kw": 5}, "heat_pump.parameter ="),
        ({"heat_pump.parameter": "house.C"}, "cannot set the size"),
        ({"heat_pump.parameter": "house.rate"}, "parameter_per_kw"),
    ],
)
def test_bad_input_names_the_remedy(room, settings, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.run(experiment(room()), settings=settings)


def test_a_stop_leaves_a_partial_result(room, cli, tmp_path):
    file = written(experiment(room(), fault="stop", faultTime=30.5 * 86400), tmp_path)
    answer = cli("run", file, "--json")
    assert answer.exit_code == 1
    assert "The FMU house (room.fmu) asked to stop at t = 2635200 s" in answer.json["error"]
    result = cosim.load(answer.json["path"])
    assert (result.status, len(result.signals)) == ("partial", 144)


def test_a_sweep_outlives_an_exit_and_a_hang(room, cli, tmp_path):
    file = written(experiment(room(), faultTime=30.5 * 86400), tmp_path)
    faults = "emulator.fmu.house.parameters.fault=once,exit,hang,leak"
    limit = ["--set", "emulator.timeout_seconds=3", "--set", "emulator.coupling_seconds=900"]
    cases = cli("sweep", file, "--vary", faults, *limit, "--jobs", 1, "--json").json["cases"]
    assert [case["status"] for case in cases] == ["complete", "failed", "failed", "complete"]
    assert "(room.fmu) exited with status 7 at t = 2635200 s" in cases[1]["reason"]
    assert "no progress for 3 s" in cases[2]["reason"]


@pytest.mark.usefixtures("no_workers")
def test_sizing_finds_the_loss_of_the_room(room, cli, tmp_path):
    """At 0 °C outside, 150 W/K need 3 kW to hold 20 °C."""
    tables = experiment(room(), {"power_electric": "house.QHeater"}) | {"comfort": {"min": 20}}
    tables["sizing"] = {"controllers": ["thermostat"], "sizes_kw": [2.1, 4.1], "target_kh": 0.5}
    tables["sizing"] |= {"resolution_kw": 2, "season_blocks": 1}
    file = written(tables, tmp_path)
    refused = cli("size", file, "--jobs", 1, "--out", "refused")
    assert (refused.exit_code, "heat_pump.parameter" in refused.stderr) == (2, True)
    named = ["--set", "heat_pump.parameter=house.P_nominal"]
    assert cli("size", file, *named, "--jobs", 1, "--json").json["size_kw"] == {"thermostat": 4.1}


def test_inspect_writes_an_experiment_that_runs_under_smpc(room, cli, tmp_path):
    about = cli("inspect", room(), "--out", "study/start.toml", "--json").json
    assert (about["runs"], about["interfaces"]) == (True, ["co-simulation", "model-exchange"])
    assert {"u", "QHeater", "P_nominal"} < {v["name"] for v in about["variables"]}
    short = ["period.days=1", "identify.days=7", "controller.horizon_hours=12", "comfort.min=20"]
    short += ["emulator.coupling_seconds=3600"]
    result = cli("run", about["path"], *(f"--set={setting}" for setting in short), "--json").json
    assert result.get("error") is None
    assert (result["solver"]["solves"], result["solver"]["fallbacks"]) == (72, 0)
    assert result["kpis"]["discomfort_kh"] < 0.5
    assert result["kpis"]["overheating_kh"] == 0


def test_inspect_searches_and_says_why_an_fmu_does_not_run(room, cli):
    about = cli("inspect", room(needs="libabsent.so.4"), "--search", "ROOM local", "--json").json
    assert [(v["name"], v["unit"]) for v in about["variables"]] == [
        ("room.T", "K"),
        ("der(room.T)", None),
    ]
    assert (about["runs"], "libabsent.so.4" in about["reason"]) == (False, True)
    assert "no. room.fmu has binaries for win32" in cli("inspect", room(platform="win32")).stdout
    assert cli("inspect", "absent.fmu").exit_code == 2


def loadable(path):
    try:
        with Fmu(path) as fmu:
            fmu.initialise(0, {})
    except WiringError as error:
        pytest.skip(str(error))
    return path


def test_energyms_house_has_the_weather_that_we_forecast(third_party, backend):
    tables = tomllib.loads(ENERGYM.read_text())
    settings = {
        "emulator.fmu.house.path": loadable(third_party("HP_u_RSla_1RC_Sun_A2W.fmu")),
        "emulator.signals.temp_own": "house.TOut.T",
        "emulator.signals.sun_own": "house.weaBus.HGloHor",
        "emulator.backend": backend,
        "controller.kind": "thermostat",
        "period.days": 3,
    }
    found = cosim.run(tables, settings=settings).signals
    # Between the table's rows, and over its last hour, the FMU interpolates in its own way.
    hourly = found.iloc[12::12]
    assert hourly["temp_own"].to_numpy() == pytest.approx(hourly["temp_outdoor"].to_numpy())
    # It reaches each hour's mean radiation in the middle of that hour.
    middles = found.iloc[6::12]
    ghi = make(load_experiment(tables, settings)).site.weather[0].ghi
    assert middles["sun_own"].to_numpy() == pytest.approx(ghi.at(middles.index), abs=0.01)
    assert found["power_electric"].max() == pytest.approx(1.5)


def test_boptests_first_case_heats_as_commanded(third_party, backend):
    path = loadable(third_party("wrapped.fmu"))
    signals = {"command": "house.oveAct_u", "temp_air": "house.TRooAir_y", "heat": "house.PHea_y"}
    tables = experiment(path, signals) | {"comfort": {"min": 25, "max": 30}}
    found = cosim.run(tables, settings={"emulator.backend": backend}).signals
    assert set(found["command"]) == {0, 10}
    # Its heater is 99% efficient.
    assert found["heat"].to_numpy() == pytest.approx(found["command"].to_numpy() / 0.99)
