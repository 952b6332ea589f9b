"""Controllers that follow a rule and solve nothing."""

import numpy as np

from controllers.base import Command, Context, Decision, Layout, Observation, Zone
from controllers.efforts import Efforts
from controllers.models.state_space import CONSTANT

# A low-temperature emitter gives its rated output about this far above the room, in K.
EMITTER_EXCESS = 20.0


class Thermostat:
    """Rated output from the lower comfort bound until the air is `hysteresis_k` above it.

    What can cool does so likewise from the upper bound. A command that serves several rooms
    follows the one that is furthest out, and a setpoint is put in the middle of that band.
    """

    def __init__(self, context: Context) -> None:
        layout = context.layout
        if not layout.commands:
            command = Command("command", "kW", *context.command_range, heats=("room",))
            layout = Layout((Zone("room", "temp_air"),), (command,))
        efforts = Efforts(layout.room_commands)
        self._rest = {
            c.name: rest for c, rest in zip(efforts.commands, efforts.rest.tolist(), strict=True)
        }
        self._ways = [
            (command, [zone for zone in layout.rooms if zone.name in command.heats], rises)
            for command, rises in zip(
                efforts.owners, efforts.directions.sum(axis=0) > 0, strict=True
            )
        ]
        self._hysteresis = context.settings["hysteresis_k"]
        self._on = [False] * len(self._ways)

    def decide(self, observation: Observation) -> Decision:
        seen, commands = observation.measurements, dict(self._rest)
        for way, (command, zones, rises) in enumerate(self._ways):
            band = self._hysteresis if self._on[way] else 0.0
            if command.cools or not rises:
                self._on[way] = any(seen[zone.temp] > seen[zone.high] - band for zone in zones)
                middle = min(seen[zone.high] for zone in zones) - self._hysteresis / 2
            else:
                self._on[way] = any(seen[zone.temp] < seen[zone.low] + band for zone in zones)
                middle = max(seen[zone.low] for zone in zones) + self._hysteresis / 2
            if command.kind == "setpoint" and command.unit == "degC":
                commands[command.name] = min(max(middle, command.low), command.high)
            elif self._on[way]:
                commands[command.name] = command.high if rises else command.low
        return Decision(commands)


class HeatingCurve:
    """Weather compensation, written as the heat that the curve's water temperature delivers.

        heat = steady demand + rated output·(setpoint − air) / EMITTER_EXCESS

    The steady demand is the model's at the setpoint and the present outdoor temperature. The second
    term is what an emitter adds by itself when the room is too cold. Temperatures are in °C, and
    heat is in the command's unit.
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
