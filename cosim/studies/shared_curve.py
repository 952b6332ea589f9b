"""One tuned heating curve for all the heat pumps that are tried in a house."""

from collections.abc import Mapping
from typing import Any

from cosim import plants
from cosim.experiment.load import load_experiment
from cosim.rehearsal.curve import tuned_settings
from cosim.schema import Experiment
from cosim.studies.strategies import Strategy

# What heat pumps are sold with, and so what any other controller is held against.
FLOW_CURVE = "flow-curve"
# These follow from the house and its emitter. Each case still tunes its offset and its least load.
_OF_THE_HOUSE = (
    "design_flow",
    "room_gain",
    "adapt_hours",
    "setback_k",
    "preheat_hours",
    "response",
)


def settings_of(
    strategy: Strategy, experiment: Experiment, reference: Mapping[str, Any]
) -> dict[str, Any]:
    """A strategy's settings. A curve is tuned with the heat pump of the settings `reference`."""
    if strategy.controller != FLOW_CURVE:
        return strategy.settings
    tuned = tuned_settings(
        plants.make(load_experiment(experiment, strategy.settings | dict(reference)))
    )
    shared = {f"controller.curve.{name}": getattr(tuned, name) for name in _OF_THE_HOUSE if tuned}
    return strategy.settings | shared
