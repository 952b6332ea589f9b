"""Real forecasts: the statistics of their errors, and their replay in a run.

Lead N, the forecast for N hours after an issue, stands for the Nth hour after it.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d

from controllers.models.forecast_statistics import ErrorModel, fit_errors
from cosim.clock import Clock, stamp_of
from cosim.digests import remembered
from cosim.errors import InputError
from cosim.inputs.forecast_errors import REFERENCE_IRRADIANCE, IssuedErrors
from cosim.inputs.series import DAY, HOUR, Origin, Series
from cosim.inputs.tables import ColumnRequest, InputFile, TimeAxis, open_table, read_columns
from cosim.inputs.years import year_shift
from cosim.schema.inputs import RecordedKeys
from cosim.schema.series import Reading

KEY = "forecast.recorded"
FEWEST_ISSUES = 5
# Below this clear-sky irradiance, in kW/m², an error says nothing of the sky.
TWILIGHT = 0.03
# The brightest value at an hour of the day within this many days stands for the clear sky.
CLEAR_SKY_DAYS = 21
# A replay's weather may differ from the recorded observations by this much, in K (RMS).
SAME_WEATHER = 1.0


@dataclass(frozen=True, eq=False)
class ForecastRecord:
    """Hourly rows from `start`, with NaN in gaps. The channels are °C and kW/m²."""

    start: float
    observed: np.ndarray
    """(rows, 2)"""
    forecast: np.ndarray
    """(rows, leads, 2)"""
    notes: tuple[str, ...]
    origins: tuple[Origin | None, ...] = (None, None)

    def ahead(self, values: np.ndarray) -> np.ndarray:
        """For each row and lead, the value that many rows later."""
        leads = self.forecast.shape[1]
        padded = np.concatenate([values[1:], np.full((leads, *values.shape[1:]), np.nan)])
        return np.moveaxis(sliding_window_view(padded, leads, axis=0), -1, 1)

    @property
    def errors(self) -> np.ndarray:
        return self.ahead(self.observed) - self.forecast

    @property
    def rmse(self) -> np.ndarray:
        """(leads, 2)"""
        return np.sqrt(np.ma.masked_invalid(self.errors**2).mean(axis=0).filled(np.nan))


def read_record(given: RecordedKeys, utc_offset: float | None) -> ForecastRecord:
    return remembered(
        given.file, (given.model_dump_json(), utc_offset), lambda: _read(given, utc_offset)
    )


def _read(given: RecordedKeys, utc_offset: float | None) -> ForecastRecord:
    # Both the observations and the issues are at their stamps.
    options = given.model_dump(include=set(Reading.model_fields) - {"stamp_at"})
    source = InputFile(str(given.file), KEY, **options)
    table = open_table(given.file, source)
    channels = []
    for name, unit in (("temp_air", "degC"), ("ghi", "W/m2")):
        pattern = getattr(given, f"{name}_forecast")
        columns = [table.find(getattr(given, name), name)]
        while found := table.matches(pattern.replace("{lead}", str(len(columns)))):
            columns.append(found[0])
        if len(columns) < 2:
            raise source.error(
                f"there is no column {pattern.replace('{lead}', '1')!r}. Set {KEY}.{name}_forecast "
                f"to the pattern of the names among {table.listing()}."
            )
        later = re.compile(re.escape(pattern).replace(r"\{lead\}", r"(\d+)"), re.I)
        if any((m := later.fullmatch(n)) and int(m[1]) > len(columns) for n in table.names):
            raise source.error(
                f"{pattern} lacks lead {len(columns)}. Give a column for every hour."
            )
        channels.append(
            [
                ColumnRequest(
                    table.names[i] or i + 1,
                    unit,
                    instants=True,
                    column_option=name,
                    unit_option=None,
                    usual_unit=unit,
                )
                for i in columns
            ]
        )
    width = min(map(len, channels))
    requests = [request for channel in channels for request in channel[:width]]
    series = [column.series for column in read_columns(table, requests, TimeAxis(utc_offset))]
    if series[0].step != HOUR:
        raise source.error(
            "it needs a row for each hour; leave the forecasts empty between issues."
        )
    data = np.array([one.values for one in series]).reshape(2, width, -1).T
    data[..., 1] /= 1e3
    if len(channels[0]) != len(channels[1]):
        source.note(f"only the {width - 1} leads that both variables have are used")
    origins = series[0].origin, series[width].origin
    return ForecastRecord(series[0].start, data[:, 0], data[:, 1:], tuple(source.notes), origins)


def _brightest(irradiance: np.ndarray) -> np.ndarray:
    """A clear sky that needs no site."""
    days = np.resize(np.nan_to_num(irradiance), (-(-len(irradiance) // 24), 24))
    return maximum_filter1d(days, CLEAR_SKY_DAYS, axis=0).ravel()[: len(irradiance)]


def _normalised(errors: np.ndarray, clear_sky: np.ndarray) -> np.ndarray:
    """With irradiance errors scaled to the reference clear sky, and NaN in the dark."""
    scale = REFERENCE_IRRADIANCE / np.where(clear_sky > TWILIGHT, clear_sky, np.nan)
    return np.stack([errors[..., 0], errors[..., 1] * scale], axis=-1)


class RecordedErrors(IssuedErrors):
    """Errors with a record's covariance for each hour of issue. Its mean error is corrected for."""

    def __init__(
        self,
        record: ForecastRecord,
        seed: int,
        clear_sky: Mapping[str, Series],
        step: float,
        steps: int,
    ) -> None:
        self._record, self._seed = record, seed
        self._roof = clear_sky["roof"]
        self._times = record.start + HOUR * np.arange(len(record.observed))
        self._errors = _normalised(record.errors, record.ahead(self._clear_sky()))
        issued = np.isfinite(self._errors[..., 0]).any(axis=1)
        phases, counts = np.unique(self._times[issued] % DAY, return_counts=True)
        if counts.max(initial=0) < FEWEST_ISSUES:
            raise InputError(
                f"{KEY}.file has forecasts and observations for fewer than {FEWEST_ISSUES} days. "
                "Give a longer record."
            )
        super().__init__(
            phases[counts >= max(FEWEST_ISSUES, counts.max() / 2)], clear_sky, step, steps
        )
        self._models: dict[float, ErrorModel] = {}

    def _clear_sky(self) -> np.ndarray:
        return _brightest(self._record.observed[:, 1])

    def model(self, issue: float) -> ErrorModel:
        phase = issue % DAY
        if phase not in self._models:
            self._models[phase] = fit_errors(self._errors, self._times % DAY == phase, self.hours)
        return self._models[phase]

    def hourly_root(self, issue: float) -> np.ndarray:
        return self.model(issue).root

    def hourly_errors(self, issue: float) -> np.ndarray:
        rng = np.random.default_rng([self._seed, 3, int(issue // HOUR) % 2**32])
        return (self.hourly_root(issue) @ rng.standard_normal(2 * self.hours)).reshape(-1, 2)


class ReplayedErrors(RecordedErrors):
    """The recorded forecasts themselves, less their mean error. Beyond them, errors are drawn."""

    def __init__(
        self,
        record: ForecastRecord,
        seed: int,
        clear_sky: Mapping[str, Series],
        actual: tuple[Series, Series],
        clock: Clock,
        steps: int,
    ) -> None:
        super().__init__(record, seed, clear_sky, clock.control, steps)
        self._actual = actual
        observed = Series(record.start, HOUR, record.observed[:, 0], origin=record.origins[0])
        self._start = record.start + year_shift(observed, clock.begin, clock.end, f"{KEY}.file")
        times = self._times + self._start - record.start
        during = (times >= clock.begin) & (times <= clock.end) & np.isfinite(observed.values)
        apart = (actual[0].at(times) - observed.values)[during]
        if not len(apart) or np.sqrt(np.mean(apart**2)) > SAME_WEATHER:
            raise InputError(
                f"{KEY}.replay: the run's weather is not the one observed in {KEY}.file. Give "
                "those observations as weather.file; weather.columns names their columns."
            )
        for step in range(clock.total):
            self.issue(clock.time(step))

    def _clear_sky(self) -> np.ndarray:
        return self._roof.means(self._record.start - HOUR, HOUR, len(self._times))

    def issue(self, time: float) -> float:
        """The latest issue that the file has, of the past day."""
        issue = super().issue(time)
        while time - issue < DAY:
            row = round((issue - self._start) / HOUR)
            if 0 <= row < len(self._times) and np.isfinite(self._record.forecast[row, 0, 0]):
                return issue
            issue = super().issue(issue - 1)
        raise InputError(
            f"{KEY}.file has no forecast from the day up to {stamp_of(time)}. Change the period."
        )

    def hourly_errors(self, issue: float) -> np.ndarray:
        model, (air, sun) = self.model(issue), self._actual
        forecast = self._record.forecast[round((issue - self._start) / HOUR), : self.hours]
        leads = len(forecast)
        actual = np.c_[
            air.at(issue + HOUR * np.arange(1, leads + 1)), sun.means(issue, HOUR, leads)
        ]
        known = np.full((self.hours, 2), np.nan)
        known[:leads] = _normalised(actual - forecast, self._roof.means(issue, HOUR, leads))
        return model.complete(known - model.mean, super().hourly_errors(issue))
