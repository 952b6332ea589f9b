"""A file for HDF5 to write to, on which no write fails.

The HDF5 library does not recover from a failed write: it leaves a file that cannot be opened, and
may crash the process. So its writes are held here, and reach the disk together.
"""

import io
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

_INTERRUPTS = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]


class StagedFile(io.RawIOBase):
    """Reads see all writes. The disk sees them at `save`."""

    def __init__(self, path: Path) -> None:
        self._disk = path.open("r+b", buffering=0)
        self._saved = self._size = self._disk.seek(0, os.SEEK_END)
        self._position = 0
        self._changes: list[tuple[int, bytes]] = []  # within the saved part, by offset
        self._tail = bytearray()  # what follows the saved part

    def save(self, *, durable: bool = False) -> None:
        """On an OSError the disk keeps what was last saved."""
        try:
            # Only the tail needs room, and nothing that is saved refers to it yet.
            self._put(self._saved, self._tail)
        except OSError:
            with suppress(OSError):
                self._disk.truncate(self._saved)
            raise
        for offset, data in self._changes:
            self._put(offset, data)
        self._disk.truncate(self._size)
        if durable:
            os.fsync(self._disk.fileno())
        self._saved, self._changes, self._tail = self._size, [], bytearray()

    def _put(self, offset: int, data: bytes | bytearray) -> None:
        self._disk.seek(offset)
        done = 0
        while done < len(data):
            done += self._disk.write(data[done:] if done else data)

    def write(self, buffer: Any) -> int:
        data, start = bytes(buffer), self._position
        self._position += len(data)
        within = max(0, self._saved - start)
        if within:
            self._changes.append((start, data[:within]))
        if rest := data[within:]:
            offset = start + within - self._saved
            self._tail += bytes(max(0, offset - len(self._tail)))
            self._tail[offset : offset + len(rest)] = rest
        self._size = max(self._size, self._position)
        return len(data)

    def readinto(self, buffer: Any) -> int:
        start = self._position
        end = self._position = max(start, min(start + len(buffer), self._size))
        self._disk.seek(start)
        content = bytearray(self._disk.read(end - start).ljust(end - start, b"\0"))
        for offset, data in (*self._changes, (self._saved, self._tail)):
            low, high = max(start, offset), min(end, offset + len(data))
            if low < high:
                content[low - start : high - start] = data[low - offset : high - offset]
        memoryview(buffer).cast("B")[: len(content)] = content
        return len(content)

    def truncate(self, size: int | None = None) -> int:
        self._size = self._position if size is None else size
        length = max(0, self._size - self._saved)
        del self._tail[length:]
        self._tail += bytes(length - len(self._tail))
        return self._size

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def tell(self) -> int:
        return self._position

    def close(self) -> None:
        """What is not saved is dropped."""
        self._disk.close()
        super().close()


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Ctrl-C and its like take effect at the end. Within, they would make a write fail."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    handlers = {n: handler for n in _INTERRUPTS if callable(handler := signal.getsignal(n))}
    for number in handlers:
        signal.signal(number, lambda number, frame: received.append(number))
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if received:
            signal.raise_signal(received[0])
