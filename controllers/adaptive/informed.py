"""The adaptive controller with nothing left to guess, as it has seen the very same days before.

Runs of one emulator through the same days differ only by their commands. So their differences
give the emulator's response to commands, free of weather and gains, and what that response leaves
of a run is all else that will happen to the rooms. This is iterative learning control.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter

from controllers.adaptive.controller import AdaptiveSmpc
from controllers.adaptive.margins import ComfortTracker
from controllers.base import Context, Decision, Forecast, Observation, Zone
from controllers.models.state_space import Model

# The response is a sum of first-order lags with these time constants, in hours.
LAGS = (0.15, 0.45, 1.5, 5.0, 15.0, 50.0, 150.0)
# The room may dip within a step, so plans keep this much above the bound, in K.
MARGIN = 0.01


@dataclass(frozen=True)
class Trial:
    """One run: the `inputs` that acted in each step, and the zones' `temps` at its end."""

    inputs: np.ndarray
    temps: np.ndarray


class Informed(AdaptiveSmpc):
    """Plans from the differences among `trials`, and expects what was left of the last."""

    def __init__(self, context: Context, trials: Sequence[Trial], plan_hours: float) -> None:
        self.plan_hours = self.replan_hours = plan_hours
        model, left = _response(context, trials)
        # Beyond the end, the last day repeats.
        day = left[-max(1, round(24 / context.step_hours)) :]
        left = np.vstack([left, np.resize(day, (context.horizon + 1, left.shape[1]))])
        self._left = dict(zip(model.disturbances, left.T, strict=True))
        self._step, self._horizon = 0, context.horizon
        super().__init__(replace(context, model=lambda: model))

    def decide(self, observation: Observation) -> Decision:
        coming = slice(self._step, self._step + self._horizon)
        known = {name: values[coming] for name, values in self._left.items()}
        self._step += 1
        return super().decide(replace(observation, forecast=_Told(observation.forecast, known)))

    def _tracker(self, context: Context) -> ComfortTracker:
        return _Untracked(context.layout.rooms)


class _Untracked(ComfortTracker):
    """With nothing to fear, the margin is fixed and no capacity is held back."""

    def __init__(self, zones: Sequence[Zone]) -> None:
        self.zones, self.margins, self.reserve = zones, np.full(len(zones), MARGIN), 0.0

    def count(self, seen: Mapping[str, float], full: bool) -> None:
        pass


@dataclass(frozen=True, eq=False)
class _Told(Forecast):
    forecast: Forecast
    known: dict[str, np.ndarray]

    def __getitem__(self, name: str) -> np.ndarray:
        return self.known[name] if name in self.known else self.forecast[name]

    def __iter__(self) -> Iterator[str]:
        return iter([*self.forecast, *self.known])

    def __len__(self) -> int:
        return len(self.forecast) + len(self.known)


def _response(context: Context, trials: Sequence[Trial]) -> tuple[Model, np.ndarray]:
    """The model, whose states are the lags and then what they leave; and that rest by step."""
    kept = np.exp(-context.step_hours / np.array(LAGS))
    # The house had its usual inputs before the run, not none.
    usual = trials[0].inputs[: round(24 / context.step_hours)].mean(axis=0)
    lagged = [
        np.hstack([usual + lfilter([1 - k], [1, -k], trial.inputs - usual, axis=0) for k in kept])
        for trial in trials
    ]
    moves = np.vstack([lagged[-1] - other for other in lagged[:-1]])
    effects = np.vstack([trials[-1].temps - other.temps for other in trials[:-1]])
    gains = np.linalg.lstsq(moves, effects, rcond=1e-4)[0].T

    zones, commands = context.layout.rooms, context.layout.room_commands
    n, width = gains.shape[1] + len(zones), len(commands)
    delivered = tuple(command.delivered or "" for command in commands)
    model = Model(
        A=np.diag(np.r_[kept.repeat(width), np.zeros(len(zones))]),
        B=np.vstack([np.kron((1 - kept)[:, None], np.eye(width)), np.zeros((len(zones), width))]),
        E=np.eye(n)[:, -len(zones) :],
        C=np.hstack([gains, np.eye(len(zones))]),
        step_hours=context.step_hours,
        states=tuple(f"state_{i}" for i in range(n)),
        disturbances=tuple(f"rest_{zone.name}" for zone in zones),
        root=np.zeros((n * (n + width + len(zones)), 0)),
        process_cov=np.zeros((n, n)),
        sensor_var=0.0,
        inputs=tuple(command.name for command in commands),
        delivered=delivered if all(delivered) else (),
        outputs=tuple(zone.temp for zone in zones),
    )
    return model, trials[-1].temps - lagged[-1] @ gains.T
