"""The figure of an identified model."""

import numpy as np
from matplotlib.figure import Figure

from controllers.identification.prediction import rms
from controllers.identification.selection import Identification
from cosim.report import style


def held_out_figure(found: Identification) -> Figure:
    record, chosen = found.record, found.predictions[found.name][..., 0]
    figure, (course, errors) = style.panels(1, 2, (12, 4.2))
    days, steps = np.arange(len(record) + chosen.shape[1]) * record.step_hours / 24, chosen.shape[1]
    held_out = slice(found.split, len(record))
    course.plot(days[held_out], record.air[held_out], color="black", label="measured")
    for i in range(0, len(found.origins), steps):
        origin, label = found.origins[i], None if i else f"{found.name}, a day at a time"
        values = np.r_[record.air[origin], chosen[i]]
        course.plot(days[origin : origin + steps + 1], values, color=style.BLUE, label=label)
    course.set(xlabel="Day of the data", ylabel="Air temperature [°C]")
    hours = record.step_hours * np.arange(1, steps + 1)
    others = iter([style.SKY, style.GREEN, style.PURPLE, style.GREY])
    for name in found.predictions:
        if name.startswith(found.name[:-1]):  # the method's own, of any order
            line, colour = "-", style.BLUE if name == found.name else next(others)
        else:
            line, colour = "--", style.RED if name == "persistence" else style.ORANGE
        width = 2.5 if name == found.name else 1.2
        errors.plot(
            hours, rms(found.errors(name)[..., 0]), line, color=colour, lw=width, label=name
        )
    errors.set(xlabel="Hours ahead", ylabel="RMSE [K]", ylim=(0, None))
    for axis in figure.axes:
        axis.legend(fontsize=8)
    figure.suptitle("Predictions for the held-out days, by models fitted to the days before")
    return figure
