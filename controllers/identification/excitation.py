"""Controllers that probe a house, so that a model can be fitted to it or held against it."""

import numpy as np

from controllers.base import Context, Decision, Observation

# How long a level of heat, and a target for the room, is held: from and to, in hours.
LEVEL_HOURS = (1.0, 8.0)
TARGET_HOURS = (8.0, 60.0)
# Heat that is on its way to the room is allowed for by following the trend this long, in hours.
LOOK_AHEAD = 2.0
# Targets keep this share of the span clear of each bound.
MARGIN = 0.2


class Hold:
    """One command throughout, for a step response."""

    def __init__(self, context: Context, command: float) -> None:
        self._command = command

    def decide(self, observation: Observation) -> Decision:
        return Decision({"command": self._command})


class Exciter:
    """Random levels, high while the room is below a random target and low while it is above.

    The levels excite the fast dynamics and the targets the slow ones. Heating stops when the room
    heads for `temp_max`, and goes to full when it heads for `temp_min`.
    """

    def __init__(self, context: Context, temp_min: float, temp_max: float, seed: int) -> None:
        self._range, self._hours = context.command_range, context.step_hours
        self._bounds = temp_min, temp_max
        self._random = np.random.default_rng([seed, 5])
        self._level = self._target = self._share = 0.0
        self._level_until = self._target_until = -np.inf
        self._before: float | None = None
        self._rise = 0.0

    def decide(self, observation: Observation) -> Decision:
        (low, high), random = self._bounds, self._random
        temp, now = observation.measurements["temp_air"], observation.time / 3600
        change = 0.0 if self._before is None else temp - self._before
        if self._share > 0.2:
            self._rise = max(self._rise, change / self._share)
        if now >= self._target_until:
            self._target = low + (high - low) * random.uniform(MARGIN, 1 - MARGIN)
            self._target_until = now + random.uniform(*TARGET_HOURS)
        if now >= self._level_until:
            cold = temp < self._target
            self._level = random.uniform(0.3, 1) if cold else max(0, random.uniform(-0.6, 0.3))
            self._level_until = now + np.exp(random.uniform(*np.log(LEVEL_HOURS)))

        ahead = temp + change * max(1, LOOK_AHEAD / self._hours)
        share = 1.0 if min(temp, ahead) < low + MARGIN * (high - low) / 2 else self._level
        # No further down or up than the bounds allow, at the steepest rise seen so far.
        legroom = min(temp, temp + change) - low
        share = max(share, min(1.0, self._share - legroom / (self._rise + 1e-9)))
        headroom = high - max(temp, ahead)
        share = min(share, max(0.0, headroom / (2 * self._rise + 1e-9)))
        self._before, self._share = temp, share
        return Decision({"command": self._range[0] + share * (self._range[1] - self._range[0])})
