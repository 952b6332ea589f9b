"""Which controller and which command works on which emulator, as the code decides it."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from example_plants import experiments
from markup import table

from cosim import kinds, plants
from cosim.experiment.load import load_experiment
from cosim.loop.plant import Plant
from cosim.runner import offers

INTRODUCTION = """\
These tables say which controller and which command works on which emulator. Each column is a value
of `emulator.kind`. A pair without a "yes" is refused before the run, with a message that names
what would fit. The tests try every cell.

The columns `fmu` and `boptest` are for a plant with one zone and one command. With several zones,
a BOPTEST test case takes the controllers of the last column, and `embedded`. An emulator
[plug-in](../how-to/plug-ins.md) takes what an FMU with as many zones does."""
CONTROLLERS = """\
A controller fits any plant that has the signals and commands that it needs.
[Choosing a controller](../methods/controllers.md) says what each does."""
CONTROLLER_NOTES = """\
- `embedded` also runs an FMU that can do without commands: one that has none, or only setpoints
  with start values and BOPTEST's inputs.
- On `fmu` and `boptest`, a controller that plans needs a model of that plant.
  [Identification](../how-to/identification.md) says how to get one."""
COMMAND_NOTES = """\
- A [Python function](api.md) works where the command of its name does. `cosim.Simulation` and
  `cosim.gym.Env` work on every emulator.
- `cosim size` on an FMU needs `heat_pump.parameter`.
- `cosim study outage` runs the protocol `"heated-house"` on our house, and all others on the solar
  home.
- The studies `self-consumption`, `demand-response` and `load-shifting` bring their own plants."""


def controllers_of(plant: Plant) -> dict[str, bool]:
    offered = offers(plant)
    return {kind: offered.issuperset(row.needs) for kind, row in kinds.CONTROLLERS.items()}


def commands_of(plant: Plant) -> dict[str, bool]:
    kind = kinds.emulator(plant.site.experiment.emulator.kind)
    has_rooms = bool(plant.layout.room_commands)
    return {
        "cosim run": True,
        "cosim check": True,
        "cosim sweep": True,
        "cosim compare": kind.heated,
        "cosim reliability": has_rooms,
        "cosim size": has_rooms and kind.sizable,
        "cosim identify": has_rooms,
        "cosim validate": has_rooms,
        "cosim study outage": kind.outages,
        "cosim study uncertainty": kind.our_house,
    }


def marks(heading: str, columns: dict[str, dict[str, bool]]) -> str:
    names = next(iter(columns.values()))
    rows = [[f"`{k}`", *("yes" if each[k] else "" for each in columns.values())] for k in names]
    return table([heading, *columns], rows)


def parts() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        made = {k: plants.make(load_experiment(v)) for k, v in experiments(Path(folder)).items()}
        controllers = {column: controllers_of(plant) for column, plant in made.items()}
        commands = {column: commands_of(plant) for column, plant in made.items()}
    yield from ("# What works where", INTRODUCTION)
    yield from ("## Controllers", CONTROLLERS, marks("Controller", controllers), CONTROLLER_NOTES)
    yield from ("## Commands", marks("Command", commands), COMMAND_NOTES)
