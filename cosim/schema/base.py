"""The kinds of value that several tables share."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator

from cosim.clock import seconds_of
from cosim.schema.reads import RecordingDict, note_read, unrecorded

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
    """A table. It records which of its keys are read, one by one or in a dump."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, validate_default=True
    )

    if not TYPE_CHECKING:  # or any attribute would pass for one

        def __getattribute__(self, name):
            if name in object.__getattribute__(self, "__dict__"):
                note_read(type(self).__name__, name)
            return object.__getattribute__(self, name)

        def model_dump(self, **options):
            dumped = super().model_dump(**options)
            self._read_whole(dumped)
            return dumped

        def model_dump_json(self, **options):
            self.model_dump(include=options.get("include"), exclude=options.get("exclude"))
            return super().model_dump_json(**options)

    def _read_whole(self, names: Iterable[str]) -> None:
        for name in names:
            if isinstance(value := getattr(self, name), Keys):
                value._read_whole(vars(value))

    @unrecorded()
    def as_dict(self, **instead: Any) -> RecordingDict:
        """A dump in which a key counts as read only once it is looked up."""
        tables = {name: value.as_dict() for name, value in self if isinstance(value, Keys)}
        return RecordingDict(type(self).__name__, self.model_dump() | tables | instead)


class PlugInKeys(Keys):
    """`file` holds the module of a kind "module:Class", and `options` go to that class."""

    kind: str
    file: File | None = None
    """The Python file that holds a plug-in whose kind is `"module:Class"`. If unset, `module.py` is
    looked for beside the experiment, in the current folder, and among the installed modules."""
    options: dict[str, Any] = {}
    """The keyword arguments that a plug-in's class is called with."""
