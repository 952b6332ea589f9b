"""The linear house with a heat pump that has limits, and with a tank that may take its time."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from emulators.base import PlainEmulator, Variable
from emulators.hot_water import LayeredTank, TankControl, TankSettings
from emulators.linear import LinearPlant

# The tank's thermostat acts at least this often, in seconds.
TANK_STEP = 300.0
_TANK_POWERS = ("heat_hot_water", "heat_drawn", "power_tank")


class HeatingStep(NamedTuple):
    """Means over a step, in kW, and the supply temperature in °C."""

    heat: float
    power_electric: float
    power_backup: float
    temp_supply: float


class TankService(NamedTuple):
    """How the heat pump serves a tank.

    `charge(temp_outdoor, temp_coil)` is its heat in kW, and `cop(temp_outdoor, temp_coil, heat)`
    the COP at that heat. Temperatures are in °C.
    """

    settings: TankSettings
    charge: Callable[[float, float], float]
    cop: Callable[[float, float, float], float]


class PumpedHouse(PlainEmulator):
    """`heating` takes the request, the share of the step that the tank leaves, and all signals.

    The input `hot_water_tap` is the flow at the tank's tap, and `tank_powered` is 0 in an outage.
    """

    def __init__(
        self,
        house: LinearPlant,
        heating: Callable[[float, float, Mapping[str, float]], HeatingStep],
        tank: TankService | None = None,
    ) -> None:
        self._house, self._heating, self._service = house, heating, tank
        self._states = [name for name, variable in house.outputs.items() if not variable.mean]
        self.inputs = dict(house.inputs)
        temps, powers = [*self._states, "temp_supply"], ["heat", "power_electric", "power_backup"]
        if tank:
            self.inputs["hot_water_tap"] = Variable("l/min")
            self.inputs["tank_powered"] = Variable("1")
            temps, powers = [*temps, "temp_tank", "temp_tank_top"], [*powers, *_TANK_POWERS]
            self._tank = LayeredTank(tank.settings)
            self._control = TankControl(tank.settings, tank.charge)
        self.outputs = dict.fromkeys(temps, Variable("degC"))
        self.outputs |= dict.fromkeys(powers, Variable("kW", mean=True))
        self._inputs = dict.fromkeys(self.inputs, 0.0)
        self._outputs = dict.fromkeys(self.outputs, 0.0)
        self._read_temperatures()
        self._outputs["temp_supply"] = self._outputs["temp_air"]

    def initialise(self, time: float, inputs: Mapping[str, float]) -> None:
        self.set(inputs)
        if self._service:
            self._control.initialise(time, {})

    def _read_temperatures(self) -> None:
        self._outputs.update(zip(self._states, self._house.get(self._states), strict=True))
        if self._service:
            self._outputs.update(temp_tank=self._tank.mean, temp_tank_top=self._tank.temps[-1])

    def step(self, time: float, seconds: float) -> None:
        given, outputs = self._inputs, self._outputs
        share, immersion = self._serve(self._service, time, seconds) if self._service else (0, 0)
        heating = self._heating(max(given["command"], 0.0), max(1 - share, 0), given | outputs)
        self._house.set({name: given[name] for name in self._house.inputs})
        self._house.set({"command": heating.heat})
        self._house.step(time, seconds)
        outputs.update(heating._asdict())
        outputs["power_backup"] += immersion
        outputs["power_electric"] += outputs.get("power_tank", 0.0)
        self._read_temperatures()

    def _serve(self, service: TankService, time: float, seconds: float) -> tuple[float, float]:
        """Step the tank. Returns its share of the heat pump's time, and its heater's mean kW."""
        tank, outdoor = self._tank, self._inputs["temp_outdoor"]
        parts = int(-(-seconds // TANK_STEP))
        part, litres = seconds / parts, self._inputs["hot_water_tap"] * seconds / parts / 60
        shares = heater = heat = power = drawn = 0.0
        for index in range(parts):
            coil, pumped = tank.coil, 0.0
            share, own = self._control.decide(
                time + index * part, part, tank.mean, coil, outdoor, self._inputs["tank_powered"]
            )
            if share:
                pumped = service.charge(outdoor, coil)
                power += share * pumped / service.cop(outdoor, coil, pumped)
            drawn += tank.step(part / 3600, share * pumped + own, litres) * 3600 / part
            shares, heater, heat = shares + share, heater + own, heat + share * pumped + own
        sums = heat, drawn, power + heater
        self._outputs.update(zip(_TANK_POWERS, (total / parts for total in sums), strict=True))
        return shares / parts, heater / parts
