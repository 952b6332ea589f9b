"""[emulator.zones], [emulator.commands] and [emulator.signals], as a layout and ports.

They are checked against the plant's own points, be those an FMU's variables or a test case's.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

from controllers.base import Command, Layout, Zone
from cosim.errors import InputError
from cosim.inputs.boundary import Signal
from cosim.schema.emulator import CommandKeys, EmulatorKeys, WireKeys
from emulators import units
from emulators.base import Variable, WiringError, nearest
from emulators.coupled import Port

# Beyond these, in °C, a zone or any other temperature shows that a solver has gone astray.
ZONE_LIMITS, TEMPERATURE_LIMITS = (-100.0, 200.0), (-273.16, 3000.0)
_TEMPERATURE_KINDS = ("flow-temperature", "setpoint")


@dataclass(frozen=True)
class PlantPoint:
    """A variable of the plant. `whole` marks an integer or a Boolean.

    `switch` is the input that makes this one act in place of the plant's own control.
    """

    variable: Variable
    is_input: bool
    low: float = -math.inf
    high: float = math.inf
    start: float | None = None
    whole: bool = False
    switch: str | None = None


class Points(Protocol):
    # A test case records any power in kW, and takes an input of any name as a further command.
    # Its short `command` stays in the point's own unit.
    is_test_case: bool

    def point(self, key: str, path: str, *, to_set: bool = False) -> PlantPoint:
        """Or an InputError that starts with `key`."""


@dataclass(frozen=True)
class Drive:
    """A command, its ports, and the value with which the plant starts."""

    command: Command
    ports: list[Port]
    start: float
    switches: list[str]
    whole: bool
    # Whether the start value acts, where else the plant's own control would.
    starts_on: bool

    def acting(self, value: float) -> float:
        """The nearest value that the plant can take."""
        if math.isnan(value):
            return value
        low, high = self.command.low, self.command.high
        if self.command.kind == "on-off":
            return high if value >= (low + high) / 2 else low
        return float(round(value)) if self.whole else value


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


def limits_of(low: float | None, high: float | None) -> tuple[float, float]:
    """Some tools write the greatest number there is for "no limit"."""
    return (
        -math.inf if low is None or abs(low) > 1e30 else float(low),
        math.inf if high is None or abs(high) > 1e30 else float(high),
    )


class Wiring:
    """`size_kw` caps the commands of heat."""

    def __init__(self, table: EmulatorKeys, points: Points, size_kw: float | None = None) -> None:
        self._table, self._points, self._size = table, points, size_kw
        self.declared: dict[str, str] = {}
        self.signals = dict(table.signals)
        self.keys = {name: wire.checked_key(name) for name, wire in self.signals.items()}
        for short, long in (("temp_air", table.zones), ("command", table.commands)):
            if long and short in self.signals:
                tables = "emulator.zones" if long is table.zones else "emulator.commands"
                raise InputError(f"emulator.signals.{short} is short for [{tables}]. Keep one.")
        temps = {name: WireKeys(**dict(zone.temp)) for name, zone in table.zones.items()}
        wires = [(f"zones.{k}.temp", f"temp_air_{k}", v) for k, v in temps.items()]
        wires += [(f"commands.{k}", f"command_{k}", v) for k, v in table.commands.items()]
        for key, name, wire in wires:
            if name in self.signals:
                raise InputError(f"{self.keys[name]} is given by emulator.{key}. Rename one.")
            self.signals[name], self.keys[name] = wire, f"emulator.{key}"
        if not table.zones and "temp_air" not in self.signals:
            raise InputError(
                "emulator.signals.temp_air is missing. Name the variable of the room's "
                "temperature, or give a table [emulator.zones.NAME] for each room."
            )
        for name, wire in self.signals.items():
            for path in wire.variable:
                self.point(self.keys[name], path, to_set=name in self._command_names)
                if wire.unit:
                    self.declare(self.keys[name], path, wire.unit)

    def point(self, key: str, path: str, *, to_set: bool = False) -> PlantPoint:
        """With the unit that the experiment gives it, if the plant gives none."""
        point = self._points.point(key, path, to_set=to_set)
        if path in self.declared and not point.variable.unit:
            return replace(point, variable=replace(point.variable, unit=self.declared[path]))
        return point

    def declare(self, key: str, path: str, unit: str) -> None:
        known = self.point(key, path).variable
        try:
            units.parse(unit)
            change = units.conversion(known.definition or known.unit or unit, unit)
        except ValueError as error:
            raise InputError(f"{key}: {path}: {error}.") from None
        if change != (1, 0):
            raise InputError(
                f"{key}: {path} is in {known.unit}, not in {unit}. Give a unit only where the "
                "plant declares none; values are converted for you."
            )
        self.declared[path] = unit

    def feeds(self, name: str) -> bool:
        """Whether a signal of this name goes into the plant."""
        paths = self.signals[name].variable if name in self.signals else []
        return any(self.point(name, path).is_input for path in paths)

    @cached_property
    def zones(self) -> tuple[Zone, ...]:
        """A lone zone has the bounds `comfort_min` and `comfort_max`, whatever its name."""
        names = list(self._table.zones)
        if len(names) > 1:
            return tuple(
                Zone(k, f"temp_air_{k}", f"comfort_min_{k}", f"comfort_max_{k}") for k in names
            )
        return (Zone(names[0], f"temp_air_{names[0]}") if names else Zone("room", "temp_air"),)

    @cached_property
    def _command_names(self) -> list[str]:
        short = ["command"] if "command" in self.signals else []
        return short + [f"command_{name}" for name in self._table.commands]

    @cached_property
    def drives(self) -> dict[str, Drive]:
        return {name: self._drive(name) for name in self._command_names}

    def layout(self, drivers: Sequence[str]) -> Layout:
        commands = tuple(drive.command for drive in self.drives.values())
        return Layout(self.zones, commands, tuple(drivers))

    @property
    def command_range(self) -> tuple[float, float]:
        """Of the first command."""
        first = next((drive.command for drive in self.drives.values()), None)
        return (first.low, first.high) if first else (0.0, 0.0)

    def _drive(self, name: str) -> Drive:
        key, wire = self.keys[name], self.signals[name]
        long = isinstance(wire, CommandKeys)
        keys = wire if isinstance(wire, CommandKeys) else CommandKeys(**wire.model_dump())
        points = [self.point(key, path, to_set=True) for path in wire.variable]
        first, where = points[0], f"{key}: {wire.variable[0]}"
        may_be_heat = (long or not self._points.is_test_case) and not keys.cools
        kind = keys.kind or _kind_of(first, may_be_heat=may_be_heat)
        # The short form shows a temperature in the variable's own unit.
        unit = "kW" if kind == "heat" else "degC" if kind in _TEMPERATURE_KINDS and long else None
        scale, offset = 1.0, 0.0
        if unit:
            if factor(first.variable, unit) is None:
                raise InputError(
                    f'{where} is in {first.variable.unit or "no unit"}, which does not fit kind = "'
                    f'{kind}". Choose another kind, or give its unit if the plant declares none.'
                )
            own = first.variable.definition or first.variable.unit or unit
            scale, offset = units.conversion(own, unit)
        low, high = self._span(where, keys, points, scale if kind == "heat" else None)
        start = keys.start
        if start is None:
            start = min(max(first.start or 0.0, low), high)
        elif not low <= start <= high:
            raise InputError(f"{key}.start must lie between {low:g} and {high:g}.")
        heats = self._served(key, name.removeprefix("command_"), keys.zones)
        switches = [point.switch for point in points if point.switch]
        default = None
        if switches:
            default = math.nan
        elif not heats or (kind == "setpoint" and start in (keys.start, first.start)):
            default = start * scale + offset
        command = Command(
            name,
            unit or first.variable.unit or "1",
            low * scale + offset,
            high * scale + offset,
            delivered=self._delivered(name) if kind == "heat" else None,
            heats=heats,
            default=default,
            kind=kind,
            cools=keys.cools,
        )
        ports = [Port(path, unit) for path in wire.variable]
        whole = first.whole and not unit
        return Drive(
            command, ports, start * scale + offset, switches, whole, keys.start is not None
        )

    def _span(
        self, where: str, keys: CommandKeys, points: Sequence[PlantPoint], kw: float | None
    ) -> tuple[float, float]:
        """In the variable's unit. `kw` is what one of that makes, for a command of heat."""
        least, most = max(p.low for p in points), min(p.high for p in points)
        low, high = least if keys.min is None else keys.min, most if keys.max is None else keys.max
        if keys.kind == "on-off":
            low, high = (0 if math.isinf(low) else low), (1 if math.isinf(high) else high)
        if kw and math.isinf(low):
            low = 0
        if kw and self._size is not None:
            high = min(high, self._size / kw)
        if math.isinf(high - low):
            raise InputError(f"{where} has no limits of its own. Give min and max.")
        if low > high or (low == high and self._size is None):
            raise InputError(f"{where} would run from {low:g} to {high:g}. Put min below max.")
        if low < least or high > most:
            raise InputError(
                f"{where}: Keep min and max within the {least:g} to {most:g} it allows."
            )
        return low, high

    def _served(self, key: str, name: str, given: Sequence[str] | None) -> tuple[str, ...]:
        """The zones that are given; else that of the command's name; else all."""
        known = [zone.name for zone in self.zones]
        for zone in given or ():
            if zone not in known:
                raise InputError(f"{key}.zones: there is no zone {zone!r}. {nearest(zone, known)}")
        if given is not None:
            return tuple(given)
        return (name,) if name in known else tuple(known)

    def _delivered(self, command: str) -> str | None:
        own = "heat" + command.removeprefix("command")
        if own in self.signals:
            return own
        return "heat" if "heat" in self.signals and len(self._command_names) == 1 else None

    def ports(
        self, actual: Mapping[str, Signal]
    ) -> tuple[dict[str, list[Port]], dict[str, list[Port]]]:
        """The emulator's inputs and outputs, in our units. An output's ports add up."""
        inputs, outputs = {}, {}
        heats = [f"heat_{name}" for name in self._table.commands if f"heat_{name}" in self.signals]
        powers, temps = ["heat", "power_electric", *heats], [zone.temp for zone in self.zones]
        for name, wire in self.signals.items():
            key, is_fed = self.keys[name], self.feeds(name) and name not in (*powers, *temps)
            if name in self.drives:
                inputs[name] = self.drives[name].ports
            elif is_fed and name in actual:
                unit = None if actual[name].unit == "1" else actual[name].unit  # none was given
                inputs[name] = [Port(path, unit) for path in wire.variable]
            elif is_fed and self._points.is_test_case:
                inputs[name] = [Port(path) for path in wire.variable]
            elif is_fed:
                raise InputError(
                    f"{key}: {wire.variable[0]} is an input, and no signal of that name exists to "
                    f"feed it. {nearest(name, ['command', *actual])} A further command goes into "
                    "[emulator.commands], a file or schedule into [known], and a constant among "
                    "the FMU's parameters."
                )
            elif name in actual and (name != "temp_outdoor" or self._points.is_test_case):
                source = "the server's data" if self._points.is_test_case else "the experiment"
                raise InputError(
                    f"{key}: this signal is ours to give, from {source}, and {wire.variable[0]} is "
                    "no input. To record the variable, choose another name."
                )
            else:
                outputs[name] = self._recorded(key, name, wire, name in powers, name in temps)
        if heats and len(heats) == len(self._table.commands) and "heat" not in outputs:
            outputs["heat"] = [port for name in heats for port in outputs[name]]
        return inputs, outputs

    def _recorded(self, key: str, name: str, wire: WireKeys, power: bool, zone: bool) -> list[Port]:
        variables = [self.point(key, path).variable for path in wire.variable]
        several = len(variables) > 1
        if (several or self._points.is_test_case) and not zone:
            power = power or all(factor(variable, "kW") for variable in variables)
        if power:
            return [
                Port(path, "kW", "integral" if factor(variable, "J") else "mean")
                for path, variable in zip(wire.variable, variables, strict=True)
            ]
        if several:
            raise InputError(f"{key}: only powers add up. Give each variable a name of its own.")
        is_temperature = name.startswith("temp_")
        if self._points.is_test_case and not zone:
            is_temperature = name.startswith("temp") and variables[0].unit == "K"
        if not is_temperature:
            return [Port(wire.variable[0])]
        return [Port(wire.variable[0], "degC", limits=ZONE_LIMITS if zone else TEMPERATURE_LIMITS)]


def _kind_of(point: PlantPoint, *, may_be_heat: bool) -> str:
    if point.whole and point.high - point.low == 1:
        return "on-off"
    if may_be_heat and factor(point.variable, "kW"):
        return "heat"
    return "setpoint" if factor(point.variable, "K") else "modulation"
