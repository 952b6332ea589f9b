"""Seeing what a plug-in's results depend on: the modules that it imports and the files it opens.

Python tells an audit hook of each file that it opens. A file counts as a plug-in's if the
plug-in's code is on the stack then. The record lasts as long as the process, since what a plug-in
has once read it may keep.
"""

import ast
import importlib.util
import os
import sys
import sysconfig
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from types import FrameType
from typing import Any

from cosim.digests import file_digest, file_stamp
from fmus.cache import folder as fmu_cache

OUR_PACKAGES = ("controllers", "cosim", "emulators", "fmus")
# In place of a digest: there is no one content that the result is known to be of.
UNKNOWN = "unknown"
_ABSENT = "absent"

# Each reader is a plug-in's module by its name, or a source file that was loaded for it.
_used_by: dict[str, set[str]] = {}
_as_first_read: dict[str, tuple[tuple[int, ...], str]] = {}
_written: set[str] = set()
_own_packages: list[str] = []
_this_thread = threading.local()


def content_of(file: str) -> str:
    try:
        return file_digest(Path(file)) if os.path.isfile(file) else _ABSENT
    except OSError:
        return UNKNOWN


def version_of(package: str) -> str:
    """Of the installed package that is imported under this name."""
    with suppress(metadata.PackageNotFoundError):
        return metadata.version(package)
    return ", ".join(sorted(map(metadata.version, _distributions().get(package, []))))


_distributions = cache(metadata.packages_distributions)


def was_written(file: str) -> bool:
    """Whether a plug-in has written the file, or made it or its folder as a temporary one."""
    path = Path(os.path.abspath(file))
    return any(str(place) in _written for place in (path, *path.parents))


@contextmanager
def importing(name: str, file: Path | None = None) -> Iterator[None]:
    """Watch the plug-in `name` from its import on. `file` is its source, if it is not installed."""
    _install_hook()
    used = _used_by.setdefault(name, set())
    if file:
        _used_by[str(file)] = used
        used.update(f"import {module}" for module in _imports_of(str(file)))
    else:
        used.add(f"import {name}")
        if spec := name not in sys.modules and importlib.util.find_spec(name.partition(".")[0]):
            _own_packages.extend(spec.submodule_search_locations or [str(spec.origin)])
    _this_thread.importing = name
    try:
        yield
    finally:
        _this_thread.importing = None


def dependencies(name: str) -> dict[str, str]:
    """What the plug-in has used so far: "file PATH", "package NAME" or "server ADDRESS"."""
    found, seen, waiting = {}, set(), list(_used_by.get(name, ()))
    while waiting:
        if (used := waiting.pop()) in seen:
            continue
        seen.add(used)
        kind, _, what = used.partition(" ")
        if kind == "import":
            source = getattr(sys.modules.get(what), "__file__", None)
            package = what.partition(".")[0]
            if not source or package in (*OUR_PACKAGES, *sys.stdlib_module_names):
                continue
            if _is_installed(source):
                found[f"package {package}"] = version_of(package)
            else:
                waiting.append(f"file {source}")
        elif kind == "file":
            # One that we did not see being read was imported earlier, as by a notebook.
            stamp, digest = _as_first_read.get(what, ((), UNKNOWN))
            found[used] = digest if stamp == file_stamp(Path(what)) else UNKNOWN
            waiting += _used_by.get(what, ())
        else:
            found[used] = UNKNOWN
    return found


@cache
def _install_hook() -> None:
    sys.addaudithook(_audit)


def _audit(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in ("open", "socket.connect", "tempfile.mkdtemp"):
        return
    if getattr(_this_thread, "busy", False) or not (reader := _reader(sys._getframe(1))):
        return
    _this_thread.busy = True  # as we open files too
    try:
        if event == "socket.connect":
            _used_by[reader].add(f"server {arguments[1]}")
        elif event == "tempfile.mkdtemp":
            _written.add(os.path.abspath(os.fsdecode(arguments[0])))
        elif not isinstance(arguments[0], int):
            _opened(reader, os.fsdecode(arguments[0]), flags=arguments[2])
    finally:
        _this_thread.busy = False


def _reader(frame: FrameType | None) -> str | None:
    while frame and frame.f_code.co_filename not in _used_by:
        frame = frame.f_back
    return frame.f_code.co_filename if frame else getattr(_this_thread, "importing", None)


def _opened(reader: str, file: str, flags: int) -> None:
    if _is_installed(file) or was_written(file):
        return
    if flags & os.O_WRONLY or (flags & os.O_RDWR and flags & (os.O_TRUNC | os.O_EXCL)):
        _written.add(os.path.abspath(file))
    elif file.endswith(".pyc") and "__pycache__" in file:
        source = importlib.util.source_from_cache(file)
        _note_read(reader, source)
        # Python knows a source by its size and its second, so such bytecode may be of another.
        if os.stat(file).st_mtime < os.stat(source).st_ctime + 2:
            raise FileNotFoundError(file)
    elif "__pycache__" not in file and (os.path.isfile(file) or not os.path.exists(file)):
        _note_read(reader, file)


def _note_read(reader: str, file: str) -> None:
    _used_by[reader].add(f"file {file}")
    if file not in _as_first_read:
        _as_first_read[file] = file_stamp(Path(file)), content_of(file)
        if file.endswith(".py"):
            _used_by.setdefault(file, set()).update(f"import {m}" for m in _imports_of(file))


def _imports_of(file: str) -> Iterator[str]:
    """Python opens no file for a module that is loaded already, so the source is asked."""
    with suppress(OSError, SyntaxError, ValueError):
        for node in ast.walk(ast.parse(Path(file).read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                yield from (node.module, *(f"{node.module}.{alias.name}" for alias in node.names))


def _is_installed(file: str) -> bool:
    """Whether it belongs to Python, a library, the system or us, and not to the plug-in."""
    path = Path(os.path.abspath(file))
    if any(map(path.is_relative_to, _own_packages)):
        return False
    libraries = {"site-packages", "dist-packages"}.intersection(path.parts)
    return bool(libraries) or any(map(path.is_relative_to, (*_system_folders(), fmu_cache())))


@cache
def _system_folders() -> list[Path]:
    ours = [Path(__file__).parents[2] / package for package in OUR_PACKAGES]
    return [*ours, *map(Path, (sysconfig.get_path("stdlib"), "/proc", "/sys"))]
