"""Controllers that follow a plan made beforehand, and heed no measurement."""

from collections.abc import Mapping, Sequence

from controllers.base import Context, Decision, Observation


class Playback:
    """The scenario gives the plan as the measured signal `command_planned`."""

    def __init__(self, context: Context) -> None:
        pass

    def decide(self, observation: Observation) -> Decision:
        return Decision({"command": observation.measurements["command_planned"]})


class CommandList:
    """Gives a list of values for each command, one at each step."""

    def __init__(
        self, context: Context, commands: Mapping[str, Sequence[float]] | None = None, /
    ) -> None:
        self._commands, self._step = commands or {}, -1

    def decide(self, observation: Observation) -> Decision:
        self._step += 1
        return Decision({name: values[self._step] for name, values in self._commands.items()})
