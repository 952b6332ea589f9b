"""Totals that add up, and values that are logged only on change."""

import numpy as np
import pandas as pd
import pytest

from cosim.errors import InputError
from cosim.inputs.series import DAY, HOUR

USE = np.random.default_rng(0).integers(1, 30, 96) / 10
TOTALS = 5000 + np.r_[0, USE.cumsum()]


def hourly(values, name="E [kWh]", first="2025-01-13"):
    times = pd.date_range(first, periods=len(values), freq="h")
    return [f"time,{name}", *(f"{time},{value}" for time, value in zip(times, values, strict=True))]


@pytest.mark.parametrize("stamp_at", ["start", "end"])
def test_a_total_becomes_power(read, stamp_at):
    series, _ = read(hourly(TOTALS), stamp_at=stamp_at)
    assert series.start == 12 * DAY
    assert series.values == pytest.approx(USE)


@pytest.mark.parametrize("lost", [np.nan, 0])
def test_lost_readings_lose_no_energy(read, lost):
    totals = TOTALS.copy()
    totals[30:33] = lost
    series, _ = read(hourly(totals))
    assert series.values == pytest.approx([*USE[:29], *[USE[29:33].mean()] * 4, *USE[33:]])


def test_a_long_gap_in_a_total_is_spread_only_when_asked(read):
    lines = hourly(TOTALS)
    del lines[31:41]
    with pytest.raises(InputError, match=r"gap of 11 h.*load\.max_gap_hours"):
        read(lines)
    assert read(lines, max_gap_hours=11)[0].values.sum() == pytest.approx(USE.sum())


def test_a_total_that_is_zero_at_each_midnight_hides_the_last_hour(read):
    totals = np.c_[np.zeros(4), USE.reshape(4, 24).cumsum(axis=1)[:, :-1]].ravel()
    series, notes = read(hourly(totals))
    known = np.arange(95) % 24 != 23
    assert series.values[known] == pytest.approx(USE[:95][known])
    assert any("interpolated 3 gaps" in note for note in notes)


def test_a_new_meter_adds_nothing(read):
    series, _ = read(hourly(np.r_[TOTALS[:50], TOTALS[50:] - 4500]))
    assert np.delete(series.values, 49) == pytest.approx(np.delete(USE, 49))
    assert series.values[49] < 3


def test_a_days_total_that_seldom_rises_is_pointed_out(read):
    use = np.where(np.isin(np.arange(192) % 24, (5, 12, 18)), 2.0, 0)
    lines = hourly(use.reshape(8, 24).cumsum(axis=1).ravel())
    assert any("load.cumulative to true" in note for note in read(lines)[1])
    assert read(lines, cumulative=True)[0].values == pytest.approx(use[1:])


def test_the_leap_days_use_is_not_put_in_one_hour(read):
    series, _ = read(hourly(TOTALS, first="2024-02-28"))
    assert series.values[:23] == pytest.approx(USE[:23])
    assert series.values[24:] == pytest.approx(USE[48:])
    assert series.values[23] < 3


def test_the_key_settles_what_the_values_do_not_show(read):
    assert read(hourly([10, 12, 15]))[0].values.tolist() == [10, 12, 15]
    assert read(hourly([10, 12, 15]), cumulative=True)[0].values.tolist() == [2, 3]
    assert read(hourly([10, 12, 15], "Cumulative (kWh)"))[0].values.tolist() == [2, 3]
    with pytest.raises(InputError, match=r'load\.unit .*"kWh".*load\.cumulative to false'):
        read(hourly(TOTALS, "E"))
    assert read(hourly(TOTALS, "E"), unit="kWh")[0].values == pytest.approx(USE)
    assert read(hourly(TOTALS, "E"), cumulative=False)[0].values == pytest.approx(TOTALS)


def test_an_even_ramp_of_power_is_only_pointed_out(read):
    series, notes = read(hourly(9000 + np.arange(80), "load"))
    assert series.values.tolist() == list(range(9000, 9080))
    assert "keeps rising" in notes[-1]


def test_energy_in_each_row_is_no_total(read):
    sun = np.sin((np.arange(96) % 24 - 6) * np.pi / 12).clip(0)
    for values in USE, sun, np.full(96, 0.4):
        assert read(hourly(values))[0].values == pytest.approx(values)


def test_a_setpoint_that_is_written_on_change_holds(read):
    changes = [("06:00", 21), ("08:00", 17), ("17:00", 21), ("23:00", 16)]
    lines = [f"2025-01-{day} {clock},{temp}" for day in range(13, 17) for clock, temp in changes]
    series, _ = read(["time,setpoint", *lines], "degC")
    assert series.at(13 * DAY + HOUR * np.array([3, 7, 12, 22.5])).tolist() == [16, 21, 17, 21]


def test_a_polled_sensor_that_leaves_out_repeats_rests_at_zero(read):
    power = np.where(np.arange(96) % 24 < 20, USE + np.arange(96) % 2 / 100, 0)
    lines = [line for i, line in enumerate(hourly(power, "P")) if (i - 1) % 24 <= 20 or i == 0]
    assert read(lines)[0].values == pytest.approx(power[:93])
    assert read(lines, on_change=False)[0].values[22] > 0


def test_a_long_rest_asks_for_the_key(read):
    lines = hourly(USE, "P")
    del lines[31:45]
    with pytest.raises(InputError, match=r"load\.on_change to true"):
        read(lines)
    assert read(lines, on_change=True)[0].values[29:44] == pytest.approx(USE[29])


def test_a_switch_and_cells_left_empty_between_changes(read):
    series, _ = read(hourly(["on", "", "", "OFF", "", "on"], "state"), "1", on_change=True)
    assert series.values.tolist() == [1, 1, 1, 0, 0, 1]


def test_rows_that_say_where_they_end_have_no_gaps(read):
    days = ["2025-01-01", "2025-01-02", "2025-01-03", "2025-01-04", "2025-07-01", "2026-01-01"]
    lines = [f"{days[i]},{days[i + 1]},{i}" for i in range(5)]
    series, _ = read(["from,to,P", *lines])
    assert series.periodic
    assert series.at(DAY * np.array([2, 100, 364])).tolist() == [2, 3, 4]
