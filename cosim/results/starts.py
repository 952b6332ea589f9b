"""How often a compressor starts, from a simulation that averages over its cycles."""

import numpy as np

# Heat below this share of the least output is no demand, but a lag's tail or a solver's rounding.
NEGLIGIBLE = 0.02


def cycling_rate(
    heat: np.ndarray, least: np.ndarray, store_kwh: float, least_run_hours: float
) -> np.ndarray:
    """Starts an hour, where a mean `heat` is made by pulses of the `least` output, both in kW.

    A run lasts until its surplus has filled `store_kwh`, the water's heat capacity times the
    switching band. That gives Q·(1 − Q/Q_min) / (C·ΔT), unless the least run time is longer.
    """
    surplus = np.maximum(least - heat, 0)
    runs_an_hour = np.minimum(surplus / store_kwh, 1 / max(least_run_hours, 1e-9))
    return runs_an_hour * heat / np.maximum(least, 1e-9)


def count_starts(
    heat: np.ndarray,
    least: np.ndarray,
    charging: np.ndarray,
    step_hours: float,
    *,
    store_kwh: float,
    least_run_hours: float,
) -> float:
    """Each spell of demand begins with a start, and each whole cycle within it adds one.

    `charging` marks the steps in which the compressor heats the tank. That is a spell of its own,
    or it ends the pause of one that cycles.
    """
    heating = (heat > NEGLIGIBLE * least) & (least > 0)
    running = heating | charging
    begins = running & ~np.r_[False, running[:-1]]
    cycles = step_hours * cycling_rate(heat, least, store_kwh, least_run_hours)
    cycles[~heating | charging] = 0
    # A charge that finds the compressor in a pause starts it.
    paused = np.where(heating & ~charging, 1 - np.minimum(heat / np.maximum(least, 1e-9), 1), 0)
    cycles[1:] += np.where(charging[1:], paused[:-1], 0)
    by_spell = np.bincount(np.cumsum(begins), weights=cycles)
    return float(begins.sum() + np.floor(by_spell).sum())
