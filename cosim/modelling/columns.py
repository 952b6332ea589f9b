"""Which columns of a file of measurements are the zones, their inputs and the drivers."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from cosim.errors import InputError
from cosim.inputs.tables import ColumnChoice, FileTable, quoted, selection
from cosim.modelling.records import USUAL_DRIVERS
from cosim.schema.model import IdentifyKeys

_SIGNAL = r"(heat|command|gains)(_\w+)?|(temp|irradiance)_\w+"
_ZONE = r"temp_air(_\w+)"


class Chosen(NamedTuple):
    """The column of each signal, and the inputs of each zone by the name of its temperature."""

    columns: dict[str, ColumnChoice]
    zones: Mapping[str, list[str]]
    notes: list[str]


def choose(file: FileTable, keys: IdentifyKeys) -> Chosen:
    """A signal's column is the one given, or else the one with the signal's name."""
    given = keys.columns
    for name in given:
        if not re.fullmatch(_SIGNAL, name) and name not in keys.units:
            raise InputError(
                f"identify.columns: {quoted(name)} is no kind of signal. Use temp_air, "
                "temp_outdoor, heat or command, and for further drivers temp_NAME, irradiance_NAME "
                "or gains_NAME. A driver of another name needs its unit in identify.units."
            )
    taken = [selection.terms(file, column, f"columns.{name}") for name, column in given.items()]
    if len(set(taken)) < len(taken):
        raise file.source.error("identify.columns names one column twice. Give each its own.")
    labels = selection.labels(file)
    headings = filter(None, map(_signal_of, (*file.names, *labels)))
    named = ["temp_air", "heat", "command", "temp_outdoor", *USUAL_DRIVERS, *headings]
    found = [n for n in named if n not in given and (file.matches(n) or n in labels)]
    found = [
        n
        for n in found
        if len(file.matches(n)) > 1 or selection.terms(file, n, f"columns.{n}") not in taken
    ]
    zones = keys.zones or _zones([*given, *found], keys.input)
    needed = [*zones, *(name for inputs in zones.values() for name in inputs), "temp_outdoor"]
    for name in needed:
        if name not in (*given, *found):
            raise file.source.error(
                f"no column is named {name}. Set identify.columns.{name} to one of "
                f"{selection.choices(file)}."
            )
    columns: dict[str, ColumnChoice] = {n: n for n in found if n in (*needed, *USUAL_DRIVERS)}
    columns |= given
    if unused := sorted(
        keys.units.keys() - columns.keys() - {"heat", "command"}.intersection(found)
    ):
        raise InputError(
            f"identify.units.{unused[0]}: no such signal is read. Units go by signal: "
            f"{', '.join(columns)}."
        )
    spare = [name for name in columns if re.match("heat|command", name) and name not in needed]
    notes = [f"identify.columns.{name} is no zone's input, and was left out" for name in spare]
    if others := [name for name in found if re.fullmatch(_ZONE, name) and name not in columns]:
        notes.append(f"{', '.join(others)} was left out; identify.zones makes it a zone")
    return Chosen({k: column for k, column in columns.items() if k not in spare}, zones, notes)


def _signal_of(heading: str) -> str:
    """The name that a heading would have as a signal: "Temp Air A [K]" is temp_air_a."""
    name = "_".join(re.split(r"[\[(]", heading)[0].split())
    return name if re.fullmatch(_SIGNAL, name) else name.lower()


def _zones(names: Sequence[str], word: str | None) -> dict[str, list[str]]:
    """`temp_air` alone; or else each temp_air_NAME with its heat_NAME, or all with one `heat`."""
    ends = [zone[1] for name in names if (zone := re.fullmatch(_ZONE, name))]
    if "temp_air" in names or not ends:
        ends = [""]
    # Inputs of single zones say more than one for all.
    own = {start + end: start for start in ("heat", "command") for end in ends}
    offered = [own[name] for name in names if name in own]
    word = word or [*offered, *(name for name in names if name in ("heat", "command")), "heat"][0]
    if any(word + end in names for end in ends):
        return {f"temp_air{end}": [word + end] if word + end in names else [] for end in ends}
    return {f"temp_air{end}": [word] for end in ends}
