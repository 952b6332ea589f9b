"""State estimation, since a house does not hand over the states of its RC model."""

from collections.abc import Mapping
from functools import cache

import numpy as np

from controllers.models.state_space import Model

# How far the unmeasured states may be from steady state at the start, in K.
FIRST_SPREAD = 1.0
_identity = cache(np.eye)


def update(
    mean: np.ndarray, cov: np.ndarray, c: np.ndarray, y: np.ndarray, sensor_var: float
) -> tuple[np.ndarray, np.ndarray]:
    """The Kalman filter's measurement update: the mean and covariance of x, given y = c·x + noise.

        gain = P·cᵀ·(c·P·cᵀ + sensor_var·I)⁻¹,    mean⁺ = mean + gain·(y − c·mean)

    `mean` and `y` are in °C, and the covariance P and `sensor_var` in K².
    """
    # Here and below, `dot` takes half the time of `@` on matrices this small.
    seen = c.dot(cov)
    if len(y) == 1:
        gain = seen.T / (seen.dot(c.T) + sensor_var)
    else:
        gain = np.linalg.solve(seen.dot(c.T) + sensor_var * _identity(len(y)), seen).T
    # Joseph's form stays symmetric and positive in rounding.
    rest = _identity(len(mean)) - gain.dot(c)
    narrowed = rest.dot(cov).dot(rest.T) + (sensor_var * gain).dot(gain.T)
    return mean + gain.dot(y - c.dot(mean)), narrowed


class KalmanFilter:
    """Estimates a model's state: `mean` in °C and `cov` in K².

    Errors of the parameters and of the forecast act as process noise. Where every state is
    measured, as on the linear plant, the measurements are the estimate.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.mean = np.empty(0)
        self.cov = np.empty((0, 0))

    def predict(self, u: np.ndarray, d: np.ndarray, d_cov: np.ndarray) -> None:
        """Step on under the inputs u and the disturbances d, whose errors have `d_cov`."""
        model, a, e = self.model, self.model.A, self.model.E
        noise = model.process_cov + model.parameter_noise(self.mean, u, d)
        self.cov = a.dot(self.cov).dot(a.T) + e.dot(d_cov).dot(e.T) + noise
        self.mean = model.step(self.mean, u, d)

    def correct(self, measurements: Mapping[str, float], d: np.ndarray) -> None:
        """Take in measurements. The first ones start the filter at the steady state under d."""
        model, identity = self.model, _identity(len(self.model.A))
        if self.sees_all(measurements):
            self.mean = np.array([measurements[name] for name in model.states])
            self.cov = 0 * identity
            return
        y = np.array([measurements[name] for name in model.outputs])
        if not self.mean.size:
            self.mean, self.cov = model.steady(y, d)[0], FIRST_SPREAD**2 * identity
        self.mean, self.cov = update(self.mean, self.cov, model.C, y, model.sensor_var)

    def sees_all(self, measurements: Mapping[str, float]) -> bool:
        return all(name in measurements for name in self.model.states)
