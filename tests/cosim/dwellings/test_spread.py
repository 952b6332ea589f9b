import numpy as np
import pytest

from cosim.dwellings.catalogue import DWELLINGS
from cosim.dwellings.given import houses_of
from cosim.dwellings.house import zone
from cosim.errors import InputError
from cosim.schema.inputs import BuildingKeys


def published(**keys):
    return houses_of(BuildingKeys(draws="published", **keys))[0]


def variation(values):
    return np.std(values, ddof=1) / np.mean(values)


@pytest.mark.parametrize(("seed", "name"), list(enumerate(DWELLINGS)))
def test_the_kept_houses_have_the_published_spread(seed, name):
    found = published(dwelling=name, sample_seed=seed)
    assert len(found.houses) == 100
    assert found.demands.max() <= 15
    for key in ("u_wall", "u_roof", "u_floor"):
        values = [getattr(house.envelope, key) for house in found.houses]
        assert variation(values) == pytest.approx(getattr(DWELLINGS[name].variation, key))
        assert min(values) >= 0.1


def test_no_floor_lies_straight_on_the_grounds_temperature():
    conductances = [1e3 * zone(house).floor_to_ground for house in published().houses]
    assert variation(conductances) == pytest.approx(0.24, abs=0.02)
    assert max(conductances) < 87 / 0.75


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"samples": 5}, "Raise building.samples"),
        ({"dwelling": "malisani-a"}, "nine published dwellings"),
        ({"dwelling": "T_M_O", "max_demand_kw": 5.5, "samples": 20}, "max_demand_kw"),
    ],
)
def test_houses_that_cannot_have_it_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        published(**keys)
