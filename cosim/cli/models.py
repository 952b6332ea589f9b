"""Commands on the controller's model."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from cosim.cli import common
from cosim.cli.common import Fresh, Json, Settings, out_option
from cosim.cli.studies import present


def identify(
    source: Annotated[
        str,
        typer.Argument(
            metavar="SOURCE",
            help="A run's HDF5 file, a table of measurements, or an experiment whose emulator "
            "is then excited to make the data.",
        ),
    ],
    settings: Settings = None,
    out: Annotated[
        Path | None, out_option("The model file to write. Default: NAME-model.json.")
    ] = None,
    fresh: Fresh = False,
    as_json: Json = False,
) -> None:
    """Fit a controller's model to data, and write it as a file for the key model.source."""
    with common.answering(as_json) as answer:
        from cosim.api.models import fit_model, require_replaceable_model
        from cosim.experiment.load import parse_settings
        from cosim.modelling.identify import verdict

        require_replaceable_model(out)
        fitted = fit_model(source, parse_settings(settings or []), fresh=fresh)
        written = fitted.write(common.output_file(out, f"{fitted.name}-model", ".json"))
        answer.data = {**written, **fitted.about, "notes": fitted.notes}
        wrote = f"Wrote {written['path']} and {written['figure']}"
        answer.lines = [*_tables(fitted.about), f"{verdict(fitted.about)}.", wrote]


def _tables(about: dict[str, Any]) -> list[str]:
    from cosim.formatting import plain

    parameters = [
        [
            name,
            *(f"{p[key]:.3g}" for key in ("value", "low", "high")),
            p["unit"],
            "loose" if p["loose"] else "",
        ]
        for name, p in about["parameters"].items()
    ]
    errors = [
        [name, *(value and round(value, 3) for value in plain(by_lead).values())]
        for name, by_lead in about["held_out_rmse_k"].items()
    ]
    fitted: list[list] = [["Parameter", "Value", "95% from", "to", "Unit", ""], *parameters]
    if not parameters:
        zones = {temp: zone["static_gains"] for temp, zone in about["zones"].items()}
        fitted = [["Static gain [K per unit]", *zones]]
        for name in about["static_gains"]:
            fitted.append([name, *(f"{gains[name]:.3g}" for gains in zones.values())])
    return [
        *common.table(fitted),
        f"Time constants: {', '.join(f'{hours:.3g}' for hours in about['time_constants_h'])} h",
        "",
        *common.table([["Held-out RMSE [K]", "One step", "24 h", "Up to 24 h"], *errors]),
        "",
    ]


def validate(
    source: Annotated[
        str,
        typer.Argument(metavar="EXPERIMENT", help="An experiment to run, or a run's HDF5 file."),
    ],
    against: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SOURCE",
            help="Also judge another model: physics, identify, linearise or a model file. "
            "Can be repeated.",
        ),
    ] = None,
    settings: Settings = None,
    out: Annotated[Path | None, out_option("The report's folder. Default: NAME-validate.")] = None,
    fresh: Fresh = False,
    as_json: Json = False,
) -> None:
    """Measure how well the controller's model predicts the emulator, and why it errs."""
    with common.answering(as_json) as answer:
        from cosim.api.models import plan_validation
        from cosim.experiment.load import parse_settings

        planned = plan_validation(source, parse_settings(settings or []), against or [])
        name = planned.experiment.name
        folder = out or Path(f"{common.file_name(name)}-validate")
        with common.progress(name) as advance:
            findings = planned.findings(folder, advance, fresh=fresh)
        present(findings, folder, answer)


COMMANDS: tuple[Callable[..., None], ...] = (validate, identify)
