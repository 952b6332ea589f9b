"""Flatten a model with rumoca, and refuse what the export does not translate."""

import itertools
import re
from collections.abc import Iterator
from typing import Any

import rumoca

from fmus.errors import BuildError
from fmus.export.program import ClassText, Program
from fmus.sources import LIBRARY

Node = Any  # a piece of rumoca's flat form

_UNTRANSLATED = {
    "when_chains": "'when' is not supported. Write the model without events.",
    "algorithms": "an 'algorithm' section is supported only in a function. Use equations.",
    "initial_algorithms": "'initial algorithm' is not supported. Use start values.",
    "initial_equations": "'initial equation' is not supported. Use start=..., fixed=true.",
    "initial_structured_equations": "'initial equation' is not supported. Use start values.",
    "initial_assert_equations": "'initial equation' is not supported. Move assert to 'equation'.",
}

# What some of rumoca's messages mean.
_HINTS = {
    "initial algorithm": _UNTRANSLATED["initial_algorithms"],
    "derivative (target|expression)": "der() of an input or an expression is not supported.",
    "function (statement|loop)": "'while' and 'break' in a function are not supported.",
    "(?i)\\bwhen\\b.*(equation|clause|chain)": _UNTRANSLATED["when_chains"],
}


def flatten(program: Program, name: str) -> Node:
    """The flat form of the model `name`."""
    try:
        model = rumoca.Session().loads(program.text.decode(), model=name, filename="model.mo")
        flat = model.to_dict("flat")
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in rumoca is not an Exception
        raise BuildError(_explain(program, name, str(error))) from error
    if flat["is_partial"] or flat["class_type"] not in ("Model", "Block", "Class"):
        raise BuildError(f"it is not a complete model. {_choices(program)}")
    for key, message in _UNTRANSLATED.items():
        if flat[key]:
            raise BuildError(locate(program, flat[key]) + message)
    _refuse_what_was_lost(program, name, flat)
    return flat


def residuals(flat: Node) -> Iterator[tuple[Node, dict[str, int]]]:
    """Each equation's residual, with the values of the loop indices in it.

    For some for-loops the equation list holds placeholders such as `der(x[3]) = 0`. Those are
    left out, and the loop's body is given once for each index instead.
    """
    placeholders: set[int] = set()
    for loop in flat["structured_equations"]:
        if loop["interiors_materialized"]:
            continue
        binders = loop["domain"]["binders"]
        names = [b["display_name"] for b in binders]
        ranges = [
            range(b["lower"], b["upper"] + (1 if b["step"] > 0 else -1), b["step"]) for b in binders
        ]
        points = list(itertools.product(*ranges))
        first = loop["first_equation_index"]
        placeholders.update(range(first, first + len(points) * loop["equations_per_point"]))
        for point in points:
            for residual in loop["template"]["body"]:
                yield residual, dict(zip(names, point, strict=True))
    for index, equation in enumerate(flat["equations"]):
        if index not in placeholders:
            yield equation["residual"], {}


def offsets(node: Node) -> Iterator[int]:
    """The positions in the source text that a piece of the flat form comes from."""
    if isinstance(node, dict):
        span = node.get("source_span") or node.get("span")
        if span and span["end"] > 0:
            yield span["start"]
        node = list(node.values())
    if isinstance(node, list):
        for child in node:
            yield from offsets(child)


def locate(program: Program, node: Node) -> str:
    """The "file:line: " that starts a message about a node."""
    offset = next(offsets(node), None)
    return "" if offset is None else f"{program.where(offset)}: "


def structural_parameters(program: Program, name: str, flat: Node) -> set[str]:
    """The parameters whose values rumoca has used to choose sizes, equations or components."""
    variables = flat["variables"]
    structural = {
        reference
        for selection in flat.get("parameter_branch_selections", [])
        for candidates in selection["references"]
        for reference in [c for c in candidates if c in variables][:1]
    }
    # It keeps no record for conditional components, so those are matched by name.
    words = {word for text in _used_classes(program, name, flat) for word in text.conditions}
    return structural | {v for v in variables if v.rpartition(".")[2] in words}


def _used_classes(program: Program, name: str, flat: Node) -> list[ClassText]:
    """The model, its functions, and the classes that its variables and equations come from."""
    parts = [*flat["variables"].values(), *flat["equations"]]
    parts += [function["body"] for function in flat["functions"].values()]
    starts = {next(offsets(part), -1) for part in parts}
    for variable in flat["variables"].values():
        starts.update(offsets((variable.get("component_ref") or {}).get("parts")))
    used = {text.name for start in starts if (text := program.class_at(start))} | {name}
    return [text for text in program.classes if text.name in used]


def _refuse_what_was_lost(program: Program, name: str, flat: Node) -> None:
    kept = set(offsets(flat["assert_equations"]))
    for text in _used_classes(program, name, flat):
        for start, message in text.lost:
            raise BuildError(f"{program.where(start)}: {message}")
        for start, end in text.asserts:
            if text.kind != "function" and not any(start <= offset <= end for offset in kept):
                raise BuildError(
                    f"{program.where(start)}: assert() inside an if-equation is not supported. "
                    "Write assert(not condition or check, ...) outside it."
                )


def _explain(program: Program, name: str, message: str) -> str:
    for file in program.files:
        for finding in rumoca.validate_source(file.text, filename="source"):
            if finding.level == "error" and finding.message.startswith("EP"):
                line = re.search(r"\[source:(\d+):", finding.message)
                reason = re.search(r"× (.*)", finding.message)
                return (
                    f"{file.path}:{line[1] if line else finding.line}: syntax error: "
                    f"{reason[1] if reason else finding.message}"
                )
    short_class = re.search(rf"\b{name.rpartition('.')[2]}\s*=".encode(), program.text)
    if not short_class and name not in _models(program):
        return f"there is no such model in {program.files[0].path}. {_choices(program)}"
    if counts := re.search(r"unbalanced model: (\d+) equations, (\d+) unknowns", message):
        return f"the model is unbalanced: {counts[1]} equations for {counts[2]} unknowns."
    message = re.sub(r"^.*?(could not be compiled|failed in \w+): ", "", message)
    message = message.partition("\nRelated failures")[0]
    if position := re.search(r" \[model\.mo:(\d+):\d+\]", message):
        message = f"{program.where_is_line(int(position[1]))}: {message.replace(position[0], '')}"
    for sign, meaning in _HINTS.items():
        if re.search(sign, message):
            return f"{meaning} (rumoca: {message[:200]})"
    missing = re.match(r"unresolved [\w ]+: '(.+?)'", message)
    if missing and (use := program.find(missing[1])):
        message = f"{use}: {message}"
    return f"{message}."


def _models(program: Program) -> list[str]:
    return [c.name for c in program.classes if c.kind in ("model", "block") and not c.partial]


def _choices(program: Program) -> str:
    models = _models(program)
    if not program.files[0].path.is_relative_to(LIBRARY):
        models = [model for model in models if not model.startswith(f"{LIBRARY.name}.")]
    return f"The models are: {', '.join(models)}." if models else "It holds no models."
