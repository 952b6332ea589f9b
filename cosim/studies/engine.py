"""The sweep engine, on which every study runs: cases in parallel, each kept as it finishes."""

import itertools
import logging
import math
from collections import Counter, deque
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Self, TypeVar

from filelock import FileLock, Timeout
from threadpoolctl import threadpool_limits

from cosim.digests import file_stamp
from cosim.errors import InputError, RunError
from cosim.experiment import plugins, reuse
from cosim.experiment.identity import identity
from cosim.experiment.load import load_experiment
from cosim.experiment.unused import Audit, all_keys, with_tables
from cosim.experiment.watch import UNKNOWN, content_of
from cosim.files import DRAFTS, writing
from cosim.schema import Experiment
from cosim.schema.reads import KeyName, Reads, replay
from cosim.studies import findings
from cosim.studies.cases import Case, StoredCase, read_case
from cosim.studies.cluster import ClusterWorkers
from cosim.studies.workers import Failure, Job, LocalWorkers, applied, partial_of

MAX_CASES = 100_000
DEFAULT_TIMEOUT = 600.0
# How often a case is started, if each time an input is touched and keeps its content.
MOST_ATTEMPTS = 3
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
    control step, in seconds, and `home` is where the experiment's plug-ins lie. With `fresh`,
    nothing from an earlier command is reused.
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
        fresh: bool = False,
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
        self._lock = FileLock(folder / "cases" / ".lock", timeout=0)
        self._session = reuse.session(fresh)
        self.audit, self._entered = Audit(), ExitStack()
        self._inputs: dict[Path, tuple[tuple[int, ...], str]] = {}
        self._origin: reuse.Origin = {}
        self._doubts: set[str] = set()
        self._pin(experiment)

    def __enter__(self) -> Self:
        self._entered.enter_context(self._session.entered())
        self._entered.enter_context(self.audit.covering())
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: object) -> None:
        if self._workers:
            self._workers.close()
        self._lock.release(force=True)
        self._entered.close()
        # A study reads its inputs too, and may have stumbled over one that changed.
        if error is None or isinstance(error, InputError):
            self.require_unchanged()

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
                if not self.reuse(self._known[name], name):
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
        call = partial(_in_session, self._session, function)
        if self._scheduler or min(len(items), self.width) > 1:
            answers = self._started().map(call, items) if items else []
        else:
            with threadpool_limits(1):  # as in a worker, so that the rounding is the same
                answers = [applied(call, item) for item in items]
        replay(name for _, keys_read in answers for name in keys_read)
        return [outcome for outcome, _ in answers]

    @property
    def width(self) -> int:
        """How many cases or items run at once."""
        return self._started().width

    def _checked(self, settings: Mapping[str, Any]) -> Experiment:
        experiment = load_experiment(self.experiment, settings, self._home)
        for section in plugins.BUILT_IN:
            plugins.target(section, getattr(experiment, section).kind)
        self._pin(experiment)
        return experiment

    def _pin(self, experiment: Experiment) -> None:
        for path in reuse.named_files(experiment):
            if path not in self._inputs:
                self._inputs[path] = file_stamp(path), content_of(str(path))
            elif self._inputs[path][0] != file_stamp(path):
                self.require_unchanged()

    def require_unchanged(self, *, untouched: bool = False) -> None:
        """Stop if an input's content has changed; with `untouched`, also if it may have."""
        for path, (stamp, content) in self._inputs.items():
            if content_of(str(path)) != content or (untouched and file_stamp(path) != stamp):
                raise RunError(f"{path} changed while the study ran, so its cases would not agree.")

    def claim_folder(self) -> None:
        """Make the folder, and keep other sweeps out of it."""
        if self._lock.is_locked:
            return
        findings.require_replaceable(self.folder)
        try:
            with writing(self.folder):
                (self.folder / "cases").mkdir(parents=True, exist_ok=True)
                self._lock_folder()
        except OSError as error:
            raise InputError(
                f"Cannot write to the folder {self.folder}: {error.strerror}. Choose another --out."
            ) from None

    def _lock_folder(self) -> None:
        try:
            self._lock.acquire()
        except Timeout:
            raise InputError(
                f"Another sweep is writing to {self.folder}. Wait for it, or choose another --out."
            ) from None
        for draft in (self.folder / "cases").glob(DRAFTS):
            draft.unlink()

    def path(self, name: str) -> Path:
        return self.folder / "cases" / f"{name}.h5"

    def reuse(self, case: Case, name: str) -> bool:
        """Fill the case from an earlier file of that name, if that can be shown to be current."""
        if self._session.fresh or not self.path(name).exists():
            return False
        if not (stored := read_case(self.path(name))):
            log.warning("%s is damaged, and is computed anew.", self.path(name))
            return False
        if stored.origin and (doubt := reuse.doubt(stored.origin, self._loaded(case))):
            if doubt not in self._doubts:
                log.info("Earlier cases are computed anew, as %s.", doubt)
            self._doubts.add(doubt)
            return False
        self._fill(case, name, stored)
        self.reused += 1
        return True

    def collect(self, case: Case, name: str) -> bool:
        """Fill the case from the file that was just written, if that is complete."""
        if stored := read_case(self.path(name)):
            self._fill(case, name, stored)
        return stored is not None

    def _fill(self, case: Case, name: str, stored: StoredCase) -> None:
        case.status, case.file = "complete", f"cases/{name}.h5"
        case.kpis, case.fallbacks = stored.kpis, stored.fallbacks
        self.notes.update(stored.notes)
        reuse.merge(self._origin, stored.origin)
        # What the case read of a key that the study set for it was not the user's value.
        ours = {name for key, name in all_keys().items() if case.settings.keys() & with_tables(key)}
        replay(name for name in stored.keys_read if tuple(name) not in ours)

    @property
    def warnings(self) -> list[str]:
        """Of the files that plug-ins read, and that did not stay as they were."""
        files = [e for e, seen in self._origin.items() if seen == UNKNOWN and e.startswith("file")]
        return [
            f"The {file} changed while the cases ran, so they may not agree. A rerun computes "
            "them anew."
            for file in files[:5]
        ]

    def _loaded(self, case: Case) -> Experiment:
        return load_experiment(self.experiment, case.settings, self._home)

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
        waiting, total = deque(names), self.computed + len(names)
        running: dict[Future, str] = {}
        attempts: Counter[str] = Counter()
        self.progress(self.computed, total)
        while self.computed < total:
            for _ in range(min(len(waiting), 2 * workers.width - len(running))):
                name = waiting.popleft()
                partial_of(self.path(name)).unlink(missing_ok=True)
                job = Job(self._loaded(self._known[name]), self._session)
                running[workers.submit(job, self.path(name))] = name
            for future in workers.finished(running):
                name, failure = running.pop(future), future.result()
                if failure and failure.disturbed:
                    self.require_unchanged()
                    attempts[name] += 1
                    if attempts[name] == MOST_ATTEMPTS:
                        raise RunError(f"The study stopped, as {failure.reason}.")
                    waiting.appendleft(name)
                    continue
                self._record(name, failure)
                self.computed += 1
                # If all are refused, the error says why, once.
                if self._first_refused and self._refusals < self.computed + self.reused:
                    _warn(self._first_refused)
                    self._first_refused = None
                self.progress(self.computed, total)

    def _record(self, name: str, failure: Failure | None) -> None:
        if not failure and self.collect(self._known[name], name):
            return
        failure = failure or Failure("Its result file cannot be read.")
        case, kept = self._known[name], partial_of(self.path(name))
        case.reason, case.file = failure.reason, f"cases/{kept.name}" if kept.exists() else None
        self._refusals += failure.refused
        if not failure.refused:
            _warn(case)
        elif self._refusals == 1:
            self._first_refused = case


def _in_session(
    session: reuse.Session, function: Callable[[Item], Outcome], item: Item
) -> tuple[Outcome, set[KeyName]]:
    reads = Reads()
    with session.entered():
        return function(item), reads.names()


def _warn(case: Case) -> None:
    log.warning("The case %s failed. %s", case.settings, case.reason)
