"""Controllers that follow a rule and solve nothing."""

import numpy as np

from controllers.base import Context, Decision, Observation
from controllers.models.state_space import CONSTANT

# A low-temperature emitter gives its rated output about this far above the room, in K.
EMITTER_EXCESS = 20.0


class Thermostat:
    """Rated output from the lower comfort bound until the air is `hysteresis_k` above it."""

    def __init__(self, context: Context) -> None:
        self._low, self._high = context.command_range
        self._hysteresis = context.settings["hysteresis_k"]
        self._on = False

    def decide(self, observation: Observation) -> Decision:
        seen = observation.measurements
        margin = self._hysteresis if self._on else 0.0
        self._on = seen["temp_air"] < seen["comfort_min"] + margin
        return Decision({"command": self._high if self._on else self._low})


class HeatingCurve:
    """Weather compensation, written as the heat that the curve's water temperature delivers.

    That is the model's steady demand at the setpoint and the present outdoor temperature, plus
    what an emitter adds by itself when the room is below the setpoint.
    """

    def __init__(self, context: Context) -> None:
        self._low, self._high = context.command_range
        self._model = context.model()
        self._shift = context.settings["curve_shift_k"]

    def decide(self, observation: Observation) -> Decision:
        seen = observation.measurements
        setpoint = seen["comfort_min"] + self._shift
        # A curve knows temperatures, but nothing of sun and gains.
        names = self._model.disturbances
        weather = [seen[name] if "temp" in name else float(name == CONSTANT) for name in names]
        steady = self._model.steady(np.array([setpoint]), np.array(weather))[1][0]
        room = (self._high - self._low) * (setpoint - seen["temp_air"]) / EMITTER_EXCESS
        return Decision({"command": float(min(max(steady + room, self._low), self._high))})
