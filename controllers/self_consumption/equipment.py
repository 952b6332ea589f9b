"""The heat pump, backup heater and tank of Uytterhoeven (2022), chapter 8. Units: °C, kW, kWh."""

import math
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from controllers.models.heat_pump import ALTHERMA, ALTHERMA_COOLING, HeatPumpMap, ScaledMap, sized

SUPPLY_FLOOR, SUPPLY_COOLING, SUPPLY_TANK = 35.0, 18.0, 55.0
# Outdoor temperatures above which the floors are not heated, and below which they are not cooled.
HEATING_LIMIT, COOLING_LIMIT = 20.0, 22.0
# The mains, the room around the tank, the water that is used, and the hottest tank.
TEMP_COLD, TEMP_ROOM, TEMP_USE, TEMP_HOTTEST = 10.0, 15.0, 50.0, 90.0
WATER_KWH_PER_L_K = 4186 / 3.6e6


def hot_water_heat(litres_per_minute: np.ndarray) -> np.ndarray:
    """The heat, in kW, in water that is drawn at the temperature of use."""
    return 60 * litres_per_minute * WATER_KWH_PER_L_K * (TEMP_USE - TEMP_COLD)


@dataclass(frozen=True)
class Equipment:
    """`size_kw` is the heat pump's heat for the floors at the design temperature.

    `heating_map` is scaled to that size. Cooling is that of an Altherma of the same size.
    """

    size_kw: float
    backup_kw: float
    tank_kwh_per_k: float
    tank_loss_kw_per_k: float
    cooling: float
    """1 if the heat pump may cool, else 0."""
    heating_map: HeatPumpMap = ALTHERMA

    def ratings(self) -> dict[str, float]:
        """All but the map."""
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name != "heating_map"}

    @cached_property
    def _duties(self) -> tuple[tuple[HeatPumpMap, float], ...]:
        """The map and the supply temperature of heating, cooling and hot water."""
        heating = sized(self.heating_map, self.size_kw, SUPPLY_FLOOR)
        cooling = ScaledMap(ALTHERMA_COOLING, sized(ALTHERMA, self.size_kw, SUPPLY_FLOOR).scale)
        return (heating, SUPPLY_FLOOR), (cooling, SUPPLY_COOLING), (heating, SUPPLY_TANK)

    def cop(self, temp_outdoor: np.ndarray) -> np.ndarray:
        """The COP at each outdoor temperature in °C, in columns: heating, cooling, hot water."""
        return np.column_stack([pump.cop(temp_outdoor, supply) for pump, supply in self._duties])

    def input_limit(self, temp_outdoor: np.ndarray) -> np.ndarray:
        """The greatest electric input in kW, in the same columns. The largest limits their sum."""
        heat = [pump.capacity(temp_outdoor, supply) for pump, supply in self._duties]
        allowed = np.column_stack(np.broadcast_arrays(*self.seasons(temp_outdoor), True))
        return np.where(allowed, np.column_stack(heat) / self.cop(temp_outdoor), 0.0)

    def seasons(self, temp_outdoor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """When the floors may be heated, and when they may be cooled: never both."""
        return temp_outdoor <= HEATING_LIMIT, (temp_outdoor >= COOLING_LIMIT) & bool(self.cooling)

    def tank_step(self, hours: float) -> tuple[float, float]:
        """`kept` and `rise` of the mixed tank's exact step over `hours`:

            T⁺ = TEMP_ROOM + kept·(T − TEMP_ROOM) + rise·heat

        T is in °C, the net heat in kW, and `rise` in K/kW.
        """
        decay = self.tank_loss_kw_per_k * hours / self.tank_kwh_per_k
        lossless = hours / self.tank_kwh_per_k
        return math.exp(-decay), lossless * (-math.expm1(-decay) / decay if decay else 1)
