"""How much PV and battery to buy, under the plain rule and without outages."""

import numpy as np

from controllers.outage.rules import battery_power
from cosim import plants
from cosim.experiment.load import load_experiment
from cosim.inputs.series import HOUR
from cosim.inputs.site import DEFAULT_PV_KWP
from cosim.loop.plant import Plant
from cosim.schema.outage import OutageKeys
from cosim.studies.engine import Sweep
from cosim.studies.findings import Findings, Table
from cosim.studies.outage.common import scores

BATTERY_SIZES, PV_SIZES = 41, 31
_IDEAL = {
    "controller.kind": "rbc",
    "grid.outages": [],
    "grid.limit_kw": 1000,
    "period.warmup_days": 0,
    "solar_home.battery_min_kwh": 0,
    "solar_home.start_kwh": 0,
}
_COLUMNS = {
    "battery_kwh": "Battery [kWh]",
    "pv_kwp": "PV [kWp]",
    "daily_grid_kwh": "From the grid [kWh/day]",
    "investment": "Investment",
    "lifetime_cost": "With all bills",
}


def screen(
    plant: Plant, battery_kwh: np.ndarray, pv_kwp: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The rule's imported kWh and bill at all sizes at once, given a plant with 1 kWp.

    `battery_kwh` and `pv_kwp` are pairs of sizes, and each battery starts empty.
    """
    hours, steps = plant.site.clock.control / HOUR, plant.site.clock.total
    energy, bought, bill = np.zeros((3, len(battery_kwh)))
    signals = (plant.actual[name].series.values[:steps] for name in ("load", "pv", "price"))
    for load, pv, price in zip(*signals, strict=True):
        net = load - pv * pv_kwp
        stored = np.minimum(energy + hours * battery_power(net, energy, hours), battery_kwh)
        kwh = np.maximum(hours * net + stored - energy, 0)
        energy, bought, bill = stored, bought + kwh, bill + price * kwh
    return bought, bill


def _row(
    table: OutageKeys, days: float, battery: float, pv: float, kwh: float, bill: float
) -> dict[str, float]:
    investment = table.cost_per_kwh * battery + table.cost_per_kwp * pv
    total = investment + table.lifetime_years * 365 * bill / days
    return dict(
        zip(_COLUMNS, map(float, (battery, pv, kwh / days, investment, total)), strict=True)
    )


def sizing(sweep: Sweep) -> Findings:
    """All sizes are screened at once, and those that answer are then run as cases."""
    experiment, table, days = (
        sweep.experiment,
        sweep.experiment.outage,
        sweep.experiment.period.days,
    )
    unit = plants.make(load_experiment(experiment, _IDEAL | {"pv.size_kwp": 1}))
    axes = ((table.max_battery_kwh, BATTERY_SIZES), (table.max_pv_kwp, PV_SIZES))
    ticks = [np.unique(np.linspace(0, most, count).round(6)) for most, count in axes]
    sizes = [axis.ravel() for axis in np.meshgrid(*ticks, indexing="ij")]
    rows = [_row(table, days, *each) for each in zip(*sizes, *screen(unit, *sizes), strict=True)]

    def cheapest(budget: float) -> tuple[float, float]:
        affordable = (row for row in rows if row["investment"] <= budget + 1e-6)
        best = min(affordable, key=lambda row: row["lifetime_cost"])
        return best["battery_kwh"], best["pv_kwp"]

    own, pv = experiment.solar_home.battery, experiment.pv
    unscaled = DEFAULT_PV_KWP if pv.measured is None else pv.measured_kwp or 0.0
    own_kwp = unscaled if pv.size_kwp is None else pv.size_kwp
    picks = {
        "cheapest": cheapest(np.inf),
        "within_budget": cheapest(table.budget),
        "experiment": (max(own.battery_kwh - own.battery_min_kwh, 0), own_kwp),
        "pv_alone": (0.0, table.max_pv_kwp),
        "nothing": (0.0, 0.0),
    }
    found = scores(
        sweep,
        {
            name: _IDEAL | {"solar_home.battery_kwh": battery, "pv.size_kwp": kwp}
            for name, (battery, kwp) in picks.items()
        },
    )
    answers = {
        name: _row(table, days, *picks[name], kpis["grid_kwh"], kpis["bill"])
        for name, kpis in found.items()
    }
    warnings = []
    if days < 365:
        warnings.append(
            f"The bills of all years are scaled from {days:g} days. Set period.days = 365 to take "
            "in every season."
        )
    if any(0 < size == most for size, (most, _) in zip(picks["cheapest"], axes, strict=True)):
        warnings.append(
            "The cheapest size lies on the grid's edge. Raise outage.max_battery_kwh or "
            "outage.max_pv_kwp."
        )
    lead = {"cheapest": "Cheapest is", "within_budget": f"Within {table.budget:g}, it is"}
    return Findings(
        "outage",
        experiment.stored(),
        [
            f"{lead[name]} {row['battery_kwh']:g} kWh of battery and {row['pv_kwp']:g} kWp of PV, "
            f"for {row['lifetime_cost']:.0f} over {table.lifetime_years:g} years."
            for name, row in answers.items()
            if name in lead
        ],
        {
            "sizes": Table(
                "Sizes", {"size": "Size"} | _COLUMNS, [{"size": k} | v for k, v in answers.items()]
            ),
            "grid": Table("All sizes", _COLUMNS, rows),
        },
        {"sizes": answers},
        warnings=warnings,
        notes=[
            "the sizing runs RBC without outages, grid limit or warm-up, from an empty battery "
            "of which all can be used"
        ],
    )
