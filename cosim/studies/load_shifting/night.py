"""Moving the day's heat to the night, with the walls insulated inside or outside."""

from typing import Any

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.inputs.series import DAY, HOUR
from cosim.schema.load_shifting import hour_of
from cosim.studies.cases import Case
from cosim.studies.findings import Table
from cosim.studies.load_shifting.planning.heating import obstacle, within
from cosim.studies.load_shifting.planning.replay import on_holiday
from cosim.studies.load_shifting.shared import REPLAY, ShiftingStudy

SIDES = ("inside", "outside")
# The row of the experiment's own price.tariff.
TARIFF = "tariff"
# Below this heat, in kWh, a share of it means nothing.
NEGLIGIBLE = 0.1
# The width of the night temperatures' classes, and how near a bound counts as reaching it, in K.
CLASS_WIDTH, NEAR = 0.25, 0.1
_WHICH = {"side": "Insulation", "ratio": "Price ratio"}
_COLUMNS = _WHICH | {
    "heat_kwh": "Heat [kWh]",
    "day_kwh": "By day [kWh]",
    "shifted_pct": "Shifted [%]",
    "overconsumption_pct": "More heat [%]",
    "efficiency_pct": "Efficiency [%]",
    "saving_pct": "Saving [%]",
    "temp_mean": "Mean [°C]",
    "warm_nights_pct": "Nights at the top [%]",
    "discomfort_kh": REPLAY["discomfort_kh"],
}
_HOLIDAY = {
    "side": "Insulation",
    "heat_outside_holiday_kwh": "Heat outside the holiday [kWh]",
    "reheat_h": "Heating starts before the return [h]",
}


def answer(shifting: ShiftingStudy) -> None:
    """Plan for least cost at each price ratio and at `price.tariff`, and replay the plans."""
    findings, table, building = (
        shifting.findings,
        shifting.table,
        shifting.engine.experiment.building,
    )
    clock = shifting.planning({}).site.clock
    if on_holiday(clock.start + clock.control * np.arange(clock.steps), table.holiday).all():
        raise InputError(
            "load_shifting.holiday takes the whole period, which leaves no ordinary day to shift. "
            "Shorten it, or change period.start or period.days."
        )
    house = shifting.same_house()
    house["building.renovation"] = sorted({*building.renovation, "walls"})
    houses = {side: house | {"building.insulation_side": side} for side in SIDES}
    plannings = {side: shifting.planning(keys) for side, keys in houses.items()}
    reasons = shifting.engine.map(obstacle, [planning.heating for planning in plannings.values()])
    morning, evening = table.day
    prices: dict[float | str, dict] = {
        ratio: {"price.tariff": {morning: ratio, evening: 1.0}}
        for ratio in sorted({1.0, *table.price_ratios})
    }
    prices[TARIFF] = {}
    cases = shifting.replay(
        {
            _label(side, ratio): shifting.settings(houses[side] | price)
            for side, reason in zip(SIDES, reasons, strict=True)
            for ratio, price in prices.items()
            if not reason
        }
    )

    rows, profiles, nights = [], [], []
    hours = plannings[SIDES[0]].site.clock.coupling / HOUR
    for side in SIDES:
        if _label(side, 1.0) not in cases:
            continue
        flat = _marked(shifting, cases[_label(side, 1.0)], hours)
        for ratio in prices:
            if case := cases.get(_label(side, ratio)):
                run, which = _marked(shifting, case, hours), {"side": side, "ratio": ratio}
                rows.append(which | metrics(run, flat) | {key: case.kpis[key] for key in REPLAY})
                profiles += [which | row for row in _mean_day(run)]
                nights += [which | row for row in _night_classes(run)]
    findings.data["shifting"] = rows
    findings.tables["shifting"] = Table("From day to night", _COLUMNS, rows)
    for side, reason in zip(SIDES, reasons, strict=True):
        own = {row["ratio"]: row for row in rows if row["side"] == side}
        if reason:
            shifting.no_plan(f"The house insulated {side}", reason)
        elif told := own.get(max(table.price_ratios, default=TARIFF)):
            findings.answer.append(_sentence(told))
    if away := [row for row in rows if row["ratio"] == 1 and row["reheat_h"] is not None]:
        findings.tables["holiday"] = Table("The holiday, at a flat price", _HOLIDAY, away)
    shifting.models(plannings)
    if rows:
        mean_day = {"hour": "Hour", "temp_planned": "Planned [°C]", "heat": "Heat [kW]"}
        classes = {"temp": "Planned [°C]", "share_pct": "Share of the night hours [%]"}
        findings.tables["profiles"] = Table("The mean day", _WHICH | mean_day, profiles)
        findings.tables["nights"] = Table("Night temperatures", _WHICH | classes, nights)


def _label(side: str, ratio: float | str) -> str:
    return f"{side}, {ratio if isinstance(ratio, str) else f'ratio {ratio:.10g}'}"


def _marked(shifting: ShiftingStudy, case: Case, hours: float) -> pd.DataFrame:
    """With the columns that `metrics` needs. `hours` is the length of a row."""
    signals = shifting.signals(case)
    time, (morning, evening) = signals.index.to_numpy(), map(hour_of, shifting.table.day)
    return signals.assign(
        hours=hours,
        by_day=within(time / HOUR, morning, (evening - morning) % 24),
        night=(time - morning * HOUR) // DAY,
        away=on_holiday(time, shifting.table.holiday),
    )


def metrics(run: pd.DataFrame, flat: pd.DataFrame) -> dict[str, float | None]:
    """Those of Malisani (2012), against the plan at a flat price.

    Returns:
        heat_kwh, day_kwh: All heat, and that of the dear hours.
        shifted_pct: The share of the flat plan's heat by day that is gone.
        overconsumption_pct: How much more heat the plan takes in all.
        efficiency_pct: The heat that left the day, over the heat that the night gains.
        saving_pct: Against the flat plan, billed at this plan's prices.
        temp_mean, warm_nights_pct: The planned air in °C, and the nights in which it reaches
            `comfort.max`. Both leave out the holiday.
        heat_outside_holiday_kwh, reheat_h: The heat of the other days, and how long before the
            holiday's end the heating starts.
    """
    kwh, flat_kwh = run["heat"] * run["hours"], flat["heat"] * flat["hours"]
    total, day, flat_total, flat_day = (
        float(energy.sum()) for energy in (kwh, kwh[run.by_day], flat_kwh, flat_kwh[run.by_day])
    )
    flat_cost = flat_kwh @ run["price"]
    night_gain = total - day - (flat_total - flat_day)
    home = run[~run.away]
    dark = home[~home.by_day]
    warm = (dark["temp_planned"] > dark["comfort_max"] - NEAR).groupby(dark.night).any()

    def percent(part: float, whole: float) -> float | None:
        return 100 * part / whole if whole > NEGLIGIBLE else None

    return {
        "heat_kwh": total,
        "day_kwh": day,
        "shifted_pct": percent(flat_day - day, flat_day),
        "overconsumption_pct": percent(total - flat_total, flat_total),
        "efficiency_pct": percent(flat_day - day, night_gain) if day < flat_day else None,
        "saving_pct": percent(flat_cost - kwh @ run["price"], abs(flat_cost)),
        "temp_mean": home["temp_planned"].mean(),
        "warm_nights_pct": 100 * warm.mean(),
        "heat_outside_holiday_kwh": kwh[~run.away].sum(),
        "reheat_h": _reheat_hours(run),
    }


def _reheat_hours(run: pd.DataFrame) -> float | None:
    """For how long before the holiday's end the heater has run at over half its greatest power."""
    ends = np.flatnonzero(run.away.to_numpy()[:-1] & ~run.away.to_numpy()[1:])
    if not len(ends):
        return None
    heat = run["heat"].to_numpy()
    low = np.flatnonzero(heat[: ends[0] + 1] <= heat.max() / 2)
    return float((ends[0] - low.max(initial=-1)) * run["hours"].iloc[0])


def _mean_day(run: pd.DataFrame) -> list[dict[str, float]]:
    home = run.loc[~run.away, ["temp_planned", "heat"]]
    means = home.groupby(home.index % DAY // (HOUR / 2) / 2 + 0.25).mean()
    return means.rename_axis("hour").reset_index().round(3).to_dict("records")


def _night_classes(run: pd.DataFrame) -> list[dict[str, float]]:
    classes = (run.loc[~run.away & ~run.by_day, "temp_planned"] / CLASS_WIDTH).round().astype(int)
    if classes.empty:
        return []
    shares = np.bincount(classes - classes.min()) / len(classes)
    return [
        {"temp": CLASS_WIDTH * (classes.min() + i), "share_pct": round(100 * share, 2)}
        for i, share in enumerate(shares)
    ]


def _sentence(row: dict[str, Any]) -> str:
    house = f"Insulated {row['side']}, the house"
    if row["shifted_pct"] is None:
        return f"{house} needs no heat by day, so there is none to shift."
    price = "the tariff" if row["ratio"] == TARIFF else f"a price ratio of {row['ratio']:g}"
    return (
        f"{house} moves {row['shifted_pct']:.0f}% of its day's heat to the night at {price}, for "
        f"{row['overconsumption_pct']:.1f}% more heat."
    )
