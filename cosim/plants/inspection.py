"""What an FMU offers, and whether it runs here."""

from typing import Any

from emulators import archive
from emulators.base import EmulatorError, WiringError
from emulators.description import Description, Entry
from emulators.isolated import IsolatedFmu

_SHOWN = ("input", "output", "parameter")


def obstacle(description: Description, backend: str, time_limit: float) -> str:
    """Why the FMU does not start here as it is; empty if it does."""
    inputs = [e for e in description.entries.values() if e.causality == "input"]
    try:
        with IsolatedFmu(description.path, backend=backend, time_limit=time_limit) as fmu:
            fmu.initialise(0, {e.name: e.first_value for e in inputs if e.min is not None})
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
