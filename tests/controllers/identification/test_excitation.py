"""The exciter on rooms of air, walls and an emitter, from heavy to light and overpowered."""

import numpy as np
import pytest
from scipy.linalg import expm

from controllers.base import Command, Layout, Observation, Zone
from controllers.identification.excitation import Exciter

ROOM = Zone("room", "temp_air")


def excited(command, heat, *, air=1.0, lag=1.0, outdoors=3.0):
    """The room's course and the commands. It loses 0.2 kW/K, and `heat(command, air)` is in kW."""
    balance = np.array([[-0.88, 0.6, 0.2, 0, 0.08], [0.6, -0.75, 0, 0, 0.15], [0.2, 0, -0.2, 1, 0]])
    rates = balance / np.array([[air], [10 * air], [0.2 * lag]])
    step = expm(np.pad(rates, ((0, 2), (0, 0))) / 12)[:3]
    exciter = Exciter(Layout((ROOM,), (command,)), 1.0, {"room": (16, 25)}, seed=0)
    while True:
        x, rows = np.array([20.0, 19, 20]), []
        for hour in range(14 * 24):
            if hour == 24 and exciter.narrowed:
                exciter.begin_again()
                break
            seen = Observation(3600.0 * hour, {"temp_air": x[0]}, {})
            rows.append((x[0], value := exciter.decide(seen).commands["command"]))
            for _ in range(12):
                x = step @ [*x, heat(value, x[0]), outdoors - 3 * np.cos(hour * np.pi / 12)]
        else:
            return np.transpose(rows)


def command(low, high, unit="kW", **fields):
    return Command("command", unit, low, high, heats=("room",), **fields)


def assert_moves_within_bounds(air):
    assert 14.5 < air.min() < air.max() - 3 < 26.5 - 3
    assert 18.5 < air.mean() < 22.5


@pytest.mark.parametrize("low", [0, -20])
@pytest.mark.parametrize("lag", [0.1, 1, 6])
@pytest.mark.parametrize("air", [0.2, 1])
def test_four_times_the_heat_that_is_needed_keeps_a_room_within_bounds(air, lag, low):
    assert_moves_within_bounds(excited(command(low, 20), lambda u, _: u, air=air, lag=lag)[0])


@pytest.mark.parametrize(
    ("given", "heat", "outdoors"),
    [
        (command(0, 1, "1", kind="modulation"), lambda u, _: 30 * u**0.5, 3),
        (command(0, 1, "1", kind="on-off"), lambda u, _: 8 * u, 3),
        (command(20, 70, "degC", kind="flow-temperature"), lambda u, air: max(u - air, 0) / 4, 3),
        (command(5, 35, "degC", kind="setpoint"), lambda u, air: np.clip(6 * (u - air), 0, 9), 3),
        (
            command(278, 308, "K", kind="setpoint"),
            lambda u, air: np.clip(6 * (u - 273.15 - air), 0, 9),
            3,
        ),
        (command(0, 1, "1", kind="modulation", cools=True), lambda u, _: -6 * u, 33),
        (command(-6, 6), lambda u, _: u, 33),
        (command(-6, 0), lambda u, _: u, 33),
    ],
    ids=[
        "modulation",
        "on-off",
        "flow",
        "setpoint",
        "kelvin",
        "cooler",
        "reversible",
        "negative heat",
    ],
)
def test_each_kind_of_command_keeps_its_room_within_bounds(given, heat, outdoors):
    air, values = excited(given, heat, outdoors=outdoors)
    assert_moves_within_bounds(air)
    assert given.low <= values.min() < values.max() <= given.high
    assert (len(set(values)) == 2) == (given.kind == "on-off")


def test_two_rooms_are_moved_independently_and_a_tank_is_left_alone():
    zones = Zone("a", "temp_a"), Zone("b", "temp_b"), Zone("tank", "temp_tank", comfort=False)
    commands = tuple(Command(zone.name, "kW", 0, 8, heats=(zone.name,)) for zone in zones)
    exciter = Exciter(Layout(zones, commands), 1.0, {"a": (16, 25), "b": (8, 14)}, seed=0)
    air, rows = np.array([20.0, 11]), []
    for hour in range(28 * 24):
        seen = Observation(3600.0 * hour, {"temp_a": air[0], "temp_b": air[1]}, {})
        heat = list(exciter.decide(seen).commands.values())
        air = air + (heat - 0.2 * air) / 10
        rows.append([*air, *heat])
    assert np.all(np.min(rows, axis=0)[:2] > [16, 8])
    assert np.all(np.max(rows, axis=0)[:2] < [25, 14])
    assert abs(np.corrcoef(np.transpose(rows)[2:])[0, 1]) < 0.2


def test_a_flow_temperature_finds_a_high_level_without_leaping_across_its_range():
    """The room needs about 55 °C. Far below that, the emitter would not answer at all."""
    given = command(20, 70, "degC", kind="flow-temperature")
    air, flow = excited(given, lambda u, air: max(u - air, 0) / 10)
    assert_moves_within_bounds(air[24:])
    assert np.abs(np.diff(flow)).max() < 15
