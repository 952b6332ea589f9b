"""One run from start to finish: check, assemble, simulate, score and store."""

import io
import logging
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from threadpoolctl import threadpool_limits

from controllers.base import Context
from controllers.mpc.problem import SolverUnavailable
from cosim.clock import stamp_of
from cosim.errors import InputError, RunError, describe
from cosim.experiment import plugins
from cosim.experiment.load import Source, load_experiment
from cosim.inputs.series import HOUR
from cosim.loop.simulation import CommandError, Loop, Master
from cosim.plants.house import in_standard_units
from cosim.results import kpis
from cosim.results.result import Result, read_arrays
from cosim.results.store import Writer
from cosim.scenario import Scenario, scenario_of
from cosim.schema import Experiment
from emulators.base import EmulatorError, WiringError
from fmus import BuildError

Progress = Callable[[int, int], None]
log = logging.getLogger("cosim")


def run(
    experiment: Source,
    *,
    settings: Mapping[str, Any] | None = None,
    out: str | os.PathLike | None = None,
) -> Result:
    """Run one closed loop.

    Args:
        experiment: A TOML file, the name of a bundled example, or a dict of the same shape.
        settings: Values to override, by dotted key: {"controller.kind": "dmpc"}.
        out: The HDF5 file to write. Without it the result stays in memory.

    Raises:
        InputError: The experiment was refused before its first step.
        RunError: The run stopped early; with `out`, its `path` holds what was simulated.
    """
    return execute(load_experiment(experiment, settings), None if out is None else Path(out))


@contextmanager
def assembled(scenario: Scenario) -> Iterator[Loop]:
    """The loop, ready to start. All that can be refused before the first step is refused here."""
    experiment, clock = scenario.experiment, scenario.clock
    make_controller = plugins.find("controller", experiment.controller)
    make_emulator = plugins.find("emulator", experiment.emulator)
    with ExitStack() as stack:
        # Threads only slow matrices this small, and their number would change the rounding.
        stack.enter_context(threadpool_limits(1))
        try:
            forecaster = scenario.forecaster()
            context = Context(
                step_hours=clock.control / HOUR,
                horizon=experiment.horizon,
                command_range=scenario.command_range,
                settings=experiment.controller.model_dump(),
                model=scenario.model,
                ratings=scenario.ratings(),
            )
            controller = make_controller(context, **experiment.controller.options)
            emulator = make_emulator(scenario, **experiment.emulator.options)
            emulator = stack.enter_context(in_standard_units(emulator, scenario))
        except SolverUnavailable as error:
            raise InputError(f"controller.solver: {error}") from None
        except (WiringError, BuildError) as error:
            raise InputError(str(error)) from None
        except (InputError, RunError):
            raise
        except Exception as error:  # a plug-in can raise anything
            raise RunError(f"The run could not be set up: {describe(error)}") from error
        yield Loop(clock, emulator, controller, scenario.actual, forecaster)


def execute(
    experiment: Experiment, path: Path | None, progress: Progress = lambda done, total: None
) -> Result:
    result = Result(simulate(experiment, path, progress))
    if fallbacks := result.solver["fallbacks"]:
        log.warning("%d solves failed and fell back; /control/status says why.", fallbacks)
    return result


def simulate(experiment: Experiment, path: Path | None, progress: Progress) -> Path | io.BytesIO:
    """Return where the complete result is."""
    if path and _holds_something_else(path):
        raise InputError(f"{path} exists and is no result to replace. Choose another --out.")
    scenario = scenario_of(experiment)
    with assembled(scenario) as loop:
        attributes = {
            "experiment": experiment.stored(),
            "seed": experiment.seed,
            "fmu_sha256": loop.emulator.fingerprints(),
            "facts": scenario.facts(),
            "notes": scenario.notes,
        }
        writer = Writer(path, attributes, plans=experiment.output.plans)
        master = Master(loop, writer.write, progress)
        try:
            master.run()
        except BaseException as error:
            when = f"{stamp_of(master.time)} (t = {master.time:.0f} s)"
            message = f"The run stopped at {when}: {_reason(error)}"
            kept = _finish(writer, scenario, message)
            message += f"\nWhat it simulated is in {kept}, marked as partial." if kept else ""
            if isinstance(error, Exception):
                raise RunError(message, kept) from error
            error.add_note(message)
            error.path = kept  # type: ignore[attr-defined]
            raise
        _finish(writer, scenario)
    return writer.location


def _holds_something_else(path: Path) -> bool:
    """A folder, or a file such as the experiment itself, named by a slip of the hand."""
    if not os.path.isfile(path):
        return os.path.exists(path)
    return (
        path.suffix not in (".h5", ".hdf5") and path.stat().st_size > 0 and not h5py.is_hdf5(path)
    )


def _reason(error: BaseException) -> str:
    if isinstance(error, EmulatorError | CommandError):
        return str(error)
    return describe(error) if isinstance(error, Exception) else "it was interrupted."


def _finish(writer: Writer, scenario: Scenario, failure: str = "") -> Path | None:
    writer.level()
    file, scores = writer.file, {}
    if len(file["time"]):
        signals = read_arrays(file["signals"])
        scores = scenario.kpis(file["time"][:], signals)
    parts = [file[name] for name in ("warmup/control", "control") if f"{name}/solve_ms" in file]
    status = [text for part in parts for text in part["status"].asstr()[:]]
    times = np.concatenate([[], *(part["setup_ms"][:] + part["solve_ms"][:] for part in parts)])
    writer.annotate({"kpis": scores, "solver": kpis.solver_summary(status, times)})
    return writer.close(failure)
