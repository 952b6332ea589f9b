"""The table [emulator.signals], checked against the points of a BOPTEST test case."""

import math
from collections.abc import Sequence

from cosim.errors import InputError
from cosim.plants.boptest.inputs import Survey
from cosim.plants.heated import STANDARD_UNITS
from cosim.schema.emulator import EmulatorKeys, WireKeys
from emulators import units
from emulators.base import Variable, nearest
from emulators.boptest import Link


def command_range(wire: WireKeys, survey: Survey) -> tuple[float, float]:
    """In the unit of its points."""
    key = "emulator.signals.command"
    lows, highs = zip(*(_limits(key, point, survey) for point in wire.variable), strict=True)
    least, most = max(lows), min(highs)
    low, high = least if wire.min is None else wire.min, most if wire.max is None else wire.max
    # The server would clip a command beyond its limits, and the controller not know it.
    if not (least <= low < high <= most and high - low < 1e30):
        raise InputError(
            f"{key}: give a min below a max, within the {least:g} to {most:g} that "
            f"{wire.variable[0]} allows."
        )
    return low, high


def links(table: EmulatorKeys, survey: Survey) -> tuple[dict[str, Link], dict[str, Link]]:
    """The emulator's inputs and outputs."""
    inputs, outputs = {}, {}
    for name, wire in table.signals.items():
        key = wire.checked_key(name)
        if name == "command" or (wire.variable[0] in survey.inputs and name not in STANDARD_UNITS):
            inputs[name] = _input(key, name, wire, survey)
        elif name in survey.actual:
            raise InputError(f"{key} comes from the server's data. Choose another name.")
        else:
            outputs[name] = _output(key, name, wire, survey)
    for point, value in table.boptest.fixed.items():
        least, most = _limits("emulator.boptest.fixed", point, survey)
        if not least <= value <= most:
            raise InputError(
                f"emulator.boptest.fixed.{point} must lie between {least:g} and {most:g}."
            )
    written = [*table.boptest.fixed, *(point for link in inputs.values() for point in link.points)]
    if twice := {point for point in written if written.count(point) > 1}:
        raise InputError(f"emulator.signals: {min(twice)} is set twice. Keep one of them.")
    return inputs, outputs


def _limits(key: str, point: str, survey: Survey) -> tuple[float, float]:
    known = [name for name in survey.inputs if name.endswith("_u")]
    if point not in known:
        raise InputError(f"{key}: the test case has no input {point}. {nearest(point, known)}")
    least, most = (survey.inputs[point].get(k) for k in ("Minimum", "Maximum"))
    return -math.inf if least is None else float(least), math.inf if most is None else float(most)


def _input(key: str, name: str, wire: WireKeys, survey: Survey) -> Link:
    for point in wire.variable:
        _limits(key, point, survey)
    own = _units(key, wire, [survey.inputs[point].get("Unit") for point in wire.variable])
    unit = survey.actual[name].unit if name in survey.actual else own[wire.variable[0]]
    return Link(Variable(unit), {p: _conversion(key, p, unit, u) for p, u in own.items()})


def _output(key: str, name: str, wire: WireKeys, survey: Survey) -> Link:
    known = survey.measurements
    for point in wire.variable:
        if point not in known:
            raise InputError(
                f"{key}: the test case has no measurement {point}. {nearest(point, known)}"
            )
    own = _units(key, wire, [known[point].get("Unit") for point in wire.variable])
    first = own[wire.variable[0]]
    usual = "kW" if first == "W" else "degC" if first == "K" and name.startswith("temp") else first
    unit = STANDARD_UNITS.get(name, usual)
    if len(own) > 1 and unit != "kW":
        raise InputError(f"{key}: only powers add up. Name one point.")
    points = {p: _conversion(key, p, u, unit) for p, u in own.items()}
    return Link(Variable(unit, mean=unit == "kW"), points)


def _units(key: str, wire: WireKeys, declared: Sequence[str | None]) -> dict[str, str | None]:
    found = {point: unit or wire.unit for point, unit in zip(wire.variable, declared, strict=True)}
    for point, unit in found.items():
        if wire.unit and _conversion(key, point, unit, wire.unit) != (1, 0):
            raise InputError(f"{key}: {point} is in {unit}, not in {wire.unit}. Remove the unit.")
    return found


def _conversion(
    key: str, point: str, source: str | None, target: str | None
) -> tuple[float, float]:
    try:
        return units.conversion(source or "1", target or "1")
    except ValueError:
        raise InputError(
            f"{key}: {point} does not fit, as {source} cannot be converted to {target}. "
            "Name a point of the right quantity."
        ) from None
