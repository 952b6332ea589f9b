"""Which of some real heat pumps to buy for a house."""

from cosim.studies.choice.study import choose

__all__ = ["choose"]
