"""From curves of power against heat to the convex costs that a solver takes."""

import numpy as np

from controllers.electricity.power import LOADS, PowerCurves

_MIDDLES = (LOADS + np.r_[0, LOADS[:-1]]) / 2
_INDEX = np.arange(len(LOADS))
# The least curvature: the marginal cost rises by this share from no load to full load.
_LEAST_RISE = 0.1
# Pulses are worth their ripple if they save this share for each hour of a control step.
PULSE_GAIN = 0.02


def with_pulses(curves: PowerCurves) -> np.ndarray:
    """The power, where each load under the most efficient one is run as pulses of that one."""
    per_heat = curves.power / curves.heat
    below = per_heat.argmin(axis=1)[:, None] > _INDEX
    return np.where(below, curves.heat * per_heat.min(axis=1)[:, None], curves.power)


def pulse_levels(curves: PowerCurves, steps: int, step_hours: float) -> list[tuple[float, float]]:
    """For each of the first steps: the heat under which pulses pay, and the heat of a pulse."""
    levels = []
    tables = curves.heat[:steps].tolist(), (curves.power[:steps] / curves.heat[:steps]).tolist()
    for heats, per_heat, limit in zip(*tables, curves.limit.tolist(), strict=False):
        best = per_heat.index(min(per_heat))
        bar, under = (1 + PULSE_GAIN * step_hours) * per_heat[best], 0.0
        for i in range(best):
            if per_heat[i] > bar >= per_heat[i + 1]:
                share = (per_heat[i] - bar) / (per_heat[i] - per_heat[i + 1])
                under = heats[i] + share * (heats[i + 1] - heats[i])
        levels.append((min(under, limit), min(heats[best], limit)))
    return levels


def local_costs(
    curves: PowerCurves, price: np.ndarray, heat: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The slope and a curvature of Σ price·power in each step's heat, at the plan `heat`.

    The slope counts that heat now makes later heat dearer. The curvature lumps those links between
    steps on to each step, so that a solver which knows none makes a cautious move. A plan that no
    longer moves is a stationary point of the true cost, whatever the curvature.
    """
    steps, full = np.arange(len(heat)), curves.heat[:, -1]
    power = with_pulses(curves)
    rise = power.copy()
    rise[:, 1:] -= power[:, :-1]
    slopes = rise / (full[:, None] * (2 * (LOADS - _MIDDLES)))
    place = np.interp(heat / full, _MIDDLES, _INDEX)
    left = np.minimum(place.astype(int), len(LOADS) - 2)
    own = slopes[steps, left] * (left + 1 - place) + slopes[steps, left + 1] * (place - left)

    after = curves.memory.copy()
    after[0] = 0.0
    later = np.correlate(price * curves.sensitivity, after, "full")[len(heat) - 1 :]

    least = slopes[:, 0]
    bend = np.maximum(slopes[:, -1] - slopes.min(axis=1), _LEAST_RISE * least) / full
    links = after.sum() * max(curves.sensitivity.sum(), 0) / max(heat.sum(), 1e-9)
    # Where the price is negative the cost is concave, and its size still keeps the move cautious.
    return price * own + later, np.abs(price) * (bend + links)


def heat_within(curves: PowerCurves, power: float) -> np.ndarray:
    """The most heat of each step that takes no more than `power`, the heater's included."""
    return _along(np.maximum.accumulate(curves.power, axis=1), curves.heat, np.array([power]))


def power_of(curves: PowerCurves, heat: np.ndarray) -> np.ndarray:
    """The power of each step's heat if it runs without pulses, the heater's included."""
    return _along(curves.heat, np.maximum.accumulate(curves.power, axis=1), heat)


def _along(xs: np.ndarray, ys: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Interpolate in each row, from the origin on, and with a slope of 1 past its end."""
    widths, rises = (np.diff(values, axis=1, prepend=0) for values in (xs, ys))
    filled = np.clip((x[:, None] - (xs - widths)) / np.maximum(widths, 1e-12), 0, 1)
    return (filled * rises).sum(axis=1) + np.maximum(x - xs[:, -1], 0)
