"""An experiment on a BOPTEST test case, which has the house, its weather, bounds and prices."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from controllers.base import Layout
from cosim.clock import Clock, stamp_of
from cosim.errors import InputError
from cosim.inputs.boundary import Signal
from cosim.inputs.forecast import Derived, Forecaster, StepForecast
from cosim.inputs.known import known_signals
from cosim.inputs.series import DAY
from cosim.inputs.site import Site
from cosim.loop.plant import DataSheet
from cosim.plants import heated
from cosim.plants.boptest import inputs, kpis
from cosim.plants.boptest.inputs import UNCERTAIN_HORIZON, Question, ServerErrors, Survey
from cosim.plants.boptest.places import Place, place_of
from cosim.plants.boptest.points import CasePoints, link
from cosim.plants.wiring import Wiring, under
from cosim.results.kpis import heating_kpis
from cosim.schema import Experiment
from cosim.schema.boptest import SCENARIO_DAYS
from emulators.base import EmulatorError, WiringError
from emulators.boptest import Boptest

log = logging.getLogger("cosim")


class BoptestPlant:
    def __init__(self, experiment: Experiment) -> None:
        self._experiment, self.table = experiment, experiment.emulator.boptest
        self.place: Place = place_of(experiment)
        self.running: Boptest | None = None

    @cached_property
    def site(self) -> Site:
        asked, notes = self._clock()
        # BOPTEST has no time before New Year, and cuts its own warm-up short there. So do we.
        clock = replace(asked, warmup=min(asked.warmup, int(asked.start // asked.control)))
        site = Site(self._experiment, clock=clock, needs_weather=False)
        site.note("emulator.boptest.scenario", notes)
        for key, wanted, got in (
            ("period.warmup_days", asked.warmup * asked.control, clock.start - clock.begin),
            ("emulator.boptest.baseline_days", self.table.baseline_days * DAY, clock.begin),
        ):
            if got < wanted:
                text = f"cut to {got / DAY:g} days, as BOPTEST has no time before 01-01"
                site.note(key, [f"{text}; a later period.start gives a settled house"])
        return site

    def _clock(self) -> tuple[Clock, list[str]]:
        """The scenario gives the start, unless the period has one of its own."""
        clock, period = self._experiment.clock, self._experiment.period
        if not self.table.scenario:
            return clock, []
        start = self.place.scenario_start(self.table.scenario, lambda: self.survey)
        if period.start == type(period)().start:
            clock = replace(clock, start=start)
        if (clock.start, clock.warmup, period.days) == (start, 0, SCENARIO_DAYS):
            return clock, []
        own = f"{SCENARIO_DAYS} days from {stamp_of(start)[:5]} with no warm-up"
        return clock, [f"[period] departs from its {own}, so the KPIs are not the scenario's"]

    @property
    def baseline(self) -> float:
        """For how long the test case first runs under its own controller, in seconds."""
        return min(self.table.baseline_days * DAY, self.site.clock.begin)

    @cached_property
    def survey(self) -> Survey:
        table, named = self.table, self._experiment.emulator.zones
        zones = [("emulator.boptest.zone", "", table.zone)]
        if named and table.zone:
            raise InputError("emulator.boptest.zone is for temp_air alone. Remove it.")
        if named:
            zones = [
                (
                    f"emulator.zones.{name}",
                    f"_{name}" if len(named) > 1 else "",
                    self.place.zone_of(keys.temp.variable[0]) or name,
                )
                for name, keys in named.items()
            ]
        place = self.place
        scenario = table.scenario if table.url else None
        question = Question(place.key, place.name, table.electricity_price, tuple(zones), scenario)
        try:
            return inputs.survey(lambda: place.connect(None), question)
        except (EmulatorError, WiringError) as error:
            raise InputError(f"emulator.boptest: {error}") from None

    @cached_property
    def wiring(self) -> Wiring:
        return Wiring(self._experiment.emulator, CasePoints(self.survey))

    @cached_property
    def actual(self) -> dict[str, Signal]:
        own = heated.with_zone_bounds(self.site, self.wiring.zones, self.survey.actual)
        return own | known_signals(self.site, own)

    @cached_property
    def layout(self) -> Layout:
        acting = ("temp_outdoor", "irradiance_roof", "gains")
        return self.wiring.layout([name for name in self.survey.actual if name.startswith(acting)])

    def data_sheet(self) -> DataSheet:
        return DataSheet(self.wiring.command_range)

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
        layout, derived = self.layout, heated.rated_forecasts(self.layout)
        plain = heated.zone_forecaster(clock, steps, layout, self.actual, errors, derived)
        return _LiveForecaster(self, errors, plain.derived)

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
        samples |= {name: s.series.at(samples["time"]) for name, s in self.survey.actual.items()}
        area, data = self.table.floor_area_m2, self.place.data
        if data:
            tariff = self.table.electricity_price
            ours = kpis.of_case(samples["time"], samples, data, tariff, area or data.area)
        else:
            ours = kpis.of_zones(samples["time"], samples, self.layout.zones, area)
        found |= {f"boptest_{key}": value for key, value in ours.items()}
        try:
            found |= {f"server_{key}": v for key, v in self.running.server_kpis().items()}
        except EmulatorError as error:
            log.warning("The result lacks the server's own KPIs: %s", error)
        return found

    def facts(self) -> dict[str, Any]:
        return {
            "test_case": self.place.name,
            "boptest_version": self.survey.version,
            "zone": ", ".join(self.survey.zones),
            **self.site.steps(),
            "warmup_days": (self.site.clock.start - self.site.clock.begin) / DAY,
            "baseline_days": self.baseline / DAY,
            "command_range": list(self.wiring.command_range),
        }

    def emulator(self) -> Boptest:
        asked: dict[str, Any] = {"electricity_price": self.table.electricity_price}
        if self.level:
            for name, key in (("temp_outdoor", "temperature"), ("irradiance_roof", "solar")):
                asked[f"{key}_uncertainty"] = self.level if name in self.actual else None
            # The server takes 0 for no seed, and adds the time to it before it seeds with 32 bits.
            asked["seed"] = self.site.experiment.seed % 2**30 + 1
        wiring, (fed, read) = self.wiring, self.wiring.ports(self.actual)
        writes = {name: link(wiring, name, ports, inward=True) for name, ports in fed.items()}
        reads = {name: link(wiring, name, ports, inward=False) for name, ports in read.items()}
        CasePoints(self.survey).check_fixed(self.table.fixed, writes)
        watched = self._watched()
        self.running = Boptest(
            self.place.connect(self.site),
            self.place.name,
            writes,
            reads,
            fixed=self.table.fixed,
            scenario=asked,
            warmup=self.baseline,
            scored_from=self.site.clock.start,
            watched=watched,
            rounding={name: drive.acting for name, drive in wiring.drives.items()},
            fingerprints=self.place.fingerprints,
        )
        return self.running

    def _watched(self) -> list[str]:
        """The points of a local test case's KPIs. What they lack shows now, not after the run."""
        if not (data := self.place.data):
            return []
        names = list(dict.fromkeys(name for names in data.sources.values() for name in names))
        for name in names:
            CasePoints(self.survey).point("emulator.boptest: kpis.json", name)
        with under("emulator.boptest"):
            time = np.arange(2.0)
            kpis.of_case(time, dict.fromkeys(names, time), data, self.table.electricity_price, 1)
        return names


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
