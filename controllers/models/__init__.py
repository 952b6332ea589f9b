"""Linear models of a house, their uncertainty, and its heat pump."""
