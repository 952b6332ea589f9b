"""An FMU as a linear system, from its directional derivatives."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from controllers.models.reduction import System, felt_states
from cosim.inputs.series import HOUR
from emulators.base import EmulatorError, WiringError
from emulators.tangent import Differentiable, Tangent

if TYPE_CHECKING:
    from emulators.fmu import Fmu

# Long against the slowest wall, and quick for a solver that adapts its steps.
_SETTLING_SECONDS = 2000 * HOUR
_SETTLING_ROUNDS = 12
# How close to its target an output rests, in K.
_AT_REST = 1e-4
# An input keeps this share of its range away from each limit, where it would have no effect.
_MARGIN = 0.05


@dataclass(frozen=True, eq=False)
class Linearisation:
    """dx/dt = A·x + B·(u - u0) and y = y0 + C·x + D·(u - u0), in hours and the FMU's units.

    x counts from `x0`, where the linear model comes to rest under `u0`. `start` is the x at
    which the FMU stood: zero if it was at rest. States that reach no output are left out.
    """

    system: System
    states: tuple[str, ...]
    x0: np.ndarray
    u0: np.ndarray
    y0: np.ndarray
    start: np.ndarray


def mean_inputs(names: Iterable[str], values: Callable[[str], np.ndarray]) -> dict[str, float]:
    """The mean of each signal's `values`. An angle of incidence is weighted by its direct sun."""
    means = {}
    for name in names:
        beam = name.replace("cos_incidence", "beam")
        weights = values(beam) + 1e-9 if name.startswith("cos_incidence") else None
        means[name] = float(np.average(values(name), weights=weights))
    return means


def linearise(fmu: Differentiable, inputs: Sequence[str], outputs: Sequence[str]) -> Linearisation:
    """An initialised FMU, where it stands. Its other inputs count as constant."""
    return linear_of(fmu.tangent(inputs, outputs))


def linear_of(tangent: Tangent) -> Linearisation:
    """The linear system of an FMU's derivatives, with time converted from seconds to hours."""
    names, jacobian, point, value = tangent
    if not (np.isfinite(jacobian).all() and np.isfinite(value).all()):
        raise WiringError("The FMU's directional derivatives are not finite where it stands.")
    n = len(names)
    felt = np.flatnonzero(felt_states(jacobian[:n, :n], jacobian[n:, :n]))
    a, b = HOUR * jacobian[np.ix_(felt, felt)], HOUR * jacobian[felt, n:]
    c, d = jacobian[n:, felt], jacobian[n:, n:]
    if not len(felt) or np.linalg.eigvals(a).real.max() >= 0:
        raise WiringError(
            "The FMU's output does not come to rest by itself through continuous states, so it "
            "has no stable linear model."
        )
    start = np.linalg.solve(a, HOUR * value[felt])
    states = tuple(names[i] for i in felt)
    x0, y0 = point[felt] - start, value[n:] - c @ start
    return Linearisation(System(a, b, c, d), states, x0, point[n:], y0, start)


def settle(
    hold: Callable[[np.ndarray], Linearisation],
    levels: np.ndarray,
    targets: np.ndarray,
    rounds: int,
    limits: tuple[np.ndarray, np.ndarray] | None = None,
) -> tuple[np.ndarray, bool]:
    """The levels of the first inputs at which the outputs rest at `targets`, by Newton's method.

    `hold(levels)` runs the emulator on for a while, and linearises it. It is called up to `rounds`
    times. `limits` are the inputs' lowest and highest levels. Also returns whether the outputs came
    to rest.
    """
    for _ in range(rounds):
        linear = hold(levels)
        missing, moving = targets - linear.y0, linear.system.C @ linear.start
        if np.abs([missing, missing - moving]).max() < _AT_REST:
            return levels, True
        gains = linear.system.static_gains[:, : len(levels)]
        if limits is None:
            levels = levels + _change(gains, missing)
            continue
        (low, high), acts = limits, acting(linear, limits)
        wanted = (low + levels) / 2  # an input without effect is most likely saturated
        wanted[acts] = levels[acts] + _change(gains[:, acts], missing)
        levels = np.clip(wanted, low + _MARGIN * (high - low), high - _MARGIN * (high - low))
    return levels, False


def _change(gains: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Exact if each output can be moved on its own, and else in least squares."""
    try:
        return np.linalg.solve(gains, missing)
    except np.linalg.LinAlgError:
        return np.linalg.lstsq(gains, missing)[0]


def acting(linear: Linearisation, limits: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """A mask of the first inputs whose whole range would move an output by 0.1 K or more."""
    low, high = limits
    return np.abs(linear.system.static_gains[:, : len(low)]).max(axis=0) * (high - low) > 0.1


def bring_to_rest(
    fmu: "Fmu", inputs: Mapping[str, float], heat: str, output: str, target: float
) -> float:
    """Initialise an FMU and run it under constant inputs, until `output` rests at `target`.

    Returns the value of the input `heat` that holds it there; `inputs` may give a first guess.
    """

    def hold(levels: np.ndarray) -> Linearisation:
        fmu.set({heat: levels.item()})
        fmu.step(fmu.time, _SETTLING_SECONDS)
        return linearise(fmu, [heat], [output])

    fmu.initialise(0.0, inputs)
    first = linearise(fmu, [heat], [output])
    guess = first.u0 + (target - first.y0) / first.system.static_gains.item()
    levels, at_rest = settle(hold, guess, np.array([target]), _SETTLING_ROUNDS)
    if not at_rest:
        raise EmulatorError(f"The FMU did not come to rest with {output} at {target:g}.")
    return levels.item()
