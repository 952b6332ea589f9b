"""The figures of the study of a dwelling's uncertainty."""

from matplotlib.figure import Figure

from cosim.report import style
from cosim.studies.findings import Findings


def figures(findings: Findings) -> dict[str, Figure]:
    drawn = {"demand": _demand(findings)}
    if findings.tables["quantiles"].rows:
        drawn["errors"] = _errors(findings.tables["quantiles"].rows)
    return drawn


def _demand(findings: Findings) -> Figure:
    summary, houses = findings.tables["demand"].rows, findings.tables["houses"].rows
    names = [row["dwelling"] for row in summary]
    figure, (axis,) = style.panels(1, 1, (9, 4.5))
    places = range(1, len(names) + 1)
    axis.boxplot(
        [style.column(houses, "heat_kwh", dwelling=name) / 1e3 for name in names],
        whis=(0, 100),
        medianprops={"color": "black"},
    )
    reference = style.column(summary, "reference_kwh") / 1e3
    axis.plot(places, reference, "D", color=style.BLUE, gid="reference house")
    axis.set_xticks(places, names)
    axis.set(ylabel="Heat demand [MWh]", ylim=(0, None))
    figure.suptitle("Heat demand of the sampled houses: range, quartiles and median")
    style.legend(figure)
    return figure


def _errors(rows: list[dict]) -> Figure:
    names = list(dict.fromkeys(row["error"] for row in rows))
    figure, axes = style.panels(2, 3, (10, 6.5), sharex=True, sharey=True)
    for axis, name in zip(axes, names, strict=False):
        normal, found = (style.column(rows, key, error=name) for key in ("normal", "found"))
        axis.plot(normal, normal, "--", color=style.GREY, gid="as assumed")
        axis.plot(normal, found, "o-", color=style.BLUE, ms=3, gid="as found")
        axis.set_title(name.capitalize(), fontsize=10)
    for axis in axes[len(names) :]:
        axis.set_visible(False)
    for axis in axes[::3]:
        axis.set_ylabel("Quantile found [assumed std]")
    for axis in axes[: len(names)][-3:]:
        axis.set_xlabel("Quantile of the normal")
    figure.suptitle("Errors an hour ahead, against the normal; the cold side is negative")
    style.legend(figure)
    return figure
