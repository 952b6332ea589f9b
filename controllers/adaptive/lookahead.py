"""Between plans: the least addition to the plan that keeps the next hour above its margin."""

import numpy as np

from controllers.adaptive.errors import SCALE_HOURS, response_after
from controllers.efforts import Efforts
from controllers.models.state_space import Model

HOURS = 1.0
# An effort that has had less than this share of its two days' effect is too slow to be asked for
# the whole correction. That is what keeps a floor from being driven like a radiator.
SLOW = 0.012


class Lookahead:
    """Predicts the zones over `steps` control steps."""

    def __init__(self, model: Model, efforts: Efforts, steps: int) -> None:
        b, self._at_rest = model.B @ efforts.directions, model.B @ efforts.rest
        powers = [np.linalg.matrix_power(model.A, k) for k in range(steps + 1)]
        self.steps, nothing = steps, np.zeros_like(model.C)
        self._from_state = np.vstack([model.C @ power for power in powers[1:]])
        self._from_forcing = np.block(
            [
                [model.C @ powers[j - i] if i <= j else nothing for i in range(steps)]
                for j in range(steps)
            ]
        )
        self._from_efforts = self._from_forcing @ np.kron(np.eye(steps), b)
        # For each lead, (zones, efforts): the effect of efforts that are held from now on
        held = np.cumsum([model.C @ power @ b for power in powers[:-1]], axis=0)
        ridge = np.diag((SLOW * np.linalg.norm(response_after(model, b, SCALE_HOURS), axis=0)) ** 2)
        self._remedies = np.array([np.linalg.pinv(g.T @ g + ridge) @ g.T for g in held])

    def coasting(self, state: np.ndarray, forcing: np.ndarray) -> np.ndarray:
        """The zones' temperatures with no effort, (steps, zones)."""
        flat = self._from_state @ state + self._from_forcing @ (forcing + self._at_rest).ravel()
        return flat.reshape(self.steps, -1)

    def missing(self, needed: np.ndarray, efforts: np.ndarray) -> np.ndarray:
        """What to add to `efforts` (steps, efforts), for each zone to gain the `needed` K."""
        short = np.maximum(needed - (self._from_efforts @ efforts.ravel()).reshape(needed.shape), 0)
        return np.maximum((self._remedies @ short[:, :, None]).max(axis=0)[:, 0], 0)
