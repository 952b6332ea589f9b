"""Which of some real heat pumps to buy for a house."""

from cosim.studies.choice.study import choose
from cosim.studies.choice.wording import BASELINE

__all__ = ["BASELINE", "choose"]
