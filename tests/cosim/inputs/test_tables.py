"""Layouts, numbers, units and gaps of series files."""

from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, assume, example, given, settings
from hypothesis import strategies as st

from cosim.errors import InputError
from cosim.inputs.series import DAY, HOUR
from cosim.inputs.tables import (
    ColumnRequest,
    InputFile,
    TimeAxis,
    layout,
    load_series,
    open_table,
    read_columns,
)

quick = settings(
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)


@pytest.fixture
def load(tmp_path):
    def load(text, saved_as="utf-8", **options):
        path = tmp_path / "data.csv"
        path.write_bytes(text.encode(saved_as))
        return load_series(path, key="price", **options)

    return load


def hourly(values, header="time,price", separator=","):
    start = datetime(2021, 1, 1)
    rows = [f"{start + timedelta(hours=i)}{separator}{value}" for i, value in enumerate(values)]
    return "\n".join([header, *rows])


@quick
@given(
    cents=st.lists(st.integers(-90_000, 900_000), min_size=3, max_size=30),
    start=st.datetimes(datetime(2000, 1, 1), datetime(2030, 1, 1)),
    minutes=st.sampled_from([1, 10, 15, 60, 180]),
    marks=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", "|.", " .", " ,"]),
    spelling=st.sampled_from(
        [
            "%Y-%m-%d %H:%M",
            "%Y-%m-%dT%H:%M:%S",
            "%d/%m/%Y %H:%M",
            "%m/%d/%Y %I:%M %p",
            "%d.%m.%Y %H:%M:%S",
            "%d-%b-%Y %H:%M",
            "%Y%m%d%H%M",
            "%Y/%m/%d %H:%M",
        ]
    ),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    title=st.sampled_from([[], ["Prix à Liège"], ["# remark", ""]]),
    header=st.sampled_from([None, ("time", "price"), ("Time", "PRICE")]),
    newest_first=st.booleans(),
)
def test_any_spelling_gives_the_same_series(
    load, cents, start, minutes, marks, spelling, encoding, end, title, header, newest_first
):
    start = start.replace(month=7, day=20, second=0, microsecond=0)
    separator, decimal = marks
    rows = [
        f"{start + timedelta(minutes=i * minutes):{spelling}}{separator}"
        + f"{value / 100:.2f}".replace(".", decimal)
        for i, value in enumerate(cents)
    ]
    heading = [*title, separator.join(header)] if header else []
    text = end.join(heading + (rows[::-1] if newest_first else rows))
    series, _ = load(text, encoding, column="price" if header else 2)
    assert series.start == 200 * DAY + start.hour * HOUR + start.minute * 60
    assert series.step == minutes * 60
    assert series.values.tolist() == [value / 100 for value in cents]


@quick
@given(
    st.sampled_from(
        [
            hourly([1.5, -2, 3, 4]),
            "Datum;Uur;Prijs\n30/03/2019;23:00;1,5\n31/03/2019;00:00;2\n31/03/2019;01:00;3",
            "#1\ndouble a(3,2)\n0 1\n900 2\n1800 3",
            "time,a\n2021-01-01T00:00+01:00,1\n2021-01-01T01:00+01:00,2",
        ]
    ),
    st.lists(
        st.tuples(st.integers(0, 120), st.integers(0, 4), st.text('019,;.:-+ \n"#e/T', max_size=3)),
        min_size=1,
        max_size=3,
    ),
    st.sampled_from([None, "Europe/Brussels"]),
)
@example("d;h;p\n30/03/2019;23:00;1\n31/03/2019;00:00;2\n31/03/2019;0\n;3", [], None)
def test_a_damaged_file_loads_or_is_refused(load, text, edits, timezone):
    for at, length, new in edits:
        at %= len(text) + 1
        text = text[:at] + new + text[at + length :]
    try:
        series, _ = load(text, timezone=timezone)
    except InputError:
        return
    assert series.step > 0
    assert np.isfinite(series.values).all()


@quick
@given(
    st.lists(st.tuples(st.floats(200, 1000), st.floats(-5, 5)), min_size=2, max_size=30),
    st.booleans(),
)
def test_uneven_rows_keep_their_energy(load, rows, whole_minutes):
    spans, power = np.array(rows).T
    times = np.r_[0, np.cumsum(np.round(spans / 60) * 60 if whole_minutes else spans)]
    table = [
        f"{t:.9f} {p:.12f}" for t, p in zip([*times, times[-1] + 777], [*power, 0, 0], strict=True)
    ]
    series, notes = load("\n".join([f"#1\ndouble p({len(table)},2)", *table]))
    assume(not any("moved" in note for note in notes))  # nearly regular times are made regular
    assert series.values.sum() * series.step == pytest.approx(power @ np.diff(times), abs=1e-4)


def test_a_change_from_hours_to_quarters_holds_the_hours(load):
    times = [*range(0, 86400, 3600), *range(86400, 2 * 86400, 900)]
    series, notes = load("time [s],p\n" + "\n".join(f"{t},{i}" for i, t in enumerate(times)))
    assert series.step == 900
    assert series.values.tolist() == [*np.repeat(range(24), 4), *range(24, 120)]
    assert "step varies from 15 min to 1 h" in notes[0]


def test_a_loggers_jitter_is_removed(load):
    times = 600 * np.arange(1, 51) + np.random.default_rng(0).integers(-4, 5, 50)
    series, notes = load("t [s],p\n" + "\n".join(f"{t},{i}" for i, t in enumerate(times)))
    assert (series.start, series.step) == (600, 600)
    assert series.values.tolist() == list(range(50))
    assert "moved by up to 4 s" in notes[0]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.234,5", "2.000", "-3"], [1234.5, 2000, -3]),
        (["1,234.5", "2,000", "1e3"], [1234.5, 2000, 1000]),
        (["1\xa0234,5", "€ 2,50", "−3"], [1234.5, 2.5, -3]),
        (["1,234", "2,000", "(3)"], [1.234, 2, -3]),
        (["1.234", "0.125", "3"], [1.234, 0.125, 3]),
    ],
)
def test_the_column_settles_the_decimal_mark(load, cells, expected):
    assert load(hourly(cells, "time;price", ";"))[0].values.tolist() == expected


@pytest.mark.parametrize(
    ("row", "expected"),
    [("2021-01-13 0{}:00 -0500,25", 25), ("01/13/2021 {}:00 AM -1,25", -1.25)],
)
def test_a_negative_value_after_a_space_is_told_from_an_offset(load, row, expected):
    series, _ = load("\n".join(row.format(hour) for hour in (1, 2, 3)))
    assert (series.start, series.values.tolist()) == (12 * DAY + HOUR, [expected] * 3)


def test_thousands_or_decimals_are_not_guessed(load):
    text = hourly(["987", "1.234", "2.000"], "time;load", ";")
    with pytest.raises(InputError, match=r"row 3.*price\.decimal"):
        load(text)
    assert load(text, decimal=",")[0].values.tolist() == [987, 1234, 2000]
    assert load(text, decimal=".")[0].values.tolist() == [987, 1.234, 2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (hourly(["1,5", "2,5", "3,5"]), "row 2.*decimal commas"),
        (hourly(["1", "2,5", "3", "4"]), "row 3.*decimal commas"),
        (hourly(["1,5", "2.5", "3,5"], "time;p", ";"), "row 3.*decimal mark"),
        (hourly([1, "about 2", 3]), "row 3.*not a number"),
        (hourly([1, "inf", 3]), "row 3.*not a number"),
        (hourly([1, "1_0", 3]), "row 3.*not a number"),
        (hourly([1, 2, 3]).replace("01-01 00", "01-32 00"), "row 2.*not a date"),
        (hourly([1, 2, 3]).replace("01 01:", "01 00:"), "row 3.*time of row 2"),
        (hourly([1, 2, 3]).replace("2021-01-01 02", "2201-01-01 02"), "row 4.*gap"),
        ("t [s],p\n0,1\n1,1\n2,1\n1e9,1", "row 5.*limit"),
        (hourly(["1,2"] * 3, "time,a,b"), r"price\.column.*'a', 'b'"),
        (hourly([1]), "two or more"),
        ("price\n1\n2\n3", "column of times"),
        ("time,price", "no rows"),
        ("", "no data"),
        ("#1\ndouble a(3,2)\n0 1\n900 2", "declares 3 rows and has 2"),
        ("t a\n0 1\n900\n1800 3\n2700 4", "row 3.*1 cells"),
    ],
)
def test_refusals_name_the_row_and_the_cause(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


def test_too_many_rows_are_refused(load, monkeypatch):
    monkeypatch.setattr(layout, "MAX_ROWS", 10)
    with pytest.raises(InputError, match="over 10 rows"):
        load(hourly(range(20)))


def test_title_units_row_repeated_header_and_footer(load):
    series, notes = load(
        'Day-ahead;;\nExported;2024-05-01;\n;;\nDate;Hour;"Spot\nprice"\n;;[EUR/MWh]\n'
        "13.01.2021;23:00;-5,5\n;;[EUR/MWh]\n14.01.2021;00:00;20\n14.01.2021;01:00;30\nTotal;;44,5",
        column="spot price",
        to_unit="EUR/kWh",
    )
    assert series.start == 12 * DAY + 23 * HOUR
    assert series.values == pytest.approx([-0.0055, 0.02, 0.03])
    assert "row 11" in notes[0]


def test_columns_by_name_and_number(load):
    text = hourly(["10,20,30"] * 3, "time,1,2,gain")
    assert load(text, column="2")[0].values[0] == 20
    assert load(text, column=4)[0].values[0] == 30
    series, notes = load(text, column=2)
    assert series.values[0] == 20
    assert "not its position" in notes[0]
    with pytest.raises(InputError, match="Did you mean 'gain'"):
        load(text, column="gains")
    with pytest.raises(InputError, match="holds the time"):
        load(hourly([1, 2]), column=1)


def test_units(load):
    kelvin = hourly([293.15, 294.15])
    assert load(kelvin, unit="K", to_unit="degC")[0].values == pytest.approx([20, 21])
    with pytest.raises(InputError, match=r'row 2.*price\.unit to "K"'):
        load(kelvin, unit="degC", to_unit="degC")
    with pytest.raises(InputError, match=r'row 2.*price\.unit to "degC"'):
        load(hourly([20, 21]), unit="K", to_unit="degC")
    with pytest.raises(InputError, match=r"is in W, but price\.unit says kW"):
        load(hourly([1, 2], "time,gain [W]"), unit="kW", to_unit="kW")
    with pytest.raises(InputError, match=r"price\.unit.*cannot be converted"):
        load(kelvin, unit="K", to_unit="kW")
    assert "taken to be in kW" in load(kelvin, to_unit="kW")[1][-1]


def test_meter_readings_stamped_at_the_end_become_power(load):
    text = "time,use\n2021-01-01 00:15,250\n2021-01-01 00:30,500"
    series, _ = load(text, unit="Wh", to_unit="kW", stamp_at="end")
    assert (series.start, series.values.tolist()) == (0, [1, 2])
    assert any("stamp_at" in note for note in load(text)[1])


@pytest.mark.parametrize("missing", ["", "NaN", "n/a", "#N/A", "-999", None])
def test_short_gaps_are_filled_and_long_ones_refused(load, missing):
    def text(hours):
        lines = hourly([*range(12), *[missing] * hours, *range(12 + hours, 30)]).split("\n")
        return "\n".join(line for line in lines if "None" not in line)

    series, notes = load(text(6))
    assert series.values == pytest.approx(range(30))
    assert "a gap of 6 h at row 14" in notes[-1]
    with pytest.raises(InputError, match=r"row 14.*7 h from 01-01 12:00.*price\.max_gap_hours"):
        load(text(7))
    assert load(text(7), max_gap_hours=7)[0].values == pytest.approx(range(30))


def test_a_code_among_like_values_is_a_value(load):
    assert load(hourly([-1200, -999, 800]))[0].values[1] == -999


def test_a_column_may_start_late(load):
    series, notes = load(hourly([""] * 10 + [1, 2]))
    assert (series.start, series.values.tolist()) == (10 * HOUR, [1, 2])
    assert "first 10 h are empty" in notes[-1]


def test_a_modelica_table_with_jumps_is_a_daily_profile(load):
    text = "#1\ndouble a(2,2)\n0 0\n1 1\ndouble b(4,2) # tariff\n0,1\n25200,1\n25200,2\n86400,2"
    with pytest.raises(InputError, match=r"price\.sheet.*a, b"):
        load(text)
    series, _ = load(text, sheet="b")
    assert series.means(5 * DAY, HOUR, 24).tolist() == [1] * 7 + [2] * 17


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "prices.xlsx"
    book.active.append(["About these prices"])
    sheet = book.create_sheet("Prices")
    for row in ["Prices of 2021"], [], [None, "Date", "Euro"]:
        sheet.append(row)
    for hour, price in (2, 1.234), (1, -7), (0, 2.345):
        sheet.append([None, datetime(2021, 1, 2, hour) - timedelta(milliseconds=5), price])
    book.save(path)
    for decimal in None, ",":
        series, _ = load_series(path, key="price", decimal=decimal)
        assert (series.start, series.values.tolist()) == (DAY, [2.345, -7, 1.234])
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(InputError, match=r"price\.sheet"):
        load_series(path, key="price")
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(InputError, match="not a readable xlsx"):
        load_series(path, key="price")


def test_columns_share_an_axis_and_keep_their_gaps(tmp_path):
    path = tmp_path / "house.csv"
    path.write_text(
        "time,room,T,heat\n2020-02-28 12:00,a,293.15,\n2020-02-29 00:00,a,,500\n"
        "2020-02-29 12:00,a,294.15,600\n2020-03-01 12:00,a,295.15,700"
    )
    table = open_table(path, InputFile("house.csv", "data"))
    requests = [ColumnRequest("T", "degC", "K"), ColumnRequest("heat")]
    temp, heat = (read.series for read in read_columns(table, requests, TimeAxis(unbroken=True)))
    assert (temp.origin.year, temp.start, temp.step) == (2020, 58.5 * DAY, DAY / 2)
    np.testing.assert_allclose(temp.values, [20, np.nan, 21, np.nan, 22])
    np.testing.assert_allclose(heat.values, [np.nan, 500, 600, np.nan, 700])
