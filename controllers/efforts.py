"""Commands as efforts: amounts from zero up, each of which costs electricity."""

from collections.abc import Mapping, Sequence

import numpy as np

from controllers.base import Command

SETPOINT_NOTE = (
    "a setpoint does not tell how much energy it takes, so the plans keep it as modest as comfort "
    "allows and heed neither prices nor the COP. To shift load, command heat or a modulation"
)


class Efforts:
    """Rewrites commands as amounts that start at zero and cost more as they rise.

        commands = rest + directions·efforts

    `rest` is where each command costs least. A command of heat that can also cool has two efforts,
    one each way. `weights` add the efforts up to one load on the plant: in kW if all commands are
    heat, and otherwise in shares of their ranges.
    """

    def __init__(self, commands: Sequence[Command]) -> None:
        self.commands, self.rest = commands, np.array([_rest(c) for c in commands])
        ways = [
            (i, sign, span)
            for i, (command, rest) in enumerate(zip(commands, self.rest, strict=True))
            for sign, span in ((1, command.high - rest), (-1, rest - command.low))
            if span > 0
        ]
        index, signs, self.most = (np.array(column) for column in zip(*ways, strict=True))
        self.owners = [commands[i] for i in index]
        self.directions = np.eye(len(commands))[:, index] * signs
        in_kw = all(command.kind == "heat" for command in commands)
        self.weights = np.ones(len(ways)) if in_kw else 1 / self.most
        # One command alone may exceed its rating, as a heat pump does in mild weather.
        self._ceiling = self.most if len(commands) > 1 else np.inf
        self.rated = float(self.weights @ self.most)

    def commands_for(self, efforts: np.ndarray) -> np.ndarray:
        """For one step's efforts, or for a row of them at each step."""
        return self.rest + efforts @ self.directions.T

    def behind(self, commands: np.ndarray) -> np.ndarray:
        """The efforts that give these commands: the inverse of `commands_for`."""
        return np.maximum((commands - self.rest) @ self.directions, 0)

    def limits(self, forecast: Mapping[str, np.ndarray], steps: int) -> np.ndarray:
        """The greatest efforts, (steps, efforts), within the forecast's `command_max` if any."""
        limits = np.broadcast_to(self.most, (steps, len(self.most)))
        highs = forecast.get("command_max")
        if highs is None or highs.size != steps * len(self.commands):
            return limits
        raising = self.directions.sum(axis=0) > 0
        # A plant may share one source out among its commands, yet let any of them have it all.
        together = self.behind(highs.reshape(steps, -1)) @ self.weights
        return np.where(
            raising, np.minimum(together[:, None] / self.weights, self._ceiling), limits
        )


def _rest(command: Command) -> float:
    """Where the command costs least: a cooler's temperature at its highest, heat at none."""
    if command.kind in ("flow-temperature", "setpoint"):
        return command.high if command.cools else command.low
    return min(max(0.0, command.low), command.high)
