"""Which cells hold a quantity: its columns and, in a long table, its rows.

A long table has a row for each sensor or register at each time, and a column of their labels.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from cosim.inputs.tables import time_columns
from cosim.inputs.tables.source import ColumnChoice, listed, quoted
from cosim.inputs.tables.table import SAMPLE, FileTable, cell_kind, folded
from cosim.inputs.tables.time_columns import WrittenTimes

# The names of a column that says which sensor a row is of, and of the one that has its value.
_IDENTIFIER = (
    r"(.*[ .])?(entity|statistic|sensor|device|meter|series|channel|tag|topic|variable|metric|"
    r"parameter|field|measurement|item|point|name|register)( ?(id|name))?"
)
_VALUE = r"value|state|mean|volume|quantity|reading|val|wert|waarde|valeur"


@dataclass(frozen=True)
class Pick:
    """A column of values, in the rows that have one of some labels in another column."""

    index: int
    label_column: int | None = None
    labels: tuple[str, ...] = ()

    def rows_of(self, table: FileTable) -> FileTable:
        if self.label_column is None:
            return table
        labels = set(self.labels)
        return table.only(np.array([cell in labels for cell in table.column(self.label_column)]))

    def name(self, table: FileTable) -> str:
        return " + ".join(self.labels[:20]) or table.names[self.index] or f"column {self.index + 1}"


def unfolded(table: FileTable, choices: Sequence[ColumnChoice | None]) -> FileTable:
    """A table with a row for each day and a column for each time of day, as one row for each time.

    It stays as it is if one of those columns is asked for.
    """
    clocks = [i for i, name in enumerate(table.names) if cell_kind(name) == "clock"]
    asked = [
        str(c) for choice in choices for c in (choice if isinstance(choice, list) else [choice])
    ]
    if len(clocks) < 23 or any(name.isdecimal() or table.matches(name) for name in asked):
        return table
    kept = [i for i in range(len(table.kinds)) if i not in clocks]
    times = [table.names[i] for i in clocks]
    if times[-1].strip("0:") == "":  # midnight ends the day
        times[-1] = "24:00"
    columns = [[cell for cell in column for _ in clocks] for column in table.cells(kept)]
    columns += [
        times * len(table.rows),
        [c for day in zip(*table.cells(clocks), strict=True) for c in day],
    ]
    table.source.note(
        f"its {len(clocks)} columns from {times[0]} were read as the times of each day"
    )
    return replace(
        table,
        headers=[[*(table.names[i] for i in kept), "time of day", "value"]],
        kinds=[*(table.kinds[i] for i in kept), "clock", "number"],
        rows=table.rows.repeat(len(clocks)),
        fetch=lambda indices: [columns[i] for i in indices],
        sample=[list(row) for row in zip(*(column[:SAMPLE] for column in columns), strict=True)],
    )


def filtered(table: FileTable) -> FileTable:
    """The rows that the key `where` asks for."""
    source = table.source
    for name, wanted in source.where.items():
        index = table.find(name, "where")
        cells = table.column(index)
        if not (labels := _labels_named(str(wanted), cells)):
            raise source.error(
                f"no row has {quoted(wanted)} in {table.label(index)}. Set {source.key}.where."
                f"{name} to one of {listed(map(quoted, dict.fromkeys(cells)))}."
            )
        table = Pick(index, index, labels).rows_of(table)
    return table


def value_columns(table: FileTable, clock: list[int]) -> list[int]:
    """The columns of numbers besides the time and those that `where` names."""
    used = [*clock, *time_columns.others(table, clock)]
    used += [table.find(name, "where") for name in table.source.where]
    others = [i for i in range(len(table.kinds)) if i not in used]
    return [i for i in others if table.kinds[i] == "number"] or others


def labels(table: FileTable) -> list[str]:
    """Those of a table that looks long."""
    for index in _text_columns(table):
        found = list(dict.fromkeys(table.column(index)))
        if len(found) > 1 and index in table.named(_IDENTIFIER):
            return found
    return []


def choices(table: FileTable) -> str:
    return listed(map(quoted, labels(table))) or table.listing()


def terms(table: FileTable, choice: ColumnChoice, option: str) -> tuple[Pick, ...]:
    """What a key names, to tell whether two name the same."""
    clock = time_columns.find(table)
    columns = choice if isinstance(choice, list) else [choice]
    return tuple(_pick(table, clock, column, option) for column in columns)


def picks(
    table: FileTable, clock: list[int], choice: ColumnChoice | None, option: str
) -> list[Pick]:
    """The terms that add up to a quantity."""
    source = table.source
    if choice is None:
        found = value_columns(table, clock)
        if len(found) != 1:
            raise source.error(f"set {source.key}.{option} to one of {table.listing()}.")
        return [Pick(found[0])]
    added = list(terms(table, choice, option))
    if len(set(added)) < len(added):
        raise source.error(f"{source.key}.{option} names one column twice. Name each once.")
    for term in added:
        if term.index in clock:
            raise source.error(
                f"{table.label(term.index)} holds the time. "
                f"Columns count from 1: {table.listing()}."
            )
    # Registers that take turns, such as day and night, are one series.
    if len(added) > 1 and added[0].labels and len({term.label_column for term in added}) == 1:
        joined = Pick(added[0].index, added[0].label_column, sum((t.labels for t in added), ()))
        rows = joined.rows_of(table)
        if not _is_mixed(time_columns.read(rows, clock), joined.label_column or 0, by_name=True):
            return [joined]
    if len(added) == 1:
        _refuse_one_turn(table, clock, added[0], option)
    return added


def _refuse_one_turn(table: FileTable, clock: list[int], pick: Pick, option: str) -> None:
    """The night of "Offtake Day" is no gap: it is in "Offtake Night"."""
    if pick.label_column is None or len(pick.labels) > 1:
        return
    stem = pick.labels[0].rpartition(" ")[0]
    family = _labels_named(stem, table.column(pick.label_column)) if stem else ()
    if len(family) < 2:
        return
    rows = replace(pick, labels=family).rows_of(table)
    turns = sum(a != b for a, b in pairwise(rows.column(pick.label_column)))
    if turns > len(family) and not _is_mixed(
        time_columns.read(rows, clock), pick.label_column, True
    ):
        raise table.source.error(
            f"{listed(map(quoted, family))} take turns, so one alone has gaps. Set "
            f'{table.source.key}.{option} to "{stem}" for them together.'
        )


def _pick(table: FileTable, clock: list[int], column: str | int, option: str) -> Pick:
    name = str(column).strip()
    if table.matches(name) or (name.isdecimal() and len(name) < 5):
        return Pick(table.find(column, option))
    for index in _text_columns(table):
        if found := _labels_named(name, table.column(index)):
            return Pick(_value_column(table, clock, index, found[0], option), index, found)
    return Pick(table.find(column, option, also=labels(table)))


def _text_columns(table: FileTable) -> list[int]:
    found = [i for i, kind in enumerate(table.kinds) if kind == "text"][:20]
    table.cells(found)  # in one pass
    return found


def _labels_named(name: str, cells: list[str]) -> tuple[str, ...]:
    """Exactly, else but for case, else by their first words: "Offtake" names "Offtake Day"."""
    spaced = {cell: " ".join(cell.split()) for cell in dict.fromkeys(cells)}
    name = " ".join(name.split())
    return (
        tuple(cell for cell, text in spaced.items() if text == name)
        or tuple(cell for cell in spaced if folded(cell) == folded(name))
        or tuple(
            cell for cell, text in spaced.items() if text.lower().startswith(f"{name.lower()} ")
        )
    )


def _value_column(
    table: FileTable, clock: list[int], labelled: int, label: str, option: str
) -> int:
    source = table.source
    numeric = [i for i in value_columns(table, clock) if i != labelled]
    named = [i for i in table.named(_VALUE) if i != labelled and i not in clock]
    if len(found := named or numeric) != 1:
        raise source.error(
            f"the rows of {quoted(label)} have several columns of values. Set "
            f"{_where(table, labelled, label)}, and {source.key}.{option} to one of "
            f"{table.listing()}."
        )
    return found[0]


def _where(table: FileTable, index: int, label: str) -> str:
    name, text = (
        json.dumps(str(part), ensure_ascii=False)
        for part in (table.names[index] or index + 1, label)
    )
    return f"{table.source.key}.where to {{ {name} = {text} }}"


def refuse_mixture(written: WrittenTimes, values: list[int], option: str) -> None:
    """Rows of several sensors must not be read as one series."""
    table, source = written.table, written.table.source
    wall = written.stamps.seconds
    steps = np.diff(wall)
    if (steps == steps[0]).all() and steps[0] != 0:
        return
    identifiers = table.named(_IDENTIFIER)
    shared = len(np.unique(wall)) < 0.8 * len(wall)
    candidates = _text_columns(table)
    numeric = [i for i in value_columns(table, written.columns) if i not in values]
    candidates += [i for i in numeric if i in identifiers]
    if shared:
        numeric = [i for i in numeric if all(cell.isdecimal() for cell in table.head(i))]
        candidates += [i for i in numeric if len(set(table.head(i))) <= len(table.sample) / 10][:5]
    for index in sorted(candidates, key=lambda index: index not in identifiers):
        if index not in values and _is_mixed(written, index, by_name=index in identifiers):
            found = list(dict.fromkeys(table.column(index)))
            where = _where(table, index, found[0])
            is_plain = (
                table.kinds[index] == "text" and len(value_columns(table, written.columns)) == 1
            )
            advice = f"{source.key}.{option} to one of them, or " if is_plain else ""
            raise source.error(
                f"it has rows for each of {listed(map(quoted, found))} in {table.label(index)}. "
                f"Set {advice}{where} or the like."
            )


def _is_mixed(written: WrittenTimes, index: int, by_name: bool) -> bool:
    """Whether a column's labels mark series that run side by side, unlike those of a status."""
    wall = written.stamps.seconds
    labels = pd.factorize(np.array(written.table.column(index), object))[0]
    rows = pd.DataFrame({"time": wall, "label": labels})
    if not 0 < labels.max() < len(labels) / 2:
        return False
    moments = rows["time"].nunique()
    if moments < 0.8 * len(rows):
        return len(rows.drop_duplicates()) > 1.2 * moments
    steps, turns = np.diff(np.sort(wall)), np.count_nonzero(np.diff(labels))
    spans = rows.groupby("label")["time"].agg(["min", "max"]).sort_values("min")
    overlap = (spans["min"].to_numpy()[1:] < spans["max"].cummax().to_numpy()[:-1]).any()
    if turns == labels.max():  # one block after the other
        return bool(overlap)
    takes_turns = np.mean(steps == np.median(steps)) > 0.9 and turns < len(rows) / 3
    return bool(by_name and overlap and not takes_turns)
