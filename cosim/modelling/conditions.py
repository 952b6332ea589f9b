"""Between which temperatures, on which days and under which drivers a plant is excited."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from controllers.base import Command
from controllers.identification.excitation import Bounds
from cosim.clock import seconds_of, stamp_of
from cosim.errors import InputError
from cosim.inputs.series import DAY, YEAR
from cosim.loop.plant import Plant
from cosim.schema.model import IdentifyKeys

# Days need heating if on average they are this much colder than the middle of the bounds, in K.
HEATING_LIFT = 9.0


def drivers_of(plant: Plant) -> tuple[str, ...]:
    """What acts on the plant, and the signals of [known] whether they are wired to it or not."""
    known = (name for name in plant.site.experiment.known if name in plant.actual)
    return tuple(dict.fromkeys([*plant.layout.drivers, *known]))


def _only_cools(commands: Sequence[Command]) -> bool:
    return bool(commands) and all(c.cools or c.low < c.high <= 0 for c in commands)


def bounds_for(plant: Plant) -> tuple[dict[str, Bounds], list[str]]:
    """The temperatures in °C between which each room is excited, and notes.

    Unless the user gave them, they are shifted for a room whose comfort bound lies outside them.
    """
    keys, usual = plant.site.experiment.identify, IdentifyKeys()
    low, high = keys.temp_min, keys.temp_max
    bounds, notes = dict.fromkeys((zone.name for zone in plant.layout.rooms), (low, high)), []
    if (low, high) != (usual.temp_min, usual.temp_max):
        return bounds, []
    for zone in plant.layout.rooms:
        # The bounds while the room is in use
        coldest = float(np.quantile(plant.actual[zone.low].series.values, 0.9))
        warmest = float(np.quantile(plant.actual[zone.high].series.values, 0.1))
        cooled = _only_cools([c for c in plant.layout.room_commands if zone.name in c.heats])
        kept, reach = warmest if cooled else coldest, (high - low) / 2
        if low <= kept <= high:
            continue
        # On its free side, the weather or a neighbour may take it as far as its comfort allows.
        if cooled:
            moved = min(kept - reach, max(coldest, low)), kept + reach
        else:
            moved = kept - reach, max(kept + reach, min(warmest, high))
        bounds[zone.name] = moved
        notes.append(
            f"{zone.temp} is kept near {kept:g} °C, so it is excited from {moved[0]:g} to "
            f"{moved[1]:g} °C"
        )
    return bounds, notes


def _ill_suited(plant: Plant, outdoors: np.ndarray, indoors: float) -> np.ndarray:
    """By how many K mean outdoor temperatures are too mild for the commands to have work to do."""
    commands = plant.layout.room_commands
    if _only_cools(commands):
        return np.maximum(indoors - outdoors, 0)
    if any(command.cools or (command.kind == "heat" and command.low < 0) for command in commands):
        return np.zeros(len(outdoors))
    return np.maximum(outdoors - (indoors - HEATING_LIFT), 0)


def days_for(plant: Plant, bounds: Mapping[str, Bounds]) -> tuple[float, int, list[str]]:
    """The latest days before the run that need heating, or cooling, counting round the year.

    Returns their start in seconds, their number, and notes. They lie within one year, since not
    every FMU takes a time before or after it.
    """
    table, clock = plant.site.experiment.identify, plant.site.clock
    if "temp_outdoor" not in plant.layout.drivers:
        raise InputError("A model needs the outdoor temperature. Name a file in weather.file.")
    limited = [s for name in drivers_of(plant) if not (s := plant.actual[name].series).periodic]
    first = math.ceil(max([0, *(series.start for series in limited)]) / DAY)
    last = math.floor(min([YEAR, *(series.end for series in limited)]) / DAY)
    days, notes = min(table.days, last - first), []
    if days < 4:
        raise InputError(
            f"The weather is too short to identify a model on: {max(days, 0)} whole days, of the 4 "
            "needed. Give a longer weather.file, or a model file as model.source."
        )
    if days < table.days:
        notes.append(f"identify.days: the weather allows only {days} days")
    starts = DAY * np.arange(first, last - days + 1)
    if table.start is not None:
        starts = np.array([_chosen(table.start, starts if limited else None)])

    outdoor = plant.actual["temp_outdoor"].series
    means = np.array([outdoor.means(start, days * DAY, 1)[0] for start in starts])
    too_mild = _ill_suited(plant, means, float(np.mean(list(bounds.values()))))
    middles = starts[:, None] + DAY * (np.arange(days) + 0.5)
    shared = np.sum((middles - clock.start) % YEAR < clock.end - clock.start, axis=1)
    before = (clock.begin - starts - days * DAY) % YEAR
    best = np.lexsort((before, shared, too_mild))[0]
    if shared[best]:
        notes.append(f"the model was identified on {shared[best]} days that are also in the run")
    return float(starts[best]), days, notes


def _chosen(stamp: str, possible: np.ndarray | None) -> float:
    try:
        start = seconds_of(stamp)
    except ValueError:
        raise InputError(f'identify.start should be "MM-DD", not {stamp!r}.') from None
    if possible is not None and not possible[0] <= start <= possible[-1]:
        raise InputError(
            f"identify.start: the weather allows {stamp_of(possible[0])} to "
            f"{stamp_of(possible[-1])}. Choose between them, or lower identify.days."
        )
    return start
