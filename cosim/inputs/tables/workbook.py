"""A sheet of an xlsx workbook as tab-separated text, so that one reader serves both."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from itertools import islice
from typing import Any

from cosim.errors import InputError
from cosim.files import MAX_BYTES
from cosim.inputs.tables.source import InputFile, quoted
from cosim.inputs.tables.table import number_text


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


@contextmanager
def opened_sheets(data: bytes, source: InputFile) -> Iterator[dict[str, Any]]:
    """A workbook's sheets by name. Their rows are read lazily, so a fault may show in the block."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(item.file_size for item in archive.infolist()) > MAX_BYTES:
                raise source.error(f"it unpacks to over {MAX_BYTES / 1e6:g} MB. Save it as CSV.")
        with warnings.catch_warnings(action="ignore"):  # about styles that it does not know
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs write wrong ones
            yield {sheet.title: sheet for sheet in book.worksheets}
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise source.error(
            f"it is not a readable xlsx workbook ({quoted(error)}). Save it as xlsx or CSV."
        ) from error


def workbook_text(data: bytes, source: InputFile, max_rows: int) -> str:
    """The sheet named by the source, else the only one with numbers in it."""
    with opened_sheets(data, source) as sheets:
        heads = {name: list(islice(sheet.values, 200)) for name, sheet in sheets.items()}
        rows = islice(sheets[_choose(heads, source)].values, max_rows + 2)
        return "\n".join("\t".join(_text(cell, source) for cell in row) for row in rows)


def _choose(heads: dict[str, list[tuple]], source: InputFile) -> str:
    def has_data(rows: list[tuple]) -> bool:
        digits = ([any(map(str.isdigit, str(cell))) for cell in row] for row in rows)
        return sum(sum(row) > 1 for row in digits) > 1

    if source.sheet is not None:
        names = [name for name in heads if name.casefold() == source.sheet.casefold()]
    else:
        names = [name for name, rows in heads.items() if has_data(rows) or len(heads) == 1]
    if len(names) != 1:
        listed = ", ".join(map(quoted, heads))
        raise source.error(f"set {source.key}.sheet to one of its sheets: {listed}.")
    if len(heads) > 1:
        source.note(f"read from the sheet {quoted(names[0])}")
    return names[0]


def _text(cell: object, source: InputFile) -> str:
    if cell is None:
        return ""
    if isinstance(cell, float):
        return number_text(cell, source)
    if isinstance(cell, datetime):
        # Spreadsheets keep times as fractions of a day, which drift when filled down.
        return f"{cell + timedelta(seconds=0.5):%Y-%m-%d %H:%M:%S}"
    if isinstance(cell, time):
        cell = datetime.combine(datetime.min, cell) - datetime.min
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return " ".join(str(cell).replace('"', "'").split())
