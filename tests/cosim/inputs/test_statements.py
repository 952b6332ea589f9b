"""What a file says of its unit, zone and stamps, and what only looks like it."""

import pandas as pd
import pytest

from cosim.errors import InputError
from cosim.inputs.series import DAY, HOUR

JULY_15 = 195 * DAY


def table(*heading, value=400, first="2025-07-15", rows=4, step="h"):
    times = pd.date_range(first, periods=rows, freq=step)
    return [*heading, *(f"{time},{value}" for time in times)]


@pytest.mark.parametrize(
    ("heading", "to_unit", "expected"),
    [
        (["time,power_w"], "kW", 0.4),
        (["time,ActivePowerWatts"], "kW", 0.4),
        (["time,Power (avg) [W] L1"], "kW", 0.4),
        (["time,Power", "TS,W", ",Avg"], "kW", 0.4),
        (["# P = power of the house (in 0.1 W)", "time,P"], "kW", 0.04),
        (["Load in Wh,", "time,P"], "kW", 0.4),
        (["time,price_eur_mwh"], "EUR/kWh", 0.4),
        (["time,NOK_per_kWh"], "EUR/kWh", 400),
        (["time,price [GBp/kWh]"], "EUR/kWh", 4),
        (["time,price [gbp/kwh]"], "EUR/kWh", 400),
        (["time,pris (ØRE/KWH)"], "EUR/kWh", 4),
        (["time,cena [zł/MWh]"], "EUR/kWh", 0.4),
        (["time,temp_k"], "degC", 126.85),
        (["time,draw (litres)"], "l/min", 400 / 60),
        (["time,Q [J/cm²]"], "W/m2", 4e6 / 3600),
        # These give no unit.
        (["System size (W): 4000,", "time,P"], "kW", 400),
        (["Roof of 500 W,", "time,P"], "kW", 400),
        (["# other in W", "time,P,other"], "kW", 400),
        (["time,flat J"], "kW", 400),
    ],
)
def test_units(read, heading, to_unit, expected):
    assert read(table(*heading), to_unit, column=2)[0].values == pytest.approx(expected)


def test_each_cell_may_have_its_unit(read):
    lines = ["time,P", "2025-07-15 00:00,400 W", "2025-07-15 01:00,1.5 kW", "2025-07-15 02:00,20W"]
    assert read(lines)[0].values == pytest.approx([0.4, 1.5, 0.02])
    with pytest.raises(InputError, match=r"row 5.*not in the unit of the first"):
        read([*lines, "2025-07-15 03:00,20 °C"])


def test_a_scale_that_did_the_conversion_does_not_do_it_twice(read):
    series, notes = read(table("time,power_W"), scale=0.0012)
    assert series.values == pytest.approx(400)
    assert any("scale is taken to convert" in note for note in notes)
    assert read(table("time,power_W"), scale=2)[0].values == pytest.approx(0.4)
    assert read(table("time,power_W"), scale=0.0012, unit="W")[0].values == pytest.approx(0.4)


def test_a_key_against_the_files_unit(read):
    with pytest.raises(InputError, match=r"is in €/MWh, but load\.unit says EUR/kWh"):
        read(table("time,DE [€/MWh] original"), "EUR/kWh", unit="EUR/kWh")
    series, notes = read(table("time,gains_W"), unit="kW")
    assert series.values == pytest.approx(400)
    assert "load.unit = kW replaces the file's W" in notes
    two = table("# Values in W", "# Values in kW", "time,P")
    with pytest.raises(InputError, match=r"several units.*load\.unit"):
        read(two)
    assert read(two, unit="W")[0].values == pytest.approx(0.4)


def test_euros_that_are_too_many_for_a_kwh(read):
    with pytest.raises(InputError, match=r'load\.unit to "EUR/MWh"'):
        read(table("time,SpotPriceEUR"), "EUR/kWh")
    assert read(table("time,SpotPriceEUR"), "EUR/kWh", unit="EUR/MWh")[0].values[0] == 0.4
    assert "much for a kWh" in read(table("time,price"), "EUR/kWh")[1][-1]


@pytest.mark.parametrize(
    ("heading", "hours"),
    [
        (["HourUTC,P"], 1),
        (["time,P", "Europe/Helsinki,"], -2),
        (["MTU (CET/CEST),P"], -1),
        (["time (CET),P"], 0),
        (["time (EDT),P"], 5),
        (["# Time reference: Universal time", "time,P"], 1),
        (["Time zone,-7", "time,P"], 8),
        (["lat,utc_offset_seconds,timezone", "51,7200,Europe/Berlin", "", "time,P"], -1),
        (["interval_end,P"], -1),
        (["# Stamps mark the end of each averaging period", "time,P"], -1),
        # These say nothing of the stamps.
        (["Exported 2025-08-01 12:00 UTC,", "time,P"], 0),
        (['Address,"Ogden, UT"', "time,P"], 0),
        (["# End of period: 2025-07-16", "time,P"], 0),
        (["# The server runs in UTC", "local time,P"], 0),
    ],
)
def test_zones_and_stamps(read, heading, hours):
    assert read(table(*heading))[0].start == JULY_15 + hours * HOUR


def test_a_heading_tells_months_from_consecutive_days(read):
    rows = [f"{month:02}/01/2025 00:00,{month}" for month in range(1, 13)]
    series = read(["Date (MM/DD/YYYY),P", *rows])[0]
    assert (series.end - series.start, series.values[31]) == (365 * DAY, 2)


@pytest.mark.parametrize("first", ["0", "unavailable"])
def test_cells_give_their_unit_though_the_first_has_none(read, first):
    cells = [first, "400 W", "1.2 kW", "300 W"]
    rows = [f"2025-07-15 {hour:02}:00,{cell}" for hour, cell in enumerate(cells)]
    assert read(["time,P", *rows], to_unit="kW")[0].values[1:] == pytest.approx([0.4, 1.2, 0.3])


def test_a_heading_gives_the_order_of_day_and_month_and_the_unit_of_time(read):
    rows = ["02/01/2025 00:00,1", "02/01/2025 01:00,2"]
    assert read(["Date (MM/DD/YYYY),P", *rows])[0].start == 31 * DAY
    assert read([",P", "dd/MM/yyyy hh:mm,[kW]", *rows])[0].start == DAY
    assert read(["time [ms],P", "0,1", "60000,2", "120000,3"])[0].step == 60


def test_cet_has_summer_time_if_the_rows_show_it(read):
    times = pd.date_range("2025-03-29", periods=72, freq="h", tz="Europe/Brussels")
    lines = ["time (CET),P", *(f"{time:%Y-%m-%d %H:%M},{i % 5}" for i, time in enumerate(times))]
    assert read(lines)[0].values.tolist() == [i % 5 for i in range(72)]


def test_two_zones_are_not_chosen_between(read):
    lines = table("# Meter in Europe/London", "# Portal in America/Denver", "time,P")
    with pytest.raises(InputError, match=r"several time zones.*load\.timezone"):
        read(lines)
    assert read(lines, timezone="Europe/London")[0].start == JULY_15


def test_an_empty_row_for_the_skipped_hour_asks_for_the_zone(read):
    lines = table("time,P", first="2025-03-29", rows=72)
    lines[27] = "2025-03-30 02:00:00,"
    with pytest.raises(InputError, match=r"row 28.*load\.timezone"):
        read(lines)
    assert len(read(lines, timezone="Europe/Brussels")[0].values) == 71
    assert len(read(lines, timezone="+01:00")[0].values) == 72
