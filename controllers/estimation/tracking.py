"""A controller's filter replayed over a record, and what it would predict along the way."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from controllers.estimation.learning import filter_for
from controllers.identification.prediction import simulate
from controllers.models.state_space import Model


@dataclass(frozen=True, eq=False)
class Beliefs:
    """What the filter held at some origins: a model, and the mean and covariance of the state.

    `exact` says that every state was measured. `errors` are each output's innovations in all steps
    but the first, and `hindsight` is the state at each origin as all the measurements tell it.
    """

    models: list[Model]
    means: np.ndarray
    covs: np.ndarray
    exact: bool
    errors: np.ndarray
    hindsight: np.ndarray

    def _states(self, starts: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        return simulate(np.array([model.matrix for model in self.models]), starts, inputs)

    def predict(self, inputs: np.ndarray, *, hindsight: bool = False) -> np.ndarray:
        """The outputs (origins, steps, n_y) under u and d, (origins, steps, n_u + n_d)."""
        states = self._states(self.hindsight if hindsight else self.means, inputs)
        return states[:, 1:] @ self.models[0].C.T

    def variance(self, inputs: np.ndarray) -> np.ndarray:
        """Of that prediction's error, as the chance constraints reckon it without feedback."""
        first, states = self.models[0], self._states(self.means, inputs)
        a = np.array([model.A for model in self.models])
        roots = np.array([model.root.reshape(first.matrix.shape[1], -1) for model in self.models])
        noise, sensor = (0.0, 0.0) if self.exact else (first.process_cov, first.sensor_var)
        cov, variances = 0 * self.covs if self.exact else self.covs, []
        for z in np.concatenate([states[:, :-1], inputs], axis=2).swapaxes(0, 1):
            kicks = (z[:, None] @ roots).reshape(*a.shape[:2], -1)
            cov = a @ cov @ a.swapaxes(1, 2) + kicks @ kicks.swapaxes(1, 2) + noise
            variances.append(np.sum(first.C @ cov * first.C, axis=2) + sensor)
        return np.stack(variances, axis=1)


def forecast_variance(model: Model, root: np.ndarray | None, steps: int) -> np.ndarray:
    """What a forecast's `error_root` adds to the variance of the outputs, (steps, n_y)."""
    if root is None:
        return np.zeros((steps, len(model.C)))
    errors = root.T.reshape(root.shape[1], steps, -1)
    states = simulate(np.c_[model.A, model.E], np.zeros((len(errors), len(model.A))), errors)
    return np.sum((states[:, 1:] @ model.C.T) ** 2, axis=0)


def track(
    model: Model,
    measured: Mapping[str, np.ndarray],
    inputs: np.ndarray,
    origins: np.ndarray,
    d_covs: Sequence[np.ndarray] | None = None,
) -> Beliefs:
    """Filter `measured`, given each step's inputs and disturbances, and the latter's covariance."""
    kalman, n_u, wanted = filter_for(model), len(model.inputs), set(origins.tolist())
    certain = np.zeros((len(model.disturbances),) * 2)
    models, before, after = [], [], []
    for k, now in enumerate(inputs):
        kalman.correct({name: values[k] for name, values in measured.items()}, now[n_u:])
        after.append((kalman.mean, kalman.cov))
        if k in wanted:
            models.append(kalman.model)
        transition = kalman.model.A
        kalman.predict(now[:n_u], now[n_u:], d_covs[k] if d_covs else certain)
        before.append((kalman.mean, kalman.cov, transition))

    # The smoother of Rauch, Tung and Striebel
    means, covs = (np.array(part) for part in zip(*after, strict=True))
    smoothed, exact = means.copy(), kalman.sees_all(dict.fromkeys(measured, 0.0))
    for k in reversed(range(0 if exact else len(means) - 1)):
        mean, cov, transition = before[k]
        smoothed[k] += covs[k] @ transition.T @ np.linalg.lstsq(cov, smoothed[k + 1] - mean)[0]
    outputs = np.column_stack([measured[name] for name in model.outputs])
    errors = outputs[1:] - [model.C @ mean for mean, _, _ in before[:-1]]
    return Beliefs(models, means[origins], covs[origins], exact, errors, smoothed[origins])
