"""The controllers and the houses that a study crosses."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from cosim import kinds
from cosim.dwellings.sampled import SampledHouse
from cosim.inputs.site import Site
from cosim.schema import Experiment


class Strategy(NamedTuple):
    """A kind of controller, with its confidence if it takes one."""

    controller: str
    confidence: float | None

    @property
    def settings(self) -> dict[str, Any]:
        confidence = {"controller.confidence": self.confidence} if self.confidence else {}
        return {"controller.kind": self.controller, **confidence}

    def __str__(self) -> str:
        return kinds.label_of(self.controller) + (
            f" at {self.confidence:g}" if self.confidence else ""
        )


def strategies(controllers: Sequence[str], confidences: Sequence[float]) -> list[Strategy]:
    """Each kind at each confidence, or once if it has no use for one."""
    return [
        Strategy(kind, confidence)
        for kind in dict.fromkeys(controllers)
        for confidence in (
            sorted(set(confidences)) if kinds.controller(kind).confidence else [None]
        )
    ]


def unequal_outages(scores: Iterable[Mapping[str, float]]) -> list[str]:
    """A warning if runs that are set side by side did not meet the same outages."""
    hours = [kpis["outage_hours"] for kpis in scores if "outage_hours" in kpis]
    if not hours or max(hours) - min(hours) <= 1e-6:
        return []
    return [
        f"The controllers meet different outages, of {min(hours):g} to {max(hours):g} h, as "
        "outages last whole control steps. Set controller.step_minutes, so that all share one."
    ]


def _has_several_houses(experiment: Experiment) -> bool:
    """A known house is one, and so is an emulator that is not built from our envelope samples."""
    return experiment.sampled and not SampledHouse(Site(experiment)).population.known


def named_houses(experiment: Experiment, houses: Sequence[str | int]) -> list[str | int]:
    """The `houses`, each once; or the experiment's own, if it has no others."""
    several = _has_several_houses(experiment)
    return list(dict.fromkeys(houses)) if several else [experiment.building.sample]


def distinct_houses(experiment: Experiment, count: int) -> list[str | int]:
    """As `spread_houses`, for a study that learns nothing from running one house again."""
    several = _has_several_houses(experiment)
    return spread_houses(experiment, count) if several else [experiment.building.sample]


def spread_houses(experiment: Experiment, count: int) -> list[str | int]:
    """`count` houses that stand for all: the middles of equal shares, most demanding first."""
    if not experiment.sampled:
        return [experiment.building.sample]
    ranked = SampledHouse(Site(experiment)).population.demands.argsort()[::-1]
    shares = np.array_split(ranked, min(count, len(ranked)))
    return [int(share[len(share) // 2]) for share in shares]
