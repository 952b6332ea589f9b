"""A start for a simulation that owes nothing to an arbitrary initial state."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from controllers.models.state_space import Matrices

# Heat, in kW, worth one kelvin of violation.
SLACK_PRICE = 1000.0


def periodic_states(
    matrices: Matrices, d: np.ndarray, y_min: np.ndarray, u_max: np.ndarray
) -> np.ndarray:
    """The states in °C, (K, n), of the cycle of least heat that ends in the state it starts in.

    Uytterhoeven (2022) starts runs from such a cycle.

    Args:
        matrices: Discrete (A, B, E), with heat in kW as the one input.
        d: The disturbances of each step, (K, n_d).
        y_min: A soft lower bound on the first state at the end of each step, in °C.
        u_max: The greatest heat in each step, in kW.
    """
    a, b, e = matrices
    steps, n = len(d), len(a)
    each = sparse.eye_array(steps)
    following = sparse.csr_array(np.roll(np.eye(steps), 1, axis=1))
    none = sparse.csr_array((steps, steps))
    dynamics = sparse.kron(following, np.eye(n)) - sparse.kron(each, a)
    answer = linprog(
        np.r_[np.zeros(steps * n), np.ones(steps), np.full(steps, SLACK_PRICE)],
        A_ub=sparse.hstack([-sparse.kron(following, np.eye(1, n)), none, -each]),
        b_ub=-y_min,
        A_eq=sparse.hstack([dynamics, -sparse.kron(each, b), sparse.kron(none, b)]),
        b_eq=(d @ e.T).ravel(),
        bounds=[(None, None)] * (steps * n) + [(0, top) for top in u_max] + [(0, None)] * steps,
    )
    if not answer.success:
        raise RuntimeError(f"no periodic start was found: {answer.message}")
    return answer.x[: steps * n].reshape(steps, n)
