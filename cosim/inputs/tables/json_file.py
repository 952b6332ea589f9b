"""The table in a JSON document, as services of prices, weather and sensors return it.

A table is a list of records, a list of rows, lists of one length side by side, or values keyed by
their time. The plain values around it are its remarks.
"""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cosim.inputs.tables import stamps
from cosim.inputs.tables.source import InputFile, listed, quoted
from cosim.inputs.tables.table import (
    MAX_COLUMNS,
    MAX_ROWS,
    SAMPLE,
    FileTable,
    cell_kind,
    column_kinds,
    number_text,
)

_DEEPEST = 12
# A list with fewer items is a detail of its record, such as a pair of coordinates.
_FEWEST_ROWS = 2


@dataclass(frozen=True)
class _Part:
    """Rows that were found together, and the plain values of the list item that holds them."""

    path: str
    records: list[dict[str, Any]]
    labels: dict[str, Any]


def is_json(text: str) -> bool:
    return re.match(r'\s*(\{\s*["}]|\[\s*[\[{\]])', text[:10_000]) is not None


def parse(text: str, source: InputFile) -> FileTable:
    """Rows count from 1 at the table's first record."""
    remarks: list[str] = []
    parts = list(_parts(_decoded(text, source), "", {}, remarks, 0))
    records = _choose([part for part in parts if _has_times(part.records[0])], source)
    if len(records) > MAX_ROWS:
        raise source.error(f"it has over {MAX_ROWS:,} records. Cut it, or use a longer step.")
    names = list(dict.fromkeys(name for record in records for name in record))
    if len(names) > MAX_COLUMNS:
        raise source.error(f"it has over {MAX_COLUMNS:,} fields. Use one record for each time.")

    def fetch(indices: Sequence[int]) -> list[list[str]]:
        return [[_cell(record.get(names[i]), source) for record in records] for i in indices]

    sample = [[_cell(record.get(name), source) for name in names] for record in records[:SAMPLE]]
    kinds = column_kinds(sample[:80], len(names), source)
    rows = np.arange(1, len(records) + 1)
    return FileTable(source, [names], kinds, rows, fetch, sample, remarks, from_service=True)


def _decoded(text: str, source: InputFile) -> Any:
    """One document, or a list of those that follow each other, as in JSON Lines."""
    decoder, space = json.JSONDecoder(), re.compile(r"\s*")
    documents, at = [], 0
    try:
        while (at := space.match(text, at).end()) < len(text):  # type: ignore[union-attr]
            document, at = decoder.raw_decode(text, at)
            documents.append(document)
    except json.JSONDecodeError as error:
        raise source.error(
            f"it is not valid JSON ({error.msg}). It may be cut short; download it again.",
            error.lineno,
        ) from None
    except (RecursionError, ValueError):
        raise source.error("its JSON is nested too deeply, or has an endless number.") from None
    return documents[0] if len(documents) == 1 else documents


def _parts(
    node: Any, path: str, labels: dict[str, Any], remarks: list[str], depth: int
) -> Iterator[_Part]:
    if depth > _DEEPEST or _is_plain(node):
        return
    if records := _records(node):
        yield _Part(path, records, labels)
        if isinstance(node, list) or _keyed_by_time(node):
            return
    if isinstance(node, list):
        for item in node:
            own = _flat(item) if isinstance(item, dict) else {}
            yield from _parts(item, path, labels | own, remarks, depth + 1)
        return
    for name, value in node.items():
        if _is_plain(value) and len(remarks) < SAMPLE:
            remarks.append(f"{name}: {value}"[:500])
            if name in ("unit", "units") and path:  # of the variable that this object describes
                remarks.append(f"{path.rpartition('.')[2]}: {value}"[:500])
        elif not (records and (isinstance(value, list) or _keyed_by_time(value))):
            yield from _parts(value, f"{path}.{name}".lstrip("."), labels, remarks, depth + 1)


def _records(node: list | dict) -> list[dict[str, Any]]:
    """The rows of a node that is a table, else none."""
    if isinstance(node, list):
        if node and all(isinstance(item, dict) for item in node):
            holds_tables = any(_holds_table(value, 0) for value in node[0].values())
            return [] if holds_tables else [_flat(item) for item in node]
        return _rows(node, [])
    if _keyed_by_time(node):
        return [
            {"time": stamp} | (_flat(value) if isinstance(value, dict) else {"value": value})
            for stamp, value in node.items()
        ]
    if columns := {name: value for name, value in node.items() if _keyed_by_time(value)}:
        if all(_is_plain(cell) for column in columns.values() for cell in column.values()):
            by_time: dict[str, dict[str, Any]] = {}
            for name, column in columns.items():
                for stamp, cell in column.items():
                    by_time.setdefault(stamp, {"time": stamp})[name] = cell
            return list(by_time.values())
        return []
    lists = {name: value for name, value in node.items() if isinstance(value, list) and value}
    plain = {name: value for name, value in lists.items() if all(map(_is_plain, value))}
    for rows in lists.values():
        # Rows under a list of their names, with perhaps their times in a list beside them.
        names = next((value for name, value in plain.items() if "col" in name.lower()), None)
        if names and (records := _rows(rows, [str(name) for name in names])):
            index = plain.get("index", [])
            if len(index) == len(records):
                return [{"time": t} | row for t, row in zip(index, records, strict=True)]
            return records
    length = max(map(len, plain.values()), default=0)
    plain = {name: value for name, value in plain.items() if len(value) == length}
    if len(plain) < 2 or length < _FEWEST_ROWS:
        return []
    return [dict(zip(plain, row, strict=True)) for row in zip(*plain.values(), strict=True)]


def _rows(node: list, names: list[str]) -> list[dict[str, Any]]:
    if not all(
        isinstance(row, list) and len(row) >= (len(names) or 2) and all(map(_is_plain, row))
        for row in node
    ):
        return []
    if not names and node:
        names = ["time", "value"] if len(node[0]) == 2 else ["time"]
        names += [str(number + 1) for number in range(len(names), len(node[0]))]
    return [dict(zip(names, row, strict=False)) for row in node]


def _holds_table(node: Any, depth: int) -> bool:
    if _is_plain(node) or depth > _DEEPEST:
        return False
    if isinstance(node, dict):
        return _keyed_by_time(node) or any(_holds_table(v, depth + 1) for v in node.values())
    first = node[0] if node else None
    if isinstance(first, dict):
        return _has_times(_flat(first)) or _holds_table(first, depth + 1)
    return len(node) >= _FEWEST_ROWS and _is_time(
        first[0] if isinstance(first, list) and first else first
    )


def _flat(record: dict, prefix: str = "", depth: int = 0) -> dict[str, Any]:
    """The plain values in a record, under dotted names."""
    found = {}
    for name, value in record.items():
        if _is_plain(value):
            found[prefix + name] = value
        elif isinstance(value, dict) and depth < _DEEPEST and not _keyed_by_time(value):
            found |= _flat(value, f"{prefix}{name}.", depth + 1)
        elif isinstance(value, list) and len(value) == 1 and _is_plain(value[0]):
            found[prefix + name] = value[0]
    return found


def _is_plain(value: Any) -> bool:
    return not isinstance(value, list | dict)


def _is_time(value: Any) -> bool:
    """A date, or a number as large as Unix time or a date such as 20240131."""
    text = str(value)
    return cell_kind(text) in ("date", "clock") or re.fullmatch(r"\d{8,}(\.\d*)?", text) is not None


def _keyed_by_time(node: Any) -> bool:
    return (
        isinstance(node, dict) and len(node) >= _FEWEST_ROWS and all(map(_is_time, list(node)[:3]))
    )


def _has_times(record: dict[str, Any]) -> bool:
    timed = any(
        _is_time(value) or stamps.names_time(name) or name.lower() in ("month", "mo", "mm", "doy")
        for name, value in record.items()
    )
    return timed and len(record) > 1


def _has_date(record: dict[str, Any]) -> bool:
    return any(cell_kind(str(value)) != "clock" for value in record.values() if _is_time(value))


def _choose(parts: list[_Part], source: InputFile) -> list[dict[str, Any]]:
    """The records that `sheet` names. Parts with the same fields, such as two days, are joined."""
    paths = listed(map(quoted, dict.fromkeys(part.path for part in parts)))
    if not parts:
        raise source.error("its JSON has no list of times and values. Check the download.")
    if source.sheet is not None:
        parts = [part for part in parts if part.path == source.sheet]
    elif len(longest := max(parts, key=lambda part: len(part.records)).records) > 100 and all(
        len(part.records) < len(longest) / 100 for part in parts if part.records is not longest
    ):
        return longest  # the others are its metadata
    fields = {frozenset(part.records[0]) for part in parts if len(part.records) >= _FEWEST_ROWS}
    several = len({part.path for part in parts if len(part.records) >= _FEWEST_ROWS}) > 1
    if not parts or (several and len(fields) > 1):
        raise source.error(f"set {source.key}.sheet to one of its tables: {paths}.")
    if fields:
        parts = [part for part in parts if frozenset(part.records[0]) in fields]
    if len(parts) == 1:
        return parts[0].records
    # What sets the parts apart becomes a column, as in a long table.
    records = []
    for part in parts:
        # The day that holds a list of hours is part of their time; any other is beside the point.
        has_date = _has_date(part.records[0])
        labels = {name: v for name, v in part.labels.items() if not (has_date and _is_time(v))}
        labels |= {"sheet": part.path} if several else {}
        labels = {name: value for name, value in labels.items() if isinstance(value, str)}
        records += [labels | record for record in part.records]
    return records


def _cell(value: Any, source: InputFile) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return number_text(value, source)
    return str(int(value)) if isinstance(value, bool) else str(value).strip()
