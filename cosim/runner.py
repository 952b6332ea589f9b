"""One run from start to finish: a simulation, and a controller to step it."""

import logging
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from controllers.base import Context, Controller
from controllers.efforts import SETPOINT_NOTE
from cosim import kinds
from cosim.errors import InputError
from cosim.experiment import plugins, reuse
from cosim.experiment.load import Source, load_experiment
from cosim.experiment.unused import unused_notes
from cosim.loop.loop import Progress, drive, setting_up
from cosim.loop.plant import Plant
from cosim.results.result import Result
from cosim.schema import Experiment
from cosim.simulation import Simulation

Factory = Callable[..., Controller]
log = logging.getLogger("cosim")


def run(
    experiment: Source,
    *,
    settings: Mapping[str, Any] | None = None,
    out: str | os.PathLike | None = None,
    controller: Factory | Controller | None = None,
    fresh: bool = False,
) -> Result:
    """Run one closed loop.

    Args:
        experiment: A TOML file, the name of a bundled example, or a dict of the same shape.
        settings: Values to override, by dotted key, each in its key's unit: {"period.days": 3}.
        out: The HDF5 file to write. Without it the result stays in memory.
        controller: In place of `controller.kind`: an object with a method `decide(observation)`;
            or a class or function that makes one from a `Context` and `controller.options`.
            `decide` returns a `Decision` or the commands by name: kW of heat on our houses.
        fresh: Reuse no model or tuning of an earlier run.

    Returns:
        The `Result`, with the run's KPIs and signals.

    Raises:
        InputError: The experiment was refused before its first step.
        RunError: The run stopped early; with `out`, its `path` holds what was simulated.

    Example:
        >>> import cosim
        >>> class Steady:
        ...     def decide(self, observation):
        ...         return {"command": 2.0}
        >>> day = {"period.days": 1, "period.warmup_days": 0, "emulator.kind": "linear"}
        >>> round(cosim.run("winter-week", settings=day, controller=Steady()).kpis["heat_kwh"])
        48
    """
    path = None if out is None else Path(out)
    if controller is None:
        return execute(load_experiment(experiment, settings), path, fresh=fresh)
    if "controller.kind" in (settings or {}):
        raise InputError("controller.kind and the argument `controller` are both given. Keep one.")
    named = controller if hasattr(controller, "__qualname__") else type(controller)
    kind = f"{named.__module__}:{named.__qualname__}"
    checked = load_experiment(experiment, {**(settings or {}), "controller.kind": kind})
    return execute(checked, path, factory=_factory_of(controller, checked), fresh=fresh)


def _factory_of(controller: Any, experiment: Experiment) -> Factory:
    if isinstance(controller, type) and controller.__init__ is object.__init__:  # type: ignore[misc]
        controller = controller()  # it has no use for a context
    if isinstance(controller, type) or not hasattr(controller, "decide"):
        if not callable(controller):
            raise InputError(
                f"controller: {controller!r} has no method `decide`, and cannot be called. Give a "
                'class or an object, or name a kind in settings={"controller.kind": ...}.'
            )
        plugins.require_options("controller", controller, experiment.controller)
        return controller
    if experiment.controller.options:
        raise InputError(
            "controller.options cannot reach an object that is already made. Give its class, or "
            'set "controller.options" to {}.'
        )
    return lambda context: controller


def execute(
    experiment: Experiment,
    path: Path | None,
    progress: Progress = lambda done, total: None,
    factory: Factory | None = None,
    *,
    fresh: bool = False,
) -> Result:
    with reuse.session(fresh).entered():
        result = simulate(experiment, path, progress, factory).result()
    if fallbacks := result.solver["fallbacks"]:
        log.warning("%d solves failed and fell back; /control/status says why.", fallbacks)
    return result


def simulate(
    experiment: Experiment, path: Path | None, progress: Progress, factory: Factory | None = None
) -> Simulation:
    """Return the simulation, done and closed."""
    prepare = "" if factory else kinds.controller(experiment.controller.kind).prepare
    factory = factory or plugins.find("controller", experiment.controller)
    with Simulation(experiment, out=path) as simulation, _noting_warnings(simulation._plant):
        require_fit(experiment.controller.kind, simulation._plant)
        if prepare:
            factory = plugins.imported(prepare)(simulation._plant)
        drive(simulation, _made(factory, simulation.context, experiment), progress)
    return simulation


@contextmanager
def _noting_warnings(plant: Plant) -> Iterator[None]:
    """A controller's warnings, as of a fallback, are kept in the result's notes."""
    handler, logger = logging.Handler(logging.WARNING), logging.getLogger("controllers")
    handler.emit = lambda record: plant.site.note("controller", [record.getMessage()])  # type: ignore[method-assign]
    # With no handler at all, Python shows warnings through this one.
    shown = [] if logger.hasHandlers() or not logging.lastResort else [logging.lastResort]
    earlier = logger.handlers
    logger.handlers = [*earlier, handler, *shown]
    try:
        yield
    finally:
        logger.handlers = earlier


def _made(factory: Factory, context: Context, experiment: Experiment) -> Controller:
    with setting_up():
        controller = factory(context, **experiment.controller.options)
    if not callable(getattr(controller, "decide", None)):
        raise InputError(
            f"controller.kind: {experiment.controller.kind} made {controller!r}, which has no "
            "method `decide`. It is called with a Context, and must return the controller."
        )
    return controller


def offers(plant: Plant) -> set[str]:
    """The names of a plant's commands, zone temperatures and forecasts."""
    layout = plant.layout
    names = {command.name for command in layout.commands} | {zone.temp for zone in layout.zones}
    if all(command.default is not None for command in layout.commands):
        names.add(kinds.OWN_CONTROL)
    return names | set(plant.forecaster(perfect=True).at(0))


def require_fit(kind: str, plant: Plant) -> None:
    """Refuse a built-in controller on a plant that lacks its signals, and note what it ignores."""
    row, site, offered = kinds.controller(kind), plant.site, offers(plant)
    if missing := [name for name in row.needs if name not in offered]:
        fitting = [name for name, r in kinds.CONTROLLERS.items() if offered.issuperset(r.needs)]
        raise InputError(
            f"controller.kind: {kind!r} cannot control the {site.experiment.emulator.kind!r} "
            f"emulator, which has no {' or '.join(missing)}. Choose from {', '.join(fitting)}; or "
            f"set emulator.kind to {row.made_for}."
        )
    hedges_outages = "outage_chance" in row.needs or kind not in kinds.CONTROLLERS
    if plant.layout.rooms and not (site.experiment.grid.outages or hedges_outages):
        site.notes += unused_notes(site.experiment, ["grid"], "without grid.outages")
    setpoints = [c.name for c in plant.layout.room_commands if c.kind == "setpoint"]
    if setpoints and row.plans and "command_max" in row.needs:
        site.note(setpoints[0], [SETPOINT_NOTE])
    site.notes += unused_notes(site.experiment, row.ignores, f'under the controller "{kind}"')
