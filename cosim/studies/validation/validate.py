"""How wrong the controller's model is, why, and whether it knows."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from controllers.identification.prediction import BY_STEP, autocorrelation, mean_known, rms
from cosim import plants
from cosim.errors import InputError
from cosim.experiment.load import load_experiment
from cosim.inputs.series import HOUR
from cosim.modelling.sources import controller_model
from cosim.results.result import Result
from cosim.schema import Experiment
from cosim.studies.findings import Findings, Table
from cosim.studies.validation.replay import ModelReplay, PredictionErrors

SHOWN_HOURS = (1, 3, 6, 12, 24, 36, 48, 60)
LAG_HOURS = 48
CAUSES = {
    "forecast": "Forecast",
    "parameters": "Parameters",
    "structure": "Model structure",
    "state": "State estimate",
}
_COLUMNS = {
    "hours": "Hours ahead",
    "rmse_k": "RMSE [K]",
    "bias_k": "Bias [K]",
    "claimed_k": "Claimed [K]",
    "coverage_pct": "In band [%]",
    "full_rmse_k": "With forecasts: RMSE [K]",
    "full_claimed_k": "Claimed [K]",
    "full_coverage_pct": "In band [%]",
}
_BY_CAUSE = {
    "hours": "Hours ahead",
    "full_rmse_k": "Full RMSE [K]",
    **{f"{name}_k": f"{label} [K]" for name, label in CAUSES.items()},
    **{f"{name}_pct": f"{label} [%]" for name, label in CAUSES.items()},
}
_LAGS = {"lag_hours": "Lag [h]", "correlation": "Correlation", "white_limit": "If white"}
_RESPONSES = {
    "hours": "Hours",
    "step": "Size of the step",
    **{
        f"{who}_{way}_k": f"{who.capitalize()}, {way} [K]"
        for way in ("up", "down")
        for who in ("emulator", "model")
    },
}


def inside(errors: PredictionErrors, band: float) -> np.ndarray:
    """1 where the truth is in the band, 0 where not, NaN where there is no truth."""
    reach = NormalDist().inv_cdf((1 + band) / 2) * np.sqrt(errors.variance)
    # A model that claims to be exact may still round.
    return np.where(np.isnan(errors.values), np.nan, np.abs(errors.values) <= reach + 1e-6)


def rivals(experiment: Experiment, sources: Iterable[str]) -> dict[str, Experiment]:
    """The experiment with each other `model.source`. Those that give no model are refused now."""
    # PB would keep the true house's model, whatever the source.
    kind = {"controller.kind": "dmpc"} if experiment.foresight else {}
    others = {}
    for source in sources:
        try:
            other = load_experiment(experiment, {"model.source": source, **kind})
            controller_model(plants.make(other))
        except InputError as error:
            raise InputError(f"--against {source}: {error}") from None
        if _label(other) != _label(experiment):
            others[source] = other
    return others


def _label(experiment: Experiment) -> str:
    known = experiment.foresight and experiment.sampled
    return "pb" if known else str(experiment.model.source)


def _scores(replay: ModelReplay, zones: slice = slice(None)) -> dict[str, Any]:
    """What the JSON says of every model, and of every zone."""
    band, (whole, hours) = replay.experiment.validation.band, _whole_hours(replay)
    alone, full = (
        PredictionErrors(errors.values[:, whole, zones], errors.variance[:, whole, zones])
        for errors in (replay.alone, replay.full)
    )
    return {
        "order": len(replay.model.A),
        "rmse_k": _by_hour(hours, rms(alone.values, BY_STEP)),
        "bias_k": _by_hour(hours, mean_known(alone.values, BY_STEP)),
        "coverage": float(mean_known(inside(alone, band), None)),
        "full_rmse_k": _by_hour(hours, rms(full.values, BY_STEP)),
        "full_coverage": float(mean_known(inside(full, band), None)),
    }


def _whole_hours(replay: ModelReplay) -> tuple[np.ndarray, np.ndarray]:
    """A mask of the steps ahead that end on an hour and can be judged, and those hours."""
    ahead = np.arange(1, replay.steps + 1) * replay.step / HOUR
    whole = (ahead % 1 == 0) & np.isfinite(replay.truth).any(axis=BY_STEP)
    if not whole.any():
        raise InputError(
            "The run is too short to judge a prediction one hour ahead. Raise period.days."
        )
    return whole, ahead[whole].astype(int)


def _by_hour(hours: np.ndarray, values: np.ndarray) -> dict[str, float]:
    return dict(zip(map(str, hours), values.tolist(), strict=True))


def _side_by_side(word: str, scores: Mapping[str, dict[str, Any]], hours: np.ndarray) -> Table:
    """`word` says what the scores are of: "model" or "zone"."""
    day = min(hours, key=lambda hour: abs(hour - 24))
    leads = dict.fromkeys(map(str, (hours[0], day, hours[-1])))
    columns = {
        word: word.capitalize(),
        "order": "Order",
        **{f"rmse_{lead}_h_k": f"RMSE {lead} h [K]" for lead in leads},
        "bias_k": f"Bias {day} h [K]",
        "coverage_pct": "In band [%]",
        "full_rmse_k": f"With forecasts: RMSE {day} h [K]",
        "full_coverage_pct": "In band [%]",
    }
    rows = [
        [
            *(name, model["order"], *(model["rmse_k"][lead] for lead in leads)),
            *(model["bias_k"][str(day)], 100 * model["coverage"]),
            *(model["full_rmse_k"][str(day)], 100 * model["full_coverage"]),
        ]
        for name, model in scores.items()
    ]
    title = f"{word.capitalize()}s side by side"
    return Table(title, columns, [dict(zip(columns, row, strict=True)) for row in rows])


def validate(
    experiment: Experiment, result: Result, others: Mapping[str, Experiment] | None = None
) -> Findings:
    """Hold the model that `experiment` names, and those of `others`, against a run."""
    with threadpool_limits(1):
        replay = ModelReplay(experiment, result)
        hours, own, own_notes = _whole_hours(replay)[1], _scores(replay), replay.plant.site.notes
        columns, responses = _by_hours_ahead(replay), _responses(replay)
        models, notes = {Path(_label(experiment)).name: own}, list[str]()
        for source, other in (others or {}).items():
            rival = ModelReplay(other, result)
            models[f"./{source}" if source in models else source] = _scores(rival)
            notes += [note for note in rival.plant.site.notes if note not in [*own_notes, *notes]]
    zones = {temp: _scores(replay, slice(i, i + 1)) for i, temp in enumerate(replay.model.outputs)}
    rows, correlations = _rows({"hours": hours, **columns}), _correlations(replay)
    data = {
        **own,
        "band": experiment.validation.band,
        "coverage_by_hour": _by_hour(hours, columns["coverage_pct"] / 100),
        "causes_k": {name: _by_hour(hours, columns[f"{name}_k"]) for name in CAUSES},
        "models": models,
        "zones": zones,
        "autocorrelation": correlations["correlation"],
        "notes": own_notes,
    }
    warnings = replay.warnings
    if hours[-1] < experiment.validation.hours:
        warnings.append(f"The run is too short to judge more than {hours[-1]} h ahead.")
    if result.status != "complete":
        warnings.append(f"The run is partial: {result.message}")
    shown = [row for row in rows if row["hours"] in (*SHOWN_HOURS, hours[-1])]
    tables = {
        **({"models": _side_by_side("model", models, hours)} if others else {}),
        "summary": Table("Prediction error", _COLUMNS, shown),
        **({"zones": _side_by_side("zone", zones, hours)} if len(zones) > 1 else {}),
        "causes": Table("Causes: RMS, and share of the squared error", _BY_CAUSE, shown),
        "errors": Table("Every hour ahead", _COLUMNS | _BY_CAUSE, rows),
        "autocorrelation": Table("One-step residuals", _LAGS, _rows(correlations)),
        "step_responses": responses,
    }
    answer = _answer(min(rows, key=lambda row: abs(row["hours"] - 24)), data)
    return Findings(
        "validation", experiment.stored(), answer, tables, data, warnings=warnings, notes=notes
    )


def _by_hours_ahead(replay: ModelReplay) -> dict[str, np.ndarray]:
    """The errors, their bands and their causes, over all zones."""
    alone, full, band = replay.alone, replay.full, replay.experiment.validation.band
    columns = {"bias_k": mean_known(alone.values, BY_STEP)}
    for prefix, errors in (("", alone), ("full_", full)):
        claimed = np.where(np.isnan(errors.values), np.nan, errors.variance)
        columns |= {
            f"{prefix}rmse_k": rms(errors.values, BY_STEP),
            f"{prefix}claimed_k": np.sqrt(mean_known(claimed, BY_STEP)),
            f"{prefix}coverage_pct": 100 * mean_known(inside(errors, band), BY_STEP),
        }
    squared = np.maximum(columns["full_rmse_k"] ** 2, 1e-18)
    for name, part in replay.causes().items():
        # The parts are correlated, so their squares do not add up; these shares do.
        share = mean_known(part * full.values, BY_STEP) / squared
        columns |= {f"{name}_k": rms(part, BY_STEP), f"{name}_pct": 100 * share}
    whole, _ = _whole_hours(replay)
    return {name: values[whole] for name, values in columns.items()}


def _correlations(replay: ModelReplay) -> dict[str, np.ndarray]:
    """Of the filter's one-step residuals, as the mean of the zones'."""
    residuals = replay.beliefs.errors[max(replay.plant.site.clock.warmup - 1, 0) :]
    lags = np.arange(1, min(round(LAG_HOURS * HOUR / replay.step), len(residuals) // 2) + 1)
    return {
        "lag_hours": lags * replay.step / HOUR,
        "correlation": np.mean([autocorrelation(zone, len(lags)) for zone in residuals.T], axis=0),
        "white_limit": np.full(len(lags), 1.96 / np.sqrt(residuals.size)),
    }


def _responses(replay: ModelReplay) -> Table:
    """Rows name their command and zone where there are several."""
    responses = replay.step_responses()
    names = {"command": "Command", "zone": "Zone"} if len(responses) > 1 else {}
    rows = [
        dict(zip(names, pair, strict=False)) | row
        for pair, columns in responses.items()
        for row in _rows(columns)
    ]
    return Table("Step responses", names | _RESPONSES, rows)


def _rows(columns: Mapping[str, np.ndarray]) -> list[dict[str, Any]]:
    cells = zip(*(values.tolist() for values in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in cells]


def _answer(row: dict[str, Any], data: dict[str, Any]) -> list[str]:
    own, *others = data["models"]
    lines = [f"The rest is about the experiment's own model, {own}."] if others else []
    lines += [
        f"Model: {n.removeprefix('model: ')}" for n in data["notes"] if n.startswith("model: ")
    ]
    lines.append(
        f"Given the actual weather, gains and heat, the model errs by {row['rmse_k']:.2f} K "
        f"{row['hours']} h ahead, with a bias of {row['bias_k']:+.2f} K."
    )
    if len(data["zones"]) > 1:
        lead = str(row["hours"])
        lines += [
            f"For {temp} that is {zone['rmse_k'][lead]:.2f} K, with a bias of "
            f"{zone['bias_k'][lead]:+.2f} K."
            for temp, zone in data["zones"].items()
        ]
    lines.append(
        f"The truth lies in its {100 * data['band']:g}% band {data['coverage']:.0%} of the time; "
        f"with forecasts, {data['full_coverage']:.0%}."
    )
    if row["full_rmse_k"] >= 0.005:
        parts = ", ".join(f"{label.lower()} {row[f'{k}_k']:.2f} K" for k, label in CAUSES.items())
        lines.append(f"With forecasts the error is {row['full_rmse_k']:.2f} K: {parts}.")
    return lines
