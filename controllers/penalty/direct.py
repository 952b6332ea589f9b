"""The direct method: the penalised problem is collocated, and IPOPT minimises it.

Controls are held over each interval. Controls and slacks are IPOPT's unknowns, which it keeps
strictly within their bounds. That has the same minimiser as a saturation function, keeps a convex
problem convex, and lets no step jump a barrier.
"""

from dataclasses import replace

import casadi as ca
import numpy as np

from controllers.mpc.problem import SolveError
from controllers.penalty.mesh import SLOPES, VALUES, WEIGHTS, Iterate, chain, unchain
from controllers.penalty.problem import EXPONENT
from controllers.penalty.standard import StandardForm, ball_penalty, scalar_penalty

_IPOPT = {
    "print_level": 0,
    "sb": "yes",
    "max_iter": 300,
    # Its own barrier ends far below the first ε, but where rounding still resolves a slack.
    "mu_min": 1e-8,
    "tol": 1e-6,
    "compl_inf_tol": 1e-7,
    "constr_viol_tol": 1e-8,
    "acceptable_iter": 3,
    "acceptable_tol": 1e-4,
    "acceptable_compl_inf_tol": 1e-7,
    "acceptable_constr_viol_tol": 1e-8,
    "bound_relax_factor": 0.0,
    "mu_strategy": "adaptive",
    "warm_start_init_point": "yes",
    "warm_start_bound_push": 1e-9,
    "warm_start_bound_frac": 1e-9,
    "warm_start_mult_bound_push": 1e-9,
}


class Direct:
    """y is the state. w is the control, each ball's squared gauge, and the slacks."""

    def __init__(self, form: StandardForm) -> None:
        self.form, self.iterations = form, 0
        self._m = form.a.numel()
        self._n_held = self._m + len(form.balls)
        self._interval = _interval(form)
        self._solver: ca.Function | None = None
        self._nodes, self._unit_cost = np.empty(0), 1.0
        self._multipliers: dict[str, ca.DM] = {}

    def start(self, guess: Iterate, slack: np.ndarray, epsilon: float) -> Iterate:
        self._unit_cost = epsilon
        gauges = np.full((*slack.shape[:2], len(self.form.balls)), 0.25)
        return replace(guess, w=np.concatenate([guess.w, gauges, slack], axis=-1))

    def controls(self, w: np.ndarray) -> np.ndarray:
        a = w[..., : self._m].copy()
        for i, ball in enumerate(self.form.balls):
            # IPOPT keeps ‖a‖ below its gauge only to its tolerance.
            gauge = np.sqrt(w[..., self._m + i, None])
            a[..., ball] *= gauge / np.maximum(gauge, np.linalg.norm(a[..., ball], 2, -1, True))
        return a

    def slacks(self, w: np.ndarray) -> np.ndarray:
        return w[..., self._n_held :]

    def slopes(self, y: np.ndarray, w: np.ndarray, known: np.ndarray, epsilon: float) -> np.ndarray:
        return self.form.values(y, self.controls(w), known)[0]

    def solve(self, iterate: Iterate, epsilon: float) -> Iterate:
        form, count, held = self.form, len(iterate.row), self._n_held
        if self._solver is None or not np.array_equal(self._nodes, iterate.nodes):
            self._solver, self._nodes, self._multipliers = self._build(iterate), iterate.nodes, {}
        x = chain(iterate.y)
        own = np.hstack([iterate.w[:, 1, :held], iterate.w[..., held:].reshape(count, -1)])
        x_low, x_high = np.full_like(x, -np.inf), np.full_like(x, np.inf)
        for k, end in ((0, form.x0), (-1, form.x_end)):
            x_low[k], x_high[k] = np.fmax(end, -np.inf), np.fmin(end, np.inf)
        low, high = np.zeros_like(own), np.full_like(own, np.inf)
        low[:, : self._m], high[:, :held] = -1, 1
        rows = np.zeros((count, self._interval.numel_out(1)))
        rows[:, : len(form.balls)] = -np.inf
        found = self._solver(
            x0=np.r_[x.ravel(), own.ravel()],
            lbx=np.r_[x_low.ravel(), low.ravel()],
            ubx=np.r_[x_high.ravel(), high.ravel()],
            lbg=rows.ravel(),
            ubg=0,
            p=epsilon,
            **self._multipliers,
        )
        stats = self._solver.stats()
        self.iterations += stats["iter_count"]
        if not stats["success"]:
            # Its word "infeasible" is only local, and must not pass for a finding.
            raise SolveError(f"IPOPT did not converge in {stats['iter_count']} steps")
        self._multipliers = {"lam_x0": found["lam_x"], "lam_g0": found["lam_g"]}
        flat = found["x"].full().ravel()
        own = flat[x.size :].reshape(own.shape)
        w = np.concatenate(
            [own[:, None, :held].repeat(3, 1), own[:, held:].reshape(count, 3, -1)], axis=-1
        )
        return replace(iterate, y=unchain(flat[: x.size].reshape(x.shape)), w=w)

    def adjoint(self, iterate: Iterate) -> np.ndarray:
        """The last solve's estimate of p at the stages: the multipliers of Simpson's rule."""
        count, _, n = iterate.y.shape
        rows = self._multipliers["lam_g0"].full().reshape(count, -1)[:, len(self.form.balls) :]
        p = -rows[:, n : 2 * n] * self.form.span * self._unit_cost / count
        return unchain(chain(p[:, None].repeat(3, 1)))

    def _build(self, iterate: Iterate) -> ca.Function:
        count, _, n = iterate.y.shape
        x, epsilon = ca.MX.sym("x", n, 2 * count + 1), ca.MX.sym("epsilon")
        own = ca.MX.sym("own", self._interval.numel_in(1), count)
        stages = ca.vertcat(x[:, 0:-1:2], x[:, 1::2], x[:, 2::2])
        known = iterate.known(self.form.table).reshape(count, -1).T
        cost, rows = self._interval.map(count)(stages, own, known, iterate.lengths[None], epsilon)
        # Scaled so that an interval's cost is of the order of 1.
        nlp = {
            "x": ca.veccat(x, own),
            "p": epsilon,
            "f": ca.sum2(cost) * count / (self.form.span * self._unit_cost),
            "g": ca.vec(rows),
        }
        quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
        return ca.nlpsol("direct", "ipopt", nlp, quiet | {"expand": True, "ipopt": _IPOPT})


def _interval(form: StandardForm) -> ca.Function:
    """One interval's penalised cost and its rows: those of the balls, ≤ 0, and then equations."""
    x, known = ca.SX.sym("x", form.x.numel(), 3), ca.SX.sym("known", form.known.numel(), 3)
    squared, slack = ca.SX.sym("squared", len(form.balls)), ca.SX.sym("slack", form.g.numel(), 3)
    h, epsilon, a = ca.SX.sym("h"), ca.SX.sym("epsilon"), form.a
    point = ca.Function("point", [form.x, a, form.known], [form.f, form.cost, form.g])
    f, cost, g = point.map(3)(x, a, known)
    penalty = ca.sum1(slack**-EXPONENT) @ WEIGHTS + ca.sum1(ball_penalty(ca.sqrt(squared)))
    penalty += sum(scalar_penalty(a[i]) for i in form.scalars)
    rows = ca.veccat(
        *(ca.sumsqr(a[ball]) - squared[i] for i, ball in enumerate(form.balls)),
        x @ VALUES.T - h * f @ SLOPES.T,
        g + slack,
    )
    arguments = [ca.vec(x), ca.veccat(a, squared, slack), ca.vec(known), h, epsilon]
    return ca.Function("interval", arguments, [h * (cost @ WEIGHTS + epsilon * penalty), rows])
