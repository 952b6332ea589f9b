"""A heated house on a grid that may fail."""

from collections.abc import Mapping, Sequence

from emulators.base import Emulator, RowEmulator, Variable, Wrapper


class OnGrid(RowEmulator, Wrapper):
    """While the added input `grid_up` is 0, the house gets no `command` and draws no power."""

    def __init__(self, house: Emulator) -> None:
        super().__init__(house)
        self.inputs = {**house.inputs, "grid_up": Variable("1")}
        self._command = list(house.inputs).index("command")
        self._power = list(house.outputs).index("power_electric")
        self._held = [0.0] * len(self.inputs)
        self._latest: Sequence[float] = []

    def initialise(self, time: float, inputs: Mapping[str, float]) -> None:
        self.set(inputs)
        self.wrapped.initialise(time, {k: v for k, v in inputs.items() if k != "grid_up"})
        self._latest = self.wrapped.get(list(self.outputs))

    def advance(
        self, time: float, seconds: float, rows: Sequence[list[float]]
    ) -> list[Sequence[float]]:
        passed = [_scaled(row[:-1], self._command, row[-1]) for row in rows]
        results: list[Sequence[float]] = [
            _scaled(result, self._power, row[-1])
            for result, row in zip(self.wrapped.advance(time, seconds, passed), rows, strict=True)
        ]
        self._latest = results[-1]
        return results


def _scaled(values: Sequence[float], place: int, factor: float) -> list[float]:
    return [*values[:place], values[place] * factor, *values[place + 1 :]]
