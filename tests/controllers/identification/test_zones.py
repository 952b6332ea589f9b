"""Houses of several zones and inputs, whose equations are known."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import multivariate_normal

from controllers.estimation.tracking import track
from controllers.identification import grey_box, likelihood, two_scale
from controllers.identification.black_box import arx
from controllers.identification.prediction import rms, simulate, windows
from controllers.identification.record import DataError, Input, Record
from controllers.identification.selection import identify, identify_by
from controllers.models.state_space import Model

TEMPS = ("temp_air_up", "temp_air_down")
HEATERS = (Input("heat_up", serves=TEMPS[:1]), Input("heat_down", serves=TEMPS[1:]))
# The air and the walls of two rooms, with 0.15 kW/K between their air. The columns are those four
# states, each room's heat and the outdoors.
BALANCE = np.array(
    [
        [-0.75, 0.15, 0.5, 0.0, 1, 0, 0.1],
        [0.15, -1.0, 0.0, 0.8, 0, 1, 0.05],
        [0.5, 0.0, -0.6, 0.0, 0, 0, 0.1],
        [0.0, 0.8, 0.0, -1.0, 0, 0, 0.2],
    ]
)
RATES = BALANCE / np.array([[1.0], [2.0], [8.0], [20.0]])


def drawn(levels, seed, hours=28 * 24):
    """A column for each pair of levels, which holds one or the other for 4 h, and the outdoors."""
    random, day = np.random.default_rng(seed), 2 * np.pi * np.arange(hours) / 24
    held = [random.choice(pair, hours // 4).repeat(4) for pair in levels]
    spells = np.interp(day, day[::48], random.normal(0, 4, len(day[::48])))
    return np.column_stack([*held, 3 - 3 * np.cos(day) + spells])


def hourly(rates):
    return expm(np.pad(rates, ((0, rates.shape[1] - len(rates)), (0, 0))))[: len(rates)]


def recorded(rates, temps, inputs, table, noise=0.05):
    random, step, x, seen = np.random.default_rng(0), hourly(rates), np.full(len(rates), 18.0), []
    for row in table:
        seen.append(x[: len(temps)] + noise * random.normal(size=len(temps)))
        x = step @ np.r_[x, row] + noise * random.normal(size=len(x))
    signals = dict(zip((*(i.name for i in inputs), "temp_outdoor"), table.T, strict=True))
    return Record(1.0, dict(zip(temps, np.transpose(seen), strict=True)), signals, inputs)


def static_gains(rates, outputs):
    return -np.linalg.solve(rates[:, : len(rates)], rates[:, len(rates) :])[:outputs]


def gains_of(model):
    return -model.C @ np.linalg.solve(model.A, np.c_[model.B, model.E[:, :-1]])


@pytest.fixture(scope="module")
def month():
    return recorded(RATES, TEMPS, HEATERS, drawn([(0, 6), (0, 7)], 1))


@pytest.fixture(scope="module")
def fit(month):
    return grey_box.fit(month, 2)


def test_the_likelihood_of_two_outputs_is_their_joint_normal_density():
    random, steps, a = np.random.default_rng(0), 6, hourly(RATES)[:, :4].copy()
    y, q = 20 + random.normal(size=(steps, 2)), 0.01 * (np.eye(4) + 1)
    y[2, 0] = y[4] = np.nan
    power = [np.linalg.matrix_power(a, k)[:2] for k in range(steps)]
    kicks = [likelihood.FIRST_SPREAD**2 * np.eye(4), *[q] * steps]
    blocks = [
        [
            sum(power[k - j] @ kicks[j] @ power[m - j].T for j in range(min(k, m) + 1))
            for m in range(steps)
        ]
        for k in range(steps)
    ]
    mean, cov = np.ravel(power @ np.tile(y[0], 2)), np.block(blocks) + 0.04 * np.eye(2 * steps)
    seen, none = ~np.isnan(y.ravel()), np.zeros((steps, 1))
    density = multivariate_normal(mean[seen], cov[np.ix_(seen, seen)]).logpdf(y.ravel()[seen])
    errors, variances, _ = likelihood.run_filter(a, np.zeros((4, 1)), q, 0.04, y, none, none)
    found = likelihood.log_likelihood(errors.ravel()[seen], variances.ravel()[seen])
    assert found == pytest.approx(density)


def test_each_zone_finds_its_own_parameters_and_the_wall_between_them(fit):
    up, down = (fit.zones[name].values for name in TEMPS)
    assert [up["capacity_air"], down["capacity_air"]] == pytest.approx([1, 2], rel=0.05)
    assert [up["capacity_walls"], down["capacity_walls"]] == pytest.approx([8, 20], rel=0.15)
    between = [up["conductance_air_air_down"], down["conductance_air_air_up"]]
    assert between == pytest.approx([0.15, 0.15], rel=0.15)
    assert gains_of(fit.model) == pytest.approx(static_gains(RATES, 2), rel=0.1)


def test_the_joined_root_gives_the_spread_of_one_rooms_answer_to_the_others_heat(fit):
    random, model = np.random.default_rng(0), fit.model.at(1.0)
    heat = np.tile([1.0, 0, 0, 0], (1, 12, 1))

    def response(matrix):
        return simulate(matrix, np.zeros((1, 4)), heat)[0, -1] @ model.C[1]

    def drawn_rates():
        """The columns of a zone are its states, its heat, outdoors, the other's air and 1."""
        rates = np.zeros((4, 8))
        columns = ([0, 1, 4, 6, 2, 7], [2, 3, 5, 6, 0, 7])
        for zone, places in zip(fit.zones.values(), columns, strict=True):
            values = zone.network.values(random.multivariate_normal(zone.z, zone.cov / 100))
            rates[np.ix_(places[:2], places)] = np.hstack(zone.network.matrices(values))
        return rates

    drawn = [response(hourly(drawn_rates())) for _ in range(500)]
    moved = [response(model.matrix + 1e-4 * c.reshape(-1, 4).T) for c in model.root.T]
    spread = np.linalg.norm(np.subtract(moved, response(model.matrix))) / 1e-4
    # The root is of first order, so the draws are a tenth of their size.
    assert spread == pytest.approx(10 * np.std(drawn), rel=0.1)


def test_reordering_moves_the_errors_with_the_inputs(fit):
    turned = fit.model.reordered(["heat_down", "heat_up"], TEMPS[::-1]).at(1.0)
    model, x, u, d = fit.model.at(1.0), np.arange(4.0), np.array([1.0, 5]), np.array([3.0, 1])
    assert turned.C @ turned.step(x, u[::-1], d) == pytest.approx(
        model.C[::-1] @ model.step(x, u, d)
    )
    assert turned.parameter_noise(x, u[::-1], d) == pytest.approx(model.parameter_noise(x, u, d))


def test_the_order_is_chosen_for_the_whole_house_across_gaps(month):
    temps = {name: values.copy() for name, values in month.temps.items()}
    temps[TEMPS[0]][100:130] = temps[TEMPS[1]][590:594] = np.nan
    found = identify(replace(month, temps=temps))
    assert (found.order, found.model.outputs) == (2, TEMPS)
    assert np.all(rms(found.errors(found.name), (0, 1)) < 0.25)


def test_arx_recovers_two_zones_exactly():
    record = recorded(RATES, TEMPS, HEATERS, drawn([(0, 6), (0, 7)], 1), noise=0)
    record = replace(record, temps={name: air + 3 for name, air in record.temps.items()})
    equation = arx(record, 2)
    system, _ = equation.continuous(1.0)
    assert system.static_gains == pytest.approx(static_gains(RATES, 2))
    assert system.time_constants == pytest.approx(
        np.sort(-1 / np.linalg.eigvals(RATES[:, :4]))[::-1]
    )
    assert [*equation.offset, equation.misfit(record)] == pytest.approx([3, 3, 0], abs=1e-6)
    found = identify_by({n: partial(arx, order=n) for n in (1, 2)}, "ARX", record)
    assert (found.order, found.warnings) == (2, [])
    assert rms(found.errors(found.name), None) < 1e-4


def test_two_time_scales_are_refused_for_two_zones(month):
    with pytest.raises(DataError, match="one zone, and this house has several"):
        identify_by({2: two_scale.fit_global}, "Global", month)


def test_an_input_that_never_moves_is_named(month):
    with pytest.raises(DataError, match="heat_down is constant"):
        identify(replace(month, signals=month.signals | {"heat_down": np.ones(len(month))}))


@pytest.mark.parametrize(
    ("rates", "inputs", "levels"),
    [
        pytest.param(
            [[-0.1, 3, -1.5, 0.1]],
            [Input("valve", "1"), Input("chiller", "1", cools=True)],
            [(0.2, 1), (0, 1)],
            id="a heater and a cooler",
        ),
        pytest.param(
            [[-0.1, -1.5, 0.1]], [Input("chiller", "1", cools=True)], [(0, 1)], id="a cooler"
        ),
        pytest.param([[-0.2, 0.1, 0.1]], [Input("flow", "degC")], [(25, 50)], id="a temperature"),
        pytest.param(
            [[-0.2, 0.1, 1, 0.1], [0.05, -0.1, 0, 0.05]],
            [Input("heat", serves=TEMPS[:1])],
            [(0, 5)],
            id="an unheated zone",
        ),
        pytest.param(
            [[-0.2, 0.1, 2, 0.1], [0.05, -0.1, 1, 0.05]],
            [Input("valve", "1")],
            [(0, 1)],
            id="one input for two zones",
        ),
    ],
)
def test_inputs_of_each_kind_get_their_static_gains(rates, inputs, levels):
    rates = np.array(rates, float)
    record = recorded(rates, TEMPS[: len(rates)], tuple(inputs), drawn(levels, 2), noise=0.01)
    found = identify(record, order=1)
    assert gains_of(found.model) == pytest.approx(static_gains(rates, len(rates)), rel=0.03)


def test_a_temperature_in_kelvin_gives_the_model_that_it_gives_in_celsius():
    rates, table = np.array([[-0.2, 0.1, 0.1]]), drawn([(25, 50)], 2)
    celsius = recorded(rates, TEMPS[:1], (Input("flow", "degC"),), table)
    signals = celsius.signals | {"flow": celsius.signals["flow"] + 273.15}
    kelvin = replace(celsius, signals=signals, inputs=(Input("flow", "K"),))
    needed = [
        grey_box.fit(record, 1).model.at(1.0).steady(np.array([20.0]), np.array([0, 1]))[1].item()
        for record in (celsius, kelvin)
    ]
    assert needed[0] == pytest.approx(40, abs=0.5)
    assert needed[1] == pytest.approx(needed[0] + 273.15, abs=1e-3)


def test_each_output_is_tracked_with_the_variance_that_it_has():
    step, table = hourly(RATES), drawn([(0, 6), (0, 7)], 3, hours=4000)
    record = recorded(RATES, TEMPS, HEATERS, table)
    model = Model(
        *np.split(step, [4, 6], axis=1),
        C=np.eye(2, 4),
        step_hours=1.0,
        states=tuple("abcd"),
        disturbances=("temp_outdoor",),
        root=np.zeros((28, 0)),
        process_cov=0.05**2 * np.eye(4),
        sensor_var=0.05**2,
        inputs=record.input_names,
        outputs=TEMPS,
    )
    origins = np.arange(100, 3990, 4)
    beliefs, ahead = track(model, record.temps, table, origins), windows(table, origins, 4)
    errors = beliefs.predict(ahead) - windows(record.air, origins + 1, 4)
    assert np.mean(errors**2 / beliefs.variance(ahead), axis=0) == pytest.approx(1, abs=0.15)
