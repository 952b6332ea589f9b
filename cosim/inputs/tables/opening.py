"""From a file to its table. The format is told from the content, whatever the file's name."""

from pathlib import Path

from cosim.files import decode, read_bytes
from cosim.inputs.tables import json_file, layout, mat_file
from cosim.inputs.tables.source import InputFile
from cosim.inputs.tables.table import MAX_ROWS, FileTable
from cosim.inputs.tables.workbook import is_workbook, workbook_text


def open_table(path: Path, source: InputFile) -> FileTable:
    """The table in a text, JSON, xlsx or Modelica file."""
    data = read_bytes(path)
    if mat_file.is_mat(data):
        return mat_file.parse(data, source)
    return table_in(content_of(data, source), source)


def table_in(text: str, source: InputFile) -> FileTable:
    return json_file.parse(text, source) if json_file.is_json(text) else layout.parse(text, source)


def read_content(path: Path, source: InputFile) -> str:
    """The text of a file, or a workbook's sheet as tab-separated text."""
    return content_of(read_bytes(path), source)


def content_of(data: bytes, source: InputFile) -> str:
    if is_workbook(data):
        return workbook_text(data, source, MAX_ROWS)
    return decode(data, source.name, source.encoding, key=source.key)
