"""The capacity charge: a price on each calendar month's highest quarter of an hour."""

from collections.abc import Mapping

import numpy as np

from controllers.electricity.peak import QUARTER, month_around


def monthly_peaks(time: np.ndarray, power: np.ndarray, step: float) -> list[tuple[float, float]]:
    """For each month that the steps touch: its peak in kW, and the share of it that they cover.

    The peak is the highest mean over a quarter of an hour by the clock, as a meter takes it.
    """
    edges = np.r_[time, time[-1] + step]
    energy = np.r_[0, np.cumsum(power * step)]
    peaks, start = [], edges[0]
    while start < edges[-1]:
        first, last = month_around(start)
        end = min(last, edges[-1])
        quarters = np.arange(start // QUARTER + 1, -(-end // QUARTER)) * QUARTER
        marks = np.r_[start, quarters, end]
        highest = (np.diff(np.interp(marks, edges, energy)) / np.diff(marks)).max()
        peaks.append((float(highest), float((end - start) / (last - first))))
        start = end
    return peaks


def with_capacity_charge(
    kpis: Mapping[str, float],
    time: np.ndarray,
    signals: Mapping[str, np.ndarray],
    step: float,
    charge: float,
) -> dict[str, float]:
    """Adds `monthly_peak_kw`, and its charge to the bill. Part of a month pays its share."""
    if "grid_import" in signals:
        drawn = signals["grid_import"]
    elif "power_electric" in signals:
        drawn = np.maximum(signals["power_electric"] - signals.get("pv", 0), 0)
    else:
        return dict(kpis)
    peaks, months = np.array(monthly_peaks(time, drawn, step)).T
    found = {**kpis, "monthly_peak_kw": float(peaks @ months / months.sum())}
    if charge:
        found["capacity_cost"] = charge * float(peaks @ months)
        found |= {
            key: kpis[key] + found["capacity_cost"] for key in ("cost", "bill") if key in kpis
        }
    return found
