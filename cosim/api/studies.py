"""Studies of many cases."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from cosim.api.frames import folder_or_scratch, frame_of
from cosim.errors import InputError, RunError, lack_of_room
from cosim.experiment.load import Source, home_of, load_experiment
from cosim.formatting import plain
from cosim.schema import Experiment
from cosim.studies.engine import DEFAULT_TIMEOUT, Sweep
from cosim.studies.findings import Findings, case_warnings
from cosim.studies.grid import sweep_grid

Study = Callable[[Sweep], Findings]
log = logging.getLogger("cosim")


@dataclass(frozen=True)
class FinishedStudy:
    findings: Findings
    computed: int
    reused: int


def run_study(
    study: Study, experiment: Experiment, folder: Path, base: str | None = None, **options: Any
) -> FinishedStudy:
    """Run a study's cases into a folder. `options` are those of `Sweep`.

    `base` is the example that gave the keys which the user left out.
    """
    with Sweep(experiment, folder, **options) as engine:
        findings = study(engine)
    findings.warnings[:0] = case_warnings(engine.cases) + engine.warnings
    findings.notes += sorted(engine.notes)
    if all(case.complete for case in (*engine.cases, *findings.cases)):
        example = load_experiment({}, base=base) if base else None
        findings.notes += engine.audit.notes(experiment, "in this study", findings.notes, example)
    return FinishedStudy(findings, engine.computed, engine.reused)


@contextmanager
def resumable(folder: Path) -> Iterator[None]:
    """Whatever stops a study says that its work is not lost."""
    try:
        yield
    except (KeyboardInterrupt, RunError, InputError, OSError) as error:
        stopped = isinstance(error, KeyboardInterrupt | RunError) or lack_of_room(error)
        if stopped and (folder / "cases").is_dir():
            error.add_note(f"{folder} keeps the finished cases; a rerun resumes.")
        raise


def _as_frame(
    study: Study,
    experiment: Source,
    settings: Mapping[str, Any] | None,
    out: str | os.PathLike | None,
    **options: Any,
) -> pd.DataFrame:
    checked = load_experiment(experiment, settings)
    with folder_or_scratch(out) as folder, nullcontext() if out is None else resumable(folder):
        done = run_study(study, checked, folder, home=home_of(experiment), **options)
    more: dict[str, Any] = {"computed": done.computed, "reused": done.reused}
    if out is not None:
        from cosim.report.publish import publish

        more |= {"path": folder, "report": publish(done.findings, folder)}
    for warning in done.findings.warnings:
        log.warning("%s", warning)
    return frame_of(done.findings, **more)


def sweep(
    experiment: Source,
    vary: Mapping[str, Iterable[Any]],
    *,
    settings: Mapping[str, Any] | None = None,
    out: str | os.PathLike | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    timeout: float = DEFAULT_TIMEOUT,
    fresh: bool = False,
) -> pd.DataFrame:
    """Run every combination of some keys' values, in parallel, as `cosim sweep` does.

    Args:
        experiment: A TOML file, the name of a bundled example, or a dict of the same shape.
        vary: The values of each dotted key, in that key's unit.
        settings: Values to override in all cases, by dotted key, each in its key's unit.
        out: The folder for the cases and the report, in which a rerun resumes. Without it,
            nothing is left on disk.
        jobs: The number of cases at once. By default, one for each core.
        scheduler: The address of a Dask cluster to run on.
        timeout: How long a case may take over one control step, in seconds.
        fresh: Reuse no case, model or tuning of an earlier run.

    Returns:
        A row for each case, with the varied keys, the KPIs and `status`. The DataFrame's
        `attrs` hold the sentences that the command prints, as `answer`, and the other fields of
        its JSON except `cases`.

    Raises:
        InputError: The experiment, or a combination of values, was refused.

    Example:
        >>> import cosim
        >>> day = {"period.days": 1, "emulator.kind": "linear", "controller.kind": "thermostat"}
        >>> cases = cosim.sweep("winter-week", {"comfort.min": [18, 21]}, settings=day, jobs=1)
        >>> cases["heat_kwh"].is_monotonic_increasing
        True
    """
    axes = _axes(vary)
    options = {"jobs": jobs, "scheduler": scheduler, "timeout": timeout, "fresh": fresh}
    return _as_frame(lambda engine: sweep_grid(engine, axes), experiment, settings, out, **options)


def _axes(vary: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    """With NumPy's numbers as Python's, which the keys ask for."""
    example = '{"seed": [0, 1, 2]}'
    if not (isinstance(vary, Mapping) and vary):
        raise InputError(f"vary: give the values of at least one key, as in {example}.")
    axes = {}
    for key, values in vary.items():
        listed = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
        axes[key] = [plain(value) for value in values] if listed else []
        if not axes[key]:
            raise InputError(f"vary: {key} needs a list of values, as in {example}.")
    return axes


def compare(
    experiment: Source,
    *,
    settings: Mapping[str, Any] | None = None,
    out: str | os.PathLike | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    timeout: float = DEFAULT_TIMEOUT,
    fresh: bool = False,
) -> pd.DataFrame:
    """Set the controllers of [compare] side by side, as `cosim compare` does.

    Args:
        experiment: A TOML file, the name of a bundled example, or a dict of the same shape.
        settings: Values to override, by dotted key, each in its key's unit.
        out: The folder for the cases and the report, in which a rerun resumes. Without it,
            nothing is left on disk.
        jobs: The number of cases at once. By default, one for each core.
        scheduler: The address of a Dask cluster to run on.
        timeout: How long a case may take over one control step, in seconds.
        fresh: Reuse no case, model or tuning of an earlier run.

    Returns:
        A row for each controller and confidence, with its means over the houses: discomfort in
        K·h and energy in kWh. `attrs` are as those of `sweep`.

    Raises:
        InputError: The experiment was refused.

    Example:
        >>> import cosim
        >>> keys = {"period.days": 1, "emulator.kind": "linear", "compare.houses": ["reference"]}
        >>> keys["compare.controllers"] = ["thermostat", "dmpc"]
        >>> cosim.compare("comparison", settings=keys, jobs=1)["controller"].tolist()
        ['thermostat', 'dmpc']
    """
    from cosim.studies.compare import compare as study

    options = {"jobs": jobs, "scheduler": scheduler, "timeout": timeout, "fresh": fresh}
    return _as_frame(study, experiment, settings, out, **options)


def size(
    experiment: Source,
    *,
    settings: Mapping[str, Any] | None = None,
    out: str | os.PathLike | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    timeout: float = DEFAULT_TIMEOUT,
    fresh: bool = False,
) -> pd.DataFrame:
    """Find the heat pump to buy under each controller of [sizing], as `cosim size` does.

    Args:
        experiment: A TOML file, the name of a bundled example, or a dict of the same shape.
        settings: Values to override, by dotted key, each in its key's unit.
        out: The folder for the cases and the report, in which a rerun resumes. Without it,
            nothing is left on disk.
        jobs: The number of cases at once. By default, one for each core.
        scheduler: The address of a Dask cluster to run on.
        timeout: How long a case may take over one control step, in seconds.
        fresh: Reuse no case, model or tuning of an earlier run.

    Returns:
        The table that the command prints, with sizes in kW and a year's electricity in kWh.
        `attrs` are as those of `sweep`; `attrs["size_kw"]` is the answer by controller.

    Raises:
        InputError: The experiment was refused.

    Example:
        >>> import cosim
        >>> keys = {"emulator.kind": "linear", "sizing.controllers": ["thermostat"]}
        >>> keys |= {"sizing.sizes_kw": [2, 20], "sizing.resolution_kw": 18, "sizing.houses": 1}
        >>> keys |= {"sizing.target_kh": 30}
        >>> cosim.size("sizing", settings=keys, jobs=1).attrs["size_kw"]
        {'thermostat': 20.0}
    """
    from cosim.studies.sizing import size as study

    options = {"jobs": jobs, "scheduler": scheduler, "timeout": timeout, "fresh": fresh}
    return _as_frame(study, experiment, settings, out, **options)
