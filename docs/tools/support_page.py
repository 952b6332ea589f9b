"""Which controller and which command works on which emulator, as the code decides it."""

from collections.abc import Callable, Iterator
from typing import Any

from markup import table

import fmus
from cosim import kinds, plants
from cosim.experiment.load import load_experiment
from cosim.loop.plant import Plant
from cosim.runner import offers

Ability = Callable[[Plant, kinds.EmulatorKind], bool]


def emulator_tables() -> dict[str, dict[str, Any]]:
    found = {k: {"kind": k} for k, row in kinds.EMULATORS.items() if row.sampled or not row.heated}
    house = {"name": "h", "path": str(fmus.bundled("RadiatorHouse"))}
    signals = {"command": {"variable": "h.QWater", "max": 1}, "temp_air": "h.TAir"}
    return found | {"fmu": {"kind": "fmu", "fmu": [house], "signals": signals}}


def parts() -> Iterator[str]:
    tables = emulator_tables()
    offered = [offers(plants.make(load_experiment({"emulator": e}))) for e in tables.values()]
    yield from ("# What works where", "## Controllers")
    yield "A controller fits any plant that has the signals and commands that it needs."
    yield table(
        ["Controller", *(f"`{name}`" for name in tables)],
        [
            [f"`{name}`", *("yes" if names.issuperset(row.needs) else "" for names in offered)]
            for name, row in kinds.CONTROLLERS.items()
        ],
    )
    rows = kinds.EMULATORS.values()
    yield "## Commands"
    yield table(
        ["Command", *(f"`{name}`" for name in kinds.EMULATORS)],
        [
            ["`run`, `check`, `sweep`", *("yes" for _ in rows)],
            ["`compare`, `reliability`, `identify`, `validate`"]
            + ["yes" if row.heated else "" for row in rows],
            ["`size`", *("yes" if row.sizable else "" for row in rows)],
        ],
    )
