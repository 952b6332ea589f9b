"""The sweep engine, on which every study runs: cases in parallel, each kept as it finishes."""

import itertools
import logging
import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import replace
from pathlib import Path
from typing import Any, Self, TypeVar

from filelock import FileLock, Timeout
from threadpoolctl import threadpool_limits

from cosim.errors import InputError
from cosim.experiment import plugins
from cosim.experiment.identity import identity
from cosim.experiment.load import load_experiment
from cosim.schema import Experiment
from cosim.studies.cases import Case, read_outcome
from cosim.studies.workers import ClusterWorkers, Failure, LocalWorkers, applied

MAX_CASES = 100_000
DEFAULT_TIMEOUT = 600.0
log = logging.getLogger("cosim")
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def require_sane(count: int) -> None:
    if count > MAX_CASES:
        raise InputError(
            f"The grid has {count:,} cases, and the limit is {MAX_CASES:,}. Vary fewer values."
        )


def grid(axes: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    """The settings of every combination; the last key varies fastest."""
    require_sane(math.prod(len(values) for values in axes.values()))
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


class Sweep:
    """Runs variations of one experiment into a folder, and reuses what that already holds.

    A study may call `run` many times. `timeout` is how long a case may go without finishing a
    control step, in seconds, and `home` is where the experiment's plug-ins lie.
    """

    def __init__(
        self,
        experiment: Experiment,
        folder: Path,
        *,
        home: Path | None = None,
        jobs: int | None = None,
        scheduler: str | None = None,
        timeout: float = DEFAULT_TIMEOUT,
        progress: Callable[[int, int], None] = lambda done, total: None,
    ) -> None:
        if jobs is not None and not (isinstance(jobs, int) and jobs >= 1):
            raise InputError(f"jobs should be a whole number from 1, not {jobs!r}.")
        if not timeout > 0:
            raise InputError(f"timeout should be a positive number of seconds, not {timeout!r}.")
        self.experiment, self.folder = experiment, folder
        self.computed = self.reused = 0
        self.notes: set[str] = set()
        self._jobs, self._scheduler, self._timeout = jobs, scheduler, timeout
        self.progress, self._home = progress, home
        self._workers: LocalWorkers | ClusterWorkers | None = None
        self._known: dict[str, Case] = {}
        self._refusals = 0
        self._first_refused: Case | None = None
        self._lock = FileLock(folder / ".lock", timeout=0)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._workers:
            self._workers.close()
        self._lock.release(force=True)

    @property
    def cases(self) -> list[Case]:
        """Every distinct case so far."""
        return list(self._known.values())

    def run(self, variations: Sequence[Mapping[str, Any]]) -> list[Case]:
        """One case for each table of settings. All are checked before any is run."""
        require_sane(len(variations))
        # Only the names are kept, so that memory stays flat however many cases there are.
        names = [identity(self._checked(settings)) for settings in variations]
        self.claim_folder()
        missing = []
        for name, settings in zip(names, variations, strict=True):
            if name not in self._known:
                self._known[name] = Case(dict(settings))
                if self._collect(name):
                    self.reused += 1
                else:
                    missing.append(name)
        self._compute(missing)
        if self._known and self._refusals == len(self._known):
            raise InputError(self.cases[0].reason)
        return [
            replace(self._known[name], settings=dict(settings))
            for name, settings in zip(names, variations, strict=True)
        ]

    def map(self, function: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        """`function` of each item, in their order, computed by the workers. Nothing is kept.

        The function must be a module's own, and all must pickle. A cluster's workers see none of
        our files. Each item has `timeout` seconds. Without a cluster, a single item or job
        stays in this process, which spares a worker's start.

        Raises:
            InputError: The function raised it.
            RunError: The function raised anything else, or its worker was lost.
        """
        if self._scheduler or min(len(items), self.width) > 1:
            return self._started().map(function, items) if items else []
        with threadpool_limits(1):  # as in a worker, so that the rounding is the same
            return [applied(function, item) for item in items]

    @property
    def width(self) -> int:
        """How many cases or items run at once."""
        return self._started().width

    def _checked(self, settings: Mapping[str, Any]) -> Experiment:
        experiment = load_experiment(self.experiment, settings, self._home)
        for section in plugins.BUILT_IN:
            plugins.target(section, getattr(experiment, section).kind)
        return experiment

    def claim_folder(self) -> None:
        """Make the folder, and keep other sweeps out of it."""
        try:
            (self.folder / "cases").mkdir(parents=True, exist_ok=True)
            self._lock.acquire()
        except Timeout:
            raise InputError(
                f"Another sweep is writing to {self.folder}. Wait for it, or choose another --out."
            ) from None
        except OSError as error:
            raise InputError(
                f"Cannot write to the folder {self.folder}: {error.strerror}. Choose another --out."
            ) from None

    def _path(self, name: str) -> Path:
        return self.folder / "cases" / f"{name}.h5"

    def _collect(self, name: str) -> bool:
        outcome = read_outcome(self._path(name))
        if outcome:
            fields, notes = outcome
            vars(self._known[name]).update(fields, file=f"cases/{name}.h5")
            self.notes.update(notes)
        return outcome is not None

    def _started(self) -> LocalWorkers | ClusterWorkers:
        if not self._workers:
            self._workers = (
                ClusterWorkers(self._scheduler, self._jobs, self._timeout)
                if self._scheduler
                else LocalWorkers(self._jobs, self._timeout)
            )
        return self._workers

    def _compute(self, names: list[str]) -> None:
        if not names:
            return
        workers = self._started()
        waiting, total = iter(names), self.computed + len(names)
        running: dict[Future, str] = {}
        self.progress(self.computed, total)
        while self.computed < total:
            for name in itertools.islice(waiting, max(0, 2 * workers.width - len(running))):
                self._path(name).with_suffix(".partial.h5").unlink(missing_ok=True)
                experiment = load_experiment(
                    self.experiment, self._known[name].settings, self._home
                )
                running[workers.submit(experiment, self._path(name))] = name
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                self._record(running.pop(future), future.result())
                self.computed += 1
                # If all are refused, the error says why, once.
                if self._first_refused and self._refusals < self.computed + self.reused:
                    _warn(self._first_refused)
                    self._first_refused = None
                self.progress(self.computed, total)

    def _record(self, name: str, failure: Failure | None) -> None:
        if not failure and self._collect(name):
            return
        failure = failure or Failure("Its result file cannot be read.")
        case, partial = self._known[name], f"cases/{name}.partial.h5"
        case.reason, case.file = (
            failure.reason,
            partial if (self.folder / partial).exists() else None,
        )
        self._refusals += failure.refused
        if not failure.refused:
            _warn(case)
        elif self._refusals == 1:
            self._first_refused = case


def _warn(case: Case) -> None:
    log.warning("The case %s failed. %s", case.settings, case.reason)
