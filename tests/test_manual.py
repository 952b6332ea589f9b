"""The manual against the product: its generated pages, keys, commands, links and site."""

import importlib
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path
from urllib.parse import unquote

import lxml.html
import pytest
import typer

import cosim
from cosim import examples
from cosim.cli import app
from cosim.experiment.load import known_keys, load_experiment, parse_settings
from cosim.schema import Experiment, PeriodKeys
from cosim.schema.series import SeriesFile

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("results/**/*.md")]
each_page = pytest.mark.parametrize("page", sorted(PAGES), ids=lambda p: str(p.relative_to(ROOT)))


@pytest.fixture
def tool(monkeypatch):
    """A module of docs/tools, by name."""
    monkeypatch.syspath_prepend(ROOT / "docs/tools")
    return importlib.import_module


@pytest.mark.parametrize("name", ["keys.md", "commands.md", "api.md", "support.md"])
def test_the_generated_page_is_current(tool, name):
    """Generating it also fails if a key, an option or an argument has no text."""
    stored = (ROOT / "docs/reference" / name).read_text("utf-8")
    is_current = stored == tool("generate").text_of(name)
    assert is_current, "Run `python docs/tools/generate.py`, and commit the pages."


def test_what_has_no_text_is_refused(tool, monkeypatch):
    unexplained = tool("markup").Unexplained
    monkeypatch.delitem(tool("keys_page").meanings(PeriodKeys), "days")
    with pytest.raises(unexplained, match=r"period\.days"):
        tool("generate").text_of("keys.md")

    command = tool("commands_page").commands()["cosim run"]
    command.params[-1].help = None
    with pytest.raises(unexplained, match="--json"):
        list(tool("commands_page").section("cosim run", command))

    monkeypatch.setattr(cosim.run, "__doc__", cosim.run.__doc__.replace("fresh:", "stale:"))
    with pytest.raises(unexplained, match="fresh"):
        tool("generate").text_of("api.md")


def listed_keys():
    """With the tables above them. The user's own names in a key are left out."""
    text = (ROOT / "docs/reference/keys.md").read_text("utf-8").replace(".NAME", "")
    return set(re.findall(r"^(?:\| `|#+ )([\w.]+)", text, re.M))


def test_every_key_is_listed():
    unlisted = set(known_keys()) - listed_keys()
    # Every table of a file shares the keys that say how to read it.
    assert not {key for key in unlisted if key.split(".")[-1] not in SeriesFile.model_fields}


@each_page
def test_the_keys_that_a_page_names_exist(page):
    tables = "|".join(name for name in Experiment.model_fields if name != "known")
    named = set(re.findall(rf"`((?:{tables})\.\w+)[\w.]*[` ]", page.read_text("utf-8")))
    files = {key for key in named if re.search(r"\.(csv|h5|json|md|pdf|png|py|toml)$", key)}
    assert not named - set(known_keys()) - files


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


def test_the_site_is_whole_and_fetches_nothing(tmp_path):
    pytest.importorskip("material", reason="the site needs the `docs` extra")
    build = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    done = subprocess.run(build, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    pages = {page: lxml.html.parse(page) for page in tmp_path.rglob("*.html")}
    del pages[tmp_path / "404.html"]  # a server shows it at any address
    for page, tree in pages.items():
        for element, _, link, _ in tree.getroot().iterlinks():
            if re.match("https?:", link):
                assert element.tag == "a", (page, link)
            elif file := unquote(re.split("[#?]", link)[0]):
                assert file.startswith("data:") or (page.parent / file).exists(), (page, link)
        assert not tree.getroot().find_class("arithmatex"), page
    assert pages[tmp_path / "methods/models.html"].xpath("//math")
    assert pages[tmp_path / "index.html"].xpath("//article//img")
    assert (tmp_path / "repository/results/ashrae-140/comparison.png").is_file()


def test_the_citation_is_of_this_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_the_python_page_runs(tmp_path, monkeypatch, no_workers, capsys):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/how-to/python.md").read_text("utf-8"), re.S
    )
    exec("\n".join(blocks), {"__name__": "__main__"})
    assert capsys.readouterr().out.count("discomfort_kh") == 3
    assert not list(tmp_path.iterdir())
