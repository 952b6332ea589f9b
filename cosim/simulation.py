"""An experiment's plant, for anyone to step."""

import os
from collections.abc import Mapping
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

from controllers.base import Context
from controllers.models.state_space import Model
from cosim import plants
from cosim.experiment.load import Source, load_experiment
from cosim.experiment.unused import Audit
from cosim.loop.loop import Loop, setting_up
from cosim.loop.plant import Plant, context_of
from cosim.modelling.sources import controller_model


class Simulation(Loop):
    """A closed loop in which your own code is the controller.

    The run has the experiment's warm-up and then its period. Of [controller], only the step, the
    horizon and the foresight count. Use it as a context manager, or call `close()`.

    Args:
        experiment: A TOML file, the name of a bundled example, or a dict of the same shape.
        settings: Values to override, by dotted key, each in its key's unit.
        out: The HDF5 file to write. Without it the result stays in memory.

    Raises:
        InputError: The experiment was refused.

    Example:
        >>> import cosim
        >>> day = {"period.days": 1, "period.warmup_days": 0, "emulator.kind": "linear"}
        >>> with cosim.Simulation("winter-week", settings=day) as simulation:
        ...     seen = simulation.reset()
        ...     while not simulation.done:
        ...         seen = simulation.step({"command": 3.0})  # kW of heat, for an hour
        ...     result = simulation.result()
        >>> round(result.kpis["heat_kwh"])
        72
    """

    def __init__(
        self,
        experiment: Source,
        *,
        settings: Mapping[str, Any] | None = None,
        out: str | os.PathLike | None = None,
    ) -> None:
        checked = load_experiment(experiment, settings)
        path = None if out is None else Path(out)
        self._audit = Audit()
        super().__init__(plants.make(checked), path, perfect=checked.foresight)

    @cached_property
    def context(self) -> Context:
        """What a controller is built from: the step, the plant's layout and limits, its model."""
        # It must not refer to the simulation, whose memory would then outlive the run.
        with setting_up():
            return context_of(self._plant, cache(partial(_model_of, self._plant)))

    def _last_notes(self) -> list[str]:
        keys = self._plant.site.experiment
        where = f'in a run of "{keys.controller.kind}" on "{keys.emulator.kind}"'
        return self._audit.notes(keys, where, self._plant.site.notes)

    def _step_kpis(self) -> dict[str, float]:
        assert self._recorder
        return self._recorder.step_kpis()


def _model_of(plant: Plant) -> Model:
    with setting_up():
        return controller_model(plant, perfect=plant.site.experiment.foresight)
