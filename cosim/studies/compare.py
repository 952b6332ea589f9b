"""Controllers side by side: comfort against energy and cost, over confidences and houses."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cosim import kinds
from cosim.errors import InputError
from cosim.kinds import label_of
from cosim.results.kpis import LABELS
from cosim.schema import Experiment
from cosim.studies.engine import Sweep, require_sane
from cosim.studies.findings import Findings, Table
from cosim.studies.strategies import Strategy, named_houses, strategies, unequal_outages
from cosim.studies.verdict import verdict

BASELINE = Strategy("dmpc", None)
# Below this discomfort, in K·h, a share of it means nothing.
NEGLIGIBLE = 0.1
COMFORT_GAIN = 0.9
# The KPIs of the bill, which the summary has beside the energy.
_BILL = {
    "electricity_kwh": "Mean electricity [kWh]",
    "cop": "COP",
    "monthly_peak_kw": "Monthly peak [kW]",
    "cost": "Mean cost",
}
_STRATEGY = {"controller": "Controller", "confidence": "Confidence"}


def compare(sweep: Sweep) -> Findings:
    """Run each strategy in each house, and relate its discomfort and energy to those of DMPC."""
    experiment, table = sweep.experiment, sweep.experiment.compare
    if not kinds.emulator(experiment.emulator.kind).heated:
        raise InputError(
            "emulator.kind: a solar home has no comfort to compare. Use `cosim study outage`."
        )
    chosen = strategies(table.compared, table.confidences)
    houses = named_houses(experiment, table.houses)
    require_sane(len(chosen) * len(houses))
    pairs = [(strategy, house) for strategy in chosen for house in houses]
    cases = sweep.run([s.settings | {"building.sample": house} for s, house in pairs])
    kpis = {pair: case.kpis for pair, case in zip(pairs, cases, strict=True) if case.complete}
    energy = (
        "heat_kwh" if any("heat_kwh" in found for found in kpis.values()) else "electricity_kwh"
    )

    rows = [
        s._asdict()
        | {"house": house}
        | found
        | _relative(found, kpis.get((BASELINE, house)), energy)
        for (s, house), found in kpis.items()
    ]
    # A strategy that lacks a house is left out, as its mean would be over other houses.
    summary = [
        _summarise(
            s, [kpis[s, h] for h in houses], [kpis.get((BASELINE, h), {}) for h in houses], energy
        )
        for s in chosen
        if all((s, h) in kpis for h in houses)
    ]
    word = "heat" if energy == "heat_kwh" else "electricity"
    relative = {
        "discomfort_pct": "Discomfort [% of DMPC]",
        "extra_energy_pct": f"Extra {word} [% of DMPC]",
    }
    means = {
        "discomfort_kh": "Mean discomfort [K·h]",
        "worst_discomfort_kh": "Worst [K·h]",
        energy: f"Mean {word} [kWh]",
        **{key: label for key, label in _BILL.items() if any(key in row for row in summary)},
    }
    if BASELINE not in chosen:
        relative = {}
    best = verdict(summary, experiment.period.days)
    shown = {key: label for key, label in LABELS.items() if any(key in row for row in rows)}
    return Findings(
        "compare",
        experiment.stored(),
        [*_answer(summary, len(houses), word), *best.lines, *_heat_hint(experiment, best.lines)],
        {
            "summary": Table("Over all houses", _STRATEGY | means | relative, summary),
            "houses": Table("By house", _STRATEGY | {"house": "House"} | shown | relative, rows),
        },
        {
            "energy": energy,
            "extra_energy_for_90_pct": _prices_of_comfort(summary),
            "winner": best.winner._asdict() if best.winner else None,
            "equal_comfort_kh": best.allowed_kh,
        },
        cases,
        unequal_outages(kpis.values()),
    )


def _heat_hint(experiment: Experiment, verdict: Sequence[str]) -> list[str]:
    """A verdict on the bill is unfair to controllers that were not asked to lower it."""
    table = experiment.controller
    for_heat = [
        row.label
        for row in map(kinds.controller, experiment.compare.compared)
        if row.cop_by_load and (table.objective or row.objective) == "heat"
    ]
    if not (verdict and for_heat):
        return []
    return [f'{", ".join(for_heat)} planned for least heat; try controller.objective = "cost".']


def _relative(found: dict, baseline: dict | None, energy: str) -> dict[str, float | None]:
    baseline = baseline or {}
    discomfort, used = baseline.get("discomfort_kh", 0), baseline.get(energy, 0)
    return {
        "discomfort_pct": 100 * found["discomfort_kh"] / discomfort
        if discomfort > NEGLIGIBLE
        else None,
        "extra_energy_pct": 100 * (found[energy] / used - 1) if used > 0 else None,
    }


def _summarise(
    strategy: Strategy, found: Sequence[dict], baseline: Sequence[dict], energy: str
) -> dict[str, Any]:
    mean, base = (
        {
            key: float(np.mean([k.get(key, np.nan) for k in group]))
            for key in ("discomfort_kh", energy)
        }
        for group in (found, baseline)
    )
    worst = float(np.max([k.get("discomfort_kh", np.nan) for k in found]))
    bill = {
        key: float(np.mean([k[key] for k in found]))
        for key in _BILL
        if all(key in k for k in found)
    }
    row = strategy._asdict() | mean | bill | {"worst_discomfort_kh": worst}
    return row | _relative(mean, base, energy)


def _prices_of_comfort(summary: Sequence[dict]) -> dict[str, float | None]:
    """The extra energy, in %, at which each curve first removes 90% of DMPC's discomfort."""
    prices: dict[str, float | None] = {}
    goal = 100 * (1 - COMFORT_GAIN)
    for kind in dict.fromkeys(row["controller"] for row in summary if row["confidence"]):
        last, prices[kind] = (100.0, 0.0), None
        for row in summary:
            point = row["discomfort_pct"], row["extra_energy_pct"]
            if row["controller"] != kind or None in point:
                continue
            if point[0] <= goal:
                prices[kind] = float(np.interp(goal, [point[0], last[0]], [point[1], last[1]]))
                break
            last = point
    return prices


def _answer(summary: Sequence[dict], houses: int, word: str) -> list[str]:
    lines: list[str] = []
    over = f" on average over {houses} houses" if houses > 1 else ""
    for kind in dict.fromkeys(row["controller"] for row in summary):
        row = min((r for r in summary if r["controller"] == kind), key=lambda r: r["discomfort_kh"])
        strategy = Strategy(kind, row["confidence"])
        line = f"{strategy} leaves {row['discomfort_kh']:.1f} K·h of discomfort"
        if kind != BASELINE.controller and (extra := row["extra_energy_pct"]) is not None:
            line += f", with {abs(extra):.1f}% {'more' if extra >= 0 else 'less'} {word} than DMPC"
        if "cost" in row:
            line += f", at a cost of {row['cost']:.2f}"
        lines.append(f"{line}." if lines else f"{line}{over}.")
    for kind, price in _prices_of_comfort(summary).items():
        if price is not None:
            lines.append(
                f"{label_of(kind)} removes 90% of DMPC's discomfort for {price:.1f}% more {word}."
            )
    return lines or ["No controller finished on every house."]
