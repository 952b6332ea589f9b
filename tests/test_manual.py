"""The manual against the product: its keys, its commands and its links."""

import re
import shlex
from pathlib import Path

import pytest
import typer

from cosim import examples
from cosim.cli import app
from cosim.experiment.load import known_keys, load_experiment, parse_settings
from cosim.schema.series import SeriesFile

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("results/**/*.md")]
each_page = pytest.mark.parametrize("page", sorted(PAGES), ids=lambda p: str(p.relative_to(ROOT)))


def test_every_key_is_in_the_manual():
    manual = "".join(page.read_text("utf-8") for page in (ROOT / "docs").rglob("*.md"))
    documented = set(re.findall(r"`([\w.]+)`", manual.replace(".NAME", "")))
    keys = known_keys()
    leaves = {key for key in keys if not any(other.startswith(f"{key}.") for other in keys)}
    # Every table of a file shares the keys that say how to read it.
    assert not {
        key for key in leaves - documented if key.split(".")[-1] not in SeriesFile.model_fields
    }


def commands_on(page):
    """The lines of shell blocks that call `cosim` and leave nothing to the shell."""
    for block in re.findall(r"```sh\n(.*?)```", page.read_text("utf-8"), re.S):
        for line in block.replace("\\\n", " ").splitlines():
            if line.strip().startswith("cosim ") and not re.search(r"[$|;]", line):
                yield shlex.split(line, comments=True)[1:]


def test_every_command_in_the_manual_is_accepted():
    checked = 0
    for words in (words for page in PAGES for words in commands_on(page)):
        command, name = typer.main.get_command(app), None
        while hasattr(command, "commands"):
            name = words.pop(0)
            command = command.commands[name]
        given = command.make_context(name, words).params
        source = given.get("experiment") or given.get("source")
        settings = parse_settings(given.get("settings") or [])
        needs_files = re.search(r"\w\.(csv|epw|fmu|h5|json|mos|txt|xlsx)\b", str(settings))
        if source in examples.names() and not needs_files:
            load_experiment(source, settings)
            checked += 1
    assert checked > 10


@each_page
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)\s]+)\)", page.read_text("utf-8")):
        file, _, anchor = target.partition("#")
        path = page.parent / file if file else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            slugs = [re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-") for text in headings]
            assert anchor in slugs, target


def test_the_navigation_leads_to_every_page():
    listed = (ROOT / "mkdocs.yml").read_text("utf-8").split()
    pages = {page.relative_to(ROOT / "docs").as_posix() for page in ROOT.glob("docs/**/*.md")}
    assert not pages - set(listed)


def test_the_python_page_runs(tmp_path, monkeypatch, no_workers, capsys):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/how-to/python.md").read_text("utf-8"), re.S
    )
    exec("\n".join(blocks), {"__name__": "__main__"})
    assert capsys.readouterr().out.count("discomfort_kh") == 3
    assert not list(tmp_path.iterdir())
