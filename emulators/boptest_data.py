"""The data of a BOPTEST test case: its year of forecasts, its KPIs' points and its scenarios."""

import io
import json
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from emulators import archive
from emulators.base import WiringError

YEAR = 365 * 86400.0
# The points of `data/categories.json` that are held between two rows. Weather is interpolated.
_HELD = ("Price", "Emissions", "Occupancy", "InternalGains", "LowerSetp", "UpperSetp", "UpperCO2")
_READ = (*_HELD, "TDryBul", "HGloHor")


class CaseData:
    """From `resources` if any are given, and else from inside the FMU, where BOPTEST keeps it."""

    def __init__(self, fmu: Path, resources: Sequence[Path] = ()) -> None:
        self._files: dict[str, Callable[[], bytes]] = {p.name: p.read_bytes for p in resources}
        if not resources:
            inside = [name for name in archive.names(fmu) if name.startswith("resources/")]
            self._files = {PurePosixPath(n).name: partial(archive.read, fmu, n) for n in inside}
        self._where = "the resources" if resources else fmu.name
        self.sources: Mapping[str, list[str]] = self._json("kpis.json", list)
        self.config = self._json("config.json", object)
        area = self.config.get("area")
        self.area = float(area) if isinstance(area, int | float) and area > 0 else None

    @property
    def days(self) -> Mapping[str, int]:
        """The middle day of each scenario."""
        return self._json("days.json", int | float) if "days.json" in self._files else {}

    def _json(self, name: str, values: Any) -> dict[str, Any]:
        if name not in self._files:
            raise WiringError(
                f"there is no {name} in {self._where}. Set emulator.boptest.resources to the test "
                "case's folder `models`."
            )
        try:
            content = json.loads(self._files[name]())
        except ValueError as error:
            raise WiringError(f"{name} in {self._where} is no JSON: {error}.") from None
        if not isinstance(content, dict) or not all(
            isinstance(v, values) for v in content.values()
        ):
            raise WiringError(f"{name} in {self._where} is not as BOPTEST writes it.")
        return content

    @cached_property
    def columns(self) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """The times and values of each forecast point that we use."""
        found, homes = {}, dict[str, str]()
        skipped = self.config.get("resource_file_exclusion", [])
        for name in self._files:
            if name.endswith(".csv") and name not in skipped:
                table = self._table(name)
                for point in table.columns.drop("time") if "time" in table else ():
                    if homes.setdefault(point, name) != name:
                        raise WiringError(f"{point} is in {homes[point]} and in {name}. Keep one.")
                    found[point] = _checked(name, point, table)
        return found

    def _table(self, name: str) -> pd.DataFrame:
        try:
            return pd.read_csv(
                io.BytesIO(self._files[name]()),
                comment="#",
                usecols=lambda column: column == "time" or column.startswith(_READ),
            )
        except ValueError as error:
            raise WiringError(f"{name} in {self._where} cannot be read: {error}") from None

    def at(self, point: str, time: np.ndarray) -> np.ndarray:
        """The year repeats."""
        if point not in self.columns:
            raise WiringError(f"no CSV file in {self._where} has the column {point}.")
        (times, values), time = self.columns[point], time % YEAR
        if point.startswith(_HELD):
            return values[np.maximum(np.searchsorted(times, time, "right") - 1, 0)]
        return np.interp(time, times, values)


def _checked(name: str, point: str, table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    time, values = (
        pd.to_numeric(table[k], errors="coerce").to_numpy(float) for k in ("time", point)
    )
    bad = ~np.isfinite(time + values) | (np.diff(time, prepend=-np.inf) < 0)
    if bad.any() or not len(time):
        row = f"in data row {bad.argmax() + 1}" if len(time) else "at all"
        raise WiringError(f"{name} has no number for {point}, or no rising time, {row}.")
    return time, values
