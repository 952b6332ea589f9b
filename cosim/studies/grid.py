"""Any grid of experiment keys."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from cosim.errors import InputError
from cosim.experiment.load import parse_value
from cosim.results.kpis import LABELS
from cosim.studies.cases import Case
from cosim.studies.engine import Sweep, grid
from cosim.studies.findings import Findings, Table


def parse_axes(options: Iterable[str]) -> dict[str, list[Any]]:
    """Read "key=a,b,c". Values that hold commas are written as in a TOML list."""
    axes = {}
    for option in options:
        key, _, text = (part.strip() for part in option.partition("="))
        values = parse_value(f"[{text}]")
        if not isinstance(values, list):
            values = [parse_value(part) for part in text.split(",") if part.strip()]
        if not key or not values:
            raise InputError(f"--vary {option}: write it as key=a,b,c, such as seed=0,1,2.")
        if key in axes:
            raise InputError(f"--vary names {key} twice. List all its values in one.")
        axes[key] = values
    return axes


def idle_keys(cases: Sequence[Case], keys: Iterable[str]) -> list[str]:
    """The keys whose values all gave the very same results."""
    idle = []
    for key in keys:
        groups: dict[str, dict[str, dict]] = defaultdict(dict)
        for case in cases:
            if case.complete:
                others = repr([item for item in case.settings.items() if item[0] != key])
                groups[others][repr(case.settings[key])] = case.kpis
        compared = [list(group.values()) for group in groups.values() if len(group) > 1]
        if compared and all(kpis == group[0] for group in compared for kpis in group):
            idle.append(key)
    return idle


def sweep_grid(sweep: Sweep, axes: Mapping[str, Sequence[Any]]) -> Findings:
    cases = sweep.run(grid(axes))
    found = {name for case in cases for name in case.kpis}
    columns = {key: key for key in axes} | {k: v for k, v in LABELS.items() if k in found}
    rows = [case.settings | case.kpis | {"status": case.status} for case in cases]
    return Findings(
        "sweep",
        sweep.experiment.stored(),
        [f"{sum(case.complete for case in cases)} of {len(cases)} cases are complete."],
        {"grid": Table("Cases", columns | {"status": "Status"}, rows)},
        {"varied": dict(axes)},
        cases,
        [
            f"Every value of {key} gave identical trajectories. Check that it has an effect here."
            for key in idle_keys(cases, axes)
        ],
    )
