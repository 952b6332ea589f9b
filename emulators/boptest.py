"""A BOPTEST test case, on a server or on this machine, as an emulator."""

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from emulators.base import Emulator, EmulatorError, Variable, require_physical
from emulators.boptest_client import ConnectionLost

# Two times that are closer than this are the same, in seconds.
SAME_TIME = 1e-3
log = logging.getLogger("cosim")


class Service(Protocol):
    """The routes of BOPTEST's REST service for one test. `Client` explains them."""

    url: str

    def select(self, test_case: str) -> None: ...
    def close(self) -> None: ...
    def version(self) -> str: ...
    def get(self, route: str) -> dict[str, Any]: ...
    def put(self, route: str, **body: Any) -> dict[str, Any]: ...
    def advance(self, inputs: dict[str, float]) -> dict[str, Any]: ...
    def table(self, route: str, names: Sequence[str], **span: float) -> dict[str, np.ndarray]: ...


@dataclass(frozen=True)
class Link:
    """A signal, and the server's points that add up to it, each with a factor and an offset.

    These convert in the direction in which the value travels. An input is kept within `limits`, and
    an output beyond them is not physical.
    """

    variable: Variable
    points: Mapping[str, tuple[float, float]]
    limits: tuple[float, float] = (-math.inf, math.inf)

    def read(self, columns: Mapping[str, Any]) -> Any:
        return sum(columns[point] * a + b for point, (a, b) in self.points.items())


def step_means(time: np.ndarray, values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Means between `edges` of the straight lines through the samples."""
    area = np.r_[0, np.cumsum(np.diff(time) * (values[1:] + values[:-1]) / 2)]
    last = np.maximum(np.searchsorted(time, edges, "right") - 1, 0)
    rest = (edges - time[last]) * (values[last] + np.interp(edges, time, values)) / 2
    return np.diff(area[last] + rest) / np.diff(edges)


class Boptest(Emulator):
    """Selects its test when it is initialised, and stops it when it is closed.

    Steps with equal inputs go in one `advance`. Outputs come from the server's `results`, as the
    answer to `advance` holds only the last instant, which says little of a power.

    `scenario` is sent as BOPTEST's scenario, and `warmup` is the time for which the test case runs
    under its own controller first. From `scored_from` on, the server's samples are kept,
    also of the points in `watched`. An input that is NaN stays with the test case's controller.
    `rounding` has what is done to a command before it is sent.
    """

    def __init__(
        self,
        client: Service,
        test_case: str,
        inputs: Mapping[str, Link],
        outputs: Mapping[str, Link],
        *,
        fixed: Mapping[str, float],
        scenario: Mapping[str, Any],
        warmup: float,
        scored_from: float,
        watched: Sequence[str] = (),
        rounding: Mapping[str, Callable[[float], float]] | None = None,
        fingerprints: Mapping[str, str] | None = None,
    ) -> None:
        self.client, self._test_case, self._scenario = client, test_case, scenario
        self._writes, self._reads, self._fixed = inputs, outputs, fixed
        self._points = [point for link in outputs.values() for point in link.points]
        self._points += watched
        self._watched, self._rounding = list(watched), rounding or {}
        self._fingerprints = dict(fingerprints or {})
        self.inputs = {name: link.variable for name, link in inputs.items()}
        self.outputs = {name: link.variable for name, link in outputs.items()}
        self._warmup, self._scored_from = warmup, scored_from
        self._held: dict[str, float] = {}
        self._latest: dict[str, float] = {}
        self._step = 0.0
        self._samples: list[np.ndarray] = []
        self._unscored: dict[str, Any] | None = None
        self.time = self._begin = np.nan

    def initialise(self, time: float, inputs: Mapping[str, float]) -> None:
        self.set(inputs)
        self.client.select(self._test_case)
        self.client.put("scenario", **self._scenario)
        self.client.put("initialize", start_time=time, warmup_period=self._warmup)
        columns = self._results(time, time)
        self._latest = {name: float(link.read(columns)[-1]) for name, link in self._reads.items()}
        self.time = self._begin = time

    def set(self, inputs: Mapping[str, float]) -> None:
        self._held.update(inputs)

    def step(self, time: float, seconds: float) -> None:
        self._run(time, seconds, 1)

    def get(self, names: Sequence[str]) -> list[float]:
        return [self._latest[name] for name in names]

    def advance(
        self, time: float, seconds: float, rows: Sequence[list[float]]
    ) -> list[Sequence[float]]:
        if not all(np.array_equal(row, rows[0], equal_nan=True) for row in rows):
            return super().advance(time, seconds, rows)
        self.set(dict(zip(self.inputs, rows[0], strict=True)))
        return self._run(time, seconds, len(rows))

    def acting(self, name: str, value: float) -> float:
        low, high = self._writes[name].limits
        value = self._rounding[name](value) if name in self._rounding else value
        return value if math.isnan(value) else min(max(value, low), high)

    def fingerprints(self) -> dict[str, str]:
        return self._fingerprints

    def close(self) -> None:
        self.client.close()

    def samples(self) -> dict[str, np.ndarray]:
        """`time` and each output and watched point at the server's instants, about 30 s apart."""
        return dict(
            zip(("time", *self.outputs, *self._watched), np.hstack(self._samples), strict=True)
        )

    def server_kpis(self) -> dict[str, float]:
        """Those that the server gives as numbers, from `scored_from` until now.

        The server counts from its start. Sums can be had as differences, but peaks cannot.
        """
        found = {k: float(v) for k, v in self.client.get("kpi").items() if type(v) in (int, float)}
        if self._unscored is None:
            return found
        sums = ("tdis_tot", "idis_tot", "ener_tot", "cost_tot", "emis_tot")
        return {k: found[k] - (self._unscored.get(k) or 0) for k in sums if k in found}

    def _run(self, time: float, seconds: float, count: int) -> list[Sequence[float]]:
        edges = time + seconds * np.arange(count + 1)
        if self._begin < time == self._scored_from:
            self._unscored = self.client.get("kpi")
        if self._step != seconds * count:
            self.client.put("step", step=seconds * count)
            self._step = seconds * count
        columns = self._advance(time, float(edges[-1]))
        at = columns["time"]
        signals = [link.read(columns) for link in self._reads.values()]
        for (name, link), values in zip(self._reads.items(), signals, strict=True):
            require_physical(name, values[-1], *link.limits)
        if time >= self._scored_from:
            watched = [columns[point] for point in self._watched]
            self._samples.append(np.array([at, *signals, *watched])[:, 1 if self._samples else 0 :])
        rows = np.column_stack(
            [
                step_means(at, values, edges) if variable.mean else np.interp(edges[1:], at, values)
                for variable, values in zip(self.outputs.values(), signals, strict=True)
            ]
        ).tolist()
        self.time, self._latest = float(edges[-1]), dict(zip(self.outputs, rows[-1], strict=True))
        return rows

    def _advance(self, start: float, end: float) -> dict[str, np.ndarray]:
        values = dict(self._fixed)
        for name, value in self._held.items():
            values |= {point: value * a + b for point, (a, b) in self._writes[name].points.items()}
        # An input `X_u` acts only while `X_activate` is 1.
        switches = {
            f"{k.removesuffix('_u')}_activate": int(not math.isnan(v)) for k, v in values.items()
        }
        values = {
            point: value for point, value in values.items() if not math.isnan(value)
        } | switches
        try:
            reached = self.client.advance(values).get("time")
        except ConnectionLost as lost:
            # The server takes requests in turn, so its results tell whether it took the step.
            try:
                columns = self._results(start, end)
            except EmulatorError:
                raise EmulatorError(f"{lost} It may yet happen, so it is not repeated.") from None
            log.warning(
                "%s Its results show the step to t = %.0f s, so the run goes on.", lost, end
            )
            return columns
        if not isinstance(reached, int | float) or abs(reached - end) > SAME_TIME:
            raise EmulatorError(
                f"{self.client.url} advanced to t = {reached!r:.30} in place of {end:.0f} s. "
                "Check that nothing else uses this test."
            )
        return self._results(start, end)

    def _results(self, start: float, end: float) -> dict[str, np.ndarray]:
        columns = self.client.table(
            "results", self._points, start_time=start - SAME_TIME, final_time=end + SAME_TIME
        )
        if np.abs(columns["time"][[0, -1]] - [start, end]).max() > SAME_TIME:
            raise EmulatorError(
                f"{self.client.url} has no results from t = {start:.0f} s to {end:.0f} s."
            )
        return columns
