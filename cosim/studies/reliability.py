"""A Monte Carlo check of the chance constraints: how often is it really too cold?"""

from typing import Any

import numpy as np

from cosim import plants
from cosim.loop.plant import require_rooms
from cosim.studies.engine import Sweep, require_sane
from cosim.studies.findings import Findings, Table
from cosim.studies.strategies import Strategy, spread_houses, strategies

RESAMPLES = 4000
# The share of houses, by nominal demand, that counts as unusually leaky.
LEAKY_SHARE = 0.2


def interval(shares: np.ndarray, seed: int = 0) -> tuple[float, float]:
    """A 95% bootstrap interval for the mean of independent shares.

    Hours within a run are not independent, nor are runs of one house, so whole houses (or, for a
    single house, whole runs) are resampled. Where no violation was seen this gives (0, 0).
    """
    if len(shares) < 2:
        return np.nan, np.nan
    means = np.random.default_rng(seed).choice(shares, (RESAMPLES, len(shares))).mean(axis=1)
    low, high = np.quantile(means, [0.025, 0.975])
    return float(low), float(high)


def reliability(sweep: Sweep) -> Findings:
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
        groups = {"all": means if len(houses) > 1 else sampled, "reference": reference}
        if leaky:
            groups |= {"leakiest fifth": means[:leaky], "the others": means[leaky:]}
        rows += [_row(strategy, name, values) for name, values in groups.items() if len(values)]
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
            f"{len(houses) * table.draws} runs of {len(houses)} houses:",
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


def _row(strategy: Strategy, houses: str, shares: np.ndarray) -> dict[str, Any]:
    shares = shares[np.isfinite(shares)]
    low, high = interval(shares)
    return strategy._asdict() | {
        "houses": houses,
        "promised_pct": 100 * (1 - strategy.confidence) if strategy.confidence else None,
        "violations_pct": float(shares.mean()) if len(shares) else np.nan,
        "low_pct": low,
        "high_pct": high,
    }


def _verdict(row: dict[str, Any]) -> str:
    verdict = "neither confirms nor refutes"
    if row["high_pct"] <= row["promised_pct"]:
        verdict = "keeps"
    elif row["low_pct"] > row["promised_pct"]:
        verdict = "breaks"
    return (
        f"{Strategy(row['controller'], row['confidence'])}: {row['violations_pct']:.2f}% "
        f"({row['low_pct']:.2f} to {row['high_pct']:.2f}), which {verdict} its promise of "
        f"{row['promised_pct']:.3g}%."
    )
