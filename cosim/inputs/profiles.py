"""A quantity over time as the experiment gives it: a number, a daily schedule or a file."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from cosim.clock import stamp_of
from cosim.digests import remembered
from cosim.errors import InputError
from cosim.inputs.series import DAY, Series, constant
from cosim.inputs.tables import load_series
from cosim.schema.series import SeriesFile


def daily(schedule: float | Mapping[str, float]) -> Series:
    """Each value holds from its "HH:MM" until the next one, around the clock."""
    if not isinstance(schedule, Mapping):
        return constant(schedule)
    changes = sorted(
        (3600 * int(clock[:-3]) + 60 * int(clock[-2:]), value) for clock, value in schedule.items()
    )
    times, values = zip(*changes, strict=True)
    step = math.gcd(int(DAY), *times)
    latest = np.searchsorted(times, np.arange(0, DAY, step), side="right") - 1
    return Series(0, step, np.array(values, float)[latest], periodic=True)


def read_series(
    key: str, table: SeriesFile, utc_offset: float | None
) -> tuple[Series, tuple[str, ...]]:
    """The file's column in the table's own unit, and the reader's notes."""

    def read() -> tuple[Series, tuple[str, ...]]:
        options = table.model_dump(exclude={"file", "offset"})
        series, notes = load_series(
            table.file, key=key, to_unit=table.wanted or None, utc_offset=utc_offset, **options
        )
        values = series.values * table.scale + table.offset
        if (outside := (values < table.low) | (values > table.high)).any():
            at = int(outside.argmax())
            raise InputError(
                f"{table.file}: {key} is {values[at]:g} {table.wanted} at "
                f"{stamp_of(series.start + at * series.step)}, outside {table.low:g} to "
                f"{table.high:g}. Set {key}.unit to the file's unit, or correct the value."
            )
        return replace(series, values=values), notes

    return remembered(table.file, (key, table.model_dump_json(), utc_offset), read)
