"""Our house FMU with an electric heater, and the small linear model that plans are made on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cdf2rdf

import fmus
from controllers.models.reduction import reduce
from cosim.clock import Clock
from cosim.dwellings.house import FMU_INPUTS, House, fmu_parameters
from cosim.inputs.boundary import Signal
from cosim.modelling.linearise import bring_to_rest, linearise, mean_inputs
from emulators import units
from emulators.base import Emulator, Variable
from emulators.fmu import Fmu
from emulators.units import KELVIN

# The FMU must have radiators. These are too small to store anything.
_NO_RADIATORS_KW = 0.025
_TEMPERATURES = ("TAir", "TOperative")


@dataclass(frozen=True, eq=False)
class PlanningModel:
    """dx/dt = A·x + B·heat + d and temp_air = `temp_rest` + C·x, from x = 0, in kW and hours.

    `d` has a row for each control step. `error_k` is that of the reduction from `full_order`.
    """

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    d: np.ndarray
    temp_rest: float
    full_order: int = 0
    error_k: float = 0.0


class HeatedHouse(Emulator):
    """The heater warms the air at once, or the water of a heated floor.

    Whatever the first inputs, the house starts at rest at `temp_rest` under the period's means.
    """

    def __init__(
        self,
        house: House,
        clock: Clock,
        actual: Mapping[str, Signal],
        greatest_kw: float,
        temp_rest: float,
    ) -> None:
        floor = house.emitter == "floor"
        self.inputs = {"command": Variable("kW")}
        self.inputs |= {name: Variable(actual[name].unit) for name in FMU_INPUTS}
        self.outputs = {"temp_air": Variable("degC"), "temp_operative": Variable("degC")}
        self.outputs |= dict.fromkeys(("heat", "power_electric"), Variable("kW", mean=True))
        axis = clock.begin, clock.control, clock.total
        self._drivers = {name: actual[name].series.means(*axis) for name in FMU_INPUTS}
        self._means = mean_inputs(self._drivers, self._drivers.__getitem__)
        self._temp_rest, self._size_kw = temp_rest, greatest_kw
        self._heater = "QWater" if floor else "QConvective"
        parameters = fmu_parameters(house if floor else replace(house, emitter_kw=_NO_RADIATORS_KW))
        parameters |= dict.fromkeys(("TAirStart", "TWaterStart"), temp_rest + KELVIN)
        parameters["TOutStart"] = self._means["temp_outdoor"] + KELVIN
        self._fmu = Fmu(fmus.bundled("FloorHouse" if floor else "RadiatorHouse"), parameters)
        self._units = {
            name: units.conversion(actual[name].unit, self._fmu.inputs[variable].unit or "1")
            for name, variable in FMU_INPUTS.items()
        }
        self._held = {"command": 0.0} | self._means

    def _to_fmu(self, values: Mapping[str, float]) -> dict[str, float]:
        given = {FMU_INPUTS[name]: values[name] * a + b for name, (a, b) in self._units.items()}
        return given | {self._heater: given.get(self._heater, 0) + 1e3 * values["command"]}

    def initialise(self, time: float, inputs: Mapping[str, float]) -> None:
        rest = self._to_fmu({"command": 0.0} | self._means)
        watts = bring_to_rest(self._fmu, rest, self._heater, "TAir", self._temp_rest + KELVIN)
        self._heat_rest = (watts - rest[self._heater]) / 1e3
        self._lag = time - self._fmu.time
        self._advance = self._fmu.stepper(list(rest), _TEMPERATURES)
        self._kelvins: Sequence[float] = self._fmu.get(_TEMPERATURES)
        self.set(inputs)

    def planning_model(self, max_error_k: float, max_order: int) -> PlanningModel:
        """Linearised at rest, and reduced for inputs that swing as they do over the period."""
        self.initialise(0.0, {})
        swings = {
            name: (values - self._means[name]) * self._units[name][0]
            for name, values in self._drivers.items()
            if np.ptp(values) > 1e-9 and not name.startswith("cos_incidence")
        }
        variables = [self._heater, *(FMU_INPUTS[name] for name in swings)]
        full = linearise(self._fmu, variables, ["TAir"]).system
        scales = [1e3 * max(self._size_kw, 1.0), *(values.std() for values in swings.values())]
        reduction = reduce(full, max_error_k, np.array(scales), max_order=max_order)
        a, b, c, _ = reduction.system
        # In modes the dynamics are sparse, which makes the linear programme about twice as fast.
        rates, modes = np.linalg.eig(a)
        a, modes = cdf2rdf(rates, modes)
        b = np.linalg.solve(modes, b)
        steps = len(self._drivers["temp_outdoor"])
        inputs = np.column_stack([np.full(steps, -1e3 * self._heat_rest), *swings.values()])
        return PlanningModel(
            a,
            1e3 * b[:, :1],
            c @ modes,
            inputs @ b.T,
            self._temp_rest,
            len(full.A),
            reduction.error,
        )

    def set(self, inputs: Mapping[str, float]) -> None:
        self._held.update(inputs)

    def step(self, time: float, seconds: float) -> None:
        values = list(self._to_fmu(self._held).values())
        self._kelvins = self._advance(time - self._lag, seconds, values)

    def get(self, names: Sequence[str]) -> list[float]:
        values = [*(kelvin - KELVIN for kelvin in self._kelvins), *[self._held["command"]] * 2]
        return [dict(zip(self.outputs, values, strict=True))[name] for name in names]

    def fingerprints(self) -> dict[str, str]:
        return self._fmu.fingerprints()

    def close(self) -> None:
        self._fmu.close()
