"""A Monte Carlo check of the chance constraints: how often is it really too cold?"""

from typing import Any

import numpy as np
from scipy import stats

from cosim import plants
from cosim.loop.plant import require_rooms
from cosim.studies.engine import Sweep, require_sane
from cosim.studies.findings import Findings, Table
from cosim.studies.strategies import Strategy, spread_houses, strategies

# The share of houses, by nominal demand, that counts as unusually leaky.
LEAKY_SHARE = 0.2


def interval(shares: np.ndarray, days: float) -> tuple[float, float]:
    """A 95% interval for the mean of independent shares, from 0 to 1, seen over `days` in all.

    It is Clopper and Pearson's, for as many trials as would scatter like the shares, and at most
    one an hour. Where they show no scatter, a day counts as a trial, since the steps of a day come
    and go together. Nor is the upper end ever below that of so many days without a violation.
    """
    if not len(shares):
        return np.nan, np.nan
    mean, trials = shares.mean(), days
    if len(shares) > 1 and shares.var() > 0:
        # The scatter is itself an estimate, and a poor one from few shares.
        doubt = (stats.t.ppf(0.975, len(shares) - 1) / stats.norm.ppf(0.975)) ** 2
        trials = min(24 * days, mean * (1 - mean) / (doubt * shares.var(ddof=1) / len(shares)))
    cold, warm = mean * trials, (1 - mean) * trials
    low = stats.beta.ppf(0.025, cold, warm + 1) if cold > 0 else 0
    high = stats.beta.ppf(0.975, cold + 1, warm) if warm > 0 else 1
    return float(low), float(max(high, 1 - 0.025 ** (1 / days)))


def reliability(sweep: Sweep) -> Findings:
    """Count the occupied control steps that were too cold, by strategy and by kind of house."""
    experiment, table = sweep.experiment, sweep.experiment.reliability
    require_rooms(plants.make(experiment), "counting violations")
    chosen = strategies(table.controllers, table.confidences)
    houses = spread_houses(experiment, table.houses)
    require_sane(len(chosen) * (len(houses) * table.draws + table.reference_draws))
    runs = [house for house in houses for _ in range(table.draws)]
    runs += ["reference"] * (table.reference_draws if experiment.sampled else 0)
    # Each run has forecasts of its own, and every strategy meets the same runs.
    cases = sweep.run(
        [
            strategy.settings | {"building.sample": house, "seed": experiment.seed + draw}
            for strategy in chosen
            for draw, house in enumerate(runs)
        ]
    )
    shares = 100 * np.reshape(
        [c.kpis.get("violation_share", np.nan) for c in cases], (len(chosen), -1)
    )

    rows, by_house = [], []
    leaky = int(LEAKY_SHARE * len(houses))
    for strategy, found in zip(chosen, shares, strict=True):
        sampled, reference = np.split(found, [len(houses) * table.draws])
        means = sampled.reshape(len(houses), -1).mean(axis=1)
        # A row for each independent unit: a house, or a run where all are of one house.
        units = sampled.reshape(len(houses) if len(houses) > 1 else table.draws, -1)
        groups = {"all": units, "reference": reference[:, None]}
        if leaky:
            groups |= {"leakiest fifth": units[:leaky], "the others": units[leaky:]}
        rows += [
            _row(strategy, name, values, experiment.period.days)
            for name, values in groups.items()
            if len(values)
        ]
        by_house += [
            strategy._asdict() | {"house": house, "rank": rank, "violations_pct": share}
            for rank, (house, share) in enumerate(zip(houses, means, strict=True), 1)
        ]
    columns = {"controller": "Controller", "confidence": "Confidence"}
    rates = {
        "promised_pct": "Promised at most [%]",
        "violations_pct": "Too cold [%]",
        "low_pct": "95% from",
        "high_pct": "to",
    }
    overall = [row for row in rows if row["houses"] == "all"]
    return Findings(
        "reliability",
        experiment.stored(),
        [
            "The share of occupied control steps that were too cold, over "
            f"{_count(len(houses) * table.draws, 'run')} of {_count(len(houses), 'house')}:",
            *(_verdict(row) for row in overall if row["confidence"] == max(table.confidences)),
        ],
        {
            "summary": Table("All houses", columns | rates, overall),
            "groups": Table("By kind of house", columns | {"houses": "Houses"} | rates, rows),
            "houses": Table(
                "By house",
                columns
                | {"house": "House", "rank": "Rank by demand", "violations_pct": "Too cold [%]"},
                by_house,
            ),
        },
        {"violations": rows},
        cases,
    )


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def _row(strategy: Strategy, houses: str, runs: np.ndarray, days: float) -> dict[str, Any]:
    """`runs` are in %, with a row for each independent unit, and each lasted `days`."""
    runs = runs[np.isfinite(runs).all(axis=1)]
    shares = runs.mean(axis=1)
    low, high = (100 * bound for bound in interval(shares / 100, days * runs.size))
    return strategy._asdict() | {
        "houses": houses,
        "promised_pct": 100 * (1 - strategy.confidence) if strategy.confidence else None,
        "violations_pct": float(shares.mean()) if len(shares) else np.nan,
        "low_pct": low,
        "high_pct": high,
    }


def _verdict(row: dict[str, Any]) -> str:
    strategy = Strategy(row["controller"], row["confidence"])
    if np.isnan(row["violations_pct"]):
        return f"{strategy}: no house had all its runs completed, so nothing can be said."
    verdict, advice = "neither confirms nor refutes", ""
    if row["high_pct"] <= row["promised_pct"]:
        verdict = "keeps"
    elif row["low_pct"] > row["promised_pct"]:
        verdict = "breaks"
    elif row["violations_pct"] == 0:
        days = np.ceil(np.log(0.025) / np.log(row["confidence"]))
        advice = f" To confirm it takes {days:.0f} such days, over all runs."
    return (
        f"{strategy}: {row['violations_pct']:.2f}% "
        f"({row['low_pct']:.2f} to {row['high_pct']:.2f}), which {verdict} its promise of "
        f"{row['promised_pct']:.3g}%.{advice}"
    )
