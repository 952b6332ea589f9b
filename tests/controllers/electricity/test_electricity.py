from datetime import datetime, timedelta
from types import SimpleNamespace

import numpy as np
import pytest

from controllers.electricity import costs
from controllers.electricity.peak import PeakLimit, month_around
from controllers.electricity.power import FittedPower, MappedPower
from controllers.electricity.pulses import Pulses
from controllers.models.heat_pump import ALTHERMA, sized
from controllers.mpc.terms import without_zeros

K = 12
PUMP = sized(ALTHERMA, 6, 45)


def curves_of(model, heat, outdoor=2.0):
    forecast = {"temp_outdoor": np.full(K, outdoor)}
    return model.curves(forecast, np.full(K, 9.0), np.zeros(K) + heat, np.full(K, 20.0))


def fitted_to(power):
    model, rng = FittedPower(1.0, 0.25, 1.0), np.random.default_rng(0)
    for load, outdoor in zip(rng.uniform(-0.1, 1, 600), rng.uniform(-8, 10, 600), strict=True):
        load = max(load, 0)
        seen = {"power_electric": power(load, outdoor) if load else 0.0, "temp_outdoor": outdoor}
        model.observe(seen, load, load)
    return model


def test_a_fan_that_runs_at_any_load_is_found_and_calls_for_full_pulses():
    def power(load, outdoor):
        return (0.5 + 2 * load) * np.exp(-0.02 * outdoor)

    curves = curves_of(fitted_to(power), 0.5, outdoor=-5)
    assert curves.power[0, 1:] == pytest.approx(power(curves.heat[0, 1:], -5), rel=0.05)
    [(under, level)] = costs.pulse_levels(curves, 1, step_hours=1)
    assert 0.3 < under < level >= 0.8


def test_a_resistor_unlearns_the_guess_that_it_is_a_heat_pump():
    model = fitted_to(lambda load, outdoor: 3 * load)
    for outdoor in (-8, 10):
        curves = curves_of(model, 0.5, outdoor)
        assert curves.power == pytest.approx(3 * curves.heat, rel=0.02)
        assert costs.pulse_levels(curves, 1, step_hours=1)[0][0] < 0.2


def test_the_slope_is_that_of_the_bill_of_a_plant_whose_water_remembers():
    def flows(heats, hours, lagged):
        for heat in heats:
            lagged += (heat - lagged) * (1 - np.exp(-hours / 3))
            yield 28 + 0.8 * heat + 2.5 * lagged, lagged

    model = MappedPower(PUMP, 45, 6, "air", 0.25, 1.0, np.zeros(K))
    history = np.random.default_rng(1).uniform(1, 5.5, 300).repeat(4)
    for heat, (flow, _) in zip(history, states := list(flows(history, 0.25, 0)), strict=True):
        seen = {"air": 20, "temp_outdoor": 2, "temp_supply": flow}
        model.observe(seen | {"power_electric": heat / PUMP.cop(2, flow)}, heat, heat)

    price, plan = np.linspace(0.1, 0.4, K), 3.5 + np.sin(np.arange(K))

    def bill(plan):
        heats = plan.repeat(60)
        flow = [flow for flow, _ in flows(heats, 1 / 60, states[-1][1])]
        return np.sum(price.repeat(60) * heats / PUMP.cop(2, flow)) / 60

    wanted = [(bill(plan + 1e-3 * move) - bill(plan)) / 1e-3 for move in np.eye(K)]
    slope, curvature = costs.local_costs(curves_of(model, plan), price, plan)
    assert slope == pytest.approx(wanted, rel=0.02)
    assert (curvature > 0).all()
    assert slope[0] > 1.3 * price[0] / PUMP.cop(2, 40)


def test_the_heat_within_a_power_takes_that_power_and_the_heater_has_a_cop_of_one():
    curves = curves_of(MappedPower(PUMP, 45, 6, "air", 0.25, 1.0, np.zeros(K)), 3.0)
    for power in (0.01, 1.0, 2.0, 6.0):
        assert costs.power_of(curves, costs.heat_within(curves, power)) == pytest.approx(power)
    assert costs.heat_within(curves, 7.0) - costs.heat_within(curves, 6.0) == pytest.approx(1)


@pytest.mark.parametrize("least_steps", [1, 2, 5])
def test_pulses_keep_their_least_length_and_the_heat(least_steps):
    wanted = np.random.default_rng(least_steps).uniform(0, 1.5, 2000)
    pulses = Pulses(0.25, 0.25 * least_steps)
    given = np.array([pulses.round(heat, 3.0) for heat in wanted])
    edges = np.flatnonzero(np.diff(np.r_[0, given]))
    assert set(given) == {0, 3}
    assert np.diff(edges)[::2].min() == least_steps
    assert given.sum() == pytest.approx(wanted.sum(), abs=3 * least_steps)


def test_months_are_the_calendars_in_any_year():
    for day in range(-400, 800, 7):
        date = datetime(2001, 1, 1) + timedelta(days=day % 365)
        start, end = month_around(86400 * (day + 0.5))
        assert start == 86400 * (day - date.day + 1)
        assert (date + timedelta(seconds=end - 86400 * day)).day == 1


@pytest.mark.parametrize("paid", [0, 5])
def test_the_limit_settles_where_a_kilowatt_saves_its_charge(paid):
    """Plans cost 9/limit for each tenth of the month; at 10 a kW, the total is least at 3 kW."""
    peak = PeakLimit(charge=10, step_hours=0.25, horizon_hours=72)
    peak.observe(86400 - 900, 0)
    peak.observe(86400, paid)

    def solve(limit):
        return SimpleNamespace(objective=9 / min(limit, 8), peak=min(limit, 8))

    assert peak.best(solve, lambda plan: plan.peak).peak == pytest.approx(max(3, paid), rel=0.1)


def test_only_a_price_of_zero_is_raised():
    found = without_zeros(np.array([0.2, 0, -0.1]))
    assert found[[0, 2]].tolist() == [0.2, -0.1]
    assert 0 < found[1] < 1e-3
