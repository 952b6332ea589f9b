"""A hook of MkDocs, so that pages written for the repository work as a site too.

The README becomes the home page. Each file outside docs/ that a page links to joins the site under
repository/, and equations become MathML, which browsers typeset with no script or download.
"""

import html
import logging
import posixpath
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[2]
# Code comes first, so that what looks like a link in it is passed over.
LINK = re.compile(
    r"^ *```.*?^ *```|`[^`\n]*`|\]\((?![a-z]+:|#)(?P<file>[^)\s#]+)(?P<anchor>#[^)\s]*)?\)",
    re.S | re.M,
)
EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)
FUNCTION = re.compile(r"<mi>(?:ln|log|exp|sin|cos|tan|arctan)</mi>(?=<mi>|<msu)")
SHOWN_AS_THEY_ARE = (".png", ".svg", ".jpg", ".pdf", ".html", ".csv", ".json", ".h5")
# The path in the repository of each page, by its path in the site
_origins: dict[str, str] = {}
log = logging.getLogger("mkdocs.hooks")


def site_path(path: str) -> str:
    """Where a file or folder of the repository is in the site."""
    if path == "README.md":
        return "index.md"
    if (ROOT / path).is_dir():
        return f"repository/{path}/README.md"
    if path.startswith("docs/") and not path.startswith("docs/tools/"):
        return path.removeprefix("docs/")
    # MkDocs passes over names that start with a dot.
    shown = re.sub(r"(^|/)\.", r"\1", path)
    return f"repository/{shown}" + ("" if path.endswith((".md", *SHOWN_AS_THEY_ARE)) else ".md")


def target_of(link: re.Match[str], page: str) -> str | None:
    """The path in the repository that a link on `page` leads to, if there is such a file."""
    if not link["file"]:
        return None
    path = posixpath.normpath(posixpath.join(posixpath.dirname(page), unquote(link["file"])))
    if (ROOT / path / "README.md").is_file():
        return posixpath.normpath(f"{path}/README.md")
    return path if (ROOT / path).exists() and not path.startswith("..") else None


def page_of(path: str) -> str:
    """Markdown as it is, a folder as a list of links, and source code as a listing."""
    file = ROOT / path
    if file.suffix == ".md":
        return file.read_text("utf-8")
    if file.is_dir():
        names = sorted(p.name for p in file.iterdir() if not p.name.startswith((".", "__")))
        return f"# {path}\n\n" + "\n".join(f"- [`{name}`]({file.name}/{name})" for name in names)
    language = {".mo": "modelica", ".cff": "yaml"}.get(file.suffix, file.suffix[1:] or "text")
    return f"# {path}\n\n````````{language}\n{file.read_text('utf-8')}\n````````\n"


def linked_from(path: str) -> Iterator[str]:
    if path.endswith(".md") or (ROOT / path).is_dir():
        yield from filter(None, (target_of(link, path) for link in LINK.finditer(page_of(path))))


def on_files(files: Files, config: Any) -> Files:
    _origins.clear()
    waiting = ["README.md", *(f"docs/{file.src_uri}" for file in files.documentation_pages())]
    while waiting:
        path = waiting.pop()
        if (uri := site_path(path)) in _origins:
            continue
        _origins[uri] = path
        waiting += linked_from(path)
        if files.get_file_from_path(uri):
            continue
        if uri.endswith(".md"):
            # Search should find the manual, and not the listings beside it.
            hidden = "" if path.endswith(".md") else "---\nsearch: { exclude: true }\n---\n"
            files.append(File.generated(config, uri, content=hidden + page_of(path)))
        else:
            files.append(File.generated(config, uri, abs_src_path=str(ROOT / path)))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """A link that leads nowhere stays as it is, for MkDocs to report."""
    uri = page.file.src_uri

    def moved(link: re.Match[str]) -> str:
        if not (target := target_of(link, _origins[uri])):
            return link[0]
        relative = posixpath.relpath(site_path(target), posixpath.dirname(uri) or ".")
        return f"]({relative}{link['anchor'] or ''})"

    return LINK.sub(moved, markdown)


def on_page_content(content: str, page: Any, **_: Any) -> str:
    def typeset(equation: re.Match[str]) -> str:
        display = "block" if equation[1] == "div" else "inline"
        mathml = convert(html.unescape(equation[2]).strip(), display=display)
        for command in re.findall(r"\\\w+", mathml):
            log.warning("%s: %s in an equation cannot be typeset.", page.file.src_uri, command)
        # TeX sets a function's name apart from its argument, and does not stretch a norm's bars.
        mathml = FUNCTION.sub(r'\g<0><mspace width="0.17em"/>', mathml)
        return mathml.replace("<mo>&#x02016;", '<mo stretchy="false">&#x02016;')

    return EQUATION.sub(typeset, content)
