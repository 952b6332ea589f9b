"""Users' files, from the experiment's keys through to the run."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cosim
from controllers.models.forecast_statistics import fit_errors
from controllers.models.uncertainty import autoregressive_root
from cosim.dwellings.given import read_envelopes
from cosim.experiment.load import load_experiment
from cosim.plants import make
from cosim.schema.inputs import SampleTableKeys

SITE = {"latitude": 51, "longitude": 4, "utc_offset": 1}
QUICK = {
    "period.days": 1,
    "period.warmup_days": 0,
    "emulator.kind": "linear",
    "building.samples": 5,
}
QUICK |= {"controller.kind": "thermostat"}
GEOMETRY = {
    "floor_area": 100,
    "volume": 300,
    "ground_area": 50,
    "facade_area": 100,
    "roof_area": 50,
}


def write(path, start, **columns):
    frame = pd.DataFrame(columns)
    frame.insert(0, "time", pd.date_range(start, periods=len(frame), freq="h"))
    frame.to_csv(path, index=False)
    return str(path)


def test_series_reach_the_run_in_its_units_and_on_its_clock(tmp_path):
    hours = np.arange(72.0)
    file = write(
        tmp_path / "s.csv", "2019-12-31", price=hours - 30, gains=10 * hours, low=290 + 0 * hours
    )
    tables = {
        "price.tariff": {"file": file, "column": "price", "unit": "EUR/MWh", "offset": 0.001},
        "household.gains": {"file": file, "column": "gains", "unit": "W"},
        "comfort.min": {"file": file, "column": 4, "unit": "K"},
    }
    result = cosim.run({}, settings=QUICK | tables)
    hourly = result.signals[::4]
    assert hourly["price"].to_numpy() == pytest.approx((hours[24:48] - 29) / 1e3)
    assert hourly["gains"].to_numpy() == pytest.approx(hours[24:48] / 100)
    assert hourly["comfort_min"].to_numpy() == pytest.approx(16.85)
    assert cosim.run(result.experiment).kpis == result.kpis


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"household.gains": "s.csv"}, r"household.gains is 400 kW.*household.gains.unit"),
        ({"comfort.min": "s.csv"}, "comfort.min.unit"),
        ({"price.tariff": "s.csv", "period.start": "03-01"}, "price.tariff covers 2 d"),
        ({"price.tariff": {"file": "s.csv", "colum": 2}}, "price.tariff.colum"),
        ({"price.tariff": {"column": 2}}, "price.tariff.file is missing"),
        ({"building.dwelling": GEOMETRY}, "building.dwelling.u_wall is missing"),
        (
            {"building.dwelling": GEOMETRY | {"u_wall": {"mean": -1}}},
            "building.dwelling.u_wall.mean",
        ),
        ({"building.sample_table.file": "s.csv"}, "one column each of u_wall"),
        ({"forecast.recorded": {"file": "s.csv", "temp_air": "x"}}, "temp_air_forecast"),
    ],
)
def test_a_file_that_does_not_fit_names_its_key(tmp_path, monkeypatch, settings, message):
    monkeypatch.chdir(tmp_path)
    write("s.csv", "2021-01-01", x=np.full(48, 400))
    with pytest.raises(cosim.InputError, match=message):
        cosim.run({}, settings=QUICK | settings)


def test_sun_in_epw_hour_13_reaches_plant_and_forecast_from_noon(tmp_path):
    rows = [
        f"2001,1,{day},{hour},0,?,0,-5,80,101325,0,0,250,{sun},0,{sun}" + ",0" * 19
        for day in (1, 2, 3)
        for hour in range(1, 25)
        for sun in [100 * (hour == 13)]
    ]
    (tmp_path / "w.epw").write_text("\n".join(["LOCATION,,,,,,51,4,1,0", *["-"] * 7, *rows]))
    settings = {"weather.file": str(tmp_path / "w.epw"), "period.start": "01-02"}
    settings |= {"controller.kind": "pb", "controller.horizon_hours": 24}
    result = cosim.run({}, settings=QUICK | settings)
    assert result.signals["irradiance_roof"].to_numpy() == pytest.approx(
        0.1 * np.eye(24)[12], abs=2e-3
    )
    assert list(np.flatnonzero(result.control["forecast/irradiance_south"][0])) == [12]


def test_a_winter_that_spans_new_year_serves_january(tmp_path):
    file = write(tmp_path / "w.csv", "2020-12-30", temp_air=np.arange(120) / 10, ghi=0)
    result = cosim.run(
        {"weather": {"file": file} | SITE}, settings=QUICK | {"period.warmup_days": 1}
    )
    assert result.signals["temp_outdoor"].iloc[0] == pytest.approx(4.8)


def test_a_listed_house_is_the_same_as_a_dwelling_with_known_values(tmp_path):
    known = {"u_wall": 0.5, "u_roof": 0.3, "u_floor": 0.8, "u_window": 1.6, "window_ratio": 0.2}
    (tmp_path / "h.csv").write_text(";".join(known) + "\n0,5;0,3;0,8;1,6;0,2\n5;1;1;2;0,3\n")
    drawn = cosim.run({}, settings=QUICK | {"building.dwelling": GEOMETRY | known})
    table = {"building.sample_table.file": str(tmp_path / "h.csv"), "building.sample": "best"}
    listed = cosim.run({}, settings=QUICK | {"building.dwelling": GEOMETRY} | table)
    outdoors = 0.5 * 80 + 0.3 * 50 + 1.6 * 20 + 6 + 300 * 0.4 * 1.2 * 1006 / 3600
    for result in (drawn, listed):
        assert result.facts["nominal_demand_kw"] == pytest.approx((28 * outdoors + 10 * 40) / 1e3)
    assert any("u_wall is cut" in note for note in listed.notes)


@pytest.mark.parametrize("row", [2, 3, 4])
@pytest.mark.parametrize("cell", ["", "n/a", "about 1", "-1"])
def test_a_listed_house_with_a_bad_value_is_never_skipped(tmp_path, row, cell):
    lines = ["u_wall,u_roof,u_floor,u_window,window_ratio", *["1,1,1,2,0.2"] * 3]
    lines[row - 1] = f"{cell},1,1,2,0.2"
    (tmp_path / "h.csv").write_text("\n".join(lines))
    with pytest.raises(cosim.InputError, match=f"row {row}"):
        read_envelopes(SampleTableKeys(file=tmp_path / "h.csv"))


@pytest.mark.parametrize("issues", [6, 3000])
def test_estimated_errors_are_regular_on_short_records_and_right_on_long_ones(issues):
    true = np.kron(autoregressive_root(1, 0.8, 0.6, 12), [[2, 0], [0.05, 0.05]])
    draws = np.random.default_rng(0).normal(size=(issues, 24)) @ true.T
    errors = draws.reshape(issues, 12, 2)[:, :8] + [1, 0]
    errors[::7, 3] = np.nan
    model = fit_errors(errors, np.ones(issues, bool), 12)
    scale = np.linalg.norm(model.root, axis=1)
    assert not np.triu(model.root, 1).any()
    assert np.linalg.cond(model.root / scale[:, None]) < 100
    if issues > 1000:
        assert model.mean[:, 0] == pytest.approx(1, abs=0.12)
        difference = (model.root @ model.root.T - true @ true.T) / np.outer(scale, scale)
        assert abs(difference[:16, :16]).max() < 0.15
        assert abs(difference[::2, ::2]).max() < 0.15


@pytest.fixture
def recorded(tmp_path):
    """Twenty days with forecasts at 00:00 and 12:00, for six hours, that are 2 K too cold."""
    rng, hours = np.random.default_rng(0), np.arange(480)
    columns = {"temp_air": 5 * np.sin(hours / 9), "ghi": 0 * hours}
    for lead in range(1, 7):
        forecast = (
            5 * np.sin((hours + lead) / 9) - 2 + rng.normal(size=480) * (1 + (hours % 24 > 0))
        )
        columns |= {f"temp_air_{lead}": np.where(hours % 12, np.nan, forecast), f"ghi_{lead}": 0}
    return write(tmp_path / "f.csv", "2021-01-01", **columns), columns


def test_a_replay_gives_the_latest_recorded_forecast_less_its_bias(recorded):
    file, columns = recorded
    tables = {
        "weather": {"file": file} | SITE,
        "forecast": {"recorded": {"file": file, "replay": True}},
    }
    settings = QUICK | {"controller.kind": "smpc-a", "period.start": "01-03"}
    ahead = make(load_experiment(tables, settings)).forecaster(perfect=False)
    table = np.column_stack([columns[f"temp_air_{lead}"] for lead in range(1, 7)])
    actual = 5 * np.sin(np.add.outer(np.arange(480), np.arange(1, 7)) / 9)
    errors = (actual - table)[12::24]
    interval_means = (actual[60, :-1] + actual[60, 1:]) / 2
    expected = interval_means[1:] - (errors[2] - errors.mean(axis=0))[2:]
    assert ahead.at(14)["temp_outdoor"][:4] == pytest.approx(expected)
    spread = np.linalg.norm(ahead.at(12).error_root(["temp_outdoor"], 6), axis=1)
    assert spread == pytest.approx(errors.std(axis=0, ddof=1))
    with pytest.raises(cosim.InputError, match="not the one observed"):
        cosim.run({"forecast": tables["forecast"]}, settings=settings)


def test_check_says_what_was_read_and_filled(cli, recorded, tmp_path):
    prices = np.r_[np.full(100, 0.2), np.nan, np.full(139, 0.4)]
    file = write(tmp_path / "p.csv", "2020-12-30", price=prices)
    settings = [f"--set=price.tariff={file}", f"--set=forecast.recorded.file={recorded[0]}"]
    answer = cli("check", "winter-week", *settings, "--json").json
    (row,) = (row for row in answer["inputs"] if row["key"] == "price.tariff")
    assert [row[key] for key in ("start", "days", "step_seconds", "min", "max")] == [
        "12-30 00:00",
        10,
        3600,
        0.2,
        0.4,
    ]
    assert any(note.startswith("price.tariff") and "gap" in note for note in answer["notes"])
    assert not list(tmp_path.glob("*.h5"))


@pytest.mark.parametrize(
    ("encoding", "end"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r")]
)
def test_an_experiment_file_may_be_saved_in_any_usual_way(tmp_path, encoding, end):
    (tmp_path / "e.toml").write_bytes(end.join(['name = "20 °C"', "seed = 3"]).encode(encoding))
    assert load_experiment(tmp_path / "e.toml") == load_experiment({"name": "20 °C", "seed": 3})


def test_the_uccle_epw_and_mos_give_the_same_week(real_data):
    files = sorted(Path(real_data, "weather").glob("BEL_VLG_Uccle*"))
    settings = [{"weather.file": str(file), "controller.kind": "heating-curve"} for file in files]
    epw, mos = (cosim.run({}, settings=s).kpis["heat_kwh"] for s in settings)
    assert epw == pytest.approx(mos, rel=0.005)


def test_the_danish_forecasts_have_their_known_error_and_replay(real_data):
    file = str(real_data / "forecast/dmi_forecasts_observations.csv")
    names = {"temp_air": "Taobs", "ghi": "Iobs"}
    patterns = {"temp_air_forecast": "Ta_k{lead}", "ghi_forecast": "I_k{lead}"}
    site = {"latitude": 54.9, "longitude": 9.8, "utc_offset": 1, "stamp_at": "end"}
    tables = {
        "weather": {"file": file, "columns": names, "max_gap_hours": 24} | site,
        "forecast": {"recorded": {"file": file, "replay": True} | names | patterns},
    }
    assert make(load_experiment(tables)).site.record.rmse[[0, 35], 0] == pytest.approx(
        [1.23, 1.42], abs=0.005
    )
    result = cosim.run(tables, settings=QUICK | {"controller.kind": "smpc-ap"})
    assert result.solver["fallbacks"] == 0
    ahead = result.control["forecast/temp_outdoor"][:, 0] - result.signals["temp_outdoor"]
    assert 0.2 < np.sqrt(np.mean(ahead**2)) < 3
