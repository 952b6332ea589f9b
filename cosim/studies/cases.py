"""A case of a sweep: its settings, and what came of it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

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


def read_outcome(path: Path) -> tuple[dict[str, Any], list[str]] | None:
    """The fields of a `Case` and the run's notes, if the file is a complete result."""
    try:
        with opened(path) as file:
            found = read_attributes(file)
        if found["status"] != "complete":
            return None
        fields = {"kpis": found["kpis"], "fallbacks": found["solver"]["fallbacks"]}
        return fields | {"status": "complete"}, found["notes"]
    except (OSError, KeyError, RuntimeError, ValueError):
        return None
