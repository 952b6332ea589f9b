"""Writing outputs without losing a file of the user's.

An output replaces only an earlier one of its own kind, and never an input. Where the user gave its
name, anything else is refused; where we chose it, it gets a number.

Runs and figures say in their content who wrote them. A CSV file cannot, so tables and pages are
listed in a hidden receipt in their folder, by which one that was edited counts as the user's.
"""

import io
import itertools
import logging
import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosim.digests import file_digest, has_seal
from cosim.errors import InputError
from cosim.files import drafted, move, replace_file, writing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RECEIPT = ".cosim-written"
IsOurs = Callable[[Path], bool]
_MAKER = "building-cosim"
_FIGURE_METADATA: dict[str, dict[str, Any]] = {
    "png": {"Software": _MAKER},
    "pdf": {"Creator": _MAKER, "CreationDate": None},
    "svg": {"Creator": _MAKER},
}
_FIGURE_MARK = re.compile(rb"(Software\0|/Creator \(|<dc:title>)" + _MAKER.encode())
_PNG_OF_110_DPI = b"pHYs\0\0\x10\xeb"
log = logging.getLogger("cosim")


def require_replaceable(path: Path, is_ours: IsOurs, inputs: Collection[Path] = ()) -> None:
    """For a name that the user gave."""
    if obstacle := _obstacle(path, is_ours, inputs):
        raise InputError(f"{path} {obstacle}. Choose another --out, or move it away.")


def free_name(path: Path, is_ours: IsOurs, inputs: Collection[Path] = ()) -> Path:
    """For a name that we chose: `path`, or else the first with a number that can be written."""
    free = next(name for name in numbered(path) if not _obstacle(name, is_ours, inputs))
    if free != path:
        obstacle = _obstacle(path, is_ours, inputs)
        log.warning("%s %s, so %s is written instead.", path, obstacle, free.name)
    return free


def numbered(path: Path) -> Iterator[Path]:
    yield path
    for number in itertools.count(2):
        yield path.with_name(f"{path.stem}-{number}{path.suffix}")


def _obstacle(path: Path, is_ours: IsOurs, inputs: Collection[Path]) -> str | None:
    if not os.path.exists(path):
        return None
    if any(os.path.exists(file) and path.samefile(file) for file in inputs):
        return "is one of the experiment's inputs"
    with suppress(OSError):
        if path.is_file() and not os.access(path, os.W_OK):
            return "is write-protected"
        if path.is_file() and (not path.stat().st_size or is_ours(path)):
            return None
    return "exists and is no result to replace"


def is_run(path: Path) -> bool:
    import h5py

    if _is_sealed(path):
        return True
    try:
        with h5py.File(path, "r", locking=False) as file:
            return all(name in file.attrs for name in ("format_version", "experiment", "facts"))
    except (OSError, KeyError, RuntimeError):
        return False


def _is_sealed(path: Path) -> bool:
    with path.open("rb") as file:
        return has_seal(file)


def is_figure(path: Path) -> bool:
    return bool(_FIGURE_MARK.search(path.read_bytes()))


def figure_name(path: Path, owner: Path, inputs: Collection[Path] = ()) -> Path:
    """A free name for a figure of the run, page or model `owner`. Ask before that is replaced."""

    def is_ours(figure: Path) -> bool:
        return is_figure(figure) or _drawn_by_release_1(figure, owner)

    return free_name(path, is_ours, inputs)


def _drawn_by_release_1(figure: Path, owner: Path) -> bool:
    """It left no mark but its resolution and the lack of a date, and no checksum for the owner."""
    if not (owner.is_file() and owner.stat().st_size) or _is_sealed(owner) or _listed(owner):
        return False
    content = figure.read_bytes()
    undated = content.startswith(b"%PDF") and b"/CreationDate" not in content
    return b"Matplotlib" in content and (undated or _PNG_OF_110_DPI in content)


def write_figure(path: Path, figure: "Figure") -> bytes:
    """In the format of its suffix, to a name that has been checked. Returns the content."""
    form, drawn = path.suffix.lower().lstrip("."), io.BytesIO()
    figure.savefig(drawn, format=form, metadata=_FIGURE_METADATA[form])
    replace_file(path, drawn.getvalue())
    return drawn.getvalue()


def write_listed(
    path: Path,
    chunks: Iterable[bytes],
    looks_ours: IsOurs,
    *,
    named: bool,
    inputs: Collection[Path] = (),
) -> Path:
    """Write a table or a page, and return where. `named` says that the user gave the name.

    `looks_ours` judges a file that no receipt lists: one of release 1, or one that was moved.
    """
    if os.path.exists(path) and not (path.is_file() or path.is_dir()):  # a pipe or a device
        with writing(path), path.open("wb") as file:
            file.writelines(chunks)
        return path
    with drafted(path, chunks) as draft:
        digest = file_digest(draft)

        def is_ours(file: Path) -> bool:
            return file_digest(file) == digest or is_unedited(file, looks_ours)

        if named:
            require_replaceable(path, is_ours, inputs)
        else:
            path = free_name(path, is_ours, inputs)
        enter(path, digest)
        move(draft, path)
    return path


def is_unedited(path: Path, looks_ours: IsOurs) -> bool:
    """Whether the receipt lists this content, or else does not list the file and it looks ours."""
    digests = _listed(path)
    return file_digest(path) in digests if digests else looks_ours(path)


def is_listed(path: Path) -> bool:
    return bool(_listed(path))


def enter(path: Path, digest: str) -> None:
    """Put content into the receipt before it is written, so that a kill leaves either listed."""
    if digest not in _listed(path):
        with writing(path), path.with_name(RECEIPT).open("ab") as file:
            # The line end comes first, as a full disk may have cut the last line short.
            file.write(b"\n%s  %s" % (digest.encode(), os.fsencode(path.name)))


def _listed(path: Path) -> set[str]:
    try:
        lines = path.with_name(RECEIPT).read_bytes().splitlines()
    except OSError:
        return set()
    entries = (os.fsdecode(line).partition("  ") for line in lines)
    return {digest for digest, _, name in entries if name == path.name}
