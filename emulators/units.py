"""Units as Modelica, FMI and people write them ("W/(m2.K)", "°C"), and conversion between them."""

import math
import re
from functools import cache

from fmus import units as modelica
from fmus.units import Unit, from_bases

KELVIN = 273.15
_SPELLINGS = {"²": "2", "³": "3", "^": "", "°": "deg", "€": "EUR"}
_WHOLE = {"-": "1", "C": "degC"}
_SYMBOLS = {
    # Radians are left out on purpose: tools disagree on whether they are a dimension.
    "rad": Unit(),
    "deg": Unit(factor=math.pi / 180),
    # In a building, C is never a coulomb.
    "C": from_bases(K=1),
    "EUR": from_bases(EUR=1),
    "ct": from_bases(0.01, EUR=1),
    "ppm": Unit(factor=1e-6),
    "Btu": from_bases(1055.05585262, kg=1, m=2, s=-2),
}


@cache
def parse(text: str) -> Unit:
    """Read a unit more freely than Modelica does: all that follows a slash divides."""
    plain = text.strip().translate(str.maketrans(_SPELLINGS))
    products = [re.sub(r"[.*· ]+", ".", part.strip("() ")) for part in plain.split("/")]
    strict = products[0] + "".join(f"/({product})" for product in products[1:])
    unit = modelica.parse(_WHOLE.get(strict, strict), _SYMBOLS)
    if unit is None:
        raise ValueError(
            f"unknown unit {text!r}; write it as Modelica does, such as degC, kW or W/m2"
        )
    return unit


def conversion(
    source: str | Unit, target: str | Unit, *, relative: bool = False
) -> tuple[float, float]:
    """Return (factor, offset) with `target = factor * source + offset`.

    A `relative` quantity, such as a temperature difference, takes no offset.
    """
    if source == target:
        return 1.0, 0.0
    a, b = (parse(unit) if isinstance(unit, str) else unit for unit in (source, target))
    if a.exponents != b.exponents:
        raise ValueError(f"{source} cannot be converted to {target}")
    return a.factor / b.factor, 0.0 if relative else (a.offset - b.offset) / b.factor
