"""Find the table in a text: its separator, its header, its rows of data and the words around."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import compress, pairwise
from statistics import multimode

import numpy as np

from cosim.inputs.tables import stamps, units
from cosim.inputs.tables.source import InputFile
from cosim.inputs.tables.table import (
    CLOSING_BRACKET,
    MAX_ROWS,
    SAMPLE,
    FileTable,
    cell_kind,
    column_kinds,
)

_DECLARATION = re.compile(
    r"^[ \t]*(?:double|float)[ \t]+(\w+)\( *(\d{1,9}) *, *(\d+) *\)", re.M | re.I
)
# A line of nothing else is blank, or a rule between the header and the data.
_FILLING = ' \t,;|"\xa0*=-'
# So many rows at the end may be totals that have no word for it.
_MOST_TOTALS = 5
# In files separated by spaces, a clock time belongs to the date before it.
_WORD = re.compile(
    r'"([^"]*)"|(\d+[-/.]\w+[-/.]\d+ +\d\d?:\S+(?: [AaPp][Mm]\b)?|\S+(?: [\[(][^\])]*[\])])?)'
)


def is_modelica(text: str) -> bool:
    return _DECLARATION.search(text, 0, 100_000) is not None


def parse(text: str, source: InputFile) -> FileTable:
    """Titles, metadata, comments and a footer become the table's remarks."""
    lines, rows = numbered_lines(text, source)
    declared = None
    if is_modelica(text):
        lines, rows, declared = _modelica_table(lines, rows, source)
    commented = np.array([_is_comment(line) for line in lines], bool)
    comments = {
        int(rows[i]): lines[i].lstrip('"# \t') for i in np.flatnonzero(commented)[: 10 * SAMPLE]
    }
    lines, rows = list(compress(lines, ~commented)), rows[~commented]
    if not lines:
        raise source.error("it has no data.")

    separator = _separator(lines[:SAMPLE], source.date_format)
    top = _stripped(lines[:SAMPLE], separator)
    kinds = _kinds_of_body(top, source)
    lead = _lead(top, kinds)
    first = _first_data_row(top, lead, kinds, source)
    headers = _headers(top[:first], lead, kinds, separator) or _commented_header(
        [line for row, line in comments.items() if row < rows[first]], kinds, separator
    )
    around = [row for row in top[:first] if not headers or row is not headers[0]]
    if headers:
        kinds = _fit_to_header(kinds, headers[0], separator, source, rows[first])
    headers = [(row + [""] * len(kinds))[: len(kinds)] for row in headers]

    last = _end_of_data(lines, rows, first, lead, separator, source)
    if last < len(lines):
        source.note(f"the text from row {rows[last]} on is not data and was left out")
    below = _stripped(lines[last : last + SAMPLE], separator)
    passed_over = dict(zip(rows[:first].tolist(), top, strict=False))
    passed_over |= dict(zip(rows[last:].tolist(), below, strict=False))
    # Files that were joined end to end repeat their header.
    above = set(lines[:first])
    keep = [first <= i < last and line not in above for i, line in enumerate(lines)]
    lines, rows = list(compress(lines, keep)), rows[np.array(keep)]
    if declared is not None and declared != len(lines):
        raise source.error(
            f"it declares {declared} rows and has {len(lines)}. It may be cut short; "
            "if not, correct the size in its heading."
        )
    # Without separators that mark an empty cell, nothing says which one a short row lacks.
    packed = separator == " " or declared is not None
    return FileTable(
        source,
        headers,
        kinds,
        rows,
        partial(_cells, lines, rows, separator, len(kinds), packed, source),
        sample=_stripped(lines[:SAMPLE], separator),
        remarks=[
            *(line[:1000] for line in comments.values()),
            *_remarks(around, separator),
            *_remarks(below, separator),
        ],
        form="plain" if declared is None else "modelica",
        separator=separator,
        passed_over=passed_over,
    )


def _cells(
    lines: list[str],
    rows: np.ndarray,
    separator: str,
    width: int,
    packed: bool,
    source: InputFile,
    indices: Sequence[int],
) -> list[list[str]]:
    columns: list[list[str]] = [[] for _ in indices]
    for row, cells in zip(rows, split(lines, separator), strict=True):
        if len(cells) != width:
            if "".join(cells[width:]).strip() or (len(cells) < width and packed):
                raise source.error(
                    f"it has {len(cells)} cells where the table has {width}. Look for a "
                    "stray or lost separator; decimal commas need semicolons between cells.",
                    row,
                )
            cells += [""] * (width - len(cells))
        for column, index in zip(columns, indices, strict=True):
            column.append(cells[index].strip())
    return columns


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
    keep = [bool(line.strip(_FILLING)) for line in lines]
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


def _stripped(lines: Iterable[str], separator: str) -> list[list[str]]:
    return [[cell.strip() for cell in row] for row in split(lines, separator)]


def _separator(lines: list[str], date_format: str | None) -> str:
    """The one that leaves the most rows with a readable time and number, commas last."""
    lines = lines[len(lines) // 2 :][:40]

    def readable(separator: str) -> int:
        rows = (
            [cell_kind(cell.strip(), date_format) for cell in row[:40]]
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


def _kinds_of_body(top: list[list[str]], source: InputFile) -> list[str]:
    data = [row for row in top if _has_data(row)]
    body = data[len(data) // 2 :][:40]
    if not body:
        raise source.error("it has no rows with a time and a number.")
    kinds = column_kinds(body, max(multimode(map(len, body))), source)
    if len(kinds) < 2 or not set(kinds) - {"", "text"}:
        raise source.error(
            "it needs a column of times and one of values, separated by commas, semicolons, "
            "tabs or spaces."
        )
    return kinds


def _has_data(row: list[str]) -> bool:
    return any(cell_kind(cell) not in ("", "text") for cell in row[:40])


def _lead(top: list[list[str]], kinds: list[str]) -> int:
    """The column that tells a row of data from the text around it."""
    dates = [i for i, kind in enumerate(kinds) if kind == "date"]
    middle = top[len(top) // 2] + [""] * len(kinds)
    whole = [i for i in dates if stamps.is_whole_date(middle[i])]
    return (whole or dates or [kinds.index("clock" if "clock" in kinds else "number")])[0]


def _first_data_row(top: list[list[str]], lead: int, kinds: list[str], source: InputFile) -> int:
    """Rows of numbers in a block of metadata do not count: the table's own header follows them."""
    data = [i for i, row in enumerate(top) if _is_data(row, lead, kinds, source)]
    if not data:
        raise source.error("it has no rows with a time and a number.")
    filled = [i for i, kind in enumerate(kinds) if kind]
    headers = [
        at
        for at in range(data[0] + 1, data[len(data) // 2])
        if not _has_data(top[at])
        and all(i < len(top[at]) and top[at][i] for i in filled)
        and top[at] not in top[: data[0]]
    ]
    for at in reversed(headers):
        above = [top[i] for i in data if i < at]
        if len(above) == 1 or not any(_fits(row, kinds, source) for row in above):
            return next(i for i in data if i > at)
    return data[0]


def _is_data(row: list[str], lead: int, kinds: list[str], source: InputFile) -> bool:
    if len(row) < max(2, lead + 1):
        return False
    if cell_kind(row[lead], source.date_format) == kinds[lead]:
        # "May 2024" alone in its row is a title.
        return kinds[lead] != "date" or stamps.is_whole_date(row[lead]) or sum(map(bool, row)) > 1
    # A first row with a mistyped time is data too, to be refused by its number.
    values = [cell_kind(cell) for cell, kind in zip(row, kinds, strict=False) if kind == "number"]
    return row[lead][:1].isdigit() and "number" in values


def _fits(row: list[str], kinds: list[str], source: InputFile) -> bool:
    """Whether each cell is of its column's kind, and no cell is absent or beyond the table."""
    found = [cell_kind(cell, source.date_format) for cell in row]
    found += [""] * (len(kinds) - len(found))
    alike = all(kind in (cell, "") for cell, kind in zip(found, kinds, strict=False))
    return alike and not any(found[len(kinds) :])


def _end_of_data(
    lines: list[str], rows: np.ndarray, first: int, lead: int, separator: str, source: InputFile
) -> int:
    """Where totals, a legend or a second and shorter table begin."""

    def cells(at: int) -> list[str]:
        return _stripped(lines[at : at + 1], separator)[0] + [""] * (lead + 1)

    last = len(lines)
    after_blanks = np.flatnonzero(np.diff(rows) > 1) + 1
    for at in after_blanks[after_blanks > (first + last) / 2][:20].tolist():
        names = cells(at)
        is_header = not _has_data(names) and sum(map(bool, names)) > 1
        if is_header and stamps.names_time(names[lead]) and lines[at] not in lines[:first]:
            last = at
            break
    totals = 0
    while last > first + 1:
        row = cells(last - 1)
        # Words stand where the time should be, as in "Total" or "Source: ...", or nothing does.
        words = row[lead] or next(filter(None, row), "")
        if cell_kind(words, source.date_format) != "text" or words[:1].isdigit():
            if row[lead] or totals == _MOST_TOTALS:
                break
            totals += 1
        last -= 1
    return last


def _headers(
    above: list[list[str]], lead: int, kinds: list[str], separator: str
) -> list[list[str]]:
    """The rows just above the data that name its values, the fullest and nearest first."""
    needed = [i for i, kind in enumerate(kinds) if kind and i != lead]

    def words(row: list[str]) -> list[str]:
        return [cell for cell in row[: len(kinds)] if cell_kind(cell) == "text"]

    block: list[list[str]] = []
    for row in reversed(above):
        # Between spaces, the words of a title fall under the columns by chance.
        stray = separator == " " and block and len(row) != len(block[0])
        metadata = _has_data(row) and any(len(words(below)) > len(needed) for below in block)
        if stray or metadata:
            break
        if any(row[i] for i in needed if i < len(row)) or (not needed and any(row[1:])):
            block.insert(0, row)
        elif block:
            break

    def fit(row: list[str]) -> tuple[int, bool, bool]:
        # A title such as "Exported;2024-01-01" has values, and a row of units has brackets.
        bracketed = any(CLOSING_BRACKET.match(cell) for cell in words(row))
        is_units = bracketed or all(map(units.is_known, words(row)))
        return len(words(row)), not is_units, lead < len(row) and stamps.names_time(row[lead])

    return sorted(block, key=fit)[::-1]


def _commented_header(comments: list[str], kinds: list[str], separator: str) -> list[list[str]]:
    """The last comment above the data, if it has a cell for each column."""
    rows = _stripped([line for line in comments if line.strip(_FILLING)][-1:], separator)
    return [row for row in rows if len(row) == len(kinds) > 1]


def _remarks(rows: list[list[str]], separator: str) -> Iterator[str]:
    """Each row as a line. Names with their values in the row below become "name: value"."""
    at = 0
    while at < len(rows):
        row, below = rows[at], rows[at + 1] if at + 1 < len(rows) else []
        filled = [cell for cell in row if cell]
        if separator != " " and len(filled) > 2 and not _has_data(row) and _has_data(below):
            yield from (f"{name}: {value}"[:1000] for name, value in zip(row, below, strict=False))
            at += 1
        elif separator != " " and len(filled) == 2:
            yield f"{filled[0].rstrip(':')}: {filled[1]}"[:1000]
        else:
            yield (" " if separator == " " else ", ").join(filled)[:1000]
        at += 1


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
