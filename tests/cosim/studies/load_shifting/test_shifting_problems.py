"""The study's problems against closed forms and conservation."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from controllers.mpc.problem import SolveError
from controllers.penalty.stages import InfeasibleError
from cosim.errors import RunError
from cosim.studies.load_shifting.planning import plans, storage
from cosim.studies.load_shifting.planning.heating import Heating, longest_cut, obstacle, within
from cosim.studies.load_shifting.planning.house import PlanningModel
from cosim.studies.load_shifting.planning.replay import on_holiday


def lags(taus, gains, days, minutes, low):
    """A house of first-order lags, in h and K/kW, at rest at 21 °C with 0 °C outdoors."""
    hours = np.arange(days * 1440 // minutes) * minutes / 60
    b = np.divide(gains, taus)[:, None]
    d = np.tile(-b.T * 21 / sum(gains), (len(hours), 1))
    model = PlanningModel(np.diag(-1 / np.array(taus)), b, np.ones_like(b.T), d, 21.0)
    ones = np.ones(len(hours))
    return Heating(model, minutes / 60, 0, low(hours % 24) * ones, 24 * ones, ones, 10, 17)


@pytest.mark.parametrize("tau", [0.5, 7.0, 110.0, 200.0])
def test_a_first_order_house_coasts_from_the_upper_bound_to_the_lower(tau):
    house = replace(lags([tau], [9.0], 2, 30, lambda hour: 20), size_kw=500)
    assert longest_cut(house) == min(np.floor(2 * tau * np.log(24 / 20)) / 2, 24)


@pytest.mark.parametrize("start", [0, 1, 11.5, 12, 23.5])
def test_a_cut_early_in_the_day_is_not_limited_by_the_first_temperature(start):
    house = replace(lags([30.0], [9.0], 2, 30, lambda hour: 20), size_kw=5, cut_start=start)
    assert longest_cut(house) == np.floor(2 * 30 * np.log(24 / 20)) / 2


def test_no_cut_is_longer_than_the_period_can_show():
    assert longest_cut(lags([200.0], [9.0], 1, 60, lambda hour: 20)) == 7


def test_a_weak_heater_limits_the_cut_by_what_it_restores():
    # The house loses 1/9 kW per K, so it needs at least 20/9 kW on average.
    house = replace(lags([30.0], [9.0], 12, 15, lambda hour: 20), size_kw=2.5)

    def lowest(cut):
        coasting, heating = np.exp(-cut / 30), np.exp(-(24 - cut) / 30)
        return coasting * 22.5 * (1 - heating) / (1 - coasting * heating)

    cut = longest_cut(house)
    assert lowest(cut) >= 20 > lowest(cut + 0.25)


def test_the_two_lag_house_keeps_a_cut_of_three_and_three_quarter_hours():
    house = lags([147, 2.9], [7.626, 1.374], 7, 5, lambda h: np.where((h >= 9) & (h < 17), 14, 20))
    assert longest_cut(house) == 3.75


def test_each_obstacle_is_named():
    house = lags([20.0], [9.0], 2, 60, lambda hour: 20)
    hot = replace(house, model=replace(house.model, d=house.model.d + 2))
    assert obstacle(house) == ""
    assert "heat_pump.size_kw" in longest_cut(replace(house, size_kw=1))
    assert "too warm" in longest_cut(hot)


def fail(*arguments):
    raise SolveError("lost")


def test_a_failed_penalty_solve_is_never_taken_for_infeasibility(monkeypatch):
    monkeypatch.setattr(plans, "descend", fail)
    monkeypatch.setattr(plans, "solve_penalty", fail)
    house = replace(lags([7.0], [9.0], 1, 15, lambda hour: 20), size_kw=500)
    assert longest_cut(house) == 1.25
    checked = plans.solve_both(house.problem)
    assert (checked.failures, list(checked.figures)) == (["lost"], ["lp_cost"])


def test_a_failed_linear_programme_leaves_the_plan_unchecked(monkeypatch):
    monkeypatch.setattr(plans, "solve_lp", fail)
    problem = lags([7.0], [9.0], 1, 60, lambda hour: 20).problem
    assert list(plans.solve_both(problem).figures) == ["penalty_cost", "margin"]
    monkeypatch.setattr(plans, "solve_penalty", fail)
    with pytest.raises(RunError, match="Neither"):
        plans.solve_both(problem)


def test_windows_pass_midnight_and_the_years_end():
    hours = np.arange(24.0, 48)
    assert hours[within(hours, 22, 4)].tolist() == [24, 25, 46, 47]
    # A step that the window only touches counts too.
    assert hours[within(hours, 17.5, 1, step=1)].tolist() == [41, 42]
    assert not within(hours, 17.5, 0, step=1).any()
    days = np.arange(355, 370)
    assert days[on_holiday(86400.0 * days, ["12-30", "01-02"])].tolist() == [363, 364, 365]


def test_the_battery_buys_low_sells_high_and_conserves_energy():
    hours = np.arange(192) / 4 % 24
    pv, price = 3.0 * ((hours >= 10) & (hours < 15)), np.where(hours >= 18, 0.5, 0.1)
    checked = plans.solve_both(storage.battery_problem(pv, price, 0.25, 3.2, 2.2))
    (charge, discharge), stored = checked.plan.u.T, checked.plan.y[:, 0]
    assert 0 < checked.figures["gap_pct"] < 0.5
    assert 0 < stored.min() < 0.01
    assert 3.19 < stored.max() < 3.2
    assert stored[[0, -1]] == pytest.approx(2, abs=1e-5)
    assert (charge <= np.minimum(pv, 2.2)).all()
    lost = 0.05 * charge.sum() / 4 + np.trapezoid(stored, dx=0.25) / 100
    assert charge.sum() / 4 == pytest.approx(discharge.sum() / 4 + lost, abs=1e-3)
    income = price @ (pv - charge + 0.95 * discharge) / 4
    assert -checked.plan.cost == pytest.approx(income - price @ pv / 4)
    assert discharge[price > 0.1].sum() > 0.99 * discharge[hours > 15].sum()


HOURS = (6 + np.arange(50) / 2) % 24
TANK = storage.Tank(
    capacity=0.2,
    loss=0.002,
    heater_kw=2.2,
    step_hours=0.5,
    draw=np.where((HOURS >= 7) & (HOURS < 8), 5.0, 0.1),
    temp_min=np.where((HOURS >= 5) & (HOURS < 6), 57.0, 20),
    price=np.where((HOURS >= 6) & (HOURS < 23), 1.5, 1),
)


def test_the_tanks_plan_survives_another_integrator_and_conserves_energy():
    plan, temps = storage.plan_tank(TANK), [[TANK.temp_start] * 2]
    for heater, draw in zip(plan.heater, TANK.draw, strict=True):
        step = solve_ivp(
            lambda t, x, *given: TANK.rates(*x, *given),
            (0, 0.5),
            temps[-1],
            args=(heater, draw),
            rtol=1e-7,
        )
        temps.append(step.y[:, -1])
    assert plan.temps == pytest.approx(np.array(temps), abs=0.5)
    top, mean = plan.temps[:, 0], plan.temps.mean(axis=1)
    lost = TANK.loss * np.trapezoid(mean - 19, dx=0.5)
    used = TANK.draw.sum() / 2 + lost + TANK.capacity * (mean[-1] - mean[0])
    assert plan.heater.sum() / 2 == pytest.approx(used, rel=1e-3)
    assert plan.margin > 0
    assert (np.minimum(top[:-1], top[1:]) > TANK.temp_min).all()
    assert (top - plan.temps[:, 1]).max() > 10  # a draw stratifies it
    assert plan.heater[TANK.price > 1].sum() < 0.01 * plan.heater.sum()
    assert plan.least_cost < plan.cost == pytest.approx(plan.stirred_cost, rel=0.01)


def test_a_tank_that_cannot_meet_its_draws_is_found_out_by_the_linear_programme():
    assert isinstance(storage.plan_tank(replace(TANK, heater_kw=0.01)), InfeasibleError)
