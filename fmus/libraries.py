"""The Modelica libraries that a model needs, and where they are."""

import hashlib
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from fmus.errors import BuildError
from fmus.sources import PACKAGE_FILE, SourceFile, used_packages

_WELL_KNOWN = {"Modelica", "Buildings", "IDEAS", "IBPSA", "AixLib", "BuildingSystems"}
_USES = re.compile(r"\buses\s*\(((?:[^()]|\([^()]*\))*)\)")
_VERSION = re.compile(r'(\w+)\s*\(\s*version\s*=\s*"([^"]*)"')
# What shapes an FMU, besides the files that it takes into its resources.
_CODE = (".mo", ".order", ".c", ".h", ".a", ".so")


def name_of(library: Path) -> str:
    """A library's folder or file may carry its version, as in "Modelica 4.0.0"."""
    return library.name.removesuffix(".mo").partition(" ")[0]


def top_file(library: Path) -> Path:
    return library / PACKAGE_FILE if library.is_dir() else library


def needed(files: Sequence[SourceFile]) -> dict[str, str]:
    """The libraries that these files use and do not hold, with the version that they ask for."""
    declared = {k: v for file in files for k, v in _declared(file.text).items()}
    names = used_packages(files) & (_WELL_KNOWN | declared.keys())
    return {name: declared.get(name, "") for name in sorted(names)}


def resolve(files: Sequence[SourceFile], given: Sequence[Path]) -> list[Path]:
    """The given libraries, and those that they and the files need.

    These are looked for beside the given ones, on MODELICAPATH and among OpenModelica's own.
    """
    found = {name_of(library): library for path in given for library in _given(path)}
    places = [library.parent for library in found.values()] + _search_path()
    own = {name_of(Path(file.name.partition("/")[0])) for file in files}
    wanted = [(name, version, files[0].path) for name, version in needed(files).items()]
    wanted += [(k, v, files[0].path) for file in files for k, v in _declared(file.text).items()]
    wanted += [(name, "", library) for name, library in found.items()]
    required, followed = {*needed(files), "Modelica"}, set(own)
    for name, version, user in wanted:  # which grows
        if name in followed:
            continue
        followed.add(name)
        if library := found.get(name) or _find(name, version, places):
            found[name] = library
            text = top_file(library).read_text("utf-8", errors="replace")
            wanted += [(k, v, library) for k, v in _declared(text).items()]
        elif name in required:
            raise BuildError(
                f"{user} needs the library {f'{name} {version}'.strip()}, which was not found. "
                "Give its folder with --library PATH."
            )
    return [library for name, library in found.items() if name not in own]


def digest(libraries: Sequence[Path]) -> str:
    """Of their code, so that an edit to a library gives a new FMU."""
    total = hashlib.sha256()
    for library in libraries:
        for path in sorted(library.rglob("*")) if library.is_dir() else [library]:
            if path.suffix in _CODE and path.is_file():
                total.update(path.relative_to(library.parent).as_posix().encode())
                total.update(hashlib.sha256(path.read_bytes()).digest())
    return total.hexdigest()


def _declared(text: str) -> dict[str, str]:
    return {
        name: version for uses in _USES.findall(text) for name, version in _VERSION.findall(uses)
    }


def _given(path: Path) -> list[Path]:
    """A library's folder, its package.mo or its one file; or a folder of libraries."""
    path = Path(os.path.abspath(path.parent if path.name == PACKAGE_FILE else path))
    found = [path] if _is_library(path) else list(_libraries_in(path))
    if not found:
        raise BuildError(
            f"{path} {'holds no Modelica library' if path.exists() else 'does not exist'}. "
            f"Give --library the folder that has the library's {PACKAGE_FILE}."
        )
    # The standard library's repository also holds its tests and its reference.
    return [
        k for k in found if k == path or not name_of(k).startswith(("ModelicaTest", "Obsolete"))
    ]


def _is_library(path: Path) -> bool:
    return top_file(path).is_file() and top_file(path).suffix == ".mo"


def _libraries_in(folder: Path) -> Iterator[Path]:
    if folder.is_dir() and not _is_library(folder):
        yield from filter(_is_library, sorted(folder.iterdir()))


def _search_path() -> list[Path]:
    listed = [os.environ.get(key, "") for key in ("MODELICAPATH", "OPENMODELICALIBRARY")]
    folders = [Path(p) for text in listed for p in text.split(os.pathsep) if p]
    return [*folders, Path(os.environ.get("APPDATA") or Path.home(), ".openmodelica", "libraries")]


def _find(name: str, version: str, places: Sequence[Path]) -> Path | None:
    """The version that is asked for, or else the latest in the first place that has one."""
    offered = [
        k for place in places for k in reversed(list(_libraries_in(place))) if name_of(k) == name
    ]
    exact = [k for k in offered if version and k.name.startswith(f"{name} {version}")]
    return next(iter(exact + offered), None)
