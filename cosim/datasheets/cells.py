"""A small file of cells, CSV or a workbook, whose layout is not yet known."""

import csv
import re
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from cosim.errors import InputError
from cosim.files import decode, read_bytes
from cosim.inputs.tables import InputFile
from cosim.inputs.tables.workbook import is_workbook, opened_sheets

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
    if is_workbook(data):
        sheets = _workbook(data, path)
    else:
        sheets = {"": _split(decode(data, str(path)), path)}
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
    with opened_sheets(data, InputFile(str(path), "heat_pump")) as sheets:
        return {
            name: [
                ["" if cell is None else str(cell) for cell in row[:MAX_COLUMNS]]
                for row in islice(sheet.values, MAX_ROWS)
            ]
            for name, sheet in sheets.items()
        }
