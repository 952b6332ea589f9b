"""The linear two-zone house with its tank, and a thermostat for the tank of any such house."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from emulators.base import Emulator, EmulatorError, PlainEmulator, Variable, Wrapper

# In kW of heat: into each floor (negative to cool), the backup heater's part of both, and into
# the tank from the heat pump and from the backup heater.
COMMANDS = ("command_day", "command_night", "command_backup", "command_tank", "command_tank_backup")
POWERS = (
    *("heat_day", "heat_night", "heat", "cooling", "heat_tank", "heat_drawn"),
    *("power_heating", "power_cooling", "power_tank", "power_backup", "power_electric"),
)


@dataclass(frozen=True)
class MixedTank:
    """A fully mixed tank. Temperatures are in °C, heat in kW and flows in l/min.

        T⁺ = temp_room + kept·(T − temp_room) + rise·(heat − heat drawn)

    `rise` is in K/kW. `heat_per_flow` is the heat in one l/min of water at `temp_use`.
    """

    kept: float
    rise: float
    heat_per_flow: float
    temp_room: float
    temp_cold: float
    temp_use: float
    temp_hottest: float

    def _idle(self, temp: float) -> float:
        return self.temp_room + self.kept * (temp - self.temp_room)

    def most_heat(self, temp: float, flow: float) -> float:
        """The heat that brings the tank to `temp_hottest` in one step."""
        return max(
            (self.temp_hottest - self._idle(temp)) / self.rise + self.heat_per_flow * flow, 0
        )

    def step(self, temp: float, heat: float, flow: float) -> tuple[float, float]:
        """The next temperature and the heat drawn, which falls short once the tank is lukewarm."""
        undrawn = self._idle(temp) + self.rise * heat
        wanted = self.heat_per_flow * flow
        span = self.temp_use - self.temp_cold + self.rise * wanted
        drawn = wanted * min(1, (undrawn - self.temp_cold) / span)
        return undrawn - self.rise * drawn, drawn


def _part(available: float, wanted: float) -> float:
    return 1.0 if wanted <= available else max(available, 0) / wanted


class LinearTwoZone(PlainEmulator):
    """x⁺ = A x + B heat + E d over steps of `seconds`. Every state is an output, in °C.

    `start` gives the states and then `temp_tank`. `pump` gives, for a time, the COP and then the
    greatest electric input for heating, cooling and hot water. The tank is served first, with
    no more than it can hold.
    """

    def __init__(
        self,
        matrices: tuple[np.ndarray, np.ndarray, np.ndarray],
        tank: MixedTank,
        *,
        seconds: float,
        start: Mapping[str, float],
        disturbances: Mapping[str, str],
        pump: Callable[[float], Sequence[float]],
        backup_kw: float,
    ) -> None:
        self._matrix, self._tank, self._seconds = np.hstack(matrices), tank, seconds
        self._pump, self._backup = pump, backup_kw
        units = dict.fromkeys(COMMANDS, "kW") | {"hot_water": "l/min", **disturbances}
        self.inputs = {name: Variable(unit) for name, unit in units.items()}
        self.outputs = dict.fromkeys(start, Variable("degC"))
        self.outputs |= dict.fromkeys(POWERS, Variable("kW", mean=True))
        self._inputs = dict.fromkeys(self.inputs, 0.0)
        self._outputs = {**start, **dict.fromkeys(POWERS, 0.0)}

    def step(self, time: float, seconds: float) -> None:
        if seconds != self._seconds:
            raise EmulatorError(f"The linear plant steps by {self._seconds} s, not {seconds} s.")
        day, night, backup, tank, boost, flow, *disturbances = self._inputs.values()
        cop_heating, cop_cooling, cop_tank, *limits = self._pump(time)
        warm, cool = max(day, 0) + max(night, 0), max(-day, 0) + max(-night, 0)
        backup = min(max(backup, 0), warm)
        *states, temp_tank = list(self._outputs.values())[: -len(POWERS)]
        most = self._tank.most_heat(temp_tank, flow)

        for_tank = min(max(tank, 0) / cop_tank, most / cop_tank, limits[2])
        heating = min((warm - backup) / cop_heating, limits[0], max(limits) - for_tank)
        cooling = min(cool / cop_cooling, limits[1], max(limits) - for_tank - heating)
        boost = max(min(boost, self._backup, most - for_tank * cop_tank), 0)
        backup = min(backup, self._backup - boost)
        heat, cold = heating * cop_heating + backup, cooling * cop_cooling
        floors = [q * (_part(heat, warm) if q > 0 else _part(cold, cool)) for q in (day, night)]

        states = (self._matrix @ [*states, *floors, *disturbances]).tolist()
        heat_tank = for_tank * cop_tank + boost
        temp_tank, drawn = self._tank.step(temp_tank, heat_tank, flow)
        electric = heating, cooling, for_tank, backup + boost
        values = *states, temp_tank, *floors, heat, cold, heat_tank, drawn, *electric, sum(electric)
        self._outputs = dict(zip(self.outputs, values, strict=True))


class TankThermostat(Wrapper):
    """A two-zone house whose own control gives the tank's and the backup's commands that are NaN.

    The backup heater is asked to bring the tank to `temp_low`, as far as its `backup_kw` go, and
    the heat pump for the rest to `temp_high`, with `kwh_per_k` and within `SETTLING` or one step.
    A real thermostat would act during a longer step, so the heat pump is then asked for the step's
    draw too, at `heat_per_flow`. The backup also gives what the floors need beyond the heat pump's
    `capacity` at the outdoor temperature.
    """

    SETTLING = 900.0

    def __init__(
        self,
        plant: Emulator,
        *,
        kwh_per_k: float,
        heat_per_flow: float,
        temp_low: float,
        temp_high: float,
        backup_kw: float,
        capacity: Callable[[float], float],
    ) -> None:
        super().__init__(plant)
        self._kwh_per_k, self._capacity = kwh_per_k, capacity
        self._low, self._high = temp_low, temp_high
        self._per_flow, self._backup = heat_per_flow, backup_kw
        self._inputs = dict.fromkeys(self.inputs, 0.0) | dict.fromkeys(COMMANDS[2:], math.nan)

    def initialise(self, time: float, inputs: Mapping[str, float]) -> None:
        self.set(inputs)
        self.wrapped.initialise(time, inputs)

    def set(self, inputs: Mapping[str, float]) -> None:
        self._inputs.update(inputs)

    def step(self, time: float, seconds: float) -> None:
        given, (temp,) = self._inputs, self.wrapped.get(["temp_tank"])
        gain = self._kwh_per_k * 3600 / max(seconds, self.SETTLING)
        drawn = self._per_flow * given["hot_water"] if seconds > self.SETTLING else 0
        whole = max(gain * (self._high - temp) + drawn, 0)
        boost = min(gain * max(self._low - temp, 0), self._backup)
        beyond = sum(given[name] for name in COMMANDS[:2]) - self._capacity(given["temp_outdoor"])
        own = max(beyond, 0), whole - boost, boost
        left = {k: v for k, v in zip(COMMANDS[2:], own, strict=True) if math.isnan(given[k])}
        self.wrapped.set(given | left)
        self.wrapped.step(time, seconds)

    def advance(
        self, time: float, seconds: float, rows: Sequence[list[float]]
    ) -> list[Sequence[float]]:
        if any(math.isnan(sum(row)) for row in rows):
            return super().advance(time, seconds, rows)
        return self.wrapped.advance(time, seconds, rows)
