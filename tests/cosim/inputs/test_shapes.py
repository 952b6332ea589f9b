"""Long tables, days in rows, JSON and Modelica results."""

import numpy as np
import pandas as pd
import pytest
import scipy.io

from cosim.errors import InputError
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

TIMES = pd.date_range("2025-01-13", periods=48, freq="h", tz="Europe/Brussels")
LOADS = [(7 * i % 11) / 10 for i in range(48)]
ROWS = list(zip(TIMES, LOADS, strict=True))
ISO, UNIX = [time.isoformat() for time in TIMES], [int(time.timestamp()) for time in TIMES]
HOURS = [{"hour": time.hour, "load": load} for time, load in ROWS]
RECORDS = [{"at": time.isoformat(), "load": {"kW": load}} for time, load in ROWS]


def assert_is_the_load(found):
    series, _ = found
    assert (series.start, series.step) == (12 * DAY, HOUR)
    assert series.values == pytest.approx(LOADS)


@pytest.mark.parametrize(
    ("heading", "row", "keys"),
    [
        ("ID;MESS_DATUM;P", "44;{t:%Y%m%d%H};{v}", {"column": "P"}),
        ("Year;DOY;LST;P", "{t:%Y;%j;%H%M};{v}", {}),
        ("day;Hours;P", "{t:%d-%m-%Y};{t:%H} - {h:02};{v}", {}),
        ("day;Hour Ending;P", "{t:%m/%d/%Y};{h:02}:00;{v}", {}),
        ("day;hour;P", "{t:%Y-%m-%d} 00:00:00;{t.hour};{v}", {}),
        ("vuosi;kk;pv;tunti;P", "{t:%Y;%m;%d};{h};{v}", {"time_column": [1, 2, 3, 4]}),
        ("period;P", "{t:%Y-%m-%dT%H};{v}", {}),
        ("time;P", "{t:%Y-%m-%dT%H:%M}+01:00[Europe/Paris];{v}", {}),
        ("time;P", "{t:%a %b %d %Y %X} GMT+0100 (Central European Standard Time);{v}", {}),
        ("period;P", "{t:%Y-%m-%dT%H:%M}/{t:%Y-%m-%dT%H}:59;{v}", {}),
    ],
)
def test_times_in_other_columns(read, heading, row, keys):
    lines = [row.format(t=time, h=time.hour + 1, v=load) for time, load in ROWS]
    assert_is_the_load(read([heading, *lines], **keys))


def test_dates_without_a_year_pass_new_year(read):
    days = pd.date_range("2023-12-01", "2024-03-10")
    series, _ = read(["day,P", *(f"{day:%d/%m},{day.day}" for day in days)])
    assert series.at(DAY * np.array([334, 365, 365 + 58, 365 + 59])).tolist() == [1, 1, 28, 1]


def test_a_column_for_each_time_of_day(read):
    heading = ",".join(["date", "kind", *(f"{hour % 24}:00" for hour in range(1, 25))])
    lines = [
        ",".join(map(str, [f"{13 + day}/01/2025", kind, *values[24 * day : 24 * day + 24]]))
        for day in (0, 1)
        for kind, values in (("use", LOADS), ("solar", LOADS[::-1]))
    ]
    assert_is_the_load(read([heading, *lines], column="use"))


def test_a_second_table_below_is_left_out(read):
    daily = ["", "time,daily sum", "2025-01-13,12", "2025-01-14,12"]
    assert_is_the_load(read(["time,P", *(f"{t},{v}" for t, v in ROWS), *daily]))


def test_registers_that_take_turns(read):
    lines = ["time;Register;kWh"] + [
        f"{time};{kind} {'Day' if 7 <= time.hour < 22 else 'Night'};{value}"
        for time, load in ROWS
        for kind, value in (("Offtake", load), ("Injection", 0))
    ]
    with pytest.raises(InputError, match=r'take turns.*load\.column to "Offtake"'):
        read(lines, column="Offtake Day")
    assert_is_the_load(read(lines, column="Offtake"))
    assert_is_the_load(read(lines, column=["Offtake Day", "Offtake Night"]))
    # Without the injection, the labels are no more than a status.
    assert_is_the_load(read([line for line in lines if "Injection" not in line]))


def test_stations_told_apart_by_a_number(read):
    lines = ["STN,time,P", *(f"{n},{t},{v + n - 260}" for n in (240, 260) for t, v in ROWS)]
    with pytest.raises(InputError, match=r'load\.where to \{ "STN" = "240" \}'):
        read(lines, column="P")
    assert_is_the_load(read(lines, where={"STN": 260}))
    with pytest.raises(InputError, match=r"no row has '250'.*'240', '260'"):
        read(lines, where={"STN": 250})


def test_sensors_with_their_own_times_are_not_interleaved(read):
    later = pd.Timedelta(minutes=20)
    lines = ["time,entity_id,state"]
    for time, load in ROWS:
        lines += [f"{time},sensor.a,{load}", f"{time + later},sensor.b,1"]
    with pytest.raises(InputError, match=r"'sensor\.a', 'sensor\.b'.*load\.column"):
        read(lines)
    assert_is_the_load(read(lines, column="sensor.a"))
    both, _ = read(lines, column=["sensor.a", "sensor.b"])
    assert both.values[:48] == pytest.approx(np.add(LOADS, 1))


def test_numbered_sensors_with_their_own_times(read):
    lines = ["time,sensor_id,value"]
    for time, load in ROWS:
        lines += [f"{time},1,{load}", f"{time + pd.Timedelta(seconds=20)},2,1"]
    with pytest.raises(InputError, match=r"load\.where"):
        read(lines, column="value")
    assert_is_the_load(read(lines, where={"sensor_id": 1}))


def test_weather_in_a_long_table_that_states_its_site(tmp_path):
    lines = ["Latitude: 51", "Longitude: 4", "parameter,time,value,unit"]
    lines += [f"temp_air,{time},{273.15 + time.hour},K" for time in TIMES]
    lines += [f"ghi,{time},{36 if time.hour == 12 else 0},J/cm2" for time in TIMES]
    (tmp_path / "long.csv").write_text("\n".join(lines))
    weather = load_weather(tmp_path / "long.csv")
    assert (weather.site.latitude, weather.site.utc_offset) == (51, 1)
    assert weather.temp_air.at(12 * DAY + 5 * HOUR) == pytest.approx(5)
    assert weather.ghi.at(12.5 * DAY) == pytest.approx(100)


@pytest.mark.parametrize(
    ("document", "keys"),
    [
        (RECORDS, {}),
        ({"home": [{"now": RECORDS[0], "today": RECORDS[:24], "tomorrow": RECORDS[24:]}]}, {}),
        ([{"day": ISO[i][:10], "hours": HOURS[i : i + 24]} for i in (0, 24)], {}),
        ({"unix_seconds": UNIX, "power": [1000 * load for load in LOADS], "unit": "W"}, {}),
        ({"series": [[1000 * t, str(v)] for t, v in zip(UNIX, LOADS, strict=True)]}, {}),
        ({"columns": ["P"], "index": ISO, "data": [[load] for load in LOADS]}, {}),
        ({"data": {str(t): {"P": v} for t, v in zip(UNIX, LOADS, strict=True)}}, {}),
        ({"P": dict(zip(ISO, LOADS, strict=True)), "Q": dict.fromkeys(ISO, 0)}, {"column": "P"}),
        ([{"id": "a", "rows": RECORDS[:30]}, {"id": "b", "rows": RECORDS}], {"column": "b"}),
        ({"hourly": RECORDS, "daily": {"time": ISO[::24], "sum": [1, 2]}}, {"sheet": "hourly"}),
        ([f'{{"ts": {t}, "P": {v}}}' for t, v in zip(UNIX, LOADS, strict=True)], {}),
    ],
)
def test_json(read, document, keys):
    assert_is_the_load(read(document, **keys))


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (
            {"hourly": RECORDS, "daily": {"time": ISO[::24], "sum": [1, 2]}},
            r"load\.sheet.*'hourly'",
        ),
        ({"error": True, "reason": "No such zone"}, "no list of times"),
        (['{"data": [', '{"time": 1'], "row 2.*cut short"),
        (["[" * 100_000], "nested too deeply"),
    ],
)
def test_json_that_is_refused(read, document, message):
    with pytest.raises(InputError, match=message):
        read(document)


def write_result(path, transposed):
    """Heat steps to 6 kW at 01:30, and falls straight to zero from 02:00 to 03:00."""

    def text(*rows):
        return np.array([list(row.ljust(30)) for row in rows])

    hours, heat = [0, 1, 1.5, 1.5, 2, 3, 4], [0, 0, 0, 6000, 6000, 0, 0]
    matrices = {
        "name": text("Time", "room.T", "loss", "Q", "TOut"),
        "description": text("Time [s]", "Air [K|degC]", "[W]", "Heat [W]", "[K]"),
        "dataInfo": np.array(
            [[0, 1, 0, -1], [2, 2, 0, -1], [2, -3, 0, -1], [2, 3, 0, -1], [1, 2, 0, 0]]
        ),
        "data_1": np.array([[0, 278.15], [4 * HOUR, 278.15]]),
        "data_2": np.c_[HOUR * np.array(hours), 293.15 + np.array(hours), heat],
    }
    heading = text("Atrajectory", "1.1", "", "binTrans" if transposed else "binNormal")
    turned = {name: matrix.T.copy() if transposed else matrix for name, matrix in matrices.items()}
    scipy.io.savemat(path, {"Aclass": heading} | turned, format="4")


@pytest.mark.parametrize("transposed", [False, True])
def test_a_modelica_result(tmp_path, transposed):
    write_result(path := tmp_path / "result.mat", transposed)
    requests = [ColumnRequest(name, "kW") for name in ("Q", "loss")]
    requests += [ColumnRequest(name, "degC", instants=True) for name in ("room.T", "TOut")]
    table = open_table(path, InputFile(path.name, "identify"))
    heat, loss, room, outside = (c.series for c in read_columns(table, requests, TimeAxis()))
    assert heat.means(0, HOUR, 4) == pytest.approx([0, 3, 3, 0])
    assert loss.means(0, HOUR, 4) == pytest.approx([0, -3, -3, 0])
    assert room.at(HOUR * np.array([0, 0.5, 3])) == pytest.approx([20, 20.5, 23])
    assert outside.values == pytest.approx(5)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match="not a whole result file"):
        load_series(path, key="load", column="Q")
