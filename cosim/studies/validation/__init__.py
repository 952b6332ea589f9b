"""Holding a controller's model against the truth."""
