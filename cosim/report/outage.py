"""The figure of each protocol of the outage study."""

import numpy as np
from matplotlib.figure import Figure

from cosim.kinds import label_of
from cosim.report import style
from cosim.studies.findings import Findings

_SERVICE = {
    "below_critical_pct": ("below the critical load", style.RED),
    "partly_served_pct": ("partly served", style.ORANGE),
    "fully_served_pct": ("fully served", style.BLUE),
}
_MARKS = "*soD^v<>"


def figures(findings: Findings) -> dict[str, Figure]:
    protocol = findings.data["protocol"]
    if not next(iter(findings.tables.values())).rows:
        return {}
    return {protocol: _DRAW[protocol](findings)}


def _calendar(findings: Findings) -> Figure:
    table = findings.tables["controllers"]
    places = np.arange(len(table.rows))
    figure, axes = style.panels(1, 3, (11, 2 + 0.3 * len(places)), sharey=True)
    for axis, key in zip(axes, ("shed_kwh", "bill"), strict=False):
        axis.barh(places, style.column(table.rows, key), color=style.GREY)
        axis.set_xlabel(table.columns[key])
        if perfect := findings.data.get("perfect"):
            known = [perfect.get(row["controller"], {}).get(key, np.nan) for row in table.rows]
            label = "with perfect forecasts" if key == "bill" else None
            axis.plot(known, places, "|", color="black", ms=12, mew=2, label=label)
    left = np.zeros(len(places))
    for key, (label, colour) in _SERVICE.items():
        share = style.column(table.rows, key)
        axes[2].barh(places, share, left=left, color=colour, label=label)
        left += share
    axes[2].set(xlabel="Of the time in outages [%]", xlim=(0, 100))
    axes[0].set_yticks(places, [style.literal(label_of(row["controller"])) for row in table.rows])
    axes[0].invert_yaxis()
    figure.legend(loc="outside lower right", ncols=4, frameon=False)
    figure.suptitle("What each controller sheds and pays")
    return figure


def _penalty(findings: Findings) -> Figure:
    table = findings.tables["penalty"]
    prices = [f"{row['risk_price']:g}" for row in table.rows]
    figure, axes = style.panels(1, 2, (10, 4.2))
    for axis, key in zip(axes, ("shed_kwh", "bill"), strict=True):
        planned, run = (style.column(table.rows, name) for name in (f"plan_{key}", key))
        axis.plot(
            prices, planned, "o--", color=style.ORANGE, gid="the first plan, of up to three days"
        )
        axis.plot(prices, run, "o-", color=style.BLUE, gid="the whole closed loop, with outages")
        axis.set(xlabel=table.columns["risk_price"], ylabel=table.columns[key])
    figure.suptitle("SDCMPC by its risk price")
    style.legend(figure)
    return figure


def _odds(findings: Findings) -> Figure:
    table = findings.tables["odds"]
    failures, repairs = (sorted({row[key] for row in table.rows}) for key in ("failure", "repair"))
    figure, axes = style.panels(1, 3, (13, 4), sharey=True)
    for axis, key in zip(axes, ("shed_kwh", "grid_kwh", "bill"), strict=True):
        values = np.full((len(repairs), len(failures)), np.nan)
        for row in table.rows:
            values[repairs.index(row["repair"]), failures.index(row["failure"])] = row[key]
        figure.colorbar(axis.imshow(values, origin="lower", aspect="auto", cmap="cividis_r"))
        axis.set_xticks(range(len(failures)), [f"{chance:g}" for chance in failures], rotation=45)
        axis.set_yticks(range(len(repairs)), [f"{chance:g}" for chance in repairs])
        axis.set(xlabel=table.columns["failure"], title=table.columns[key])
        axis.grid(visible=False)
    axes[0].set_ylabel(table.columns["repair"])
    figure.suptitle("SDCMPC through the same outages, by the odds that it believes in")
    return figure


def _monte_carlo(findings: Findings) -> Figure:
    table, names = findings.tables["runs"], list(findings.data["controllers"])
    figure, axes = style.panels(1, 2, (10, 4.2))
    hours = style.column(table.rows, "outage_hours", controller=names[0])
    for axis, key in zip(axes, ("shed_kwh", "bill"), strict=True):
        first = style.column(table.rows, key, controller=names[0])
        for name, colour in style.colours(names[1:] or names).items():
            more = style.column(table.rows, key, controller=name) - first
            axis.plot(hours, more, "o", color=colour, ms=4, gid=name)
        axis.set_xlabel(table.columns["outage_hours"])
        axis.set_ylabel(style.literal(f"{table.columns[key]}, less that of {names[0]}"))
    figure.suptitle("Paired runs under Markov outages")
    style.legend(figure)
    return figure


def _sizing(findings: Findings) -> Figure:
    table = findings.tables["grid"]
    x, y = (style.column(table.rows, key) for key in ("battery_kwh", "pv_kwp"))
    shape = len(set(x)), len(set(y))
    figure, axes = style.panels(1, 2, (11, 4.8), sharey=True)
    for axis, key in zip(axes, ("daily_grid_kwh", "lifetime_cost"), strict=True):
        mesh = [values.reshape(shape) for values in (x, y, style.column(table.rows, key))]
        if min(shape) > 1:
            colours = axis.contourf(*mesh, 16, cmap="cividis_r")
        else:
            colours = axis.scatter(x, y, c=mesh[2].ravel(), cmap="cividis_r")
        figure.colorbar(colours, label=table.columns[key])
        for (name, row), mark in zip(findings.data["sizes"].items(), _MARKS[:3], strict=False):
            place, label = (row["battery_kwh"], row["pv_kwp"]), name.replace("_", " ")
            axis.plot(*place, mark, color="black", mfc="none", ms=11, gid=label, clip_on=False)
        axis.set_xlabel(table.columns["battery_kwh"])
    axes[0].set_ylabel(table.columns["pv_kwp"])
    figure.suptitle("Import and lifetime cost, by size")
    style.legend(figure)
    return figure


def _heated_house(findings: Findings) -> Figure:
    table = findings.tables["house"]
    figure, (axis,) = style.panels(1, 1, (9, 5))
    x, y = "electricity_kwh", "discomfort_kh"
    swept = [row for row in table.rows if row["risk_price"] is not None]
    curve = style.column(swept, x), style.column(swept, y)
    axis.plot(*curve, ".-", color=style.GREY, gid="sdcmpc, as its risk price rises")
    rest = [row for row in table.rows if row["risk_price"] is None]
    colours = style.colours(row["controller"] for row in rest)
    for i, (row, (name, colour)) in enumerate(zip(rest, colours.items(), strict=True)):
        axis.plot(row[x], row[y], _MARKS[1 + i % 7], color=colour, ms=7, gid=name)
    axis.set(xlabel=table.columns[x], ylabel=table.columns[y])
    figure.suptitle("Comfort against energy, through outages")
    style.legend(figure)
    return figure


_DRAW = {
    "calendar": _calendar,
    "penalty": _penalty,
    "odds": _odds,
    "monte-carlo": _monte_carlo,
    "sizing": _sizing,
    "heated-house": _heated_house,
}
