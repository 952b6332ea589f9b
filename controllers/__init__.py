"""The controllers and their models. Nothing here reads a file or sees an emulator."""

from controllers.base import Command, Context, Decision, Layout, Observation, Zone
from controllers.mpc.problem import ChanceProblem, Plan, SolveError
from controllers.mpc.solvers import solve

__all__ = [
    "ChanceProblem",
    "Command",
    "Context",
    "Decision",
    "Layout",
    "Observation",
    "Plan",
    "SolveError",
    "Zone",
    "solve",
]
