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
from cosim.plants import make
from cosim.studies.strategies import spread_houses

# The controllers were developed with seed 0, and on these weeks of this weather.
SEED, DEVELOPED_ON = 7, ("10-20", "11-10", "01-18", "02-26", "03-12")
WEEKS = ("12-05", "02-08", "03-24")
EMITTERS = ("radiator", "floor")
KPIS = ("cost", "discomfort_kh", "violation_share", "heat_kwh", "electricity_kwh", "cop")
KPIS += ("backup_kwh", "monthly_peak_kw", "starts")
AMPLE_KW = 22.5
# Tuning is a local search on a few days. The cheaper of these two curves is the one to beat.
TUNING_DAYS = (12, 30)


def belgian(given, house, emitter, start, days, controller, tariff=(), more=()):
    """The known house of the example `home`, or a sampled one with the default heat pump."""
    prices = {"file": given.prices, "unit": "EUR/MWh", "timezone": "Europe/Brussels"}
    settings = {
        "seed": SEED,
        "period": {"start": start, "days": days, "warmup_days": 5},
        "weather.file": given.weather,
        "price": {"tariff": prices | {"offset": 0.18} | dict(tariff)},
        "building.emitter": emitter,
        "controller": controller,
        "output.plans": False,
    } | dict(more)
    if house == "known":
        return cosim.run("home", settings=settings)
    return cosim.run({}, settings=settings | {"building.sample": house})


def scores(result) -> dict:
    kpis = {key: result.kpis.get(key) for key in KPIS}
    mean = result.signals["temp_air"].mean()
    return kpis | {"mean_temp_air": mean, "fallbacks": result.solver["fallbacks"]}


def stored_kwh(result, other) -> float:
    """The heat that one run took more than another, and that its warmer room does not explain.

    The house holds that much more at the end than under the other, or held less at the start.
    """
    model = make(load_experiment(result.experiment)).model(1.0, true=True)
    k_per_kw = (model.C @ np.linalg.solve(np.eye(len(model.A)) - model.A, model.B)).item()
    warmer = (result.signals["temp_air"] - other.signals["temp_air"]).sum()
    lost = warmer * result.facts["coupling_seconds"] / 3600 / k_per_kw
    return result.kpis["heat_kwh"] - other.kpis["heat_kwh"] - lost


def cost_on_new_days(result) -> float:
    signals, week = result.signals, 7 * 86400
    since = (signals.index.to_numpy()[:, None] - [*map(seconds_of, DEVELOPED_ON)]) % (365 * 86400)
    paid = signals["power_electric"] * signals["price"] * result.facts["coupling_seconds"] / 3600
    return float(paid[(since >= week).all(axis=1)].sum())


def seasons(given) -> Iterator[dict]:
    for house, emitter in product(("known", "best", "reference", "worst"), EMITTERS):
        controllers = [{"kind": "flow-curve", "curve": {"tuning_days": n}} for n in TUNING_DAYS]
        controllers += [{"kind": "smpc-adaptive", "confidence": share} for share in (0.99, 0.9)]
        for controller in controllers:
            result = belgian(given, house, emitter, "10-15", 182, controller)
            tuning = [note for note in result.notes if note.startswith("controller.curve")]
            row = {"house": house, "emitter": emitter, "controller": controller["kind"]}
            row["tuning_days"] = controller.get("curve", {}).get("tuning_days")
            row |= {"confidence": controller.get("confidence"), **scores(result)}
            yield row | {"cost_on_new_days": cost_on_new_days(result), "note": "".join(tuning)}


def published(given) -> Iterator[dict]:
    """The known house's season under the published MPCs: as published, and planning by load."""
    for kind, (objective, cop) in product(
        ("dmpc", "smpc-ap"), (("heat", "mean"), ("cost", "hourly"), ("cost", "load"))
    ):
        controller = {"kind": kind, "objective": objective, "cop": cop}
        result = belgian(given, "known", "radiator", "10-15", 182, controller)
        yield {"controller": kind, "objective": objective, "planned_cop": cop, **scores(result)}


def hindsight(given) -> Iterator[dict]:
    """`level_cost` is the cost without the heat that a run stored more than hindsight did."""
    periods = [*((start, 7) for start in WEEKS), ("11-20", 56)]
    for emitter, (start, days) in product(EMITTERS, periods):
        case = given, "known", emitter, start, days
        best = belgian(*case, {"kind": "hindsight"})
        perfect = {"forecast": {"level": "perfect", "uncertain_gains": False}}
        runs = {
            "hindsight": best,
            "smpc-adaptive": belgian(*case, {"kind": "smpc-adaptive"}),
            "with perfect forecasts": belgian(*case, {"kind": "smpc-adaptive"}, more=perfect),
        }
        for name, result in runs.items():
            stored, kpis = stored_kwh(result, best), best.kpis
            level = result.kpis["cost"] - stored * kpis["cost"] / kpis["heat_kwh"]
            row = {"emitter": emitter, "start": start, "days": days, "controller": name}
            yield row | scores(result) | {"stored_kwh": stored, "level_cost": level}


def swings(given) -> Iterator[dict]:
    """With the swings of the price five times as large."""
    for emitter, start, kind in product(EMITTERS, WEEKS, ("flow-curve", "smpc-adaptive")):
        tariff = {"scale": 5, "offset": 0.08}
        result = belgian(given, "known", emitter, start, 7, {"kind": kind}, tariff)
        yield {"emitter": emitter, "start": start, "controller": kind} | scores(result)


def objectives(given) -> Iterator[dict]:
    kinds = ("dmpc", "smpc-a", "smpc-ap", "smpc-adaptive")
    cases = [("known", WEEKS[0], "modelica", 5), ("best", WEEKS[2], "modelica", 5)]
    cases += [("reference", WEEKS[1], "linear", 0)]
    for (house, start, plant, warmup), emitter, kind, objective in product(
        cases, EMITTERS, kinds, ("heat", "cost")
    ):
        controller = {"kind": kind, "objective": objective}
        more = {"emulator.kind": plant, "period.warmup_days": warmup}
        result = belgian(given, house, emitter, start, 7, controller, more=more)
        row = {"house": house, "plant": plant, "emitter": emitter, "controller": kind}
        yield row | {"objective": objective} | scores(result)


def shortage(given) -> Iterator[dict]:
    """The most demanding of all houses with the default heat pump, in the default weather."""
    for emitter, kind in product(EMITTERS, ("smpc-adaptive", "hindsight")):
        settings = {"seed": SEED, "period": {"start": "01-20", "days": 28}, "controller.kind": kind}
        settings["building"] = {"sample": "worst", "emitter": emitter}
        yield {"emitter": emitter, "controller": kind} | scores(cosim.run({}, settings=settings))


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
    every = (seasons, published, hindsight, swings, objectives, promise, shortage)
    parts = {part.__name__: part for part in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--weather")
    parser.add_argument("--prices")
    parser.add_argument("--houses", type=int, default=40)
    parser.add_argument("--out", type=Path, default=Path())
    given = parser.parse_args()
    if set(given.parts) - {"promise", "shortage"} and not (given.weather and given.prices):
        parser.error("all parts but promise and shortage need --weather and --prices")
    for name in given.parts:
        rows = []
        for row in parts[name](given):
            rows.append(row)
            pd.DataFrame(rows).to_csv(given.out / f"{name}.csv", index=False, float_format="%.5g")
