"""The settings that shaped a choice, in words. One that had no effect is not among them."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from cosim import kinds
from cosim.formatting import degrees
from cosim.inputs.series import YEAR
from cosim.plants.house import HousePlant
from cosim.schema.series import SeriesFile
from cosim.studies.choice.candidates import Candidate
from cosim.studies.choice.wording import currency, predicts
from cosim.studies.findings import Table


def assumptions(candidates: Sequence[Candidate], controllers: Sequence[str]) -> Table:
    """The house, the household, the prices and each product, as a client would read them."""
    plant = candidates[0].plant
    pairs = [*_house(plant), *_living(plant), *_money(plant)]
    if any(predicts(kind) and not kinds.controller(kind).foresight for kind in controllers):
        level = plant.site.experiment.forecast.level
        errors = "no errors" if level == "perfect" else f"{level} errors"
        pairs.append(("Predictive control", f"plans with weather forecasts that have {errors}"))
    pairs += [(candidate.name, _product(candidate)) for candidate in candidates]
    rows = [{"what": what, "value": value} for what, value in pairs]
    return Table("What was assumed", {"what": "What", "value": "Assumed"}, rows)


def _profile(given: Any, unit: str) -> str:
    if isinstance(given, SeriesFile):
        return f"as in {given.file.name}"
    if isinstance(given, Mapping):
        return ", ".join(f"{value:g}{unit} from {time}" for time, value in given.items())
    return f"{given:g}{unit}"


def _house(plant: HousePlant) -> Iterator[tuple[str, str]]:
    experiment, house = plant.site.experiment, plant.sample.house
    dwelling, design = house.dwelling, degrees(experiment.sizing.design_outdoor)
    yield "Weather", f"the year in {plant.site.weather_file[0].name}"
    known = (
        ""
        if plant.sample.population.known
        else "; its insulation is uncertain, and this is a sample"
    )
    yield (
        "House",
        f"{dwelling.floor_area:g} m² and {dwelling.volume:g} m³, built of masonry and heated as "
        f"one room, with {house.air_changes:g} air changes an hour{known}",
    )
    water = f"water at {house.temps[0]:.0f}/{house.temps[1]:.0f} °C"
    if house.emitter == "radiator":
        yield (
            "Radiators",
            f"they give {house.emitter_kw:.1f} kW with {water}, for {design} outdoors",
        )
    else:
        yield (
            "Floor heating",
            f"{dwelling.ground_area:g} m² for {water}, on insulation of "
            f"{dwelling.floor_insulation:g} m²·K/W",
        )
    keys = experiment.heat_pump
    yield (
        "Starts",
        f"in mild weather each run warms the like of {house.cycling_litres:.0f} l of water by "
        f"{keys.switching_band_k:g} degrees, and lasts at least {keys.min_run_minutes:g} minutes",
    )


def _living(plant: HousePlant) -> Iterator[tuple[str, str]]:
    experiment = plant.site.experiment
    household, tank = experiment.household, experiment.hot_water
    yield "Room temperature", f"at least {_profile(experiment.comfort.min, ' °C')}"
    gains = plant.actual["gains"].series.values.mean()
    who = (
        f"{household.occupants} occupants and their appliances give"
        if household.gains is None
        else "occupants and appliances give"
    )
    yield "Household", f"{who} {1e3 * gains:.0f} W of heat on average"
    if tank.enabled:
        litres = 1440 * plant.actual["hot_water"].series.values.mean()
        text = f"{litres:.0f} l a day at 50 °C, from a {tank.volume_l:g} l tank"
        text += f" kept at {tank.temp:g} °C"
        if tank.cycle_days:
            text += f" and heated to {tank.cycle_temp:g} °C every {tank.cycle_days:g} days"
        if tank.heater_kw:
            text += f"; it has a {tank.heater_kw:g} kW heater of its own"
        yield "Hot water", text


def _money(plant: HousePlant) -> Iterator[tuple[str, str]]:
    experiment = plant.site.experiment
    price, table, sign = experiment.price, experiment.sizing, currency(experiment)
    text = f"{_profile(price.tariff, '')} for each kWh"
    if isinstance(price.tariff, SeriesFile):
        mean = plant.actual["price"].series.means(0, YEAR, 1)[0]
        text = f"varies {_profile(price.tariff, '')}; {sign}{mean:.3f} for each kWh on average"
    yield "Electricity price", text
    if rate := price.capacity_per_kw_month:
        yield (
            "Capacity charge",
            f"{sign}{rate:.2f} a month for each kW of the heating's highest quarter-hour; "
            "the rest of the household is left out",
        )
    yield (
        "Life-cycle cost",
        f"the price, and {table.lifetime_years:g} years' bills discounted at "
        f"{100 * table.interest:g}% a year; prices stay as they are, and there is no upkeep "
        "or subsidy",
    )


def _product(candidate: Candidate) -> str:
    pump = candidate.plant.pump
    assert pump.product
    name = pump.product.sheet.name
    own = [
        n.split(f"{name}: ", 1)[1]
        for n in candidate.plant.site.notes
        if n.startswith(f"heat_pump: {name}: ")
    ]
    # What follows a semicolon tells the designer of a key, which means nothing to a client.
    notes = [re.sub(r"(?<= )-(?=\d)", "−", note.split(";")[0]) for note in own]
    return " ".join([f"{name}.", *(f"{note[0].upper()}{note[1:]}." for note in notes)])
