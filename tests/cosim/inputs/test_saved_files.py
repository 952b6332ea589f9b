"""Files in the layouts of services and loggers, with invented values.

The price is 50 EUR/MWh plus the hour in UTC+1, and the air is that hour over 10, in °C. The house
of the logs has 10 kWh/K and 0.2 kW/K. Each refusal is followed by the key that it advises.
"""

from pathlib import Path

import numpy as np
import pytest

from cosim.errors import InputError
from cosim.inputs.series import DAY, HOUR
from cosim.inputs.tables import load_series
from cosim.inputs.weather import load_weather
from cosim.inputs.years import shifted, year_notes, year_shift
from cosim.modelling.measurements import read_measurements
from cosim.schema.model import IdentifyKeys

SAVED = Path(__file__).parent / "saved"
JANUARY_14 = 13 * DAY
BRUSSELS = {"timezone": "Europe/Brussels"}


def series(name, to_unit, **keys):
    return load_series(SAVED / name, key="file", to_unit=to_unit, utc_offset=1, **keys)[0]


def weather(name, temp_air, ghi=None, **keys):
    columns = {"temp_air": temp_air} | ({"ghi": ghi} if ghi else {})
    return load_weather(
        SAVED / name, latitude=51, longitude=4, utc_offset=1, columns=columns, **keys
    )


def record(name, *chosen, **keys):
    named = dict(zip(("temp_air", "temp_outdoor", "heat"), chosen, strict=False))
    return read_measurements(SAVED / name, IdentifyKeys(**{"columns": named} | keys))[0]


@pytest.mark.parametrize(
    ("name", "keys", "hours"),
    [
        ("prices_local.csv", {}, 120),
        ("entsoe_old_spring.csv", {}, 95),
        ("entsoe_old_spring.csv", BRUSSELS, 95),
        ("entsoe_new_bar.csv", {}, 72),
        ("entsoe_new_bar.csv", BRUSSELS, 72),
        ("entsoe_new_autumn.csv", {}, 73),
        ("entsoe_new_autumn.csv", BRUSSELS, 73),
        ("hours_1_to_25.csv", BRUSSELS, 73),
        ("smard.csv", {}, 72),
        ("awattar.json", {}, 72),
        ("influx_flux.csv", {"column": "_value", "unit": "EUR/MWh"}, 72),
    ],
)
def test_prices(name, keys, hours):
    read = series(name, "EUR/kWh", **keys)
    assert (read.step, len(read.values)) == (HOUR, hours)
    assert 1000 * read.values == pytest.approx(50 + (read.start / HOUR + np.arange(hours)) % 24)


@pytest.mark.parametrize(
    ("name", "keys", "advice"),
    [
        (
            "entsoe_old_spring.csv",
            {"timezone": "+01:00"},
            'Leave that key out or set it to "Europe/Brussels"',
        ),
        ("hours_1_to_25.csv", {}, r"file\.timezone to its zone"),
        ("hours_1_to_25.csv", {"timezone": "+01:00"}, "25th hour.*Europe/Brussels"),
    ],
)
def test_prices_whose_clock_is_in_doubt(name, keys, advice):
    with pytest.raises(InputError, match=advice):
        series(name, "EUR/kWh", **keys)


@pytest.mark.parametrize("keys", [{}, {"unit": "p/kWh"}])
def test_pence(keys):
    assert series("agile_pence.csv", "EUR/kWh", **keys).values.mean() == pytest.approx(0.15375)


@pytest.mark.parametrize("name", ["two_years_whole.csv", "two_years_and_a_day.csv"])
@pytest.mark.parametrize(("year", "used", "price"), [(None, 2024, 0.24), (2025, 2025, 0.25)])
def test_a_file_of_several_years_names_the_one_used(name, year, used, price):
    read = series(name, "EUR/kWh", year=year)
    read = shifted(read, year_shift(read, JANUARY_14, JANUARY_14 + DAY, "file"))
    assert read.at(JANUARY_14) == price
    assert f"{used} is used" in year_notes(read, "file")[0]
    with pytest.raises(InputError, match=r"needs 24 h from 2023-01-14.*file\.year"):
        year_shift(series(name, "EUR/kWh", year=2023), JANUARY_14, JANUARY_14 + DAY, "file")


def test_a_sensor_that_is_logged_on_change_holds_its_value():
    read = series("ha_changes_only.csv", "kW", unit="W")
    assert read.means(12 * DAY, 2 * DAY, 1) == pytest.approx(2 / 3, abs=1e-3)
    assert read.at(JANUARY_14 + 5 * HOUR) == 0


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("totals_without_word.csv", {}),
        ("unit_row_behind_avg.csv", {"column": 2}),
        ("meter_two_registers.csv", {"column": "Offtake"}),
        ("meter_two_registers.csv", {"column": "Offtake Day", "unit": "kWh"}),
        ("meter_two_registers.csv", {"where": {"Register": "Offtake Day"}}),
        ("meter_two_registers.csv", {"column": ["Offtake Day", "Injection Day"]}),
    ],
)
def test_loads(name, keys):
    read = series(name, "kW", **keys)
    assert (read.start, read.end) == (12 * DAY, 15 * DAY)
    assert read.values == pytest.approx(0.4)


def test_a_long_table_offers_its_labels():
    with pytest.raises(InputError, match=r"'Offtake Day', 'Injection Day'.*file\.column"):
        series("meter_two_registers.csv", "kW", unit="kWh")
    with pytest.raises(InputError, match=r"identify\.columns\.heat to one of.*'sensor\.heat'"):
        record("log_ha_long.csv", "sensor.room")


@pytest.mark.parametrize(("name", "keys"), [("ninja.csv", {}), ("pvwatts.csv", {"column": 4})])
def test_panels(name, keys):
    read = series(name, "kW", **keys)
    assert (read.start, read.values[:24].argmax(), read.values.max()) == (12 * DAY, 12, 2)
    assert read.values.mean() == pytest.approx(0.42, abs=0.005)


AS_SERVICES = {"timezone": "UTC", "stamp_at": "end"}


@pytest.mark.parametrize(
    ("name", "columns", "keys"),
    [
        ("meteoswiss.csv", ("tre200h0", "gre000h0"), AS_SERVICES),
        ("open_meteo.csv", (2, 3), AS_SERVICES),
        ("open_meteo.csv", (2, 3), {"stamp_at": "end"}),
        ("knmi.txt", ("T", "Q"), {}),
        ("dwd_try.dat", ("t", ["B", "D"]), {}),
    ],
)
def test_weather(name, columns, keys):
    read = weather(name, *columns, **keys)
    assert read.temp_air.at(JANUARY_14 + HOUR * np.arange(24)) == pytest.approx(np.arange(24) / 10)
    assert read.ghi.means(12 * DAY + 8 * HOUR, HOUR, 4) == pytest.approx([2, 78, 172, 237], abs=1.5)
    assert not any("peaks" in note for note in read.notes)


def test_weather_that_can_be_read_in_two_ways():
    with pytest.raises(
        InputError, match=r'timezone to "UTC" and weather\.stamp_at to "end".*"\+01:00"'
    ):
        weather("meteoswiss.csv", "tre200h0", "gre000h0")
    local = weather("meteoswiss.csv", "tre200h0", "gre000h0", timezone="+01:00")
    assert local.temp_air.at(JANUARY_14 + 12 * HOUR) == 1.3
    with pytest.raises(InputError, match=r'weather\.columns\.ghi to \["B", "D"\].*\["B"\]'):
        weather("dwd_try.dat", "t", "B")
    assert weather("dwd_try.dat", "t", ["B"]).ghi.at(12 * DAY + 11 * HOUR) == 118
    assert any("weather.stamp_at" in note for note in weather("open_meteo.csv", 2, 3).notes)


@pytest.mark.parametrize("keys", [{}, {"stamp_at": "middle"}])
def test_weather_stamped_in_the_middle(keys):
    read = weather("nsrdb_half_past.csv", "Temperature", **keys)
    assert read.ghi.means(JANUARY_14 + 8 * HOUR, HOUR, 4).tolist() == [2, 80, 174, 239]


def test_an_altitude_that_is_no_number():
    read = load_weather(SAVED / "altitude_word.mos")
    assert read.site.altitude == 0
    assert "0 m is assumed" in read.notes[0]


@pytest.mark.parametrize(
    ("name", "columns", "units"),
    [
        ("log_cumulative.csv", (2, 3, 4), {"heat": "kWh"}),
        ("log_modelica_events.csv", (2, 3, 4), {"heat": "W", "temp_air": "K", "temp_outdoor": "K"}),
        ("log_ha_long.csv", ("sensor.room", "sensor.outside", "sensor.heat"), {}),
        ("log_energyplus.csv", (2, 3, 4), {}),
    ],
)
def test_logs_give_the_reference_house(name, columns, units):
    read, reference = record(name, *columns, units=units), record("log_reference.csv")
    assert read.step_hours == 1
    assert read.temps["temp_air"][1:190] == pytest.approx(reference.temps["temp_air"][1:190])
    for signal in "heat", "temp_outdoor":
        assert read.signals[signal][1:190] == pytest.approx(reference.signals[signal][1:190])


@pytest.mark.parametrize("units", [{}, {"heat": "W"}])
def test_a_meters_total_is_not_taken_for_power(units):
    with pytest.raises(InputError, match=r'identify\.units\.heat .*"kWh"'):
        record("log_cumulative.csv", 2, 3, 4, units=units)


@pytest.mark.parametrize("units", [{}, {"command": "s"}])
def test_a_thermostats_seconds_of_running_are_a_share(units):
    columns = {"temp_air": 4, "temp_outdoor": 5, "command": 6}
    read = record("log_ecobee.csv", columns=columns, units=units)
    assert read.temps["temp_air"][0] == pytest.approx(19)
    assert read.signals["command"][:6].tolist() == [0, 0, 0, 0, 1, 1]


def test_check_shows_and_draws_what_was_read(cli):
    settings = {
        "period": '{ start = "01-14", days = 1, warmup_days = 0 }',
        "weather": f"{{ file = '{SAVED / 'knmi.txt'}', latitude = 51, longitude = 4 }}",
        "weather.utc_offset": 1,
        "weather.columns": '{ temp_air = "T", ghi = "Q" }',
        "price.tariff.file": SAVED / "two_years_whole.csv",
    }
    words = [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]
    answer = cli("check", "winter-week", *words, "--out", "read.csv", "--json").json
    rows = {row["key"]: row for row in answer["inputs"]}
    shown = [rows["weather: ghi"][key] for key in ("column", "file_unit", "zone", "stamp_at")]
    assert shown == ["Q", "J/cm2 in each row", "UTC", "end"]
    shown = [rows["price.tariff"][key] for key in ("first", "last", "year")]
    assert shown == ["2023-07-01 00:00", "2025-06-30 00:00", 2024]
    assert any("2024 is used" in note for note in answer["notes"])
    assert Path(answer["figure"]).read_bytes().startswith(b"\x89PNG")
    Path("mine.png").write_text("a photograph")
    assert cli("check", "winter-week", *words, "--out", "mine.png").exit_code == 2
