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

# Typical values chosen here: the states' shared and own noise in K/√h, and a sensor's in K.
_KICK, _FLOOR, _SENSOR = 0.1, 0.02, 0.03


def completed(system: System, offset: np.ndarray, record: Record) -> ContinuousModel:
    """A controller's model, from a system without noise whose time is in hours.

    The air is `offset` in °C plus the system's response to the record's inputs and drivers. The
    system must have no direct term. Only the noise is fitted, by maximum likelihood. It has one
    random source for each output that moves all states together, since the outputs can reveal no
    more than that, and a small independent part in each state. The matrices get no covariance.
    """
    a, b, c, _ = system
    n, outputs, inputs = len(a), len(c), len(record.inputs)
    # A rotation makes the zones' air the first states, and leaves the others on their scale.
    rotation, sizes = np.linalg.qr(c.T, "complete")
    basis = np.vstack([c, sizes[0, 0] * rotation.T[outputs:]])
    a, b = basis @ a @ np.linalg.inv(basis), basis @ b
    airs = [f"node_{name.removeprefix('temp_')}" for name in record.temps]
    model = ContinuousModel(
        a,
        b[:, :inputs],
        np.c_[b[:, inputs:], -a[:, :outputs] @ offset],
        np.eye(outputs, n),
        states=(*airs, *(f"node_{i + 1}" for i in range(outputs, n))),
        inputs=record.input_names,
        outputs=tuple(record.temps),
        disturbances=(*record.drivers, CONSTANT),
        root=np.zeros((n * (n + b.shape[1] + 1), 0)),
        noise=np.zeros((n, n)),
        sensor_var=_SENSOR**2,
    )
    residuals, counted = _Residuals(model, record), likelihood.counted(record.air)

    def noisy(z: np.ndarray) -> ContinuousModel:
        kicks = _KICK * (z[:-2].reshape(n, outputs) + np.eye(n, outputs))
        floor, sensor = np.array([_FLOOR, _SENSOR]) * np.exp(PRIOR_SPREAD * z[-2:])
        noise = kicks @ kicks.T + floor**2 * np.eye(n)
        return replace(model, noise=noise, sensor_var=float(sensor**2))

    def innovations(z: np.ndarray) -> likelihood.Innovations:
        errors, variances, _ = residuals.filter(noisy(z))
        return errors[counted], variances[counted]

    return noisy(likelihood.maximise(innovations, np.zeros(n * outputs + 2)).z)


def filtered_states(model: ContinuousModel, record: Record) -> np.ndarray:
    residuals = _Residuals(model, record)
    return residuals.free + residuals.filter(model)[2]


def free_run(a: np.ndarray, g: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    """The states of x⁺ = a·x + g·inputs at each step's start, from rest under the mean inputs."""
    rest = np.linalg.solve(np.eye(len(a)) - a, g @ inputs.mean(axis=0))
    return simulate(np.c_[a, g], rest[None], inputs[None])[0, :-1]


class _Residuals:
    """What a free run leaves of the air temperatures, for a filter to explain by noise."""

    def __init__(self, model: ContinuousModel, record: Record) -> None:
        a, b, e = discretise((model.A, model.B, model.E), record.step_hours)
        inputs, self._doubt = bridge(record.table(model.disturbances))
        self._a, self._g, self._still = a.copy(), np.hstack([b, e]), 0 * inputs
        self.free = free_run(a, self._g, inputs)
        self._left = record.air - self.free[:, : len(record.temps)]

    def filter(self, model: ContinuousModel) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        noise = noise_per_step(model.A, self._a, model.noise)
        return likelihood.run_filter(
            self._a, self._g, noise, model.sensor_var, self._left, self._still, self._doubt
        )
