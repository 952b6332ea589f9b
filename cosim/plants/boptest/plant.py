"""An experiment on a BOPTEST server, which has the house, its weather, bounds and prices."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from controllers.models import heat_pump
from cosim.errors import InputError
from cosim.inputs.boundary import Signal
from cosim.inputs.forecast import Derived, Forecaster, Outlook
from cosim.inputs.series import DAY
from cosim.plants.boptest import inputs, wiring
from cosim.plants.boptest.inputs import UNCERTAIN_HORIZON, ServerErrors, Survey
from cosim.plants.boptest.kpis import core_kpis
from cosim.scenario import Scenario
from cosim.schema import Experiment
from emulators.base import EmulatorError, WiringError
from emulators.boptest import Boptest
from emulators.boptest_client import Client

# What the test case settles by itself.
UNUSED_TABLES = ("weather", "building", "household", "comfort", "price", "heat_pump")
log = logging.getLogger("cosim")


class BoptestScenario(Scenario):
    command_is_heat = False

    def __init__(self, experiment: Experiment) -> None:
        super().__init__(experiment)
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
        self.emulator: Boptest | None = None
        self._fit_warmup()
        default = Experiment()
        unused = [k for k in UNUSED_TABLES if getattr(experiment, k) != getattr(default, k)]
        for key in unused + ["forecast.recorded"] * bool(experiment.forecast.recorded):
            self.note(key, ["not used, as the BOPTEST test case has its own"])

    def _fit_warmup(self) -> None:
        """BOPTEST has no time before New Year, and cuts its own warm-up short there. So do we."""
        clock = self.clock
        if clock.begin < 0:
            self.clock = replace(clock, warmup=int(clock.start // clock.control))
        self.baseline = min(self.table.baseline_days * DAY, self.clock.begin)
        for key, asked, got in (
            ("period.warmup_days", clock.warmup * clock.control, clock.start - self.clock.begin),
            ("emulator.boptest.baseline_days", self.table.baseline_days * DAY, self.baseline),
        ):
            if got < asked:
                text = f"cut to {got / DAY:g} days, as BOPTEST has no time before 01-01"
                self.note(key, [f"{text}; a later period.start gives a settled house"])

    def client(self) -> Client:
        return Client(self.url, self.experiment.emulator.timeout_seconds)

    @cached_property
    def survey(self) -> Survey:
        try:
            return inputs.survey(self.client(), self.test_case, self.table)
        except (EmulatorError, WiringError) as error:
            raise InputError(f"emulator.boptest: {error}") from None

    @cached_property
    def actual(self) -> dict[str, Signal]:
        return self.survey.actual

    @property
    def drivers(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(k for k in ("temp_outdoor", "irradiance_roof", "gains") if k in self.actual)

    @property
    def weather(self) -> NoReturn:
        raise InputError(
            "emulator.kind: a BOPTEST server fixes its test case's heat pump and weather, so there "
            'is nothing to size. Run the FMU itself, with kind = "fmu", to vary a parameter.'
        )

    @property
    def command_range(self) -> tuple[float, float]:
        return wiring.command_range(self.experiment.emulator.signals["command"], self.survey)

    @cached_property
    def level(self) -> str | None:
        """Of the errors that the server is to add to its forecasts."""
        level = self.experiment.forecast.level
        if level == "perfect" or self.clairvoyant or not self.actual.keys() & inputs.WEATHER:
            return None
        if not self.survey.uncertain:
            self.note("forecast.level", ['"perfect" is used, as BOPTEST has errors only from 0.8'])
            return None
        return level

    def forecaster(self) -> Forecaster:
        clock, steps, actual = self.clock, self.experiment.horizon, self.actual
        errors = [ServerErrors(self._ask, self.level, actual, clock, steps)] if self.level else []
        if errors and steps * clock.control > UNCERTAIN_HORIZON:
            self.note("forecast", ["the server's errors reach 48 h; their last day then repeats"])
        derived: Derived = {
            "command_max": lambda forecast: self.capacity(forecast["price"]),
            "cop": lambda forecast: heat_pump.cop(forecast["temp_outdoor"], self.temp_supply),
        }
        return _LiveForecaster(self, errors, derived)

    def _ask(self, time: float, points: list[str], horizon: float) -> dict[str, np.ndarray]:
        assert self.emulator
        assert self.emulator.time == time
        step = self.clock.control
        return self.emulator.client.table("forecast", points, horizon=horizon, interval=step)

    def kpis(self, time: np.ndarray, signals: Mapping[str, np.ndarray]) -> dict[str, float]:
        """Ours, and of a complete run also BOPTEST's: as we compute them and as the server does."""
        found = super().kpis(time, signals)
        if not self.emulator or self.emulator.time < self.clock.end:
            return found
        samples = self.emulator.samples()
        samples |= {name: s.series.at(samples["time"]) for name, s in self.actual.items()}
        ours = core_kpis(samples["time"], samples, self.table.floor_area_m2)
        found |= {f"boptest_{key}": value for key, value in ours.items()}
        try:
            found |= {f"server_{key}": v for key, v in self.emulator.server_kpis().items()}
        except EmulatorError as error:
            log.warning("The result lacks the server's own KPIs: %s", error)
        return found

    def facts(self) -> dict[str, Any]:
        return {
            "test_case": self.test_case,
            "boptest_version": self.survey.version,
            "zone": self.survey.zone,
            "control_seconds": self.clock.control,
            "coupling_seconds": self.clock.coupling,
            "warmup_days": (self.clock.start - self.clock.begin) / DAY,
            "baseline_days": self.baseline / DAY,
            "command_range": list(self.command_range),
        }


class _LiveForecaster(Forecaster):
    """The server adds errors only while a test runs, so a replay of the run has none."""

    def __init__(
        self, scenario: BoptestScenario, errors: list[ServerErrors], derived: Derived
    ) -> None:
        steps = scenario.experiment.horizon
        super().__init__(scenario.clock, steps, scenario.actual, errors, derived)
        self._scenario = scenario

    def at(self, step: int) -> Outlook:
        if self.sources and not self._scenario.emulator:
            self.sources = ()
            text = '"perfect" is used here, as the server has errors only while a test runs'
            self._scenario.note("forecast.level", [text])
        return super().at(step)


def boptest(scenario: BoptestScenario) -> Boptest:
    asked: dict[str, Any] = {"electricity_price": scenario.table.electricity_price}
    if scenario.level:
        for name, key in (("temp_outdoor", "temperature"), ("irradiance_roof", "solar")):
            asked[f"{key}_uncertainty"] = scenario.level if name in scenario.actual else None
        # The server takes 0 for no seed, and adds the time to it before it seeds with 32 bits.
        asked["seed"] = scenario.experiment.seed % 2**30 + 1
    scenario.emulator = Boptest(
        scenario.client(),
        scenario.test_case,
        *wiring.links(scenario.experiment.emulator, scenario.survey),
        fixed=scenario.table.fixed,
        scenario=asked,
        warmup=scenario.baseline,
        scored_from=scenario.clock.start,
    )
    return scenario.emulator


boptest.scenario = BoptestScenario  # type: ignore[attr-defined]
