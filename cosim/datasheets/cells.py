"""A small file of cells, CSV or a workbook, whose layout is not yet known."""

import csv
import io
import re
import warnings
from pathlib import Path
from typing import NamedTuple

from cosim.errors import InputError
from cosim.files import decode, read_bytes

MAX_BYTES = 20_000_000
MAX_ROWS, MAX_COLUMNS = 200_000, 200
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_SIGNS = str.maketrans("−–", "--")


class Row(NamedTuple):
    """`line` counts from 1, as in an editor or a spreadsheet."""

    line: int
    cells: list[str]

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


def read_sheets(path: Path) -> dict[str, list[Row]]:
    """The rows that are not empty, by the sheet's name. A text file is one sheet with no name."""
    data = read_bytes(path, MAX_BYTES)
    is_workbook = data.startswith(b"PK\x03\x04")
    sheets = _workbook(data, path) if is_workbook else {"": _split(decode(data, str(path)), path)}
    return {
        name: [
            Row(line, [" ".join(cell.split()) for cell in cells])
            for line, cells in enumerate(rows, 1)
            if any(cell.strip() for cell in cells)
        ]
        for name, rows in sheets.items()
    }


def number(cell: str) -> float | None:
    """With either decimal mark. None if the cell is anything else."""
    text = cell.translate(_SIGNS).lstrip("'").replace("- ", "-")
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else None


def _split(text: str, path: Path) -> list[list[str]]:
    # Line by line, so that a stray quote in a model's name cannot swallow the rows after it.
    lines = text.split("\n")
    filled = [line for line in lines if line.strip()]
    # The comma comes last, as it may be the decimal mark.
    common = (mark for mark in "\t;|" if 2 * sum(mark in line for line in filled) > len(filled))
    separator = next(common, ",")
    try:
        return [
            next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
            for line in lines
        ]
    except csv.Error as error:
        raise InputError(f"{path} is no table ({error}). Save it as CSV or xlsx.") from None


def _workbook(data: bytes, path: Path) -> dict[str, list[list[str]]]:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles that it does not know
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {}
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs write wrong ones
                rows = zip(range(MAX_ROWS), sheet.values, strict=False)
                sheets[sheet.title] = [
                    ["" if cell is None else str(cell) for cell in row[:MAX_COLUMNS]]
                    for _, row in rows
                ]
            return sheets
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(f"{path} is no readable xlsx workbook. Save it as xlsx or CSV.") from error
