"""The scenario tree's answer for a solar home, by dynamic programming on (energy, grid state).

It is exact. The expected cost to go is convex and piecewise linear in the stored energy, and so is
a step's cost in the energy taken from the battery. The least sum of two such functions has the
pieces of both in the order of their slopes: a merit order.
"""

from typing import NamedTuple

import numpy as np

from controllers.lp import LpSolution, StepLp
from controllers.outage.home import BATTERY, CURTAILED, ENERGY, IMPORT, SHED

# Kinks closer than this, in kWh, are one kink reached along two paths.
SAME_KINK = 1e-9
_LEVERS = [IMPORT, CURTAILED, SHED]
# Each kWh more from the battery is one less imported, one more curtailed, or one less shed.
_EFFECT = np.array([-1.0, 1.0, -1.0])


class Curve(NamedTuple):
    """A convex function of the stored energy: `first` at `kinks[0]`, and `slopes` between kinks."""

    kinks: np.ndarray
    slopes: np.ndarray
    first: float

    def at(self, energy: float) -> float:
        reached = np.minimum(self.kinks, energy)
        return self.first + float(self.slopes @ (reached[1:] - reached[:-1]))


def solve(lp: StepLp, hours: float, down: bool, transitions: np.ndarray) -> LpSolution:
    """The least expected cost of `Home.programme`, with the first step's variables."""
    price, low, high, rows, _ = lp.tables()
    # The first row starts from the stored energy, and the second is the net load.
    energy, net = float(rows[0, 0]), rows[:, 1:]
    lowest, highest = low[0, ENERGY], high[0, ENERGY]
    slopes = price[:, _LEVERS] * _EFFECT / hours
    # By step, grid state and lever: its span, and its value when the battery charges the most
    spans = np.stack([high[:, _LEVERS], high[:, _LEVERS] * [0, 1, 1]], axis=1)
    extreme = np.where(_EFFECT < 0, spans, 0.0)
    most_charged = hours * (extreme.sum(axis=2) - net)
    cost = (extreme * price[:, None, _LEVERS]).sum(axis=2)

    def before(after: Curve, step: int, state: int) -> tuple[Curve, np.ndarray]:
        """The cost to go before a step, and the order in which its pieces were merged."""
        lengths = np.concatenate([hours * spans[step, state], after.kinks[1:] - after.kinks[:-1]])
        merged = np.concatenate([slopes[step], after.slopes])
        order = merged.argsort(kind="stable")
        kinks = np.concatenate([[lowest - most_charged[step, state]], lengths[order]]).cumsum()
        return Curve(kinks, merged[order], cost[step, state] + after.first), order

    after = [Curve(np.array([lowest, highest]), np.zeros(1), 0.0)] * 2
    for step in range(len(price) - 1, 0, -1):
        both = [before(after[state], step, state)[0] for state in (0, 1)]
        after = _expected(both, transitions[step], lowest, highest)

    state = int(down)
    curve, order = before(after[state], 0, state)
    used = np.diff(np.minimum(curve.kinks, energy))[order.argsort()[: len(_LEVERS)]]
    z = np.zeros(price.shape[1])
    z[_LEVERS] = extreme[0, state] + _EFFECT * used / hours
    z[BATTERY] = (most_charged[0, state] - used.sum()) / hours
    z[ENERGY] = energy + hours * z[BATTERY]
    return LpSolution(tuple(lp.variables), z[None], curve.at(energy), 0)


def _expected(both: list[Curve], chances: np.ndarray, lowest: float, highest: float) -> list[Curve]:
    """The expected cost to go at each of the `chances` that the grid is down.

    `both` are the curves for a grid that is up and for one that is down. The results cover the
    battery's range, from `lowest` to `highest` kWh.
    """
    kinks = np.sort(np.concatenate([both[0].kinks, both[1].kinks]))
    apart = np.concatenate([[False], kinks[1:] - kinks[:-1] > SAME_KINK])
    inner = kinks[apart & (kinks > lowest + SAME_KINK) & (kinks < highest - SAME_KINK)]
    kinks = np.concatenate([[lowest], inner, [highest]])
    middles = (kinks[1:] + kinks[:-1]) / 2
    up, down = (c.slopes[c.kinks[1:-1].searchsorted(middles)] for c in both)
    first_up, first_down = (c.at(lowest) for c in both)
    return [
        Curve(kinks, (1 - p) * up + p * down, (1 - p) * first_up + p * first_down)
        for p in chances.tolist()
    ]
