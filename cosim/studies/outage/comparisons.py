"""The solar home's controllers side by side: on one calendar, by risk price, by Monte Carlo."""

import itertools
import math

import numpy as np

from cosim.errors import InputError
from cosim.inputs.series import DAY, HOUR
from cosim.kinds import label_of
from cosim.results.result import load
from cosim.schema import MAX_HORIZON_STEPS
from cosim.studies.cases import Case
from cosim.studies.engine import MAX_CASES, Sweep
from cosim.studies.findings import Findings, Table
from cosim.studies.outage import forecast_errors
from cosim.studies.outage.common import (
    RISK_PRICE,
    Settings,
    chosen,
    kpi_table,
    scores,
    without_outages,
)

# The tree is left out: DP gives its decisions at any horizon.
USUAL = ("rbc", "rbc-r", "rbpsc-r", "cmpc", "rempc", "rempc-r", "sdcmpc", "dp", "robust", "chance")
SERVICE = ("below_critical_pct", "partly_served_pct", "fully_served_pct")
TOTALS = ("shed_kwh", "bill", "grid_kwh")
PLAN_DAYS = 3
# The published Monte Carlo: 40 runs of ten days, with the longest horizon that the tree reached.
MOST_RUNS, DAYS_IN_ALL, TREE_STEPS = 40, 400, 15
PAIRED = {"total_cost": "Total cost", "bill": "Bill", "shed_kwh": "Shed [kWh]"}


def calendar(sweep: Sweep) -> Findings:
    """Each controller through `grid.outages`. If forecasts err, with perfect ones too."""
    experiment = sweep.experiment
    cases = chosen(experiment, USUAL, "solar-home")
    found = scores(sweep, cases)
    rows = [{"controller": kind} | kpis for kind, kpis in found.items()]
    keys = (*TOTALS, "curtailed_kwh", *SERVICE)
    table = kpi_table("Controllers", {"controller": "Controller"}, keys, rows)
    answer = ["No controller finished."]
    if rows:
        hours, told = rows[0]["outage_hours"], "planned" if experiment.grid.planned else "unplanned"
        answer = [f"The grid is down for {hours:g} h, {told}."]
        for key, text in (
            ("shed_kwh", "The least load shed is {:.1f} kWh"),
            ("below_critical_pct", "At best, the critical load lacks in {:.1f}% of that time"),
            ("bill", "The lowest bill is {:.2f}"),
        ):
            if key == "below_critical_pct" and not hours:
                continue
            least = min(kpis[key] for kpis in found.values())
            best = [label_of(kind) for kind, kpis in found.items() if kpis[key] < least + 0.005]
            by = "all" if len(best) == len(rows) > 1 else ", ".join(best)
            answer.append(f"{text.format(least)}, under {by}.")
    tables, data = {"controllers": table}, {"controllers": found}
    if experiment.solar_home.forecast != "perfect":
        perfect = scores(sweep, {k: s | forecast_errors.PERFECT for k, s in cases.items()})
        tables["forecasts"], data["perfect"] = forecast_errors.table(perfect, found), perfect
        answer += forecast_errors.answer(perfect, found)
    return Findings(
        "outage",
        experiment.stored(),
        answer,
        tables,
        data,
        warnings=without_outages(found.values()),
    )


def penalty(sweep: Sweep) -> Findings:
    """SDCMPC's first plan with the grid up, as published, and what its closed loop makes of it."""
    experiment, clock = sweep.experiment, sweep.experiment.clock
    prices = sorted(set(experiment.outage.risk_prices))
    closed = {price: {"controller.kind": "sdcmpc", RISK_PRICE: price} for price in prices}
    steps = min(round(PLAN_DAYS * DAY / clock.control), clock.steps, MAX_HORIZON_STEPS)
    whole_run: Settings = {
        "period.days": steps * clock.control / DAY,
        "period.warmup_days": 0,
        "controller.horizon_hours": steps * clock.control / HOUR,
        "controller.outage.horizon_up_hours": None,
        "grid.outages": [],
        "grid.planned": False,
        "output.plans": True,
    }
    planned = sweep.run([settings | whole_run for settings in closed.values()])
    found = scores(sweep, closed)
    rows = [
        {"risk_price": price} | _first_plan(sweep, case) | found.get(price, {})
        for price, case in zip(prices, planned, strict=True)
    ]
    first = {
        "risk_price": "Risk price",
        "plan_shed_kwh": "Plan: shed [kWh]",
        "plan_bill": "Plan: bill",
        "plan_grid_kwh": "Plan: from the grid [kWh]",
    }
    hours = whole_run["controller.horizon_hours"]
    answer = [f"The plan is SDCMPC's first, over {hours:g} h with the grid up."]
    shed = {row["risk_price"]: row["plan_shed_kwh"] for row in rows if "plan_shed_kwh" in row}
    # The lowest price may itself be too high, or load may lack at any price.
    if (lowest := min(shed, default=None)) is not None and shed[lowest] > 1e-6:
        answer.append(
            f"Even at a risk price of {lowest:g} it plans to shed {shed[lowest]:.1f} kWh."
        )
    if over := [price for price in shed if shed[price] > min(shed.values()) + 1e-6]:
        more = "more" if min(shed.values()) > 1e-6 else "load"
        answer.append(f"From a risk price of {over[0]:g} it plans to shed {more} rather than buy.")
    return Findings(
        "outage",
        experiment.stored(),
        answer,
        {"penalty": kpi_table("The first plan, and the closed loop", first, TOTALS, rows)},
        {"risk_prices": rows},
        warnings=without_outages(found.values()),
    )


def _first_plan(sweep: Sweep, case: Case) -> dict[str, float]:
    if not (case.complete and case.file) or case.fallbacks:
        return {}
    result = load(sweep.folder / case.file)
    control, hours = result.control, result.facts["control_seconds"] / HOUR
    bought = control["plan/grid_import"][0] * hours
    return {
        "plan_shed_kwh": float(control["plan/shed"][0].sum() * hours),
        "plan_bill": float(bought @ control["forecast/price"][0]),
        "plan_grid_kwh": float(bought.sum()),
    }


def monte_carlo(sweep: Sweep) -> Findings:
    """Every controller meets the same draws of Markov outages."""
    experiment = sweep.experiment
    runs = experiment.outage.runs or min(MOST_RUNS, math.ceil(DAYS_IN_ALL / experiment.period.days))
    notes = ["grid.outages: the Monte Carlo draws them from the Markov chain"]
    if experiment.outage.controllers:
        controllers = chosen(experiment, (), "solar-home")
    else:
        short = {"controller.horizon_hours": TREE_STEPS * experiment.clock.control / HOUR}
        controllers = {
            "msp": {"controller.kind": "dp"} | short,
            "sdcmpc": {"controller.kind": "sdcmpc"} | short,
            "sdcmpc2": {"controller.kind": "sdcmpc"},
        }
        notes.append(
            f"msp (solved by dynamic programming) and sdcmpc look {TREE_STEPS} steps ahead, and "
            "sdcmpc2 has controller.horizon_hours; outage.controllers chooses others"
        )
    if runs > (most := MAX_CASES // len(controllers)):
        raise InputError(f"outage.runs makes over {MAX_CASES:,} cases. Set it to {most} or less.")
    draws = range(experiment.grid.draw, experiment.grid.draw + runs)
    found = scores(
        sweep,
        {
            (name, draw): settings | {"grid.outages": "markov", "grid.draw": draw}
            for draw in draws
            for name, settings in controllers.items()
        },
    )
    paired = [draw for draw in draws if all((name, draw) in found for name in controllers)]
    rows = [{"controller": n, "draw": d} | found[n, d] for d in paired for n in controllers]
    samples = {
        name: {key: np.array([found[name, d][key] for d in paired]) for key in found[name, first]}
        for first in paired[:1]
        for name in controllers
    }
    means = {name: {k: float(v.mean()) for k, v in of.items()} for name, of in samples.items()}
    differences = [
        {"pair": f"{a} − {b}"} | _moments({k: samples[a][k] - samples[b][k] for k in PAIRED})
        for a, b in itertools.combinations(samples, 2)
    ]
    spreads = {
        key + suffix: label + text
        for key, label in PAIRED.items()
        for suffix, text in (("", ": mean"), ("_std", ": std"))
    }
    named, keys = {"controller": "Controller"}, (*TOTALS, *SERVICE, "outage_hours")
    total = {"total_cost": PAIRED["total_cost"]}
    no_outage = "No run met an outage. Lower grid.mean_up_hours."
    summary = [{"controller": name} | kpis for name, kpis in means.items()]
    return Findings(
        "outage",
        experiment.stored(),
        _paired_answer(differences, rows, len(paired), experiment.period.days),
        {
            "controllers": kpi_table("Means over the runs", named | total, keys, summary),
            "differences": Table("Paired differences", {"pair": "Pair"} | spreads, differences),
            "runs": kpi_table("Runs", named | {"draw": "Draw"} | total, keys, rows),
        },
        {"controllers": means, "differences": differences, "runs": len(paired)},
        warnings=[no_outage] if without_outages(found.values()) else [],
        notes=notes,
    )


def _moments(samples: dict[str, np.ndarray]) -> dict[str, float]:
    moments = {}
    for key, values in samples.items():
        moments[key] = float(values.mean())
        moments[f"{key}_std"] = float(values.std(ddof=1)) if len(values) > 1 else math.nan
    return moments


def _paired_answer(differences: list[dict], rows: list[dict], runs: int, days: float) -> list[str]:
    if not rows:
        return ["No draw finished under every controller."]
    up = 100 * (1 - np.array([row["outage_hours"] for row in rows]) / (24 * days))
    lines = [
        f"Over {runs} runs of {days:g} days the grid was up {up.mean():.0f}% of the time "
        f"({up.min():.0f} to {up.max():.0f}%)."
    ]
    for row in differences:
        error = f", with a standard error of {row['total_cost_std'] / math.sqrt(runs):.2f}"
        ending = f"{error}." if runs > 1 else "."
        lines.append(f"Total cost, {row['pair']}: {row['total_cost']:.2f}{ending}")
    return lines
