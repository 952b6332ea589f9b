"""What a fleet of heat pumps under SMPC^ap costs the power system, with and without feedback.

The study is chapter 9 of Uytterhoeven (2022). Its units are MW, EUR and hours.

Keys of other tables:
    [weather], [forecast], [building], `heat_pump.size_kw`, and the controller's `confidence`,
    `horizon_hours`, `cop` and `slack_price` apply to every building type. A horizon under 24 h
    shortens the market too, and makes it a single day. With `emulator.kind = "modelica"` a pump's
    capacity follows its map, but no FMU is run. A key that the study cannot use gets a note.

JSON:
    cost_with_feedback, cost_without_feedback: The generators' cost over the season, in EUR, for
        the largest fleet with `building.emitter`. Null if one of its days did not converge.
    converged: Whether every day of every fleet did. A day that runs out of rounds gives a warning
        and exit status 1; its file is marked partial, and its fleet has no cost.
    protocol: The one that was run.
    synthetic_load: Whether the residual load is the example's.
    fleets: The rows of `system` with the columns of `replay` and `cost_per_pump`, which is the
        cost above that of the first row, without pumps, over the number of pumps.

Tables:
    summary: Costs and slack without and with feedback. The costs are the generators' alone.
    storage: The saving under each protocol, and the heat behind it.
    system, generators: Prices, energy, reserve and peak capacity. The peak is that of the days
        that were cleared, not the season's.
    replay: How often the reserve was enough on the sampled houses.
    days: The days that stand for the season, with their weights.
    hours, rounds: The largest fleet's dispatch and residuals.

Each market day is a case, a result file with one decision:
    /signals: `residual_load`, `demand` and `reserve` in MW; `energy_price` and `reserve_price` in
        EUR/MWh; the mean dwelling's `heat` in kW and `temp_air` in °C.
    /control/plan: By generator and hour, `supply` (S) and `reserve` (κ·V). By type and hour,
        `demand` (D), `demand_std` (R) and `demand_std_price`. By type over the horizon, one
        dwelling's `command`, `command_std`, `temp_air`, `temp_air_std` and `slack`. By type and
        state, `end_state`. By round through all clearings, the primal and dual `residuals`.
    KPIs: `generator_cost`, `slack_kh`, `rounds`, `clearings`, `covered_mixed`, `covered_alike` and
        `replay_discomfort_kh`; and the mean dwelling's `heat_kwh`, `mean_temp_air`, `stored_kwh`
        and `unsettled_kwh`, which adds the types' stored heat without its sign. A repeated day
        also has its first clearing's, as `single_day_generator_cost` and so on.
"""

from functools import reduce
from typing import Any

from cosim import kinds
from cosim.errors import InputError
from cosim.experiment.load import load_experiment
from cosim.experiment.unused import no_effect
from cosim.inputs.series import DAY, YEAR
from cosim.inputs.site import Site
from cosim.schema import Experiment
from cosim.schema.inputs import DWELLING_NAMES
from cosim.studies.demand_response import system
from cosim.studies.demand_response.fleet import members_of
from cosim.studies.demand_response.markets import Variant, clear_markets
from cosim.studies.demand_response.summary import findings_of
from cosim.studies.engine import Sweep, require_sane
from cosim.studies.findings import Findings

MARKET_HOURS = 24
# In EUR per K·h and dwelling, as in the example: a typical value chosen here.
SLACK_PRICE = 100.0
# The study sets these keys itself, or has no use for them.
_FIXED = {
    "period.warmup_days": 0,
    "building.sample": "reference",
    "heat_pump.backup_kw": None,
    "heat_pump.min_modulation": Experiment().heat_pump.min_modulation,
    "controller.kind": "smpc-ap",
    "controller.step_minutes": None,
    "controller.solver": "auto",
    "controller.feedback": True,
    "controller.objective": "heat",
    "model.source": "physics",
    "model.learn": False,
}
_UNUSED_TABLES = ("price", "pv", "hot_water", "two_zone", "grid", "solar_home")


def study(engine: Sweep) -> Findings:
    """Clear the market of each day for each emitter and fleet size, without and with feedback."""
    experiment, notes = _as_run(engine.experiment)
    table, site = experiment.demand_response, Site(experiment)
    weather, hours = site.weather_file[0], min(experiment.horizon, MARKET_HOURS)
    terms, members = system.load_terms(site), members_of(site)
    shared = {"comfort.min": experiment.comfort.min, "comfort.max": experiment.comfort.max}
    shared["household.gains"] = experiment.household.gains or 0
    inputs = {"weather.file": weather.temp_air} | terms
    inputs |= {key: system.read(site, key, given) for key, given in shared.items()}
    inputs |= {f"{m.key}.{name}": series for m in members for name, series in m.own.items()}
    for key, series in inputs.items():
        if series.end - series.start > YEAR + DAY:
            site.note(key, ["each date is taken from only one of its years; cut it to choose"])
    if isinstance(table.days, dict):
        days = system.given_days(table.days, inputs)
        notes.append(no_effect("period", f"here, as {system.TABLE}.days names the days"))
    else:
        days = system.heating_season(site, system.days_of(site, inputs))
    # All days are checked, as none can stand for a day that has no solution.
    markets = {day.start: system.market_of(table, terms, day.start, hours) for day in days}
    if table.protocol != "consecutive" and isinstance(table.days, int):
        days = system.representative(days, table.days, weather, terms)
    if hours < MARKET_HOURS:
        notes.append(f"controller.horizon_hours: the costs are of each day's first {hours} h only")

    variants = [
        Variant(emitter, pumps, feedback)
        for emitter in dict.fromkeys([experiment.building.emitter, *table.emitters])
        for pumps in table.pumps
        for feedback in (False, True)
    ]
    require_sane(len(variants) * len(days))
    chosen = {day: markets[day.start] for day in days}
    cases = clear_markets(engine, experiment, members, chosen, variants)
    findings = findings_of(experiment, weather, chosen, cases, engine.folder)
    findings.notes = notes + [note for note in site.notes if note not in engine.notes]
    return findings


def _as_run(experiment: Experiment) -> tuple[Experiment, list[str]]:
    """The experiment with the keys that the study fixes, and a note on each that it changes."""
    fixed: dict[str, Any] = _FIXED | {name: getattr(Experiment(), name) for name in _UNUSED_TABLES}
    if not kinds.emulator(experiment.emulator.kind).our_house:
        fixed["emulator"] = {"kind": "linear"}
    if experiment.forecast.recorded:
        fixed["forecast.recorded.replay"] = False
    cop = experiment.controller.cop
    if cop not in (None, "hourly"):
        fixed["controller.cop"] = "mean"
    changed = {k: v for k, v in fixed.items() if reduce(getattr, k.split("."), experiment) != v}
    notes = [no_effect(key, "in this study") for key in changed]
    if cop is None:
        changed["controller.cop"] = "mean"
    changed |= _protocol(experiment, notes)
    if experiment.controller.slack_price is None:
        changed["controller.slack_price"] = SLACK_PRICE
    building = experiment.building
    if not experiment.demand_response.buildings:
        own = "dwelling" in building.model_fields_set or building.sample_table
        each = [{}] * len(DWELLING_NAMES) if own else [{"dwelling": d} for d in DWELLING_NAMES]
        changed["demand_response.buildings"] = each
        fleet = "building.dwelling nine times" if own else "the nine published dwellings"
        notes.append(f"demand_response.buildings: none are listed, so the fleet has {fleet}")
    return load_experiment(experiment, changed), notes


def _protocol(experiment: Experiment, notes: list[str]) -> dict[str, str]:
    """The setting that a short horizon forces, if any."""
    table, key = experiment.demand_response, f"{system.TABLE}.protocol"
    if table.protocol == "consecutive":
        if experiment.horizon < MARKET_HOURS or isinstance(table.days, dict):
            raise InputError(
                f'{key}: "consecutive" clears every day of the period, whole. Give no dates in '
                f"{system.TABLE}.days, and a controller.horizon_hours of {MARKET_HOURS} or more."
            )
        if table.days != Experiment().demand_response.days:
            notes.append(no_effect(f"{system.TABLE}.days", "on consecutive days"))
    if table.protocol == "repeated" and experiment.horizon < MARKET_HOURS:
        notes.append(f'{key}: a part of a day cannot be repeated, so it is "single-day"')
        return {key: "single-day"}
    return {}
