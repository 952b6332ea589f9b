"""The building types of an experiment: each one's household, and its problem on one day."""

from dataclasses import dataclass, field, replace
from statistics import NormalDist
from typing import Any

import numpy as np
from scipy import sparse

from controllers.fleet.buildings import BuildingType
from controllers.mpc.terms import INPUT_CONFIDENCE
from cosim import kinds
from cosim.dwellings.house import RADIANT_SHARE
from cosim.dwellings.population import Population
from cosim.errors import InputError
from cosim.inputs.boundary import gain_signals
from cosim.inputs.household import internal_gains
from cosim.inputs.series import HOUR, Series, constant
from cosim.inputs.site import Site
from cosim.plants.house import HousePlant
from cosim.schema import Experiment
from cosim.studies.demand_response.system import TABLE, read

# A household with setpoints of its own accepts this much above the highest, in K.
COMFORT_BAND = 4.0


@dataclass(frozen=True)
class Member:
    """A building type, with its `share` of the fleet. `own` has its series by key."""

    key: str
    dwelling: Any
    share: float
    own: dict[str, Series]
    populations: dict[str, Population] = field(default_factory=dict)
    """By emitter. They are kept here, as a fleet has more of them than their own cache holds."""


def members_of(site: Site) -> list[Member]:
    """The types of `demand_response.buildings`. One without gains gets a seeded household."""
    experiment = site.experiment
    listed, dwelling = experiment.demand_response.buildings, experiment.building.dwelling
    members, total = [], sum(entry.share for entry in listed)
    for i, entry in enumerate(listed):
        key = f"{TABLE}.buildings.{i}"
        own = {
            name: read(site, f"{key}.{name}", given)
            for name in ("gains", "setpoint")
            if (given := getattr(entry, name)) is not None
        }
        if entry.gains is None and experiment.household.gains is None:
            own["gains"] = internal_gains(experiment.seed + i, experiment.household.occupants)
        members.append(Member(key, entry.dwelling or dwelling, entry.share / total, own))
    return members


def plant_for(member: Member, experiment: Experiment) -> HousePlant:
    """All types share the experiment's seed, and so the weather's forecast."""
    building = experiment.building.model_copy(update={"dwelling": member.dwelling})
    on_fmus = not kinds.emulator(experiment.emulator.kind).exact
    plant = HousePlant(experiment.model_copy(update={"building": building}), on_fmus=on_fmus)
    if building.emitter not in member.populations:
        try:
            member.populations[building.emitter] = plant.sample.population
        except InputError as error:
            if member.dwelling == experiment.building.dwelling:
                raise
            message = str(error).replace("building.dwelling", f"{member.key}.dwelling")
            raise InputError(message) from None
    plant.sample.population = member.populations[building.emitter]
    own = {name: plant.site.covering(f"{member.key}.{name}", s) for name, s in member.own.items()}
    actual = plant.actual
    if "gains" in own:
        actual |= gain_signals(own["gains"], RADIANT_SHARE)
    if "setpoint" in own:
        highest = constant(own["setpoint"].values.max() + COMFORT_BAND)
        for name, series in (("comfort_min", own["setpoint"]), ("comfort_max", highest)):
            actual[name] = replace(actual[name], series=series)
    return plant


def building_of(plant: HousePlant) -> BuildingType:
    """One dwelling under SMPC^ap at midnight, in a known state."""
    settings, model = (
        plant.site.experiment.controller,
        plant.model(plant.site.clock.control / HOUR, true=False),
    )
    forecast = plant.forecaster(perfect=False).at(0)
    d = model.expected(forecast)
    root = forecast.error_root(model.disturbances, len(d))
    fields = {
        "A": model.A,
        "B": model.B,
        "E": model.E,
        "x0": np.array(list(plant.start[0].values())),
        "d": d,
        "y_min": forecast["comfort_min"],
        "y_max": forecast["comfort_max"],
        "u_max": forecast["command_max"],
        "slack_price": settings.slack_price,
        "kappa_y": NormalDist().inv_cdf(settings.confidence),
        "kappa_u": NormalDist().inv_cdf(INPUT_CONFIDENCE),
        "model_root": model.root,
    }
    packed = None if root is None else sparse.csr_array(root)
    cop = forecast["cop"]
    if settings.cop != "hourly":
        cop = np.full_like(cop, cop.mean())
    return BuildingType(fields, packed, cop, count=1)
