import itertools

from controllers import Decision

NAMES = ("command_battery", "command_curtail", "command_shed")


class Script:
    """Gives the listed commands, over and over."""

    def __init__(self, context, commands):
        self.commands = itertools.cycle(commands)

    def decide(self, observation):
        return Decision(dict(zip(NAMES, next(self.commands), strict=True)))
