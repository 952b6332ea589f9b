"""Radiators and heated floors: their design temperatures, and the heat that their water holds."""

import math
from dataclasses import dataclass

DESIGN_INDOOR = 20.0
DESIGN_SUPPLY = {"radiator": 45.0, "floor": 35.0}
# Supply less return temperature at the design heat, in K.
DESIGN_DROP = 5.0
HOTTEST_SUPPLY = 75.0
# Catalogues rate radiators at these temperatures (EN 442), and their output follows this power.
RATED_TEMPS, RADIATOR_EXPONENT = (75.0, 65.0), 1.3
WATER_HEAT_CAPACITY = 4186.0
# Water and steel of the radiators, in J/K for each W that they give at those temperatures.
RADIATOR_CAPACITY, USUAL_RADIATOR = 100.0, (45.0, 40.0)
# Of the floor's pipes in the Modelica library: their water in l/m², and their resistance in m²·K/W.
PIPE_WATER, PIPE_RESISTANCE = 0.885, 0.04


@dataclass(frozen=True)
class EmitterDesign:
    """What the user knows of the emitter. Temperatures hold at `temp_outdoor`, in °C."""

    temp_outdoor: float = -8.0
    temp_supply: float | None = None
    temp_return: float | None = None
    rated_kw: float | None = None
    water_volume_l: float | None = None

    def resolve(self, emitter: str, load_kw: float) -> tuple[tuple[float, float], float]:
        """The supply and return temperatures, and the heat in kW that the emitter gives at them.

        Without a rating it just meets the load. With one alone, the supply is what that takes.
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
    """The water's logarithmic mean temperature over the room's, in K, from supply and return."""
    supply, back = temps
    return (supply - back) / math.log((supply - DESIGN_INDOOR) / (back - DESIGN_INDOOR))


def radiator_factor(temps: tuple[float, float], known_at: tuple[float, float]) -> float:
    """A radiator's output at one supply and return temperature, over that at another."""
    return float((mean_excess(temps) / mean_excess(known_at)) ** RADIATOR_EXPONENT)


def supply_for(load_kw: float, rated_kw: float) -> float:
    """The supply temperature at which radiators of that rating give the load, in °C."""
    excess = mean_excess(RATED_TEMPS) * (load_kw / rated_kw) ** (1 / RADIATOR_EXPONENT)
    return DESIGN_INDOOR + DESIGN_DROP + max(DESIGN_DROP / math.expm1(DESIGN_DROP / excess), 0.5)
