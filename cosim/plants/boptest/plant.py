"""An experiment on a BOPTEST server, which has the house, its weather, bounds and prices."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from controllers.base import Layout
from cosim.errors import InputError
from cosim.inputs.boundary import Signal
from cosim.inputs.forecast import Derived, Forecaster, StepForecast
from cosim.inputs.series import DAY
from cosim.inputs.site import Site
from cosim.loop.plant import DataSheet
from cosim.plants import heated
from cosim.plants.boptest import inputs, wiring
from cosim.plants.boptest.inputs import UNCERTAIN_HORIZON, ServerErrors, Survey
from cosim.plants.boptest.kpis import core_kpis
from cosim.results.kpis import heating_kpis
from cosim.schema import Experiment
from emulators.base import EmulatorError, WiringError
from emulators.boptest import Boptest
from emulators.boptest_client import Client

log = logging.getLogger("cosim")


class BoptestPlant:
    def __init__(self, experiment: Experiment) -> None:
        self.table = table = experiment.emulator.boptest
        if not (table.url and table.test_case):
            raise InputError(
                f"emulator.boptest.{'test_case' if table.url else 'url'} is missing. Give the "
                "server's url and a test_case under [emulator.boptest]; neither has a default."
            )
        self.url, self.test_case = table.url, table.test_case
        if missing := {"command", "temp_air"} - experiment.emulator.signals.keys():
            raise InputError(
                f"emulator.signals.{min(missing)} is missing. Name the test case's point, as in "
                'command = "oveHeaPumY_u" and temp_air = "reaTZon_y".'
            )
        self.running: Boptest | None = None
        # BOPTEST has no time before New Year, and cuts its own warm-up short there. So do we.
        asked = clock = experiment.clock
        if clock.begin < 0:
            clock = replace(clock, warmup=int(clock.start // clock.control))
        self.site = Site(experiment, clock=clock, needs_weather=False)
        self.baseline = min(table.baseline_days * DAY, clock.begin)
        for key, wanted, got in (
            ("period.warmup_days", asked.warmup * asked.control, clock.start - clock.begin),
            ("emulator.boptest.baseline_days", table.baseline_days * DAY, self.baseline),
        ):
            if got < wanted:
                text = f"cut to {got / DAY:g} days, as BOPTEST has no time before 01-01"
                self.site.note(key, [f"{text}; a later period.start gives a settled house"])

    def client(self) -> Client:
        return Client(self.url, self.site.experiment.emulator.timeout_seconds)

    @cached_property
    def survey(self) -> Survey:
        try:
            return inputs.survey(self.client(), self.test_case, self.table)
        except (EmulatorError, WiringError) as error:
            raise InputError(f"emulator.boptest: {error}") from None

    @cached_property
    def actual(self) -> dict[str, Signal]:
        return self.survey.actual

    @cached_property
    def layout(self) -> Layout:
        signals = self.site.experiment.emulator.signals
        drivers = tuple(k for k in ("temp_outdoor", "irradiance_roof", "gains") if k in self.actual)
        limits, wire = self.command_range, signals["command"]
        unit = self.survey.inputs[wire.variable[0]].get("Unit") or wire.unit or "1"
        return heated.one_zone(drivers, limits, unit, metered="heat" in signals)

    def data_sheet(self) -> DataSheet:
        return DataSheet(self.command_range)

    @property
    def command_range(self) -> tuple[float, float]:
        return wiring.command_range(self.site.experiment.emulator.signals["command"], self.survey)

    @cached_property
    def level(self) -> str | None:
        """Of the errors that the server is to add to its forecasts."""
        level = self.site.experiment.forecast.level
        if level == "perfect" or not self.actual.keys() & inputs.WEATHER:
            return None
        if not self.survey.uncertain:
            self.site.note(
                "forecast.level", ['"perfect" is used, as BOPTEST has errors only from 0.8']
            )
            return None
        return level

    def forecaster(self, *, perfect: bool) -> Forecaster:
        clock, steps, errors = self.site.clock, self.site.experiment.horizon, []
        if not perfect and self.level:
            errors.append(ServerErrors(self._ask, self.level, self.actual, clock, steps))
            if steps * clock.control > UNCERTAIN_HORIZON:
                text = "the server's errors reach 48 h; their last day then repeats"
                self.site.note("forecast", [text])
        return _LiveForecaster(self, errors, heated.rated_forecasts(self.layout))

    def _ask(self, time: float, points: list[str], horizon: float) -> dict[str, np.ndarray]:
        assert self.running
        assert self.running.time == time
        step = self.site.clock.control
        return self.running.client.table("forecast", points, horizon=horizon, interval=step)

    def kpis(self, time: np.ndarray, signals: Mapping[str, np.ndarray]) -> dict[str, float]:
        """Ours, and of a complete run also BOPTEST's: as we compute them and as the server does."""
        found = heating_kpis(time, signals, self.site.clock, self.layout)
        if not self.running or self.running.time < self.site.clock.end:
            return found
        samples = self.running.samples()
        samples |= {name: s.series.at(samples["time"]) for name, s in self.actual.items()}
        ours = core_kpis(samples["time"], samples, self.table.floor_area_m2)
        found |= {f"boptest_{key}": value for key, value in ours.items()}
        try:
            found |= {f"server_{key}": v for key, v in self.running.server_kpis().items()}
        except EmulatorError as error:
            log.warning("The result lacks the server's own KPIs: %s", error)
        return found

    def facts(self) -> dict[str, Any]:
        return {
            "test_case": self.test_case,
            "boptest_version": self.survey.version,
            "zone": self.survey.zone,
            **self.site.steps(),
            "warmup_days": (self.site.clock.start - self.site.clock.begin) / DAY,
            "baseline_days": self.baseline / DAY,
            "command_range": list(self.command_range),
        }

    def emulator(self) -> Boptest:
        asked: dict[str, Any] = {"electricity_price": self.table.electricity_price}
        if self.level:
            for name, key in (("temp_outdoor", "temperature"), ("irradiance_roof", "solar")):
                asked[f"{key}_uncertainty"] = self.level if name in self.actual else None
            # The server takes 0 for no seed, and adds the time to it before it seeds with 32 bits.
            asked["seed"] = self.site.experiment.seed % 2**30 + 1
        self.running = Boptest(
            self.client(),
            self.test_case,
            *wiring.links(self.site.experiment.emulator, self.survey),
            fixed=self.table.fixed,
            scenario=asked,
            warmup=self.baseline,
            scored_from=self.site.clock.start,
        )
        return self.running


class _LiveForecaster(Forecaster):
    """The server adds errors only while a test runs, so a replay of the run has none."""

    def __init__(self, plant: BoptestPlant, errors: list[ServerErrors], derived: Derived) -> None:
        steps = plant.site.experiment.horizon
        super().__init__(plant.site.clock, steps, plant.actual, errors, derived)
        self._plant = plant

    def at(self, step: int) -> StepForecast:
        if self.sources and not self._plant.running:
            self.sources = ()
            text = '"perfect" is used here, as the server has errors only while a test runs'
            self._plant.site.note("forecast.level", [text])
        return super().at(step)
