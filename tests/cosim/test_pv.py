import pytest

from cosim import InputError
from cosim.experiment.load import load_experiment
from cosim.inputs.site import Site
from cosim.inputs.sun import on_plane

MEASURED = {"measured": {"10:00": 0.6, "14:00": 0}}


def output(**keys):
    return Site(load_experiment({"pv": keys})).pv


def test_panels_give_their_rated_share_of_the_sun():
    weather = Site(load_experiment({})).weather[0]
    assert output(size_kwp=5, tilt=0, performance_ratio=0.7).values.sum() == pytest.approx(
        5 * 0.7 * weather.ghi.values.sum() / 1000, rel=0.01
    )
    assert output().values == pytest.approx(4 * 0.8e-3 * on_plane(weather, 35, 180).values)


def test_a_measured_array_is_taken_as_it_is_or_scaled():
    assert output(**MEASURED).values.max() == 0.6
    assert output(**MEASURED, measured_kwp=1.5).values.max() == 0.6
    assert output(**MEASURED, measured_kwp=1.5, size_kwp=5).values.max() == pytest.approx(2)
    with pytest.raises(InputError, match="pv needs measured_kwp"):
        output(**MEASURED, size_kwp=5)


def test_an_inverters_stand_by_counts_as_no_output(tmp_path):
    rows = [f"2021-01-01 {hour:02}:00,{2 if 9 < hour < 15 else -0.01}" for hour in range(24)]
    (tmp_path / "pv.csv").write_text("\n".join(["time,pv", *rows]))
    given = {"pv": {"measured": tmp_path / "pv.csv"}, "period": {"days": 1, "warmup_days": 0}}
    plant = Site(load_experiment(given))
    assert plant.pv.values.sum() == 10
    assert any("below zero" in note for note in plant.notes)
