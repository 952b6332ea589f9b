"""The mean and covariance of forecast errors, across variables and lead times, from a record."""

from dataclasses import dataclass

import numpy as np

from controllers.models.uncertainty import autoregressive_root

# A lead with fewer errors than this borrows its mean and spread from all issues.
FEWEST_SAMPLES = 10
LEAST_SHRINKAGE = 0.02
LONGEST_MEMORY = 0.98


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """Forecast errors as `mean` + `root`·η, with η standard normal, in each variable's unit.

    A lead is a number of hours ahead, and a channel is a variable such as the temperature. `mean`
    is (leads, channels). `root` is lower triangular, with rows by lead and then by channel.
    """

    mean: np.ndarray
    root: np.ndarray

    def complete(self, known: np.ndarray, drawn: np.ndarray) -> np.ndarray:
        """Fill the NaN of `known` with a draw, conditioned on the rest. Both have zero mean."""
        given = np.isfinite(known).ravel()
        sources = np.linalg.lstsq(self.root[given], (known - drawn).ravel()[given])[0]
        filled = drawn + (self.root @ sources).reshape(drawn.shape)
        return np.where(np.isfinite(known), known, filled)


def shrink(scores: np.ndarray, target: np.ndarray) -> np.ndarray:
    """A correlation matrix between the sample's and a target, regular however few the rows.

    The weight is that of Schäfer and Strimmer (2005): the sampling variance of the entries over
    their squared distance from the target. `scores` have a mean of zero, and zeros in gaps.
    """
    count = len(scores)
    scale = np.sqrt(np.mean(scores**2, axis=0))
    unit = scores / np.where(scale > 0, scale, 1)
    sample = unit.T @ unit / count
    off = ~np.eye(len(sample), dtype=bool) & np.outer(scale > 0, scale > 0)
    noise = ((unit**2).T @ unit**2 / count - sample**2)[off].sum() / max(count - 1, 1)
    weight = np.clip(noise / max(((sample - target)[off] ** 2).sum(), 1e-12), LEAST_SHRINKAGE, 1)
    np.fill_diagonal(sample, 1)
    return (1 - weight) * sample + weight * target


def fit_errors(errors: np.ndarray, chosen: np.ndarray, leads: int) -> ErrorModel:
    """Fit the `chosen` issues of `errors` (issues, leads, channels), which has NaN in gaps.

    The correlation is shrunk towards AR(1) in each channel, and leads past the record's last
    continue as that AR(1), with the last day's mean and spread.
    """
    everything = np.ma.masked_invalid(errors[:, :leads])
    own, (_, recorded, channels) = everything[chosen], everything.shape
    enough = own.count(axis=0) >= FEWEST_SAMPLES
    mean = np.ma.where(enough, own.mean(axis=0), everything.mean(axis=0)).filled(0)
    std = np.ma.where(enough, own.std(axis=0, ddof=1), everything.std(axis=0)).filled(0)

    pooled = (everything - everything.mean(axis=0)) / everything.std(axis=0)
    lagged = np.ma.mean(pooled[:, 1:] * pooled[:, :-1], axis=(0, 1))
    memory = np.clip(np.ma.filled(lagged, 0), 0, LONGEST_MEMORY)
    blocks = np.zeros((leads, channels, leads, channels))
    for i, phi in enumerate(memory):
        blocks[:, i, :, i] = autoregressive_root(1, phi, np.sqrt(1 - phi**2), leads)
    root = blocks.reshape(leads * channels, -1)

    size = recorded * channels
    scores = ((own - mean) / std).filled(0).reshape(len(own), -1)
    target = root[:size, :size] @ root[:size, :size].T
    root[:size, :size] = np.linalg.cholesky(
        shrink(scores[scores.any(axis=1)] if scores.any() else scores, target)
    )
    for row in range(size, len(root)):
        root[row, :size] = memory[row % channels] * root[row - channels, :size]

    day, lead = min(recorded, 24), np.arange(leads)
    like = np.where(lead < recorded, lead, recorded - day + (lead - recorded) % day)
    return ErrorModel(mean[like], std[like].reshape(-1, 1) * root)
