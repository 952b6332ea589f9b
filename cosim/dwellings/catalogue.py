"""The nine Flemish dwellings of Uytterhoeven (2022), and random draws of their envelopes.

The geometry and the coefficients of variation are the thesis's. The mean U-values and the façades'
orientations are chosen here.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cosim.dwellings.construction import AIR_CHANGES, HEATED_FLOOR_BOARD, Layers

# Correlation of the U-values' normal scores: a renovated wall goes with a renovated roof.
U_CORRELATION = 0.36
LARGEST_WINDOW_RATIO = 0.9


@dataclass(frozen=True)
class Envelope:
    """U-values in W/(m²·K), and the window-to-wall ratio."""

    u_wall: float
    u_roof: float
    u_floor: float
    u_window: float
    window_ratio: float


@dataclass(frozen=True)
class Dwelling:
    """Areas in m² and the volume in m³. The façade includes its windows."""

    floor_area: float
    volume: float
    ground_area: float
    facade_area: float
    roof_area: float
    facade_shares: tuple[float, ...]
    """North, east, south, west."""
    mean: Envelope
    variation: Envelope
    """Coefficients of variation."""
    glazings: bool = True
    """Whether a drawn window becomes the nearest glazing on the market."""
    window_shares: tuple[float, ...] | None = None
    """Of the window area, where the façades are not glazed alike."""
    built: tuple[Layers, Layers, Layers] | None = None
    """Wall, roof and floor, where they are known and need not follow from U-values."""
    renovation: frozenset[str] = frozenset()
    """Measures on top of the envelope: any of "roof", "windows", "walls" and "ventilation"."""
    insulation_side: str = "outside"
    air_changes: float = AIR_CHANGES
    """In 1/h."""
    thermal_bridges: float = 0.0
    """In W/K."""
    floor_insulation: float = HEATED_FLOOR_BOARD
    """What floor heating brings with it, in m²·K/W."""
    ground_resistance: float = 0.0
    """Of the soil between the floor and the ground's temperature, in m²·K/W."""


_TERRACED, _SEMI, _DETACHED = (0.5, 0, 0.5, 0), (0.3, 0, 0.3, 0.4), (0.25,) * 4


def _dwelling(
    shares: tuple[float, ...], sizes: tuple[float, ...], cv: tuple[float, ...], level: float
) -> Dwelling:
    """`sizes` and `cv` follow the fields of `Dwelling` and `Envelope`; `level` scales the means."""
    # The source's certificate data are not public. These means give every dwelling a median
    # conductance near 370 W/K, as it finds them alike.
    mean = Envelope(1.3 * level, 1.3 * level, 1.9 * level, 2.7 * level**0.5, 0.25)
    floor, volume, ground, facade, roof = sizes
    return Dwelling(floor, volume, ground, facade, roof, shares, mean, Envelope(*cv))


DWELLINGS = {
    "T_S_O": _dwelling(_TERRACED, (129, 406, 87, 80, 95), (0.52, 0.83, 0.43, 0.28, 0.37), 1),
    "T_M_O": _dwelling(_TERRACED, (193, 531, 97, 92, 116), (0.55, 0.99, 0.42, 0.30, 0.36), 0.89),
    "T_L_A": _dwelling(_TERRACED, (244, 844, 145, 116, 161), (0.61, 0.96, 0.49, 0.26, 0.34), 0.66),
    "SD_S_A": _dwelling(_SEMI, (155, 546, 96, 171, 101), (0.37, 0.84, 0.42, 0.27, 0.27), 0.65),
    "SD_M_A": _dwelling(_SEMI, (210, 692, 105, 140, 122), (0.39, 0.57, 0.45, 0.28, 0.35), 0.66),
    "SD_L_O": _dwelling(_SEMI, (275, 742, 200, 226, 154), (0.30, 0.58, 0.37, 0.23, 0.34), 0.37),
    "D_S_A": _dwelling(_DETACHED, (163, 559, 94, 202, 112), (0.35, 0.64, 0.31, 0.28, 0.27), 0.56),
    "D_M_O": _dwelling(_DETACHED, (260, 716, 139, 181, 187), (0.30, 0.46, 0.36, 0.23, 0.35), 0.45),
    "D_L_R": _dwelling(_DETACHED, (301, 752, 151, 167, 173), (0.31, 0.43, 0.47, 0.24, 0.38), 0.47),
}


def draw_envelopes(dwelling: Dwelling, seed: int) -> Iterator[Envelope]:
    """An endless stream of envelopes, each value log-normal with the dwelling's mean and variation.

        value = mean·exp(σ·z − σ²/2),    σ² = ln(1 + cv²)

    The z are standard normal. Those of the four U-values are correlated by `U_CORRELATION`.
    """
    mean, cv = (np.array(list(vars(e).values())) for e in (dwelling.mean, dwelling.variation))
    correlation = np.eye(5)
    correlation[:4, :4] += U_CORRELATION * (1 - np.eye(4))
    mix, sigma = np.linalg.cholesky(correlation), np.sqrt(np.log1p(cv**2))
    rng = np.random.default_rng(seed)
    while True:
        values = mean * np.exp(sigma * (mix @ rng.standard_normal(5)) - sigma**2 / 2)
        values[4] = min(values[4], LARGEST_WINDOW_RATIO)
        yield Envelope(*values.tolist())
