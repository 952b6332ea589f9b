"""How wrong the controller's model is, why, and whether it knows."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from controllers.identification.prediction import autocorrelation, mean_known, rms
from cosim import plants
from cosim.errors import InputError
from cosim.experiment.load import load_experiment
from cosim.inputs.series import HOUR
from cosim.modelling.sources import controller_model
from cosim.results.result import Result
from cosim.schema import Experiment
from cosim.studies.findings import Findings, Table
from cosim.studies.validation.replay import Errors, Replay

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
_RESPONSES = {
    "hours": "Hours",
    "step": "Size of the step",
    **{
        f"{who}_{way}_k": f"{who.capitalize()}, {way} [K]"
        for way in ("up", "down")
        for who in ("emulator", "model")
    },
}


def inside(errors: Errors, band: float) -> np.ndarray:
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


def _scores(replay: Replay, whole: np.ndarray, hours: np.ndarray) -> dict[str, Any]:
    """What the JSON says of every model. `whole` marks the steps that are `hours` ahead."""
    alone, full, band = replay.alone, replay.full, replay.experiment.validation.band
    return {
        "order": len(replay.model.A),
        "rmse_k": _by_hour(hours, rms(alone.values)[whole]),
        "bias_k": _by_hour(hours, mean_known(alone.values)[whole]),
        "coverage": float(mean_known(inside(alone, band)[:, whole], None)),
        "full_rmse_k": _by_hour(hours, rms(full.values)[whole]),
        "full_coverage": float(mean_known(inside(full, band)[:, whole], None)),
    }


def _by_hour(hours: np.ndarray, values: np.ndarray) -> dict[str, float]:
    return dict(zip(map(str, hours), values.tolist(), strict=True))


def _side_by_side(models: Mapping[str, dict[str, Any]], hours: np.ndarray) -> Table:
    day = min(hours, key=lambda hour: abs(hour - 24))
    leads = dict.fromkeys(map(str, (hours[0], day, hours[-1])))
    columns = {
        "model": "Model",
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
        for name, model in models.items()
    ]
    return Table("Models side by side", columns, [dict(zip(columns, r, strict=True)) for r in rows])


def validate(
    experiment: Experiment, result: Result, others: Mapping[str, Experiment] | None = None
) -> Findings:
    """Hold the model that `experiment` names, and those of `others`, against a run."""
    with threadpool_limits(1):
        replay = Replay(experiment, result)
        ahead = np.arange(1, replay.steps + 1) * replay.step / HOUR
        whole = (ahead % 1 == 0) & np.isfinite(replay.truth).any(axis=0)
        if not whole.any():
            raise InputError(
                "The run is too short to judge a prediction one hour ahead. Raise period.days."
            )
        alone, full, causes = replay.alone, replay.full, replay.causes()
        responses = replay.step_responses()
        band, hours = experiment.validation.band, ahead[whole].astype(int)
        own, notes = _scores(replay, whole, hours), list[str]()
        models = {Path(_label(experiment)).name: own}
        for source, other in (others or {}).items():
            rival = Replay(other, result)
            models[f"./{source}" if source in models else source] = _scores(rival, whole, hours)
            notes += [
                n for n in rival.plant.site.notes if n not in [*replay.plant.site.notes, *notes]
            ]
    columns = {"bias_k": mean_known(alone.values)}
    for prefix, errors in (("", alone), ("full_", full)):
        columns |= {
            f"{prefix}rmse_k": rms(errors.values),
            f"{prefix}claimed_k": np.sqrt(mean_known(errors.variance + 0 * errors.values)),
            f"{prefix}coverage_pct": 100 * mean_known(inside(errors, band)),
        }
    for name, part in causes.items():
        # The parts are correlated, so their squares do not add up; these shares do.
        share = mean_known(part * full.values) / np.maximum(rms(full.values) ** 2, 1e-18)
        columns |= {f"{name}_k": rms(part), f"{name}_pct": 100 * share}
    columns = {name: values[whole] for name, values in columns.items()}
    rows = _rows({"hours": hours, **columns})
    residuals = replay.beliefs.errors[max(replay.plant.site.clock.warmup - 1, 0) :, 0]
    lags = np.arange(1, min(round(LAG_HOURS * HOUR / replay.step), len(residuals) // 2) + 1)
    correlations = {
        "lag_hours": lags * replay.step / HOUR,
        "correlation": autocorrelation(residuals, len(lags)),
        "white_limit": np.full(len(lags), 1.96 / np.sqrt(len(residuals))),
    }
    data = {
        **own,
        "band": band,
        "coverage_by_hour": _by_hour(hours, columns["coverage_pct"] / 100),
        "causes_k": {name: _by_hour(hours, columns[f"{name}_k"]) for name in CAUSES},
        "models": models,
        "autocorrelation": correlations["correlation"],
        "notes": replay.plant.site.notes,
    }
    warnings = replay.warnings
    if hours[-1] < experiment.validation.hours:
        warnings.append(f"The run is too short to judge more than {hours[-1]} h ahead.")
    if result.status != "complete":
        warnings.append(f"The run is partial: {result.message}")
    shown = [row for row in rows if row["hours"] in (*SHOWN_HOURS, hours[-1])]
    by_cause = {f"{name}_k": f"{label} [K]" for name, label in CAUSES.items()}
    by_cause |= {f"{name}_pct": f"{label} [%]" for name, label in CAUSES.items()}
    by_cause = {"hours": "Hours ahead", "full_rmse_k": "Full RMSE [K]"} | by_cause
    lag_columns = {"lag_hours": "Lag [h]", "correlation": "Correlation", "white_limit": "If white"}
    return Findings(
        "validation",
        experiment.stored(),
        _answer(min(rows, key=lambda row: abs(row["hours"] - 24)), data),
        {
            **({"models": _side_by_side(models, hours)} if others else {}),
            "summary": Table("Prediction error", _COLUMNS, shown),
            "causes": Table("Causes: RMS, and share of the squared error", by_cause, shown),
            "errors": Table("Every hour ahead", _COLUMNS | by_cause, rows),
            "autocorrelation": Table("One-step residuals", lag_columns, _rows(correlations)),
            "step_responses": Table("Step responses", _RESPONSES, _rows(responses)),
        },
        data,
        warnings=warnings,
        notes=notes,
    )


def _rows(columns: Mapping[str, np.ndarray]) -> list[dict[str, Any]]:
    cells = zip(*(values.tolist() for values in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in cells]


def _answer(row: dict[str, Any], data: dict[str, Any]) -> list[str]:
    own = next(iter(data["models"]))
    lines = [
        *[f"The rest is about the experiment's own model, {own}."] * (len(data["models"]) > 1),
        *(f"Model: {n.removeprefix('model: ')}" for n in data["notes"] if n.startswith("model: ")),
        f"Given the actual weather, gains and heat, the model errs by {row['rmse_k']:.2f} K "
        f"{row['hours']} h ahead, with a bias of {row['bias_k']:+.2f} K.",
        f"The truth lies in its {100 * data['band']:g}% band {data['coverage']:.0%} of the time; "
        f"with forecasts, {data['full_coverage']:.0%}.",
    ]
    if row["full_rmse_k"] >= 0.005:
        parts = ", ".join(f"{label.lower()} {row[f'{k}_k']:.2f} K" for k, label in CAUSES.items())
        lines.append(f"With forecasts the error is {row['full_rmse_k']:.2f} K: {parts}.")
    return lines
