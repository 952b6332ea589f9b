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
    """Exact discrete (A, B, E) of dx/dt = A·x + B·u + E·d, with u and d held for `hours`.

    Time is in hours. The result is the top rows of exp([[A, B, E], [0, 0, 0]]·hours).
    """
    a, b, _ = continuous
    n, top = len(a), np.hstack(continuous)
    full = np.zeros((top.shape[1],) * 2)
    full[:n] = top
    exact = expm(full * hours)[:n]
    first_d = n + b.shape[1]
    return exact[:, :n].copy(), exact[:, n:first_d].copy(), exact[:, first_d:].copy()


@dataclass(frozen=True, eq=False)
class Model:
    """A controller's linear model: x⁺ = A·x + B·u + E·d and y = C·x.

    Temperatures are in °C, heat flows in kW and irradiances in kW/m². The form of its uncertainty
    is that of Uytterhoeven (2022), Optimal Operation of Thermostatically Controlled Loads in
    Residential Buildings under Uncertainty, PhD thesis, KU Leuven.

    Attributes:
        A, B, E, C: The matrices, for one step.
        step_hours: The length of that step, in hours.
        states: The names of the states x.
        inputs: The names of the commands u.
        disturbances: The names of the forecast signals d.
        outputs: The names of the measured temperatures y.
        delivered: For each command, the name of the measurement of what it really brought about.
        root: R, with R·Rᵀ the covariance of [A B E] taken column by column.
        process_cov: The covariance of the noise that is added to the states in each step, in K².
        sensor_var: The variance of a measurement, in K².
        learns: Whether a controller refines the model from what it measures.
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
        """The disturbances d over the horizon, with the shape (steps, disturbances).

        Args:
            forecast: An observation's forecast.
        """
        if CONSTANT not in self.disturbances:
            return np.array([forecast[name] for name in self.disturbances]).T.copy()
        columns = [1.0 if name == CONSTANT else forecast[name] for name in self.disturbances]
        return np.column_stack(np.broadcast_arrays(*columns))

    @property
    def matrix(self) -> np.ndarray:
        """[A B E], which acts on the stacked (x, u, d)."""
        return np.hstack([self.A, self.B, self.E])

    def step(self, x: np.ndarray, u: np.ndarray, d: np.ndarray) -> np.ndarray:
        return self.A.dot(x) + self.B.dot(u) + self.E.dot(d)

    @cached_property
    def _root_by_entry(self) -> np.ndarray:
        return self.root.reshape(self.matrix.shape[1], -1)

    def parameter_effect(self, x: np.ndarray, u: np.ndarray, d: np.ndarray) -> np.ndarray:
        """How far each column of the root R moves the next state, in K.

        This is G = (zᵀ ⊗ I)·R with z = (x, u, d), as in Uytterhoeven (2022).
        """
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
