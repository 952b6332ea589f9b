"""The one-zone house as an emulator: on FMUs, or as its own RC model."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import fmus
from controllers.models import rc
from cosim.datasheets.table_pump import SCALED_SUPPLY_MAX
from cosim.dwellings.emitters import DESIGN_INDOOR, PIPE_RESISTANCE
from cosim.dwellings.house import FMU_INPUTS, House, fmu_parameters
from cosim.dwellings.sampled import SampledHouse
from cosim.inputs.boundary import Signal
from cosim.inputs.series import HOUR
from cosim.inputs.site import Site
from cosim.plants.heat_pump import InstalledPump
from cosim.plants.house.hot_water import COIL_EXCESS, TankCircuit
from emulators.base import Emulator
from emulators.coupled import Coupled, Port
from emulators.hot_water import TankControl
from emulators.linear import LinearPlant
from emulators.pumped import HeatingStep, PumpedHouse, TankService
from emulators.units import KELVIN

_TANK_CONNECTIONS = [
    ("tank.TMean", "thermostat.temp_mean"),
    ("tank.TCoil", "thermostat.temp_coil"),
    ("tank.TCoil", "heat_pump.TCoil"),
    ("thermostat.share", "heat_pump.tankShare"),
    ("thermostat.immersion", "heat_pump.QImmersion"),
    ("heat_pump.QTank", "tank.QHeat"),
]
_TANK_OUTPUTS = {
    "temp_tank": Port("tank.TMean", "degC"),
    "temp_tank_top": Port("tank.TTop", "degC"),
    "heat_hot_water": Port("heat_pump.ETank", "kW", "integral"),
    "heat_drawn": Port("tank.EDrawn", "kW", "integral"),
    "power_tank": Port("heat_pump.EElectricTank", "kW", "integral"),
}


class Parts(NamedTuple):
    """What an emulator of the house is built from.

    `first` is the RC model's first state, and `mean` its mean over the first two days, in °C.
    """

    sample: SampledHouse
    pump: InstalledPump
    backup_kw: float
    tank: TankCircuit | None
    actual: Mapping[str, Signal]
    first: dict[str, float]
    mean: dict[str, float]


def _pump_parameters(parts: Parts) -> tuple[str, dict[str, float]]:
    """The heat pump's FMU, and its parameters."""
    house, pump = parts.sample.house, parts.pump
    shared = {"QBackup": 1e3 * parts.backup_kw, "mWater": house.water_flow}
    if not (pump.product or parts.tank):
        return "HeatPump", shared | {
            "QNominal": 1e3 * pump.size_kw,
            "minModulation": pump.table.min_modulation,
            "TSupplyNominal": min(house.temps[0], SCALED_SUPPLY_MAX) + KELVIN,
        }
    if parts.tank:
        shared |= {"GCoil": 1e3 * parts.tank.coil, "dTCoil": COIL_EXCESS}
    hottest = _hottest(house, pump) + KELVIN
    return "TableHeatPump", shared | pump.table.fmu_parameters() | {"TSupplyMax": hottest}


def _hottest(house: House, pump: InstalledPump) -> float:
    """The limit of the backup heater, in °C. A product's may heat beyond its compressor's."""
    return max(pump.table.temp_supply_max, house.temps[0] if pump.product else 0)


def _tank_parameters(tank: TankCircuit) -> dict[str, float]:
    settings = tank.settings
    return {
        "V": settings.volume_l / 1e3,
        "UA": 1e3 * settings.loss_kw_per_k,
        "TStart": settings.temp_set + KELVIN,
        "TCold": settings.temp_cold + KELVIN,
        "TRoom": settings.temp_room + KELVIN,
        "TUse": settings.temp_tap + KELVIN,
    }


def coupled_fmus(site: Site, parts: Parts) -> Emulator:
    """Heat flows from the heat pump to the house, and the water's temperature comes back."""
    from emulators.fmu import Fmu  # only runs on FMUs pay for importing FMPy

    house, first, mean = parts.sample.house, parts.first, parts.mean
    water = mean["temp_floor"] if house.emitter == "floor" else first["temp_radiator"]
    house_parameters = fmu_parameters(house) | {
        "TAirStart": mean["temp_air"] + KELVIN,
        "TOutStart": mean["temp_outdoor"] + KELVIN,
        "TWaterStart": water + KELVIN,
    }
    pump_name, pump_parameters = _pump_parameters(parts)
    members: dict[str, Emulator] = {
        "heat_pump": Fmu(fmus.bundled(pump_name), pump_parameters),
        "house": Fmu(fmus.bundled(house.fmu_name), house_parameters),
    }
    connections = [("heat_pump.QWater", "house.QWater"), ("house.TReturn", "heat_pump.TReturn")]
    inputs = {"command": [Port("heat_pump.QRequest", "kW")]} | {
        name: [Port(f"house.{variable}", parts.actual[name].unit)]
        for name, variable in FMU_INPUTS.items()
    }
    inputs["temp_outdoor"].append(Port("heat_pump.TOut", "degC"))
    outputs = {
        "temp_air": Port("house.TAir", "degC"),
        "temp_operative": Port("house.TOperative", "degC"),
        "temp_supply": Port("heat_pump.TSupply", "degC"),
        "temp_return": Port("house.TReturn", "degC"),
        "heat": Port("heat_pump.EWater", "kW", "integral"),
        "heat_received": Port("house.EWater", "kW", "integral"),
        "power_electric": Port("heat_pump.EElectric", "kW", "integral"),
        "power_backup": Port("heat_pump.EHeater", "kW", "integral"),
    }
    if tank := parts.tank:
        members = {
            "thermostat": TankControl(tank.settings, tank.charge),
            **members,
            "tank": Fmu(fmus.bundled("StratifiedTank"), _tank_parameters(tank)),
        }
        connections += _TANK_CONNECTIONS
        inputs["temp_outdoor"].append(Port("thermostat.temp_outdoor", "degC"))
        inputs["hot_water_tap"] = [Port("tank.draw", "l/min")]
        inputs["tank_powered"] = [Port("thermostat.powered", "1")]
        outputs |= _TANK_OUTPUTS
    order = site.experiment.emulator.order
    return Coupled(members, connections=connections, inputs=inputs, outputs=outputs, order=order)


def rc_model(site: Site, parts: Parts) -> Emulator:
    """The true house's own RC model as the emulator, with an ideal heat pump or a datasheet's."""
    seconds, sample, pump = site.clock.coupling, parts.sample, parts.pump
    design_supply = sample.house.temps[0]

    def design_cop(temp_outdoor: float) -> float:
        return float(pump.full_load.cop(temp_outdoor, design_supply))

    def ideal(request: float, share: float, signals: Mapping[str, float]) -> HeatingStep:
        heat = min(request, share * (pump.size_kw + parts.backup_kw))
        return HeatingStep(heat, heat / design_cop(signals["temp_outdoor"]), 0.0, design_supply)

    house = LinearPlant(
        sample.population.matrices(seconds / HOUR)[sample.index],
        seconds=seconds,
        start=parts.first,
        disturbances={name: parts.actual[name].unit for name in rc.DISTURBANCES},
        capacity=math.inf if pump.product else pump.size_kw + parts.backup_kw,
        cop=(lambda temp_outdoor: 1.0) if pump.product else design_cop,
    )
    if not (pump.product or parts.tank):
        return house
    tank = TankService(t.settings, t.charge, t.charge_cop) if (t := parts.tank) else None
    return PumpedHouse(house, _product_heating(parts) if pump.product else ideal, tank)


def _product_heating(parts: Parts) -> Callable[[float, float, Mapping[str, float]], HeatingStep]:
    """How a datasheet's heat pump serves the linear house over one step.

    The supply temperature in °C is the one that the emitter needs to give the heat steadily: that
    of the air or the floor, plus so many K for each kW. The compressor gives what its capacity and
    its hottest supply allow, and the backup heater the rest.
    """
    house, table = parts.sample.house, parts.pump.table
    supply, back = house.temps
    if house.emitter == "radiator":
        base, kelvin_per_kw = "temp_air", (supply - DESIGN_INDOOR) / house.emitter_kw
    else:
        pipes = 1e3 * PIPE_RESISTANCE / house.dwelling.ground_area
        base, kelvin_per_kw = "temp_floor", pipes + (supply - back) / 2 / house.emitter_kw
    hottest, rise_per_kw = _hottest(house, parts.pump), (supply - back) / house.emitter_kw

    def heating(request: float, share: float, signals: Mapping[str, float]) -> HeatingStep:
        outdoor, share = signals["temp_outdoor"], max(share, 1e-9)
        # While the tank leaves it time, it makes up for the rest of the step.
        wanted = min(request / share, max(hottest - signals[base], 0) / kelvin_per_kw)
        for _ in range(2):  # the second time at the supply of the heat that it can give
            temp = signals[base] + kelvin_per_kw * wanted
            beyond = max(temp - table.temp_supply_max, 0) / rise_per_kw
            pumped = min(max(wanted - beyond, 0.0), float(table.capacity(outdoor, temp)))
            if wanted <= pumped + parts.backup_kw:
                break
            wanted = pumped + parts.backup_kw
        heater = wanted - pumped
        power = float(table.power(pumped, outdoor, temp)) + heater
        return HeatingStep(share * wanted, share * power, share * heater, temp)

    return heating
