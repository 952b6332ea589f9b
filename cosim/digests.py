"""Knowing a file by its content, and telling whether that is as it was written."""

import hashlib
import os
import time
import zlib
from collections.abc import Callable, Hashable
from functools import lru_cache
from pathlib import Path
from typing import IO, Any, TypeVar

T = TypeVar("T")
MOST_REMEMBERED = 8
# Some file systems keep times to 2 s, so that a second change within them leaves no trace.
_SETTLED_SECONDS = 2.5
_SEAL_START = b"\nbuilding-cosim crc32 "
SEAL_LENGTH = len(_SEAL_START) + 8
_remembered: dict[Hashable, Any] = {}


def file_stamp(path: Path) -> tuple[int, ...]:
    """It differs after a change, also after one that was undone. Empty if there is no file."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return ()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def file_digest(path: Path) -> str:
    stamp = file_stamp(path)
    settled = stamp and time.time() - max(stamp[2:]) / 1e9 > _SETTLED_SECONDS
    return _known_digest(path, stamp) if settled else _digest(path)


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@lru_cache(maxsize=1024)
def _known_digest(path: Path, stamp: tuple[int, ...]) -> str:
    return _digest(path)


def remembered(path: Path | None, options: Hashable, read: Callable[[], T]) -> T:
    """What `read` gave for this content and these options, as a sweep's cases share their files."""
    stamp = path and file_stamp(path)
    key = (path and file_digest(path), options)
    value = _remembered.pop(key) if key in _remembered else read()
    if stamp == (path and file_stamp(path)):  # or it may be of other content
        _remembered[key] = value
    if len(_remembered) > MOST_REMEMBERED:
        del _remembered[next(iter(_remembered))]
    return value


def seal_of(file: IO[bytes], length: int) -> bytes:
    """A line with the checksum of a file's first `length` bytes, to be written after them."""
    checksum = file.seek(0)
    while chunk := file.read(min(2**20, length - file.tell())):
        checksum = zlib.crc32(chunk, checksum)
    return _SEAL_START + b"%08x" % checksum


def has_seal(file: IO[bytes]) -> bool:
    file.seek(max(0, file.seek(0, os.SEEK_END) - SEAL_LENGTH))
    return file.read().startswith(_SEAL_START)


def is_intact(file: IO[bytes]) -> bool:
    """Whether the file ends in the seal of all that comes before."""
    return has_seal(file) and seal_of(file, file.tell() - SEAL_LENGTH) == file.read()
