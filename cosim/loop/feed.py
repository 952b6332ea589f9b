"""The actual signals, step by step. They are worked out a block at a time, which is faster."""

from collections.abc import Mapping, Sequence

import numpy as np

from cosim.clock import Clock
from cosim.inputs.boundary import Signal

# A block has at most this many coupling or control steps, so memory does not grow with the run.
BLOCK_ROWS, BLOCK_STEPS = 4032, 672


def block_from(clock: Clock, step: int) -> range:
    """The control steps of the block that starts at `step`. None spans the warm-up's end."""
    size = max(1, min(BLOCK_STEPS, BLOCK_ROWS // clock.substeps))
    last = clock.warmup if step < clock.warmup else clock.total
    return range(step, max(min(step + size, last), step + 1))


class Feed:
    """Serves the control steps in their order. `inputs` are the names of the emulator's."""

    def __init__(self, clock: Clock, actual: Mapping[str, Signal], inputs: Sequence[str]) -> None:
        self._clock, self._width = clock, len(inputs)
        self._fed = [
            (i, name, actual[name].series) for i, name in enumerate(inputs) if name in actual
        ]
        self.measured = {name: signal.series for name, signal in actual.items() if signal.measured}
        self._load(0)

    def first(self) -> dict[str, float]:
        """The inputs of the first coupling step."""
        row = self.inputs(0)[0]
        return {name: row[place] for place, name, _ in self._fed}

    def now(self, step: int) -> list[float]:
        """The measured signals at the start of a control step, and then its time."""
        if step >= self._stop:
            self._load(step)
        return self._known[step - self._start].tolist()

    def inputs(self, step: int) -> list[list[float]]:
        """A row of means for each coupling step of the step that `now` last served.

        The places of the commands hold zeros.
        """
        return self._inputs[step - self._start].tolist()

    def _load(self, step: int) -> None:
        clock, steps = self._clock, block_from(self._clock, step)
        self._start, self._stop = steps.start, steps.stop
        count, begin = len(steps) * clock.substeps, clock.time(step)
        table = np.zeros((count, self._width))
        for place, _, series in self._fed:
            table[:, place] = series.means(begin, clock.coupling, count)
        self._inputs = table.reshape(len(steps), clock.substeps, -1)
        times = begin + clock.control * np.arange(len(steps))
        self._known = np.array([*(s.at(times) for s in self.measured.values()), times]).T
