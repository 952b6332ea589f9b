"""Commands that run many cases."""

import importlib
import inspect
import logging
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cosim.cli import common
from cosim.cli.common import ExperimentName, Fresh, Json, Settings, out_option

if TYPE_CHECKING:
    from cosim.studies.engine import Sweep
    from cosim.studies.findings import Findings

Study = Callable[["Sweep"], "Findings"]
Folder = Annotated[
    Path | None,
    out_option(
        "The folder for the cases and the report. A rerun resumes in it. Default: a name "
        "such as NAME-sweep."
    ),
]
Jobs = Annotated[
    int | None,
    typer.Option(
        min=1, max=1024, metavar="N", help="How many cases run at once. Default: one per core."
    ),
]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Run on a Dask cluster, as in tcp://HOST:8786."),
]
Timeout = Annotated[
    float,
    typer.Option(
        min=1,
        metavar="SECONDS",
        help="Stop a case whose set-up or one control step takes this long.",
    ),
]
# More than this is left to the report.
MOST_ROWS, MOST_NOTES = 60, 10


def study_command(
    choose: Callable[[], Study],
    label: str,
    experiment: str,
    base: str | None = None,
    *,
    settings: Settings = None,
    out: Folder = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    timeout: Timeout = 600.0,
    fresh: Fresh = False,
    as_json: Json = False,
) -> None:
    """Run the study that `choose` gives, and leave its findings and its report in a folder.

    The example `base` gives the keys that the experiment leaves out.
    """
    with common.answering(as_json) as answer:
        checked, study = common.experiment_of(experiment, settings, base), choose()
        from cosim.api.studies import resumable, run_study
        from cosim.experiment.load import home_of

        name = common.file_name(checked.name)
        folder = out or Path(f"{name}-{'study' if name == label else label}")
        options = {"jobs": jobs, "scheduler": scheduler, "timeout": timeout, "fresh": fresh}
        with resumable(folder):
            with common.progress("Cases") as advance:
                done = run_study(
                    study,
                    checked,
                    folder,
                    base,
                    home=home_of(experiment),
                    progress=advance,
                    **options,
                )
            present(done.findings, folder, answer)
        answer.data |= {"computed": done.computed, "reused": done.reused}
        answer.lines.insert(-1, f"{done.computed} cases computed, {done.reused} reused")


def notes_to_show(notes: list[str]) -> list[str]:
    """Ignored keys come first. Each case may tune a curve, and one such note stands for all."""
    further_curves = [note for note in notes if note.startswith("controller.curve: tuned")][1:]
    kept = [note for note in notes if note not in further_curves]
    return sorted(kept, key=lambda note: "no effect" not in note)[:MOST_NOTES]


def present(findings: "Findings", folder: Path, answer: common.Answer) -> None:
    from cosim.api.frames import summary_of
    from cosim.report.publish import publish

    page = publish(findings, folder)
    shown = notes_to_show(findings.notes)
    for note in shown:
        logging.getLogger("cosim").info("Note: %s", note)
    if len(shown) < len(findings.notes):
        where = folder / "study.json"
        logging.getLogger("cosim").info("All %d notes are in %s.", len(findings.notes), where)
    for warning in findings.warnings:
        logging.getLogger("cosim").warning("%s", warning)
    answer.data = {"path": folder, "report": page, **summary_of(findings)}
    answer.data["cases"] = [
        asdict(case) | {"path": case.file and (folder / case.file).absolute()}
        for case in findings.cases
    ]
    table = next(iter(findings.tables.values()))
    if len(table.rows) <= MOST_ROWS:
        answer.lines = [*common.table([list(table.columns.values()), *table.cells()]), ""]
    answer.lines += [*findings.answer, f"Wrote {page}"]
    answer.status = int(not all(case.complete for case in findings.cases))


def _command(name: str, summary: str, function: Callable[..., None]) -> Callable[..., None]:
    """Typer reads signatures, so `study_command`'s options take the place of `**options`."""
    *own, _ = inspect.signature(function).parameters.values()
    shared = [
        p for p in inspect.signature(study_command).parameters.values() if p.kind == p.KEYWORD_ONLY
    ]
    function.__signature__ = inspect.Signature(own + shared)  # type: ignore[attr-defined]
    function.__name__, function.__doc__ = name, summary
    return function


def _sweep(
    experiment: ExperimentName,
    vary: Annotated[
        list[str],
        typer.Option(metavar="KEY=A,B,C", help="A key and the values to try. Can be repeated."),
    ],
    **options: Any,
) -> None:
    def choose() -> Study:
        from cosim.studies.grid import parse_axes, sweep_grid

        axes = parse_axes(vary)
        return lambda engine: sweep_grid(engine, axes)

    study_command(choose, "sweep", experiment, **options)


def _lazily(module: str, name: str) -> Callable[[], Study]:
    return lambda: getattr(importlib.import_module(f"cosim.studies.{module}"), name)


def _of_experiment(name: str, module: str, summary: str) -> Callable[..., None]:
    """The command for the function `name` of `cosim.studies.<module>`."""

    def command(experiment: ExperimentName, **options: Any) -> None:
        study_command(_lazily(module, name), name, experiment, **options)

    return _command(name, summary, command)


def _with_defaults(name: str, summary: str) -> Callable[..., None]:
    """The command for the function `study` of `cosim.studies.<name>`, and its example."""
    text = f"A TOML file. Keys that it leaves out are as `cosim init {name}` writes them."

    def command(
        experiment: Annotated[
            str, typer.Argument(metavar="EXPERIMENT", help=text, show_default=False)
        ] = name,
        **options: Any,
    ) -> None:
        study_command(_lazily(name.replace("-", "_"), "study"), name, experiment, name, **options)

    return _command(name, summary, command)


COMMANDS = (
    _command("sweep", "Run every combination of some keys' values, in parallel.", _sweep),
    _of_experiment("compare", "compare", "Compare controllers by comfort, energy and cost."),
    _of_experiment("size", "sizing", "Find the heat pump to buy, for each controller."),
    _of_experiment(
        "reliability", "reliability", "Check whether controllers keep comfort as often as promised."
    ),
)
STUDIES = (
    _with_defaults("self-consumption", "Find how much of a house's PV its heat pump can use."),
    _with_defaults("demand-response", "Find what a fleet of heat pumps costs the power system."),
    _with_defaults("outage", "Compare controllers under outages of the grid."),
    _with_defaults("load-shifting", "Find how long heating can be cut, or moved to the night."),
    _with_defaults(
        "uncertainty", "Show how a dwelling's sampled houses differ, and whether errors are normal."
    ),
)
