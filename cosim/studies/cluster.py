"""Running cases on a Dask cluster. Files travel both ways, so no folder need be shared."""

import hashlib
import logging
import pickle
import tempfile
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from cosim.digests import file_digest
from cosim.errors import InputError, RunError, describe
from cosim.experiment.identity import code_digest
from cosim.experiment.load import map_files
from cosim.files import replace_file
from cosim.studies.workers import Children, Failure, Job, partial_of

CONNECT_SECONDS = 10
# How long a cluster may have no worker, and its scheduler may take to answer.
WAIT_SECONDS = 60
_POLL_SECONDS = 2
log = logging.getLogger("cosim")


class ClusterWorkers:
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
        self._address, self._jobs, self._timeout = address, jobs, timeout
        self._files: dict[str, Any] = {}
        self._remote: set[Any] = set()
        try:
            self._check_workers()
        except BaseException:
            self.close()
            raise

    def _check_workers(self) -> None:
        if not self._wait_for_a_worker():
            raise InputError(f"The scheduler has no workers. Start `dask worker {self._address}`.")
        with self._talking():
            digests = self._client.run(code_digest, on_error="return").values()
        if any(digest != code_digest() and not isinstance(digest, OSError) for digest in digests):
            raise InputError(
                "--scheduler: a worker lacks building-cosim, or has another version of it. "
                "Install the same one everywhere."
            )

    @contextmanager
    def _talking(self) -> Iterator[None]:
        """Dask reports a lost scheduler in many ways."""
        try:
            yield
        except Exception as error:
            raise RunError(
                f"The scheduler at {self._address} was lost ({type(error).__name__}). "
                "Start it again."
            ) from None

    def _threads(self) -> int:
        with self._talking():
            asked = self._client.nthreads(callback_timeout=WAIT_SECONDS)
        return sum(asked.values())

    def _wait_for_a_worker(self) -> bool:
        if self._threads():
            return True
        log.warning("The cluster has no worker. Waiting %d s for one to join ...", WAIT_SECONDS)
        deadline = time.monotonic() + WAIT_SECONDS
        while not (threads := self._threads()) and time.monotonic() < deadline:
            time.sleep(0.2)
        return threads > 0

    @property
    def width(self) -> int:
        """Asked anew each time, as workers may join."""
        return self._jobs or max(1, self._threads())

    def finished(self, running: Collection[Future]) -> set[Future]:
        """Wait for at least one, as long as the cluster can still finish it."""
        while not (done := wait(running, _POLL_SECONDS, FIRST_COMPLETED).done):
            if not self._wait_for_a_worker():
                raise RunError(
                    f"The cluster has no worker left. Start `dask worker {self._address}`."
                )
        return done

    def submit(self, job: Job, path: Path) -> "Future[Failure | None]":
        files = {}

        def send(key: str, file: Path) -> Path:
            if (digest := file_digest(file)) not in self._files:
                content = file.read_bytes()
                digest = hashlib.sha256(content).hexdigest()  # it may just have changed
                # A task, unlike scattered data, is made again if its worker is lost.
                with self._talking():
                    self._files[digest] = self._client.submit(bytes, content)
            files[str(file)] = self._files[digest]
            return file

        def store(answer: tuple[Failure | None, bytes]) -> Failure | None:
            failure, content = answer
            if content:
                replace_file(partial_of(path) if failure else path, content)
            return failure

        job = replace(job, experiment=map_files(job.experiment, send))
        # As bytes, since Dask would look for tasks inside it.
        call = run_remotely, pickle.dumps(job), path.name, files, self._timeout
        return self._submitted(call, store, lost=Failure)

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        def lost(reason: str) -> None:
            raise RunError(reason)

        futures: list[Future] = []
        running: set[Future] = set()
        for item in items:
            if self._jobs and len(running) >= self._jobs:
                running -= self.finished(running)
            call = apply_remotely, pickle.dumps((function, item)), self._timeout
            futures.append(self._submitted(call, lambda answer: answer, lost))
            running.add(futures[-1])
        while running:
            running -= self.finished(running)
        return [future.result() for future in futures]

    def _submitted(
        self, call: tuple[Any, ...], then: Callable[[Any], Any], lost: Callable[[str], Any]
    ) -> Future:
        """A future of `then(answer)`; or of `lost(reason)`, if the scheduler gave the task up."""
        with self._talking():
            remote = self._client.submit(*call, pure=False)
        self._remote.add(remote)
        local: Future = Future()

        def outcome() -> Any:
            try:
                answer = remote.result()
            except (InputError, RunError):
                raise
            except BaseException as error:
                self._threads()  # raises if it is the scheduler that is lost
                return lost(f"The cluster lost the work: {describe(error)}")
            return then(answer)

        def fetch(done: Any) -> None:
            try:
                local.set_result(outcome())
            except BaseException as error:
                local.set_exception(error)
            self._remote.discard(remote)

        remote.add_done_callback(fetch)
        return local

    def close(self) -> None:
        # Without a scheduler, Dask logs the traceback of its attempt to reconnect.
        dask_log = logging.getLogger("distributed.client")
        was_disabled, dask_log.disabled = dask_log.disabled, True
        try:
            with suppress(OSError):
                self._client.close(CONNECT_SECONDS)
        finally:
            dask_log.disabled = was_disabled


_on_this_worker = Children()


def apply_remotely(call: bytes, timeout: float) -> Any:
    function, item = pickle.loads(call)
    return _on_this_worker.apply(function, item, timeout)


def run_remotely(
    pickled_job: bytes, name: str, files: dict[str, bytes], timeout: float
) -> tuple[Failure | None, bytes]:
    """Run a case on a cluster's worker, and return its result file."""
    job: Job = pickle.loads(pickled_job)
    with tempfile.TemporaryDirectory(prefix="cosim-") as folder:

        def receive(key: str, file: Path) -> Path:
            copy = Path(folder, key, file.name)
            copy.parent.mkdir()
            copy.write_bytes(files[str(file)])
            return copy

        here = Job(map_files(job.experiment, receive), job.session, sent_as=job.experiment)
        path = Path(folder, name)
        failure = _on_this_worker.run(here, path, timeout)
        written = partial_of(path) if failure else path
        return failure, written.read_bytes() if written.exists() else b""
