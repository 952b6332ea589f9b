"""The PV battery and the two-layer hot water tank of Malisani (2012), in kW, kWh, °C and hours."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from controllers.mpc.problem import SolveError
from controllers.penalty.continuation import solve_control
from controllers.penalty.linear import LinearProblem, solve_lp
from controllers.penalty.problem import ControlProblem
from controllers.penalty.stages import InfeasibleError

EFFICIENCY = 0.95
SELF_DISCHARGE = 0.01  # per hour
# The battery starts and ends with this share of its size.
START_SHARE = 2 / 3.2

TEMP_INLET, TEMP_ROOM, TEMP_HOTTEST = 12.0, 19.0, 62.0
# Chosen here: the conductance, in kW/K, through which a warmer lower layer rises into the upper,
# and the difference, in K, over which that sets in.
MIXING, MIXING_WIDTH = 0.5, 1.0
_EPSILONS = np.geomspace(1, 1e-6, 7)


def battery_problem(
    pv: np.ndarray, price: np.ndarray, step_hours: float, size_kwh: float, power_kw: float
) -> LinearProblem:
    """The inputs are the PV that is stored and the discharge, in kW. The cost is minus the gain.

        d(stored)/dt = −SELF_DISCHARGE·stored + EFFICIENCY·charge − discharge

    The battery charges from `pv` only, and EFFICIENCY of its discharge is sold at `price`, per kWh.
    It must end as full as it began, which can make the gain negative.
    """
    start = [START_SHARE * size_kwh]
    return LinearProblem(
        A=[[-SELF_DISCHARGE]],
        B=[[EFFICIENCY, -1.0]],
        C=[[1.0]],
        x0=start,
        x_end=start,
        step_hours=step_hours,
        price=np.outer(price, [1, -EFFICIENCY]),
        u_max=np.column_stack([np.clip(pv, 0, power_kw), np.full(len(pv), power_kw)]),
        y_min=0,
        y_max=size_kwh,
    )


@dataclass(frozen=True, eq=False)
class Tank:
    """Two equal stirred layers, heated in the lower one and drawn from the upper.

    Malisani (2012) withholds its tank's equations, so these are ours. `capacity` is in kWh/K and
    `loss` in kW/K, both of the whole tank. The arrays have a value for each step. `draw` is heat,
    in kW, so the cooler the top, the more water flows. The tank starts hot, and need not end so.
    """

    capacity: float
    loss: float
    heater_kw: float
    step_hours: float
    draw: np.ndarray
    temp_min: np.ndarray
    price: np.ndarray

    @property
    def temp_start(self) -> float:
        return (self.temp_min.max() + TEMP_HOTTEST) / 2

    def rates(self, top: Any, bottom: Any, heater: Any, draw: Any) -> list[Any]:
        """Of the two temperatures, in K/h, for numbers or for symbols."""
        flow = draw / (top - TEMP_INLET)
        inversion = bottom - top
        unstable = (1 + inversion / (inversion**2 + MIXING_WIDTH**2) ** 0.5) / 2
        rising = MIXING * unstable * inversion
        into_top = flow * inversion + rising - self.loss / 2 * (top - TEMP_ROOM)
        into_bottom = flow * (TEMP_INLET - bottom) - rising - self.loss / 2 * (bottom - TEMP_ROOM)
        return [2 * into_top / self.capacity, 2 * (into_bottom + heater) / self.capacity]

    def stirred(self, temp_min: np.ndarray) -> LinearProblem:
        """The layers' mean temperature obeys a linear equation, whatever their mixing."""
        return LinearProblem(
            A=[[-self.loss / self.capacity]],
            B=[[1 / self.capacity]],
            C=[[1.0]],
            x0=[self.temp_start],
            d=(self.loss * TEMP_ROOM - self.draw) / self.capacity,
            step_hours=self.step_hours,
            price=self.price,
            u_max=self.heater_kw,
            y_min=temp_min,
            y_max=TEMP_HOTTEST,
        )


@dataclass(frozen=True, eq=False)
class TankPlan:
    """`heater` has a mean for each step, and `temps` the top and the bottom at the steps' edges.

    No plan costs less than `least_cost`. `stirred_cost` is the least for a fully mixed tank.
    """

    heater: np.ndarray
    temps: np.ndarray
    cost: float
    margin: float
    least_cost: float
    stirred_cost: float


def plan_tank(tank: Tank) -> TankPlan | InfeasibleError | SolveError:
    """An error is returned, as it is a finding. Only the linear programme finds infeasibility."""
    try:
        # The lower layer is never colder than the inlet, so every plan keeps this bound.
        least = solve_lp(tank.stirred((tank.temp_min + TEMP_INLET) / 2)).cost
    except InfeasibleError as finding:
        return finding
    try:
        stirred = solve_lp(tank.stirred(tank.temp_min)).cost
    except InfeasibleError:
        stirred = np.nan
    steps, unit = len(tank.price), abs(tank.price).mean() * tank.heater_kw or 1.0
    problem = ControlProblem(
        dynamics=lambda x, u, t, d: tank.rates(x[0], x[1], u[0], d[0]),
        cost=lambda x, u, t, d: d[2] * u[0],
        constraints=lambda x, t, d: [d[1] - x[0], x[0] - TEMP_HOTTEST, x[1] - TEMP_HOTTEST],
        controls=[(0, tank.heater_kw)],
        x0=[tank.temp_start] * 2,
        duration=steps * tank.step_hours,
        data=np.column_stack([tank.draw, tank.temp_min, tank.price / unit]),
    )
    try:
        found = solve_control(problem, epsilons=_EPSILONS, intervals=steps, tolerance=1e-3)
    except SolveError as error:
        return error
    edges = tank.step_hours * np.arange(steps + 1)
    heat = np.interp(edges, found.t, np.r_[0, np.cumsum(found.u[:, 0] * np.diff(found.t))])
    temps = np.column_stack([np.interp(edges, found.t, layer) for layer in found.x.T])
    heater = np.diff(heat) / tank.step_hours
    return TankPlan(heater, temps, unit * found.cost, found.margin, least, stirred)
