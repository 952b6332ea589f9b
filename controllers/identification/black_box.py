"""Models without a physical structure: difference equations in a record's input and drivers."""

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


class Difference(NamedTuple):
    """y[k] = Σ a[i]·y[k-1-i] + b[i]·u[k-1-i], where temp_air is `offset` + y."""

    a: np.ndarray
    b: np.ndarray
    offset: float

    @property
    def poles(self) -> np.ndarray:
        return np.roots(np.r_[1, -self.a])

    def misfit(self, record: Record) -> float:
        """The standard deviation of a free run's error, from the start that suits it best."""
        n, inputs = len(self.a), bridge(record.table(record.drivers))[0]
        left = record.temp_air - free_run(self._step, self.b, inputs)[:, 0]
        known = ~np.isnan(left)
        fading = simulate(self._step, np.eye(n), np.zeros((n, len(left) - 1, 0)))[:, known, 0]
        starts = np.c_[fading.T, np.ones(known.sum())]
        return float(np.std(left[known] - starts @ np.linalg.lstsq(starts, left[known])[0]))

    @property
    def _step(self) -> np.ndarray:
        """The transition of states whose first is y."""
        return np.c_[self.a, np.eye(len(self.a), len(self.a) - 1)]

    def continuous(self, hours: float) -> tuple[System, list[str]]:
        """The system that gives this equation for inputs held for `hours`, and warnings."""
        n, step = len(self.a), self._step
        poles, modes = np.linalg.eig(step)
        if np.abs(poles).max() >= 1:
            raise DataError(f"the fitted model is not stable, as a house is. {REMEDY}")
        rest, least = np.linalg.solve(np.eye(n) - step, self.b), math.exp(-1 / FASTEST)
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
        return System(a, -a @ rest, np.eye(1, n), np.zeros((1, rest.shape[1]))), warnings


def arx(record: Record, order: int) -> Difference:
    """Least squares on the error one step ahead."""
    weights = fit_arx(record.temp_air, record.table((*record.drivers, CONSTANT)), order)
    if np.isnan(weights).any():
        raise DataError(f"too few steps lie between the gaps for ARX of order {order}. {REMEDY}")
    a, b, constant = weights[::-1, 0], weights[::-1, 1:-1], weights[:, -1].sum()
    return Difference(a, b, constant / (1 - a.sum()))
