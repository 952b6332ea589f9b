"""The figures of a sizing."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cosim.kinds import label_of
from cosim.report import style
from cosim.studies.findings import Findings


def figures(findings: Findings) -> dict[str, Figure]:
    colours = style.colours(findings.data["size_kw"])
    return {"ranges": _ranges(findings, colours), "costs": _costs(findings, colours)}


def _static_rules(axis: Axes, findings: Findings) -> None:
    for (name, size), dashes in zip(findings.data["static_kw"].items(), (":", "-."), strict=False):
        axis.axvline(size, color=style.GREY, ls=dashes, lw=1, gid=f"{name} = {size:.1f} kW")
    axis.set_xlabel("Heat pump size [kW]")


def _ranges(findings: Findings, colours: dict[str, str]) -> Figure:
    rows, target = findings.tables["grid"].rows, findings.data["grid_target_kh"]
    figure, axes = style.panels(1, len(colours), (max(7, 3.6 * len(colours)), 4.8), sharey=True)
    for axis, (kind, colour) in zip(axes, colours.items(), strict=True):
        levels = list(dict.fromkeys(row["confidence"] for row in rows if row["controller"] == kind))
        for rank, level in enumerate(levels, 1):
            sizes, least, most = (
                style.column(rows, key, controller=kind, confidence=level)
                for key in ("size_kw", "least_kh", "most_kh")
            )
            axis.fill_between(sizes, least, most, color=colour, alpha=0.25 / len(levels), lw=0)
            axis.plot(sizes, most, "o-", color=colour, ms=3, alpha=0.25 + 0.75 * rank / len(levels))
        span = " to ".join(
            dict.fromkeys(f"{level:g}" for level in (levels[0], levels[-1]) if level)
        )
        axis.set_title(style.literal(label_of(kind) + (f" at {span}" if span else "")), fontsize=10)
        axis.axhline(target, color="black", ls="--", lw=1, gid=f"target = {target:.1f} K·h")
        axis.set_yscale("symlog", linthresh=1)
        _static_rules(axis, findings)
    axes[0].set_ylim(bottom=0)
    axes[0].set_ylabel("Discomfort on the design days [K·h]")
    figure.suptitle("Range of discomfort over the houses; the line is the worst house")
    style.legend(figure)
    return figure


def _costs(findings: Findings, colours: dict[str, str]) -> Figure:
    table = findings.tables["costs"]
    figure, axes = style.panels(1, 2, (10, 4.6))
    for axis, key in zip(axes, ("total", "electricity_kwh"), strict=True):
        for kind, colour in colours.items():
            sizes, values = (style.column(table.rows, k, controller=kind) for k in ("size_kw", key))
            axis.plot(sizes, values, "o-", color=colour, ms=3, gid=label_of(kind))
            chosen = sizes == findings.data["size_kw"][kind]
            axis.plot(sizes[chosen], values[chosen], "*", color=colour, ms=15)
        axis.set_ylabel(table.columns[key])
        _static_rules(axis, findings)
    figure.suptitle("A year, by size; a star is the cheapest size that meets the target")
    style.legend(figure)
    return figure
