"""`flow-curve`: what a well set up heat pump does by itself. It uses no model and no forecast."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np

from controllers.base import Command, Context, Decision, Observation
from controllers.electricity.pulses import Pulses
from controllers.models.heat_pump import DESIGN_OUTDOOR

# An emitter's output goes with this power of the water's excess over the room.
EXPONENT = 1.3
# The gains of a home keep it this far above the outdoor air, in K.
FREE_WARMTH = 3.0
# The time constant, in hours, through which the outdoor temperature is read.
OUTDOOR_LAG = 3.0
# The name, among the plant's ratings, of the water's flow times its heat capacity, in kW/K.
WATER_FLOW = "water_kw_per_k"
# The name of the backup heater's output there, in kW.
BACKUP = "backup_kw"
# The heater joins in when the compressor has been flat out for so many hours, and the room is
# still behind its schedule; or at once if the room is under `comfort.min`.
HEATER_DELAY = 1.0
# The flow temperature, in °C, at which a plant that does not state one gives its rated output.
USUAL_SUPPLY = 45.0
# How far the room's lasting error may shift the curve, in K of flow temperature.
_MOST_SHIFT = 10.0
# The share of the capacity that is asked for at most, so that the heater stays off.
_BELOW_CAPACITY = 0.99


@dataclass(frozen=True)
class CurveSettings:
    """The knobs of the curve.

    Args:
        design_flow: The flow temperature at −8 °C outdoors, in °C.
        offset_k: The room's setpoint above `comfort.min`.
        room_gain: Kelvin of flow temperature for each kelvin that the room is under its setpoint.
        adapt_hours: The time in which a lasting error of the room doubles that; 0 for never.
        setback_k: The most by which the setpoint falls at night.
        preheat_hours: The length of the ramp that ends the setback.
        response: The share of the flow temperature's error that one step makes up.
        least_load: The share of the capacity under which the compressor runs in pulses.
    """

    design_flow: float
    offset_k: float = 0.25
    room_gain: float = 8.0
    adapt_hours: float = 10.0
    setback_k: float = 1.0
    preheat_hours: float = 4.0
    response: float = 1.0
    least_load: float = 0.0


def first_settings(temp_supply: float | None, given: Mapping[str, float | None]) -> CurveSettings:
    """Those `given`, and else usual ones. A home needs cooler water than it was designed for."""
    names = {field.name for field in fields(CurveSettings)}
    own = {name: value for name, value in given.items() if name in names and value is not None}
    design = temp_supply or USUAL_SUPPLY
    return CurveSettings(**{"design_flow": round(4 + 0.8 * design), **own})


def flow_temperature(setpoint: float, outdoor: float, design_flow: float) -> float:
    """The water temperature at which an emitter just covers the steady loss, in °C."""
    load = max(setpoint - FREE_WARMTH - outdoor, 0) / (20 - FREE_WARMTH - DESIGN_OUTDOOR)
    return setpoint + (design_flow - 20) * load ** (1 / EXPONENT)


class FlowCurve:
    """One circuit for each command that heats a room. Without `knobs`, it is not tuned."""

    def __init__(self, context: Context, knobs: CurveSettings | None = None, /) -> None:
        self._knobs = knobs = knobs or first_settings(
            context.temp_supply, context.settings["curve"]
        )
        self._circuits = [
            _Circuit(context, command, knobs)
            for command in context.layout.room_commands
            if not command.cools
        ]
        self._resting = {
            c.name: c.high if c.kind in ("flow-temperature", "setpoint") else c.low
            for c in context.layout.room_commands
            if c.cools
        }
        self._zones = context.layout.rooms
        # The bound at the end of step k is ramped up to from k steps before.
        hours = context.step_hours * np.arange(context.horizon)
        self._ramp = knobs.setback_k * np.clip((hours - 0.5) / max(knobs.preheat_hours, 1e-9), 0, 1)
        self._share = 1 - math.exp(-context.step_hours / OUTDOOR_LAG)
        self._outdoor: float | None = None

    @property
    def hours_flat_out(self) -> float:
        """For how long in all its busiest circuit has wanted more than the compressor can give."""
        return max((circuit.all_hours_flat_out for circuit in self._circuits), default=0.0)

    def decide(self, observation: Observation) -> Decision:
        seen = observation.measurements
        last = seen["temp_outdoor"] if self._outdoor is None else self._outdoor
        self._outdoor = outdoor = last + self._share * (seen["temp_outdoor"] - last)
        setpoints = {}
        for i, zone in enumerate(self._zones):
            schedule = observation.forecast[zone.low]
            schedule = schedule[:, i] if schedule.ndim == 2 else schedule
            setpoints[zone.name] = float((schedule - self._ramp).max()) + self._knobs.offset_k
        observation.forecast.store_as({})  # the schedule is among the signals already
        commands = {c.command.name: c.step(seen, setpoints, outdoor) for c in self._circuits}
        return Decision(commands | self._resting)


class _Circuit:
    """Follows the coldest of the rooms that its command heats."""

    def __init__(self, context: Context, command: Command, knobs: CurveSettings) -> None:
        self.command, self._knobs, self._hours = command, knobs, context.step_hours
        self._zones = [zone for zone in context.layout.rooms if zone.name in command.heats]
        self._low = max(command.low, 0.0) if command.kind == "heat" else command.low
        self._span = command.high - self._low
        self._alone = len(context.layout.room_commands) == 1
        self._pump = context.heat_pump if self._alone and command.kind == "heat" else None
        self._design = context.temp_supply or USUAL_SUPPLY
        self._per_kelvin = context.ratings.get(WATER_FLOW, self._span / 5)
        self._pulses = Pulses(context.step_hours, context.settings["min_run_minutes"] / 60)
        self._backup = context.ratings.get(BACKUP, 0.0)
        self._shift = self._given = self._hours_flat_out = self.all_hours_flat_out = 0.0

    def step(
        self, seen: Mapping[str, float], setpoints: Mapping[str, float], outdoor: float
    ) -> float:
        command, knobs = self.command, self._knobs
        zone = max(self._zones, key=lambda zone: setpoints[zone.name] - seen[zone.temp])
        setpoint, air = setpoints[zone.name], seen[zone.temp]
        if command.kind == "setpoint":
            return min(max(setpoint, command.low), command.high)
        room = knobs.room_gain * (setpoint - air)
        flow = flow_temperature(setpoint, outdoor, knobs.design_flow) + room + self._shift
        if command.kind == "flow-temperature":
            wanted, capacity = flow - self._low, self._span
        else:
            wanted, capacity = self._load(seen, flow, air), self._capacity(seen)
        # Bursts above the rating cost more than they bring, unless the room needs them.
        most = min(capacity, self._span)
        level = {"on-off": self._span, "flow-temperature": 0.0}.get(
            command.kind, knobs.least_load * most
        )
        late = air < setpoint - knobs.offset_k and self._hours_flat_out >= HEATER_DELAY
        released = late or (air < seen[zone.low] and self._hours_flat_out > 0)
        # The count runs down and is not reset, or each burst of the heater would lock it out again.
        flat_out = self._hours_flat_out + (self._hours if wanted >= most else -self._hours)
        self._hours_flat_out = min(max(flat_out, 0.0), 2 * HEATER_DELAY)
        self.all_hours_flat_out += self._hours if wanted >= capacity else 0.0
        if released and self._knows_capacity(seen):
            most = capacity / _BELOW_CAPACITY + self._backup

        # The sun's warmth, and cold at full load, say nothing about the curve.
        if knobs.adapt_hours and not (wanted >= most if room > 0 else flow < air):
            error = max(room, -knobs.room_gain * 0.3)
            shift = self._shift + error * self._hours / knobs.adapt_hours
            self._shift = min(max(shift, -_MOST_SHIFT), _MOST_SHIFT)

        self._given = self._pulses.round(min(max(wanted, 0.0), most), level)
        return self._low + self._given

    def _load(self, seen: Mapping[str, float], flow: float, air: float) -> float:
        """What brings the water to `flow`; or, with no sensor in it, what such water would give."""
        if not self._alone or "temp_supply" not in seen:
            return self._span * (max(flow - air, 0) / (self._design - 20)) ** EXPONENT
        self._pulses.owed = 0.0  # the water's temperature remembers it
        delivered = self.command.delivered
        came = seen[delivered] - self._low if delivered else self._given
        return came + self._knobs.response * self._per_kelvin * (flow - seen["temp_supply"])

    def _knows_capacity(self, seen: Mapping[str, float]) -> bool:
        return self._pump is not None and "temp_supply" in seen

    def _capacity(self, seen: Mapping[str, float]) -> float:
        """What the compressor can give now, which may be more than its rating."""
        if not (self._pump and self._knows_capacity(seen)):
            return self._span
        capacity = self._pump.capacity(seen["temp_outdoor"], seen["temp_supply"] + 1)
        return _BELOW_CAPACITY * float(capacity)
