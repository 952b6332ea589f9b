"""How much room a plan leaves for error, tracked so that the stated confidence comes true."""

import math
from collections.abc import Mapping, Sequence
from statistics import NormalDist

import numpy as np

from controllers.base import Zone

# Too cold counts from here on, in K, as in the KPI `violation_share`.
TOLERANCE = 0.01
# The margin starts at Φ⁻¹(confidence) times this, and stays within these limits, in K.
FIRST_ERROR, LEAST_MARGIN, MOST_MARGIN = 0.05, -0.03, 1.5
# By how much an hour of cold raises the margin, in K: at first, and once it has been found. One
# gives way to the other with this time constant, in occupied hours.
FIRST_RISE, RISE, SETTLING_HOURS = 0.07, 0.02, 240.0
# The share of the capacity that plans leave unused in the hours ahead: at least and at most, what
# an hour of cold at full load adds, and the hours in which that fades.
LEAST_RESERVE, MOST_RESERVE, RESERVE_RISE, RESERVE_HOURS = 0.15, 0.4, 0.04, 14 * 24.0
# So many hours at full load are a shortage of capacity, and not a burst.
SHORT_HOURS = 1.0


class ComfortTracker:
    """Each zone's margin in K, and the share of the capacity that plans hold in `reserve`.

    A margin goes up after a cold step, and a little down after any other. Once that rate has
    settled, and while the margin is within its limits, T occupied hours are cold in the share
    1 − confidence + (last − first margin)/(RISE·T), whatever the house does. No margin helps a step
    that is cold for lack of capacity, so that raises the reserve instead, and plans preheat.
    """

    def __init__(self, zones: Sequence[Zone], confidence: float, step_hours: float) -> None:
        self.zones, self._allowed, self._hours = zones, 1 - confidence, step_hours
        self.margins = np.full(len(zones), FIRST_ERROR * NormalDist().inv_cdf(confidence))
        self.reserve, self._rises = LEAST_RESERVE, [FIRST_RISE] * len(zones)
        self._occupied_from = [-math.inf] * len(zones)
        self._hours_full = SHORT_HOURS  # so that a cold start is not held against the margin

    def expect(self, lows: np.ndarray) -> None:
        """The coming lower bounds, (steps, zones). The lower half of their range is a setback."""
        self._occupied_from = ((lows.min(axis=0) + lows.max(axis=0)) / 2).tolist()

    def count(self, seen: Mapping[str, float], full: bool) -> None:
        """Take in the end of a step, which was at `full` load or not."""
        self._hours_full = self._hours_full + self._hours if full else 0.0
        short = False
        for i, zone in enumerate(self.zones):
            cold = seen[zone.temp] < seen[zone.low] - TOLERANCE
            if cold and self._hours_full >= SHORT_HOURS:
                short = True
            elif seen[zone.low] >= self._occupied_from[i]:
                move = self._rises[i] * self._hours * ((1.0 if cold else 0.0) - self._allowed)
                self._rises[i] += (RISE - self._rises[i]) * self._hours / SETTLING_HOURS
                self.margins[i] = min(max(self.margins[i] + move, LEAST_MARGIN), MOST_MARGIN)
        if short:
            self.reserve = min(self.reserve + RESERVE_RISE * self._hours, MOST_RESERVE)
        else:
            kept = math.exp(-self._hours / RESERVE_HOURS)
            self.reserve = LEAST_RESERVE + kept * (self.reserve - LEAST_RESERVE)
