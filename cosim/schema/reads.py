"""Which keys have been read. A key that nothing reads has no effect, whatever it is for."""

import threading
from collections.abc import Iterable, Iterator, KeysView, Mapping
from contextlib import contextmanager
from typing import Any

# A key is known by its table's class, so that a read of it in a derived experiment counts too.
KeyName = tuple[str, str]
_era_of_last_read: dict[KeyName, int] = {}
_era = 0
_this_thread = threading.local()


def note_read(table: str, key: str) -> None:
    if not getattr(_this_thread, "unrecorded", False):
        _era_of_last_read[table, key] = _era


@contextmanager
def unrecorded() -> Iterator[None]:
    """For checking, copying and storing keys, which is no use of them."""
    earlier, _this_thread.unrecorded = getattr(_this_thread, "unrecorded", False), True
    try:
        yield
    finally:
        _this_thread.unrecorded = earlier


class Reads:
    """Those of the whole process, from now on."""

    def __init__(self) -> None:
        global _era
        self._first_era = _era = _era + 1

    def names(self) -> set[KeyName]:
        return {name for name, era in list(_era_of_last_read.items()) if era >= self._first_era}


def replay(names: Iterable[Iterable[str]]) -> None:
    """Count the reads of another process, or of the run that made a stored result."""
    for table, key in names:
        note_read(table, key)


class RecordingDict(dict[str, Any]):
    """A table's keys for code that takes a dict. Going over all of them reads them all."""

    def __init__(self, table: str, values: Mapping[str, Any]) -> None:
        super().__init__(values)
        self._table = table

    def __getitem__(self, key: str) -> Any:
        note_read(self._table, key)
        return super().__getitem__(key)

    def get(self, key: str, default: Any = None) -> Any:
        note_read(self._table, key)
        return super().get(key, default)

    def _read_all(self) -> dict[str, Any]:
        return {key: self[key] for key in super().keys()}  # noqa: SIM118

    def __iter__(self) -> Iterator[str]:
        return iter(self._read_all())

    def keys(self) -> KeysView[str]:  # type: ignore[override]
        return self._read_all().keys()

    def values(self) -> Any:
        return self._read_all().values()

    def items(self) -> Any:
        return self._read_all().items()

    def copy(self) -> dict[str, Any]:
        return self._read_all()

    def __reduce__(self) -> Any:
        return dict, (self._read_all(),)
