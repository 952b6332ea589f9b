"""Models without a physical structure: difference equations in a record's inputs and drivers."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import logm

from controllers.identification.completion import free_run
from controllers.identification.prediction import fit_arx, simulate
from controllers.identification.record import DataError, Record, bridge
from controllers.models.reduction import System
from controllers.models.state_space import CONSTANT

# A pole that is faster than this share of a step, or changes sign at each step, is set to it.
FASTEST = 0.2
REMEDY = 'Give more data, or set identify.method = "grey-box"'
ONE_ZONE_ONLY = (
    "the two-time-scale methods fit the two poles of one zone, and this house has several. "
    'Set identify.method = "grey-box" or "arx"'
)


class Difference(NamedTuple):
    """y[k] = Σ a[i]·y[k-1-i] + b[i]·u[k-1-i], where the zones' air is `offset` + y.

    The shapes are (order, zones, zones), (order, zones, signals) and (zones,).
    """

    a: np.ndarray
    b: np.ndarray
    offset: np.ndarray

    @property
    def poles(self) -> np.ndarray:
        return np.linalg.eigvals(self._step)

    def misfit(self, record: Record) -> float:
        """The standard deviation in K of the error over a record, simulated without feedback.

        The start and the offset are those that fit best, so that only the dynamics are judged.
        """
        step, outputs = self._step, len(self.offset)
        n, inputs = len(step), bridge(record.table(record.drivers))[0]
        left = record.air - free_run(step, self._gains, inputs)[:, :outputs]
        known = ~np.isnan(left)
        fading = simulate(step, np.eye(n), np.zeros((n, len(left) - 1, 0)))[..., :outputs]
        starts = np.c_[fading[:, known].T, np.eye(outputs)[np.nonzero(known)[1]]]
        return float(np.std(left[known] - starts @ np.linalg.lstsq(starts, left[known])[0]))

    @property
    def _step(self) -> np.ndarray:
        """The state transition in observer form, whose first states are y."""
        first = np.concatenate(self.a)
        return np.c_[first, np.eye(len(first), len(first) - len(self.offset))]

    @property
    def _gains(self) -> np.ndarray:
        return np.concatenate(self.b)

    def continuous(self, hours: float) -> tuple[System, list[str]]:
        """The system that gives this equation for inputs held for `hours`, and warnings."""
        step, outputs = self._step, len(self.offset)
        n = len(step)
        poles, modes = np.linalg.eig(step)
        if np.abs(poles).max() >= 1:
            raise DataError(f"the fitted model is not stable, as a house is. {REMEDY}")
        rest, least = np.linalg.solve(np.eye(n) - step, self._gains), math.exp(-1 / FASTEST)
        moved = (np.abs(poles) < least) | ((poles.real < 0) & (np.abs(poles.imag) < 1e-6))
        warnings = []
        if moved.any():
            step = (modes * np.where(moved, least, poles) @ np.linalg.inv(modes)).real
            warnings.append(
                f"The fit has a pole at {poles[moved].real.min():z.2f}, too fast for the data's "
                f"step. It is now a time constant of {60 * FASTEST * hours:g} min, with the "
                "same static gains."
            )
        a = logm(step).real / hours
        return System(a, -a @ rest, np.eye(outputs, n), np.zeros(self.b.shape[1:])), warnings


def arx(record: Record, order: int) -> Difference:
    """The difference equation of `order` with the least squared error one step ahead."""
    weights = fit_arx(record.air, record.table((*record.drivers, CONSTANT)), order)
    if np.isnan(weights).any():
        raise DataError(f"too few steps lie between the gaps for ARX of order {order}. {REMEDY}")
    outputs = len(record.temps)
    a, b, constant = np.split(weights[::-1].swapaxes(1, 2), [outputs, -1], axis=2)
    offset = np.linalg.solve(np.eye(outputs) - a.sum(axis=0), constant.sum(axis=(0, 2)))
    return Difference(a, b, offset)
