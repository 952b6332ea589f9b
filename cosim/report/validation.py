"""The figures of a model held against the truth."""

import itertools
import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cosim.report import style
from cosim.studies.findings import Findings
from cosim.studies.validation.validate import CAUSES

_COLOURS = (style.BLUE, style.ORANGE, style.GREEN, style.RED, style.PURPLE, style.SKY)


def figures(findings: Findings) -> dict[str, Figure]:
    compared = {k: _side_by_side(findings, k) for k in findings.tables if k in ("models", "zones")}
    return {**compared, "errors": _errors(findings), "dynamics": _dynamics(findings)}


def _side_by_side(findings: Findings, what: str) -> Figure:
    figure, axes = style.panels(1, 2, (12, 4.2), sharey=True)
    for (name, model), colour in zip(findings.data[what].items(), itertools.cycle(_COLOURS)):
        for axis, key in zip(axes, ("rmse_k", "full_rmse_k"), strict=True):
            errors = np.array(list(model[key].values()), float)
            axis.plot(list(map(int, model[key])), errors, color=colour, gid=name)
    axes[0].set(title="Given the actual weather", xlabel="Hours ahead", ylabel="RMSE [K]")
    axes[1].set(title="With forecasts", xlabel="Hours ahead", ylim=(0, None))
    style.legend(figure)
    figure.suptitle(findings.tables[what].title)
    return figure


def _errors(findings: Findings) -> Figure:
    rows, band = findings.tables["errors"].rows, 100 * findings.data["band"]
    figure, (size, coverage, causes) = style.panels(1, 3, (12, 4.2), sharex=True)
    hours = style.column(rows, "hours")
    for prefix, colour, label in (
        ("", style.BLUE, "actual weather"),
        ("full_", style.ORANGE, "with forecasts"),
    ):
        size.plot(hours, style.column(rows, f"{prefix}rmse_k"), color=colour, label=label)
        claimed = style.column(rows, f"{prefix}claimed_k")
        size.plot(hours, claimed, "--", color=colour, label="as the model claims")
        inside = style.column(rows, f"{prefix}coverage_pct")
        coverage.plot(hours, inside, color=colour, label=label)
    size.plot(hours, style.column(rows, "bias_k"), ":", color=style.GREY, label="bias")
    size.set(title="Error", ylabel="RMSE [K]")
    coverage.axhline(band, color="black", ls="--", lw=1, label="promised")
    coverage.set(title=f"Truth within the {band:g}% band", ylabel="Share [%]", ylim=(0, 103))
    colours = (style.ORANGE, style.RED, style.GREEN, style.PURPLE)
    for (name, label), colour in zip(CAUSES.items(), colours, strict=True):
        causes.plot(hours, style.column(rows, f"{name}_k"), color=colour, label=label.lower())
    causes.set(title="Causes of the error with forecasts", ylabel="RMS [K]", ylim=(0, None))
    for axis in figure.axes:
        axis.set_xlabel("Hours ahead")
        axis.legend(fontsize=8)
    figure.suptitle("Predicted air temperature against the emulator's")
    return figure


def _dynamics(findings: Findings) -> Figure:
    """A panel for each command's steps, and one for the residuals."""
    rows = findings.tables["step_responses"].rows
    commands = list(dict.fromkeys(row.get("command") for row in rows)) or [None]
    columns = min(len(commands) + 1, 3)
    lines = math.ceil((len(commands) + 1) / columns)
    figure, axes = style.panels(lines, columns, (12, 4.2 * lines))
    for axis, command in zip(axes, commands, strict=False):
        _steps(axis, [row for row in rows if row.get("command") == command])
    lags, *spare = axes[len(commands) :]
    for axis in spare:
        axis.remove()
    rows = findings.tables["autocorrelation"].rows
    lag, limit = style.column(rows, "lag_hours"), style.column(rows, "white_limit")
    lags.fill_between(lag, -limit, limit, color=style.GREY, alpha=0.2, label="95% of white noise")
    lags.vlines(lag, 0, style.column(rows, "correlation"), color=style.BLUE)
    lags.set(title="One-step residuals", xlabel="Lag [h]", ylabel="Autocorrelation", ylim=(-1, 1))
    for axis in (axes[0], lags):
        axis.legend(fontsize=8)
    figure.suptitle("Dynamics of the model and the emulator")
    return figure


def _steps(axis: Axes, rows: list[dict]) -> None:
    """Of one command. Several zones have a colour each."""
    zones = list(dict.fromkeys(row.get("zone") for row in rows)) or [None]
    for zone, colour in zip(zones, itertools.cycle(_COLOURS)):
        own = [row for row in rows if row.get("zone") == zone]
        for who, line in (("emulator", "-"), ("model", "--")):
            name = style.literal(f"{who}, {zone}" if zone else who)
            shade = "black" if who == "emulator" and not zone else colour
            for way in ("up", "down"):
                hours, change = style.column(own, "hours"), style.column(own, f"{who}_{way}_k")
                axis.plot(hours, change, line, color=shade, label=name if way == "up" else None)
    size = f" of ±{rows[0]['step']:.3g}" if rows else ""
    command = style.literal(rows[0].get("command", "the command") if rows else "the command")
    axis.set(title=f"Steps{size} in {command}", xlabel="Hours")
    axis.set_ylabel("Change in air temperature [K]")
