from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controllers.models import rc
from cosim.dwellings import construction as c
from cosim.dwellings.catalogue import DWELLINGS, Envelope, draw_envelopes
from cosim.dwellings.given import houses_of
from cosim.dwellings.house import House, fmu_parameters, nominal_demand, zone
from cosim.dwellings.population import population, sample_envelopes
from cosim.schema.base import SEVEN_HOUSES
from cosim.schema.inputs import BuildingKeys

TERRACE = DWELLINGS["T_S_O"]
ENVELOPE = Envelope(1.2, 0.8, 1.5, 2.9, 0.25)


def houses(name="T_S_O", emitter="radiator"):
    return population(DWELLINGS[name], sample_envelopes(DWELLINGS[name], 100, 0, 15), emitter)


@given(st.floats(0.1, 3.2))
def test_layers_reach_the_u_value(u):
    for layers, films in ((c.wall(u), 0.17), (c.roof(u), 0.14), (c.floor(u), 0.17)):
        assert 1 / (films + c.resistance(*layers)) == pytest.approx(u)
        assert min(layer.thickness for layer in layers) >= 0


def test_a_wall_gets_masonry_then_a_cavity_then_insulation():
    gaps = [c.wall(u)[2].thickness for u in (2.2, 1.6, 0.4)]
    assert gaps[0] == 0
    assert gaps[1] == c.CAVITY_WIDTH
    assert gaps[2] > 2 * c.CAVITY_WIDTH


def test_nominal_demand_is_the_sum_over_u_values():
    outdoors = 1.2 * 60 + 0.8 * 95 + 2.9 * 20 + 6 + 406 * 0.4 * 1.2 * 1006 / 3600
    assert nominal_demand(TERRACE, ENVELOPE) == pytest.approx((28 * outdoors + 10 * 1.5 * 87) / 1e3)


@pytest.mark.parametrize("emitter", ["radiator", "floor"])
def test_the_rc_network_conserves_energy(emitter):
    z = zone(House(TERRACE, ENVELOPE, emitter, 14))
    a, b, e = rc.zone_matrices(z)
    capacity = np.array([z.capacity_air, *z.capacities, *(z.radiator or ())[:1]])
    assert a.sum(axis=1) + e[:, :2].sum(axis=1) == pytest.approx(0, abs=1e-12)
    assert capacity @ b == pytest.approx(1)
    assert capacity @ e[:, 2:] == pytest.approx([*z.apertures, 1])


def test_draws_have_the_stated_moments():
    draws = np.array([list(vars(e).values()) for e in islice(draw_envelopes(TERRACE, 0), 20000)])
    assert draws.mean(axis=0) == pytest.approx([1.3, 1.3, 1.9, 2.7, 0.25], rel=0.02)
    variation = draws.std(axis=0) / draws.mean(axis=0)
    assert variation == pytest.approx([0.52, 0.83, 0.43, 0.28, 0.37], rel=0.04)
    assert np.corrcoef(np.log(draws).T)[0, 1:] == pytest.approx([0.36, 0.36, 0.36, 0], abs=0.02)


@pytest.mark.parametrize("name", DWELLINGS)
def test_every_dwelling_has_a_hundred_houses_in_the_published_range(name):
    demands = houses(name).demands
    assert len(demands) == 100
    assert 3 < demands.min() < np.median(demands) < demands.max() <= 15


def test_the_seven_houses_lie_on_their_sides_of_the_reference():
    all_houses = houses()
    best, small_far, small_near, reference, large_near, large_far, worst = chosen = [
        all_houses.index(name) for name in SEVEN_HOUSES
    ]
    demand, distance = all_houses.demands, all_houses.distances
    assert len(set(chosen)) == 7
    assert demand[[best, small_far, small_near]].max() < demand[reference]
    assert demand[reference] < demand[[large_near, large_far, worst]].min()
    assert distance[reference] < distance[small_near] < distance[small_far]
    assert distance[large_near] < distance[large_far]


def test_the_fmu_gets_the_sample_that_the_rc_model_gets():
    parameters = fmu_parameters(House(TERRACE, ENVELOPE, "radiator", 14))
    for name, films, u in (("Wall", 0.17, 1.2), ("Roof", 0.14, 0.8), ("Floor", 0.17, 1.5)):
        layers = sum(parameters[f"d{name}[{i}]"] / parameters[f"k{name}[{i}]"] for i in range(1, 5))
        assert 1 / (films + layers) == pytest.approx(u)
    assert sum(parameters[f"AWin[{i}]"] for i in range(1, 5)) == pytest.approx(20)


def house_of(**keys):
    found = houses_of(BuildingKeys(**keys))[0]
    return found.houses[found.index(keys.get("sample", "reference"))]


@given(st.floats(0.1, 3.2), st.sampled_from(["inside", "outside"]))
def test_insulating_a_wall_adds_the_wool_and_loses_nothing(u, side):
    before = c.wall(u)
    after = c.insulated_wall(before, side)
    assert c.resistance(*after) == pytest.approx(c.resistance(*before) + 0.15 / 0.035)
    assert c.heat_capacity(*after) == pytest.approx(c.heat_capacity(*before) + 0.15 * 8e4)
    # Only outside insulation leaves the masonry on the room's side.
    assert (c.heat_capacity(*after[:2]) > 1e5) == (side == "outside")


def test_a_renovation_reaches_the_rc_model_and_the_fmu_of_the_same_house():
    measures = ["roof", "windows", "walls", "ventilation"]
    old, new = house_of(sample=7), house_of(sample=7, renovation=measures)
    assert new.envelope == old.envelope
    wall, roof, floor, _, ratio = vars(old.envelope).values()
    wall, roof = 1 / (1 / wall + 0.15 / 0.035), 1 / (1 / roof + 0.30 / 0.035)
    outdoors = 80 * (wall * (1 - ratio) + 0.7 * ratio) + 95 * roof + 6 + 406 * 0.2 * 1207.2 / 3600
    demand = nominal_demand(new.dwelling, new.envelope)
    assert demand == pytest.approx((28 * outdoors + 10 * floor * 87) / 1e3)
    parameters = fmu_parameters(new)
    assert (parameters["UWin"], parameters["airChanges"]) == (0.7, 0.2)
    layers = sum(parameters[f"dRoof[{i}]"] / parameters[f"kRoof[{i}]"] for i in range(1, 5))
    assert 1 / (0.14 + layers) == pytest.approx(roof)


def test_malisanis_houses_have_the_published_areas_and_walls():
    first = house_of(dwelling="malisani-a")
    assert first.window_areas[2] / (first.window_areas + first.wall_areas)[2] == pytest.approx(0.34)
    inside, outside = (
        house_of(dwelling="malisani-b", insulation_side=side) for side in ("inside", "outside")
    )
    assert inside.wall_areas == pytest.approx([26.75, 16.5, 25.75, 18.5])
    assert inside.window_areas == pytest.approx([4, 4, 5, 2])
    for house, expected in ((inside, [0.01, 0.15, 0.2]), (outside, [0.01, 0.2, 0.15])):
        assert [d for d, _, _ in house.layers["Wall"] if d] == pytest.approx(expected)
