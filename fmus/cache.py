"""Build FMUs on first use, into a per-user cache keyed by content."""

import hashlib
import importlib.util
import logging
import os
import platform
import re
import sys
from collections.abc import Callable, Sequence
from functools import cache, partial
from pathlib import Path

import platformdirs

from fmus.errors import BuildError
from fmus.sources import LIBRARY, SourceFile, collect

BUNDLED = (
    "RadiatorHouse",
    "FloorHouse",
    "HeatPump",
    "TableHeatPump",
    "TwoZoneHouse",
    "StratifiedTank",
    "ReversibleHeatPump",
    "TableReversibleHeatPump",
)
_TOOLS = ("casadi", "fmpy", "rumoca")
_SEAL_LENGTH = 64

log = logging.getLogger("fmus")


def build(
    source: str | Path,
    model: str,
    out: str | Path | None = None,
    *,
    compiler: str = "cosim",
    libraries: Sequence[str | Path] = (),
) -> Path:
    """Export a Modelica model as an FMI 2.0 FMU, or find it in the cache.

    Args:
        source: A .mo file, a package folder or its package.mo. It may use `BuildingCosim`.
        model: The model's full name, such as "MyPackage.House".
        out: Where to write the FMU. Without it, the file in the cache is returned.
        compiler: "cosim", or "openmodelica" for a model with events or with libraries.
        libraries: For OpenModelica, the folders of libraries such as Modelica or Buildings.

    Returns:
        The path of the FMU.

    Raises:
        BuildError: The model cannot be exported, or the FMU cannot be written.
    """
    if not re.fullmatch(r"[A-Za-z_]\w*(\.[A-Za-z_]\w*)*", model, flags=re.ASCII):
        raise BuildError(f"{model!r} is not a model name. Write it as in MyPackage.House.")
    files = collect(Path(source))
    target = None if out is None else _checked_target(Path(out))
    key, export, is_current = _recipe(files, model, compiler, [Path(p) for p in libraries])
    entry = folder() / f"{model}-{key[:20]}.fmu"
    content = _read_entry(entry, key)
    if content and not is_current(content):
        entry.unlink(missing_ok=True)
        content = None
    content = content or _build_entry(entry, key, export, model)
    if target is None:
        return entry
    try:
        _write_atomically(target, content, f".{target.name}.{os.urandom(6).hex()}.part")
    except OSError as error:
        raise BuildError(f"Cannot write {target}: {error.strerror}.") from error
    return target


def bundled(name: str) -> Path:
    """Build a model of our Modelica library as an FMU, or find it in the cache.

    Args:
        name: The model's name in the package `BuildingCosim`, such as "RadiatorHouse" or
            "HeatPump".

    Returns:
        The path of the FMU in the cache.

    Raises:
        BuildError: There is no such model, or it cannot be compiled.
    """
    if name not in BUNDLED:
        raise BuildError(f"There is no bundled FMU {name!r}. Choose from {', '.join(BUNDLED)}.")
    return build(LIBRARY, f"{LIBRARY.name}.{name}")


def _checked_target(out: Path) -> Path:
    if "\0" in str(out):
        raise BuildError(f"{str(out)!r} is not a file name.")
    if os.path.isdir(out):
        raise BuildError(f"{out} is a folder. Give the name of the file, such as House.fmu.")
    if out.suffix == ".mo":
        raise BuildError(f"Will not write an FMU over a Modelica file, {out}. End it in .fmu.")
    if os.path.exists(out) and not is_replaceable(out):
        raise BuildError(f"{out} exists and is no FMU that was built here. Give another name.")
    return out


def is_replaceable(path: Path) -> bool:
    """Whether the file is empty, or an FMU that ends in our checksum."""
    try:
        content = path.read_bytes() if path.is_file() else b"?"
    except OSError:
        return False
    return not content or bool(re.fullmatch(rb"@\0[0-9a-f]+", content[-_SEAL_LENGTH - 2 :]))


def folder() -> Path:
    chosen = os.environ.get("COSIM_CACHE_DIR")
    base = chosen or platformdirs.user_cache_dir("building-cosim", appauthor=False)
    return Path(os.path.abspath(os.path.expanduser(base))) / "fmus"


def _recipe(
    files: list[SourceFile], model: str, compiler: str, given: list[Path]
) -> tuple[str, Callable[[], bytes], Callable[[bytes], bool]]:
    """The FMU's key in the cache, how it is made, and whether one that was made still holds."""
    if compiler == "openmodelica":
        from fmus import libraries, openmodelica

        try:
            found = libraries.resolve(files, given)
            # The place counts too, as the files that the model reads lie relative to it.
            places = [str(path) for path in (files[0].path, *found)]
            key = _key(files, model, openmodelica.version(), libraries.digest(found), *places)
        except OSError as error:
            raise BuildError(f"Cannot read {error.filename}: {error.strerror}.") from error
        export = partial(openmodelica.export, files, found, model)
        return key, export, openmodelica.holds_current_files
    if compiler != "cosim":
        raise BuildError(f"There is no compiler {compiler!r}. Choose cosim or openmodelica.")
    if given:
        raise BuildError("Only OpenModelica reads libraries. Add --compiler openmodelica.")
    from fmus.export import export as own

    return _key(files, model), partial(own, files, model), lambda content: True


def _key(files: list[SourceFile], model: str, *more: str) -> str:
    parts = [model, _exporter_key(), *more, *(part for f in files for part in (f.name, f.text))]
    return hashlib.sha256(repr(parts).encode()).hexdigest()


@cache
def _exporter_key() -> str:
    """A digest of all that shapes an FMU, but for the compiler: a warm cache needs none."""
    digest = hashlib.sha256()
    here = Path(__file__).parent
    for pattern in ("*.py", "export/*.py", "c/*.[ch]"):
        for path in sorted(here.glob(pattern)):
            digest.update(path.read_bytes())
    system = [sys.platform, platform.machine(), sys.maxsize, platform.libc_ver()]
    digest.update(repr([system, [_version(tool) for tool in _TOOLS]]).encode())
    return digest.hexdigest()


def _version(tool: str) -> str:
    # Importing importlib.metadata takes longer than all else on a warm cache.
    spec = importlib.util.find_spec(tool)
    if spec is None or spec.origin is None:
        raise BuildError(f"The export needs {tool}. Reinstall building-cosim with pip.")
    records = list(Path(spec.origin).parent.parent.glob(f"{tool}-*.dist-info"))
    if len(records) == 1:
        return records[0].stem.removeprefix(f"{tool}-")
    from importlib import metadata

    return metadata.version(tool)


def _seal(body: bytes, key: str) -> bytes:
    return hashlib.sha256(key.encode() + body).hexdigest().encode()


def _sealed(archive: bytes, key: str) -> bytes:
    """Store a checksum as the zip comment, whose length is an archive's last two bytes."""
    body = archive[:-2] + _SEAL_LENGTH.to_bytes(2, "little")
    return body + _seal(body, key)


def _read_entry(entry: Path, key: str) -> bytes | None:
    """The entry's bytes, or None if it is missing or damaged."""
    try:
        content = entry.read_bytes()
    except OSError:
        return None
    return content if content[-_SEAL_LENGTH:] == _seal(content[:-_SEAL_LENGTH], key) else None


def _build_entry(entry: Path, key: str, export: Callable[[], bytes], model: str) -> bytes:
    from filelock import FileLock

    try:
        locks = entry.parent / "locks"
        locks.mkdir(parents=True, exist_ok=True)
        with FileLock(locks / f"{entry.stem}.lock"):
            if content := _read_entry(entry, key):  # another process was first
                return content
            if entry.exists():
                log.warning("The cached FMU %s is damaged and will be rebuilt.", entry)
            log.info("Building %s ...", model)
            content = _sealed(export(), key)
            # The lock allows a fixed name, so what a killed process left is written over.
            _write_atomically(entry, content, f"{entry.stem}.part")
            return content
    except OSError as error:
        raise BuildError(
            f"Cannot write to the FMU cache {entry.parent}: {error.strerror}. "
            "Set COSIM_CACHE_DIR to a folder you can write to."
        ) from error


def _write_atomically(path: Path, content: bytes, partial_name: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_name(partial_name)
    try:
        unfinished.write_bytes(content)
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)
