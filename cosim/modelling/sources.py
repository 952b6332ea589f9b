"""Where the controller's model comes from."""

import logging
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import Any

from controllers.models.continuous import ContinuousModel
from controllers.models.state_space import CONSTANT, Model
from cosim.errors import InputError
from cosim.experiment import plugins
from cosim.inputs.series import HOUR
from cosim.modelling import model_file
from cosim.scenario import Scenario
from cosim.schema import Experiment
from fmus.cache import folder as fmu_cache

log = logging.getLogger("cosim")
Described = tuple[ContinuousModel, dict[str, Any]]


def controller_model(scenario: Scenario) -> Model:
    experiment, hours = scenario.experiment, scenario.clock.control / HOUR
    source = experiment.model.source
    if scenario.clairvoyant:
        if experiment.sampled:
            return scenario.population.model(hours, scenario.sample)
        scenario.notes.append("this emulator has no true RC model, so PB only knows the future")
    if source == "physics":
        model = _physics(scenario, hours)
    else:
        make = {"identify": _identified, "linearise": _linearised}.get(source, _from_file)
        model = make(scenario).at(hours)
        delivered = ("heat",) if model.inputs == ("heat",) else ()
        model = replace(model, inputs=("command",), delivered=delivered)
        if experiment.model.learn and not model.root.any():
            scenario.note("model.learn", ["this model has no covariance, so nothing is learnt"])
    return replace(model, learns=experiment.model.learn)


def _physics(scenario: Scenario, hours: float) -> Model:
    experiment = scenario.experiment
    plug_in = experiment.emulator.kind not in plugins.BUILT_IN["emulator"]
    if not (experiment.sampled or (plug_in and scenario.command_is_heat)):
        raise InputError(
            f'model.source is "physics", which describes our own houses and not this '
            f'{experiment.emulator.kind} emulator. Set model.source = "identify", or give a file '
            "that `cosim identify` wrote."
        )
    return scenario.population.model(hours)


def _from_file(scenario: Scenario) -> ContinuousModel:
    path = scenario.experiment.model.source
    model, about = model_file.load(path)
    if model.outputs != ("temp_air",) or model.inputs not in (("heat",), ("command",)):
        raise InputError(f"model.source: {path} is not of a house with one zone and one input.")
    if model.inputs == ("heat",) and not scenario.command_is_heat:
        raise InputError(
            f"model.source: the input of {path} is heat in kW, and this emulator's command is "
            'not. Identify the model again with identify.input = "command".'
        )
    known = [*scenario.forecaster().actual, CONSTANT]
    if missing := [name for name in model.disturbances if name not in known]:
        raise InputError(
            f"model.source: {path} needs a forecast of {', '.join(missing)}. Identify the model "
            f"again from signals that this experiment has: {', '.join(known[:-1])}."
        )
    (name,) = model.inputs
    scenario.notes.append(f"model: order {len(model.A)}, from {name}, read from {path.name}")
    scenario.note("model", model_file.warnings_of(about))
    return model


def _identified(scenario: Scenario) -> ContinuousModel:
    from cosim.modelling import excite, identify

    probe, notes = excite.excitation(scenario)

    def fit() -> Described:
        log.info("Exciting the emulator for %g days to identify a model ...", probe.period.days)
        found = identify.of_emulator(probe)
        return found.model, identify.describe(found, probe.identify.method, excite.label(probe))

    model, about = _cached(probe, fit)
    low, high = about["temp_air_range"]
    scenario.notes += [
        *notes,
        f"model: {identify.verdict(about)}. The room stayed within {low:.1f} to {high:.1f} °C",
    ]
    scenario.note("model", model_file.warnings_of(about))
    return model


def _linearised(scenario: Scenario) -> ContinuousModel:
    from cosim.modelling import excite, reduced

    probe, notes = excite.excitation(scenario)
    table = scenario.experiment.model.model_copy(update={"learn": False})
    probe = probe.model_copy(update={"model": table})
    model, about = _cached(probe, lambda: reduced.reduced_model(probe))
    scenario.notes += [*notes, *(f"model: {note}" for note in about["notes"])]
    if left := [d for d in scenario.drivers if d not in (*model.disturbances, "temp_ground")]:
        scenario.notes.append(f"model: it leaves out what is constant or unfed: {', '.join(left)}")
    return model


def _cached(probe: Experiment, make: Callable[[], Described]) -> Described:
    """Made once for all experiments that probe their emulator alike."""
    from filelock import FileLock

    from cosim.studies.cases import identity

    entry = fmu_cache().parent / "models" / f"{identity(probe)}.json"
    with ExitStack() as stack:
        # The lock only saves work. If the cache cannot be written, saving says so.
        with suppress(OSError):
            entry.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(entry.with_suffix(".lock")))
        with suppress(InputError, OSError):
            return model_file.load(entry)
        made = make()
        try:
            model_file.save(*made, entry)
        except OSError as error:
            log.warning("The model cannot be kept in %s: %s.", entry.parent, error.strerror)
            return made
        # Read back, so that the first run gets the very arrays that later ones do.
        return model_file.load(entry)
