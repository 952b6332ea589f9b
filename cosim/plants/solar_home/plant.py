"""The solar home as the emulator: `emulator.kind = "solar-home"`."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from controllers.outage.home import FALL
from cosim.errors import InputError
from cosim.inputs.boundary import Signal
from cosim.inputs.forecast import Forecaster
from cosim.inputs.grid import year_shift
from cosim.inputs.household import electric_load
from cosim.inputs.series import HOUR, Series
from cosim.plants.solar_home.kpis import Signals, home_kpis
from cosim.scenario import Scenario
from cosim.schema import Experiment
from emulators.solar_home import SolarHome

UNUSED_TABLES = ("building", "comfort", "forecast", "heat_pump", "model")


class HomeScenario(Scenario):
    """Load, PV and prices are known in advance, as means over the control steps."""

    command_is_heat = one_zone = False

    def __init__(self, experiment: Experiment) -> None:
        super().__init__(experiment)
        self.table = experiment.solar_home
        size, lowest, start = self.table.battery
        if not lowest <= start <= size:
            raise InputError(
                f"solar_home: battery_min_kwh ({lowest:g}), start_kwh ({start:g}) and battery_kwh "
                f"({size:g}) must rise in this order. Correct one of them."
            )
        default = Experiment()
        for key in UNUSED_TABLES:
            if getattr(experiment, key) != getattr(default, key):
                self.note(
                    key, ["not used, as the solar home has no heating and no forecast errors"]
                )
        if experiment.pv.measured is not None and experiment.weather.file:
            self.note("weather.file", ["it gives only the time zone, as pv.measured is set"])

    @property
    def needs_weather(self) -> bool:
        return self.experiment.pv.measured is None

    def covering(self, key: str, series: Series) -> Series:
        """Only the tariff is read after the run, so no other file's end deserves a note."""
        if key == "price.tariff":
            return super().covering(key, series)
        shift = year_shift(series, self.clock.begin, self.clock.end, key)
        return replace(series, start=series.start + shift) if shift else series

    def _by_step(self, series: Series) -> np.ndarray:
        clock = self.clock
        return series.means(clock.begin, clock.control, clock.total + self.experiment.horizon + 2)

    @cached_property
    def actual(self) -> dict[str, Signal]:
        experiment, clock, table = self.experiment, self.clock, self.table
        if table.load is None:
            load = self._by_step(electric_load(experiment.seed, experiment.household.occupants))
        else:
            load = self._by_step(self.series("solar_home.load", table.load))
        pv = self._by_step(self.pv)
        # Nothing is needed after the run, so that no controller is charged for what it stores up.
        load[clock.total :] = pv[clock.total :] = 0
        share = self._by_step(self.series("solar_home.critical_share", table.critical_share))
        price = self._by_step(self.series("price.tariff", experiment.price.tariff))
        if price.max() >= table.shed_price * (1 - FALL * experiment.horizon):
            raise InputError(
                f"solar_home.shed_price is {table.shed_price:g} and price.tariff reaches "
                f"{price.max():g}, so it would pay to shed load. Set it far above the tariff."
            )
        values = {"load": load, "load_critical": share * load, "pv": pv, "price": price}
        return {
            name: Signal(
                Series(clock.begin, clock.control, value),
                "EUR/kWh" if name == "price" else "kW",
                stored=True,
                measured=True,
            )
            for name, value in values.items()
        } | {"grid_up": self.grid_up}

    @property
    def command_range(self) -> tuple[float, float]:
        """Of the battery's power: its whole range in one step."""
        size, lowest, _ = self.table.battery
        most = (size - lowest) * HOUR / self.clock.control
        return -most, most

    def ratings(self) -> dict[str, float]:
        table, grid = self.table, self.experiment.grid
        failure, repair = grid.odds(self.clock.control / HOUR)
        return {
            "battery_kwh": table.battery.battery_kwh,
            "battery_min_kwh": table.battery.battery_min_kwh,
            "grid_kw": grid.limit_kw,
            "shed_price": table.shed_price,
            "curtail_price": table.curtailing,
            "failure": failure,
            "repair": repair,
            "end_time": self.clock.end,
        }

    def model(self) -> NoReturn:
        raise InputError("emulator.kind: a solar home has no thermal model. Choose a heated house.")

    def forecaster(self) -> Forecaster:
        return Forecaster(
            self.clock, self.experiment.horizon, self.actual, (), self.grid_forecast()
        )

    def kpis(self, time: np.ndarray, signals: Signals) -> dict[str, float]:
        hours = self.clock.coupling / HOUR
        return home_kpis(signals, hours, self.table.shed_price, self.table.curtailing)

    def facts(self) -> dict[str, Any]:
        return {
            "weather": self.weather[0].name if self.needs_weather else "none",
            "control_seconds": self.clock.control,
            "coupling_seconds": self.clock.coupling,
            "horizon_steps": self.experiment.horizon,
            **self.table.battery._asdict(),
        }


def solar_home(scenario: HomeScenario) -> SolarHome:
    return SolarHome(**scenario.table.battery._asdict(), grid_kw=scenario.experiment.grid.limit_kw)


solar_home.scenario = HomeScenario  # type: ignore[attr-defined]
