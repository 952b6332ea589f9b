"""The two ways a command can fail."""

import errno
import os
import signal
import traceback
from pathlib import Path

# The signals that stop a command as Ctrl-C does, as far as the platform has them.
INTERRUPTS = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]

_NO_ROOM = [*map(os.strerror, (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)), "File size limit"]


class InputError(ValueError):
    """The experiment, an argument or a file cannot be used. It is a `ValueError`.

    The message names the key or the row, and the remedy.
    """


class RunError(RuntimeError):
    """A run stopped early. It is a `RuntimeError`.

    Attributes:
        path: The file that holds what was simulated until then, marked as partial; or None.
    """

    def __init__(self, message: str, path: Path | None = None) -> None:
        super().__init__(message)
        self.path = path


class WriteError(RunError):
    """A disk took no more, or did not keep it. Until that is mended, no run is worth trying."""

    @classmethod
    def of(cls, file: object, reason: str | None) -> "WriteError":
        return cls(f"Cannot write {file}: {reason}. Make room, and run it again.")


def lack_of_room(error: BaseException | None) -> WriteError | None:
    """The full disk, quota or limit on a file's size that lies behind an error, if one does."""
    chain: list[BaseException] = []
    while error is not None and error not in chain:
        chain.append(error)
        error = error.__cause__ or error.__context__
    for error in chain:
        if isinstance(error, WriteError):
            return error
    # By the text, as it may come from a compiler or a child process.
    for error in reversed(chain):
        if reason := next((text for text in _NO_ROOM if text in str(error)), None):
            file = getattr(error, "filename", None) or "a temporary or cached file"
            return WriteError.of(file, reason)
    return None


def describe(error: BaseException) -> str:
    """An unforeseen error in one line, with the place where it was raised."""
    frames = traceback.extract_tb(error.__traceback__)
    real = [frame for frame in frames if not frame.filename.startswith("<")]
    place = f" ({Path(real[-1].filename).name}, line {real[-1].lineno})" if real else ""
    return f"{type(error).__name__}: {error}{place}"
