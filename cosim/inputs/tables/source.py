"""What the user may say about a file, and what its reader has to say back."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from cosim.errors import InputError

SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}

# A name, a number from 1, or several of them.
ColumnChoice = str | int | list[str | int]


@dataclass(frozen=True)
class InputFile:
    """One file being read. The fields after `key` are keys of the experiment's table `key`."""

    name: str
    key: str
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    time_column: ColumnChoice | None = None
    time_unit: str | None = None
    date_format: str | None = None
    timezone: str | None = None
    stamp_at: str = "start"
    max_gap_hours: float = 6.0
    year: int | None = None
    where: Mapping[str, str | int] = field(default_factory=dict)
    cumulative: bool | None = None
    on_change: bool | None = None
    notes: list[str] = field(default_factory=list, init=False)

    def __post_init__(self) -> None:
        choices = {
            "decimal": (".", ","),
            "stamp_at": ("start", "middle", "end"),
            "time_unit": (*SECONDS, "unix", "excel"),
        }
        for option, allowed in choices.items():
            if getattr(self, option) not in (*allowed, None):
                listed = ", ".join(f'"{choice}"' for choice in allowed)
                raise InputError(f"{self.key}.{option} must be one of {listed}.")
        if math.isnan(self.max_gap_hours) or self.max_gap_hours < 0:
            raise InputError(f"{self.key}.max_gap_hours must be zero or more.")

    def error(self, message: str, row: int | None = None) -> InputError:
        """Rows count from 1 at the top of the file, as in an editor or a spreadsheet."""
        return InputError(f"{self.name}{'' if row is None else f', row {row}'}: {message}")

    def note(self, message: str) -> None:
        if message not in self.notes:
            self.notes.append(message)


def quoted(text: object) -> str:
    """A user's text, short and without control characters, for a message."""
    text = str(text)
    return repr(text if len(text) <= 40 else text[:40] + "...")


def listed(names: Iterable[str], most: int = 20) -> str:
    names = list(names)
    return ", ".join(names[:most]) + (", ..." if len(names) > most else "")


def duration(seconds: float) -> str:
    unit = next((unit for unit in ("d", "h", "min") if seconds >= 2 * SECONDS[unit]), "s")
    return "1 h" if seconds == SECONDS["h"] else f"{seconds / SECONDS[unit]:.4g} {unit}"
