from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

import fmus
from controllers.models.heat_pump import ALTHERMA
from cosim.datasheets import fit, seasonal
from cosim.datasheets.product import product_of
from cosim.datasheets.reading import read_models
from cosim.datasheets.sheet import Datasheet, Declaration, PartLoadTest, Point, carnot_cop
from emulators.fmu import Fmu
from emulators.units import KELVIN


@pytest.fixture(scope="module")
def breeze(invented):
    return product_of(read_models(invented / "breeze.csv")[1])


def steady(pump, source, supply, request, **parameters):
    """The FMU's heat and electricity in kW, where `request` would leave at `supply`."""
    flow = 100 * request / 4186  # a rise of 10 K
    with Fmu(
        fmus.bundled("TableHeatPump"), pump.fmu_parameters() | {"mWater": flow} | parameters
    ) as fmu:
        inputs = {"TOut": source + KELVIN, "TReturn": supply - 10 + KELVIN}
        fmu.initialise(0, inputs | {"QRequest": 1e3 * request})
        fmu.step(0, 20_000)
        return np.array(fmu.get(["QWater", "PElectric"])) / 1e3


def assert_physical(pump):
    source, supply = np.meshgrid(np.arange(-40.0, 45), np.arange(15.0, 86), indexing="ij")
    for values in (
        pump.capacity(source, supply),
        *(pump.steady_cop(source, supply, m) for m in (0.2, 1)),
    ):
        assert np.diff(values, axis=0).min() > -1e-4
        assert np.diff(values, axis=1).max() < 1e-4
    cop, within = pump.cop(source, supply), (source >= -30) & (supply <= pump.temp_supply_max)
    assert cop.min() >= 1
    assert (cop < carnot_cop(source, supply))[within].all()


def test_the_bin_method_has_the_closed_forms():
    assert seasonal.BIN_HOURS.sum() == 4910
    tests = tuple(
        PartLoadTest(t, 10 * seasonal.load_share(t), 4, 0.9) for t in seasonal.TEST_OUTDOOR
    )
    ideal = Declaration(10, -10, -10, tests)
    assert seasonal.scop(ideal) == pytest.approx(4)
    assert seasonal.scop(replace(ideal, idle_kwh=20660 / 4)) == pytest.approx(2)
    assert seasonal.scop(replace(ideal, temp_limit=16)) == pytest.approx(1)
    twice = tuple(test._replace(heat=2 * test.heat) for test in tests)
    assert seasonal.scop(replace(ideal, tests=twice)) == pytest.approx(4 * 0.5 / 0.55)


def test_the_most_likely_table_is_that_of_a_general_solver():
    rng = np.random.default_rng(0)
    root, h, a = rng.normal(size=(6, 6)), rng.normal(size=(2, 6)), rng.normal(size=(3, 6))
    mean, y, b = rng.normal(size=6), rng.normal(size=2), np.full(3, 2.0)
    limits = [
        {"type": "eq", "fun": lambda z: h @ (mean + root @ z) - y},
        {"type": "ineq", "fun": lambda z: a @ (mean + root @ z) - b},
    ]
    expected = mean + root @ minimize(lambda z: z @ z, np.zeros(6), constraints=limits, tol=1e-12).x
    found = fit.most_likely((mean, root @ root.T), (h, y), (a, b))
    assert (a @ found).min() == pytest.approx(2)
    np.testing.assert_allclose(found, expected, atol=0.01)


def test_a_known_map_comes_back_between_a_tables_points():
    grid = [(t, s) for t in (-15, -7, 2, 7, 15) for s in (35, 45, 55)]
    points = tuple(Point(*p, ALTHERMA.capacity(*p), ALTHERMA.cop(*p), True) for p in grid)
    pump = product_of(Datasheet("known", "air", points)).pump
    between = np.meshgrid([-12, -4, 5, 11], [38, 42, 50])
    np.testing.assert_allclose(pump.cop(*between), ALTHERMA.cop(*between), rtol=0.04)
    np.testing.assert_allclose(pump.capacity(*between), ALTHERMA.capacity(*between), rtol=0.04)


@settings(max_examples=15)
@given(seed=st.integers(0, 10**6))
def test_a_map_stays_physical_whatever_the_scatter(breeze, seed):
    scatter = np.random.default_rng(seed).uniform(0.75, 1.25, (len(breeze.points), 2))
    points = [
        p._replace(heat=a * p.heat, cop=b * p.cop)
        for p, (a, b) in zip(breeze.points, scatter, strict=True)
    ]
    assert_physical(product_of(replace(breeze.sheet, points=tuple(points))).pump)


def test_a_misprint_is_named_and_left_out(breeze):
    points = tuple(p._replace(cop=1.75) if p.cop == 4.75 else p for p in breeze.points)
    product = product_of(replace(breeze.sheet, points=points))
    assert any("COP of 1.75 at 2 °C source and 30 °C flow" in note for note in product.notes)
    assert np.abs(product.cop_errors(breeze.points)).max() < 0.05


def test_the_fmu_gives_back_the_tests(breeze):
    for source, supply, heat, cop, _ in breeze.points:
        given_heat, power = steady(breeze.pump, source, supply, heat)
        assert (given_heat, given_heat / power) == pytest.approx((heat, cop), rel=0.01)


@pytest.mark.parametrize("heat", [0.05, 0.5, 1.5, 4])
def test_the_fmu_and_the_map_agree_on_cycling(breeze, heat):
    assert steady(breeze.pump, 9, 38, heat)[1] == pytest.approx(
        breeze.pump.power(heat, 9, 38), 0.005
    )


def test_cycling_costs_what_en_14825_says(breeze):
    pump = replace(breeze.pump, cycling=0.9)
    least = pump.min_modulation * pump.capacity(9, 38)
    expected = pump.steady_cop(9, 38, pump.min_modulation) * seasonal.cycling_factor(0.4, 0.9)
    assert 0.4 * least / pump.power(0.4 * least, 9, 38) == pytest.approx(expected)
    assert pump.power(0, 9, 38) == 0.012


def test_beyond_its_limits_only_the_heater_heats(breeze):
    heater = {"QBackup": 2000, "TSupplyMax": 90 + KELVIN}
    assert steady(breeze.pump, -22, 45, 5, **heater) == pytest.approx([2, 2.012], rel=0.002)
    assert steady(breeze.pump, 5, 72, 5, **heater) == pytest.approx([2, 2.012], rel=0.002)
    assert steady(breeze.pump, 5, 72, 5)[0] < 1e-3


def test_real_certificates_give_their_scop_and_their_points(certificates):
    files = list(certificates[0].values())
    air = [model for models in files for model in models if model.source == "air"]
    errors = [seasonal.scop(d) / d.scop - 1 for m in air for d in m.declarations.values()]
    assert np.mean(np.abs(errors) <= 0.03) >= 0.9
    left_out = []
    for models in files[::3]:
        product = product_of(models[0])
        assert_physical(product.pump)
        assert np.abs(product.cop_errors(product.points)).max() < 0.03
        left_out.append(np.abs(product.errors_left_out(product.points)).mean())
    assert np.median(left_out) < 0.07
