"""How much of its own PV a heat pump can use: in the ideal year, and in closed loop on FMUs.

The ideal year is chapter 8 of Uytterhoeven (2022). The closed loop goes beyond it. It has the
largest array, and runs with foresight and with forecasts, beside an ideal run of the same days.

Keys of other tables:
    [forecast], `period.warmup_days`, `two_zone.cooling` and the controller's horizon, step and
    replanning apply to the closed loop alone. A period that is fitted to the user's files starts
    after that warm-up. With several years of data, each stretch of the closed loop comes from the
    earliest year that has its dates, which may lie before the period.

JSON:
    panels: The sizes, as given.
    self_consumption_share: For each size, the useful share without cooling, from 0 to 1. Null
        without PV.
    self_consumption_share_with_cooling: The same with cooling.
    self_consumption_share_at_most: The share without cooling, waste included. Over the whole
        period it is never below the useful one.
    closed_loop: `panels`, `days`, `ideal_share`, `share`, their ratio `surviving`,
        `discomfort_kh`, `overheating_kh` and `hot_water_shortfall_kwh`.

Tables:
    summary, uses, months: The ideal year by size, its electricity by use, and its months.
    no-tie-break: With `controller.self_consumption.tie_break = "none"`, the published plans.
    closed-loop: Each stretch and stage, and all stretches together.

Warnings:
    Where `price.tariff` is zero or less, plans have no reason to prefer PV, and where it or
    `price.feed_in` is below zero the useful share holds waste too. A further warning says if even
    the ideal year lacks over 1% of its hot water, as with draws in l/h that are read as l/min.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cosim import plants
from cosim.clock import stamp_of
from cosim.experiment.load import load_experiment
from cosim.experiment.unused import no_effect, unused_notes
from cosim.formatting import flatten
from cosim.inputs.series import DAY, YEAR
from cosim.inputs.site import Site
from cosim.loop.plant import Plant
from cosim.plants.two_zone.kpis import USES, flows
from cosim.results.result import load
from cosim.schema import Experiment
from cosim.studies.cases import Case
from cosim.studies.engine import Sweep
from cosim.studies.findings import Findings, Table
from cosim.studies.period import HOUSE_FILES, fit_period

_FORESIGHT = "controller.self_consumption.foresight"
_TIE_BREAK = "controller.self_consumption.tie_break"
CLOSED_LOOP = {
    "emulator.kind": "two-zone",
    "controller.kind": "self-consumption",
    _TIE_BREAK: "least",
    _FORESIGHT: False,
}
# Uytterhoeven (2022), chapter 8: solve 7.5 days, and keep 7.
IDEAL = CLOSED_LOOP | {
    "emulator.kind": "two-zone-linear",
    "emulator.coupling_seconds": 3600,
    "controller.step_minutes": 60,
    "controller.horizon_hours": 180,
    "controller.self_consumption.replan_hours": 168,
    _FORESIGHT: True,
}
STAGES = {
    "ideal": IDEAL,
    "FMUs, foresight": CLOSED_LOOP | {_FORESIGHT: True},
    "FMUs, forecasts": CLOSED_LOOP,
}
STRETCHES = 4
_FILES = (*HOUSE_FILES, "two_zone.comfort_min_night", "price.feed_in", "hot_water.draws")
_UNUSED = ("controller.confidence", "controller.objective", "controller.feedback", "solar_home")

_SIZE = {"panels": "Panels", "cooling": "Cooling"}
_ENERGY = {"pv_kwh": "PV [kWh]", "electricity_kwh": "Use [kWh]", "grid_kwh": "Grid [kWh]"}
_SHARES = {"share_pct": "Useful share [%]", "upper_pct": "At most [%]", "waste_kwh": "Waste [kWh]"}
_UNTIED = {
    "untied_share_pct": "Share, no tie-break [%]",
    "untied_electricity_kwh": "Use, no tie-break [kWh]",
    "untied_grid_kwh": "Grid, no tie-break [kWh]",
}
_COMFORT = {"discomfort_kh": "Too cold [K·h]", "overheating_kh": "Too warm [K·h]"}
_SHORTFALL = {"hot_water_shortfall_kwh": "Hot water short [kWh]"}
_USES = {f"electricity_{use}_kwh": f"{use.capitalize()} [kWh]" for use in USES}


class Year(NamedTuple):
    """One ideal run of the whole period."""

    panels: int
    cooling: bool
    tie_break: str


class Stretch(NamedTuple):
    """Days of closed loop, from a date."""

    start: str
    days: float


def stretches(experiment: Experiment) -> list[Stretch]:
    """The closed loop's days: the whole period, or the middle of each of its quarters."""
    period, days = experiment.period, experiment.self_consumption.closed_loop_days
    if days >= period.days:
        return [Stretch(period.start, period.days)]
    count, found = min(STRETCHES, days), []
    # Dates repeat after a year, and so would the stretches.
    gap = (max(min(period.days, YEAR / DAY), days) - days) / max(count, 1)
    for i in range(count):
        before, after = days * i // count, days * (i + 1) // count
        offset = before + int(gap * (i + 0.5))
        found.append(Stretch(stamp_of(experiment.clock.start + DAY * offset), after - before))
    return found


def study(engine: Sweep) -> Findings:
    """Run the ideal years and the stretches of closed loop as cases of one sweep."""
    given, table = engine.experiment, engine.experiment.self_consumption
    warmup = given.period.warmup_days if table.closed_loop_days else 0
    fitted, warnings = fit_period(Site(given), (*_FILES, "pv.measured"), warmup_days=warmup)
    engine.experiment = experiment = load_experiment(given, fitted)
    sizes, largest = list(dict.fromkeys(table.panels)), max(table.panels)
    untied = experiment.controller.self_consumption.tie_break == "none"
    tie_breaks = ("least", "most", "none") if untied else ("least", "most")
    years = {
        Year(panels, cooling, tie_break): IDEAL
        | {"period.warmup_days": 0, "pv.size_kwp": panels * table.panel_kwp}
        | {"two_zone.cooling": cooling, _TIE_BREAK: tie_break}
        for cooling in (False, True)
        for panels in sizes
        for tie_break in (tie_breaks if panels else ("least",))
    }
    loops = {
        (stretch, stage): settings
        | {"period.start": stretch.start, "period.days": stretch.days}
        | {"pv.size_kwp": largest * table.panel_kwp}
        for stretch in stretches(experiment)
        for stage, settings in STAGES.items()
    }
    # A fault in the inputs is refused now, and not after the other cases have run.
    first = (next(iter(years.values())), *loops.values())
    checked = [plants.make(load_experiment(experiment, settings)) for settings in first]
    for plant in checked:
        plant.forecaster(perfect=False)
    warnings += _unpriced(checked[0])
    # One case on FMUs goes first, so that they are built while the ideal years are solved.
    variations: dict[Any, dict] = {**dict(list(loops.items())[-1:]), **years, **loops}
    cases = dict(zip(variations, engine.run(list(variations.values())), strict=True))

    summary, months = [], []
    for year in (year for year in years if year.tie_break == "least"):
        size = {"panels": year.panels, "cooling": "yes" if year.cooling else "no"}
        pair = cases[year], cases.get(year._replace(tie_break="most"), cases[year])
        # The most electricity need not be the most PV, if PV costs as much as the grid does.
        if _share(pair[1].kpis) < _share(pair[0].kpis):
            pair = pair[0], pair[0]
        summary.append(size | _shares(*(case.kpis for case in pair)))
        if published := cases.get(year._replace(tie_break="none")):
            summary[-1] |= _untied(published.kpis)
        useful, upper = (_by_month(engine, case) for case in pair)
        months += [size | {"month": m} | _shares(useful[m], upper.get(m, {})) for m in useful]
    warnings += _lukewarm([cases[year].kpis for year in years])
    closed = _closed_loop({key: cases[key] for key in loops})

    tables = {
        "summary": Table(
            "The ideal period", _SIZE | _ENERGY | _SHARES | {"cost": "Cost"} | _COMFORT, summary
        ),
        "uses": Table("Electricity by use", _SIZE | _USES | _SHORTFALL, summary),
        "months": Table("By month", _SIZE | {"month": "Month"} | _ENERGY | _SHARES | _USES, months),
    }
    if untied:
        columns = _SIZE | {"share_pct": _SHARES["share_pct"]} | _UNTIED
        columns |= {key: _ENERGY[key] for key in ("electricity_kwh", "grid_kwh")}
        rows = [row for row in summary if row["panels"]]
        tables["no-tie-break"] = Table("Without a tie-break, as published", columns, rows)
    if closed:
        columns = {"start": "From", "days": "Days", "stage": "Run", "share_pct": "Share [%]"}
        columns |= {"surviving_pct": "Of the ideal [%]"} | _ENERGY | _COMFORT | _SHORTFALL
        tables["closed-loop"] = Table(f"In closed loop, with {largest} panels", columns, closed)
    return Findings(
        "self_consumption",
        experiment.stored(),
        _answer(largest, summary, closed),
        tables,
        _data(table.panels, summary, closed),
        list(cases.values()),
        warnings,
        _notes(experiment),
    )


def _unpriced(plant: Plant) -> list[str]:
    """Warnings, if the prices of some of the period's hours make its shares mean little."""
    clock = plant.site.clock
    price, feed_in = (
        plant.actual[name].series.means(clock.start, clock.control, clock.steps)
        for name in ("price", "feed_in_price")
    )
    faults = [
        (
            price <= 0,
            "price.tariff is zero or less",
            "have no reason to prefer PV, and below zero they gain by wasting electricity",
        ),
        (feed_in < 0, "price.feed_in is below zero", "gain by wasting PV"),
    ]
    return [
        f"{fault} for {hours.sum()} h, first at "
        f"{stamp_of(clock.start + clock.control * int(hours.argmax()))}. "
        f"Plans then {effect}, also in the useful share."
        for hours, fault, effect in faults
        if hours.any()
    ]


def _lukewarm(ideal: Sequence[Mapping[str, float]]) -> list[str]:
    """A warning, if even a plan that knows the draws misses over 1% of their heat."""
    for kpis in filter(None, ideal):
        short = kpis["hot_water_shortfall_kwh"]
        if short > 0.01 * (wanted := short + kpis["hot_water_kwh"]) + 1e-6:
            return [
                f"Even in the ideal period, hot water falls {short:.0f} of {wanted:.0f} kWh short. "
                "Check that hot_water.draws is in l/min, or raise hot_water.volume_l or "
                "heat_pump.backup_kw."
            ]
    return []


def _share(energies: Mapping[str, float]) -> float:
    """In per cent; NaN without PV, or for a case that failed."""
    pv = energies.get("pv_kwh", 0)
    return 100 * energies["self_consumed_kwh"] / pv if pv > 0 else np.nan


def _shares(useful: Mapping[str, float], upper: Mapping[str, float]) -> dict[str, Any]:
    own = [energies.get("self_consumed_kwh", np.nan) for energies in (useful, upper)]
    kept = {k: useful.get(k, np.nan) for k in (*_ENERGY, *_USES, *_COMFORT, *_SHORTFALL, "cost")}
    shares = {"share_pct": _share(useful), "upper_pct": _share(upper)}
    return _rounded(kept | shares | {"waste_kwh": own[1] - own[0]})


def _untied(kpis: Mapping[str, float]) -> dict[str, float]:
    energies = {f"untied_{key}": kpis.get(key, np.nan) for key in ("electricity_kwh", "grid_kwh")}
    return _rounded({"untied_share_pct": _share(kpis)} | energies)


def _rounded(values: Mapping[str, float]) -> dict[str, float]:
    """Without the solver's rounding errors, which would show as 1e-13 kWh or as over 100%."""
    return {key: round(value, 6) + 0.0 for key, value in values.items()}


def _by_month(engine: Sweep, case: Case) -> dict[str, dict[str, float]]:
    """The energies of an ideal case, whose steps are hours, in the order of the period."""
    if not (case.complete and case.file):
        return {}
    signals = load(engine.folder / case.file).signals
    stamps = pd.Timestamp("2001") + pd.to_timedelta(signals.index % YEAR, unit="s")
    months = stamps.month_name().str[:3].to_numpy()
    return pd.DataFrame(flows(signals)).groupby(months, sort=False).sum().to_dict("index")


def _closed_loop(cases: Mapping[tuple[Stretch, str], Case]) -> list[dict[str, Any]]:
    """A row for each stretch and stage, and last those of all stretches together."""
    each = list(dict.fromkeys(stretch for stretch, _ in cases))
    groups = [(stretch.start[:5], [stretch]) for stretch in each]
    if len(each) > 1:
        groups.append(("all", each))
    rows = []
    for label, group in groups:
        for stage in STAGES:
            sums = {
                key: sum(cases[stretch, stage].kpis.get(key, np.nan) for stretch in group)
                for key in (*_ENERGY, *_COMFORT, *_SHORTFALL, "self_consumed_kwh")
            }
            share = _share(sums)
            if stage == "ideal":
                ideal = share or np.nan
            row = {"start": label, "days": sum(stretch.days for stretch in group), "stage": stage}
            shares = {"share_pct": share, "surviving_pct": 100 * share / ideal}
            rows.append(row | _rounded(sums | shares))
    return rows


def _data(panels: Sequence[int], summary: list[dict], closed: list[dict]) -> dict[str, Any]:
    rows = {(row["panels"], row["cooling"]): row for row in summary}

    def by_size(key: str, cooling: str) -> list[float]:
        return [rows[count, cooling][key] / 100 for count in panels]

    data: dict[str, Any] = {
        "panels": list(panels),
        "self_consumption_share": by_size("share_pct", "no"),
        "self_consumption_share_with_cooling": by_size("share_pct", "yes"),
        "self_consumption_share_at_most": by_size("upper_pct", "no"),
        "closed_loop": None,
    }
    if closed:
        ideal, real = closed[-len(STAGES)], closed[-1]
        data["closed_loop"] = {
            "panels": max(panels),
            "days": real["days"],
            "ideal_share": ideal["share_pct"] / 100,
            "share": real["share_pct"] / 100,
            "surviving": real["surviving_pct"] / 100,
        } | {key: real[key] for key in (*_COMFORT, *_SHORTFALL)}
    return data


def _answer(panels: int, summary: list[dict], closed: list[dict]) -> list[str]:
    plain, cooled = (row for row in summary if row["panels"] == panels)
    if np.isnan(plain["share_pct"] + cooled["share_pct"] + plain["upper_pct"]):
        return ["There is no share to report: there was no PV, or cases failed."]
    answer = [
        f"With {panels} panels, {plain['share_pct']:.1f}% of the PV is put to use without cooling "
        f"and {cooled['share_pct']:.1f}% with it. Without cooling, the objective tolerates up to "
        f"{plain['upper_pct']:.1f}%: the {plain['waste_kwh']:.0f} kWh between are waste."
    ]
    if np.isfinite(plain.get("untied_share_pct", np.nan) + cooled.get("untied_share_pct", np.nan)):
        answer.append(
            f"With no tie-break, as published, the shares are {plain['untied_share_pct']:.1f}% and "
            f"{cooled['untied_share_pct']:.1f}%. Without cooling that plan uses "
            f"{plain['untied_electricity_kwh']:.0f} kWh instead of {plain['electricity_kwh']:.0f}, "
            f"and buys {plain['untied_grid_kwh']:.0f} instead of {plain['grid_kwh']:.0f}."
        )
    if closed and np.isfinite(closed[-1]["surviving_pct"]):
        ideal, real = closed[-len(STAGES)], closed[-1]
        answer.append(
            f"Over {real['days']:g} days on FMUs with forecasts, the share is "
            f"{real['share_pct']:.1f}% where the ideal is {ideal['share_pct']:.1f}%, so "
            f"{real['surviving_pct']:.0f}% of it survives. The grid gives {real['grid_kwh']:.0f} "
            f"kWh instead of {ideal['grid_kwh']:.0f}, the zones are {real['discomfort_kh']:.1f} "
            f"K·h too cold, and hot water falls {real['hot_water_shortfall_kwh']:.1f} kWh short."
        )
    return answer


def _notes(experiment: Experiment) -> list[str]:
    given = flatten(experiment.stored())
    notes = [
        no_effect(key, "in this study, which sets it for each case")
        for key, value in (CLOSED_LOOP | {"pv.size_kwp": None}).items()
        if given.get(key) != value and (key, given.get(key)) != (_TIE_BREAK, "none")
    ]
    return [
        *notes,
        *unused_notes(experiment, _UNUSED, "in this study"),
        "the ideal period knows its house and its future, and plans 180 h once a week, with and "
        "without cooling; [forecast], period.warmup_days, two_zone.cooling and the controller's "
        "horizon, step and replanning apply to the closed loop alone",
    ]
