"""A run, replayed through the controller's model: its errors, their causes, and step responses."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from controllers.base import Command
from controllers.estimation.tracking import Beliefs, forecast_variance, track
from controllers.identification import grey_box, selection
from controllers.identification.prediction import predict, windows
from controllers.identification.record import DataError, Record
from controllers.models.state_space import CONSTANT, Model
from cosim import plants
from cosim.experiment.load import load_experiment
from cosim.inputs.series import DAY, HOUR
from cosim.loop.plant import HasPhysics, Sampled
from cosim.modelling import binding, excite, records
from cosim.modelling.sources import controller_model
from cosim.results.result import Result
from cosim.schema import Experiment

MOST_ORIGINS = 400
# The filter has this long to settle before it predicts, if the warm-up allows.
SETTLING = 12 * HOUR
# The greatest step of a command that is a temperature, in K.
_TEMPERATURE_STEPS = {"setpoint": 1.0, "flow-temperature": 5.0}
_STEPS = (900.0, 1200.0, 1800.0, HOUR)


@dataclass(frozen=True, eq=False)
class PredictionErrors:
    """Predictions less the truth, (origins, steps ahead, zones), and the variances claimed."""

    values: np.ndarray
    variance: np.ndarray


def model_step(experiment: Experiment) -> float:
    """The control step if it lands on whole hours without being tiny, else one that does."""
    clock = experiment.clock
    spans = (clock.start - clock.begin, clock.end - clock.start)
    fitting = [s for s in _STEPS if not (s % clock.coupling or spans[0] % s or spans[1] % s)]
    if clock.control in fitting or not fitting:
        return clock.control
    return fitting[0 if clock.control < fitting[0] else -1]


class ModelReplay:
    """Predictions start every hour, and are judged where they end within the run's period."""

    def __init__(self, experiment: Experiment, result: Result) -> None:
        self.experiment, self.result, self.warnings = experiment, result, list[str]()
        self.step = step = model_step(experiment)
        self.steps = math.ceil(experiment.validation.hours * HOUR / step)
        controller = {
            "kind": "dmpc",
            "step_minutes": step / 60,
            "horizon_hours": self.steps * step / HOUR,
        }
        view = load_experiment(experiment.model_dump() | {"controller": controller})
        self.plant = plants.make(view)
        self.model = controller_model(self.plant, perfect=experiment.foresight)
        self.record = self._record(result)
        signals = records.whole_run(result)
        each = round(step / (signals.index[1] - signals.index[0]))
        states = [name for name in self.model.states if name in signals]
        self._measured = {k: signals[k].to_numpy()[::each] for k in (*self.model.outputs, *states)}

        warmup = self.plant.site.clock.warmup
        first, last = min(warmup, round(SETTLING / step)), len(self.record) - 1
        first = max(first, warmup - self.steps)
        stride = max(round(HOUR / step), math.ceil((last - first) / MOST_ORIGINS), 1)
        # With a stride that shares a factor with the day, some hours would never be judged.
        while stride * step > HOUR and math.gcd(stride, round(DAY / step)) > 1:
            stride += 1
        self.origins = np.arange(first, last, stride)
        judged = self.record.air
        judged[:warmup] = np.nan
        self.truth = windows(judged, self.origins + 1, self.steps)

    def _record(self, result: Result) -> Record:
        model = self.model
        inputs = binding.inputs_for(
            self.plant.layout, result.units, None if model.delivered else "command"
        )
        drivers = [name for name in model.disturbances if name != CONSTANT]
        return records.of_run(result, self.step, model.outputs, inputs, drivers, self.plant.actual)

    def _inputs(self, model: Model) -> np.ndarray:
        return windows(self.record.table(model.disturbances), self.origins, self.steps)

    def _track(self, model: Model) -> Beliefs:
        return track(model, self._measured, self.record.table(model.disturbances), self.origins)

    @cached_property
    def beliefs(self) -> Beliefs:
        return self._track(self.model)

    @cached_property
    def alone(self) -> PredictionErrors:
        """Of the model alone: it is given the actual weather, gains and heat."""
        inputs = self._inputs(self.model)
        return PredictionErrors(
            self.beliefs.predict(inputs) - self.truth, self.beliefs.variance(inputs)
        )

    @cached_property
    def full(self) -> PredictionErrors:
        """As the controller meets them: its filter and its predictions have only forecasts."""
        model, forecaster = self.model, self.plant.forecaster(perfect=self.experiment.foresight)
        names, table = model.disturbances, self.record.table(model.disturbances)
        inputs, d_covs = self._inputs(model), []
        for k in range(len(table)):
            forecast = forecaster.at(k)
            table[k, len(model.inputs) :] = model.expected(forecast)[0]
            root = forecast.error_root(names, 1)
            d_covs.append(np.zeros((len(names),) * 2) if root is None else root @ root.T)
        beliefs, added = track(model, self._measured, table, self.origins, d_covs), []
        for row, at, believed in zip(inputs, self.origins.tolist(), beliefs.models, strict=True):
            forecast = forecaster.at(at)
            row[:, len(model.inputs) :] = model.expected(forecast)
            root = forecast.error_root(names, self.steps)
            added.append(forecast_variance(believed, root, self.steps))
        return PredictionErrors(
            beliefs.predict(inputs) - self.truth, (beliefs.variance(inputs) + added)
        )

    def causes(self) -> dict[str, np.ndarray]:
        """Parts that add up to the full error. Each is what goes when one more thing is known."""
        best = self._best_model()
        beliefs, inputs = self._track(best), self._inputs(best)
        with_parameters = beliefs.predict(inputs) - self.truth
        with_state = beliefs.predict(inputs, hindsight=True) - self.truth
        return {
            "forecast": self.full.values - self.alone.values,
            "parameters": self.alone.values - with_parameters,
            "state": with_parameters - with_state,
            "structure": with_state,
        }

    def _best_model(self) -> Model:
        """The true house's own RC model, or else one of the same order fitted to this very run."""
        plant, hours = self.plant, self.step / HOUR
        if isinstance(plant, Sampled) and isinstance(plant, HasPhysics):
            true = plant.model(hours, true=True)
            if true.states == self.model.states:
                # The root tunes the filter. Without it, even right parameters would seem to err.
                return replace(true, root=self.model.root)
        try:
            record, fit = selection.usable(self.record)[0], None
        except DataError as error:
            self.warnings.append(f"Errors of the parameters count as structure, as {error}.")
            return self.model
        for order in selection.ORDERS[: len(self.model.A) // len(self.model.C)]:
            fit = grey_box.fit(record, order, fit)
        assert fit
        return fit.model.at(hours)

    def step_responses(self) -> dict[tuple[str, str], dict[str, np.ndarray]]:
        """How each zone's air moves when a command is raised or lowered from its mean over the run.

        The emulator's response is the difference of two runs in the same weather. The keys are a
        command and a zone's temperature.
        """
        count = min(self.steps + 1, self.plant.site.clock.steps)
        period = {"start": self.experiment.period.start, "days": count * self.step / DAY}
        plant = plants.make(excite.probing(self.experiment, self.step / 60, period))
        commands = self.plant.layout.room_commands
        if all(command.high <= command.low for command in commands):
            return {}
        means = self.result.signals.mean()
        steps = {c.name: _base_and_step(c, means.get(c.name, np.nan)) for c in commands}
        bases = {name: base for name, (base, _) in steps.items()}
        model, level = self.beliefs.models[-1], self._record(excite.held(plant, bases))
        responses = {}
        for command in commands:
            (base, size), columns = steps[command.name], {}
            for way, value in (("up", base + size), ("down", max(base - size, command.low))):
                moved = self._record(excite.held(plant, bases | {command.name: value}))
                change = moved.table(model.disturbances) - level.table(model.disturbances)
                expected = predict(model, np.zeros((1, len(model.A))), change[None])[0]
                columns[f"emulator_{way}_k"] = moved.air - level.air
                columns[f"model_{way}_k"] = np.vstack([0 * expected[0], expected[:-1]])
            for zone, temp in enumerate(model.outputs):
                responses[command.name, temp] = {
                    "hours": np.arange(count) * self.step / HOUR,
                    **{name: values[:, zone] for name, values in columns.items()},
                    "step": np.full(count, size),
                }
        return responses


def _base_and_step(command: Command, mean: float) -> tuple[float, float]:
    """A level near the command's mean, and a step that its range allows both ways."""
    low, high = command.low, command.high
    if command.kind == "on-off":
        return low, high - low
    margin = 0.1 * (high - low)
    base = float(np.clip(np.nan_to_num(mean, nan=(low + high) / 2), low + margin, high - margin))
    return base, min(base - low, high - base, _TEMPERATURE_STEPS.get(command.kind, np.inf))
