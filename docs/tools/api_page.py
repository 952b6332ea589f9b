"""The public Python names, from their signatures and docstrings."""

import importlib
import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from markup import explained, fenced, one_line, table

INTRODUCTION = """\
This page lists the public names, which later releases keep. Any other module or name may change.
[From Python](../how-to/python.md) and [plug-ins](../how-to/plug-ins.md) show them at work. Unless a
text says otherwise, temperatures are in °C, powers in kW and energies in kWh. A `time` counts
seconds from the start of the year."""
PACKAGES = ("cosim", "cosim.gym", "controllers", "controllers.penalty", "emulators", "fmus")
# Sections of a docstring that become tables, with their first heading
LISTS = {"Args": "Argument", "Attributes": "Attribute", "Raises": "Raises"}
LINE_LENGTH = 88


def public_names(package: str) -> dict[str, Any]:
    module = importlib.import_module(package)
    found = {f"{package}.{name}": getattr(module, name) for name in module.__all__}
    # Functions come first, then classes, and errors last.
    return dict(sorted(found.items(), key=lambda item: (is_error(item[1]), is_class(item[1]))))


def is_class(thing: Any) -> bool:
    return isinstance(thing, type)


def is_error(thing: Any) -> bool:
    return is_class(thing) and issubclass(thing, Exception)


def members(thing: Any) -> dict[str, Any]:
    """The public methods and properties that our own code gives a class."""
    found = {}
    for base in reversed(getattr(thing, "__mro__", ())):
        if base.__module__.partition(".")[0] in PACKAGES:
            found |= {
                name: value
                for name, value in vars(base).items()
                if not name.startswith("_")
                and (inspect.isfunction(value) or isinstance(value, property | cached_property))
            }
    return found


def docstring_parts(text: str) -> Iterator[str]:
    """A docstring in Google's style, as Markdown."""
    opening, *sections = re.split(r"^(\w+):\n", inspect.cleandoc(text), flags=re.M)
    yield opening.strip()
    for title, body in zip(sections[::2], map(textwrap.dedent, sections[1::2]), strict=True):
        if title == "Example":
            yield fenced("pycon", body)
        elif title in LISTS:
            _, *items = re.split(r"^(\w+): ", body, flags=re.M)
            rows = [[f"`{k}`", v] for k, v in zip(items[::2], items[1::2], strict=True)]
            yield table([LISTS[title], "When" if title == "Raises" else "Meaning"], rows)
        else:
            yield f"**{title}:** {one_line(body)}"


def call_of(name: str, thing: Any) -> str:
    """Without annotations, which the docstring gives in words."""
    given = inspect.signature(thing).parameters.values()
    bare = inspect.Signature([p.replace(annotation=p.empty) for p in given if p.name != "self"])
    call = name + re.sub(r"<[^>]*>", "...", str(bare))
    return "\n".join(textwrap.wrap(call, LINE_LENGTH, subsequent_indent="    "))


def section(name: str, thing: Any) -> Iterator[str]:
    yield f"### {name}"
    if not (is_error(thing) or inspect.isabstract(thing) or name in NOT_MADE_BY_USERS):
        yield fenced("python", call_of(name, thing))
    yield from docstring_parts(explained(thing.__doc__, name))
    for member, value in members(thing).items():
        if not value.__doc__:
            continue
        short = f"{thing.__name__}.{member}"
        yield f"#### {short}"
        if inspect.isfunction(value):
            yield fenced("python", call_of(member, value))
        yield from docstring_parts(explained(value.__doc__, short))


NOT_MADE_BY_USERS = ("cosim.Result",)


def parts() -> Iterator[str]:
    yield from ("# Python API", INTRODUCTION)
    for package in PACKAGES:
        yield f"## {package}"
        yield inspect.getdoc(importlib.import_module(package)) or ""
        for name, thing in public_names(package).items():
            yield from section(name, thing)
