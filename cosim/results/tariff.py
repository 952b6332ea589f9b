"""The capacity charge: a price on each calendar month's highest quarter of an hour."""

from collections.abc import Mapping

import numpy as np

from controllers.electricity.peak import QUARTER, month_around

# The KPIs that include the charge.
BILLS = "cost", "bill", "total_cost"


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
        found |= {key: kpis[key] + found["capacity_cost"] for key in BILLS if key in kpis}
    return found


class RunningCharge:
    """The capacity charge step by step: each step pays what it adds to the charge so far."""

    def __init__(self, step: float, charge: float) -> None:
        self._step, self._charge, self._paid = step, charge, 0.0
        self._time, self._signals = np.empty(0), dict[str, np.ndarray]()

    def added_to(
        self, kpis: Mapping[str, float], time: np.ndarray, signals: Mapping[str, np.ndarray]
    ) -> dict[str, float]:
        """The KPIs of the next step, with its part of the charge."""
        if len(self._time) and time[0] == month_around(time[0])[0]:
            # Earlier months are paid in full, and would only slow each step.
            self._time, self._signals, self._paid = np.empty(0), {}, 0.0
        self._time = np.r_[self._time, time]
        for name in signals.keys() & {"grid_import", "power_electric", "pv"}:
            self._signals[name] = np.r_[self._signals.get(name, []), signals[name]]
        so_far = with_capacity_charge({}, self._time, self._signals, self._step, self._charge)
        total = so_far.get("capacity_cost", 0.0)
        added, self._paid = total - self._paid, total
        bills = {key: kpis[key] + added for key in BILLS if key in kpis}
        return {**kpis, **bills, "capacity_cost": added}
