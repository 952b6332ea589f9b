"""What the four questions share: the period, the houses' cases, and the checks of their plans."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from cosim import kinds
from cosim.clock import stamp_of
from cosim.errors import InputError
from cosim.experiment.load import load_experiment
from cosim.experiment.unused import no_effect
from cosim.formatting import flatten
from cosim.inputs.series import DAY
from cosim.inputs.years import year_shift
from cosim.results.result import load
from cosim.schema import Experiment
from cosim.studies.cases import Case
from cosim.studies.engine import Sweep
from cosim.studies.findings import Findings, Table
from cosim.studies.load_shifting.planning.replay import Planning
from cosim.studies.period import HOUSE_FILES, fit_period

TARIFF = {"06:00": 0.30, "23:00": 0.20}
# Without it, prices are highest while the sun shines, and a battery has nothing to gain.
EVENING_PEAK = {"17:00": 0.45, "21:00": 0.30}
MAX_STEPS = 20_000
MAX_GAP_PCT = 0.5
REPLAY = {
    "discomfort_kh": "Discomfort on the FMU [K·h]",
    "shortfall_k": "Worst shortfall [K]",
    "overheating_kh": "Overheating [K·h]",
    "plan_rmse_k": "FMU against plan, RMSE [K]",
}
CHECK = {
    "penalty_cost": "Penalty method",
    "lp_cost": "Linear programme",
    "gap_pct": "Gap [%]",
    "margin": "Least distance from a bound",
}
# The keys that count, by their beginnings: for all questions, and for each.
_ALWAYS = (
    *("name", "seed", "period.start", "period.days", "weather", "price.tariff"),
    *("controller.step_minutes", "load_shifting.question"),
)
_HOUSE = (
    *("building", "household", "comfort", "heat_pump.size_kw", "heat_pump.backup_kw"),
    *("emulator.coupling_seconds", "model.max_", "load_shifting.holiday"),
)
_FILES = {
    "battery": ("pv.measured", "price.tariff"),
    "tank": (*HOUSE_FILES, "hot_water.draws", "load_shifting.tank_min"),
}
_HEEDED = {
    "cut": (*_HOUSE, "load_shifting.cut_start"),
    "night": (*_HOUSE, "load_shifting.day", "load_shifting.price_ratios"),
    "battery": ("pv", "load_shifting.battery"),
    "tank": (*_HOUSE, "hot_water", "load_shifting.tank"),
}


def _period(experiment: Experiment) -> tuple[dict[str, Any], list[str], list[str]]:
    """Its unset keys, for the coldest days that all files cover; and warnings and notes."""
    planning, notes = Planning(experiment), []

    def coldest(starts: np.ndarray, days: float) -> float:
        outdoors, length = planning.site.weather_file[0].temp_air, days * DAY
        own = [start - year_shift(outdoors, start, start + length, "") for start in starts]
        means = np.array([outdoors.means(start, length, 1)[0] for start in own]).round(6)
        start = starts[means.argmin()]
        notes.append(
            f"period: the coldest days, from {stamp_of(start)[:5]}, at {means.min():.1f} °C"
        )
        return start

    files = _FILES.get(experiment.load_shifting.question, HOUSE_FILES)
    return *fit_period(
        planning.site, files, choose=coldest if planning.site.needs_weather else None
    ), notes


def _defaults(experiment: Experiment) -> dict[str, Any]:
    """The keys that are left unset and depend on the question."""
    question, settings = experiment.load_shifting.question, dict[str, Any]()
    if question != "battery" and "dwelling" not in experiment.building.model_fields_set:
        settings["building.dwelling"] = "malisani-b" if question == "night" else "malisani-a"
    if "tariff" not in experiment.price.model_fields_set:
        settings["price.tariff"] = TARIFF | EVENING_PEAK if question == "battery" else TARIFF
    return settings


class ShiftingStudy:
    """A question adds its answer, tables and data to `findings`."""

    def __init__(self, engine: Sweep) -> None:
        period, warnings, notes = _period(engine.experiment)
        defaults = period | _defaults(engine.experiment)
        engine.experiment = experiment = load_experiment(engine.experiment, defaults)
        self.engine, self.table = engine, experiment.load_shifting
        self.findings = Findings("load_shifting", experiment.stored(), [], notes=notes)
        self.findings.warnings += warnings
        self.findings.data |= {"question": self.table.question, "start": experiment.period.start}
        self._checks: list[dict[str, Any]] = []
        self._plannings: list[Planning] = []
        self._note_unheeded()
        minutes = experiment.controller.step_minutes or (5 if self.table.question == "cut" else 15)
        if (steps := experiment.period.days * 1440 / minutes) > MAX_STEPS:
            raise InputError(
                f"period.days makes a plan of {steps:,.0f} steps of {minutes:g} minutes, and the "
                f"limit is {MAX_STEPS:,}. Shorten it, or lengthen controller.step_minutes."
            )
        self.common: dict[str, Any] = {
            "period.warmup_days": 0,
            "grid.outages": [],
            "controller": {
                "kind": "controllers.playback:Playback",
                "step_minutes": minutes,
                "horizon_hours": minutes / 60,
            },
        }

    def note(self, text: str) -> None:
        self.findings.notes.append(text)

    def _note_unheeded(self) -> None:
        given = flatten(self.findings.experiment)
        usual = flatten(load_experiment("load-shifting").stored())
        heeded = _ALWAYS + _HEEDED[self.table.question]
        unheeded = (k for k, v in given.items() if v != usual.get(k) and not k.startswith(heeded))
        # A schedule or a file's table is one key to the user.
        for key in dict.fromkeys(".".join(key.split(".")[:2]) for key in unheeded):
            self.note(no_effect(key, f"on the question {self.table.question!r}"))

    def settings(self, house: Mapping[str, Any], **options: Any) -> dict[str, Any]:
        """Of a case, with the options of `Planning`."""
        if self.table.holiday:
            options |= {"holiday": self.table.holiday, "holiday_min": self.table.holiday_min}
        emulator = {
            "kind": kinds.PLANNED_HOUSE,
            "coupling_seconds": self.engine.experiment.emulator.coupling_seconds,
            "options": options,
        }
        return {**house, **self.common, "emulator": emulator}

    def planning(self, house: Mapping[str, Any]) -> Planning:
        experiment = load_experiment(self.engine.experiment, self.settings(house))
        planning = Planning(experiment, **experiment.emulator.options)
        self._plannings.append(planning)
        return planning

    def same_house(self) -> dict[str, Any]:
        """With the sample's index, as a name could pick another house after a renovation."""
        return {"building.sample": self.planning({}).sample.index}

    def replay(self, plans: Mapping[str, dict[str, Any]]) -> dict[str, Case]:
        """Run the cases, given by label, and return those that finished."""
        cases = dict(zip(plans, self.engine.run(list(plans.values())), strict=True))
        self.findings.cases += cases.values()
        done = {label: case for label, case in cases.items() if case.complete}
        for label, case in done.items():
            self.check(label, case.kpis)
        return done

    def signals(self, case: Case) -> pd.DataFrame:
        return load(self.engine.folder / str(case.file)).signals

    def check(self, label: str, figures: Mapping[str, float]) -> None:
        """Record how a plan of the penalty method compares with the linear programme."""
        self._checks.append({"plan": label} | {key: figures.get(key) for key in CHECK | REPLAY})
        warnings = self.findings.warnings
        if "penalty_cost" not in figures:
            warnings.append(
                f"{label}: the penalty method found no plan, so the linear programme's is shown."
            )
        elif "lp_cost" not in figures:
            warnings.append(f"{label}: the linear programme failed, so it does not check the cost.")
        elif abs(figures["gap_pct"]) > MAX_GAP_PCT:
            warnings.append(
                f"{label}: the penalty method's cost is {figures['gap_pct']:.2f}% above the linear "
                "programme's. A shorter controller.step_minutes brings them closer."
            )
        elif figures["margin"] <= 0:
            warnings.append(f"{label}: the penalty method's plan is not inside its bounds.")

    def no_plan(self, label: str, reason: str) -> None:
        self.findings.answer.append(f"{label} has no plan, by the linear programme: {reason}.")
        self.findings.data.setdefault("infeasible", {})[label] = reason

    def models(self, plannings: Mapping[str, Planning]) -> None:
        """Add the table of the planning models."""
        rows = [_model_row(label, planning) for label, planning in plannings.items()]
        self.findings.tables["models"] = Table("The planning models", _MODELS, rows)
        error = max(planning.heating.model.error_k for planning in plannings.values())
        if error > self.engine.experiment.model.max_error_k:
            self.findings.warnings.append(
                f"The reduction's error of {error:.2g} K exceeds model.max_error_k. Raise that, "
                "or model.max_order."
            )

    def concluded(self) -> Findings:
        findings, rows = self.findings, self._checks
        findings.data.setdefault("infeasible", {})
        findings.data["plans"] = rows
        columns = {k: v for k, v in (CHECK | REPLAY).items() if _has(rows, k)}
        if rows:
            findings.tables["plans"] = Table("Each plan's checks", {"plan": "Plan"} | columns, rows)
        if replayed := _has(rows, "shortfall_k"):
            worst = max(replayed, key=lambda row: row["shortfall_k"])
            most = max(row["discomfort_kh"] for row in replayed)
            findings.answer.append(
                f"Followed blindly on the nonlinear FMU, the plans leave up to {most:.1f} K·h of "
                f"discomfort, and fall up to {worst['shortfall_k']:.2f} K short ({worst['plan']})."
            )
        if solved := _has(rows, "gap_pct"):
            gap, margin = max(abs(r["gap_pct"]) for r in solved), min(r["margin"] for r in solved)
            findings.answer.append(
                f"The penalty method is within {gap:.2f}% of the linear programme's cost, and "
                f"stays {margin:.1g} or more inside the bounds."
            )
        noted = {note for planning in self._plannings for note in planning.site.notes}
        findings.notes += sorted(noted - self.engine.notes)
        return findings


def _has(rows: Sequence[dict[str, Any]], key: str) -> list[dict[str, Any]]:
    return [row for row in rows if row[key] is not None]


_MODELS = {
    "house": "House",
    "size_kw": "Heater [kW]",
    "full_order": "States of the FMU",
    "order": "Reduced",
    "error_k": "Error bound [K]",
    "time_constants_h": "Time constants [h]",
}


def _model_row(label: str, planning: Planning) -> dict[str, Any]:
    model = planning.heating.model
    constants = sorted(-1 / model.A.diagonal(), reverse=True)
    return {
        "house": label,
        "size_kw": planning.heating.size_kw,
        "full_order": model.full_order,
        "order": len(model.A),
        "error_k": round(model.error_k, 4),
        "time_constants_h": ", ".join(f"{hours:.3g}" for hours in constants),
    }
