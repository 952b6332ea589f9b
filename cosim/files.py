"""Reading text in any usual encoding and with any line ends, and replacing a file safely."""

import codecs
import os
import shutil
import stat
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from cosim.errors import InputError, WriteError, lack_of_room

MAX_BYTES = 200_000_000
# The names of drafts. One is left behind only by a process that was killed.
DRAFTS = ".cosim-*.part"

# UTF-32 comes first, as its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_BINARY = {
    b"PK\x03\x04": "a zip archive or a workbook",
    b"\x1f\x8b": "a gzip archive",
    b"\xd0\xcf\x11\xe0": "an old or password-protected Office file",
    b"\x89HDF": "an HDF5 file",
    b"%PDF": "a PDF document",
}


def replace_file(path: Path, content: bytes) -> None:
    """Whatever fails, the file has either its earlier content or all of this."""
    with drafted(path, [content]) as draft:
        move(draft, path)


@contextmanager
def drafted(path: Path, chunks: Iterable[bytes]) -> Iterator[Path]:
    """A whole, hidden file beside `path`, which is deleted unless it is moved."""
    draft = path.resolve().with_name(DRAFTS.replace("*", os.urandom(6).hex()))
    try:
        with writing(path):
            draft.parent.mkdir(parents=True, exist_ok=True)
            with draft.open("xb") as file:
                file.writelines(chunks)
                file.flush()
                os.fsync(file.fileno())
            yield draft
    finally:
        with suppress(OSError):
            draft.unlink()


def move(draft: Path, path: Path) -> None:
    """In one step. A link is followed, and a file that was there passes on its permissions."""
    with suppress(OSError):
        shutil.copymode(path, draft)
    draft.replace(path.resolve())


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Errors name `path`: a lack of room as a failed run, and any other as a bad place."""
    try:
        yield
    except OSError as error:
        if lack_of_room(error):
            raise WriteError.of(path, error.strerror) from None
        raise OSError(error.errno, error.strerror, str(path)) from None


def inputs_of(keys: Any) -> set[Path]:
    """The files that are named anywhere in a stored experiment, or in a list of settings."""
    if isinstance(keys, Mapping):
        keys = [value for name, value in keys.items() if name != "name"]
    if isinstance(keys, list):
        return {path for value in keys for path in inputs_of(value)}
    return {Path(keys)} if isinstance(keys, str | Path) and os.path.isfile(keys) else set()


def read_bytes(path: Path | str, max_bytes: int = MAX_BYTES) -> bytes:
    """The content of a regular file of at most `max_bytes`."""
    path = Path(path)
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "not a regular file"
            raise InputError(f"{path} is {kind}. Give the path of a file.")
        if status.st_size > max_bytes:
            raise InputError(
                f"{path} has {status.st_size / 1e6:.0f} MB, over the limit of "
                f"{max_bytes / 1e6:g} MB. Check the path, or cut the file to what is needed."
            )
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the path.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def read_text(
    path: Path | str, encoding: str | None = None, *, key: str = "", max_bytes: int = MAX_BYTES
) -> str:
    """The text of a file, with "\\n" line ends. `key` is the table that has an `encoding` key."""
    return decode(read_bytes(path, max_bytes), str(path), encoding, key=key)


def decode(data: bytes, name: str, encoding: str | None = None, *, key: str = "") -> str:
    """A byte-order mark decides, then `encoding`, then UTF-16, UTF-8 and Windows-1252 in turn."""
    for start, kind in _BINARY.items():
        if data.startswith(start):
            raise InputError(f"{name} is {kind}, not text. Unpack it or save it as text.")
    remedy = "Save it as UTF-8" + (f", or set {key}.encoding." if key else ".")
    chosen = next((codec for mark, codec in _MARKS if data.startswith(mark)), encoding)
    chosen = chosen or _unmarked_utf16(data)
    try:
        text = data.decode(chosen) if chosen else data.decode("utf-8", "cosim-cp1252")
    except LookupError:
        raise InputError(
            f"{name}: the encoding {chosen!r} is unknown. Set {key + '.' if key else ''}encoding "
            'to a name such as "utf-8" or "cp1250".'
        ) from None
    except UnicodeError as error:
        tried = chosen or "UTF-8 or Windows-1252"
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"{name}, line {line}: this is not {tried} text. {remedy}") from None
    # Old editors end a file with Ctrl-Z, and loggers pad it with zeros.
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{name}, line {line}: a zero byte shows that this is not text. {remedy}")
    return unify_line_ends(text)


def unify_line_ends(text: str) -> str:
    # Python's csv module on Windows writes CR CR LF when its file is opened carelessly.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:4096].rstrip(b"\0")
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    """Byte by byte, so that a file edited in both encodings reads right too."""
    assert isinstance(error, UnicodeDecodeError)
    try:
        return error.object[error.start : error.start + 1].decode("cp1252"), error.start + 1
    except UnicodeDecodeError:
        raise error from None


codecs.register_error("cosim-cp1252", _as_cp1252)
