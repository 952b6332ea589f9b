"""SciPy's LSODA, taken one step at a time, with a Jacobian that outlives a restart."""

import math
from collections.abc import Callable
from typing import ClassVar

import numpy as np
from scipy.integrate import LSODA

Rates = Callable[[float, np.ndarray], np.ndarray]


class StiffSolver:
    """Solves dx/dt = rates(t, x), as often as it is started anew.

    LSODA asks for a Jacobian whenever it changes its step. A new one costs an evaluation for each
    state, and a stale one only slows Newton's method, so most requests get the last one.
    """

    # Before SciPy 1.17, all of a process's LSODA solvers share their memory.
    _last_started: ClassVar["StiffSolver | None"] = None

    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self._matrix: np.ndarray | None = None
        self._uses = 0

    def start(
        self, rates: Rates, states: np.ndarray, scales: np.ndarray, span: float, longest: float
    ) -> None:
        """From time 0 to `span`. `scales` are typical states, and `longest` limits a step."""
        self._rates, self._scales = rates, scales
        self._asked, self._setbacks = -math.inf, 0
        tolerances = {"rtol": self._tolerance, "atol": self._tolerance * scales}
        self._lsoda = LSODA(
            rates, 0, states, span, max_step=longest, jac=self._jacobian, **tolerances
        )
        StiffSolver._last_started = self

    @property
    def ready(self) -> bool:
        return StiffSolver._last_started is self

    def step(self) -> float:
        """Take a step of its own choice, and return where that ends: infinity at `span`."""
        message = self._lsoda.step()
        if self._lsoda.status == "failed" or not np.isfinite(self._lsoda.y).all():
            raise RuntimeError(f"its integration failed: {message or 'a state is not finite'}")
        self._interpolant = None
        return math.inf if self._lsoda.status == "finished" else self._lsoda.t

    def at(self, time: float) -> np.ndarray:
        """The states at a time within the last step."""
        if time >= self._lsoda.t:
            return self._lsoda.y
        self._interpolant = self._interpolant or self._lsoda.dense_output()
        return self._interpolant(time)  # type: ignore[misc]

    def _jacobian(self, time: float, states: np.ndarray) -> np.ndarray:
        # After a step has failed, the next request is for a time that is no later.
        self._setbacks = self._setbacks + 1 if time <= self._asked else 0
        self._asked, self._uses = time, self._uses + 1
        suspect = self._setbacks > 1 and self._uses > min(len(states) / 10, 10)
        if self._matrix is None or suspect or self._uses > 2 * len(states):
            steps = 1e-8 * np.maximum(np.abs(states), self._scales)
            moved = np.array([self._rates(time, states + change) for change in np.diag(steps)])
            self._matrix, self._uses = (moved - self._rates(time, states)).T / steps, 0
        return self._matrix.copy()
