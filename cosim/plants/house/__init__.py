"""Our one-zone house, with its heat pump and its hot water."""

from cosim.plants.house.plant import HousePlant, linear, on_fmus

__all__ = ["HousePlant", "linear", "on_fmus"]
