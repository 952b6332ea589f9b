"""From a TOML file, a bundled example or a dict, with overrides, to a checked experiment."""

import copy
import difflib
import os
import re
import tomllib
import typing
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from cosim import examples
from cosim.errors import InputError
from cosim.experiment.plugins import BUILT_IN
from cosim.files import read_text
from cosim.schema import FORMAT_VERSION, Experiment, PeriodKeys
from cosim.schema.reads import unrecorded

Source = str | os.PathLike | Mapping[str, Any] | Experiment


@unrecorded()
def load_experiment(
    source: Source,
    settings: Mapping[str, Any] | None = None,
    home: Path | None = None,
    base: str | None = None,
) -> Experiment:
    """`settings` go by dotted key. Their files are found from here, and the rest from `home`.

    The bundled example `base` gives the keys that the source leaves out. Those of the period
    count as unset, so that a study may fit them to the user's files.
    """
    if isinstance(source, Experiment):
        data, label = source.model_dump(), source.name
    elif isinstance(source, Mapping):
        data, label = copy.deepcopy(dict(source)), "experiment"
    else:
        path, label = _locate(os.fspath(source)), os.fspath(source)
        data = {"name": path.stem} | _read(path)
    own_period = {} if label == base and not os.path.isfile(label) else data.get("period", {})
    if base:
        for name, table in _read(examples.path(base)).items():
            if isinstance(data.setdefault(name, table), dict) and isinstance(table, dict):
                data[name] = table | data[name]
    folder = home or home_of(source)
    settings = settings or {}
    bundled = isinstance(source, str) and not os.path.isfile(source)
    beside = examples.FOLDER if bundled else folder
    for key, value in settings.items():
        _assign(data, key, value)

    def anchor(key: str, file: Path) -> Path:
        given = any(key == k or key.startswith(f"{k}.") for k in settings) or any(
            value == str(file) for value in settings.values()
        )
        found = (Path.cwd() if given else beside) / os.path.expanduser(file)
        if not os.path.isfile(found):
            raise InputError(f"{label}: {key}: there is no file {found}. Check the path.")
        return found.resolve()

    _find_plug_ins(data, settings, folder)
    with suppress(LookupError, TypeError):  # what is not there, or is wrong, is left to the schema
        table, key = data["emulator"]["boptest"], "emulator.boptest.resources"
        if isinstance(named := table["resources"], str | Path):
            root = (Path.cwd() if key in settings else folder) / os.path.expanduser(named)
            if not (files := resources_in(root)):
                raise InputError(
                    f"{label}: {key}: there is no kpis.json in {root}. Name the test case's "
                    "folder `models`."
                )
            table["resources"] = files
    experiment = map_files(_validate(data, label), anchor)
    if base and "period" not in settings:
        own = {k for k in PeriodKeys.model_fields if f"period.{k}" in settings or k in own_period}
        period = PeriodKeys.model_construct(own, **dict(experiment.period))
        experiment = experiment.model_copy(update={"period": period})
    return experiment


def resources_in(folder: Path) -> list[Path]:
    """The data of a BOPTEST test case, from its folder, its `models` or their `Resources`."""
    for models in (folder, folder / "models", folder.parent):
        if folder.is_dir() and (models / "kpis.json").is_file():
            inner = [p for p in models.iterdir() if p.name.lower() == "resources" and p.is_dir()]
            tables = inner[0].rglob("*.csv") if inner else models.glob("*.csv")
            about = [models / f"{name}.json" for name in ("kpis", "config", "days")]
            return [path.absolute() for path in (*about, *sorted(tables)) if path.is_file()]
    return []


def home_of(source: Source) -> Path:
    """The folder of an experiment file; for any other source, the current one."""
    on_disk = isinstance(source, str | os.PathLike) and os.path.isfile(source)
    return Path(str(source)).absolute().parent if on_disk else Path.cwd()


def parse_value(text: str) -> Any:
    """A TOML value, or else the bare word."""
    try:
        parsed = tomllib.loads(f"value = {text}")
    except tomllib.TOMLDecodeError:
        return text.strip()
    plain = isinstance(parsed["value"], str | int | float | list | dict) and len(parsed) == 1
    return parsed["value"] if plain else text.strip()


def parse_settings(assignments: Iterable[str]) -> dict[str, Any]:
    settings = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {assignment}: write it as key=value, such as period.days=3.")
        settings[key.strip()] = parse_value(text)
    return settings


def map_files(value: Any, change: Callable[[str, Path], Path], key: str = "") -> Any:
    """A copy of an experiment with `change(key, path)` in place of each file that it names."""
    if isinstance(value, Path):
        return change(key.lstrip("."), value)
    if isinstance(value, BaseModel):
        # An update marks its keys as given, so the others must stay out of it.
        given = [(k, v) for k, v in value if k in value.model_fields_set]
        return value.model_copy(update={k: map_files(v, change, f"{key}.{k}") for k, v in given})
    if isinstance(value, list):
        return [map_files(item, change, f"{key}.{i}") for i, item in enumerate(value)]
    if isinstance(value, dict):  # of tables by the user's names; a plug-in's options are its own
        tables = {k: v for k, v in value.items() if isinstance(v, BaseModel)}
        return value | {k: map_files(table, change, f"{key}.{k}") for k, table in tables.items()}
    return value


def _locate(name: str) -> Path:
    if os.path.isfile(name):
        return Path(name)
    if name in examples.names():
        return examples.path(name)
    raise InputError(
        f"{name} is neither a file nor a bundled example ({', '.join(examples.names())}). "
        "`cosim init` writes an experiment file to start from."
    )


def _read(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Text needs quotes, a decimal point is a dot, "
            "and a path with backslashes needs 'single quotes'."
        ) from None


def _assign(data: Any, key: str, value: Any) -> None:
    """Set a dotted key. An entry of a list goes by its number or its name."""
    part, dot, rest = key.partition(".")
    place: Any = part
    if isinstance(data, list):
        labels = [item.get("name") if isinstance(item, dict) else None for item in data]
        place = int(part) if part.isdecimal() and int(part) < len(data) else None
        place = labels.index(part) if part in labels else place
        if place is None:
            raise InputError(f"{key}: the list has no entry {part!r}. Give its name or number.")
    if not dot:
        data[place] = copy.deepcopy(value)
        return
    if isinstance(data, dict) and not isinstance(data.get(place), dict | list):
        data[place] = {}
    if part in ("parameters", "units"):  # their names hold dots
        data[place][rest] = value
    else:
        _assign(data[place], rest, value)


def _find_plug_ins(data: dict[str, Any], settings: Mapping[str, Any], folder: Path) -> None:
    """Name the file of each "module:Class" that lies beside the experiment or in this folder."""
    for section, built_in in BUILT_IN.items():
        table = data.get(section)
        if not isinstance(table, dict) or not isinstance(table.get("kind"), str):
            continue
        module, colon, _ = table["kind"].partition(":")
        # A kind that takes another's place has no use for that one's file and options.
        if f"{section}.kind" in settings:
            if f"{section}.file" not in settings and Path(str(table.get("file"))).stem != module:
                table.pop("file", None)
            if table["kind"] in built_in:
                table.pop("options", None)
        for place in (folder, Path.cwd()):
            if colon and not table.get("file") and os.path.isfile(place / f"{module}.py"):
                table["file"] = place / f"{module}.py"


def _validate(data: dict[str, Any], label: str) -> Experiment:
    version = data.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{label} has format_version {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade building-cosim."
        )
    try:
        return Experiment.model_validate(data)
    except ValidationError as error:
        faults = "\n".join(f"{label}: {_explain(fault)}" for fault in error.errors()[:10])
        raise InputError(faults) from None


def known_keys(table: type[BaseModel] = Experiment, prefix: str = "") -> list[str]:
    keys = []
    for name, field in table.model_fields.items():
        keys.append(prefix + name)
        for kind in (field.annotation, *typing.get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                keys += known_keys(kind, f"{prefix}{name}.")
    return keys


def _explain(fault: Mapping[str, Any]) -> str:
    key = ".".join(str(part) for part in fault["loc"])
    if fault["type"] == "extra_forbidden":
        value, keys = fault["input"], known_keys()
        key += f".{next(iter(value))}" if isinstance(value, dict) and value else ""
        misplaced = [k for k in keys if k.rpartition(".")[2] == key.rpartition(".")[2]]
        close = difflib.get_close_matches(key, misplaced or keys, 1, 0 if misplaced else 0.6)
        hint = f"Did you mean {close[0]}?" if close else "`cosim init` writes the usual keys."
        return f"unknown key {key}. {hint}"
    if fault["type"] == "missing":
        return f"{key} is missing. Add it."
    if fault["type"] == "too_short" and not fault["input"]:
        return f"{key} is empty. List at least {fault['ctx']['min_length']}, or leave it out."
    text = fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
    given = fault["input"] if isinstance(fault["input"], str) else ""
    if re.fullmatch(r"-?\d+,\d+", given) and fault["type"] != "list_type":
        text = "should have a dot for its decimal point"
    elif fault["type"] in ("model_type", "dict_type"):
        text = f"should be a table, as in [{key}]"
    elif fault["type"] == "list_type":
        text = "should be a list, in [brackets]"
        if given.startswith("["):  # a shell takes unprotected quotes away
            text = f"""needs quotes around each text, as in --set '{key}=["a","b"]'"""
    if isinstance(fault["input"], dict) and len(str(fault["input"])) > 80:
        return f"{key} {text}.".lstrip()  # a whole table, mostly of defaults
    return f"{key} {text}, not {str(fault['input'])[:80]!r}." if key else f"{text}."
