"""What a test case tells: its points, its year of data and its forecasts."""

import math
import time
from collections.abc import Callable, Hashable, Mapping, Sequence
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
from cosim.schema.boptest import SCENARIO_DAYS
from emulators.base import nearest
from emulators.boptest import Service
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


def sources(zones: Mapping[str, str], tariff: str) -> dict[str, PointSum]:
    """`zones` has BOPTEST's name of each zone, by the ending of its signals' names."""
    found = dict(WEATHER)
    for ending, zone in zones.items():
        gains = f"InternalGainsCon[{zone}]", f"InternalGainsRad[{zone}]"
        found |= {
            f"gains{ending}": PointSum(gains, "kW", 1e-3, measured=False),
            f"comfort_min{ending}": PointSum((f"LowerSetp[{zone}]",), "degC", offset=-KELVIN),
            f"comfort_max{ending}": PointSum((f"UpperSetp[{zone}]",), "degC", offset=-KELVIN),
            f"co2_max{ending}": PointSum((f"UpperCO2[{zone}]",), "ppm"),
        }
    # BOPTEST does not tell whether a test case's prices are in euros or in dollars.
    return found | {
        "price": PointSum((electricity_price(tariff),), "currency/kWh"),
        "emission_factor": PointSum(("EmissionsElectricPower",), "kg/kWh"),
    }


def electricity_price(tariff: str) -> str:
    return f"PriceElectricPower{tariff.title().replace('_', '')}"


@dataclass(frozen=True)
class Question:
    """What a survey depends on. `place` stands for the server, or for the files' content.

    `zones` has the key, the ending of the signals' names, and BOPTEST's name if it is known.
    """

    place: Hashable
    test_case: str
    tariff: str
    zones: tuple[tuple[str, str, str | None], ...]
    scenario: str | None


@dataclass(frozen=True)
class Survey:
    """`inputs` and `measurements` hold each point's `Unit`, `Minimum` and `Maximum`."""

    version: str
    zones: list[str]
    inputs: dict[str, Any]
    measurements: dict[str, Any]
    actual: dict[str, Signal]
    # Whether the server can add errors to its forecasts, as it can from BOPTEST 0.8 on.
    uncertain: bool
    scenario_start: float | None


_recent: dict[Question, tuple[float, Survey]] = {}


def survey(connect: Callable[[], Service], question: Question) -> Survey:
    if question not in _recent or time.monotonic() - _recent[question][0] > SURVEY_LIFETIME:
        _recent.clear()
        found = _survey(connect(), question)
        _recent[question] = time.monotonic(), found
    return _recent[question][1]


def scenario_start(day: float) -> float:
    return (day - SCENARIO_DAYS / 2) * DAY


def _survey(client: Service, question: Question) -> Survey:
    """In a test of its own. Were it kept, the run that identifies a model could find no worker."""
    with closing(client):
        client.select(question.test_case)
        points = client.get("forecast_points")
        known = [p[10:-1] for p in points if p.startswith("LowerSetp[")]
        zones = {ending: _zone(key, name, known) for key, ending, name in question.zones}
        actual, start = {}, None
        if question.scenario:  # the server tells its days only by going there
            start = float(
                client.put("scenario", time_period=question.scenario)["time_period"]["time"]
            )
        # A new test has forecasts without errors, so from time 0 they are the year itself.
        client.put("initialize", start_time=0, warmup_period=0)
        for name, source in _offered(sources(zones, question.tariff), points).items():
            year = client.table(
                "forecast", source.points, horizon=YEAR - INTERVAL, interval=INTERVAL
            )
            if not np.array_equal(year["time"], np.arange(0, YEAR, INTERVAL)):
                raise InputError(f"emulator.boptest: the server gave no whole year of {name}.")
            series = Series(0, INTERVAL, source.read(year), source.instants, periodic=True)
            actual[name] = Signal(series, source.unit, stored=True, measured=source.measured)
        about = client.get("inputs"), client.get("measurements")
        uncertain = "temperature_uncertainty" in client.get("scenario")
        return Survey(client.version(), list(zones.values()), *about, actual, uncertain, start)


def _offered(wanted: dict[str, PointSum], points: Mapping[str, Any]) -> dict[str, PointSum]:
    found = {name: s for name, s in wanted.items() if all(point in points for point in s.points)}
    for name in wanted:
        if name.startswith(("comfort_max", "price")) and name not in found:
            point = wanted[name].points[0]
            raise InputError(
                f"emulator.boptest: the test case has no forecast {point}. {nearest(point, points)}"
            )
    return found


def _zone(key: str, name: str | None, known: Sequence[str]) -> str:
    """`name` may differ from BOPTEST's in its capitals."""
    if len(known) == 1 and (name is None or key != "emulator.boptest.zone"):
        return known[0]
    for zone in sorted(known, key=lambda zone: zone != name):
        if zone.lower() == (name or "").lower():
            return zone
    raise InputError(
        f"{key} must name the test case's zone whose comfort bounds hold. "
        + nearest(name or "", known)
    )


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
