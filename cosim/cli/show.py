"""Commands that turn stored results into pages and tables."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from cosim.cli import common
from cosim.cli.common import Json, out_option
from cosim.errors import InputError
from cosim.files import inputs_of

Stored = Annotated[
    Path, typer.Argument(metavar="PATH", help="The HDF5 file of a run, or the folder of a study.")
]


def _is_study(path: Path) -> bool:
    return path.is_dir() or path.suffix.lower() == ".json"


def _target(path: Path, out: Path | None, study_name: str) -> Path:
    """Beside the results, or at `out`, which must not be named like a result."""
    folder = path if path.is_dir() else path.parent
    name = study_name if _is_study(path) else path.stem + Path(study_name).suffix
    target = (out or folder) / name if out is None or out.is_dir() else out
    if target.suffix.lower() in (".h5", ".json", ".toml") or target.resolve() == path.resolve():
        raise InputError(f"--out {target} could replace a result. Give a name like {name}.")
    return target


def report(
    path: Stored,
    out: Annotated[
        Path | None, out_option("The page to write. Default: beside the results.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Write the report of a run or a study as one HTML page, and its figures as PNG and PDF."""
    with common.answering(as_json) as answer:
        from cosim.report import publish, run
        from cosim.results.result import load
        from cosim.studies import findings

        if _is_study(path):
            found = findings.load(path)
            try:
                figures = publish.figures_of(found)
            except InputError:
                raise
            except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError):
                raise findings.damaged(path) from None
        else:
            result = load(path)
            found, figures = run.run_findings(result), {"run": run.run_figure(result)}
        page = _target(path, out, "report.html")
        page, files = publish.write_report(found, figures, page, named=page == out)
        answer.data = {"path": page, "figures": [file.absolute() for file in files]}
        answer.lines = [f"Wrote {page}"]


def export(
    path: Stored,
    out: Annotated[
        Path | None, out_option("The CSV file to write. Default: beside the results.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Write a run's signals, or a study's cases, as CSV."""
    with common.answering(as_json) as answer:
        from cosim.report import tables
        from cosim.results.result import load
        from cosim.studies import findings

        if _is_study(path):
            found = findings.load(path)
            rows, inputs = tables.of_study(found), found.inputs()
        else:
            result = load(path)
            rows, inputs = tables.of_run(result), inputs_of(result.experiment)
        target = _target(path, out, "cases.csv")
        target = tables.write_csv(target, rows, named=target == out, inputs=inputs)
        answer.data, answer.lines = {"path": target}, [f"Wrote {target}"]


COMMANDS: tuple[Callable[..., None], ...] = (report, export)
