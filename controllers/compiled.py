"""Compiling functions with Numba, and keeping the machine code on disk."""

import hashlib
import logging
import pickle
import warnings
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}
_INTERNAL: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
Function = TypeVar("Function", bound=Callable[..., Any])
log = logging.getLogger(__name__)


def kernel(function: Function) -> Function:
    """Compile a function on first use, and keep the machine code on disk."""
    # Numba watches only the function's own file, but kernels call across files.
    function.__qualname__ += f"_{_digest_of(Path(function.__code__.co_filename).parent)}"
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        warnings.warn(
            "The solver has no folder to keep its compiled code in, so each process compiles it "
            "again. Set NUMBA_CACHE_DIR to a writable folder.",
            stacklevel=1,
        )
        return numba.njit(**_OPTIONS)(function)
    with suppress(AttributeError):  # another Numba may keep its cache otherwise, and unchecked
        compiled._cache._cache_file = _CheckedFiles(compiled._cache._cache_file)
    return compiled


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return numba.njit(**_INTERNAL)(function)


def helper(function: Function) -> Function:
    """Compile a short function into the kernels that call it."""
    return numba.njit(forceinline=True, **_INTERNAL)(function)


def either_side(function: Function) -> Function:
    """A function that stays Python for calls from Python, and is compiled into kernels."""
    return register_jitable(forceinline=True, **_INTERNAL)(function)


@cache
def _digest_of(folder: Path) -> str:
    sources = b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(sources).hexdigest()[:8]


class _CheckedFiles:
    """Numba's cache files with a checksum, as Numba would stop at damaged ones, or run them."""

    def __init__(self, files: Any) -> None:
        self._files = files

    def __getattr__(self, name: str) -> Any:
        return getattr(self._files, name)

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # a damaged pickle can raise anything
            if (entry := self._files.load(key)) is None:
                return None
            checksum, content = entry
            if checksum == zlib.crc32(content):
                # Two processes that save at once can give one file to two signatures.
                saved_key, data = pickle.loads(content)
                return data if saved_key == key else None
        log.info("A file of compiled code is damaged, and is made anew.")
        with suppress(OSError):
            self._files.flush()
        return None

    def save(self, key: Any, data: Any) -> None:
        content = self._files._dump((key, data))
        with suppress(Exception):  # on a full disk, say: the next process compiles it again
            self._files.save(key, (zlib.crc32(content), content))
