"""What SDCMPC makes of one calendar of outages, by the odds that it believes in."""

from cosim.errors import InputError
from cosim.inputs.series import HOUR
from cosim.studies.engine import Sweep, require_sane
from cosim.studies.findings import Findings
from cosim.studies.outage.common import kpi_table, scores, without_outages
from cosim.studies.outage.comparisons import SERVICE, TOTALS

_ODDS = {"failure": "Chance of failure, λ", "repair": "Chance of repair, μ"}


def odds(sweep: Sweep) -> Findings:
    """The maps of Prince Agbodjan (2021), over the chances of failure λ and repair μ in a step."""
    experiment, table = sweep.experiment, sweep.experiment.outage
    if experiment.grid.outages == "markov" or experiment.grid.planned:
        raise InputError(
            'outage.protocol: "odds" varies what the controller believes of outages that stay the '
            "same. Give a calendar in grid.outages, and leave grid.planned false."
        )
    require_sane(len(table.failure_chances) * len(table.repair_chances))
    hours = experiment.clock.control / HOUR
    found = scores(
        sweep,
        {
            (failure, repair): {
                "controller.kind": "sdcmpc",
                "grid.mean_up_hours": hours / failure,
                "grid.mean_outage_hours": hours / repair,
            }
            for failure in sorted(table.failure_chances)
            for repair in sorted(table.repair_chances)
        },
    )
    rows = [dict(zip(_ODDS, pair, strict=True)) | kpis for pair, kpis in found.items()]
    notes = []
    if experiment.controller.outage.risk_price is None:
        notes.append(
            "controller.outage.risk_price is unset, so it is tuned anew to each pair of odds; the "
            "published maps hold it at 100"
        )
    return Findings(
        "outage",
        experiment.stored(),
        _answer(rows),
        {"odds": kpi_table("SDCMPC by its odds in a step", _ODDS, (*TOTALS, *SERVICE), rows)},
        {"odds": rows},
        warnings=without_outages(found.values()),
        notes=notes,
    )


def _answer(rows: list[dict]) -> list[str]:
    if not rows:
        return ["No run finished."]
    ranked = sorted(rows, key=lambda row: (round(row["shed_kwh"], 2), row["bill"]))
    return [
        f"At {word} it sheds {row['shed_kwh']:.1f} kWh for a bill of {row['bill']:.2f}, with "
        f"λ = {row['failure']:g} and μ = {row['repair']:g}."
        for word, row in (("best", ranked[0]), ("worst", ranked[-1]))
    ]
