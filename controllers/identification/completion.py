"""From a linear system to a controller's model: its offset, and noise that fits a record."""

from dataclasses import replace

import numpy as np

from controllers.identification import likelihood
from controllers.identification.grey_box import PRIOR_SPREAD
from controllers.identification.prediction import simulate
from controllers.identification.record import Record, bridge
from controllers.models.continuous import ContinuousModel, noise_per_step
from controllers.models.reduction import System
from controllers.models.state_space import CONSTANT, discretise

# Typical values chosen here: a kick to the states in K/√h, the noise of each, and a sensor's in K.
_KICK, _FLOOR, _SENSOR = 0.1, 0.02, 0.03


def completed(system: System, offset: float, record: Record) -> ContinuousModel:
    """The model whose temp_air is `offset` plus the response to the record's input and drivers.

    The system has no direct term, and its time is in hours. Only the noise is fitted, by maximum
    likelihood: one kick to all states, which is all that one output can show, and a little of
    each state's own. The matrices get no covariance.
    """
    a, b, c, _ = system
    n = len(a)
    # A rotation makes the air the first state, and leaves the others on its scale.
    basis = np.linalg.qr(c.T, "complete")[0].T
    basis *= (c @ basis[0]).item()
    a, b = basis @ a @ np.linalg.inv(basis), basis @ b
    model = ContinuousModel(
        a,
        b[:, :1],
        np.c_[b[:, 1:], -offset * a[:, 0]],
        np.eye(1, n),
        states=("node_air", *(f"node_{i}" for i in range(2, n + 1))),
        input=record.input,
        disturbances=(*record.drivers, CONSTANT),
        root=np.zeros((n * (n + b.shape[1] + 1), 0)),
        noise=np.zeros((n, n)),
        sensor_var=_SENSOR**2,
    )
    residuals = _Residuals(model, record)
    counted = np.flatnonzero(~np.isnan(record.temp_air))[1:]

    def noisy(z: np.ndarray) -> ContinuousModel:
        kick = _KICK * (z[:n] + np.eye(n)[0])
        floor, sensor = np.array([_FLOOR, _SENSOR]) * np.exp(PRIOR_SPREAD * z[n:])
        noise = np.outer(kick, kick) + floor**2 * np.eye(n)
        return replace(model, noise=noise, sensor_var=float(sensor**2))

    def innovations(z: np.ndarray) -> likelihood.Innovations:
        errors, variances, _ = residuals.filter(noisy(z))
        return errors[counted], variances[counted]

    return noisy(likelihood.maximise(innovations, np.zeros(n + 2)).z)


def filtered_states(model: ContinuousModel, record: Record) -> np.ndarray:
    residuals = _Residuals(model, record)
    return residuals.free + residuals.filter(model)[2]


def free_run(a: np.ndarray, g: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    """The states of x⁺ = a·x + g·inputs at each step's start, from rest under the mean inputs."""
    rest = np.linalg.solve(np.eye(len(a)) - a, g @ inputs.mean(axis=0))
    return simulate(np.c_[a, g], rest[None], inputs[None])[0, :-1]


class _Residuals:
    """What a free run leaves of the air temperature, for a filter to explain by noise."""

    def __init__(self, model: ContinuousModel, record: Record) -> None:
        a, b, e = discretise((model.A, model.B, model.E), record.step_hours)
        inputs, self._doubt = bridge(record.table(model.disturbances))
        self._a, self._g, self._still = a.copy(), np.hstack([b, e]), 0 * inputs
        self.free = free_run(a, self._g, inputs)
        self._left = record.temp_air - self.free[:, 0]

    def filter(self, model: ContinuousModel) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        noise = noise_per_step(model.A, self._a, model.noise)
        return likelihood.run_filter(
            self._a, self._g, noise, model.sensor_var, self._left, self._still, self._doubt
        )
