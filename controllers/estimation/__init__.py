"""Estimating the state, and the parameters, of a model from what is measured."""
