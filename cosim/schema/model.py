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
    learn: bool = False
    max_error_k: float = Field(default=0.1, ge=1e-4, le=100)
    max_order: int = Field(default=10, ge=1, le=30)


class IdentifyKeys(Reading):
    method: Literal["grey-box", "arx", "two-scale-global", "two-scale-separated"] = "grey-box"
    order: int | None = Field(default=None, ge=1, le=5)
    held_out: float = Field(default=0.25, ge=0.1, le=0.5)
    step_minutes: float | None = Field(default=None, ge=1, le=360)
    input: Literal["heat", "command"] | None = None
    start: str | None = None
    days: int = Field(default=28, ge=4, le=365)
    temp_min: float = Field(default=16, ge=-20, le=60)
    temp_max: float = Field(default=25, ge=-20, le=60)
    zones: dict[str, list[str]] = {}
    columns: dict[str, Columns] = {}
    units: dict[str, str] = {}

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
    band: float = Field(default=0.95, ge=0.5, lt=1)
