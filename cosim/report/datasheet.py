"""A datasheet's points, and the map that is fitted to them."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from cosim.datasheets.product import Product
from cosim.datasheets.table_pump import CUT_OFF_WIDTH
from cosim.report import style

_FLOWS = (25, 35, 45, 55, 65)
_COLOURS = ScalarMappable(Normalize(20, 70), colormaps["turbo"])


def figure(products: Sequence[Product]) -> Figure:
    """A row for each model."""
    drawn, axes = style.panels(len(products), 3, (13, 0.8 + 3.5 * len(products)))
    for product, row in zip(products, axes.reshape(-1, 3), strict=True):
        _maps(product, row[0], row[1])
        _agreement(product, row[2])
        row[0].set_title(style.literal(product.sheet.name[:60]), loc="left", fontsize=11)
    drawn.colorbar(_COLOURS, ax=axes, label="Flow temperature [°C]", shrink=1 / len(products))
    drawn.suptitle(
        "Lines are the map at full load. Filled points are full loads; open ones may be part loads."
    )
    return drawn


def _maps(product: Product, heat_axis: Axes, cop_axis: Axes) -> None:
    pump, air = product.pump, product.sheet.source == "air"
    source, supply, heat, cop, full = np.array(product.sheet.points, float).T
    low = max(pump.temp_source_min - CUT_OFF_WIDTH, -25) if air else min(source.min(), -5)
    temps = np.linspace(low, 20 if air else max(source.max(), 12), 200)
    for flow in (flow for flow in _FLOWS if flow <= pump.temp_supply_max):
        heat_axis.plot(temps, pump.capacity(temps, flow), color=_COLOURS.to_rgba(np.array(flow)))
        cop_axis.plot(temps, pump.cop(temps, flow), color=_COLOURS.to_rgba(np.array(flow)))
    edges = _COLOURS.to_rgba(supply)
    faces = np.where(full[:, None] > 0, edges, 1.0)
    for axis, values, label in ((heat_axis, heat, "Heat [kW]"), (cop_axis, cop, "COP")):
        axis.scatter(
            source, values, facecolors=faces, edgecolors=list(edges), linewidths=1.6, zorder=3
        )
        axis.set(xlabel=f"{'Outdoor' if air else 'Source'} temperature [°C]", ylabel=label)
        axis.set_ylim(bottom=0)


def _agreement(product: Product, axis: Axes) -> None:
    _, supply, _, cop, _ = np.array(product.points, float).T
    errors = 100 * product.cop_errors(product.points)
    axis.axhspan(-3, 3, color=style.GREY, alpha=0.12, lw=0)
    axis.scatter(cop, errors, color=_COLOURS.to_rgba(supply), zorder=3)
    reach = max(6, 1.2 * np.abs(errors).max())
    axis.set(xlabel="COP of the point", ylabel="Error of the map [%]", ylim=(-reach, reach))
