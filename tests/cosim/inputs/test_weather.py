from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cosim.errors import InputError
from cosim.inputs.series import DAY, HOUR, YEAR
from cosim.inputs.solar import Location
from cosim.inputs.sun import on_surfaces
from cosim.inputs.weather import load_weather, parse_weather

LOCATION = "LOCATION,Here,-,-,made up,0,50.0,15.0,1.0,10"
SITE = {"latitude": 50, "longitude": 15, "utc_offset": 1}


def hours(days=2, first="2021-01-01"):
    """Hour h of each day is h/2 °C at its end, and only hour 13 has sun."""
    for start in pd.date_range(first, periods=24 * days, freq="h").to_pydatetime():
        yield start, (start.hour + 1) / 2, 200 * (start.hour == 12)


def fields(temp, sun, infrared=300, cloud=5):
    return [temp, -5, 80, 101325, 0, 0, infrared, sun, 0, sun, *[0] * 5, 2, cloud, cloud, *[0] * 11]


def epw(rows=None, year=lambda start: start.year, **more):
    lines = [
        [year(t), t.month, t.day, t.hour + 1, 60, "?", *fields(temp, sun, **more)]
        for t, temp, sun in rows or hours()
    ]
    heading = [LOCATION, *["COMMENTS 1,"] * 6, "DATA PERIODS,1,1,Data,Sunday,1/1,12/31"]
    return "\n".join(heading + [",".join(map(str, line)) for line in lines])


def mos(rows=None):
    rows = list(rows or hours())
    lines = [[3600 * i, *fields(*row[1:])] for i, row in enumerate([rows[0], *rows[:-1]])]
    heading = ["#1", f"double tab1({len(lines)},30)", "#" + LOCATION]
    return "\n".join(heading + ["\t".join(map(str, line)) for line in lines])


def tmy3():
    header = (
        "Date (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),DNI (W/m^2),DHI (W/m^2),OpqCld (tenths),"
        "Dry-bulb (C),Dew-point (C),Wspd (m/s)"
    )
    lines = [f"{t:%m/%d/%Y},{t.hour + 1:02}:00,{g},0,{g},5,{temp},-5,2" for t, temp, g in hours()]
    return "\n".join(['1,"Here, or there",XX,1.0,50.0,15.0,10', header, *lines])


def pvgis():
    heading = (
        "Latitude (decimal degrees): 50.000\nLongitude (decimal degrees): 15.000\n"
        "Elevation (m): 10\nIrradiance Time Offset (h): 0.5\nmonth,year\n1,2021\n"
        "time(UTC),T2m,G(h),Gb(n),Gd(h),IR(h),WS10m"
    )
    lines = [
        f"{t:%Y%m%d:%H%M},{temp},{200 * (t.hour == 11)},0,{200 * (t.hour == 11)},300,2"
        for t, temp, _ in hours()
    ]
    return "\n".join([heading, *lines, "", "T2m: 2-m air temperature (degree Celsius)"])


def plain(stamp=lambda t: t):
    lines = [f"{stamp(t)},{t.hour / 2},{sun},{sun}" for t, _, sun in hours()]
    return "\n".join(["time,temp_air,ghi,dhi", *lines])


def utc(time):
    return f"{time - pd.Timedelta(hours=1)}Z"


FILES = {"epw": epw(), "mos": mos(), "tmy3": tmy3(), "pvgis": pvgis(), "plain": plain()}


def read(text, **options):
    return parse_weather(text, "file", **(SITE if text.startswith("time") else {}) | options)


def changed(text, row, field, value):
    lines = [line.split(",") for line in text.split("\n")]
    for at in np.atleast_1d(row):
        lines[at - 1][field] = str(value)
    return "\n".join(map(",".join, lines))


@pytest.mark.parametrize("text", [*FILES.values(), plain(utc)], ids=[*FILES, "utc"])
def test_hour_13_is_from_noon_to_one_in_every_format(text):
    weather = read(text)
    assert (weather.site.latitude, weather.site.longitude, weather.site.utc_offset) == (50, 15, 1)
    assert weather.temp_air.at(DAY + 13 * HOUR) == 6.5
    roof = on_surfaces(weather).diffuse[4]
    # The plant takes means over short steps, and a forecast over long ones.
    assert roof.means(DAY, 900, 96).tolist() == [0] * 48 + [200] * 4 + [0] * 44
    assert roof.means(DAY, HOUR, 24).tolist() == [0] * 12 + [200] + [0] * 11


def test_a_year_of_mixed_dates_is_uniform_and_wraps():
    weather = read(epw(hours(365), year=lambda t: 2016 if t.month == 2 else 1990 + t.month))
    assert (weather.ghi.step, len(weather.ghi.values), weather.ghi.periodic) == (HOUR, 8760, True)
    assert weather.temp_air.at(59 * DAY + HOUR * np.arange(-1, 2)).tolist() == [11.5, 12, 0.5]
    assert weather.ghi.at(YEAR + 12.5 * HOUR) == 200
    assert not any("gap" in note for note in weather.notes)


@pytest.mark.parametrize("write", [epw, mos])
def test_a_leap_year_loses_29_february(write):
    weather = read(write((t, t.day, sun) for t, _, sun in hours(366, "2020-01-01")))
    assert (len(weather.ghi.values), weather.ghi.periodic) == (8760, True)
    assert weather.temp_air.at(DAY * np.array([58.5, 59, 59.5, 364.5])).tolist() == [28, 28, 1, 31]
    assert "29 February was left out" in weather.notes


@pytest.mark.parametrize("minutes", [(30, 60), (30, 0), (0, 30)])
def test_half_hours_in_an_epw(minutes):
    lines = epw().split("\n")
    halves = [
        line.replace(",60,?", f",{minute},?").replace(",200", f",{200 * second}")
        for line in lines[8:]
        for second, minute in enumerate(minutes)
    ]
    ghi = read("\n".join(lines[:8] + halves)).ghi
    assert ghi.means(12 * HOUR, 1800, 3).tolist() == [0, 200, 0]


@pytest.mark.parametrize("name", ["epw", "tmy3", "plain"])
def test_a_round_trip_through_a_european_spreadsheet(tmp_path, name):
    path = tmp_path / "weather.txt"
    text = FILES[name].replace(",", ";").replace(".", ",").replace("\n", ";;\r\n\r\n")
    path.write_bytes(f"Météo\r\n{text.upper()}".encode("utf-16"))
    clean, saved = read(FILES[name]), load_weather(path, **(SITE if name == "plain" else {}))
    assert saved.site == clean.site
    for quantity in "temp_air", "temp_sky", "ghi":
        assert getattr(saved, quantity).values.tolist() == getattr(clean, quantity).values.tolist()


def test_sky_temperature_uses_the_best_data_there_are():
    assert read(epw(infrared=315.6578)).temp_sky.values == pytest.approx(0, abs=1e-3)
    # 10 °C with a dew point of -5 °C and no cloud has an emissivity of 0.7733.
    clear = read(epw(infrared=9999, cloud=0))
    assert clear.temp_sky.at(20 * HOUR) == pytest.approx(283.15 * 0.7733**0.25 - 273.15, abs=0.01)
    assert "from dew point and cloud cover" in clear.notes[0]
    assert "assumed cloud" in read(epw(infrared=0, cloud=99)).notes[0]
    notes = " ".join(read(plain()).notes)
    assert "5 K below the air" in notes
    assert "3 m/s is assumed" in notes


def test_missing_value_codes_are_gaps():
    weather = read(changed(epw(), [12, 13], 6, 99.9))
    assert weather.temp_air.at(4 * HOUR) == 2
    assert weather.notes == ("temp_air: interpolated a gap of 2 h at row 12",)
    with pytest.raises(InputError, match=r"row 12.*gap of 7 h.*weather\.max_gap_hours"):
        read(changed(epw(), range(12, 19), 6, 99.9))


def test_a_gap_over_noon_keeps_its_peak():
    times = pd.date_range("2021-06-01 00:30", periods=48, freq="h", tz="Etc/GMT-1")
    zenith = pvlib.solarposition.get_solarposition(times, 50, 15)["zenith"].to_numpy()
    ghi = 800 * np.cos(np.radians(zenith)).clip(0)
    stamps = times.tz_localize(None) - pd.Timedelta(minutes=30)
    lines = [f"{t},10,{'' if 9 <= i < 15 or i < 2 else ghi[i]}" for i, t in enumerate(stamps)]
    weather = read("\n".join(["time,temp_air,ghi", *lines]))
    assert weather.ghi.values == pytest.approx(ghi, abs=5)
    assert any("at night" in note for note in weather.notes)


@pytest.fixture(scope="module")
def greensboro():
    return load_weather(None)


def test_the_default_year_is_pvlibs(greensboro):
    data, _ = pvlib.iotools.read_tmy3(Path(pvlib.__file__).parent / "data" / "723170TYA.CSV")
    assert greensboro.site == Location(36.1, -79.95, -5, 273)
    assert greensboro.ghi.means(0, HOUR, 8760).tolist() == data["ghi"].tolist()
    assert greensboro.temp_air.at(HOUR * np.arange(1, 8761)).tolist() == data["temp_air"].tolist()


def test_global_irradiance_alone_is_split_like_the_measured_parts(greensboro):
    lines = [f"{i},10,{ghi}" for i, ghi in enumerate(greensboro.ghi.values)]
    text = "\n".join(["time [h],temp_air,ghi", *lines])
    site = {"latitude": 36.1, "longitude": -79.95, "utc_offset": -5}
    weather = read(text, **site)
    sun = on_surfaces(weather)
    assert sun.beam[4].values + sun.diffuse[4].values == pytest.approx(greensboro.ghi.values)
    assert weather.dhi.values.sum() == pytest.approx(greensboro.dhi.values.sum(), rel=0.1)
    assert any("Erbs" in note for note in weather.notes)
    assert any("1.0 h before" in note for note in read(text, **site | {"utc_offset": -4}).notes)
    with pytest.raises(InputError, match="east is positive"):
        read(text, **site | {"longitude": 79.95})


def test_the_clock_of_a_file_can_be_stated():
    assert read(epw(), timezone="UTC").ghi.at(13.5 * HOUR) == 200
    moved = read(epw(), utc_offset=2)
    assert (moved.site.utc_offset, moved.ghi.at(13.5 * HOUR)) == (2, 200)


@pytest.mark.parametrize(("row", "clock"), [(12, "UTC+0"), (13, "UTC+1")])
def test_an_epw_from_pvgis_is_placed_by_the_sun(row, clock):
    text = epw((t, temp, 200 * (t.hour + 1 in (row - 1, row))) for t, temp, _ in hours())
    weather = read(text.replace("COMMENTS 1,", "COMMENTS 2,Irradiance Time Offset (h):-0.5"))
    assert weather.ghi.means(10 * HOUR, HOUR, 4).tolist() == [0, 200, 200, 0]
    assert f"is in {clock}" in weather.notes[0]


def test_kelvin_is_refused_until_it_is_declared():
    text = changed(plain(), range(2, 50), 1, 283.15)
    with pytest.raises(InputError, match=r'row 2.*weather\.temp_unit to "K"'):
        read(text)
    assert read(text, temp_unit="K").temp_air.values == pytest.approx(10)
    assert read(text.replace("temp_air", "temp_air [K]")).temp_air.values == pytest.approx(10)


def test_part_of_a_year_covers_only_its_own_days():
    weather = read(epw(hours(4, "2021-12-30")))
    assert weather.covering(0, 2 * DAY).ghi.start == -2 * DAY
    with pytest.raises(InputError, match=r"period\.start"):
        weather.covering(0, 7 * DAY)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (changed(epw(), 20, 1, 13), {}, "row 20.*month"),
        (changed(epw(), 20, 3, 25), {}, "row 20.*hour"),
        (changed(epw(), 20, 6, "warm"), {}, "row 20.*not a number"),
        (changed(epw(), 20, 6, "1,5"), {}, "row 20.*36 fields"),
        (changed(epw(), 20, 13, 3000), {}, "row 20.*ghi is 3000"),
        (changed(epw(), 1, 6, "north"), {}, "latitude.*not a number"),
        (epw()[:-40], {}, "row 56.*cut short"),
        (LOCATION, {}, "no data"),
        (epw(), {"latitude": 100}, r"weather\.latitude"),
        (epw(), {"temp_unit": "K"}, "format settles"),
        (changed(tmy3(), 9, 0, "02/30/2021"), {}, "row 9"),
        (plain(), {"longitude": None}, r"Set weather\.longitude"),
        (plain(utc), {"utc_offset": None}, r"Set weather\.utc_offset"),
        (plain().replace("ghi", "sun"), {}, "needs one column ghi"),
        (plain().replace("200", "0.2"), {}, "kW/m2"),
        (changed(plain(), 5, 1, 75), {}, r"row 5.*weather\.temp_unit"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_refusals(text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


@given(
    st.sampled_from(sorted(FILES)),
    st.integers(0, 700) | st.integers(-300, -1),
    st.integers(0, 30),
    st.text('019,;.:-/ \n"#e', max_size=4),
)
def test_a_damaged_file_loads_or_is_refused(name, at, length, new):
    text = FILES[name]
    at %= len(text)
    try:
        weather = read(text[:at] + new + text[at + length :])
    except InputError:
        return
    sun = on_surfaces(weather)
    for series in weather.temp_air, weather.temp_sky, *sun.beam, *sun.diffuse:
        assert np.isfinite(series.values).all()
