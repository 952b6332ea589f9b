"""Reusing an earlier result only where it can be shown to be current.

A result is found by its `identity`, which covers the keys, the files that they name and our code.
Its *origin* lists what else it depended on, each with its content then.
"""

import hashlib
import io
import json
import logging
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from filelock import FileLock

from cosim.digests import SEAL_LENGTH, file_stamp, is_intact, seal_of
from cosim.errors import WriteError
from cosim.experiment import plugins, watch
from cosim.experiment.identity import identity
from cosim.experiment.load import map_files
from cosim.experiment.watch import UNKNOWN
from cosim.files import inputs_of, replace_file
from cosim.schema import Experiment
from cosim.schema.reads import Reads, replay, unrecorded
from fmus.cache import folder as fmu_cache

Origin = dict[str, str]
log = logging.getLogger("cosim")


@dataclass(frozen=True)
class Session:
    """One command or call, with its workers. With `fresh`, it reuses only what it made itself.

    `borrowed` gathers the origins of what was taken from the cache.
    """

    fresh: bool = False
    token: str = field(default_factory=lambda: os.urandom(8).hex())
    borrowed: Origin = field(default_factory=dict)

    @contextmanager
    def entered(self) -> Iterator[None]:
        earlier = _session.set(self)
        try:
            yield
        finally:
            _session.reset(earlier)


_session: ContextVar[Session | None] = ContextVar("session", default=None)


def session(fresh: bool = False) -> Session:
    """The one that has been entered, or else a new one."""
    entered = _session.get()
    return entered if entered and entered.fresh >= fresh else Session(fresh)


def named_files(experiment: Experiment) -> list[Path]:
    files: list[Path] = []

    def note(key: str, path: Path) -> Path:
        files.append(path)
        return path

    map_files(experiment, note)
    return files


class Witness:
    """Made before a result is computed, it can tell afterwards what that was computed from."""

    def __init__(self, experiment: Experiment) -> None:
        self._experiment = experiment
        self._named = {path: file_stamp(path) for path in named_files(experiment)}
        # Compiled code opens files unseen, so any text among the keys that names one counts.
        self._mentioned = {
            path: (file_stamp(path), watch.content_of(str(path)))
            for path in inputs_of(experiment.model_dump()).difference(self._named)
        }

    def changed(self) -> Path | None:
        """A named file that was touched meanwhile, so that the result may be of any content."""
        return next((p for p, stamp in self._named.items() if stamp != file_stamp(p)), None)

    @unrecorded()
    def origin(self) -> Origin:
        found = {
            f"file {path}": digest if stamp == file_stamp(path) else UNKNOWN
            for path, (stamp, digest) in self._mentioned.items()
            if not watch.was_written(str(path))
        }
        for section in plugins.BUILT_IN:
            module = plugins.module_name(section, getattr(self._experiment, section))
            used = watch.dependencies(module)
            for path in self._named:
                used.pop(f"file {path}", None)
            merge(found, used)
            # A copy of the plug-in in another folder would find other modules and files.
            if any(entry.startswith("file ") for entry in used):
                found[f"folder {section}"] = _plug_in_folder(self._experiment, section)
        if server := self._experiment.emulator.boptest.url:
            found[f"server {server}"] = UNKNOWN
        merge(found, session().borrowed)
        return found


def _plug_in_folder(experiment: Experiment, section: str) -> str:
    file = getattr(experiment, section).file
    return str(file.parent) if file else ""


def merge(origin: Origin, other: Mapping[str, str]) -> None:
    """Add `other`. What the two saw differently becomes unknown."""
    for entry, content in other.items():
        origin[entry] = content if origin.get(entry, content) == content else UNKNOWN


def doubt(origin: Mapping[str, str], experiment: Experiment) -> str | None:
    """Why a result of this origin cannot be shown to be current, if it cannot."""
    now: dict[str, Callable[[str], str]] = {
        "file": watch.content_of,
        "package": watch.version_of,
        "folder": lambda section: _plug_in_folder(experiment, section),
    }
    for entry, content in origin.items():
        kind, _, what = entry.partition(" ")
        if content == UNKNOWN:
            return f"nothing shows that the {entry} is as it was"
        if now[kind](what) != content:
            return "the plug-in has moved" if kind == "folder" else f"the {entry} has changed"
    return None


def cached(
    what: str, experiments: Sequence[Experiment], make: Callable[[], Any], notes: list[str]
) -> Any:
    """What `make` finds by running `experiments`, found once for all that have their identities.

    It is stored as JSON, and returned as read back. `what` names it, as in "model", in the cache
    and in the note which says that it was reused.
    """
    witnesses, current = [Witness(experiment) for experiment in experiments], session()
    name = hashlib.sha256(" ".join(map(identity, experiments)).encode()).hexdigest()[:20]
    entry = fmu_cache().parent / f"{what.replace(' ', '-')}s" / f"{name}.json"
    with ExitStack() as stack:
        # The lock only saves work. If the cache cannot be written, saving says so.
        with suppress(OSError):
            entry.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(entry.with_suffix(".lock")))
        kept = _read(entry, what)
        if kept and _is_current(kept, what, experiments[0], current):
            if kept["session"] != current.token:
                notes.append(f"{what}: reused from an earlier run; --fresh makes it anew")
            merge(current.borrowed, kept["origin"])
            replay(kept["keys_read"])
            return kept["data"]
        reads = Reads()
        data, origin = make(), Origin()
        for witness in witnesses:
            merge(origin, witness.origin())
        made = {"data": data, "session": current.token, "origin": origin}
        content = json.dumps(made | {"keys_read": sorted(reads.names())}).encode()
        try:
            if not any(witness.changed() for witness in witnesses):
                replace_file(entry, content + seal_of(io.BytesIO(content), len(content)))
        except (OSError, WriteError) as error:
            log.warning("The %s cannot be kept in %s: %s", what, entry.parent, error)
        return json.loads(content)["data"]


def _read(entry: Path, what: str) -> dict[str, Any] | None:
    try:
        content = entry.read_bytes()
    except OSError:
        return None
    if is_intact(io.BytesIO(content)):
        return json.loads(content[:-SEAL_LENGTH])
    log.warning("The cached %s %s is damaged, and is made anew.", what, entry)
    return None


def _is_current(kept: dict[str, Any], what: str, experiment: Experiment, now: Session) -> bool:
    if kept["session"] == now.token:
        known = {entry: content for entry, content in kept["origin"].items() if content != UNKNOWN}
        return not doubt(known, experiment)
    if now.fresh:
        return False
    if reason := doubt(kept["origin"], experiment):
        log.info("The earlier %s is not reused, as %s.", what, reason)
    return not reason
