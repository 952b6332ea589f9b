"""Under the tariff: a battery that times the sale of PV, and heating with a hot water tank."""

from dataclasses import replace
from typing import Any

import numpy as np

from controllers.penalty.stages import InfeasibleError
from controllers.self_consumption.equipment import WATER_KWH_PER_L_K, hot_water_heat
from cosim.errors import InputError
from cosim.inputs.hot_water import draws
from cosim.inputs.series import DAY, HOUR
from cosim.studies.findings import Table
from cosim.studies.load_shifting.planning.heating import obstacle
from cosim.studies.load_shifting.planning.plans import solve_both
from cosim.studies.load_shifting.planning.replay import Planning
from cosim.studies.load_shifting.planning.storage import (
    TEMP_HOTTEST,
    TEMP_INLET,
    Tank,
    TankPlan,
    battery_problem,
    plan_tank,
)
from cosim.studies.load_shifting.shared import ShiftingStudy

# Each load is planned twice, and both plans are billed at the tariff.
AIMS = ("least energy", "least cost")
_BATTERY = {
    "pv_kwh": "PV [kWh]",
    "stored_kwh": "Stored [kWh]",
    "income_without": "Income without a battery",
    "gain": "Gain",
    "gain_pct": "Gain [%]",
}
_LOADS = {
    "load": "Load",
    "aim": "Plan",
    "energy_kwh": "Energy [kWh]",
    "cheap_pct": "Below the mean price [%]",
    "cost": "Cost",
}
_TANK_CHECK = {
    "aim": "Plan",
    "penalty_cost": "Penalty method",
    "stirred_cost": "Linear programme, stirred tank",
    "least_cost": "Linear programme, lower bound",
    "margin": "Least distance from a bound [K]",
}
_LABELS = {
    "day": "Day",
    "price": "Price",
    "pv": "PV [kW]",
    "charge": "Charge [kW]",
    "discharge": "Discharge [kW]",
    "stored": "Stored [kWh]",
    "heat": "Heating [kW]",
    "temp_planned": "Air, planned [°C]",
    "temp_air": "Air, on the FMU [°C]",
    "draw": "Hot water [kW]",
    "tank_heat": "Tank's heater [kW]",
    "temp_top": "Tank's top [°C]",
    "temp_bottom": "Tank's bottom [°C]",
}


def _schedule(planning: Planning, **columns: np.ndarray) -> Table:
    _, step, count = planning.axis
    columns = {"day": step / DAY * np.arange(count)} | columns
    values = np.column_stack([column[:count] for column in columns.values()]).round(4).tolist()
    rows = [dict(zip(columns, row, strict=True)) for row in values]
    return Table("The plan of least cost", {key: _LABELS[key] for key in columns}, rows)


def battery(shifting: ShiftingStudy) -> None:
    """Plan the most income from selling PV at `price.tariff`.

    With `pv.measured` and no `weather.file`, files keep their own standard time, and the period
    starts on 1 January or with the data.
    """
    findings, table, planning = shifting.findings, shifting.table, shifting.planning({})
    tariff = planning.site.series("price.tariff", planning.site.experiment.price.tariff)
    pv, price = planning.site.pv.means(*planning.axis), tariff.means(*planning.axis)
    hours = planning.site.clock.control / HOUR
    row: dict[str, Any] = dict.fromkeys(_BATTERY)
    row |= {"pv_kwh": hours * pv.sum(), "income_without": hours * price @ pv}
    findings.tables["battery"] = Table("The battery", _BATTERY, [row])
    try:
        checked = solve_both(battery_problem(pv, price, hours, table.battery_kwh, table.battery_kw))
    except InfeasibleError:
        reason = "the PV cannot make up its own losses by the end. Raise pv.size_kwp or period.days"
        shifting.no_plan("The battery", reason)
    else:
        shifting.check("battery", checked.figures)
        planning.site.note("a solver failed", checked.failures)
        plan, (charge, discharge) = checked.plan, checked.plan.u.T
        row |= {"stored_kwh": hours * charge.sum(), "gain": -plan.cost}
        row["gain_pct"] = _percent(-plan.cost, row["income_without"])
        findings.answer.append(
            f"With a battery of {table.battery_kwh:g} kWh, {row['pv_kwh']:.0f} kWh of PV earn "
            f"{row['income_without'] - plan.cost:.2f} instead of {row['income_without']:.2f}."
        )
        if plan.cost > 0:
            findings.answer.append("Prices rise too little after the sun to pay for its losses.")
        findings.tables["schedule"] = _schedule(
            planning, price=price, pv=pv, charge=charge, discharge=discharge, stored=plan.y[:, 0]
        )
    findings.data |= row


def _percent(part: float, whole: float) -> float | None:
    return 100 * part / abs(whole) if abs(whole) > 1e-3 else None


def _bill(load: str, aim: str, energy: np.ndarray, price: np.ndarray) -> dict[str, Any]:
    cheap = _percent(energy[price < price.mean() - 1e-9].sum(), energy.sum())
    totals = {"energy_kwh": energy.sum(), "cheap_pct": cheap, "cost": energy @ price}
    return {"load": load, "aim": aim} | totals


def _tank_of(shifting: ShiftingStudy, planning: Planning) -> Tank:
    given, axis = planning.site.experiment.hot_water, planning.axis
    low = planning.site.series("load_shifting.tank_min", shifting.table.tank_min).extremes(*axis)[1]
    if low.min() < TEMP_INLET + 1 or low.max() > TEMP_HOTTEST - 1:
        raise InputError(
            f"load_shifting.tank_min must lie between {TEMP_INLET + 1:g} and {TEMP_HOTTEST - 1:g} "
            "°C: above the inlet, and below the hottest tank."
        )
    return Tank(
        capacity=given.volume_l * WATER_KWH_PER_L_K,
        loss=given.loss_w_per_k / 1e3,
        heater_kw=shifting.table.tank_kw,
        step_hours=axis[1] / HOUR,
        draw=hot_water_heat(draws(planning.site).means(*axis)),
        temp_min=low,
        price=planning.actual["price"].series.means(*axis),
    )


def tank(shifting: ShiftingStudy) -> None:
    """The tank stands in a room of its own temperature, so the two loads are planned apart."""
    findings, planning = shifting.findings, shifting.planning({})
    given = _tank_of(shifting, planning)
    shifting.note(
        f"the tank starts at {given.temp_start:g} °C and need not end hot, so a short period "
        "takes less energy than its draws do"
    )
    rows: list[dict[str, Any]] = []
    findings.tables["loads"] = Table("Heating and hot water under the tariff", _LOADS, rows)
    columns = _heating(shifting, planning, rows) | _hot_water(shifting, given, rows)
    savings = {}
    for load in ("heating", "hot water"):
        if len(pair := [row for row in rows if row["load"] == load]) == len(AIMS):
            before, after = (row["cost"] for row in pair)
            savings[load.replace(" ", "_")] = _percent(before - after, before)
            findings.answer.append(
                f"Planned for the tariff, {load} takes {pair[1]['energy_kwh']:.0f} kWh and costs "
                f"{after:.2f}; planned for least energy, {pair[0]['energy_kwh']:.0f} kWh and "
                f"{before:.2f}."
            )
    findings.data |= {"loads": rows, "saving_pct": savings}
    shifting.models({"heating": planning})
    findings.tables["schedule"] = _schedule(planning, price=given.price, **columns)


def _heating(
    shifting: ShiftingStudy, planning: Planning, rows: list[dict]
) -> dict[str, np.ndarray]:
    """Add the plans' rows, and return the columns of the cheapest."""
    if reason := shifting.engine.map(obstacle, [planning.heating])[0]:
        shifting.no_plan("The heating", reason)
        return {}
    aims = {f"heating, {aim}": aim for aim in AIMS}
    cases = shifting.replay(
        {label: shifting.settings({}, least_heat=aim == AIMS[0]) for label, aim in aims.items()}
    )
    columns = {}
    for label, case in cases.items():
        signals = shifting.signals(case)
        energy = planning.site.clock.coupling / HOUR * signals["heat"].to_numpy()
        rows.append(_bill("heating", aims[label], energy, signals["price"].to_numpy()))
        if aims[label] == AIMS[1]:
            signals = signals.iloc[:: planning.site.clock.substeps]
            columns = {key: signals[key].to_numpy() for key in ("heat", "temp_planned", "temp_air")}
    return columns


def _hot_water(shifting: ShiftingStudy, given: Tank, rows: list[dict]) -> dict[str, np.ndarray]:
    """As `_heating`."""
    findings, checks, columns = shifting.findings, [], {}
    flat = replace(given, price=np.ones_like(given.price))
    plans = shifting.engine.map(plan_tank, [flat, given if given.price.any() else flat])
    for aim, plan in zip(AIMS, plans, strict=True):
        if isinstance(plan, InfeasibleError):
            remedy = "Raise load_shifting.tank_kw or hot_water.volume_l, or lower the tank_min"
            shifting.no_plan("The tank", f"it cannot meet the draws and the bounds. {remedy}")
            break
        if not isinstance(plan, TankPlan):
            findings.warnings.append(
                f"Hot water, {aim}: the linear programme does not rule out a plan, but none was "
                f"found. A larger tank or heater leaves more room. {plan}"
            )
            continue
        rows.append(_bill("hot water", aim, given.step_hours * plan.heater, given.price))
        found = vars(plan) | {"aim": aim, "penalty_cost": plan.cost}
        checks.append({key: found[key] for key in _TANK_CHECK})
        if aim == AIMS[1]:
            top, bottom = plan.temps.T
            columns = {"draw": given.draw, "tank_heat": plan.heater}
            columns |= {"temp_top": top, "temp_bottom": bottom}
    findings.data["tank_plans"] = checks
    if checks:
        findings.tables["tank"] = Table("The tank's plans beside linear ones", _TANK_CHECK, checks)
    return columns
