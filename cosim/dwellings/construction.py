"""How a Belgian masonry house is built to reach given U-values. SI units.

Materials, and the glazings not marked otherwise, are those of the IDEAS library (KU Leuven,
`IDEAS.Buildings.Data`). Surface and cavity resistances are those of ISO 6946. Thicknesses and the
remaining values are typical ones chosen here.
"""

from typing import NamedTuple

import numpy as np


class Layer(NamedTuple):
    """A slab of one material: `thickness` in m and `conductivity` in W/(m·K)."""

    thickness: float
    conductivity: float
    heat_capacity: float
    """Per volume, in J/(m³·K)."""


# From inside to outside. The first two lie inside the insulation, which is the third.
Layers = tuple[Layer, Layer, Layer, Layer]

# Each material is its conductivity in W/(m·K) and its heat capacity in J/(m³·K).
BRICK = (0.89, 800 * 1920)
CONCRETE = (1.4, 900 * 2240)
PLASTER = (0.6, 840 * 975)
SCREED = (1.3, 1000 * 2000)
TILE = (1.4, 840 * 2100)
MINERAL_WOOL = (0.035, 800 * 100)
SOIL = (2.0, 1250 * 1600)
AIR_HEAT_CAPACITY = 1.2 * 1006

# Surface resistances in m²·K/W: at a wall, for heat that flows up and down, and outdoors.
FILM_WALL, FILM_UPWARD, FILM_DOWNWARD, FILM_OUTSIDE = 0.13, 0.10, 0.17, 0.04
# In m²·K/W and m.
CAVITY_RESISTANCE, CAVITY_WIDTH = 0.18, 0.05
# Under heating pipes on the ground, EN 1264-4 asks for this much insulation, in m²·K/W.
HEATED_FLOOR_BOARD = 1.25

# The g-value by U-value. 4.3 (half the panes renewed) and 2.0 (early low-e) are chosen here.
GLAZINGS = {5.8: 0.88, 4.3: 0.83, 2.9: 0.78, 2.0: 0.76, 1.4: 0.755, 1.1: 0.589, 0.7: 0.407}
FRAME_FRACTION = 0.25
# Mean transmission over the angles of incidence, relative to normal incidence.
OBLIQUE_TRANSMISSION = 0.9
# In W/K.
DOOR_CONDUCTANCE = 6.0
# In 1/h, and how many times the air's heat capacity counts, both as in Uytterhoeven (2022).
AIR_CHANGES = 0.4
FURNITURE_FACTOR = 5.0
INNER_WALL = Layer(0.14, *BRICK)
# One face of the inner walls and upper floors, per m² of floor.
INNER_AREA_RATIO = 1.0

# The renovation measures of Malisani (2012). The glazing is a U-value, and the recovery a share.
ROOF_WOOL, WALL_WOOL = Layer(0.30, *MINERAL_WOOL), Layer(0.15, *MINERAL_WOOL)
TRIPLE_GLAZING = 0.7
HEAT_RECOVERY = 0.5
NOTHING = Layer(0, *MINERAL_WOOL)


def resistance(*layers: Layer) -> float:
    """Σ thickness / conductivity of layers in series, in m²·K/W, without surface films."""
    return sum(layer.thickness / layer.conductivity for layer in layers)


def heat_capacity(*layers: Layer) -> float:
    """The heat capacity of the layers for each m² of their face, in J/(m²·K)."""
    return sum(layer.thickness * layer.heat_capacity for layer in layers)


def _layer(wanted: float, material: tuple[float, float], most: float = float("inf")) -> Layer:
    """As much of the material as gives `wanted` m²·K/W, but no thicker than `most` m."""
    return Layer(min(max(wanted, 0) * material[0], most), *material)


def wall(u_value: float) -> Layers:
    """A wall of `u_value` W/(m²·K), or a plastered half brick if that already insulates better.

    To lower the U-value, the masonry is thickened first, then a cavity is added, and then
    insulation, as in Uytterhoeven (2022).
    """
    plaster = Layer(0.01, *PLASTER)
    missing = 1 / u_value - FILM_WALL - FILM_OUTSIDE - resistance(plaster)
    inner = _layer(max(missing, 0.09 / BRICK[0]), BRICK, 0.19)
    outer = _layer(missing - resistance(inner), BRICK, 0.09)
    gap = missing - resistance(inner, outer)
    if gap < 1e-9:
        return plaster, inner, NOTHING, outer
    wool = _layer(gap - CAVITY_RESISTANCE, MINERAL_WOOL)
    width = CAVITY_WIDTH + wool.thickness
    capacity = (heat_capacity(wool) + CAVITY_WIDTH * AIR_HEAT_CAPACITY) / width
    return plaster, inner, Layer(width, width / gap, capacity), outer


def roof(u_value: float) -> Layers:
    """A concrete deck with the mineral wool that brings it down to `u_value` W/(m²·K)."""
    plaster, deck, tiles = Layer(0.01, *PLASTER), Layer(0.08, *CONCRETE), Layer(0.02, *TILE)
    missing = 1 / u_value - FILM_UPWARD - FILM_OUTSIDE - resistance(plaster, deck, tiles)
    return plaster, deck, _layer(missing, MINERAL_WOOL), tiles


def floor(u_value: float) -> Layers:
    """A slab on up to 0.1 m of soil, with the wool that brings it down to `u_value` W/(m²·K)."""
    screed, slab = Layer(0.05, *SCREED), Layer(0.08, *CONCRETE)
    missing = 1 / u_value - FILM_DOWNWARD - resistance(screed, slab)
    soil = _layer(max(missing, 0.01), SOIL, 0.1)
    return screed, slab, _layer(missing - resistance(soil), MINERAL_WOOL), soil


def _joined(*layers: Layer) -> Layer:
    """One layer with the resistance and the heat capacity of several."""
    thickness = sum(layer.thickness for layer in layers)
    return Layer(thickness, thickness / resistance(*layers), heat_capacity(*layers) / thickness)


def with_wool(layers: Layers, wool: Layer) -> Layers:
    """A roof or a floor with `wool` added to its layer of insulation."""
    return layers[0], layers[1], _joined(layers[2], wool), layers[3]


def heated_floor(layers: Layers, board: float) -> Layers:
    """The floor with an insulating `board` of so many m²·K/W under its heating pipes.

    Without one, an uninsulated slab would send about half of the heat into the ground.
    """
    return with_wool(layers, _layer(board, MINERAL_WOOL)) if board else layers


def on_soil(layers: Layers, ground_resistance: float) -> Layers:
    """A floor with that much more soil under it, in m²·K/W."""
    return *layers[:3], _joined(layers[3], _layer(ground_resistance, SOIL))


def insulated_wall(layers: Layers, side: str) -> Layers:
    """The wall with `WALL_WOOL` on its "inside" or "outside".

    The FMU has four layers, so the ones that the room feels least are merged.
    """
    plaster, inner, gap, outer = layers
    if side == "inside":
        return plaster, NOTHING, WALL_WOOL, _joined(inner, gap, outer)
    if gap.thickness:
        return plaster, inner, gap, _joined(outer, WALL_WOOL)
    return plaster, _joined(inner, outer), WALL_WOOL, NOTHING


def nearest_glazing(u_value: float) -> float:
    """The U-value of the nearest of `GLAZINGS`, in W/(m²·K)."""
    return min(GLAZINGS, key=lambda listed: abs(listed - u_value))


def g_value(u_value: float) -> float:
    """The share of the sun that a glazing of `u_value` W/(m²·K) lets in, from `GLAZINGS`."""
    return float(np.interp(-u_value, np.negative(list(GLAZINGS)), list(GLAZINGS.values())))


def u_values(wall: Layers, roof: Layers, floor: Layers) -> dict[str, float]:
    """In W/(m²·K), with the surface films. The floor has none towards the ground."""
    return {
        "u_wall": 1 / (FILM_WALL + resistance(*wall) + FILM_OUTSIDE),
        "u_roof": 1 / (FILM_UPWARD + resistance(*roof) + FILM_OUTSIDE),
        "u_floor": 1 / (FILM_DOWNWARD + resistance(*floor)),
    }


# The U-values of the bare constructions, to which higher ones are cut.
HIGHEST_U = u_values(wall(99), roof(99), floor(99)) | {"u_window": max(GLAZINGS)}
