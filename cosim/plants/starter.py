"""An experiment file to start from, with guesses from an FMU's names and units."""

import json
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from cosim.experiment.load import resources_in
from cosim.plants.wiring import factor, limits_of
from emulators import archive
from emulators.base import WiringError
from emulators.boptest_data import CaseData
from emulators.description import REALS, Description, Entry
from emulators.units import KELVIN

# What a signal's variable is likely to be called or described as, by its units.
_HINTS = {
    "temp_air": (("K",), r"roo|zon|indoor|t_?air|temp_?air"),
    "heat": (("W", "J"), r"heating|heater|heat flow|q_?con|q_?hea"),
    "power_electric": (("W", "J"), r"electric|compressor|p_?el"),
    "temp_outdoor": (("K",), r"out|amb|ext|drybul"),
    "irradiance_south": (("W/m2",), r"sun|sol|irrad|glo"),
}
# Words that speak for and against an input being the one that heats.
_COMMAND_WORDS = {
    r"modulat|compressor|heater|heating|boiler|burner|valve": 2,
    r"heat|^u\b": 1,
    r"set ?point": -1,
    r"fan|circuit pump|circulat|damper|shad|blind|cooling|gain|occup": -4,
}
_HEAD = [
    "# The variables and limits are guesses from names and units: check each of them.",
    "# `cosim inspect FILE.fmu --search WORD` finds others.",
]
_TAIL = ["[model]", 'source = "identify"', "", "[controller]", 'kind = "smpc-ap"', ""]


def experiment_for(description: Description, folder: Path) -> str:
    """The text of a file that is to lie in `folder`."""
    entries = description.entries.values()
    inputs = [e for e in entries if e.causality == "input" and e.type != "String"]
    outdoors = _candidates(inputs, "temp_outdoor")
    weather = [*outdoors[:1], *_candidates(inputs, "irradiance_south")]
    others = [e for e in inputs if e not in weather and not e.name.endswith("_activate")]
    commands = sorted(others, key=_unlike_a_command)
    if any(e.name.endswith("_activate") for e in inputs) and (found := _case_data(description)):
        lines = _test_case(description, folder, commands, *found)
    else:
        lines = _own_fmu(description, folder, commands, outdoors)
    return "\n".join([*_HEAD, *lines, "", *_TAIL])


def _own_fmu(
    description: Description, folder: Path, commands: list[Entry], outdoors: list[Entry]
) -> list[str]:
    entries = description.entries.values()
    readable = [e for e in entries if e.causality in ("output", "local") and e.varies]
    temps, inside = _candidates(readable, "temp_air"), archive.weather_files(description.path)
    rooms = {_stem(e): e.name for e in reversed(temps) if e.causality == "output"}
    paired = {stem: e for e in reversed(commands) if (stem := _stem(e)) and stem in rooms}
    weather = ["# [weather]", '# file = "site.epw"   # what the FMU uses or is to be fed']
    if inside:
        weather = [f"# The forecast comes from {_quoted(inside[0])} inside the FMU."]
    if len(paired) > 1:
        wired = [*_zones({k: rooms[k] for k in paired}, paired, "house."), "[emulator.signals]"]
    else:
        limits = _limits(commands[0]) if commands else ", min = 0, max = 1"
        wired = ["[emulator.signals]", *_line("command", commands, "house.", limits)]
        wired += _line("temp_air", temps, "house.")
    return [
        *("[period]", 'start = "01-03"', "days = 7", "", *weather, ""),
        *("[emulator]", 'kind = "fmu"', ""),
        *("[[emulator.fmu]]", 'name = "house"', f"path = {_path(description.path, folder)}"),
        *("parameters = {}", ""),
        *wired,
        *(_line("temp_outdoor", outdoors, "house.") if outdoors else []),
        *_sun(_candidates([e for e in entries if e.causality == "input"], "irradiance_south")),
        "# For the energy figures, choose a power or an energy for each of these. A list adds up.",
        *_line("heat", _candidates(readable, "heat"), "house.", on=False),
        *_consumers(_candidates(readable, "power_electric")),
        *("", "# [heat_pump]", '# parameter = "house.NAME"   # what `cosim size` varies'),
    ]


def _sun(found: Sequence[Entry]) -> list[str]:
    """Which surface an input stands for cannot be guessed."""
    hint = (
        "# For the sun, choose its surface: north, east, south, west, or roof for the horizontal."
    )
    return [hint, *_line("irradiance_south", found, "house.", on=False)] if found else []


def _consumers(found: Sequence[Entry]) -> list[str]:
    """Several outputs are likely the parts of the whole, such as compressor, fan and pump."""
    parts = [_quoted(f"house.{entry.name}") for entry in found if entry.causality == "output"]
    if len(parts) > 1:
        return [f"# power_electric = [{', '.join(parts)}]"]
    return _line("power_electric", found, "house.", on=False)


def _case_data(description: Description) -> tuple[CaseData, bool] | None:
    """A BOPTEST test case's data, and whether that lies beside the FMU."""
    for files in ([], resources_in(description.path.parent)):
        try:
            return CaseData(description.path, files), bool(files)
        except WiringError:
            continue
    return None


def _test_case(
    description: Description, folder: Path, commands: list[Entry], data: CaseData, beside: bool
) -> list[str]:
    rooms = {
        source.partition("[")[2][:-1]: points[0]
        for source, points in data.sources.items()
        if source.startswith(("AirZoneTemperature[", "OperativeZoneTemperature[")) and points
    }
    paired = {
        zone: entry
        for zone in rooms
        for entry in reversed(commands)
        if zone.lower() in f"{entry.name} {entry.text}".lower()
    }
    lines = ["[emulator]", 'kind = "boptest"', "", "[emulator.boptest]"]
    lines.append(f"fmu = {_path(description.path, folder)}")
    if beside:
        lines.append(f"resources = {_path(description.path.parent, folder)}")
    if scenarios := list(data.days):
        first = next((name for name in scenarios if "heat" in name), scenarios[0])
        lines.append(f"scenario = {_quoted(first)}   # of {', '.join(map(_quoted, scenarios))}")
    lines.append("")
    if len(rooms) > 1:
        drives = paired or dict(zip(["all"], commands, strict=False))
        lines += [*_zones(rooms, drives, ""), "[emulator.signals]"]
    else:
        lines += ["[emulator.signals]", *_line("command", commands, "")]
        lines += [f"temp_air = {_quoted(point)}" for point in rooms.values()]
    if powers := data.sources.get("ElectricPower"):
        lines.append(f"power_electric = [{', '.join(map(_quoted, powers))}]")
    return lines


def _zones(rooms: Mapping[str, str], commands: Mapping[str, Entry], prefix: str) -> list[str]:
    def name(text: str) -> str:
        return re.sub(r"\W", "_", text, flags=re.ASCII)

    return [
        "[emulator.zones]",
        *(f"{name(k)} = {{ temp = {_quoted(prefix + temp)} }}" for k, temp in rooms.items()),
        "",
        "[emulator.commands]",
        *(
            f"{name(k)} = {{ variable = {_quoted(prefix + entry.name)}{_limits(entry)} }}"
            for k, entry in commands.items()
        ),
        "",
    ]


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
            bool(re.search("set", f"{e.name} {e.text}", re.I)),
        ),
    )


def _unlike_a_command(entry: Entry) -> tuple[int, bool]:
    """Of inputs that are alike, one with limits comes first."""
    words = f"{entry.name} {entry.text}"
    score = sum(points for hint, points in _COMMAND_WORDS.items() if re.search(hint, words, re.I))
    return -score, None in (entry.min, entry.max)


def _stem(entry: Entry) -> str:
    """The "living" of TLiving, Q_living or u_living."""
    return re.sub(r"^(temp|heat|[TQPuy])_?|\W", "", entry.name).lower()


def _limits(command: Entry) -> str:
    low, high = limits_of(command.min, command.max)
    if command.type == "Boolean" or high - low < float("inf"):
        return ""
    if command.variable.unit in (None, "1"):
        return ", min = 0, max = 1"
    if kw := factor(command.variable, "kW"):
        return f", min = 0, max = {10 / kw:g}"
    if command.variable.unit in ("K", "degC"):
        zero = KELVIN if command.variable.unit == "K" else 0
        top = 55 if re.search("sup|flow", f"{command.name} {command.text}", re.I) else 26
        return f", min = {zero + 15:g}, max = {zero + top:g}"
    return ""


def _line(
    signal: str, entries: Sequence[Entry], prefix: str, more: str = "", *, on: bool = True
) -> list[str]:
    first = prefix + (entries[0].name if entries else "NAME")
    line = f"{signal} = {{ variable = {_quoted(first)}{more} }}"
    lines = [line if on and entries else f"# {line}"]
    if others := ", ".join(_quoted(prefix + entry.name) for entry in entries[1:5]):
        lines.append(f"#   or {others}")
    return lines


def _path(path: Path, folder: Path) -> str:
    try:
        return _quoted(Path(os.path.relpath(path, folder)).as_posix())
    except ValueError:  # another drive
        return _quoted(path.as_posix())


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
