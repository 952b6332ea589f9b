"""Learning a model's parameters in closed loop, along with its state."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from controllers.estimation.kalman import KalmanFilter, update
from controllers.models.state_space import Model
from controllers.models.uncertainty import causal_root

# What was learnt fades towards the prior with this time constant, in hours, so that the filter
# never stops listening.
MEMORY = 365 * 24.0


class LearningFilter(KalmanFilter):
    """An extended Kalman filter of the state and of ξ, where [A B E] is the prior's plus R·ξ.

    ξ starts standard normal, so the first belief is the prior with its covariance R·Rᵀ. `model`
    is the present belief, whose root narrows as measurements come in.
    """

    def __init__(self, prior: Model) -> None:
        super().__init__(prior)
        self._prior, self._n = prior, len(prior.A)
        self.xi = np.zeros(prior.root.shape[1])
        self._joint = np.empty((0, 0))

    @property
    def spread_left(self) -> float:
        """The root mean square of ξ's standard deviations: 1 at the start."""
        return float(np.sqrt(np.diag(self._joint)[self._n :].mean()))

    def predict(self, u: np.ndarray, d: np.ndarray, d_cov: np.ndarray) -> None:
        model, identity = self.model, np.eye(len(self.xi))
        kept = np.exp(-model.step_hours / MEMORY)
        jacobian = block_diag(model.A, kept * identity)
        jacobian[: self._n, self._n :] = self._prior.parameter_effect(self.mean, u, d)
        noise = block_diag(
            model.process_cov + model.E @ d_cov @ model.E.T, (1 - kept**2) * identity
        )
        self._joint = jacobian @ self._joint @ jacobian.T + noise
        self.mean, self.xi = model.step(self.mean, u, d), kept * self.xi
        self.cov = self._joint[: self._n, : self._n]

    def correct(self, measurements: Mapping[str, float], d: np.ndarray) -> None:
        n, model = self._n, self.model
        if not self.mean.size:
            super().correct(measurements, d)
            self._joint = block_diag(self.cov, np.eye(len(self.xi)))
            return
        sees_all = self.sees_all(measurements)
        names, seen = (model.states, np.eye(n)) if sees_all else (model.outputs, model.C)
        y = np.array([measurements[name] for name in names])
        seen = np.pad(seen, ((0, 0), (0, len(self.xi))))
        mean, self._joint = update(
            np.r_[self.mean, self.xi], self._joint, seen, y, model.sensor_var
        )
        self.mean, self.cov = y if sees_all else mean[:n], self._joint[:n, :n]
        # R·ξ is a linear guess at a curved set of houses, and far out it holds unstable ones.
        for share in (1, 0.5, 0.25, 0):
            xi = self.xi + share * (mean[n:] - self.xi)
            believed = self._at(xi)
            if np.abs(np.linalg.eigvals(believed.A)).max() < 1:
                self.xi, self.model = xi, believed
                break

    def _at(self, xi: np.ndarray) -> Model:
        prior, n = self._prior, self._n
        change = (prior.root @ xi).reshape(-1, n).T
        a, b, e = np.split(change, [n, n + prior.B.shape[1]], axis=1)
        root = prior.root @ causal_root(self._joint[n:, n:])
        return replace(prior, A=prior.A + a, B=prior.B + b, E=prior.E + e, root=root)


def filter_for(model: Model) -> KalmanFilter:
    """A model without uncertainty has nothing to learn."""
    return LearningFilter(model) if model.learns and model.root.any() else KalmanFilter(model)
