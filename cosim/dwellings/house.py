"""One house, as layers. The FMU's parameters and the RC model both follow from them."""

from dataclasses import dataclass

import numpy as np

from controllers.models.heat_pump import DESIGN_OUTDOOR
from controllers.models.rc import Network
from cosim.dwellings import construction as c
from cosim.dwellings.catalogue import Dwelling, Envelope
from cosim.dwellings.emitters import (
    DESIGN_DROP,
    DESIGN_INDOOR,
    DESIGN_SUPPLY,
    PIPE_WATER,
    RADIATOR_CAPACITY,
    USUAL_RADIATOR,
    WATER_HEAT_CAPACITY,
    radiator_factor,
)
from cosim.inputs.boundary import SURFACES
from emulators.units import KELVIN

# In °C all year, as in Uytterhoeven (2022).
GROUND_TEMPERATURE = 10.0
# Share of the internal gains that is radiant.
RADIANT_SHARE = 0.5
# Joules in a kWh.
KWH = 3.6e6
# The inputs of the house FMUs, by the signal that feeds each.
FMU_INPUTS = {
    "temp_outdoor": "TOut",
    "temp_sky": "TSky",
    "wind_speed": "windSpeed",
    "gains_convective": "QConvective",
    "gains_radiant": "QRadiant",
    **{
        f"{signal}_{surface}": f"{variable}[{i}]"
        for signal, variable in (
            ("beam", "HBeam"),
            ("diffuse", "HDiffuse"),
            ("cos_incidence", "cosIncidence"),
        )
        for i, surface in enumerate(SURFACES, 1)
    },
}


@dataclass(frozen=True)
class House:
    """A dwelling with one particular envelope, and its radiators or heated floor.

    `emitter_kw` is the heat that the emitter gives at its design supply and return temperatures,
    which are `given_temps` in °C or else the usual ones.
    """

    dwelling: Dwelling
    envelope: Envelope
    emitter: str = "radiator"
    emitter_kw: float = 0.0
    given_temps: tuple[float, float] | None = None
    water_volume_l: float | None = None

    @property
    def temps(self) -> tuple[float, float]:
        """The emitter's design supply and return, in °C."""
        supply = DESIGN_SUPPLY[self.emitter]
        return self.given_temps or (supply, supply - DESIGN_DROP)

    @property
    def fmu_name(self) -> str:
        return "FloorHouse" if self.emitter == "floor" else "RadiatorHouse"

    @property
    def window_areas(self) -> np.ndarray:
        """In m², towards north, east, south and west."""
        shares = self.dwelling.window_shares or self.dwelling.facade_shares
        return self.dwelling.facade_area * np.array(shares) * self.envelope.window_ratio

    @property
    def wall_areas(self) -> np.ndarray:
        """The opaque part of each façade, in m²."""
        facades = self.dwelling.facade_area * np.array(self.dwelling.facade_shares)
        return facades - self.window_areas

    @property
    def glazing(self) -> tuple[float, float]:
        """The windows' U-value in W/(m²·K), and their g-value."""
        u_value = min(self.envelope.u_window, c.HIGHEST_U["u_window"])
        if "windows" in self.dwelling.renovation:
            u_value = min(u_value, c.TRIPLE_GLAZING)
        return u_value, c.g_value(u_value)

    @property
    def air_changes(self) -> float:
        """In 1/h. Air that is warmed by recovered heat counts as less air."""
        recovered = c.HEAT_RECOVERY if "ventilation" in self.dwelling.renovation else 0
        return self.dwelling.air_changes * (1 - recovered)

    @property
    def layers(self) -> dict[str, c.Layers]:
        """Of the wall, the roof and the floor, after any renovation."""
        dwelling, envelope = self.dwelling, self.envelope
        wall, roof, floor = dwelling.built or (
            c.wall(envelope.u_wall),
            c.roof(envelope.u_roof),
            c.floor(envelope.u_floor),
        )
        if "walls" in dwelling.renovation:
            wall = c.insulated_wall(wall, dwelling.insulation_side)
        if "roof" in dwelling.renovation:
            roof = c.with_wool(roof, c.ROOF_WOOL)
        if dwelling.ground_resistance:
            floor = c.on_soil(floor, dwelling.ground_resistance)
        if self.emitter == "floor":
            floor = c.heated_floor(floor, dwelling.floor_insulation)
        return {"Wall": wall, "Roof": roof, "Floor": floor}

    @property
    def water_flow(self) -> float:
        """The flow in kg/s that carries `emitter_kw` between the design temperatures."""
        return 1e3 * self.emitter_kw / (WATER_HEAT_CAPACITY * (self.temps[0] - self.temps[1]))

    @property
    def radiator_inertia(self) -> float:
        """The heat capacity of the radiators' water and steel, in J/K per W of `emitter_kw`."""
        if self.water_volume_l:
            return self.water_volume_l * WATER_HEAT_CAPACITY / (1e3 * self.emitter_kw)
        return RADIATOR_CAPACITY * radiator_factor(USUAL_RADIATOR, self.temps)

    @property
    def cycling_litres(self) -> float:
        """The heat capacity that one cycle of the heat pump warms, in litres of water.

        That is the radiators with their water, or a floor's water and screed.
        """
        if self.emitter == "radiator":
            return 1e3 * self.emitter_kw * self.radiator_inertia / WATER_HEAT_CAPACITY
        area, screed = self.dwelling.ground_area, self.layers["Floor"][0]
        water = self.water_volume_l or PIPE_WATER * area
        return water + area * c.heat_capacity(screed) / WATER_HEAT_CAPACITY


def _in_series(first: float, second: float) -> float:
    return first * second / (first + second)


def zone(house: House) -> Network:
    """The house as the RC network of Uytterhoeven (2022), in kWh/K and kW/K.

    A surface's node lies on the inner face of its insulation, and has the heat capacity of the
    layers inside that. The radiators are linearised at their design temperatures.
    """
    dwelling, layers = house.dwelling, house.layers
    wall_area, window_area = house.wall_areas.sum(), house.window_areas.sum()
    inner_area = c.INNER_AREA_RATIO * dwelling.floor_area
    u_window, g_value = house.glazing

    def split(name: str, area: float, inside: float, outside: float) -> np.ndarray:
        """A surface's capacity, and its conductances to the air and to the outside."""
        near, far = layers[name][:2], layers[name][2:]
        to_air, away = inside + c.resistance(*near), outside + c.resistance(*far)
        return area * np.array([c.heat_capacity(*near) / KWH, 1e-3 / to_air, 1e-3 / away])

    wall = split("Wall", wall_area, c.FILM_WALL, c.FILM_OUTSIDE)
    roof = split("Roof", dwelling.roof_area, c.FILM_UPWARD, c.FILM_OUTSIDE)
    walls = wall + roof
    # Joining the two nodes opens a path between them, which must not add to the steady loss.
    walls[2] = 1 / (1 / (_in_series(*wall[1:]) + _in_series(*roof[1:])) - 1 / walls[1])
    heated = house.emitter == "floor"
    floor = split("Floor", dwelling.ground_area, c.FILM_UPWARD if heated else c.FILM_DOWNWARD, 0)
    inner_capacity = inner_area * c.heat_capacity(c.INNER_WALL) / KWH
    to_inner = 2e-3 * inner_area / (c.FILM_WALL + c.resistance(c.INNER_WALL) / 2)

    air = dwelling.volume * c.AIR_HEAT_CAPACITY
    direct = u_window * window_area + c.DOOR_CONDUCTANCE + air * house.air_changes / 3600
    direct += dwelling.thermal_bridges
    areas = np.array([wall_area + dwelling.roof_area, 2 * inner_area, dwelling.ground_area])
    transmission = g_value * (1 - c.FRAME_FRACTION) * c.OBLIQUE_TRANSMISSION
    excess = sum(house.temps) / 2 - DESIGN_INDOOR
    radiator = (1e3 * house.emitter_kw * house.radiator_inertia / KWH, house.emitter_kw / excess)
    return Network(
        capacity_air=c.FURNITURE_FACTOR * air / KWH,
        capacities=(walls[0], inner_capacity, floor[0]),
        air_to_surfaces=(walls[1], to_inner, floor[1]),
        air_to_outdoors=1e-3 * direct,
        walls_to_outdoors=walls[2],
        floor_to_ground=floor[2],
        surface_shares=tuple(areas / (areas.sum() + window_area)),
        apertures=tuple(transmission * house.window_areas),
        radiant_share=RADIANT_SHARE,
        radiator=None if heated else radiator,
    )


def nominal_demand(
    dwelling: Dwelling, envelope: Envelope, temp_outdoor: float = DESIGN_OUTDOOR
) -> float:
    """Q_nom in kW: the steady loss at 20 °C inside, −8 °C outside and 10 °C in the ground."""
    rc = zone(House(dwelling, envelope))
    to_walls, _, to_floor = rc.air_to_surfaces
    outdoors = rc.air_to_outdoors + _in_series(to_walls, rc.walls_to_outdoors)
    ground = _in_series(to_floor, rc.floor_to_ground)
    return float(
        outdoors * (DESIGN_INDOOR - temp_outdoor) + ground * (DESIGN_INDOOR - GROUND_TEMPERATURE)
    )


def fmu_parameters(house: House) -> dict[str, float]:
    """The parameters of `BuildingCosim.RadiatorHouse` or `FloorHouse`, less the start values."""
    dwelling = house.dwelling
    u_window, g_value = house.glazing
    parameters = {
        "V": dwelling.volume,
        "ARoof": dwelling.roof_area,
        "AGround": dwelling.ground_area,
        "AInner": c.INNER_AREA_RATIO * dwelling.floor_area,
        **dict(zip(("dInner", "kInner", "cInner"), c.INNER_WALL, strict=True)),
        "UWin": u_window,
        "gWin": g_value,
        "frameFraction": c.FRAME_FRACTION,
        "UADoor": c.DOOR_CONDUCTANCE + dwelling.thermal_bridges,
        "airChanges": house.air_changes,
        "furnitureFactor": c.FURNITURE_FACTOR,
        "TGround": GROUND_TEMPERATURE + KELVIN,
        "mWater": house.water_flow,
    }
    if house.emitter == "radiator":
        parameters |= {
            "QEmitter": 1e3 * house.emitter_kw,
            "TSupplyNominal": house.temps[0] + KELVIN,
            "TReturnNominal": house.temps[1] + KELVIN,
            "emitterInertia": house.radiator_inertia,
        }
    arrays = {"AWall": house.wall_areas, "AWin": house.window_areas}
    for name, layers in house.layers.items():
        arrays |= {
            prefix + name: row for prefix, row in zip("dkc", np.array(layers).T, strict=True)
        }
    for name, values in arrays.items():
        parameters |= {f"{name}[{i}]": float(value) for i, value in enumerate(values, 1)}
    return parameters
