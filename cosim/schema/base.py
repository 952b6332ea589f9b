"""The kinds of value that several tables share."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator

from cosim.clock import seconds_of

SEVEN_HOUSES = (
    "best",
    "smaller-far",
    "smaller-near",
    "reference",
    "larger-near",
    "larger-far",
    "worst",
)


def _path(value: Any) -> Path:
    if not isinstance(value, str | Path) or not str(value) or "\0" in str(value):
        raise ValueError("should be the name of a file, in quotes")
    return Path(value)


def _sample(value: Any) -> str | int:
    if value in SEVEN_HOUSES or (type(value) is int and value >= 0):
        return value
    raise ValueError(f"should be an index from 0, or one of {', '.join(SEVEN_HOUSES)}")


def _stamp(text: str) -> str:
    try:
        seconds_of(text)
    except ValueError:
        raise ValueError('should be "MM-DD" or "MM-DD HH:MM", in a year of 365 days') from None
    return text


Stamp = Annotated[str, AfterValidator(_stamp)]
File = Annotated[Path, BeforeValidator(_path)]
Confidence = Annotated[float, Field(ge=0.5, lt=1)]
Sample = Annotated[Any, PlainValidator(_sample)]
Kinds = Annotated[list[str], Field(min_length=1)]
Confidences = Annotated[list[Confidence], Field(min_length=1)]
Samples = Annotated[list[Sample], Field(min_length=1)]
Size = Annotated[float, Field(ge=0, le=1000)]


class Keys(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, validate_default=True
    )


class PlugInKeys(Keys):
    """`file` holds the module of a kind "module:Class", and `options` go to that class."""

    kind: str
    file: File | None = None
    options: dict[str, Any] = {}
