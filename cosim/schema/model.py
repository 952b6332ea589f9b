"""Keys for the controller's model: its source, its identification and its validation."""

import difflib
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from cosim.schema.base import Keys
from cosim.schema.series import Columns, Reading

SOURCES = ("physics", "identify", "linearise")


def _source(value: Any) -> str | Path:
    if isinstance(value, Path) or value in SOURCES:
        return value
    named = isinstance(value, str) and value and "\0" not in value
    if not named or ("." not in value and difflib.get_close_matches(value, SOURCES)):
        raise ValueError(f"should be {', '.join(SOURCES)} or the name of a model file")
    return Path(value)


class ModelKeys(Keys):
    source: Annotated[Any, PlainValidator(_source)] = "physics"
    """Where the model comes from. `"physics"` is the reference house's RC model. `"identify"`
    excites the emulator and fits a model, and `"linearise"` reduces the FMU's own equations. Any
    other text names a model file that `cosim identify` wrote."""
    learn: bool = False
    """Whether the model and its uncertainty are refined from the measurements during the run."""
    max_error_k: float = Field(default=0.1, ge=1e-4, le=100)
    """The error that reducing a linearised model may cause, in K (the H∞ norm). The lowest order
    that meets it is taken."""
    max_order: int = Field(default=10, ge=1, le=30)
    """The most states that a reduced model may have, over all zones. A note says so if
    `max_error_k` is then not met."""


class IdentifyKeys(Reading):
    method: Literal["grey-box", "arx", "two-scale-global", "two-scale-separated"] = "grey-box"
    """The form of the model. `"grey-box"` is an RC network. The others are black boxes: an ARX
    model, or one with a fast and a slow time scale, which are fitted together or separately."""
    order: int | None = Field(default=None, ge=1, le=5)
    """The number of states for each zone. If unset, it is chosen on the held-out data. The
    two-scale methods have order 2, and take one zone only."""
    held_out: float = Field(default=0.25, ge=0.1, le=0.5)
    """The share of the data, at its end, that is kept out of the fit to choose the order and to
    judge the model."""
    step_minutes: float | None = Field(default=None, ge=1, le=360)
    """The time step of the fit, in minutes; the model then serves any control step. If unset, it is
    60, or the data's own step if that is 30 or more."""
    input: Literal["heat", "command"] | None = None
    """Whether the model's input is the measured heat, or the command itself, such as a signal from
    0 to 1. If unset, it is `"heat"` where each command asks for heat and that heat is measured."""
    start: str | None = None
    """The first day of the excitation, as `"MM-DD"`. If unset, days before the run are chosen."""
    days: int = Field(default=28, ge=4, le=365)
    """The length of the excitation, in days."""
    temp_min: float = Field(default=16, ge=-20, le=60)
    """The excitation keeps the rooms above this temperature, in °C. At its default, it moves to
    suit a zone whose comfort bound lies outside the range."""
    temp_max: float = Field(default=25, ge=-20, le=60)
    """The excitation keeps the rooms below this temperature, in °C. At its default, it moves as
    `temp_min` does."""
    zones: dict[str, list[str]] = {}
    """For measurements or a stored run, each zone's temperature with its inputs, as in `{ temp_air
    = ["heat_day"], temp_air_night = ["heat_night"] }`. If empty, the signals' names tell."""
    columns: dict[str, Columns] = {}
    """The column of each signal in a file of measurements, by name or number, as in `{ temp_air =
    "Ti" }`. Columns that are named like a signal need no entry."""
    units: dict[str, str] = {}
    """The unit of each signal in that file, as in `{ heat = "W" }`. Otherwise it is the heading's,
    or else °C, kW or kW/m²."""

    @model_validator(mode="after")
    def _room_to_move(self) -> Self:
        if self.temp_max < self.temp_min + 2:
            raise ValueError("needs a temp_max at least 2 K above its temp_min")
        inputs = {name for names in self.zones.values() for name in names}
        if self.zones and (not inputs or inputs & {*self.zones, "temp_outdoor"}):
            raise ValueError(
                "needs zones with each zone's temperature and its inputs, as in "
                '{ temp_air = ["heat_day"], temp_air_night = ["heat_night"] }'
            )
        if self.method.startswith("two-scale") and self.order not in (None, 2):
            raise ValueError(f'has order 2 with the method "{self.method}". Leave out its order')
        return self


class ValidationKeys(Keys):
    hours: int = Field(default=60, ge=1, le=120)
    """How far ahead the model's predictions are judged, in hours."""
    band: float = Field(default=0.95, ge=0.5, lt=1)
    """The probability that the two-sided band around a prediction should hold the truth."""
