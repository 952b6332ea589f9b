"""A heat pump given by tables, as `BuildingCosim.TableHeatPump` has it. Units: °C and kW."""

import math
from bisect import bisect
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from controllers.models.heat_pump import HeatPumpMap
from emulators.units import KELVIN

# The tables' axes, as in the Modelica library. Beyond their ends the values are held.
SOURCE_KNOTS = np.array([-30.0, -20, -15, -10, -7, -4, 0, 2, 7, 12, 20])
SUPPLY_KNOTS = np.array([20.0, 25, 30, 35, 40, 45, 50, 55, 60, 65, 75])
LOAD_KNOTS = np.array([0.0, 0.5, 1.0])
KNOTS = SOURCE_KNOTS, SUPPLY_KNOTS, LOAD_KNOTS
_KNOT_LISTS = [knots.tolist() for knots in KNOTS]
# Below its lowest source temperature, the capacity fades to nothing over this many K.
CUT_OFF_WIDTH = 1.0
# From this share of running time on, the pauses cost what the cycling coefficient says.
CYCLING_ONSET = 0.1
# The lowest source temperature of a unit that never stops.
NO_LIMIT = -100.0


def interpolate(table: np.ndarray, *coordinates: ArrayLike) -> np.ndarray:
    """Linear along each of the table's first axes, which are those of `KNOTS`."""
    if all(isinstance(value, float) for value in coordinates):
        return _interpolate_one(table, coordinates)  # type: ignore[arg-type]
    corners = []
    for knots, values in zip(KNOTS, coordinates, strict=False):
        place = np.interp(np.asarray(values, float), knots, np.arange(len(knots)))
        below = np.minimum(place.astype(int), len(knots) - 2)
        corners.append(((below, below + 1 - place), (below + 1, place - below)))
    total = np.zeros(())
    for corner in product(*corners):
        indices, weights = zip(*corner, strict=True)
        total = total + math.prod(weights) * table[indices]
    return total


def _interpolate_one(table: np.ndarray, point: tuple[float, ...]) -> np.ndarray:
    """The same for one point, several times faster, for plants that ask at every step."""
    for knots, value in zip(_KNOT_LISTS, point, strict=False):
        above = min(max(bisect(knots, value), 1), len(knots) - 1)
        part = min(max((value - knots[above - 1]) / (knots[above] - knots[above - 1]), 0.0), 1.0)
        table = (1 - part) * table[above - 1] + part * table[above]
    return table


@dataclass(frozen=True, eq=False)
class TablePump:
    """A `HeatPumpMap` with limits and part loads.

    Args:
        log_cop: The logarithm of the steady COP, by source, supply and share of the capacity.
        log_capacity: That of the greatest heat in kW, by source and supply.
        temp_source_min: Below it the compressor stops.
        temp_supply_max: The hottest water that the compressor gives.
        min_modulation: The share of the capacity below which it cycles.
        standby: The electric input while it is off, in kW.
        cycling: EN 14825's Cdh: in a pause it takes 1 − Cdh of its input while it runs.
        cycling_loss: A loss of COP that grows with the share of the time that it pauses.
        supply_while_running: Whether the COP goes by the supply while the compressor runs,
            which in cycling is hotter than its mean.
    """

    log_cop: np.ndarray
    log_capacity: np.ndarray
    temp_source_min: float
    temp_supply_max: float
    min_modulation: float
    standby: float
    cycling: float = 1.0
    cycling_loss: float = 0.0
    supply_while_running: bool = False

    def cop(self, temp_source: ArrayLike, temp_supply: ArrayLike) -> np.ndarray:
        return self.steady_cop(temp_source, temp_supply, 1.0)

    def steady_cop(
        self, temp_source: ArrayLike, temp_supply: ArrayLike, modulation: ArrayLike
    ) -> np.ndarray:
        """The COP while it runs at the share `modulation` of its capacity."""
        supply = np.minimum(temp_supply, self.temp_supply_max)
        return np.exp(interpolate(self.log_cop, temp_source, supply, modulation))

    def capacity(self, temp_source: ArrayLike, temp_supply: ArrayLike) -> np.ndarray:
        supply = np.minimum(temp_supply, self.temp_supply_max)
        below = np.maximum(np.subtract(self.temp_source_min, temp_source), 0)
        running = np.maximum(1 - below / CUT_OFF_WIDTH, 0)
        return running * np.exp(interpolate(self.log_capacity, temp_source, supply))

    def power(self, heat: ArrayLike, temp_source: ArrayLike, temp_supply: ArrayLike) -> np.ndarray:
        """The mean electric input in kW, for a mean `heat` in kW up to the capacity.

        Below its least output the unit runs at that output for a share r of the time:

            power = r·P_running / (1 − cycling_loss·(1 − r)) + (1 − r)·P_paused

        P_paused is (1 − Cdh)·P_running, as in EN 14825. It is at least the stand-by, and fades to
        that as r goes to zero.
        """
        capacity = self.capacity(temp_source, temp_supply)
        load = np.minimum(np.divide(heat, capacity + 1e-9), 1)
        modulation = np.maximum(load, self.min_modulation)
        runtime = load / modulation
        running = modulation * capacity / self.steady_cop(temp_source, temp_supply, modulation)
        in_pauses = np.maximum((1 - self.cycling) * running - self.standby, 0)
        paused = self.standby + np.minimum(runtime / CYCLING_ONSET, 1) * in_pauses
        return runtime * running / (1 - self.cycling_loss * (1 - runtime)) + (1 - runtime) * paused

    def at_source(self, temp_source: float) -> "TablePump":
        """With a source at one temperature, so that the outdoor air's makes no difference."""

        def held(table: np.ndarray) -> np.ndarray:
            rows = np.array([np.interp(temp_source, SOURCE_KNOTS, e) for e in np.eye(len(table))])
            return np.broadcast_to(np.tensordot(rows, table, 1), table.shape)

        return replace(
            self,
            log_cop=held(self.log_cop),
            log_capacity=held(self.log_capacity),
            temp_source_min=NO_LIMIT,
        )

    def fmu_parameters(self) -> dict[str, float]:
        """Those of `BuildingCosim.TableHeatPump`."""
        return self.table_parameters() | {
            "TCompressorMax": self.temp_supply_max + KELVIN,
            "PStandby": 1e3 * self.standby,
            "Cdh": self.cycling,
            "cyclingLoss": self.cycling_loss,
            "whileRunning": float(self.supply_while_running),
        }

    def table_parameters(self) -> dict[str, float]:
        """Those that every FMU with tables has."""
        parameters = {
            "TOutMin": self.temp_source_min + KELVIN,
            "minModulation": self.min_modulation,
        }
        tables = {"QTable": 1e3 * np.exp(self.log_capacity), "COPTable": np.exp(self.log_cop)}
        for name, table in tables.items():
            for index, value in np.ndenumerate(table):
                parameters[f"{name}[{','.join(str(i + 1) for i in index)}]"] = float(value)
        return parameters


# The part-load values of `BuildingCosim.PartLoad`, and the supply limit of `HeatPump`.
SCALED_GAIN, SCALED_CYCLING_LOSS, SCALED_STANDBY, SCALED_SUPPLY_MAX = 0.1, 0.25, 0.002, 55.0


def tabulated(pump: HeatPumpMap, size_kw: float, min_modulation: float) -> TablePump:
    """A scaled heat pump, whose map is `pump`, with the part loads of `BuildingCosim.HeatPump`."""
    source, supply = np.meshgrid(SOURCE_KNOTS, SUPPLY_KNOTS, indexing="ij")
    # The FMU's gain in COP is a parabola in the load. These lines meet it at 0.3, 0.5 and 1.
    gain = 1 + SCALED_GAIN * np.array([0.6, 1.0, 0.0])
    return TablePump(
        np.log(pump.cop(source, supply)[..., None] * gain),
        np.log(np.maximum(pump.capacity(source, supply), 1e-9)),
        NO_LIMIT,
        SCALED_SUPPLY_MAX,
        min_modulation,
        SCALED_STANDBY * size_kw,
        cycling_loss=SCALED_CYCLING_LOSS,
    )
