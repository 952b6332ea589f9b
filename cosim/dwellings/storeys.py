"""A dwelling as two storeys: the day zone on the ground, and the night zone under the roof.

The RC network has the nine states of Uytterhoeven (2022), chapter 8. How the dwelling is divided,
and the floor between the zones, are typical values chosen here.
"""

from dataclasses import replace

import numpy as np

from controllers.models import rc
from controllers.models.state_space import Matrices
from cosim.dwellings import construction as c
from cosim.dwellings.catalogue import Dwelling
from cosim.dwellings.house import KWH, RADIANT_SHARE, House, fmu_parameters, zone

INPUTS = ("command_day", "command_night")
OUTPUTS = ("temp_air", "temp_air_night")
STATES = (
    *OUTPUTS,
    *("temp_walls", "temp_inner", "temp_floor", "temp_ceiling"),
    *("temp_walls_night", "temp_inner_night", "temp_floor_night"),
)
DAY_SHARE_RANGE = (0.3, 0.7)
# The day and the night zone's shares of the internal gains.
GAIN_SHARES = (0.7, 0.3)
# From the night zone down to the structural floor, with pipes under the first layer.
UPPER_FLOOR = (
    c.Layer(0.05, *c.SCREED),
    c.Layer(0.02, *c.SCREED),
    c.Layer(0.025, *c.MINERAL_WOOL),
    c.Layer(0.0, *c.CONCRETE),
)
# From the day zone up.
CEILING = (c.Layer(0.01, *c.PLASTER), c.Layer(0.15, *c.CONCRETE))


def day_share(dwelling: Dwelling) -> float:
    """The day zone's share of the floor area, of the volume and of the façades."""
    return float(np.clip(dwelling.ground_area / dwelling.floor_area, *DAY_SHARE_RANGE))


def storeys(house: House) -> tuple[House, House]:
    """Each zone as a house of its own. The night zone's ground is the floor between them."""
    whole, share = house.dwelling, day_share(house.dwelling)
    between = (1 - share) * whole.floor_area

    def storey(share: float, ground: float, roof: float) -> House:
        dwelling = replace(
            whole,
            # The inner walls follow this area, and the floor between is no longer among them.
            floor_area=share * (whole.floor_area - between / c.INNER_AREA_RATIO),
            volume=share * whole.volume,
            facade_area=share * whole.facade_area,
            thermal_bridges=share * whole.thermal_bridges,
            ground_area=ground,
            roof_area=roof,
        )
        return House(dwelling, house.envelope, "floor", share * house.emitter_kw)

    # A roof without any area would have no conductance to divide by.
    return storey(share, whole.ground_area, 1e-9), storey(1 - share, between, whole.roof_area)


def network(house: House) -> tuple[dict[str, float], list, list]:
    """Capacities in kWh/K, conductances in kW/K and flows, as `rc.network` takes them."""
    parts = storeys(house)
    day, night = map(zone, parts)
    area, screed = parts[1].dwelling.ground_area, UPPER_FLOOR[:2]
    night = replace(
        night,
        capacities=(*night.capacities[:2], area * c.heat_capacity(*screed) / KWH),
        air_to_surfaces=(
            *night.air_to_surfaces[:2],
            1e-3 * area / (c.FILM_UPWARD + c.resistance(*screed)),
        ),
        air_to_outdoors=night.air_to_outdoors - 1e-3 * c.DOOR_CONDUCTANCE,
    )
    half = c.resistance(*CEILING) / 2
    capacities = {"temp_ceiling": area * c.heat_capacity(*CEILING) / KWH}
    conductances = [
        ("temp_floor", "temp_ground", day.floor_to_ground),
        ("temp_air", "temp_ceiling", 1e-3 * area / (c.FILM_WALL + half)),
        ("temp_floor_night", "temp_ceiling", 1e-3 * area / (c.resistance(*UPPER_FLOOR[2:]) + half)),
    ]
    flows = []
    # The ceiling takes its part of the day zone's radiation, by area like the other faces.
    ceiling = area / (area + parts[0].dwelling.ground_area / day.surface_shares[2])
    for part, end, command, gains, taken in zip(
        (day, night), ("", "_night"), INPUTS, GAIN_SHARES, (ceiling, 0.0), strict=True
    ):
        air, surfaces = f"temp_air{end}", [name + end for name in rc.SURFACES]
        capacities |= {air: part.capacity_air} | dict(zip(surfaces, part.capacities, strict=True))
        conductances += [
            (air, "temp_outdoor", part.air_to_outdoors),
            (surfaces[0], "temp_outdoor", part.walls_to_outdoors),
            *((air, s, g) for s, g in zip(surfaces, part.air_to_surfaces, strict=True)),
        ]
        flows += [(command, surfaces[2], 1.0), ("gains", air, gains * (1 - RADIANT_SHARE))]
        shares = {s: (1 - taken) * x for s, x in zip(surfaces, part.surface_shares, strict=True)}
        shares["temp_ceiling"] = taken
        for state, share in (shares | {air: 1 - sum(shares.values())}).items():
            flows.append(("gains", state, gains * RADIANT_SHARE * share))
            for side, aperture in zip(rc.FACADES, part.apertures, strict=True):
                flows.append((f"irradiance_{side}", state, aperture * share))
    return {name: capacities[name] for name in STATES}, conductances, flows


def matrices(house: House) -> Matrices:
    """Continuous (A, B, E) for `STATES`, `INPUTS` and `rc.DISTURBANCES`."""
    return rc.network(*network(house), INPUTS, rc.DISTURBANCES)


def two_zone_parameters(house: House) -> dict[str, float]:
    """The parameters of `BuildingCosim.TwoZoneHouse`, less the start values."""
    day, night = map(fmu_parameters, storeys(house))
    night["UADoor"] -= c.DOOR_CONDUCTANCE
    del night["TGround"]
    for parameters, name, layers in ((night, "Floor", UPPER_FLOOR), (day, "Ceiling", CEILING)):
        for i, layer in enumerate(layers, 1):
            parameters |= {f"{p}{name}[{i}]": x for p, x in zip("dkc", layer, strict=True)}
    return (
        {"dayGainShare": GAIN_SHARES[0]}
        | {f"day.{name}": value for name, value in day.items()}
        | {f"night.{name}": value for name, value in night.items()}
    )
