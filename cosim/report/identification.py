"""The figure of an identified model."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from controllers.identification.prediction import rms
from controllers.identification.selection import Identification
from cosim.report import style


def held_out_figure(found: Identification) -> Figure:
    """A row of panels for each zone."""
    temps = list(found.record.temps)
    figure, axes = style.panels(len(temps), 2, (12, 1 + 3.2 * len(temps)))
    for zone, (course, errors) in enumerate(axes.reshape(-1, 2)):
        _course(course, found, zone)
        _errors(errors, found, zone)
        if len(temps) > 1:
            course.set_title(style.literal(temps[zone]), fontsize=10)
    for axis in axes[:2]:
        axis.legend(fontsize=8)
    figure.suptitle("Predictions for the held-out days, by models fitted to the days before")
    return figure


def _course(axis: Axes, found: Identification, zone: int) -> None:
    record, chosen = found.record, found.predictions[found.name][..., zone]
    air, steps = record.air[:, zone], chosen.shape[1]
    days = np.arange(len(record) + steps) * record.step_hours / 24
    held_out = slice(found.split, len(record))
    axis.plot(days[held_out], air[held_out], color="black", label="measured")
    for i in range(0, len(found.origins), steps):
        origin, label = found.origins[i], None if i else f"{found.name}, a day at a time"
        values = np.r_[air[origin], chosen[i]]
        axis.plot(days[origin : origin + steps + 1], values, color=style.BLUE, label=label)
    axis.set(xlabel="Day of the data", ylabel="Air temperature [°C]")


def _errors(axis: Axes, found: Identification, zone: int) -> None:
    others = iter([style.SKY, style.GREEN, style.PURPLE, style.GREY])
    for name in found.predictions:
        if name.startswith(found.name[:-1]):  # the method's own, of any order
            line, colour = "-", style.BLUE if name == found.name else next(others)
        else:
            line, colour = "--", style.RED if name == "persistence" else style.ORANGE
        errors = rms(found.errors(name)[..., zone])
        hours = found.record.step_hours * np.arange(1, len(errors) + 1)
        axis.plot(
            hours, errors, line, color=colour, lw=2.5 if name == found.name else 1.2, label=name
        )
    axis.set(xlabel="Hours ahead", ylabel="RMSE [K]", ylim=(0, None))
