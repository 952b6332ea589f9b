"""A linear fit that starts from a prior and takes in samples as they come."""

import numpy as np


class Regression:
    """Bayesian least squares for value = features·coefficients + noise.

    Each new sample leaves the share `kept` of the weight of the earlier ones. The prior stays.
    """

    def __init__(self, mean: np.ndarray, cov: np.ndarray, noise: float, kept: float) -> None:
        self._prior = noise**2 * np.linalg.inv(cov)
        self._prior_moments, self._kept = self._prior @ mean, kept
        self._gram, self._moments = np.zeros_like(cov), np.zeros_like(mean)
        self.coefficients = mean

    def add(self, features: np.ndarray, values: np.ndarray) -> None:
        """Take in samples, one in each row, the oldest first."""
        weighted = features.T * self._kept ** np.arange(len(values) - 1, -1, -1)
        left = self._kept ** len(values)
        self._gram = left * self._gram + weighted @ features
        self._moments = left * self._moments + weighted @ values
        self.coefficients = np.linalg.solve(
            self._gram + self._prior, self._moments + self._prior_moments
        )
