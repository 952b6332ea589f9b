"""RC networks of order 1 to 5 for each zone, fitted by maximum likelihood.

Each order adds a node: the air, the outer walls, the emitter, the inner mass and the floor. With
heat as the input the units are kW, kWh and K; with a command, one unit of it stands for the kW.

Zones meet only through their air, which is measured. So each is fitted alone, with the others' air
among its drivers, and the work grows with the number of zones and not with a power of it.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from controllers.identification import likelihood
from controllers.identification.prediction import rms
from controllers.identification.record import ZERO_CELSIUS, Input, Record, bridge
from controllers.models import rc
from controllers.models.continuous import ContinuousModel, joined, noise_per_step
from controllers.models.state_space import CONSTANT, Matrices, discretise
from controllers.models.uncertainty import stack

NODES = ("air", "walls", "emitter", "inner", "floor")
# Typical values chosen here, for a house that loses 1 kW/K: kWh/K, and kW/K to the air.
_CAPACITIES = {"air": 3.0, "walls": 40.0, "emitter": 2.0, "inner": 15.0, "floor": 100.0}
_TO_AIR = {"walls": 3.0, "emitter": 2.0, "inner": 3.0, "floor": 1.0}
# The prior's standard deviation in the logarithm: 95% lie within a factor of 19 of typical.
PRIOR_SPREAD = 1.5
_NUDGE = 1e-5

Term = tuple[str, str, float]


class Prior(NamedTuple):
    """How a standard normal z maps to a parameter.

    A positive parameter is typical·exp(PRIOR_SPREAD·z). A `signed` one is typical·z.
    """

    typical: float
    unit: str
    signed: bool = False

    def value(self, z: float) -> float:
        return self.typical * (z if self.signed else math.exp(PRIOR_SPREAD * z))


class Structure:
    """The network of one order for one zone's record, with priors scaled to that record.

    Multiplying all capacities, conductances and gains by one factor changes no temperature, so one
    term of the heat balance must be fixed. That is the first input's gain, or in a zone without
    inputs the conductance from the air to the outdoors.
    """

    def __init__(self, order: int, record: Record, neighbours: Sequence[str] = ()) -> None:
        self.nodes = nodes = NODES[:order]
        self.inputs, self.disturbances = record.input_names, (*record.drivers, CONSTANT)
        self._emitter = "emitter" if "emitter" in nodes else "air"
        air, outdoor = record.air[:, 0], record.signals["temp_outdoor"]
        lift = max(float(rms(air - outdoor)), 1.0)
        around = [d for d in record.drivers if d.startswith("temp_") or d in neighbours]
        links = self._links(around, neighbours)
        if record.inputs:
            first = record.inputs[0]
            self._fixed, heat = self._term(first, self._emitter), _size(first, record)
            power = "kW" if first.unit == "kW" else first.name
        else:
            self._fixed = self._balance(links=[("air", "temp_outdoor", 1.0)])
            heat, power = lift / links.pop(("air", "temp_outdoor")), "K"
        loss = heat / lift

        self.priors = {f"capacity_{n}": Prior(loss * _CAPACITIES[n], f"{power}·h/K") for n in nodes}
        # The heat balance is linear in all but the capacities, so each has a fixed term in it.
        self._terms: dict[str, np.ndarray] = {}
        for (node, other), typical in links.items():
            short = other.removeprefix("temp_")
            name = f"conductance_{node}_{other if short in NODES else short}"
            term = self._balance(links=[(node, other, 1.0)])
            self._add(name, Prior(loss * typical, f"{power}/K"), term)
        for driver in (name for name in record.drivers if name not in around):
            per = "(kW/m²)" if driver.startswith("irradiance") else driver
            unit = {"kW/(kW/m²)": "m²", "kW/gains": "1"}.get(f"{power}/{per}", f"{power}/{per}")
            # The sun and gains can only warm. Of another signal we do not know which way it acts.
            signed = not driver.startswith(("irradiance", "gains"))
            share = 0.2 if signed else 0.03
            prior = Prior(share * heat / float(rms(record.signals[driver])), unit, signed)
            for node in nodes[:2]:
                self._add(f"{driver}_to_{node}", prior, self._balance(flows=[(driver, node, 1.0)]))
        for given, node in self._further_paths(record.inputs):
            per = "K" if given.is_temperature else given.name
            prior = Prior(0.5 * heat / _size(given, record), f"{power}/{per}")
            self._add(f"{given.name}_to_{node}", prior, self._term(given, node))
        offset = Prior(0.2 * heat, power, signed=True)
        self._add("offset", offset, self._balance(flows=[(CONSTANT, "air", 1.0)]))
        self._stacked = np.stack(list(self._terms.values()), axis=-1)
        self.priors |= {f"noise_{node}": Prior(0.05, "K/√h") for node in nodes}
        self.priors["noise_sensor"] = Prior(0.03, "K")

    def _links(
        self, around: Sequence[str], neighbours: Sequence[str]
    ) -> dict[tuple[str, str], float]:
        """Typical conductances, in shares of the zone's loss."""
        links = {("air", node): _TO_AIR[node] for node in self.nodes[1:]}
        links |= {("air", name): 0.3 for name in around}
        if "walls" in self.nodes:
            links["walls", "temp_outdoor"] = 0.7
            links |= {("walls", name): 0.3 for name in neighbours}
        if "floor" in self.nodes:
            links["floor", "temp_ground" if "temp_ground" in around else "temp_outdoor"] = 0.3
        return links

    def _further_paths(self, inputs: Sequence[Input]) -> list[tuple[Input, str]]:
        """The inputs and nodes between which a gain is fitted, beyond the first input's own.

        A further input may warm the air without passing through the first one's emitter. So may a
        temperature that commands the plant's own control.
        """
        paths = [(given, self._emitter) for given in inputs[1:]]
        if self._emitter != "air":
            paths += [(given, "air") for i, given in enumerate(inputs) if i or given.is_temperature]
        return paths

    def _add(self, name: str, prior: Prior, term: np.ndarray) -> None:
        self.priors[name], self._terms[name] = prior, term

    def _term(self, given: Input, node: str) -> np.ndarray:
        """A temperature gives heat by how far it lies above the node."""
        if given.is_temperature:
            to_celsius = CONSTANT, node, -ZERO_CELSIUS[given.unit]
            return self._balance(links=[(node, given.name, 1.0)], flows=[to_celsius])
        return self._balance(flows=[(given.name, node, given.sign)])

    def _balance(self, links: Sequence[Term] = (), flows: Sequence[Term] = ()) -> np.ndarray:
        unit = dict.fromkeys(self.nodes, 1.0)
        return np.hstack(rc.network(unit, links, flows, self.inputs, self.disturbances))

    def values(self, z: np.ndarray) -> dict[str, float]:
        return {k: p.value(v) for (k, p), v in zip(self.priors.items(), z.tolist(), strict=True)}

    def matrices(self, values: Mapping[str, float]) -> Matrices:
        """Continuous (A, B, E) for these parameters, with time in hours."""
        balance = self._fixed + self._stacked @ [values[name] for name in self._terms]
        rates, n = balance / [[values[f"capacity_{node}"]] for node in self.nodes], len(balance)
        a, b, e = np.split(rates, [n, n + len(self.inputs)], axis=1)
        return a, b, e

    def noise(self, values: Mapping[str, float]) -> np.ndarray:
        """The intensity of the nodes' process noise, in K²/h."""
        return np.diag([values[f"noise_{node}"] ** 2 for node in self.nodes])

    def filter(
        self, z: np.ndarray, hours: float, y: np.ndarray, inputs: np.ndarray, doubt: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        values = self.values(z)
        continuous = self.matrices(values)
        a, b, e = discretise(continuous, hours)
        noise = noise_per_step(continuous[0], a, self.noise(values))
        sensor_var = values["noise_sensor"] ** 2
        return likelihood.run_filter(
            a.copy(), np.hstack([b, e]), noise, sensor_var, y, inputs, doubt
        )


def _size(given: Input, record: Record) -> float:
    """The usual heat that an input stands for, in its own unit."""
    values = record.signals[given.name]
    if given.is_temperature:
        values = values - ZERO_CELSIUS[given.unit] - record.air[:, 0]
    return float(rms(values))


@dataclass(frozen=True, eq=False)
class Fit:
    """The fit of one zone.

    `z` is the parameters as `Prior` maps them, in the order of `network.priors`, and `cov` is its
    covariance.
    """

    record: Record
    network: Structure
    z: np.ndarray
    cov: np.ndarray
    converged: bool

    @property
    def values(self) -> dict[str, float]:
        return self.network.values(self.z)

    def interval(self, deviations: float = 1.96) -> tuple[dict[str, float], dict[str, float]]:
        """The lower and the upper ends, by default at 95%."""
        reach = deviations * np.sqrt(np.diag(self.cov))
        return self.network.values(self.z - reach), self.network.values(self.z + reach)

    @property
    def covariance(self) -> np.ndarray:
        """Of the values, in their units and to first order."""
        up, down = (list(self.network.values(self.z + s).values()) for s in (_NUDGE, -_NUDGE))
        slope = np.subtract(up, down) / (2 * _NUDGE)
        return self.cov * np.outer(slope, slope)

    def states(self, record: Record) -> np.ndarray:
        """Filtered, for this or another record of the same signals."""
        inputs = bridge(record.table(self.network.disturbances))
        return self.network.filter(self.z, record.step_hours, record.air, *inputs)[2]

    @cached_property
    def model(self) -> ContinuousModel:
        network, values = self.network, self.values
        variances, directions = np.linalg.eigh(self.cov)  # it may be singular to rounding
        moved = [
            stack(
                [network.matrices(network.values(self.z + s * column)) for s in (_NUDGE, -_NUDGE)]
            )
            for column in (directions * np.sqrt(np.maximum(variances, 0))).T
        ]
        (temp,) = self.record.temps
        zone = temp.removeprefix("temp_air") if temp.startswith("temp_air") else f"_{temp}"
        root = np.column_stack([(up - down) / (2 * _NUDGE) for up, down in moved])
        model = ContinuousModel(
            *network.matrices(values),
            C=np.eye(1, len(network.nodes)),
            # Not "temp_": a plant's measurement of that name would be taken for the state.
            states=tuple(f"node_{node}{zone}" for node in network.nodes),
            inputs=network.inputs,
            outputs=(temp,),
            disturbances=network.disturbances,
            root=root[:, root.any(axis=0)],
            noise=network.noise(values),
            sensor_var=values["noise_sensor"] ** 2,
        )
        inputs = bridge(self.record.table(network.disturbances))[0]
        samples = np.c_[self.states(self.record), inputs]
        return model.without_hidden_errors(self.record.step_hours, samples)


def fit_zone(
    record: Record, order: int, near: Fit | None = None, neighbours: Sequence[str] = ()
) -> Fit:
    """The search starts from typical values, and from those of a fit that is `near`, if any.

    The record has one zone, and begins with a known air temperature.
    """
    network = Structure(order, record, neighbours)
    inputs, doubt = bridge(record.table(network.disturbances))
    y, counted = record.air, likelihood.counted(record.air)

    def innovations(z: np.ndarray) -> likelihood.Innovations:
        errors, variances, _ = network.filter(z, record.step_hours, y, inputs, doubt)
        return errors[counted], variances[counted]

    starts = [np.zeros(len(network.priors))]
    if near:
        known = dict(zip(near.network.priors, near.z, strict=True))
        starts.append(np.array([known.get(name, 0.0) for name in network.priors]))
    best = max((likelihood.maximise(innovations, z) for z in starts), key=lambda m: m.value)
    return Fit(record, network, best.z, best.cov, best.converged)


@dataclass(frozen=True, eq=False)
class HouseFit:
    """The fit of each zone of a record, by the name of its temperature."""

    record: Record
    zones: Mapping[str, Fit]

    @cached_property
    def model(self) -> ContinuousModel:
        """It is stable, since each node only relaxes towards others and the outdoors."""
        models = [zone.model for zone in self.zones.values()]
        return joined(models, self.record.input_names, (*self.record.drivers, CONSTANT))

    def states(self, record: Record) -> np.ndarray:
        """Filtered, for this or another record of the same signals."""
        return np.hstack([zone.states(record.of_zone(temp)) for temp, zone in self.zones.items()])

    def label(self, temp: str, parameter: str) -> str:
        """Among several zones, a parameter goes by its zone's temperature."""
        return f"{temp}.{parameter}" if len(self.zones) > 1 else parameter


def fit(record: Record, order: int, near: HouseFit | None = None) -> HouseFit:
    """A network of the same order for each zone."""
    zones = {}
    for temp in record.temps:
        neighbours = [name for name in record.temps if name != temp]
        start = near.zones[temp] if near else None
        zones[temp] = fit_zone(record.of_zone(temp), order, start, neighbours)
    return HouseFit(record, zones)
