"""The solar home as its controllers see it (Prince Agbodjan 2021). Units are kW, kWh and hours.

import − battery + pv − curtailed = load − shed        energy⁺ = energy + battery·Δt
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from controllers.lp import StepLp, WarmHighs

# The places in a step's variables. Resilient MPC has the critical load's slack before the energy.
IMPORT, BATTERY, CURTAILED, SHED, ENERGY = 0, 1, 2, 3, -1
WIDTH = 5
# Prices of shedding and curtailing fall by this share each step, which puts both off.
FALL = 1e-4
# Where curtailing is free, this price and its fall over a day's steps break the ties.
TIE_BREAK, TIE_STEPS = 1e-4, 48
# The tariff falls by this share of its peak each step, so that nothing is bought before it must be.
# Else the solver's choice among equal plans would settle how full the battery is in an outage.
BUY_LATE = 5e-6
# What shedding critical load costs on top, in multiples of the price of shedding.
CRITICAL_FACTOR = 10.0


def simplex() -> WarmHighs:
    # Ties are broken by millionths of the tariff. At HiGHS's usual tolerance those of a small
    # tariff would be lost, and the decisions would depend on the unit of money.
    return WarmHighs(({"dual_feasibility_tolerance": 1e-10}, {}))


def commands(battery: float, curtailed: float = 0.0, shed: float = 0.0) -> dict[str, float]:
    return {"command_battery": battery, "command_curtail": curtailed, "command_shed": shed}


@dataclass(frozen=True)
class Home:
    """The ratings of a solar home.

    `shed_price` and `curtail_price` are per kWh. `failure` and `repair` are the chances that the
    grid goes down, and comes back, within one step. `end_time` is the run's end in seconds.
    """

    step_hours: float
    battery_kwh: float
    battery_min_kwh: float
    grid_kw: float
    shed_price: float
    curtail_price: float
    failure: float
    repair: float
    end_time: float

    def level(self, share: float) -> float:
        """The stored energy at a share of the battery's usable range."""
        return self.battery_min_kwh + share * (self.battery_kwh - self.battery_min_kwh)

    def programme(
        self,
        energy: float,
        ahead: Mapping[str, np.ndarray],
        grid_kw: np.ndarray | float,
        floor: np.ndarray | None = None,
    ) -> StepLp:
        """The linear programme of least cost for imports, shed load and curtailed PV.

        Args:
            energy: What the battery holds now, in kWh.
            ahead: By step, `load` and `pv` in kW and `price` per kWh. With `load_critical`, this
                is the resilient problem, in which shedding that part costs far more.
            grid_kw: The limit on imports in each step.
            floor: The least energy after each step, in kWh, if it is above the battery's own.
        """
        load, pv, price = ahead["load"], ahead["pv"], ahead["price"]
        h = np.arange(len(load))
        curtail_price = self.curtail_price * (1 - FALL * h)
        if not self.curtail_price:
            curtail_price = TIE_BREAK * (1 - h / max(TIE_STEPS, len(h)))
        lowest = self.battery_min_kwh if floor is None else floor
        critical = ahead.get("load_critical")
        lp = StepLp(len(h), {"energy": energy})
        buy_price = price + BUY_LATE * (np.abs(price).max() or 1) * h[::-1]
        lp.variable("grid_import", high=grid_kw, cost=buy_price)
        lp.variable("battery", -np.inf)
        lp.variable("curtailed", high=pv, cost=curtail_price)
        lp.variable("shed", high=load, cost=self.shed_price * (1 - FALL * h))
        if critical is not None:
            on_top = self.shed_price * (CRITICAL_FACTOR - FALL * h)
            lp.variable("shed_critical", high=critical, cost=on_top)
        lp.variable("energy", lowest, self.battery_kwh)
        lp.row(0, {"energy": 1, "battery": -self.step_hours}, 0, before={"energy": -1})
        lp.row(load - pv, {"grid_import": 1, "battery": -1, "curtailed": -1, "shed": 1}, load - pv)
        if critical is not None:
            lp.row(-np.inf, {"shed": 1, "shed_critical": -1}, load - critical)
        return lp

    def reachable_floor(self, energy: float, reserve: float, spare_kw: np.ndarray) -> np.ndarray:
        """The least energy in kWh to ask for after each step.

        That is the `reserve`, or as much of it as can be charged by then from `spare_kw`, the power
        that the load leaves. Asking for more would make the programme infeasible.
        """
        floors = [min(energy, reserve)]
        for kwh in (self.step_hours * spare_kw).tolist():
            floors.append(min(max(floors[-1] + kwh, self.battery_min_kwh), reserve))
        return np.array(floors[1:])
