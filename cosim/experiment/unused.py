"""Saying that a key has no effect.

An `Audit` finds every key that was set and never read. `unused_notes` is for keys that are read
and still make no difference, and for those whose reason is worth giving.
"""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from operator import attrgetter

from cosim.schema import Experiment
from cosim.schema.base import Keys
from cosim.schema.reads import KeyName, Reads, unrecorded

# These are used before a run begins, or after it.
_ALWAYS_USED = ("format_version", "name", "controller.file")
_within_audit = ContextVar("within_audit", default=False)


def no_effect(key: str, where: str) -> str:
    """`where` ends the sentence, as in "in this study"."""
    return f"{key}: it has no effect {where}"


def unused_notes(experiment: Experiment, keys: Iterable[str], where: str) -> list[str]:
    """A note for each of the keys or tables that is not at its default."""
    return [no_effect(key, where) for key in keys if _differs(key, experiment, _default())]


class Audit:
    """Of the keys that are read from now on. One made within another's work says nothing."""

    def __init__(self) -> None:
        self.reads, self._outermost = Reads(), not _within_audit.get()

    @contextmanager
    def covering(self) -> Iterator["Audit"]:
        """The runs within are a part of something larger, for which more keys may count."""
        earlier = _within_audit.set(True)
        try:
            yield self
        finally:
            _within_audit.reset(earlier)

    def notes(
        self,
        experiment: Experiment,
        where: str,
        known: Collection[str],
        base: Experiment | None = None,
    ) -> list[str]:
        """For the keys that `known` notes do not cover, and that the user set on top of `base`."""
        if not self._outermost:
            return []
        read, said = self.reads.names(), " ".join(note for note in known if "no effect" in note)
        defaults = [_default(), _with_chosen_defaults(experiment), *([base] if base else [])]
        unused = [
            key
            for key, name in all_keys().items()
            if name not in read
            and key not in _ALWAYS_USED
            and all(_differs(key, experiment, default) for default in defaults)
            and not any(f"{table}: it has no effect" in said for table in with_tables(key))
        ]
        # One file may serve several commands, so an unread table of several keys gets one note.
        in_use = {with_tables(key)[0] for key, name in all_keys().items() if name in read}
        tables = [with_tables(key)[0] for key in unused]
        named = (
            key if table in in_use or tables.count(table) == 1 else table
            for key, table in zip(unused, tables, strict=True)
        )
        return [no_effect(name, where) for name in dict.fromkeys(named)]


def with_tables(key: str) -> list[str]:
    """The key, and the tables in which it lies."""
    parts = key.split(".")
    return [".".join(parts[:length]) for length in range(1, len(parts) + 1)]


@cache
def all_keys() -> dict[str, KeyName]:
    """By dotted key. A table that may be left out, such as that of a file, counts as one key."""

    def keys_of(table: Keys, prefix: str) -> Iterator[tuple[str, KeyName]]:
        for name, value in table:
            if isinstance(value, Keys):
                yield from keys_of(value, f"{prefix}{name}.")
            else:
                yield prefix + name, (type(table).__name__, name)

    return dict(keys_of(_default(), ""))


@unrecorded()
def _differs(key: str, experiment: Experiment, default: Experiment) -> bool:
    return attrgetter(key)(experiment) != attrgetter(key)(default)


@unrecorded()
def _with_chosen_defaults(experiment: Experiment) -> Experiment:
    """A stored experiment spells out the defaults that depend on the controller's kind."""
    table = _default().controller.model_copy(update={"kind": experiment.controller.kind})
    return _default().model_copy(update={"controller": table.model_copy(update=table.chosen())})


@cache
@unrecorded()
def _default() -> Experiment:
    return Experiment()
