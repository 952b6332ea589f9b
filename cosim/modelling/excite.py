"""Runs that probe an experiment's emulator."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from controllers.base import Command
from controllers.identification.excitation import Bounds, Exciter
from controllers.identification.record import Input, Record
from cosim import plants
from cosim.clock import seconds_of, stamp_of
from cosim.errors import InputError
from cosim.experiment.load import load_experiment
from cosim.inputs.series import DAY, HOUR, YEAR
from cosim.loop.loop import Loop
from cosim.loop.plant import Plant, require_rooms
from cosim.modelling import binding, records
from cosim.results.result import Result
from cosim.schema import Experiment
from cosim.schema.model import IdentifyKeys

# Days need heating if on average they are this much colder than the middle of the bounds, in K.
HEATING_LIFT = 9.0
# An excitation starts again, this often at most, while its first day finds a command too strong.
RESTARTS = 5
# A fit is warned of if a room spent this share of the time this many K beyond its bounds.
ASTRAY_SHARE, ASTRAY_K = 0.05, 2.0


def excitation(plant: Plant) -> tuple[Experiment, list[str]]:
    """The experiment that excites the emulator, and notes.

    Keys that cannot change its course are at their defaults, so that it is the same for all the
    controllers of a sweep.
    """
    require_rooms(plant, "identifying a model")
    experiment, rooms = plant.site.experiment, plant.layout.rooms
    bounds, moved = _bounds(plant)
    start, days, notes = _period(plant, bounds)
    coupling = experiment.emulator.coupling_seconds
    usual = plant.site.clock.control if HOUR % (coupling or 1) else HOUR
    tables = {}
    if experiment.sampled:
        # Our houses start where their comfort bounds put them.
        low, high = bounds[rooms[0].name]
        others = (float(plant.actual[zone.low].series.values.max()) for zone in rooms[1:])
        tables["comfort"] = {"min": (low + high) / 2, "max": max([high, *others])}
    minutes = experiment.identify.step_minutes or usual / 60
    period = {"start": stamp_of(start), "days": days}
    return probing(experiment, minutes, period, bounds, **tables), [*moved, *notes]


def probing(
    experiment: Experiment,
    minutes: float,
    period: dict[str, Any],
    bounds: Mapping[str, Bounds] | None = None,
    **tables: dict[str, Any],
) -> Experiment:
    """The experiment's emulator over another period, for this module to step."""
    tables |= {
        "period": period | {"warmup_days": 0},
        "controller": {
            "kind": f"{Exciter.__module__}:{Exciter.__name__}",
            "options": {zone: list(limits) for zone, limits in (bounds or {}).items()},
            "step_minutes": minutes,
            "horizon_hours": minutes / 60,
        },
        "output": {"plans": False},
        **{name: {} for name in ("forecast", "price", "model", "grid")},
    }
    return load_experiment(experiment.model_dump() | tables)


def bounds_of(probe: Experiment) -> dict[str, Bounds]:
    """In °C, by the name of each room."""
    return {zone: (low, high) for zone, (low, high) in probe.controller.options.items()}


def held(plant: Plant, commands: Mapping[str, float]) -> Result:
    """The run of a plant under the same commands throughout."""
    with Loop(plant) as loop, threadpool_limits(1):
        loop.reset()
        while not loop.done:
            loop.step(commands)
        return loop.result()


def excite(
    probe: Experiment, inputs: Sequence[Input] = (), drivers: Sequence[str] | None = None
) -> Record:
    """Run an experiment that `excitation` gave. `inputs` and `drivers` replace the usual ones."""
    plant = plants.make(probe)
    result, layout = _excited(plant), plant.layout
    return records.of_run(
        result,
        plant.site.clock.control,
        [zone.temp for zone in layout.rooms],
        tuple(inputs) or binding.inputs_for(layout, result.units, probe.identify.input),
        drivers_of(plant) if drivers is None else drivers,
        plant.actual,
    )


def drivers_of(plant: Plant) -> tuple[str, ...]:
    """What acts on the plant, and the signals of [known] whether they are wired to it or not."""
    known = (name for name in plant.site.experiment.known if name in plant.actual)
    return tuple(dict.fromkeys([*plant.layout.drivers, *known]))


def _excited(plant: Plant) -> Result:
    probe, clock = plant.site.experiment, plant.site.clock
    exciter = Exciter(plant.layout, clock.control / HOUR, bounds_of(probe), probe.seed)
    restarts = 0
    with Loop(plant) as loop, threadpool_limits(1):
        seen = loop.reset()
        while not loop.done:
            if seen.time == clock.begin + DAY and exciter.narrowed and restarts < RESTARTS:
                exciter.begin_again()
                seen, restarts = loop.reset(), restarts + 1
            seen = loop.step(exciter.decide(seen))
        return loop.result()


def astray(probe: Experiment, record: Record) -> list[str]:
    """A warning for each room that the excitation could not keep near its bounds."""
    found = []
    for (temp, air), (low, high) in zip(
        record.temps.items(), bounds_of(probe).values(), strict=True
    ):
        if np.mean((air < low - ASTRAY_K) | (air > high + ASTRAY_K)) > ASTRAY_SHARE:
            found.append(
                f"The excitation could not keep {temp} within {low:g} to {high:g} °C: it went from "
                f"{air.min():.1f} to {air.max():.1f} °C, so the model may not hold where the plant "
                "will run. Choose other weather by identify.start, or for a light room a shorter "
                "identify.step_minutes."
            )
    return found


def pinned(experiment: Experiment, period: Mapping[str, Any]) -> dict[str, str]:
    """Settings that give runs of other periods the model of the one in the settings `period`."""
    if experiment.model.source not in ("identify", "linearise") or experiment.identify.start:
        return {}
    plant = plants.make(load_experiment(experiment, period))
    start, _, _ = _period(plant, _bounds(plant)[0])
    return {"identify.start": stamp_of(start)}


def label(experiment: Experiment) -> str:
    return f"the emulator, excited from {experiment.period.start[:5]}"


def _only_cools(commands: Sequence[Command]) -> bool:
    return bool(commands) and all(c.cools or c.low < c.high <= 0 for c in commands)


def _bounds(plant: Plant) -> tuple[dict[str, Bounds], list[str]]:
    """Of each room. Unless they are given, they move to a room that is kept outside them."""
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


def _period(plant: Plant, bounds: Mapping[str, Bounds]) -> tuple[float, int, list[str]]:
    """The latest days before the run that need heating, or cooling, counting round the year.

    They lie within one year, since not every FMU takes a time before or after it.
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
