"""Numbers as people write them: either decimal mark, grouped digits, words for "missing"."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from cosim.inputs.tables.source import InputFile, quoted

MISSING = frozenset(
    ["", "-", "--", "---", "?", ".", "na", "n/a", "n.a.", "n/e", "nan", "null", "none", "#n/a"]
) | {"unavailable", "unknown", "#div/0!", "#value!", "#num!", "#ref!"}
_DECORATION = str.maketrans(
    "−–’\xa0\u202f\u2009０１２３４５６７８９．，－", "--'   0123456789.,-", "€$£"
)
_NUMBER = re.compile(r"[+-]?(\d+([.,' ]\d+)*[.,]?|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_WRITTEN = {
    mark: re.compile(
        rf"[+-]?(\d*|[1-9]\d{{0,2}}([{group}' ]\d{{3}})+)([{mark}]\d*)?([eE][+-]?\d+)?", re.ASCII
    )
    for mark, group in (".,", ",.")
}


def _bare(cell: str) -> str:
    cell = cell.translate(_DECORATION).strip().lstrip("'").replace("- ", "-")
    # Accountants write a negative number in brackets, or with the sign last.
    match = re.fullmatch(r"\((\d[\d.,' ]*)\)|(\d[\d.,' ]*)-", cell)
    return f"-{match[1] or match[2]}" if match else cell


def is_number(cell: str) -> bool:
    return _decimal_marks(_bare(cell)) != ""


def _decimal_marks(cell: str) -> str:
    """The decimal marks under which the cell is a number."""
    if not _NUMBER.fullmatch(cell):
        return ""
    return "".join(mark for mark, pattern in _WRITTEN.items() if pattern.fullmatch(cell))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark of the first cell that can be read in one way only."""
    marks = (_decimal_marks(_bare(cell)) for cell in cells if "." in cell or "," in cell)
    return next((mark for mark in marks if len(mark) == 1), None)


def numbers(
    cells: Sequence[str], rows: np.ndarray, label: str, source: InputFile, usual: str = "."
) -> np.ndarray:
    """Floats, NaN where a value is missing.

    `usual` holds the decimal marks that may be taken on trust in cells such as 1.234 or 1,234,
    when no other cell of the column shows which is meant.
    """
    distinct = dict.fromkeys(cells, np.nan)
    mark = source.decimal or decimal_mark(distinct)
    for cell in distinct:
        try:
            distinct[cell] = _number(cell, mark, usual)
        except ValueError as error:
            reason = str(error).format(key=source.key)
            raise source.error(
                f"{quoted(cell)} in {label} {reason}", rows[cells.index(cell)]
            ) from None
    if mark is None and (either := next(filter(_EITHER.fullmatch, distinct), None)):
        source.note(f"{label}: {either} is read as a decimal; {source.key}.decimal can change that")
    return np.fromiter(map(distinct.__getitem__, cells), float, len(cells))


def _number(cell: str, mark: str | None, usual: str) -> float:
    plain = cell.isascii() and cell.removeprefix("-").replace(mark or "", "", 1).isdigit()
    if not plain:
        cell = _bare(cell)
        if cell.lower() in MISSING:
            return np.nan
        marks = _decimal_marks(cell)
        if not marks:
            raise ValueError("is not a number. Correct it, or leave it empty.")
        if mark is None and _EITHER.fullmatch(cell):
            mark = cell[-4]
            if mark not in usual:
                raise ValueError('may be a decimal or thousands. Set {key}.decimal to "." or ",".')
        mark = mark or "."
        if mark not in marks:
            raise ValueError(
                f'does not have the decimal mark "{mark}". Correct it, or set {{key}}.decimal.'
            )
        cell = re.sub(rf"[^\deE+\-{mark}]", "", cell)
    value = float(cell.replace(",", "."))
    if abs(value) > 1e100:
        raise ValueError("is too large to be data. Correct it, or leave it empty.")
    return value
