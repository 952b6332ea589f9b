"""What a file says of itself: in a column's heading, a column of its own, a title or a comment."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Literal
from zoneinfo import available_timezones

from cosim.inputs.tables import stamps, units
from cosim.inputs.tables.source import listed, quoted
from cosim.inputs.tables.table import FileTable

_UNIT_COLUMN = r"(.*[ .])?(units?|unit of measure(ment)?|uom|einheit|eenheid|unit[ée]|enhed|enhet)"
_ZONE_COLUMN = r"(.* )?(time ?zone|tz|zeitzone|tijdzone)"
# Standard and summer time, and a zone that keeps them.
_SEASONS = {
    "CET/CEST": "Europe/Brussels",
    "MEZ/MESZ": "Europe/Berlin",
    "WET/WEST": "Europe/Lisbon",
    "EET/EEST": "Europe/Helsinki",
    "GMT/BST": "Europe/London",
    "EST/EDT": "America/New_York",
    "CST/CDT": "America/Chicago",
    "MST/MDT": "America/Denver",
    "PST/PDT": "America/Los_Angeles",
    "AEST/AEDT": "Australia/Sydney",
}
_ZONE = re.compile(
    r"(?:(?<![A-Za-z])|(?<=[a-z])(?=UTC|Utc|GMT|CET))(?:"
    r"(?P<named>[A-Z][a-z]+/[A-Z][\w+-]+(?:/[A-Z][\w-]+)?)|"
    r"(?P<pair>[A-Z]{3,4} ?/ ?[A-Z]{3,4})|"
    r"(?P<offset>(?i:utc|gmt)(?: ?[+-]\d[\d:]*)?|UT)|"
    r"(?P<abbreviation>(?i:ce|ee)[sS]?[tT]|MES?Z|BST|AE[SD]T|JST|[EMP][SD]T)"
    r")(?![a-z]|(?<![a-z])[A-Z])"
)
_SITE = {
    "latitude": r"lat(itude)?|breite",
    "longitude": r"lon(g|gitude)?|lng|länge",
    "altitude": r"alt(itude)?|elev(ation)?",
}


@dataclass(frozen=True)
class StatedUnit:
    """A `label` ends the heading in brackets, and a `hint` is read out of a name or a sentence."""

    unit: str
    place: Literal["label", "header", "hint"]


def unit(table: FileTable, index: int, wanted: str, unit_key: str) -> StatedUnit | None:
    """The nearest statement of a unit that can become the one `wanted`."""
    for place, found in _unit_statements(table, index):
        fitting = {units.conversion(text, wanted): text for text in reversed(found)}
        fitting.pop(None, None)
        if len(fitting) > 1:
            raise table.source.error(
                f"it gives {table.label(index)} several units: "
                f"{listed(map(quoted, fitting.values()))}. Set {unit_key} to the right one."
            )
        if fitting:
            return StatedUnit(fitting.popitem()[1], place)
    return None


def _unit_statements(
    table: FileTable, index: int
) -> Iterator[tuple[Literal["label", "header", "hint"], list[str]]]:
    heading, name = table.heading(index), table.names[index]
    yield "header", [units.first_among(table.head(index))]
    yield "label", [table.bracketed(index) or ""]
    for cell in heading:
        for text in re.findall(r"[\[({]([^\[\](){}]*)[\])}]", cell):
            yield "header", [text.strip()]
            yield "header", _units_in(text)
    yield "header", heading[1:] if name else heading
    for column in table.named(_UNIT_COLUMN):
        yield "header", _unit_column(table, column)
    for cell in heading:
        yield "hint", _units_in(cell)[-1:]
    # A lone letter is a unit only at the end of a temperature's name.
    yield "hint", re.findall(r"(?i)temp(?:erature)?(?:_(?:air|in|out))?[ _]([cfk])$", name)
    for clause in _said_of(table, index):
        yield "hint", [clause.strip(" ,."), *_units_in(clause)][:2]
    general = {remark: found for remark in table.remarks if (found := _general_units(remark))}
    yield (
        "hint",
        [
            text
            for remark, found in general.items()
            if not _names_a_column(table, remark, index)
            for text in found
        ],
    )


def _unit_column(table: FileTable, column: int) -> list[str]:
    """A price's unit may be spread over two columns, as "EUR" and "MWh"."""
    found = list(dict.fromkeys(table.column(column)))[:20]
    for other in table.named("currency"):
        found += [f"{money}/{per}" for money in set(table.column(other)[:50]) for per in found[:20]]
    return found


def _units_in(text: str) -> list[str]:
    """Those that follow no number: "5 kW" is a size, and "J" or "m3" alone part of a name."""
    text = re.sub(r"(?<=[a-z][a-jl-z])(?=[A-Z])", " ", text[:1000])
    return [
        match[0]
        for match in units.within(text)
        if not re.search(r"\d ?$", text[: match.start()])
        and match[0].lower() not in ("j", "m3")
        and (match[0] != "w" or text[: match.start()].endswith("_"))
    ]


def _general_units(remark: str) -> list[str]:
    """As in "Prices in EUR/MWh", "Unit: W" or "Load [W]", but not "System size (kW): 4"."""
    found = []
    for text in _units_in(remark):
        before, _, after = remark.partition(text)
        announced = re.search(r"(?i)(\bin|\ben|(unit|einheit|eenheid)\w*\W*|[(\[]) ?$", before)
        if (announced or units.currency(text)) and not re.match(r"[)\]]?[\s:,=]+-?\d", after):
            found.append(text)
    return found + re.findall(r"(?i)^units?\W+(\S+)$", remark)


@lru_cache(maxsize=4096)
def _mention(name: str) -> re.Pattern[str]:
    """A name where a remark explains it: "T : ...", "time in ...", or first in a legend's line."""
    word = re.escape(name) if len(name) < 3 else f"(?i:{re.escape(name)})"
    return re.compile(rf"(?<![\w/°]){word}(?: *[:=]| (?:is |are )?in\b| ?(?=[(\[]))|^{word}\s")


def _said_of(table: FileTable, index: int) -> Iterator[str]:
    """What remarks say of a column, each up to where they turn to another."""
    if not (name := table.names[index]):
        return
    mention = _mention(name)
    for remark in table.remarks:
        if match := mention.search(remark):
            clause, *rest = re.split(r"(?<=[,;]) ", remark[match.end() :])
            for part in rest:
                if _names_a_column(table, part, index) or re.match(r"\w+ *[:=]", part):
                    break
                clause += f" {part}"
            yield clause.rstrip(";")


def _names_a_column(table: FileTable, remark: str, but: int) -> bool:
    lower = remark.lower()
    others = (name for i, name in enumerate(table.names) if name and i != but)
    return any(_mention(name).search(remark) for name in others if name.lower() in lower)


def zones(table: FileTable, clock: list[int]) -> tuple[list[str], str]:
    """The zones that a file's statement may mean, the likeliest first, and its own words."""
    for text in (cell for index in clock for cell in table.heading(index)):
        if found := _zones_in(text):
            return found[0]
    for column in table.named(_ZONE_COLUMN):
        if found := _zones_in("/".join(sorted(set(table.column(column)) - {""}))[:100]):
            return found[0]
    for clause in (clause for index in clock for clause in _said_of(table, index)):
        if found := _zones_in(_without_moments(clause), bare_ut=True):
            return found[0]
    found = [
        zone
        for remark in table.remarks
        for zone in _offset_in(remark) or _zones_in(_without_moments(remark))
        if not _names_a_column(table, remark, clock[0])
    ]
    if "local" in table.names[clock[0]].lower():
        found = [zone for zone in found if zone[0] != ["UTC"]]
    # A service that gives an offset beside its zone's name writes all stamps with that offset.
    found.sort(key=lambda zone: not zone[0][0].startswith("UTC"))
    names = list(dict.fromkeys(name for zone, _ in found for name in zone))
    return names, ", ".join(dict.fromkeys(words for _, words in found))


def _without_moments(remark: str) -> str:
    """The zone in "Exported 2024-05-01 12:00 UTC" is that of the export alone."""
    return re.sub(
        r"\d[:.]\d\d(\.\d+)? ?([AP]M )?\(?(UTC?|GMT|[A-Z]{2,3}[TZ])([+-][\d:]+)?", "", remark
    )


def _offset_in(remark: str) -> list[tuple[list[str], str]]:
    pattern = (
        r"(?:time[ _]?zone|(?:utc|gmt)[ _]?offset)([ _]seconds)? ?[:=] ?"
        r"([+-]?\d{1,5}(?:\.\d+)?)(:[0-5]\d)?"
    )
    if not (match := re.fullmatch(pattern, remark.strip(), re.I)):
        return []
    minutes = abs(float(match[2])) * (1 / 60 if match[1] else 60) + int((match[3] or ":0")[1:])
    if minutes > 14 * 60:
        return []
    hours, rest = divmod(round(minutes), 60)
    sign = "-" if match[2].startswith("-") else "+"
    return [([f"UTC{sign}{hours}:{rest:02}" if minutes else "UTC"], remark.strip())]


@cache
def _named_zones() -> frozenset[str]:
    return frozenset(available_timezones())


def _zones_in(text: str, bare_ut: bool = False) -> list[tuple[list[str], str]]:
    found = []
    for match in _ZONE.finditer(re.sub("(?i)universal time", "UTC", text)):
        words, names = match[0], []
        if match["named"]:
            names = [words] if words in _named_zones() else []
        elif match["pair"]:
            pair = set(words.replace(" ", "").split("/"))
            names = [zone for seasons, zone in _SEASONS.items() if pair == set(seasons.split("/"))]
            names = ["UTC"] if pair == {"UTC", "GMT"} else names
        elif match["offset"]:
            if words == "UT":  # or Utah
                names = ["UTC"] if bare_ut else []
            elif (offset := stamps.fixed_offset(words)) is not None:
                names = [f"UTC{words[3:].strip()}" if offset else "UTC"]
        else:
            # Many write "CET" for the clock that Central Europe keeps all year.
            names = [f"UTC{stamps.ABBREVIATIONS[words.upper()]:+}"]
            names += [zone for pair, zone in _SEASONS.items() if words.upper() in pair.split("/")]
        if names:
            found.append((names, words))
    return found


def stamp_position(table: FileTable, clock: list[int]) -> tuple[str, str] | None:
    """Where a file says that its stamps are, "middle" or "end", and its own words."""
    for name in (table.names[index] for index in clock):
        words = set(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))
        if words & {"start", "begin", "beginning", "from", "von", "van"}:
            return None
        if words & {"end", "ending", "ende", "to", "until", "till", "bis", "tot", "fin", "eind"}:
            return "end", name
        if words & {"mid", "middle", "midpoint", "centre", "center"}:
            return "middle", name
    pattern = (
        r"(?:hour|period|interval)[ -](?P<ending>end)ing(?!\W*\d)|"
        r"\b(?P<at>end|middle|cent(?:re|er)) of (?:the |each )?"
        r"(?:\w+ )?(?:interval|period|hour)(?!\W*\d)"
    )
    for remark in (*table.names, *table.remarks):
        if match := re.search(pattern, remark, re.I):
            at_end = (match["ending"] or match["at"]).lower() == "end"
            return "end" if at_end else "middle", match[0]
    return None


def site(table: FileTable) -> dict[str, float]:
    """The latitude, longitude and altitude in a block of metadata."""
    found = {}
    for name, words in _SITE.items():
        pattern = rf"(?:{words})(?: ?[(\[][^:]*)? ?[:=] ?(?P<value>-?\d{{1,4}}(?:[.,]\d+)?)"
        for remark in table.remarks:
            # "Longitude (deg W): 105" counts the other way.
            if not re.search(r"\b[WS]\b", remark) and (
                match := re.fullmatch(pattern, remark, re.I)
            ):
                found[name] = float(match["value"].replace(",", "."))
    return found


def says_cumulative(table: FileTable, index: int) -> bool:
    words = r"(?i)cumul|kumul|z[äa]e?hlerstand|meterstand|meter[ _]reading"
    return re.search(words, legend(table, index)) is not None


def legend(table: FileTable, index: int) -> str:
    """All that a file says of a column."""
    return " ".join([*table.heading(index), *_said_of(table, index)])
