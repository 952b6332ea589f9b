"""The controller's model from the emulator's own equations: `model.source = "linearise"`."""

from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from controllers.identification.completion import completed
from controllers.models.continuous import ContinuousModel
from controllers.models.reduction import reduce
from cosim.modelling import excite
from cosim.modelling.operating_point import linear_emulator
from cosim.schema import Experiment


def reduced_model(probe: Experiment) -> tuple[ContinuousModel, dict[str, Any]]:
    """For an experiment that `excite.excitation` gave, whose run sets only the filter's noise."""
    table = probe.model
    with threadpool_limits(1):
        full = linear_emulator(
            probe, 'model.source = "linearise"', 'Set model.source = "identify" instead.'
        )
        small = reduce(full.system, table.max_error_k, full.scales, max_order=table.max_order)
        model = completed(small.system, np.array([full.offset]), excite.excite(probe, full.signals))
    name, order = full.signals[0], len(model.A)
    notes = [
        f"order {order}, from {name}, reduced from {len(full.system.A)} states of the emulator "
        f"with an H∞ error of {small.error:.2g} K and the same static gains. It is linearised at "
        f"{full.temp_air:.1f} °C inside, {full.temp_outdoor:.1f} °C outside and {name} = "
        f"{full.level:.3g}"
    ]
    if small.error > table.max_error_k:
        notes.append(
            f"warning: no order up to {table.max_order} meets model.max_error_k = "
            f"{table.max_error_k:g}. Raise that, or model.max_order"
        )
    return model, {"notes": notes}
