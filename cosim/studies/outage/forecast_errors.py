"""Whether the controllers keep their order when the forecasts of load and PV err."""

import itertools
from collections.abc import Mapping

from cosim.kinds import label_of
from cosim.results.kpis import LABELS
from cosim.studies.findings import Table
from cosim.studies.outage.common import Kpis

PERFECT = {"solar_home.forecast": "perfect"}
RANKED = {"shed_kwh": "load shed", "below_critical_pct": "the critical load", "bill": "the bill"}
# Two controllers are level if they differ by less than this share of the highest value of all.
LEVEL = 0.01
MOST_NAMED = 4


def swaps(
    perfect: Mapping[str, Kpis], erring: Mapping[str, Kpis], key: str
) -> list[tuple[str, str]]:
    """The pairs whose first is ahead under perfect forecasts, and behind under those that err."""
    kinds = [kind for kind in erring if kind in perfect]
    gap = LEVEL * max((abs(perfect[kind][key]) for kind in kinds), default=0) + 1e-9
    return [
        (a, b)
        for a, b in itertools.permutations(kinds, 2)
        if perfect[a][key] < perfect[b][key] - gap and erring[a][key] > erring[b][key] + gap
    ]


def table(perfect: Mapping[str, Kpis], erring: Mapping[str, Kpis]) -> Table:
    """Each controller's ranked KPIs, with perfect forecasts beside those that err."""
    columns = {"controller": "Controller"}
    for key in RANKED:
        columns |= {f"perfect_{key}": f"{LABELS[key]}: perfect forecasts", key: "with errors"}
    rows = [
        {"controller": kind} | kpis | {f"perfect_{key}": perfect[kind][key] for key in RANKED}
        for kind, kpis in erring.items()
        if kind in perfect
    ]
    return Table("Beside perfect forecasts", columns, rows)


def answer(perfect: Mapping[str, Kpis], erring: Mapping[str, Kpis]) -> list[str]:
    """A sentence for each ranked KPI, on the controllers that change places."""
    lines = []
    for key, name in RANKED.items():
        pairs = swaps(perfect, erring, key)
        named = [f"{label_of(a)} falls behind {label_of(b)}" for a, b in pairs[:MOST_NAMED]]
        if len(pairs) > MOST_NAMED:
            named.append(f"{len(pairs) - MOST_NAMED} more pairs change places")
        change = "; ".join(named) or "no two controllers change places"
        lines.append(f"By {name}, with the forecasts' errors {change}.")
    return lines
