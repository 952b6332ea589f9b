"""A BOPTEST test case stepped on this machine, behind the calls of a server's client.

It does what `testcase.py` of ibpsa/project1-boptest does with the FMU and its data.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from emulators import boptest_errors
from emulators.boptest_data import CaseData
from emulators.description import Description, Entry
from emulators.isolated import IsolatedFmu

HOUR = 3600.0
# The outputs are sampled about this often, in seconds.
SAMPLE_SECONDS = 30.0
_WITH_ERRORS = {
    "TDryBul": ("temperature_uncertainty", boptest_errors.temperature_forecast),
    "HGloHor": ("solar_uncertainty", boptest_errors.sun_forecast),
}


class LocalCase:
    """`make` gives the FMU, which starts when its first results are asked for.

    Only the samples of the last step are kept.
    """

    def __init__(
        self, description: Description, data: CaseData, make: Callable[[], IsolatedFmu]
    ) -> None:
        self.url, self._data, self._make = description.path.name, data, make
        entries = description.entries.values()
        self._inputs = {e.name: e for e in entries if e.causality == "input"}
        self._outputs = {e.name: e for e in entries if e.causality == "output"}
        self._settings: dict[str, Any] = {key: None for key, _ in _WITH_ERRORS.values()}
        self._fmu: IsolatedFmu | None = None
        self._time, self._last = 0.0, dict[str, np.ndarray]()
        self._issue: tuple[tuple, dict[str, np.ndarray]] = (), {}

    def select(self, test_case: str) -> None:
        """There is only this one."""

    def close(self) -> None:
        fmu, self._fmu = self._fmu, None
        if fmu:
            fmu.close()

    def version(self) -> str:
        return "local"

    def get(self, route: str) -> dict[str, Any]:
        if route == "forecast_points":
            return {point: {} for point in self._data.columns}
        if route in ("inputs", "measurements"):
            entries = self._inputs if route == "inputs" else self._outputs
            return {name: _about(entry) for name, entry in entries.items()}
        return self._settings if route == "scenario" else {}

    def put(self, route: str, **body: Any) -> dict[str, Any]:
        self._settings |= body
        if route == "initialize":
            self.close()
            self._time = body["start_time"]
        return {}

    def advance(self, inputs: dict[str, float]) -> dict[str, Any]:
        assert self._fmu, "the results of the start come first"
        self._fmu.set(inputs)
        names = [name for name in self._last if name != "time"]
        count = max(1, int(self._settings["step"] / SAMPLE_SECONDS))
        seconds = self._settings["step"] / count
        rows = np.array(self._fmu.trace(self._time, seconds, count, names), float)
        new = {"time": self._time + seconds * np.arange(1, count + 1)}
        new |= dict(zip(names, rows.T, strict=True))
        self._last = {name: np.r_[self._last[name][-1], values] for name, values in new.items()}
        self._time += self._settings["step"]
        return {"time": self._time}

    def table(self, route: str, names: Sequence[str], **span: float) -> dict[str, np.ndarray]:
        if route == "forecast":
            return self._forecast(names, **span)
        if not self._fmu:
            self._start(list(dict.fromkeys(names)))
        return self._last

    def _start(self, names: list[str]) -> None:
        """With no input switched on, through the warm-up under the test case's own controller."""
        begin = max(self._time - self._settings["warmup_period"], 0)
        self._fmu = fmu = self._make()
        reals = [entry for entry in self._inputs.values() if entry.name.endswith("_u")]
        fmu.initialise(begin, {entry.name: entry.first_value for entry in reals})
        for time in np.arange(begin, self._time, HOUR).tolist():
            fmu.step(time, min(HOUR, self._time - time))
        first = dict(zip(["time", *names], [self._time, *fmu.get(names)], strict=True))
        self._last = {name: np.array([value], float) for name, value in first.items()}

    def _forecast(
        self, names: Sequence[str], horizon: float, interval: float
    ) -> dict[str, np.ndarray]:
        time = np.arange(self._time, self._time + horizon + 0.1, interval)
        found = {"time": time} | {name: self._data.at(name, time) for name in names}
        hour = self._time - self._time % HOUR
        hours = np.arange(hour, hour + horizon + HOUR + 0.1, HOUR)
        if self._issue[0] != (hour, horizon):  # errors are drawn at the hour's first request
            self._issue = (hour, horizon), {}
        for name, (key, with_errors) in _WITH_ERRORS.items():
            if name in names and (level := self._settings[key]):
                if name not in self._issue[1]:
                    seed = int(self._settings["seed"] + self._time)
                    self._issue[1][name] = with_errors(self._data.at(name, hours), level, seed)
                found[name] = np.interp(time, hours, self._issue[1][name])
        return found


def _about(entry: Entry) -> dict[str, Any]:
    return {"Unit": entry.variable.unit, "Minimum": entry.min, "Maximum": entry.max}
