"""An FMU in a worker process of its own, with a time limit. The worker is no sandbox."""

import os
import tempfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from emulators.base import EmulatorError, WiringError
from emulators.description import Value
from emulators.fmu import DescribedFmu, Fmu
from emulators.log import MAX_MESSAGES, distinct, log, printed, trouble
from emulators.process import LOG, START_SECONDS, Child, ChildLost
from emulators.tangent import Tangent

DEFAULT_TIME_LIMIT = 120.0
# Ending the FMU is worth little of our time.
CLOSE_SECONDS = 5.0


class IsolatedFmu(DescribedFmu):
    """Each instance gets a new process, so that no run inherits a leak or a flag from another.

    `time_limit` is how long its initialisation or one step may take, in seconds.
    """

    def __init__(
        self, *arguments: Any, time_limit: float = DEFAULT_TIME_LIMIT, **options: Any
    ) -> None:
        super().__init__(*arguments, **options)
        self._limit, self._options = time_limit, options
        self._options.pop("warn", None)
        self._child: Child | None = None
        self._time = 0.0

    def begin(self, time: float, inputs: Mapping[str, Value]) -> None:
        self._time, self._child = time, Child(f"{__name__}:Worker", START_SECONDS, group=True)
        self._call("open", self._description.path, self._parameters, self._options)
        self._child.timeout = self._limit
        self._call("forward", "begin", time, dict(inputs))

    def finish(self) -> None:
        self._call("forward", "finish")

    def set(self, inputs: Mapping[str, Value]) -> None:
        self._call("forward", "set", dict(inputs))

    def step(self, time: float, seconds: float) -> None:
        self._time = time
        self._call("forward", "step", time, seconds)

    def get(self, names: Sequence[str]) -> list[Any]:
        return self._call("forward", "get", list(names))

    def trace(
        self, time: float, seconds: float, count: int, names: Sequence[str]
    ) -> list[list[Any]]:
        self._time = time
        return self._call("forward", "trace", time, seconds, count, list(names))

    def tangent(self, inputs: Sequence[str], outputs: Sequence[str]) -> Tangent:
        return self._call("forward", "tangent", list(inputs), list(outputs))

    def stepper(
        self, inputs: Sequence[str], outputs: Sequence[str]
    ) -> Callable[[float, float, Sequence[float]], Sequence[float]]:
        number = self._call("bind", list(inputs), list(outputs))

        def step(time: float, seconds: float, values: Sequence[float]) -> Sequence[float]:
            self._time = time
            return self._call("step", number, time, seconds, values)

        return step

    def _call(self, method: str, *arguments: Any) -> Any:
        assert self._child, "initialise comes first"
        try:
            value, warnings = self._child.call("answer", method, *arguments)
        except ChildLost as lost:
            advice = " If it is only slow, raise emulator.timeout_seconds." if lost.hung else ""
            text, told = f"{self._name} {lost} {self._when(self._time)}.{advice}", lost.log
        except EmulatorError as error:
            text, told = str(error), self._child.log()
        else:
            for warning in warnings:
                self._tell(warning)
            return value
        self._child.close()  # after a fatal error the standard allows no further call
        lines = [line for line in printed(told) if line.rstrip(".") not in text][:MAX_MESSAGES]
        raise EmulatorError(f"{text} Its log: {' | '.join(lines)}" if lines else text)

    def close(self) -> None:
        if self._child and self._child.close.alive:
            self._child.timeout = CLOSE_SECONDS
            try:
                with suppress(ChildLost, EmulatorError, WiringError, OSError):
                    self._child.call("forward", "close")  # it may have a licence to hand back
            finally:
                self._child.close()


class Worker:
    """The child's side. What the FMU logs, prints or writes goes to the child's folder."""

    def __init__(self, report: Callable[[float], None]) -> None:
        self._folder = Path(tempfile.gettempdir())
        self._file = file = os.open(self._folder / LOG, os.O_WRONLY | os.O_CREAT | os.O_APPEND)
        os.dup2(file, 1)
        os.dup2(file, 2)
        # So that it is not lost in a crash.
        log.echo = lambda text: os.write(file, f"{text}\n".encode(errors="replace"))
        log.output = lambda: (self._folder / LOG).read_text(errors="replace")
        self._steppers: list[Callable] = []
        self._warnings: list[str] = []

    def answer(self, method: str, *arguments: Any) -> tuple[Any, list[str]]:
        """The method's value, and new warnings. The log then starts anew, for the next call."""
        value = getattr(self, method)(*arguments)
        if os.fstat(self._file).st_size:
            self._warnings += distinct(text for _, text in trouble(log.output()))
            os.ftruncate(self._file, 0)
        warnings, self._warnings[:] = self._warnings.copy(), []
        return value, warnings

    def open(self, path: Path, parameters: dict[str, Value], options: dict[str, Any]) -> None:
        os.chdir(_mirror([path.parent, Path.cwd()], self._folder / "work"))
        self._fmu = Fmu(path, parameters, warn=self._warnings.append, **options)

    def forward(self, method: str, *arguments: Any) -> Any:
        return getattr(self._fmu, method)(*arguments)

    def bind(self, inputs: list[str], outputs: list[str]) -> int:
        self._steppers.append(self._fmu.stepper(inputs, outputs))
        return len(self._steppers) - 1

    def step(self, number: int, time: float, seconds: float, values: list[float]) -> list[float]:
        return self._steppers[number](time, seconds, values)


def _mirror(folders: Sequence[Path], top: Path) -> Path:
    """A folder to work in, where relative names find the files of `folders` and of their parents.

    New files stay in it, so they neither litter those folders nor collide with another run's.
    """
    (work := top / folders[0].name if folders[0].name else top / "root").mkdir(parents=True)
    for folder in folders:
        for source, target in ((folder, work), (folder.parent, top)):
            with suppress(OSError):
                for entry in source.iterdir():
                    with suppress(OSError):  # the first of a name counts
                        (target / entry.name).symlink_to(entry)
    return work
