"""The trade-off curves of a comparison."""

import math

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cosim.kinds import label_of
from cosim.report import style
from cosim.studies.findings import Findings

MOST_HOUSES = 11
# Bills are compared within half a K·h. Where a poor controller leaves more, the axis is a log one.
LINEAR_UP_TO_KH = 10


def figures(findings: Findings) -> dict[str, Figure]:
    table, energy = findings.tables["houses"], findings.data["energy"]
    houses = list(dict.fromkeys(row["house"] for row in table.rows))
    groups = {
        f"House: {h}": [r for r in table.rows if r["house"] == h] for h in houses[:MOST_HOUSES]
    }
    if len(houses) > 1:
        groups[f"Mean of {len(houses)} houses"] = findings.tables["summary"].rows
    colours = style.colours(row["controller"] for row in table.rows)
    views = {
        "absolute": (energy, "discomfort_kh", "Comfort against energy"),
        "bill": ("cost", "discomfort_kh", "Comfort against the bill"),
        "relative": (
            "extra_energy_pct",
            "discomfort_pct",
            "Comfort against energy, relative to DMPC",
        ),
    }
    drawn = {}
    for name, (x, y, title) in views.items():
        if not any(row.get(x) is not None and row.get(y) is not None for row in table.rows):
            continue
        columns = min(len(groups), 4)
        rows = math.ceil(len(groups) / columns)
        figure, axes = style.panels(rows, columns, (max(3 * columns, 7), 1.6 + 2.7 * rows))
        for axis, (label, points) in zip(axes, groups.items(), strict=False):
            _curves(axis, points, x, y, colours)
            axis.set_title(label, fontsize=10)
            if name == "bill" and axis.get_ylim()[1] > LINEAR_UP_TO_KH:
                axis.set_yscale("symlog", linthresh=1)
                axis.yaxis.set_major_formatter("{x:g}")
                axis.set_ylim(-0.05, 1.5 * axis.get_ylim()[1])
        for index, axis in enumerate(axes):
            axis.set_visible(index < len(groups))
            axis.set_xlabel(table.columns[x] if index >= len(groups) - columns else "")
            axis.set_ylabel(table.columns[y] if index % columns == 0 else "")
        figure.suptitle(f"{title}; along a curve the confidence rises")
        style.legend(figure)
        drawn[name] = figure
    return drawn


def _curves(axis: Axes, rows: list[dict], x: str, y: str, colours: dict[str, str]) -> None:
    for kind, colour in colours.items():
        xs, ys = (style.column(rows, key, controller=kind) for key in (x, y))
        marks = "o-" if len(xs) > 1 else "D"
        axis.plot(xs, ys, marks, color=colour, ms=4 if len(xs) > 1 else 6, gid=label_of(kind))
    axis.set_ylim(bottom=-0.04 * axis.get_ylim()[1])
