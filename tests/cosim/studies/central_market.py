"""The whole market as one cone programme in cvxpy: a check on ADMM, for short horizons."""

from collections.abc import Sequence
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from controllers.fleet.buildings import BuildingType
from controllers.fleet.market import KAPPA, Market
from controllers.mpc.conic import ConeProgramme
from controllers.mpc.problem import Array, SolveError

# Powers are posed in GW and costs in kEUR, which keeps the solver's numbers moderate.
_SCALE = 1e3


class Optimum(NamedTuple):
    """Costs in EUR, and the duals of the two balances, λ and μ."""

    generator_cost: float
    penalty: float
    price: Array
    reserve_price: Array


def solve_centrally(market: Market, buildings: Sequence[BuildingType]) -> Optimum:
    """The buildings' horizon must be the market's."""
    hours = len(market.load)
    constraints, demands, reserves, penalty = [], [], [], cp.Constant(0)
    for building in buildings:
        problem = building.problem(*np.zeros((2, 2, hours)))
        one = ConeProgramme(problem)
        one.update(problem)
        constraints += one.conic.constraints
        gigawatts = building.count * one.unit * 1e-3 / building.cop / _SCALE
        demands.append(cp.multiply(gigawatts, one.u[:, 0]))
        reserves.append(cp.multiply(gigawatts, one.r[:, 0]))
        penalty += building.count * problem.slack_price * cp.sum(one.slack) / _SCALE

    energy, reserve = (cp.Variable((len(market.generators), hours), nonneg=True) for _ in range(2))
    cost = cp.Constant(0)
    for g, generator in enumerate(market.generators):
        squares = cp.sum_squares(energy[g]) + cp.sum_squares(reserve[g])
        cost += generator.slope * _SCALE / 2 * squares
        cost += cp.sum(generator.cost * energy[g] + generator.reserve_cost * KAPPA * reserve[g])
        constraints.append(KAPPA * reserve[g] <= energy[g])
        if np.isfinite(generator.capacity):
            constraints.append(energy[g] + KAPPA * reserve[g] <= generator.capacity / _SCALE)
    errors = [sum(reserves)] if market.correlated else reserves
    needed = cp.norm(cp.vstack([*errors, np.full(hours, market.system_std / _SCALE)]), axis=0)
    balances = [
        sum(demands) + market.load / _SCALE == cp.sum(energy, axis=0),
        needed <= cp.sum(reserve, axis=0),
    ]
    whole = cp.Problem(cp.Minimize(cost + penalty), constraints + balances)
    whole.solve(solver="CLARABEL", max_threads=1)
    if whole.status != cp.OPTIMAL:
        raise SolveError(f"clarabel ended with the status {whole.status!r}.")
    price, reserve_price = (balance.dual_value for balance in balances)
    return Optimum(float(_SCALE * cost.value), float(_SCALE * penalty.value), price, reserve_price)
