"""The two emulators of the two-zone house."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import fmus
from controllers.models import rc
from controllers.models.state_space import discretise
from controllers.self_consumption import equipment as e
from cosim.dwellings import storeys as two_zones
from cosim.inputs.series import HOUR
from cosim.plants.house import HOUSE_INPUTS, KELVIN
from cosim.plants.two_zone.plant import FLOORS_ONLY, KIND, TwoZoneScenario
from emulators.base import Emulator
from emulators.coupled import Coupled, Port
from emulators.two_zone import COMMANDS, LinearTwoZone, MixedTank, TankThermostat

# From the heat pump's supply to the tank's water, in W/K for each litre: a typical value.
COIL_CONDUCTANCE = 5.0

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


def modelica(scenario: TwoZoneScenario) -> Emulator:
    """The FMUs of the heat pump, the house and the stratified tank."""
    from emulators.fmu import Fmu  # only runs on FMUs pay for importing FMPy

    experiment, equipment, (first, mean) = scenario.experiment, scenario.equipment, scenario.start
    house = two_zones.two_zone_parameters(scenario.house)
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
    tank = {
        "V": experiment.hot_water.volume_l / 1e3,
        "UA": experiment.hot_water.loss_w_per_k,
        "TStart": first["temp_tank"] + KELVIN,
        "TCold": e.TEMP_COLD + KELVIN,
        "TRoom": e.TEMP_ROOM + KELVIN,
        "TUse": e.TEMP_USE + KELVIN,
    }
    inputs = {c: [Port(f"heat_pump.{r}", "kW")] for c, r in zip(COMMANDS, _REQUESTS, strict=True)}
    for name, variable in HOUSE_INPUTS.items():
        inputs[name] = [Port(f"house.{variable}", scenario.actual[name].unit)]
    inputs["temp_outdoor"].append(Port("heat_pump.TOut", "degC"))
    plant = Coupled(
        {
            "heat_pump": Fmu(fmus.bundled("ReversibleHeatPump"), pump),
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
    return _for_controller(plant, scenario)


def linear(scenario: TwoZoneScenario) -> Emulator:
    """The true house's own RC model and a mixed tank, as in the published study."""
    clock, equipment = scenario.clock, scenario.equipment
    hours, pump = clock.coupling / HOUR, _performance(scenario).tolist()
    temps = e.TEMP_ROOM, e.TEMP_COLD, e.TEMP_USE, e.TEMP_HOTTEST
    plant = LinearTwoZone(
        discretise(two_zones.matrices(scenario.house), hours),
        MixedTank(*equipment.tank_step(hours), _HEAT_PER_FLOW, *temps),
        seconds=clock.coupling,
        start=scenario.start[0],
        disturbances={name: scenario.actual[name].unit for name in rc.DISTURBANCES},
        pump=lambda time: pump[int((time + clock.coupling / 2 - clock.begin) // clock.control)],
        backup_kw=equipment.backup_kw,
    )
    return _for_controller(plant, scenario)


def _performance(scenario: TwoZoneScenario) -> np.ndarray:
    """COPs and input limits in each control step.

    Where the self-consumption controller averages the COP over its horizon, the linear plant
    obeys that mean, as the published study has no other truth than its plans.
    """
    clock, experiment, equipment = scenario.clock, scenario.experiment, scenario.equipment
    series, steps = scenario.actual["temp_outdoor"].series, np.arange(clock.total)
    outdoor = series.means(clock.begin, clock.control, clock.total + experiment.horizon + 1)
    cop = equipment.cop(outdoor)
    if experiment.controller.kind == KIND and experiment.controller.cop == "mean":
        means = sliding_window_view(cop, experiment.horizon, axis=0).mean(axis=2)
        cop = means[steps - steps % scenario.replan]
    return np.c_[cop[steps], equipment.input_limit(outdoor[steps])]


def _for_controller(plant: Emulator, scenario: TwoZoneScenario) -> Emulator:
    if scenario.experiment.controller.kind not in FLOORS_ONLY:
        return plant
    if scenario.equipment.cooling:
        scenario.note("two_zone.cooling", ["this controller does not cool"])
    return TankThermostat(
        plant,
        kwh_per_k=scenario.equipment.tank_kwh_per_k,
        heat_per_flow=_HEAT_PER_FLOW,
        temp_low=e.TEMP_USE,
        temp_high=e.SUPPLY_TANK,
        backup_kw=scenario.equipment.backup_kw,
        capacity=lambda temp_outdoor: float(scenario.pump_capacity(temp_outdoor)),
    )


modelica.scenario = linear.scenario = TwoZoneScenario  # type: ignore[attr-defined]
