"""What sets the spread of two conductances of the RC model, under the published draws.

    python benchmarks/spread.py > conductances.csv

Table 5.3 of Uytterhoeven (2022) has a coefficient of variation of 0.94 for walls and roof to
outdoors, and of 0.24 for the floor to the ground. Each row gives ours for `T_S_O`, as the least
and the most over six draws of the houses, and the mean steady loss over Σ U·A.
"""

from dataclasses import replace

import numpy as np

from cosim.dwellings import construction
from cosim.dwellings.given import houses_of
from cosim.dwellings.house import zone
from cosim.dwellings.spread import variation
from cosim.schema.inputs import BuildingKeys

SEEDS = range(6)
SOIL = (0.0, 0.25, 0.5, 0.75, 1.0, 1.5)  # m²·K/W


def joined(house):
    """The product's: the one node of walls and roof loses what the two would. In kW/K."""
    return zone(house).walls_to_outdoors


def summed(house):
    """The conductances beyond the insulation of walls and roof, simply added. In kW/K."""
    areas = {"Wall": house.wall_areas.sum(), "Roof": house.dwelling.roof_area}
    return sum(
        1e-3 * area / (construction.FILM_OUTSIDE + construction.resistance(*house.layers[name][2:]))
        for name, area in areas.items()
    )


def steady_loss(house, outward):
    """Of walls and roof together, from the air to outdoors. In kW/K."""
    return 1 / (1 / zone(house).air_to_surfaces[0] + 1 / outward(house))


def on_soil(house, resistance):
    dwelling = replace(house.dwelling, ground_resistance=resistance)
    return zone(replace(house, dwelling=dwelling)).floor_to_ground


def main():
    keys = [BuildingKeys(dwelling="T_S_O", sample_seed=seed, draws="published") for seed in SEEDS]
    draws = [houses_of(building)[0].houses for building in keys]

    def spread(conductance, *arguments):
        found = [
            variation(np.array([conductance(house, *arguments) for house in houses]))
            for houses in draws
        ]
        return f"{min(found):.2f},{max(found):.2f}"

    print("conductance,variant,least_variation,most_variation,loss_ratio")
    for outward in joined, summed:
        ratios = [steady_loss(h, outward) / steady_loss(h, joined) for hs in draws for h in hs]
        print(f"walls and roof,{outward.__name__},{spread(outward)},{np.mean(ratios):.2f}")
    for resistance in SOIL:
        print(f"floor,soil of {resistance:g} m2K/W,{spread(on_soil, resistance)},")


if __name__ == "__main__":
    main()
