"""Writing a run to HDF5. docs/reference/results-format.md describes the layout."""

import io
import itertools
import json
import os
import weakref
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import IO, Any, Self

import h5py
import numpy as np

from controllers.base import Decision
from cosim.digests import SEAL_LENGTH, is_intact, seal_of
from cosim.errors import InputError, WriteError
from cosim.files import move, writing
from cosim.results import checksums
from cosim.results.staged import StagedFile, uninterrupted

FORMAT_VERSION = 1
_PACKAGES = "building-cosim casadi clarabel cvxpy fmpy h5py highspy numpy pvlib rumoca scipy"
_CUT_OFF = "the run was killed, or its disk was full"


@dataclass(frozen=True)
class Column:
    """Means over the step from each stamp; or instants, with the value at the last step's `end`."""

    values: np.ndarray
    unit: str
    end: float | None = None

    @classmethod
    def of_instants(cls, values: np.ndarray, unit: str) -> Self:
        return cls(values[:-1], unit, float(values[-1]))


@dataclass(frozen=True)
class Block:
    """Whole control steps: signals at each coupling step, and each decision with its forecast."""

    warmup: bool
    time: np.ndarray
    signals: Mapping[str, Column]
    decisions: Sequence[Decision]
    forecasts: Sequence[Mapping[str, np.ndarray]]


@cache
def package_versions() -> dict[str, str]:
    found = {}
    for name in _PACKAGES.split():
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            found[name] = "not installed"
    return found


def _claim_partial(path: Path) -> Path:
    """A new, empty file beside `path`, that no other run has or will take."""
    path.parent.mkdir(parents=True, exist_ok=True)
    for number in itertools.count(1):
        suffix = f"-{number}" if number > 1 else ""
        partial = path.with_name(f"{path.stem.removesuffix('.partial')}.partial{suffix}.h5")
        try:
            partial.touch(exist_ok=False)
        except FileExistsError:
            continue
        break
    return partial


class Writer:
    """Writes to NAME.partial.h5, which becomes `path` only when the run is complete.

    Without a path the result stays in memory. Attributes that are tables are stored as JSON.
    What is written reaches the disk at `save` and `close`, which raise WriteError if it cannot.
    """

    @uninterrupted()
    def __init__(self, path: Path | None, attributes: Mapping[str, Any], *, plans: bool) -> None:
        self._path, self._plans = path, plans
        self.location: Path | io.BytesIO
        self._content: Any
        if path:
            try:
                with writing(path):
                    self.location = _claim_partial(path)
                    self._content = StagedFile(self.location)
            except OSError as error:
                raise InputError(
                    f"Cannot write {path}: {error.strerror}. Choose another --out."
                ) from None
        else:
            self.location = self._content = io.BytesIO()
        self.file = h5py.File(self._content, "w")
        # HDF5 would close it after Python has ended, and crash.
        self._close_file = weakref.finalize(self, self.file.close)
        self._datasets: dict[str, h5py.Dataset] = {}
        self._rows = {"": (0, 0), "warmup/": (0, 0)}
        self._steps_saved = False
        self.file.create_group("signals", track_order=True)
        self._append("time", 0, np.empty(0), "s")
        fixed = {"format_version": FORMAT_VERSION, "versions": package_versions()}
        self.annotate({**fixed, **attributes, "status": "partial", "message": _CUT_OFF})
        try:
            self.save()
        except WriteError:
            self.discard()
            raise

    @uninterrupted()
    def annotate(self, attributes: Mapping[str, Any]) -> None:
        _annotate(self.file, attributes)

    @uninterrupted()
    def save(self) -> None:
        self.file.flush()
        if self._path:
            _save(self._content, self._path)
            self._steps_saved = not self.empty

    @uninterrupted()
    def write(self, block: Block) -> None:
        part, decisions = "warmup/" if block.warmup else "", block.decisions
        row, step = self._rows[part]
        self._append(f"{part}time", row, block.time, "s")
        for name, column in block.signals.items():
            self._append(f"{part}signals/{name}", row, column.values, column.unit)
        control = {
            "time": (block.time[:: len(block.time) // len(decisions)], "s"),
            "status": (np.array([d.status for d in decisions], h5py.string_dtype()), ""),
            "iterations": (np.array([d.iterations for d in decisions]), ""),
            "setup_ms": (1e3 * np.array([d.setup_seconds for d in decisions]), "ms"),
            "solve_ms": (1e3 * np.array([d.solve_seconds for d in decisions]), "ms"),
        }
        if self._plans:
            for group, records in (
                ("plan", [d.plan for d in decisions]),
                ("forecast", block.forecasts),
            ):
                control |= {f"{group}/{name}": (table, "") for name, table in _tables(records)}
        for name, (values, unit) in control.items():
            self._append(f"{part}control/{name}", step, values, unit)
        for name, column in block.signals.items():
            if column.end is not None:
                self._datasets[f"{part}signals/{name}"].attrs["end"] = column.end
        self._rows[part] = (row + len(block.time), step + len(decisions))

    def _append(self, name: str, row: int, values: np.ndarray, unit: str) -> None:
        if name not in self._datasets:
            width = values.shape[1:]
            self._datasets[name] = self.file.create_dataset(
                name,
                (0, *width),
                values.dtype,
                maxshape=(None, *width),
                chunks=(len(values) or 1024, *width),  # one for each block
                fillvalue=np.nan if values.dtype.kind == "f" else None,
                rdcc_nbytes=0,  # a cache for each dataset would grow with the run
            )
            if unit:
                self._datasets[name].attrs["unit"] = unit
        self._datasets[name].resize(row + len(values), axis=0)
        # Text is empty until written, and slow to write.
        if values.dtype.kind != "O" or any(values):
            self._datasets[name][row:] = values

    @uninterrupted()
    def level(self) -> None:
        """Give all datasets the length of the blocks that were written whole."""
        for name, dataset in self._datasets.items():
            rows, steps = self._rows["warmup/" if name.startswith("warmup/") else ""]
            dataset.resize(
                steps if name.removeprefix("warmup/").startswith("control/") else rows, 0
            )

    @contextmanager
    def for_now(self) -> Iterator[None]:
        """Blocks that are written meanwhile are replaced by the next ones."""
        rows = dict(self._rows)
        try:
            yield
        finally:
            self._rows = rows

    @uninterrupted()
    def copy(self, attributes: Mapping[str, Any]) -> io.BytesIO:
        """The file as it is now, in memory, with these attributes."""
        self.file.flush()
        self._content.seek(0)
        copied = io.BytesIO(self._content.read())
        with h5py.File(copied, "r+") as file:
            _annotate(file, attributes)
        return copied

    @uninterrupted()
    def discard(self) -> None:
        self._close_file()
        if isinstance(self.location, Path):
            self._content.close()
            self.location.unlink()

    @property
    def empty(self) -> bool:
        return not any(rows for rows, _ in self._rows.values())

    @uninterrupted()
    def close(self, failure: str = "") -> Path | None:
        """Return where the result now is. A failure before the first step leaves no file.

        After a failure, a full disk raises nothing more: the file keeps what was last saved.
        """
        self.annotate({"status": "partial" if failure else "complete", "message": failure})
        if not (self._path and isinstance(self.location, Path)):
            self._close_file()
            return None
        if failure and self.empty:
            self.discard()
            return None
        names = [*(f"/{name}" for name in self._datasets), *(f"@{k}" for k in self.file.attrs)]
        names.remove("@format_version")
        self.annotate({checksums.ATTRIBUTE: checksums.of_content(self.file, names)})
        self._close_file()
        try:
            with closing(self._content):
                _seal(self._content)
                _save(self._content, self._path, durable=True)
        except WriteError as error:
            if self._steps_saved:
                error.path = self.location
            else:
                self.location.unlink()
            if not failure:
                raise
            return error.path
        if not failure:
            with writing(self._path):
                move(self.location, self._path)
            self.location = self._path
        return self.location


def amend(path: Path, attributes: Mapping[str, Any]) -> None:
    """Set attributes of a run that a `Writer` has closed."""
    with uninterrupted(), StagedFile(path) as content:
        content.tampered = not is_intact(content)  # type: ignore[arg-type]
        _save(content, path)
        content.truncate(content.seek(0, os.SEEK_END) - SEAL_LENGTH)
        with h5py.File(content, "r+") as file:
            _annotate(file, attributes)
            earlier = json.loads(file.attrs[checksums.ATTRIBUTE])
            new = checksums.of_content(file, [f"@{name}" for name in attributes])
            _annotate(file, {checksums.ATTRIBUTE: earlier | new})
        _seal(content)  # type: ignore[arg-type]
        _save(content, path, durable=True)


def _seal(content: IO[bytes]) -> None:
    """HDF5 passes over what follows the end of its file."""
    content.write(seal_of(content, content.seek(0, os.SEEK_END)))


def _save(content: StagedFile, name: Path, *, durable: bool = False) -> None:
    if content.tampered:
        raise WriteError(f"{name} was damaged while it was being written. Run it again.")
    try:
        content.save(durable=durable)
    except OSError as error:
        raise WriteError.of(name, error.strerror) from None


def _annotate(file: h5py.File, attributes: Mapping[str, Any]) -> None:
    for name, value in attributes.items():
        file.attrs[name] = json.dumps(value) if isinstance(value, dict | list) else value


def _tables(records: Sequence[Mapping[str, np.ndarray]]) -> list[tuple[str, np.ndarray]]:
    """One array for each name, with NaN at the steps that lack it."""
    tables: dict[str, np.ndarray] = {}
    for step, record in enumerate(records):
        for name, values in record.items():
            if name not in tables:
                tables[name] = np.full((len(records), *np.shape(values)), np.nan)
            tables[name][step] = values
    return list(tables.items())
