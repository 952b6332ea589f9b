"""Where cases run: each in a child process, of this one or of a worker of a Dask cluster."""

import math
import os
import threading
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cosim.clock import stamp_of
from cosim.errors import InputError, RunError, WriteError, describe, lack_of_room
from cosim.experiment.identity import identity
from cosim.experiment.reuse import Origin, Session, Witness
from cosim.experiment.unused import Audit
from cosim.files import move
from cosim.schema import Experiment
from cosim.schema.reads import KeyName
from emulators.process import Child, ChildLost

# Some FMUs leak, or fail after a thousand instances, so no process lives longer than this.
CASES_PER_PROCESS = 250


@dataclass(frozen=True)
class Job:
    """A case to run. On a cluster it names copies of the files that `sent_as` names."""

    experiment: Experiment
    session: Session
    sent_as: Experiment | None = None


@dataclass(frozen=True)
class Failure:
    """`refused` is for bad input, and `disturbed` for an input that changed under the case."""

    reason: str
    refused: bool = False
    disturbed: bool = False


def partial_of(path: Path) -> Path:
    return path.with_suffix(".partial.h5")


class Runner:
    """The child's side of a case."""

    def __init__(self, report: Callable[[float], None]) -> None:
        self._report = report

    def run(self, job: Job, path: Path) -> Failure | None:
        """The result gets its name only if it is of the content that the name stands for.

        Raises:
            WriteError: There is no room, for this case or any other.
        """
        self._report(math.nan)
        witness = Witness(job.experiment)
        with replace(job.session, borrowed={}).entered(), Audit().covering() as audit:
            failure = self._simulate(job.experiment, path)
            if changed := witness.changed():
                failure = Failure(f"{changed} keeps changing", disturbed=True)
            if not failure:
                _accept(job, witness.origin(), audit.reads.names(), path)
            elif failure.disturbed:
                partial_of(path).unlink(missing_ok=True)
        return failure

    def _simulate(self, experiment: Experiment, path: Path) -> Failure | None:
        from cosim.runner import simulate

        clock = experiment.clock

        def progress(done: int, total: int) -> None:
            # Counted back from the end, as an emulator may cut the warm-up short.
            self._report(clock.time(clock.total - total + done))

        try:
            if identity(experiment) != path.stem:
                return Failure("a worker has another version of building-cosim", disturbed=True)
            simulate(experiment, partial_of(path), progress)
        except Exception as error:
            if full := lack_of_room(error):
                raise WriteError(str(full)) from None
            if isinstance(error, InputError | RunError):
                return Failure(str(error).splitlines()[0], isinstance(error, InputError))
            return Failure(describe(error))
        return None

    def apply(self, function: Callable[[Any], Any], item: Any) -> Any:
        return applied(function, item)


def _accept(job: Job, origin: Origin, keys_read: set[KeyName], path: Path) -> None:
    from cosim.results.store import amend

    attributes: dict[str, Any] = {"identity": path.stem, "origin": origin}
    attributes["keys_read"] = sorted(keys_read)
    if job.sent_as:
        # A plug-in's copy lies alone in its folder, which so has no bearing.
        attributes["origin"] = {k: v for k, v in origin.items() if not k.startswith("folder ")}
        attributes["experiment"] = job.sent_as.stored()
    amend(partial_of(path), attributes)
    move(partial_of(path), path)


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

    def run(self, job: Job, path: Path, timeout: float) -> Failure | None:
        try:
            return self._child(timeout, 1).call("run", job, path)
        except ChildLost as lost:
            when = "before its first step ended"
            if not math.isnan(lost.mark):
                when = f"at {stamp_of(lost.mark)} (t = {lost.mark:.0f} s)"
            advice = " If it is only slow, raise --timeout." if lost.hung else ""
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

    def submit(self, job: Job, path: Path) -> "Future[Failure | None]":
        return self._threads.submit(self._children.run, job, path.absolute(), self._timeout)

    def finished(self, running: Collection[Future]) -> set[Future]:
        """Wait for at least one."""
        return wait(running, return_when=FIRST_COMPLETED).done

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        return list(
            self._threads.map(lambda i: self._children.apply(function, i, self._timeout), items)
        )

    def close(self) -> None:
        self._children.close()
        self._threads.shutdown(cancel_futures=True)
