"""The tank of the one-zone house: its settings, its draws, and how well it served them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from controllers.self_consumption.equipment import TEMP_COLD, TEMP_ROOM, TEMP_USE, hot_water_heat
from cosim.datasheets.table_pump import TablePump
from cosim.inputs.boundary import Signal
from cosim.inputs.hot_water import draws
from cosim.inputs.series import constant, runs
from cosim.inputs.site import Site
from emulators.hot_water import TankSettings

# Water below this is too cold at the tap, in °C. Draws are given as water of `TEMP_USE`, so the
# tap gives more litres with the same heat.
TEMP_TAP = 40.0
TAP_LITRES = (TEMP_USE - TEMP_COLD) / (TEMP_TAP - TEMP_COLD)
# A charge starts when the tank's mean is this far below its setpoint, in K.
BAND = 6.0
# Typical values chosen here. The coil's conductance in kW/K: for each litre of tank, and at least.
COIL_PER_LITRE, LEAST_COIL = 0.005, 0.75
# The supply's excess over the water at the coil, in K: the most, and the least that still charges.
COIL_EXCESS, LEAST_EXCESS = 6.0, 2.0


class TankCircuit:
    """The tank as the heat pump sees it. Units: °C and kW."""

    def __init__(self, site: Site, pump: TablePump) -> None:
        keys, self._pump = site.experiment.hot_water, pump
        self.coil = max(COIL_PER_LITRE * keys.volume_l, LEAST_COIL)
        self.settings = TankSettings(
            volume_l=keys.volume_l,
            loss_kw_per_k=keys.loss_w_per_k / 1e3,
            temp_set=keys.temp,
            band=BAND,
            heater_kw=keys.heater_kw,
            cycle_days=keys.cycle_days,
            temp_cycle=keys.cycle_temp,
            temp_tap=TEMP_TAP,
            temp_cold=TEMP_COLD,
            temp_room=TEMP_ROOM,
        )
        reach = pump.temp_supply_max - LEAST_EXCESS
        hottest = max(keys.temp, keys.cycle_temp) if keys.cycle_days else keys.temp
        if hottest > reach and not keys.heater_kw:
            text = f"without hot_water.heater_kw the tank reaches {reach:g} °C, not {hottest:g} °C"
            site.note("hot_water", [text])

    def charge(self, temp_outdoor: float, temp_coil: float) -> float:
        """The heat in kW that the heat pump gives the tank while it serves it.

        The coil passes its conductance times the supply's excess over `temp_coil`, up to the heat
        pump's capacity. It is 0 if the tank is too hot or the outdoor air too cold.
        """
        pump = self._pump
        supply = min(temp_coil + COIL_EXCESS, pump.temp_supply_max)
        if supply - temp_coil < LEAST_EXCESS or temp_outdoor < pump.temp_source_min:
            return 0.0
        return min(float(pump.capacity(temp_outdoor, supply)), self.coil * (supply - temp_coil))

    def charge_cop(self, temp_outdoor: float, temp_coil: float, heat: float) -> float:
        """The COP at the supply temperature that drives `heat` kW through the coil."""
        load = heat / float(self._pump.capacity(temp_outdoor, temp_coil + COIL_EXCESS))
        return float(self._pump.steady_cop(temp_outdoor, temp_coil + heat / self.coil, load))


def tank_signals(site: Site) -> dict[str, Signal]:
    """The draws as they are given and as the tap gives them, and whether the tank has power."""
    given = draws(site)
    return {
        "hot_water": Signal(given, "l/min", stored=True),
        "hot_water_tap": Signal(replace(given, values=TAP_LITRES * given.values), "l/min"),
        "tank_powered": Signal(
            site.grid_up.series if site.experiment.grid.outages else constant(1), "1"
        ),
    }


def hot_water_kpis(signals: Mapping[str, np.ndarray], hours: float) -> dict[str, float]:
    """A draw is a run of steps with a flow. It is too cold if any lacks over 2% of its heat."""
    wanted, drawn = hot_water_heat(signals["hot_water"]), signals["heat_drawn"]
    firsts, _ = runs(wanted > 0)
    lacking = (wanted > 0) & (drawn < 0.98 * wanted)
    cold = int(np.count_nonzero(np.add.reduceat(lacking, firsts))) if len(firsts) else 0
    return {
        "hot_water_kwh": float(drawn.sum() * hours),
        "hot_water_shortfall_kwh": float(np.maximum(wanted - drawn, 0).sum() * hours),
        "cold_draws": cold,
        "cold_draw_share": cold / max(len(firsts), 1),
        "heat_hot_water_kwh": float(signals["heat_hot_water"].sum() * hours),
        "electricity_tank_kwh": float(signals["power_tank"].sum() * hours),
    }
