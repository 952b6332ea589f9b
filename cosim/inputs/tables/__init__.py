"""Time series from the files that services, meters, loggers and simulations write.

`open_table` finds the table in a file, and `read_columns` turns some of its columns into series;
`load_series` does both for one quantity. The stages, in their order:

1. `opening`: bytes to a `FileTable`, by `layout` (text), `workbook`, `json_file` or `mat_file`.
2. `selection`: the columns asked for and, in a long table, their rows.
3. `time_columns` and `stamps`: the times as they are written.
4. `zones` and `times`: from the file's clock to the site's, and onto years of 365 days.
5. `grid`: the interval that each row stands for.
6. `values`, `meters` and `units`: numbers in the unit wanted.

Each stage goes by the user's keys (`InputFile`), then by what the file says of itself
(`statements`), then by the shape of the data. It notes what it assumes, and refuses what it cannot
tell with the key that settles it.
"""

from cosim.inputs.tables.layout import numbered_lines, split
from cosim.inputs.tables.numerals import numbers
from cosim.inputs.tables.opening import open_table, read_content
from cosim.inputs.tables.reading import ReadColumn, load_series, on_one_axis, read_columns
from cosim.inputs.tables.source import ColumnChoice, InputFile, duration, quoted
from cosim.inputs.tables.table import FileTable
from cosim.inputs.tables.times import TimeAxis
from cosim.inputs.tables.values import ColumnRequest

__all__ = [
    "ColumnChoice",
    "ColumnRequest",
    "FileTable",
    "InputFile",
    "ReadColumn",
    "TimeAxis",
    "duration",
    "load_series",
    "numbered_lines",
    "numbers",
    "on_one_axis",
    "open_table",
    "quoted",
    "read_columns",
    "read_content",
    "split",
]
