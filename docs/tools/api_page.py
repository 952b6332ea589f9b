"""The public Python names, from their signatures and docstrings."""

import importlib
import inspect
import re
import textwrap
from collections.abc import Iterator
from dataclasses import is_dataclass
from functools import cached_property
from typing import Any

from markup import Unexplained, explained, fenced, one_line, table

from controllers import Plan
from controllers.base import CapacityCharge, Forecast
from controllers.models.heat_pump import HeatPumpMap
from controllers.models.state_space import Model
from controllers.mpc.problem import Policy
from controllers.penalty.linear import LinearPlan
from controllers.penalty.problem import Solution
from cosim import Result
from emulators import Emulator

INTRODUCTION = """\
This page lists the public names, which later releases keep. Any other module or name may change.
[From Python](../how-to/python.md) and [plug-ins](../how-to/plug-ins.md) show them at work. Unless a
text says otherwise, temperatures are in °C, powers in kW and energies in kWh. A `time` counts
seconds from the start of the year."""
PACKAGES = ("cosim", "cosim.gym", "controllers", "controllers.penalty", "emulators", "fmus")
# Classes that public names hand out, and that users have no need to import
HANDED_OUT = (Forecast, Model, HeatPumpMap, CapacityCharge, Policy, LinearPlan, Solution)
NOT_MADE_BY_USERS = (Result, Plan, Emulator, *HANDED_OUT)
# Methods and properties that only our own code calls. All others must have a docstring.
INTERNAL = {
    "ChanceProblem": "by_step uncertain",
    "Emulator": "acting advance fingerprints stepper",
    "Forecast": "store_as",
    "LinearProblem": "check_start plan stages",
    "Model": "matrix parameter_effect parameter_noise steady step",
    "Policy": "without_feedback",
}
# Sections of a docstring that become tables, with their first heading
LISTS = {"Args": "Argument", "Attributes": "Attribute", "Raises": "Raises"}
ITEM = re.compile(r"^(\w+(?:, \w+)*): ", re.M)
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
    internal = INTERNAL.get(thing.__name__, "").split()
    return {name: value for name, value in found.items() if name not in internal}


def docstring_parts(text: str) -> Iterator[str]:
    """A docstring in Google's style, as Markdown."""
    opening, *sections = re.split(r"^(\w+):\n", inspect.cleandoc(text), flags=re.M)
    yield opening.strip()
    for title, body in zip(sections[::2], map(textwrap.dedent, sections[1::2]), strict=True):
        if title == "Example":
            yield fenced("pycon", body)
        elif title in LISTS:
            _, *items = ITEM.split(body)
            names = [", ".join(f"`{name}`" for name in k.split(", ")) for k in items[::2]]
            rows = zip(names, items[1::2], strict=True)
            yield table([LISTS[title], "When" if title == "Raises" else "Meaning"], rows)
        else:
            yield f"**{title}:** {one_line(body)}"


def arguments(thing: Any) -> list[inspect.Parameter]:
    """Without annotations, which the docstring gives in words."""
    given = inspect.signature(thing).parameters.values()
    return [p.replace(annotation=p.empty) for p in given if p.name != "self"]


def call_of(name: str, thing: Any) -> str:
    call = name + re.sub(
        r"<factory>|<function .*? at 0x\w+>", "...", str(inspect.Signature(arguments(thing)))
    )
    lines = textwrap.wrap(call.replace("'", '"'), LINE_LENGTH, subsequent_indent="    ")
    return fenced("python", "\n".join(lines))


def require_arguments_explained(name: str, thing: Any, text_of_class: str = "") -> None:
    """A class may explain, in its own text, an argument that its methods share."""
    items = ITEM.findall(re.sub(r"^ +", "", thing.__doc__, flags=re.M))
    told = {*", ".join(items).split(", "), *re.findall(r"`(\w+)`", text_of_class)}
    if missing := [p.name for p in arguments(thing) if p.name not in told]:
        raise Unexplained(f"The docstring of {name} does not explain {', '.join(missing)}.")


def section(name: str, thing: Any) -> Iterator[str]:
    text = explained(thing.__doc__, name)
    yield f"### {name}"
    called = not (is_error(thing) or thing in NOT_MADE_BY_USERS)
    if called:
        yield call_of(name, thing)
    if called or is_dataclass(thing):
        require_arguments_explained(name, thing)
    yield from docstring_parts(text)
    for member, value in members(thing).items():
        short = f"{thing.__name__}.{member}"
        text = explained(value.__doc__, short)
        yield f"#### {short}"
        if inspect.isfunction(value):
            require_arguments_explained(short, value, thing.__doc__)
            yield call_of(member, value)
        yield from docstring_parts(text)


def parts() -> Iterator[str]:
    yield from ("# Python API", INTRODUCTION)
    for package in PACKAGES:
        yield f"## {package}"
        yield explained(inspect.getdoc(importlib.import_module(package)), package)
        for name, thing in public_names(package).items():
            yield from section(name, thing)
    yield "## Objects that you are handed"
    yield "The functions and classes above give you these. You need not import them."
    for thing in HANDED_OUT:
        yield from section(thing.__name__, thing)
