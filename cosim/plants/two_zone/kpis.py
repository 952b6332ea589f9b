"""Figures of merit of the two-zone house."""

from collections.abc import Mapping

import numpy as np

from controllers.base import Layout
from controllers.self_consumption.equipment import hot_water_heat
from cosim.clock import Clock
from cosim.results.kpis import heating_kpis

USES = ("heating", "cooling", "tank", "backup")


def flows(signals: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Powers in kW, by the name of the KPI that is their sum."""
    pv, used = signals["pv"], signals["power_electric"]
    own = np.minimum(pv, used)
    wanted = hot_water_heat(signals["hot_water"])
    return {
        "pv_kwh": pv,
        "self_consumed_kwh": own,
        "grid_kwh": used - own,
        "export_kwh": pv - own,
        "electricity_kwh": used,
        **{f"electricity_{use}_kwh": signals[f"power_{use}"] for use in USES},
        "hot_water_kwh": signals["heat_drawn"],
        "hot_water_shortfall_kwh": np.maximum(wanted - signals["heat_drawn"], 0),
    }


def two_zone_kpis(
    time: np.ndarray, signals: Mapping[str, np.ndarray], clock: Clock, layout: Layout
) -> dict[str, float]:
    """Kelvin-hours are the sum of both zones, and the cost is net of what is sold."""
    hours, powers = clock.coupling / 3600, flows(signals)
    found = heating_kpis(time, signals, clock, layout)
    found |= {name: float(power.sum() * hours) for name, power in powers.items()}
    paid = signals["price"] @ powers["grid_kwh"] - signals["feed_in_price"] @ powers["export_kwh"]
    found["cost"] = float(paid * hours)
    if found["pv_kwh"]:
        found["self_consumption_share"] = found["self_consumed_kwh"] / found["pv_kwh"]
    return found
