"""What a BOPTEST server tells of a test case: its points, its year of data and its forecasts."""

import math
import time
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from controllers.models.uncertainty import autoregressive_root, causal_root
from cosim.clock import Clock
from cosim.errors import InputError
from cosim.inputs.boundary import Signal
from cosim.inputs.forecast_errors import LEVELS
from cosim.inputs.series import DAY, HOUR, YEAR, Series, constant
from cosim.schema.boptest import BoptestKeys
from emulators.base import nearest
from emulators.boptest_client import Client
from emulators.units import KELVIN

# The year of data is sampled this often, in seconds, as the test cases' own files mostly are.
INTERVAL = 900.0
# The server refuses to forecast further with errors.
UNCERTAIN_HORIZON = 48 * HOUR
# A survey serves the runs that follow for this long, in seconds: each costs the start of a test.
SURVEY_LIFETIME = 600.0


@dataclass(frozen=True)
class PointSum:
    """The forecast points that add up to a signal, in the units of BOPTEST's categories.json."""

    points: tuple[str, ...]
    unit: str
    factor: float = 1.0
    offset: float = 0.0
    measured: bool = True
    # The server interpolates weather, and holds all else.
    instants: bool = False

    def read(self, columns: Mapping[str, np.ndarray]) -> np.ndarray:
        return np.sum([columns[point] for point in self.points], axis=0) * self.factor + self.offset


WEATHER = {
    "temp_outdoor": PointSum(("TDryBul",), "degC", offset=-KELVIN, instants=True),
    "irradiance_roof": PointSum(("HGloHor",), "kW/m2", 1e-3, measured=False, instants=True),
}


def sources(zone: str, tariff: str) -> dict[str, PointSum]:
    gains = f"InternalGainsCon[{zone}]", f"InternalGainsRad[{zone}]"
    return WEATHER | {
        "gains": PointSum(gains, "kW", 1e-3, measured=False),
        "comfort_min": PointSum((f"LowerSetp[{zone}]",), "degC", offset=-KELVIN),
        "comfort_max": PointSum((f"UpperSetp[{zone}]",), "degC", offset=-KELVIN),
        "co2_max": PointSum((f"UpperCO2[{zone}]",), "ppm"),
        "price": PointSum((f"PriceElectricPower{tariff.title().replace('_', '')}",), "EUR/kWh"),
        "emission_factor": PointSum(("EmissionsElectricPower",), "kg/kWh"),
    }


@dataclass(frozen=True)
class Survey:
    """`inputs` and `measurements` hold each point's `Unit`, `Minimum` and `Maximum`."""

    version: str
    zone: str
    inputs: dict[str, Any]
    measurements: dict[str, Any]
    actual: dict[str, Signal]
    # Whether the server can add errors to its forecasts, as it can from BOPTEST 0.8 on.
    uncertain: bool


_recent: dict[tuple, tuple[float, Survey]] = {}


def survey(client: Client, test_case: str, table: BoptestKeys) -> Survey:
    key = client.url, test_case, table.zone, table.electricity_price
    if key not in _recent or time.monotonic() - _recent[key][0] > SURVEY_LIFETIME:
        _recent.clear()
        found = _survey(client, test_case, table)
        _recent[key] = time.monotonic(), found
    return _recent[key][1]


def _survey(client: Client, test_case: str, table: BoptestKeys) -> Survey:
    """In a test of its own. Were it kept, the run that identifies a model could find no worker."""
    with closing(client):
        client.select(test_case)
        points = client.get("forecast_points")
        zone = _zone(table.zone, [p[10:-1] for p in points if p.startswith("LowerSetp[")])
        actual = {}
        # A new test has forecasts without errors, so from time 0 they are the year itself.
        client.put("initialize", start_time=0, warmup_period=0)
        for name, source in _offered(sources(zone, table.electricity_price), points).items():
            year = client.table(
                "forecast", source.points, horizon=YEAR - INTERVAL, interval=INTERVAL
            )
            if not np.array_equal(year["time"], np.arange(0, YEAR, INTERVAL)):
                raise InputError(f"emulator.boptest: the server gave no whole year of {name}.")
            series = Series(0, INTERVAL, source.read(year), source.instants, periodic=True)
            actual[name] = Signal(series, source.unit, stored=True, measured=source.measured)
        inputs, measurements = client.get("inputs"), client.get("measurements")
        uncertain = "temperature_uncertainty" in client.get("scenario")
        return Survey(client.version(), zone, inputs, measurements, actual, uncertain)


def _offered(wanted: dict[str, PointSum], points: Mapping[str, Any]) -> dict[str, PointSum]:
    found = {name: s for name, s in wanted.items() if all(point in points for point in s.points)}
    for name in ("comfort_max", "price"):
        if name not in found:
            point = wanted[name].points[0]
            raise InputError(
                f"emulator.boptest: the test case has no forecast {point}. {nearest(point, points)}"
            )
    return found


def _zone(chosen: str | None, zones: list[str]) -> str:
    if chosen is None and len(zones) == 1:
        return zones[0]
    if chosen is None or chosen not in zones:
        raise InputError(
            "emulator.boptest.zone must name the zone whose comfort bounds hold for temp_air. "
            + nearest(chosen or "", zones)
        )
    return chosen


class ServerErrors:
    """The errors of the forecasts that the server issues during a test.

    `ask(time, points, horizon)` gives its forecast at each control step. The covariance is that of
    its model, an AR(1) process at whole hours (`forecast/error_emulator.py`), without the bias.
    """

    def __init__(
        self,
        ask: Callable[[float, list[str], float], Mapping[str, np.ndarray]],
        level: str,
        actual: Mapping[str, Signal],
        clock: Clock,
        steps: int,
    ) -> None:
        self._ask, self._actual, self._step = ask, actual, clock.control
        self._names = [name for name in WEATHER if name in actual]
        self.effects = {name: (i, constant(1)) for i, name in enumerate(self._names)}
        self._known = known = min(steps, round(UNCERTAIN_HORIZON / clock.control))
        day, ahead = round(DAY / clock.control), np.arange(steps)
        self._rows = np.where(ahead < known, ahead, known - day + (ahead - known) % day)
        hours = math.ceil(known * clock.control / HOUR) + 2
        temperature, sun = (autoregressive_root(*fit, hours) for fit in LEVELS[level])
        # A Laplace draw of scale b has the variance 2·b².
        self._hourly = {"temp_outdoor": temperature, "irradiance_roof": math.sqrt(2) * sun}
        self._roots: dict[tuple[str, float], np.ndarray] = {}
        self._issue: tuple[float, np.ndarray, np.ndarray] | None = None

    def errors(self, time: float) -> np.ndarray:
        return self._issued(time)[1]

    def root(self, time: float) -> np.ndarray:
        steps, channels = len(self._rows), len(self._names)
        root = np.zeros((steps, channels, steps, channels))
        for i, name in enumerate(self._names):
            block = self._root(name, time % HOUR)
            if name == "irradiance_roof":
                # The server clips to 0.2 to 2 times the truth, so little sun has little error.
                share = self._issued(time)[0][:, i] / np.linalg.norm(block, axis=1)
                block = block * np.clip(share, 0, 1)[:, None]
            root[:, i, :, i] = block
        return root

    def _root(self, name: str, age: float) -> np.ndarray:
        if (name, age) not in self._roots:
            hourly, edges = self._hourly[name], age + self._step * np.arange(self._known + 1)
            marks = HOUR * np.arange(len(hourly))
            spread = self._by_step(np.column_stack([np.interp(edges, marks, c) for c in hourly.T]))
            self._roots[name, age] = causal_root(spread @ spread.T)
        return self._roots[name, age]

    def _issued(self, time: float) -> tuple[np.ndarray, np.ndarray]:
        """The forecast and its errors, by step and signal."""
        if not self._issue or self._issue[0] != time:
            # In one request: the server draws anew only for the first request of each hour.
            points = [point for name in self._names for point in WEATHER[name].points]
            columns = self._ask(time, points, self._known * self._step)
            told = np.column_stack([WEATHER[name].read(columns) for name in self._names])
            true = np.column_stack(
                [self._actual[n].series.at(columns["time"]) for n in self._names]
            )
            self._issue = time, self._by_step(told), self._by_step(true - told)
        return self._issue[1:]

    def _by_step(self, instants: np.ndarray) -> np.ndarray:
        """Means over each step of the horizon. Past the server's reach, its last day repeats."""
        return ((instants[1:] + instants[:-1]) / 2)[self._rows]
