"""One FMU instance behind calls that are the same for FMI 2 and 3, here through FMPy."""

import ctypes
import math
import os
import sys
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from emulators.description import CO_SIMULATION, Description, Value
from emulators.log import FATAL, WARNING, log
from emulators.quiet_fmpy import FMICallException, fmi2, fmi3

Vector = Literal["states", "nominals", "indicators"]


class Stop(Exception):
    """The FMU asks for the simulation to end at `time`."""

    def __init__(self, time: float) -> None:
        self.time = time


class Events(NamedTuple):
    """What one event iteration found. `next_time` is infinite if no time event is due."""

    again: bool
    stop: bool
    next_time: float


class Rejected(Exception):
    """The FMU has no derivatives for a trial state, but may have for another."""


class Binding(ABC):
    """Made from (description, interface, folder of the unpacked FMU). Any call may raise."""

    @abstractmethod
    def set(self, kind: str, reference: int, values: Sequence[Value]) -> None: ...

    @abstractmethod
    def get(self, kind: str, reference: int, size: int) -> Sequence[Value]: ...

    @abstractmethod
    def enter_initialisation(self, time: float, stop: float | None) -> None: ...

    @abstractmethod
    def exit_initialisation(self) -> None: ...

    @abstractmethod
    def do_step(self, time: float, seconds: float) -> None: ...

    @abstractmethod
    def enter_event_mode(self) -> None: ...

    @abstractmethod
    def update_events(self) -> Events: ...

    @abstractmethod
    def enter_continuous_mode(self) -> None: ...

    @abstractmethod
    def move_to(self, time: float, states: np.ndarray) -> None: ...

    @abstractmethod
    def vector(self, which: Vector, size: int) -> np.ndarray: ...

    @abstractmethod
    def rates(self, time: float, states: np.ndarray) -> np.ndarray:
        """The derivatives at a trial state, or `Rejected`.

        OpenModelica's FMUs report an error where the standard has them discard, and go on.
        """

    @abstractmethod
    def complete_step(self) -> tuple[bool, bool]:
        """Whether the FMU wants an event, and whether it wants to stop."""

    @abstractmethod
    def directional(
        self, unknowns: Sequence[int], size: int, known: int, seed: Sequence[float]
    ) -> Sequence[float]:
        """How the `size` values of the unknowns change as the known changes by `seed`."""

    @abstractmethod
    def terminate(self) -> None: ...

    @abstractmethod
    def free(self) -> None: ...


def _hear_fmi2(environment: Any, name: Any, status: int, category: Any, text: bytes | None) -> None:
    _hear_fmi3(environment, status, category, text)


def _hear_fmi3(environment: Any, status: int, category: Any, text: bytes | None) -> None:
    if status:
        log.hear(status, (text or b"").decode(errors="replace"))


# Linux passes the arguments of a variadic function as it passes named ones, on x86-64 and on Arm.
_SPARE = (ctypes.c_void_p,) * 16 + (ctypes.c_double,) * 8


def _format_and_hear(*arguments: Any) -> None:
    """FMI 2 logs as printf does. This hands on whatever values may follow the format."""
    *head, pattern = arguments[:5]
    text = ctypes.create_string_buffer(2048)
    values = [kind(value) for kind, value in zip(_SPARE, arguments[5:], strict=True)]
    ctypes.CDLL(None).snprintf(text, ctypes.c_size_t(len(text)), pattern or b"", *values)
    _hear_fmi2(*head, text.value)  # type: ignore[call-arg]


_logger = fmi2.fmi2CallbackLoggerTYPE(_hear_fmi2)
_formatter = ctypes.CFUNCTYPE(None, *_logger.argtypes, *_SPARE)(_format_and_hear)
_callbacks = fmi2.fmi2CallbackFunctions()


def _fmi2_callbacks() -> Any:
    _callbacks.logger = _logger
    _callbacks.allocateMemory = fmi2.defaultCallbacks.allocateMemory
    _callbacks.freeMemory = fmi2.defaultCallbacks.freeMemory
    try:
        from fmpy.logging import addLoggerProxy
    except (ImportError, OSError):  # FMPy has no build of it for Linux on Arm
        if sys.platform == "linux":
            _callbacks.logger = ctypes.cast(_formatter, fmi2.fmi2CallbackLoggerTYPE)
    else:
        addLoggerProxy(ctypes.byref(_callbacks))
    return _callbacks


_CLASSES = {2: (fmi2.FMU2Model, fmi2.FMU2Slave), 3: (fmi3.FMU3Model, fmi3.FMU3Slave)}


def _pointer(array: np.ndarray) -> Any:
    return array.ctypes.data_as(ctypes.POINTER(ctypes.c_double))


class FmpyBinding(Binding):
    def __init__(self, description: Description, interface: str, folder: Path) -> None:
        self._fmi2 = description.version == 2
        here = os.getcwd()
        try:
            self.fmu = fmu = _CLASSES[description.version][interface == CO_SIMULATION](
                guid=description.token,
                modelIdentifier=description.identifiers[interface],
                unzipDirectory=str(folder),
            )
        finally:
            os.chdir(here)  # FMPy stays in the FMU's folder when loading fails
        # Some FMUs give the reason for a failure only while their logging is on.
        categories = description.trouble_categories
        try:
            if self._fmi2:
                fmu.instantiate(callbacks=_fmi2_callbacks(), loggingOn=categories is not None)
            else:
                fmu.instantiate(logMessage=_hear_fmi3, loggingOn=categories is not None)
        except BaseException:
            fmu.freeLibrary()
            raise
        if categories:
            with suppress(FMICallException):
                fmu.setDebugLogging(True, categories)
        self._vectors = {
            "states": "getContinuousStates",
            "nominals": "getNominalsOfContinuousStates",
            "indicators": "getEventIndicators",
        }
        if interface != CO_SIMULATION:
            # FMPy's wrappers cost more than a small model's derivatives, so these go around them.
            names = ["SetTime", "SetContinuousStates"]
            names.append("GetDerivatives" if self._fmi2 else "GetContinuousStateDerivatives")
            calls = [fmu.dll[f"fmi{description.version}{name}"] for name in names]
            self._set_time, self._set_states, self._get_rates = calls
            self._instance = ctypes.c_void_p(fmu.component)
            self._count = ctypes.c_size_t(description.states)
            self._buffer = (ctypes.c_double * description.states)()
            self._view = np.frombuffer(memoryview(self._buffer))

    def set(self, kind: str, reference: int, values: Sequence[Value]) -> None:
        getattr(self.fmu, f"set{kind}")([reference], values)

    def get(self, kind: str, reference: int, size: int) -> Sequence[Value]:
        read = getattr(self.fmu, f"get{kind}")
        values = read([reference]) if self._fmi2 else read([reference], size)
        return [v.decode(errors="replace") if isinstance(v, bytes) else v for v in values]

    def enter_initialisation(self, time: float, stop: float | None) -> None:
        if self._fmi2:
            self.fmu.setupExperiment(startTime=time, stopTime=stop)
            self.fmu.enterInitializationMode()
        else:
            self.fmu.enterInitializationMode(startTime=time, stopTime=stop)

    def exit_initialisation(self) -> None:
        self.fmu.exitInitializationMode()

    def do_step(self, time: float, seconds: float) -> None:
        if self._fmi2:
            try:
                self.fmu.doStep(time, seconds)
            except FMICallException as error:
                self.explain(error.status)
            return
        _, stop, early, reached = self.fmu.doStep(time, seconds)
        if stop:
            raise Stop(reached)
        if early and not math.isclose(reached, time + seconds, rel_tol=1e-12):
            raise RuntimeError("it returned early, which was not allowed")

    def explain(self, status: int) -> None:
        """Raise for the bad status of an FMI 2 step, where a discarded one may be a stop."""
        if status == fmi2.fmi2Discard and self.fmu.getBooleanStatus(fmi2.fmi2Terminated):
            raise Stop(self.fmu.getRealStatus(fmi2.fmi2LastSuccessfulTime))
        raise FMICallException(function="fmi2DoStep", status=status)

    def enter_event_mode(self) -> None:
        self.fmu.enterEventMode()

    def update_events(self) -> Events:
        update = self.fmu.newDiscreteStates if self._fmi2 else self.fmu.updateDiscreteStates
        again, stop, _, _, timed, next_time = update()
        return Events(again, stop, next_time if timed else math.inf)

    def enter_continuous_mode(self) -> None:
        self.fmu.enterContinuousTimeMode()

    def move_to(self, time: float, states: np.ndarray) -> None:
        status = self._set_time(self._instance, ctypes.c_double(time))
        if len(states) and status <= WARNING:
            self._view[:] = states
            status = self._set_states(self._instance, self._buffer, self._count)
        if status > WARNING:
            raise FMICallException(function="setting the time and the states", status=status)

    def rates(self, time: float, states: np.ndarray) -> np.ndarray:
        self.move_to(time, states)
        status = self._get_rates(self._instance, self._buffer, self._count)
        if status > WARNING:
            failure = FMICallException(function="getting the derivatives", status=status)
            raise failure if status == FATAL else Rejected(str(failure))
        return self._view.copy()

    def vector(self, which: Vector, size: int) -> np.ndarray:
        values = np.empty(size)
        getattr(self.fmu, self._vectors[which])(_pointer(values), size)
        return values

    def complete_step(self) -> tuple[bool, bool]:
        return self.fmu.completedIntegratorStep()

    def directional(
        self, unknowns: Sequence[int], size: int, known: int, seed: Sequence[float]
    ) -> Sequence[float]:
        sizes = () if self._fmi2 else (size,)
        return self.fmu.getDirectionalDerivative(unknowns, [known], seed, *sizes)

    def terminate(self) -> None:
        self.fmu.terminate()

    def free(self) -> None:
        self.fmu.freeInstance()
