"""Where the controller's model comes from."""

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from controllers.models.continuous import ContinuousModel
from controllers.models.state_space import CONSTANT, Model
from cosim.errors import InputError
from cosim.experiment.reuse import cached
from cosim.inputs.series import HOUR
from cosim.loop.plant import HasPhysics, Plant, Sampled, commands_heat
from cosim.modelling import binding, model_file
from cosim.schema import Experiment

log = logging.getLogger("cosim")
Described = tuple[ContinuousModel, dict[str, Any]]


def controller_model(plant: Plant, *, perfect: bool = False) -> Model:
    """What `model.source` names. With `perfect` it is the true house's, where there is one."""
    experiment, hours = plant.site.experiment, plant.site.clock.control / HOUR
    source = experiment.model.source
    if perfect:
        if isinstance(plant, Sampled) and isinstance(plant, HasPhysics):
            return plant.model(hours, true=True)
        plant.site.notes.append("this emulator has no true RC model, so PB only knows the future")
    if source == "physics":
        model = _physics(plant, hours)
    else:
        make = {"identify": _identified, "linearise": _linearised}.get(source, _from_file)
        name = str(source) if make is _from_file else "the model"
        model = binding.bound(make(plant), plant.layout, hours, name)
        if experiment.model.learn and not model.root.any():
            plant.site.note("model.learn", ["this model has no covariance, so nothing is learnt"])
    return replace(model, learns=experiment.model.learn)


def _physics(plant: Plant, hours: float) -> Model:
    experiment = plant.site.experiment
    if not plant.layout.rooms:
        raise InputError(
            f"emulator.kind: {experiment.emulator.kind!r} has no thermal model. "
            "Choose a heated house."
        )
    one_heater = commands_heat(plant.layout) and len(plant.layout.commands) == 1
    if not (isinstance(plant, HasPhysics) and (isinstance(plant, Sampled) or one_heater)):
        raise InputError(
            f'model.source is "physics", which describes our own houses and not this '
            f'{experiment.emulator.kind} emulator. Set model.source = "identify", or give a file '
            "that `cosim identify` wrote."
        )
    return plant.model(hours, true=False)


def _from_file(plant: Plant) -> ContinuousModel:
    path = plant.site.experiment.model.source
    model, about = model_file.load(path)
    known = [*plant.forecaster(perfect=False).actual, CONSTANT]
    if missing := [name for name in model.disturbances if name not in known]:
        raise InputError(
            f"model.source: {path} needs a forecast of {', '.join(missing)}. Identify the model "
            f"again from signals that this experiment has: {', '.join(known[:-1])}."
        )
    inputs = ", ".join(model.inputs)
    plant.site.notes.append(f"model: order {len(model.A)}, from {inputs}, read from {path.name}")
    plant.site.note("model", model_file.warnings_of(about))
    return model


def _identified(plant: Plant) -> ContinuousModel:
    from cosim.modelling import excite, identify

    probe, notes = excite.excitation(plant)

    def fit() -> Described:
        log.info("Exciting the emulator for %g days to identify a model ...", probe.period.days)
        found = identify.of_emulator(probe)
        return found.model, identify.describe(found, probe.identify.method, excite.label(probe))

    model, about = _cached(probe, fit, notes)
    low, high = about["temp_air_range"]
    rooms = "room" if len(model.outputs) == 1 else "rooms"
    plant.site.notes += [
        *notes,
        f"model: {identify.verdict(about)}. The {rooms} stayed within {low:.1f} to {high:.1f} °C",
    ]
    plant.site.note("model", model_file.warnings_of(about))
    return model


def _linearised(plant: Plant) -> ContinuousModel:
    from cosim.modelling import conditions, excite, reduced

    probe, notes = excite.excitation(plant)
    table = plant.site.experiment.model.model_copy(update={"learn": False})
    probe = probe.model_copy(update={"model": table})
    model, about = _cached(probe, lambda: reduced.reduced_model(probe), notes)
    plant.site.notes += [*notes, *(f"model: {note}" for note in about["notes"])]
    if left := [
        d for d in conditions.drivers_of(plant) if d not in (*model.disturbances, "temp_ground")
    ]:
        plant.site.notes.append(
            f"model: it leaves out what is constant or unfed: {', '.join(left)}"
        )
    return model


def _cached(probe: Experiment, make: Callable[[], Described], notes: list[str]) -> Described:
    """Made once for all experiments that probe their emulator alike."""
    content = cached("model", [probe], lambda: model_file.content_of(*make()), notes)
    return model_file.from_content(content, "the emulator's model")
