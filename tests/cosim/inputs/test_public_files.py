"""Public files, read as they are, against pandas and against each other."""

import numpy as np
import pandas as pd
import pvlib
import pytest

from cosim.inputs.series import DAY, HOUR
from cosim.inputs.tables import (
    ColumnRequest,
    InputFile,
    TimeAxis,
    load_series,
    open_table,
    read_columns,
)
from cosim.inputs.weather import load_weather

MODELICA = {"sep": r"\s+", "skiprows": 2, "header": None}


def test_uccle_is_the_same_as_epw_and_as_mos(real_data):
    epw, mos = (
        load_weather(real_data / f"weather/BEL_VLG_Uccle.064470_TMYx.2007-2021.{suffix}")
        for suffix in ("epw", "mos")
    )
    assert epw.site == mos.site
    # They differ only at midnight of New Year, which the .mos file replaces.
    for name in "temp_air", "temp_sky", "wind_speed", "ghi", "dni", "dhi":
        a, b = (getattr(weather, name).means(HOUR, HOUR, 8758) for weather in (epw, mos))
        assert a.tolist() == b.tolist()


@pytest.mark.parametrize(
    ("file", "notes"),
    [
        ("weather/USA_CO_Denver.Intl.AP.725650_TMY3.epw", []),
        ("weather/Vliet_2021.mos", ["assumed cloud", "1.0 h before the sun", "add up"]),
        ("identification/WeatherTwinHouseExp1.txt", ["step varies", "sky", "zero", "computed"]),
    ],
)
def test_weather_files_say_what_they_lack(real_data, file, notes):
    weather = load_weather(real_data / file)
    assert all(part in note for part, note in zip(notes, weather.notes, strict=True))
    assert 5 < np.mean(weather.temp_air.values - weather.temp_sky.values) < 20


def test_pvgis_follows_the_sun_once_moved_from_utc(real_data):
    path = real_data / "weather/pvgis_tmy_45.000_8.000_2005_2023.csv"
    weather, (data, _) = load_weather(path), pvlib.iotools.read_pvgis_tmy(path)
    assert weather.temp_air.at(HOUR * np.arange(1, 8761)).tolist() == data["temp_air"].tolist()
    assert weather.ghi.means(0, 365 * DAY, 1) == pytest.approx(data["ghi"].mean())
    assert not any("peaks" in note or "add up" in note for note in weather.notes)


def test_belgian_prices_newest_first_in_local_time(real_data):
    path = real_data / "grid/BelpexFilter.xlsx"
    series, _ = load_series(path, key="price", timezone="Europe/Brussels", utc_offset=1)
    assert (series.start, series.step, series.periodic) == (0, HOUR, True)
    assert series.values.tolist() == pd.read_excel(path)["Euro"][::-1].tolist()


@pytest.mark.parametrize(
    ("file", "column", "start", "step", "pandas"),
    [
        ("occupants/strobe_QCon.csv", "3", 0, 900, {"sep": ";"}),
        ("occupants/strobe_QRad.csv", "1", 0, 900, {"sep": ";"}),
        ("occupants/strobe_sh_day.csv", "10", 0, 900, {"sep": ";"}),
        ("occupants/DHW_1year_2adults_2children.txt", 2, 0, 900, {"skiprows": 3, "header": None}),
        ("identification/BCTwinHouseN2Exp1.txt", 6, 232 * DAY, 600, MODELICA),
        ("identification/MeasurementTwinHouseN2Exp1.txt", 13, 232 * DAY, 600, MODELICA),
        ("identification/armadillo_data_H2.csv", "T_int", 0, 1800, {}),
        ("grid/dispaset_BE_2015_load_actual.csv", 2, 0, HOUR, {"header": None}),
        ("grid/dispaset_BE_2015_availability.csv", "PHOT", 0, HOUR, {}),
        ("boptest/prices.csv", "PriceElectricPowerHighlyDynamic", 0, 900, {"nrows": 35040}),
        ("boptest/dataFromModel.csv", "LowerSetp[1]", 0, 900, {"nrows": 35040}),
        ("boptest/results_peak_heat_day.csv", "reaTZon_y", 9 * DAY, 9 * DAY / 499, {}),
        ("boptest/results_typical_heat_day.csv", "reaTZon_y", 101 * DAY, 9 * DAY / 499, {}),
    ],
)
def test_series(real_data, file, column, start, step, pandas):
    series, _ = load_series(real_data / file, key="data", column=column, utc_offset=1)
    expected = pd.read_csv(real_data / file, **pandas)[
        column if isinstance(column, str) else column - 1
    ]
    assert (series.start, series.step) == pytest.approx((start, step))
    np.testing.assert_allclose(series.values, expected, rtol=1e-12)


def test_ausgrids_year_from_july(real_data):
    path = real_data / "solar-home/ausgrid_customer12_2011-2012.csv"
    series, _ = load_series(path, key="load", column="GC")
    march = pd.read_csv(path, index_col=0, parse_dates=True).loc["2012-03", "GC"]
    np.testing.assert_allclose(series.means(59 * DAY, 1800, len(march)), march)


def test_danish_forecasts_keep_their_gaps(real_data):
    path = real_data / "forecast/dmi_forecasts_observations.csv"
    table = open_table(path, InputFile(path.name, "forecast"))
    read = read_columns(table, [ColumnRequest(name) for name in table.names[1:]], TimeAxis(1))
    first = read[0].series
    assert (first.origin.year, first.start, first.step) == (2010, 348 * DAY + 2 * HOUR, HOUR)
    values = np.column_stack([column.series.values for column in read])
    np.testing.assert_allclose(values, pd.read_csv(path, index_col=0))
