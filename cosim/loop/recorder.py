"""Gathering a run's steps into blocks for the store, and scoring it at its end."""

import io
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from controllers.base import Decision
from cosim.loop.feed import block_from
from cosim.loop.plant import Plant
from cosim.results import layout
from cosim.results.kpis import solver_summary
from cosim.results.result import read_arrays
from cosim.results.staged import uninterrupted
from cosim.results.store import Block, Column, Writer
from cosim.results.tariff import RunningCharge, with_capacity_charge
from emulators.base import Emulator


class Recorder:
    """Of one run. Without a path, the result stays in memory."""

    def __init__(self, plant: Plant, emulator: Emulator, path: Path | None) -> None:
        self._plant, self._clock, self._emulator = plant, plant.site.clock, emulator
        self._names = [name for name in emulator.inputs if name not in plant.actual]
        self._given: set[str] = set()
        experiment = plant.site.experiment
        attributes = {
            "experiment": experiment.stored(),
            "seed": experiment.seed,
            "fmu_sha256": emulator.fingerprints(),
            "facts": plant.facts(),
            "layout": layout.stored(plant.layout),
            "notes": plant.site.notes,
        }
        self._writer = Writer(path, attributes, plans=experiment.output.plans)
        self.kept = self._finishing = False
        charge = plant.site.experiment.price.capacity_per_kw_month
        self._charge = RunningCharge(self._clock.coupling, charge) if charge else None
        self._begin(0, [])

    @property
    def location(self) -> Path | io.BytesIO:
        return self._writer.location

    def start(self, outputs: list[float]) -> None:
        """With the outputs before the first step."""
        self._outputs = outputs

    def add(
        self,
        decision: Decision,
        forecast: Mapping[str, np.ndarray],
        commands: list[float],
        outputs: list[float],
    ) -> None:
        """One control step. `outputs` are those after each of its coupling steps, in one list."""
        if len(self._done) == self._block_length:
            self._flush()
            self._writer.save()
        self._commands += commands
        self._outputs += outputs
        self._done.append((decision, forecast))
        if decision.note:
            self._plant.site.note("controller", [decision.note])

    def step_kpis(self) -> dict[str, float]:
        """Those of the latest control step alone. Ask once after each step."""
        block = self._block(skip=len(self._done) - 1)
        signals = {name: column.values for name, column in block.signals.items()}
        kpis = self._plant.kpis(block.time, signals)
        if self._charge and not block.warmup:
            return self._charge.added_to(kpis, block.time, signals)
        return kpis

    def snapshot(self) -> io.BytesIO:
        """A copy of what there is so far, which leaves the run as it is."""
        with self._writer.for_now():
            if self._done:
                self._writer.write(self._block())
            return self._writer.copy(self._scores() | {"message": "The run is not done yet."})

    @uninterrupted()
    def finish(self, failure: str = "", last_notes: Callable[[], list[str]] = list) -> Path | None:
        """Score the run and close its file. Return where that is, if it is on disk."""
        if not self._writer.file:
            return None
        if self._done and not self._finishing:
            self._finishing = True  # an error in scoring brings us here again
            self._writer.write(self._block())
        scores = self._scores()
        scores["notes"] += last_notes()
        self._writer.annotate(scores)
        path = self._writer.close(failure)
        self.kept = bool(path) or not isinstance(self.location, Path)
        return path

    def discard(self) -> None:
        self._writer.discard()

    def _begin(self, step: int, outputs: list[float]) -> None:
        self._first, self._block_length = step, len(block_from(self._clock, step))
        # Flat lists of numbers, as a list for each step would keep the garbage collector busy.
        self._outputs, self._commands = outputs, list[float]()
        self._done: list[tuple[Decision, Mapping[str, np.ndarray]]] = []

    @uninterrupted()
    def _flush(self) -> None:
        block, latest = self._block(), len(self._outputs) - len(self._emulator.outputs)
        self._begin(self._first + len(self._done), self._outputs[latest:])
        self._writer.write(block)

    def _block(self, skip: int = 0) -> Block:
        """The steps that are not written yet, but for the first `skip`.

        After an interrupt, the lists may run on into a step that was not finished.
        """
        clock, emulator, steps = self._clock, self._emulator, len(self._done) - skip
        count, commands = steps * clock.substeps, self._commands[skip * len(self._names) :]
        edges = clock.time(self._first + skip) + clock.coupling * np.arange(count + 1)
        signals = {}
        for name, signal in self._plant.actual.items():
            if signal.stored and signal.series.instants:
                signals[name] = Column.of_instants(signal.series.at(edges), signal.unit)
            elif signal.stored:
                means = signal.series.means(edges[0], clock.coupling, count)
                signals[name] = Column(means, signal.unit)
        for i, name in enumerate(self._names):
            given = np.array(commands[i :: len(self._names)][:steps], float)
            # One that is left to the plant's own control is NaN, and stored only once it is given.
            if name in self._given or not np.isnan(given).all():
                self._given.add(name)
                unit = emulator.inputs[name].unit or "1"
                signals[name] = Column(np.repeat(given, clock.substeps), unit)
        width = len(emulator.outputs)
        outputs = self._outputs[skip * clock.substeps * width :]
        table = np.array(outputs[: (count + 1) * width], float).reshape(count + 1, width)
        for values, (name, variable) in zip(table.T, emulator.outputs.items(), strict=True):
            unit = variable.unit or "1"
            signals[name] = (
                Column(values[1:], unit) if variable.mean else Column.of_instants(values, unit)
            )
        decisions, forecasts = zip(*self._done[skip:], strict=True)
        return Block(self._first < clock.warmup, edges[:-1], signals, decisions, forecasts)

    def _scores(self) -> dict[str, Any]:
        self._writer.level()
        file, kpis, notes = self._writer.file, {}, list(self._plant.site.notes)
        if len(file["time"]):
            time, signals = file["time"][:], read_arrays(file["signals"])
            charge = self._plant.site.experiment.price.capacity_per_kw_month
            kpis = self._plant.kpis(time, signals)
            kpis = with_capacity_charge(kpis, time, signals, self._clock.coupling, charge)
        if not self._writer.empty and (left := [n for n in self._names if n not in self._given]):
            notes.append(f"left to the plant's own control: {', '.join(left)}")
        parts = [file[name] for name in ("warmup/control", "control") if f"{name}/solve_ms" in file]
        status = [text for part in parts for text in part["status"].asstr()[:]]
        times = np.concatenate([[], *(part["setup_ms"][:] + part["solve_ms"][:] for part in parts)])
        return {"kpis": kpis, "solver": solver_summary(status, times), "notes": notes}
