"""How much the houses of a dwelling differ, and how far their errors are from normal.

Both follow Uytterhoeven (2022). The rates at which normal margins are passed go beyond it.
[period], [weather], [building], [household], `comfort.min` and [forecast] apply.

Tables, of which the first four are in the JSON too:
    demand: The range of the heat, in kWh, that each dwelling's houses need over the period.
    spread: The coefficients of variation of their envelopes, and of two conductances of the RC
        model. If `building.dwelling` is one of the published nine, both tables have all nine.
    matrices: For A, B and E, the share of uncertain entries that Shapiro and Wilk's test rejects
        as normal at 5%, their absolute skewness and their excess kurtosis.
    errors: The errors an hour ahead, over the standard deviation that SMPC^ap assumes, and how
        often they pass a normal margin on the cold side. They count in the hours that need heat.
    houses, quantiles: Each house's demand, and the points of the errors' figure.
"""

from typing import Any

import numpy as np

from controllers.models import rc
from cosim import kinds
from cosim.dwellings.house import zone
from cosim.dwellings.population import Population
from cosim.dwellings.sampled import SampledHouse
from cosim.dwellings.spread import variation
from cosim.errors import InputError
from cosim.experiment.load import load_experiment
from cosim.experiment.unused import unused_notes
from cosim.inputs.site import Site
from cosim.plants.house import HousePlant
from cosim.schema import Experiment
from cosim.schema.inputs import DWELLING_NAMES
from cosim.studies.engine import Sweep
from cosim.studies.findings import Findings, Table
from cosim.studies.period import HOUSE_FILES, fit_period
from cosim.studies.uncertainty import normality
from cosim.studies.uncertainty.demand import heat_demand

FEWEST_HOUSES = 8
_HOURLY = {"period.warmup_days": 0, "emulator": {"kind": "linear"}, "hot_water": {}}
_HOURLY |= {"controller": {"kind": "smpc-ap", "step_minutes": 60, "horizon_hours": 1}}
_UNUSED = ("controller", "heat_pump", "hot_water", "building.sample", "model", "grid", "price")
_FORECAST = {"temp_outdoor": "outdoor temperature", "irradiance_south": "sun", "gains": "gains"}
_DWELLING = {"dwelling": "Dwelling"}
_VARYING = {
    "u_wall": "U wall",
    "u_roof": "U roof",
    "u_floor": "U floor",
    "u_window": "U window",
    "window_ratio": "Window ratio",
    "walls_to_outdoors": "Walls and roof to outdoors",
    "floor_to_ground": "Floor to ground",
}
_TABLES = {
    "demand": (
        "Heat demand over the period, among each dwelling's houses",
        _DWELLING
        | {"least_kwh": "Least [kWh]", "median_kwh": "Median", "most_kwh": "Most"}
        | {"reference_kwh": "Reference house", "variation": "Coefficient of variation"},
    ),
    "errors": (
        "Errors an hour ahead, in the standard deviations that the controller assumes",
        {"error": "Error", "mean": "Mean", "std": "Std", "skewness": "Skewness"}
        | {"kurtosis": "Excess kurtosis"}
        | {
            f"beyond_{level:g}_pct": f"Beyond the margin for {100 * (1 - level):g}% [%]"
            for level in normality.CONFIDENCES
        },
    ),
    "matrices": (
        "The uncertain entries of the model's matrices",
        {"matrix": "Matrix", "entries": "Entries", "not_normal_pct": "Not normal [%]"}
        | {"median_skewness": "Skewness: median", "most_skewness": "most"}
        | {"most_kurtosis": "Most excess kurtosis"},
    ),
    "spread": ("Coefficients of variation among the houses", _DWELLING | _VARYING),
    "houses": (
        "House by house",
        _DWELLING | {"sample": "Sample", "nominal_kw": "Q_nom [kW]", "heat_kwh": "Heat [kWh]"},
    ),
    "quantiles": (
        "Quantiles of the errors",
        {"error": "Error", "normal": "Of the normal", "found": "Found"},
    ),
}


def study(engine: Sweep) -> Findings:
    """Work on the hourly RC models of the sampled houses. No controller and no case is run."""
    given = engine.experiment
    if not kinds.emulator(given.emulator.kind).our_house:
        raise InputError(
            f'emulator.kind: {given.emulator.kind!r} has no sampled RC houses. Choose "linear".'
        )
    experiment = load_experiment(given, _HOURLY)
    fitted, warnings = fit_period(Site(experiment), HOUSE_FILES, warmup_days=0)
    experiment = load_experiment(experiment, fitted)
    plant = HousePlant(experiment, on_fmus=False)
    population = plant.sample.population
    if population.known or len(population.houses) < FEWEST_HOUSES:
        raise InputError(
            f"building: the study needs {FEWEST_HOUSES} or more houses that differ. Raise "
            "building.samples, or give a U-value a spread, as in { mean = 1.2, cv = 0.4 }."
        )
    forecaster, hours = plant.forecaster(perfect=True), plant.site.clock.steps
    *columns, temp_min = (
        forecaster.by_step(forecaster.actual[name], name)[:hours]
        for name in (*rc.DISTURBANCES, "comfort_min")
    )
    d = np.column_stack(columns)

    rows: dict[str, list[dict[str, Any]]] = {name: [] for name in _TABLES}
    for name, houses in _dwellings(experiment, population).items():
        heat, label = heat_demand(houses.houses, d, temp_min), {"dwelling": name}
        rows["demand"].append(label | _range_of(heat, houses.index("reference")))
        rows["spread"].append(label | _spread(houses))
        rows["houses"] += [
            label | {"sample": sample, "nominal_kw": nominal, "heat_kwh": kwh}
            for sample, (nominal, kwh) in enumerate(zip(houses.demands, heat, strict=True))
        ]
    scores = _scores(plant, d, temp_min)
    rows["matrices"] = normality.matrix_shapes(population.matrices(1.0))
    rows["errors"], rows["quantiles"] = normality.tails(scores), normality.quantiles(scores)
    if not scores:
        warnings.append("No hour of the period needs heat, so no errors are judged.")
    engine.claim_folder()
    return Findings(
        "uncertainty",
        experiment.stored(),
        _answer(rows, experiment.period.days),
        {name: Table(title, columns, rows[name]) for name, (title, columns) in _TABLES.items()},
        {name: rows[name] for name in ("demand", "errors", "matrices", "spread")},
        warnings=warnings,
        notes=plant.site.notes + unused_notes(given, _UNUSED, "in this study"),
    )


def _dwellings(experiment: Experiment, own: Population) -> dict[str, Population]:
    """The experiment's first. If it is one of the published nine, the others follow."""
    building = experiment.building
    if building.dwelling not in DWELLING_NAMES or building.sample_table:
        return {"yours": own}
    return {building.dwelling: own} | {
        name: SampledHouse(
            Site(load_experiment(experiment, {"building.dwelling": name}))
        ).population
        for name in DWELLING_NAMES
        if name != building.dwelling
    }


def _range_of(heat: np.ndarray, reference: int) -> dict[str, float | None]:
    return {
        "least_kwh": heat.min(),
        "median_kwh": np.median(heat),
        "most_kwh": heat.max(),
        "reference_kwh": heat[reference],
        "variation": float(variation(heat)) if heat.any() else None,
    }


def _spread(population: Population) -> dict[str, float]:
    each = [vars(house.envelope) | vars(zone(house)) for house in population.houses]
    columns = {key: np.array([house[key] for house in each]) for key in _VARYING}
    return {key: float(variation(v)) if v.any() else 0.0 for key, v in columns.items()}


def _scores(plant: HousePlant, d: np.ndarray, temp_min: np.ndarray) -> dict[str, np.ndarray]:
    """In the hours that need heat, with the house steady on its bound in the mean of 24 h."""
    model, houses = plant.model(1.0, true=False), plant.sample.population.matrices(1.0)
    steady = [
        np.r_[model.steady(temp_min[hour : hour + 1], d[max(hour - 23, 0) : hour + 1].mean(axis=0))]
        for hour in range(len(d))
    ]
    steps = np.flatnonzero(np.array(steady)[:, -1] > 0)
    if not steps.size:
        return {}
    names = model.disturbances
    expected, errors, roots = normality.forecast_errors(
        plant.forecaster(perfect=False), names, steps
    )
    std = np.linalg.norm(roots, axis=2)
    points = np.hstack([np.array(steady)[steps], expected])
    return {
        label: normality.scores(errors[:, names.index(name)], std[:, names.index(name)])
        for name, label in _FORECAST.items()
    } | normality.air_scores(model, houses, points, errors, roots)


def _answer(rows: dict[str, list[dict[str, Any]]], days: float) -> list[str]:
    own = rows["demand"][0]
    name = own["dwelling"] if own["dwelling"] in DWELLING_NAMES else "your dwelling"
    tested = [row for row in rows["matrices"] if row["entries"]]
    entries = sum(row["entries"] for row in tested)
    rejected = sum(row["entries"] * row["not_normal_pct"] for row in tested) / 100
    lines = [
        f"Over {days:g} days the houses of {name} need {own['least_kwh']:.0f} to "
        f"{own['most_kwh']:.0f} kWh of heat, and its reference house {own['reference_kwh']:.0f}.",
        f"Of the {entries} uncertain entries of its matrices, {rejected:.0f} are not normal by "
        f"Shapiro and Wilk's test at {100 * normality.SIGNIFICANCE:g}%.",
    ]
    if rows["errors"]:
        rates = ", ".join(
            f"{rows['errors'][-1][f'beyond_{level:g}_pct']:.2f}% for {100 * (1 - level):g}%"
            for level in normality.CONFIDENCES
        )
        lines.append(f"An hour ahead, the air passes SMPC^ap's margin this often: {rates}.")
    return lines
