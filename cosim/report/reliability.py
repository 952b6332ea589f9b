"""The figure of the Monte Carlo check."""

import numpy as np
from matplotlib.figure import Figure

from cosim.kinds import label_of
from cosim.report import style
from cosim.studies.findings import Findings


def figures(findings: Findings) -> dict[str, Figure]:
    rows, houses = findings.tables["summary"].rows, findings.tables["houses"].rows
    figure, (promise, by_house) = style.panels(1, 2, (10, 4.8), sharey=True)
    for kind, colour in style.colours(row["controller"] for row in rows).items():
        promised, found, low, high = (
            style.column(rows, f"{key}_pct", controller=kind)
            for key in ("promised", "violations", "low", "high")
        )
        if np.isnan(promised).all():
            promise.axhline(found[0], color=colour, gid=label_of(kind))
        else:
            promise.plot(promised, found, "o-", color=colour, ms=4, gid=label_of(kind))
            promise.vlines(promised, low, high, color=colour)
        strictest = [row["confidence"] for row in rows if row["controller"] == kind][-1]
        rank, share = (
            style.column(houses, key, controller=kind, confidence=strictest)
            for key in ("rank", "violations_pct")
        )
        by_house.plot(rank, share, "o", color=colour, ms=3)
    limits = sorted({row["promised_pct"] for row in rows if row["promised_pct"]})
    if limits:
        line = np.geomspace(limits[0] / 1.5, 50)
        promise.plot(line, line, "k--", lw=1, gid="the promise")
        by_house.axhline(limits[0], color="black", ls="--", lw=1)
        promise.set_xscale("log")
    promise.set_yscale("symlog", linthresh=0.1)
    promise.set(
        xlabel="Promised at most [%]", ylabel="Occupied steps too cold [%]", ylim=(-0.02, 150)
    )
    promise.set_title("All houses, with 95% intervals", fontsize=10)
    by_house.set_title("Each house, at the highest confidence", fontsize=10)
    by_house.set_xlabel("House, from the leakiest to the tightest")
    figure.suptitle("How often comfort is violated")
    style.legend(figure)
    return {"violations": figure}
