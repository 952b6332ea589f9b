"""The solar home's figures of merit (Prince Agbodjan 2021)."""

from collections.abc import Mapping

import numpy as np

Signals = Mapping[str, np.ndarray]
# In kW. Resilient MPC serves exactly the critical load, within its solver's tolerance.
TOLERANCE = 1e-6


def home_kpis(
    signals: Signals, hours: float, shed_price: float, curtail_price: float
) -> dict[str, float]:
    """Sums over steps of `hours`. Without an outage, the load counts as fully served in all."""
    load, shed, energy = signals["load"], signals["shed"], signals["energy"]
    kwh = {
        name: signals[name].sum() * hours
        for name in ("load", "pv", "grid_import", "curtailed", "shed")
    }
    bill = signals["grid_import"] @ signals["price"] * hours
    stored = energy[-1] + signals["battery"][-1] * hours - energy[0]
    down = signals["grid_up"] == 0
    below = (down & (load - shed < signals["load_critical"] - TOLERANCE)).sum()
    short = (down & (shed > TOLERANCE)).sum()
    percent = 100 / max(down.sum(), 1)
    supplied = kwh["grid_import"] + kwh["shed"] - kwh["curtailed"] - stored
    found = {
        "shed_kwh": kwh["shed"],
        "bill": bill,
        "grid_kwh": kwh["grid_import"],
        "curtailed_kwh": kwh["curtailed"],
        "below_critical_pct": below * percent,
        "partly_served_pct": (short - below) * percent,
        "fully_served_pct": 100 * (1 - short / max(down.sum(), 1)),
        "total_cost": bill + shed_price * kwh["shed"] + curtail_price * kwh["curtailed"],
        "load_kwh": kwh["load"],
        "pv_kwh": kwh["pv"],
        "stored_change_kwh": stored,
        "imbalance_kwh": supplied - (kwh["load"] - kwh["pv"]),
        "outage_hours": down.sum() * hours,
    }
    return {name: float(value) for name, value in found.items()}
