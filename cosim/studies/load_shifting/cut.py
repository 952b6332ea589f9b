"""The longest daily heating cut, at five levels of renovation."""

from dataclasses import replace
from typing import Any

import pandas as pd

from cosim.errors import InputError
from cosim.inputs.series import DAY, HOUR
from cosim.schema.load_shifting import hour_of
from cosim.studies.findings import Table
from cosim.studies.load_shifting.planning.heating import LEAD_HOURS, longest_cut
from cosim.studies.load_shifting.shared import REPLAY, ShiftingStudy

# Each level adds its measure to those before it.
LEVELS = {
    "1 as it is": [],
    "2 + roof": ["roof"],
    "3 + windows": ["roof", "windows"],
    "4 + walls": ["roof", "windows", "walls"],
    "5 + ventilation": ["roof", "windows", "walls", "ventilation"],
}
_COLUMNS = {
    "level": "Level",
    "longest_cut_h": "Longest cut [h]",
    "heat_uncut_kwh": "Heat uncut [kWh]",
    "heat_kwh": "With the cut [kWh]",
    "cost_uncut": "Cost uncut",
    "cost": "With the cut",
    **{key: REPLAY[key] for key in ("discomfort_kh", "shortfall_k")},
}


def answer(shifting: ShiftingStudy) -> None:
    """Find each level's longest cut, and replay its plans of least heat with and without it."""
    findings, start = shifting.findings, hour_of(shifting.table.cut_start)
    done, house = shifting.engine.experiment.building.renovation, shifting.same_house()
    houses = {
        level: house | {"building.renovation": sorted({*done, *measures})}
        for level, measures in LEVELS.items()
    }
    plannings = {level: shifting.planning(keys) for level, keys in houses.items()}
    first = replace(next(iter(plannings.values())).heating, cut_start=start)
    most, step = first.most_hours, first.step_hours
    if most < step - 1e-6:
        raise InputError(
            f"period.days: the first cut begins {_duration(first.first_cut)} into the period, "
            "which leaves it no time. Lengthen the period."
        )
    if first.first_cut > 24 - 1e-6:
        shifting.note(
            f"load_shifting.cut_start: no cut begins in the first {LEAD_HOURS} h, so that the "
            "house can heat ahead"
        )
    heatings = [replace(planning.heating, cut_start=start) for planning in plannings.values()]
    outcomes = dict(zip(LEVELS, shifting.engine.map(longest_cut, heatings), strict=True))
    cuts = {level: hours for level, hours in outcomes.items() if not isinstance(hours, str)}
    cases = shifting.replay(
        {
            f"{level}, {word}": shifting.settings(
                houses[level], least_heat=True, cut=[start, hours]
            )
            for level, longest in cuts.items()
            for word, hours in (("uncut", 0.0), ("cut", longest))
        }
    )

    rows = []
    for level in LEVELS:
        uncut, cut = (getattr(cases.get(f"{level}, {w}"), "kpis", {}) for w in ("uncut", "cut"))
        rows.append(
            {key: cut.get(key) for key in _COLUMNS}
            | {"level": level, "longest_cut_h": cuts.get(level)}
            | {"heat_uncut_kwh": uncut.get("heat_kwh"), "cost_uncut": uncut.get("cost")}
        )
    findings.tables["cuts"] = Table("The longest daily cut", _COLUMNS, rows)
    findings.data |= {"longest_cut_h": [cuts.get(level) for level in LEVELS], "levels": rows}
    if cuts:
        listed = ", ".join(_duration(cuts.get(level)) for level in LEVELS)
        findings.answer.append(
            f"By level, the heating can be off from {shifting.table.cut_start} for {listed}."
        )
    if most < 24 and any(hours > most - step + 1e-6 for hours in cuts.values()):
        findings.warnings.append(
            f"The period ends {_duration(most)} into its first cut, so a cut of that length could "
            "be longer. Raise period.days."
        )
    for level, reason in outcomes.items():
        if isinstance(reason, str):
            shifting.no_plan(f"Level {level}, even uncut,", reason)
    shifting.models(plannings)
    shown = {k: shifting.signals(cases[f"{k}, cut"]) for k in cuts if f"{k}, cut" in cases}
    if shown:
        findings.tables["day"] = _coldest_day(shown, first.first_cut)


def _duration(hours: float | None) -> str:
    if hours is None:
        return "(no plan)"
    whole, minutes = divmod(round(60 * hours), 60)
    parts = [f"{count} {unit}" for count, unit in ((whole, "h"), (minutes, "min")) if count > 0]
    return " ".join(parts) or "0 min"


def _coldest_day(runs: dict[str, pd.DataFrame], first_cut: float) -> Table:
    """Among those from that of the first cut, which begins `first_cut` hours into the runs."""
    columns = {
        "level": "Level",
        "hour": "Hour",
        "heat": "Heat [kW]",
        "temp_planned": "Planned [°C]",
        "temp_air": "On the FMU [°C]",
        "comfort_min": "Lower bound [°C]",
        "comfort_max": "Upper bound [°C]",
    }
    rows: list[dict[str, Any]] = []
    for level, signals in runs.items():
        days = signals.index // DAY
        first = round(signals.index[0] + first_cut * HOUR) // DAY
        day = signals[days == signals["temp_outdoor"].groupby(days).mean().loc[first:].idxmin()]
        day = day.assign(level=level, hour=day.index % DAY / HOUR)
        rows += day[list(columns)].round(3).to_dict("records")
    return Table("The coldest day, with the longest cut", columns, rows)
