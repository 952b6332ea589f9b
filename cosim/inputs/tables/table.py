"""A table as it stands in a file: named columns of text, whatever the file's format."""

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import compress
from typing import Literal

import numpy as np

from cosim.inputs.tables import numerals, stamps
from cosim.inputs.tables.source import InputFile, listed, quoted

MAX_ROWS = 3_000_000
MAX_COLUMNS = 2_000
# So many rows from the top show what a column holds.
SAMPLE = 240
CLOSING_BRACKET = re.compile(r"\s?[\[(]([^\[\]()]*)[\])]$")


@dataclass(frozen=True, eq=False)
class FileTable:
    """Cells stay in the file's form until their column is asked for, so others cost little."""

    source: InputFile
    headers: list[list[str]]
    """The row of names first, then any others, such as units."""
    kinds: list[str]
    """Of each column: "date", "clock", "number", "text", or "" if it is empty."""
    rows: np.ndarray
    """The number of each row in the file."""
    fetch: Callable[[Sequence[int]], list[list[str]]]
    sample: list[list[str]]
    remarks: list[str] = field(default_factory=list)
    """What the file says around the table, a line each."""
    form: Literal["plain", "modelica", "simulation"] = "plain"
    separator: str = "\t"
    passed_over: dict[int, list[str]] = field(default_factory=dict)
    """The cells of the rows above and below the data."""
    from_service: bool = False
    """Whether the format is one that people do not write for us, and so not in our units."""
    _fetched: dict[int, list[str]] = field(default_factory=dict, init=False)

    @property
    def names(self) -> list[str]:
        return self.headers[0] if self.headers else [""] * len(self.kinds)

    def label(self, index: int) -> str:
        return f"column {quoted(self.names[index]) if self.names[index] else index + 1}"

    def heading(self, index: int) -> list[str]:
        """A column's cells in the header rows."""
        return [header[index] for header in self.headers if header[index]]

    def bracketed(self, index: int) -> str | None:
        """What ends a column's heading in brackets."""
        found = map(CLOSING_BRACKET.search, self.heading(index))
        return next((match[1].strip() for match in found if match), None)

    def matches(self, name: str) -> list[int]:
        """The columns so named: exactly, else but for case and spacing, else but for a unit."""
        for form in (str, folded, bare_name):
            wanted = name if form is str else folded(name)
            for header in self.headers:
                if found := [i for i, cell in enumerate(header) if cell and form(cell) == wanted]:
                    return found
        return []

    def named(self, pattern: str) -> list[int]:
        """The columns whose bare name, in lower case, is all of a regular expression."""
        return [i for i, name in enumerate(self.names) if re.fullmatch(pattern, bare_name(name))]

    def find(self, column: str | int, option: str, also: Sequence[str] = ()) -> int:
        """A column by name or, failing that, by its number from 1. `also` are further choices."""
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
        close = difflib.get_close_matches(name, [*also, *self.names], 1)
        hint = f" Did you mean {quoted(close[0])}?" if close else ""
        choices = listed(map(quoted, also)) or self.listing()
        raise self.source.error(
            f"there is no column {quoted(name)}.{hint} Set {key} to one of {choices}."
        )

    def listing(self) -> str:
        return listed(quoted(name) if name else str(i + 1) for i, name in enumerate(self.names))

    def head(self, index: int) -> list[str]:
        """The filled cells at the top of a column."""
        return [row[index] for row in self.sample if index < len(row) and row[index]]

    def cells(self, indices: Sequence[int]) -> list[list[str]]:
        if absent := [index for index in dict.fromkeys(indices) if index not in self._fetched]:
            self._fetched.update(zip(absent, self.fetch(absent), strict=True))
        return [self._fetched[index] for index in indices]

    def column(self, index: int) -> list[str]:
        return self.cells([index])[0]

    def numbers(self, index: int, cells: list[str] | None = None) -> np.ndarray:
        """Of a column, or of `cells` in its place."""
        cells, label = cells or self.column(index), self.label(index)
        return numerals.numbers(cells, self.rows, label, self.source, self._usual_mark)

    def only(self, kept: np.ndarray) -> "FileTable":
        """The rows where `kept` is true."""

        def fetch(indices: Sequence[int]) -> list[list[str]]:
            return [list(compress(column, kept)) for column in self.cells(indices)]

        return replace(self, rows=self.rows[kept], fetch=fetch)

    @cached_property
    def _usual_mark(self) -> str:
        numeric = [kind == "number" for kind in self.kinds]
        shown = numerals.decimal_mark(
            cell for row in self.sample for cell in compress(row, numeric)
        )
        return shown or ("," if self.separator == ";" else ".")


@lru_cache(maxsize=4096)
def cell_kind(cell: str, date_format: str | None = None) -> str:
    if cell.lower() in numerals.MISSING:
        return ""
    if date_format and stamps.follows(cell, date_format):
        return "date"
    return "number" if numerals.is_number(cell) else stamps.kind(cell)


def column_kinds(rows: list[list[str]], width: int, source: InputFile) -> list[str]:
    """The commonest kind in each column."""
    if width > MAX_COLUMNS:
        raise source.error(f"it has over {MAX_COLUMNS:,} columns. Use one row for each time.")
    kinds = []
    for index in range(width):
        found = Counter(
            cell_kind(row[index], source.date_format) for row in rows if index < len(row)
        )
        ranked = [(count, kind != "text", kind) for kind, count in found.items() if kind]
        kinds.append(max(ranked)[2] if ranked else "")
    return kinds


def number_text(value: float, source: InputFile) -> str:
    """A number as a cell. With an exponent, its mark cannot be taken for one of thousands."""
    if value.is_integer() and abs(value) < 1e19:
        return str(int(value))
    return f"{value:.16e}".replace(".", source.decimal or ".")


def folded(name: str) -> str:
    return re.sub(r"[\s_-]+", " ", unicodedata.normalize("NFKC", name)).strip().casefold()


def bare_name(name: str) -> str:
    return folded(CLOSING_BRACKET.sub("", name))
