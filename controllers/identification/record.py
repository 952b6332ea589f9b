"""What a house was seen to do: the data that models are fitted to and judged on."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from controllers.models.state_space import CONSTANT


class DataError(ValueError):
    """The data cannot give a model. The message says why, and what would help."""


@dataclass(frozen=True, eq=False)
class Record:
    """`temp_air` at the start of each step, and the means of `signals` over it. Gaps are NaN.

    `signals` holds the input, named "heat" (kW) or "command", and the drivers. A driver whose
    name starts with "temp_" is a temperature in °C, and any other is a flow, such as the sun.
    """

    step_hours: float
    temp_air: np.ndarray
    signals: Mapping[str, np.ndarray]
    input: str = "heat"

    def __len__(self) -> int:
        return len(self.temp_air)

    def __getitem__(self, steps: slice) -> Self:
        signals = {name: values[steps] for name, values in self.signals.items()}
        return replace(self, temp_air=self.temp_air[steps], signals=signals)

    @property
    def drivers(self) -> tuple[str, ...]:
        return tuple(name for name in self.signals if name != self.input)

    def table(self, disturbances: tuple[str, ...]) -> np.ndarray:
        """(steps, 1 + disturbances): the input first, as in [B E]."""
        known = {**self.signals, CONSTANT: np.ones(len(self))}
        return np.column_stack([known[name] for name in (self.input, *disturbances)])


def gap_lengths(table: np.ndarray) -> np.ndarray:
    """For each missing value, the steps in its gap; elsewhere 0."""
    missing, lengths = np.isnan(table), np.zeros(table.shape, int)
    for j, column in enumerate(missing.T):
        gap = np.cumsum(~column)[column]
        lengths[column, j] = np.bincount(gap)[gap]
    return lengths


def bridge(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The table with its gaps interpolated, and a variance for each value that was made up.

    Errors within a gap go together, so each counts with the column's variance times the gap's
    length. A filter then trusts its state less after the gap, by as much as the column matters.
    """
    steps = np.arange(len(table))
    filled = [np.interp(steps, steps[~np.isnan(c)], c[~np.isnan(c)]) for c in table.T]
    return np.column_stack(filled), np.nanvar(table, axis=0) * gap_lengths(table)
