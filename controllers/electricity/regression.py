"""A linear fit that starts from a prior and takes in one sample at a time."""

import numpy as np


class Regression:
    """Bayesian least squares for value = features·coefficients + noise.

    Each new sample leaves the share `kept` of the weight of the earlier ones. The prior stays.
    """

    def __init__(self, mean: np.ndarray, cov: np.ndarray, noise: float, kept: float) -> None:
        self._prior = noise**2 * np.linalg.inv(cov)
        self._prior_moments, self._kept = self._prior @ mean, kept
        self._gram, self._moments = np.zeros_like(cov), np.zeros_like(mean)

    def add(self, features: np.ndarray, value: float) -> None:
        self._gram = self._kept * self._gram + features[:, None] * features
        self._moments = self._kept * self._moments + value * features

    def coefficients(self) -> np.ndarray:
        return np.linalg.solve(self._gram + self._prior, self._moments + self._prior_moments)
