"""A hot water tank's own thermostat, and a layered tank for plants without FMUs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from emulators.base import PlainEmulator, Variable

WATER_KWH_PER_L_K = 4186 / 3.6e6
# The hot cycle starts at this second of its day, when the outdoor air is mild.
CYCLE_START = 13 * 3600.0
# A charge ends this close to its target, in K.
REACHED = 0.3


@dataclass(frozen=True)
class TankSettings:
    """Temperatures are in °C. A `cycle_days` of 0 means no hot cycle.

    A charge starts once the tank's mean is `band` below `temp_set`. The valve mixes hotter water
    down to `temp_tap`.
    """

    volume_l: float
    loss_kw_per_k: float
    temp_set: float
    band: float
    heater_kw: float
    cycle_days: float
    temp_cycle: float
    temp_tap: float
    temp_cold: float
    temp_room: float

    @property
    def kwh_per_k(self) -> float:
        return self.volume_l * WATER_KWH_PER_L_K


class TankControl(PlainEmulator):
    """Gives the tank the heat pump's time, and its own heater where the heat pump cannot heat it.

    `charge` gives the heat pump's kW for the tank, from the outdoor and the coil's temperature.
    """

    def __init__(self, tank: TankSettings, charge: Callable[[float, float], float]) -> None:
        self._tank, self._charge = tank, charge
        self.inputs = dict.fromkeys(["temp_mean", "temp_coil", "temp_outdoor"], Variable("degC"))
        self.outputs = {"share": Variable("1"), "immersion": Variable("kW")}
        self.inputs["powered"] = Variable("1")
        self._inputs = dict.fromkeys(self.inputs, tank.temp_set) | {"powered": 1.0}
        self._outputs = dict.fromkeys(self.outputs, 0.0)
        self._target: float | None = None
        self._cycle = 0.0

    def _cycles_by(self, time: float) -> float:
        days = self._tank.cycle_days
        return (time - CYCLE_START) // (86400 * days) if days else 0.0

    def initialise(self, time: float, inputs: Mapping[str, float]) -> None:
        self.set(inputs)
        self._cycle = self._cycles_by(time)

    def step(self, time: float, seconds: float) -> None:
        self._outputs["share"], self._outputs["immersion"] = self.decide(
            time, seconds, *self._inputs.values()
        )

    def decide(
        self, time: float, seconds: float, mean: float, coil: float, outdoor: float, powered: float
    ) -> tuple[float, float]:
        """The tank's share of the step, and its heater's mean power in kW."""
        tank = self._tank
        if (cycle := self._cycles_by(time)) > self._cycle:
            self._cycle, self._target = cycle, max(tank.temp_cycle, tank.temp_set)
        elif self._target is None and mean < tank.temp_set - tank.band:
            self._target = tank.temp_set
        if not powered:
            return 0.0, 0.0
        if self._target is not None and mean < self._target - REACHED:
            wanted = tank.kwh_per_k * (self._target - mean) * 3600 / seconds
            if (pumped := self._charge(outdoor, coil)) > 0:
                return min(wanted / pumped, 1.0), 0.0
            if tank.heater_kw:
                return 0.0, min(wanted, tank.heater_kw)
        self._target = None
        return 0.0, 0.0


class LayeredTank:
    """Mixed layers from the bottom up, of which the lowest are heated, as in `StratifiedTank`."""

    LAYERS, HEATED = 10, 4

    def __init__(self, tank: TankSettings) -> None:
        self._tank = tank
        self.temps = [tank.temp_set] * self.LAYERS

    @property
    def mean(self) -> float:
        return sum(self.temps) / self.LAYERS

    @property
    def coil(self) -> float:
        return sum(self.temps[: self.HEATED]) / self.HEATED

    def step(self, hours: float, heat: float, litres: float) -> float:
        """Step by `hours`, with `heat` kW going in and `litres` drawn at the tap.

        Returns the heat in the drawn water in kWh, counted from the temperature of the mains.
        """
        tank, drawn = self._tank, 0.0
        layer_litres, layer_kwh = tank.volume_l / self.LAYERS, tank.kwh_per_k / self.LAYERS
        # Small parts, as the layers would otherwise move without mixing.
        for _ in range(parts := int(-(-litres // (layer_litres / 5)))):
            top = self.temps[-1] - tank.temp_cold
            tap = tank.temp_tap - tank.temp_cold
            moved = litres / parts / layer_litres * tap / max(top, tap)
            drawn += moved * layer_kwh * top
            below = [tank.temp_cold, *self.temps[:-1]]
            self.temps = [t + moved * (b - t) for t, b in zip(self.temps, below, strict=True)]
        lost = min(tank.loss_kw_per_k * hours / tank.kwh_per_k, 1)
        self.temps = [temp + lost * (tank.temp_room - temp) for temp in self.temps]
        for layer in range(self.HEATED):
            self.temps[layer] += heat * hours / (self.HEATED * layer_kwh)
        self._let_warm_water_rise()
        return drawn

    def _let_warm_water_rise(self) -> None:
        temps = self.temps
        for top in range(1, self.LAYERS):
            bottom, total = top, temps[top]
            while bottom and temps[bottom - 1] > total / (top - bottom + 1):
                bottom -= 1
                total += temps[bottom]
            if count := top - bottom:
                temps[bottom : top + 1] = [total / (count + 1)] * (count + 1)
