"""Commands on the controller's model."""

import logging
import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cosim import examples
from cosim.cli import common
from cosim.cli.common import Json, Settings, out_option
from cosim.cli.studies import present
from cosim.errors import InputError

if TYPE_CHECKING:
    from controllers.identification.selection import Identification as Found
    from cosim.schema import Experiment

log = logging.getLogger("cosim")


def _is_run(source: str) -> bool:
    import h5py

    return source.endswith(".h5") or (os.path.isfile(source) and h5py.is_hdf5(source))


def _settings_for(source: str, assignments: list[str] | None, *tables: str) -> dict[str, Any]:
    """What has been simulated or measured cannot be set anew. Only its files may have moved."""
    from cosim.experiment.load import parse_settings

    settings = parse_settings(assignments or [])
    for key in settings:
        if key.partition(".")[0] not in ("name", *tables) and not key.endswith((".file", ".path")):
            raise InputError(
                f"--set {key} cannot change what {source} holds. Only the keys of "
                f"{', '.join(f'[{table}]' for table in tables)} apply to it."
            )
    return settings


def _fit(source: str, assignments: list[str] | None) -> tuple["Experiment", "Found", str, list]:
    """The keys, the model that they give, where its data are from, and notes."""
    from cosim import plants
    from cosim.experiment.load import load_experiment
    from cosim.modelling import excite, measurements, records
    from cosim.modelling.identify import identified, of_emulator
    from cosim.results.result import load

    def tell(notes: list[str]) -> None:
        for note in notes:
            log.info("Note: %s", note)

    path = Path(source)
    if source.endswith(".toml") or (source in examples.names() and not os.path.isfile(source)):
        experiment = common.experiment_of(source, assignments)
        probe, notes = excite.excitation(plants.make(experiment))
        tell(notes)
        return experiment, of_emulator(probe), excite.label(probe), notes
    if not os.path.isfile(source):
        raise InputError(
            f"{source} is neither a file nor a bundled example ({', '.join(examples.names())})."
        )
    settings = _settings_for(source, assignments, "identify")
    experiment = load_experiment({"name": path.stem[:200]}, settings)
    if _is_run(source):
        result = load(path)
        notes = [] if result.status == "complete" else [f"the run is partial: {result.message}"]
        record = records.of_stored_run(result, experiment.identify)
    else:
        record, notes = measurements.read_measurements(path, experiment.identify)
    tell(notes)
    return experiment, identified(record, experiment.identify, path.name), path.name, notes


def identify(
    source: Annotated[
        str,
        typer.Argument(
            metavar="SOURCE",
            help="A stored run, a table of measurements, or an experiment to excite.",
        ),
    ],
    settings: Settings = None,
    out: Annotated[Path | None, out_option("The model file. Default: NAME-model.json.")] = None,
    as_json: Json = False,
) -> None:
    """Fit a model to an emulator, a run or measurements, as a file for the key model.source."""
    with common.answering(as_json) as answer:
        from cosim.modelling import model_file
        from cosim.modelling.identify import describe, verdict

        if out and os.path.isfile(out) and not model_file.is_model(out):
            raise InputError(f"--out {out} exists, and is no model file. Give another name.")
        experiment, found, label, notes = _fit(source, settings)
        about = describe(found, experiment.identify.method, label)
        path = common.output_file(out, f"{experiment.name}-model", ".json")
        model_file.save(found.model, about, path)
        from cosim.report.identification import held_out_figure

        figure = path.with_name(f"{path.name.removesuffix('.json')}.png")
        held_out_figure(found).savefig(figure)
        for warning in found.warnings:
            log.warning("%s", warning)
        answer.data = {"path": path, "figure": figure, **about, "notes": notes}
        answer.lines = [*_tables(about), f"{verdict(about)}.", f"Wrote {path} and {figure}"]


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
        str, typer.Argument(metavar="EXPERIMENT", help="An experiment to run, or a stored run.")
    ],
    against: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SOURCE",
            help="Also judge another model: physics, identify, linearise or a model file. "
            "Repeatable.",
        ),
    ] = None,
    settings: Settings = None,
    out: Annotated[Path | None, out_option("The report's folder. Default: NAME-validate.")] = None,
    as_json: Json = False,
) -> None:
    """Hold the controller's model against the emulator: its errors, their causes, its band."""
    with common.answering(as_json) as answer:
        from cosim.experiment.load import load_experiment
        from cosim.results.result import load

        if _is_run(source):
            changes = _settings_for(source, settings, "model", "identify", "validation")
            result = load(source)
            experiment = load_experiment(result.experiment, changes)
        else:
            result, experiment = None, common.experiment_of(source, settings)
        from cosim import plants
        from cosim.loop.plant import require_rooms
        from cosim.runner import execute
        from cosim.studies.validation.validate import rivals
        from cosim.studies.validation.validate import validate as judge

        require_rooms(plants.make(experiment), "validating a model")
        others = rivals(experiment, against or [])
        folder = out or Path(f"{common.file_name(experiment.name)}-validate")
        folder.mkdir(parents=True, exist_ok=True)
        if result is None:
            with common.progress(experiment.name) as advance:
                result = execute(experiment, folder / "run.h5", advance)
        present(judge(experiment, result, others), folder, answer)


COMMANDS: tuple[Callable[..., None], ...] = (validate, identify)
