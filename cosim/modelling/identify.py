"""Identifying a model, and saying what came of it."""

from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from controllers.identification import black_box
from controllers.identification import selection as identification
from controllers.identification.grey_box import Fit
from controllers.identification.prediction import BY_STEP, rms
from controllers.identification.record import DataError, Record
from controllers.identification.selection import Identification
from controllers.models.continuous import ContinuousModel
from controllers.models.reduction import System
from cosim.errors import InputError
from cosim.modelling import excite
from cosim.modelling.operating_point import LinearEmulator, linear_emulator
from cosim.schema import Experiment
from cosim.schema.model import IdentifyKeys

SEPARATED = "two-scale-separated"
_OTHERWISE = 'Set identify.method = "two-scale-global" instead.'
# "ARX" alone is the baseline, which predicts from the last measurements without a filter.
_LABELS = {
    "grey-box": "RC",
    "arx": "Filtered ARX",
    "two-scale-global": "Global two-time-scale",
    SEPARATED: "Separated two-time-scale",
}


def of_emulator(probe: Experiment) -> Identification:
    """From a run of an experiment that `excite.excitation` gave."""
    table, source = probe.identify, excite.label(probe)
    if table.method != SEPARATED:
        return identified(excite.excite(probe), table, source)
    with threadpool_limits(1):
        simulator = linear_emulator(probe, f'identify.method = "{SEPARATED}"', _OTHERWISE)
    if table.input not in (None, simulator.signals[0]):
        raise InputError(
            f'identify.input: "{SEPARATED}" fits this emulator from {simulator.signals[0]}. '
            f"Leave the key out. {_OTHERWISE}"
        )
    return identified(excite.excite(probe, simulator.signals), table, source, simulator)


def identified(
    record: Record, table: IdentifyKeys, source: str, simulator: LinearEmulator | None = None
) -> Identification:
    judging = table.held_out, table.max_gap_hours
    orders = [table.order] if table.order else identification.ORDERS
    methods: dict[str, dict[int, Any]] = {
        "arx": {order: partial(black_box.arx, order=order) for order in orders},
        "two-scale-global": {2: _global},
        SEPARATED: {2: partial(_separated, simulator)},
    }
    try:
        with threadpool_limits(1):
            if table.method not in methods:
                return identification.identify(record, table.order, *judging)
            label = _LABELS[table.method]
            return identification.identify_by(methods[table.method], label, record, *judging)
    except DataError as error:
        raise InputError(f"{source}: {error}.") from None


def _global(record: Record) -> black_box.Difference:
    from controllers.identification import two_scale

    return two_scale.fit_global(record)


def _separated(simulator: LinearEmulator | None, record: Record) -> black_box.Difference:
    from controllers.identification import two_scale

    if simulator is None:
        raise InputError(
            f'identify.method = "{SEPARATED}" needs each input\'s own response, which only a '
            "simulator gives and no record holds. Give an experiment as the source, or "
            'set identify.method = "two-scale-global".'
        )
    columns = [simulator.signals.index(name) for name in (*record.input_names, *record.drivers)]
    system = simulator.system._replace(B=simulator.system.B[:, columns])
    responses = two_scale.own_responses(system, record)
    return two_scale.fit_separated(record, responses, simulator.offset)


def dynamics(model: ContinuousModel) -> dict[str, Any]:
    """Static gains are in K for each unit of a signal."""
    system = System(model.A, np.c_[model.B, model.E], model.C, np.zeros((1, 1)))
    gains = system.static_gains[0]
    return {
        "time_constants_h": system.time_constants[::-1],
        "static_gains": dict(
            zip((*model.inputs, *model.disturbances), gains.tolist(), strict=True)
        ),
    }


def describe(found: Identification, method: str, source: str) -> dict[str, Any]:
    """For the model's file and the command's JSON."""
    record = found.record
    held_out = {}
    for name in found.predictions:
        by_step = rms(found.errors(name), BY_STEP)
        held_out[name] = {
            "one_step": by_step[0],
            "24_h": by_step[-1],
            "up_to_24_h": rms(found.errors(name), None),
        }
    return {
        "source": source,
        "method": method,
        "order": found.order,
        "input": ", ".join(record.input_names),
        "days": len(record) * record.step_hours / 24,
        "held_out_days": (len(record) - found.split) * record.step_hours / 24,
        "step_minutes": 60 * record.step_hours,
        "temp_air_range": [np.nanmin(record.air), np.nanmax(record.air)],
        **dynamics(found.model),
        "held_out_rmse_k": held_out,
        "warnings": found.warnings,
        "parameters": _parameters(found.fit.zones["temp_air"]) if found.fit else {},
        "covariance": found.fit.zones["temp_air"].covariance if found.fit else [],
    }


def _parameters(fit: Fit) -> dict[str, dict[str, Any]]:
    (low, high), loose = fit.interval(), identification.loose(fit)
    return {
        name: {
            "value": value,
            "low": low[name],
            "high": high[name],
            "unit": fit.network.priors[name].unit,
            "loose": name in loose,
        }
        for name, value in fit.values.items()
    }


def verdict(about: dict[str, Any]) -> str:
    """One sentence on what `describe` gave."""
    label = _LABELS[about["method"]]
    errors = about["held_out_rmse_k"][identification.name_of(label, about["order"])]
    return (
        f"{label} model of order {about['order']} from {about['input']}, fitted to "
        f"{about['days']:.3g} days of {about['source']}; held-out error up to 24 h ahead "
        f"{errors['up_to_24_h']:.2f} K"
    )
