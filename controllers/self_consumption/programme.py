"""The linear programme of Uytterhoeven (2022), chapter 8: buy the least electricity.

The tank's temperature is the sum of two parts, which keeps it linear: `tank`, which either source
heats up to the heat pump's limit, and `boost`, which only the backup heater adds.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import cdf2rdf

from controllers.lp import LpSolution, StepLp, WarmHighs
from controllers.models.state_space import Model
from controllers.self_consumption import equipment as e
from controllers.self_consumption.equipment import Equipment

# Prices in multiples of the dearest kWh: of a K·h outside the bounds, and of any kWh that is used.
SLACK_FACTOR = 1000.0
TIE_BREAK = {"least": 1e-4, "most": -1e-4, "none": 0.0}
# Less than this, in kW, is rounding and no draw.
SMALLEST_DRAW = 1e-9
# The rows are in kelvins and kW, and scaling them anew makes the simplex slow and unsteady.
# Devex pricing spares the exact edge weights of a given basis.
_SIMPLEX: dict[str, Any] = {
    "solver": "simplex",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,
}


def simplex() -> WarmHighs:
    """HiGHS, which after a failure tries again without presolve, and then by interior point.

    A basis that runs a fast state backwards in time can be singular.
    """
    return WarmHighs((_SIMPLEX, _SIMPLEX | {"presolve": "off"}, {"solver": "ipm"}))


@dataclass(frozen=True)
class LeastImport:
    """`settings` is the [controller] table. Each input of the model is the heat into one floor."""

    model: Model
    equipment: Equipment
    settings: Mapping[str, Any]

    def lp(
        self, forecast: Mapping[str, np.ndarray], start: tuple[np.ndarray, float] | None
    ) -> StepLp:
        """The programme over the forecast's steps.

        `start` is the house's state and the tank's temperature, in °C. Without it the plan is
        periodic: it ends in the state that it starts in.
        """
        first = None
        if start:
            modes, temp_tank = np.linalg.solve(self._modes[1], start[0]), start[1]
            first = {f"mode{i}": value for i, value in enumerate(modes)}
            first["tank"] = min(temp_tank, e.SUPPLY_TANK)
            first["boost"] = min(temp_tank, e.TEMP_HOTTEST) - first["tank"]
        lp = StepLp(len(forecast["price"]), first)
        # The objective is in hours' worth of the dearest kW.
        dearest = np.abs(forecast["price"]).max() or 1.0
        given, price = self.settings["slack_price"], forecast["price"] / dearest
        slack_price = given / dearest if given else SLACK_FACTOR
        self._supply(lp, forecast, price, np.minimum(forecast["feed_in_price"] / dearest, price))
        self._house(lp, forecast, slack_price)
        self._tank(lp, e.hot_water_heat(forecast["hot_water"]), slack_price)
        return lp

    def _supply(
        self, lp: StepLp, forecast: Mapping[str, np.ndarray], price: np.ndarray, feed_in: np.ndarray
    ) -> None:
        """Every kWh used forgoes the feed-in price, and one from the grid costs the rest too."""
        equipment, outdoor = self.equipment, forecast["temp_outdoor"]
        cop, limit = equipment.cop(outdoor), equipment.input_limit(outdoor)
        if self.settings["cop"] == "mean":
            cop[:] = cop.mean(axis=0)
        heats, cools = equipment.seasons(outdoor)
        used = feed_in + TIE_BREAK[self.settings["self_consumption"]["tie_break"]]

        pump = dict(zip(("heating", "cooling", "hot_water"), 1 / cop.T, strict=True))
        for (name, per_heat), most in zip(pump.items(), limit.T, strict=True):
            lp.variable(name, high=most / per_heat, cost=used * per_heat)
        backup = dict.fromkeys(("backup_floors", "backup_tank", "backup_boost"), 1.0)
        lp.variable("backup_floors", high=np.where(heats, equipment.backup_kw, 0), cost=used)
        lp.variable("backup_tank", high=equipment.backup_kw, cost=used)
        lp.variable("backup_boost", high=equipment.backup_kw, cost=used)
        for name in self.model.inputs:
            lp.variable(name, np.where(cools, -np.inf, 0), np.where(heats, np.inf, 0))
        lp.variable("grid", cost=price - feed_in)

        floors = dict.fromkeys(self.model.inputs, -1.0)
        lp.row(0, floors | {"heating": 1, "backup_floors": 1, "cooling": -1}, 0)
        lp.row(-np.inf, pump, limit.max(axis=1))
        lp.row(-np.inf, backup, equipment.backup_kw)
        lp.row(-np.inf, {**pump, **backup, "grid": -1}, np.maximum(forecast["pv"], 0))

    @cached_property
    def _modes(self) -> tuple[np.ndarray, np.ndarray]:
        """D and V with A·V = V·D. In these coordinates the dynamics are sparse."""
        return cdf2rdf(*np.linalg.eig(self.model.A))

    def _house(self, lp: StepLp, forecast: Mapping[str, np.ndarray], slack_price: float) -> None:
        model, (decay, shapes) = self.model, self._modes
        modes = [f"mode{i}" for i in range(len(decay))]
        gains = np.linalg.solve(shapes, model.B)
        forcing = np.linalg.solve(shapes, model.E) @ model.expected(forecast).T
        for i, mode in enumerate(modes):
            lp.variable(mode, -np.inf)
            now = {mode: 1.0} | dict(zip(model.inputs, -gains[i], strict=True))
            before = {modes[j]: -decay[i, j] for j in np.flatnonzero(decay[i])}
            lp.row(forcing[i], now, forcing[i], before)
        for zone, seen in enumerate(model.C @ shapes):
            slacks = {f"cold{zone}": 1, f"hot{zone}": -1}
            for name in slacks:
                lp.variable(name, cost=slack_price)
            air = dict(zip(modes, seen, strict=True)) | slacks
            lp.row(forecast["comfort_min"][:, zone], air, forecast["comfort_max"][:, zone])

    def _tank(self, lp: StepLp, draw: np.ndarray, slack_price: float) -> None:
        kept, rise = self.equipment.tank_step(self.model.step_hours)
        drawn = draw > SMALLEST_DRAW
        lp.variable("tank", -np.inf, e.SUPPLY_TANK)
        lp.variable("boost", high=e.TEMP_HOTTEST - e.SUPPLY_TANK)
        lp.variable("draw_boost", high=np.where(drawn, draw, 0))
        lp.variable("lukewarm", cost=slack_price)
        forcing = (1 - kept) * e.TEMP_ROOM - rise * draw
        heats = dict.fromkeys(("hot_water", "backup_tank", "draw_boost"), -rise)
        lp.row(forcing, {"tank": 1, **heats}, forcing, {"tank": -kept})
        lp.row(0, {"boost": 1, "backup_boost": -rise, "draw_boost": rise}, 0, {"boost": -kept})
        # It must be hot at both ends of a step with a draw.
        least = np.where(drawn | np.roll(drawn, -1), e.TEMP_USE, e.TEMP_COLD)
        lp.row(least, {"tank": 1, "boost": 1, "lukewarm": 1}, np.inf)

    def commands(self, solution: LpSolution) -> dict[str, np.ndarray]:
        values = solution.values
        return {name: values[name] for name in self.model.inputs} | {
            "command_backup": values["backup_floors"],
            "command_tank": values["hot_water"],
            "command_tank_backup": values["backup_tank"] + values["backup_boost"],
        }

    def temperatures(self, solution: LpSolution) -> dict[str, np.ndarray]:
        """The house's states, its outputs and the tank, at the end of each step."""
        values, names = solution.values, self.model.states
        states = self._modes[1] @ [values[f"mode{i}"] for i in range(len(names))]
        tank = values["tank"] + values["boost"]
        outputs = dict(zip(self.model.outputs, self.model.C @ states, strict=True))
        return outputs | dict(zip(names, states, strict=True)) | {"temp_tank": tank}
