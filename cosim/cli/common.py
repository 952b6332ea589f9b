"""What all commands share: their options, their output and their exit status."""

import ctypes
import itertools
import json
import logging
import math
import os
import re
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cosim.errors import InputError, RunError
from cosim.formatting import cell, plain

if TYPE_CHECKING:
    from cosim.schema import Experiment

ExperimentName = Annotated[
    str,
    typer.Argument(
        metavar="EXPERIMENT", help="A TOML file, or an example that `cosim init --help` lists."
    ),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override an experiment key. Repeatable."),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
# Without a terminal, progress is a line this often, in seconds.
PROGRESS_INTERVAL = 5.0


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
        with _stdout_to_stderr(), _terminate_as_interrupt():
            yield answer
    except (InputError, RunError, OSError, KeyboardInterrupt) as error:
        text = "\n".join(getattr(error, "__notes__", [])) or str(error) or "Interrupted."
        if isinstance(error, OSError) and error.filename:
            text = f"{error.filename}: {error.strerror}. Check the path, or choose another."
        print(f"Error: {text}", file=sys.stderr)
        answer = Answer({"error": text, "path": getattr(error, "path", None)})
        answer.status = 2 if isinstance(error, InputError | OSError) else 1
    if as_json:
        paths = {key: v.absolute() for key, v in answer.data.items() if isinstance(v, Path)}
        print(json.dumps(plain(answer.data | paths)))
    elif answer.lines:
        encoding = sys.stdout.encoding or "utf-8"
        print("\n".join(answer.lines).encode(encoding, "replace").decode(encoding))
    if answer.status:
        raise typer.Exit(answer.status)


class _Log(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        label = "Warning: " * (record.levelno >= logging.WARNING)
        print(label + record.getMessage(), file=sys.stderr)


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
def _terminate_as_interrupt() -> Iterator[None]:
    """A batch system's SIGTERM then keeps the work done, as Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


@contextmanager
def progress(label: str) -> Iterator[Callable[[int, int], None]]:
    """A callback (done, total) that shows progress and the time left on standard error."""
    if sys.stderr.isatty():
        from rich import progress as rich
        from rich.console import Console

        columns = rich.BarColumn(), rich.MofNCompleteColumn(), rich.TimeRemainingColumn()
        title = rich.TextColumn("{task.description}", markup=False)
        with rich.Progress(title, *columns, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(label, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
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
            with suppress(BrokenPipeError):
                print(f"{label}: {done}/{total}{suffix}", file=sys.stderr, flush=True)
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
    """`out` itself; or, in that folder or this one, a name that is still free."""
    if out and not os.path.isdir(out):
        return out
    stems = (file_name(name) + f"-{n}" * (n > 1) for n in itertools.count(1))
    return next(p for s in stems if not (p := (out or Path()) / f"{s}{suffix}").exists())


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
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path} exists already. Give another name with --out.") from None
