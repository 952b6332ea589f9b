"""The former place of two functions of `years`."""

from cosim.inputs.years import reach, year_shift

__all__ = ["reach", "year_shift"]
