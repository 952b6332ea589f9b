"""Find the table in a file: its separator, its header and its rows of data."""

import csv
import difflib
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import compress, pairwise
from pathlib import Path
from statistics import multimode

import numpy as np

from cosim.files import decode, read_bytes
from cosim.inputs.tables import numerals, stamps
from cosim.inputs.tables.source import InputFile, quoted
from cosim.inputs.tables.workbook import workbook_text

MAX_ROWS = 3_000_000
MAX_COLUMNS = 2_000
_SAMPLE = 240
_DECLARATION = re.compile(r"^[ \t]*(?:double|float)[ \t]+(\w+)\( *(\d+) *, *(\d+) *\)", re.M | re.I)
_UNIT = re.compile(r"\s*[\[(]([^\[\]()]*)[\])]$")
# In files separated by spaces, a clock time belongs to the date before it.
_WORD = re.compile(
    r'"([^"]*)"|(\d+[-/.]\w+[-/.]\d+ +\d\d?:\S+(?: [AaPp][Mm]\b)?|\S+(?: [\[(][^\])]*[\])])?)'
)


@dataclass(frozen=True, eq=False)
class Table:
    """Rows stay text until their columns are asked for, so unused columns cost little."""

    source: InputFile
    headers: list[list[str]]  # the row of names first, then any others, such as units
    lines: list[str]
    rows: np.ndarray
    separator: str
    kinds: list[str]  # of each column: "date", "clock", "number", "text" or "" for empty
    modelica: bool = False

    @property
    def names(self) -> list[str]:
        return self.headers[0] if self.headers else [""] * len(self.kinds)

    def label(self, index: int) -> str:
        return f"column {quoted(self.names[index]) if self.names[index] else index + 1}"

    def unit(self, index: int) -> str | None:
        """What the header has in brackets."""
        found = (_UNIT.search(header[index]) for header in self.headers)
        return next((match[1].strip() for match in found if match), None)

    def matches(self, name: str) -> list[int]:
        """The columns so named: exactly, else but for case and spacing, else but for a unit."""
        for form in (str, _folded, lambda text: _folded(_UNIT.sub("", text))):
            for header in self.headers:
                wanted = name if form is str else _folded(name)
                if found := [i for i, cell in enumerate(header) if cell and form(cell) == wanted]:
                    return found
        return []

    def find(self, column: str | int, option: str) -> int:
        """A column by name or, failing that, by its number from 1."""
        name, key = str(column).strip(), f"{self.source.key}.{option}"
        found = self.matches(name)
        if len(found) > 1:
            raise self.source.error(
                f"columns {found[0] + 1} and {found[1] + 1} are both named {quoted(name)}. "
                f"Rename one, or set {key} to its number."
            )
        if found:
            if isinstance(column, int) and found[0] != column - 1:
                self.source.note(f"{key} = {column} is the column named {name}, not its position")
            return found[0]
        if name.isdecimal() and len(name) < 9 and 1 <= int(name) <= len(self.kinds):
            return int(name) - 1
        close = difflib.get_close_matches(name, self.names, 1)
        hint = f" Did you mean {quoted(close[0])}?" if close else ""
        raise self.source.error(
            f"there is no column {quoted(name)}.{hint} Set {key} to one of {self.listing()}."
        )

    def listing(self) -> str:
        names = [quoted(name) if name else str(i + 1) for i, name in enumerate(self.names)]
        return ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")

    def cells(self, indices: Sequence[int]) -> list[list[str]]:
        columns: list[list[str]] = [[] for _ in indices]
        width = len(self.kinds)
        for row, cells in zip(self.rows, split(self.lines, self.separator), strict=True):
            if len(cells) != width:
                # Without separators that mark an empty cell, nothing says which one is absent.
                if "".join(cells[width:]).strip() or (len(cells) < width and self._packed):
                    raise self.source.error(
                        f"it has {len(cells)} cells where the table has {width}. Look for a "
                        "stray or lost separator; decimal commas need semicolons between cells.",
                        row,
                    )
                cells += [""] * (width - len(cells))
            for column, index in zip(columns, indices, strict=True):
                column.append(cells[index].strip())
        return columns

    def first_cell(self, index: int) -> str:
        return "".join(next(split(self.lines, self.separator))[index : index + 1])

    def numbers(self, cells: Sequence[str], index: int) -> np.ndarray:
        return numerals.numbers(cells, self.rows, self.label(index), self.source, self._usual_mark)

    @cached_property
    def _packed(self) -> bool:
        """Whether every row writes every cell; some programs leave out empty ones at the end."""
        return self.separator == " " or self.modelica

    @cached_property
    def _usual_mark(self) -> str:
        numeric = [kind == "number" for kind in self.kinds]
        sample = split(self.lines[:_SAMPLE], self.separator)
        shown = numerals.decimal_mark(cell for row in sample for cell in compress(row, numeric))
        return shown or ("," if self.separator == ";" else ".")


def read_content(path: Path, source: InputFile) -> str:
    """The text of a file, or a workbook's sheet as tab-separated text."""
    data = read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        return workbook_text(data, source, MAX_ROWS)
    return decode(data, source.name, source.encoding, key=source.key)


def is_modelica(text: str) -> bool:
    return _DECLARATION.search(text, 0, 100_000) is not None


def parse_table(text: str, source: InputFile) -> Table:
    """Titles above the header, comments, blank rows and a footer are passed over."""
    lines, rows = numbered_lines(text, source)
    declared = None
    if is_modelica(text):
        lines, rows, declared = _modelica_table(lines, rows, source)
    remarks = [line.lstrip("# \t") for line in lines[:_SAMPLE] if _is_comment(line)]
    keep = [not _is_comment(line) for line in lines]
    lines, rows = list(compress(lines, keep)), rows[np.array(keep, bool)]
    if not lines:
        raise source.error("it has no data.")

    separator = _separator(lines[:_SAMPLE], source.date_format)
    sample = [[cell.strip() for cell in row] for row in split(lines[:_SAMPLE], separator)]
    kinds = _column_kinds(sample, source)
    lead = next(kinds.index(kind) for kind in ("date", "clock", "number") if kind in kinds)
    first = next((i for i, row in enumerate(sample) if _is_data(row, lead, kinds, source)), None)
    if first is None:
        raise source.error("it has no rows with a time and a number.")
    headers = _headers(sample[:first], lead, kinds) or [
        row for row in split(remarks[-1:], separator) if len(row) == len(kinds) > 1
    ]
    if headers:
        kinds = _fit_to_header(kinds, headers[0], separator, source, rows[first])
    headers = [[cell.strip() for cell in row + [""] * len(kinds)][: len(kinds)] for row in headers]

    last = len(lines)
    while last > first + 1 and _is_remark(
        next(split(lines[last - 1 : last], separator)), lead, source
    ):
        last -= 1
    if last < len(lines):
        source.note(f"the text from row {rows[last]} on is not data and was left out")
    # Files that were joined end to end repeat their header.
    above = set(lines[:first])
    keep = [first <= i < last and line not in above for i, line in enumerate(lines)]
    lines, rows = list(compress(lines, keep)), rows[np.array(keep)]
    if declared is not None and declared != len(lines):
        raise source.error(
            f"it declares {declared} rows and has {len(lines)}. It may be cut short; "
            "if not, correct the size in its heading."
        )
    return Table(source, headers, lines, rows, separator, kinds, declared is not None)


def numbered_lines(text: str, source: InputFile) -> tuple[list[str], np.ndarray]:
    """The lines that hold anything, and their row numbers."""
    if text.count("\n") > MAX_ROWS:
        raise source.error(f"it has over {MAX_ROWS:,} rows. Cut it, or use a longer step.")
    lines = text.split("\n")
    if '"' in text:
        _join_quoted(lines)
    if max(map(len, lines)) > 100_000:
        row = next(i for i, line in enumerate(lines, 1) if len(line) > 100_000)
        raise source.error("it is too long for a row of a table. Use one row for each time.", row)
    keep = [bool(line.strip(' \t,;|"\xa0')) for line in lines]
    return list(compress(lines, keep)), np.flatnonzero(keep) + 1


def _join_quoted(lines: list[str]) -> None:
    """Put a quoted cell with line breaks on its first line."""
    odd = [i for i, line in enumerate(lines) if line.count('"') % 2]
    for first, last in pairwise(odd):
        opens = re.search(r'(^|[,;\t|])"([^"]|"")*$', lines[first])
        if opens and last - first < 10 and re.match(r'([^"]|"")*"($|[,;\t|])', lines[last]):
            lines[first : last + 1] = [" ".join(lines[first : last + 1])] + [""] * (last - first)


def split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    for line in lines:
        if separator == " ":
            plain = not any(mark in line for mark in '":[(')
            yield line.split() if plain else [a or b for a, b in _WORD.findall(line)]
        elif '"' in line:
            yield next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        else:
            yield line.split(separator)


def _separator(lines: list[str], date_format: str | None) -> str:
    """The one that leaves the most rows with a readable time and number, commas last."""
    lines = lines[len(lines) // 2 :][:40]

    def readable(separator: str) -> int:
        rows = (
            [_kind(cell.strip(), date_format) for cell in row[:40]]
            for row in split(lines, separator)
        )
        return sum(
            len(row) > 1 and ("date" in row or "clock" in row or row.count("number") > 1)
            for row in rows
        )

    scores = {separator: readable(separator) for separator in "\t;|, "}
    best = next(mark for mark, score in scores.items() if score >= max(scores.values()) / 2)
    # "0 1,5 2,5" has decimal commas; "2020-01-01 00:00,1" and "0, 1" are separated by commas.
    spaced = all(re.fullmatch(r"[^,]*[\dMm] +-?\d+(,\d+)?( .*)?", line) for line in lines)
    # So is "2020-01-01 00:00 -0500,1", where what looks like a value is an offset from UTC.
    offsets = all(re.match(r"[^,]*:[^,]* -[01]\d[03]0,", line) for line in lines)
    return " " if best == "," and spaced and not offsets else best


@lru_cache(maxsize=4096)
def _kind(cell: str, date_format: str | None = None) -> str:
    if cell.lower() in numerals.MISSING:
        return ""
    if date_format and stamps.follows(cell, date_format):
        return "date"
    return "number" if numerals.is_number(cell) else stamps.kind(cell)


def _column_kinds(sample: list[list[str]], source: InputFile) -> list[str]:
    data = [row for row in sample if any(_kind(cell) not in ("", "text") for cell in row[:40])]
    body = data[len(data) // 2 :][:40]
    if not body:
        raise source.error("it has no rows with a time and a number.")
    width = max(multimode(map(len, body)))
    if width > MAX_COLUMNS:
        raise source.error(f"it has over {MAX_COLUMNS:,} columns. Use one row for each time.")
    kinds = []
    for index in range(width):
        found = Counter(_kind(row[index], source.date_format) for row in body if index < len(row))
        ranked = [(count, kind != "text", kind) for kind, count in found.items() if kind]
        kinds.append(max(ranked)[2] if ranked else "")
    if width < 2 or not set(kinds) - {"", "text"}:
        raise source.error(
            "it needs a column of times and one of values, separated by commas, semicolons, "
            "tabs or spaces."
        )
    return kinds


def _is_data(row: list[str], lead: int, kinds: list[str], source: InputFile) -> bool:
    if len(row) < max(2, lead + 1):
        return False
    if _kind(row[lead], source.date_format) == kinds[lead]:
        return True
    # A first row with a mistyped time is data too, to be refused by its number.
    values = [_kind(cell) for cell, kind in zip(row, kinds, strict=False) if kind == "number"]
    return row[lead][:1].isdigit() and "number" in values


def _is_remark(row: list[str], lead: int, source: InputFile) -> bool:
    """Words where the time should be, as in "Total" or "Source: ..."."""
    cell = row[lead].strip() if lead < len(row) else ""
    words = cell or next((cell.strip() for cell in row if cell.strip()), "")
    return _kind(words, source.date_format) == "text" and not words[:1].isdigit()


def _headers(above: list[list[str]], lead: int, kinds: list[str]) -> list[list[str]]:
    """The rows just above the data that name its values, the fullest first."""
    needed = [i for i, kind in enumerate(kinds) if kind and i != lead]
    block: list[list[str]] = []
    for row in reversed(above):
        if any(row[i] for i in needed if i < len(row)) or (not needed and any(row[1:])):
            block.insert(0, row)
        elif block:
            break

    def fit(row: list[str]) -> tuple[int, bool, bool]:
        # A title such as "Exported;2024-01-01" has values, and a row of units has brackets.
        words = [cell for cell in row[: len(kinds)] if _kind(cell) == "text"]
        units = any(_UNIT.match(cell) for cell in words)
        return len(words), not units, lead < len(row) and stamps.names_time(row[lead])

    return sorted(block, key=fit, reverse=True)


def _fit_to_header(
    kinds: list[str], names: list[str], separator: str, source: InputFile, row: int
) -> list[str]:
    used = max(i for i, kind in enumerate(kinds) if kind) + 1
    if len(names) < used or (separator == " " and len(names) > used):
        raise source.error(
            f"it has {used} cells where the header has {len(names)}. Give each column one name; "
            "decimal commas need semicolons between cells.",
            row,
        )
    named = max((i + 1 for i, name in enumerate(names) if name), default=0)
    return (kinds + [""] * named)[: max(used, named)]


def _modelica_table(
    lines: list[str], rows: np.ndarray, source: InputFile
) -> tuple[list[str], np.ndarray, int]:
    """One table of a file for CombiTimeTable, with its declared number of rows."""
    found = {i: match for i, line in enumerate(lines) if (match := _DECLARATION.match(line))}
    names = [match[1] for match in found.values()]
    chosen = names[0] if len(names) == 1 and source.sheet is None else source.sheet
    if chosen not in names:
        raise source.error(f"set {source.key}.sheet to one of its tables: {', '.join(names)}.")
    first, last = list(pairwise([*found, len(lines)]))[names.index(chosen)]
    body = [
        line if _is_comment(line) else line.partition("#")[0] for line in lines[first + 1 : last]
    ]
    return body, rows[first + 1 : last], int(found[first][2])


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "sep="))


def _folded(name: str) -> str:
    return re.sub(r"[\s_-]+", " ", name).strip().casefold()
