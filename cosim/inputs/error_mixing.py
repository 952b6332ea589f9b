"""How a source of forecast errors reaches the signals. Compiled, as an MPC asks at every step."""

import numpy as np

from controllers.compiled import kernel


@kernel
def mix_in(mixed: np.ndarray, weights: np.ndarray, first: int, root: np.ndarray) -> None:
    """Fill one source's columns of a forecast's root.

    Args:
        mixed: The root, as (step, signal, step, channel), over the channels of all sources.
        weights: The weight of each channel in each signal, as (step, signal, channel).
        first: This source's first channel.
        root: The source's own causal root, as (step, channel, step, channel).
    """
    for step in range(len(mixed)):
        for signal in range(mixed.shape[1]):
            for channel in range(root.shape[1]):
                weight = weights[step, signal, first + channel]
                if weight == 0:
                    continue
                for cause in range(root.shape[3]):
                    target = mixed[step, signal, :, first + cause]
                    for earlier in range(step + 1):
                        target[earlier] += weight * root[step, channel, earlier, cause]
