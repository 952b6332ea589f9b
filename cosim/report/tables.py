"""CSV files."""

import csv
import io
import itertools
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from cosim.formatting import cell, plain
from cosim.results import outputs
from cosim.results.result import Result
from cosim.studies.findings import Findings, Table

Rows = Iterable[Sequence[Any]]


def _field(value: Any) -> Any:
    value = plain(value)
    if value is None or isinstance(value, int | float):
        return value
    text = cell(value)
    # A spreadsheet would take these for the start of a formula.
    return f"'{text}" if re.match(r"[\t\r]|\s*[=+@-]", text) else text


def write_csv(
    path: Path, rows: Rows, *, named: bool = False, inputs: Collection[Path] = ()
) -> Path:
    """Return where it was written. `named` says that the user gave the name."""
    lines = _lines(rows)
    header = next(lines)

    def has_our_header(file: Path) -> bool:
        with file.open("rb") as content:
            return content.read(len(header)) == header

    chunks = itertools.chain([header], lines)
    return outputs.write_listed(path, chunks, has_our_header, named=named, inputs=inputs)


def _lines(rows: Rows) -> Iterator[bytes]:
    line = io.StringIO()
    writer = csv.writer(line, lineterminator="\n")
    for row in rows:
        writer.writerow([_field(value) for value in row])
        yield line.getvalue().encode()
        line.truncate(line.seek(0))


def of_table(table: Table) -> Rows:
    """To six digits, which is more than a study is exact to."""
    rounded = (
        [float(f"{v:.6g}") if isinstance(v, float) else v for v in row] for row in table.cells()
    )
    return [list(table.columns), *rounded]


def of_run(result: Result) -> Rows:
    return itertools.chain([["time", *result.signals]], result.signals.itertuples(name=None))


def of_study(findings: Findings) -> Rows:
    """A row for each case; for a study without cases, its main table."""
    if not findings.cases:
        return of_table(next(iter(findings.tables.values())))
    name = findings.experiment.get("name")
    settings = list(dict.fromkeys(key for case in findings.cases for key in case.settings))
    kpis = list(dict.fromkeys(key for case in findings.cases for key in case.kpis))
    return [
        ["experiment", *settings, "status", *kpis, "fallbacks", "reason", "file"],
        *(
            [
                name,
                *map(c.settings.get, settings),
                c.status,
                *map(c.kpis.get, kpis),
                c.fallbacks,
                c.reason,
                c.file,
            ]
            for c in findings.cases
        ),
    ]
