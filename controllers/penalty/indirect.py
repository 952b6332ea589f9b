"""The indirect method: collocation of the penalised problem's optimality conditions.

y is the state and the adjoint p. Two kinds of algebraic unknown, w = (v, r), range over all real
numbers and yet give only interior points, so no Newton step can jump a barrier:

- a control block is v/√(1 + ‖v‖²), the saturation tanh‖ν‖·ν/‖ν‖ with ‖v‖ = sinh‖ν‖;
- a constraint's slack is ε^(1/(n+1))·b with b = r + √(1 + r²), where the penalty's slope is
  n·b^(−n−1).
"""

from dataclasses import replace

import casadi as ca
import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs

from controllers.mpc.problem import SolveError
from controllers.penalty.direct import Direct
from controllers.penalty.mesh import SLOPES, VALUES, Iterate, unchain
from controllers.penalty.problem import EXPONENT
from controllers.penalty.standard import AtManyPoints, StandardForm

MAX_ITERATIONS = 40
_TOLERANCE = 1e-6
_SHORTEST = 1e-4
_STRETCH = 1.5


class Indirect:
    def __init__(self, form: StandardForm) -> None:
        self.form, self.iterations = form, 0
        n, m = form.x.numel(), form.a.numel()
        p, v, r = ca.SX.sym("p", n), ca.SX.sym("v", m), ca.SX.sym("r", form.g.numel())
        epsilon = ca.SX.sym("epsilon")
        a, control_slope = v / ca.sqrt(1 + v**2), ca.SX(v)
        for ball in form.balls:
            a[ball], control_slope[ball] = _in_ball(v[ball])
        b = ca.exp(ca.asinh(r))
        hamiltonian = form.cost + ca.dot(p, form.f)
        push = ca.jtimes(form.g, form.x, EXPONENT * b ** -(EXPONENT + 1), True) if r.numel() else 0
        slopes = ca.vertcat(form.f, -ca.gradient(hamiltonian, form.x) - push)
        conditions = ca.vertcat(
            ca.gradient(hamiltonian, form.a) + epsilon * control_slope,
            form.g + epsilon ** (1 / (EXPONENT + 1)) * b,
        )
        slopes, conditions = ca.substitute([slopes, conditions], [form.a], [a])
        y, w = ca.vertcat(form.x, p), ca.vertcat(v, r)
        symbols = [y, w, form.known, epsilon]
        self._controls = AtManyPoints([w], [a])
        self._equations = AtManyPoints(symbols, [slopes, conditions])
        self._jacobian = AtManyPoints(
            symbols, [ca.jacobian(ca.vertcat(slopes, conditions), ca.vertcat(y, w))]
        )
        # Where a state is free at an end, its adjoint is zero there.
        self._pinned = [np.arange(n) + np.where(np.isnan(x), n, 0) for x in (form.x0, form.x_end)]
        self._ends = [np.nan_to_num(x) for x in (form.x0, form.x_end)]

    def start(self, guess: Iterate, slack: np.ndarray, epsilon: float) -> Iterate:
        """Solve from the guess with the adjoint at zero or, failing that, from a direct solve."""
        try:
            return self.solve(self._lifted(guess, 0 * guess.y, slack, epsilon), epsilon)
        except SolveError:
            direct = Direct(self.form)
            found = direct.solve(direct.start(guess, slack, epsilon), epsilon)
            guess = replace(found, w=direct.controls(found.w))
            return self._lifted(guess, direct.adjoint(found), direct.slacks(found.w), epsilon)

    def _lifted(self, guess: Iterate, p: np.ndarray, slack: np.ndarray, epsilon: float) -> Iterate:
        squared = guess.w**2
        for ball in self.form.balls:
            squared[..., ball] = squared[..., ball].sum(axis=-1, keepdims=True)
        b = slack / epsilon ** (1 / (EXPONENT + 1))
        w = np.concatenate([guess.w / np.sqrt(1 - squared), (b - 1 / b) / 2], axis=-1)
        return replace(guess, y=np.concatenate([guess.y, p], axis=-1), w=w)

    def controls(self, w: np.ndarray) -> np.ndarray:
        return self._controls(w)[0]

    def slopes(self, y: np.ndarray, w: np.ndarray, known: np.ndarray, epsilon: float) -> np.ndarray:
        return self._equations(y, w, known, np.full_like(y[..., :1], epsilon))[0]

    def solve(self, iterate: Iterate, epsilon: float) -> Iterate:
        """Damped Newton. A step counts if it shortens the next one, whatever the units."""
        known = iterate.known(self.form.table)
        known = np.concatenate([known, np.full_like(known[..., :1], epsilon)], axis=-1)
        for _ in range(MAX_ITERATIONS):
            self.iterations += 1
            newton = _Newton(self._jacobian(iterate.y, iterate.w, known)[0], iterate, self._pinned)
            dy, dw, size = newton.step(*self._residuals(iterate, known))
            share = 1.0
            while True:
                trial = replace(
                    iterate, y=iterate.y + share * dy, w=_limited(iterate.w, share * dw)
                )
                left = newton.step(*self._residuals(trial, known))[2]
                if left < max((1 - share / 4) * size, _TOLERANCE):
                    break
                share /= 2
                if share < _SHORTEST:
                    raise SolveError("Newton's method stalled")
            iterate = trial
            if left < _TOLERANCE:
                return iterate
        raise SolveError(f"Newton's method did not settle in {MAX_ITERATIONS} steps")

    def _residuals(self, iterate: Iterate, known: np.ndarray) -> tuple[np.ndarray, ...]:
        y = iterate.y
        first, last = y[0, 0, self._pinned[0]], y[-1, -1, self._pinned[1]]
        slopes, conditions = self._equations(y, iterate.w, known)
        return first - self._ends[0], last - self._ends[1], VALUES @ y, slopes, conditions


class _Newton:
    """The linearised equations. With w eliminated point by point, the rest is banded."""

    def __init__(self, jacobian: np.ndarray, iterate: Iterate, pinned: list[np.ndarray]) -> None:
        count, _, k = iterate.y.shape
        jacobian = jacobian.reshape(count, 3, k + iterate.w.shape[2], -1)
        self._h = iterate.lengths[:, None, None]
        self._y_size = abs(iterate.y).max(axis=(0, 1)) + 1e-3 * abs(iterate.y).max() + 1e-9
        self._w_size = 1 + abs(iterate.w)
        try:
            self._inverse = np.linalg.inv(jacobian[..., k:, k:])
        except np.linalg.LinAlgError:
            raise SolveError("the Hamiltonian has no strict minimum in the controls") from None
        self._slopes_from_w = jacobian[..., :k, k:]
        self._w_from_y = -self._inverse @ jacobian[..., k:, :k]
        reduced = jacobian[..., :k, :k] + self._slopes_from_w @ self._w_from_y
        blocks = np.einsum("ds,ij->disj", VALUES, np.eye(k)) - np.einsum(
            "ds,nsij->ndisj", SLOPES, reduced * self._h[..., None]
        )
        n, size = k // 2, (2 * count + 1) * k
        self._width = width = 2 * k + n - 1
        band = np.zeros((3 * width + 1, size), order="F")
        row, column = n + np.arange(2 * k)[:, None], np.arange(3 * k)
        shift = 2 * k * np.arange(count)[:, None, None]
        band[2 * width + row - column, shift + column] = blocks.reshape(count, 2 * k, 3 * k)
        rows, columns = np.r_[:n, size - n : size], np.r_[pinned[0], size - k + pinned[1]]
        band[2 * width + rows - columns, columns] = 1
        self._factor, self._pivots, singular = dgbtrf(band, width, width, overwrite_ab=True)
        if singular:
            raise SolveError("the optimality conditions are singular")

    def step(
        self,
        first: np.ndarray,
        last: np.ndarray,
        values: np.ndarray,
        slopes: np.ndarray,
        conditions: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """The changes in y and w that cancel these residuals, and their relative size."""
        dw = -np.einsum("nsij,nsj->nsi", self._inverse, conditions)
        slopes = slopes + np.einsum("nsij,nsj->nsi", self._slopes_from_w, dw)
        right = np.r_[first, (values - self._h * (SLOPES @ slopes)).ravel(), last]
        flat = dgbtrs(self._factor, self._width, self._width, -right, self._pivots)[0]
        dy = unchain(flat.reshape(-1, len(self._y_size)))
        dw += np.einsum("nsij,nsj->nsi", self._w_from_y, dy)
        relative = np.concatenate([dy / self._y_size, dw / self._w_size], axis=-1)
        return dy, dw, float(np.sqrt(np.mean(relative**2)))


def _in_ball(v: ca.SX) -> tuple[ca.SX, ca.SX]:
    """The control, and there the gradient of −G·ln(1 − G), free of cancellation near G = 1."""
    squared = ca.sumsqr(v) + 1e-30
    a, gauge = v / ca.sqrt(1 + squared), ca.sqrt(squared / (1 + squared))
    # 1/(1 − G) = (1 + G)·(1 + ‖v‖²)
    logarithm = ca.log1p(gauge) + ca.log1p(squared)
    return a, a * ((1 + gauge) * (1 + squared) + logarithm / gauge)


def _limited(w: np.ndarray, dw: np.ndarray) -> np.ndarray:
    """w + dw, but a point that is leaving its bound does so a stretch at a time.

    The linearisation there does not see the saturation's other end, and would overshoot to it.
    """
    now = np.arcsinh(w)
    move = np.arcsinh(w + dw) - now
    too_far = (move * now < 0) & (abs(move) > _STRETCH)
    return np.where(too_far, np.sinh(now + np.sign(move) * _STRETCH), w + dw)
