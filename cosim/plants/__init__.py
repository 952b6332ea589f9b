"""What is controlled. Each plant holds a `Site`, and none knows another or its controller."""

from cosim import kinds
from cosim.errors import InputError
from cosim.experiment import plugins
from cosim.experiment.unused import unused_notes
from cosim.loop.plant import Plant
from cosim.schema import Experiment
from cosim.schema.series import Reading


def make(experiment: Experiment) -> Plant:
    """Its parts are worked out when they are first needed."""
    keys = experiment.emulator
    kind = kinds.emulator(keys.kind)
    factory = plugins.find("emulator", keys)
    if experiment.grid.outages and not kind.outages:
        others = " or ".join(name for name, row in kinds.EMULATORS.items() if row.outages)
        raise InputError(
            f"grid.outages: the {keys.kind!r} emulator has none. Set it to [], or set "
            f"emulator.kind to {others}."
        )
    if kinds.is_plug_in(keys.kind):
        plant: Plant = plugins.imported(kind.target)(experiment, factory)
    else:
        plant = factory(experiment, **keys.options)
    plant.site.notes += unused_notes(experiment, kind.ignores, f'on the emulator "{keys.kind}"')
    if not experiment.weather.file and "weather" not in kind.ignores:
        names = (*Reading.model_fields, "columns", "units", "temp_unit")
        keys_of_file = [f"weather.{name}" for name in names]
        plant.site.notes += unused_notes(experiment, keys_of_file, "without weather.file")
    return plant
