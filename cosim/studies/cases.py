"""A case of a sweep: what identifies it, and what came of it."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from cosim.digests import file_digest
from cosim.experiment.load import map_files
from cosim.results.result import opened, read_attributes
from cosim.schema import STUDY_TABLES, Experiment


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


@cache
def code_digest() -> str:
    """Of all our sources that can change a trajectory, so that an upgrade is computed anew."""
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    for package in ("controllers", "cosim", "emulators", "fmus"):
        for path in sorted((root / package).rglob("*"), key=Path.as_posix):
            shown_only = path.parent.name in ("cli", "report")
            if path.suffix in (".py", ".mo", ".c", ".h") and not shown_only:
                digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def identity(experiment: Experiment) -> str:
    """Equal where the results are: files count by their content, and labels not at all."""
    by_content = map_files(experiment, lambda key, path: Path(file_digest(path)))
    keys = by_content.model_dump(mode="json", exclude={"name", *STUDY_TABLES})
    text = json.dumps([keys, code_digest()], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:20]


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
