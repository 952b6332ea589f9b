"""A known series, written in random layouts, comes back, or is refused with a key that then works.

COSIM_LAYOUTS sets how many layouts are tried.
"""

import csv
import io
import json
import os
import random
import re
from dataclasses import dataclass, field

import numpy as np
import openpyxl
import pandas as pd
import pytest

from cosim.errors import InputError
from cosim.inputs.tables import load_series

# Three days from each: plain ones, the clock changes of Europe and America, and New Year.
FIRST_DAYS = ["2025-01-13", "2023-07-05", "2023-03-25", "2023-10-28", "2023-03-11", "2023-11-04"]
FIRST_DAYS += ["2022-12-30", "2024-03-30"]
ZONES = {
    "UTC": ["UTC", "GMT"],
    "Etc/GMT-1": ["UTC+1", "GMT+01:00"],
    "Europe/Brussels": ["Europe/Brussels", "CET/CEST", "MEZ/MESZ"],
    "America/New_York": ["America/New_York", "EST/EDT"],
}
# How many of each unit make 1 EUR/kWh, 1 kW and 1 kWh.
PRICES = {"EUR/MWh": 1e3, "€/mwh": 1e3, "DKK/MWh": 1e3, "sek/kWh": 1, "ct/kWh": 100, "p/kWh": 100}
PRICES |= {"öre/kWh": 100, "Cent/KWh": 100, "£ per MWh": 1e3, "c€/kWh": 100}
POWERS = {"kW": 1, "W": 1e3, "KW": 1, "MW": 1e-3, "Watt": 1e3}
ENERGIES = {"kWh": 1, "Wh": 1e3, "KWH": 1, "MJ": 3.6}
DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%Y", "%Y/%m/%d", "%m/%d", "%d.%m."]


@dataclass
class Layout:
    """`keys` say what the file does not. `settling` are given only when a message asks for them."""

    random: random.Random
    columns: dict = field(default_factory=dict)
    unit_row: dict = field(default_factory=dict)
    remarks: dict = field(default_factory=dict)
    keys: dict = field(default_factory=dict)
    settling: dict = field(default_factory=dict)

    def one(self, *choices):
        return self.random.choice(choices)


def write_times(layout, edges, zone, is_meter):
    """`edges` are those of the intervals. A meter is read at each."""
    one, step = layout.one, edges[1] - edges[0]
    styles = ["offset", "unix", "text", "text", "two", "parts"]
    if not is_meter:
        styles += ["range", "from-to", "numbered", "24:00"]
    style, name, date = one(*styles), one("time", "Timestamp", "Datum", "period"), one(*DATES)
    at = one("start", "start", "end", "middle") if style in styles[:6] and not is_meter else "start"
    times = edges if is_meter else edges[:-1] + step * {"start": 0, "middle": 0.5, "end": 1}[at]
    if at != "start":
        told = one("key", "remark", "name" if style != "parts" else "key")
        if told == "key":
            layout.keys["stamp_at"] = at
        elif told == "name":
            name = f"interval_{at}"
        else:
            layout.remarks["Stamps"] = f"{at} of the interval"
    if style == "offset":
        layout.columns[name] = [time.isoformat(one("T", " ")) for time in times]
        return
    if style == "unix":
        seconds = (times - pd.Timestamp(0, tz="UTC")) // pd.Timedelta(seconds=1)
        layout.columns[name] = list(seconds * one(1, 10**3, 10**6, 10**9))
        return
    layout.settling |= {"date_format": date, "year": edges[0].year, "timezone": zone}
    told, words = one("key", "name", "remark", "clause"), one(*ZONES[zone])
    if told == "name" and style != "parts":
        name += f" ({words})"
    elif told == "remark":
        layout.remarks[one("Time zone", "timezone")] = words
    elif told == "clause" and style != "parts":
        layout.remarks["Units"] = f"{name} in {words}"
    else:
        layout.keys["timezone"] = zone
    clock = one("%H:%M", "%H:%M:%S", "%I:%M %p") if step.seconds > 900 or at != "middle" else "%X"
    if style in ("range", "from-to"):
        date = layout.settling["date_format"] = one(*DATES[:4])
    starts, ends = (list(t.strftime(f"{date} {clock}")) for t in (times, times + step))
    midnights = times.normalize()
    if style == "text":
        layout.columns[name] = starts
    elif style == "range":
        layout.columns[name] = [f"{start} - {end}" for start, end in zip(starts, ends, strict=True)]
    elif style == "from-to":
        layout.columns |= {name: starts, "until": ends}
    elif style == "two":
        layout.columns |= {name: list(times.strftime(date)), "clock": list(times.strftime(clock))}
    elif style == "24:00":
        minutes = times.hour * 60 + times.minute + step.seconds // 60
        clocks = (f"{minute // 60:02}:{minute % 60:02}" for minute in minutes)
        layout.columns[name] = [
            " ".join(pair) for pair in zip(times.strftime(date), clocks, strict=True)
        ]
    elif style == "numbered":
        numbers = list((times - midnights) // step + 1)
        title = one("Hour", "HH", "Period") if step.seconds == 3600 else "Period"
        layout.columns |= {
            name.replace("period", "day"): list(times.strftime(date)),
            title: numbers,
        }
        if "Units" in layout.remarks:
            layout.remarks["Units"] = layout.remarks["Units"].replace("period", "day")
    else:
        titles = one("Year Month Day Hour Minute Second", "YYYY MO DY HR MI SS").split()
        parts = [times.year, times.month, times.day, times.hour, times.minute, times.second]
        used = slice(one(0, 0, 1), 6 if times.second.any() else 5 if times.minute.any() else 4)
        layout.columns |= {
            title: list(part) for title, part in zip(titles[used], parts[used], strict=True)
        }


def write_values(layout, values, unit):
    one, name = layout.one, layout.one("value", "Spot BZN|BE", "Last; netto", "Total")
    told = one("key", "closing", "inside", "row", "name", "remark", "column")
    shape = one("alone", "alone", "wide", "long", "sum")
    if told == "key":
        layout.keys["unit"] = unit
    elif told == "remark":
        layout.remarks["Unit"] = unit
    elif told == "column":
        layout.columns["Unit"] = [unit] * len(values)
    pattern = {"closing": "{} [{}]", "inside": "{} ({}) mean", "name": "{}_{}"}.get(told, "{}")
    name, other = (pattern.format(word, unit) for word in (name, "Export"))
    if told == "row":
        layout.unit_row = dict.fromkeys((name, other), one(unit, f"[{unit}]"))
    layout.columns[name] = list(values)
    if shape == "wide":
        layout.columns["status"] = [one("ok", "estimated") for _ in values]
        layout.columns[other] = list(values[::-1])
        layout.keys["column"] = name
    elif shape == "sum":
        layout.columns |= {name: list(0.75 * values), other: list(0.25 * values)}
        layout.keys["column"] = [name, other]
    elif shape == "long":
        own = pd.DataFrame(layout.columns).assign(sensor="mine")
        both = pd.concat([own.assign(sensor="theirs", **{name: values[::-1]}), own])
        both = both.sort_index(kind="stable") if one(True, False) else both
        layout.columns = both.to_dict("list")
        layout.settling["column"] = "mine"


def save(layout, path):
    one, frame = layout.one, pd.DataFrame(layout.columns)
    frame = frame[::-1] if one(False, False, True) else frame
    form = one(*["text"] * 12, "records", "records", "lists", "lists", "xlsx")
    if form in ("records", "lists"):
        table = frame.to_dict("records" if form == "records" else "list")
        document = {"meta": layout.remarks, "units": layout.unit_row, "data": table}
        path.write_text(json.dumps(document, indent=one(None, 1)))
        return
    separator, mark = ("\t", ".") if form == "xlsx" else one(",.", ";,", ";.", "\t.", "\t,", "|.")
    layout.settling["decimal"] = mark
    above = one(
        [], [["Download of 2024-05-01 12:00 UTC"], []], [["Plant", "Roof, 5 kW"], ["Id", 17]]
    )
    remarks = one(
        [[f"# {name}: {text}"] for name, text in layout.remarks.items()],
        [[name, text] for name, text in layout.remarks.items()],
        [["lat", "lon", "height", *layout.remarks], [51.0, 4.0, 10, *layout.remarks.values()], []],
    )
    units = [[layout.unit_row.get(name, "") for name in frame]] if layout.unit_row else []
    totals = [frame[name].sum() if frame[name].dtype == float else "" for name in frame]
    below = one([], [], [[], totals], [["Sum", *totals[1:]]], [[], ["Source: the operator"]])
    rows = [
        *above,
        *remarks,
        list(frame),
        *units,
        *frame.astype(object).to_numpy().tolist(),
        *below,
    ]
    if form == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
        return
    text = io.StringIO()
    quoting = one(csv.QUOTE_MINIMAL, csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    csv.writer(
        text, delimiter=separator, quoting=quoting, lineterminator=one("\n", "\r\n")
    ).writerows(
        [f"{cell:.12g}".replace(".", mark) if isinstance(cell, float) else cell for cell in row]
        for row in rows
    )
    path.write_bytes(text.getvalue().encode(one("utf-8", "utf-8-sig", "utf-16", "cp1252")))


def write(seed, path):
    """The layout, the intervals' edges, and the true values with their unit."""
    layout = Layout(random.Random(seed))
    one = layout.one
    zone, first, minutes = one(*ZONES), pd.Timestamp(one(*FIRST_DAYS)), one(15, 30, 60, 60)
    edges = pd.date_range(first, first + pd.Timedelta(days=3), freq=f"{minutes}min", tz=zone)
    truth = np.random.default_rng(seed).integers(1, 400, len(edges) - 1) / 1000
    kind = one("price", "price", "power", "energy", "meter", "daily meter")
    units = {"price": PRICES, "power": POWERS}.get(kind, ENERGIES)
    unit = one(*units)
    values = truth * units[unit] * (minutes / 60 if units is ENERGIES else 1)
    if kind == "meter":
        values = 4321 + np.r_[0, values.cumsum()]
    elif kind == "daily meter":
        values = np.r_[0, pd.Series(values).groupby(edges[:-1].date).cumsum()]
    write_times(layout, edges, zone, "meter" in kind)
    write_values(layout, values, unit)
    save(layout, path)
    return layout, edges, truth, "EUR/kWh" if kind == "price" else "kW"


def read_as_advised(path, layout, to_unit):
    keys = dict(layout.keys)
    while True:
        try:
            return load_series(path, key="file", to_unit=to_unit, utc_offset=1, **keys)[0]
        except InputError as error:
            advised = re.findall(r"file\.(\w+)", str(error))
            if not advised or advised[0] in keys or advised[0] not in layout.settling:
                raise
            keys[advised[0]] = layout.settling[advised[0]]


@pytest.mark.parametrize("seed", range(int(os.environ.get("COSIM_LAYOUTS", 150))))
def test_a_known_series_comes_back(seed, tmp_path):
    layout, edges, truth, to_unit = write(seed, tmp_path / "saved")
    series = read_as_advised(tmp_path / "saved", layout, to_unit)
    start = edges[0].tz_convert("Etc/GMT-1").tz_localize(None).replace(year=2001)
    assert series.start % (365 * 86400) == (start - pd.Timestamp("2001")).total_seconds()
    assert series.step == (edges[1] - edges[0]).seconds
    assert series.values == pytest.approx(truth, abs=1e-6)
