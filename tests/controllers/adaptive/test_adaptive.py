import numpy as np
import pytest

from controllers.adaptive import coarse, margins
from controllers.adaptive.errors import ErrorFilter, response_after
from controllers.adaptive.lookahead import Lookahead
from controllers.base import Command, Zone
from controllers.efforts import Efforts
from controllers.models.state_space import Model, discretise


def room(to_mass, air_kwh_per_k=2.0):
    """Air and mass, in steps of a quarter of an hour."""
    a = (to_mass * np.array([[-1, 1], [1, -1]]) - 0.1 * np.eye(2)) / [[air_kwh_per_k], [15]]
    b, e = np.array([[1 / air_kwh_per_k], [0]]), np.array([[0.1 / air_kwh_per_k], [0.1 / 15]])
    return Model(
        *discretise((a, b, e), 0.25),
        C=np.eye(1, 2),
        step_hours=0.25,
        states=("air", "mass"),
        disturbances=("temp_outdoor",),
        root=np.zeros((8, 0)),
        process_cov=1e-4 * np.eye(2),
        sensor_var=1e-4,
    )


@pytest.mark.parametrize(("confidence", "spread"), [(0.99, 0.05), (0.99, 0.2), (0.9, 0.5)])
def test_the_share_of_cold_steps_comes_to_the_stated_one_whatever_the_errors(confidence, spread):
    tracker, cold = margins.ComfortTracker([Zone("room", "air")], confidence, 0.25), []
    for error in spread * np.random.default_rng(0).laplace(size=20_000):
        air = 20 + tracker.margins[0] + error
        cold.append(air < 19.99)
        tracker.count({"air": air, "comfort_min": 20}, full=False)
    assert np.mean(cold[5000:]) == pytest.approx(1 - confidence, rel=0.15)


def test_a_setback_does_not_count_and_a_lack_of_capacity_raises_the_reserve_instead():
    tracker = margins.ComfortTracker([Zone("room", "air")], 0.99, 0.25)
    tracker.expect(np.array([[16.0], [20.0]]))
    first = tracker.margins[0]
    for seen, full in [({"comfort_min": 20}, True)] * 8 + [({"comfort_min": 16}, False)] * 8:
        tracker.count(seen | {"air": 19}, full)
    assert tracker.margins[0] == first
    assert tracker.reserve > margins.LEAST_RESERVE + 0.05


def test_the_filter_learns_a_missing_kilowatt_and_a_room_that_answers_faster():
    prior, rng = room(2.0), np.random.default_rng(0)
    truth = room(1.0)
    errors, outdoor = ErrorFilter(prior, 48), np.zeros(1)
    x = truth.steady(np.array([20.0]), outdoor)[0]
    for hour in range(14 * 24):
        errors.expect(3600 * hour, {"temp_air": x[0]}, {"temp_outdoor": np.zeros(48)})
        heat = rng.uniform(2, 8, 1)
        for _ in range(4):
            x = truth.step(x, heat - 1, outdoor)
            errors.update(heat, [x[0]])

    believed = errors.believed()
    wanted, before, after = (response_after(m, m.B, 3).item() for m in (truth, prior, believed))
    assert abs(after - wanted) < abs(before - wanted) / 3
    errors.expect(3600 * 14 * 24, {"temp_air": x[0]}, {"temp_outdoor": np.zeros(48)})
    predicted = errors.mean
    for forcing in errors.ahead(48):
        predicted = believed.A @ predicted + believed.B @ [5.0] + forcing
        x = truth.step(x, np.array([4.0]), outdoor)
    assert predicted[0] == pytest.approx(x[0], abs=0.2)  # the missing heat alone is worth 1.1 K


@pytest.mark.parametrize("earlier_ones_tell", [True, False])
def test_the_filter_learns_what_earlier_forecasts_are_worth(earlier_ones_tell):
    """Each forecast errs anew; or the weather itself changes, and only the newest is right."""
    model, rng = room(1.0), np.random.default_rng(0)
    errors, x = ErrorFilter(model, 48), model.steady(np.array([20.0]), np.zeros(1))[0]
    surprises = []
    for issue in range(300):
        said = rng.normal(0, 4)
        errors.expect(3 * 3600 * issue, {"temp_air": x[0]}, {"temp_outdoor": np.full(48, said)})
        believed, predicted = errors.believed(), errors.mean
        for forcing in errors.ahead(12):
            predicted = believed.A @ predicted + believed.B @ [4.0] + forcing
        for _ in range(12):
            x = model.step(x, np.array([4.0]), np.array([0.0 if earlier_ones_tell else said]))
            errors.update(np.array([4.0]), [x[0]])
        surprises.append(x[0] - predicted[0])
    # A fixed mixture would miss by about half of a forecast's effect, in either case.
    half = 0.5 * 4 * response_after(model, model.E, 3).item()
    assert np.std(surprises[150:]) < 0.8 * half


def test_the_correction_makes_up_what_the_next_hour_lacks():
    model = room(1.0)
    ahead = Lookahead(model, Efforts([Command("command", "kW", 0, 9)]), 4)
    x, steady = model.steady(np.array([20.0]), np.zeros(1))
    forcing, lowest = np.zeros((4, 2)), np.full((4, 1), 20.0)
    assert ahead.missing(x, forcing, np.tile(steady + 1, (4, 1)), lowest) == [0]
    [more] = ahead.missing(x, forcing, np.tile(steady - 1, (4, 1)), lowest)
    assert more == pytest.approx(1, abs=0.03)


def test_a_coarse_step_is_its_fine_steps():
    fine, rng = room(1.0), np.random.default_rng(0)
    lifted, forcing = coarse.CoarseModel(fine, fine.B, 4), rng.normal(size=(4, 2))
    x = start = rng.normal(size=2)
    for added in forcing:
        x = fine.A @ x + fine.B @ [3.0] + added
    assert lifted.model.step(start, [3.0], lifted.disturbances(forcing)[0]) == pytest.approx(x)


def test_a_bound_that_changes_within_an_hour_is_kept_at_both_its_ends():
    bounds = np.array([16] * 5 + [20] * 4 + [16] * 7)
    assert coarse.highest_around_ends(bounds, 4).ravel().tolist() == [20, 20, 20, 16]
    on_the_hour = np.array([16] * 7 + [20] * 5 + [16] * 4)
    assert coarse.highest_around_ends(on_the_hour, 4).ravel().tolist() == [16, 20, 20, 16]


def test_no_effort_is_the_cheapest_command_of_each_kind():
    efforts = Efforts(
        [
            Command("reversible", "kW", -2, 5),
            Command("heating", "degC", 15, 25, kind="setpoint"),
            Command("cooling", "degC", 22, 30, kind="setpoint", cools=True),
        ]
    )
    assert efforts.commands_for(np.zeros(4)).tolist() == [0, 15, 30]
    assert efforts.most.tolist() == [5, 2, 10, 8]
    commands = np.array([-1.5, 21, 24])
    assert efforts.commands_for(efforts.behind(commands)) == pytest.approx(commands)
