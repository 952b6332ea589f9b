"""A case of the study: a plan made on the linear model, and followed blindly on the FMU."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from controllers.base import Layout
from controllers.penalty.stages import InfeasibleError
from cosim.clock import seconds_of
from cosim.dwellings.house import nominal_demand
from cosim.dwellings.sampled import SampledHouse
from cosim.errors import InputError, RunError
from cosim.inputs.boundary import Signal
from cosim.inputs.forecast import Forecaster
from cosim.inputs.series import DAY, HOUR, YEAR, Series
from cosim.inputs.site import Site
from cosim.loop.plant import DataSheet
from cosim.plants import heated
from cosim.results.kpis import heating_kpis
from cosim.schema import Experiment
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
    """Whether each time, in seconds, lies from the first date of `holiday` until the second."""
    if not holiday:
        return np.zeros(len(time), bool)
    start, end = map(seconds_of, holiday)
    return (time - start) % YEAR < (end - start) % YEAR


class Planning:
    """All that a plan is made from.

    The plan minimises heat with `least_heat`, or else cost. `cut` is an hour of the day and a
    length, and `holiday_min` is the lower bound between the dates of `holiday`.
    """

    def __init__(
        self,
        experiment: Experiment,
        *,
        least_heat: bool = False,
        cut: Sequence[float] = (),
        holiday: Sequence[str] = (),
        holiday_min: float = 0.0,
    ) -> None:
        unheated = experiment.load_shifting.question == "battery"
        self.site = Site(experiment, needs_weather=not unheated or experiment.pv.measured is None)
        self.sample = SampledHouse(self.site)
        self._least_heat, self._cut = least_heat, cut
        self._holiday, self._holiday_min = holiday, holiday_min
        self.axis = self.site.clock.begin, self.site.clock.control, self.site.clock.total

    @cached_property
    def actual(self) -> dict[str, Signal]:
        return heated.surroundings(self.site, self._holiday_bound() if self._holiday else None)

    def _holiday_bound(self) -> Series:
        comfort, (begin, step, count) = self.site.experiment.comfort, self.axis
        axis = begin, step, count + 2
        away = on_holiday(begin + step * np.arange(count + 2), self._holiday)
        usual = self.site.series("comfort.min", comfort.min).extremes(*axis)[1]
        highest = self.site.series("comfort.max", comfort.max).extremes(*axis)[0]
        if (self._holiday_min > highest[away]).any():
            raise InputError("load_shifting.holiday_min exceeds comfort.max. Lower it.")
        return Series(begin, step, np.where(away, self._holiday_min, usual))

    @property
    def greatest_kw(self) -> float:
        return self.size_kw + (self.site.experiment.heat_pump.backup_kw or 0.0)

    def house(self) -> HeatedHouse:
        clock = self.site.clock
        return HeatedHouse(self.sample.house, clock, self.actual, self.greatest_kw, self.temp_rest)

    @property
    def size_kw(self) -> float:
        """Malisani's houses have the heaters that he gives them."""
        given, dwelling = self.site.experiment.heat_pump.size_kw, self.sample.house.dwelling
        if given is not None:
            return given
        if not dwelling.built:
            return OVERSIZING * nominal_demand(dwelling, self.sample.house.envelope)
        if self.site.experiment.building.dwelling == "malisani-b":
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
        if (given := self.site.experiment.building.temp_start) is not None:
            if not low[0] <= given <= high[0]:
                raise InputError(
                    f"building.temp_start is {given:g} °C, and a plan must start within the "
                    f"comfort bounds. Give {low[0]:g} to {high[0]:g}, or leave it out."
                )
            return given
        occupied = low[: round(DAY / self.site.clock.control)].max()
        return float(min(occupied + HEAD_START, high[0] - min(HEAD_START, (high[0] - low[0]) / 2)))

    @cached_property
    def heating(self) -> Heating:
        table = self.site.experiment.model
        try:
            with self.house() as house:
                model = house.planning_model(table.max_error_k, table.max_order)
        except (WiringError, BuildError) as error:
            raise InputError(str(error)) from None
        except EmulatorError as error:
            raise RunError(f"The house could not be linearised: {error}") from None
        price = self.actual["price"].series.means(*self.axis)
        if self._least_heat:
            price = np.ones_like(price)
        elif not price.any():
            price = np.ones_like(price)
            self.site.note(
                "price.tariff", ["it is zero throughout, so its plan is that of least heat"]
            )
        return Heating(
            model,
            self.site.clock.control / HOUR,
            self.site.clock.begin % DAY / HOUR,
            *self.bounds,
            price,
            self.greatest_kw,
            *self._cut,
        )


class PlanReplay:
    """The plant: the plan is two more signals, and its figures are more KPIs.

    `emulator.options` are the keywords of `Planning`.
    """

    def __init__(self, experiment: Experiment, **options: Any) -> None:
        self._planning = Planning(experiment, **options)
        self.site = self._planning.site

    @cached_property
    def layout(self) -> Layout:
        return heated.one_zone(self._planning.greatest_kw)

    def data_sheet(self) -> DataSheet:
        return DataSheet((0.0, self._planning.greatest_kw))

    def emulator(self) -> HeatedHouse:
        return self._planning.house()

    @cached_property
    def _checked(self) -> Checked:
        try:
            checked = solve_both(self._planning.heating.problem)
        except InfeasibleError:
            raise InputError("No plan keeps the comfort bounds. Widen them.") from None
        self.site.note("a solver failed", checked.failures)
        return checked

    @cached_property
    def actual(self) -> dict[str, Signal]:
        plan, (begin, step, _) = self._checked.plan, self._planning.axis
        heat = Series(begin, step, plan.u[:, 0])
        return self._planning.actual | {
            "command_planned": Signal(heat, "kW", measured=True),
            "temp_planned": Signal(
                replace(heat, values=plan.y[:, 0], instants=True), "degC", stored=True
            ),
        }

    def forecaster(self, *, perfect: bool) -> Forecaster:
        return Forecaster(self.site.clock, 1, self.actual)

    def kpis(self, time: np.ndarray, signals: Mapping[str, np.ndarray]) -> dict[str, float]:
        air = signals["temp_air"]
        error = (air - signals["temp_planned"])[:: self.site.clock.substeps]
        replayed = {
            "shortfall_k": max((signals["comfort_min"] - air).max(), 0),
            "excess_k": max((air - signals["comfort_max"]).max(), 0),
            "plan_rmse_k": np.sqrt(np.mean(error**2)),
        }
        found = (
            heating_kpis(time, signals, self.site.clock, self.layout)
            | replayed
            | self._checked.figures
        )
        return {name: float(value) for name, value in found.items()}

    def facts(self) -> dict[str, Any]:
        planning = self._planning
        return planning.sample.facts(planning.size_kw) | {"temp_start": planning.temp_rest}
