"""The result files of Dymola, OpenModelica and PyFMI, as a table of their variables.

They are MATLAB files. `Aclass` gives the version, and whether the matrices are transposed. In
version 1.1, a row of `dataInfo` places each of the variables in `name`: in which matrix `data_N`,
and in which of its columns, counted from 1 and negative for an alias of opposite sign. Time is the
first column of every matrix. Version 1.0 has only `names` and `data`.
"""

import io
import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from cosim.inputs.tables.source import InputFile, quoted
from cosim.inputs.tables.table import FileTable, number_text

# Dymola ends a description with "[K|degC]" or "[K:#(type=Integer)]": the values' unit comes first.
_UNIT = re.compile(r"\[([^\[\]|:]+)[^\[\]]*\]$")


def is_mat(data: bytes) -> bool:
    """Version 4 of the format starts with five integers and the name of its first matrix."""
    return data[20:27] == b"Aclass\0" or data.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT"))


def parse(data: bytes, source: InputFile) -> FileTable:
    from scipy.io import loadmat

    try:
        with warnings.catch_warnings(action="ignore"):
            matrices = loadmat(io.BytesIO(data), chars_as_strings=False)
        time, variables, units = _variables(matrices)
    except Exception as error:  # scipy passes on whatever a damaged file causes
        raise source.error(
            f"it is not a whole result file of a Modelica simulation ({quoted(error)}). "
            "Simulate to the end, or export the variables as CSV."
        ) from error

    def fetch(indices: Sequence[int]) -> list[list[str]]:
        columns = (_values(time, *placed[index]) for index in indices)
        return [[number_text(value, source) for value in column.tolist()] for column in columns]

    placed = list(variables.values())
    headers = [list(variables), [f"[{units[name]}]" if name in units else "" for name in variables]]
    kinds, rows = ["number"] * len(placed), np.arange(1, len(time) + 1)
    return FileTable(source, headers, kinds, rows, fetch, sample=[], form="simulation")


def _values(time: np.ndarray, matrix: np.ndarray, column: int) -> np.ndarray:
    values = np.sign(column) * matrix[:, abs(column) - 1].astype(float)
    # Parameters have a matrix of their own, with only the first and the last time.
    return values if len(values) == len(time) else np.full(len(time), values[0])


def _variables(
    matrices: dict[str, Any],
) -> tuple[np.ndarray, dict[str, tuple[np.ndarray, int]], dict[str, str]]:
    """The times, each variable's matrix and signed column, and the units that are stated."""
    kind, version, *more = _strings(matrices["Aclass"])
    if kind != "Atrajectory":
        raise ValueError(f"its class is {kind}")

    def matrix(name: str) -> np.ndarray:
        return matrices[name].T if "binTrans" in more else matrices[name]

    if version == "1.0":
        names, main = _strings(matrix("names")), matrix("data")
        places, descriptions = [(main, i + 1) for i in range(len(names))], [""] * len(names)
    else:
        names, descriptions = _strings(matrix("name")), _strings(matrix("description"))
        main = max((matrix(name) for name in matrices if name.startswith("data_")), key=len)
        places = [
            (matrix(f"data_{block}") if block else main, column)
            for block, column in matrix("dataInfo")[:, :2].astype(int).tolist()
        ]
    if any(not len(block) or not 0 < abs(column) <= block.shape[1] for block, column in places):
        raise ValueError("a variable has no values")
    variables = {"time": (main, 1)} | {
        name: place for name, place in zip(names, places, strict=True) if name.lower() != "time"
    }
    found = zip(names, map(_UNIT.search, descriptions), strict=True)
    units = {name: match[1] for name, match in found if match} | {"time": "s"}
    return main[:, 0].astype(float), variables, units


def _strings(characters: np.ndarray) -> list[str]:
    """A matrix's rows of characters. scipy decodes as Latin-1 what Modelica writes as UTF-8."""
    rows = ("".join(row).rstrip(" \0") for row in characters.tolist())
    return [row.encode("latin-1", "replace").decode("utf-8", "replace") for row in rows]
