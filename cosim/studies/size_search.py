"""The arithmetic of sizing, apart from any simulation."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

# Discomfort within this of the target meets it, in K·h: the solvers are no more exact.
TOLERANCE = 0.01
# A rise with size counts from this share of the discomfort, and this many K·h.
RISE_SHARE, RISE_KH = 0.02, 0.05


def required(share: float, houses: int) -> int:
    """How many houses must meet the target."""
    return max(1, math.ceil(share * houses - 1e-9))


def quantile(discomfort: Sequence[float], share: float) -> float:
    """The lowest target that the share of houses meets. A failed case (NaN) meets none."""
    return float(np.sort(discomfort)[required(share, len(discomfort)) - 1])


def meets(discomfort: float, target: float) -> bool:
    """Whether the discomfort is within the target, both in K·h. NaN is not."""
    return discomfort <= target + TOLERANCE


def smallest(
    suffices: Callable[[float], bool], sizes: Sequence[float], resolution: float
) -> float | None:
    """The first of the rising `sizes` that suffices, refined by bisection below it.

    Going up the grid, rather than bisecting all of it, finds a size even where larger ones fail.
    """
    for index, high in enumerate(sizes):
        if not suffices(high):
            continue
        low = sizes[max(index - 1, 0)]
        while (steps := math.ceil((high - low) / resolution - 1e-9)) > 1:
            middle = round(low + steps // 2 * resolution, 6)
            low, high = (low, middle) if suffices(middle) else (middle, high)
        return high
    return None


def first_rise(sizes: Sequence[float], discomfort: Sequence[float]) -> tuple[float, float] | None:
    """Two sizes of which the larger is clearly less comfortable, if there are any."""
    for j, value in enumerate(discomfort):
        i = int(np.argmin(discomfort[: j + 1]))
        if value > discomfort[i] * (1 + RISE_SHARE) + RISE_KH:
            return sizes[i], sizes[j]
    return None


def heater_percent(kpis: Mapping[str, float]) -> float:
    """Of the heat for rooms and tank, what electric heaters gave. NaN if none is metered."""
    tank = kpis.get("heat_hot_water_kwh", kpis.get("hot_water_kwh", 0.0))
    return 100 * kpis.get("backup_kwh", math.nan) / max(kpis.get("heat_kwh", math.nan) + tank, 1e-9)


def annuity(interest: float, years: float) -> float:
    """The yearly payment for each unit invested: i / (1 − (1 + i)^−years), with i from 0 to 1."""
    return interest / (1 - (1 + interest) ** -years) if interest else 1 / years
