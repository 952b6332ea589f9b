"""Which controller rides best through grid outages, by the protocols of Prince Agbodjan (2021).

The JSON has `protocol`, and by protocol:
    calendar: `controllers`, the KPIs by kind. If forecasts err, `perfect` has them without errors.
    penalty: `risk_prices`, a row for each, with the first plan's totals and the closed loop's KPIs.
    odds: `odds`, a row of KPIs for each chance of `failure` and of `repair` in a step.
    monte-carlo: `controllers`, the mean KPIs; `differences`, the mean and standard deviation of
        each pair's; and the number of `runs`.
    sizing: `sizes`, by name, each with `battery_kwh`, `pv_kwp`, `daily_grid_kwh`, `investment`
        and `lifetime_cost`.
    heated-house: `controllers`, the KPIs by name.

A key that the protocol does not use gets a note, and a run whose energy does not balance a warning.
"""

from cosim import kinds, plants
from cosim.errors import InputError
from cosim.experiment.load import load_experiment
from cosim.experiment.unused import unused_notes
from cosim.inputs.site import Site
from cosim.studies.engine import Sweep
from cosim.studies.findings import Findings
from cosim.studies.outage import comparisons, heated_house, odds, sizing
from cosim.studies.period import HOUSE_FILES, fit_period

PROTOCOLS = {
    "calendar": comparisons.calendar,
    "penalty": comparisons.penalty,
    "odds": odds.odds,
    "monte-carlo": comparisons.monte_carlo,
    "sizing": sizing.sizing,
    "heated-house": heated_house.heated_house,
}
_HOME_FILES = ("solar_home.load", "solar_home.critical_share", "pv.measured", "price.tariff")
_SOLAR = ("calendar", "penalty", "odds", "monte-carlo", "sizing")
_BY_ONE_CHAIN = tuple(name for name in PROTOCOLS if name != "odds")
_SIZING = ("max_battery_kwh", "max_pv_kwp", "cost_per_kwh", "cost_per_kwp", "lifetime_years")
# The keys that only some protocols use.
_USED_BY = {
    "outage.controllers": ("calendar", "monte-carlo", "heated-house"),
    "outage.risk_prices": ("penalty", "heated-house"),
    **dict.fromkeys(("outage.failure_chances", "outage.repair_chances"), ("odds",)),
    **dict.fromkeys(("grid.mean_up_hours", "grid.mean_outage_hours"), _BY_ONE_CHAIN),
    "solar_home.forecast": ("calendar", "penalty", "odds", "monte-carlo"),
    "outage.runs": ("monte-carlo",),
    **{f"outage.{key}": ("sizing",) for key in (*_SIZING, "budget")},
    **dict.fromkeys(("solar_home", "pv", "grid.limit_kw"), _SOLAR),
    "household.gains": ("heated-house",),
    **dict.fromkeys(("price.feed_in", "hot_water", "two_zone"), ()),
}
# In kWh: rounding stays far below this.
IMBALANCE = 1e-6


def study(sweep: Sweep) -> Findings:
    """Fit the period to the user's files, and run the protocol that `outage.protocol` names."""
    protocol, emulator = sweep.experiment.outage.protocol, sweep.experiment.emulator.kind
    if protocol != "heated-house" and kinds.emulator(emulator).heated:
        raise InputError(
            f'outage.protocol: "{protocol}" studies a solar home, and emulator.kind is '
            f'{emulator!r}. Set that to "solar-home", or the protocol to "heated-house".'
        )
    given, house = sweep.experiment, protocol == "heated-house"
    fitted, warnings = fit_period(
        Site(given) if house else plants.make(given).site,
        HOUSE_FILES if house else _HOME_FILES,
        warmup_days=given.period.warmup_days,
    )
    sweep.experiment = load_experiment(given, fitted)
    findings = PROTOCOLS[protocol](sweep)
    findings.warnings[:0] = warnings
    unused = [key for key, protocols in _USED_BY.items() if protocol not in protocols]
    findings.notes += unused_notes(given, unused, f'in the protocol "{protocol}"')
    findings.cases = sweep.cases
    findings.data["protocol"] = protocol
    imbalance = max(abs(case.kpis.get("imbalance_kwh", 0)) for case in findings.cases)
    if imbalance > IMBALANCE:
        findings.warnings.append(f"A run's energy does not balance, by {imbalance:.3g} kWh.")
    return findings
