"""What an experiment's files hold, without running it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import BaseModel

from cosim import kinds
from cosim.clock import stamp_of
from cosim.dwellings.design_load import fmu_steady_loss, heat_load, load_rows
from cosim.dwellings.given import NAMES
from cosim.errors import InputError
from cosim.inputs.profiles import read_series
from cosim.inputs.series import HOUR, Series
from cosim.inputs.site import Site
from cosim.inputs.years import shifted, year_notes, year_shift
from cosim.loop.plant import Plant, Sampled
from cosim.schema.series import SeriesFile

# What the run gets.
COLUMNS = {
    "key": "Key",
    "file": "File",
    "start": "From",
    "days": "Days",
    "step_seconds": "Step [s]",
    "unit": "Unit",
    "min": "Min",
    "mean": "Mean",
    "max": "Max",
}
# How that stands in the file.
ORIGIN_COLUMNS = {
    "column": "Column",
    "file_unit": "Unit in the file",
    "zone": "Time zone",
    "stamp_at": "Stamp",
    "first": "First row",
    "last": "Last row",
    "year": "Year used",
}
_WEATHER = {"temp_air": "degC", "temp_sky": "degC", "wind_speed": "m/s"}
_WEATHER |= dict.fromkeys(("ghi", "dni", "dhi"), "W/m2")


@dataclass(frozen=True, eq=False)
class ReadQuantity:
    """A series from a file, moved to the year of the run if it covers that."""

    key: str
    file: str
    series: Series
    unit: str
    covers_run: bool = True


def _row(key: str, file: str, values: np.ndarray, unit: str) -> dict[str, Any]:
    summary = {"min": np.nanmin(values), "mean": np.nanmean(values), "max": np.nanmax(values)}
    return {"key": key, "file": file, "unit": unit} | {k: float(v) for k, v in summary.items()}


def _series_row(quantity: ReadQuantity) -> dict[str, Any]:
    series, origin = quantity.series, quantity.series.origin
    row = _row(quantity.key, quantity.file, series.values, quantity.unit) | {
        "start": stamp_of(series.start),
        "days": (series.end - series.start) / (24 * HOUR),
        "step_seconds": round(series.step),
        "repeats": series.periodic,
    }
    if origin is None:
        return row
    return row | {
        "column": origin.column,
        "file_unit": origin.unit,
        "zone": origin.zone,
        "stamp_at": "instant" if series.instants else origin.stamp_at,
        "first": origin.first,
        "last": origin.last,
        "year": origin.year if quantity.covers_run else None,
    }


def _series_files(value: object, key: str = "") -> Iterator[tuple[str, SeriesFile]]:
    if isinstance(value, SeriesFile):
        yield key, value
    elif isinstance(value, BaseModel | list | dict):
        for name, inner in enumerate(value) if isinstance(value, list) else dict(value).items():
            yield from _series_files(inner, f"{key}.{name}".lstrip("."))


def _placed(site: Site, key: str, file: str, series: Series, unit: str) -> ReadQuantity:
    """A file that only a study reads need not cover the run."""
    try:
        shift = year_shift(series, site.clock.begin, site.clock.end, key)
    except InputError:
        return ReadQuantity(key, file, series, unit, covers_run=False)
    return ReadQuantity(key, file, shifted(series, shift), unit)


def quantities(plant: Plant) -> list[ReadQuantity]:
    """All series that are read from files. What was filled or assumed goes to the site's notes."""
    site, experiment = plant.site, plant.site.experiment
    # It reads every signal of the run, and refuses those that fall short.
    plant.forecaster(perfect=experiment.foresight)
    found = []
    if site.needs_weather or experiment.weather.file:
        weather = site.weather[0]
        found += [
            ReadQuantity(f"weather: {name}", weather.name, getattr(weather, name), unit)
            for name, unit in _WEATHER.items()
        ]
    for key, table in _series_files(experiment):
        series, notes = read_series(key, table, site.utc_offset)
        found.append(quantity := _placed(site, key, table.file.name, series, table.wanted))
        site.note(key, [*notes, *(year_notes(quantity.series, key) if quantity.covers_run else ())])
    if not found:  # the plant brings its data with it
        stored = {name: signal for name, signal in plant.actual.items() if signal.stored}
        found += [ReadQuantity(name, "the plant's", s.series, s.unit) for name, s in stored.items()]
    if given := experiment.forecast.recorded:
        record = site.record
        for channel, (name, unit) in enumerate((("temp_air", "degC"), ("ghi", "kW/m2"))):
            values, origin = record.observed[:, channel], record.origins[channel]
            observed = Series(record.start, HOUR, values, instants=True, origin=origin)
            found.append(
                _placed(site, f"forecast.recorded: {name}", given.file.name, observed, unit)
            )
        first, last = record.rmse[[0, -1], 0]
        text = f"temperature RMSE is {first:.2f} K at 1 h and {last:.2f} K at {len(record.rmse)} h"
        site.note("forecast.recorded", [text])
    return found


def summarise(plant: Plant, read: list[ReadQuantity]) -> list[dict[str, Any]]:
    """A row for each of the plant's `quantities`, and for its houses."""
    experiment, rows = plant.site.experiment, list(map(_series_row, read))
    if isinstance(plant, Sampled):
        houses, listed = plant.sample.population, experiment.building.sample_table
        source = f"{listed.file.name if listed else 'drawn'} ({len(houses.houses)} houses)"
        source = "one known house" if houses.known else source
        for name in NAMES if listed else ():
            values = np.array([getattr(house.envelope, name) for house in houses.houses])
            rows.append(
                _row(f"building: {name}", source, values, "W/(m2.K)" if name[0] == "u" else "1")
            )
        rows.append(_row("building: nominal demand", source, houses.demands, "kW"))
        houses.index(experiment.building.sample)
    return rows


def design_load(plant: Plant) -> dict[str, Any] | None:
    """Of the true house, if it is ours: by element, in all, and as its FMU loses it."""
    if not isinstance(plant, Sampled):
        return None
    experiment, house = plant.site.experiment, plant.sample.house
    temp, kind = experiment.sizing.design_outdoor, kinds.emulator(experiment.emulator.kind)
    return {
        "design_outdoor": temp,
        "elements": load_rows(house, temp),
        "total_kw": heat_load(house, temp),
        "fmu_kw": fmu_steady_loss(house, temp) if kind.our_house and not kind.exact else None,
    }
