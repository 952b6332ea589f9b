"""The checksums of a run's content, which still hold after another program has added to it."""

import json
import zlib
from collections.abc import Iterable

import h5py
import numpy as np

ATTRIBUTE = "checksums"
_ROWS_AT_ONCE = 2**14


def of_content(file: h5py.File, names: Iterable[str]) -> dict[str, int]:
    """CRC-32 by name: "/path" for a dataset's values, and "@name" for a root attribute."""
    return {
        name: _of_dataset(file[name]) if name[0] == "/" else _of_text([file.attrs[name[1:]]])
        for name in names
    }


def first_changed(file: h5py.File) -> str | None:
    """The name of a part that is not as it was written."""
    for name, checksum in json.loads(file.attrs.get(ATTRIBUTE, "{}")).items():
        present = name in file if name[0] == "/" else name[1:] in file.attrs
        if not present or of_content(file, [name])[name] != checksum:
            return name.lstrip("@")
    return None


def _of_text(values: Iterable[object]) -> int:
    return zlib.crc32("\0".join(map(str, values)).encode(errors="replace"))


def _of_dataset(dataset: h5py.Dataset) -> int:
    if dataset.dtype.kind == "O":
        return _of_text(dataset.asstr()[:])
    checksum = 0
    for first in range(0, len(dataset), _ROWS_AT_ONCE):
        rows = np.ascontiguousarray(dataset[first : first + _ROWS_AT_ONCE])
        checksum = zlib.crc32(rows.data, checksum)
    return checksum
