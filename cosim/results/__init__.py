"""Scoring, storing and reading a run."""
