"""The figures of a choice among real heat pumps."""

import itertools

import numpy as np
from matplotlib.figure import Figure

from cosim.report import style
from cosim.studies.findings import Findings

_COLOURS = (style.BLUE, style.ORANGE, style.GREEN, style.PURPLE, style.RED, style.SKY)
_DASHES = ("-", "--", "-.")


def figures(findings: Findings) -> dict[str, Figure]:
    names = [row["name"] for row in findings.tables["products"].rows]
    # Dashes keep the lines apart on a page printed in grey.
    looks = {
        name: {"color": colour, "ls": dashes}
        for name, colour, dashes in zip(names, itertools.cycle(_COLOURS), itertools.cycle(_DASHES))
    }
    return {
        "capacity": _capacity(findings, looks),
        "costs": _costs(findings),
        "cold-spell": _cold_spell(findings, looks),
    }


def _legend(figure: Figure) -> None:
    lines = {line.get_gid(): line for axis in figure.axes for line in axis.lines if line.get_gid()}
    labels = [style.literal(str(label)[:32]) for label in lines]
    figure.legend(list(lines.values()), labels, loc="outside lower center", ncols=3, frameon=False)


def _capacity(findings: Findings, looks: dict[str, dict]) -> Figure:
    rows, data = findings.tables["capacities"].rows, findings.data
    figure, (axis,) = style.panels(1, 1, (8, 3.9))
    for product in findings.tables["products"].rows:
        name, balance = product["name"], product["balance_point"]
        temps, load, capacity = (
            style.column(rows, key, name=name) for key in ("temp_outdoor", "load_kw", "capacity_kw")
        )
        axis.plot(temps, capacity, gid=name, **looks[name])
        if balance is not None and balance >= temps[0]:
            axis.plot(
                balance,
                np.interp(balance, temps, load),
                "o",
                color=looks[name]["color"],
                ms=8,
                zorder=4,
            )
    axis.plot(temps, load, color="black", lw=2.2, gid="What the house needs")
    axis.axvline(data["design_outdoor"], color=style.GREY, lw=1, ls=":", gid="Design temperature")
    axis.set(xlabel="Outdoor temperature [°C]", ylabel="Heat [kW]", ylim=(0, None))
    _legend(figure)
    return figure


def _costs(findings: Findings) -> Figure:
    data = findings.data
    baseline = next(iter(data["choice"]))
    rows = [
        r for r in data["candidates"] if r["controller"] == baseline and r.get("life_cycle_cost")
    ]
    figure, (axis,) = style.panels(1, 1, (8, 1.2 + 0.42 * len(rows)))
    price, total = (style.column(rows, key) for key in ("price", "life_cycle_cost"))
    places = np.arange(len(rows))
    axis.barh(places, price, 0.6, color=style.BLUE, label="Price")
    bills = axis.barh(places, total - price, 0.6, left=price, color=style.SKY, label="Electricity")
    totals = [f"{data['currency']}{round(cost, -2):,.0f}" for cost in total]
    axis.bar_label(bills, totals, padding=4)
    names = [row["name"] if row["suffices"] else f"{row['name']} (too cold)" for row in rows]
    axis.set_yticks(places, [style.literal(name[:50]) for name in names])
    axis.set(xlabel="Life-cycle cost", xlim=(0, 1.15 * max(total, default=1)))
    axis.invert_yaxis()
    axis.grid(False)
    figure.legend(loc="outside right center", frameon=False)
    return figure


def _cold_spell(findings: Findings, looks: dict[str, dict]) -> Figure:
    rows, baseline = findings.tables["cold-spell"].rows, next(iter(findings.data["choice"]))
    figure, (outdoors, rooms, heater) = style.panels(3, 1, (8, 4.8), sharex=True)
    for name, look in looks.items():
        hour, outdoor, air, wanted, power = (
            style.column(rows, key, name=name, controller=baseline)
            for key in ("hour", "temp_outdoor", "temp_air", "comfort_min", "power_backup")
        )
        rooms.plot(hour, air, gid=name, **look)
        heater.step(hour, power, where="mid", **look)
        outdoors.plot(hour, outdoor, color="black", lw=1.2)
        rooms.step(hour, wanted, where="mid", color=style.GREY, lw=1, gid="Least room temperature")
    outdoors.set_ylabel("Outdoors [°C]")
    rooms.set_ylabel("Rooms [°C]")
    heater.set(xlabel="Hours from midnight", ylabel="Heaters [kW]", xlim=(0, None))
    heater.set_ylim(-0.05, max(1, heater.get_ylim()[1]))
    _legend(figure)
    return figure
