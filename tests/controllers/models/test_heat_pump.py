import doctest

import numpy as np
import pytest

from controllers.models import heat_pump
from controllers.models.heat_pump import ALTHERMA, ALTHERMA_COOLING, sized


def electric(pump, *point):
    return pump.capacity(*point) / pump.cop(*point)


@pytest.mark.parametrize(
    ("pump", "point", "expected"),
    [
        (ALTHERMA, (7, 35), [3.835, 2.484]),
        (ALTHERMA, (-8, 35), [2.391, 2.576]),
        (ALTHERMA_COOLING, (35, 18), [3.015, 1.879]),
    ],
)
def test_the_fits_meet_their_check_values(pump, point, expected):
    assert [pump.cop(*point), electric(pump, *point)] == pytest.approx(expected, abs=6e-4)


def test_the_fits_are_clamped_and_the_cooling_input_is_held():
    for fit in (ALTHERMA.cop, ALTHERMA.capacity):
        assert (fit(-40, 20), fit(35, 70)) == (fit(-20, 30), fit(20, 55))
    for fit in (ALTHERMA_COOLING.cop, ALTHERMA_COOLING.capacity):
        assert (fit(5, 0), fit(50, 30)) == (fit(20, 7), fit(43, 22))
    assert electric(ALTHERMA_COOLING, 43, 18) == pytest.approx(electric(ALTHERMA_COOLING, 35, 18))
    assert ALTHERMA_COOLING.cop(43, 18) < ALTHERMA_COOLING.cop(35, 18)


def test_size_is_the_heat_at_the_design_point_and_temperatures_broadcast():
    table = sized(ALTHERMA, 9, 45, temp_design=-10).capacity([[-10], [7]], np.array([35, 45, 55]))
    assert table.shape == (2, 3)
    assert table[0, 1] == pytest.approx(9)


def test_the_examples_in_the_docstrings():
    assert doctest.testmod(heat_pump) == (0, 2)
