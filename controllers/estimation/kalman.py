"""State estimation, since a house does not hand over the states of its RC model."""

from collections.abc import Mapping

import numpy as np

from controllers.models.state_space import Model

# How far the unmeasured states may be from steady state at the start, in K.
FIRST_SPREAD = 1.0


def update(
    mean: np.ndarray, cov: np.ndarray, c: np.ndarray, y: np.ndarray, sensor_var: float
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and covariance of x, given y = c·x + noise."""
    sensor = sensor_var * np.eye(len(y))
    gain = np.linalg.solve(c @ cov @ c.T + sensor, c @ cov).T
    # Joseph's form stays symmetric and positive in rounding.
    rest = np.eye(len(mean)) - gain @ c
    return mean + gain @ (y - c @ mean), rest @ cov @ rest.T + gain @ sensor @ gain.T


class KalmanFilter:
    """Parameter and forecast errors act as process noise.

    Where every state is measured, as on the linear plant, the measurements are the estimate.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.mean = np.empty(0)
        self.cov = np.empty((0, 0))

    def predict(self, u: np.ndarray, d: np.ndarray, d_cov: np.ndarray) -> None:
        model = self.model
        noise = model.process_cov + model.parameter_noise(self.mean, u, d)
        self.cov = model.A @ self.cov @ model.A.T + model.E @ d_cov @ model.E.T + noise
        self.mean = model.step(self.mean, u, d)

    def correct(self, measurements: Mapping[str, float], d: np.ndarray) -> None:
        """Take in measurements. The first ones start the filter at the steady state under d."""
        model, identity = self.model, np.eye(len(self.model.A))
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
