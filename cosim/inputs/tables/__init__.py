"""Time series from text tables, xlsx workbooks and Modelica tables."""

from cosim.inputs.tables.layout import Table, numbered_lines, parse_table, read_content, split
from cosim.inputs.tables.numerals import numbers
from cosim.inputs.tables.reading import load_columns, load_series
from cosim.inputs.tables.source import InputFile, duration, quoted

__all__ = [
    "InputFile",
    "Table",
    "duration",
    "load_columns",
    "load_series",
    "numbered_lines",
    "numbers",
    "parse_table",
    "quoted",
    "read_content",
    "split",
]
