"""What the protocols share: running named cases, and tables of them."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any, TypeVar

from cosim import plants
from cosim.errors import InputError
from cosim.experiment import plugins
from cosim.experiment.load import load_experiment
from cosim.kinds import controller
from cosim.results.kpis import LABELS
from cosim.runner import offers, require_fit
from cosim.schema import Experiment
from cosim.studies.engine import Sweep
from cosim.studies.findings import Table

Name = TypeVar("Name", bound=Hashable)
Settings = dict[str, Any]
Kpis = dict[str, float]
RISK_PRICE = "controller.outage.risk_price"


def scores(sweep: Sweep, cases: Mapping[Name, Settings]) -> dict[Name, Kpis]:
    """The KPIs of those that finish."""
    done = zip(cases, sweep.run(list(cases.values())), strict=True)
    return {name: case.kpis for name, case in done if case.complete}


def chosen(experiment: Experiment, usual: Sequence[str], emulator: str) -> dict[str, Settings]:
    """The study's own list; or else the usual controllers and the experiment's."""
    own = experiment.controller.kind
    plant = plants.make(load_experiment(experiment, {"emulator.kind": emulator}))
    # The solar home's controller stays behind when the study moves to the heated house.
    moved = emulator != experiment.emulator.kind
    stays = moved and not offers(plant).issuperset(controller(own).needs)
    kinds = experiment.outage.controllers or (usual if stays else [*usual, own])
    for kind in kinds:
        try:
            plugins.target("controller", kind)
            require_fit(kind, plant)
        except InputError as error:
            key = "outage.controllers" if experiment.outage.controllers else "controller.kind"
            raise InputError(str(error).replace("controller.kind", key, 1)) from None
    return {kind: {"controller.kind": kind} for kind in kinds}


def kpi_table(title: str, first: dict[str, str], keys: Sequence[str], rows: list[dict]) -> Table:
    """A table with the columns `first`, and then the KPIs `keys` under their usual headings."""
    return Table(title, first | {key: LABELS[key] for key in keys}, rows)


def without_outages(found: Collection[Kpis]) -> list[str]:
    """A warning, if the runs say nothing about outages."""
    if not found or any(kpis.get("outage_hours") for kpis in found):
        return []
    return [
        "No outage falls within the period. Lengthen period.days, or set grid.outages, as in "
        "[{ day = 1.5, hours = 12 }]."
    ]
