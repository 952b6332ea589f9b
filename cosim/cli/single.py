"""Commands on a single experiment."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from cosim import examples
from cosim.cli import common
from cosim.cli.common import ExperimentName, Fresh, Json, Settings, out_option
from cosim.errors import InputError
from cosim.files import inputs_of


def run(
    experiment: ExperimentName,
    settings: Settings = None,
    out: Annotated[
        Path | None,
        out_option("The HDF5 file to write. Default: NAME.h5, or NAME-2.h5 if that exists."),
    ] = None,
    fresh: Fresh = False,
    as_json: Json = False,
) -> None:
    """Simulate one experiment, print its KPIs, and write an HDF5 file and a figure."""
    with common.answering(as_json) as answer:
        checked = common.experiment_of(experiment, settings)
        from cosim.results import outputs
        from cosim.runner import execute

        path = common.output_file(out, checked.name, ".h5")
        inputs = inputs_of(checked.stored())
        outputs.require_replaceable(path, outputs.is_run, inputs)
        figure = path.with_name(f"{path.name.removesuffix('.h5')}.png")
        figure = outputs.figure_name(figure, path, inputs)
        with common.progress(checked.name) as advance:
            result = execute(checked, path, advance, fresh=fresh)
        from cosim.report.run import run_figure, run_findings

        for note in result.notes:
            logging.getLogger("cosim").info("Note: %s", note)
        outputs.write_figure(figure, run_figure(result))
        answer.data = {"path": path, "figure": figure, "kpis": result.kpis, "solver": result.solver}
        answer.data |= {"facts": result.facts, "notes": result.notes}
        findings = run_findings(result)
        answer.lines = common.table(findings.tables["kpis"].cells()) + findings.answer[1:]
        answer.lines.append(f"Wrote {path} and {figure}")


def init(
    example: Annotated[
        str, typer.Argument(metavar="EXAMPLE", help=f"One of: {', '.join(examples.names())}.")
    ] = "winter-week",
    out: Annotated[Path | None, out_option("The file to write. Default: EXAMPLE.toml.")] = None,
    as_json: Json = False,
) -> None:
    """Write an example experiment, with comments, for you to edit."""
    with common.answering(as_json) as answer:
        if example not in examples.names():
            raise InputError(
                f"No example is named {example!r}. Choose from {', '.join(examples.names())}."
            )
        path = (out or Path()) / f"{example}.toml" if out is None or out.is_dir() else out
        common.write_new(path, examples.path(example).read_text("utf-8"))
        answer.data, answer.lines = {"path": path}, [f"Wrote {path}"]
        for name in examples.companions(example):
            text, beside = (examples.FOLDER / name).read_text("utf-8"), path.parent / name
            if beside.exists():
                answer.lines.append(f"Kept {beside}, which it reads")
            else:
                common.write_new(beside, text)
                answer.lines.append(f"Wrote {beside}")


def _heat_load_lines(load: dict[str, Any]) -> list[str]:
    from cosim.dwellings.design_load import LOAD_COLUMNS

    cells = [[row[key] for key in LOAD_COLUMNS] for row in load["elements"]]
    total = f"The design heat load at {load['design_outdoor']:g} °C is {load['total_kw']:.2f} kW."
    if load["fmu_kw"] is not None:
        total += f" The FMU loses {load['fmu_kw']:.2f} kW there in the steady state."
    return ["", *common.table([list(LOAD_COLUMNS.values()), *cells]), total]


def check(
    experiment: ExperimentName,
    settings: Settings = None,
    out: Annotated[
        Path | None,
        out_option(
            "Draw what was read as a .png, .pdf or .svg. Any other name gets a CSV table too."
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Show what is read from an experiment's files, and its heat load, without running it."""
    with common.answering(as_json) as answer:
        checked = common.experiment_of(experiment, settings)
        from cosim import checking, plants
        from cosim.experiment import plugins
        from cosim.runner import require_fit

        plugins.find("controller", checked.controller)
        plant = plants.make(checked)
        require_fit(checked.controller.kind, plant)
        read = checking.quantities(plant)
        rows = checking.summarise(plant, read)
        answer.data = {"inputs": rows, "notes": plant.site.notes}
        answer.lines = common.table(_cells(rows, checking.COLUMNS))
        # As text, a year is not written like an amount.
        if stated := [row | {"year": str(row["year"] or "-")} for row in rows if "zone" in row]:
            titles = {"key": "Key"} | checking.ORIGIN_COLUMNS
            answer.lines += ["", *common.table(_cells(stated, titles))]
        if load := checking.design_load(plant):
            answer.data["heat_load"] = load
            answer.lines += _heat_load_lines(load)
        if checked.sizing.candidates:
            from cosim.studies.choice.candidates import SUMMARY_COLUMNS, candidates_of

            candidates, notes = candidates_of(checked), plant.site.notes
            answer.data["candidates"] = products = [each.summary() for each in candidates]
            answer.lines += ["", *common.table(_cells(products, SUMMARY_COLUMNS))]
            for each in candidates:
                notes += [note for note in each.plant.site.notes if note not in notes]
        answer.lines += [f"Note: {note}" for note in plant.site.notes]
        if not out:
            return
        from cosim.report import inputs
        from cosim.report.tables import write_csv
        from cosim.results import outputs

        figure = out
        if out.suffix.lower() not in (".png", ".pdf", ".svg"):
            answer.data["path"] = path = common.output_file(out, checked.name, ".csv")
            names = {name: name for name in checking.COLUMNS | checking.ORIGIN_COLUMNS}
            write_csv(path, _cells(rows, names), named=True, inputs=inputs_of(checked.stored()))
            figure = outputs.free_name(path.with_name(f"{path.stem}.png"), outputs.is_figure)
        elif not read:
            raise InputError("The experiment reads no series from a file, so none can be drawn.")
        if read:
            outputs.require_replaceable(figure, outputs.is_figure)
            outputs.write_figure(figure, inputs.figure(read, plant.site.clock))
            answer.data["figure"] = figure
        written = (str(answer.data[key]) for key in ("path", "figure") if key in answer.data)
        answer.lines.append(f"Wrote {' and '.join(written)}")


def _cells(rows: list[dict], titles: dict[str, str]) -> list[list]:
    return [list(titles.values()), *([row.get(key) for key in titles] for row in rows)]


COMMANDS: tuple[Callable[..., None], ...] = (run, init, check)
