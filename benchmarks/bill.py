"""The controllers for the bill against each other, and the adaptive one against its promise.

    python benchmarks/bill.py PART --weather Uccle.epw --prices Belpex.xlsx --out results/bill

Each part writes one table, `PART.csv`. results/bill/README.md names the two files.
"""

import argparse
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import cosim
from controllers.adaptive.margins import LEAST_MARGIN
from cosim.clock import seconds_of
from cosim.experiment.load import load_experiment
from cosim.studies.strategies import spread_houses

# The controllers were developed with seed 0, and on these weeks of this weather.
SEED, DEVELOPED_ON = 7, ("10-20", "11-10", "01-18", "02-26", "03-12")
WEEKS = ("12-05", "02-08", "03-24")
EMITTERS = ("radiator", "floor")
KPIS = ("cost", "discomfort_kh", "violation_share", "heat_kwh", "electricity_kwh", "cop")
KPIS += ("backup_kwh", "monthly_peak_kw", "starts")
AMPLE_KW = 22.5


def belgian(given, house, emitter, start, days, controller, **tariff):
    """The known house of the example `home`, or a sampled one with the default heat pump."""
    prices = {"file": given.prices, "unit": "EUR/MWh", "timezone": "Europe/Brussels"}
    settings = {
        "seed": SEED,
        "period": {"start": start, "days": days, "warmup_days": 5},
        "weather.file": given.weather,
        "price": {"tariff": prices | {"offset": 0.18} | tariff},
        "building.emitter": emitter,
        "controller": controller,
        "output.plans": False,
    }
    if house == "known":
        return cosim.run("home", settings=settings)
    return cosim.run({}, settings=settings | {"building.sample": house})


def scores(result) -> dict:
    return {key: result.kpis.get(key) for key in KPIS} | {"fallbacks": result.solver["fallbacks"]}


def cost_on_new_days(result) -> float:
    signals, week = result.signals, 7 * 86400
    since = (signals.index.to_numpy()[:, None] - [*map(seconds_of, DEVELOPED_ON)]) % (365 * 86400)
    paid = signals["power_electric"] * signals["price"] * result.facts["coupling_seconds"] / 3600
    return float(paid[(since >= week).all(axis=1)].sum())


def seasons(given) -> Iterator[dict]:
    for house, emitter in product(("known", "best", "reference", "worst"), EMITTERS):
        for kind in ("flow-curve", "smpc-adaptive"):
            result = belgian(given, house, emitter, "10-15", 182, {"kind": kind})
            tuning = [note for note in result.notes if note.startswith("controller.curve")]
            row = {"house": house, "emitter": emitter, "controller": kind, **scores(result)}
            yield row | {"cost_on_new_days": cost_on_new_days(result), "note": "".join(tuning)}


def weeks(given) -> Iterator[dict]:
    tariffs = {1: {}, 5: {"scale": 5, "offset": 0.08}}
    for emitter, swings, start in product(EMITTERS, tariffs, WEEKS):
        for kind in ("hindsight" if swings == 1 else "flow-curve", "smpc-adaptive"):
            result = belgian(given, "known", emitter, start, 7, {"kind": kind}, **tariffs[swings])
            row = {"swings": swings, "emitter": emitter, "start": start, "controller": kind}
            yield row | scores(result)


def objectives(given) -> Iterator[dict]:
    kinds = ("dmpc", "smpc-a", "smpc-ap", "smpc-adaptive")
    for (house, start), emitter, kind, objective in product(
        (("known", WEEKS[0]), ("best", WEEKS[2])), EMITTERS, kinds, ("heat", "cost")
    ):
        result = belgian(given, house, emitter, start, 7, {"kind": kind, "objective": objective})
        row = {"house": house, "emitter": emitter, "controller": kind, "objective": objective}
        yield row | scores(result)


def promise(given) -> Iterator[dict]:
    """Sampled houses in the default weather, each with its own household and forecasts."""
    houses = spread_houses(load_experiment({}), given.houses)
    # The default heat pump can only fall short in the most demanding houses.
    default = product(["modelica"], [0.99], [None], houses[: max(1, len(houses) // 5)])
    ample = product(("modelica", "linear"), (0.99, 0.9), [AMPLE_KW], houses)
    for plant, confidence, size, house in [*default, *ample]:
        settings = {
            "seed": 100 + house,
            "period": {"start": "01-20", "days": 28},
            "building.sample": house,
            "heat_pump.size_kw": size,
            "emulator.kind": plant,
            "controller": {"kind": "smpc-adaptive", "confidence": confidence},
        }
        result = cosim.run({}, settings=settings)
        margins = result.control["plan/margin"]
        margins = margins[~np.isnan(margins)]
        yield {
            "plant": plant,
            "confidence": confidence,
            "size_kw": result.facts["size_kw"],
            "house": house,
            "violation_share": result.kpis["violation_share"],
            "discomfort_kh": result.kpis["discomfort_kh"],
            "mean_margin_k": margins.mean(),
            "share_at_least_margin": np.mean(margins <= LEAST_MARGIN),
            "fallbacks": result.solver["fallbacks"],
        }


if __name__ == "__main__":
    parts = {part.__name__: part for part in (objectives, seasons, weeks, promise)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--weather")
    parser.add_argument("--prices")
    parser.add_argument("--houses", type=int, default=40)
    parser.add_argument("--out", type=Path, default=Path())
    given = parser.parse_args()
    if set(given.parts) != {"promise"} and not (given.weather and given.prices):
        parser.error("all parts but promise need --weather and --prices")
    for name in given.parts:
        rows = []
        for row in parts[name](given):
            rows.append(row)
            pd.DataFrame(rows).to_csv(given.out / f"{name}.csv", index=False, float_format="%.5g")
