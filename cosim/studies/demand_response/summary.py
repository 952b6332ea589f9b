"""From the stored market days to the study's tables and its answer."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from controllers.fleet.market import KAPPA, Market
from cosim.inputs.weather import Weather
from cosim.results.result import load
from cosim.schema import Experiment
from cosim.studies.cases import Case
from cosim.studies.demand_response.markets import Variant
from cosim.studies.demand_response.storage import MOST_CLEARINGS, SETTLED_KWH, has_settled
from cosim.studies.demand_response.system import TABLE, Day, hourly
from cosim.studies.findings import Findings, Table

Row = dict[str, Any]
NO_PUMPS = {"emitter": None, "pumps": 0, "feedback": None}
PROMISED_PCT = 100 * (2 * ndtr(KAPPA) - 1)
_FLEET = {"emitter": "Emitter", "pumps": "Pumps"}
_VARIANT = _FLEET | {"feedback": "Feedback"}
PROTOCOLS = {
    "repeated": "Each day is repeated until it ends as it began.",
    "consecutive": "Each day starts where the one before it ended.",
    "single-day": "Each day starts afresh, as published. That overstates the saving of a season.",
}
_TABLES = {
    "summary": (
        "Without and with feedback",
        _FLEET
        | {
            "cost_without_meur": "Cost without [MEUR]",
            "cost_with_meur": "with",
            "saving_pct": "Saving [%]",
            "cost_per_pump_without": "Per pump [EUR]",
            "cost_per_pump_with": "with",
            "slack_kh_without": "Slack [K·h]",
            "slack_kh_with": "with",
        },
    ),
    "storage": (
        "What feedback saves a dwelling, and how much of that only empties the house",
        _FLEET
        | {
            "protocol": "Protocol",
            "saving_pct": "Saving [%]",
            "saving_per_pump": "Per pump [EUR]",
            "heat_saved_kwh": "Less heat [kWh a day]",
            "cooler_k": "Cooler air [K]",
            "from_store_pct": "Of that heat, missing from the house at the day's end [%]",
        },
    ),
    "system": (
        "The system",
        _VARIANT
        | {
            "cost": "Generators' cost [EUR]",
            "demand_gwh": "Heat pumps [GWh]",
            "peak_mw": "Peak capacity, with reserve [MW]",
            "energy_price": "Mean energy price [EUR/MWh]",
            "reserve_price": "Mean reserve price [EUR/MW an hour]",
            "rounds": "Most rounds",
            "clearings": "Most clearings of a day",
            "converged": "Converged",
        },
    ),
    "replay": (
        "The agreed policies on the sampled houses",
        _VARIANT
        | {
            "covered_mixed_pct": "Reserve enough, houses mixed [% of hours]",
            "covered_alike_pct": "Each type one house [%]",
            "slack_kh": "Planned slack [K·h]",
            "replay_discomfort_kh": "Too cold [K·h]",
        },
    ),
    "generators": (
        "Dispatch",
        _VARIANT
        | {
            "generator": "Generator",
            "energy_gwh": "Energy [GWh]",
            "reserve_gwh": "Reserve held [GW·h]",
            "peak_mw": "Peak, with reserve [MW]",
        },
    ),
    "days": (
        "The days",
        {
            "day": "Day",
            "weight": "Weight",
            "temp_outdoor": "Outdoors [°C]",
            "residual_load": "Residual load [MW]",
        },
    ),
    "hours": (
        "The headline fleet, hour by hour",
        {
            "day": "Day",
            "feedback": "Feedback",
            "hour": "Hour",
            "residual_load": "Residual load [MW]",
            "demand": "Heat pumps [MW]",
            "reserve": "Reserve [MW]",
            "energy_price": "Energy [EUR/MWh]",
            "reserve_price": "Reserve [EUR/MW]",
        },
    ),
    "rounds": (
        "The headline fleet, round by round",
        {
            "day": "Day",
            "feedback": "Feedback",
            "round": "Round",
            "primal_ppm": "Primal residual [ppm]",
            "dual_ppm": "Dual residual [ppm]",
        },
    ),
}


class Hours(NamedTuple):
    """One day, in MW and EUR. `supply` and `reserve` are (generators, hours)."""

    cost: float
    demand: np.ndarray
    supply: np.ndarray
    reserve: np.ndarray
    energy_price: np.ndarray
    reserve_price: np.ndarray


def without_pumps(market: Market) -> Hours:
    """The day of the same market with only the residual load, which the fleets are held against."""
    taken, prices, supply, price = market.clear(np.zeros((2, 1, len(market.load))))
    cost, held = market.cost(supply), KAPPA * supply[1]
    return Hours(cost, taken[0, 0], supply[0], held, prices[0, 0], price / KAPPA)


def stored(path: Path) -> tuple[Hours, np.ndarray]:
    """A market day's hours, and its residuals."""
    result = load(path)
    supply, reserve, residuals = (
        result.control[f"plan/{name}"][0] for name in ("supply", "reserve", "residuals")
    )
    demand, *prices = result.signals[["demand", "energy_price", "reserve_price"]].to_numpy().T
    cost = result.kpis.get("generator_cost", np.nan)
    return Hours(cost, demand, supply, reserve, *prices), residuals


def findings_of(
    experiment: Experiment,
    weather: Weather,
    markets: Mapping[Day, Market],
    cases: Mapping[tuple[Variant, Day], Case],
    folder: Path,
) -> Findings:
    """Weight the days to a season. The headline is the largest fleet with `building.emitter`."""
    table, weights = experiment.demand_response, np.array([day.weight for day in markets])
    names = [generator.name for generator in table.generators]
    headline = experiment.building.emitter, table.pumps[-1]
    rows: dict[str, list[Row]] = {name: [] for name in _TABLES}

    alone = [without_pumps(market) for market in markets.values()]
    reference = NO_PUMPS | _totals(alone, weights)
    rows["generators"] += [NO_PUMPS | row for row in _dispatch(alone, weights, names)]
    fleets = {}
    for variant in dict.fromkeys(variant for variant, _ in cases):
        own = [cases[variant, day] for day in markets]
        days, residuals = zip(*(stored(folder / str(case.file)) for case in own), strict=True)
        row = fleets[variant] = variant._asdict()
        row |= {"rounds": max(map(len, residuals)), "converged": all(c.complete for c in own)}
        if row["converged"]:
            row |= _totals(days, weights) | _kpis(own, weights)
            row["clearings"] = int(max(case.kpis["clearings"] for case in own))
            row["cost_per_pump"] = (row["cost"] - reference["cost"]) / variant.pumps
            rows["generators"] += [variant._asdict() | r for r in _dispatch(days, weights, names)]
        if variant[:2] == headline:
            for (day, market), hours, path in zip(markets.items(), days, residuals, strict=True):
                label = {"day": day.name, "feedback": variant.feedback}
                rows["hours"] += [label | r for r in _hours(market, hours) if row["converged"]]
                rows["rounds"] += [
                    label | {"round": i, "primal_ppm": 1e6 * primal, "dual_ppm": 1e6 * dual}
                    for i, (primal, dual) in enumerate(path, 1)
                ]
    rows["system"], rows["replay"] = [reference, *fleets.values()], list(fleets.values())
    pairs = {v[:2]: (fleets[v._replace(feedback=False)], fleets[v]) for v in fleets if v.feedback}
    rows["summary"] = [_compared(*pair) for pair in pairs.values()]
    for fleet, pair in pairs.items():
        if all(row["converged"] for row in pair):
            both = [[cases[Variant(*fleet, on), day] for day in markets] for on in (False, True)]
            rows["storage"] += _storage(Variant(*fleet, True), both, weights, table.protocol)
    rows["days"] = [
        {
            "day": day.name,
            "weight": day.weight,
            "temp_outdoor": hourly("weather.file", weather.temp_air, day.start, 24).mean(),
            "residual_load": market.load.mean(),
        }
        for day, market in markets.items()
    ]
    tables = {name: Table(title, columns, rows[name]) for name, (title, columns) in _TABLES.items()}
    tables["hours"].columns = tables["hours"].columns | {
        f"supply_{g}": f"{name} [MW]" for g, name in enumerate(names)
    }

    without, with_ = pairs[headline]
    failed = [case for case in cases.values() if not case.complete]
    savings = [row for row in rows["storage"] if (row["emitter"], row["pumps"]) == headline]
    return Findings(
        "demand_response",
        experiment.stored(),
        _answer(without, with_, weights, savings, synthetic=table.load is None),
        tables,
        {
            "cost_with_feedback": with_.get("cost"),
            "cost_without_feedback": without.get("cost"),
            "converged": not failed,
            "protocol": table.protocol,
            "synthetic_load": table.load is None,
            "fleets": rows["system"],
        },
        list(cases.values()),
        _warnings(list(cases.values())),
    )


def _totals(days: Sequence[Hours], weights: np.ndarray) -> Row:
    cost, demand, supply, reserve, price, reserve_price = map(np.array, zip(*days, strict=True))
    return {
        "cost": weights @ cost,
        "demand_gwh": weights @ demand.sum(axis=1) / 1e3,
        "peak_mw": (supply + reserve).sum(axis=1).max(),
        "energy_price": np.average(price.mean(axis=1), weights=weights),
        "reserve_price": np.average(reserve_price.mean(axis=1), weights=weights),
    }


def _kpis(cases: Sequence[Case], weights: np.ndarray) -> Row:
    total = {key: weights @ [case.kpis[key] for case in cases] for key in cases[0].kpis}
    return {key: total[key] for key in ("slack_kh", "replay_discomfort_kh")} | {
        f"{key}_pct": 100 * total[key] / weights.sum() for key in ("covered_mixed", "covered_alike")
    }


def _storage(
    fleet: Variant, both: Sequence[Sequence[Case]], weights: np.ndarray, protocol: str
) -> list[Row]:
    """From the days without and with feedback. A repeated day's first clearing is a single day."""
    prefixes = {protocol: ""} | ({"single-day": "single_day_"} if protocol == "repeated" else {})
    keys, rows = ("generator_cost", "heat_kwh", "mean_temp_air", "stored_kwh"), []
    for name, prefix in prefixes.items():
        without, with_ = (
            weights @ [[case.kpis[prefix + key] for key in keys] for case in own] for own in both
        )
        cost, heat, temp_air, stored_heat = without - with_
        rows.append(
            {
                "emitter": fleet.emitter,
                "pumps": fleet.pumps,
                "protocol": name,
                "saving_pct": 100 * cost / (abs(without[0]) or 1),
                "saving_per_pump": cost / fleet.pumps,
                "heat_saved_kwh": heat / weights.sum(),
                "cooler_k": temp_air / weights.sum(),
                "from_store_pct": 100 * stored_heat / heat if abs(heat) > SETTLED_KWH else None,
            }
        )
    return rows


def _dispatch(days: Sequence[Hours], weights: np.ndarray, names: Sequence[str]) -> list[Row]:
    supply, reserve = np.array([(day.supply, day.reserve) for day in days]).transpose(1, 2, 0, 3)
    return [
        {
            "generator": name,
            "energy_gwh": weights @ energy.sum(axis=1) / 1e3,
            "reserve_gwh": weights @ held.sum(axis=1) / 1e3,
            "peak_mw": (energy + held).max(),
        }
        for name, energy, held in zip(names, supply, reserve, strict=True)
    ]


def _hours(market: Market, day: Hours) -> list[Row]:
    columns = {
        "residual_load": market.load,
        "demand": day.demand,
        "reserve": day.reserve.sum(axis=0),
        "energy_price": day.energy_price,
        "reserve_price": day.reserve_price,
    } | {f"supply_{g}": supply for g, supply in enumerate(day.supply)}
    return [
        {"hour": hour} | {key: values[hour] for key, values in columns.items()}
        for hour in range(len(market.load))
    ]


def _compared(without: Row, with_: Row) -> Row:
    row = {key: without[key] for key in _FLEET}
    for suffix, fleet in (("without", without), ("with", with_)):
        if fleet["converged"]:
            row[f"cost_{suffix}_meur"] = fleet["cost"] / 1e6
            row |= {f"{key}_{suffix}": fleet[key] for key in ("cost_per_pump", "slack_kh")}
    if without["converged"] and with_["converged"]:
        row["saving_pct"] = 100 * (without["cost"] - with_["cost"]) / (abs(without["cost"]) or 1)
    return row


def _answer(
    without: Row, with_: Row, weights: np.ndarray, savings: Sequence[Row], *, synthetic: bool
) -> list[str]:
    fleet = f"{with_['pumps']:,} heat pumps with {with_['emitter']} heating"
    lines = [f"The residual load is synthetic. Give your own in {TABLE}.load."] if synthetic else []
    if not (without["converged"] and with_["converged"]):
        return [*lines, f"ADMM did not converge for {fleet}, so there is no result for them."]
    saving = _compared(without, with_)["saving_pct"]
    span = f"{weights.sum():g} day{'' if weights.sum() == 1 else 's'}"
    return [
        *lines,
        f"For {fleet}, feedback {'lowers' if saving >= 0 else 'raises'} the generators' cost over "
        f"{span} by {abs(saving):.2f}%: from {without['cost_per_pump']:.2f} to "
        f"{with_['cost_per_pump']:.2f} EUR a pump. {PROTOCOLS[savings[0]['protocol']]}",
        *(
            f"With single days that start afresh, as published, the saving seems to be "
            f"{row['saving_pct']:.2f}%, or {row['saving_per_pump']:.2f} EUR a pump."
            for row in savings[1:]
        ),
        f"Planned slack goes from {without['slack_kh']:.1f} to {with_['slack_kh']:.1f} K·h a "
        f"dwelling, and peak capacity from {without['peak_mw']:.0f} to {with_['peak_mw']:.0f} MW.",
        f"On sampled houses and weather the reserve was enough in "
        f"{with_['covered_mixed_pct']:.1f}% of hours with feedback and "
        f"{without['covered_mixed_pct']:.1f}% without; it was bought for {PROMISED_PCT:.1f}%.",
    ]


def _warnings(cases: Sequence[Case]) -> list[str]:
    warnings = []
    if failed := [case for case in cases if not case.complete]:
        warnings.append(
            f"{len(failed)} of {len(cases)} market days ran out of rounds, and their fleets have "
            f"no result. Raise {TABLE}.max_rounds. The first: {failed[0].reason}"
        )
    repeated = [case.kpis for case in cases if case.kpis.get("clearings", 1) > 1]
    if left := [kpis["unsettled_kwh"] for kpis in repeated if not has_settled(kpis)]:
        warnings.append(
            f"{len(left)} market days did not settle in {MOST_CLEARINGS} clearings: the heat in a "
            f"dwelling still changes by up to {max(left):.2f} kWh. Try {TABLE}.protocol = "
            '"consecutive".'
        )
    if fallbacks := sum(case.fallbacks for case in cases):
        warnings.append(f"{fallbacks} solves failed; each type kept its bid for one more round.")
    return warnings
