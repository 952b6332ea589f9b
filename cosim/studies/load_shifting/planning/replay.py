"""A case of the study: a plan made on the linear model, and followed blindly on the FMU."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from controllers.penalty.stages import InfeasibleError
from cosim.clock import seconds_of
from cosim.dwellings.house import nominal_demand
from cosim.errors import InputError, RunError
from cosim.inputs.boundary import Signal
from cosim.inputs.forecast import Forecaster
from cosim.inputs.series import DAY, HOUR, YEAR, Series
from cosim.scenario import Scenario
from cosim.schema import Experiment
from cosim.schema.series import SeriesFile
from cosim.studies.load_shifting.planning.heating import Heating
from cosim.studies.load_shifting.planning.house import HeatedHouse
from cosim.studies.load_shifting.planning.plans import Checked, solve_both
from emulators.base import EmulatorError, WiringError
from fmus import BuildError

# The default heater, in multiples of the house's nominal demand.
OVERSIZING = 2.0
# The house starts this far above the lower bound, in K, if there is room.
HEAD_START = 1.0


def on_holiday(time: np.ndarray, holiday: Sequence[str]) -> np.ndarray:
    if not holiday:
        return np.zeros(len(time), bool)
    start, end = map(seconds_of, holiday)
    return (time - start) % YEAR < (end - start) % YEAR


class Planning(Scenario):
    """All that a plan is made from. `emulator.options` are the keywords of `heated_house`."""

    def __init__(self, experiment: Experiment) -> None:
        super().__init__(experiment)
        self.options = experiment.emulator.options
        self.axis = self.clock.begin, self.clock.control, self.clock.total

    @property
    def needs_weather(self) -> bool:
        experiment = self.experiment
        return experiment.load_shifting.question != "battery" or experiment.pv.measured is None

    def series(self, key: str, given: float | Mapping[str, float] | SeriesFile) -> Series:
        series, holiday = super().series(key, given), self.options.get("holiday")
        if key != "comfort.min" or not holiday:
            return series
        begin, step, count = self.axis
        axis = begin, step, count + 2
        away = on_holiday(begin + step * np.arange(count + 2), holiday)
        usual = series.extremes(*axis)[1]
        least, high = self.options["holiday_min"], self.experiment.comfort.max
        if (least > super().series("comfort.max", high).extremes(*axis)[0][away]).any():
            raise InputError("load_shifting.holiday_min exceeds comfort.max. Lower it.")
        return Series(begin, step, np.where(away, least, usual))

    @property
    def size_kw(self) -> float:
        """Malisani's houses have the heaters that he gives them."""
        given, dwelling = self.experiment.heat_pump.size_kw, self.house.dwelling
        if given is not None:
            return given
        if not dwelling.built:
            return OVERSIZING * nominal_demand(dwelling, self.house.envelope)
        if self.experiment.building.dwelling == "malisani-b":
            return 3.0
        return 10.0 if "walls" in dwelling.renovation else 20.0

    @cached_property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The tightest that hold during each step."""
        low, high = (self.actual[f"comfort_{side}"].series for side in ("min", "max"))
        return low.extremes(*self.axis)[1], high.extremes(*self.axis)[0]

    @property
    def temp_rest(self) -> float:
        low, high = self.bounds
        if (given := self.experiment.building.temp_start) is not None:
            if not low[0] <= given <= high[0]:
                raise InputError(
                    f"building.temp_start is {given:g} °C, and a plan must start within the "
                    f"comfort bounds. Give {low[0]:g} to {high[0]:g}, or leave it out."
                )
            return given
        occupied = low[: round(DAY / self.clock.control)].max()
        return float(min(occupied + HEAD_START, high[0] - min(HEAD_START, (high[0] - low[0]) / 2)))

    @cached_property
    def heating(self) -> Heating:
        table = self.experiment.model
        try:
            with HeatedHouse(self, self.temp_rest) as house:
                model = house.planning_model(table.max_error_k, table.max_order)
        except (WiringError, BuildError) as error:
            raise InputError(str(error)) from None
        except EmulatorError as error:
            raise RunError(f"The house could not be linearised: {error}") from None
        price = self.actual["price"].series.means(*self.axis)
        if self.options.get("least_heat"):
            price = np.ones_like(price)
        elif not price.any():
            price = np.ones_like(price)
            self.note("price.tariff", ["it is zero throughout, so its plan is that of least heat"])
        return Heating(
            model,
            self.clock.control / HOUR,
            self.clock.begin % DAY / HOUR,
            *self.bounds,
            price,
            self.command_range[1],
            *self.options.get("cut", ()),
        )


class Replay(Planning):
    """The plan is two more signals, and its figures are more KPIs."""

    @cached_property
    def _planning(self) -> Planning:
        planning = Planning(self.experiment)
        planning.notes = self.notes
        return planning

    @cached_property
    def _checked(self) -> Checked:
        try:
            checked = solve_both(self._planning.heating.problem)
        except InfeasibleError:
            raise InputError("No plan keeps the comfort bounds. Widen them.") from None
        self.note("a solver failed", checked.failures)
        return checked

    @cached_property
    def actual(self) -> dict[str, Signal]:
        plan, (begin, step, _) = self._checked.plan, self.axis
        heat = Series(begin, step, plan.u[:, 0])
        return self._planning.actual | {
            "command_planned": Signal(heat, "kW", measured=True),
            "temp_planned": Signal(
                replace(heat, values=plan.y[:, 0], instants=True), "degC", stored=True
            ),
        }

    def forecaster(self) -> Forecaster:
        return Forecaster(self.clock, 1, self.actual)

    def kpis(self, time: np.ndarray, signals: Mapping[str, np.ndarray]) -> dict[str, float]:
        air = signals["temp_air"]
        error = (air - signals["temp_planned"])[:: self.clock.substeps]
        replayed = {
            "shortfall_k": max((signals["comfort_min"] - air).max(), 0),
            "excess_k": max((air - signals["comfort_max"]).max(), 0),
            "plan_rmse_k": np.sqrt(np.mean(error**2)),
        }
        found = super().kpis(time, signals) | replayed | self._checked.figures
        return {name: float(value) for name, value in found.items()}

    def facts(self) -> dict[str, Any]:
        return super().facts() | {"temp_start": self.temp_rest}


def heated_house(
    scenario: Replay,
    *,
    least_heat: bool = False,
    cut: Sequence[float] = (),
    holiday: Sequence[str] = (),
    holiday_min: float = 0.0,
) -> HeatedHouse:
    """The scenario reads the options: the plan minimises heat or else cost, `cut` is an hour of
    the day and a length, and `holiday_min` is the lower bound between the dates of `holiday`.
    """
    return HeatedHouse(scenario, scenario.temp_rest)


heated_house.scenario = Replay  # type: ignore[attr-defined]
