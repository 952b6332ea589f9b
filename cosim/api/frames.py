"""What a study found, as the commands' JSON and as a DataFrame."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from cosim.studies.findings import Findings, Table


def summary_of(findings: Findings) -> dict[str, Any]:
    """A study's part of its command's JSON."""
    return {"notes": findings.notes, **findings.data, "warnings": findings.warnings}


def table_frame(table: Table) -> pd.DataFrame:
    """The table's own columns first, and then whatever else its rows hold."""
    columns = dict.fromkeys([*table.columns, *(key for row in table.rows for key in row)])
    return pd.DataFrame(table.rows, columns=list(columns))


def attrs_of(findings: Findings) -> dict[str, Any]:
    """The command's sentences and its JSON."""
    return {"answer": findings.answer, **summary_of(findings)}


def frame_of(findings: Findings, **more: Any) -> pd.DataFrame:
    """The table that the command prints, with `more` among its `attrs`."""
    frame = table_frame(next(iter(findings.tables.values())))
    frame.attrs.update(attrs_of(findings) | more)
    return frame


@contextmanager
def folder_or_scratch(out: str | os.PathLike | None) -> Iterator[Path]:
    """`out`; or else a folder that is removed afterwards."""
    if out is not None:
        yield Path(out)
        return
    with TemporaryDirectory(prefix="cosim-") as scratch:
        yield Path(scratch)
