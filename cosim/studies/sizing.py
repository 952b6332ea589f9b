"""Which heat pump to buy, for each controller.

The grid of discomfort ranges is the integrated optimal control and design (IOCD) of Uytterhoeven
(2022), chapter 7. The search over sampled houses and the yearly cost go beyond it.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from cosim import kinds, plants
from cosim.dwellings.sampled import OVERSIZING
from cosim.errors import InputError, RunError
from cosim.formatting import degrees
from cosim.kinds import label_of
from cosim.loop.plant import Sampled, require_rooms
from cosim.modelling import excite
from cosim.studies import choice, design_days, size_search
from cosim.studies.compare import BASELINE
from cosim.studies.engine import Sweep, require_sane
from cosim.studies.findings import Findings, Table
from cosim.studies.shared_curve import FLOW_CURVE, settings_of
from cosim.studies.strategies import Strategy, distinct_houses, named_houses, strategies

# Houses are tried this many at a time, so that a size that is too small is soon given up.
BATCH = 8


class Sizing:
    """One heat pump, scaled to each size in kW. Discomfort and targets are in K·h."""

    def __init__(self, sweep: Sweep) -> None:
        self.sweep, self.experiment = sweep, sweep.experiment
        self.table = table = sweep.experiment.sizing
        self.sizes = sorted(set(table.sizes_kw))
        self.strategies = strategies(table.controllers, [self.experiment.controller.confidence])
        self.houses = distinct_houses(self.experiment, table.houses)
        self.warnings: list[str] = []
        self._by_strategy: dict[Strategy, dict[str, Any]] = {}

        warmup = self.experiment.period.warmup_days
        kind = kinds.emulator(self.experiment.emulator.kind)
        if not kind.sizable:
            raise InputError(
                f"emulator.kind: {self.experiment.emulator.kind!r} has no heat pump whose size can "
                'be set, so there is nothing to size. Choose "modelica"; or run an FMU, with '
                'kind = "fmu", to vary a parameter of it.'
            )
        plant = plants.make(self.experiment)
        require_rooms(plant, "sizing a heat pump")
        weather, _ = plant.site.weather_file if self.experiment.weather.file else plant.site.weather
        outdoors = weather.temp_air
        # An FMU that reads the weather file itself would not feel a cold spell.
        lowered = table.cold_spell and not any(fmu.weather for fmu in self.experiment.emulator.fmu)
        temp = table.design_outdoor if lowered else None
        self.design = design_days.cold_spell(outdoors, table.design_days, warmup, temp)
        if table.cold_spell and self.design.window.temperature > table.design_outdoor + 0.5:
            self.warnings.append(
                f"The design days do not reach {degrees(table.design_outdoor)}, as the FMU reads "
                "its weather itself. Give it a colder file."
            )
        self.year = design_days.year(outdoors, warmup)
        self.season = design_days.season(outdoors, table.season_blocks, warmup)
        self.one_model = excite.pinned(self.experiment, self.design.window.settings)
        if self.year.window.days < design_days.WHOLE_YEAR_FROM:
            self.warnings.append(
                f"The weather is no whole year, so costs cover {self.year.window.days} days."
            )
        if kind.exact:
            self.warnings.append(
                "The linear plant has no part-load losses, so size hardly changes its electricity."
            )
        if self.experiment.heat_pump.backup_kw is None and plant.facts().get("backup_kw"):
            self.warnings.append(
                "This house's backup heater makes up what a heat pump lacks of the nominal demand, "
                "so smaller sizes differ in cost and hardly in comfort. Set heat_pump.backup_kw to "
                "size with a given heater, or with none."
            )
        self.rules: dict[str, float] = {}
        if isinstance(plant, Sampled):
            demand = plant.sample.reference_demand
            self.rules = {"Q_nom": round(demand, 2), "1.5 × Q_nom": round(OVERSIZING * demand, 2)}

    def _settings(self, strategy: Strategy) -> dict[str, Any]:
        if strategy not in self._by_strategy:
            middle = self.year.settings | {"heat_pump.size_kw": self.sizes[len(self.sizes) // 2]}
            self._by_strategy[strategy] = settings_of(strategy, self.experiment, middle)
        return self._by_strategy[strategy]

    def discomfort(
        self, chosen: Sequence[Strategy], sizes: Sequence[float], houses: Sequence[str | int]
    ) -> np.ndarray:
        """On the design days, by strategy, size and house. NaN where a case failed."""
        require_sane(len(chosen) * len(sizes) * len(houses))
        cases = self.sweep.run(
            [
                self._settings(s)
                | {"heat_pump.size_kw": size, "building.sample": h}
                | self.design.settings
                | self.one_model
                for s in chosen
                for size in sizes
                for h in houses
            ]
        )
        values = [case.kpis.get("discomfort_kh", np.nan) for case in cases]
        return np.reshape(values, (len(chosen), len(sizes), len(houses)))

    def target(self, houses: Sequence[str | int], share: float) -> float:
        """The user's; or else what DMPC reaches at the largest size."""
        if self.table.target_kh is not None:
            return self.table.target_kh
        reached = size_search.quantile(
            self.discomfort([BASELINE], self.sizes[-1:], houses)[0, 0], share
        )
        if np.isnan(reached):
            reasons = [case.reason for case in self.sweep.cases if not case.complete]
            raise RunError(
                f"DMPC, which sets the comfort target, gave none. {' '.join(reasons[:1])}"
            )
        return reached

    def suffices(self, strategy: Strategy, target: float, size: float) -> bool:
        allowed = len(self.houses) - size_search.required(self.table.share, len(self.houses))
        for start in range(0, len(self.houses), BATCH):
            found = self.discomfort([strategy], [size], self.houses[start : start + BATCH])
            allowed -= sum(not size_search.meets(value, target) for value in found.ravel())
            if allowed < 0:
                return False
        return True

    def grid(self) -> tuple[list[dict[str, Any]], list[dict[str, Any]], float]:
        """The published study: ranges by size, and the first size whose worst house does well."""
        confidences = [*self.table.grid_confidences, self.experiment.controller.confidence]
        chosen = strategies(self.table.controllers, confidences)
        houses = named_houses(self.experiment, self.table.grid_houses)
        found, target = self.discomfort(chosen, self.sizes, houses), self.target(houses, 1.0)
        ranges, picks = [], []
        for strategy, by_size in zip(chosen, found, strict=True):
            ranges += [
                strategy._asdict() | {"size_kw": size, "least_kh": row.min(), "most_kh": row.max()}
                for size, row in zip(self.sizes, by_size, strict=True)
            ]
            good = (
                s
                for s, row in zip(self.sizes, by_size, strict=True)
                if size_search.meets(row.max(), target)
            )
            picks.append(strategy._asdict() | {"size_kw": next(good, None)})
            rises = {
                h: size_search.first_rise(self.sizes, by_size[:, i]) for i, h in enumerate(houses)
            }
            risen = [(house, rise) for house, rise in rises.items() if rise]
            if risen and strategy in self.strategies:
                house, (smaller, larger) = risen[-1]
                self.warnings.append(
                    f"Under {strategy} discomfort is not monotone in size in {len(risen)} of "
                    f"{len(houses)} houses: house {house} is colder with {larger:g} kW than with "
                    f"{smaller:g} kW. With a larger pump a controller may preheat later."
                )
        return ranges, picks, target

    def _investment(self, size: float) -> float:
        """Its annuity."""
        table = self.table
        rate = size_search.annuity(table.interest, table.lifetime_years)
        return rate * (table.fixed_cost + table.cost_per_kw * size)

    def screened(self, strategy: Strategy, sizes: list[float]) -> list[float]:
        """From the cheapest on, by the season's blocks. These rank sizes, but are no year."""
        if len(sizes) < 2:
            return sizes
        cases = self.sweep.run(
            [
                self._settings(strategy)
                | {"heat_pump.size_kw": size}
                | window.settings
                | self.one_model
                for size in sizes
                for window in self.season
            ]
        )
        weights = [window.weight for window in self.season]
        bills = np.reshape([c.kpis.get("cost", np.nan) for c in cases], (len(sizes), len(weights)))
        totals = bills @ weights + [self._investment(size) for size in sizes]
        if np.isnan(totals).any():
            self.warnings.append(f"{strategy} lacks some costs, so its smallest size is taken.")
            return sizes
        return [sizes[index] for index in totals.argsort(kind="stable")]

    def costs(self, strategy: Strategy, sizes: Sequence[float]) -> list[dict[str, Any]]:
        """A whole year of the experiment's house: the investment's annuity and the bill."""
        cases = self.sweep.run(
            [
                self._settings(strategy)
                | {"heat_pump.size_kw": size}
                | self.year.settings
                | self.one_model
                for size in sizes
            ]
        )
        return [
            {
                "controller": strategy.controller,
                "size_kw": size,
                "electricity_kwh": case.kpis.get("electricity_kwh", np.nan),
                "cop": case.kpis.get("cop"),
                "heater_pct": size_search.heater_percent(case.kpis),
                "investment": self._investment(size),
                "running": case.kpis.get("cost", np.nan),
                "total": self._investment(size) + case.kpis.get("cost", np.nan),
            }
            for size, case in zip(sizes, cases, strict=True)
        ]

    def choose(self, strategy: Strategy, target: float) -> tuple[list[dict], list[dict]]:
        """The cheapest size that suffices and the static rules; and a year with each of them."""
        suffices = partial(self.suffices, strategy, target)
        least = size_search.smallest(suffices, self.sizes, self.table.resolution_kw)
        large_enough = [] if least is None else [least, *(s for s in self.sizes if s > least)]
        sizes = {"search": next(filter(suffices, self.screened(strategy, large_enough)), None)}
        sizes |= self.rules
        costs = self.costs(strategy, sorted({s for s in sizes.values() if s is not None}))
        by_size = {row["size_kw"]: row for row in costs}
        if least == self.sizes[0]:
            self.warnings.append(
                f"For {strategy} even {least:g} kW suffices. Add smaller sizing.sizes_kw."
            )
        rows = []
        for basis, size in sizes.items():
            row = {"controller": strategy.controller, "basis": basis, "size_kw": size}
            if size is not None:
                found = self.discomfort([strategy], [size], self.houses)[0, 0]
                row |= by_size[size] | {
                    "houses_pct": 100
                    * np.mean([size_search.meets(value, target) for value in found]),
                    "discomfort_kh": size_search.quantile(found, self.table.share),
                }
            rows.append(row)
        return rows, costs


def size(sweep: Sweep) -> Findings:
    """Among real products if the experiment names any, and else among scaled sizes."""
    if sweep.experiment.sizing.candidates or sweep.experiment.heat_pump.datasheet:
        return choice.choose(sweep)
    study = Sizing(sweep)
    ranges, picks, grid_target = study.grid()
    target = study.target(study.houses, study.table.share)
    choices, costs = [], []
    for strategy in study.strategies:
        chosen, tried = study.choose(strategy, target)
        choices += chosen
        costs += tried
    found = {row["controller"]: row for row in choices if row["basis"] == "search"}
    data = {
        "size_kw": {kind: row["size_kw"] for kind, row in found.items()},
        "target_kh": target,
        "grid_target_kh": grid_target,
        "static_kw": study.rules,
        "design_days": study.design.settings,
        "cold_spell": study.design.story,
        "yearly": {kind: _yearly(row) for kind, row in found.items()},
    }
    tables = _tables(choices, picks, ranges, costs, grid_target)
    answer = _answer(study, found, target)
    return Findings(
        "sizing", sweep.experiment.stored(), answer, tables, data, sweep.cases, study.warnings
    )


def _yearly(row: dict[str, Any]) -> dict[str, Any] | None:
    if row["size_kw"] is None:
        return None
    kept = {key: row[key] for key in ("size_kw", "electricity_kwh", "cop", "heater_pct")}
    return kept | {"cost": row["running"]}


def _tables(
    choices: list, picks: list, ranges: list, costs: list, target: float
) -> dict[str, Table]:
    kind, size = {"controller": "Controller"}, {"size_kw": "Size [kW]"}
    strategy = kind | {"confidence": "Confidence"} | size
    comfort = {"houses_pct": "Houses on target [%]", "discomfort_kh": "Discomfort [K·h]"}
    money = {
        "electricity_kwh": "Electricity [kWh/a]",
        "heater_pct": "Heater [%]",
        "total": "Cost a year",
    }
    parts = {"investment": "Investment a year", "running": "Bill a year"}
    spread = {"least_kh": "Least discomfort [K·h]", "most_kh": "Most [K·h]"}
    return {
        "sizes": Table(
            "Sizes, and the static rule",
            kind | {"basis": "Basis"} | size | comfort | money,
            choices,
        ),
        "grid-sizes": Table(
            f"First size of the grid with every house within {target:.1f} K·h", strategy, picks
        ),
        "costs": Table("Yearly cost by size", kind | size | parts | money, costs),
        "grid": Table(
            "Discomfort on the design days, over the grid's houses", strategy | spread, ranges
        ),
    }


def _answer(study: Sizing, found: dict[str, dict], target: float) -> list[str]:
    design, table, lines = study.design.window, study.table, []
    against = FLOW_CURVE if FLOW_CURVE in found else BASELINE.controller
    baseline, heater = found.get(against, {}), study.experiment.heat_pump.backup_kw
    for kind, row in found.items():
        if row["size_kw"] is None:
            lines.append(f"With {label_of(kind)} no size up to {study.sizes[-1]:g} kW suffices.")
            continue
        if kinds.controller(kind).foresight:
            lines.append(
                f"{label_of(kind)} gets by with {row['size_kw']:g} kW, but only because it knows "
                "the future. Do not buy by it."
            )
            continue
        line = f"With {label_of(kind)}, buy {row['size_kw']:g} kW"
        if heater:
            line += f" and a heater of {heater:g} kW"
        if np.isfinite(row["total"]):
            line += f": {row['total']:.0f} a year with its electricity"
        saving = baseline.get("total", np.nan) - row["total"]
        if row is not baseline and np.isfinite(saving):
            line += f", {abs(saving):.0f} {'less' if saving >= 0 else 'more'}"
            line += f" than with {label_of(against)}"
        if row["heater_pct"] >= 0.05:
            line += f". Electric heaters give {row['heater_pct']:.1f}% of the heat"
        lines.append(f"{line}.")
    count = len(study.houses)
    whose = f"in {100 * table.share:g}% of {count} houses" if count > 1 else ""
    source = f" DMPC reaches that with {study.sizes[-1]:g} kW." if table.target_kh is None else ""
    days = f"{design.days} design days" if design.days > 1 else "the design day"
    lines.append(
        f"The target is at most {target:.1f} K·h {whose}".rstrip() + f" over {days}.{source}"
    )
    lines.append(study.design.story)
    if study.rules:
        rules = " and ".join(f"{name} = {size:.1f} kW" for name, size in study.rules.items())
        lines.append(f"The static rule gives {rules}.")
    return lines
