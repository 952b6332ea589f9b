"""Identification of order 2 on two time scales, after Malisani (2012).

Butterworth filters split the air temperature y and each input u into a slow and a fast part. With δ
the forward difference divided by the step in hours, these obey

    slow:  δy = Σ (k·δu + z·u) - α·y
    fast:   y = Σ k·u - β·δy

and recombine into (k·δ + z) / ((δ + α)·(β·δ + 1)) for each input. The slow time constant is 1/α and
the fast one β, in hours. The static gain is z/α, in K for each unit of u. Sharing k makes the two
parts agree at the frequencies between them.

The source's fast equation also has a term ρ·δu, an instant effect of u on y. That is zero here,
because the air is measured before the step's heat is given.
"""

import math

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import lsq_linear
from scipy.signal import butter, lfilter

from controllers.identification.black_box import ONE_ZONE_ONLY, REMEDY, Difference, arx
from controllers.identification.completion import free_run
from controllers.identification.record import DataError, Record, bridge
from controllers.models.reduction import System
from controllers.models.state_space import discretise

# ARX of order 2 often spends both its poles on the emitter and the air, and misses the walls.
_GUIDE_ORDER = 4
# The global method tries these shares of the guided cut-off.
_CUT_OFFS = (1, 0.7, 0.5, 0.35)
_REWEIGHTINGS = 4
# The filters' start is over after this many radians of their cut-off.
_TRANSIENT = 6
# The fast parts are smoothed above this many radians an hour, or a step if steps are longer.
# Without that, noise in their differences draws the fast pole towards zero.
_SMOOTHING = 1.0


def _require_one_zone(record: Record) -> None:
    if len(record.temps) > 1:
        raise DataError(ONE_ZONE_ONLY)


def fit_global(record: Record) -> Difference:
    """Malisani's global method, which needs only the measured air temperature.

    Several cut-offs are tried, and the model that simulates the record best is kept. Each equation
    is weighted by its own residual. In their plain sum the fast one would decide k alone, by a
    margin that depends on the unit of time.
    """
    _require_one_zone(record)
    signals, hours = np.c_[record.air, record.table(record.drivers)], record.step_hours
    fits, guided = list[Difference](), _cut_off(record)
    for share in _CUT_OFFS:
        try:
            slow, fast = _equations(signals, share * guided, hours)
        except DataError:
            if fits:
                break
            raise
        slow, fast = np.c_[slow, np.ones(len(slow))], np.c_[fast, np.zeros(len(fast))]
        weight = hours / (share * guided)
        for _ in range(_REWEIGHTINGS):
            found = _least_squares(np.vstack([weight * slow, fast]), record)
            left = [np.std(rows @ np.r_[-1, found]) + 1e-12 for rows in (slow, fast)]
            weight = left[1] / left[0]
        k, z = found[2:-1].reshape(2, -1)
        fits.append(_recombined(found[0], found[1], k, z, found[-1] / found[0], hours))
    return min(fits, key=lambda fit: fit.misfit(record))


def fit_separated(
    record: Record, responses: np.ndarray, offset: float, cut_off: float | None = None
) -> Difference:
    """Malisani's separated method, which fits each input's own response with two shared poles.

    The air in °C is `offset` plus the sum of the `responses`, (steps, inputs) in K. Their means
    count, so each must be the response to the whole input and not just to its swings. `cut_off` is
    in radians a step.
    """
    _require_one_zone(record)
    inputs, hours = record.table(record.drivers), record.step_hours
    felt, cut_off = np.flatnonzero(np.ptp(responses, axis=0) > 0), cut_off or _cut_off(record)
    pairs = np.stack([responses.T, inputs.T], axis=2)[felt]
    sizes = np.nanstd(pairs, axis=1)
    blocks = [np.vstack(_equations(pair, cut_off, hours)) for pair in pairs / sizes[:, None]]
    shared, own = np.vstack([b[:, :3] for b in blocks]), block_diag(*(b[:, 3:] for b in blocks))
    found = _least_squares(np.c_[shared, own], record)
    numerators = np.zeros((2, inputs.shape[1]))
    numerators[:, felt] = found[2:].reshape(-1, 2).T * sizes[:, 0] / sizes[:, 1]
    return _recombined(found[0], found[1], numerators[0], numerators[1], offset, hours)


def own_responses(simulator: System, record: Record) -> np.ndarray:
    """The response to each of the record's inputs and drivers alone, (steps, inputs)."""
    inputs = record.table(record.drivers)
    a, b, _ = discretise((simulator.A, simulator.B, simulator.B[:, :0]), record.step_hours)
    alone = (free_run(a, b[:, [i]], inputs[:, [i]]) for i in range(b.shape[1]))
    return np.column_stack([states @ simulator.C[0] for states in alone])


def _cut_off(record: Record) -> float:
    """1/√(τslow·τfast) in radians a step, from the two slowest poles of an ARX fit.

    The poles are first limited to time constants that the record's step and length can show.
    """
    poles = np.sort(np.abs(arx(record, _GUIDE_ORDER).poles))[-2:]
    rates = np.clip(-np.log(poles + 1e-9), [20 / len(record), 4 / len(record)], 1)
    return float(np.sqrt(rates.prod()))


def _equations(signals: np.ndarray, cut_off: float, hours: float) -> tuple[np.ndarray, np.ndarray]:
    """Slow and fast rows (left side, α, β, each k, each z), from the columns y and each u."""
    filled = bridge(signals)[0]
    swings = filled - filled[0]
    slow = filled[0] + lfilter(*butter(2, cut_off / np.pi), swings, axis=0)
    fast = lfilter(*butter(2, cut_off / np.pi, "highpass"), swings, axis=0)
    fast = lfilter(*butter(2, _SMOOTHING * min(hours, 1) / np.pi), fast, axis=0)

    # A row counts unless the start, or made-up values, are much of what the filters remember.
    memory = math.ceil(_TRANSIENT / cut_off)
    missing = np.isnan(signals).any(axis=1)
    doubtful = np.convolve(missing, np.ones(memory))[1 : len(signals)] > 0.25 * memory
    kept = ~(doubtful | missing[1:] | missing[:-1])
    kept[:memory] = False
    if kept.sum() < max(4 * signals.shape[1], memory):
        raise DataError(
            f"the data are too short for two time scales: the filters take {memory * hours:.0f} h "
            f"to settle, at the start and after a long gap. {REMEDY}"
        )
    (y, u), (dy, du), (fast_y, fast_u), (fast_dy, _) = (
        np.hsplit(part[kept], [1])
        for whole in (slow, fast)
        for part in (whole[:-1], np.diff(whole, axis=0) / hours)
    )
    return np.c_[dy, -y, 0 * y, du, u], np.c_[fast_y, 0 * y, -fast_dy, fast_u, 0 * u]


def _least_squares(rows: np.ndarray, record: Record) -> np.ndarray:
    """With both time constants between the record's step and its length."""
    step, length = record.step_hours, record.step_hours * len(record)
    low, high = np.full((2, rows.shape[1] - 1), [[-np.inf], [np.inf]])
    low[:2], high[:2] = (1 / length, step), (1 / step, length)
    return lsq_linear(rows[:, 1:], rows[:, 0], (low, high), method="bvls").x


def _recombined(
    alpha: float, beta: float, k: np.ndarray, z: np.ndarray, offset: float, hours: float
) -> Difference:
    slow, fast = 1 - alpha * hours, 1 - hours / beta
    b = hours / beta * np.array([k, z * hours - k])
    a = np.reshape([slow + fast, -slow * fast], (2, 1, 1))
    return Difference(a, b[:, None], np.array([offset]))
