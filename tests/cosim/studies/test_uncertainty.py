import numpy as np
import pytest

import cosim
from cosim.dwellings.given import houses_of
from cosim.schema.inputs import BuildingKeys
from cosim.studies import findings
from cosim.studies.uncertainty import normality
from cosim.studies.uncertainty.demand import heat_demand


def test_the_demand_in_design_weather_is_the_nominal_demand():
    population = houses_of(BuildingKeys(samples=5))[0]
    d = np.tile([-8.0, 10, 0, 0, 0, 0, 0], (48, 1))
    found = heat_demand(population.houses, d, np.full(48, 20.0))
    assert found == pytest.approx(48 * population.demands, rel=1e-3)


def test_normal_and_skewed_entries_are_told_apart():
    rng = np.random.default_rng(0)
    houses = [
        (rng.normal(size=(10, 10)), np.ones((2, 1)), rng.exponential(size=(2, 2)))
        for _ in range(500)
    ]
    normal, certain, skewed = normality.matrix_shapes(houses)
    assert (normal["entries"], certain["entries"], skewed["not_normal_pct"]) == (100, 0, 100)
    assert normal["not_normal_pct"] < 12
    assert skewed["median_skewness"] == pytest.approx(2, abs=0.4)


def test_the_tail_of_a_laplace_error_is_its_closed_form():
    (row,) = normality.tails({"sun": np.random.default_rng(0).laplace(0, 0.5**0.5, 400_000)})
    assert row["beyond_0.999_pct"] == pytest.approx(50 * np.exp(-3.0902 * 2**0.5), rel=0.05)
    assert row["kurtosis"] == pytest.approx(3, abs=0.2)


def test_the_study_agrees_with_a_run_and_with_the_controllers_own_spread(cli, tmp_path):
    keys = {"period.days": 30, "building.samples": 10, "comfort.min": 20}
    options = [f"--set={key}={value}" for key, value in keys.items()]
    done = cli("study", "uncertainty", *options, "--out", "here", "--json")
    assert (done.exit_code, len(done.json["demand"])) == (0, 9)
    bound = {"controller.kind": "pb", "controller.horizon_hours": 6, "period.warmup_days": 5}
    heat = cosim.run("uncertainty", settings=keys | bound).kpis["heat_kwh"]
    assert done.json["demand"][0]["reference_kwh"] == pytest.approx(heat, rel=0.02)
    errors = {row["error"]: row for row in done.json["errors"]}
    for name in ("outdoor temperature", "air, from the forecasts", "air, from the model"):
        assert errors[name]["std"] == pytest.approx(1, abs=0.15)
    assert len(findings.load(tmp_path / "here").tables["houses"].rows) == 90


@pytest.mark.parametrize(
    ("setting", "message"),
    [("building.samples=3", "houses that differ"), ("emulator.kind=solar-home", '"linear"')],
)
def test_a_plant_without_houses_that_differ_is_refused(cli, setting, message):
    done = cli("study", "uncertainty", "--set", setting)
    assert (done.exit_code, message in done.stderr) == (2, True)
