"""The houses that a dwelling might be, and the one model that a controller has of them all."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property, lru_cache
from itertools import islice

import numpy as np

from controllers.models import rc, uncertainty
from controllers.models.state_space import Matrices, Model, discretise
from cosim.dwellings.catalogue import Dwelling, Envelope, draw_envelopes
from cosim.dwellings.construction import nearest_glazing
from cosim.dwellings.emitters import EmitterDesign
from cosim.dwellings.house import House, nominal_demand, zone
from cosim.errors import InputError

# Draws for each house wanted, before a limit on demand counts as out of reach.
PATIENCE = 50
# Standard deviations, in K: of what the RC model leaves out in an hour, and of a room sensor.
PROCESS_NOISE = 0.05
SENSOR_NOISE = 0.05
# Where "near" and "far" lie among the houses on one side of the reference, by distance.
_QUANTILES = {"near": 0.5, "far": 0.9}


@cache
def sample_envelopes(
    dwelling: Dwelling, count: int, seed: int, max_demand: float
) -> tuple[Envelope, ...]:
    """The first `count` draws whose nominal demand is at most `max_demand` kW."""
    draws: Iterator[Envelope] = islice(draw_envelopes(dwelling, seed), PATIENCE * count)
    if dwelling.glazings:
        draws = (replace(e, u_window=nearest_glazing(e.u_window)) for e in draws)
    kept = tuple(islice((e for e in draws if nominal_demand(dwelling, e) <= max_demand), count))
    if len(kept) < count:
        raise InputError(
            f"building.max_demand_kw: only {len(kept)} of {PATIENCE * count} draws need at most "
            f"{max_demand:g} kW. Raise it."
        )
    return kept


class Population:
    """The houses that a dwelling might be, one for each envelope.

    All have the same emitter, made for the most demanding of them.

    Attributes:
        demands: Each house's nominal demand, in kW.
        design_demand: The greatest steady loss at the design outdoor temperature, in kW.
        known: Whether there is no uncertainty, so that all the houses are alike.
    """

    def __init__(
        self,
        dwelling: Dwelling,
        envelopes: tuple[Envelope, ...],
        emitter: str,
        design: EmitterDesign = EmitterDesign(),  # noqa: B008  # it is frozen
    ) -> None:
        self.demands = np.array([nominal_demand(dwelling, envelope) for envelope in envelopes])
        self.design_demand = max(
            nominal_demand(dwelling, e, design.temp_outdoor) for e in set(envelopes)
        )
        temps, emitter_kw = design.resolve(emitter, self.design_demand)
        self.houses = [
            House(dwelling, e, emitter, emitter_kw, temps, design.water_volume_l) for e in envelopes
        ]
        self.known = len(set(envelopes)) == 1
        self._zones = [zone(house) for house in self.houses]
        self.states = self._zones[0].states
        self._by_step: dict[float, list[Matrices]] = {}

    def matrices(self, hours: float) -> list[Matrices]:
        """Each house's discrete (A, B, E), for steps of `hours`."""
        if hours not in self._by_step:
            self._by_step[hours] = [discretise(rc.zone_matrices(z), hours) for z in self._zones]
        return self._by_step[hours]

    @cached_property
    def distances(self) -> np.ndarray:
        """Each house's Mahalanobis distance from the mean model.

        The models are always those for steps of 1 h, so that the control step does not change which
        house a name such as "reference" stands for.
        """
        return uncertainty.mahalanobis(uncertainty.stack(self.matrices(1.0)))

    def index(self, sample: str | int) -> int:
        """Which house a value of `building.sample` stands for."""
        if isinstance(sample, int):
            if sample >= len(self.houses):
                raise InputError(
                    f"building.sample is {sample}, but the houses are numbered 0 to "
                    f"{len(self.houses) - 1}. Choose one of them."
                )
            return sample
        if sample in ("best", "worst"):
            return int(self.demands.argmin() if sample == "best" else self.demands.argmax())
        reference = int(self.distances.argmin())
        if sample == "reference":
            return reference
        side, reach = sample.split("-")
        excess = (self.demands - self.demands[reference]) * (1 if side == "larger" else -1)
        ordered = [int(i) for i in self.distances.argsort() if excess[i] > 0]
        if not ordered:  # the reference is then the largest or the smallest house itself
            return reference
        return ordered[round(_QUANTILES[reach] * (len(ordered) - 1))]

    def model(self, hours: float, known: int | None = None) -> Model:
        """The reference model with the covariance of all; or that of one `known` house."""
        matrices = self.matrices(hours)
        if known is None:
            return model_among(matrices, self.index("reference"), hours, self.states)
        return model_among([matrices[known]], 0, hours, self.states)


def model_among(
    houses: Sequence[Matrices], own: int, hours: float, states: tuple[str, ...]
) -> Model:
    """The model of the house at index `own`, with the covariance of all `houses`' matrices.

    Its output is the first state. The covariance is the sample one, as in Uytterhoeven (2022).
    """
    n = len(states)
    return Model(
        *houses[own],
        C=np.eye(1, n),
        step_hours=hours,
        states=states,
        disturbances=rc.DISTURBANCES,
        root=uncertainty.covariance_root(uncertainty.stack(houses)),
        process_cov=PROCESS_NOISE**2 * hours * np.eye(n),
        sensor_var=SENSOR_NOISE**2,
    )


# The cases of a sweep mostly share their population.
population = lru_cache(maxsize=4)(Population)
