"""The keys of an experiment file, from the schema and the docstring under each of its fields."""

import ast
import inspect
import itertools
import json
import types
import typing
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from markup import explained, one_line, table
from pydantic import BaseModel, BeforeValidator
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from cosim.schema import Experiment
from cosim.schema.inputs import OwnDwellingKeys, SpreadKeys
from cosim.schema.outage import SpellKeys
from cosim.schema.series import Reading, SeriesFile

INTRODUCTION = """\
This page lists every key of an [experiment file](experiment.md). The key `period.days` is written
as `days = 3` under `[period]`, as `--set period.days=3` on the command line, and as
`settings={"period.days": 3}` in Python. A key that you leave out takes its default. The
[terms](experiment.md#terms) are explained with the file.

Two types are ours. A [series](#series) is a quantity over time: a number, a daily schedule or a
file. A [distribution](#distributions) is a number that may be uncertain."""
SERIES = """\
A series can be given in four ways:

```toml
[comfort]
max = 24                                # a number
min = { "07:00" = 20, "23:00" = 16 }    # values that hold from each time of day

[household]
gains = "gains.csv"                     # a file

[price]
tariff = { file = "day-ahead.csv", unit = "EUR/MWh", offset = 0.15 }    # a file, with keys
```

The last form takes these keys, and those for [reading a file](#reading-a-file)."""
READING = """\
These keys settle how a file is read where the file itself does not; most files need none of them.
They go in the table that names the file: a [series](#series), `[weather]`, `[forecast.recorded]`
or `[identify]`. [Input files](input-files.md) says what is read without them."""
DISTRIBUTIONS = """\
A plain number is known exactly. A table such as `u_wall = { mean = 0.9, cv = 0.4 }` is a
log-normal distribution, from which each sampled house draws its own value."""
# The pages that show a table at work, from the folder docs
GUIDES = {
    "weather": ["reference/input-files.md"],
    "forecast": ["methods/models.md", "how-to/your-data.md"],
    "building": ["how-to/your-data.md", "methods/models.md"],
    "price": ["how-to/your-data.md"],
    "heat_pump": ["reference/datasheets.md", "how-to/choosing.md"],
    "known": ["how-to/identification.md"],
    "two_zone": ["studies/self-consumption.md"],
    "grid": ["studies/outages.md"],
    "solar_home": ["studies/outages.md"],
    "emulator": ["how-to/your-fmu.md", "how-to/boptest.md", "how-to/plug-ins.md"],
    "controller": ["methods/controllers.md"],
    "model": ["how-to/identification.md", "methods/identification.md"],
    "identify": ["how-to/identification.md"],
    "validation": ["how-to/validation.md"],
    "compare": ["how-to/studies.md"],
    "sizing": ["how-to/choosing.md", "how-to/studies.md"],
    "reliability": ["how-to/studies.md"],
    "self_consumption": ["studies/self-consumption.md"],
    "demand_response": ["studies/demand-response.md"],
    "outage": ["studies/outages.md"],
    "load_shifting": ["studies/load-shifting.md"],
}
PLAIN_TYPES = {bool: "Boolean", int: "integer", float: "number", str: "text", Path: "file"}
# What the schema's own validators accept, by their names, and the table that each may hold
VALIDATED: dict[str, tuple[str, type[BaseModel] | None]] = {
    "profile": ("[series](#series)", None),
    "_gains": ("[series](#series), or list of files", None),
    "_spread": ("[distribution](#distributions)", None),
    "_dwelling": ("name or table", OwnDwellingKeys),
    "_outages": ('list of tables, or `"markov"`', SpellKeys),
    "_sample": ("name or integer", None),
    "_column": ("name or integer", None),
    "_columns": ("name, integer or list", None),
    "_label": ("text or integer", None),
    "_scalar": ("value", None),
    "_source": ("name or file", None),
    "_days": ("integer or table", None),
    "_sizes": ("integer or list", None),
    "_stamp": ("date", None),
    "_clock": ("time of day", None),
}
HEADINGS = ("Key", "Type", "Default", "Meaning")
LONGEST_DEFAULT = 100


class KeyType(NamedTuple):
    """What a key takes, in words. `inner` is the table in it, whose keys follow `suffix`."""

    words: str
    inner: type[BaseModel] | None = None
    suffix: str = ""


@cache
def meanings(keys: type[BaseModel]) -> dict[str, str]:
    """The docstring under each field of a class of the schema, and of its bases."""
    found = {}
    for base in reversed(keys.__mro__[: keys.__mro__.index(BaseModel)]):
        body = ast.parse(inspect.getsource(base)).body[0].body
        for field, after in itertools.pairwise(body):
            if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr):
                found[field.target.id] = one_line(after.value.value)
    return found


def as_toml(value: Any) -> str:
    if isinstance(value, dict):
        names = {key: key if key.isidentifier() else json.dumps(key) for key in value}
        pairs = [f"{names[k]} = {as_toml(v)}" for k, v in value.items() if v is not None]
        return f"{{ {', '.join(pairs)} }}" if pairs else "{}"
    if isinstance(value, list):
        return f"[{', '.join(map(as_toml, value))}]"
    return f"{value:g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def limits_of(metadata: list[Any]) -> str:
    """Such as ", 0 to 1". Upper limits that only guard the arithmetic are left out."""
    found = {
        name: value
        for item in metadata
        for name in ("ge", "gt", "le", "lt")
        if (value := getattr(item, name, None)) is not None and value < 1e6
    }
    if found.keys() == {"ge", "le"}:
        return f", {found['ge']:g} to {found['le']:g}".replace(" -", " −")
    words = {"ge": "from", "gt": "above", "le": "up to", "lt": "below"}
    return "".join(f", {words[k]} {found[k]:g}" for k in words if k in found).replace(" -", " −")


def type_of(annotation: Any, metadata: list[Any]) -> KeyType:
    origin, parts = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is Annotated:
        more = [m for p in parts[1:] for m in (p.metadata if isinstance(p, FieldInfo) else [p])]
        return type_of(parts[0], metadata + more)
    if origin in (typing.Union, types.UnionType):
        (given,) = (part for part in parts if part is not types.NoneType)
        return type_of(given, metadata)
    for item in metadata:
        name = getattr(getattr(item, "func", None), "__qualname__", "").partition(".")[0]
        if name in VALIDATED:
            return KeyType(*VALIDATED[name])
    if origin is Literal:
        return KeyType(", ".join(f"`{as_toml(value)}`" for value in parts))
    if origin is list:
        entry = type_of(parts[0], [])
        words = "list of tables" if entry.inner else f"list ({entry.words})"
        # The schema lets one name stand for a list of one.
        alone = any(isinstance(item, BeforeValidator) for item in metadata)
        return KeyType(f"{entry.words} or list" if alone else words, entry.inner)
    if origin is dict:
        entry = KeyType("value") if parts[1] is Any else type_of(parts[1], [])
        words = "tables by name" if entry.inner else f"table ({entry.words})"
        return KeyType(words, entry.inner, ".NAME")
    if annotation in PLAIN_TYPES:
        return KeyType(PLAIN_TYPES[annotation] + limits_of(metadata))
    if annotation is Any:
        raise TypeError(f"Say in VALIDATED what this validator accepts: {metadata}")
    if issubclass(annotation, SeriesFile):
        return KeyType("[file with keys](#series)")
    return KeyType("table", annotation)


def default_of(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    if field.default is None:
        return "unset"
    text = as_toml(to_jsonable_python(field.default))
    return f"`{text}`" if len(text) <= LONGEST_DEFAULT else "see the meaning"


def row_of(keys: type[BaseModel], name: str, prefix: str = "") -> list[str]:
    field = keys.model_fields[name]
    meaning = explained(meanings(keys).get(name), f"The key {prefix}{name}")
    words = type_of(field.annotation, field.metadata).words
    return [f"`{prefix}{name}`", words, default_of(field), meaning]


def section(keys: type[BaseModel], name: str, prefix: str, listed: set) -> Iterator[str]:
    """The table of keys that the field `name` holds, and each within it that is not `listed`."""
    field, path = keys.model_fields[name], prefix + name
    kind = type_of(field.annotation, field.metadata)
    yield f"{'###' if prefix else '##'} {path}"
    if kind.inner is None:
        yield from (guides(path), table(HEADINGS, [row_of(keys, name)]))
        return
    if kind.words == "table":
        yield f"{explained(meanings(keys).get(name), f'The table {path}')} {guides(path)}".strip()
    elif kind.suffix:
        yield f"Each is a table `[{path}.NAME]`."
    elif "list" in kind.words:
        yield f"Each entry is a table `[[{path}]]`."
    else:
        yield f"These are the keys of a table in place of a name, as in `[{path}]`."
    inner, prefix = kind.inner, f"{path}{kind.suffix}."
    shared = Reading.model_fields if issubclass(inner, Reading) else {}
    types_by_key = {
        key: type_of(each.annotation, each.metadata)
        for key, each in inner.model_fields.items()
        if key not in shared
    }
    values = [key for key, each in types_by_key.items() if each.words != "table"]
    yield table(HEADINGS, [row_of(inner, key, prefix) for key in values])
    if shared:
        yield "This table also takes the keys for [reading a file](#reading-a-file)."
    for key, each in types_by_key.items():
        if each.inner and each.inner not in listed:
            listed.add(each.inner)
            yield from section(inner, key, prefix, listed)


def title_of(page: str) -> str:
    text = (Path(__file__).parents[1] / page).read_text("utf-8")
    return text.partition("\n")[0].removeprefix("# ")


def guides(name: str) -> str:
    """Links to the pages on a table, by their titles."""
    links = [
        f"[{title_of(page)}]({f'../{page}'.removeprefix('../reference/')})"
        for page in GUIDES.get(name, [])
    ]
    return f"See {'; '.join(links)}." if links else ""


def parts() -> Iterator[str]:
    fields = Experiment.model_fields
    tables = [k for k, field in fields.items() if isinstance(field.default, BaseModel | dict)]
    yield from ("# Experiment keys", INTRODUCTION, "## Top level")
    yield table(HEADINGS, [row_of(Experiment, name) for name in fields if name not in tables])
    listed: set[type[BaseModel]] = set()
    for name in tables:
        yield from section(Experiment, name, "", listed)
    of_series = [name for name in SeriesFile.model_fields if name not in Reading.model_fields]
    for title, text, keys, names in (
        ("Series", SERIES, SeriesFile, of_series),
        ("Reading a file", READING, Reading, Reading.model_fields),
        ("Distributions", DISTRIBUTIONS, SpreadKeys, SpreadKeys.model_fields),
    ):
        yield from (f"## {title}", text, table(HEADINGS, [row_of(keys, name) for name in names]))
