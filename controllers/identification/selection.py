"""From a record to a model: check the data, choose the order on held-out days, and fit."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from controllers.identification import grey_box
from controllers.identification.black_box import REMEDY, Difference
from controllers.identification.completion import completed, filtered_states
from controllers.identification.grey_box import Fit, HouseFit
from controllers.identification.prediction import predict, predict_arx, rms, windows
from controllers.identification.record import DataError, Record, bridge, gap_lengths
from controllers.models.continuous import ContinuousModel
from controllers.models.state_space import CONSTANT

ORDERS = range(1, len(grey_box.NODES) + 1)
LEAST_DAYS, LEAST_STEPS = 3, 48
# Models are judged by their error from one step to this many hours ahead.
JUDGED_HOURS = 24
# A lower order is preferred while its error on one held-out week is within this share of the
# least. The margin goes with the error's own uncertainty, as 1/√(held-out days).
PARSIMONY = 0.05
# A higher order must also lower the error by at least this, in K.
LEAST_GAIN = 0.01
# A parameter is loose if the data leave more than this share of its prior's standard deviation,
# which for a positive one is a 95% interval wider than a factor of 2.7 each way.
LOOSE = 1 / 3
# A time constant is not trusted if it is longer than this share of the record.
SLOWEST = 1 / 4
# Surroundings that are 1 K warmer warm a room by at most 1 K, or a little more if they also raise
# a heat pump's output. Above this, a fit is wrong.
MOST_WARMING = 2


@dataclass(frozen=True, eq=False)
class Identification:
    """`model` is fitted to the whole record, and was first fitted to its first `split` steps.

    `predictions` are from `origins` in the rest of the record: that early fit's under `name`,
    those of other orders, and the baselines'. Only an RC network has a `fit`.
    """

    model: ContinuousModel
    name: str
    record: Record
    split: int
    origins: np.ndarray
    predictions: dict[str, np.ndarray]
    warnings: list[str]
    fit: HouseFit | None = None

    @property
    def order(self) -> int:
        """The states for each zone."""
        return len(self.model.A) // len(self.model.C)

    def errors(self, name: str) -> np.ndarray:
        return _errors(self.record, self.origins, self.predictions[name])


class _SplitRecord:
    """A record, split into an `early` part to fit and the rest, on which predictions are judged."""

    def __init__(self, record: Record, held_out: float, longest_gap: float) -> None:
        self.record, self.warnings = usable(record)
        known = np.flatnonzero(~np.isnan(self.record.air).any(axis=1))
        self.split = int(known[round((1 - held_out) * len(known))])
        early, self.origins = self.record[: self.split], known[known >= self.split]
        _require_change(early, " before the held-out part")
        # A flow that only starts in the held-out part, as the sun may, cannot be learnt before it.
        self.early = _without(early, _idle(early))
        self._bridged = _over_short_gaps(self.record, longest_gap)
        self._predictions: dict[str, np.ndarray] = {}

    def score(self, name: str, model: ContinuousModel, states: np.ndarray) -> float:
        """The held-out error of a model, given its filtered states over the whole record."""
        record, origins = self.record, self.origins
        inputs = windows(self._bridged.table(model.disturbances), origins, _steps(record))
        self._predictions[name] = predict(model.at(record.step_hours), states[origins], inputs)
        if np.isnan(score := _score(record, origins, self._predictions[name])):
            raise DataError(
                "the held-out part is too short between its gaps to judge a prediction. "
                "Give data with fewer gaps at their end"
            )
        return score

    def choice(self, scores: Mapping[int, float]) -> int:
        """The lowest order that is about as good as the best."""
        margin = 1 + PARSIMONY * np.sqrt(7 * 24 / (len(self.origins) * self.record.step_hours))
        least = min(scores.values())
        return min(n for n in scores if scores[n] <= max(margin * least, least + LEAST_GAIN))

    def outcome(
        self, name: str, model: ContinuousModel, warnings: list[str], fit: HouseFit | None = None
    ) -> Identification:
        record, split, origins = self.record, self.split, self.origins
        predictions = self._predictions | _baselines(record, self._bridged, split, origins)
        own, still = (_score(record, origins, predictions[k]) for k in (name, "persistence"))
        if own > still:
            self.warnings.append(
                "On the held-out data the model predicts worse than a temperature that stays as it "
                "is. A driver may be missing, or the columns may be mixed up."
            )
        warnings = self.warnings + warnings
        return Identification(model, name, record, split, origins, predictions, warnings, fit)


def name_of(label: str, order: int) -> str:
    return f"{label} order {order}"


def identify(
    record: Record, order: int | None = None, held_out: float = 0.25, longest_gap: float = 6
) -> Identification:
    """An RC network for each zone. No prediction is judged across a gap over `longest_gap` hours.

    Raises `DataError` for data that are too short or constant.
    """
    trial, fits = _SplitRecord(record, held_out, longest_gap), dict[int, HouseFit]()
    record, scores = trial.record, {}
    for n in ORDERS[:order]:
        fits[n] = grey_box.fit(trial.early, n, fits.get(n - 1))
        scores[n] = trial.score(name_of("RC", n), fits[n].model, fits[n].states(record))
    order = order or trial.choice(scores)
    fit = grey_box.fit(record, order, fits[order])
    return trial.outcome(name_of("RC", order), fit.model, doubts(fit), fit)


def identify_by(
    methods: Mapping[int, Callable[[Record], Difference]],
    label: str,
    record: Record,
    held_out: float = 0.25,
    longest_gap: float = 6,
) -> Identification:
    """As `identify`, for black boxes. `methods` has a fitting function for each order to try.

    A constant driver is left out, since a black box cannot tell it from its offset.
    """

    def fitted(order: int, record: Record) -> tuple[ContinuousModel, list[str]]:
        record = _without(record, [k for k in record.drivers if _constant(record.signals[k])])
        equation = methods[order](record)
        system, warnings = equation.continuous(record.step_hours)
        if (slowest := system.time_constants[0]) > SLOWEST * len(record) * record.step_hours:
            warnings.append(
                f"The data are too short to fix a time constant of {slowest:.0f} h. Predictions a "
                "day ahead may still be good, but do not trust the static gains."
            )
        warnings += _impossible_gains(system.static_gains, record)
        return completed(system, equation.offset, record), warnings

    trial, scores, faults = _SplitRecord(record, held_out, longest_gap), {}, []
    for n in methods:
        try:
            early, _ = fitted(n, trial.early)
        except DataError as fault:
            faults.append(fault)
        else:
            scores[n] = trial.score(name_of(label, n), early, filtered_states(early, trial.record))
    if not scores:
        raise faults[0]
    order = trial.choice(scores)
    return trial.outcome(name_of(label, order), *fitted(order, trial.record))


def _impossible_gains(gains: np.ndarray, record: Record) -> list[str]:
    """Nothing keeps a black box physical, and a controller exploits what is not."""
    found, surroundings = [], [name.startswith("temp_") for name in record.drivers]
    for temp, row in zip(record.temps, gains, strict=True):
        room = "the room" if len(gains) == 1 else temp
        of_inputs, of_drivers = np.split(row, [len(record.inputs)])
        for given, gain in zip(record.inputs, of_inputs, strict=True):
            if temp in (given.serves or record.temps) and given.sign * gain <= 0:
                effect = "warm" if given.sign > 0 else "cool"
                found.append(f"In the long run, more {given.name} does not {effect} {room}")
        if not 0 <= (rise := of_drivers[surroundings].sum()) <= MOST_WARMING:
            found.append(f"1 K more all around the house moves {room} by {rise:.2g} K")
    return [f"{fault}, so this fit is no house's. {REMEDY}." for fault in found]


def usable(record: Record) -> tuple[Record, list[str]]:
    """The record from its first to its last air temperature, less the drivers that say nothing."""
    if "temp_outdoor" not in record.signals:
        raise DataError("the data have no temp_outdoor, which a fit needs")
    needed = np.c_[record.air, record.table(("temp_outdoor",))]
    whole = np.flatnonzero(np.isfinite(needed.sum(axis=1)))
    days = len(whole) * record.step_hours / 24
    if days < LEAST_DAYS or len(whole) < LEAST_STEPS:
        raise DataError(
            f"the data are too short: {', '.join([*record.temps, *record.input_names])} and "
            f"temp_outdoor are known together for {days:.3g} days ({len(whole)} steps). A fit "
            f"needs {LEAST_DAYS} days and {LEAST_STEPS} steps, and does well on four weeks"
        )
    record = record[whole[0] : whole[-1] + 2]
    _require_change(record, "")
    idle = _idle(record)
    warnings = [f"{name} is constant or empty, and was left out." for name in idle]
    if _constant(record.signals["temp_outdoor"]):
        warnings.append("temp_outdoor is constant, so the model cannot know the weather's effect.")
    return _without(record, idle), warnings


def doubts(fit: HouseFit) -> list[str]:
    """What a user should know before trusting the parameters."""
    found = []
    if not all(zone.converged for zone in fit.zones.values()):
        found.append("The search for the best fit stopped before it converged.")
    names = [
        fit.label(temp, name)
        for temp, zone in fit.zones.items()
        for name in loose(zone)
        if not name.startswith("noise")
    ]
    if len(fit.zones) > 1 and len(names) > 4:
        names = [f"{len(names)} parameters, such as {names[0]}"]
    if names:
        found.append(
            f"The data cannot fix {', '.join(names)}. Predictions for like conditions may still "
            "be good, but do not read these as properties of the house."
        )
    return found


def loose(fit: Fit) -> list[str]:
    """The names of the parameters that the data hardly narrowed from their prior."""
    left = np.sqrt(np.diag(fit.cov))
    return [name for name, share in zip(fit.network.priors, left, strict=True) if share > LOOSE]


def _constant(values: np.ndarray) -> bool:
    known = values[~np.isnan(values)]
    return not len(known) or bool(np.ptp(known) <= 1e-6 * np.abs(known).max())


def _require_change(record: Record, where: str) -> None:
    inputs = {name: record.signals[name] for name in record.input_names}
    for name, values in {**inputs, **record.temps}.items():
        if _constant(values):
            raise DataError(
                f"{name} is constant{where}, at {np.nanmax(values):g}, so the data cannot show how "
                "the room answers to heat. Give a period in which the heating is turned up and down"
            )


def _idle(record: Record) -> list[str]:
    """A constant temperature still draws heat from the room, but a constant flow is an offset."""
    return [
        name
        for name in record.drivers
        if np.isnan(record.signals[name]).all()
        or (not name.startswith("temp_") and _constant(record.signals[name]))
    ]


def _without(record: Record, names: list[str]) -> Record:
    return replace(record, signals={k: v for k, v in record.signals.items() if k not in names})


def _steps(record: Record) -> int:
    return round(JUDGED_HOURS / record.step_hours)


def _over_short_gaps(record: Record, longest: float) -> Record:
    def filled(columns: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        table = np.column_stack(list(columns.values()))
        too_long = gap_lengths(table) * record.step_hours > longest
        return dict(zip(columns, np.where(too_long, np.nan, bridge(table)[0]).T, strict=True))

    return replace(record, temps=filled(record.temps), signals=filled(record.signals))


def _baselines(
    record: Record, bridged: Record, split: int, origins: np.ndarray
) -> dict[str, np.ndarray]:
    """Persistence, and the ARX model of the order that does best on the held-out part."""
    steps, inputs = _steps(record), bridged.table((*record.drivers, CONSTANT))
    with np.errstate(over="ignore", invalid="ignore"):  # an ARX model may be unstable
        arx = {n: predict_arx(bridged.air, inputs, n, split, origins, steps) for n in ORDERS}
        best = min(arx, key=lambda n: np.nan_to_num(_score(record, origins, arx[n]), nan=np.inf))
    # A gap in the inputs rules out the same predictions as it does for the models.
    judged = np.cumsum(0 * windows(inputs.sum(axis=1), origins, steps), axis=1)
    still = record.air[origins, None] + judged[..., None]
    return {f"ARX order {best}": arx[best], "persistence": still}


def _errors(record: Record, origins: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    return predicted - windows(record.air, origins + 1, predicted.shape[1])


def _score(record: Record, origins: np.ndarray, predicted: np.ndarray) -> float:
    return float(rms(_errors(record, origins, predicted), None))
