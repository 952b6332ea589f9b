"""Identifying a model, and saying what came of it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from threadpoolctl import threadpool_limits

from controllers.identification import black_box, selection
from controllers.identification.grey_box import HouseFit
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
    table, source, simulator = probe.identify, excite.label(probe), None
    if table.method.startswith("two-scale") and len(excite.bounds_of(probe)) > 1:
        raise InputError(f"identify.method: {black_box.ONE_ZONE_ONLY}.")
    if table.method == SEPARATED:
        with threadpool_limits(1):
            simulator = linear_emulator(probe, f'identify.method = "{SEPARATED}"', _OTHERWISE)
        if table.input and not simulator.signals[0].startswith(table.input):
            raise InputError(
                f'identify.input: "{SEPARATED}" fits this emulator from {simulator.signals[0]}. '
                f"Leave the key out. {_OTHERWISE}"
            )
        record = excite.excite(probe, simulator.inputs, simulator.drivers)
    else:
        record = excite.excite(probe)
    found = identified(record, table, source, simulator)
    return replace(found, warnings=[*excite.astray(probe, record), *found.warnings])


def identified(
    record: Record, table: IdentifyKeys, source: str, simulator: LinearEmulator | None = None
) -> Identification:
    judging = table.held_out, table.max_gap_hours
    orders = [table.order] if table.order else selection.ORDERS
    methods: dict[str, dict[int, Any]] = {
        "arx": {order: partial(black_box.arx, order=order) for order in orders},
        "two-scale-global": {2: _global},
        SEPARATED: {2: partial(_separated, simulator)},
    }
    try:
        with threadpool_limits(1):
            if table.method not in methods:
                return selection.identify(record, table.order, *judging)
            label = _LABELS[table.method]
            return selection.identify_by(methods[table.method], label, record, *judging)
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
    return two_scale.fit_separated(record, responses, simulator.offset.item())


def dynamics(model: ContinuousModel, zone: int = 0) -> dict[str, Any]:
    """Static gains are one zone's, in K for each unit of a signal."""
    system = System(model.A, np.c_[model.B, model.E], model.C, np.zeros((1, 1)))
    gains = system.static_gains[zone].tolist()
    return {
        "time_constants_h": system.time_constants[::-1],
        "static_gains": dict(zip((*model.inputs, *model.disturbances), gains, strict=True)),
    }


def describe(found: Identification, method: str, source: str) -> dict[str, Any]:
    """For the model's file and the command's JSON."""
    record, fit = found.record, found.fit
    zones = {
        temp: {
            "temp_air_range": [np.nanmin(air), np.nanmax(air)],
            "static_gains": dynamics(found.model, i)["static_gains"],
            "held_out_rmse_k": _held_out(found, [i]),
        }
        for i, (temp, air) in enumerate(record.temps.items())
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
        "held_out_rmse_k": _held_out(found, range(len(zones))),
        "zones": zones,
        "warnings": found.warnings,
        "parameters": _parameters(fit) if fit else {},
        "covariance": block_diag(*(zone.covariance for zone in fit.zones.values())) if fit else [],
    }


def _held_out(found: Identification, zones: Sequence[int]) -> dict[str, dict[str, Any]]:
    scores = {}
    for name in found.predictions:
        errors = found.errors(name)[..., zones]
        by_step = rms(errors, BY_STEP)
        scores[name] = {
            "one_step": by_step[0],
            "24_h": by_step[-1],
            "up_to_24_h": rms(errors, None),
        }
    return scores


def _parameters(fit: HouseFit) -> dict[str, dict[str, Any]]:
    found = {}
    for temp, zone in fit.zones.items():
        (low, high), loose = zone.interval(), selection.loose(zone)
        for name, value in zone.values.items():
            found[fit.label(temp, name)] = {
                "value": value,
                "low": low[name],
                "high": high[name],
                "unit": zone.network.priors[name].unit,
                "loose": name in loose,
            }
    return found


def verdict(about: dict[str, Any]) -> str:
    """One sentence on what `describe` gave."""
    label = _LABELS[about["method"]]
    errors = about["held_out_rmse_k"][selection.name_of(label, about["order"])]
    each = f" in each of {len(about['zones'])} zones" if len(about["zones"]) > 1 else ""
    return (
        f"{label} model of order {about['order']}{each} from {about['input']}, fitted to "
        f"{about['days']:.3g} days of {about['source']}; held-out error up to 24 h ahead "
        f"{errors['up_to_24_h']:.2f} K"
    )
