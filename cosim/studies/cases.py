"""A case of a sweep: its settings, and what came of it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cosim.digests import has_seal
from cosim.errors import InputError
from cosim.results.result import opened, read_attributes


@dataclass
class Case:
    """`status` is "complete" or "failed". `file` is relative to the sweep's folder."""

    settings: dict[str, Any]
    status: str = "failed"
    reason: str = ""
    kpis: dict[str, float] = field(default_factory=dict)
    fallbacks: int = 0
    file: str | None = None

    @property
    def complete(self) -> bool:
        return self.status == "complete"


@dataclass(frozen=True)
class StoredCase:
    kpis: dict[str, float]
    fallbacks: int
    notes: list[str]
    origin: dict[str, str]
    keys_read: list[list[str]]


def read_case(path: Path) -> StoredCase | None:
    """If the file is a complete result, as it was written, and under the name that it was given."""
    try:
        with path.open("rb") as content:
            if not has_seal(content):
                return None
        with opened(path) as file:
            found = read_attributes(file)
    except (OSError, InputError):
        return None
    if found["status"] != "complete" or found.get("identity") != path.stem:
        return None
    fields = {name: found[name] for name in ("kpis", "notes", "origin", "keys_read")}
    return StoredCase(fallbacks=found["solver"]["fallbacks"], **fields)
