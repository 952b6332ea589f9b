"""The figure of what an experiment reads from its files."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, MultipleLocator

from cosim.checking import ReadQuantity
from cosim.clock import Clock, stamp_of
from cosim.inputs.series import DAY, YEAR, Series
from cosim.report import style

# So many days show where midnight and noon are.
CLOSE_UP_DAYS = 3
MOST_POINTS = 1500
_COLOURS = (style.BLUE, style.ORANGE, style.GREEN)


def figure(quantities: Sequence[ReadQuantity], clock: Clock) -> Figure:
    """A row for each file and unit: all that the file holds, and the first days of the run."""
    groups: dict[tuple[str, str], list[ReadQuantity]] = {}
    for quantity in quantities:
        groups.setdefault((quantity.key.partition(":")[0], quantity.unit), []).append(quantity)
    drawn, axes = style.panels(len(groups), 2, (12, 0.6 + 2.1 * len(groups)))
    for ((key, unit), group), (whole, close) in zip(
        groups.items(), axes.reshape(-1, 2), strict=True
    ):
        for quantity, colour in zip(group, _COLOURS, strict=False):
            _draw_whole(whole, quantity.series, colour)
            _draw_close_up(close, quantity, clock, colour)
        _label_days(whole, group[0].series)
        whole.axvspan(clock.begin / DAY, clock.end / DAY, color=style.GREY, alpha=0.3, lw=0)
        whole.set_title(style.literal(f"{key}: {group[0].file}"), loc="left", fontsize=10)
        whole.set_ylabel(unit)
        if ":" in group[0].key:
            close.legend(fontsize=8, loc="upper right")
    axes[-2].set_xlabel("The whole file; the run is shaded")
    axes[-1].set_xlabel("The first days of the run, in the site's standard time")
    return drawn


def _draw_whole(axis: Axes, series: Series, colour: str) -> None:
    """A long series is drawn as the band between its least and greatest values."""
    each = -(-len(series.values) // MOST_POINTS)
    firsts = np.arange(0, len(series.values), each)
    days = (series.start + series.step * firsts) / DAY
    low, high = (extreme.reduceat(series.values, firsts) for extreme in (np.fmin, np.fmax))
    if each > 1:
        axis.fill_between(days, low, high, color=colour, alpha=0.6, lw=0.5)
    else:
        axis.plot(
            days, low, color=colour, lw=1, drawstyle="default" if series.instants else "steps-post"
        )


def _label_days(axis: Axes, series: Series) -> None:
    year = series.origin and series.origin.year

    def date(day: float, _: int) -> str:
        month_and_day = stamp_of(day * DAY)[:5]
        return f"{year + day * DAY // YEAR:.0f}-{month_and_day}" if year else month_and_day

    axis.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    axis.xaxis.set_major_formatter(FuncFormatter(date))


def _draw_close_up(axis: Axes, quantity: ReadQuantity, clock: Clock, colour: str) -> None:
    series = quantity.series
    start = clock.start if quantity.covers_run else series.start
    end = start + min(CLOSE_UP_DAYS * DAY, clock.end - clock.start)
    step = max(series.step, (end - start) / MOST_POINTS)
    times = series.start + step * np.arange(
        (start - series.start) // step, (end - series.start) // step + 2
    )
    axis.plot(
        times / DAY,
        series.at(times if series.instants else times + step / 2),
        color=colour,
        lw=1.2,
        drawstyle="default" if series.instants else "steps-post",
        label=quantity.key.rpartition(": ")[2],
    )
    axis.set_xlim(start / DAY, end / DAY)
    axis.xaxis.set_major_locator(MultipleLocator(0.25 if end - start <= DAY else 0.5))
    axis.xaxis.set_major_formatter(lambda day, _: stamp_of(round(day * DAY)).replace(" ", "\n"))
