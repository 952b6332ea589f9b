"""The heat that a house loses at its design temperature, without sun or gains."""

from typing import Any, NamedTuple

import fmus
from cosim.dwellings import construction as c
from cosim.dwellings.emitters import DESIGN_INDOOR
from cosim.dwellings.house import GROUND_TEMPERATURE, House, fmu_parameters
from emulators.units import KELVIN

# The heat capacity of air as EN 12831 rounds it, in Wh/(m³·K).
AIR_WH_PER_M3_K = 0.34
# Long enough for the heaviest house to settle, in seconds.
_SETTLING = 400 * 86400.0


class Element(NamedTuple):
    """`area` is in m², `u_value` in W/(m²·K) and `conductance` in W/K."""

    name: str
    conductance: float
    area: float | None = None
    u_value: float | None = None
    to_ground: bool = False

    def loss_kw(self, temp_outdoor: float) -> float:
        """The steady loss from a room at 20 °C, to the ground or to `temp_outdoor` in °C."""
        beyond = GROUND_TEMPERATURE if self.to_ground else temp_outdoor
        return 1e-3 * self.conductance * (DESIGN_INDOOR - beyond)


def elements(house: House) -> list[Element]:
    """The house's paths of heat loss, after any renovation and with a heated floor's insulation."""
    dwelling, u = house.dwelling, c.u_values(*house.layers.values())

    def surface(name: str, area: float, u_value: float, to_ground: bool = False) -> Element:
        return Element(name, float(area * u_value), float(area), u_value, to_ground)

    return [
        surface("Walls", house.wall_areas.sum(), u["u_wall"]),
        surface("Windows", house.window_areas.sum(), house.glazing[0]),
        surface("Roof", dwelling.roof_area, u["u_roof"]),
        surface("Ground floor", dwelling.ground_area, u["u_floor"], to_ground=True),
        Element("Doors", c.DOOR_CONDUCTANCE),
        Element("Thermal bridges", dwelling.thermal_bridges),
        Element("Air changes", AIR_WH_PER_M3_K * dwelling.volume * house.air_changes),
    ]


def heat_load(house: House, temp_outdoor: float) -> float:
    """The design heat load in kW at `temp_outdoor` in °C, after EN 12831.

        load = (Σ U·A·f + thermal bridges + 0.34·volume·air changes)·(20 − temp_outdoor)

    The factor f is 1, except for the floor, which loses only to the ground's temperature.
    """
    return sum(element.loss_kw(temp_outdoor) for element in elements(house))


def load_rows(house: House, temp_outdoor: float) -> list[dict[str, Any]]:
    """A row for each element. `factor` is EN 12831's f: its share of the temperature difference."""
    return [
        {
            "element": element.name,
            "area_m2": element.area,
            "u_value": element.u_value,
            "conductance_w_per_k": element.conductance,
            "factor": element._replace(conductance=1e3).loss_kw(temp_outdoor)
            / (DESIGN_INDOOR - temp_outdoor),
            "load_kw": element.loss_kw(temp_outdoor),
        }
        for element in elements(house)
    ]


LOAD_COLUMNS = {
    "element": "Element",
    "area_m2": "Area [m²]",
    "u_value": "U [W/(m²·K)]",
    "conductance_w_per_k": "Conductance [W/K]",
    "factor": "f",
    "load_kw": "Load [kW]",
}


def fmu_steady_loss(house: House, temp_outdoor: float) -> float:
    """The heat in kW that holds the FMU's air at 20 °C, in a wind of 4 m/s and without sun."""
    from emulators.fmu import Fmu  # only runs on FMUs pay for importing FMPy

    outdoors, heat = temp_outdoor + KELVIN, heat_load(house, temp_outdoor)
    per_kelvin = 1e-3 * sum(element.conductance for element in elements(house))
    with Fmu(fmus.bundled(house.fmu_name), fmu_parameters(house)) as fmu:
        fmu.initialise(0, {"TOut": outdoors, "TSky": outdoors, "windSpeed": 4.0})
        for trial in range(6):
            fmu.set({"QWater": 1e3 * heat})
            fmu.step(trial * _SETTLING, _SETTLING)
            heat += per_kelvin * (DESIGN_INDOOR + KELVIN - fmu.get(["TAir"])[0])
    return heat
