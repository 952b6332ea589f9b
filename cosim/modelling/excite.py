"""Runs that probe an experiment's emulator."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NoReturn

import numpy as np

from controllers.identification.record import Record
from cosim import plants
from cosim.clock import seconds_of, stamp_of
from cosim.errors import InputError
from cosim.experiment import plugins
from cosim.experiment.load import load_experiment
from cosim.inputs.series import DAY, HOUR, YEAR
from cosim.loop.loop import Loop, drive, setting_up
from cosim.loop.plant import Plant, commands_heat, context_of, require_one_zone
from cosim.modelling import records
from cosim.results.result import Result
from cosim.schema import Experiment

# Days need heating if on average they are this much colder than the middle of the bounds, in K.
HEATING_LIFT = 9.0


def excitation(plant: Plant) -> tuple[Experiment, list[str]]:
    """The experiment that excites the emulator, and notes.

    Keys that cannot change its course are at their defaults, so that it is the same for all the
    controllers of a sweep.
    """
    require_one_zone(plant, "identifying a model")
    experiment, table = plant.site.experiment, plant.site.experiment.identify
    start, days, notes = _period(plant)
    coupling = experiment.emulator.coupling_seconds
    minutes = (
        table.step_minutes or (plant.site.clock.control if HOUR % (coupling or 1) else HOUR) / 60
    )
    period = {"start": stamp_of(start), "days": days}
    options = {"temp_min": table.temp_min, "temp_max": table.temp_max, "seed": experiment.seed}
    comfort = {"min": (table.temp_min + table.temp_max) / 2, "max": table.temp_max}
    return probing(experiment, "Exciter", options, minutes, period, comfort=comfort), notes


def probing(
    experiment: Experiment,
    controller: str,
    options: dict[str, Any],
    minutes: float,
    period: dict[str, Any],
    **tables: dict[str, Any],
) -> Experiment:
    """The experiment's emulator under a controller of `controllers.identification.excitation`."""
    tables |= {
        "period": period | {"warmup_days": 0},
        "controller": {
            "kind": f"controllers.identification.excitation:{controller}",
            "options": options,
            "step_minutes": minutes,
            "horizon_hours": minutes / 60,
        },
        "output": {"plans": False},
        **{name: {} for name in ("forecast", "price", "model", "grid")},
    }
    return load_experiment(experiment.model_dump() | tables)


def probed(plant: Plant) -> Result:
    """The run of the plant of an experiment that `probing` gave."""

    def no_model() -> NoReturn:
        raise AssertionError("a probe runs before there is a model")

    keys = plant.site.experiment.controller
    with Loop(plant) as loop:
        with setting_up():
            probe = plugins.find("controller", keys)(context_of(plant, no_model), **keys.options)
        drive(loop, probe)
        return loop.result()


def excite(experiment: Experiment, signals: Sequence[str] = ()) -> Record:
    """Run an experiment that `excitation` gave. `signals` replace the usual input and drivers."""
    plant = plants.make(experiment)
    result = probed(plant)
    by_heat = commands_heat(plant.layout) and "heat" in result.units
    input_name = experiment.identify.input or ("heat" if by_heat else "command")
    names = signals or (input_name, *plant.layout.drivers)
    return records.of_run(result, plant.site.clock.control, names, plant.actual)


def pinned(experiment: Experiment, period: Mapping[str, Any]) -> dict[str, str]:
    """Settings that give runs of other periods the model of the one in the settings `period`."""
    if experiment.model.source not in ("identify", "linearise") or experiment.identify.start:
        return {}
    start, _, _ = _period(plants.make(load_experiment(experiment, period)))
    return {"identify.start": stamp_of(start)}


def label(experiment: Experiment) -> str:
    return f"the emulator, excited from {experiment.period.start[:5]}"


def _period(plant: Plant) -> tuple[float, int, list[str]]:
    """The latest days before the run that need heating, counting round the year.

    They lie within one year, since not every FMU takes a time before or after it.
    """
    table, clock = plant.site.experiment.identify, plant.site.clock
    if "temp_outdoor" not in plant.layout.drivers:
        raise InputError("A model needs the outdoor temperature. Name a file in weather.file.")
    limited = [s for name in plant.layout.drivers if not (s := plant.actual[name].series).periodic]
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
    too_warm = np.maximum(means - ((table.temp_min + table.temp_max) / 2 - HEATING_LIFT), 0)
    middles = starts[:, None] + DAY * (np.arange(days) + 0.5)
    shared = np.sum((middles - clock.start) % YEAR < clock.end - clock.start, axis=1)
    before = (clock.begin - starts - days * DAY) % YEAR
    best = np.lexsort((before, shared, too_warm))[0]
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
