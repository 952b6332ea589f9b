"""A controller that moves a house about, so that a model can be fitted to what it does."""

from collections.abc import Mapping
from statistics import fmean

import numpy as np

from controllers.base import Command, Decision, Layout, Observation
from controllers.identification.record import ZERO_CELSIUS

# How long a level of heat, and a target for the room, is held: from and to, in hours.
LEVEL_HOURS = (1.0, 8.0)
TARGET_HOURS = (8.0, 60.0)
# Heat that is on its way to the room is allowed for by following the trend this long, in hours.
LOOK_AHEAD = 2.0
# Targets keep this share of the span clear of each bound.
MARGIN = 0.2
# A step that moves the room by more than this share of the span narrows the command's window,
# so that a like step moves it by the second share.
TOO_QUICK, QUICK_ENOUGH = 0.45, 0.2
# A narrowed window follows the command, and widens again, in about this many hours.
FOLLOWING_HOURS, WIDENING_HOURS = 8.0, 100.0
# The mean of the random levels, in a room that is as often below its target as above.
MEAN_LEVEL = 0.35
# A flow temperature swings by this many K. Far below the emitter's own, it would have no effect.
FLOW_SWING = 10.0
# How far a setpoint is put above and below the room, at most, in K.
SETPOINT_REACH = (2.0, 1.0)

Bounds = tuple[float, float]


class Exciter:
    """Moves each command that serves a room at random, and keeps the rooms within bounds.

    `bounds` are in °C, by the zone's name. A command that serves several rooms follows their mean.
    """

    def __init__(
        self, layout: Layout, step_hours: float, bounds: Mapping[str, Bounds], seed: int
    ) -> None:
        self._layout, self._hours, self._bounds, self._seed = layout, step_hours, bounds, seed
        self._windows = [_RangeInUse(command, step_hours) for command in layout.room_commands]
        self.begin_again()

    @property
    def narrowed(self) -> bool:
        """Whether a command has proved too strong for its room since the beginning."""
        return any(window.narrowed for window in self._windows)

    def begin_again(self) -> None:
        """For a plant that was reset. Only the windows are kept, so it starts more gently."""
        self._movers, targets = [], dict[tuple[str, ...], _Targets]()
        for index, command in enumerate(self._layout.room_commands):
            rooms = [zone for zone in self._layout.rooms if zone.name in command.heats]
            low, high = (fmean(self._bounds[zone.name][end] for zone in rooms) for end in (0, 1))
            random, window = np.random.default_rng([self._seed, 5, index]), self._windows[index]
            # Commands that serve the same rooms aim alike; else one would undo the other's work.
            shared = targets.setdefault(command.heats, _Targets((low, high), random))
            mover: _Setpoints | _Levels
            if command.kind == "setpoint" and command.unit in ZERO_CELSIUS:
                mover = _Setpoints(command, shared, random)
            else:
                mover = _Levels(command, window, self._hours, shared, random)
            window.begin_again()
            self._movers.append((command.name, [zone.temp for zone in rooms], mover))

    def decide(self, observation: Observation) -> Decision:
        seen, hour = observation.measurements, observation.time / 3600
        return Decision(
            {
                name: mover.next(hour, fmean(seen[temp] for temp in temps))
                for name, temps, mover in self._movers
            }
        )


class _Targets:
    """Random temperatures within bounds, each held for long, which excite the slow dynamics."""

    def __init__(self, bounds: Bounds, random: np.random.Generator) -> None:
        self.bounds, self._random = bounds, random
        self._target, self._until = 0.0, -np.inf

    def at(self, hour: float) -> float:
        if hour >= self._until:
            low, high = self.bounds
            self._target = low + (high - low) * self._random.uniform(MARGIN, 1 - MARGIN)
            self._until = hour + self._random.uniform(*TARGET_HOURS)
        return self._target


def _level_hours(random: np.random.Generator) -> float:
    return np.exp(random.uniform(*np.log(LEVEL_HOURS)))


class _Setpoints:
    """Setpoints that lead the room to its target in random steps.

    They stay close to the room, since a controller that is at its limit no longer answers.
    """

    def __init__(self, command: Command, targets: _Targets, random: np.random.Generator) -> None:
        self._command, self._targets, self._random = command, targets, random
        self._setpoint, self._until = 0.0, -np.inf

    def next(self, hour: float, temp: float) -> float:
        target, command = self._targets.at(hour), self._command
        if hour >= self._until:
            up, down = SETPOINT_REACH[::-1] if command.cools else SETPOINT_REACH
            wanted = np.clip(target + self._random.uniform(-1, 1), temp - down, temp + up)
            self._setpoint = np.clip(wanted, *self._targets.bounds)
            self._until = hour + _level_hours(self._random)
        return float(
            np.clip(self._setpoint + ZERO_CELSIUS[command.unit], command.low, command.high)
        )


class _Levels:
    """Random levels, high while the room is below its target and low while it is above.

    They excite the fast dynamics. Heating stops when the room heads for its upper bound, and goes
    to full when it heads for the lower. Levels are shares of a window in the command's range.
    """

    def __init__(
        self,
        command: Command,
        window: "_RangeInUse",
        hours: float,
        targets: _Targets,
        random: np.random.Generator,
    ) -> None:
        self._command, self._hours, self._targets, self._random = command, hours, targets, random
        self._window = window
        self._level = self._share = self._rise = 0.0
        self._until = -np.inf
        self._before: float | None = None

    def next(self, hour: float, temp: float) -> float:
        command, (low, high), target = self._command, self._targets.bounds, self._targets.at(hour)
        if command.cools and command.kind != "flow-temperature":
            # Mirrored within its bounds, a cooled room is a heated one.
            temp, target = low + high - temp, low + high - target
        first = self._before is None
        change = 0.0 if self._before is None else temp - self._before
        if self._share > 0.2:
            self._rise = max(self._rise, change / self._share)
        if hour >= self._until:
            draw = self._random.uniform
            self._level = draw(0.3, 1) if temp < target else max(0, draw(-0.6, 0.3))
            self._until = hour + _level_hours(self._random)
        if command.kind == "on-off":
            share = placed = float(self._guarded(temp, change) >= 0.5)
        else:
            width, span = self._window.width, high - low
            if not first:
                self._window.adapt(self._share, change / span, (temp - low) / span)
            self._rise *= min(self._window.width / width, 1)
            share = self._guarded(temp, change)
            placed = self._window.place(share)
        self._before, self._share = temp, share
        return command.low + placed * (command.high - command.low)

    def _guarded(self, temp: float, change: float) -> float:
        low, high = self._targets.bounds
        ahead = temp + change * max(1, LOOK_AHEAD / self._hours)
        share = 1.0 if min(temp, ahead) < low + MARGIN * (high - low) / 2 else self._level
        # No further down or up than the bounds allow, at the steepest rise seen so far.
        legroom = min(temp, temp + change) - low
        share = max(share, min(1.0, self._share - legroom / (self._rise + 1e-9)))
        headroom = high - max(temp, ahead)
        return min(share, max(0.0, headroom / (2 * self._rise + 1e-9)))


class _RangeInUse:
    """The part of a command's range that is in use, in shares of that range.

    It starts as all that heats, or as a flow temperature's swing. It narrows where the plant is so
    strong for its room that one step crosses much of the bounds. If it is less than the whole
    range, it follows the level that holds the room.
    """

    def __init__(self, command: Command, hours: float) -> None:
        span, self._hours = command.high - command.low, hours
        self._bottom, self._widest = 0.0, 1.0
        if command.kind == "heat" and command.low < 0 < command.high:
            self._bottom, self._widest = -command.low / span, command.high / span
        elif command.kind == "flow-temperature" and span > FLOW_SWING:
            self._widest = FLOW_SWING / span
            # Low, since a radiator soon makes up for a cold start, and a floor not for a hot one.
            self._bottom = 0.15 * (1 - self._widest)
        self.width = self._widest
        self.begin_again()

    def begin_again(self) -> None:
        self.narrowed, self._shares = False, list[float]()

    def place(self, share: float) -> float:
        return self._bottom + share * self.width

    def adapt(self, share: float, moved: float, room: float) -> None:
        """After a step at `share`, which moved the room and left it at `room`, both in spans."""
        width = self.width
        # Only a room that follows a turn of the command is moved by it, and not by the weather
        # or by an odd state at the start. With the whole range, the start itself is such a turn.
        earlier = self._shares or [0.5 if width == self._widest else share]
        turn = max(np.sign(moved) * (share - before) for before in earlier)
        self._shares = [*self._shares[-1:], share]
        # The widest range stays for as long as it keeps the room within its bounds.
        failing = width < self._widest or not 0 <= room <= 1
        if abs(moved) > TOO_QUICK and turn > 0.2 and failing:
            width *= max(QUICK_ENOUGH / abs(moved), 0.3)
            # The holding level lies on the other side of this one, and more likely low than high.
            if moved > 0:
                middle = min(self.place(0.5), self.place(0) + width)
            else:
                middle = self.place(share) + width / 2
            self.narrowed = True
        else:
            astray = np.clip(room + moved - np.clip(room + moved, MARGIN, 1 - MARGIN), -0.5, 0.5)
            drift = (share - MEAN_LEVEL) / FOLLOWING_HOURS - astray / 2
            middle = self.place(0.5) + width * drift * min(self._hours, 1)
            width = min(width * (1 + self._hours / WIDENING_HOURS), self._widest)
        self._bottom, self.width = float(np.clip(middle - width / 2, 0, 1 - width)), width
