"""Knowing a file by its content."""

import hashlib
from collections.abc import Callable, Hashable
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")
MOST_REMEMBERED = 8
_remembered: dict[Hashable, Any] = {}


def file_digest(path: Path) -> str:
    status = path.stat()
    return _digest(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@lru_cache(maxsize=256)
def _digest(path: Path, *changes: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def remembered(path: Path | None, options: Hashable, read: Callable[[], T]) -> T:
    """What `read` gave for this content and these options, as a sweep's cases share their files."""
    key = (path and file_digest(path), options)
    value = _remembered[key] = _remembered.pop(key) if key in _remembered else read()
    if len(_remembered) > MOST_REMEMBERED:
        del _remembered[next(iter(_remembered))]
    return value
