"""What the loop asks of a plant, and the further abilities that some commands ask for."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

import numpy as np

from controllers.base import CapacityCharge, Context, Layout
from controllers.models.heat_pump import HeatPumpMap
from controllers.models.state_space import Model
from cosim.dwellings.sampled import SampledHouse
from cosim.errors import InputError
from cosim.inputs.boundary import Signal
from cosim.inputs.forecast import Forecaster
from cosim.inputs.series import HOUR
from cosim.inputs.site import Site
from emulators.base import Emulator


@dataclass(frozen=True)
class DataSheet:
    """What a controller may know of a plant beside its model. `Context` explains each field."""

    command_range: tuple[float, float]
    ratings: Mapping[str, float] = field(default_factory=dict)
    heat_pump: HeatPumpMap | None = None
    temp_supply: float | None = None


class Plant(Protocol):
    """What is controlled. It is the same whichever controller it meets."""

    @property
    def site(self) -> Site: ...

    @property
    def layout(self) -> Layout: ...

    @property
    def actual(self) -> Mapping[str, Signal]:
        """All that happens whatever the controller does. It feeds the inputs of these names."""

    def data_sheet(self) -> DataSheet: ...

    def emulator(self) -> Emulator:
        """A new one at each call, so that a run can start again."""

    def forecaster(self, *, perfect: bool) -> Forecaster: ...

    def kpis(self, time: np.ndarray, signals: Mapping[str, np.ndarray]) -> dict[str, float]: ...

    def facts(self) -> dict[str, Any]:
        """What the experiment came to, such as the heat pump's size."""


@runtime_checkable
class HasPhysics(Protocol):
    def model(self, hours: float, *, true: bool) -> Model:
        """The true house's RC model; or the reference house's, with the covariance of all."""


@runtime_checkable
class Sampled(Protocol):
    """The true house is one of our envelope samples."""

    sample: SampledHouse


def context_of(plant: Plant, model: Callable[[], Model]) -> Context:
    """What a controller of this plant is built from."""
    experiment = plant.site.experiment
    charge = experiment.price.capacity_per_kw_month
    return Context(
        step_hours=plant.site.clock.control / HOUR,
        horizon=experiment.horizon,
        settings=experiment.controller.resolved(),
        model=model,
        layout=plant.layout,
        capacity_charge=CapacityCharge(charge, plant.site.clock.start) if charge else None,
        **vars(plant.data_sheet()),
    )


def commands_heat(layout: Layout) -> bool:
    """Whether the rooms' commands ask for heat in kW."""
    commands = layout.room_commands
    return bool(commands) and all(c.kind == "heat" and c.unit == "kW" for c in commands)


def require_rooms(plant: Plant, task: str) -> None:
    if not plant.layout.room_commands:
        raise InputError(
            f"emulator.kind: {task} needs a room with a command that heats or cools it, which "
            f'{plant.site.experiment.emulator.kind!r} lacks. Choose another, such as "modelica".'
        )
