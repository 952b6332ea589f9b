"""What all commands share: their options, their output and their exit status."""

import ctypes
import json
import logging
import math
import os
import re
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cosim.cli.interrupts import interruptible
from cosim.errors import InputError, RunError, lack_of_room
from cosim.files import replace_file, writing
from cosim.formatting import cell, plain

if TYPE_CHECKING:
    from cosim.schema import Experiment

ExperimentName = Annotated[
    str,
    typer.Argument(
        metavar="EXPERIMENT",
        help="An experiment's TOML file, or the name of an example such as winter-week.",
    ),
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Set a key of the experiment, as in period.days=3. Can be repeated.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print the answer as one JSON object.")]
Fresh = Annotated[
    bool, typer.Option("--fresh", help="Compute all anew: reuse no earlier case, model or tuning.")
]
# Without a terminal, progress is a line this often, in seconds.
PROGRESS_INTERVAL = 5.0
_until_answered = ExitStack()


def out_option(text: str) -> Any:
    return typer.Option("--out", metavar="PATH", help=text)


@dataclass
class Answer:
    """What a command prints: `data` for programs, `lines` for people."""

    data: dict[str, Any] = field(default_factory=dict)
    lines: list[str] = field(default_factory=list)
    status: int = 0


@contextmanager
def answering(as_json: bool) -> Iterator[Answer]:
    """Run a command's body, turn its errors into messages, and print its answer."""
    answer, logs = Answer(), _Log()
    for name in ("controllers", "cosim", "emulators", "fmus"):
        logging.getLogger(name).handlers = [logs]
        logging.getLogger(name).setLevel(logging.INFO)
    try:
        with _stdout_to_stderr(), interruptible(), _until_answered:
            yield answer
    except (InputError, RunError, OSError, KeyboardInterrupt) as error:
        answer = _failure(error)
        _tell(f"Error: {answer.data['error']}")
    if as_json:
        paths = {key: v.absolute() for key, v in answer.data.items() if isinstance(v, Path)}
        print(json.dumps(plain(answer.data | paths)))
    elif answer.lines:
        encoding = sys.stdout.encoding or "utf-8"
        print("\n".join(answer.lines).encode(encoding, "replace").decode(encoding))
    if answer.status:
        raise typer.Exit(answer.status)


def _failure(error: BaseException) -> Answer:
    notes = getattr(error, "__notes__", [])
    # Whatever a full disk was taken for on its way up, the input is not at fault.
    if not isinstance(error, RunError | KeyboardInterrupt):
        error = lack_of_room(error) or error
    text = " ".join([str(error) or "Interrupted.", *notes])
    if isinstance(error, OSError) and error.filename:
        text = f"{error.filename}: {error.strerror}. Check the path, or choose another."
    status = 2 if isinstance(error, InputError | OSError) else 1
    return Answer({"error": text, "path": getattr(error, "path", None)}, status=status)


def _tell(text: str) -> None:
    """A terminal that has gone, or a log on a full disk, is no reason to stop."""
    with suppress(OSError):
        print(text, file=sys.stderr, flush=True)


class _Log(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        label = "Warning: " if record.levelno >= logging.WARNING else ""
        _tell(label + record.getMessage())


@contextmanager
def _stdout_to_stderr() -> Iterator[None]:
    """FMUs, solvers and plug-ins may print, in C too. Standard output is for the answer alone."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        if os.name == "posix":
            ctypes.CDLL(None).fflush(None)
        os.dup2(saved, 1)
        os.close(saved)


@contextmanager
def progress(label: str) -> Iterator[Callable[[int, int], None]]:
    """A callback (done, total) that shows progress and the time left on standard error."""
    if sys.stderr.isatty():
        from rich import progress as rich
        from rich.console import Console

        columns = rich.BarColumn(), rich.MofNCompleteColumn(), rich.TimeRemainingColumn()
        title = rich.TextColumn("{task.description}", markup=False)
        bar = rich.Progress(title, *columns, console=Console(stderr=True), transient=True)
        task = bar.add_task(label, total=None)
        bar.start()
        try:
            yield lambda done, total: bar.update(task, completed=done, total=total)
        finally:
            with suppress(OSError):  # the terminal has gone
                bar.stop()
        return
    first, began, shown = 0, 0.0, -math.inf

    def line(done: int, total: int) -> None:
        nonlocal first, began, shown
        now = time.monotonic()
        if done < first or not began:
            first, began = done, now
        if done == total or now - shown > PROGRESS_INTERVAL:
            left = (now - began) * (total - done) / max(done - first, 1)
            suffix = f", about {left:.0f} s left" if first < done < total else ""
            _tell(f"{label}: {done}/{total}{suffix}")
            shown = now

    yield line


def experiment_of(
    name: str, assignments: list[str] | None, base: str | None = None
) -> "Experiment":
    from cosim.experiment.load import load_experiment, parse_settings

    return load_experiment(name, parse_settings(assignments or []), base=base)


def file_name(name: str) -> str:
    return re.sub(r"[^\w-]+", "-", name).strip("-")[:60] or "experiment"


def output_file(out: Path | None, name: str, suffix: str) -> Path:
    """`out` itself; or, in that folder or this one, a name that is free and kept from others."""
    from cosim.results.outputs import numbered

    if out and not os.path.isdir(out):
        return out
    wanted = (out or Path()) / f"{file_name(name)}{suffix}"
    return next(path for path in numbered(wanted) if _reserve(path))


def _reserve(path: Path) -> bool:
    """A hidden file holds the name while the command works, as the output comes only at its end."""
    marker = path.with_name(f".{path.name}.reserved")
    with ExitStack() as held, writing(path):
        try:
            marker.touch(exist_ok=False)
        except FileExistsError:
            return False
        held.callback(marker.unlink, missing_ok=True)
        if os.path.lexists(path):
            return False
        _until_answered.push(held.pop_all())
    return True


def table(rows: Sequence[Sequence[Any]]) -> list[str]:
    """Aligned lines: text to the left, numbers to the right."""
    cells = [[cell(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    numeric = [
        any(isinstance(v, int | float) for v in column) for column in zip(*rows, strict=True)
    ]
    return [
        "  ".join(
            text.rjust(width) if right else text.ljust(width)
            for text, width, right in zip(row, widths, numeric, strict=True)
        ).rstrip()
        for row in cells
    ]


def write_new(path: Path, text: str) -> None:
    """Write a file that the user will edit, and so never over one that exists."""
    if os.path.lexists(path):
        raise InputError(f"{path} exists already. Give another name with --out.")
    replace_file(path, text.encode())
