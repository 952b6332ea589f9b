"""Between plans: the least addition to the plan that keeps the next hour above its margin."""

import numpy as np

from controllers.adaptive.errors import SCALE_HOURS, response_after
from controllers.compiled import kernel
from controllers.efforts import Efforts
from controllers.models.state_space import Model

HOURS = 1.0
# An effort that has had less than this share of its two days' effect is too slow to be asked for
# the whole correction. That is what keeps a floor from being driven like a radiator.
SLOW = 0.012


class Lookahead:
    """Predicts the zones over `steps` control steps. Tables have a row for each step."""

    def __init__(self, model: Model, efforts: Efforts, steps: int) -> None:
        b, self.steps = model.B @ efforts.directions, steps
        parts = (model.A, b, model.C, model.B @ efforts.rest)
        self._system = tuple(np.ascontiguousarray(part, float) for part in parts)
        # For each lead, (zones, efforts): the effect of efforts that are held from now on
        held = np.cumsum(
            [model.C @ np.linalg.matrix_power(model.A, k) @ b for k in range(steps)], 0
        )
        ridge = np.diag((SLOW * np.linalg.norm(response_after(model, b, SCALE_HOURS), axis=0)) ** 2)
        turned = held.transpose(0, 2, 1)
        self._remedies = np.linalg.pinv(turned @ held + ridge) @ turned

    def missing(
        self, state: np.ndarray, forcing: np.ndarray, efforts: np.ndarray, lowest: np.ndarray
    ) -> list[float]:
        """What to add to each effort at all steps, for the zones to stay above `lowest`."""
        a, b, c, at_rest = self._system
        return _missing(a, b, c, at_rest, self._remedies, state, forcing, efforts, lowest).tolist()


@kernel
def _missing(
    a: np.ndarray,
    b: np.ndarray,
    c: np.ndarray,
    at_rest: np.ndarray,
    remedies: np.ndarray,
    state: np.ndarray,
    forcing: np.ndarray,
    efforts: np.ndarray,
    lowest: np.ndarray,
) -> np.ndarray:
    more, short, state = np.zeros(b.shape[1]), np.zeros(len(c)), state.copy()
    for k in range(len(remedies)):
        state = a @ state
        for i in range(len(state)):
            state[i] += forcing[k, i] + at_rest[i] + b[i] @ efforts[k]
        for zone in range(len(c)):
            short[zone] = max(lowest[k, zone] - c[zone] @ state, 0.0)
        for j in range(len(more)):
            more[j] = max(more[j], remedies[k, j] @ short)
    return more
