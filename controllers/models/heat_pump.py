"""What a heat pump gives at full load. Temperatures are in °C and powers in kW."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

# The outdoor temperature at which a heat pump's size is stated.
DESIGN_OUTDOOR = -8.0


class HeatPumpMap(Protocol):
    """What a heat pump gives at full load.

    `temp_source` is the temperature of the outdoor air or the brine, and `temp_supply` that of the
    leaving water. Both are in °C and may be arrays, which broadcast.
    """

    def cop(self, temp_source: ArrayLike, temp_supply: ArrayLike) -> np.ndarray:
        """Heat over electricity at full load."""

    def capacity(self, temp_source: ArrayLike, temp_supply: ArrayLike) -> np.ndarray:
        """The greatest heat output, in kW."""


def catalogue_fit(c: tuple[float, ...], t: np.ndarray, s: np.ndarray) -> np.ndarray:
    """c₀ + c₁·t + c₂·s + c₃·t² + c₄·s² + c₅·t·s + c₆·atan(t), of source t and supply s in °C.

    In heating, the arc tangent stands for defrosting. From Uytterhoeven (2022), Optimal Operation
    of Thermostatically Controlled Loads in Residential Buildings under Uncertainty, PhD thesis,
    KU Leuven, chapter 8.
    """
    return c[0] + s * (c[2] + c[4] * s) + t * (c[1] + c[3] * t + c[5] * s) + c[6] * np.arctan(t)


@dataclass(frozen=True)
class CatalogueFit:
    """A map whose COP and electric input each follow `catalogue_fit`.

    Args:
        cop_terms: The seven coefficients of the COP.
        input_terms: Those of the electric input at full load, in kW.
        source_range, supply_range: The fitted range, in °C, to which temperatures are clamped.
        input_held_above: The source temperature, in °C, from which the input stays as it is.

    >>> round(float(ALTHERMA.cop(7, 35)), 2)
    3.84
    """

    cop_terms: tuple[float, ...]
    input_terms: tuple[float, ...]
    source_range: tuple[float, float]
    supply_range: tuple[float, float]
    input_held_above: float = np.inf

    def cop(self, temp_source: ArrayLike, temp_supply: ArrayLike) -> np.ndarray:
        return catalogue_fit(self.cop_terms, *self._clamped(temp_source, temp_supply))

    def capacity(self, temp_source: ArrayLike, temp_supply: ArrayLike) -> np.ndarray:
        t, s = self._clamped(temp_source, temp_supply)
        power = catalogue_fit(self.input_terms, np.minimum(t, self.input_held_above), s)
        return catalogue_fit(self.cop_terms, t, s) * power

    def _clamped(self, source: ArrayLike, supply: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        return (
            np.minimum(np.maximum(source, self.source_range[0]), self.source_range[1]),
            np.minimum(np.maximum(supply, self.supply_range[0]), self.supply_range[1]),
        )


# A Daikin Altherma ERLQ008CV03, as fitted in the same chapter.
ALTHERMA = CatalogueFit(
    cop_terms=(6.76, 0.174, -0.136, 6.44e-4, 9.22e-4, -1.93e-3, -4.97e-2),
    input_terms=(3.10e-2, -5.01e-3, 9.55e-2, 2.51e-4, -7.03e-4, -3.97e-5, 2.63e-3),
    source_range=(-20, 20),
    supply_range=(30, 55),
)
# The same unit while it cools. The fit of its input is a small difference of large, rounded terms,
# and would halve from 35 to 43 °C, so it is held at 35 °C.
ALTHERMA_COOLING = CatalogueFit(
    cop_terms=(-32.7, -0.168, 8.33e-2, 1.25e-3, 1.99e-3, -1.01e-3, 25.0),
    input_terms=(382, 1.14, -2.51e-2, -1.41e-2, -5.98e-4, 6.66e-4, -261),
    source_range=(20, 43),
    supply_range=(7, 22),
    input_held_above=35,
)


@dataclass(frozen=True)
class ScaledMap:
    """A unit like `pump`, with `scale` times its capacity."""

    pump: HeatPumpMap
    scale: float

    def cop(self, temp_source: ArrayLike, temp_supply: ArrayLike) -> np.ndarray:
        return self.pump.cop(temp_source, temp_supply)

    def capacity(self, temp_source: ArrayLike, temp_supply: ArrayLike) -> np.ndarray:
        return self.scale * self.pump.capacity(temp_source, temp_supply)


def sized(
    pump: HeatPumpMap, size_kw: float, temp_supply: float, temp_design: float = DESIGN_OUTDOOR
) -> ScaledMap:
    """A unit like `pump` that gives `size_kw` from `temp_design` to `temp_supply`, both in °C.

    >>> round(float(sized(ALTHERMA, 9, 45).capacity(-8, 45)), 6)
    9.0
    """
    return ScaledMap(pump, size_kw / float(pump.capacity(temp_design, temp_supply)))
