"""The points of a BOPTEST test case, for the wiring, and its ports as links to them."""

import math
from collections.abc import Mapping, Sequence

from cosim.errors import InputError
from cosim.plants.boptest.inputs import Survey
from cosim.plants.wiring import PlantPoint, Wiring, limits_of
from emulators import units
from emulators.base import Variable, nearest
from emulators.boptest import Link
from emulators.coupled import Port


class CasePoints:
    is_test_case = True

    def __init__(self, survey: Survey) -> None:
        self._inputs = {k: about for k, about in survey.inputs.items() if k.endswith("_u")}
        self._measurements = survey.measurements

    def point(self, key: str, path: str, *, to_set: bool = False) -> PlantPoint:
        if path in self._inputs:
            about = self._inputs[path]
            limits = limits_of(about.get("Minimum"), about.get("Maximum"))
            switch = f"{path.removesuffix('_u')}_activate"
            return PlantPoint(Variable(about.get("Unit") or None), True, *limits, switch=switch)
        what, known = ("input", self._inputs) if to_set else ("measurement", self._measurements)
        if path not in known:
            raise InputError(f"{key}: the test case has no {what} {path}. {nearest(path, known)}")
        return PlantPoint(Variable(known[path].get("Unit") or None), False)

    def check_fixed(self, fixed: Mapping[str, float], inputs: Mapping[str, Link]) -> None:
        for name, value in fixed.items():
            point = self.point("emulator.boptest.fixed", name, to_set=True)
            if not point.low <= value <= point.high:
                raise InputError(
                    f"emulator.boptest.fixed.{name} must lie between {point.low:g} and "
                    f"{point.high:g}."
                )
        written = [*fixed, *(name for link in inputs.values() for name in link.points)]
        if twice := {name for name in written if written.count(name) > 1}:
            raise InputError(f"emulator.signals: {min(twice)} is set twice. Keep one of them.")


def link(wiring: Wiring, name: str, ports: Sequence[Port], *, inward: bool) -> Link:
    key = wiring.keys.get(name, f"emulator.signals.{name}")
    points = {port.variable: wiring.point(key, port.variable) for port in ports}
    unit = ports[0].unit or points[ports[0].variable].variable.unit
    conversions, (low, high) = {}, ports[0].limits or (-math.inf, math.inf)
    for path, point in points.items():
        if point.is_input and not inward:
            raise InputError(f"{key}: the test case has no measurement {path}, which is an input.")
        pair = (unit, point.variable.unit) if inward else (point.variable.unit, unit)
        try:
            conversions[path] = a, b = units.conversion(pair[0] or "1", pair[1] or "1")
        except ValueError:
            raise InputError(
                f"{key}: {path} does not fit, as {pair[0]} cannot be converted to {pair[1]}. "
                "Name a point of the right quantity."
            ) from None
        low, high = max(low, (point.low - b) / a), min(high, (point.high - b) / a)
    return Link(Variable(unit, mean=ports[0].kind != "instant"), conversions, (low, high))
