"""Figures of merit, from recorded signals."""

from collections.abc import Mapping, Sequence

import numpy as np

from controllers.base import Layout, Zone
from cosim.clock import Clock

# The KPIs that tables show, with their headings.
LABELS = {
    "discomfort_kh": "Discomfort [K·h]",
    "overheating_kh": "Overheating [K·h]",
    "heat_kwh": "Heat [kWh]",
    "electricity_kwh": "Electricity [kWh]",
    "cost": "Cost",
    "capacity_cost": "Capacity charge, in the cost",
    "cop": "COP",
    "backup_kwh": "Backup heater [kWh]",
    "starts": "Compressor starts",
    "hot_water_kwh": "Hot water [kWh]",
    "cold_draws": "Draws that were too cold",
    "peak_kw": "Peak electric power [kW]",
    "monthly_peak_kw": "Mean monthly peak [kW]",
    "self_consumption_share": "Share of the PV used",
    "shed_kwh": "Shed [kWh]",
    "bill": "Bill",
    "grid_kwh": "From the grid [kWh]",
    "curtailed_kwh": "Curtailed [kWh]",
    "below_critical_pct": "Below critical [%]",
    "partly_served_pct": "Partly served [%]",
    "fully_served_pct": "Fully served [%]",
    "outage_hours": "Outages [h]",
    "boptest_tdis_tot": "BOPTEST discomfort [K·h]",
    "boptest_ener_tot": "BOPTEST energy [kWh/m²]",
    "boptest_cost_tot": "BOPTEST cost [per m²]",
    "server_tdis_tot": "Server's discomfort [K·h]",
    "server_ener_tot": "Server's energy [kWh/m²]",
    "server_cost_tot": "Server's cost [per m²]",
}
PEAK_WINDOW = 900.0
# A shortfall counts as a violation from here on, in K: below it lies the solver's tolerance.
VIOLATION_THRESHOLD = 0.01


def peak(power: np.ndarray, step: float) -> float:
    """The highest mean over a quarter of an hour, or over one step if that is longer."""
    count = min(len(power), max(1, round(PEAK_WINDOW / step)))
    return float(power[: len(power) // count * count].reshape(-1, count).mean(axis=1).max())


def comfort_kpis(
    time: np.ndarray, signals: Mapping[str, np.ndarray], clock: Clock, zone: Zone
) -> dict[str, float]:
    """Of one zone, in K·h. `violation_share` is that of its occupied control steps."""
    hours, bound, air = clock.coupling / 3600, signals[zone.low], signals[zone.temp]
    shortfall = np.maximum(bound - air, 0)
    hourly = (time - time[0]) % 3600 == 0
    # A chance constraint speaks of the ends of control steps, where its bound is in force.
    ends = slice(None, None, clock.substeps)
    occupied = bound[ends] >= (bound[ends].min() + bound[ends].max()) / 2
    return {
        "discomfort_kh": shortfall.sum() * hours,
        "discomfort_hourly_kh": shortfall[hourly].mean() * len(time) * hours,
        "overheating_kh": np.maximum(air - signals[zone.high], 0).sum() * hours,
        "violation_share": float(np.mean(shortfall[ends][occupied] > VIOLATION_THRESHOLD)),
    }


def heating_kpis(
    time: np.ndarray, signals: Mapping[str, np.ndarray], clock: Clock, layout: Layout
) -> dict[str, float]:
    """Sums over the recorded steps and the rooms. A KPI whose signal is missing is left out."""
    hours, found = clock.coupling / 3600, {}
    if rooms := [comfort_kpis(time, signals, clock, z) for z in layout.rooms if z.temp in signals]:
        found = {name: sum(room[name] for room in rooms) for name in rooms[0]}
        found["violation_share"] /= len(rooms)
    if "heat" in signals:
        found["heat_kwh"] = signals["heat"].sum() * hours
    if "power_electric" in signals:
        power = signals["power_electric"]
        found["electricity_kwh"] = power.sum() * hours
        found["cost"] = (power * signals["price"]).sum() * hours
        found["peak_kw"] = peak(power, clock.coupling)
        heating = (power - signals.get("power_cooling", 0)).sum()
        if "heat" in signals and heating > 0:
            to_tank = signals.get("heat_hot_water", signals.get("heat_tank", 0))
            found["cop"] = (np.abs(signals["heat"]) + to_tank).sum() / heating
    if "power_backup" in signals:
        found["backup_kwh"] = signals["power_backup"].sum() * hours
    if "grid_up" in signals:
        found["outage_hours"] = (signals["grid_up"] == 0).sum() * hours
    return {name: float(value) for name, value in found.items()}


def solver_summary(status: Sequence[str], milliseconds: np.ndarray) -> dict[str, float]:
    solved = np.array(
        [text.startswith(("optimal", "inaccurate", "infeasible")) for text in status], bool
    )
    return {
        "solves": sum(map(bool, status)),
        "fallbacks": sum(text.startswith("fallback") for text in status),
        "inaccurate": sum(text == "inaccurate" for text in status),
        "infeasible": sum(text.startswith("infeasible") for text in status),
        "median_ms": float(np.median(milliseconds[solved])) if solved.any() else 0.0,
    }
