"""The tables [[emulator.fmu]] and [emulator.signals], checked against the FMUs themselves."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

from cosim.errors import InputError
from cosim.inputs.boundary import Signal
from cosim.plants.heated import STANDARD_UNITS
from cosim.schema import Experiment
from emulators import units
from emulators.base import Variable, WiringError, nearest
from emulators.coupled import Port
from emulators.description import REALS, Description, Entry, Value, describe

POWERS = ("heat", "power_electric")


@contextmanager
def under(key: str) -> Iterator[None]:
    """Refusals become bad input, and say which key to look at."""
    try:
        yield
    except WiringError as error:
        raise InputError(f"{key}: {error}") from None


def factor(variable: Variable, unit: str) -> float | None:
    """How many of `unit` one of the variable's own makes, if it is that kind of quantity."""
    try:
        return units.conversion(variable.definition or variable.unit or "1", unit)[0]
    except ValueError:
        return None


class Wiring:
    """Variables go by "fmu.variable"."""

    def __init__(self, experiment: Experiment) -> None:
        self._table, self._pump = experiment.emulator, experiment.heat_pump
        self.signals = self._table.signals
        if not self._table.fmu or "command" not in self.signals:
            raise InputError(
                'emulator.kind = "fmu" needs a table [[emulator.fmu]], and a command in '
                "[emulator.signals]. `cosim inspect FILE.fmu --out FILE.toml` writes both."
            )
        self.descriptions: dict[str, Description] = {}
        self.declared: dict[str, str] = {}
        for fmu in self._table.fmu:
            if fmu.name in self.descriptions:
                raise InputError(f"emulator.fmu: two are named {fmu.name!r}. Rename one.")
            with under(f"emulator.fmu.{fmu.name}"):
                self.descriptions[fmu.name] = describe(fmu.path)
            for name, unit in fmu.units.items():
                self._declare(f"emulator.fmu.{fmu.name}.units", f"{fmu.name}.{name}", unit)
        for name, wire in self.signals.items():
            key = wire.checked_key(name)
            for path in wire.variable:
                self.entry(key, path)
                if wire.unit:
                    self._declare(key, path, wire.unit)
        for connection in self._table.connections:
            for path in connection:
                self.entry("emulator.connections", path)

    def entry(self, key: str, path: str) -> Entry:
        """With the unit that the experiment gives it, if its FMU gives none."""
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
        entry = entries[name]
        if entry.type == "String":
            raise InputError(f"{key}: {path} is text, which can only be set among the parameters.")
        if path in self.declared and not entry.variable.unit:
            return replace(entry, variable=replace(entry.variable, unit=self.declared[path]))
        return entry

    def _declare(self, key: str, path: str, unit: str) -> None:
        known = self.entry(key, path).variable
        try:
            same = not known.unit or units.conversion(known.definition or known.unit, unit) == (
                1,
                0,
            )
            units.parse(unit)
        except ValueError as error:
            raise InputError(f"{key}: {path}: {error}.") from None
        if not same:
            raise InputError(
                f"{key}: {path} is in {known.unit}, not in {unit}. Give a unit only where the FMU "
                "declares none; values are converted for you."
            )
        self.declared[path] = unit

    def feeds(self, name: str) -> bool:
        """Whether one of our signals goes into an FMU."""
        paths = self.signals[name].variable if name in self.signals else []
        return any(self.entry(name, path).causality == "input" for path in paths)

    @property
    def _command(self) -> Entry:
        return self.entry("emulator.signals.command", self.signals["command"].variable[0])

    @property
    def command_is_heat(self) -> bool:
        return factor(self._command.variable, "kW") is not None

    @property
    def command_unit(self) -> str:
        return "kW" if self.command_is_heat else self._command.variable.unit or "1"

    @property
    def command_range(self) -> tuple[float, float]:
        """In kW if it is a power, and else in the variable's own unit."""
        wire, entry, size = self.signals["command"], self._command, self._pump.size_kw
        kw = factor(entry.variable, "kW")
        least, most = (0, 1) if entry.type == "Boolean" else (entry.min, entry.max)
        # Some tools write the greatest number there is for "no limit".
        least, most = (None if v is None or abs(v) > 1e30 else v for v in (least, most))
        low = next((v for v in (wire.min, least, 0 if kw else None) if v is not None), None)
        high = most if wire.max is None else wire.max
        if kw and size is not None:
            high = size / kw if high is None else min(high, size / kw)
        where = f"emulator.signals.command: {wire.variable[0]}"
        if low is None or high is None:
            raise InputError(f"{where} has no limits in its FMU. Give min and max.")
        if low > high or (low == high and size is None):
            raise InputError(f"{where} would run from {low:g} to {high:g}. Put min below max.")
        if (least is not None and low < least) or (most is not None and high > most):
            raise InputError(
                f"{where} has min {least} and max {most} in its FMU. Keep min and max within them."
            )
        return low * (kw or 1), high * (kw or 1)

    def ports(self, actual: Mapping[str, Signal]) -> tuple[dict[str, list[Port]], dict[str, Port]]:
        """The inputs and outputs of the coupled FMUs, in our units."""
        inputs, outputs = {}, {}
        for name, wire in self.signals.items():
            key = f"emulator.signals.{name}"
            if name == "command":
                unit = "kW" if self.command_is_heat else None
                inputs[name] = [Port(path, unit) for path in wire.variable]
            elif name in actual and self.feeds(name):
                inputs[name] = [Port(path, actual[name].unit) for path in wire.variable]
            elif self.feeds(name) and name not in STANDARD_UNITS:
                raise InputError(
                    f"{key}: {wire.variable[0]} is an input, and no signal of that name exists to "
                    f"feed it. {nearest(name, ['command', *actual])} A constant goes among the "
                    "FMU's parameters."
                )
            elif len(wire.variable) > 1:
                raise InputError(f"{key}: a recorded signal has one variable. Give each a name.")
            elif name in actual and name != "temp_outdoor":
                raise InputError(
                    f"{key}: this signal is ours to give, and {wire.variable[0]} is no input. "
                    "To record the variable, choose another name."
                )
            else:
                outputs[name] = self._output(name, wire.variable[0])
        if "temp_air" not in outputs:
            raise InputError(
                "emulator.signals.temp_air is missing. Name the variable of the room's temperature."
            )
        return inputs, outputs

    def _output(self, name: str, path: str) -> Port:
        variable = self.entry(name, path).variable
        if name in POWERS:
            return Port(path, "kW", "integral" if factor(variable, "J") else "mean")
        return Port(path, "degC" if name.startswith("temp_") else None)

    def parameters(self, notes: list[str]) -> dict[str, dict[str, Value]]:
        """Each FMU's, with the heat pump's size and the switches of BOPTEST's inputs."""
        values = {
            f"{fmu.name}.{k}": v for fmu in self._table.fmu for k, v in fmu.parameters.items()
        }
        wired = {target for _, target in self._table.connections}
        wired |= {
            path for k, wire in self.signals.items() if self.feeds(k) for path in wire.variable
        }
        if both := sorted(wired & values.keys()):
            raise InputError(f"emulator.fmu: {both[0]} is both wired and a parameter. Keep one.")
        for path, value in self._size().items():
            if path in values:
                notes.append(f"heat_pump.size_kw replaces {path} = {values[path]} by {value:g}")
            values[path] = value
        inputs = [
            f"{member}.{name}"
            for member, description in self.descriptions.items()
            for name in description.inputs
        ]
        idle = [path for path in inputs if path not in wired and path not in values]
        for path in sorted(wired | values.keys()):
            switch = f"{path.removesuffix('_u')}_activate"
            if path.endswith("_u") and switch in idle:
                notes.append(f"{switch} is set to true, so that {path} acts")
                values[switch] = True
                idle.remove(switch)
        if idle:
            more = f" and {len(idle) - 8} more" * (len(idle) > 8)
            notes.append(f"these inputs keep their start values: {', '.join(idle[:8])}{more}")
        found: dict[str, dict[str, Value]] = {member: {} for member in self.descriptions}
        for path, value in values.items():
            member, _, name = path.partition(".")
            found[member][name] = value
        return found

    def _size(self) -> dict[str, float]:
        path, size = self._pump.parameter, self._pump.size_kw
        if path is None:
            if size is None:
                return {}
            raise InputError(
                "heat_pump.size_kw has no effect on your FMU, so it cannot be given or sized. Name "
                'the parameter that sets the size, as in heat_pump.parameter = "house.P_nominal".'
            )
        entry = self.entry("heat_pump.parameter", path)
        if entry.causality != "parameter" or entry.type not in REALS:
            raise InputError(
                f"heat_pump.parameter: {path} is a {entry.type} with the causality "
                f"{entry.causality}, so it cannot set the size. Name a real parameter."
            )
        kw = factor(entry.variable, "kW")
        per_kw = self._pump.parameter_per_kw or (kw and 1 / kw)
        if not per_kw:
            raise InputError(
                f"heat_pump.parameter: {path} is not in a unit of power. Give its value for each "
                "kW as heat_pump.parameter_per_kw."
            )
        return {} if size is None else {path: size * per_kw}
