"""Our results for ASHRAE Standard 140 among those of other programs."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from cosim.report import style, tables
from cosim.results import outputs
from cosim.studies.ashrae140 import EXAMPLES, QUANTITIES


def figure(rows: Sequence[Mapping[str, Any]]) -> Figure:
    """A panel for each row: our value among the programs', over the accepted range."""
    drawing, axes = style.panels(len(rows) // 2, 2, (9, 7.5))
    by_quantity = sorted(rows, key=lambda row: list(QUANTITIES).index(row["quantity"]))
    for axis, row in zip(axes, by_quantity, strict=True):
        examples = EXAMPLES[row["case"], row["quantity"]]
        if row["accepted"] is not None:
            limits = row["accepted_min"], row["accepted_max"]
            band = {"lw": 14, "alpha": 0.25, "solid_capstyle": "butt"}
            axis.plot(limits, [0, 0], color=style.GREEN, gid="Accepted range", **band)
        axis.plot(examples, [0] * len(examples), "|", color=style.GREY, ms=16, gid="Six programs")
        axis.plot(row["ours"], 0, "o", color=style.RED, gid="building-cosim")
        axis.set_title(f"{row['case']}: {QUANTITIES[row['quantity']]}", loc="left", fontsize=10)
        axis.set_yticks([])
        axis.spines["left"].set_visible(False)
    style.legend(drawing)
    return drawing


def write(rows: Sequence[Mapping[str, Any]], folder: Path) -> Path:
    """Return the table's file."""
    table = tables.write_csv(
        folder / "table.csv", [list(rows[0]), *([*row.values()] for row in rows)]
    )
    outputs.write_figure(outputs.figure_name(folder / "comparison.png", table), figure(rows))
    return table
