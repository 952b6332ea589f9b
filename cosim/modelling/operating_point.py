"""An experiment's emulator as a linear system in the signals that a controller is told."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from controllers.models.reduction import System
from cosim import plants
from cosim.errors import InputError, RunError
from cosim.inputs.series import DAY, HOUR
from cosim.loop.plant import Plant
from cosim.modelling.linearise import Linearisation, linear_of, mean_inputs
from cosim.plants.house import HousePlant
from cosim.schema import Experiment
from emulators.base import Emulator, EmulatorError, WiringError
from emulators.coupled import Coupled, Port
from emulators.tangent import Differentiable, Tangent
from fmus import BuildError

_SETTLING_ROUNDS = 4
# Tangents are averaged over a day, since an FMU may have a schedule of its own.
_INSTANTS = 8
# The command keeps this share of its range away from each limit, where it would have no effect.
_MARGIN = 0.05
# What reaches temp_air at once goes through a sensor with this lag, in hours.
_SENSOR_LAG = 1 / 60


@dataclass(frozen=True, eq=False)
class LinearEmulator:
    """temp_air is `offset` plus the system's response to `signals`: the input, then the drivers.

    `scales` are their usual swings. It holds around `level` of the input, where the air settles
    at `temp_air`, in weather of `temp_outdoor`.
    """

    system: System
    offset: float
    signals: tuple[str, ...]
    scales: np.ndarray
    level: float
    temp_air: float
    temp_outdoor: float


def linear_emulator(probe: Experiment, key: str, remedy: str) -> LinearEmulator:
    """In the mean weather of the days that `probe` excites on. `key` is the one that asked."""
    try:
        plant = plants.make(probe)
        with plant.emulator() as emulator:
            if not (isinstance(plant, HousePlant) and plant.on_fmus):
                return _linear(emulator, plant, "command", plant.data_sheet().command_range)
            # The controller knows the heat pump by its limits, and measures what it delivers.
            assert isinstance(emulator, Coupled)
            house = emulator.only("house", {"command": [Port("house.QWater", "kW")]})
            return _linear(house, plant, "heat", (0, 2 * plant.sample.demand))
    except WiringError as error:
        raise InputError(f"{key}: {error} {remedy}") from None
    except BuildError as error:
        raise InputError(str(error)) from None
    except EmulatorError as error:
        raise RunError(f"{key}: {error}") from None


def _linear(
    emulator: Emulator, plant: Plant, input_name: str, limits: tuple[float, float]
) -> LinearEmulator:
    if not isinstance(emulator, Differentiable):
        raise WiringError("The emulator is no FMU, so it has no directional derivatives.")
    if "temp_outdoor" not in emulator.inputs:
        raise WiringError(
            "No input of the emulator takes temp_outdoor, so it has no derivative towards it."
        )
    clock = plant.site.clock
    hours = round((clock.end - clock.begin) / HOUR)

    def hourly(name: str) -> np.ndarray:
        if name not in plant.actual:
            raise WiringError(f"No signal feeds the emulator's input {name}.")
        return plant.actual[name].series.means(clock.begin, HOUR, hours)

    held = mean_inputs((name for name in emulator.inputs if name != "command"), hourly)
    follows = {name: driver for name in held if (driver := _driver_of(name))}
    # A constant driver would only be part of the offset.
    drivers = {d: hourly(d) for d in dict.fromkeys(follows.values()) if np.ptp(hourly(d)) > 1e-9}
    fed = [name for name in follows if follows[name] in drivers]
    shares = np.zeros((len(fed), len(drivers)))
    for row, name in zip(shares, fed, strict=True):
        # The sky keeps its distance from the air, and a flow its share of the whole.
        share = 1 if name.startswith("temp_") else held[name] / drivers[follows[name]].mean()
        row[list(drivers).index(follows[name])] = share

    found = _settled(emulator, plant, held, fed, limits)
    a, b, c, d = found.system
    mixing, level = block_diag(1, shares), float(found.u0[0])
    b, d = b @ mixing, d @ mixing
    if d.any():
        a, b, c = block_diag(a, -1 / _SENSOR_LAG), np.vstack([b, d / _SENSOR_LAG]), np.c_[c, 1]
    system = System(a, b, c, 0 * d)
    means = [level, *(values.mean() for values in drivers.values())]
    return LinearEmulator(
        system,
        (found.y0 - system.static_gains @ means).item(),
        (input_name, *drivers),
        np.array([level - limits[0], *(values.std() for values in drivers.values())]),
        level,
        found.y0.item(),
        held["temp_outdoor"],
    )


def _driver_of(name: str) -> str | None:
    """The forecast signal that an input moves with. The wind and others stay at their mean."""
    if name in ("temp_outdoor", "temp_sky"):
        return "temp_outdoor"
    if sun := re.fullmatch(r"(irradiance|beam|diffuse)_(\w+)", name):
        return f"irradiance_{sun[2]}"
    return "gains" if name.startswith("gains") else None


def _settled(
    emulator: Emulator,
    plant: Plant,
    held: Mapping[str, float],
    fed: list[str],
    limits: tuple[float, float],
) -> Linearisation:
    """Under the command that holds the room midway between the bounds of the excitation."""
    assert isinstance(emulator, Differentiable)
    clock, table, (low, high) = plant.site.clock, plant.site.experiment.identify, limits
    target, margin = (table.temp_min + table.temp_max) / 2, _MARGIN * (high - low)
    command, time = (3 * low + high) / 4, clock.begin

    def tangent_after(seconds: float) -> Tangent:
        nonlocal time
        values, steps = {**held, "command": command}, max(int(seconds // clock.coupling), 1)
        emulator.set(values)
        emulator.advance(time, clock.coupling, [[values[k] for k in emulator.inputs]] * steps)
        time += steps * clock.coupling
        return emulator.tangent(["command", *fed], ["temp_air"])

    def gain_of(linear: Linearisation) -> float:
        """Zero where the command's whole range would move the room by less than 0.1 K."""
        gain = float(linear.system.static_gains[0, 0])
        return gain if abs(gain) * (high - low) > 0.1 else 0.0

    emulator.initialise(time, held)
    tangent_after(0)  # an FMU without derivatives is refused before its long run
    for _ in range(_SETTLING_ROUNDS):
        linear = linear_of(tangent_after((clock.end - clock.begin - 2 * DAY) / _SETTLING_ROUNDS))
        gain = gain_of(linear)
        wanted = command + (target - linear.y0.item()) / gain if gain else (low + command) / 2
        command = float(np.clip(wanted, low + margin, high - margin))
    names, *parts = zip(*(tangent_after(DAY / _INSTANTS) for _ in range(_INSTANTS)), strict=True)
    linear = linear_of(Tangent(names[0], *(np.mean(part, axis=0) for part in parts)))
    if not gain_of(linear):
        raise WiringError(
            f"Around a command of {command:.3g}, its derivatives show no effect of it on temp_air."
        )
    return linear
