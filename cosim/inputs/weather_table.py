"""Weather in a table of any layout, as stations and services give it."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from cosim.inputs.tables import (
    ColumnChoice,
    ColumnRequest,
    FileTable,
    ReadColumn,
    TimeAxis,
    on_one_axis,
    quoted,
    read_columns,
    selection,
    statements,
)

_UNITS = {
    "temp_air": "degC",
    "ghi": "W/m2",
    "dni": "W/m2",
    "dhi": "W/m2",
    "wind_speed": "m/s",
    "temp_dew": "degC",
}
IRRADIANCE = ("ghi", "dni", "dhi")
# The two parts of global irradiance: their usual symbols, and words for them.
_BEAM = r"^B$|(?i:beam|dire[ck]t)"
_DIFFUSE = r"^D$|(?i:diffu)"


@dataclass(frozen=True, eq=False)
class WeatherColumns:
    """What a file holds, with NaN for missing values, and what it says of its site.

    `clocks` are the UTC offsets that the times may have, unless they are `on_site_clock`.
    `irradiance_shift` moves the intervals of irradiance, in seconds.
    """

    columns: dict[str, ReadColumn]
    site: dict[str, float]
    clocks: tuple[float, ...] = ()
    irradiance_shift: float = 0.0
    on_site_clock: bool = False
    of_station: bool = False


@dataclass(frozen=True)
class ColumnsGiven:
    """The keys of [weather] that only a plain table needs."""

    columns: Mapping[str, ColumnChoice] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    temp_unit: str | None = None


def read_table(table: FileTable, given: ColumnsGiven, utc_offset: float | None) -> WeatherColumns:
    source, labels = table.source, selection.labels(table)
    chosen: dict[str, ColumnChoice] = {
        name: name for name in _UNITS if table.matches(name) or name in labels
    }
    chosen |= given.columns
    for name in ("temp_air", "ghi", *given.units):
        if name not in chosen:
            raise source.error(
                f"it is not EPW, .mos, TMY3 or PVGIS, and as a plain table it needs one column "
                f"{name}. Set weather.columns.{name} to one of {selection.choices(table)}."
            )
    if "dhi" not in chosen:
        _refuse_part_as_global(table, chosen["ghi"])
    requests = [_request(name, column, given) for name, column in chosen.items()]
    read = read_columns(table, requests, TimeAxis(utc_offset, hours_end=True))
    if len({(column.series.step, len(column.series.values)) for column in read}) > 1 or labels:
        read = on_one_axis(read, source)
    site = statements.site(table)
    # Stamps in UTC say nothing of the site's own clock.
    if read[0].utc_offset:
        site["utc_offset"] = read[0].utc_offset
    return WeatherColumns(
        dict(zip(chosen, read, strict=True)),
        site,
        on_site_clock=True,
        of_station=any(re.match(r"(?i)\W*(station|stn\b)", name) for name in table.names),
    )


def _request(name: str, column: ColumnChoice, given: ColumnsGiven) -> ColumnRequest:
    unit, option = given.units.get(name), f"units.{name}"
    if _UNITS[name] == "degC" and unit is None:
        unit, option = given.temp_unit, "temp_unit"
    return ColumnRequest(
        column,
        _UNITS[name],
        unit,
        instants=name not in IRRADIANCE,
        column_option=f"columns.{name}",
        unit_option=option,
        usual_unit=_UNITS[name],
    )


def _refuse_part_as_global(table: FileTable, column: ColumnChoice) -> None:
    def is_part(index: int, words: str) -> bool:
        said = statements.legend(table, index)
        named = re.search(words, table.names[index]) or re.search(words, said)
        return bool(named) and not re.search("(?i)glob|total|sum|ghi", said)

    if isinstance(column, list) or len(found := table.matches(str(column))) != 1:
        return
    for own, other in ((_BEAM, _DIFFUSE), (_DIFFUSE, _BEAM)):
        if is_part(found[0], own):
            for index, name in enumerate(table.names):
                if index != found[0] and is_part(index, other):
                    both, alone = (
                        json.dumps(names, ensure_ascii=False)
                        for names in ([column, name], [column])
                    )
                    raise table.source.error(
                        f"{quoted(column)} and {quoted(name)} seem the direct and the diffuse part "
                        f"of the light. If both are on the horizontal, set weather.columns.ghi to "
                        f"{both} for their sum; if the first is all of it, to {alone}."
                    )
