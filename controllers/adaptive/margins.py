"""How much room a plan leaves for error, tracked so that the stated confidence comes true."""

import math
from statistics import NormalDist

# Too cold counts from here on, in K, as in the KPI `violation_share`.
TOLERANCE = 0.01
# The margin starts at Φ⁻¹(confidence) times this, and stays within these limits, in K.
FIRST_ERROR, LEAST_MARGIN, MOST_MARGIN = 0.05, -0.03, 1.5
# By how much an hour of cold raises the margin, in K.
RISE = 0.06
# The share of the capacity that plans leave unused in the hours ahead: at least and at most, what
# an hour of cold at full load adds, and the hours in which that fades.
LEAST_RESERVE, MOST_RESERVE, RESERVE_RISE, RESERVE_HOURS = 0.15, 0.4, 0.04, 14 * 24.0


class Margin:
    """Kelvin above a zone's lower bound: up after a cold step, and a little down after any other.

    While it is within its limits, T hours that count are cold in the share
    1 − confidence + (last margin − first margin) / (RISE·T), whatever the house does.
    """

    def __init__(self, confidence: float, step_hours: float) -> None:
        self.kelvin = FIRST_ERROR * NormalDist().inv_cdf(confidence)
        self._allowed, self._step = 1 - confidence, RISE * step_hours

    def count(self, cold: bool) -> None:
        move = self._step * ((1.0 if cold else 0.0) - self._allowed)
        self.kelvin = min(max(self.kelvin + move, LEAST_MARGIN), MOST_MARGIN)


class Reserve:
    """The share of the capacity that plans hold back, which makes them preheat before a cold spell.

    No margin helps a step that is cold at full load, so such steps raise this instead.
    """

    def __init__(self, step_hours: float) -> None:
        self.share = LEAST_RESERVE
        self._rise, self._kept = RESERVE_RISE * step_hours, math.exp(-step_hours / RESERVE_HOURS)

    def count(self, short: bool) -> None:
        if short:
            self.share = min(self.share + self._rise, MOST_RESERVE)
        else:
            self.share = LEAST_RESERVE + self._kept * (self.share - LEAST_RESERVE)
