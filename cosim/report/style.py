"""What all figures share."""

import itertools
from collections.abc import Iterable

import numpy as np
from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
    "#666666",
)
_CONTROLLERS = {
    "thermostat": PURPLE,
    "heating-curve": SKY,
    "flow-curve": "#000000",
    "smpc-adaptive": "#882255",
    "hindsight": "#999933",
    "pb": GREEN,
    "dmpc": RED,
    "smpc-a": ORANGE,
    "smpc-ap": BLUE,
    "sdcmpc": "#332288",
}


def colours(kinds: Iterable[str]) -> dict[str, str]:
    """For each distinct controller, in order."""
    spare = itertools.cycle([GREY, "#44AA99", "#8C564B", "#BCBD22"])
    return {kind: _CONTROLLERS.get(kind) or next(spare) for kind in dict.fromkeys(kinds)}


def column(rows: Iterable[dict], key: str, **wanted: object) -> np.ndarray:
    """A number from each row that has the wanted values, or NaN where it has none."""
    chosen = [row for row in rows if wanted.items() <= row.items()]
    return np.array([row.get(key) for row in chosen], float)


def legend(figure: Figure) -> None:
    """One legend below all panels, in which a label may start with an underscore."""
    lines = {line.get_gid(): line for axis in figure.axes for line in axis.lines if line.get_gid()}
    labels = [literal(label) for label in lines]
    if lines:
        figure.legend(
            list(lines.values()), labels, loc="outside lower center", ncols=5, frameon=False
        )


def literal(text: object) -> str:
    """Users' text, safe from being read as mathematics."""
    return str(text).replace("$", r"\$")


def panels(
    rows: int, columns: int, size: tuple[float, float], **shared: bool
) -> tuple[Figure, np.ndarray]:
    """A figure that needs no display, and its axes as a flat array."""
    figure = Figure(figsize=size, dpi=110, layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **shared).ravel()  # type: ignore[call-overload]
    for axis in axes:
        axis.grid(alpha=0.3)
        axis.spines[["top", "right"]].set_visible(False)
    return figure, axes
