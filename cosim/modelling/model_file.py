"""The file that holds a model. docs/how-to/identification.md describes it."""

import json
import re
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, Field, ValidationError

from controllers.models.continuous import ContinuousModel
from cosim.errors import InputError
from cosim.files import read_text, replace_file
from cosim.formatting import plain

FORMAT, FORMAT_VERSION = "building-cosim model", 2
_REMEDY = "Give a file that `cosim identify` wrote."

_Matrix = list[list[float]]


class _Stored(BaseModel, extra="forbid", allow_inf_nan=False):
    states: list[str] = Field(min_length=1, max_length=500)
    inputs: list[str] = Field(min_length=1)
    outputs: list[str] = Field(min_length=1)
    disturbances: list[str] = Field(min_length=1)
    A: _Matrix
    B: _Matrix
    E: _Matrix
    C: _Matrix
    noise: _Matrix
    sensor_var: float = Field(gt=0)
    root: _Matrix


def content_of(model: ContinuousModel, about: dict[str, Any]) -> dict[str, Any]:
    """`about` says where the model came from. It is for the reader, and sets nothing."""
    fields = asdict(model)
    content = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "about": about,
        "model": {name: fields[name] for name in _Stored.model_fields},
    }
    return plain(content)


def save(model: ContinuousModel, about: dict[str, Any], path: Path) -> None:
    text = json.dumps(content_of(model, about), indent=1, ensure_ascii=False)
    # A row of numbers to a line. A line break cannot be part of a JSON string.
    text = re.sub(r"\[\n[-+.,\de\s]+\]", lambda row: json.dumps(json.loads(row[0])), text)
    replace_file(path, f"{text}\n".encode())


def is_model(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return f'"{FORMAT}"'.encode() in file.read(100)


def load(path: Path) -> tuple[ContinuousModel, dict[str, Any]]:
    try:
        content = json.loads(read_text(path))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path} is no model file, or is damaged: {error}. {_REMEDY}") from None
    return from_content(content, path)


def from_content(content: Any, path: Path | str) -> tuple[ContinuousModel, dict[str, Any]]:
    """`path` names it in errors."""
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(f"{path} is no model file. {_REMEDY}")
    if content.get("format_version") not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path} has format version {content.get('format_version')}, and this release reads "
            f"up to {FORMAT_VERSION}. Upgrade building-cosim."
        )
    fields = content.get("model")
    if content["format_version"] == 1 and isinstance(fields, dict):
        fields |= {"inputs": [fields.pop("input", None)], "outputs": ["temp_air"]}
    try:
        stored = _Stored.model_validate(fields)
    except ValidationError as error:
        fault = error.errors()[0]
        key = ".".join(map(str, ("model", *fault["loc"])))
        raise InputError(f"{path}: {key}: {fault['msg']}. {_REMEDY}") from None
    model = ContinuousModel(
        states=tuple(stored.states),
        inputs=tuple(stored.inputs),
        outputs=tuple(stored.outputs),
        disturbances=tuple(stored.disturbances),
        sensor_var=stored.sensor_var,
        **_matrices(stored, path),
    )
    signals = (*model.inputs, *model.outputs, *model.disturbances)
    if twice := [name for name in signals if signals.count(name) > 1]:
        raise InputError(f"{path}: model names the signal {twice[0]} twice. {_REMEDY}")
    if np.linalg.eigvals(model.A).real.max() >= 0:
        raise InputError(f"{path}: model.A is not stable, as a house's is. {_REMEDY}")
    if np.linalg.eigvalsh(model.noise).min() < -1e-12:
        raise InputError(f"{path}: model.noise is no covariance. {_REMEDY}")
    return model, content.get("about", {})


def warnings_of(about: Any) -> list[str]:
    """Those of the fit. Users may edit `about`, so it can have any shape."""
    found = about.get("warnings") if isinstance(about, dict) else None
    return [text for text in found if isinstance(text, str)] if isinstance(found, list) else []


def _matrices(stored: _Stored, path: Path | str) -> dict[str, np.ndarray]:
    n, n_u, n_d = len(stored.states), len(stored.inputs), len(stored.disturbances)
    shapes = {"A": (n, n), "B": (n, n_u), "E": (n, n_d), "C": (len(stored.outputs), n)}
    shapes["noise"] = n, n
    shapes["root"] = n * (n + n_u + n_d), len(stored.root[0]) if stored.root else 0
    for name, (rows, columns) in shapes.items():
        if [len(row) for row in getattr(stored, name)] != [columns] * rows:
            raise InputError(f"{path}: model.{name} must be {rows} by {columns}. {_REMEDY}")
    return {name: np.array(getattr(stored, name), float) for name in shapes}
