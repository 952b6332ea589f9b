"""An experiment's emulator as a linear system in the signals that a controller is told."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from controllers.identification.record import Input
from controllers.models.reduction import System
from cosim import plants
from cosim.errors import InputError, RunError
from cosim.inputs.series import DAY, HOUR
from cosim.loop.plant import Plant, Sampled
from cosim.modelling import binding, conditions, excite
from cosim.modelling.linearise import Linearisation, acting, linear_of, mean_inputs, settle
from cosim.schema import Experiment
from emulators.base import Emulator, EmulatorError, WiringError
from emulators.coupled import Coupled, Port
from emulators.tangent import Differentiable, Tangent
from fmus import BuildError

_SETTLING_ROUNDS = 4
# Tangents are averaged over a day, since an FMU may have a schedule of its own.
_INSTANTS = 8
# What reaches a room's air at once goes through a sensor with this lag, in hours.
_SENSOR_LAG = 1 / 60

Limits = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True, eq=False)
class LinearEmulator:
    """The rooms' air is `offset` in °C plus the system's response to `inputs` and `drivers`.

    Time is in hours. `scales` are the usual swings of those signals, each in its own unit. The
    system holds around the inputs' `levels`, at which the air settles at `temps` in °C when it is
    `temp_outdoor` outside.
    """

    system: System
    offset: np.ndarray
    inputs: tuple[Input, ...]
    drivers: tuple[str, ...]
    scales: np.ndarray
    levels: np.ndarray
    temps: np.ndarray
    temp_outdoor: float

    @property
    def signals(self) -> tuple[str, ...]:
        return (*(given.name for given in self.inputs), *self.drivers)


def linear_emulator(probe: Experiment, key: str, remedy: str) -> LinearEmulator:
    """The emulator, linearised in the mean weather of the days on which `probe` excites it.

    An error starts with `key`, the setting that asked for this, and ends with `remedy`.
    """
    try:
        plant = plants.make(probe)
        commands = plant.layout.room_commands
        with plant.emulator() as emulator:
            group = emulator
            while hasattr(group, "wrapped"):
                group = group.wrapped
            if not (isinstance(plant, Sampled) and isinstance(group, Coupled)):
                low, high = np.transpose([(command.low, command.high) for command in commands])
                return _linear(emulator, plant, "command", (low, high))
            # Only the house: a controller knows the heat pump by its limits, and measures its heat.
            ends = [f"[{i + 1}]" for i in range(len(commands))] if commands[1:] else [""]
            ports = {
                c.name: [Port(f"house.QWater{end}", "kW")]
                for c, end in zip(commands, ends, strict=True)
            }
            high = np.full(len(commands), 2 * plant.sample.demand / len(commands))
            return _linear(group.only("house", ports), plant, "heat", (0 * high, high))
    except WiringError as error:
        raise InputError(f"{key}: {error} {remedy}") from None
    except BuildError as error:
        raise InputError(str(error)) from None
    except EmulatorError as error:
        raise RunError(f"{key}: {error}") from None


def _linear(emulator: Emulator, plant: Plant, choice: str, limits: Limits) -> LinearEmulator:
    """`choice` says what the commands stand for, as `identify.input` does."""
    if not isinstance(emulator, Differentiable):
        raise WiringError("The emulator is no FMU, so it has no directional derivatives.")
    if "temp_outdoor" not in emulator.inputs:
        raise WiringError(
            "No input of the emulator takes temp_outdoor, so it has no derivative towards it."
        )
    clock, commands = plant.site.clock, [command.name for command in plant.layout.room_commands]
    hours = round((clock.end - clock.begin) / HOUR)

    def hourly(name: str) -> np.ndarray:
        if name not in plant.actual:
            raise WiringError(f"No signal feeds the emulator's input {name}.")
        return plant.actual[name].series.means(clock.begin, HOUR, hours)

    held = mean_inputs((name for name in emulator.inputs if name not in commands), hourly)
    usable = conditions.drivers_of(plant)
    follows = {name: driver for name in held if (driver := _driver_of(name, usable))}
    # A constant driver would only be part of the offset.
    drivers = {d: hourly(d) for d in dict.fromkeys(follows.values()) if np.ptp(hourly(d)) > 1e-9}
    fed = [name for name in follows if follows[name] in drivers]
    shares = np.zeros((len(fed), len(drivers)))
    for row, name in zip(shares, fed, strict=True):
        # The sky keeps its distance from the air, and a flow its share of the whole.
        whole = name.startswith("temp_") or name == follows[name]
        share = 1 if whole else held[name] / drivers[follows[name]].mean()
        row[list(drivers).index(follows[name])] = share

    found = _settled(emulator, plant, held, fed, limits)
    a, b, c, d = found.system
    mixing, levels = block_diag(np.eye(len(commands)), shares), found.u0[: len(commands)]
    b, d = b @ mixing, d @ mixing
    if d.any():
        sensors = np.eye(len(c))
        a, b = block_diag(a, -sensors / _SENSOR_LAG), np.vstack([b, d / _SENSOR_LAG])
        c = np.c_[c, sensors]
    system = System(a, b, c, 0 * d)
    return LinearEmulator(
        system,
        found.y0 - system.static_gains @ [*levels, *(x.mean() for x in drivers.values())],
        binding.inputs_for(plant.layout, (), choice),
        tuple(drivers),
        np.array([*(levels - limits[0]), *(values.std() for values in drivers.values())]),
        levels,
        found.y0,
        held["temp_outdoor"],
    )


def _driver_of(name: str, drivers: Sequence[str]) -> str | None:
    """The forecast signal that an input moves with. The wind and others stay at their mean."""
    if name in drivers:
        return name
    if name in ("temp_outdoor", "temp_sky"):
        return "temp_outdoor"
    if sun := re.fullmatch(r"(irradiance|beam|diffuse)_(\w+)", name):
        return f"irradiance_{sun[2]}"
    return "gains" if name.startswith("gains") else None


def _settled(
    emulator: Emulator, plant: Plant, held: Mapping[str, float], fed: list[str], limits: Limits
) -> Linearisation:
    """Under the commands that hold the rooms midway between the bounds of the excitation."""
    assert isinstance(emulator, Differentiable)
    clock, layout, (low, high) = plant.site.clock, plant.layout, limits
    commands, temps = [c.name for c in layout.room_commands], [zone.temp for zone in layout.rooms]
    time = clock.begin

    def tangent_after(seconds: float, levels: np.ndarray) -> Tangent:
        nonlocal time
        values = {**held, **dict(zip(commands, levels.tolist(), strict=True))}
        steps = max(int(seconds // clock.coupling), 1)
        emulator.set(values)
        emulator.advance(time, clock.coupling, [[values[k] for k in emulator.inputs]] * steps)
        time += steps * clock.coupling
        return emulator.tangent([*commands, *fed], temps)

    def hold(levels: np.ndarray) -> Linearisation:
        return linear_of(
            tangent_after((clock.end - clock.begin - 2 * DAY) / _SETTLING_ROUNDS, levels)
        )

    guess = (3 * low + high) / 4
    targets = np.mean(list(excite.bounds_of(plant.site.experiment).values()), axis=1)
    emulator.initialise(time, held)
    tangent_after(0, guess)  # an FMU without derivatives is refused before its long run
    levels, _ = settle(hold, guess, targets, _SETTLING_ROUNDS, limits)
    day = [tangent_after(DAY / _INSTANTS, levels) for _ in range(_INSTANTS)]
    names, *parts = zip(*day, strict=True)
    linear = linear_of(Tangent(names[0], *(np.mean(part, axis=0) for part in parts)))
    for name, level, acts in zip(commands, levels, acting(linear, limits), strict=True):
        if not acts:
            raise WiringError(
                f"Around a {name} of {level:.3g}, its derivatives show no effect of it on "
                f"{' or '.join(temps)}."
            )
    return linear
