"""A model and a forecast at a whole multiple of the control step."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from controllers.base import Forecast
from controllers.models.state_space import Model


class CoarseModel:
    """`model` spans `count` steps, takes efforts, and is disturbed by an addition to each state."""

    def __init__(self, fine: Model, b: np.ndarray, count: int) -> None:
        powers = [np.linalg.matrix_power(fine.A, k) for k in range(count + 1)]
        self._carry, n = np.hstack(powers[-2::-1]).T, len(fine.A)
        self.model = replace(
            fine,
            A=powers[-1],
            B=sum(powers[:-1]) @ b,
            E=np.eye(n),
            step_hours=count * fine.step_hours,
            disturbances=fine.states,
            root=np.zeros((n * (2 * n + b.shape[1]), 0)),
            inputs=tuple(f"effort_{i}" for i in range(b.shape[1])),
            delivered=(),
        )

    def disturbances(self, forcing: np.ndarray) -> np.ndarray:
        """From what is added to the state in each fine step."""
        return forcing.reshape(-1, len(self._carry)) @ self._carry


class CoarseForecast(Forecast):
    """Means over `count` steps, but for the signals that are `given` at the coarse step."""

    def __init__(
        self, fine: Mapping[str, np.ndarray], count: int, given: Mapping[str, np.ndarray]
    ) -> None:
        self._fine, self._count, self.known = fine, count, dict(given)

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self.known:
            self.known[name] = means(self._fine[name], self._count)
        return self.known[name]

    def __iter__(self) -> Iterator[str]:
        return iter(dict.fromkeys([*self._fine, *self.known]))

    def __len__(self) -> int:
        return sum(1 for _ in self)


def means(values: np.ndarray, count: int) -> np.ndarray:
    steps = len(values) // count
    return values[: steps * count].reshape(steps, count, *values.shape[1:]).sum(axis=1) / count


def highest_around_ends(bounds: np.ndarray, count: int) -> np.ndarray:
    """For the end of each coarse step, the highest bound between the ends before and after it.

    A plan that keeps these also keeps a bound that changes in the middle of a step.
    """
    steps = len(bounds) // count
    within = bounds[: steps * count].reshape(steps, count, -1)
    highest = within.max(axis=1)
    if count > 1:
        highest[:-1] = np.maximum(highest[:-1], within[1:, :-1].max(axis=1))
    return highest
