"""A key that was set gets a note if it has no effect, and only then. This goes over all keys."""

import typing
from contextlib import suppress
from functools import cache
from operator import attrgetter

import pytest

import cosim
from cosim.cli.studies import notes_to_show
from cosim.experiment.load import load_experiment
from cosim.experiment.unused import all_keys, no_effect, with_tables
from cosim.schema import Experiment
from cosim.schema.reads import Reads

HOURS = {"period.start": "01-20 05:00", "period.days": 0.25, "period.warmup_days": 0}
HOURS |= {"building.samples": 3, "controller.horizon_hours": 4}
# These choose what runs, or are used before it runs.
UNTRIED = {"format_version", "name", "controller.kind", "emulator.kind"}
UNTRIED |= {f"{table}.{key}" for table in ("controller", "emulator") for key in ("file", "options")}
# For keys that none of the guesses in `other_value` fits. A new key may need an entry. No file is
# opened by a run on which its key has no effect, so this one stands for all.
FILES = ("weather.file", "heat_pump.datasheet", "model.source", "emulator.boptest.fmu")
TABLES_OF_FILES = ("forecast.recorded", "building.sample_table")
VALUES = {
    **dict.fromkeys(FILES, __file__),
    **{key: {"file": __file__} for key in TABLES_OF_FILES},
    **{f"{table}.where": {"site": "A"} for table in ("weather", "identify")},
    **{f"{table}.columns": {"temp_air": "T"} for table in ("weather", "identify")},
    **{f"{table}.units": {"temp_air": "K"} for table in ("weather", "identify")},
    **{key: ["rbc"] for key in ("compare.also", "outage.controllers")},
    "weather.cold_spell": {"start": "01-20", "temp": -10},
    "building.dwelling": "T_M_O",
    "building.sample": 1,
    "controller.objective": "cost",
    "controller.cop": "hourly",
    "building.design_return": 30,
    "known": {"occupancy": 1},
    "grid.outages": "markov",
    "emulator.fmu": [{"name": "house", "path": __file__}],
    "emulator.signals": {"temp_air": "house.T"},
    "emulator.zones": {"living": {"temp": "house.T"}},
    "emulator.commands": {"living": {"variable": "house.Q"}},
    "emulator.connections": [["a.y", "b.u"]],
    "emulator.boptest.url": "http://localhost:1",
    "emulator.boptest.resources": [__file__],
    "emulator.boptest.fixed": {"oveTSet_u": 290},
    "identify.zones": {"temp_air": ["heat"]},
    "sizing.candidates": [{"name": "A", "datasheet": __file__, "price": 1}],
    "demand_response.buildings": [{"share": 2}],
    "demand_response.renewables": [{"file": __file__}],
    "load_shifting.cut_start": "16:00",
    "load_shifting.day": ["07:00", "21:00"],
    "load_shifting.holiday": ["01-02", "01-05"],
}


def literals(annotation):
    for inner in typing.get_args(annotation):
        yield from [inner] if isinstance(inner, str) else literals(inner)


@cache
def other_value(key):
    """A value for the key that is valid, and not its default."""
    table, _, name = key.rpartition(".")
    default = Experiment()
    field = type(attrgetter(table)(default) if table else default).model_fields[name]
    old = attrgetter(key)(default)
    if key in VALUES:
        guesses = [VALUES[key]]
    elif isinstance(old, bool):
        guesses = [not old]
    elif isinstance(old, int | float) and old:
        guesses = [type(old)(old * factor) for factor in (0.8, 2, 0.5, 1.1)] + [old + 1]
    elif isinstance(old, list) and len(old) > 1:
        guesses = [default.model_dump(include={table: {name}})[table][name][:-1]]
    else:
        words = list(literals(field.annotation))
        guesses = [*words, *([w] for w in words), 3, 0.7, 19, 40, 2001, True, "01-21", [0.7], [1]]
    for value in guesses:
        try:
            if attrgetter(key)(load_experiment({}, HOURS | {key: value})) != old:
                return value
        except cosim.InputError:
            continue
    raise AssertionError(f"Give a value for {key} in VALUES.")


def is_noted(key, notes):
    return any(f"{table}: it has no effect" in " ".join(notes) for table in with_tables(key))


def alike(one, other):
    return one.signals.equals(other.signals) and one.kpis == other.kpis


def run_and_keys_read(settings):
    reads = Reads()
    result = cosim.run({}, settings=settings)
    names = reads.names()
    return result, {key for key, name in all_keys().items() if name in names}


@pytest.mark.parametrize(
    ("emulator", "controller"),
    [
        ("linear", "thermostat"),
        ("modelica", "smpc-ap"),
        ("two-zone-linear", "self-consumption"),
        ("solar-home", "rbc"),
    ],
)
def test_all_keys_that_a_run_does_not_read_are_noted_and_change_nothing(emulator, controller):
    base = HOURS | {"emulator.kind": emulator, "controller.kind": controller}
    plain, read = run_and_keys_read(base)
    changes = {}
    for key in sorted(all_keys().keys() - read - UNTRIED):
        with suppress(cosim.InputError):  # some values exclude each other
            load_experiment({}, base | changes | {key: other_value(key)})
            changes[key] = other_value(key)
    result = cosim.run({}, settings=base | changes)
    assert len(changes) > 100
    assert alike(result, plain)
    assert [key for key in changes if not is_noted(key, result.notes)] == []


def test_each_key_that_a_run_reads_changes_it_or_is_refused_or_noted():
    base = HOURS | {"emulator.kind": "linear", "controller.kind": "thermostat"}
    plain, read = run_and_keys_read(base)
    silent = set()
    for key in sorted(read - UNTRIED):
        with suppress(cosim.InputError):
            result = cosim.run({}, settings=base | {key: other_value(key)})
            noted = any("no effect" in note for note in set(result.notes) - set(plain.notes))
            assert not noted or alike(result, plain), key
            silent |= {key} if alike(result, plain) and not noted else set()
    # The first decides what is stored, and the second is told to the controller.
    assert silent == {"output.plans", "heat_pump.min_modulation"}


@pytest.mark.usefixtures("no_workers")
def test_a_study_notes_what_neither_it_nor_a_case_reads_also_when_it_resumes(tmp_path):
    keys = HOURS | {"emulator.kind": "linear", "compare.controllers": ["thermostat"]}
    keys |= {"compare.houses": ["reference"], "controller.hysteresis_k": 2, "sizing.share": 0.5}
    for reused in (0, 1):
        found = cosim.compare({}, settings=keys, jobs=1, out=tmp_path).attrs
        noted = [key for key in keys if is_noted(key, found["notes"])]
        assert (found["reused"], noted) == (reused, ["controller.horizon_hours", "sizing.share"])


def test_the_table_of_another_command_gets_one_note():
    keys = HOURS | {"emulator.kind": "linear", "controller.kind": "thermostat"}
    keys |= {"compare.houses": ["best"], "compare.confidences": [0.9], "sizing.share": 0.5}
    notes = [note for note in cosim.run({}, settings=keys).notes if "no effect" in note]
    assert [note.partition(":")[0] for note in notes][-2:] == ["compare", "sizing.share"]


def test_a_study_shows_an_ignored_key_however_many_notes_it_has():
    curves = [f"controller.curve: tuned on 12 days, to {{ offset_k = {k} }}" for k in range(12)]
    others = [f"heat_pump: model {k}: it gives no stand-by" for k in range(12)]
    ignored = no_effect("sizing.share", "in this study")
    assert notes_to_show([*curves, *others, ignored]) == [ignored, curves[0], *others[:8]]
