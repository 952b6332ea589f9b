"""Where cases run: each in a child process, of this one or of a worker of a Dask cluster."""

import json
import math
import os
import pickle
import tempfile
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cosim.clock import stamp_of
from cosim.digests import file_digest
from cosim.errors import InputError, RunError, describe
from cosim.experiment.identity import code_digest
from cosim.experiment.load import map_files
from cosim.schema import Experiment
from emulators.process import Child, ChildLost

# Some FMUs leak, or fail after a thousand instances, so no process lives longer than this.
CASES_PER_PROCESS = 250
CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Failure:
    reason: str
    refused: bool = False


class Runner:
    """The child's side of a case."""

    def __init__(self, report: Callable[[float], None]) -> None:
        self._report = report

    def run(self, experiment: Experiment, path: Path) -> Failure | None:
        from cosim.runner import simulate

        clock = experiment.clock
        self._report(math.nan)
        try:
            # Counted back from the end, as an emulator may cut the warm-up short.
            simulate(
                experiment, path, lambda done, of: self._report(clock.time(clock.total - of + done))
            )
        except (InputError, RunError) as error:
            return Failure(str(error).splitlines()[0], isinstance(error, InputError))
        except Exception as error:
            return Failure(describe(error))
        return None

    def apply(self, function: Callable[[Any], Any], item: Any) -> Any:
        return applied(function, item)


def applied(function: Callable[[Any], Any], item: Any) -> Any:
    """The function's result. It fails in the two ways a command can, wherever it runs."""
    try:
        return function(item)
    except (InputError, RunError):
        raise
    except Exception as error:
        raise RunError(f"The computation failed: {describe(error)}") from error


class Children:
    """One child for each thread that asks, replaced when it is lost or old."""

    def __init__(self) -> None:
        self._by_thread: dict[int, tuple[Child, int]] = {}
        self._lock, self._closed = threading.Lock(), False

    def _child(self, timeout: float, cases: int) -> Child:
        with self._lock:
            if self._closed:
                raise RunError("The sweep was interrupted.")
            child, count = self._by_thread.get(threading.get_ident(), (None, 0))
            if child and count >= CASES_PER_PROCESS:
                child.close()
            if not (child and child.close.alive):
                child, count = Child(f"{__name__}:Runner", timeout), 0
            self._by_thread[threading.get_ident()] = child, count + cases
        child.timeout = timeout
        return child

    def apply(self, function: Callable[[Any], Any], item: Any, timeout: float) -> Any:
        try:
            return self._child(timeout, 0).call("apply", function, item)
        except ChildLost as lost:
            remedy = "Raise --timeout." if lost.hung else "If memory ran out, lower --jobs."
            raise RunError(f"A worker {lost}. {remedy}") from None

    def run(self, experiment: Experiment, path: Path, timeout: float) -> Failure | None:
        try:
            return self._child(timeout, 1).call("run", experiment, path)
        except RunError as error:
            return Failure(str(error))
        except ChildLost as lost:
            when = "before its first step ended"
            if not math.isnan(lost.mark):
                when = f"at {stamp_of(lost.mark)} (t = {lost.mark:.0f} s)"
            advice = " If it is only slow, raise --timeout." * lost.hung
            return Failure(f"The case {lost} {when}.{advice}")

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for child, _ in self._by_thread.values():
                child.close()


class LocalWorkers:
    def __init__(self, jobs: int | None, timeout: float) -> None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        self.width = jobs or cores or 1
        self._timeout, self._children = timeout, Children()
        self._threads = ThreadPoolExecutor(self.width)

    def submit(self, experiment: Experiment, path: Path) -> "Future[Failure | None]":
        return self._threads.submit(self._children.run, experiment, path.absolute(), self._timeout)

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        return list(
            self._threads.map(lambda i: self._children.apply(function, i, self._timeout), items)
        )

    def close(self) -> None:
        self._children.close()
        self._threads.shutdown(cancel_futures=True)


class ClusterWorkers:
    """Input files travel to the workers and results travel back, so no folder need be shared."""

    def __init__(self, address: str, jobs: int | None, timeout: float) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("--scheduler needs Dask. Run `pip install distributed`.") from None
        try:
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"--scheduler: no Dask scheduler answers at {address} ({error}). Start one with "
                "`dask scheduler`, and its workers with `dask worker ADDRESS`."
            ) from None
        try:
            self._check_workers(address)
        except BaseException:
            self._client.close()
            raise
        self._jobs, self._timeout = jobs, timeout
        self._files: dict[str, Any] = {}
        self._remote: set[Any] = set()

    def _check_workers(self, address: str) -> None:
        try:
            self._client.wait_for_workers(1, timeout=6 * CONNECT_SECONDS)
        except TimeoutError:
            raise InputError(
                f"The scheduler has no workers. Start `dask worker {address}`."
            ) from None
        try:
            same = set(self._client.run(code_digest).values()) == {code_digest()}
        except ImportError:
            same = False
        if not same:
            raise InputError(
                "--scheduler: a worker lacks building-cosim, or has another version of it. "
                "Install the same one everywhere."
            )

    @property
    def width(self) -> int:
        """Asked anew each time, as workers may join."""
        return self._jobs or max(1, sum(self._client.nthreads().values()))

    def submit(self, experiment: Experiment, path: Path) -> "Future[Failure | None]":
        files = {}

        def send(key: str, file: Path) -> Path:
            digest = file_digest(file)
            if digest not in self._files:
                # A task, unlike scattered data, is made again if its worker is lost.
                self._files[digest] = self._client.submit(bytes, file.read_bytes())
            files[str(file)] = self._files[digest]
            return file

        experiment = map_files(experiment, send)
        remote = self._client.submit(run_remotely, experiment, files, self._timeout, pure=False)
        self._remote.add(remote)
        local: Future[Failure | None] = Future()

        def fetch(done: Any) -> None:
            try:
                failure, content = done.result()
                if content:
                    _store(path, content, complete=failure is None)
                local.set_result(failure)
            except BaseException as error:  # lost workers, a lost scheduler, a full disk
                local.set_result(Failure(f"The cluster lost the case: {describe(error)}"))
            self._remote.discard(remote)

        remote.add_done_callback(fetch)
        return local

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        results = []
        # As bytes, since Dask would look for tasks inside an item.
        calls = [pickle.dumps((function, item)) for item in items]
        batch = self._jobs or len(calls)
        try:
            for first in range(0, len(calls), batch):
                remote = self._client.map(
                    apply_remotely,
                    calls[first : first + batch],
                    timeout=self._timeout,
                    pure=False,
                )
                results += self._client.gather(remote)
        except (InputError, RunError):
            raise
        except Exception as error:  # lost workers, a lost scheduler
            raise RunError(f"The cluster lost the computation: {describe(error)}") from error
        return results

    def close(self) -> None:
        self._client.close()


def _store(path: Path, content: bytes, *, complete: bool) -> None:
    partial = path.with_suffix(".partial.h5")
    with partial.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    if complete:
        partial.replace(path)


_on_this_worker = Children()


def apply_remotely(call: bytes, timeout: float) -> Any:
    function, item = pickle.loads(call)
    return _on_this_worker.apply(function, item, timeout)


def run_remotely(
    experiment: Experiment, files: dict[str, bytes], timeout: float
) -> tuple[Failure | None, bytes]:
    """Run a case on a cluster's worker, and return its result file."""
    import h5py

    with tempfile.TemporaryDirectory(prefix="cosim-") as folder:

        def receive(key: str, file: Path) -> Path:
            copy = Path(folder, key, file.name)
            copy.parent.mkdir()
            copy.write_bytes(files[str(file)])
            return copy

        path = Path(folder, "case.h5")
        failure = _on_this_worker.run(map_files(experiment, receive), path, timeout)
        if not failure:
            with h5py.File(path, "r+") as file:  # so that it names the client's files
                file.attrs["experiment"] = json.dumps(experiment.stored())
        written = list(Path(folder).glob("case*.h5"))
        return failure, written[0].read_bytes() if written else b""
