"""The two emulators of the two-zone house."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import fmus
from controllers.models import rc
from controllers.models.state_space import discretise
from controllers.self_consumption import equipment as e
from cosim.datasheets.table_pump import TablePump
from cosim.dwellings import storeys as two_zones
from cosim.dwellings.house import FMU_INPUTS, House
from cosim.inputs.boundary import Signal
from cosim.inputs.series import HOUR, Series
from cosim.inputs.site import Site
from emulators.base import Emulator
from emulators.coupled import Coupled, Port
from emulators.two_zone import COMMANDS, LinearTwoZone, MixedTank, TankThermostat
from emulators.units import KELVIN

# From the heat pump's supply to the tank's water, in W/K for each litre: a typical value.
COIL_CONDUCTANCE = 5.0

# The first state, and the means of the days that it comes from.
Start = tuple[dict[str, float], dict[str, float]]

_HEAT_PER_FLOW = float(e.hot_water_heat(np.array(1.0)))
_REQUESTS = (
    "QFloorRequest[1]",
    "QFloorRequest[2]",
    "QHeaterRequest",
    "QTankRequest",
    "QTankHeaterRequest",
)
_TEMPERATURES = {
    "temp_air": "house.TAir[1]",
    "temp_air_night": "house.TAir[2]",
    "temp_return": "house.TReturn[1]",
    "temp_return_night": "house.TReturn[2]",
    "temp_tank": "tank.TMean",
    "temp_tank_top": "tank.TTop",
    "temp_tank_coil": "tank.TCoil",
}
_ENERGIES = {
    "heat_day": "house.EWater[1]",
    "heat_night": "house.EWater[2]",
    "heat_solar": "house.ESolar",
    "heat_lost": "house.ELoss",
    "heat_stored": "house.EStored",
    "heat": "heat_pump.EHeating",
    "cooling": "heat_pump.ECooling",
    "heat_tank": "heat_pump.ETank",
    "heat_drawn": "tank.EDrawn",
    "heat_lost_tank": "tank.ELoss",
    "heat_stored_tank": "tank.EStored",
    "power_heating": "heat_pump.EElectricHeating",
    "power_cooling": "heat_pump.EElectricCooling",
    "power_tank": "heat_pump.EElectricTank",
    "power_backup": "heat_pump.EElectricHeater",
    "power_electric": "heat_pump.EElectric",
}


def coupled_fmus(
    site: Site,
    actual: Mapping[str, Signal],
    built: House,
    equipment: e.Equipment,
    start: Start,
    product: TablePump | None = None,
) -> Emulator:
    """The FMUs of the heat pump, the house and the stratified tank. `product` is a datasheet's."""
    from emulators.fmu import Fmu  # only runs on FMUs pay for importing FMPy

    experiment, (first, mean) = site.experiment, start
    house = two_zones.two_zone_parameters(built)
    for zone, end in (("day", ""), ("night", "_night")):
        house |= {
            f"{zone}.TAirStart": mean[f"temp_air{end}"] + KELVIN,
            f"{zone}.TOutStart": mean["temp_outdoor"] + KELVIN,
            f"{zone}.TWaterStart": mean[f"temp_floor{end}"] + KELVIN,
        }
    pump = {
        "QNominal": 1e3 * equipment.size_kw,
        "QBackup": 1e3 * equipment.backup_kw,
        "cooling": equipment.cooling,
        "minModulation": experiment.heat_pump.min_modulation,
        "mWater[1]": house["day.mWater"],
        "mWater[2]": house["night.mWater"],
        "GCoil": COIL_CONDUCTANCE * experiment.hot_water.volume_l,
    }
    if product:
        pump |= product.table_parameters() | {
            "TSupplyMax": product.temp_supply_max + KELVIN,
            "standbyFraction": product.standby / equipment.size_kw,
            "cyclingLoss": 0.0,
        }
    tank = {
        "V": experiment.hot_water.volume_l / 1e3,
        "UA": experiment.hot_water.loss_w_per_k,
        "TStart": first["temp_tank"] + KELVIN,
        "TCold": e.TEMP_COLD + KELVIN,
        "TRoom": e.TEMP_ROOM + KELVIN,
        "TUse": e.TEMP_USE + KELVIN,
    }
    pump_name = "TableReversibleHeatPump" if product else "ReversibleHeatPump"
    inputs = {c: [Port(f"heat_pump.{r}", "kW")] for c, r in zip(COMMANDS, _REQUESTS, strict=True)}
    for name, variable in FMU_INPUTS.items():
        inputs[name] = [Port(f"house.{variable}", actual[name].unit)]
    inputs["temp_outdoor"].append(Port("heat_pump.TOut", "degC"))
    return Coupled(
        {
            "heat_pump": Fmu(fmus.bundled(pump_name), pump),
            "house": Fmu(fmus.bundled("TwoZoneHouse"), house),
            "tank": Fmu(fmus.bundled("StratifiedTank"), tank),
        },
        connections=[
            *((f"heat_pump.QFloor[{i}]", f"house.QWater[{i}]") for i in (1, 2)),
            *((f"house.TReturn[{i}]", f"heat_pump.TReturn[{i}]") for i in (1, 2)),
            ("heat_pump.QTank", "tank.QHeat"),
            ("tank.TCoil", "heat_pump.TCoil"),
        ],
        inputs=inputs | {"hot_water": [Port("tank.draw", "l/min")]},
        outputs={name: Port(variable, "degC") for name, variable in _TEMPERATURES.items()}
        | {name: Port(variable, "kW", "integral") for name, variable in _ENERGIES.items()},
        order=experiment.emulator.order,
    )


def rc_model(
    site: Site, actual: Mapping[str, Signal], built: House, equipment: e.Equipment, start: Start
) -> Emulator:
    """The true house's own RC model and a mixed tank, as in the published study."""
    clock = site.clock
    hours, pump = (
        clock.coupling / HOUR,
        _performance(site, actual["temp_outdoor"].series, equipment).tolist(),
    )
    temps = e.TEMP_ROOM, e.TEMP_COLD, e.TEMP_USE, e.TEMP_HOTTEST
    return LinearTwoZone(
        discretise(two_zones.matrices(built), hours),
        MixedTank(*equipment.tank_step(hours), _HEAT_PER_FLOW, *temps),
        seconds=clock.coupling,
        start=start[0],
        disturbances={name: actual[name].unit for name in rc.DISTURBANCES},
        pump=lambda time: pump[int((time + clock.coupling / 2 - clock.begin) // clock.control)],
        backup_kw=equipment.backup_kw,
    )


def _performance(site: Site, temp_outdoor: Series, equipment: e.Equipment) -> np.ndarray:
    """COPs and input limits in each control step.

    With `two_zone.cop = "mean"` the COP is the mean over each plan's horizon, as the published
    study has no other truth than its plans.
    """
    experiment, steps = site.experiment, np.arange(site.clock.total)
    outdoor = temp_outdoor.means(*site.axis)
    cop = equipment.cop(outdoor)
    if experiment.two_zone_cop == "mean":
        means = sliding_window_view(cop, experiment.horizon, axis=0).mean(axis=2)
        cop = means[steps - steps % round(experiment.replan_steps)]
    return np.c_[cop[steps], equipment.input_limit(outdoor[steps])]


def with_thermostat(
    house: Emulator, equipment: e.Equipment, capacity: Callable[[float], float]
) -> Emulator:
    """`capacity` is the heat pump's for the floors, in kW, at an outdoor temperature."""
    return TankThermostat(
        house,
        kwh_per_k=equipment.tank_kwh_per_k,
        heat_per_flow=_HEAT_PER_FLOW,
        temp_low=e.TEMP_USE,
        temp_high=e.SUPPLY_TANK,
        backup_kw=equipment.backup_kw,
        capacity=capacity,
    )
