"""The one-zone RC network of Uytterhoeven (2022), chapter 4. Units: °C, kW, kWh and hours."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from controllers.models.state_space import Matrices

FACADES = ("north", "east", "south", "west")
DISTURBANCES = (
    "temp_outdoor",
    "temp_ground",
    *(f"irradiance_{side}" for side in FACADES),
    "gains",
)
SURFACES = ("temp_walls", "temp_inner", "temp_floor")


@dataclass(frozen=True)
class Network:
    """The parameters of one zone. Capacities are in kWh/K and conductances in kW/K.

    Each triple is for the outer walls with the roof, the inner walls and the ground floor.
    """

    capacity_air: float
    capacities: tuple[float, float, float]
    air_to_surfaces: tuple[float, float, float]
    air_to_outdoors: float
    walls_to_outdoors: float
    floor_to_ground: float
    surface_shares: tuple[float, float, float]
    """Shares of the sun and the radiant gains. The rest falls on windows and goes to the air."""
    apertures: tuple[float, ...]
    """Sun let in per irradiance on each façade, in m²."""
    radiant_share: float
    radiator: tuple[float, float] | None
    """Capacity and conductance; None for floor heating."""

    @property
    def states(self) -> tuple[str, ...]:
        return ("temp_air", *SURFACES, *(("temp_radiator",) if self.radiator else ()))


def network(
    capacities: Mapping[str, float],
    conductances: Sequence[tuple[str, str, float]],
    flows: Sequence[tuple[str, str, float]],
    inputs: Sequence[str],
    disturbances: Sequence[str],
) -> Matrices:
    """Continuous (A, B, E) of an RC network, in which each node i obeys

        C_i·dT_i/dt = Σ G_ij·(T_j − T_i) + Σ share·signal

    with temperatures T in °C and time in hours.

    Args:
        capacities: C of each state, in kWh/K.
        conductances: (state, state or disturbance temperature, G in kW/K).
        flows: (input or disturbance, state, share), where share·signal is in kW.
        inputs, disturbances: The names of the columns of B and of E.
    """
    n, m = len(capacities), len(inputs)
    index = {name: i for i, name in enumerate([*capacities, *inputs, *disturbances])}
    balance = np.zeros((len(index), len(index)))
    for first, second, conductance in conductances:
        i, j = index[first], index[second]
        balance[[i, j, i, j], [j, i, i, j]] += conductance * np.array([1, 1, -1, -1])
    for source, state, share in flows:
        balance[index[state], index[source]] += share
    rates = balance[:n] / np.array(list(capacities.values()))[:, None]
    return rates[:, :n], rates[:, n : n + m], rates[:, n + m :]


def zone_matrices(zone: Network) -> Matrices:
    """Continuous (A, B, E) for `zone.states`, the heat input and `DISTURBANCES`."""
    capacities = {"temp_air": zone.capacity_air} | dict(zip(SURFACES, zone.capacities, strict=True))
    conductances = [
        ("temp_air", "temp_outdoor", zone.air_to_outdoors),
        ("temp_walls", "temp_outdoor", zone.walls_to_outdoors),
        ("temp_floor", "temp_ground", zone.floor_to_ground),
        *(("temp_air", s, g) for s, g in zip(SURFACES, zone.air_to_surfaces, strict=True)),
    ]
    if zone.radiator:
        capacities["temp_radiator"] = zone.radiator[0]
        conductances.append(("temp_radiator", "temp_air", zone.radiator[1]))
    flows = [
        ("heat", "temp_radiator" if zone.radiator else "temp_floor", 1.0),
        ("gains", "temp_air", 1 - zone.radiant_share),
    ]
    shares = dict(zip(SURFACES, zone.surface_shares, strict=True))
    for state, share in (shares | {"temp_air": 1 - sum(shares.values())}).items():
        flows.append(("gains", state, zone.radiant_share * share))
        for side, aperture in zip(FACADES, zone.apertures, strict=True):
            flows.append((f"irradiance_{side}", state, aperture * share))
    return network(capacities, conductances, flows, ["heat"], DISTURBANCES)
