"""Running a plant under a trial controller, and keeping what came of many such runs."""

import json
import logging
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any, NoReturn

from controllers.base import Context, Controller
from cosim.experiment.identity import identity
from cosim.loop.loop import Loop, drive, setting_up
from cosim.loop.plant import Plant, context_of
from cosim.results.result import Result
from cosim.schema import Experiment
from fmus.cache import folder as fmu_cache

log = logging.getLogger("cosim")


def trial(plant: Plant, make: Callable[[Context], Controller]) -> Result:
    """One run in memory, with forecasts that are right and no model."""

    def no_model() -> NoReturn:
        raise AssertionError("a trial needs no model")

    with Loop(plant, perfect=True) as loop:
        with setting_up():
            controller = make(context_of(plant, no_model))
        drive(loop, controller)
        return loop.result()


def remembered(experiments: list[Experiment], find: Callable[[], Any]) -> Any:
    """What `find` gives, which must be JSON. It is found once for the same experiments and code."""
    from filelock import FileLock

    entry = fmu_cache().parent / "rehearsals" / f"{'-'.join(map(identity, experiments))}.json"
    with ExitStack() as stack:
        # The lock only saves work. If the cache cannot be written, saving says so.
        with suppress(OSError):
            entry.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(entry.with_suffix(".lock")))
        with suppress(OSError, ValueError):
            return json.loads(entry.read_text("utf-8"))
        found = find()
        try:
            entry.write_text(json.dumps(found), "utf-8")  # half a file is no JSON, and is redone
        except OSError as error:
            log.warning("The result of the trials cannot be kept in %s: %s.", entry.parent, error)
        return found
