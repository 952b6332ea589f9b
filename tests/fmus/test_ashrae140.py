"""The house against ASHRAE 140, and the test cell against closed forms."""

import csv
from dataclasses import replace
from functools import cache
from pathlib import Path

import pvlib
import pytest

import fmus
from cosim.inputs.boundary import with_values
from cosim.studies import ashrae140
from emulators.fmu import Fmu
from fmus.sources import LIBRARY

DAY = 86400.0
DENVER = "weather/USA_CO_Denver.Intl.AP.725650_TMY3.epw"
TABLE = Path(__file__).parents[2] / "results" / "ashrae-140" / "table.csv"


@pytest.fixture(scope="module")
def year(real_data):
    """A case's summary. The long coupling step saves half of the time."""
    actual = ashrae140.boundary(real_data / DENVER)

    @cache
    def run(case):
        return ashrae140.summary(ashrae140.simulate(ashrae140.parameters(case), actual, 1800.0))

    return run


@pytest.mark.parametrize(("case", "quantity"), ashrae140.ACCEPTED)
def test_annual_loads_are_accepted(year, case, quantity):
    low, high = ashrae140.ACCEPTED[case, quantity]
    assert low <= year(case)[quantity] <= high


@pytest.mark.parametrize(("case", "quantity"), ashrae140.EXAMPLES)
def test_results_lie_among_those_of_the_six_programs(year, case, quantity):
    examples = ashrae140.EXAMPLES[case, quantity]
    assert min(examples) <= year(case)[quantity] <= max(examples)


@pytest.mark.parametrize("case", ashrae140.CASES)
def test_the_published_table_is_current(year, case):
    rows = list(csv.DictReader(TABLE.read_text("utf-8").splitlines()))
    assert [(row["case"], row["quantity"]) for row in rows] == list(ashrae140.EXAMPLES)
    for row in (row for row in rows if row["case"] == case):
        tolerance = {"abs": 0.15} if row["quantity"].endswith("degc") else {"rel": 0.002}
        assert year(case)[row["quantity"]] == pytest.approx(float(row["ours"]), **tolerance)


def test_calmer_wind_warms_the_cell(year, real_data):
    """Three quarters of the station's wind is about that at a wall in open country."""
    actual = ashrae140.boundary(real_data / DENVER)
    wind = actual["wind_speed"]
    actual["wind_speed"] = replace(wind, series=with_values(wind.series, 0.75 * wind.series.values))
    calm = ashrae140.summary(ashrae140.simulate(ashrae140.parameters("900"), actual, 1800.0))
    heating, cooling = (calm[k] / year("900")[k] - 1 for k in ("heating_mwh", "cooling_mwh"))
    print(f"heating {heating:+.1%}, cooling {cooling:+.1%}")
    assert heating < -0.01
    assert cooling > 0.01


@pytest.mark.parametrize(("outdoors", "setpoint"), [(-10.0, 20.0), (45.0, 27.0)])
def test_the_thermostat_meets_the_load_that_the_u_values_give(outdoors, setpoint):
    wall = 0.13 + 0.012 / 0.16 + 0.066 / 0.04 + 0.009 / 0.14 + 0.04
    roof = 0.10 + 0.010 / 0.16 + 0.1118 / 0.04 + 0.019 / 0.14 + 0.04
    fabric = 63.6 / wall + 48 / roof + 48 / 25.4 + 12 * 2.87
    leakage = 1206 * 129.6 * 0.414 / 3600
    path = fmus.build(LIBRARY, "BuildingCosim.TestCell")
    with Fmu(path, ashrae140.parameters("600")) as cell:
        cell.initialise(0.0, dict.fromkeys(["TOut", "TSky"], 273.15 + outdoors))
        cell.step(0.0, 3 * DAY)
        heating, cooling, lost, stored = cell.get(["EHeating", "ECooling", "ELoss", "EStored"])
        cell.step(3 * DAY, DAY)
        air, operative, heated, cooled = cell.get(["TAir", "TOperative", "EHeating", "ECooling"])
    assert heating - cooling == pytest.approx(lost + stored, rel=1e-9)
    assert air - 273.15 == pytest.approx(setpoint, abs=0.02)
    load = (heated - heating - cooled + cooling) / DAY
    # The films in a U-value include radiation, so it does not act on the air temperature.
    expected = fabric * (operative - 273.15 - outdoors) + leakage * (setpoint - outdoors)
    print(f"{outdoors} °C outdoors: {load / expected - 1:+.1%} from the U-values")
    assert load == pytest.approx(expected, rel=0.1)


def test_a_result_outside_a_range_is_marked():
    ours = dict.fromkeys(ashrae140.QUANTITIES, 2.7) | {"heating_mwh": 2.0}
    marks = [(row["within_programs"], row["accepted"]) for row in ashrae140.compare({"900": ours})]
    assert marks == [(False, True), (True, False), (True, None), (True, None)]


def test_the_command_writes_its_files_and_fails_outside_a_range(real_data, tmp_path, monkeypatch):
    results = iter([(4.0, 6.0), (1.5, 2.7), (0.0, 0.0), (0.0, 0.0)])
    monkeypatch.setattr(ashrae140, "simulate", lambda cell, actual: next(results))
    monkeypatch.setattr(
        ashrae140, "summary", lambda mwh: dict(zip(ashrae140.QUANTITIES, mwh * 4, strict=False))
    )
    assert ashrae140.main([str(real_data / DENVER), "--out", str(tmp_path / "new")]) == 1
    assert "900,cooling_mwh,2.7," in (tmp_path / "new" / "table.csv").read_text("utf-8")
    assert (tmp_path / "new" / "comparison.png").read_bytes().startswith(b"\x89PNG")


def refusal(weather, tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        ashrae140.main([str(weather), "--out", str(tmp_path / "new")])
    assert not (tmp_path / "new").exists()
    return capsys.readouterr().err


def test_other_weather_is_refused(tmp_path, capsys):
    greensboro = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
    assert "station 725650" in refusal(greensboro, tmp_path, capsys)
    assert "absent.epw" in refusal(tmp_path / "absent.epw", tmp_path, capsys)


def test_part_of_a_year_is_refused(real_data, tmp_path, capsys):
    lines = (real_data / DENVER).read_bytes().splitlines(keepends=True)
    (tmp_path / "short.epw").write_bytes(b"".join(lines[: 8 + 24 * 30]))
    assert "whole year" in refusal(tmp_path / "short.epw", tmp_path, capsys)
