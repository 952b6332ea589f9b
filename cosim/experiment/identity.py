"""Telling whether two experiments give the same results."""

import hashlib
import json
from functools import cache
from pathlib import Path

from cosim.digests import file_digest
from cosim.experiment.load import map_files
from cosim.schema import STUDY_TABLES, Experiment
from cosim.schema.reads import unrecorded


@cache
def code_digest() -> str:
    """Of all our code and data that can change a result, so that an upgrade computes anew."""
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    shown_only = root / "cosim" / "cli", root / "cosim" / "report"
    for package in ("controllers", "cosim", "emulators", "fmus"):
        for path in sorted((root / package).rglob("*"), key=Path.as_posix):
            ours = path.is_file() and "__pycache__" not in path.parts and path.name[0] != "."
            if ours and path.parent not in shown_only:
                digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


@unrecorded()
def identity(experiment: Experiment) -> str:
    """Equal where the results are: files count by their content, and labels not at all."""
    by_content = map_files(experiment, lambda key, path: Path(file_digest(path)))
    keys = by_content.model_dump(mode="json", exclude={"name", *STUDY_TABLES})
    keys["design_outdoor"] = experiment.sizing.design_outdoor  # it also sizes the emitter
    text = json.dumps([keys, code_digest()], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:20]
