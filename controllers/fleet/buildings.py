"""The demand side: a building type, and the plan with which it answers prices."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import sparse

from controllers.mpc.fallback import StructuredOrConic
from controllers.mpc.problem import Array, ChanceProblem, Plan, SolveError

if TYPE_CHECKING:
    from controllers.mpc.structured.newton import PrimalDual


@dataclass(frozen=True, eq=False)
class BuildingType:
    """`count` dwellings that follow one plan, in kW of heat and steps of one hour."""

    fields: dict[str, Any]
    """Of one dwelling's ChanceProblem, but for the costs of its input and the forecast's root."""
    forecast_root: sparse.csr_array | None
    """Sparse, as it travels to a worker in every round."""
    cop: Array
    count: float

    def problem(self, prices: Array, weights: Array) -> ChanceProblem:
        """One dwelling's problem, if its type pays Σ prices·x + weights/2·x².

        x is the type's electric demand D and its reserve R, in MW. `prices` in EUR/MWh and
        `weights` in EUR/MWh per MW are both (2, steps).
        """
        megawatts = 1e-3 / self.cop
        prices, weights = prices * megawatts, weights * self.count * megawatts**2
        return ChanceProblem(
            **self.fields,
            forecast_root=None if self.forecast_root is None else self.forecast_root.toarray(),
            price=prices[0],
            reserve_price=prices[1],
            u_weight=weights[0],
            r_weight=weights[1],
        )


class PriceRequest(NamedTuple):
    """Prices, and the pull weights/2·(x − target)² towards a target. All are (2, hours).

    Beyond those hours the last prices hold, and nothing pulls.
    """

    building: BuildingType
    prices: Array
    target: Array
    weights: Array
    start: "PrimalDual | None" = None

    def solve(self) -> tuple[Plan, "PrimalDual | None"]:
        building, beyond = self.building, len(self.building.cop) - self.prices.shape[1]
        held = np.repeat(self.prices[:, -1:], beyond, axis=1)
        prices = np.hstack([self.prices - self.weights * self.target, held])
        weights = np.hstack([self.weights, 0 * held])
        return StructuredOrConic(warm_start=True).solve_near(
            building.problem(prices, weights), self.start
        )


class BuildingAnswer(NamedTuple):
    """`bid` is the type's (D, R) in MW. The rest is one dwelling's, over the whole horizon."""

    bid: Array
    plan: dict[str, Array]
    point: "PrimalDual | None"


def answer(request: PriceRequest) -> BuildingAnswer | SolveError:
    """It depends on the request alone, so any worker may take it and the bits are the same."""
    try:
        plan, point = request.solve()
    except SolveError as error:
        return error
    building, hours = request.building, request.prices.shape[1]
    bid = building.count * 1e-3 * np.array([plan.u, plan.reserve]) / building.cop
    kept = {name: getattr(plan, name) for name in ("u", "u_std", "y", "y_std", "slack")}
    return BuildingAnswer(bid[:, :hours], kept, point)
