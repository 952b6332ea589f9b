"""The co-simulation master: a plant that is stepped, and recorded. It knows no controller."""

import difflib
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import TracebackType
from typing import NoReturn, Self

from threadpoolctl import threadpool_limits

from controllers.base import Controller, Decision, Observation
from controllers.mpc.problem import SolverUnavailable
from cosim.clock import stamp_of
from cosim.errors import InputError, RunError, WriteError, describe
from cosim.files import inputs_of
from cosim.loop.feed import Feed
from cosim.loop.plant import Plant
from cosim.loop.recorder import Recorder
from cosim.results import outputs
from cosim.results.result import Result
from emulators.base import Emulator, EmulatorError, WiringError
from fmus import BuildError

Progress = Callable[[int, int], None]


class CommandError(InputError):
    """Something was asked for that no emulator should be sent."""


@contextmanager
def setting_up() -> Iterator[None]:
    """Whatever goes wrong before the first step becomes one of our two errors."""
    try:
        # Threads only slow matrices this small, and their number would change the rounding.
        with threadpool_limits(1):
            yield
    except SolverUnavailable as error:
        raise InputError(f"controller.solver: {error}") from None
    except (WiringError, BuildError) as error:
        raise InputError(str(error)) from None
    except (InputError, RunError):
        raise
    except Exception as error:  # a plug-in can raise anything
        raise RunError(f"The run could not be set up: {describe(error)}") from error


class Loop:
    """The emulator's inputs come from the plant's actual signals, by name; the rest are commands.

    With `perfect`, forecasts have no errors.
    """

    def __init__(self, plant: Plant, out: Path | None = None, *, perfect: bool = False) -> None:
        if out:
            outputs.require_replaceable(
                out, outputs.is_run, inputs_of(plant.site.experiment.stored())
            )
        self._plant, self._clock, self._out = plant, plant.site.clock, out
        with setting_up():
            self._forecaster = plant.forecaster(perfect=perfect)
        self._emulator: Emulator | None = None
        self._recorder: Recorder | None = None
        self._step, self._total, self._running = 0, self._clock.total, False

    @property
    def done(self) -> bool:
        """Whether the last step of the period has been taken."""
        return self._step >= self._total

    def reset(self) -> Observation:
        """Go to the start of the warm-up, and return the first observation.

        An unfinished run is dropped. Files, the house and its model are not worked out again.
        """
        if self._recorder and self._running:
            self._recorder.discard()
        self._step, self._running, self._recorder = 0, False, None
        self._close_emulator()
        with setting_up():
            self._emulator = emulator = self._plant.emulator()
            self._wire(emulator)
            self._recorder = Recorder(self._plant, emulator, self._out)
        self._running = True
        try:
            emulator.initialise(self._clock.begin, self._feed.first())
            self._latest: Sequence[Sequence[float]] = [emulator.get(list(emulator.outputs))]
            self._recorder.start(self._checked(self._latest))
            return self._observe()
        except BaseException as error:
            self._stop(error)

    def _wire(self, emulator: Emulator) -> None:
        for name in self._plant.site.experiment.known.keys() & emulator.outputs:
            raise InputError(f"known.{name}: the emulator gives that signal. Choose another name.")
        actual = self._plant.actual
        defaults = {command.name: command.default for command in self._plant.layout.commands}
        self._commands = [
            (place, name, defaults.get(name))
            for place, name in enumerate(emulator.inputs)
            if name not in actual
        ]
        self._acting = emulator.acting
        self._means = [(i, name) for i, (name, v) in enumerate(emulator.outputs.items()) if v.mean]
        self._feed = Feed(self._clock, actual, list(emulator.inputs))
        self._measured = [*self._feed.measured, *emulator.outputs]

    def step(self, decision: Decision | Mapping[str, float]) -> Observation:
        """Hold the commands for one control step, and return what is seen at its end.

        Args:
            decision: The commands by name, each in the unit that the plant's layout gives it:
                kW of heat on our houses. A `Decision` also has its plan and status recorded.

        Raises:
            InputError: A command is missing, unknown or not finite. The step can be tried again.
            RunError: The emulator failed, which ends the run.
        """
        emulator, recorder = self._emulator, self._recorder
        if not (self._running and emulator and recorder):
            state = "The run is over" if recorder else "The run has not started"
            raise InputError(f"{state}. Call reset() before step().")
        if not isinstance(decision, Decision):
            decision = Decision(self._known(decision))
        rows = self._feed.inputs(self._step)
        commands = self._hold(decision.commands, rows)
        try:
            self._latest = emulator.advance(self._time, self._clock.coupling, rows)
            recorder.add(decision, self._forecast.read, commands, self._checked(self._latest))
            self._step += 1
            if self._step >= self._total:
                recorder.finish(last_notes=self._last_notes)
                self._running = False
            return self._observe()
        except BaseException as error:
            self._stop(error)

    def result(self) -> Result:
        """The run so far. Before it is done, that is a copy in memory, marked as partial."""
        if not self._recorder or not (self._running or self._recorder.kept):
            raise InputError("There is no result yet. Call reset(), and then step().")
        return Result(self._recorder.snapshot() if self._running else self._recorder.location)

    def close(self) -> None:
        """Release the emulator. What an unfinished run simulated is kept, marked as partial."""
        try:
            if self._recorder and self._running:
                self._running = False
                self._recorder.finish(f"The run was closed at {self._when()}.")
        finally:
            self._close_emulator()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()

    def _last_notes(self) -> list[str]:
        """What can be said only once a run is complete."""
        return []

    def _observe(self) -> Observation:
        *known, self._time = self._feed.now(self._step)
        latest = self._latest
        measurements = dict(zip(self._measured, [*known, *latest[-1]]))  # noqa: B905
        for i, name in self._means:
            measurements[name] = sum([row[i] for row in latest]) / len(latest)
        self._forecast = self._forecaster.at(self._step)
        return Observation(self._time, measurements, self._forecast)

    def _known(self, commands: Mapping[str, float]) -> Mapping[str, float]:
        names = [name for _, name, _ in self._commands]
        if not isinstance(commands, Mapping):
            raise CommandError(
                f"a step takes a Decision, or commands by name such as {dict.fromkeys(names, 0.0)}"
                f", not {commands!r}"
            )
        for name in commands.keys() - names:
            close = difflib.get_close_matches(str(name), names) or names
            raise CommandError(f"the plant has no command {name!r}; it has {', '.join(close)}")
        return commands

    def _hold(self, commands: Mapping[str, float], rows: list[list[float]]) -> list[float]:
        """Put the commands into each row, and return them as they will act."""
        values = []
        for place, name, default in self._commands:
            given = commands.get(name)
            try:
                value = float(default if given is None else given)  # type: ignore[arg-type]
                sound = given is None or math.isfinite(value)
            except (TypeError, ValueError):
                sound = False
            if not sound:
                raise CommandError(f"the controller gave {name} = {given}, not a finite number")
            value = self._acting(name, value)
            values.append(value)
            for row in rows:
                row[place] = value
        return values

    def _checked(self, rows: Sequence[Sequence[float]]) -> list[float]:
        """The outputs in one list, if all are finite."""
        flat: list[float] = []
        for row in rows:
            flat.extend(row)
        if not math.isfinite(sum(flat)):
            assert self._emulator
            columns = zip(self._emulator.outputs, zip(*rows, strict=True), strict=True)
            name = next((name for name, v in columns if not math.isfinite(sum(v))), "output")
            raise EmulatorError(f"the emulator's {name} is not finite")
        return flat

    def _when(self) -> str:
        time = self._clock.time(self._step)
        return f"{stamp_of(time)} (t = {time:.0f} s)"

    def _stop(self, error: BaseException) -> NoReturn:
        """End the run, keep what it simulated, and say where it stopped."""
        if not (self._recorder and self._running):
            raise error
        self._running = False
        if isinstance(error, SolverUnavailable) and self._step == 0:
            self._recorder.discard()
            raise InputError(f"controller.solver: {error}") from None
        message = f"The run stopped at {self._when()}: {_reason(error)}"
        kept = error.path if isinstance(error, WriteError) else None
        if path := self._recorder.finish(message) or kept:
            message += f"\nWhat it simulated is in {path}, marked as partial."
        if isinstance(error, Exception):
            raise RunError(message, path) from error
        error.add_note(message)
        error.path = path  # type: ignore[attr-defined]
        raise error

    def _close_emulator(self) -> None:
        emulator, self._emulator = self._emulator, None
        if emulator:
            emulator.close()


def drive(
    loop: Loop, controller: Controller, progress: Progress = lambda done, total: None
) -> None:
    """Step a loop from its start to its end under a controller."""
    with threadpool_limits(1):
        seen = loop.reset()
        try:
            while not loop.done:
                seen = loop.step(controller.decide(seen))
                progress(loop._step, loop._total)
        except BaseException as error:
            loop._stop(error)


def _reason(error: BaseException) -> str:
    if isinstance(error, EmulatorError | CommandError | WriteError):
        return str(error)
    return describe(error) if isinstance(error, Exception) else "it was interrupted."
