"""The variables of [[emulator.fmu]], which go by "fmu.variable", and the values set on them."""

from collections.abc import Iterable

from cosim.errors import InputError
from cosim.plants.wiring import PlantPoint, Wiring, factor, limits_of, under
from cosim.schema import Experiment
from emulators.base import nearest
from emulators.description import REALS, Description, Entry, Value, describe, start_value

_MOST_LISTED = 8


class FmuVariables:
    is_test_case = False

    def __init__(self, experiment: Experiment) -> None:
        self._table, self._pump = experiment.emulator, experiment.heat_pump
        if not self._table.fmu:
            raise InputError(
                'emulator.kind = "fmu" needs a table [[emulator.fmu]], and its variables in '
                "[emulator.signals]. `cosim inspect FILE.fmu --out FILE.toml` writes both."
            )
        self.descriptions: dict[str, Description] = {}
        for fmu in self._table.fmu:
            if fmu.name in self.descriptions:
                raise InputError(f"emulator.fmu: two are named {fmu.name!r}. Rename one.")
            with under(f"emulator.fmu.{fmu.name}"):
                self.descriptions[fmu.name] = describe(fmu.path)
        self._given = {
            f"{fmu.name}.{k}": v for fmu in self._table.fmu for k, v in fmu.parameters.items()
        }
        self._inputs = [
            f"{member}.{name}"
            for member, description in self.descriptions.items()
            for name in description.inputs
        ]
        self._connected = {target for _, target in self._table.connections}
        for connection in self._table.connections:
            for path in connection:
                self._entry("emulator.connections", path)

    def wiring(self) -> Wiring:
        wiring = Wiring(self._table, self, self._pump.size_kw)
        for fmu in self._table.fmu:
            for name, unit in fmu.units.items():
                wiring.declare(f"emulator.fmu.{fmu.name}.units", f"{fmu.name}.{name}", unit)
        return wiring

    def point(self, key: str, path: str, *, to_set: bool = False) -> PlantPoint:
        entry = self._entry(key, path)
        if to_set and entry.causality != "input":
            inputs = nearest(path, self._inputs)
            raise InputError(f"{key}: {path} is not an input, so it cannot be set. {inputs}")
        low, high = (0, 1) if entry.type == "Boolean" else limits_of(entry.min, entry.max)
        return PlantPoint(
            entry.variable,
            entry.causality == "input",
            low,
            high,
            start=None if entry.start is None else start_value(entry.start),
            whole=entry.type not in REALS,
            switch=self._switch(path),
        )

    def _entry(self, key: str, path: str) -> Entry:
        member, _, name = path.partition(".")
        if member not in self.descriptions:
            raise InputError(
                f"{key}: no FMU is named {member!r}. Put the FMU's name first, as in "
                f'"{next(iter(self.descriptions))}.{name or path}".'
            )
        entries = self.descriptions[member].entries
        if name not in entries:
            raise InputError(
                f"{key}: {path} does not exist. {nearest(name, entries)} "
                "`cosim inspect FILE.fmu --search WORD` finds variables."
            )
        if entries[name].type == "String":
            raise InputError(f"{key}: {path} is text, which can only be set among the parameters.")
        return entries[name]

    def _switch(self, path: str) -> str | None:
        """BOPTEST's `X_activate` of an input `X_u`, unless the experiment sets that itself."""
        switch = f"{path.removesuffix('_u')}_activate"
        wires = [*self._table.signals.values(), *self._table.commands.values()]
        taken = {*self._given, *self._connected, *(p for wire in wires for p in wire.variable)}
        return switch if path.endswith("_u") and switch in {*self._inputs} - taken else None

    def parameters(self, wiring: Wiring, notes: list[str]) -> dict[str, dict[str, Value]]:
        """Each FMU's, with the heat pump's size and the switches of BOPTEST's inputs."""
        values = dict(self._given)
        fed = [wire for name, wire in wiring.signals.items() if wiring.feeds(name)]
        wired = self._connected | {path for wire in fed for path in wire.variable}
        if both := sorted(wired & values.keys()):
            raise InputError(f"emulator.fmu: {both[0]} is both wired and a parameter. Keep one.")
        for path, value in self._size(wiring).items():
            if path in values:
                notes.append(f"heat_pump.size_kw replaces {path} = {values[path]} by {value:g}")
            values[path] = value
        commanded = {switch for drive in wiring.drives.values() for switch in drive.switches}
        for path in sorted(wired | values.keys()):
            if (switch := self._switch(path)) and switch not in commanded:
                notes.append(f"{switch} is set to true, so that {path} acts")
                values[switch] = True
        if idle := [p for p in self._inputs if p not in {*wired, *values, *commanded}]:
            values |= self._moved_into_range(idle)
            notes.append(f"these inputs keep their start values: {_listed(idle)}")
        found: dict[str, dict[str, Value]] = {member: {} for member in self.descriptions}
        for path, value in values.items():
            member, _, name = path.partition(".")
            found[member][name] = value
        return found

    def _moved_into_range(self, idle: Iterable[str]) -> dict[str, float]:
        """Inputs that are switched off, with a start value that lies within their limits."""
        entries = {path: self._entry("emulator.fmu", path) for path in idle if self._switch(path)}
        return {path: entry.first_value for path, entry in entries.items()}

    def _size(self, wiring: Wiring) -> dict[str, float]:
        path, size = self._pump.parameter, self._pump.size_kw
        if path is None:
            if size is None:
                return {}
            raise InputError(
                "heat_pump.size_kw has no effect on your FMU, so it cannot be given or sized. Name "
                'the parameter that sets the size, as in heat_pump.parameter = "house.P_nominal".'
            )
        entry = self._entry("heat_pump.parameter", path)
        if entry.causality != "parameter" or entry.type not in REALS:
            raise InputError(
                f"heat_pump.parameter: {path} is a {entry.type} with the causality "
                f"{entry.causality}, so it cannot set the size. Name a real parameter."
            )
        kw = factor(wiring.point("heat_pump.parameter", path).variable, "kW")
        per_kw = self._pump.parameter_per_kw or (kw and 1 / kw)
        if not per_kw:
            raise InputError(
                f"heat_pump.parameter: {path} is not in a unit of power. Give its value for each "
                "kW as heat_pump.parameter_per_kw."
            )
        return {} if size is None else {path: size * per_kw}


def _listed(names: Iterable[str]) -> str:
    first, rest = list(names)[:_MOST_LISTED], list(names)[_MOST_LISTED:]
    return f"{', '.join(first)} and {len(rest)} more" if rest else ", ".join(first)
