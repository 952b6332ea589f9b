"""BOPTEST's core KPIs, as `kpis/kpi_calculator.py` of ibpsa/project1-boptest defines them.

`time` is in seconds and need not be uniform. All other arrays are values at those instants.
"""

from collections.abc import Mapping

import numpy as np

from cosim.inputs.series import HOUR
from cosim.results.kpis import PEAK_WINDOW


def integral(time: np.ndarray, values: np.ndarray) -> float:
    """By the trapezoid rule, over hours: kW give kWh."""
    return float(np.diff(time) @ (values[1:] + values[:-1]) / (2 * HOUR))


def discomfort(
    time: np.ndarray, values: np.ndarray, lower: np.ndarray | float, upper: np.ndarray | float
) -> float:
    """How far and how long the values lie outside their bounds, on either side, as in K·h."""
    return integral(time, np.maximum(lower - values, 0) + np.maximum(values - upper, 0))


def peak(time: np.ndarray, power: np.ndarray) -> float:
    """The highest mean of the samples within a quarter of an hour, counted from the first."""
    quarter = np.unique((time - time[0]) // PEAK_WINDOW, return_inverse=True)[1]
    return float((np.bincount(quarter, power) / np.bincount(quarter)).max())


def core_kpis(
    time: np.ndarray, signals: Mapping[str, np.ndarray], area: float | None
) -> dict[str, float]:
    """Of one zone that uses only electricity. A KPI that lacks a signal or `area` is left out."""
    found = {}
    if "temp_air" in signals:
        bounds = signals["comfort_min"], signals["comfort_max"]
        found["tdis_tot"] = discomfort(time, signals["temp_air"], *bounds)
    if {"co2", "co2_max"} <= signals.keys():
        found["idis_tot"] = discomfort(time, signals["co2"], -np.inf, signals["co2_max"])
    if area and "power_electric" in signals:
        power = signals["power_electric"] / area
        found["ener_tot"] = integral(time, power)
        found["pele_tot"] = peak(time, power)
        for key, factor in (("cost_tot", "price"), ("emis_tot", "emission_factor")):
            if factor in signals:
                found[key] = integral(time, power * signals[factor])
    return found
