"""Several emulators, wired by name, as one emulator."""

from collections.abc import Callable, Mapping, MutableSet, Sequence, Set
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Literal, Protocol, runtime_checkable

import numpy as np

from emulators import units
from emulators.base import Emulator, RowEmulator, Variable, WiringError, nearest
from emulators.tangent import Differentiable, Tangent

# Where a value comes from: its place in the list of all values, a factor and an offset.
Feed = tuple[int, float, float]
MAX_START_ITERATIONS = 100


@runtime_checkable
class Staged(Protocol):
    """An emulator that can exchange values between the two halves of its initialisation."""

    def begin(self, time: float, inputs: Mapping[str, float]) -> None: ...

    def finish(self) -> None: ...


@dataclass(frozen=True)
class Port:
    """A member's variable ("house.TAir") as the group shows it, in `unit` (None: its own).

    An output's `kind` is "instant", "mean" (its value after a step stands for the step), or
    "integral": the variable is an energy, and the port gives the mean power over each step.
    `limits` are those of what is physical, for whoever checks them.
    """

    variable: str
    unit: str | None = None
    kind: Literal["instant", "mean", "integral"] = "instant"
    limits: tuple[float, float] | None = None


class Coupled(RowEmulator):
    """Members exchange values once a step and hold them during it.

    In Gauss-Seidel order each member sees the new outputs of those before it; in Jacobi order
    all see the old ones. `declared` gives units to variables whose FMU states none. `warn` hears
    of a start that is not consistent. Several ports of one output are powers, which add up.
    """

    def __init__(
        self,
        members: Mapping[str, Emulator],
        *,
        connections: Sequence[tuple[str, str]] = (),
        inputs: Mapping[str, Sequence[Port]],
        outputs: Mapping[str, Port | Sequence[Port]],
        order: Literal["gauss-seidel", "jacobi"] = "gauss-seidel",
        declared: Mapping[str, str] | None = None,
        warn: Callable[[str], object] = lambda text: None,
    ) -> None:
        self._warn = warn
        self._members = dict(members)
        sums = {name: [p] if isinstance(p, Port) else p for name, p in outputs.items()}
        self._ports, self._declared = (inputs, sums), declared or {}
        self._jacobi = order == "jacobi"
        self._feeds: dict[str, dict[str, Feed]] = {name: {} for name in members}

        # All values live in one list: the group's inputs, then each member's outputs.
        wanted = [source for source, _ in connections]
        wanted += [port.variable for ports in sums.values() for port in ports]
        self._reads: dict[str, list[str]] = {name: [] for name in members}
        for path in dict.fromkeys(wanted):
            member, name, _ = self._find(path, "outputs")
            self._reads[member].append(name)
        self._paths = paths = [
            f"{member}.{name}" for member, names in self._reads.items() for name in names
        ]
        place = {path: len(inputs) + i for i, path in enumerate(paths)}

        self.inputs = {}
        for index, (name, ports) in enumerate(inputs.items()):
            self.inputs[name] = self._outer(ports[0], "inputs")
            for port in ports:
                self._connect(name, self.inputs[name], index, port.variable)
        for source, target in connections:
            self._connect(source, self._find(source, "outputs")[2], place[source], target)

        self.outputs = {name: self._outer(ports[0], "outputs") for name, ports in sums.items()}
        self._taps: list[Feed] = []
        self._integrals: list[tuple[int, int, float]] = []
        self._addends: list[tuple[int, int, float]] = []
        for column, (name, ports) in enumerate(sums.items()):
            for port in ports:
                inner, outer = self._find(port.variable, "outputs")[2], self.outputs[name]
                if port.kind == "integral":
                    outer = Variable(f"{outer.unit}.s")
                factor, offset = _conversion(port.variable, inner, name, outer)
                if port.kind == "integral":
                    self._integrals.append((column, place[port.variable], factor))
                    factor = 0.0
                if column < len(self._taps):
                    self._addends.append((column, place[port.variable], factor))
                else:
                    self._taps.append((place[port.variable], factor, offset))

        self._held = [0.0] * len(inputs)
        self._signals = [0.0] * len(paths)
        self._latest: Sequence[float] = []
        self._schedule: list[tuple[Callable, list[Feed], slice]] = []

    def _find(self, path: str, side: str) -> tuple[str, str, Variable]:
        member, _, name = path.partition(".")
        if member not in self._members:
            raise WiringError(
                f"{path}: no FMU is named {member!r}. {nearest(member, self._members)}"
            )
        variables = getattr(self._members[member], side)
        if name not in variables:
            exists = name in self._members[member].outputs
            what = "is not an input, so it cannot be set" if exists else "does not exist"
            raise WiringError(f"{path} {what}. {nearest(name, variables)}")
        variable = variables[name]
        if path in self._declared:
            stated = replace(variable, unit=self._declared[path], definition=None)
            if variable.unit and _conversion(path, variable, path, stated) != (1, 0):
                raise WiringError(
                    f"{path} is in {variable.unit} by its FMU, not in {stated.unit}. "
                    "Give a unit only where the FMU declares none."
                )
            variable = stated
        return member, name, variable

    def _outer(self, port: Port, side: str) -> Variable:
        inner = self._find(port.variable, side)[2]
        outer = Variable(port.unit, relative=inner.relative) if port.unit else inner
        return replace(outer, mean=port.kind != "instant")

    def _connect(self, source: str, given: Variable, place: int, target: str) -> None:
        member, name, taken = self._find(target, "inputs")
        if name in self._feeds[member]:
            raise WiringError(f"{target} is connected twice. Keep one of its sources.")
        self._feeds[member][name] = (place, *_conversion(source, given, target, taken))

    def initialise(self, time: float, inputs: Mapping[str, float]) -> None:
        self.set(inputs)
        values = self._held + self._signals
        known = {i for i, name in enumerate(self.inputs) if name in inputs}
        waiting = list(reversed(self._members))
        while waiting:
            # Sources first. If none is ready, the rest holds a loop.
            ready = [
                k
                for k in waiting
                if all(self._ready(i, known) for i, _, _ in self._feeds[k].values())
            ]
            if ready:
                self._members[ready[0]].initialise(time, self._fed(ready[0], values, known))
            else:
                self._initialise_loop(waiting, time, values, known)
            for name in ready[:1] or waiting.copy():
                self._read(name, self._reads[name], values, known)
                waiting.remove(name)
        first, self._schedule = len(self._held), []
        for name, member in self._members.items():
            feeds, reads = self._feeds[name], self._reads[name]
            span = slice(first, first := first + len(reads))
            self._schedule.append((member.stepper(list(feeds), reads), list(feeds.values()), span))
        self._signals = values[len(self._held) :]
        self._latest = latest = [values[i] * a + b for i, a, b in self._taps]
        for column, i, factor in self._addends:
            latest[column] += values[i] * factor

    def _ready(self, place: int, known: Set[int]) -> bool:
        """One of the group's inputs that has no first value will not get one."""
        return place < len(self._held) or place in known

    def _fed(self, member: str, values: list[float], known: Set[int]) -> dict[str, float]:
        feeds = self._feeds[member].items()
        return {name: values[i] * a + b for name, (i, a, b) in feeds if i in known}

    def _read(
        self, member: str, names: Sequence[str], values: list[float], known: MutableSet[int]
    ) -> None:
        for name, value in zip(names, self._members[member].get(names), strict=True):
            place = len(self._held) + self._paths.index(f"{member}.{name}")
            values[place] = value
            known.add(place)

    def _initialise_loop(
        self, names: list[str], time: float, values: list[float], known: MutableSet[int]
    ) -> None:
        """Pass the connected values round until they stand still (FMI 2.0, section 4.2.4)."""
        passed = {
            i - len(self._held) for feeds in self._feeds.values() for i, _, _ in feeds.values()
        }
        sources = {path for i, path in enumerate(self._paths) if i in passed}
        reads = {k: [n for n in self._reads[k] if f"{k}.{n}" in sources] for k in names}
        staged = {k: m for k in names if isinstance(m := self._members[k], Staged)}
        for name in names:
            start = staged[name].begin if name in staged else self._members[name].initialise
            start(time, self._fed(name, values, known))
            self._read(name, reads[name], values, known)
        first = values.copy()
        for _ in range(MAX_START_ITERATIONS):
            before = values.copy()
            for name in staged:
                self._members[name].set(self._fed(name, values, known))
                self._read(name, reads[name], values, known)
            if np.allclose(values, before, rtol=1e-9, atol=1e-12):
                break
        else:
            for name in staged:
                self._members[name].set(self._fed(name, first, known))
            self._warn(
                f"the values that {' and '.join(names)} pass round a loop found no consistent "
                "start. Give a state in the loop a fixed start value"
            )
        for member in staged.values():
            member.finish()

    def advance(
        self, time: float, seconds: float, rows: Sequence[list[float]]
    ) -> list[Sequence[float]]:
        results: list[Sequence[float]] = []
        for index, row in enumerate(rows):
            old = row + self._signals
            new = old.copy()
            seen = old if self._jacobi else new
            now = time + index * seconds
            for step, feeds, span in self._schedule:
                new[span] = step(now, seconds, [seen[i] * a + b for i, a, b in feeds])
            result = [new[i] * a + b for i, a, b in self._taps]
            for column, i, factor in self._integrals:
                result[column] += (new[i] - old[i]) * factor / seconds
            for column, i, factor in self._addends:
                result[column] += new[i] * factor
            results.append(result)
            self._signals = new[len(row) :]
        self._latest = results[-1]
        return results

    def only(self, member: str, inputs: Mapping[str, Sequence[Port]]) -> "Coupled":
        """One member with its ports of this group, and `inputs` in place of its connections."""
        (fed, shown), own = self._ports, f"{member}."
        kept = {name: [p for p in fed[name] if p.variable.startswith(own)] for name in fed}
        return Coupled(
            {member: self._members[member]},
            inputs={**{name: ports for name, ports in kept.items() if ports}, **inputs},
            outputs={k: ports for k, ports in shown.items() if ports[0].variable.startswith(own)},
            declared=self._declared,
        )

    def tangent(self, inputs: Sequence[str], outputs: Sequence[str]) -> Tangent:
        """With members that are joined at every instant. `outputs` must be instants."""
        taps = [self._taps[list(self.outputs).index(name)] for name in outputs]
        chosen = [list(self.inputs).index(name) for name in inputs]
        parts = self._member_tangents([place for place, _, _ in taps], chosen)
        states = [f"{member}.{name}" for member, *_, part in parts for name in part.states]
        n, size = len(states), len(self._held) + len(self._signals)

        # Each rate and value is `direct`·(Δx, Δu, 1) + `passed`·values.
        direct, passed = np.zeros((n + size, n + len(chosen) + 1)), np.zeros((n + size, size))
        direct[n : n + len(self._held), -1] = self._held
        direct[np.add(n, chosen, dtype=int), n + np.arange(len(chosen))] = 1
        first, point = 0, []
        for _, feeds, places, part in parts:
            count = len(part.states)
            rows = [*range(first, first + count), *(n + place for place in places)]
            direct[rows, first : first + count] = part.jacobian[:, :count]
            direct[rows, -1] = part.value
            for j, (place, factor, offset) in enumerate(feeds, count):
                passed[rows, place] += factor * part.jacobian[:, j]
                direct[rows, -1] += (offset - part.point[j]) * part.jacobian[:, j]
            first += count
            point += list(part.point[:count])
        # The mask keeps zeros exact, by which the states that reach no output are known.
        reached = np.linalg.matrix_power(np.eye(size, dtype=bool) | (passed[n:] != 0), size)
        try:
            values = np.linalg.inv(np.eye(size) - passed[n:]) * reached @ direct[n:]
        except np.linalg.LinAlgError:
            raise WiringError("The FMUs' connections form a loop with no one solution.") from None
        shown = np.array([factor * values[place] for place, factor, _ in taps])
        shown[:, -1] += [offset for _, _, offset in taps]
        whole = np.vstack([direct[:n] + passed[:n] @ values, shown])
        point += [self._held[place] for place in chosen]
        return Tangent(states, whole[:, :-1], np.array(point), whole[:, -1])

    def _member_tangents(
        self, wanted: list[int], chosen: list[int]
    ) -> list[tuple[str, list[Feed], list[int], Tangent]]:
        """Of the members on which the values in `wanted` depend, with their feeds and places."""
        first, reads = len(self._held), dict[str, dict[int, str]]()
        for place in wanted:  # which grows
            member, _, name = self._paths[place - first].partition(".")
            if member not in reads:
                wanted += [i for i, _, _ in self._feeds[member].values() if i >= first]
            reads.setdefault(member, {})[place] = name
        parts = []
        for name, read in reads.items():
            emulator = self._members[name]
            if not isinstance(emulator, Differentiable):
                raise WiringError(f"The {name} is no FMU, so it has no directional derivatives.")
            feeds = {k: f for k, f in self._feeds[name].items() if f[0] >= first or f[0] in chosen}
            part = emulator.tangent(list(feeds), list(read.values()))
            parts.append((name, list(feeds.values()), list(read), part))
        return parts

    def fingerprints(self) -> dict[str, str]:
        return {
            name if len(found) == 1 else f"{name}.{inner}": digest
            for name, member in self._members.items()
            for found in [member.fingerprints()]
            for inner, digest in found.items()
        }

    def close(self) -> None:
        with ExitStack() as stack:
            for member in self._members.values():
                stack.callback(member.close)


def _conversion(source: str, given: Variable, target: str, taken: Variable) -> tuple[float, float]:
    if given.unit == taken.unit or {given.unit, taken.unit} == {None, "1"}:
        return 1.0, 0.0
    if given.unit is None or taken.unit is None:
        bare, unit = (source, taken.unit) if given.unit is None else (target, given.unit)
        raise WiringError(
            f"{bare} declares no unit, and the other end of {source} -> {target} is in {unit}. "
            'State its unit in the experiment file, as unit = "...".'
        )
    try:
        return units.conversion(
            given.definition or given.unit,
            taken.definition or taken.unit,
            relative=given.relative or taken.relative,
        )
    except ValueError:
        raise WiringError(
            f"Cannot connect {source} [{given.unit}] to {target} [{taken.unit}]: the units do not "
            "convert. Connect variables of the same quantity."
        ) from None
