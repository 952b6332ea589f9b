"""An FMU stepped in this process: FMI 2.0 or 3.0, Co-Simulation or Model Exchange."""

import ctypes
import hashlib
import math
import re
import tempfile
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from emulators import archive
from emulators.base import Emulator, EmulatorError, WiringError, nearest
from emulators.bindings import Binding, FmpyBinding, Stop
from emulators.description import CO_SIMULATION, REALS, Entry, Value, describe, start_value
from emulators.log import MAX_MESSAGES, WARNING, gist, log
from emulators.pyfmi_binding import PyfmiBinding
from emulators.tangent import Tangent

BACKENDS: dict[str, Callable[..., Binding]] = {"fmpy": FmpyBinding, "pyfmi": PyfmiBinding}
_DAY = 86400.0
# A declared step that would take more calls than this for each of ours is an exporter's default.
_MOST_SUBSTEPS = 1000
# As the loaders of Linux and macOS put it. That of Windows names no library.
_MISSING_LIBRARY = re.compile(r"([^\s:]+): cannot open shared object|Library not loaded: (\S+)")


class DescribedFmu(Emulator):
    """Variables keep the FMU's names and units. Any of them can be read.

    `parameters` may name inputs too, which then keep that value, and states, which start from it.
    The FMU's own clock is `offset` seconds ahead of ours. `end` is when the run will end, and
    `substep` the longest step that Co-Simulation is asked for. `warn` gets each warning once.
    """

    def __init__(
        self,
        path: Path,
        parameters: Mapping[str, Value] | None = None,
        *,
        name: str | None = None,
        interface: str | None = None,
        backend: str = "fmpy",
        offset: float = 0.0,
        end: float | None = None,
        substep: float | None = None,
        warn: Callable[[str], object] = lambda text: None,
    ) -> None:
        self._description = description = describe(path)
        description.check(parameters or {})
        self._parameters = {description.settable(k): v for k, v in (parameters or {}).items()}
        self._name, self._interface = name or description.name, description.interface(interface)
        self._backend, self._offset = backend, offset
        self._end, self._substep, self._warn = end, substep, warn
        self._told: set[str] = set()
        self.inputs, self.outputs = description.inputs, description.outputs

    @abstractmethod
    def begin(self, time: float, inputs: Mapping[str, Value]) -> None:
        """The first half of `initialise`. Until `finish`, outputs follow the inputs."""

    @abstractmethod
    def finish(self) -> None: ...

    def initialise(self, time: float, inputs: Mapping[str, Value]) -> None:
        self.begin(time, inputs)
        self.finish()

    def check_step(self, seconds: float) -> None:
        """Refuse, or warn of, a coupling step that the FMU's own solver cannot serve."""
        description = self._description
        if self._interface != CO_SIMULATION:
            return
        step, internal = seconds / self._calls(seconds), description.internal_step
        if internal and step < 1000 * internal and not _divides(internal, step):
            raise WiringError(
                f"{description.path.name} advances in fixed steps of {internal:g} s, so it cannot "
                f"take one of {step:g} s. Set emulator.coupling_seconds to a multiple of that."
            )
        only = description.only_step
        if only and not self._substep and step < _MOST_SUBSTEPS * only and not _divides(step, only):
            self._tell(
                f"it takes steps of one size, names {only:g} s, and is asked for {step:g} s. If it "
                "needs its own, set emulator.coupling_seconds to a multiple of that"
            )
        if description.steps_by_euler:
            self._tell(
                f"its Co-Simulation takes one explicit Euler step of {step:g} s for each call, "
                'which is wrong for anything faster. Use interface = "model-exchange", export it '
                "with --fmiFlags=s:cvode, or give it a short step_seconds"
            )

    def _calls(self, seconds: float) -> int:
        """Into how many calls of Co-Simulation a step is divided."""
        if self._substep:
            return math.ceil(seconds / self._substep - 1e-9)
        only = self._description.only_step
        if only and _divides(only, seconds) and seconds <= _MOST_SUBSTEPS * only:
            return round(seconds / only)
        return 1

    def _tell(self, text: str) -> None:
        if gist(text) not in self._told and len(self._told) <= MAX_MESSAGES:
            self._told.add(gist(text))
            self._warn(text if len(self._told) <= MAX_MESSAGES else "further warnings are left out")

    def _when(self, time: float) -> str:
        own = f" ({time + self._offset:.10g} s on its own clock)" if self._offset else ""
        return f"at t = {time:.10g} s{own}"

    def fingerprints(self) -> dict[str, str]:
        path = self._description.path
        with path.open("rb") as file:
            return {path.stem: hashlib.file_digest(file, "sha256").hexdigest()}


class Fmu(DescribedFmu):
    """A fault in its native code is this process's too: see `emulators.isolated`."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._held = ExitStack()
        self._integrator: Any = None
        self._given: dict[str, Value] = {}
        self._arrays: dict[int, list[Value]] = {}
        self._time, self._sound = 0.0, False

    def begin(self, time: float, inputs: Mapping[str, Value]) -> None:
        description, self._time, self._stop = self._description, time, None
        if self._end is not None:  # EnergyPlus runs only whole days
            self._stop = time + self._offset + _DAY * max(1, math.ceil((self._end - time) / _DAY))
        # A folder of its own gives each instance its own copy of the library's globals.
        folder = Path(self._held.enter_context(tempfile.TemporaryDirectory(prefix="cosim-")))
        archive.unpack(description.path, folder)
        log.recent.clear()
        with self._guard("could not be initialised"):
            self._fmu = BACKENDS[self._backend](description, self._interface, folder)
            self._held.callback(self._fmu.free)
            values = {**self._parameters, **inputs}
            fed = {k: v for k, v in values.items() if description.entries[k].causality == "input"}
            self._write({k: v for k, v in values.items() if k not in fed})
            self._fmu.enter_initialisation(time + self._offset, self._stop)
            self._write(fed)

    def finish(self) -> None:
        description, time = self._description, self._time + self._offset
        with self._guard("could not be initialised"):
            self._fmu.exit_initialisation()
            if self._interface != CO_SIMULATION:
                from emulators.exchange import Integrator  # only these FMUs pay for SciPy

                self._integrator = Integrator(self._fmu, description, time, self._stop)
        self._sound = True
        for name, value in self._parameters.items():
            entry = description.entries[name]
            if entry.starts and entry.varies and entry.type in REALS and entry.causality != "input":
                (found,) = self.get([name])
                if not math.isclose(found, float(value), rel_tol=1e-6, abs_tol=1e-9):
                    raise WiringError(
                        f"{description.path.name} starts {name} at {found:g}, not at {value}: its "
                        "initial equations decide that. Set the parameter that they use."
                    )

    def _write(self, values: Mapping[str, Value]) -> None:
        for name, value in values.items():
            entry = self._description.entries[name]
            whole = self._array(entry) if entry.size > 1 else [value]
            whole[entry.index] = entry.cast(value)
            self._fmu.set(entry.type, entry.reference, whole)
        self._given.update(values)

    def _array(self, entry: Entry) -> list[Value]:
        """An array is set as a whole, so its other elements keep their last or start values."""
        if entry.reference not in self._arrays:
            entries = self._description.entries.values()
            starts = {e.index: e.start or "" for e in entries if e.reference == entry.reference}
            self._arrays[entry.reference] = [
                text if entry.type == "String" else entry.cast(start_value(text))
                for text in starts.values()
            ]
        return self._arrays[entry.reference]

    def set(self, inputs: Mapping[str, Value]) -> None:
        changed = {name: value for name, value in inputs.items() if self._given.get(name) != value}
        with self._guard("refused its inputs"):
            if self._integrator and changed:
                self._integrator.event(lambda: self._write(changed))
            elif not self._integrator:
                self._write(inputs)

    def step(self, time: float, seconds: float) -> None:
        self._time = time
        with self._guard("failed in a step"):
            if self._integrator:
                self._integrator.advance(time + self._offset + seconds)
            else:
                calls = self._calls(seconds)
                for call in range(calls):
                    self._fmu.do_step(time + self._offset + seconds * call / calls, seconds / calls)
        self._time = time + seconds

    def get(self, names: Sequence[str]) -> list[Any]:
        entries = [self._description.entries[name] for name in names]
        with self._guard("could not be read"):
            return self._read(entries)

    def trace(
        self, time: float, seconds: float, count: int, names: Sequence[str]
    ) -> list[list[Any]]:
        """Take `count` steps with the inputs held, and return the variables after each."""
        rows: list[list[Any]] = []
        if not self._integrator:
            for index in range(count):
                self.step(time + index * seconds, seconds)
                rows.append(self.get(names))
            return rows
        self._time, entries = time, [self._description.entries[name] for name in names]
        *stops, end = (time + self._offset + seconds * np.arange(1, count + 1)).tolist()
        with self._guard("failed in a step"):
            self._integrator.advance(end, stops, lambda: rows.append(self._read(entries)))
        self._time = time + count * seconds
        return [*rows, self.get(names)]

    def _read(self, entries: Sequence[Entry]) -> list[Any]:
        return [self._fmu.get(e.type, e.reference, e.size)[e.index] for e in entries]

    @property
    def time(self) -> float:
        """Where it stands, in seconds."""
        return self._time

    def tangent(self, inputs: Sequence[str], outputs: Sequence[str]) -> Tangent:
        """From its directional derivatives, which FMI allows between any two steps."""
        description = self._description
        if self._interface not in description.differentiable:
            other = [f'Set interface = "{name}".' for name in description.differentiable]
            raise WiringError(
                f"{description.path.name} provides no directional derivatives for "
                f"{self._interface}. {''.join(other) or 'Export it with them.'}"
            )
        pairs = description.state_pairs()
        if not pairs and self._interface == CO_SIMULATION:  # which may hide them
            raise WiringError(
                f"{description.path.name} shows no continuous states. Export it with its states "
                "and their derivatives."
            )
        states, rates = [state for state, _ in pairs], [rate for _, rate in pairs]
        knowns = states + [self._differentiable(name, "input") for name in inputs]
        unknowns = rates + [self._differentiable(name, "output") for name in outputs]
        # An array is asked for as a whole, and an output that is a state needs no asking.
        places = [(entry.reference, entry.index) for entry in knowns]
        sizes = {e.reference: e.size for e in unknowns if (e.reference, e.index) not in places}
        rows = [(reference, i) for reference, size in sizes.items() for i in range(size)]
        with self._guard("gave no directional derivative"):
            columns = [
                self._fmu.directional(
                    list(sizes), len(rows), e.reference, np.eye(1, e.size, e.index)[0].tolist()
                )
                for e in knowns
            ]
        found = dict(zip(rows, np.reshape(columns, (len(knowns), len(rows))).T, strict=True))
        found.update(zip(places, np.eye(len(places)), strict=True))
        return Tangent(
            [state.name for state in states],
            np.array([found[entry.reference, entry.index] for entry in unknowns]),
            np.array(self.get([entry.name for entry in knowns])),
            np.array(self.get([entry.name for entry in unknowns])),
        )

    def _differentiable(self, name: str, causality: str) -> Entry:
        """FMI has derivatives of real outputs and of states, and towards real inputs."""
        entries, pairs = self._description.entries, self._description.state_pairs()
        states = {state.reference for state, _ in pairs} if causality == "output" else set()
        offered = [
            key
            for key, entry in entries.items()
            if entry.type in REALS and (entry.causality == causality or entry.reference in states)
        ]
        if name not in offered:
            raise WiringError(
                f"{self._description.path.name}: {name} is not a real {causality}, so it has no "
                f"directional derivative. {nearest(name, offered)}"
            )
        return entries[name]

    def stepper(
        self, inputs: Sequence[str], outputs: Sequence[str]
    ) -> Callable[[float, float, Sequence[float]], Sequence[float]]:
        fmu, offset, entries = self._fmu, self._offset, self._description.entries
        reals = all(entries[name].type == "Real" for name in (*inputs, *outputs))
        divided = self._substep or self._description.only_step
        plain = reals and self._description.version == 2 and not (self._integrator or divided)
        if not (plain and isinstance(fmu, FmpyBinding)):
            return super().stepper(inputs, outputs)
        # FMPy's wrappers build new arrays at each call, which costs more than a step itself.
        # Taken by name, the functions have no argument types to convert to at each call.
        set_real, do_step, get_real = (
            fmu.fmu.dll[f"fmi2{n}"] for n in ("SetReal", "DoStep", "GetReal")
        )
        instance, now, span = (
            ctypes.c_void_p(fmu.fmu.component),
            ctypes.c_double(),
            ctypes.c_double(),
        )
        n_in, n_out = len(inputs), len(outputs)
        set_refs = (ctypes.c_uint * n_in)(*(entries[name].reference for name in inputs))
        get_refs = (ctypes.c_uint * n_out)(*(entries[name].reference for name in outputs))
        given, taken = (ctypes.c_double * n_in)(), (ctypes.c_double * n_out)()
        to_set, to_get = ctypes.c_size_t(n_in), ctypes.c_size_t(n_out)

        def step(time: float, seconds: float, values: Sequence[float]) -> Sequence[float]:
            given[:] = values  # type: ignore[call-overload]
            now.value, span.value, status = time + offset, seconds, 0
            if (
                set_real(instance, set_refs, to_set, given) > WARNING
                or (status := do_step(instance, now, span, 1)) > WARNING
                or get_real(instance, get_refs, to_get, taken) > WARNING
            ):
                self._time = time
                with self._guard("failed in a step"):
                    if status > WARNING:
                        fmu.explain(status)
                    raise RuntimeError("it refused to set or get a value")
            if log.recent:
                self._pass_on_warnings()
            return taken[:]

        return step

    @contextmanager
    def _guard(self, what: str) -> Iterator[None]:
        try:
            yield
        except WiringError:
            raise
        except Exception as error:  # FMPy raises plain exceptions
            self._sound, said = False, log.cause_first()
            log.recent.clear()
            if missing := _MISSING_LIBRARY.search(f"{error} {' '.join(said)}"):
                raise WiringError(
                    f"{self._description.path.name} needs the shared library "
                    f"{missing[1] or missing[2]}, which this machine lacks. Install it, or add "
                    "its folder to LD_LIBRARY_PATH (DYLD_LIBRARY_PATH on macOS)."
                ) from None
            causes = [*said[:1], str(error)]
            text = f"{what} {self._when(self._time)}: {'; '.join(c.rstrip('.') for c in causes)}"
            if isinstance(error, Stop):
                text = f"asked to stop {self._when(error.time - self._offset)}"
            rest = [line for line in said if line.rstrip(".") not in text]
            told = f" Its log: {' | '.join(rest)}" if rest else ""
            raise EmulatorError(f"{self._name} {text}.{told}") from None
        if log.recent:
            self._pass_on_warnings()

    def _pass_on_warnings(self) -> None:
        for text in log.cause_first():
            self._tell(text)
        log.recent.clear()

    def close(self) -> None:
        with self._held, suppress(Exception):  # the results are in, whatever it says now
            if self._sound:
                self._sound = False
                self._fmu.terminate()


def _divides(part: float, whole: float) -> bool:
    return math.isclose(max(1, round(whole / part)) * part, whole, rel_tol=1e-6)
