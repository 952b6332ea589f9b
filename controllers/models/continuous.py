"""A model in continuous time, which serves any control step."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg import block_diag, null_space, solve_continuous_lyapunov, solve_discrete_lyapunov

from controllers.models.state_space import Matrices, Model, discretise
from controllers.models.uncertainty import causal_root, stack

# In standard deviations, for the central differences that carry a covariance to a step.
_NUDGE = 1e-4


def noise_per_step(a: np.ndarray, a_step: np.ndarray, intensity: np.ndarray) -> np.ndarray:
    """The covariance in K² that white noise of `intensity`, in K²/h, adds over one step.

        ∫ exp(a·t)·intensity·exp(aᵀ·t) dt  =  P − a_step·P·a_stepᵀ

    Here `a` is in 1/h, `a_step` is its transition over the step, and P is the stationary
    covariance. Going through P needs a stable `a`, but cannot overflow on a stiff one.
    """
    stationary = solve_continuous_lyapunov(a, -intensity)
    cov = stationary - a_step @ stationary @ a_step.T
    return (cov + cov.T) / 2


@dataclass(frozen=True, eq=False)
class ContinuousModel:
    """dx = (A·x + B·u + E·d)·dt + dw and y = C·x, with t in hours.

    `inputs`, `disturbances` and `outputs` name the signals u, d and y. `root` is R, with R·Rᵀ the
    covariance of [A B E] taken column by column. `noise` is the intensity of w in K²/h, and
    `sensor_var` is in K².
    """

    A: np.ndarray
    B: np.ndarray
    E: np.ndarray
    C: np.ndarray
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    disturbances: tuple[str, ...]
    root: np.ndarray
    noise: np.ndarray
    sensor_var: float

    def at(self, hours: float) -> Model:
        """The discrete model for steps of `hours`.

        It is exact for inputs that are held over a step. The parameters' covariance is carried over
        to first order.
        """
        a, b, e = discretise((self.A, self.B, self.E), hours)
        root = np.zeros_like(self.root)
        for j, column in enumerate(self.root.T):
            up, down = stack([self._moved(s * column, hours) for s in (_NUDGE, -_NUDGE)])
            root[:, j] = (up - down) / (2 * _NUDGE)
        return Model(
            a,
            b,
            e,
            self.C,
            step_hours=hours,
            states=self.states,
            disturbances=self.disturbances,
            root=root,
            process_cov=_positive(noise_per_step(self.A, a, self.noise)),
            sensor_var=self.sensor_var,
            inputs=self.inputs,
            delivered=(),
            outputs=self.outputs,
        )

    def reordered(self, inputs: Sequence[str], outputs: Sequence[str]) -> Self:
        """The same model, with its inputs and outputs in this order."""
        n, columns = len(self.A), [self.inputs.index(name) for name in inputs]
        root = self.root.reshape(len(self.root) // n, n, self.root.shape[1]).copy()
        root[n : n + len(columns)] = root[[n + column for column in columns]]
        return replace(
            self,
            B=self.B[:, columns],
            C=self.C[[self.outputs.index(name) for name in outputs]],
            inputs=tuple(inputs),
            outputs=tuple(outputs),
            root=root.reshape(self.root.shape),
        )

    def without_hidden_errors(self, hours: float, samples: np.ndarray) -> Self:
        """The same model, less the uncertainty that no measurement could ever show.

        Redefining the unmeasured states, x → (I + X)·x with C·X = 0, changes [A B E] but no output,
        since the changes cancel from step to step. A controller that draws the model's error afresh
        at each step would hedge against them all the same. So from each column of the root we
        subtract the redefinition that leaves it the least effect on later outputs. That effect is
        judged over `samples` of (x, u, d), in steps of `hours`.
        """
        n, model = len(self.A), self.at(hours)
        changes = [np.outer(row, unit) for row in null_space(self.C).T for unit in np.eye(n)]
        if not changes:
            return self

        def moves(a: np.ndarray, b: np.ndarray, e: np.ndarray) -> np.ndarray:
            return stack([(x @ a - a @ x, x @ b, x @ e) for x in changes]).T

        # The small addition keeps errors bounded in states that the output hardly shows.
        seen = solve_discrete_lyapunov(model.A.T, self.C.T @ self.C + 1e-3 * np.eye(n))
        weight = np.kron(np.linalg.qr(samples, "r"), causal_root(seen).T)
        amounts = np.linalg.lstsq(weight @ moves(model.A, model.B, model.E), weight @ model.root)[0]
        return replace(self, root=self.root - moves(self.A, self.B, self.E) @ amounts)

    def _moved(self, change: np.ndarray, hours: float) -> Matrices:
        n = len(self.A)
        a, b, e = np.split(change.reshape(-1, n).T, [n, n + len(self.inputs)], axis=1)
        return discretise((self.A + a, self.B + b, self.E + e), hours)


def joined(
    zones: Sequence[ContinuousModel], inputs: Sequence[str], disturbances: Sequence[str]
) -> ContinuousModel:
    """One model of zones that take each other's outputs as disturbances.

    Their errors count as independent, and their sensors as alike.
    """
    c = block_diag(*(zone.C for zone in zones))
    outputs = tuple(name for zone in zones for name in zone.outputs)
    n, width = c.shape[1], c.shape[1] + len(inputs) + len(disturbances)
    # Each signal as a row that picks it from (x, u, d)
    picks = dict(zip((*inputs, *disturbances), np.eye(width)[n:], strict=True))
    picks |= dict(zip(outputs, c @ np.eye(n, width), strict=True))
    matrix, roots, first = np.zeros((n, width)), [], 0
    for zone in zones:
        rows = slice(first, first := first + len(zone.A))
        signals = [picks[name] for name in (*zone.inputs, *zone.disturbances)]
        own = np.vstack([np.eye(width)[rows], *signals])
        matrix[rows] = np.hstack([zone.A, zone.B, zone.E]) @ own
        roots.append(np.kron(own.T, np.eye(n)[:, rows]) @ zone.root)
    a, b, e = np.split(matrix, [n, n + len(inputs)], axis=1)
    return ContinuousModel(
        a,
        b,
        e,
        c,
        states=tuple(name for zone in zones for name in zone.states),
        inputs=tuple(inputs),
        outputs=outputs,
        disturbances=tuple(disturbances),
        root=np.hstack(roots),
        noise=block_diag(*(zone.noise for zone in zones)),
        sensor_var=float(np.mean([zone.sensor_var for zone in zones])),
    )


def _positive(cov: np.ndarray) -> np.ndarray:
    """Without the negative eigenvalues that rounding leaves."""
    values, vectors = np.linalg.eigh(cov)
    return (vectors * np.maximum(values, 0)) @ vectors.T
