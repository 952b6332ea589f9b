"""Commands on FMUs."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from cosim.cli import common
from cosim.cli.common import Json, Settings, out_option
from cosim.errors import InputError


def build(
    source: Annotated[Path, typer.Argument(metavar="FILE.mo", help="A Modelica file or package.")],
    model: Annotated[
        str, typer.Argument(metavar="MODEL", help="The model's full name, such as Package.House.")
    ],
    out: Annotated[Path | None, out_option("The FMU to write. Default: MODEL.fmu.")] = None,
    compiler: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="cosim; or openmodelica, for a model with events or libraries."
        ),
    ] = "cosim",
    library: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="PATH", help="A Modelica library's folder, for OpenModelica. Can be repeated."
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Export a Modelica model as an FMI 2.0 FMU, for Co-Simulation and Model Exchange."""
    with common.answering(as_json) as answer:
        import fmus
        from cosim.results.outputs import free_name
        from fmus.cache import is_replaceable

        name = f"{common.file_name(model.rpartition('.')[2])}.fmu"
        try:
            target = (out or Path()) / name if out is None or out.is_dir() else out
            if target != out:
                target = free_name(target, is_replaceable)
            path = fmus.build(source, model, target, compiler=compiler, libraries=library or ())
        except fmus.BuildError as error:
            raise InputError(str(error)) from None
        answer.data, answer.lines = {"path": path}, [f"Wrote {path}"]


def inspect(
    fmu: Annotated[Path, typer.Argument(metavar="FMU", help="An FMU file.")],
    search: Annotated[
        str | None,
        typer.Option(
            metavar="WORDS", help='List the variables that match these words; "" lists all.'
        ),
    ] = None,
    settings: Settings = None,
    out: Annotated[
        Path | None, out_option("Write an experiment file for this FMU, to start from.")
    ] = None,
    as_json: Json = False,
) -> None:
    """List an FMU's variables, and try whether it runs here. This runs the FMU's own code."""
    with common.answering(as_json) as answer:
        from cosim.experiment.load import load_experiment, parse_settings
        from cosim.plants import inspection, starter
        from cosim.plants.wiring import under
        from emulators.description import describe

        table = load_experiment({}, parse_settings(settings or [])).emulator
        with under("FMU"):
            description = describe(fmu)
            about = inspection.summary(description)
        found = inspection.variables(description, search)
        reason = inspection.obstacle(description, table.backend, table.timeout_seconds)
        answer.data = about | {"runs": not reason, "reason": reason, "variables": found}
        answer.lines = _account(answer.data)
        if out:
            path = out / f"{common.file_name(fmu.stem)}.toml" if out.is_dir() else out
            common.write_new(path, starter.experiment_for(description, path.absolute().parent))
            answer.data["path"] = path
            answer.lines.append(f"Wrote {path}. Check its guesses, then: cosim run {path}")
        else:
            answer.lines.append("--search WORDS finds others; --out FILE writes an experiment.")


def _account(about: dict[str, Any]) -> list[str]:
    faults, found = about["xml_faults"], about["variables"]
    facts = {
        "Model": about["model"],
        "Made by": about["tool"] or "not stated",
        "FMI": f"{about['fmi_version']}.0: {', '.join(about['interfaces'])}",
        "Platforms": ", ".join(about["platforms"] + ["sources"] * about["sources"]) or "none",
        "Weather": ", ".join(about["weather_files"]) or "none inside",
        "XML": f"{len(faults)} faults, which are passed over. {faults[0]}" if faults else "valid",
        "Runs here": "yes" if about["runs"] else f"no. {about['reason']}",
    }
    keys = ("name", "causality", "type", "unit", "start", "description")
    rows = [[key.capitalize() for key in keys], *([v[key] or "" for key in keys] for v in found)]
    lines = [
        *(f"{label:<10} {text}" for label, text in facts.items()),
        "",
        *(common.table(rows) if found else []),
        f"These are {len(found)} of {about['variable_count']} variables.",
    ]
    # The text is the FMU's, and must not steer the terminal.
    return ["".join(c if c.isprintable() else " " for c in line) for line in lines]


COMMANDS: tuple[Callable[..., None], ...] = (build, inspect)
