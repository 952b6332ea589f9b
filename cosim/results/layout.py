"""A plant's layout as a run's file holds it."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from controllers.base import Command, Layout, Zone
from cosim.formatting import plain

# In place of the default NaN, which JSON lacks: the plant's own control takes over.
_OWN = "own control"


def stored(layout: Layout) -> dict[str, Any]:
    """A limit that is not finite is null."""
    table = asdict(layout)
    for command in table["commands"]:
        if command["default"] is not None and math.isnan(command["default"]):
            command["default"] = _OWN
    return plain(table)


def restored(table: Mapping[str, Any]) -> Layout:
    commands = []
    for fields in table["commands"]:
        open_limits = {k: math.nan for k in ("low", "high") if fields[k] is None}
        default = math.nan if fields["default"] == _OWN else fields["default"]
        changed = {"heats": tuple(fields["heats"]), "default": default, **open_limits}
        commands.append(Command(**fields | changed))
    zones = tuple(Zone(**fields) for fields in table["zones"])
    return Layout(zones, tuple(commands), tuple(table["drivers"]))


def of_release_1(units: Mapping[str, str]) -> Layout:
    """Those files hold none. It follows from their signals, but for limits and drivers."""
    zones: tuple[Zone, ...] = ()
    served: dict[str, tuple[str, str]] = {}
    if "command_night" in units:
        zones = (
            Zone("day", "temp_air"),
            Zone("night", "temp_air_night", "comfort_min_night"),
            Zone("tank", "temp_tank", "tank_min", "tank_max", comfort=False),
        )
        served = {"command_day": ("day", "heat_day"), "command_night": ("night", "heat_night")}
    elif "temp_air" in units:
        zones, served = (Zone("room", "temp_air"),), {"command": ("room", "heat")}
    commands = []
    for name, (zone, heat) in served.items():
        unit = units.get(name, "1")
        delivered = heat if unit == "kW" and heat in units else None
        kind = "heat" if unit == "kW" else "modulation"
        commands.append(Command(name, unit, math.nan, math.nan, delivered, (zone,), kind=kind))
    return Layout(zones, tuple(commands))
