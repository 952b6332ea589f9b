"""What preheating against outages gains in comfort, and what it costs in energy."""

from cosim import kinds
from cosim.errors import InputError
from cosim.studies.engine import Sweep
from cosim.studies.findings import Findings
from cosim.studies.outage.common import (
    RISK_PRICE,
    Settings,
    chosen,
    kpi_table,
    scores,
    without_outages,
)
from cosim.studies.strategies import unequal_outages

KEYS = ("discomfort_kh", "overheating_kh", "heat_kwh", "electricity_kwh", "cost")
# What DMPC would do with more luck. These are yardsticks, and no rivals of the others.
YARDSTICKS: dict[str, Settings] = {
    "dmpc, planned": {"controller.kind": "dmpc", "grid.planned": True},
    "dmpc, no outages": {"controller.kind": "dmpc", "grid.outages": []},
}


def heated_house(sweep: Sweep) -> Findings:
    """DMPC beside SDCMPC at each risk price, on the FMUs or on the linear plant."""
    experiment, emulator = sweep.experiment, sweep.experiment.emulator.kind
    if not kinds.emulator(emulator).outages:
        raise InputError(
            f'emulator.kind: the {emulator!r} emulator has no outages. Choose "modelica" or '
            '"linear".'
        )
    notes = []
    if not kinds.emulator(emulator).heated:
        emulator = "modelica"
        notes.append('emulator.kind: the heated house is "modelica", unless you set "linear"')
    cases = chosen(experiment, ("dmpc", "sdcmpc"), emulator)
    prices = {f"sdcmpc at {c:g}": c for c in sorted(experiment.outage.risk_prices)}
    cases |= {name: {"controller.kind": "sdcmpc", RISK_PRICE: c} for name, c in prices.items()}
    cases |= YARDSTICKS
    found = scores(sweep, {name: s | {"emulator.kind": emulator} for name, s in cases.items()})
    rows = [{"controller": name, "risk_price": prices.get(name)} | k for name, k in found.items()]
    answer = []
    if (plain := found.get("dmpc")) and (wary := found.get("sdcmpc")):
        answer.append(
            f"Through {plain.get('outage_hours', 0):g} h of outages, SDCMPC leaves "
            f"{wary['discomfort_kh']:.1f} K·h of discomfort and uses {wary['electricity_kwh']:.0f} "
            f"kWh of electricity. DMPC leaves {plain['discomfort_kh']:.1f} K·h and uses "
            f"{plain['electricity_kwh']:.0f} kWh."
        )
    elif rivals := [name for name in found if name not in YARDSTICKS]:
        best = min(rivals, key=lambda name: found[name]["discomfort_kh"])
        answer.append(f"The least discomfort is {found[best]['discomfort_kh']:.1f} K·h: {best}.")
    return Findings(
        "outage",
        experiment.stored(),
        answer,
        {"house": kpi_table("The heated house", {"controller": "Controller"}, KEYS, rows)},
        {"controllers": found},
        warnings=without_outages(found.values()) + unequal_outages(found.values()),
        notes=notes,
    )
