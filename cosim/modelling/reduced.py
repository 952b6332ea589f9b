"""The controller's model from the emulator's own equations: `model.source = "linearise"`."""

from typing import Any

from threadpoolctl import threadpool_limits

from controllers.identification.completion import completed
from controllers.models.continuous import ContinuousModel
from controllers.models.reduction import reduce
from cosim.errors import InputError
from cosim.modelling import excite
from cosim.modelling.operating_point import linear_emulator
from cosim.schema import Experiment


def reduced_model(probe: Experiment) -> tuple[ContinuousModel, dict[str, Any]]:
    """The linearised emulator after balanced truncation, and notes on its order and error.

    `probe` comes from `excite.excitation`. Its run serves only to fit the filter's noise.
    """
    table = probe.model
    with threadpool_limits(1):
        full = linear_emulator(
            probe, 'model.source = "linearise"', 'Set model.source = "identify" instead.'
        )
        if table.max_order < len(full.temps):
            raise InputError(
                f"model.max_order: {len(full.temps)} zones need at least as many states. Raise it."
            )
        small = reduce(full.system, table.max_error_k, full.scales, max_order=table.max_order)
        model = completed(
            small.system, full.offset, excite.excite(probe, full.inputs, full.drivers)
        )
    inside = " and ".join(f"{temp:.1f}" for temp in full.temps)
    levels = ", ".join(f"{k} = {x:.3g}" for k, x in zip(model.inputs, full.levels, strict=True))
    notes = [
        f"order {len(model.A)}, from {', '.join(model.inputs)}, reduced from {len(full.system.A)} "
        f"states of the emulator with an H∞ error of {small.error:.2g} K and the same static "
        f"gains. It is linearised at {inside} °C inside, {full.temp_outdoor:.1f} °C outside and "
        f"{levels}"
    ]
    if small.error > table.max_error_k:
        notes.append(
            f"warning: no order up to {table.max_order} meets model.max_error_k = "
            f"{table.max_error_k:g}. Raise that, or model.max_order"
        )
    return model, {"notes": notes}
