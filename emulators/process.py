"""A Python object in a process of its own, where a crash or a hang can do no harm.

The child is a plain subprocess that trades pickles over pipes. Unlike `multiprocessing`, that
needs no guard in a user's script and works from notebooks and from Dask's daemonic workers.
"""

import importlib
import math
import mmap
import os
import pickle
import shutil
import signal
import struct
import subprocess
import sys
import tempfile
import threading
import time
import weakref
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

# A child may append to this file in its folder. Only its end is kept.
LOG = "log"
_LOG_TAIL, _LOG_BYTES = 4000, 2**20
_POLL_SECONDS = 0.2
# The limit for Python to start, however short the timeout.
START_SECONDS = 120.0
# The child's progress: the number it last reported, then how many modules it has loaded.
_NUMBER = struct.Struct("d")
_UNSTARTED = _NUMBER.pack(math.nan) + _NUMBER.pack(0)
# Without -P, a user's emulators.py in the current folder would be imported instead of this.
# Without -u, what C code prints before a crash would be lost.
_COMMAND = ["-P", "-u", "-c", "from emulators.process import serve; serve()"]
_SINGLE_THREADED = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1"
)


class ChildLost(RuntimeError):
    """The child died or hung. `mark` is the last number it reported, or NaN."""

    def __init__(self, reason: str, mark: float, log: str, hung: bool) -> None:
        super().__init__(reason)
        self.mark, self.log, self.hung = mark, log, hung


class Child:
    """Calls methods of `target(report)`, where the target is "module:Class".

    The object calls `report(number)` as it makes progress. A call during which that number stays
    the same for `timeout` seconds is ended. Loading a module is progress too, since imports take
    long on a busy machine or without bytecode. The child has a temporary `folder` of its own,
    which goes with it, and it does not outlive its parent. With `group`, neither do the programs
    that it starts.
    """

    def __init__(self, target: str, timeout: float, *, group: bool = False) -> None:
        self.timeout = timeout
        self.folder = Path(tempfile.mkdtemp(prefix="cosim-"))
        (self.folder / "mark").write_bytes(_UNSTARTED)
        self._calls = 0
        self._busy = self._hung = False
        self._process = subprocess.Popen(
            [sys.executable, *_COMMAND, target, str(self.folder), str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _SINGLE_THREADED | {"PYTHONPATH": _search_path()},
            start_new_session=group,
        )
        self._group = group
        self.close = weakref.finalize(self, _end, self._process, group, self.folder)
        threading.Thread(target=_watch, args=[weakref.ref(self)], daemon=True).start()

    def call(self, method: str, *arguments: Any) -> Any:
        """Return what the method returns, or raise what it raises."""
        process = self._process
        assert process.stdin
        assert process.stdout
        self._calls += 1
        self._busy = True
        try:
            process.stdin.write(pickle.dumps((method, arguments)))
            process.stdin.flush()
            failed, value = pickle.load(process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            with suppress(subprocess.TimeoutExpired):
                process.wait(5)
            (number,) = _NUMBER.unpack_from(self._mark())
            lost = ChildLost(self._cause(), number, self.log(), self._hung)
            self.close()
            raise lost from None
        except BaseException:
            self.close()  # after an interrupt, its next answer would be to the wrong call
            raise
        finally:
            self._busy = False
        if failed:
            raise value
        return value

    def log(self) -> str:
        try:
            with (self.folder / LOG).open("rb") as file:
                file.seek(max(0, file.seek(0, os.SEEK_END) - _LOG_TAIL))
                return file.read(_LOG_TAIL).decode(errors="replace")
        except OSError:
            return ""

    def _mark(self) -> bytes:
        try:
            return (self.folder / "mark").read_bytes()
        except OSError:
            return _UNSTARTED

    def _limit(self) -> float:
        return max(self.timeout, START_SECONDS) if self._mark() == _UNSTARTED else self.timeout

    def _cause(self) -> str:
        code = self._process.returncode
        if self._hung:
            return f"made no progress for {self._limit():g} s and was stopped"
        if code is not None and code < 0:
            return f"crashed ({signal.strsignal(-code)})"
        return f"exited with status {code}"


def _search_path() -> str:
    """This process's, less the folders in which a user's module could shadow a package of ours."""
    ours = str(Path(__file__).resolve().parents[1])
    folders = [folder for folder in sys.path if folder]
    shadows = ("controllers.py", "cosim.py", "emulators.py", "fmus.py")
    kept = [f for f in folders if not any(os.path.exists(os.path.join(f, s)) for s in shadows)]
    return os.pathsep.join(kept if ours in kept else [ours, *kept])


def _watch(reference: "weakref.ref[Child]") -> None:
    seen, since = None, time.monotonic()
    while (child := reference()) and child.close.alive:
        limit = child._limit()  # read first: by the time it shrinks, the state has changed
        state = (child._calls, child._mark()) if child._busy else None
        if state is None or state != seen:
            seen, since = state, time.monotonic()
        elif time.monotonic() - since > limit:
            child._hung = True
            _kill(child._process, child._group)
        if child._group and child._process.poll() is not None:
            _kill(child._process, True)  # what it has forked would keep its pipes open
            return
        with suppress(OSError):
            if (child.folder / LOG).stat().st_size > _LOG_BYTES:
                (child.folder / LOG).write_text(child.log(), "utf-8")
        del child
        time.sleep(_POLL_SECONDS)


def _kill(process: subprocess.Popen, group: bool) -> None:
    if group and os.name == "posix":
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()


def _end(process: subprocess.Popen, group: bool, folder: Path) -> None:
    _kill(process, group)
    process.wait()
    for pipe in (process.stdin, process.stdout):
        with suppress(OSError):
            pipe.close()  # type: ignore[union-attr]
    shutil.rmtree(folder, ignore_errors=True)


def serve() -> None:
    """The child's side."""
    target, folder, parent = sys.argv[1:]
    leads = os.name == "posix" and os.getsid(0) == os.getpid()
    if not leads:  # else no terminal reaches it, and the programs that it starts would inherit this
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    tempfile.tempdir = os.environ["TMPDIR"] = folder

    def leave() -> None:
        shutil.rmtree(folder, ignore_errors=True)
        if leads:
            os.killpg(0, signal.SIGKILL)
        os._exit(0)

    # Shared memory costs a step next to nothing, and can still be read after a crash.
    with Path(folder, "mark").open("r+b") as file:
        mark = mmap.mmap(file.fileno(), len(_UNSTARTED))

    def follow_parent_and_imports() -> None:
        while os.name != "posix" or os.getppid() == int(parent):
            mark[_NUMBER.size :] = _NUMBER.pack(len(sys.modules))
            time.sleep(_POLL_SECONDS)
        leave()

    threading.Thread(target=follow_parent_and_imports, daemon=True).start()
    module, _, name = target.partition(":")
    served = getattr(importlib.import_module(module), name)(partial(_NUMBER.pack_into, mark, 0))
    with suppress(EOFError, BrokenPipeError):
        while True:
            method, arguments = pickle.load(requests)
            try:
                answer = pickle.dumps((False, getattr(served, method)(*arguments)))
            except Exception as error:
                answer = pickle.dumps((True, error))
            sys.stdout.flush()
            answers.write(answer)
            answers.flush()
    leave()
