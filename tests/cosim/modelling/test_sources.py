import json
import math
from types import SimpleNamespace

import numpy as np
import pytest

import cosim
from cosim.experiment.identity import identity
from cosim.experiment.load import load_experiment
from cosim.modelling import excite, identify, model_file
from cosim.modelling.sources import controller_model
from cosim.plants import make
from cosim.studies.cases import Case
from cosim.studies.sizing import Sizing

SHORT = {
    "period": {"days": 2, "warmup_days": 0},
    "controller": {"kind": "dmpc", "solver": "highs", "horizon_hours": 6},
}


def plant(tables, **settings):
    return make(load_experiment(tables, {k.replace("__", "."): v for k, v in settings.items()}))


def test_a_valve_is_identified_once_and_then_controlled(valve, tmp_path, monkeypatch):
    monkeypatch.setenv("COSIM_CACHE_DIR", str(tmp_path))
    tables = SHORT | {"emulator": valve(), "model": {"source": "identify"}, "identify": {"days": 7}}
    fits, fit = [], identify.of_emulator

    def counted(probe):
        """Five orders take long to fit to data without noise, so a second time is only counted."""
        fits.append(fits[0] if fits else fit(probe))
        return fits[0]

    monkeypatch.setattr(identify, "of_emulator", counted)
    first = cosim.run(tables)
    assert first.kpis["discomfort_kh"] < 3
    assert any("order 1 from command" in note for note in first.notes)

    again = cosim.run(tables)
    model = controller_model(plant(tables, controller__kind="smpc-ap", controller__step_minutes=15))
    assert len(fits) == 1
    assert again.signals.equals(first.signals)
    reused = "model: reused from an earlier run; --fresh makes it anew"
    assert set(again.notes) == {*first.notes, reused}
    assert model.A.item() == pytest.approx(math.exp(-0.25 / 20), abs=1e-4)
    assert (model.B / (1 - model.A)).item() == pytest.approx(30, rel=0.01)
    assert model.delivered == ()

    (entry,) = (tmp_path / "models").glob("*.json")
    entry.write_text("damaged")
    assert controller_model(plant(tables)).B.item() == pytest.approx(
        30 * (1 - math.exp(-0.05)), rel=0.01
    )
    assert len(fits) == 2


def test_what_changes_the_plant_changes_the_cached_model():
    def key(**settings):
        return identity(excite.excitation(plant({}, **settings))[0])

    assert key() == key(controller__kind="heating-curve", forecast__level="high", model__learn=True)
    assert len({key(), key(building__sample="best"), key(seed=1), key(identify__order=2)}) == 4


@pytest.mark.parametrize(
    ("start", "first", "last"),
    [("03-01", "01-30", "01-30"), ("01-10", "12-04", "12-04"), ("07-15", "02-01", "04-01")],
)
def test_the_excitation_lies_before_the_run_in_the_cold_and_within_a_year(start, first, last):
    probe, notes = excite.excitation(plant({}, period__start=start))
    assert first <= probe.period.start[:5] <= last
    assert not notes


def test_the_periods_of_a_sizing_study_share_one_model():
    asked = []
    experiment = load_experiment({"model": {"source": "identify"}, "sizing": {"houses": 2}})

    def run(cases):
        asked.extend(cases)
        return [Case(settings) for settings in cases]

    study = Sizing(SimpleNamespace(experiment=experiment, run=run))
    study.discomfort(study.strategies[:1], [8.0], ["reference"])
    study.costs(study.strategies[0], [8.0])
    probes = [excite.excitation(make(load_experiment(experiment, s)))[0] for s in asked]
    assert len({settings["period.start"] for settings in asked}) > 1
    assert len({identity(probe) for probe in probes}) == 1


def test_an_excitation_that_must_overlap_the_run_says_so():
    assert "also in the run" in excite.excitation(plant({}, period__days=365))[1][0]


@pytest.mark.parametrize("emitter", ["radiator", "floor"])
@pytest.mark.parametrize("sample", ["best", "worst"])
def test_the_excitation_moves_the_room_within_its_bounds(emitter, sample):
    tables = {"emulator": {"kind": "linear"}, "building": {"emitter": emitter, "sample": sample}}
    air = excite.excite(excite.excitation(plant(tables))[0]).air
    assert 15.5 < air.min() < air.max() - 3 < 25.5 - 3


def test_physics_and_heat_models_are_refused_for_a_valve(valve, version_1, tmp_path):
    with pytest.raises(cosim.InputError, match=r'Set model\.source = "identify"'):
        cosim.run(SHORT | {"emulator": valve()})
    path = tmp_path / "heat.json"
    path.write_text(version_1.read_text("utf-8").replace('"command"', '"heat"'), "utf-8")
    with pytest.raises(cosim.InputError, match=r"identify\.input"):
        cosim.run(SHORT | {"emulator": valve(), "model": {"source": str(path)}})


def test_a_file_of_version_1_serves_any_step_and_survives_saving(version_1, tmp_path):
    model, about = model_file.load(version_1)
    half = model.at(0.5)
    assert half.B.item() == pytest.approx(30 * (1 - math.exp(-0.5)))
    assert half.root[1].item() == pytest.approx(0.5 * (1 - math.exp(-0.5)))
    assert half.process_cov.item() == pytest.approx(0.01 * (1 - math.exp(-1)) / 2)
    model_file.save(model, about, tmp_path / "copy.json")
    again, same = model_file.load(tmp_path / "copy.json")
    np.testing.assert_equal((vars(again), same), (vars(model), about))


def test_a_file_of_version_2_has_two_zones_and_survives_saving(version_2, tmp_path):
    model, about = model_file.load(version_2)
    assert (model.inputs, model.outputs) == (
        ("heat_night", "heat_day"),
        ("temp_air", "temp_air_night"),
    )
    # At 20 °C over 0 °C outdoors, no heat passes between the zones.
    assert model.at(0.5).steady(np.full(2, 20), np.array([0, 1]))[1] == pytest.approx([2, 4])
    model_file.save(model, about, tmp_path / "copy.json")
    assert json.loads((tmp_path / "copy.json").read_bytes()) == json.loads(version_2.read_bytes())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 1', '"format_version": 3', "Upgrade"),
        ("[[-1.0]]", "[[1.0]]", "not stable"),
        ("[[30.0]]", "[[30.0, 1]]", r"model\.B must be 1 by 1"),
        ("[[30.0]]", "[[NaN]]", r"model\.B"),
        ("[[0.01]]", "[[-1]]", "no covariance"),
        ('"model": {', '"model": ', "damaged"),
        ('["constant"]', '["temp_attic"]', "needs a forecast of temp_attic"),
    ],
)
def test_a_faulty_model_file_is_named(version_1, tmp_path, old, new, message):
    path = tmp_path / "model.json"
    path.write_text(version_1.read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(cosim.InputError, match=message):
        controller_model(plant({"model": {"source": str(path)}}))


@pytest.mark.parametrize(
    ("about", "last_note"),
    [
        ({"warnings": ["Beware"]}, "model: Beware"),
        ({"warnings": "x"}, "read from"),
        (1, "read from"),
    ],
)
def test_a_run_repeats_the_warnings_of_its_model_file(version_1, tmp_path, about, last_note):
    path = tmp_path / "model.json"
    model_file.save(model_file.load(version_1)[0], about, path)
    made = plant({"model": {"source": str(path)}})
    controller_model(made)
    assert last_note in made.site.notes[-1]


def test_a_misspelt_source_lists_the_choices():
    with pytest.raises(cosim.InputError, match="physics, identify, linearise or"):
        load_experiment({"model": {"source": "identified"}})


def test_learning_mends_the_comfort_of_the_worst_house():
    tables = SHORT | {
        "period": {"days": 2, "warmup_days": 2},
        "emulator": {"kind": "linear"},
        "controller": SHORT["controller"] | {"solver": "structured"},
        "building": {"sample": "worst"},
        "forecast": {"level": "perfect", "uncertain_gains": False},
    }
    fixed, learnt = (cosim.run(tables | {"model": {"learn": on}}) for on in (False, True))
    assert learnt.kpis["discomfort_kh"] < 0.3 * fixed.kpis["discomfort_kh"]
    assert np.all(learnt.control["plan/spread_left"] < 1)
