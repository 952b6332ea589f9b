"""Time and memory to read ten years of 15-minute data, against one year and against pandas.

python benchmarks/readers.py
"""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib

from cosim.inputs.sun import on_surfaces
from cosim.inputs.tables import load_series
from cosim.inputs.weather import load_weather

ZONE = "Europe/Brussels"


def write(folder: Path, years: int) -> dict[str, Path]:
    """Files of each kind. Prices are as an exchange gives them: in local time, newest first."""
    stamps = pd.date_range("2010", str(2010 + years), freq="15min", inclusive="left", tz=ZONE)
    noise = np.random.default_rng(0).normal(size=len(stamps))
    prices, weather = folder / f"prices{years}.csv", folder / f"weather{years}.csv"
    table = pd.DataFrame({"time": stamps.tz_localize(None), "price": (50 + 30 * noise).round(2)})
    table[::-1].to_csv(prices, index=False, sep=";", decimal=",", date_format="%d/%m/%Y %H:%M")
    utc = stamps.tz_convert(None)
    sun = np.cos((utc.hour + utc.minute / 60 - 11.6).to_numpy() * np.pi / 12).clip(0)
    columns = {"time (UTC)": utc, "temp_air": 10 + 3 * noise, "ghi": 300 * sun}
    pd.DataFrame(columns).to_csv(weather, index=False, float_format="%.1f")
    files = {name: folder / f"{name}{years}" for name in ("json", "long", "changes")}
    unix = (utc - pd.Timestamp(0)) // pd.Timedelta(milliseconds=1)
    table.assign(time=unix, unit="EUR/MWh").to_json(files["json"], orient="records")
    total = pd.DataFrame({"time": utc, "state": np.abs(noise).cumsum().round(3), "unit": "kWh"})
    meters = pd.concat(total.assign(entity_id=name) for name in ("house", "pump"))
    meters.to_csv(files["long"], index=False, date_format="%Y-%m-%dT%H:%M:%SZ")
    waits = pd.to_timedelta(np.random.default_rng(1).exponential(900, len(utc)).cumsum(), "s")
    changes = pd.DataFrame({"time": utc[0] + waits, "power [kW]": np.abs(noise).round(3)})
    changes.to_csv(files["changes"], index=False, date_format="%Y-%m-%dT%H:%M:%S.%fZ")
    return files | {"prices": prices, "weather": weather}


def prices_by_pandas(path: Path) -> object:
    """Told the layout that our reader has to find."""
    table = pd.read_csv(path, sep=";", decimal=",")[::-1]
    times = pd.to_datetime(table["time"], format="%d/%m/%Y %H:%M")
    return times.dt.tz_localize(ZONE, ambiguous="infer"), table["price"]


def weather_and_sun(path: Path | None) -> object:
    site: dict = {"latitude": 50.8, "longitude": 4.4, "utc_offset": 1} if path else {}
    return on_surfaces(load_weather(path, **site))


def seconds(job: Callable[[], object]) -> float:
    """The least CPU time of two runs."""
    marks = [time.process_time()]
    for _ in range(2):
        job()
        marks.append(time.process_time())
    return float(np.diff(marks).min())


def megabytes(job: Callable[[], object]) -> float:
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    power = partial(load_series, key="load", to_unit="kW")
    readers: dict[str, tuple[str, Callable[[Path], object]]] = {
        "prices": ("prices", partial(load_series, key="price", timezone=ZONE)),
        "prices by pandas": ("prices", prices_by_pandas),
        "JSON records": ("json", partial(load_series, key="price", to_unit="EUR/kWh")),
        "one of two meters": ("long", partial(power, column="pump")),
        "log on change": ("changes", power),
        "weather and sun": ("weather", weather_and_sun),
    }
    with tempfile.TemporaryDirectory() as folder:
        files = [write(Path(folder), years) for years in (1, 10)]
        print(f"{'':18}{'1 year':>18}{'10 years':>18}{'ratios':>16}")
        for name, (which, reader) in readers.items():
            jobs = [partial(reader, paths[which]) for paths in files]
            (t1, m1), (t10, m10) = ((seconds(job), megabytes(job)) for job in jobs)
            print(
                f"{name:18}{t1:8.2f} s{m1:5.0f} MB{t10:8.2f} s{m10:5.0f} MB"
                f"{t10 / t1:8.1f}{m10 / m1:8.1f}"
            )
    ours = seconds(partial(weather_and_sun, None))
    peer = seconds(partial(pvlib.iotools.read_tmy3, Path(pvlib.__path__[0], "data/723170TYA.CSV")))
    print(f"default year and sun: {ours:.2f} s, {ours / peer:.1f} times pvlib's read_tmy3 alone")


if __name__ == "__main__":
    main()
