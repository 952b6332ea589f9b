"""Each candidate under each controller: through a cold spell, and through a whole year."""

from collections.abc import Sequence

import numpy as np

from cosim.dwellings.design_load import LOAD_COLUMNS, heat_load, load_rows
from cosim.errors import InputError
from cosim.experiment.unused import unused_notes
from cosim.modelling import excite
from cosim.results.result import load
from cosim.studies import design_days, size_search
from cosim.studies.cases import Case
from cosim.studies.choice import wording
from cosim.studies.choice.assumptions import assumptions
from cosim.studies.choice.candidates import (
    CURVE_BELOW,
    CURVE_UP_TO,
    SUMMARY_COLUMNS,
    Candidate,
    candidates_of,
)
from cosim.studies.choice.wording import Row
from cosim.studies.engine import Sweep, require_sane
from cosim.studies.findings import Findings, Table
from cosim.studies.shared_curve import FLOW_CURVE, settings_of
from cosim.studies.strategies import Strategy, distinct_houses, strategies

# Unless `sizing.controllers` names others. The first is the baseline wherever it is among them.
CONTROLLERS = (FLOW_CURVE, "smpc-adaptive")
# The default target for each design day, in K·h: as if 1 K too cold for three hours.
TARGET_A_DAY = 3.0
# What a controller saves is taken to differ between candidates by at most this share of the bill.
SCREEN = 0.05
_SCALED_KEYS = ("sizes_kw", "resolution_kw", "grid_houses", "grid_confidences", "season_blocks")
_YEAR_KPIS = (
    *("electricity_kwh", "cost", "cop", "starts", "backup_kwh", "monthly_peak_kw"),
    *("discomfort_kh", "hot_water_kwh", "cold_draws", "cold_draw_share"),
)
COLUMNS = {
    "name": "Heat pump",
    "controller": "Controller",
    "suffices": "Warm enough",
    "cop": "Seasonal COP",
    "heater_pct": "Heater [%]",
    "starts": "Starts",
    "electricity_kwh": "Electricity [kWh/a]",
    "cost": "Bill a year",
    "life_cycle_cost": "Life-cycle cost",
}


class Choice:
    """The candidates, controllers, cold spell and year of one experiment."""

    def __init__(self, sweep: Sweep) -> None:
        self.sweep, self.experiment = sweep, sweep.experiment
        self.table = table = sweep.experiment.sizing
        self.candidates = candidates_of(self.experiment)
        named = table.controllers if "controllers" in table.model_fields_set else CONTROLLERS
        named = sorted(named, key=lambda kind: kind != CONTROLLERS[0])
        self.strategies = strategies(named, [self.experiment.controller.confidence])
        self.houses = distinct_houses(self.experiment, table.houses)
        plant = self.candidates[0].plant
        self.house = plant.sample.house
        outdoors, warmup = plant.site.weather_file[0].temp_air, self.experiment.period.warmup_days
        self.year = design_days.year(outdoors, warmup)
        if self.year.window.days < design_days.WHOLE_YEAR_FROM:
            raise InputError(
                f"weather.file has {self.year.window.days} days, and candidates are compared over "
                "a whole year. Give a typical or a measured year."
            )
        temp = table.design_outdoor if table.cold_spell else None
        self.spell = design_days.cold_spell(outdoors, table.design_days, warmup, temp)
        self.one_model = excite.pinned(self.experiment, self.spell.window.settings)
        self.target = (
            TARGET_A_DAY * table.design_days if table.target_kh is None else table.target_kh
        )

    def simulate(self) -> tuple[list[Row], list[Row]]:
        """A row for each controller and candidate, and the hours of their cold spells."""
        pairs = [(strategy, c) for strategy in self.strategies for c in self.candidates]
        # The experiment's own house comes first, and is the one that is shown.
        houses = [self.experiment.building.sample, *self.houses]
        require_sane(len(pairs) * (len(houses) + 1))
        reference = self._best_match().settings | self.year.settings
        own_settings = {s: settings_of(s, self.experiment, reference) for s in self.strategies}
        cases = [own_settings[s] | c.settings | self.one_model for s, c in pairs]
        spells = self.sweep.run(
            [c | self.spell.settings | {"building.sample": h} for c in cases for h in houses]
        )
        rows: list[Row] = []
        hours: list[Row] = []
        for index, (strategy, candidate) in enumerate(pairs):
            own, *others = spells[index * len(houses) : (index + 1) * len(houses)]
            label, trace = (
                {"name": candidate.name, "controller": strategy.controller},
                self._trace(own),
            )
            given = {"price": candidate.price, "heater_kw": candidate.plant.backup_kw}
            rows.append(label | given | self._cold(own, others, trace))
            hours += [label | hour for hour in trace]

        def add_years(indices: Sequence[int]) -> None:
            years = self.sweep.run([cases[index] | self.year.settings for index in indices])
            for index, year in zip(indices, years, strict=True):
                rows[index] |= self._year(rows[index]["price"], year)

        count = len(self.candidates)
        add_years(range(count))
        add_years(
            [
                first + index
                for first in range(count, len(rows), count)
                for index in contenders(rows[:count], rows[first : first + count])
            ]
        )
        return rows, hours

    def _best_match(self) -> Candidate:
        """The candidate whose capacity is nearest to the design load."""
        design = np.array([self.table.design_outdoor])
        return min(self.candidates, key=lambda c: abs(np.subtract(*c.curves(design))[0]))

    def _trace(self, case: Case) -> list[dict[str, float]]:
        """Means over each hour."""
        if not (case.complete and case.file):
            return []
        signals = load(self.sweep.folder / case.file).signals
        shown = signals[["temp_outdoor", "temp_air", "comfort_min", "power_backup"]]
        hourly = shown.groupby((signals.index - signals.index[0]) // 3600).mean()
        return [{"hour": hour + 0.5, **row} for hour, row in hourly.to_dict("index").items()]

    def _cold(self, own: Case, cases: list[Case], trace: list[dict[str, float]]) -> Row:
        found = [case.kpis.get("discomfort_kh", np.nan) for case in cases]
        reached = size_search.quantile(found, self.table.share)
        return {
            "suffices": None if np.isnan(reached) else size_search.meets(reached, self.target),
            "cold_spell_kh": reached,
            "cold_spell_heater_pct": size_search.heater_percent(own.kpis),
            "coldest_k": max(
                (max(h["comfort_min"] - h["temp_air"], 0) for h in trace), default=None
            ),
            "heater_peak_kw": max((hour["power_backup"] for hour in trace), default=None),
        }

    def _year(self, price: float, case: Case) -> Row:
        row = {key: case.kpis[key] for key in _YEAR_KPIS if key in case.kpis}
        if "starts" in row:
            row["starts"] = round(row["starts"])
        if case.complete:
            table = self.table
            row["heater_pct"] = np.nan_to_num(size_search.heater_percent(case.kpis))
            row["capacity_charge"] = case.kpis.get("capacity_cost", 0.0)
            annuity = size_search.annuity(table.interest, table.lifetime_years)
            row["life_cycle_cost"] = price + row["cost"] / annuity
        return row

    def curves(self) -> list[Row]:
        temps = np.arange(self.table.design_outdoor - CURVE_BELOW, CURVE_UP_TO + 0.1, 0.25)
        return [
            {"name": candidate.name, "temp_outdoor": temp, "load_kw": load, "capacity_kw": capacity}
            for candidate in self.candidates
            for temp, load, capacity in zip(temps, *candidate.curves(temps), strict=True)
        ]

    def unused(self) -> list[str]:
        keys = [*_SCALED_KEYS, *(("fixed_cost", "cost_per_kw") if self.table.candidates else ())]
        return unused_notes(self.experiment, [f"sizing.{key}" for key in keys], "on candidates")


def contenders(baseline: list[Row], rows: list[Row]) -> list[int]:
    """Which of a controller's `rows` pass the cold spell and could be its cheapest.

    The same candidates' years under the `baseline` tell, as a year of MPC takes far longer.
    """
    warm = [index for index, row in enumerate(rows) if row["suffices"]]
    known = [baseline[index] for index in warm if "life_cycle_cost" in baseline[index]]
    reach = min(
        (
            row["life_cycle_cost"] + SCREEN * abs(row["life_cycle_cost"] - row["price"])
            for row in known
        ),
        default=0.0,
    )
    return [index for index in warm if baseline[index].get("life_cycle_cost", reach) <= reach]


def best(rows: list[Row], strategy: Strategy) -> Row | None:
    """Of those that keep the house warm, the one that costs least over its life."""
    own = [row for row in rows if row["controller"] == strategy.controller]
    good = [row for row in own if row["suffices"] and "life_cycle_cost" in row]
    return min(good, key=lambda row: row["life_cycle_cost"], default=None)


def choose(sweep: Sweep) -> Findings:
    """For each controller, the candidate that keeps the house warm at the least life-cycle cost."""
    study = Choice(sweep)
    experiment, table = study.experiment, study.table
    rows, hours = study.simulate()
    products = [candidate.summary() for candidate in study.candidates]
    capacity = {product["name"]: product["capacity_kw"] for product in products}
    chosen = {strategy.controller: best(rows, strategy) for strategy in study.strategies}
    data = {
        "choice": {kind: row and row["name"] for kind, row in chosen.items()},
        "yearly": chosen,
        "size_kw": {kind: row and capacity[row["name"]] for kind, row in chosen.items()},
        "candidates": rows,
        "design_load_kw": heat_load(study.house, table.design_outdoor),
        "design_outdoor": table.design_outdoor,
        "target_kh": study.target,
        "design_days": study.spell.settings,
        "cold_spell": study.spell.story,
        "controls": {kind: wording.control(kind) for kind in chosen},
        "currency": wording.currency(experiment),
    }
    tables = {
        "candidates": Table("The candidates", COLUMNS, rows),
        "products": Table("By their datasheets", SUMMARY_COLUMNS, products),
        "heat-load": Table(
            "Design heat load", LOAD_COLUMNS, load_rows(study.house, table.design_outdoor)
        ),
        "capacities": Table("Load and capacity", _keys_of(curves := study.curves()), curves),
        "cold-spell": Table("The cold spell, by hour", _keys_of(hours), hours),
        "assumptions": assumptions(study.candidates, list(chosen)),
    }
    stored = experiment.stored()
    stored["sizing"]["controllers"] = list(chosen)
    answer = wording.answer(experiment, data, products)
    warnings = wording.warnings(data, products, hours)
    return Findings("choice", stored, answer, tables, data, sweep.cases, warnings, study.unused())


def _keys_of(rows: list[Row]) -> dict[str, str]:
    """The columns of a table that only figures and CSV files show."""
    return {key: key for row in rows[:1] for key in row}
