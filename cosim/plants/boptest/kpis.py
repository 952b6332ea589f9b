"""BOPTEST's core KPIs, as `kpis/kpi_calculator.py` of ibpsa/project1-boptest defines them.

`time` is in seconds and need not be uniform. All other arrays are values at those instants.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from statistics import fmean

import numpy as np

from controllers.base import Zone
from cosim.inputs.series import HOUR
from cosim.plants.boptest.inputs import electricity_price
from cosim.results.kpis import PEAK_WINDOW
from emulators.boptest_data import CaseData

_PEAKS = {"ElectricPower": "pele_tot", "GasPower": "pgas_tot", "DistrictHeatingPower": "pdih_tot"}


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


def of_zones(
    time: np.ndarray, signals: Mapping[str, np.ndarray], zones: Sequence[Zone], area: float | None
) -> dict[str, float]:
    """From our signals. BOPTEST's discomforts are means over the zones, where ours are sums."""
    each = []
    for zone in zones:
        ending = zone.low.removeprefix("comfort_min")
        names = {name: name + ending for name in ("comfort_min", "comfort_max", "co2", "co2_max")}
        names["temp_air"] = zone.temp
        each.append(
            core_kpis(time, {k: signals[v] for k, v in names.items() if v in signals}, None)
        )
    found = {k: fmean(one[k] for one in each) for k in each[0] if all(k in one for one in each)}
    energy = signals.keys() & {"power_electric", "price", "emission_factor"}
    return found | core_kpis(time, {name: signals[name] for name in energy}, area)


def of_case(
    time: np.ndarray,
    points: Mapping[str, np.ndarray],
    data: CaseData,
    tariff: str,
    area: float | None,
) -> dict[str, float]:
    """From the points that the test case's kpis.json names, in their own units."""
    found: defaultdict[str, float] = defaultdict(float)
    comfort: defaultdict[str, list[float]] = defaultdict(list)
    for source, names in data.sources.items():
        kind, bracket, zone = source.partition("[")
        values = [points[name] for name in names]
        if kind in ("AirZoneTemperature", "OperativeZoneTemperature"):
            bounds = [data.at(f"{end}Setp{bracket}{zone}", time) for end in ("Lower", "Upper")]
            comfort["tdis_tot"].append(sum(discomfort(time, v, *bounds) for v in values))
        elif kind == "CO2Concentration":
            most = data.at(f"UpperCO2{bracket}{zone}", time)
            comfort["idis_tot"].append(sum(discomfort(time, v, -np.inf, most) for v in values))
        elif kind.endswith("Power") and area:
            power = np.sum(values, axis=0) / 1000 / area
            price = electricity_price(tariff) if kind == "ElectricPower" else f"Price{kind}"
            found["ener_tot"] += integral(time, power)
            found["cost_tot"] += integral(time, power * data.at(price, time))
            found["emis_tot"] += integral(time, power * data.at(f"Emissions{kind}", time))
            if kind in _PEAKS:
                found[_PEAKS[kind]] = peak(time, power)
        elif kind == "FreshWaterFlowRate" and area:
            flow = np.sum(values, axis=0) / area
            found["cost_tot"] += HOUR * integral(time, flow * data.at(f"Price{kind}", time))
    return {name: fmean(zones) for name, zones in comfort.items()} | found
