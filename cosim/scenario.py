"""What an experiment comes to: its weather, its house and heat pump, and the controller's view."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from controllers.models import heat_pump, rc
from controllers.models.periodic import periodic_states
from controllers.models.state_space import Model
from cosim.clock import Clock, stamp_of
from cosim.digests import remembered
from cosim.dwellings import house as houses
from cosim.dwellings.given import houses_of
from cosim.dwellings.population import Population
from cosim.errors import InputError
from cosim.experiment import plugins
from cosim.inputs import boundary, outages
from cosim.inputs.boundary import Signal
from cosim.inputs.forecast import Derived, Forecaster
from cosim.inputs.forecast_errors import ErrorSource, ProfileErrors, WeatherErrors
from cosim.inputs.grid import year_shift
from cosim.inputs.household import internal_gains
from cosim.inputs.profiles import daily, read_series
from cosim.inputs.recorded import Record, RecordedErrors, Replay, read_record
from cosim.inputs.series import HOUR, Series, constant
from cosim.inputs.sun import Sun, on_plane, on_surfaces
from cosim.inputs.weather import DEFAULT_NAME, Weather, load_weather
from cosim.results.kpis import heating_kpis
from cosim.schema import Experiment
from cosim.schema.series import SeriesFile

# The default heat pump, in multiples of the reference house's nominal demand.
OVERSIZING = 1.5
PERIODIC_HOURS = 48
DEFAULT_PV_KWP = 4.0


class Scenario:
    """Each part is worked out when it is first needed.

    This is the heated house of our own emulators. The factory of any other emulator may name a
    subclass as its attribute `scenario`.
    """

    # The actual signals that act on the plant, and so may enter a model of it.
    drivers: tuple[str, ...] = rc.DISTURBANCES
    # Whether the command asks for heat in kW, of which the signal `heat` is what came.
    command_is_heat = True
    # Whether there is one air temperature, and one command that heats it.
    one_zone = True

    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment
        self.clock = experiment.clock
        self.notes: list[str] = []

    def note(self, key: str, notes: Iterable[str]) -> None:
        self.notes += [text for note in notes if (text := f"{key}: {note}") not in self.notes]

    def require_one_zone(self, task: str) -> None:
        if not self.one_zone:
            raise InputError(
                f"emulator.kind: {task} needs a house with one heated zone, which "
                f'{self.experiment.emulator.kind!r} is not. Choose another, such as "modelica".'
            )

    @cached_property
    def weather_file(self) -> tuple[Weather, Sun]:
        """As it was read, whatever the period."""
        table = self.experiment.weather

        def read() -> tuple[Weather, Sun]:
            weather = load_weather(table.file, **table.model_dump(exclude={"file"}))
            return weather, on_surfaces(weather)

        return remembered(table.file, table.model_dump_json(), read)

    @cached_property
    def weather(self) -> tuple[Weather, Sun]:
        weather, sun = self.weather_file
        if self.covering("weather.file", weather.temp_air) is not weather.temp_air:
            weather = weather.covering(self.clock.begin, self.clock.end)
            sun = on_surfaces(weather)
        self.note("weather", weather.notes)
        return weather, sun

    def covering(self, key: str, series: Series) -> Series:
        """Moved by whole years to span the run, or refused. Only the horizon may pass its end."""
        clock = self.clock
        if shift := year_shift(series, clock.begin, clock.end, key):
            series = replace(series, start=series.start + shift)
        reach = clock.end + (self.experiment.horizon - 1) * clock.control
        if not series.periodic and reach > series.end:
            self.note(key, ["where the horizon passes its end, its last day repeats"])
        return series

    @property
    def needs_weather(self) -> bool:
        return True

    @property
    def utc_offset(self) -> float | None:
        """Of the site's standard time, in hours. Without a site, files keep their own."""
        table = self.experiment.weather
        if self.needs_weather or table.file:
            return self.weather_file[0].site.utc_offset
        return table.utc_offset

    def read(self, key: str, given: float | Mapping[str, float] | SeriesFile) -> Series:
        """What the experiment gives under a key, whatever time it covers."""
        if not isinstance(given, SeriesFile):
            return daily(given)
        series, notes = read_series(key, given, self.utc_offset)
        self.note(key, notes)
        moved = any(note.startswith("times moved") for note in notes)
        if moved and self.needs_weather and self.weather_file[0].name == DEFAULT_NAME:
            self.note(key, ["the site is Greensboro, USA; set weather.file to keep your own clock"])
        return series

    def series(self, key: str, given: float | Mapping[str, float] | SeriesFile) -> Series:
        """The same, over the run."""
        return self.covering(key, self.read(key, given))

    def require_room(self, key: str, low: Series, high: Series) -> None:
        """Refuse a lower bound above `comfort.max`."""
        clock = self.clock
        axis = clock.begin, clock.control, clock.total + self.experiment.horizon + 1
        lows, highs = low.extremes(*axis)[1], high.extremes(*axis)[0]
        crossed = np.maximum(lows[:-1], lows[1:]) > np.minimum(highs[:-1], highs[1:])
        if crossed.any():
            when = stamp_of(clock.time(int(crossed.argmax()) + 1))
            raise InputError(
                f"{key} exceeds comfort.max around {when}. "
                "Leave room between them, also in the steps before and after a change."
            )

    @cached_property
    def actual(self) -> dict[str, Signal]:
        experiment = self.experiment
        low = self.series("comfort.min", experiment.comfort.min)
        high = self.series("comfort.max", experiment.comfort.max)
        self.require_room("comfort.min", low, high)
        price = self.series("price.tariff", experiment.price.tariff)
        if experiment.household.gains is None:
            gains = internal_gains(experiment.seed, experiment.household.occupants)
        else:
            gains = self.series("household.gains", experiment.household.gains)
        return {
            **boundary.weather_signals(*self.weather),
            **boundary.gain_signals(gains, houses.RADIANT_SHARE),
            "temp_ground": Signal(constant(houses.GROUND_TEMPERATURE), "degC", measured=True),
            "comfort_min": Signal(low, "degC", stored=True, measured=True),
            "comfort_max": Signal(high, "degC", stored=True, measured=True),
            "price": Signal(price, "EUR/kWh", stored=True, measured=True),
            **({"grid_up": self.grid_up} if experiment.grid.outages else {}),
        }

    @cached_property
    def grid_up(self) -> Signal:
        experiment = self.experiment
        up, notes = outages.grid_up(
            experiment.grid, experiment.seed, self.clock, experiment.horizon
        )
        self.note("grid.outages", notes)
        return Signal(up, "1", stored=True, measured=True)

    def grid_forecast(self) -> Derived:
        grid, horizon = self.experiment.grid, self.experiment.horizon
        planned = grid.planned or self.clairvoyant
        return outages.told(grid, self.grid_up.series, horizon, planned=planned)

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
    def population(self) -> Population:
        population, notes = houses_of(self.experiment.building)
        self.note("building", notes)
        return population

    @cached_property
    def sample(self) -> int:
        return self.population.index(self.experiment.building.sample)

    @property
    def house(self) -> houses.House:
        return self.population.houses[self.sample]

    @property
    def reference_demand(self) -> float:
        return float(self.population.demands[self.population.index("reference")])

    @property
    def size_kw(self) -> float:
        size = self.experiment.heat_pump.size_kw
        return OVERSIZING * self.reference_demand if size is None else size

    @property
    def backup_kw(self) -> float:
        return self.experiment.heat_pump.backup_kw or 0.0

    @property
    def temp_supply(self) -> float:
        return houses.DESIGN_SUPPLY[self.experiment.building.emitter]

    @property
    def command_range(self) -> tuple[float, float]:
        return 0.0, self.size_kw + self.backup_kw

    def capacity(self, temp_outdoor: np.ndarray) -> np.ndarray:
        """The greatest command: the map's for our heat pump FMU, else the rated one."""
        if self.experiment.emulator.kind != "modelica":
            return np.full_like(temp_outdoor, self.command_range[1])
        mapped = heat_pump.capacity(self.size_kw, temp_outdoor, self.temp_supply)
        return mapped + self.backup_kw

    @cached_property
    def start(self) -> tuple[dict[str, float], dict[str, float]]:
        """The true RC model's first state, and the means of the two days it comes from."""
        hourly = Forecaster(Clock(self.clock.begin, 0, 1, HOUR, HOUR), PERIODIC_HOURS, self.actual)
        days = hourly.at(0)
        d = np.column_stack([days[name] for name in rc.DISTURBANCES])
        temp_start = self.experiment.building.temp_start
        if temp_start is None:
            matrices = self.population.matrices(1.0)[self.sample]
            cycle = periodic_states(matrices, d, days["comfort_min"], self.capacity(d[:, 0]))
        else:
            model = self.population.model(1.0, self.sample)
            cycle = model.steady(np.array([temp_start]), d.mean(axis=0))[0][None]
        first, mean = (
            dict(zip(self.population.states, state.tolist(), strict=True))
            for state in (cycle[0], cycle.mean(axis=0))
        )
        return first, mean | {"temp_outdoor": d[:, 0].mean()}

    @property
    def clairvoyant(self) -> bool:
        """The performance bound is told the true model and the true future."""
        return self.experiment.controller.kind == "pb"

    def ratings(self) -> dict[str, float]:
        """What a controller may know of the plant beside its model."""
        return {}

    def model(self) -> Model:
        from cosim.modelling.sources import controller_model  # it may run scenarios itself

        return controller_model(self)

    @cached_property
    def record(self) -> Record:
        """The recorded forecasts. They keep their own clock unless they are replayed."""
        given = self.experiment.forecast.recorded
        assert given
        record = read_record(given, self.weather[0].site.utc_offset if given.replay else None)
        self.note("forecast.recorded", record.notes)
        return record

    def _weather_errors(self) -> ErrorSource:
        experiment, actual, seed = self.experiment, self.actual, self.experiment.seed
        clear_sky = {s: actual[f"clear_sky_{s}"].series for s in boundary.SURFACES}
        given, axis = experiment.forecast.recorded, (self.clock.control, experiment.horizon)
        if not given:
            return WeatherErrors(experiment.forecast.level, seed, clear_sky, *axis)
        leads = self.record.forecast.shape[1]
        if leads * HOUR < axis[0] * axis[1]:
            self.note("forecast.recorded", [f"errors beyond its {leads} h are extrapolated"])
        if not given.replay:
            return RecordedErrors(self.record, seed, clear_sky, *axis)
        observed = actual["temp_outdoor"].series, actual["irradiance_roof"].series
        return Replay(self.record, seed, clear_sky, observed, self.clock, experiment.horizon)

    def forecaster(self) -> Forecaster:
        experiment, clock, actual = self.experiment, self.clock, self.actual
        axis = clock.control, experiment.horizon
        sources: list[ErrorSource] = []
        if experiment.forecast.level != "perfect" and not self.clairvoyant:
            sources.append(self._weather_errors())
        if experiment.forecast.uncertain_gains and not self.clairvoyant:
            sources.append(ProfileErrors("gains", actual["gains"].series, clock.start, *axis))
        derived: Derived = {
            "command_max": lambda forecast: self.capacity(forecast["temp_outdoor"]),
            "cop": lambda forecast: heat_pump.cop(forecast["temp_outdoor"], self.temp_supply),
        }
        if experiment.grid.outages or experiment.controller.kind == "sdcmpc":
            derived = {
                **derived,
                **self.grid_forecast(),
                "capacity": derived["command_max"],
                "command_max": lambda forecast: forecast["capacity"] * forecast["grid_up"],
            }
        return Forecaster(clock, experiment.horizon, actual, sources, derived)

    def kpis(self, time: np.ndarray, signals: Mapping[str, np.ndarray]) -> dict[str, float]:
        return heating_kpis(time, signals, self.clock)

    def facts(self) -> dict[str, Any]:
        return {
            "weather": self.weather[0].name,
            "control_seconds": self.clock.control,
            "coupling_seconds": self.clock.coupling,
            "size_kw": self.size_kw,
            "sample": self.sample,
            "nominal_demand_kw": float(self.population.demands[self.sample]),
            "reference_demand_kw": self.reference_demand,
            "floor_area_m2": self.house.dwelling.floor_area,
            "envelope": vars(self.house.envelope),
        }


def scenario_of(experiment: Experiment) -> Scenario:
    factory, kind = plugins.find("emulator", experiment.emulator), experiment.emulator.kind
    if experiment.grid.outages and kind not in plugins.WITH_OUTAGES:
        raise InputError(
            f"grid.outages: the {kind!r} emulator has none. Set it to [], or set emulator.kind to "
            f"{' or '.join(plugins.WITH_OUTAGES)}."
        )
    scenario = getattr(factory, "scenario", Scenario)(experiment)
    plugins.require_fit(experiment.controller.kind, kind)
    if kind in plugins.BUILT_IN["emulator"]:  # a plug-in may read any key
        for key, kinds in experiment.emulator.keys_of_other_kinds().items():
            scenario.note(key, [f'not used, as emulator.kind is "{kind}" and not {kinds}'])
    return scenario
