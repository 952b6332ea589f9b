"""What the structured solver builds once for a model and a horizon."""

import numpy as np

from controllers.compiled import kernel
from controllers.mpc.problem import Array, ChanceProblem
from controllers.mpc.structured.simd import padded, to_panels


class HorizonModel:
    """All that depends only on A, B, E, C, model_root and the horizon. It never changes."""

    def __init__(self, problem: ChanceProblem) -> None:
        self._key = _key(problem)
        A, B, C, E = (np.array(m, order="C") for m in (problem.A, problem.B, problem.C, problem.E))
        self.A, self.AB, self.C, self.E = A, np.hstack([A, B]), C, E
        steps, n, n_u, n_y = problem.n_steps, problem.n_states, problem.n_inputs, problem.n_outputs
        self.steps, self.n_states, self.n_inputs, self.n_outputs = steps, n, n_u, n_y
        self.shape, self.width = (steps, n_u, n_y), n_u + n_y
        self.n_rows = steps * self.width
        by_step = np.arange(self.n_rows).reshape(steps, -1)
        self.input_rows, self.output_rows = by_step[:, :n_u].flatten(), by_step[:, n_u:].flatten()

        powers = np.empty((steps + 1, n, n))
        powers[0] = np.eye(n)
        for k in range(steps):
            powers[k + 1] = A @ powers[k]
        y_from_u = C @ _convolution(powers[:-1] @ B)
        identity = np.eye(steps * n_u).reshape(steps, n_u, -1)
        # F, the effect of the inputs on the rows
        self.from_u = np.hstack([identity, y_from_u]).reshape(self.n_rows, -1)
        self.from_u_panels = to_panels(self.from_u)
        self.y_from_u = y_from_u.reshape(steps * n_y, -1)
        # The largest effect of each input, held for one step, on each output
        self.reach = abs(y_from_u[:, :, :n_u]).max(axis=0)

        # The covariance of the model's kick to the state is a quadratic form in (x, u, d).
        n_z, n_all = n + n_u, n + n_u + E.shape[1]
        root = np.zeros((n_all * n, 0)) if problem.model_root is None else problem.model_root
        self.model_root = root.reshape(n_all, n, root.shape[1]).copy()
        self.has_model_errors = bool(root.any())
        self.pairs = np.tril_indices(n)
        self.n_pairs = padded(len(self.pairs[0]))
        self.form_zz = np.zeros((0, 0, self.n_pairs))
        if self.has_model_errors:
            cov = (root @ root.T).reshape(n_all, n, n_all, n).transpose(0, 2, 1, 3)
            cov = cov[:, :, *self.pairs]
            form = np.zeros((n_all, n_all, self.n_pairs))
            form[:, :, : cov.shape[2]] = (cov + cov.transpose(1, 0, 2)) / 2
            self.form_zz = form[:n_z, :n_z].copy()
            self.form_dz = form[n_z:, :n_z].reshape(-1, n_z * self.n_pairs)
            self.form_dd = form[n_z:, n_z:].reshape(-1, self.n_pairs)

    def free_response(self, problem: ChanceProblem) -> Array:
        """The outputs with no input, in the shape of y_min."""
        states = problem.d.dot(self.E.T)
        _add_memory(self.A, problem.x0.copy(), states)
        return states.dot(self.C.T).reshape(problem.y_min.shape)

    def fits(self, problem: ChanceProblem) -> bool:
        """Whether a problem has this model. It compares values, as arrays can change in place."""
        return _key(problem) == self._key


@kernel
def _add_memory(A: Array, x0: Array, states: Array) -> None:
    """Turn each step's forcing into the state after that step."""
    for k in range(len(states)):
        for b in range(len(A)):
            value = states[k, b]
            for c in range(len(A)):
                value += A[b, c] * (states[k - 1, c] if k else x0[c])
            states[k, b] = value


def _key(problem: ChanceProblem) -> list[object]:
    matrices = (problem.A, problem.B, problem.C, problem.E, problem.model_root)
    return [problem.n_steps, *(m if m is None else (m.shape, m.tobytes()) for m in matrices)]


def _convolution(impulse: Array) -> Array:
    """From responses (lag, out, in) to the causal map (step, out, step·in)."""
    steps, n_out, _ = impulse.shape
    lag = np.subtract.outer(np.arange(steps), np.arange(steps))
    blocks = np.vstack([impulse, np.zeros_like(impulse)])[lag]
    return blocks.transpose(0, 2, 1, 3).reshape(steps, n_out, -1)
