"""Damage the tests' sample files at random. A reader may refuse them, but not crash or hang.

python benchmarks/fuzz_readers.py [CASES] [FIRST_SEED]

Each fault is listed with its seed, and its file is left in a folder that the last line names.
"""

import collections
import contextlib
import io
import random
import re
import sys
import tempfile
import time
import traceback
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import scipy.io

from cosim.errors import InputError
from cosim.inputs.tables import load_series
from cosim.inputs.weather import load_weather
from cosim.modelling.measurements import read_measurements
from cosim.schema.model import IdentifyKeys

SAMPLES = Path(__file__).parents[1] / "tests/cosim/inputs/saved"
SLOW_SECONDS = 5
WORDS = [
    *(",", ";", "\t", "|", " ", "\n", "\n\n", '"', "#", "-", ":", ".", "/", "[", "]", "(", ")"),
    *("{", "}", "0", "1", "24", "25", "60", "99999999999999999999", "1e308", "nan", "-999", "²"),
    *("24:00", "00:00", "Z", "+14:00", " CET", "(UTC)", "Europe/Brussels", "kWh", "[W]", "0.1 °F"),
    *(
        "2024-02-29",
        "02/29",
        "1900",
        "0000",
        "9999",
        "May",
        "on",
        "null",
        "[]",
        "{}",
        "Hour",
        "end",
    ),
    *("Year,Month,Day", "Period", "unit", "time zone: 5.75", "٣", "double a(2,2)\n"),
]
KEYS = {
    "timezone": ["Europe/Brussels", "UTC", "-05:00", "America/Santiago", "Australia/Lord_Howe"],
    "stamp_at": ["middle", "end"],
    "year": [2024, 2025],
    "cumulative": [True, False],
    "on_change": [True, False],
    "decimal": [",", "."],
    "date_format": ["%d/%m/%Y", "%m/%d %H:%M:%S", "%Y%m%d", "%H:%M", "%", "%Y %Y"],
    "time_unit": ["s", "d", "unix", "excel"],
    "time_column": [1, 2, [1], [1, 2], [1, 2, 3], [2, 1, 3, 4], [3, 4, 5], [1, 2, 3, 4, 5, 6, 7]],
    "where": [{"1": "sensor.room"}, {"3": "Offtake"}, {"2": 1}],
    "sheet": ["data", ""],
}


def simulation() -> bytes:
    """A small result file of a Modelica tool."""

    def text(*rows: str) -> np.ndarray:
        return np.array([list(row.ljust(12)) for row in rows])

    times = np.repeat(np.arange(20) * 3600.0, 2)
    matrices = {
        "Aclass": text("Atrajectory", "1.1", "", "binNormal"),
        "name": text("Time", "T", "TOut", "Q"),
        "description": text("[s]", "[K]", "[K]", "[W]"),
        "dataInfo": np.array([[0, 1], [2, 2], [1, 2], [2, -3]]),
        "data_1": np.array([[0, 280.0], [times[-1], 280]]),
        "data_2": np.c_[times, 290 + np.sin(times), -times / 100],
    }
    file = io.BytesIO()
    scipy.io.savemat(file, matrices, format="4")
    return file.getvalue()


def damaged(data: bytes, draw: random.Random) -> bytes:
    lines = data.split(b"\n")
    if len(lines) > 120 and not data.startswith(b"{") and draw.random() < 0.7:
        lines = lines[:: len(lines) // 60] if draw.random() < 0.3 else lines[:120]
    for _ in range(draw.choice([0, 1, 1, 1, 2, 4])):
        # Most of what a reader decides on stands at the top and the end.
        at = draw.choice([draw.randrange(6), -draw.randint(1, 3), draw.randrange(999)]) % len(lines)
        word, line = draw.choice(WORDS).encode(), lines[at]
        cut = draw.randint(0, len(line))
        match draw.randrange(8):
            case 0:
                lines = lines[: at + 1]
            case 1:
                lines.insert(draw.randrange(len(lines)), line)
            case 2:
                lines.reverse()
            case 3:
                old = draw.choice([*re.findall(rb"\w+|\W", line), b","])
                lines = [line.replace(old, word) for line in lines]
            case 4:
                lines[at] = line[:cut] + word * draw.choice([30, 3000]) + line[cut:]
            case 5:
                lines[at] = line[:cut] + draw.randbytes(1) + line[cut + 1 :]
            case _:
                lines[at] = line[:cut] + word + line[cut + draw.randint(0, 6) :]
    return b"\n".join(lines)


def weather(columns: tuple, path: Path, keys: dict) -> None:
    named = dict(zip(("temp_air", "ghi"), columns, strict=True))
    load_weather(path, columns=named, latitude=51, longitude=4, utc_offset=1, **keys)


def measurements(columns: tuple, input_name: str, units: dict, path: Path, keys: dict) -> None:
    named = dict(zip(("temp_air", "temp_outdoor", input_name), columns, strict=True))
    read_measurements(path, IdentifyKeys(columns=named, units=units, **keys))


def series(own: dict, path: Path, keys: dict) -> None:
    read, _ = load_series(path, key="file", utc_offset=1, **own | keys)
    assert read.step > 0
    assert np.isfinite(read.values).all()


Reader = Callable[[Path, dict], None]
READERS: list[Reader] = [
    *(partial(weather, columns) for columns in ((2, 3), (4, 5), (6, 7), (6, [7, 8]))),
    partial(measurements, (2, 3, 4), "heat", {}),
    partial(measurements, (2, 3, 4), "heat", {"heat": "kWh"}),
    partial(measurements, (4, 5, 6), "command", {}),
    partial(measurements, ("sensor.room", "sensor.outside", "sensor.heat"), "heat", {}),
    *(
        partial(series, {"column": column, "to_unit": unit})
        for column in (None, 2, 4, [3, 4], "Offtake", "_value")
        for unit in ("kW", "EUR/kWh")
    ),
    partial(series, {"to_unit": "EUR/kWh", "timezone": "Europe/Brussels"}),
]


def readers_of(sample: bytes, path: Path) -> list[Reader]:
    """Those that read the undamaged sample, so that damage reaches their later stages."""
    path.write_bytes(sample)
    found = []
    for reader in READERS:
        with contextlib.suppress(InputError):
            reader(path, {})
            found.append(reader)
    path.unlink()
    return found or READERS


def main(cases: int = 5000, first: int = 0) -> int:
    samples = [path.read_bytes() for path in sorted(SAMPLES.iterdir())] + [simulation()] * 2
    folder, counts = Path(tempfile.mkdtemp(prefix="fuzz-")), collections.Counter[str]()
    warnings.simplefilter("error", RuntimeWarning)
    readers = {sample: readers_of(sample, folder / "sample") for sample in samples}
    for seed in range(first, first + cases):
        draw, path = random.Random(seed), folder / f"{seed}.txt"
        path.write_bytes(damaged(sample := draw.choice(samples), draw))
        chosen = draw.sample(list(KEYS), draw.choice([0, 0, 0, 1, 2]))
        keys, began = {key: draw.choice(KEYS[key]) for key in chosen}, time.process_time()
        try:
            draw.choice(readers[sample] if draw.random() < 0.9 else READERS)(path, keys)
            outcome = "read"
        except InputError:
            outcome = "refused"
        except Exception as error:
            ours = [
                f
                for f in traceback.extract_tb(error.__traceback__)
                if "site-pack" not in f.filename
            ]
            outcome = f"{type(error).__name__} in {ours[-1].name}, line {ours[-1].lineno}"
        outcome = "slow" if time.process_time() - began > SLOW_SECONDS else outcome
        if outcome in ("read", "refused"):
            path.unlink()
        elif not counts[outcome]:
            print(f"seed {seed}: {outcome}, with {keys}", flush=True)
        counts[outcome] += 1
    print(dict(counts), folder)
    return len(counts.keys() - {"read", "refused"})


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
