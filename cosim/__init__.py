"""Modelica FMUs of a house and its heat pump, in closed loop with predictive controllers."""

import importlib
import importlib.util
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosim.errors import InputError, RunError

if TYPE_CHECKING:
    from cosim.api.models import identify, validate
    from cosim.api.studies import compare, size, sweep
    from cosim.results.result import Result, load
    from cosim.runner import run
    from cosim.simulation import Simulation

__all__ = [
    "InputError",
    "Result",
    "RunError",
    "Simulation",
    "compare",
    "identify",
    "load",
    "run",
    "size",
    "sweep",
    "validate",
]

# Imported on first use, so that `cosim --help` loads no numerical library.
_MODULES = {
    **dict.fromkeys(("Result", "load"), "results.result"),
    **dict.fromkeys(("compare", "size", "sweep"), "api.studies"),
    **dict.fromkeys(("identify", "validate"), "api.models"),
    "Simulation": "simulation",
    "run": "runner",
}


def __getattr__(name: str) -> Any:
    if name == "gym":
        return importlib.import_module("cosim.gym")
    if name not in _MODULES:
        raise AttributeError(f"module 'cosim' has no attribute {name!r}")
    return getattr(importlib.import_module(f"cosim.{_MODULES[name]}"), name)


def _refuse_shadows() -> None:
    for package in ("controllers", "emulators", "fmus"):
        spec = importlib.util.find_spec(package)
        ours = Path(__file__).resolve().parents[1] / package
        if spec and spec.origin and Path(spec.origin).resolve().parent != ours:
            raise ImportError(
                f"{spec.origin} shadows the `{package}` package of building-cosim. Rename it, "
                f"for instance to my_{package}."
            )


_refuse_shadows()
