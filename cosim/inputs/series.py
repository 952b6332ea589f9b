"""A quantity on a uniform time axis, in seconds since the start of the year."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

HOUR = 3600.0
DAY = 24 * HOUR
YEAR = 365 * DAY
# Times closer than this, in seconds, are the same.
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Origin:
    """How a series stood in its file."""

    column: str
    unit: str
    zone: str
    stamp_at: str
    first: str
    """The earliest stamp, on the file's clock."""
    last: str
    year: int | None = None
    """The calendar year that starts at time zero, if the file has years."""
    year_is_chosen: bool = False


@dataclass(frozen=True, eq=False)
class Series:
    """Values at `start + i * step`, either instants or means over the step that starts there.

    A periodic series wraps around at both ends. Any other repeats its last day after its end
    and its first day before its start, so that a horizon may reach past the data.
    """

    start: float
    step: float
    values: np.ndarray
    instants: bool = False
    periodic: bool = False
    origin: Origin | None = None

    @property
    def end(self) -> float:
        return self.start + self.step * len(self.values)

    def means(self, start: float, step: float, count: int) -> np.ndarray:
        """Means over `count` intervals. The integral is conserved at any step."""
        edges = self._edges(start, step, count)
        cell = np.floor(edges).astype(int)
        part, first = edges - cell, cell[0]
        values = self._take(np.arange(first, cell[-1] + 2))
        slope = np.diff(values) if self.instants else np.zeros(len(values) - 1)
        cell -= first
        # Within one cell, take the value itself: a difference of integrals would round it.
        inside = edges[1:] <= first + cell[:-1] + 1
        direct = values[cell[:-1]] + slope[cell[:-1]] * (part[:-1] + step / self.step / 2)
        if inside.all():
            return direct
        whole = np.r_[0, np.cumsum(values[:-1] + slope / 2)]
        integral = whole[cell] + part * (values[cell] + slope[cell] * part / 2)
        return np.where(inside, direct, np.diff(integral) * self.step / step)

    def at(self, time: np.ndarray | float) -> np.ndarray:
        """Instants are interpolated; a mean holds over its interval."""
        cell, part = np.divmod((np.asarray(time) - self.start) / self.step, 1)
        left = self._take(cell.astype(int))
        return left + part * (self._take(cell.astype(int) + 1) - left) if self.instants else left

    def extremes(self, start: float, step: float, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest value held during each of `count` intervals."""
        edges = self._edges(start, step, count)
        first, last = np.floor(edges[:-1]).astype(int), np.ceil(edges[1:]).astype(int) - 1
        reach = np.arange((last - first).max() + 1)
        held = self._take(np.minimum(first[:, None] + reach, last[:, None]))
        return held.min(axis=1), held.max(axis=1)

    def _edges(self, start: float, step: float, count: int) -> np.ndarray:
        """In cells. One that misses a cell's edge by rounding would let the next cell leak in."""
        edges = (start - self.start + step * np.arange(count + 1)) / self.step
        nearest = np.rint(edges)
        return np.where(np.abs(edges - nearest) * self.step < _ROUNDING, nearest, edges)

    @cached_property
    def _day(self) -> int:
        return max(1, min(len(self.values), round(DAY / self.step)))

    def _take(self, index: np.ndarray) -> np.ndarray:
        size = len(self.values)
        if self.periodic:
            return self.values[index % size]
        index = np.where(index >= size, size - self._day + (index - size) % self._day, index)
        return self.values[np.where(index < 0, index % self._day, index)]


def constant(value: float) -> Series:
    return Series(0, DAY, np.array([value], float), periodic=True)


def runs(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each run of true values starts, and its length."""
    edges = np.flatnonzero(np.diff(np.r_[False, mask, False]))
    return edges[::2], edges[1::2] - edges[::2]
