"""A file for HDF5 to write to, on which no write fails.

The HDF5 library does not recover from a failed write: it leaves a file that cannot be opened, and
may crash the process. So its writes are held here, and reach the disk together.
"""

import io
import os
import signal
import threading
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from cosim.errors import INTERRUPTS

PAGE = 32768


class StagedFile(io.RawIOBase):
    """Reads see all writes. The disk sees them at `save`.

    `tampered` is set once the disk gives back something else than was saved.
    """

    def __init__(self, path: Path) -> None:
        self._disk = path.open("r+b", buffering=0)
        self._saved = self._size = self._disk.seek(0, os.SEEK_END)
        self._position = 0
        self._changed: dict[int, bytearray] = {}  # pages by their number
        self._checksums: dict[int, int] = {}  # of the pages on disk
        self.tampered = False

    def save(self, *, durable: bool = False) -> None:
        """On an OSError the disk keeps what was last saved."""
        try:
            # Only the new end needs room, and nothing that is saved refers to it yet.
            for number, part in _spans(self._saved, self._size):
                self._put(number, part)
        except OSError:
            with suppress(OSError):
                self._disk.truncate(self._saved)
            raise
        for number, page in self._changed.items():
            if (old := min(self._saved, self._size) - number * PAGE) > 0:
                self._put(number, slice(0, old))
            self._checksums[number] = zlib.crc32(page)
        self._disk.truncate(self._size)
        if durable:
            os.fsync(self._disk.fileno())
        self._saved, self._changed = self._size, {}

    def _put(self, number: int, part: slice) -> None:
        data = memoryview(self._page(number))[part]
        self._disk.seek(number * PAGE + part.start)
        while data:
            data = data[self._disk.write(data) :]

    def _page(self, number: int) -> bytearray:
        if number in self._changed:
            return self._changed[number]
        page = bytearray(PAGE)
        if number * PAGE < self._saved:
            self._disk.seek(number * PAGE)
            self._disk.readinto(memoryview(page)[: self._saved - number * PAGE])
            checksum = zlib.crc32(page)
            self.tampered |= self._checksums.setdefault(number, checksum) != checksum
        return page

    def write(self, buffer: Any) -> int:
        data, done = memoryview(buffer).cast("B"), 0
        for number, part in _spans(self._position, self._position + len(data)):
            page = self._changed[number] = self._page(number)
            length = part.stop - part.start
            page[part] = data[done : done + length]
            done += length
        self._position += done
        self._size = max(self._size, self._position)
        return done

    def readinto(self, buffer: Any) -> int:
        spans = _spans(self._position, min(self._position + len(buffer), self._size))
        target, done = memoryview(buffer).cast("B"), 0
        for number, part in spans:
            length = part.stop - part.start
            target[done : done + length] = memoryview(self._page(number))[part]
            done += length
        self._position += done
        return done

    def truncate(self, size: int | None = None) -> int:
        size, position = self._position if size is None else size, self._position
        if size < self._size:  # what is cut off reads as zeros if the file grows again
            self._position = size
            self.write(bytes(self._size - size))
        self._size, self._position = size, position
        return size

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def tell(self) -> int:
        return self._position

    def close(self) -> None:
        """What is not saved is dropped."""
        self._disk.close()
        super().close()


def _spans(start: int, end: int) -> Iterator[tuple[int, slice]]:
    """The pages of a range of bytes, each with its part of the range."""
    while start < end:
        number, first = divmod(start, PAGE)
        last = min(PAGE, first + end - start)
        yield number, slice(first, last)
        start += last - first


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Ctrl-C and its like take effect at the end. Within, they would make a write fail."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    handlers = {n: handler for n in INTERRUPTS if callable(handler := signal.getsignal(n))}
    for number in handlers:
        signal.signal(number, lambda number, frame: received.append(number))
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if received:
            signal.raise_signal(received[0])
