"""What the controller expects: the actual future, less the errors of its forecasts."""

import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from controllers.base import Forecast
from cosim.clock import Clock
from cosim.inputs.boundary import Signal
from cosim.inputs.forecast_errors import ErrorSource, KnownAhead
from cosim.inputs.series import Series

Derived = Mapping[str, Callable[["StepForecast"], np.ndarray]]
# The forecasts of this many control steps are worked out together, which spares calls to NumPy.
BATCH_STEPS = 96


@dataclass(frozen=True)
class Pointwise:
    """A derived signal whose every value is a `function` of that of the actual signal `name`."""

    function: Callable[[np.ndarray], np.ndarray]
    name: str

    def __call__(self, forecast: Mapping[str, np.ndarray]) -> np.ndarray:
        return self.function(forecast[self.name])


class Forecaster:
    """`derived` signals are functions of the forecast, such as the heat pump's capacity."""

    def __init__(
        self,
        clock: Clock,
        horizon: int,
        actual: Mapping[str, Signal],
        sources: Sequence[ErrorSource] = (),
        derived: Derived | None = None,
    ) -> None:
        self.clock, self.horizon, self.sources = clock, horizon, sources
        self.derived = derived or {}
        self.actual = {name: s.series for name, s in actual.items() if s.stored or s.measured}
        self._tables: dict[tuple[Series, str], np.ndarray] = {}
        self._batch = _Batch(self, range(0))

    def at(self, step: int) -> "StepForecast":
        if step not in self._batch.steps:
            steps = range(step, step + 1)
            if step < self.clock.total and all(isinstance(s, KnownAhead) for s in self.sources):
                first = step - step % BATCH_STEPS
                steps = range(first, min(first + BATCH_STEPS, self.clock.total))
            self._batch = _Batch(self, steps)
        return StepForecast(self, self._batch, step)

    def by_step(self, series: Series, name: str = "") -> np.ndarray:
        """A series at each control step, to the end of the last horizon."""
        if (series, name) not in self._tables:
            axis = self.clock.begin, self.clock.control, self.clock.total + self.horizon + 1
            # Where a bound jumps, the tighter value holds at the instant. Else the air would be
            # free to cool during the last occupied step.
            if name.startswith("comfort_min"):
                highest = series.extremes(*axis)[1]
                table = np.maximum(highest[:-1], highest[1:])
            elif name.startswith("comfort_max"):
                lowest = series.extremes(*axis)[0]
                table = np.minimum(lowest[:-1], lowest[1:])
            else:
                table = series.means(*axis)
            table.flags.writeable = False
            self._tables[series, name] = table
        return self._tables[series, name]


class _Batch:
    """The forecasts of consecutive control steps. Each table is made when it is first needed."""

    def __init__(self, forecaster: Forecaster, steps: range) -> None:
        # The forecaster holds its batch, and a cycle would keep a finished run's series in memory.
        self.forecaster: Forecaster = weakref.proxy(forecaster)
        self.steps = steps
        self._span = slice(steps.start, steps.stop + forecaster.horizon - 1)
        self._tables: dict[str, np.ndarray] = {}
        self._errors: dict[ErrorSource, np.ndarray] = {}
        self._effects: dict[tuple[str, ...], tuple[list[ErrorSource], np.ndarray]] = {}

    def __getitem__(self, name: str) -> np.ndarray:
        """An actual or a `Pointwise` signal, as (steps, horizon)."""
        if name not in self._tables:
            derive = self.forecaster.derived.get(name)
            self._tables[name] = (
                derive.function(self[derive.name])
                if isinstance(derive, Pointwise)
                else self._expected(name)
            )
        return self._tables[name]

    def effects(self, names: tuple[str, ...]) -> tuple[list[ErrorSource], np.ndarray]:
        """The sources that touch these signals, and their weights as (step, name, channel)."""
        if names not in self._effects:
            sources = [s for s in self.forecaster.sources if s.effects.keys() & set(names)]
            counts = [1 + max(channel for channel, _ in s.effects.values()) for s in sources]
            weights = np.zeros((self._span.stop - self._span.start, len(names), sum(counts)))
            for source, first in zip(sources, np.cumsum([0, *counts]), strict=False):
                for i, name in enumerate(names):
                    if name in source.effects:
                        channel, weight = source.effects[name]
                        weights[:, i, first + channel] = self.forecaster.by_step(weight)[self._span]
            self._effects[names] = sources, weights
        return self._effects[names]

    def _expected(self, name: str) -> np.ndarray:
        values = self._horizons(self.forecaster.actual[name], name)
        for source in self.forecaster.sources:
            if name in source.effects:
                channel, weight = source.effects[name]
                values = values - self._horizons(weight) * self._errors_of(source)[..., channel]
        return np.maximum(values, 0) if name.startswith("irradiance") else values

    def _horizons(self, series: Series, name: str = "") -> np.ndarray:
        values = self.forecaster.by_step(series, name)[self._span]
        return sliding_window_view(values, self.forecaster.horizon)

    def _errors_of(self, source: ErrorSource) -> np.ndarray:
        if source not in self._errors:
            time = self.forecaster.clock.time(self.steps.start)
            self._errors[source] = (
                source.errors_from(time, len(self.steps))
                if isinstance(source, KnownAhead)
                else source.errors(time)[None]
            )
        return self._errors[source]


class StepForecast(Forecast):
    """One step's forecast. A signal is worked out when it is read, and then kept in `read`."""

    __slots__ = ("_batch", "_of", "_row", "_step", "read")

    def __init__(self, forecaster: Forecaster, batch: _Batch, step: int) -> None:
        self._of, self._batch = forecaster, batch
        self._step, self._row = step, step - batch.steps.start
        self.read: dict[str, np.ndarray] = {}

    def __getitem__(self, name: str) -> np.ndarray:
        values = self.read.get(name)
        if values is None:
            derive = self._of.derived.get(name)
            if derive is None:
                values = self._batch[name][self._row].copy()
            elif isinstance(derive, Pointwise):
                _ = self[derive.name]  # to be recorded with what comes of it
                values = self._batch[name][self._row].copy()
            else:
                values = derive(self)
            self.read[name] = values
        return values

    def store_as(self, values: Mapping[str, np.ndarray]) -> None:
        self.read = dict(values)

    def __iter__(self) -> Iterator[str]:
        return iter({**self._of.actual, **self._of.derived})

    def __len__(self) -> int:
        return len({**self._of.actual, **self._of.derived})

    def truth(self, series: Series) -> np.ndarray:
        """A series over this step's horizon, for a derived signal to tell part of."""
        return self._of.by_step(series)[self._step : self._step + self._of.horizon]

    def error_root(self, names: Sequence[str], steps: int) -> np.ndarray | None:
        sources, weights = self._batch.effects(tuple(names))
        if not sources:
            return None
        time, first = self._of.clock.time(self._step), 0
        mixed = np.zeros((steps, len(names), steps, weights.shape[2]))
        for source in sources:
            root = source.root(time)
            if steps > min(len(root), len(weights) - self._row):
                raise ValueError(f"steps is {steps}; the forecast has only {self._of.horizon}.")
            _mixer()(mixed, weights[self._row :], first, root)
            first += root.shape[1]
        return mixed.reshape(steps * len(names), -1)


@cache
def _mixer() -> Callable[..., None]:
    """Numba takes long to load, and a thermostat has no use for it."""
    from cosim.inputs.error_mixing import mix_in

    return mix_in
