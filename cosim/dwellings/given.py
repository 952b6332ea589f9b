"""The houses that [building] describes: a dwelling of ours or the user's, drawn or listed."""

import math
import re
from dataclasses import fields, replace

import numpy as np

from controllers.models.heat_pump import DESIGN_OUTDOOR
from cosim.dwellings import construction as c
from cosim.dwellings import spread
from cosim.dwellings.catalogue import DWELLINGS, LARGEST_WINDOW_RATIO, Dwelling, Envelope
from cosim.dwellings.emitters import EmitterDesign
from cosim.dwellings.malisani import KNOWN_HOUSES
from cosim.dwellings.population import Population, population, sample_envelopes
from cosim.errors import InputError
from cosim.inputs.tables import InputFile, open_table
from cosim.schema.inputs import BuildingKeys, OwnDwellingKeys, SampleTableKeys

# The published dwellings keep only draws up to this nominal demand, in kW.
PUBLISHED_MAX_DEMAND = 15.0
MAX_LISTED = 10_000
# A volume over a floor area outside these, in m, is more likely a slip than a house.
USUAL_HEIGHT = (1.8, 6.0)
NAMES = tuple(field.name for field in fields(Envelope))
_RANGES = dict.fromkeys(NAMES, (0.02, 7.0)) | {"window_ratio": (0.0, LARGEST_WINDOW_RATIO)}


def houses_of(
    building: BuildingKeys, design_outdoor: float = DESIGN_OUTDOOR
) -> tuple[Population, list[str]]:
    """The population, and notes on where it departs from what the user gave."""
    own = isinstance(building.dwelling, OwnDwellingKeys)
    dwelling = _own(building) if own else (DWELLINGS | KNOWN_HOUSES)[building.dwelling]
    published = building.draws == "published"
    if published and (own or building.sample_table or dwelling.built):
        raise InputError(
            'building.draws = "published" is for the nine published dwellings, without a '
            "building.sample_table. Remove it, or name one of them in building.dwelling."
        )
    if building.sample_table:
        dwelling = replace(dwelling, built=None, window_shares=None)
        envelopes = read_envelopes(building.sample_table)
    elif dwelling.built:
        envelopes = (dwelling.mean,)
    else:
        limit = building.max_demand_kw or (math.inf if own else PUBLISHED_MAX_DEMAND)
        draw = spread.published_envelopes if published else sample_envelopes
        envelopes = draw(dwelling, building.samples, building.sample_seed, limit)
    if published:
        dwelling = replace(dwelling, ground_resistance=spread.GROUND_RESISTANCE)
    notes = _unbuildable(envelopes) if own or building.sample_table else []
    if own:
        notes += _implausible_height(dwelling)
    # Only now, so that an index means the same house before and after a renovation.
    measures = dwelling.renovation | set(building.renovation)
    dwelling = replace(dwelling, renovation=measures, insulation_side=building.insulation_side)
    if building.insulation_side == "inside" and "walls" not in measures:
        notes.append('insulation_side has no effect without "walls" in building.renovation')
    dwelling = replace(dwelling, floor_insulation=building.floor_insulation)
    design = EmitterDesign(
        design_outdoor,
        building.design_supply,
        building.design_return,
        building.radiator_kw,
        building.water_volume_l,
    )
    houses = population(dwelling, envelopes, building.emitter, design)
    return houses, notes + _emitter_notes(building, houses)


def _implausible_height(dwelling: Dwelling) -> list[str]:
    height, (low, high) = dwelling.volume / dwelling.floor_area, USUAL_HEIGHT
    if low <= height <= high:
        return []
    return [f"volume and floor_area give rooms {height:.1f} m high; check both"]


def _emitter_notes(building: BuildingKeys, houses: Population) -> list[str]:
    house = houses.houses[0]
    if building.emitter == "floor":
        return ["radiator_kw has no effect on a heated floor"] if building.radiator_kw else []
    notes, water = [], f"{house.temps[0]:.0f}/{house.temps[1]:.0f} °C"
    if building.floor_insulation != c.HEATED_FLOOR_BOARD:
        notes.append("floor_insulation has no effect with radiators; u_floor is the whole floor's")
    if house.emitter_kw < 0.99 * houses.design_demand:
        notes.append(
            f"the radiators give {house.emitter_kw:.1f} kW at {water}, and the house needs "
            f"{houses.design_demand:.1f} kW"
        )
    elif building.radiator_kw and not building.design_supply:
        notes.append(f"radiators of that rating need {water} at the design temperature")
    return notes


def _own(building: BuildingKeys) -> Dwelling:
    given = building.dwelling
    sizes = {
        name: getattr(given, name) for name in OwnDwellingKeys.model_fields if name not in NAMES
    }
    sizes["facade_shares"] = tuple(given.facade_shares)
    dwelling = replace(DWELLINGS["T_S_O"], **sizes, glazings=False)
    if building.sample_table:
        return dwelling
    spreads = [getattr(given, name) for name in NAMES]
    if None in spreads:
        raise InputError(
            f"building.dwelling.{NAMES[spreads.index(None)]} is missing. Give a U-value, or "
            "{ mean = 1.2, cv = 0.4 }, or list the houses in building.sample_table."
        )
    mean, variation = (Envelope(*(getattr(s, key) for s in spreads)) for key in ("mean", "cv"))
    return replace(dwelling, mean=mean, variation=variation)


def read_envelopes(given: SampleTableKeys) -> tuple[Envelope, ...]:
    """One house for each row of a table with a column for each field of `Envelope`."""
    source = InputFile(
        str(given.file), "building.sample_table", **given.model_dump(exclude={"file"})
    )
    table = open_table(given.file, source)
    # With no column of times to go by, a first or last house with a bad cell looks like a title.
    for row, cells in table.passed_over.items():
        if sum(bool(re.fullmatch(r"\s*[\d.,]+\s*", cell)) for cell in cells) >= 3:
            raise source.error("a value of this house is no number. Correct it.", row)
    found = [table.matches(name) for name in NAMES]
    if any(len(indices) != 1 for indices in found):
        raise source.error(
            f"it needs one column each of {', '.join(NAMES)}, and has {table.listing()}."
        )
    if len(table.rows) > MAX_LISTED:
        raise source.error(f"it lists {len(table.rows)} houses, and the limit is {MAX_LISTED}.")
    indices = [index for (index,) in found]
    columns = list(map(table.numbers, indices))
    for name, values in zip(NAMES, columns, strict=True):
        low, high = _RANGES[name]
        if (bad := ~((values >= low) & (values <= high))).any():
            raise source.error(
                f"{name} is {values[bad][0]:g}. Give a value from {low:g} to {high:g}; U-values "
                "are in W/(m²·K), and the ratio is no percentage.",
                table.rows[bad.argmax()],
            )
    return tuple(Envelope(*row) for row in np.column_stack(columns).tolist())


def _unbuildable(envelopes: tuple[Envelope, ...]) -> list[str]:
    notes = []
    for name, limit in c.HIGHEST_U.items():
        if count := sum(getattr(envelope, name) > limit for envelope in envelopes):
            notes.append(
                f"{name} is cut to {limit:.1f}, that of the bare construction, in {count} houses"
            )
    return notes
