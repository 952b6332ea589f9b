"""The solar home as the emulator: `emulator.kind = "solar-home"`."""

from functools import cached_property
from typing import Any

import numpy as np

from controllers.base import Command, Layout
from controllers.outage.home import FALL
from cosim.errors import InputError
from cosim.inputs.boundary import Signal
from cosim.inputs.forecast import Derived, Forecaster
from cosim.inputs.household import electric_load
from cosim.inputs.series import DAY, HOUR, Series
from cosim.inputs.site import Site
from cosim.loop.plant import DataSheet
from cosim.plants.solar_home.forecasts import DAYS_AVERAGED, from_earlier_days
from cosim.plants.solar_home.kpis import Signals, home_kpis
from cosim.schema import Experiment
from emulators.solar_home import SolarHome


class SolarHomePlant:
    """Load, PV and prices are means over the control steps. Prices are known in advance."""

    def __init__(self, experiment: Experiment) -> None:
        # Only the tariff is read after the run, so no other file's end deserves a note.
        self.site = Site(
            experiment, needs_weather=experiment.pv.measured is None, forecast_keys={"price.tariff"}
        )
        self.table = experiment.solar_home
        size, lowest, start = self.table.battery
        if not lowest <= start <= size:
            raise InputError(
                f"solar_home: battery_min_kwh ({lowest:g}), start_kwh ({start:g}) and battery_kwh "
                f"({size:g}) must rise in this order. Correct one of them."
            )
        if experiment.pv.measured is not None and experiment.weather.file:
            self.site.note("weather.file", ["it gives only the time zone, as pv.measured is set"])

    def _by_step(self, series: Series) -> np.ndarray:
        clock = self.site.clock
        return series.means(
            clock.begin, clock.control, clock.total + self.site.experiment.horizon + 2
        )

    @cached_property
    def _load(self) -> Series:
        experiment = self.site.experiment
        if self.table.load is None:
            return electric_load(experiment.seed, experiment.household.occupants)
        return self.site.series("solar_home.load", self.table.load)

    @cached_property
    def _critical_share(self) -> Series:
        return self.site.series("solar_home.critical_share", self.table.critical_share)

    @cached_property
    def actual(self) -> dict[str, Signal]:
        experiment, clock, table = self.site.experiment, self.site.clock, self.table
        load, pv = self._by_step(self._load), self._by_step(self.site.pv)
        # Nothing is needed after the run, so that no controller is charged for what it stores up.
        load[clock.total :] = pv[clock.total :] = 0
        share = self._by_step(self._critical_share)
        price = self._by_step(self.site.series("price.tariff", experiment.price.tariff))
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
        } | {"grid_up": self.site.grid_up}

    @cached_property
    def layout(self) -> Layout:
        """The battery's power may cover its whole range in one step."""
        size, lowest, _ = self.table.battery
        most = (size - lowest) * HOUR / self.site.clock.control
        pv, load = (float(self.actual[name].series.values.max()) for name in ("pv", "load"))
        commands = (
            Command("command_battery", "kW", -most, most, "battery"),
            Command("command_curtail", "kW", 0.0, pv, "curtailed"),
            Command("command_shed", "kW", 0.0, load, "shed"),
        )
        return Layout(commands=commands, drivers=("load", "pv", "grid_up"))

    def data_sheet(self) -> DataSheet:
        battery = self.layout.commands[0]
        return DataSheet((battery.low, battery.high), self._ratings())

    def _ratings(self) -> dict[str, float]:
        table, grid = self.table, self.site.experiment.grid
        failure, repair = grid.odds(self.site.clock.control / HOUR)
        return {
            "battery_kwh": table.battery.battery_kwh,
            "battery_min_kwh": table.battery.battery_min_kwh,
            "grid_kw": grid.limit_kw,
            "shed_price": table.shed_price,
            "curtail_price": table.curtailing,
            "failure": failure,
            "repair": repair,
            "end_time": self.site.clock.end,
        }

    def forecaster(self, *, perfect: bool) -> Forecaster:
        site, told = self.site, self.site.grid_forecast(perfect=perfect)
        if not perfect and self.table.forecast != "perfect":
            told = {**told, **self._own_forecasts()}
        return Forecaster(site.clock, site.experiment.horizon, self.actual, (), told)

    def _own_forecasts(self) -> Derived:
        site, days = self.site, DAYS_AVERAGED[self.table.forecast]
        metered, share = {"load": self._load, "pv": site.pv}, self._critical_share
        if any(not s.periodic and s.start > site.clock.begin - DAY for s in metered.values()):
            known = "a file has no day before the run, so its first day is known in advance"
            site.note("solar_home.forecast", [known])
        return {
            name: from_earlier_days(series, days, site.clock, site.experiment.horizon)
            for name, series in metered.items()
        } | {"load_critical": lambda forecast: forecast.truth(share) * forecast["load"]}

    def emulator(self) -> SolarHome:
        grid_kw = self.site.experiment.grid.limit_kw
        return SolarHome(**self.table.battery._asdict(), grid_kw=grid_kw)

    def kpis(self, time: np.ndarray, signals: Signals) -> dict[str, float]:
        hours = self.site.clock.coupling / HOUR
        return home_kpis(signals, hours, self.table.shed_price, self.table.curtailing)

    def facts(self) -> dict[str, Any]:
        return {
            "weather": self.site.weather[0].name if self.site.needs_weather else "none",
            **self.site.steps(),
            "horizon_steps": self.site.experiment.horizon,
            **self.table.battery._asdict(),
        }
