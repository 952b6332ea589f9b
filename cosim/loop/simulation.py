"""The co-simulation master: one controller and one emulator in closed loop."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from controllers.base import Controller, Decision, Observation
from cosim.clock import Clock
from cosim.inputs.boundary import Signal
from cosim.inputs.forecast import Forecaster
from cosim.results.store import Block, Column
from emulators.base import Emulator, EmulatorError

# A block is written, and forgotten, after this many coupling or control steps.
BLOCK_ROWS, BLOCK_STEPS = 4032, 672


class CommandError(RuntimeError):
    """The controller asked for something that no emulator should be sent."""


@dataclass(frozen=True)
class Loop:
    """The emulator's inputs come from `actual`, by name. Those that do not are the commands."""

    clock: Clock
    emulator: Emulator
    controller: Controller
    actual: Mapping[str, Signal]
    forecaster: Forecaster


class Master:
    """Steps a loop and hands each block of it to `write`, the one cut short by a failure too."""

    def __init__(
        self, loop: Loop, write: Callable[[Block], None], progress: Callable[[int, int], None]
    ) -> None:
        self._loop, self._write, self._progress = loop, write, progress
        inputs, outputs = loop.emulator.inputs, loop.emulator.outputs
        self._commands = [(i, name) for i, name in enumerate(inputs) if name not in loop.actual]
        self._means = [(i, name) for i, (name, v) in enumerate(outputs.items()) if v.mean]
        self._latest: Sequence[Sequence[float]] = []
        self.time = loop.clock.begin

    def run(self) -> None:
        loop = self._loop
        first = self._inputs(0, 1)[0].tolist()
        known = zip(loop.emulator.inputs, first, strict=True)
        loop.emulator.initialise(self.time, {k: v for k, v in known if k in loop.actual})
        self._latest = [self._checked([loop.emulator.get(list(loop.emulator.outputs))])]
        for steps in self._blocks():
            self._run_block(steps)

    def _blocks(self) -> Iterator[range]:
        clock = self._loop.clock
        size = max(1, min(BLOCK_STEPS, BLOCK_ROWS // clock.substeps))
        for first, last in ((0, clock.warmup), (clock.warmup, clock.total)):
            for start in range(first, last, size):
                yield range(start, min(start + size, last))

    def _inputs(self, step: int, count: int) -> np.ndarray:
        """Means over `count` coupling steps, with room left for the commands."""
        loop = self._loop
        table = np.zeros((count, len(loop.emulator.inputs)))
        for i, name in enumerate(loop.emulator.inputs):
            if name in loop.actual:
                series = loop.actual[name].series
                table[:, i] = series.means(loop.clock.time(step), loop.clock.coupling, count)
        return table

    def _run_block(self, steps: range) -> None:
        loop, clock = self._loop, self._loop.clock
        substeps, total = clock.substeps, clock.total
        inputs = self._inputs(steps.start, len(steps) * substeps).reshape(len(steps), substeps, -1)
        times = clock.time(steps.start) + clock.control * np.arange(len(steps))
        measured = {k: s.series.at(times) for k, s in loop.actual.items() if s.measured}
        names, known = [*measured, *loop.emulator.outputs], np.array([*measured.values(), times]).T
        # Flat lists of numbers, as a list for each step would keep the garbage collector busy.
        outputs: list[float] = list(self._latest[-1])
        commands: list[float] = []
        done: list[tuple[Decision, Mapping[str, np.ndarray]]] = []
        try:
            for index, step in enumerate(steps):
                *now, self.time = known[index].tolist()
                measurements = dict(zip(names, [*now, *self._latest[-1]]))  # noqa: B905
                for i, name in self._means:
                    measurements[name] = sum([row[i] for row in self._latest]) / len(self._latest)
                forecast = loop.forecaster.at(step)
                decision = loop.controller.decide(Observation(self.time, measurements, forecast))
                held = inputs[index].tolist()
                commands += self._hold(decision, held)
                self._latest = loop.emulator.advance(self.time, clock.coupling, held)
                outputs += self._checked(self._latest)
                done.append((decision, forecast.read))
                self._progress(step + 1, total)
        finally:
            if done:
                self._write(self._block(steps.start, commands, outputs, *zip(*done, strict=True)))

    def _hold(self, decision: Decision, rows: list[list[float]]) -> list[float]:
        """Put the commands into each row, and return them."""
        values = []
        for i, name in self._commands:
            value = decision.commands.get(name)
            if value is None or not math.isfinite(value):
                raise CommandError(f"the controller gave {name} = {value}, not a finite number")
            values.append(value)
            for row in rows:
                row[i] = value
        return values

    def _checked(self, rows: Sequence[Sequence[float]]) -> list[float]:
        """The outputs in one list, if all are finite."""
        flat: list[float] = []
        for row in rows:
            flat.extend(row)
        if not math.isfinite(sum(flat)):
            good = zip(self._loop.emulator.outputs, np.isfinite(np.sum(rows, axis=0)), strict=True)
            name = next(name for name, finite in good if not finite)
            raise EmulatorError(f"the emulator's {name} is not finite")
        return flat

    def _block(
        self,
        step: int,
        commands: list[float],
        outputs: list[float],
        decisions: Sequence[Decision],
        forecasts: Sequence[Mapping[str, np.ndarray]],
    ) -> Block:
        """The lists may run on into a step that was not finished."""
        loop, clock = self._loop, self._loop.clock
        count = len(decisions) * clock.substeps
        edges = clock.time(step) + clock.coupling * np.arange(count + 1)
        signals = {}
        for name, signal in loop.actual.items():
            if signal.stored and signal.series.instants:
                signals[name] = Column.of_instants(signal.series.at(edges), signal.unit)
            elif signal.stored:
                means = signal.series.means(edges[0], clock.coupling, count)
                signals[name] = Column(means, signal.unit)
        for i, (_, name) in enumerate(self._commands):
            given = np.array(commands[i :: len(self._commands)], float)
            held = np.repeat(given[: len(decisions)], clock.substeps)
            signals[name] = Column(held, loop.emulator.inputs[name].unit or "1")
        width = len(loop.emulator.outputs)
        table = np.array(outputs[: (count + 1) * width], float).reshape(count + 1, width)
        for values, (name, variable) in zip(table.T, loop.emulator.outputs.items(), strict=True):
            unit = variable.unit or "1"
            signals[name] = (
                Column(values[1:], unit) if variable.mean else Column.of_instants(values, unit)
            )
        return Block(step < clock.warmup, edges[:-1], signals, decisions, forecasts)
