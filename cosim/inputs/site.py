"""Where and when a plant stands: its clock, weather, files and grid. It knows no house."""

from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from cosim.clock import Clock, seconds_of, stamp_of
from cosim.digests import remembered
from cosim.errors import InputError
from cosim.inputs import outages
from cosim.inputs.boundary import SURFACES, Signal
from cosim.inputs.cold_spell import with_cold_spell
from cosim.inputs.forecast import Derived
from cosim.inputs.forecast_errors import ErrorSource, WeatherErrors
from cosim.inputs.profiles import daily, read_series
from cosim.inputs.recorded import ForecastRecord, RecordedErrors, ReplayedErrors, read_record
from cosim.inputs.series import HOUR, Series
from cosim.inputs.sun import Sun, on_plane, on_surfaces
from cosim.inputs.weather import DEFAULT_NAME, Weather, load_weather
from cosim.inputs.years import shifted, year_notes, year_shift
from cosim.schema import Experiment
from cosim.schema.series import SeriesFile

DEFAULT_PV_KWP = 4.0
Given = float | Mapping[str, float] | SeriesFile


class Site:
    """Each part is read when it is first needed, and what was assumed goes to `notes`.

    Args:
        clock: In place of the experiment's.
        needs_weather: False for a plant on which no weather acts.
        read_weather: In place of reading [weather].
        forecast_keys: The keys that are read beyond the end of the run. By default, all.
    """

    def __init__(
        self,
        experiment: Experiment,
        *,
        clock: Clock | None = None,
        needs_weather: bool = True,
        read_weather: Callable[[], tuple[Weather, Sun]] | None = None,
        forecast_keys: Container[str] | None = None,
    ) -> None:
        self.experiment, self.clock = experiment, clock or experiment.clock
        self.needs_weather = needs_weather
        self._read_weather, self._forecast_keys = read_weather, forecast_keys
        self.notes: list[str] = []

    def note(self, key: str, notes: Iterable[str]) -> None:
        self.notes += [text for note in notes if (text := f"{key}: {note}") not in self.notes]

    @cached_property
    def weather_file(self) -> tuple[Weather, Sun]:
        """As it was read, whatever the period."""
        if self._read_weather:
            return self._read_weather()
        table = self.experiment.weather

        def read() -> tuple[Weather, Sun]:
            weather = load_weather(table.file, **table.model_dump(exclude={"file", "cold_spell"}))
            return weather, on_surfaces(weather)

        return remembered(table.file, table.model_dump_json(exclude={"cold_spell"}), read)

    @cached_property
    def weather(self) -> tuple[Weather, Sun]:
        weather, sun = self.weather_file
        if self.covering("weather.file", weather.temp_air) is not weather.temp_air:
            weather = weather.covering(self.clock.begin, self.clock.end)
            sun = on_surfaces(weather)
        self.note("weather", weather.notes)
        if spell := self.experiment.weather.cold_spell:
            weather = with_cold_spell(weather, seconds_of(spell.start), spell.days, spell.temp)
            sun = on_surfaces(weather)
        return weather, sun

    @property
    def utc_offset(self) -> float | None:
        """Of the site's standard time, in hours. Without a site, files keep their own."""
        table = self.experiment.weather
        if self.needs_weather or table.file:
            return self.weather_file[0].site.utc_offset
        return table.utc_offset

    @property
    def axis(self) -> tuple[float, float, int]:
        """The start, length and number of the control steps, up to the last horizon's end."""
        return self.clock.begin, self.clock.control, self.clock.total + self.experiment.horizon + 1

    def covering(self, key: str, series: Series) -> Series:
        """Moved by whole years to span the run, or refused. Only the horizon may pass its end."""
        clock = self.clock
        if shift := year_shift(series, clock.begin, clock.end, key):
            series = shifted(series, shift)
        self.note(key, year_notes(series, key.removesuffix(".file")))
        forecast = self._forecast_keys is None or key in self._forecast_keys
        reach = clock.end + (self.experiment.horizon - 1) * clock.control
        if forecast and not series.periodic and reach > series.end:
            self.note(key, ["where the horizon passes its end, its last day repeats"])
        return series

    def read(self, key: str, given: Given) -> Series:
        """What the experiment gives under a key, whatever time it covers."""
        if not isinstance(given, SeriesFile):
            return daily(given)
        series, notes = read_series(key, given, self.utc_offset)
        self.note(key, notes)
        moved = any(note.startswith("times moved") for note in notes)
        if moved and self.needs_weather and self.weather_file[0].name == DEFAULT_NAME:
            self.note(key, ["the site is Greensboro, USA; set weather.file to keep your own clock"])
        return series

    def series(self, key: str, given: Given) -> Series:
        """The same, over the run."""
        return self.covering(key, self.read(key, given))

    def require_room(self, key: str, low: Series, high: Series) -> None:
        """Refuse a lower bound above `comfort.max`."""
        lows, highs = low.extremes(*self.axis)[1], high.extremes(*self.axis)[0]
        crossed = np.maximum(lows[:-1], lows[1:]) > np.minimum(highs[:-1], highs[1:])
        if crossed.any():
            when = stamp_of(self.clock.time(int(crossed.argmax()) + 1))
            raise InputError(
                f"{key} exceeds comfort.max around {when}. "
                "Leave room between them, also in the steps before and after a change."
            )

    @cached_property
    def pv(self) -> Series:
        """What the panels can give, in kW."""
        table = self.experiment.pv
        if table.measured is not None:
            series = self.series("pv.measured", table.measured)
            if (series.values < 0).any():
                self.note("pv.measured", ["values below zero, as of stand-by, are taken as zero"])
            scale = 1 if table.size_kwp is None else table.size_kwp / (table.measured_kwp or 1)
        else:
            series = on_plane(self.weather[0], table.tilt, table.azimuth)
            size = DEFAULT_PV_KWP if table.size_kwp is None else table.size_kwp
            scale = table.performance_ratio * size / 1000  # a panel is rated at 1000 W/m2
        return replace(series, values=scale * series.values.clip(min=0))

    @cached_property
    def grid_up(self) -> Signal:
        experiment = self.experiment
        up, notes = outages.grid_up(
            experiment.grid, experiment.seed, self.clock, experiment.horizon
        )
        self.note("grid.outages", notes)
        return Signal(up, "1", stored=True, measured=True)

    def grid_forecast(self, *, perfect: bool) -> Derived:
        grid, horizon = self.experiment.grid, self.experiment.horizon
        return outages.told(grid, self.grid_up.series, horizon, planned=grid.planned or perfect)

    @cached_property
    def record(self) -> ForecastRecord:
        """The recorded forecasts. They keep their own clock unless they are replayed."""
        given = self.experiment.forecast.recorded
        assert given
        record = read_record(given, self.weather[0].site.utc_offset if given.replay else None)
        self.note("forecast.recorded", record.notes)
        return record

    def weather_errors(self, actual: Mapping[str, Signal]) -> ErrorSource:
        """Of the forecasts of the weather signals in `actual`."""
        experiment, seed = self.experiment, self.experiment.seed
        clear_sky = {s: actual[f"clear_sky_{s}"].series for s in SURFACES}
        given, axis = experiment.forecast.recorded, (self.clock.control, experiment.horizon)
        if not given:
            return WeatherErrors(experiment.forecast.level, seed, clear_sky, *axis)
        leads = self.record.forecast.shape[1]
        if leads * HOUR < axis[0] * axis[1]:
            self.note("forecast.recorded", [f"errors beyond its {leads} h are extrapolated"])
        if not given.replay:
            return RecordedErrors(self.record, seed, clear_sky, *axis)
        observed = actual["temp_outdoor"].series, actual["irradiance_roof"].series
        return ReplayedErrors(
            self.record, seed, clear_sky, observed, self.clock, experiment.horizon
        )

    def steps(self) -> dict[str, float]:
        """As the facts of a run give them."""
        return {"control_seconds": self.clock.control, "coupling_seconds": self.clock.coupling}
