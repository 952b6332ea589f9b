"""Predictive controllers of a solar home: plan over the horizon, and apply the first step."""

import time
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from controllers.base import Context, Controller, Decision, Observation
from controllers.lp import LpSolution
from controllers.mpc.problem import SolveError
from controllers.mpc.receding import Mpc
from controllers.outage import dynamic, odds
from controllers.outage.home import Home, commands, simplex
from controllers.outage.house import AtRiskPlanner
from controllers.outage.sdcmpc import constrain, on_or_off
from controllers.outage.tree import Tree

Ahead = Mapping[str, np.ndarray]
_PLANNED = ("grid_import", "battery", "curtailed", "shed", "energy")


def whole_steps(hours: float | None, step_hours: float) -> int | None:
    return None if hours is None else max(1, round(hours / step_hours))


class Cmpc:
    """Classic MPC. It assumes that the grid stays as it is now, unless an outage is planned."""

    reads: tuple[str, ...] = ("load", "pv", "price", "grid_up")

    def __init__(self, context: Context) -> None:
        self.home = Home(context.step_hours, **context.ratings)
        self.settings, self.keys = context.settings, context.settings["outage"]
        self._horizon = context.horizon
        while_up = whole_steps(self.keys["horizon_up_hours"], context.step_hours)
        self._horizon_up = min(while_up or context.horizon, context.horizon)
        self.solver = cache(self.build)

    def build(self, steps: int) -> Any:
        return simplex()

    def counts_on(self, ahead: Ahead) -> np.ndarray:
        """Whether the plan may use the grid, by step."""
        return ahead["grid_up"]

    def floor(self, energy: float, ahead: Ahead) -> np.ndarray | None:
        return None

    def plan(self, energy: float, ahead: Ahead) -> LpSolution:
        limit = self.home.grid_kw * self.counts_on(ahead)
        lp = self.home.programme(energy, ahead, limit, self.floor(energy, ahead))
        return self.solver(lp.steps).solve(lp)

    def decide(self, observation: Observation) -> Decision:
        seen, began = observation.measurements, time.perf_counter()
        steps = self._horizon_up if seen["grid_up"] else self._horizon
        ahead = {name: observation.forecast[name][:steps] for name in self.reads}
        try:
            names, z, _, iterations = self.plan(seen["energy"], ahead)
        except SolveError as error:
            return Decision(commands(seen["pv"] - seen["load"]), status=f"fallback: {error}")
        padded = np.full((self._horizon, z.shape[1]), np.nan)
        padded[: len(z)] = z
        plan = {name: padded[:, names.index(name)] for name in _PLANNED}
        return Decision(
            commands(*(float(plan[name][0]) for name in ("battery", "curtailed", "shed"))),
            plan,
            "optimal",
            iterations,
            solve_seconds=time.perf_counter() - began,
        )


class Rempc(Cmpc):
    """Resilient MPC: sheds other load first, to keep the critical load supplied."""

    reads = (*Cmpc.reads, "load_critical")


class RempcR(Rempc):
    """Also keeps a reserve while the grid is up."""

    def floor(self, energy: float, ahead: Ahead) -> np.ndarray | None:
        if not ahead["grid_up"][0]:
            return None
        spare = self.home.grid_kw * ahead["grid_up"] + ahead["pv"] - ahead["load"]
        return self.home.reachable_floor(energy, self.home.level(self.keys["reserve_share"]), spare)


class _ByOdds(Cmpc):
    reads = ("load", "pv", "price", "outage_chance")

    def chain(self, ahead: Ahead) -> tuple[bool, np.ndarray]:
        """Whether the grid is down now, and its transitions from there."""
        chances = ahead["outage_chance"]
        return bool(chances[0]), odds.transitions(chances, self.home.failure, self.home.repair)


class Robust(_ByOdds):
    """Counts on the grid only where it is certain."""

    def counts_on(self, ahead: Ahead) -> np.ndarray:
        return ahead["outage_chance"] == 0


class Chance(_ByOdds):
    """Counts on the grid in steps where it is up with at least `controller.confidence`.

    With `controller.outage.joint`, it must stay up through all those steps with that chance.
    """

    def counts_on(self, ahead: Ahead) -> np.ndarray:
        holds = 1 - ahead["outage_chance"]
        if self.keys["joint"]:
            stays_up = 1 - self.chain(ahead)[1][:, 0]
            # What is certain takes nothing from the joint chance.
            holds = np.where(holds == 1, 1, np.cumprod(stays_up))
        return holds >= self.settings["confidence"] - 1e-12


class HomeSdcmpc(_ByOdds):
    """SDCMPC with the grid's limit as its random constraint."""

    def plan(self, energy: float, ahead: Ahead) -> LpSolution:
        home, chances, price = self.home, ahead["outage_chance"], self.keys["risk_price"]
        if price is None:
            price = odds.tuned_risk_price(home.shed_price, home.failure, home.repair)
        lp = home.programme(energy, ahead, np.inf)
        limit = on_or_off(np.full_like(chances, home.grid_kw), chances, price)
        constrain(lp, {"grid_import": 1}, limit)
        return self.solver(lp.steps).solve(lp)


class Msp(_ByOdds):
    """Multistage stochastic programming on the scenario tree."""

    def build(self, steps: int) -> Tree:
        branchings = whole_steps(self.keys["robust_horizon_hours"], self.home.step_hours)
        return Tree(steps, "grid_import", branchings)

    def plan(self, energy: float, ahead: Ahead) -> LpSolution:
        lp = self.home.programme(energy, ahead, self.home.grid_kw)
        return self.solver(lp.steps).solve(lp, *self.chain(ahead))


class Dp(_ByOdds):
    """The same decisions as on the whole tree, by dynamic programming."""

    def plan(self, energy: float, ahead: Ahead) -> LpSolution:
        lp = self.home.programme(energy, ahead, self.home.grid_kw)
        return dynamic.solve(lp, self.home.step_hours, *self.chain(ahead))


def sdcmpc(context: Context) -> Controller:
    """For a solar home, or else for a heated house."""
    if "battery_kwh" in context.ratings:
        return HomeSdcmpc(context)
    planner = AtRiskPlanner(context.settings["outage"]["risk_price"], context.step_hours)
    return Mpc(context, planner=planner)
