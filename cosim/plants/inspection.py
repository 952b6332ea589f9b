"""What an FMU offers, whether it runs here, and an experiment file to start from."""

import json
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from cosim.plants.wiring import factor
from emulators import archive
from emulators.base import EmulatorError, WiringError
from emulators.description import REALS, Description, Entry
from emulators.isolated import IsolatedFmu

_SHOWN = ("input", "output", "parameter")
# What a signal's variable is likely to be called or described as, by its units.
_HINTS = {
    "temp_air": (("K",), r"roo|zon|indoor|t_?air|temp_?air"),
    "heat": (("W", "J"), r"heating|heater|heat flow|q_?con|q_?hea"),
    "power_electric": (("W", "J"), r"electric|compressor|p_?el"),
    "temp_outdoor": (("K",), r"out|amb|ext|drybul"),
}


def obstacle(description: Description, backend: str, time_limit: float) -> str:
    """Why the FMU does not start here as it is; empty if it does."""
    try:
        with IsolatedFmu(description.path, backend=backend, time_limit=time_limit) as fmu:
            fmu.initialise(0, {})
    except (WiringError, EmulatorError) as error:
        return str(error)
    return ""


def summary(description: Description) -> dict[str, Any]:
    return {
        "model": description.name,
        "fmi_version": description.version,
        "tool": description.tool,
        "interfaces": list(description.identifiers),
        "platforms": description.platforms,
        "sources": description.has_sources,
        "weather_files": archive.weather_files(description.path),
        "variable_count": len(description.entries),
        "xml_faults": description.faults,
    }


def variables(description: Description, search: str | None) -> list[dict[str, Any]]:
    """Those with every word in their name, description, unit or causality.

    Without a search: inputs, outputs, and the parameters of the model's top level.
    """
    entries = list(description.entries.values())
    if search is None:
        entries = [
            e
            for e in entries
            if e.causality in _SHOWN[:2] or (e.causality == "parameter" and _at_top(e))
        ]
    for word in (search or "").lower().split():
        entries = [
            e
            for e in entries
            if word in f"{e.name} {e.text} {e.variable.unit or ''} {e.causality}".lower()
        ]
    order = {causality: rank for rank, causality in enumerate(_SHOWN)}
    entries.sort(key=lambda e: (order.get(e.causality, len(order)), e.name.count(".")))
    return [
        {"name": e.name, "causality": e.causality, "type": e.type, "unit": e.variable.unit}
        | {"start": e.start, "min": e.min, "max": e.max, "description": e.text}
        for e in entries
    ]


def _at_top(entry: Entry) -> bool:
    """JModelica's own settings start with an underscore."""
    return "." not in entry.name and not entry.name.startswith("_")


def _candidates(entries: Iterable[Entry], signal: str) -> list[Entry]:
    """Outputs first, then those whose names fit, and of those the least nested."""
    units, hint = _HINTS[signal]
    found = [
        e
        for e in entries
        if e.type in REALS
        and any(factor(e.variable, unit) for unit in units)
        and re.search(hint, f"{e.name} {e.text}", re.I)
    ]
    return sorted(
        found,
        key=lambda e: (
            e.causality != "output",
            e.name.count("."),
            not re.search(hint, e.name, re.I),
        ),
    )


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _line(signal: str, entries: list[Entry], more: str = "", *, on: bool = True) -> list[str]:
    first = f"house.{entries[0].name}" if entries else "house.NAME"
    line = f"{signal} = {{ variable = {_quoted(first)}{more} }}"
    others = ", ".join(_quoted(entry.name) for entry in entries[1:5])
    return [line if on and entries else f"# {line}", *[f"#   or {others}"] * bool(others)]


def starter(description: Description, folder: Path) -> str:
    """An experiment file for `folder`, with guesses from names and units."""
    entries = description.entries.values()
    inputs = [e for e in entries if e.causality == "input" and e.type != "String"]
    readable = [e for e in entries if e.causality in ("output", "local") and e.varies]
    outdoors = _candidates(inputs, "temp_outdoor")
    commands = [e for e in inputs if e not in outdoors[:1] and not e.name.endswith("_activate")]
    limits = ", min = 0, max = 1"
    if commands and (
        commands[0].type == "Boolean" or None not in (commands[0].min, commands[0].max)
    ):
        limits = ""
    elif commands and commands[0].variable.unit not in (None, "1"):
        kw = factor(commands[0].variable, "kW")
        limits = f", min = 0, max = {10 / kw:g}" if kw else ""
    inside = archive.weather_files(description.path)
    try:
        path = Path(os.path.relpath(description.path, folder))
    except ValueError:  # another drive
        path = description.path
    return "\n".join(
        [
            "# The variables and limits are guesses from names and units: check each of them.",
            "# `cosim inspect FILE.fmu --search WORD` finds others.",
            "[period]",
            'start = "01-03"',
            "days = 7",
            "",
            *(
                [f"# The forecast comes from {_quoted(inside[0])} inside the FMU."]
                if inside
                else ["# [weather]", '# file = "site.epw"   # what the FMU uses or is to be fed']
            ),
            "",
            "[emulator]",
            'kind = "fmu"',
            "",
            "[[emulator.fmu]]",
            'name = "house"',
            f"path = {_quoted(path.as_posix())}",
            "parameters = {}",
            "",
            "[emulator.signals]",
            *_line("command", commands, limits),
            *_line("temp_air", _candidates(readable, "temp_air")),
            *(_line("temp_outdoor", outdoors) if outdoors else []),
            "# For the energy figures, choose a power or an energy for each of these.",
            *_line("heat", _candidates(readable, "heat"), on=False),
            *_line("power_electric", _candidates(readable, "power_electric"), on=False),
            "",
            "# [heat_pump]",
            '# parameter = "house.NAME"   # what `cosim size` varies',
            "",
            "[model]",
            'source = "identify"',
            "",
            "[controller]",
            'kind = "smpc-ap"',
            "",
        ]
    )
