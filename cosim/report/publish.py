"""From findings to files: one offline page, figures and tables."""

import base64
import logging
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from cosim.errors import InputError
from cosim.formatting import cell, flatten
from cosim.report import (
    choice,
    compare,
    demand_response,
    load_shifting,
    outage,
    reliability,
    self_consumption,
    sizing,
    sweep,
    tables,
    uncertainty,
    validation,
)
from cosim.results import outputs
from cosim.studies import findings as stored
from cosim.studies.findings import Findings

# A page shows this many rows of a table; its CSV file has all.
MOST_ROWS = 500
# By the `kind` that a study stores, which never changes.
FIGURES = {
    "choice": choice.figures,
    "compare": compare.figures,
    "demand_response": demand_response.figures,
    "load_shifting": load_shifting.figures,
    "outage": outage.figures,
    "reliability": reliability.figures,
    "self_consumption": self_consumption.figures,
    "sizing": sizing.figures,
    "sweep": sweep.figures,
    "uncertainty": uncertainty.figures,
    "validation": validation.figures,
}
# The kinds that have a page of their own.
PAGES = {"choice": "choice.html"}


def figures_of(findings: Findings) -> dict[str, Figure]:
    """By name."""
    if findings.kind not in FIGURES:
        raise InputError(f"This release knows no study of kind {findings.kind!r}. Upgrade it.")
    return FIGURES[findings.kind](findings)


def write_report(
    findings: Findings, figures: dict[str, Figure], page: Path, *, named: bool = False
) -> tuple[Path, list[Path]]:
    """Write the page with its figures inside it. Return it, and the figures' own files.

    `named` says that the user gave the page's name.
    """
    inputs = findings.inputs()
    if named:
        outputs.require_replaceable(page, _is_our_page, inputs)
    page = outputs.free_name(page, _is_our_page, inputs)
    files, images = [], {}
    for name, figure in figures.items():
        png, pdf = (
            outputs.figure_name(page.with_name(f"{page.stem}-{name}.{kind}"), page, inputs)
            for kind in ("png", "pdf")
        )
        image = base64.b64encode(outputs.write_figure(png, figure)).decode()
        outputs.write_figure(pdf, figure)
        files += [png, pdf]
        images[name] = figure.get_suptitle() or name, image
    pages = jinja2.Environment(loader=jinja2.PackageLoader("cosim.report", ""), autoescape=True)
    pages.filters["cell"] = cell
    text = pages.get_template(PAGES.get(findings.kind, "page.html")).render(
        findings=findings,
        images=images,
        settings=flatten(findings.experiment),
        failed=[case for case in findings.cases if not case.complete],
        most=MOST_ROWS,
    )
    return outputs.write_listed(page, [text.encode()], _has_our_footer, named=True), files


def _is_our_page(path: Path) -> bool:
    return outputs.is_unedited(path, _has_our_footer)


def _has_our_footer(path: Path) -> bool:
    return b"<footer>building-cosim " in path.read_bytes()


def publish(findings: Findings, folder: Path) -> Path:
    """Store a study's findings, tables and report, and return the page."""
    earlier, inputs = _files_of_earlier_study(folder), findings.inputs()
    stored.save(findings, folder)
    written = [
        tables.write_csv(folder / f"{name}.csv", tables.of_table(table), inputs=inputs)
        for name, table in findings.tables.items()
    ]
    # Drawn from what was stored, so that `cosim report` gives the same page later.
    findings = stored.load(folder)
    page, figures = write_report(findings, figures_of(findings), folder / "report.html")
    written += figures
    if stale := sorted(path.name for path in earlier.difference(written)):
        logging.getLogger("cosim").warning(
            "%s still holds files of an earlier study: %s. Delete them, or use one --out for each.",
            folder,
            ", ".join(stale),
        )
    return page


def _files_of_earlier_study(folder: Path) -> set[Path]:
    figures = [*folder.glob("report-*.png"), *folder.glob("report-*.pdf")]
    listed = filter(outputs.is_listed, folder.glob("*.csv"))
    names: Iterable[str] = ()
    with suppress(InputError):  # no study, or a damaged one
        names = stored.load(folder, quietly=True).tables
    return {*filter(outputs.is_figure, figures), *(path for path in listed if path.stem in names)}
