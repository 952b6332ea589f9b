"""Running a plant under a trial controller."""

from collections.abc import Callable
from typing import NoReturn

from controllers.base import Context, Controller
from cosim.loop.loop import Loop, drive, setting_up
from cosim.loop.plant import Plant, context_of
from cosim.results.result import Result


def trial(plant: Plant, make: Callable[[Context], Controller]) -> Result:
    """One run in memory, with forecasts that are right and no model."""

    def no_model() -> NoReturn:
        raise AssertionError("a trial needs no model")

    with Loop(plant, perfect=True) as loop:
        with setting_up():
            controller = make(context_of(plant, no_model))
        drive(loop, controller)
        return loop.result()
