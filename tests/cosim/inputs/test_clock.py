"""Dates, time zones, clock changes and leap years."""

import h5py
import numpy as np
import pandas as pd
import pytest

from cosim.errors import InputError
from cosim.inputs.series import DAY, HOUR, YEAR
from cosim.inputs.tables import load_series
from cosim.inputs.years import year_shift

SPRING, AUTUMN = "2019-03-30", "2019-10-26"


@pytest.fixture
def load(tmp_path):
    def load(stamps, header="time", values=None, **options):
        rows = zip(stamps, range(len(stamps)) if values is None else values, strict=True)
        path = tmp_path / "data.csv"
        path.write_text("\n".join([f"{header};price", *(f"{t};{value}" for t, value in rows)]))
        return load_series(path, key="price", **options)

    return load


def local(day, step="h", count=72, zone="Europe/Brussels"):
    return pd.date_range(day, periods=count, freq=step, tz=zone)


def naive(times):
    return list(times.strftime("%Y-%m-%d %H:%M"))


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(("step", "count"), [("h", 72), ("15min", 288)])
@pytest.mark.parametrize(
    ("zone", "day", "start"),
    [
        ("Europe/Brussels", SPRING, 88 * DAY),
        ("Europe/Brussels", AUTUMN, 298 * DAY - HOUR),
        ("Australia/Sydney", "2019-04-06", 95 * DAY - HOUR),
        ("America/New_York", "2019-03-09", 67 * DAY),
    ],
)
def test_clock_changes_give_a_uniform_axis(load, zone, day, start, step, count, direction):
    times, values = local(day, step, count, zone)[::direction], range(count)[::direction]
    for series, _ in (
        load(naive(times), values=values, timezone=zone),
        load([time.isoformat() for time in times], values=values),
    ):
        assert (series.start, series.step) == (start, 72 * HOUR / count)
        assert series.values.tolist() == list(range(count))


def test_the_axis_survives_saving(load, tmp_path):
    series, _ = load(naive(local(AUTUMN)), timezone="Europe/Brussels")
    with h5py.File(tmp_path / "saved.h5", "w") as file:
        file["time"] = series.start + series.step * np.arange(72)
    with h5py.File(tmp_path / "saved.h5") as file:
        again, _ = load(file["time"][:].tolist(), time_unit="s")
    assert (again.start, again.step, len(again.values)) == (series.start, HOUR, 72)


@pytest.mark.parametrize(("day", "row"), [(SPRING, 28), (AUTUMN, 29)])
def test_a_clock_change_without_a_zone_is_refused(load, day, row):
    with pytest.raises(InputError, match=rf"row {row}:.*price\.timezone"):
        load(naive(local(day)))


def test_an_hour_that_could_be_either_or_does_not_exist_is_refused(load):
    for day, cause in (AUTUMN, "occurs twice"), (SPRING, "does not exist"):
        stamps = naive(local(day, zone=None))
        with pytest.raises(InputError, match=f"row 28:.*{cause}"):
            load(stamps, timezone="Europe/Brussels")
        assert load(stamps, timezone="+01:00")[0].values.tolist() == list(range(72))


def test_a_long_day_numbered_from_0_to_24(load):
    hours = {"26": range(24), "27": [*range(24), 0], "28": range(24)}
    stamps = [f"2019-10-{day} {hour}:00" for day in hours for hour in hours[day]]
    series, notes = load(stamps[::-1], values=range(73)[::-1], timezone="Europe/Brussels")
    assert series.values.tolist() == list(range(73))
    assert "25 rows" in notes[0]


@pytest.mark.parametrize(
    ("header", "stamps", "options"),
    [
        ("time", ["2021-01-02T11:00Z", "2021-01-02T12:00Z"], {}),
        ("time", ["2021-01-02 06:00 -0500", "2021-01-02 07:00 -0500"], {}),
        ("time_utc", ["2021-01-02 11:00", "2021-01-02 12:00"], {}),
        ("time (UTC+2)", ["2021-01-02 13:00", "2021-01-02 14:00"], {}),
        ("time", ["1609585200", "1609588800"], {}),
        ("time", ["1609585200000", "1609588800000"], {}),
        ("time", ["44198,5", "44198,54167"], {}),
        ("hour", ["36", "37"], {}),
        ("time", ["2160", "2220"], {"time_unit": "min"}),
        ("time", ["129600", "133200"], {}),
        ("time", ["Jan 2, 2021 12:00 PM", "Jan 2, 2021 1:00 PM"], {}),
        ("time", ["2 janvier 2021 12h00", "2 janvier 2021 13h00"], {}),
        ("time", ["2021-01-02 12:00 - 2021-01-02 13:00", "2021-01-02 13:00 - 14:00"], {}),
        ("time", ["21/002 12", "21/002 13"], {"date_format": "%y/%j %H"}),
    ],
)
def test_ways_to_write_noon_on_2_january(load, header, stamps, options):
    series, _ = load(stamps, header, utc_offset=1, **options)
    assert (series.start, series.step) == (1.5 * DAY, HOUR)


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize(
    ("header", "stamp"),
    [("date;hour", "2021-01-{};{}"), ("Year;Month;Day;Hour;Minute", "2021;1;{};{};0")],
)
def test_times_spread_over_columns(load, header, stamp, first):
    stamps = [stamp.format(day, first + hour) for day in (2, 3) for hour in range(24)]
    series, _ = load(stamps, header)
    assert (series.start, series.step, series.values.tolist()) == (DAY, HOUR, list(range(48)))


def test_day_and_month(load):
    stamps = ["02/01/2021 00:00", "02/01/2021 01:00"]
    with pytest.raises(InputError, match=r"row 2.*price\.date_format"):
        load(stamps)
    assert load(stamps, date_format="%d/%m/%Y")[0].start == DAY
    assert load(stamps, date_format="%m/%d/%Y %H:%M")[0].start == 31 * DAY
    series, notes = load(["02/01/2021 23:00", "03/01/2021 00:00"])
    assert series.start == DAY + 23 * HOUR
    assert "day/month/year" in notes[0]
    with pytest.raises(InputError, match="order of day and month"):
        load([f"01/{month:02}/2021" for month in range(1, 13)])


@pytest.mark.parametrize(
    ("stamps", "options", "message"),
    [
        (["0", "1", "2"], {}, r"price\.time_unit"),
        (["0", "1"], {"time_unit": "weeks"}, r"price\.time_unit must be"),
        (["2021-01-01 00:00Z", "2021-01-01 01:00"], {}, "row 3.*some do not"),
        (["2021-01-13", "2021-01-14"], {"timezone": "Europe/Bruxelles"}, "is unknown"),
        (["2021-01-13", "2021-01-14"], {"date_format": "%d/%m/%Y"}, "row 2.*does not match"),
        (["0", "900"], {"timezone": "Europe/Brussels"}, "cannot follow summer time"),
    ],
)
def test_times_that_cannot_be_placed(load, stamps, options, message):
    with pytest.raises(InputError, match=message):
        load(stamps, **options)


def test_a_year_from_july_with_a_leap_day_wraps_by_the_calendar(load):
    days = pd.date_range("2011-07-01", "2012-06-30")
    series, notes = load(naive(days), values=days.month * 100 + days.day)
    assert series.periodic
    assert series.at(DAY * np.array([0, 58, 59, 181, 364])).tolist() == [101, 228, 301, 701, 1231]
    assert "29 February was left out" in notes


def test_monthly_values_hold_for_their_month(load):
    series, _ = load([f"2020-{month:02}-01" for month in range(1, 13)])
    assert series.periodic
    assert series.at(DAY * np.array([30.5, 31, 58.9, 59, 364.9])).tolist() == [0, 1, 1, 2, 11]


def test_months_of_different_years_make_one_typical_year(load):
    series, notes = load(["2009-01-31 22:00", "2009-01-31 23:00", "1998-02-01 00:00"])
    assert (series.start, series.values.tolist()) == (30 * DAY + 22 * HOUR, [0, 1, 2])
    assert any("typical year" in note for note in notes)


def test_a_winter_serves_periods_on_both_sides_of_new_year(load):
    series, _ = load(naive(pd.date_range("2020-11-01", "2021-02-28")))
    assert year_shift(series, 320 * DAY, 370 * DAY, "a") == 0
    assert year_shift(series, -2 * DAY, 7 * DAY, "a") == -YEAR
    with pytest.raises(InputError, match="covers 120 d from 11-01"):
        year_shift(series, 55 * DAY, 62 * DAY, "a")
