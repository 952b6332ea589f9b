"""One FMU instance through PyFMI's low-level calls, which need no Assimulo solver."""

import io
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from emulators.base import WiringError
from emulators.bindings import Binding, Events, Rejected, Stop, Vector
from emulators.description import CO_SIMULATION, Description, Value
from emulators.log import DISCARD, ERROR, WARNING, log

_WARNINGS = 3  # FMI Library's log level
_LAST_SUCCESSFUL_TIME, _TERMINATED = 2, 3  # fmi2StatusKind
_LOG_LINE = re.compile(
    r"FMIL: module = (.*?), log level = (\d+): (?:\[\w*\])?(?:\[FMU status:\w+\])?"
)


class _LogStream(io.StringIO):
    def write(self, text: str) -> int:
        found = _LOG_LINE.match(text)
        # What FMI Library says of the XML is no news from the FMU.
        if found and "XML" not in found[1]:
            log.hear(WARNING if int(found[2]) == _WARNINGS else ERROR, text[found.end() :])
        return len(text)


class PyfmiBinding(Binding):
    def __init__(self, description: Description, interface: str, folder: Path) -> None:
        self._fmi2 = description.version == 2
        if interface == CO_SIMULATION and not self._fmi2:
            raise WiringError(
                'The PyFMI back end runs no FMI 3 Co-Simulation. Set emulator.backend = "fmpy".'
            )
        try:
            from pyfmi import load_fmu
            from pyfmi.fmi import FMUException
        except ImportError as error:
            raise WiringError(
                f"PyFMI cannot be imported ({error}). Install it from conda-forge, or set "
                'emulator.backend = "fmpy".'
            ) from None
        kind = "CS" if interface == CO_SIMULATION else "ME"
        self._model = load_fmu(str(folder), _LogStream(), kind, _WARNINGS, allow_unzipped_fmu=True)
        if self._fmi2 and description.trouble_categories:
            with suppress(FMUException):
                self._model.set_debug_logging(True, description.trouble_categories)
        self._failure = FMUException
        self._arrays = {e.reference: e.name for e in description.entries.values() if e.size > 1}

    def _scalar(self, reference: int) -> int:
        """PyFMI would read and write beyond its buffers."""
        if reference in self._arrays:
            raise WiringError(
                f"{self._arrays[reference].partition('[')[0]} is an FMI 3 array, which PyFMI can "
                'neither set nor read. Set emulator.backend = "fmpy".'
            )
        return reference

    def set(self, kind: str, reference: int, values: Sequence[Value]) -> None:
        getattr(self._model, f"set_{kind.lower()}")([self._scalar(reference)], list(values))

    def get(self, kind: str, reference: int, size: int) -> Sequence[Value]:
        read = getattr(self._model, f"get_{kind.lower()}")
        return np.asarray(read([self._scalar(reference)])).tolist()

    def enter_initialisation(self, time: float, stop: float | None) -> None:
        span = {"start_time": time, "stop_time_defined": stop is not None, "stop_time": stop or 0.0}
        if self._fmi2:
            self._model.setup_experiment(tolerance_defined=False, **span)
            self._model.enter_initialization_mode()
        else:
            self._model.enter_initialization_mode(tolerance_defined=False, **span)

    def exit_initialisation(self) -> None:
        self._model.exit_initialization_mode()

    def do_step(self, time: float, seconds: float) -> None:
        status = self._model.do_step(time, seconds)
        if status == DISCARD and self._model.get_boolean_status(_TERMINATED):
            raise Stop(self._model.get_real_status(_LAST_SUCCESSFUL_TIME))
        if status > WARNING:
            raise RuntimeError(f"fmi2DoStep failed with status {status}")

    def enter_event_mode(self) -> None:
        self._model.enter_event_mode()

    def update_events(self) -> Events:
        self._model.event_update(intermediateResult=True)
        found = self._model.get_event_info()
        next_time = found.nextEventTime if found.nextEventTimeDefined else math.inf
        return Events(found.newDiscreteStatesNeeded, found.terminateSimulation, next_time)

    def enter_continuous_mode(self) -> None:
        self._model.enter_continuous_time_mode()

    def move_to(self, time: float, states: np.ndarray) -> None:
        self._model.time = time
        if len(states):
            self._model.continuous_states = np.array(states)

    def vector(self, which: Vector, size: int) -> np.ndarray:
        model = self._model
        if which in ("states", "nominals"):
            return model.continuous_states if which == "states" else model.nominal_continuous_states
        return model.get_event_indicators()

    def rates(self, time: float, states: np.ndarray) -> np.ndarray:
        self.move_to(time, states)
        try:
            return self._model.get_derivatives()
        except self._failure as error:  # which does not tell its status
            raise Rejected(str(error)) from None

    def complete_step(self) -> tuple[bool, bool]:
        return self._model.completed_integrator_step()

    def directional(
        self, unknowns: Sequence[int], size: int, known: int, seed: Sequence[float]
    ) -> Sequence[float]:
        wanted = [self._scalar(reference) for reference in unknowns]
        return self._model.get_directional_derivative([self._scalar(known)], wanted, list(seed))

    def terminate(self) -> None:
        """PyFMI terminates the instance as it frees it."""

    def free(self) -> None:
        del self._model
