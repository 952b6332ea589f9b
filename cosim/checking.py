"""What an experiment's files hold, without running it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pydantic import BaseModel

from cosim import kinds
from cosim.clock import stamp_of
from cosim.dwellings.design_load import fmu_steady_loss, heat_load, load_rows
from cosim.dwellings.given import NAMES
from cosim.inputs.profiles import read_series
from cosim.inputs.series import HOUR, Series
from cosim.loop.plant import Plant, Sampled
from cosim.schema.series import SeriesFile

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
_WEATHER = {"temp_air": "degC", "temp_sky": "degC", "wind_speed": "m/s"}
_WEATHER |= dict.fromkeys(("ghi", "dni", "dhi"), "W/m2")


def _row(key: str, file: str, values: np.ndarray, unit: str) -> dict[str, Any]:
    summary = {"min": np.nanmin(values), "mean": np.nanmean(values), "max": np.nanmax(values)}
    return {"key": key, "file": file, "unit": unit} | {k: float(v) for k, v in summary.items()}


def _series_row(key: str, file: str, series: Series, unit: str) -> dict[str, Any]:
    return _row(key, file, series.values, unit) | {
        "start": stamp_of(series.start),
        "days": (series.end - series.start) / (24 * HOUR),
        "step_seconds": round(series.step),
        "repeats": series.periodic,
    }


def _series_files(table: BaseModel, prefix: str = "") -> Iterator[tuple[str, SeriesFile]]:
    for name, value in table:
        if isinstance(value, SeriesFile):
            yield prefix + name, value
        elif isinstance(value, BaseModel):
            yield from _series_files(value, f"{prefix}{name}.")


def summarise(plant: Plant) -> list[dict[str, Any]]:
    """A row for each quantity read. What the readers filled or assumed goes to the notes."""
    site, experiment = plant.site, plant.site.experiment
    # It reads every signal of the run, and refuses those that fall short.
    plant.forecaster(perfect=experiment.foresight)
    rows = []
    if site.needs_weather or experiment.weather.file:
        weather = site.weather[0]
        rows += [
            _series_row(f"weather: {name}", weather.name, getattr(weather, name), unit)
            for name, unit in _WEATHER.items()
        ]
    for key, table in _series_files(experiment):
        series, notes = read_series(key, table, site.utc_offset)
        site.note(key, notes)
        rows.append(_series_row(key, table.file.name, series, table.wanted))
    if given := experiment.forecast.recorded:
        record = site.record
        for channel, (name, unit) in enumerate((("temp_air", "degC"), ("ghi", "kW/m2"))):
            observed = Series(record.start, HOUR, record.observed[:, channel])
            rows.append(_series_row(f"forecast.recorded: {name}", given.file.name, observed, unit))
        first, last = record.rmse[[0, -1], 0]
        text = f"temperature RMSE is {first:.2f} K at 1 h and {last:.2f} K at {len(record.rmse)} h"
        site.note("forecast.recorded", [text])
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
