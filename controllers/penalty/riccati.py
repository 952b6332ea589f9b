"""Newton's step for a chain of stages, in time and memory that grow linearly with its length."""

import numpy as np

from controllers.compiled import kernel


@kernel
def newton_step(
    step: np.ndarray, hessian: np.ndarray, gradient: np.ndarray, moves: np.ndarray
) -> None:
    """Fill `moves` with the z_k = (δx_k, δu_k) that minimise Σ ½·zᵀ·hessian·z + gradient·z.

    They obey δx_{k+1} = step·z_k from δx_0 = 0. Each stage's inputs are eliminated in turn, from
    the last stage back (the Riccati recursion), which overwrites `hessian` and `gradient`.
    """
    n, size = step.shape
    carried = np.empty((n, size))
    for k in range(len(hessian) - 1, -1, -1):
        h, g = hessian[k], gradient[k]
        for pivot in range(size - 1, n - 1, -1):
            for i in range(pivot):
                factor = h[pivot, i] / h[pivot, pivot]
                g[i] -= factor * g[pivot]
                for j in range(i + 1):
                    h[i, j] -= factor * h[pivot, j]
        if k == 0:
            break
        # Only the lower triangles are kept up to date.
        for i in range(n):
            for j in range(size):
                total = 0.0
                for m in range(n):
                    total += h[max(i, m), min(i, m)] * step[m, j]
                carried[i, j] = total
        for m in range(n):
            for i in range(size):
                gradient[k - 1, i] += step[m, i] * g[m]
                for j in range(i + 1):
                    hessian[k - 1, i, j] += step[m, i] * carried[m, j]
    for k in range(len(hessian)):
        for i in range(n):
            total = 0.0
            for j in range(size if k else 0):
                total += step[i, j] * moves[k - 1, j]
            moves[k, i] = total
        for i in range(n, size):
            total = gradient[k, i]
            for j in range(i):
                total += hessian[k, i, j] * moves[k, j]
            moves[k, i] = -total / hessian[k, i, i]
