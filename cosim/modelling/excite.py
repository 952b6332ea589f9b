"""Runs that probe an experiment's emulator."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from controllers.identification.excitation import Bounds, Exciter
from controllers.identification.record import Input, Record
from cosim import plants
from cosim.clock import stamp_of
from cosim.experiment.load import load_experiment
from cosim.inputs.series import DAY, HOUR
from cosim.loop.loop import Loop
from cosim.loop.plant import Plant, require_rooms
from cosim.modelling import binding, conditions, records
from cosim.results.result import Result
from cosim.schema import Experiment

# An excitation starts again, this often at most, while its first day finds a command too strong.
RESTARTS = 5
# A fit is warned of if a room spent this share of the time this many K beyond its bounds.
ASTRAY_SHARE, ASTRAY_K = 0.05, 2.0


def excitation(plant: Plant) -> tuple[Experiment, list[str]]:
    """The experiment that excites the plant's emulator, and notes.

    Keys that cannot change that run are set to their defaults, so that all the controllers of a
    sweep share one identified model.
    """
    require_rooms(plant, "identifying a model")
    experiment, rooms = plant.site.experiment, plant.layout.rooms
    bounds, moved = conditions.bounds_for(plant)
    start, days, notes = conditions.days_for(plant, bounds)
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
        conditions.drivers_of(plant) if drivers is None else drivers,
        plant.actual,
    )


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
    start, _, _ = conditions.days_for(plant, conditions.bounds_for(plant)[0])
    return {"identify.start": stamp_of(start)}


def label(experiment: Experiment) -> str:
    return f"the emulator, excited from {experiment.period.start[:5]}"
