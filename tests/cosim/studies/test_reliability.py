"""No verdict goes beyond its data."""

import numpy as np
import pytest

from cosim.studies.reliability import interval


@pytest.mark.parametrize(("houses", "days"), [(1, 30), (2, 3), (5, 10), (40, 3), (40, 30)])
@pytest.mark.parametrize("chance", [0.001, 0.01, 0.2])
def test_intervals_cover_the_chance_where_cold_steps_come_in_spells(houses, days, chance):
    random, covered = np.random.default_rng(0), []
    for _ in range(150):
        # Houses differ, and a cold day is too cold for half of its steps.
        own = 2 * chance * (random.uniform(0, 2, houses) if houses > 1 else np.ones(1))
        low, high = interval(random.binomial(days, own) / days / 2, houses * days)
        covered.append(low <= chance <= high)
    assert np.mean(covered) >= 0.92


def test_intervals_are_no_wider_than_the_scatter_of_many_houses_asks():
    shares = np.random.default_rng(0).beta(1, 5, 400)
    low, high = interval(shares, days=1e6)
    assert high - low == pytest.approx(2 * 1.96 * shares.std() / 20, rel=0.05)


def test_without_a_violation_the_bound_is_that_of_so_many_days():
    assert interval(np.zeros(4), days=100) == (0, pytest.approx(1 - 0.025 ** (1 / 100)))


@pytest.mark.usefixtures("no_workers")
@pytest.mark.parametrize("houses", [1, 2])
def test_a_day_without_a_violation_confirms_nothing(cli, small, houses):
    lines = ['reliability.controllers = ["smpc-a"]', "reliability.confidences = [0.999]"]
    lines += [f"reliability.houses = {houses}", "reliability.reference_draws = 0"]
    said = cli("reliability", small(*lines, "comfort.min = 5"), "--jobs", 1).stdout
    assert "0.00% (0.00 to " in said
    assert "neither confirms nor refutes its promise of 0.1%. To confirm it takes 3688" in said
    assert "nan" not in said
