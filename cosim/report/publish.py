"""From findings to files: one offline page, figures and tables."""

import base64
import logging
from contextlib import suppress
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from cosim.errors import InputError
from cosim.formatting import cell, flatten
from cosim.report import (
    compare,
    demand_response,
    load_shifting,
    outage,
    reliability,
    self_consumption,
    sizing,
    sweep,
    tables,
    validation,
)
from cosim.studies import findings as stored
from cosim.studies.findings import Findings

# A page shows this many rows of a table; its CSV file has all.
MOST_ROWS = 500
# By the `kind` that a study stores, which never changes.
FIGURES = {
    "compare": compare.figures,
    "demand_response": demand_response.figures,
    "load_shifting": load_shifting.figures,
    "outage": outage.figures,
    "reliability": reliability.figures,
    "self_consumption": self_consumption.figures,
    "sizing": sizing.figures,
    "sweep": sweep.figures,
    "validation": validation.figures,
}


def figures_of(findings: Findings) -> dict[str, Figure]:
    """By name."""
    if findings.kind not in FIGURES:
        raise InputError(f"This release knows no study of kind {findings.kind!r}. Upgrade it.")
    return FIGURES[findings.kind](findings)


def write_report(findings: Findings, figures: dict[str, Figure], page: Path) -> list[Path]:
    """Write the page with its figures inside it, and return the figures' own files."""
    files, images = [], []
    for name, figure in figures.items():
        png, pdf = (page.with_name(f"{page.stem}-{name}.{kind}") for kind in ("png", "pdf"))
        figure.savefig(png)
        figure.savefig(pdf, metadata={"CreationDate": None})
        files += [png, pdf]
        images.append((figure.get_suptitle() or name, base64.b64encode(png.read_bytes()).decode()))
    pages = jinja2.Environment(loader=jinja2.PackageLoader("cosim.report", ""), autoescape=True)
    pages.filters["cell"] = cell
    text = pages.get_template("page.html").render(
        findings=findings,
        images=images,
        settings=flatten(findings.experiment),
        failed=[case for case in findings.cases if not case.complete],
        most=MOST_ROWS,
    )
    page.write_text(text, "utf-8")
    return files


def publish(findings: Findings, folder: Path) -> Path:
    """Store a study's findings, tables and report, and return the page."""
    earlier = _files_of_earlier_study(folder)
    stored.save(findings, folder)
    written = [folder / f"{name}.csv" for name in findings.tables]
    for path, table in zip(written, findings.tables.values(), strict=True):
        tables.write_csv(path, tables.of_table(table))
    # Drawn from what was stored, so that `cosim report` gives the same page later.
    findings, page = stored.load(folder), folder / "report.html"
    written += write_report(findings, figures_of(findings), page)
    if stale := sorted(path.name for path in earlier.difference(written)):
        logging.getLogger("cosim").warning(
            "%s still holds files of an earlier study: %s. Delete them, or use one --out for each.",
            folder,
            ", ".join(stale),
        )
    return page


def _files_of_earlier_study(folder: Path) -> set[Path]:
    files = {*folder.glob("report-*.png"), *folder.glob("report-*.pdf")}
    with suppress(InputError):  # no study, or a damaged one
        names = stored.load(folder).tables
        files.update(path for path in folder.glob("*.csv") if path.stem in names)
    return files
