"""What a study found, and its file study.json, from which reports and CSV files are made."""

import json
import logging
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from cosim.digests import file_digest
from cosim.errors import InputError
from cosim.files import drafted, inputs_of, move, read_text
from cosim.formatting import plain
from cosim.results import outputs
from cosim.results.store import package_versions
from cosim.studies.cases import Case

FORMAT_VERSION = 1
FILE_NAME = "study.json"
_OUR_START = re.compile(rb'{\s*"format_version": \d+,\s*"kind"')


@dataclass
class Table:
    """`columns` gives the heading of each key of a row."""

    title: str
    columns: dict[str, str]
    rows: list[dict[str, Any]]

    def cells(self) -> list[list[Any]]:
        return [[row.get(key) for key in self.columns] for row in self.rows]


@dataclass
class Findings:
    """`kind` chooses the figures, in `cosim.report.publish.FIGURES`.

    `answer` is a few sentences, and the first table is the one that the command prints. `data`
    is the study's own part of the command's JSON. `notes` say what the runs assumed or filled in.
    """

    kind: str
    experiment: dict[str, Any]
    answer: list[str]
    tables: dict[str, Table] = field(default_factory=dict)
    data: dict[str, Any] = field(default_factory=dict)
    cases: list[Case] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    versions: dict[str, str] = field(default_factory=package_versions)

    def inputs(self) -> set[Path]:
        """The files that the experiment and the cases name."""
        return inputs_of([self.experiment, *(case.settings for case in self.cases)])


def case_warnings(cases: Sequence[Case]) -> list[str]:
    warnings = []
    if failed := [case for case in cases if not case.complete]:
        warnings.append(
            f"{len(failed)} of {len(cases)} cases failed, and a rerun tries them again. "
            f"The first: {failed[0].reason}"
        )
    if fallbacks := sum(case.fallbacks for case in cases):
        warnings.append(f"{fallbacks} solves failed and fell back; the cases' files say why.")
    return warnings


def damaged(path: Path) -> InputError:
    file = path / FILE_NAME if path.is_dir() else path
    return InputError(f"{file} is damaged, or not a study's. Run the study again.")


def require_replaceable(folder: Path) -> None:
    """Refuse a folder whose study.json is not ours. One that is ours may be damaged."""

    def is_ours(file: Path) -> bool:
        with file.open("rb") as content:
            return outputs.is_listed(file) or bool(_OUR_START.match(content.read(100)))

    outputs.require_replaceable(folder / FILE_NAME, is_ours)


def save(findings: Findings, folder: Path) -> None:
    require_replaceable(folder)
    content = {"format_version": FORMAT_VERSION, **plain(asdict(findings))}
    file, text = folder / FILE_NAME, json.dumps(content, indent=1, ensure_ascii=False)
    with drafted(file, [text.encode()]) as draft:
        outputs.enter(file, file_digest(draft))
        move(draft, file)


def load(path: Path, *, quietly: bool = False) -> Findings:
    """From a study's folder, or its study.json. Unless `quietly`, an edit of it gets a warning."""
    file = path / FILE_NAME if path.is_dir() else path
    if not file.exists():
        raise InputError(f"{path} holds no {FILE_NAME}. Run the study to its end; it resumes.")
    try:
        content = json.loads(read_text(file))
        version = content.pop("format_version")
        if version > FORMAT_VERSION:
            raise InputError(
                f"{file} has format version {version}, and this release reads up to "
                f"{FORMAT_VERSION}. Upgrade building-cosim."
            )
        content["tables"] = {name: Table(**table) for name, table in content["tables"].items()}
        content["cases"] = [Case(**case) for case in content["cases"]]
        findings = Findings(**content)
        _check_types(findings)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError):
        raise damaged(file) from None
    if not (quietly or outputs.is_unedited(file, looks_ours=lambda file: True)):
        logging.getLogger("cosim").warning(
            "%s has changed since it was written. If you did not edit it, run the study again.",
            file,
        )
    return findings


def _check_types(findings: Findings) -> None:
    """Raises ValueError. A KPI is null where it was not finite."""
    cases = [vars(case) | {"kpis": dict.fromkeys(case.kpis, 0.0)} for case in findings.cases]
    tables = {name: vars(table) for name, table in findings.tables.items()}
    TypeAdapter(Findings).validate_python(vars(findings) | {"cases": cases, "tables": tables})
    if not tables:
        raise ValueError("a study has a table")
