"""The built-in emulators, set up for a scenario."""

import fmus
from controllers.models import heat_pump, rc
from cosim.dwellings.house import fmu_parameters
from cosim.inputs.boundary import SURFACES
from cosim.inputs.series import HOUR
from cosim.scenario import Scenario
from emulators.base import Emulator, WiringError
from emulators.coupled import Coupled, Port
from emulators.linear import LinearPlant
from emulators.on_grid import OnGrid

KELVIN = 273.15
# The units in which controllers, KPIs and stored results have the usual signals.
STANDARD_UNITS = {"temp_air": "degC", "heat": "kW", "power_electric": "kW"}

HOUSE_INPUTS = {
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


def modelica(scenario: Scenario) -> Emulator:
    """Our house and heat pump FMUs: heat flows one way, and the water's temperature comes back."""
    from emulators.fmu import Fmu  # only runs on FMUs pay for importing FMPy

    experiment, house = scenario.experiment, scenario.house
    floor = house.emitter == "floor"
    first, mean = scenario.start
    house_parameters = fmu_parameters(house) | {
        "TAirStart": mean["temp_air"] + KELVIN,
        "TOutStart": mean["temp_outdoor"] + KELVIN,
        "TWaterStart": (mean["temp_floor"] if floor else first["temp_radiator"]) + KELVIN,
    }
    pump_parameters = {
        "QNominal": 1e3 * scenario.size_kw,
        "QBackup": 1e3 * scenario.backup_kw,
        "minModulation": experiment.heat_pump.min_modulation,
        "TSupplyNominal": scenario.temp_supply + KELVIN,
        "mWater": house.water_flow,
    }
    inputs = {
        name: [Port(f"house.{variable}", scenario.actual[name].unit)]
        for name, variable in HOUSE_INPUTS.items()
    }
    inputs["temp_outdoor"].append(Port("heat_pump.TOut", "degC"))
    group = Coupled(
        {
            "heat_pump": Fmu(fmus.bundled("HeatPump"), pump_parameters),
            "house": Fmu(
                fmus.bundled("FloorHouse" if floor else "RadiatorHouse"), house_parameters
            ),
        },
        connections=[("heat_pump.QWater", "house.QWater"), ("house.TReturn", "heat_pump.TReturn")],
        inputs={"command": [Port("heat_pump.QRequest", "kW")], **inputs},
        outputs={
            "temp_air": Port("house.TAir", "degC"),
            "temp_operative": Port("house.TOperative", "degC"),
            "temp_supply": Port("heat_pump.TSupply", "degC"),
            "temp_return": Port("house.TReturn", "degC"),
            "heat": Port("heat_pump.EWater", "kW", "integral"),
            "heat_received": Port("house.EWater", "kW", "integral"),
            "power_electric": Port("heat_pump.EElectric", "kW", "integral"),
        },
        order=experiment.emulator.order,
    )
    return _on_grid(group, scenario)


def linear(scenario: Scenario) -> Emulator:
    """The true house's own RC model, as in the published studies."""
    seconds = scenario.clock.coupling
    plant = LinearPlant(
        scenario.population.matrices(seconds / HOUR)[scenario.sample],
        seconds=seconds,
        start=scenario.start[0],
        disturbances={name: scenario.actual[name].unit for name in rc.DISTURBANCES},
        capacity=scenario.command_range[1],
        cop=lambda temp_outdoor: float(heat_pump.cop(temp_outdoor, scenario.temp_supply)),
    )
    return _on_grid(plant, scenario)


def _on_grid(house: Emulator, scenario: Scenario) -> Emulator:
    return OnGrid(house) if scenario.experiment.grid.outages else house


def in_standard_units(emulator: Emulator, scenario: Scenario) -> Emulator:
    """Wrap an emulator that has the usual signals in other units, as a user's may."""
    if not isinstance(emulator, Emulator):
        raise WiringError("emulator.kind must make an instance of emulators.Emulator.")
    wanted = STANDARD_UNITS | {name: signal.unit for name, signal in scenario.actual.items()}
    variables = [*emulator.inputs.items(), *emulator.outputs.items()]
    if all(wanted.get(name, variable.unit) == variable.unit for name, variable in variables):
        return emulator
    return Coupled(
        {"emulator": emulator},
        inputs={name: [Port(f"emulator.{name}", wanted.get(name))] for name in emulator.inputs},
        outputs={
            name: Port(f"emulator.{name}", wanted.get(name), "mean" if v.mean else "instant")
            for name, v in emulator.outputs.items()
        },
    )
