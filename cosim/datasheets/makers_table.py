"""A maker's table of heat, and power or COP, by source and flow temperature.

It is either a list, with a row for each point, or a matrix with one of the temperatures down its
first column and the other in its headings. Headings are recognised by their words.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from cosim.datasheets.cells import Row, number
from cosim.datasheets.sheet import Datasheet, HeatSource, Point, Refused, impossibility

# Words are in English, German, French and Dutch.
_COOLING = r"cool|kühl|koel|froid|\beer\b"
_HEATING = r"heat(?! ?pump)|heiz|verwarm|chauff|\bcop\b"
_COOLING_TITLE = re.compile(
    r"(cooling|kühl(en|betrieb|leistung)|koel(en|ing)|(re)?froid(issement)?)\b"
)
# A heading is the first of these that it matches.
_WORDS = {
    "other": rf"{_COOLING}|return|rücklauf|retour|m[3³]|l/|kg/"
    r"|db ?\(a|sound|current|%|\bhz",
    "cop": r"(?<![a-z])cop(?![a-z])|coefficient of perf|leistungszahl",
    "model": r"model|modèle|product|^name|^type$",
    "power": r"electr|électr|elektr|input|aufnahme|absorb|opgenomen|consum|\bp[ _]?(el?|in?)\b"
    r"|^(?!.*(heat|therm|output)).*power|^p\b(?![ _]?th)",
    "supply": r"flow|supply|leaving|outlet|vorlauf|aanvoer|départ|sink|\blw[tc]\b"
    r"|^(t )?water\b",
    "source": r"outdoor|outside|ambient|source|air|brine|au(ß|ss)en|sole|quelle|buiten|extérieur"
    r"|\bt? ?amb|\bt ?(out|ext|oa)\b|\boat\b",
    "heat": r"heat|capacity|output|therm|heiz|wärme|vermogen|puissance|\b(q|q ?h|hc|p ?th)\b",
}
_CONDITION = re.compile(r"([ABW]) ?([+−–-]?\d+(?:[.,]\d+)?) ?[/ ]? ?W ?(\d+)", re.I)
# A dash with a space after it is a sign only at the start: "Heat - 35" is not below zero.
_SIGNED = r"(?:^[−–-] |[+−–-])?\d+(?:[.,]\d+)?"
_TEMPERATURES = re.compile(rf"(?<![\d.,])({_SIGNED})(?: ?/ ?({_SIGNED}))?")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([.,' ])\d{3}(\1\d{3})*([.,]\d*)?")
_DEGREES = re.compile(r" ?[°º]? ?[CF]$")
_BLANK = {"", "-", "–", "—", "--", "/", "x", "n/a", "na", "n.a.", "#n/a", "nan"}
_SOURCE_OF_LETTER: dict[str, HeatSource] = {"A": "air", "B": "ground", "W": "water"}
_KW = {
    r"\bk ?w\b": 1.0,
    r"kbtu|\bmbh\b": 0.293071,
    r"btu": 0.293071e-3,
    r"\bw\b(?! ?\d)|watt": 1e-3,
}
# Heat over power and the stated COP may differ by this share, as each is rounded.
COP_TOLERANCE = 0.1
# Without a unit, a table whose least heat is above this is taken to be in W.
WATTS_FROM = 500.0


class TableError(Exception):
    """Says what is wrong in which row."""

    def __init__(self, row: Row, text: str) -> None:
        super().__init__(f"row {row.line}: {text}")


@dataclass
class _PointAsRead:
    """One point as it is read. `values` are by "heat", "power" and "cop"."""

    row: Row
    temp_source: float
    temp_supply: float
    model: str = ""
    values: dict[str, float] = field(default_factory=dict)
    source: HeatSource | None = None
    has_unit: bool = False

    def read(self, role: str, heading: str, row: Row, column: int) -> None:
        text = row.cell(column)
        if text.lower() in _BLANK:
            return
        words = _words(heading)
        factor = next((kw for unit, kw in _KW.items() if re.search(unit, words)), None)
        in_small_units = role != "cop" and factor and factor < 0.01
        if in_small_units and (grouped := _THOUSANDS.fullmatch(text)):  # 6,400 W is no decimal
            text = text.replace(grouped[1], "")
        if (value := number(text)) is None:
            raise TableError(row, f"{text[:40]!r} is no number. Correct it, or leave it empty")
        if role in self.values:
            raise TableError(
                row,
                f"the {role} at {self.temp_source:g} and {self.temp_supply:g} °C is given twice. "
                "Keep one, or list the points a row each",
            )
        self.values[role] = value * (factor if factor and role != "cop" else 1)
        self.has_unit |= role == "heat" and factor is not None


def _words(heading: str) -> str:
    return heading.lower().replace("_", " ")


def _role(heading: str, among: tuple[str, ...] = tuple(_WORDS)) -> str | None:
    words = _words(heading)
    if re.search(r"source|brine|sole", words) and not re.search(r"\bk?w\b", words):
        among = tuple(role for role in among if role != "supply")  # as in "brine flow temperature"
    elif re.search(r"\bk?w\b(?! ?\d)", words):
        among = tuple(role for role in among if role not in ("supply", "source"))
    return next((role for role in among if re.search(_WORDS[role], words)), None)


def _temperature(cell: str, heading: str = "") -> float | None:
    value = number(_DEGREES.sub("", cell))
    if value is not None and re.search(r"[°º(\[ ]f\b|degf", _words(f"{heading} {cell}")):
        return (value - 32) / 1.8
    return value


def _temperature_in(heading: str) -> str | None:
    """The last number in a heading.

    Of a pair it is the greater: "35/30" is flow and return, and "7/6" is dry and wet bulb.
    """
    if not (found := _TEMPERATURES.findall(heading)):
        return None
    return max(filter(None, found[-1]), key=lambda text: number(text) or 0.0)


def _without_cooling(rows: list[Row]) -> Iterator[Row]:
    """Less the tables for cooling, whose "capacity" and "power" would pass for those of heating.

    One starts at a title such as "Cooling mode", at a cell that says just "Cooling", or at a list's
    headings that speak only of cooling. It lasts until a row speaks of heating.
    """
    cooling = False
    for row in rows:
        filled = [_words(cell) for cell in row.cells if cell]
        if any(re.search(_HEATING, cell) for cell in filled):
            cooling = False
        elif len(filled) == 1:
            cooling |= bool(_COOLING_TITLE.match(filled[0]))
        elif any(map(_COOLING_TITLE.fullmatch, filled)):
            cooling = True
        elif any(re.search(_COOLING, cell) for cell in filled):
            roles = set(map(_role, row.cells))
            for_cooling = "heat" not in roles or any(re.match(r"eer\b", cell) for cell in filled)
            cooling |= for_cooling and {"source", "supply"} <= roles
        if not cooling:
            yield row


def _listed(rows: list[Row]) -> Iterator[_PointAsRead]:
    """The rows under each row of headings that names both temperatures and the heat."""
    columns: dict[str, int] = {}
    header = Row(0, [])
    for index, row in enumerate(rows):
        if found := _columns(row, rows[index + 1 : index + 3]):
            header, columns = row, found
            continue
        if not columns:
            continue
        if not any(number(cell) is not None for cell in row.cells):
            if rows[index - 1] is header:  # a row of units
                header = Row(row.line, [f"{c} {row.cell(i)}" for i, c in enumerate(header.cells)])
            continue
        entry = _place(row, header, columns)
        entry.model = row.cell(columns["model"]) if "model" in columns else ""
        for role in ("heat", "power", "cop"):
            if role in columns:
                entry.read(role, header.cell(columns[role]), row, columns[role])
        yield entry


def _columns(row: Row, below: list[Row]) -> dict[str, int]:
    roles = [_role(cell) for cell in row.cells]
    if "heat" not in roles or not {"power", "cop"} & set(roles):
        return {}
    columns = {role: roles.index(role) for role in roles if role and role != "other"}
    conditions = [i for r in below for i, cell in enumerate(r.cells) if _CONDITION.fullmatch(cell)]
    if conditions:
        columns["condition"] = conditions[0]
    elif not {"source", "supply"} <= set(columns):
        return {}
    if twice := next((role for role in columns if roles.count(role) > 1), None):
        names = " and ".join(
            repr(c[:40]) for c, r in zip(row.cells, roles, strict=True) if r == twice
        )
        raise TableError(row, f"{names} could each be the {twice}. Keep one such column")
    return columns


def _place(row: Row, header: Row, columns: dict[str, int]) -> _PointAsRead:
    if "condition" in columns:
        if not (match := _CONDITION.fullmatch(row.cell(columns["condition"]))):
            raise TableError(row, "it names no test condition such as A7/W35. Correct it")
        source, supply = number(match[2]), number(match[3])
        kind: HeatSource | None = _SOURCE_OF_LETTER[match[1].upper()]
    else:
        source, supply = (
            _temperature(row.cell(columns[role]), header.cell(columns[role]))
            for role in ("source", "supply")
        )
        kind = _source_named(header.cell(columns["source"]))
    if source is None or supply is None:
        raise TableError(row, "a temperature is missing or no number. Correct it")
    return _PointAsRead(row, source, supply, source=kind)


def _source_named(heading: str) -> HeatSource | None:
    words = _words(heading)
    if re.search(r"brine|sole|ground|glycol", words):
        return "ground"
    return "air" if re.search(r"air|out|amb|au(ß|ss)en|buiten|ext", words) else None


def _blocks(rows: list[Row]) -> Iterator[tuple[list[Row], list[Row], int]]:
    """Runs of rows that start with a temperature, each with the rows above it and that column."""
    wide = [row for row in rows if sum(map(bool, row.cells)) > 1]
    first = min((row.cells.index(next(filter(None, row.cells))) for row in wide), default=0)
    head: list[Row] = []
    body: list[Row] = []
    for row in rows:
        if _temperature(row.cell(first)) is not None and any(row.cells[first + 1 :]):
            body.append(row)
            continue
        if body:
            yield head, body, first
            head, body = [], []
        head.append(row)
    if body:
        yield head, body, first


def _matrix(rows: list[Row], sheet: str) -> Iterator[tuple[_PointAsRead, str, str, Row, int]]:
    """For each cell: its point, its quantity, its heading and its place."""
    quantities = ("other", "cop", "power", "heat")
    for head, body, first in _blocks(rows):
        corner = " ".join(row.cell(first) for row in head)
        title = next(
            (t for t in [*(r.cell(first) for r in head[::-1]), sheet] if _role(t, quantities)), ""
        )
        down = [_temperature(row.cell(first), corner) or 0.0 for row in body]
        # No flow is as cold as the coldest source of a table.
        source_down = min(down) < 18
        for column in range(first + 1, max(len(row.cells) for row in body)):
            if not any(row.cell(column) for row in body):
                continue
            # A merged heading stands in the first of its columns.
            parts = [next(filter(None, row.cells[column:first:-1]), "") for row in head[-3:]]
            heading = " ".join(parts)
            across = next(filter(None, map(_temperature_in, parts[::-1])), None)
            role = next(
                filter(None, (_role(text, quantities) for text in [*parts[::-1], title])), None
            )
            if across is None or role in (None, "other"):
                continue
            temp = _temperature(across, f"{heading} {corner}") or 0.0
            for row, own in zip(body, down, strict=True):
                temps = (own, temp) if source_down else (temp, own)
                kind = _source_named(corner if source_down else heading)
                yield (
                    _PointAsRead(row, *temps, source=kind),
                    str(role),
                    f"{heading} {title}",
                    row,
                    column,
                )


def read_table(
    sheets: dict[str, list[Row]], name: str, source: HeatSource | None = None
) -> list[Datasheet | Refused]:
    """A model for each name in a column of models, or for each sheet that holds a whole table."""
    models: dict[str, list[_PointAsRead]] = defaultdict(list)
    cells = {}
    for sheet, all_rows in sheets.items():
        rows = list(_without_cooling(all_rows))
        listed = list(_listed(rows))
        for entry in listed:
            models[entry.model or sheet].append(entry)
        cells[sheet] = [] if listed else list(_matrix(rows, sheet))
    for sheet, found in cells.items():
        # A sheet of only heat, or only COP, needs the others.
        model = sheet if len({role for _, role, *_ in found}) > 1 else ""
        for entry, *cell in found:
            known = models[model]
            same = (
                e
                for e in known
                if (e.temp_source, e.temp_supply) == (entry.temp_source, entry.temp_supply)
            )
            if (kept := next(same, entry)) is entry:
                known.append(entry)
            kept.read(*cell)  # type: ignore[arg-type]
    alone = len(models) == 1 and next(iter(models)) in ("", *sheets)
    return [
        _datasheet(name if alone else model or name, found, source)
        for model, found in models.items()
    ]


def _point(entry: _PointAsRead, factor: float) -> Point:
    heat, power, cop = (entry.values.get(role) for role in ("heat", "power", "cop"))
    if heat is None or (power is None and cop is None):
        raise TableError(entry.row, "a point needs its heat, and its power or COP")
    if power is not None and power <= 0:
        raise TableError(entry.row, f"the power is {power:g}")
    if power and cop and abs(heat / power - cop) > COP_TOLERANCE * cop:
        raise TableError(
            entry.row, f"the COP is {cop:g}, but heat over power is {heat / power:.3g}"
        )
    point = Point(
        entry.temp_source,
        entry.temp_supply,
        factor * heat,
        heat / (power or 1) if cop is None else cop,
    )
    if fault := impossibility(point):
        raise TableError(entry.row, fault)
    return point


def _datasheet(
    name: str, entries: list[_PointAsRead], source: HeatSource | None
) -> Datasheet | Refused:
    entries, notes, factor = [entry for entry in entries if entry.values], [], 1.0
    if entries and not any(entry.has_unit for entry in entries):
        in_watts = min(entry.values.get("heat", WATTS_FROM) for entry in entries) >= WATTS_FROM
        factor = 1e-3 if in_watts else 1.0
        notes.append(
            f"the headings give no unit: the heat is taken to be in {'W' if in_watts else 'kW'}"
        )
    try:
        points = sorted({_point(entry, factor) for entry in entries})
    except TableError as error:
        return Refused(name, str(error))
    most = {point[:2]: point for point in points}
    if len(most) < 3:
        return Refused(name, f"it has {len(most)} pairs of temperatures, and a map needs three")
    if not (source := source or next((entry.source for entry in entries if entry.source), None)):
        source = "air"
        notes.append(
            "the table does not name the heat source: air is assumed; set heat_pump.source"
        )
    notes.append("the greatest heat at each pair of temperatures is taken for the capacity there")
    marked = tuple(point._replace(full_load=most[point[:2]] is point) for point in points)
    return Datasheet(name, source, marked, notes=tuple(notes))
