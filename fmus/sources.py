"""Find and read the Modelica files that a build depends on."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from fmus.errors import BuildError

LIBRARY = Path(__file__).parent / "modelica" / "BuildingCosim"
PACKAGE_FILE = "package.mo"

COMMENT = r"//[^\n]*|/\*.*?\*/"
STRING = r'"(?:[^"\\]|\\.)*"'
QUOTED_NAME = r"'(?:[^'\\]|\\.)*'"
CLASS_WORDS = ("block", "class", "connector", "function", "model", "package", "record", "type")


class SourceFile(NamedTuple):
    name: str  # relative to the folder that holds its top-level class, with forward slashes
    path: Path
    text: str


def collect(source: Path) -> list[SourceFile]:
    """Read `source` (its whole package, if it is part of one) and the classes it names.

    A class `X` that the files use but do not define is looked for beside them, as `X.mo` or
    `X/package.mo`. The bundled library is found the same way. Other files are not read.
    """
    try:
        root = _root(source)
        files = _read(root)
        if root == LIBRARY:
            return files
        others = {LIBRARY.name: LIBRARY}
        for entry in sorted(root.parent.iterdir()):
            if entry.suffix == ".mo" and entry.name != PACKAGE_FILE:
                others[entry.stem] = entry
            elif os.path.isfile(entry / PACKAGE_FILE):
                others[entry.name] = entry
        others.pop(root.stem, None)
        while wanted := sorted(_undefined_names(files) & others.keys()):
            for name in wanted:
                files += _read(others.pop(name))
        return files
    except OSError as error:
        raise BuildError(f"Cannot read {error.filename or source}: {error.strerror}.") from error


def _root(source: Path) -> Path:
    """The file or package folder of the top-level class that `source` belongs to."""
    if not source.exists():
        raise BuildError(f"{source} does not exist. Give a .mo file or a package folder.")
    root = Path(os.path.abspath(source))
    if root.is_dir() and not (root / PACKAGE_FILE).is_file():
        raise BuildError(f"The folder {source} has no {PACKAGE_FILE}. Give a .mo file in it.")
    if not root.is_dir() and root.suffix != ".mo":
        raise BuildError(f"{source} is not a Modelica file. Give a .mo file or a package folder.")
    if root.name == PACKAGE_FILE:
        root = root.parent
    while (root.parent / PACKAGE_FILE).is_file() and _is_within(root):
        root = root.parent
    return root


def _is_within(path: Path) -> bool:
    text = _text(path / PACKAGE_FILE if path.is_dir() else path)
    return re.match(r"\s*within\s+[\w']", _code(text)) is not None


def _read(root: Path) -> list[SourceFile]:
    return [
        SourceFile(path.relative_to(root.parent).as_posix(), path, _text(path))
        for path in _members(root)
    ]


def _members(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    members = [path / PACKAGE_FILE]
    for entry in sorted(path.iterdir()):
        is_class_file = entry.suffix == ".mo" and entry.name != PACKAGE_FILE
        if not entry.name.startswith(".") and (is_class_file or (entry / PACKAGE_FILE).is_file()):
            members += _members(entry)
    return members


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig")
    except UnicodeDecodeError as error:
        raise BuildError(f"{path} is not UTF-8 text. Save it as UTF-8.") from error


def _code(text: str) -> str:
    return re.sub(f"{COMMENT}|{STRING}|{QUOTED_NAME}", " ", text, flags=re.DOTALL)


def used_packages(files: Sequence[SourceFile]) -> set[str]:
    """The undefined names that the files look into, as in `X.y`."""
    dotted = {name for file in files for name in re.findall(r"(?<![\w])(\w+)\.", _code(file.text))}
    return _undefined_names(files) & dotted


def _undefined_names(files: Sequence[SourceFile]) -> set[str]:
    """Names used as a class (`X.y`, `X x`, `X(`, `extends X`) that no file defines."""
    used: set[str] = set()
    defined: set[str] = set()
    keywords = "and|or|then|else|elseif|if|for|in|loop|annotation|constrainedby|equation|end"
    for file in files:
        if file.path.is_relative_to(LIBRARY):  # it needs nothing from outside
            continue
        code = _code(file.text)
        used.update(re.findall(rf"(?<![\w.])(\w+)(?=\s*[.(]|\s+(?!(?:{keywords})\b)\w)", code))
        used.update(re.findall(r"\b(?:extends|import|constrainedby)\s+\.?(\w+)", code))
        used.update(re.findall(r"(?<![\w.\]])\.(\w+)", code))
        used.update(re.findall(r"(?<![\w.])(\w+)\[[^\]]*\]\s*[A-Za-z_]", code))
        used.update(re.findall(rf"\b(?:import|{'|'.join(CLASS_WORDS)})\s+\w+\s*=\s*(\w+)", code))
        defined.update(re.findall(rf"\b(?:{'|'.join(CLASS_WORDS)})\s+(\w+)", code))
    return used - defined
