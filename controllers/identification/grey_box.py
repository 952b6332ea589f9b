"""RC networks of order 1 to 5, fitted by maximum likelihood.

Each order adds a node: the air, the outer walls, the emitter, the inner mass and the floor. With
heat as the input the units are kW, kWh and K; with a command, one unit of it stands for the kW.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from controllers.identification import likelihood
from controllers.identification.prediction import rms
from controllers.identification.record import Record, bridge
from controllers.models import rc
from controllers.models.continuous import ContinuousModel, noise_per_step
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
    """A parameter is typical·exp(PRIOR_SPREAD·z), or if `signed` typical·z, for a normal z."""

    typical: float
    unit: str
    signed: bool = False

    def value(self, z: float) -> float:
        return self.typical * (z if self.signed else math.exp(PRIOR_SPREAD * z))


class Network:
    """The structure of one order for a record's signals, with priors scaled to that record."""

    def __init__(self, order: int, record: Record) -> None:
        self.nodes = nodes = NODES[:order]
        self.input, self.disturbances = record.input, (*record.drivers, CONSTANT)
        power = "kW" if record.input == "heat" else "command"
        heat = float(rms(record.signals[record.input]))
        loss = heat / max(float(rms(record.temp_air - record.signals["temp_outdoor"])), 1.0)

        links = {("air", node): _TO_AIR[node] for node in nodes[1:]}
        links |= {("air", name): 0.3 for name in record.drivers if name.startswith("temp_")}
        if "walls" in nodes:
            links["walls", "temp_outdoor"] = 0.7
        if "floor" in nodes:
            grounded = "temp_ground" in record.drivers
            links["floor", "temp_ground" if grounded else "temp_outdoor"] = 0.3
        flows = [
            (d, node) for d in record.drivers if not d.startswith("temp_") for node in nodes[:2]
        ]
        self.priors = {f"capacity_{n}": Prior(loss * _CAPACITIES[n], f"{power}·h/K") for n in nodes}
        # The heat balance is linear in all but the capacities, so each has a fixed term in it.
        self._terms = {}
        for (node, other), typical in links.items():
            short = other.removeprefix("temp_")
            name = f"conductance_{node}_{other if short in NODES else short}"
            self.priors[name] = Prior(loss * typical, f"{power}/K")
            self._terms[name] = self._balance(links=[(node, other, 1.0)])
        for driver, node in flows:
            per = "(kW/m²)" if driver.startswith("irradiance") else driver
            unit = {"kW/(kW/m²)": "m²", "kW/gains": "1"}.get(f"{power}/{per}", f"{power}/{per}")
            size = float(rms(record.signals[driver]))
            self.priors[f"{driver}_to_{node}"] = Prior(0.03 * heat / size, unit)
            self._terms[f"{driver}_to_{node}"] = self._balance(flows=[(driver, node, 1.0)])
        self.priors["offset"] = Prior(0.2 * heat, power, signed=True)
        self._terms["offset"] = self._balance(flows=[(CONSTANT, "air", 1.0)])
        self._heating = self._balance(flows=[(self.input, NODES[2 if order > 2 else 0], 1.0)])
        self._stacked = np.stack(list(self._terms.values()), axis=-1)
        self.priors |= {f"noise_{node}": Prior(0.05, "K/√h") for node in nodes}
        self.priors["noise_sensor"] = Prior(0.03, "K")

    def _balance(self, links: Sequence[Term] = (), flows: Sequence[Term] = ()) -> np.ndarray:
        unit = dict.fromkeys(self.nodes, 1.0)
        return np.hstack(rc.network(unit, links, flows, [self.input], self.disturbances))

    def values(self, z: np.ndarray) -> dict[str, float]:
        return {k: p.value(v) for (k, p), v in zip(self.priors.items(), z.tolist(), strict=True)}

    def matrices(self, values: Mapping[str, float]) -> Matrices:
        balance = self._heating + self._stacked @ [values[name] for name in self._terms]
        rates, n = balance / [[values[f"capacity_{node}"]] for node in self.nodes], len(balance)
        return rates[:, :n], rates[:, n : n + 1], rates[:, n + 1 :]

    def noise(self, values: Mapping[str, float]) -> np.ndarray:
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


@dataclass(frozen=True, eq=False)
class Fit:
    """`z` and `cov` are in the priors' standard deviations, in the order of `network.priors`."""

    record: Record
    network: Network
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
        return self.network.filter(self.z, record.step_hours, record.temp_air.copy(), *inputs)[2]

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
        root = np.column_stack([(up - down) / (2 * _NUDGE) for up, down in moved])
        model = ContinuousModel(
            *network.matrices(values),
            C=np.eye(1, len(network.nodes)),
            # Not "temp_": a plant's measurement of that name would be taken for the state.
            states=tuple(f"node_{node}" for node in network.nodes),
            input=network.input,
            disturbances=network.disturbances,
            root=root[:, root.any(axis=0)],
            noise=network.noise(values),
            sensor_var=values["noise_sensor"] ** 2,
        )
        inputs = bridge(self.record.table(network.disturbances))[0]
        return model.steadied(self.record.step_hours, np.c_[self.states(self.record), inputs])


def fit(record: Record, order: int, near: Fit | None = None) -> Fit:
    """The search starts from typical values, and from those of a fit that is `near`, if any.

    The record must begin with a known air temperature.
    """
    network = Network(order, record)
    inputs, doubt = bridge(record.table(network.disturbances))
    y = np.array(record.temp_air, float)
    counted = np.flatnonzero(~np.isnan(y))[1:]  # the first value is the filter's start

    def innovations(z: np.ndarray) -> likelihood.Innovations:
        errors, variances, _ = network.filter(z, record.step_hours, y, inputs, doubt)
        return errors[counted], variances[counted]

    starts = [np.zeros(len(network.priors))]
    if near:
        known = dict(zip(near.network.priors, near.z, strict=True))
        starts.append(np.array([known.get(name, 0.0) for name in network.priors]))
    best = max((likelihood.maximise(innovations, z) for z in starts), key=lambda m: m.value)
    return Fit(record, network, best.z, best.cov, best.converged)
