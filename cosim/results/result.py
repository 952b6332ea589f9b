"""Reading a stored run."""

import io
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

from cosim.digests import has_seal, is_intact
from cosim.errors import InputError
from cosim.results import checksums, layout
from cosim.results.store import FORMAT_VERSION

_TABLES = (
    "experiment",
    "kpis",
    "solver",
    "facts",
    "layout",
    "notes",
    "versions",
    "fmu_sha256",
    "origin",
    "keys_read",
)


@contextmanager
def opened(source: Path | io.BytesIO) -> Iterator[h5py.File]:
    """A run's file, checked against its checksums if it has any."""
    sealed = isinstance(source, Path) and _is_sealed(source)
    try:
        file = h5py.File(source, "r", locking=False)
    except OSError:
        raise InputError(
            f"{source} is not an HDF5 file, or is damaged. Give a file that `cosim run` wrote."
        ) from None
    with file:
        try:
            _require_our_format(file, source)
            if not sealed and (part := checksums.first_changed(file)):
                raise InputError(
                    f"{source} is damaged: {part} is not as it was written. Run it again; or, if "
                    f'you changed it, delete the attribute "{checksums.ATTRIBUTE}".'
                )
            yield file
        except InputError:
            raise
        except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
            raise InputError(f"{source} is damaged: {error}. Run it again.") from None


def _is_sealed(path: Path) -> bool:
    """A broken seal is refused here, as HDF5 can hang or crash on a damaged file."""
    if not path.is_file():
        raise InputError(f"{path} is not a file. Give the .h5 file that `cosim run` wrote.")
    try:
        with path.open("rb") as file:
            if not has_seal(file):
                return False
            if is_intact(file):
                return True
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    raise InputError(f"{path} is damaged: it does not match its checksum. Run it again.")


def _require_our_format(file: h5py.File, source: Path | io.BytesIO) -> None:
    version = file.attrs.get("format_version")
    if version is None or "experiment" not in file.attrs:
        raise InputError(f"{source} is no result of building-cosim. Give one of `cosim run`.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{source} has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade building-cosim."
        )


def read_attributes(file: h5py.File) -> dict[str, Any]:
    return {k: json.loads(v) if k in _TABLES else v for k, v in file.attrs.items()}


def read_arrays(group: h5py.Group) -> dict[str, np.ndarray]:
    """All datasets below a group, by their relative paths."""
    arrays: dict[str, np.ndarray] = {}
    for name, item in group.items():
        if isinstance(item, h5py.Group):
            arrays |= {f"{name}/{inner}": values for inner, values in read_arrays(item).items()}
        else:
            arrays[name] = (item.asstr() if item.dtype.kind == "O" else item)[:]
    return arrays


def _frame(group: h5py.Group | None) -> pd.DataFrame:
    if group is None:
        return pd.DataFrame(index=pd.Index([], dtype=float, name="time"))
    time, signals = group["time"][:], read_arrays(group["signals"])
    # A killed writer may have left some signals longer than others.
    rows = min(map(len, [time, *signals.values()]))
    index = pd.Index(time[:rows], name="time")
    return pd.DataFrame({name: values[:rows] for name, values in signals.items()}, index)


class Result:
    """One run, as `cosim.run` and `cosim.load` return it.

    Attributes:
        kpis: The figures of merit over the period, without its warm-up. A name ends in its unit, as
            `heat_kwh` and `discomfort_kh` (K·h) do.
        signals: A DataFrame with a row for each coupling step, by its start in seconds since the
            start of the year.
        warmup: The same for the warm-up.
        units: The unit of each column of these two.
        solver: The numbers of solves and fallbacks, and the median time in ms, warm-up included.
        experiment: Every key of the experiment, defaults included. `cosim.run` takes it again.
        facts: What the keys came to, such as the heat pump's size in kW.
        layout: The plant's zones and commands, as a `controllers.Layout`.
        notes: What was assumed, filled in or ignored on the way.
        versions: The versions of the packages that made it.
        status: "complete" or "partial".
        message: Why a partial run stopped.
        path: The HDF5 file, or None if the run is in memory.
    """

    def __init__(self, source: Path | io.BytesIO) -> None:
        self.path = source if isinstance(source, Path) else None
        self._source = source.resolve() if isinstance(source, Path) else source
        self._written = self._modified()
        with opened(source) as file:
            attributes = read_attributes(file)
            self.signals = _frame(file)
            self.warmup = _frame(file.get("warmup"))
            self.units: dict[str, str] = {k: v.attrs["unit"] for k, v in file["signals"].items()}
            self.kpis: dict[str, float] = attributes.get("kpis", {})
            self.solver: dict[str, float] = attributes.get("solver", {})
            self.experiment: dict[str, Any] = attributes["experiment"]
            self.facts: dict[str, Any] = attributes["facts"]
            self.layout = (
                layout.restored(attributes["layout"])
                if "layout" in attributes
                else layout.of_release_1(self.units)
            )
            self.notes: list[str] = attributes["notes"]
            self.versions: dict[str, str] = attributes["versions"]
            self.status: str = attributes["status"]
            self.message: str = attributes["message"]

    def _modified(self) -> int | None:
        source = self._source
        return source.stat().st_mtime_ns if isinstance(source, Path) and source.exists() else None

    @cached_property
    def control(self) -> dict[str, np.ndarray]:
        # Plans outweigh all else, so they are read only when asked for.
        """Arrays with a row for each control step, by names such as "status" or "plan/temp_air"."""
        if self._modified() != self._written:
            raise InputError(f"{self.path} has changed since it was loaded. Load it again.")
        with opened(self._source) as file:
            return read_arrays(file["control"]) if "control" in file else {}

    def __repr__(self) -> str:
        return f"<Result {self.experiment['name']!r}, {self.status}, {self.kpis}>"


def load(path: str | os.PathLike) -> Result:
    """Open a stored run, whole or partial.

    Args:
        path: The HDF5 file that `cosim run` or `cosim.run` wrote, in this release or an earlier
            one.

    Returns:
        The `Result`.

    Raises:
        InputError: The file is missing or damaged, or is no run of ours.
    """
    return Result(Path(path))
