"""Fitting a model to a record of a house."""
