"""How one run is shown."""

import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from controllers.base import Layout
from controllers.electricity.peak import month_around
from cosim.clock import stamp_of
from cosim.formatting import flatten
from cosim.inputs.series import DAY, runs
from cosim.kinds import label_of
from cosim.report import style
from cosim.results.kpis import LABELS
from cosim.results.result import Result
from cosim.studies.findings import Findings, Table

# A longer run is drawn as means over several steps.
MOST_POINTS = 6000
# The days between two dates on the axis, for runs too short to go by months.
_TICK_DAYS = (1 / 96, 1 / 24, 1 / 8, 1 / 4, 1 / 2, 1, 2, 7, 14)
_COLOURS = (style.RED, style.BLUE, style.GREEN, style.ORANGE, style.PURPLE, style.SKY)
# For each panel's label, the legend and the colour of each signal
Panels = dict[str, dict[str, tuple[str, str]]]
_PANELS: Panels = {
    "Water [°C]": {"temp_supply": ("flow", style.RED), "temp_return": ("return", style.BLUE)},
    "Power [kW]": {
        "heat": ("heat", style.RED),
        "power_electric": ("electricity", style.GREEN),
        "power_backup": ("of that, backup heater", "black"),
        "gains": ("internal gains", style.PURPLE),
    },
    "Price [per kWh]": {"price": ("electricity", style.GREY)},
    "Outdoors [°C]": {"temp_outdoor": ("air", style.SKY)},
    "Sun [kW/m²]": {"irradiance_south": ("on a south wall", style.ORANGE)},
    "Demand [kW]": {
        "load": ("load", style.GREY),
        "shed": ("shed", style.RED),
    },
    "Supply [kW]": {
        "pv": ("PV", style.ORANGE),
        "grid_import": ("from the grid", style.BLUE),
        "curtailed": ("curtailed", style.PURPLE),
    },
    "Battery [kWh]": {"energy": ("stored", style.GREEN)},
}


def _panels_of(layout: Layout) -> Panels:
    """One for each zone, and one for each unit of command. A lone heater's is the power's."""
    panels: Panels = {}
    for zone in layout.zones:
        alone = zone.comfort and len(layout.rooms) == 1
        label = "Indoors" if alone else style.literal(zone.name.capitalize())
        panels[f"{label} [°C]"] = {
            zone.temp: ("air", style.BLUE) if zone.comfort else ("mean", style.RED),
            zone.low: ("comfort bounds" if zone.comfort else "bounds", style.GREY),
            zone.high: ("", style.GREY),
        }
    commands = layout.room_commands
    for command, colour in zip(commands, itertools.cycle(_COLOURS)):
        if len(commands) > 1 or not command.delivered:
            unit = style.literal(command.unit.replace("degC", "°C"))
            name = command.delivered or command.name
            label = "Heat" if command.kind == "heat" else "Command"
            panels.setdefault(f"{label} [{unit}]", {})[name] = style.literal(name), colour
    return panels


def run_figure(result: Result) -> Figure:
    signals = result.signals if len(result.signals) else result.warmup
    group = np.arange(len(signals)) // max(1, -(-len(signals) // MOST_POINTS))
    signals = signals.reset_index().groupby(group).mean()
    days = signals["time"] / DAY
    if "power_backup" in signals and signals["power_backup"].max() < 0.01:
        del signals["power_backup"]
    if "price" in signals and np.allclose(signals["price"], signals["price"].mean()):
        del signals["price"]
    panels = _panels_of(result.layout) | _PANELS
    shown = {label: lines for label, lines in panels.items() if lines.keys() & set(signals)}
    instants = {"energy", *(zone.temp for zone in result.layout.zones)}
    figure, axes = style.panels(
        max(len(shown), 1), 1, (10, max(7.5, 1.35 * len(shown))), sharex=True
    )
    for axis, (label, lines) in zip(axes, shown.items(), strict=False):
        for name, (legend, colour) in lines.items():
            if name in signals:
                held = "default" if name in instants or name.startswith("temp") else "steps-post"
                axis.plot(days, signals[name], color=colour, label=legend, drawstyle=held, lw=1.1)
        if "grid_up" in signals:
            _shade_outages(axis, days.to_numpy(), signals["grid_up"].to_numpy() < 0.5)
        axis.set_ylabel(label)
        axis.margins(x=0)
        axis.legend(loc="lower right", bbox_to_anchor=(1, 0.96), ncols=4, frameon=False)
    _label_dates(axes[-1], days.to_numpy())
    axes[-1].set_xlabel("Date; outages are shaded" if "grid_up" in signals else "Date")
    experiment = result.experiment
    title = f"{experiment['name']}: {label_of(experiment['controller']['kind'])}"
    figure.suptitle(style.literal(title if result.status == "complete" else f"{title} (partial)"))
    return figure


def _label_dates(axis: Axes, days: np.ndarray) -> None:
    """`days` count from New Year. The years have no number and no leap day."""
    first, last = (days[0], days[-1]) if len(days) else (0.0, 1.0)
    spacing = next((step for step in _TICK_DAYS if (last - first) / step <= 10), None)
    if spacing:
        ticks = spacing * np.arange(np.ceil(first / spacing), np.floor(last / spacing) + 1)
    else:
        starts = [month_around(day * DAY)[0] / DAY for day in np.arange(first, last, 14)]
        months = np.array(sorted({start for start in starts if start >= first}))
        ticks = months[:: -(-len(months) // 12)]
    width = len("MM-DD HH:MM" if spacing and spacing < 1 else "MM-DD")
    axis.set_xticks(
        ticks, [stamp_of(round(tick * DAY))[:width].replace(" ", "\n") for tick in ticks]
    )


def _shade_outages(axis: Axes, days: np.ndarray, down: np.ndarray) -> None:
    step = days[1] - days[0] if len(days) > 1 else 0.0
    spans = [(days[first], step * length) for first, length in zip(*runs(down), strict=True)]
    axis.broken_barh(spans, (0, 1), transform=axis.get_xaxis_transform(), color="0.9", zorder=0)


def run_findings(result: Result) -> Findings:
    """A run in the form that a report is made from."""
    kpis, solver = result.kpis, result.solver
    used = [
        f"{kpis[key]:.0f} kWh of {word}"
        for key, word in (("heat_kwh", "heat"), ("electricity_kwh", "electricity"))
        if key in kpis
    ]
    line = label_of(result.experiment["controller"]["kind"])
    if "discomfort_kh" in kpis:
        line += f" left {kpis['discomfort_kh']:.1f} K·h of discomfort"
    elif "shed_kwh" in kpis:
        line += f" shed {kpis['shed_kwh']:.1f} kWh of load, for a bill of {kpis['bill']:.2f}"
    else:
        line += " ran"
    answer = [line + (f", with {' and '.join(used)}." if used else ".")]
    if kpis.get("cop") and "cost" in kpis:
        answer.append(f"That cost {kpis['cost']:.2f}, at a COP of {kpis['cop']:.2f}.")
    if solver.get("solves"):
        answer.append(
            f"{solver['solves']} solves took a median of {solver['median_ms']:.1f} ms, with "
            f"{solver['fallbacks']} fallbacks and {solver['inaccurate']} inaccurate."
        )
    if solver.get("infeasible"):
        answer.append(f"In {solver['infeasible']} of them no plan could keep the comfort bounds.")
    pair = {"name": "Name", "value": "Value"}
    scores = [{"name": label, "value": kpis[key]} for key, label in LABELS.items() if key in kpis]
    facts = [{"name": key, "value": value} for key, value in flatten(result.facts).items()]
    partial = [] if result.status == "complete" else [f"This run is partial. {result.message}"]
    tables = {
        "kpis": Table("KPIs", pair, scores),
        "facts": Table("What the settings came to", pair, facts),
    }
    return Findings(
        "run",
        result.experiment,
        answer,
        tables,
        warnings=partial,
        notes=result.notes,
        versions=result.versions,
    )
