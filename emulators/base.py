"""What the master asks of anything that it steps."""

import difflib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from types import TracebackType
from typing import Self

from fmus.units import Unit


class WiringError(ValueError):
    """An emulator cannot be set up as asked. Raised before the first step."""


class EmulatorError(RuntimeError):
    """An emulator failed while it ran."""


@dataclass(frozen=True)
class Variable:
    """An input or output of an emulator.

    Attributes:
        unit: Its unit, such as "degC", "K", "W" or "kW". Signals are converted to and from it.
        mean: Whether an output is the mean over the last step, as a power should be. Otherwise it
            is the value at the step's end.
        relative: Whether it is a difference, which converts without an offset.
        definition: An FMU's own definition of `unit`, where it gives one.
    """

    unit: str | None = None
    mean: bool = False
    relative: bool = False
    definition: Unit | None = None


class Emulator(ABC):
    """What stands for the real house in a closed loop. Derive your own from this class.

    A run calls `initialise` once, then `set`, `step` and `get` for each coupling step, and `close`
    at its end. Values are in the units of their `Variable`.

    Attributes:
        inputs: A `Variable` for each input, by name. An input that is named like one of our signals
            gets that signal's mean over each step. Any other is a command.
        outputs: A `Variable` for each output, by name. Each is stored, and is measured by the
            controller.
    """

    inputs: Mapping[str, Variable]
    outputs: Mapping[str, Variable]

    @abstractmethod
    def initialise(self, time: float, inputs: Mapping[str, float]) -> None:
        """Go to the start of the run. The outputs are read right after.

        Args:
            time: The start, in seconds since the start of the year.
            inputs: The first values of all inputs but the commands, by name.
        """

    @abstractmethod
    def set(self, inputs: Mapping[str, float]) -> None:
        """Set inputs, which are held during the steps that follow.

        Args:
            inputs: The values, by name.
        """

    @abstractmethod
    def step(self, time: float, seconds: float) -> None:
        """Advance by one coupling step.

        Args:
            time: The step's start, in seconds since the start of the year.
            seconds: Its length.
        """

    @abstractmethod
    def get(self, names: Sequence[str]) -> Sequence[float]:
        """Read outputs.

        Args:
            names: The outputs that are wanted.

        Returns:
            Their values in that order, which must be finite.
        """

    def close(self) -> None:  # noqa: B027
        """Release what the emulator holds. Called once, whether or not the run succeeded."""

    def acting(self, name: str, value: float) -> float:
        """What it makes of a value for a command, if it cannot take every one."""
        return value

    def fingerprints(self) -> dict[str, str]:
        """The SHA-256 of each FMU, by name."""
        return {}

    def stepper(
        self, inputs: Sequence[str], outputs: Sequence[str]
    ) -> Callable[[float, float, Sequence[float]], Sequence[float]]:
        """Set, step and get in one call, for a back end to do its look-ups only once."""

        def step(time: float, seconds: float, values: Sequence[float]) -> Sequence[float]:
            self.set(dict(zip(inputs, values, strict=True)))
            self.step(time, seconds)
            return self.get(outputs)

        return step

    def advance(
        self, time: float, seconds: float, rows: Sequence[list[float]]
    ) -> list[Sequence[float]]:
        """Take one step for each row of all inputs, and return all outputs after each."""
        step = self.stepper(list(self.inputs), list(self.outputs))
        return [step(time + i * seconds, seconds, row) for i, row in enumerate(rows)]

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()


class PlainEmulator(Emulator):
    """One in Python, whose `step` reads the dict `_inputs` and writes the dict `_outputs`."""

    _inputs: dict[str, float]
    _outputs: dict[str, float]

    def initialise(self, time: float, inputs: Mapping[str, float]) -> None:
        self.set(inputs)

    def set(self, inputs: Mapping[str, float]) -> None:
        self._inputs.update(inputs)

    def get(self, names: Sequence[str]) -> list[float]:
        return [self._outputs[name] for name in names]


class RowEmulator(Emulator):
    """One that steps only in `advance`, which leaves its last row of outputs in `_latest`."""

    _held: list[float]
    _latest: Sequence[float]

    def set(self, inputs: Mapping[str, float]) -> None:
        names = list(self.inputs)
        for name, value in inputs.items():
            self._held[names.index(name)] = value

    def step(self, time: float, seconds: float) -> None:
        self.advance(time, seconds, [self._held])

    def get(self, names: Sequence[str]) -> list[float]:
        latest = dict(zip(self.outputs, self._latest, strict=True))
        return [latest[name] for name in names]


class Wrapper(Emulator):
    """Passes each call on to `wrapped`. A subclass overrides those that it has a part in."""

    def __init__(self, wrapped: Emulator) -> None:
        self.wrapped, self.inputs, self.outputs = wrapped, wrapped.inputs, wrapped.outputs

    def initialise(self, time: float, inputs: Mapping[str, float]) -> None:
        self.wrapped.initialise(time, inputs)

    def set(self, inputs: Mapping[str, float]) -> None:
        self.wrapped.set(inputs)

    def step(self, time: float, seconds: float) -> None:
        self.wrapped.step(time, seconds)

    def get(self, names: Sequence[str]) -> Sequence[float]:
        return self.wrapped.get(names)

    def acting(self, name: str, value: float) -> float:
        return self.wrapped.acting(name, value)

    def fingerprints(self) -> dict[str, str]:
        return self.wrapped.fingerprints()

    def close(self) -> None:
        self.wrapped.close()


def require_physical(name: str, temp: float, low: float, high: float) -> None:
    """All in °C."""
    if not low <= temp <= high:
        raise EmulatorError(
            f"{name} is {temp:.4g} °C, which no building has. Most often an FMU's own solver is "
            'unstable: run it with interface = "model-exchange", or shorten its step_seconds or '
            "emulator.coupling_seconds. Else check the units and the limits of the commands."
        )


def nearest(name: str, known: Iterable[str]) -> str:
    """A hint for a name that is not among the known ones."""
    names = list(known)
    close = difflib.get_close_matches(name, names, 3)
    if close:
        return f"Did you mean {' or '.join(close)}?"
    shown = [*names[:12], "..."] if len(names) > 12 else names
    return f"Choose from: {', '.join(shown) or 'none'}."
