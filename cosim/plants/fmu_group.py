"""The user's FMUs, coupled, as the loop meets them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from cosim.plants.wiring import Drive
from emulators.base import Emulator, require_physical
from emulators.coupled import Coupled, Port


class FmuGroup(Coupled):
    """A command that is NaN is switched off, which leaves the plant to its own control.

    It is started ahead of the run, so that FMUs which cannot start are refused as bad input.
    """

    def __init__(
        self,
        members: Mapping[str, Emulator],
        drives: Mapping[str, Drive],
        inputs: Mapping[str, Sequence[Port]],
        outputs: Mapping[str, Sequence[Port]],
        **options: Any,
    ) -> None:
        self._drives = drives
        switched = [name for name, drive in drives.items() if drive.switches]
        switches = {f"{k} on": [Port(path) for path in drives[k].switches] for k in switched}
        super().__init__(members, inputs={**inputs, **switches}, outputs=outputs, **options)
        self._all_inputs, self.inputs = self.inputs, {name: self.inputs[name] for name in inputs}
        self._switched = [(list(inputs).index(name), drives[name].start) for name in switched]
        self._limits = [
            (column, name, *ports[0].limits)
            for column, (name, ports) in enumerate(outputs.items())
            if ports[0].limits
        ]

    def start(self, time: float, inputs: Mapping[str, float]) -> None:
        first = {**inputs, **{name: drive.start for name, drive in self._drives.items()}}
        first |= {f"{k} on": float(d.starts_on) for k, d in self._drives.items() if d.switches}
        shown, self.inputs = self.inputs, self._all_inputs
        super().initialise(time, first)
        self.inputs = shown

    def initialise(self, time: float, inputs: Mapping[str, float]) -> None:
        """Done by `start`, with the same time and inputs."""

    def acting(self, name: str, value: float) -> float:
        return self._drives[name].acting(value)

    def advance(
        self, time: float, seconds: float, rows: Sequence[list[float]]
    ) -> list[Sequence[float]]:
        if self._switched:
            rows = [self._with_switches(row) for row in rows]
        results = super().advance(time, seconds, rows)
        for column, name, low, high in self._limits:
            for row in results:
                require_physical(name, row[column], low, high)
        return results

    def _with_switches(self, given: list[float]) -> list[float]:
        row = given[: len(self.inputs)]
        for place, start in self._switched:
            is_off = math.isnan(row[place])
            row.append(float(not is_off))
            row[place] = start if is_off else row[place]
        return row
