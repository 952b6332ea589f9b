"""What a house was seen to do: the data that models are fitted to and judged on."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from controllers.models.state_space import CONSTANT

# In the units that a command may have if it is a temperature
ZERO_CELSIUS = {"degC": 0.0, "K": 273.15}


class DataError(ValueError):
    """The data cannot give a model. The message says why, and what would help."""


@dataclass(frozen=True)
class Input:
    """A signal by which the house is heated, or if it `cools`, cooled.

    In "degC" or "K" it is a flow temperature or a setpoint. In any other unit it stands for a flow
    of heat. `serves` names the temperatures of the zones that it acts on; empty means all.
    """

    name: str
    unit: str = "kW"
    serves: tuple[str, ...] = ()
    cools: bool = False

    @property
    def is_temperature(self) -> bool:
        return self.unit in ZERO_CELSIUS

    @property
    def sign(self) -> int:
        """Of its effect. A higher setpoint warms the room, whether a heater or a cooler has it."""
        return -1 if self.cools and not self.is_temperature else 1


@dataclass(frozen=True, eq=False)
class Record:
    """Each zone's air in `temps` at the start of each step, and the means of `signals` over it.

    Gaps are NaN. `signals` holds the `inputs` and the drivers. A driver whose name starts with
    "temp_" is a temperature in °C, and any other is a flow, such as the sun.
    """

    step_hours: float
    temps: Mapping[str, np.ndarray]
    signals: Mapping[str, np.ndarray]
    inputs: tuple[Input, ...] = (Input("heat"),)

    def __len__(self) -> int:
        return len(next(iter(self.temps.values())))

    def __getitem__(self, steps: slice) -> Self:
        temps, signals = (
            {name: values[steps] for name, values in part.items()}
            for part in (self.temps, self.signals)
        )
        return replace(self, temps=temps, signals=signals)

    @property
    def input_names(self) -> tuple[str, ...]:
        return tuple(given.name for given in self.inputs)

    @property
    def drivers(self) -> tuple[str, ...]:
        return tuple(name for name in self.signals if name not in self.input_names)

    @property
    def air(self) -> np.ndarray:
        """(steps, zones)"""
        return np.column_stack(list(self.temps.values())).astype(float)

    def table(self, disturbances: tuple[str, ...]) -> np.ndarray:
        """(steps, inputs + disturbances), as in [B E]."""
        known = {**self.signals, CONSTANT: np.ones(len(self))}
        return np.column_stack([known[name] for name in (*self.input_names, *disturbances)])

    def of_zone(self, temp: str) -> Self:
        """One zone with the inputs that serve it. The other zones' air is among its drivers."""
        inputs = tuple(given for given in self.inputs if temp in (given.serves or self.temps))
        signals = {name: self.signals[name] for name in (*(i.name for i in inputs), *self.drivers)}
        signals |= {name: step_means(air) for name, air in self.temps.items() if name != temp}
        return replace(self, temps={temp: self.temps[temp]}, signals=signals, inputs=inputs)


def step_means(instants: np.ndarray) -> np.ndarray:
    """The mean of each step's two ends, or its start where its end is not known."""
    following = np.r_[instants[1:], np.nan]
    return np.where(np.isnan(following), instants, (instants + following) / 2)


def gap_lengths(table: np.ndarray) -> np.ndarray:
    """For each missing value, the steps in its gap; elsewhere 0."""
    missing, lengths = np.isnan(table), np.zeros(table.shape, int)
    for j, column in enumerate(missing.T):
        gap = np.cumsum(~column)[column]
        lengths[column, j] = np.bincount(gap)[gap]
    return lengths


def bridge(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The table with its gaps interpolated, and a variance for each interpolated value.

    The errors within one gap are correlated, but a filter takes them as independent. To make up for
    that, each gets the column's variance times the number of steps in the gap.
    """
    steps = np.arange(len(table))
    filled = [np.interp(steps, steps[~np.isnan(c)], c[~np.isnan(c)]) for c in table.T]
    return np.column_stack(filled), np.nanvar(table, axis=0) * gap_lengths(table)
