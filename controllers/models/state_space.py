"""The linear model that a controller believes in."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import expm

Matrices = tuple[np.ndarray, np.ndarray, np.ndarray]
# The name of a disturbance that is always 1, and so needs no forecast.
CONSTANT = "constant"


def discretise(continuous: Matrices, hours: float) -> Matrices:
    """Exact (A, B, E) of dx/dt = A·x + B·u + E·d, in 1/h, with u and d held for `hours`."""
    a, b, _ = continuous
    n, top = len(a), np.hstack(continuous)
    full = np.zeros((top.shape[1],) * 2)
    full[:n] = top
    exact = expm(full * hours)[:n]
    first_d = n + b.shape[1]
    return exact[:, :n].copy(), exact[:, n:first_d].copy(), exact[:, first_d:].copy()


@dataclass(frozen=True, eq=False)
class Model:
    """x⁺ = A·x + B·u + E·d and y = C·x, over steps of `step_hours`.

    `inputs` are commands, `disturbances` are forecast and `outputs` are measured, all by name.
    `delivered` names the measurement of what each command really brought about, if there is one.
    `root` is R, with R·Rᵀ the covariance of [A B E] taken column by column. `process_cov` is the
    noise that remains in each step, and `sensor_var` that of a measurement, in K². A controller
    refines a model that `learns` from what it measures.
    """

    A: np.ndarray
    B: np.ndarray
    E: np.ndarray
    C: np.ndarray
    step_hours: float
    states: tuple[str, ...]
    disturbances: tuple[str, ...]
    root: np.ndarray
    process_cov: np.ndarray
    sensor_var: float
    inputs: tuple[str, ...] = ("command",)
    delivered: tuple[str, ...] = ("heat",)
    outputs: tuple[str, ...] = ("temp_air",)
    learns: bool = False

    def expected(self, forecast: Mapping[str, np.ndarray]) -> np.ndarray:
        """The disturbances over a forecast's horizon, (steps, n_d)."""
        if CONSTANT not in self.disturbances:
            return np.array([forecast[name] for name in self.disturbances]).T.copy()
        columns = [1.0 if name == CONSTANT else forecast[name] for name in self.disturbances]
        return np.column_stack(np.broadcast_arrays(*columns))

    @property
    def matrix(self) -> np.ndarray:
        return np.hstack([self.A, self.B, self.E])

    def step(self, x: np.ndarray, u: np.ndarray, d: np.ndarray) -> np.ndarray:
        return self.A.dot(x) + self.B.dot(u) + self.E.dot(d)

    @cached_property
    def _root_by_entry(self) -> np.ndarray:
        return self.root.reshape(self.matrix.shape[1], -1)

    def parameter_effect(self, x: np.ndarray, u: np.ndarray, d: np.ndarray) -> np.ndarray:
        """G = (zᵀ ⊗ I)·R: how each column of the root moves the next state."""
        z = np.concatenate([x, u, d])
        return z.dot(self._root_by_entry).reshape(len(x), -1)

    def parameter_noise(self, x: np.ndarray, u: np.ndarray, d: np.ndarray) -> np.ndarray:
        """Covariance G·Gᵀ of a step's error from uncertain parameters."""
        spread = self.parameter_effect(x, u, d)
        return spread.dot(spread.T)

    @cached_property
    def _static_gains(self) -> Matrices:
        settle = np.linalg.inv(np.eye(len(self.A)) - self.A)
        return settle @ self.B, settle @ self.E, np.linalg.pinv(self.C @ settle @ self.B)

    def steady(self, y: np.ndarray, d: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The state and the input that hold the outputs at y under a constant d."""
        from_u, from_d, inverse = self._static_gains
        u = inverse @ (y - self.C @ from_d @ d)
        return from_u @ u + from_d @ d, u
