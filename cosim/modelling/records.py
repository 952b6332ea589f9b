"""Records of a house, from a run."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from controllers.identification.record import Input, Record, step_means
from cosim import kinds
from cosim.dwellings.house import GROUND_TEMPERATURE
from cosim.errors import InputError
from cosim.inputs.boundary import SURFACES, Signal
from cosim.inputs.series import HOUR, constant
from cosim.modelling import binding
from cosim.results.result import Result
from cosim.schema.model import IdentifyKeys

# Besides the outdoor temperature, these enter a model wherever the data have them.
USUAL_DRIVERS = ("temp_ground", *(f"irradiance_{surface}" for surface in SURFACES), "gains")


def inputs_of(zones: Mapping[str, Sequence[str]], units: Mapping[str, str]) -> tuple[Input, ...]:
    """Given the inputs of each zone by name, as `identify.zones` has them."""
    names = dict.fromkeys(name for inputs in zones.values() for name in inputs)
    return tuple(
        Input(name, units[name], tuple(temp for temp in zones if name in zones[temp]))
        for name in names
    )


def resample(
    columns: Mapping[str, np.ndarray],
    seconds: float,
    step: float,
    temps: Sequence[str],
    inputs: tuple[Input, ...],
) -> Record:
    """Rows `seconds` apart as steps of `step` seconds, which must be a whole number of them.

    Temperatures are instants, and all else is a mean from its stamp on. A step's mean needs more
    than half of its rows.
    """
    each = round(step / seconds)
    if each < 1 or abs(each * seconds - step) > 1e-6 * step:
        raise InputError(
            f"identify.step_minutes: {step / 60:g} is no whole number of the data's steps "
            f"({seconds / 60:g} min). Choose a multiple of that."
        )
    signals = {}
    for name, values in columns.items():
        if name.startswith("temp_"):
            values = step_means(values)
        rows = np.r_[values, np.full(-len(values) % each, np.nan)].reshape(-1, each)
        count = np.sum(~np.isnan(rows), axis=1)
        signals[name] = np.nansum(rows, axis=1) / np.where(2 * count > each, count, np.nan)
    signals = {name: values for name, values in signals.items() if name not in temps}
    return Record(step / HOUR, {name: columns[name][::each] for name in temps}, signals, inputs)


def default_step(seconds: float) -> float:
    """The step of a fit in seconds: about an hour, unless the data's own is 30 minutes or more.

    On finer steps a fit would favour the next minutes, where a controller needs the next hours.
    """
    return seconds if seconds >= HOUR / 2 else seconds * round(HOUR / seconds)


def whole_run(result: Result) -> pd.DataFrame:
    """The signals of the warm-up and the period."""
    if len(result.warmup) + len(result.signals) < 2:
        raise InputError(f"{result.path or 'The run'} is too short: it stopped at its start.")
    return pd.concat([part for part in (result.warmup, result.signals) if len(part)])


def of_run(
    result: Result,
    step: float | None,
    temps: Sequence[str],
    inputs: tuple[Input, ...],
    drivers: Sequence[str],
    actual: Mapping[str, Signal],
) -> Record:
    """A run from the start of its warm-up. What it does not store comes from `actual`."""
    signals = whole_run(result)
    columns, (start, second) = {}, signals.index[:2]
    for name in (*temps, *(given.name for given in inputs), *drivers):
        if name in signals:
            columns[name] = signals[name].to_numpy()
        elif name in actual:
            columns[name] = actual[name].series.at(signals.index.to_numpy())
        else:
            raise InputError(
                f"{result.path or 'The run'} has no signal {name}, which the model needs. "
                f"It has {', '.join(signals)}."
            )
    return resample(columns, second - start, step or default_step(second - start), temps, inputs)


def of_stored_run(result: Result, table: IdentifyKeys) -> Record:
    """With the usual drivers that the run holds. It needs none of the experiment's files."""
    if table.zones:
        temps, inputs = list(table.zones), inputs_of(table.zones, defaultdict(str, result.units))
    else:
        temps = [zone.temp for zone in result.layout.rooms]
        inputs = binding.inputs_for(result.layout, result.units, table.input)
    if not inputs:
        raise InputError(
            f"{result.path or 'The run'} has no room with a command that heats or cools it. Give "
            "a run of a heated house."
        )
    further = (*USUAL_DRIVERS, *result.layout.drivers, *result.experiment.get("known", ()))
    drivers = ["temp_outdoor", *(name for name in further if name in result.units)]
    actual = {}
    if kinds.emulator(result.experiment["emulator"]["kind"]).sampled:
        actual["temp_ground"] = Signal(constant(GROUND_TEMPERATURE), "degC")
    step = table.step_minutes and 60 * table.step_minutes
    return of_run(result, step, temps, inputs, [*drivers, *actual], actual)
