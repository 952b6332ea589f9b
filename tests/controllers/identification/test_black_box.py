from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import cont2discrete, lfilter

from controllers.identification import two_scale
from controllers.identification.black_box import Difference, arx
from controllers.identification.completion import completed
from controllers.identification.prediction import rms
from controllers.identification.record import DataError, Record
from controllers.identification.selection import identify_by
from controllers.models.reduction import System
from controllers.models.state_space import discretise

# The separated fit of Malisani (2012), taken as a plant: heat in W first, and times in hours.
GAINS, ZEROS, POLES = np.array([9e-3, 1, 8.8e-3, 6.75e-5]), (24.9, 24, 5.1, 11.1), (147, 2.9)
NAMES = ("heat", "temp_outdoor", "irradiance_floor", "irradiance_wall")
CUT_OFF = 1 / np.sqrt(np.prod(POLES))


@pytest.fixture(scope="module")
def year():
    """Hourly inputs, and each one's own response after a like year before."""
    random, day = np.random.default_rng(0), 2 * np.pi * np.arange(8760) / 24
    spells = lfilter([1], [1, -0.98], random.normal(0, 0.6, 8760))
    sun = [np.maximum(-np.cos(day + shift), 0) * random.random(365).repeat(24) for shift in (0, 1)]
    outdoors = 11 - 8 * np.cos(day / 365) - 3 * np.cos(day) + spells
    inputs = np.c_[random.choice([200, 2000], 1460).repeat(6), outdoors, 300 * sun[0], 800 * sun[1]]
    return inputs, responses_to(inputs)


def responses_to(inputs):
    responses = []
    for gain, zero, u in zip(GAINS, ZEROS, inputs.T, strict=True):
        b, a, _ = cont2discrete(([gain * zero, gain], np.convolve([147, 1], [2.9, 1])), 1)
        responses.append(lfilter(b[0], a, np.r_[u, u])[8760:])
    return np.transpose(responses)


def record_of(inputs, responses):
    return Record(
        1.0, {"temp_air": 3 + responses.sum(axis=1)}, dict(zip(NAMES, inputs.T, strict=True))
    )


def noisy(*tables):
    random = np.random.default_rng(1)
    return [table + table.std(axis=0) / 30 * random.normal(size=table.shape) for table in tables]


def test_arx_recovers_the_plant_exactly_also_across_gaps(year):
    record = record_of(*year)
    record.temps["temp_air"][[100, 101, 4000]] = np.nan
    found = arx(record, 2)
    system, warnings = found.continuous(1.0)
    assert system.time_constants == pytest.approx(POLES, rel=1e-6)
    assert system.static_gains[0] == pytest.approx(GAINS, rel=1e-6)
    s = 0.3j
    exact = GAINS * (np.multiply(ZEROS, s) + 1) / (147 * s + 1) / (2.9 * s + 1)
    assert system.response(np.array([0.3]))[0, 0] == pytest.approx(exact, rel=1e-6)
    assert (*found.offset, found.misfit(record)) == pytest.approx((3, 0), abs=1e-5)
    assert not warnings


def separated(inputs, responses):
    return two_scale.fit_separated(record_of(inputs, responses), responses, 3, CUT_OFF).continuous(
        1
    )[0]


def test_under_white_inputs_the_separated_method_finds_poles_of_142_h_and_3_6_h(year):
    """Not the plant's own, since each filter lets some of the other time scale through."""
    inputs = np.random.default_rng(0).normal(year[0].mean(axis=0), year[0].std(axis=0), (8760, 4))
    system = separated(inputs, responses_to(inputs))
    assert system.static_gains[0] == pytest.approx(GAINS, rel=0.01)
    assert system.time_constants == pytest.approx([142, 3.6], rel=0.03)


def test_noise_moves_neither_pole_of_the_separated_method(year):
    clean, rough = separated(*year), separated(*noisy(*year))
    assert rough.static_gains[0] == pytest.approx(GAINS, rel=0.01)
    assert rough.time_constants == pytest.approx(clean.time_constants, rel=0.05)


def test_with_noise_the_global_method_keeps_the_slow_pole_that_arx_loses(year):
    clean, rough = record_of(*year), record_of(*noisy(*year))
    by_arx, by_scales = arx(rough, 2), two_scale.fit_global(rough)
    assert by_arx.continuous(1.0)[0].time_constants[0] < 0.7 * 147
    system, _ = by_scales.continuous(1.0)
    assert system.time_constants[0] == pytest.approx(147, rel=0.15)
    assert system.static_gains[0, :2] == pytest.approx(GAINS[:2], rel=0.1)
    assert by_scales.misfit(clean) < 0.5 * by_arx.misfit(clean)


def test_the_step_does_not_change_the_unit_of_time(year):
    record = record_of(*year)[:2000]
    hourly, slower = (two_scale.fit_global(replace(record, step_hours=h)) for h in (1.0, 3.0))
    assert slower.a == pytest.approx(hourly.a)
    assert slower.b == pytest.approx(hourly.b)


@given(st.floats(0.5, 0.999), st.floats(-0.95, 0.45), st.floats(0.1, 3))
def test_any_stable_equation_keeps_its_static_gain_in_continuous_time(slow, fast, hours):
    a, b = -np.poly([slow, fast])[1:], np.array([[1.0], [-0.3]])
    system, warnings = Difference(a[:, None, None], b[:, None], np.zeros(1)).continuous(hours)
    assert system.static_gains.item() == pytest.approx(0.7 / (1 - a.sum()))
    assert system.time_constants[0] == pytest.approx(-hours / np.log(slow))
    assert bool(warnings) == (fast < np.exp(-5))
    if not warnings:
        assert discretise((system.A, system.B, system.B), hours)[1] == pytest.approx(b)


def test_an_unstable_equation_and_short_data_are_refused(year):
    with pytest.raises(DataError, match="not stable"):
        Difference(np.full((1, 1, 1), 1.01), np.ones((1, 1, 1)), np.zeros(1)).continuous(1.0)
    with pytest.raises(DataError, match="too short for two time scales"):
        two_scale.fit_global(record_of(*year)[:50])


@pytest.mark.parametrize(
    ("heat", "outdoors", "words"),
    [(1, 1, []), (-1, 1, ["more heat does not warm"]), (1, 8, ["by 8 K"]), (1, -1, ["by -1 K"])],
)
def test_gains_that_no_house_has_are_pointed_out(year, heat, outdoors, words):
    record = record_of(year[0], year[1] * [heat, outdoors, 1, 1])[:800]
    warnings = identify_by({2: partial(arx, order=2)}, "ARX", record).warnings
    assert len(warnings) == len(words)
    assert all(word in warning for word, warning in zip(words, warnings, strict=True))


def test_the_noise_that_is_fitted_is_the_noise_that_was_added(year):
    random, heat, decay = np.random.default_rng(0), year[0][:3000, 0] / 1e3, np.exp(-0.1)
    kicks = 0.2 * np.sqrt((1 - decay**2) / 0.2) * random.normal(size=3000)
    air = 5 + lfilter([0, 1], [1, -decay], 8 * (1 - decay) * heat + kicks)
    record = Record(1.0, {"temp_air": air + 0.1 * random.normal(size=3000)}, {"heat": heat})
    system = System(*(np.array([[value]]) for value in (-0.1, -0.2, -4.0, 0.0)))
    model = completed(system, np.array([5.0]), record)
    assert np.sqrt([model.noise.item(), model.sensor_var]) == pytest.approx([0.2, 0.1], rel=0.1)
    assert model.at(1.0).steady(np.array([21.0]), np.ones(1))[1] == pytest.approx([2])


def test_the_order_is_chosen_on_held_out_data_with_gaps_and_a_constant_driver(year):
    record = record_of(*year)[:700]
    record.temps["temp_air"][300:320] = np.nan
    record = replace(record, signals=record.signals | {"temp_ground": np.full(700, 10.0)})
    found = identify_by({n: partial(arx, order=n) for n in (1, 2)}, "Mine", record)
    assert found.name == "Mine order 2"
    assert found.model.disturbances == (*NAMES[1:], "constant")
    assert rms(found.errors(found.name), None) < 0.01
