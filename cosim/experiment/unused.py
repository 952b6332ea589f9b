"""Saying that a key has no effect."""

from collections.abc import Iterable
from functools import cache
from operator import attrgetter

from cosim.schema import Experiment


def no_effect(key: str, where: str) -> str:
    """`where` ends the sentence, as in "in this study"."""
    return f"{key}: it has no effect {where}"


def unused_notes(experiment: Experiment, keys: Iterable[str], where: str) -> list[str]:
    """A note for each of the keys or tables that is not at its default."""
    changed = (key for key in keys if attrgetter(key)(experiment) != attrgetter(key)(_default()))
    return [no_effect(key, where) for key in changed]


@cache
def _default() -> Experiment:
    return Experiment()
