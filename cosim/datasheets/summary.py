"""What `cosim datasheet` says of each model."""

from functools import cache
from typing import Any

import numpy as np

from cosim.datasheets.product import Product, product_of
from cosim.datasheets.sheet import Datasheet

# Each point left out takes a fit of its own, so a long table is sampled.
MOST_LEFT_OUT = 24


@cache
def _prediction_error(sheet: Datasheet) -> float:
    product = product_of(sheet)
    points = product.points[:: -(-len(product.points) // MOST_LEFT_OUT)]
    return float(np.abs(product.errors_left_out(points)).mean())


def summary(product: Product) -> dict[str, Any]:
    """Errors are shares of the COP, and the seasonal COPs go by "35" and "55"."""
    sheet, pump = product.sheet, product.pump
    errors = np.abs(product.cop_errors(product.points))
    declared = {flow: declaration.scop for flow, declaration in sheet.declarations.items()}
    return {
        "name": sheet.name,
        "source": sheet.source,
        "fit_error": float(errors.mean()),
        "worst_error": float(errors.max()),
        "prediction_error": _prediction_error(sheet),
        "scop": {str(flow): value for flow, value in product.scop.items()},
        "scop_declared": {str(flow): declared.get(flow) for flow in product.scop},
        "min_outdoor": pump.temp_source_min if sheet.source == "air" else None,
        "max_supply": pump.temp_supply_max,
        "min_modulation": pump.min_modulation,
        "standby_kw": pump.standby,
        "points": [
            {"temp_source": source, "temp_supply": supply, "heat_kw": heat, "cop": cop}
            for source, supply, heat, cop, _ in sheet.points
        ],
        "notes": list(product.notes),
    }
