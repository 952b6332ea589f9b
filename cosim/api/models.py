"""Fitting the controller's model, and holding it against the truth."""

import logging
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import pandas as pd

from controllers.identification.selection import Identification
from cosim import examples, plants
from cosim.api.frames import attrs_of, table_frame
from cosim.errors import InputError
from cosim.experiment import reuse
from cosim.experiment.load import Source, load_experiment
from cosim.experiment.unused import Audit, unused_notes
from cosim.files import writing
from cosim.formatting import plain
from cosim.loop.loop import Progress
from cosim.loop.plant import require_rooms
from cosim.modelling import excite, measurements, model_file, records
from cosim.modelling.identify import describe, identified, of_emulator, verdict
from cosim.results import outputs
from cosim.results.result import Result, load
from cosim.runner import execute
from cosim.schema import Experiment
from cosim.studies.findings import Findings, require_replaceable
from cosim.studies.validation.validate import rivals
from cosim.studies.validation.validate import validate as judged

log = logging.getLogger("cosim")
_OF_EXCITATION = tuple(f"identify.{key}" for key in ("start", "days", "temp_min", "temp_max"))
_OF_FILE = ("identify.columns", "identify.units")


def identify(
    source: Source | Result,
    *,
    settings: Mapping[str, Any] | None = None,
    out: str | os.PathLike | None = None,
    fresh: bool = False,
) -> pd.DataFrame:
    """Fit a model to an emulator, a run or measurements, as `cosim identify` does.

    Args:
        source: An experiment to excite: a TOML file, a bundled example or a dict. Or a run, as a
            `Result` or its file. Or a file of measurements, by default in °C, kW and kW/m².
        settings: Values to override, by dotted key, each in its key's unit. For a run or
            measurements, only the keys of [identify] apply.
        out: The model file to write, for the key `model.source`. Its figure goes beside it.
        fresh: Reuse nothing of an earlier run. The model itself is always fitted anew.

    Returns:
        A row for each parameter: `value`, its 95% interval `low` to `high`, `unit` and `loose`.
        A black box has none, so its rows are the static gains, in K for each unit of a signal.
        The DataFrame's `attrs` hold the command's verdict, as `answer`, and the fields of its JSON.

    Raises:
        InputError: The source was refused, or its data cannot give a model.

    Example:
        >>> import cosim
        >>> keys = {"emulator.kind": "two-zone-linear", "identify.days": 14, "identify.order": 3}
        >>> parameters = cosim.identify("winter-week", settings=keys)
        >>> parameters.loc["temp_air_night.capacity_air", "unit"]
        'kW·h/K'
        >>> parameters.attrs["held_out_rmse_k"]["RC order 3"]["24_h"] < 0.5
        True
    """
    path = None if out is None else Path(out)
    if path and path.is_dir():
        raise InputError(f"out: {path} is a folder. Give a file, such as {path / 'model.json'}.")
    require_replaceable_model(path)
    fitted = fit_model(source, settings or {}, fresh=fresh)
    about, written = fitted.about, fitted.write(path) if path else {}
    rows = about["parameters"] or {
        name if len(about["zones"]) == 1 else f"{temp}.{name}": {
            "value": gain,
            "unit": "K per unit",
        }
        for temp, zone in about["zones"].items()
        for name, gain in zone["static_gains"].items()
    }
    columns = ["value", "low", "high", "unit", "loose"]
    frame = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="parameter"), columns)
    frame.attrs.update(answer=[f"{verdict(about)}."], **written, **plain(about), notes=fitted.notes)
    return frame


@dataclass(frozen=True)
class FittedModel:
    """`name` is its experiment's or its file's, and `about` what the model file says of it."""

    name: str
    found: Identification
    about: dict[str, Any]
    notes: list[str]

    def write(self, path: Path) -> dict[str, Path]:
        from cosim.report.identification import held_out_figure

        figure = path.with_name(f"{path.name.removesuffix('.json')}.png")
        figure = outputs.figure_name(figure, path)
        model_file.save(self.found.model, self.about, path)
        outputs.write_figure(figure, held_out_figure(self.found))
        return {"path": path, "figure": figure}


def require_replaceable_model(path: Path | None) -> None:
    if path and path.exists() and not (path.is_dir() or model_file.is_model(path)):
        raise InputError(f"--out {path} exists, and is no model file. Give another name.")


def fit_model(
    source: Source | Result, settings: Mapping[str, Any], *, fresh: bool = False
) -> FittedModel:
    with reuse.session(fresh).entered(), Audit().covering() as audit:
        return _fit_model(source, settings, audit)


def _fit_model(source: Source | Result, settings: Mapping[str, Any], audit: Audit) -> FittedModel:
    """Notes are logged as soon as they are known, since they may explain a refusal."""
    if _is_experiment(source):
        assert not isinstance(source, Result)
        experiment = load_experiment(source, settings)
        probe, notes = excite.excitation(plants.make(experiment))
        notes += unused_notes(experiment, (*_OF_FILE, "identify.zones"), "on an emulator")
        _tell(notes)
        found, label = of_emulator(probe), excite.label(probe)
    else:
        result = _run_of(source)
        path = result.path if result else Path(str(source))
        label, name = (path.name, path.stem[:200]) if path else ("the run", "run")
        _require_only(settings, label, "identify")
        experiment = load_experiment({"name": name}, settings)
        if result:
            notes = [] if result.status == "complete" else [f"the run is partial: {result.message}"]
            notes += unused_notes(experiment, (*_OF_FILE, *_OF_EXCITATION), "on a stored run")
            record = records.of_stored_run(result, experiment.identify)
        else:
            record, notes = measurements.read_measurements(Path(str(source)), experiment.identify)
            notes += unused_notes(experiment, _OF_EXCITATION, "on measurements")
        _tell(notes)
        found = identified(record, experiment.identify, label)
    _tell(unused := audit.notes(experiment, "on this fit", notes))
    notes += unused
    for warning in found.warnings:
        log.warning("%s", warning)
    return FittedModel(
        experiment.name, found, describe(found, experiment.identify.method, label), notes
    )


def validate(
    experiment: Source | Result,
    *,
    against: Iterable[str | os.PathLike] | str | os.PathLike = (),
    settings: Mapping[str, Any] | None = None,
    out: str | os.PathLike | None = None,
    fresh: bool = False,
) -> pd.DataFrame:
    """Hold the controller's model against the emulator, as `cosim validate` does.

    Args:
        experiment: An experiment to run: a TOML file, a bundled example or a dict. Or a run, as a
            `Result` or its file.
        against: Other models to judge on that run: "physics", "identify", "linearise" or files.
        settings: Values to override, by dotted key, each in its key's unit. For a run, only the
            keys of [model], [identify] and [validation] apply.
        out: The folder for the report and a new run. Without it, nothing is left on disk.
        fresh: Reuse no model or tuning of an earlier run.

    Returns:
        A row for each of `hours` ahead, with the errors in K (`rmse_k`, `bias_k`, `full_rmse_k`
        and the causes) and the coverage of the band in per cent. With `against`, a row for each
        `model` instead. The DataFrame's `attrs` hold the command's verdict, as `answer`, and the
        fields of its JSON.

    Raises:
        InputError: The experiment, or a model, was refused.
        RunError: The run stopped early.

    Example:
        >>> import cosim
        >>> keys = {"emulator.kind": "two-zone-linear", "controller.kind": "dmpc"}
        >>> keys |= {"period.days": 1, "building.sample": "worst", "validation.hours": 12}
        >>> errors = cosim.validate("winter-week", settings=keys).set_index("hours")
        >>> round(float(errors.loc[12, "bias_k"]), 1)  # the house is leakier than its model
        0.8
    """
    sources = [against] if isinstance(against, str | os.PathLike) else against
    planned = plan_validation(experiment, settings or {}, [os.fspath(s) for s in sources])
    folder, more = None if out is None else Path(out), {}
    findings = planned.findings(folder, fresh=fresh)
    if folder:
        from cosim.report.publish import publish

        more = {"path": folder, "report": publish(findings, folder)}
    for warning in findings.warnings:
        log.warning("%s", warning)
    frame = table_frame(findings.tables["models" if "models" in findings.tables else "errors"])
    frame.attrs.update(plain(attrs_of(findings)) | more)
    return frame


@dataclass(frozen=True)
class PlannedValidation:
    """Without a `result`, the experiment has yet to run."""

    experiment: Experiment
    result: Result | None
    others: dict[str, Experiment]

    def findings(
        self, folder: Path | None, progress: Progress = lambda *_: None, *, fresh: bool = False
    ) -> Findings:
        """A new run is kept in the folder."""
        if folder:
            require_replaceable(folder)
            with writing(folder):
                folder.mkdir(parents=True, exist_ok=True)
        with reuse.session(fresh).entered(), Audit().covering() as audit:
            result = self.result or execute(self.experiment, folder and folder / "run.h5", progress)
            found = judged(self.experiment, result, self.others)
        if not self.result:  # the keys of a stored run had their effect on that run
            found.notes += audit.notes(self.experiment, "on this validation", found.notes)
        return found


def plan_validation(
    source: Source | Result, settings: Mapping[str, Any], against: Iterable[str]
) -> PlannedValidation:
    """All that can be refused before the run is refused here."""
    if result := _run_of(source):
        _require_only(settings, str(result.path or "the run"), "model", "identify", "validation")
        experiment = load_experiment(result.experiment, settings)
    else:
        assert not isinstance(source, Result)
        experiment = load_experiment(source, settings)
    require_rooms(plants.make(experiment), "validating a model")
    return PlannedValidation(experiment, result, rivals(experiment, against))


def _is_experiment(source: Source | Result) -> bool:
    if isinstance(source, Mapping | Experiment | Result):
        return not isinstance(source, Result)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"source: a {type(source).__name__} is no experiment, run or file. Write measurements "
            "to a CSV file, and give its name."
        )
    name = os.fspath(source)
    if name.endswith(".toml") or os.path.isfile(name):
        return name.endswith(".toml")
    if name not in examples.names():
        raise InputError(
            f"{name} is neither a file nor a bundled example ({', '.join(examples.names())})."
        )
    return True


def _run_of(source: Source | Result) -> Result | None:
    if not isinstance(source, str | os.PathLike):
        return source if isinstance(source, Result) else None
    name = os.fspath(source)
    is_run = name.endswith(".h5") or (os.path.isfile(name) and h5py.is_hdf5(name))
    return load(name) if is_run else None


def _require_only(settings: Mapping[str, Any], label: str, *tables: str) -> None:
    """What has been simulated or measured cannot be set anew. Only its files may have moved."""
    for key in settings:
        if key.partition(".")[0] not in ("name", *tables) and not key.endswith((".file", ".path")):
            raise InputError(
                f"--set {key} cannot change what {label} holds. Only the keys of "
                f"{', '.join(f'[{table}]' for table in tables)} apply to it."
            )


def _tell(notes: list[str]) -> None:
    for note in notes:
        log.info("Note: %s", note)
