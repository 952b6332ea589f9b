"""Radiators and heated floors: their design temperatures, and the heat that their water holds."""

import math
from dataclasses import dataclass

# The room and the supply water in °C, as in Uytterhoeven (2022).
DESIGN_INDOOR = 20.0
DESIGN_SUPPLY = {"radiator": 45.0, "floor": 35.0}
# Supply less return temperature at the design heat, in K.
DESIGN_DROP = 5.0
HOTTEST_SUPPLY = 75.0
# Catalogues rate radiators at these temperatures (EN 442), and their output follows this power.
RATED_TEMPS, RADIATOR_EXPONENT = (75.0, 65.0), 1.3
# In J/(kg·K).
WATER_HEAT_CAPACITY = 4186.0
# The radiators' water and steel, in J/K for each W that they give at this supply and return in °C.
RADIATOR_CAPACITY, USUAL_RADIATOR = 100.0, (45.0, 40.0)
# Of the floor's pipes in the Modelica library: their water in l/m², and their resistance in m²·K/W.
PIPE_WATER, PIPE_RESISTANCE = 0.885, 0.04


@dataclass(frozen=True)
class EmitterDesign:
    """What the user knows of the emitter.

    `temp_supply` and `temp_return` are the water's temperatures when it is `temp_outdoor` outside,
    all in °C. `rated_kw` is the radiators' catalogue output at 75/65/20 °C.
    """

    temp_outdoor: float = -8.0
    temp_supply: float | None = None
    temp_return: float | None = None
    rated_kw: float | None = None
    water_volume_l: float | None = None

    def resolve(self, emitter: str, load_kw: float) -> tuple[tuple[float, float], float]:
        """The supply and return temperatures in °C, and the heat in kW that is emitted at them.

        An emitter without a rating is taken to just meet `load_kw`. Radiators with a rating and no
        temperatures get the supply at which they meet it.
        """
        rated = self.rated_kw if emitter == "radiator" else None
        supply = self.temp_supply
        if supply is None and self.temp_return is not None:
            supply = self.temp_return + DESIGN_DROP
        if supply is None:
            supply = (
                min(supply_for(load_kw, rated), HOTTEST_SUPPLY) if rated else DESIGN_SUPPLY[emitter]
            )
        temps = supply, self.temp_return or supply - DESIGN_DROP
        return temps, rated * radiator_factor(temps, RATED_TEMPS) if rated else load_kw


def mean_excess(temps: tuple[float, float]) -> float:
    """How much warmer than the room the water is, as a logarithmic mean, in K.

    ΔT = (supply − return) / ln((supply − 20) / (return − 20)),    all in °C
    """
    supply, back = temps
    return (supply - back) / math.log((supply - DESIGN_INDOOR) / (back - DESIGN_INDOOR))


def radiator_factor(temps: tuple[float, float], known_at: tuple[float, float]) -> float:
    """A radiator's output at `temps` over that at `known_at`, each a supply and return in °C.

    The output goes with `mean_excess` to the power 1.3.
    """
    return float((mean_excess(temps) / mean_excess(known_at)) ** RADIATOR_EXPONENT)


def supply_for(load_kw: float, rated_kw: float) -> float:
    """The supply temperature at which radiators of that rating give the load, in °C."""
    excess = mean_excess(RATED_TEMPS) * (load_kw / rated_kw) ** (1 / RADIATOR_EXPONENT)
    return DESIGN_INDOOR + DESIGN_DROP + max(DESIGN_DROP / math.expm1(DESIGN_DROP / excess), 0.5)
