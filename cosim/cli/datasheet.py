"""The command that shows a heat pump's datasheet."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from cosim.cli import common
from cosim.cli.common import Json, out_option
from cosim.errors import InputError

MOST_DRAWN = 8
_KEYS = {"heat_pump.model": None, "heat_pump.source": ("air", "ground", "water")}


def _chosen(assignments: list[str]) -> list[Any]:
    """The values of `_KEYS`, as text: a model may be named 8."""
    given = {}
    for assignment in assignments:
        key, _, text = (part.strip() for part in assignment.partition("="))
        given[key] = text = text[1:-1] if text[:1] == text[-1:] and text[:1] in "\"'" else text
        if key not in _KEYS:
            raise InputError(f"--set {assignment}: this command takes only {' and '.join(_KEYS)}.")
        if (allowed := _KEYS[key]) and text not in allowed:
            raise InputError(f"{key} should be one of {', '.join(allowed)}, not {text!r}.")
    return [given.get(key) for key in _KEYS]


def _lines(models: list[dict[str, Any]]) -> list[str]:
    head = ["Model", "Source", "SCOP 35", "declared", "SCOP 55", "declared"]
    rows = [
        [
            model["name"],
            model["source"],
            *(model[key][flow] for flow in ("35", "55") for key in ("scop", "scop_declared")),
            100 * model["fit_error"],
            100 * model["prediction_error"],
        ]
        for model in models
    ]
    lines = common.table([[*head, "Fit error [%]", "Left out [%]"], *rows])
    for note in dict.fromkeys(note for model in models for note in model["notes"]):
        names = [model["name"] for model in models if note in model["notes"]]
        label = "Note" if len(names) == len(models) else f"Note on {', '.join(names)}"
        lines.append(f"{label}: {note}")
    return lines


def datasheet(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A Heat Pump KEYMARK export, or a maker's table.")
    ],
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help=f"Set {' or '.join(_KEYS)}."),
    ] = None,
    out: Annotated[
        Path | None, out_option("The figure to write. Default: FILE's name with .png.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Read a heat pump's datasheet, and draw the capacity and COP that are fitted to it."""
    with common.answering(as_json) as answer:
        from cosim.datasheets.product import product_of
        from cosim.datasheets.reading import choose_model, read_models
        from cosim.datasheets.sheet import Datasheet, Refused
        from cosim.datasheets.summary import summary
        from cosim.report.datasheet import figure
        from cosim.results import outputs

        name, source = _chosen(settings or [])
        path = common.output_file(out, file.stem, ".png")
        if path.suffix.lower() not in (".png", ".pdf", ".svg"):
            raise InputError(f"--out {path}: give a folder, or a name in .png, .pdf or .svg.")
        outputs.require_replaceable(path, outputs.is_figure)
        found = read_models(file, source)
        if name is not None:
            found = [choose_model(file, found, name)]
        sheets = [model for model in found if isinstance(model, Datasheet)]
        refused = [model._asdict() for model in found if isinstance(model, Refused)]
        models = [summary(product_of(sheet)) for sheet in sheets]
        distinct = list(dict.fromkeys(sheets))
        outputs.write_figure(path, figure([product_of(sheet) for sheet in distinct[:MOST_DRAWN]]))
        answer.data = {"path": path, "models": models, "refused": refused}
        answer.lines = _lines(models)
        answer.lines += [f"{model['name']} cannot be used: {model['reason']}" for model in refused]
        if distinct[MOST_DRAWN:]:
            answer.lines.append(f"{MOST_DRAWN} models are drawn; heat_pump.model picks another.")
        answer.lines.append(f"Wrote {path}")


COMMANDS: tuple[Callable[..., None], ...] = (datasheet,)
