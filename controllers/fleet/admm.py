"""ADMM between the building types and the market, which trade only bids and prices.

One block is the types' bids x. The other is the market's copy z of them, with the generators and
both balances. With v = z + prices/ρ, a round is:

1. The market clears v, with a give of 1/ρ. That is z and the prices.
2. Each type minimises its discomfort plus prices·x + ρ/2·‖x − z‖².
3. v moves by x − z, over-relaxed and accelerated.
"""

from collections.abc import Sequence

import numpy as np

from controllers.fleet.anderson import Anderson
from controllers.fleet.buildings import BuildingAnswer, BuildingType, PriceRequest
from controllers.fleet.market import Clearing, Market
from controllers.mpc.problem import Array, SolveError

# Typical values chosen here, for few rounds in the demand response study.
RELAXATION = 1.6
FIRST_RHO = 0.5
# ρ is revised this often, where one residual exceeds the other by this factor, by at most that.
REVISION_ROUNDS, IMBALANCE, LARGEST_REVISION = 10, 10.0, 10.0
# It is left alone in hours whose residuals are below this share of the worst hour's.
NEGLIGIBLE = 0.3
# Residuals are relative to bids and prices, but to no less than these: MW a dwelling, EUR/MWh.
_LEAST_BID, _LEAST_PRICE = 1e-5, 1.0


class Negotiation:
    """One day's market. Have its `requests` answered, and `update` it, until it has `converged`.

    Attributes:
        bids, answers: The latest of the types; `answered` are the requests behind them.
        clearing: The market, once it has seen those bids.
        residuals: For each round, the relative primal and dual residual.
        fallbacks: How many solves failed.
    """

    clearing: Clearing
    bids: Array
    _offer: Clearing
    _rho: Array
    _state: Array
    _accelerator: Anderson

    def __init__(self, market: Market, buildings: Sequence[BuildingType], tolerance: float) -> None:
        self.market, self.buildings, self.tolerance = market, buildings, tolerance
        self.residuals: list[tuple[float, float]] = []
        self.answers: Sequence[BuildingAnswer] = []
        self.answered: list[PriceRequest] = []
        self.converged, self.fallbacks = False, 0
        # The prices without any heat pumps are the first guess. ρ starts near the curvature of
        # the market's cost, which for energy all types share.
        alone = market.clear(np.zeros((2, len(buildings), len(market.load))))
        price = max(abs(alone.prices[0]).mean(), _LEAST_PRICE)
        energy = FIRST_RHO * len(buildings) * price / max(market.load.mean(), 1.0)
        reserve = alone.reserve_price / max(market.system_std, 1e-9)
        rho = np.array([np.full_like(reserve, energy), reserve.clip(energy, 100 * energy)])
        self._restart(alone, rho)

    def requests(self) -> list[PriceRequest]:
        starts = {b: answer.point for b, answer in enumerate(self.answers)}
        taken, prices = self._offer.taken, self._offer.prices
        return [
            PriceRequest(building, prices[:, b], taken[:, b], self._rho, starts.get(b))
            for b, building in enumerate(self.buildings)
        ]

    def update(self, answers: Sequence[BuildingAnswer | SolveError]) -> None:
        """A type whose solve failed keeps its last bid, and that round cannot be the last.

        Raises:
            SolveError: A type has no bid to keep.
        """
        requests, kept = self.requests(), []
        for b, answer in enumerate(answers):
            if isinstance(answer, SolveError):
                if not self.answers:
                    raise answer
                answer, requests[b] = self.answers[b], self.answered[b]
            kept.append(answer)
        failed = sum(isinstance(answer, SolveError) for answer in answers)
        self.answered, self.answers, self.fallbacks = requests, kept, self.fallbacks + failed
        self.bids = np.stack([answer.bid for answer in kept], axis=1)
        step = self.bids - self._offer.taken
        self.clearing = self.market.clear(self._state + step, 1 / self._rho)
        primal, dual = self._errors()
        self.residuals.append((float(np.linalg.norm(primal)), float(np.linalg.norm(dual))))
        self.converged = not failed and max(self.residuals[-1]) <= self.tolerance
        rho = self._revised(primal, dual)
        if (rho != self._rho).any():
            self._restart(self.clearing, rho)
        else:
            self._state = self._accelerator.next(self._state, RELAXATION * step)
            self._offer = self.market.clear(self._state, 1 / self._rho)

    def reopen(self, buildings: Sequence[BuildingType]) -> None:
        """Go on from the present prices, with the same types in another state."""
        self.buildings, self.converged = buildings, False
        self._restart(self.clearing, self._rho)

    def dispatch(self) -> Clearing:
        """The generators' answer to the bids as they are, so that the balances close exactly.

        Where capped generators are at their limit, the bids may exceed it by the primal residual.
        The market's copy is dispatched in such an hour.
        """
        possible = np.minimum(*self.market.margins(self.bids)) > 0
        return self.market.clear(np.where(possible, self.bids, self.clearing.taken))

    def _restart(self, clearing: Clearing, rho: Array) -> None:
        self._offer, self._rho = clearing, rho
        self._state = clearing.taken + clearing.prices / rho[:, None]
        self._accelerator = Anderson(np.sqrt(rho[:, None]))

    def _errors(self) -> tuple[Array, Array]:
        """(2, hours): the bids less the market's copy, and the error in the prices they answer."""
        offer, clearing, hours = self._offer, self.clearing, len(self.market.load)
        least = _LEAST_BID * np.linalg.norm([b.count for b in self.buildings]) * hours**0.5
        primal = np.linalg.norm(self.bids - clearing.taken, axis=1)
        dual = self._rho * np.linalg.norm(clearing.taken - offer.taken, axis=1)
        if len(self.buildings[0].cop) > hours:  # the last prices hold beyond the market's hours
            held = np.linalg.norm((clearing.prices - offer.prices)[:, :, -1], axis=1)
            dual[:, -1] = np.hypot(dual[:, -1], held)
        prices = max(np.linalg.norm(clearing.prices), _LEAST_PRICE * self.bids[0].size ** 0.5)
        return primal / max(np.linalg.norm(self.bids), least), dual / prices

    def _revised(self, primal: Array, dual: Array) -> Array:
        """Residual balancing, hour by hour: a price that must climb to scarcity needs a large ρ."""
        if len(self.residuals) % REVISION_ROUNDS:
            return self._rho
        ratio = (primal + 1e-300) / (dual + 1e-300)
        matters = np.maximum(primal, dual) > NEGLIGIBLE * max(primal.max(), dual.max())
        lopsided = matters & (abs(np.log(ratio)) > np.log(IMBALANCE))
        factor = np.sqrt(ratio).clip(1 / LARGEST_REVISION, LARGEST_REVISION)
        return self._rho * np.where(lopsided, factor, 1)
