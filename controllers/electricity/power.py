"""What a step's heat costs in electricity, learnt from the plant's own meter.

`heat` is the sum of the commands here: kW of heat where the map is known, else any measure of how
hard the plant is driven. Temperatures are in °C and electric powers in kW, above stand-by.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np
from scipy.linalg import block_diag

from controllers.base import Forecast
from controllers.electricity.regression import Regression
from controllers.models.heat_pump import HeatPumpMap

# Shares of the capacity at which the efficiency is fitted; closest where compressors start cycling.
LOADS = np.array([0.04, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.42, 0.5, 0.65, 0.8, 1.0])
# Time constants, in hours, with which the water remembers earlier heat: radiators to a slab.
LAGS = (0.5, 3.0, 12.0)
# How long samples count, in hours: of the flow temperature, and of the efficiency.
_FLOW_MEMORY, _EFFICIENCY_MEMORY = 7 * 24.0, 60 * 24.0
# A fit is made anew when its samples have grown by this share, or by so many hours of running.
_REFIT_SHARE, _REFIT_HOURS = 0.05, 12.0
# The share of the map's capacity that is asked for at most, so that the heater stays off.
_BELOW_CAPACITY = 0.985


@dataclass(frozen=True)
class PowerCurves:
    """Electric power against heat, for each step of a plan, near a plan made earlier.

    `heat` and `power` are (steps, loads), and end at the compressor's full load. `limit` is the
    most heat that needs no heater. Heat at one step warms the water by `memory[k]` at k steps
    later, and the power of a step rises by `sensitivity` for each unit of that warmth.
    """

    heat: np.ndarray
    power: np.ndarray
    limit: np.ndarray
    memory: np.ndarray
    sensitivity: np.ndarray


class PowerModel(Protocol):
    def observe(self, measurements: Mapping[str, float], asked: float, heat: float) -> None:
        """Take in the control step that just ended: the heat asked for, and what came."""

    def curves(
        self, forecast: Forecast, most: np.ndarray, heat: np.ndarray, air: np.ndarray
    ) -> PowerCurves:
        """Near a plan of `heat` and `air` temperature, for commands of up to `most`."""


class MappedPower:
    """The map's COP at the flow temperature, times a fitted efficiency at part load.

    The flow temperature is fitted too: its excess over the room is linear in the heat and its lags.

    Args:
        pump: The controller's map.
        temp_supply, rated: The design flow temperature and the rated heat, for a first guess.
        air: The name of the room's temperature.
        step_hours, plan_hours: The steps of the measurements and of the plans.
        air_response: By how much the air is warmer k plan steps after one of unit heat.
    """

    def __init__(
        self,
        pump: HeatPumpMap,
        temp_supply: float,
        rated: float,
        air: str,
        step_hours: float,
        plan_hours: float,
        air_response: np.ndarray,
    ) -> None:
        self._pump, self._rated = pump, rated
        self._air, self._air_response = air, air_response
        self._lags, self._meter = _Lags(step_hours, plan_hours), _Meter()
        self._samples = _Samples(step_hours)
        rise = (temp_supply - 20) / rated
        guess, spread = rise * np.array([0, 0.2, 0.6, 0.1, 0.1]), np.r_[3, np.full(4, 0.3 * rise)]
        self._flow = Regression(guess, np.diag(spread**2), 1, math.exp(-step_hours / _FLOW_MEMORY))
        self._efficiency = Regression(
            np.zeros(len(LOADS)),
            _smooth_prior(level=0.2, wander=0.3),
            0.02,
            math.exp(-step_hours / _EFFICIENCY_MEMORY),
        )

    def observe(self, measurements: Mapping[str, float], asked: float, heat: float) -> None:
        self._lags.add(heat)
        power = self._meter.read(measurements, asked, heat)
        if asked <= 0 or _serves_tank(measurements):
            return
        flow, outdoor = measurements["temp_supply"], measurements["temp_outdoor"]
        self._samples.add(
            outdoor, flow, power or 0.0, measurements[self._air], 1.0, heat, *self._lags.values
        )

    def _refit(self, samples: np.ndarray) -> None:
        outdoor, flow, power, air, _, heat = samples.T[:6]
        self._flow.add(samples[:, 4:], flow - air)
        load = heat / np.maximum(self._pump.capacity(outdoor, flow), 1e-9)
        told = (power > 0) & (load >= LOADS[0]) & (load < _BELOW_CAPACITY)
        waste = power[told] * self._pump.cop(outdoor[told], flow[told]) / heat[told]
        self._efficiency.add(_weights(load[told]), np.log(waste))

    def curves(
        self, forecast: Forecast, most: np.ndarray, heat: np.ndarray, air: np.ndarray
    ) -> PowerCurves:
        if self._samples.due:
            self._refit(self._samples.take())
        outdoor, fit = forecast["temp_outdoor"], self._flow.coefficients
        rises = np.maximum(fit[1:], 0)  # heat never cools the water
        left, memory = self._lags.ahead(rises[1:], len(heat))
        memory[0] += rises[0]
        flow = air + fit[0] + left + np.convolve(heat, memory)[: len(heat)]
        memory = memory + self._air_response

        # Past its limits a unit has no capacity, but its heater's cost still needs a scale.
        capacity = np.maximum(self._pump.capacity(outdoor, flow), 0.2 * self._rated)
        heats = capacity[:, None] * LOADS
        flows = flow[:, None] + memory[0] * (heats - heat[:, None])
        # The two further columns give the slope in the flow temperature.
        around = np.concatenate([flows, flow[:, None] + (-1.5, 1.5)], axis=1)
        per_heat = 1 / self._pump.cop(outdoor[:, None], around)
        waste = np.exp(self._efficiency.coefficients)
        slope = (per_heat[:, -1] - per_heat[:, -2]) / 3 * np.interp(heat / capacity, LOADS, waste)
        limit = np.minimum(most, _BELOW_CAPACITY * self._pump.capacity(outdoor, flows[:, -1]))
        return PowerCurves(heats, heats * waste * per_heat[:, :-2], limit, memory, heat * slope)


class FittedPower:
    """For a plant whose flow temperature or map is not known.

    The logarithm of the power for each unit of heat is a piecewise linear function of the load,
    plus terms in the outdoor temperature and in the load of the last hours, which warms the water.

    Args:
        rated: The heat at full load.
        step_hours, plan_hours: The steps of the measurements and of the plans.
        pump, temp_supply: If they are known, the fit is of what they leave unexplained.
    """

    def __init__(
        self,
        rated: float,
        step_hours: float,
        plan_hours: float,
        pump: HeatPumpMap | None = None,
        temp_supply: float | None = None,
    ) -> None:
        self._rated, self._pump, self._temp_supply = rated, pump, temp_supply
        self._lags, self._meter = _Lags(step_hours, plan_hours), _Meter()
        self._samples = _Samples(step_hours)
        # Until the meter says otherwise, a known map is right, and any other heat pump is worse at
        # high load and in the cold.
        guess = np.r_[math.log(1 / 3) + 0.25 * LOADS, -0.025, 0.2]
        self._outdoor: float | None = None
        self._fit = Regression(
            np.zeros_like(guess) if pump else guess,
            block_diag(_smooth_prior(level=3, wander=0.8), 0.015**2, 0.15**2),
            0.05,
            math.exp(-step_hours / _EFFICIENCY_MEMORY),
        )

    def observe(self, measurements: Mapping[str, float], asked: float, heat: float) -> None:
        self._lags.add(heat)
        power, load = self._meter.read(measurements, asked, heat), heat / self._rated
        before, self._outdoor = self._outdoor, measurements.get("temp_outdoor", 0.0)
        if power and load >= LOADS[0] and not _serves_tank(measurements):
            outdoor = self._outdoor if before is None else (before + self._outdoor) / 2
            self._samples.add(load, outdoor, self._lags.values[1] / self._rated, power / heat)

    def _refit(self, samples: np.ndarray) -> None:
        load, outdoor, earlier, per_heat = samples.T
        features = np.column_stack([_weights(load), outdoor, earlier])
        self._fit.add(features, np.log(per_heat * self._mapped_cop(outdoor)))

    def curves(
        self, forecast: Forecast, most: np.ndarray, heat: np.ndarray, air: np.ndarray
    ) -> PowerCurves:
        if self._samples.due:
            self._refit(self._samples.take())
        fit, steps = self._fit.coefficients, len(heat)
        outdoor = forecast.get("temp_outdoor", np.zeros(steps))
        left, memory = self._lags.ahead(np.array([0, max(fit[-1], 0) / self._rated, 0]), steps)
        warmth = left + np.convolve(heat, memory)[:steps]
        scale = np.exp(fit[-2] * outdoor + warmth) / self._mapped_cop(outdoor)
        heats, per_heat = np.tile(self._rated * LOADS, (steps, 1)), np.exp(fit[:-2])
        power = scale[:, None] * heats * per_heat
        planned = scale * heat * np.interp(heat / self._rated, LOADS, per_heat)
        return PowerCurves(heats, power, most, memory, planned)

    def _mapped_cop(self, outdoor: float | np.ndarray) -> float | np.ndarray:
        if self._pump and self._temp_supply is not None:
            return self._pump.cop(outdoor, self._temp_supply)
        return 1.0


class _Samples:
    """Rows that wait for the next fit. The more a fit has seen, the less often it is made anew."""

    def __init__(self, step_hours: float) -> None:
        self._rows: list[tuple[float, ...]] = []
        self._taken, self._most = 0, _REFIT_HOURS / step_hours

    @property
    def due(self) -> bool:
        return len(self._rows) > min(_REFIT_SHARE * self._taken, self._most)

    def add(self, *row: float) -> None:
        self._rows.append(row)

    def take(self) -> np.ndarray:
        rows, self._rows = self._rows, []
        self._taken += len(rows)
        return np.array(rows)


class _Meter:
    """Tells the power of steady running from stand-by, and from steps that start or stop."""

    def __init__(self) -> None:
        self._standby = 0.0

    def read(self, measurements: Mapping[str, float], asked: float, heat: float) -> float | None:
        power = measurements.get("power_electric")
        if power is None:
            return None
        if asked <= 0:
            # A step after a stop still holds some running, so only the least is stand-by.
            if heat <= 1e-3 and not _serves_tank(measurements):
                self._standby = min(power, 1.05 * self._standby + 1e-3)
            return None
        steady = abs(heat - asked) < 0.03 * asked
        return power - self._standby if steady and power > 1.2 * self._standby else None


class _Lags:
    """The heat after a first-order lag, for each of `LAGS`."""

    def __init__(self, step_hours: float, plan_hours: float) -> None:
        self._shares = [1 - math.exp(-step_hours / lag) for lag in LAGS]
        self._plan_hours = plan_hours
        self.values = [0.0] * len(LAGS)

    def add(self, heat: float) -> None:
        self.values = [z + s * (heat - z) for z, s in zip(self.values, self._shares, strict=True)]

    def ahead(self, weights: np.ndarray, steps: int) -> tuple[np.ndarray, np.ndarray]:
        """Their weighted sum over each plan step: with no more heat, and after one of unit heat."""
        fading, impulse = _lag_responses(self._plan_hours, steps)
        return fading @ (weights * self.values), impulse @ weights


@lru_cache(maxsize=8)
def _lag_responses(hours: float, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """Means over each step, (steps, lags): from a start at 1, and from a first step of input 1."""
    lags = np.array(LAGS)
    kept = np.exp(-hours / lags)
    fading = kept ** np.arange(steps)[:, None] * (1 - kept) * lags / hours
    return fading, np.vstack([1 - fading[0], (1 - kept) * fading[:-1]])


def _weights(loads: np.ndarray) -> np.ndarray:
    """Of each of `LOADS` in linear interpolation, in a row for each of `loads`."""
    places = np.arange(len(LOADS))
    return np.maximum(1 - np.abs(np.interp(loads, LOADS, places)[:, None] - places), 0)


def _smooth_prior(level: float, wander: float) -> np.ndarray:
    """A random walk over the loads: one not yet tried is taken to be like its neighbour."""
    return level**2 + wander**2 * np.minimum.outer(LOADS, LOADS)


def _serves_tank(measurements: Mapping[str, float]) -> bool:
    return measurements.get("heat_hot_water", measurements.get("heat_tank", 0.0)) > 1e-3
