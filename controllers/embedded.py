"""No controller of ours: the plant is left to its own control."""

from controllers.base import Context, Decision, Observation


class Embedded:
    """Gives no command, so each takes its default."""

    def __init__(self, context: Context) -> None:
        pass

    def decide(self, observation: Observation) -> Decision:
        return Decision({})
