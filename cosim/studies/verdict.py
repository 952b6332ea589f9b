"""Which controller has the lowest bill at equal comfort."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from cosim import kinds
from cosim.rehearsal.hindsight import EQUAL_COMFORT
from cosim.studies.strategies import Strategy

CURVE = Strategy("flow-curve", None)


class Verdict(NamedTuple):
    """`winner` is None if there is nothing to choose from. `allowed_kh` is the most discomfort."""

    winner: Strategy | None
    allowed_kh: float | None
    lines: list[str]


def verdict(summary: Sequence[Mapping[str, Any]], days: float) -> Verdict:
    """The reference is the flow curve, or without it the most comfortable controller.

    One that is told the future cannot win, and is given as a yardstick.
    """
    paid = next((k for k in ("cost", "electricity_kwh") if any(r.get(k) for r in summary)), None)
    rows = {Strategy(r["controller"], r["confidence"]): r for r in summary if paid in r}
    real = {s: row for s, row in rows.items() if not kinds.controller(s.controller).foresight}
    if paid is None or len(rows) < 2 or not real:
        return Verdict(None, None, [])
    reference = CURVE if CURVE in real else min(real, key=lambda s: real[s]["discomfort_kh"])
    allowed = real[reference]["discomfort_kh"] + EQUAL_COMFORT * days / 7
    equal = sorted(
        (s for s in rows if rows[s]["discomfort_kh"] <= allowed), key=lambda s: rows[s][paid]
    )
    winner = next((s for s in equal if s in real), None)
    if winner is None:  # the plant measures no comfort
        return Verdict(None, None, [])
    least = rows[winner][paid]

    def against(other: Strategy) -> str:
        gap = 100 * (least - rows[other][paid]) / (abs(rows[other][paid]) or 1.0)
        return f"{abs(gap):.1f}% {'more' if gap > 0 else 'less'} than {other}"

    amount = f"a cost of {least:.2f}" if paid == "cost" else f"{least:.0f} kWh of electricity"
    rivals = [s for s in equal if s in real and s.controller != winner.controller]
    rival = reference if reference in rivals else next(iter(rivals), None)
    lines = [
        f"At equal comfort (up to {allowed:.1f} K·h), {winner} wins with {amount}"
        + (f", {against(rival)}." if rival else "; no other controller is as comfortable.")
    ]
    lines += [f"That is {against(s)}, which knows the future." for s in equal if s not in real]
    return Verdict(winner, allowed, lines)
