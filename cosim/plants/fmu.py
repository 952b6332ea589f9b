"""Someone else's FMUs as the emulator: `emulator.kind = "fmu"`."""

import re
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from controllers.base import Layout
from cosim.digests import remembered
from cosim.errors import InputError
from cosim.files import decode
from cosim.inputs import boundary
from cosim.inputs.boundary import Signal
from cosim.inputs.forecast import Forecaster
from cosim.inputs.series import DAY, YEAR, constant
from cosim.inputs.site import Site
from cosim.inputs.sun import Sun, on_surfaces
from cosim.inputs.weather import Weather, parse_weather
from cosim.loop.plant import DataSheet
from cosim.plants import heated
from cosim.plants.fmu_group import FmuGroup
from cosim.plants.fmu_variables import FmuVariables
from cosim.plants.wiring import under
from cosim.results.kpis import heating_kpis
from cosim.schema import Experiment
from emulators import archive
from emulators.base import EmulatorError
from emulators.isolated import IsolatedFmu

_PVGIS_MARKS = re.compile("ECMWF/ERA|Irradiance Time Offset")
_GAINS = ("gains", "gains_radiant", "gains_convective")
_SUN = tuple(
    f"{part}_{surface}"
    for part in ("irradiance", "beam", "diffuse")
    for surface in boundary.SURFACES
)


class FmuPlant:
    """The house is whatever the FMUs hold, and only what is wired reaches it from us."""

    def __init__(self, experiment: Experiment) -> None:
        self._experiment, self._variables = experiment, FmuVariables(experiment)
        self.wiring = self._variables.wiring()
        self.site = site = Site(
            experiment, read_weather=self._weather_inside if self._inside else None
        )
        self._parameters = self._variables.parameters(self.wiring, site.notes)
        feeds = self.wiring.feeds
        fed, sunny = feeds("temp_outdoor"), any(map(feeds, _SUN))
        # An FMU that is fed no weather is taken to have it inside, if there is any to go by.
        own = not (fed or sunny) and bool(experiment.weather.file or self._inside)
        self._drivers: tuple[str, ...] = ()
        if fed or own or self._inside:
            self._drivers += ("temp_outdoor",)
        sides = {name.partition("_")[2] for name in _SUN if feeds(name)}
        # A model knows only the facades' sun, so all four stand in for any other.
        if own or self._inside or "roof" in sides:
            sides = set(boundary.FACADES)
        self._drivers += tuple(f"irradiance_{side}" for side in boundary.FACADES if side in sides)
        if any(map(feeds, _GAINS)):
            self._drivers += ("gains",)
        if own and experiment.weather.file:
            site.note("weather.file", ["it feeds no FMU, so it must be the weather that they use"])
        elif not (fed or sunny or own):
            site.note("weather", ["the FMUs are fed none and hold none, so none is recorded"])

    @cached_property
    def layout(self) -> Layout:
        return self.wiring.layout(self._drivers)

    def data_sheet(self) -> DataSheet:
        return DataSheet(self.wiring.command_range)

    @cached_property
    def _inside(self) -> tuple[Path, str] | None:
        """The FMU and the name of the weather file in it, unless the experiment has its own."""
        if self._experiment.weather.file:
            return None
        fmus = self._experiment.emulator.fmu
        with under("emulator.fmu"):
            found = [(fmu.path, fmu.weather) for fmu in fmus if fmu.weather] or [
                (fmu.path, name) for fmu in fmus for name in archive.weather_files(fmu.path)
            ]
            if len(found) > 1 and len({archive.read(*place) for place in found}) > 1:
                raise InputError(
                    "emulator.fmu: there are several weather files inside: "
                    f"{', '.join(f'{name} in {path.name}' for path, name in found)}. Name the one "
                    'in use in one [[emulator.fmu]], as weather = "resources/...".'
                )
        return found[0] if found else None

    def _weather_inside(self) -> tuple[Weather, Sun]:
        assert self._inside
        (path, name), table = self._inside, self._experiment.weather

        def read() -> tuple[Weather, Sun]:
            label = f"{name} in {path.name}"
            with under("emulator.fmu.weather"):
                text = decode(archive.read(path, name), label, table.encoding, key="weather")
            # The FMU takes the table's times as they stand, so the forecast must not correct them.
            text = _PVGIS_MARKS.sub("", text)
            weather = parse_weather(text, label, **table.model_dump(exclude={"file", "cold_spell"}))
            return weather, on_surfaces(weather)

        return remembered(path, name + table.model_dump_json(), read)

    @cached_property
    def actual(self) -> dict[str, Signal]:
        """What does not act on the FMUs is not recorded as if it did."""
        actual = heated.surroundings(self.site)
        if "gains" not in self._drivers:
            actual |= dict.fromkeys(_GAINS, Signal(constant(0), "kW"))
        for name in ("temp_outdoor", *_SUN):
            like = name if name == "temp_outdoor" else "irradiance_"
            if not any(driver.startswith(like) for driver in self._drivers):
                actual[name] = replace(actual[name], stored=False)
        return heated.with_zone_bounds(self.site, self.wiring.zones, actual)

    def forecaster(self, *, perfect: bool) -> Forecaster:
        site, layout, actual = self.site, self.layout, self.actual
        errors = heated.error_sources(site, actual, perfect=perfect)
        derived = heated.rated_forecasts(layout)
        return heated.zone_forecaster(
            site.clock, site.experiment.horizon, layout, actual, errors, derived
        )

    def kpis(self, time: np.ndarray, signals: Mapping[str, np.ndarray]) -> dict[str, float]:
        return heating_kpis(time, signals, self.site.clock, self.layout)

    @cached_property
    def offset(self) -> float:
        """How far the FMUs' clock is ahead of ours, in seconds."""
        if (days := self._experiment.emulator.clock_offset_days) is not None:
            return days * DAY
        # A part of a year that was moved to cover the run is still in its old place inside.
        moved = self.site.weather_file[0].temp_air.start - self.site.weather[0].temp_air.start
        if self._inside and not self.site.weather[0].temp_air.periodic:
            offset = moved
        else:
            offset = YEAR * -min(self.site.clock.begin // YEAR, 0)
        if offset:
            self.site.note(
                "emulator.clock_offset_days",
                [
                    f"the FMUs' clock runs {offset / DAY:g} days ahead, as the run starts before "
                    "their time 0 or their weather. If their tables do not repeat each year, "
                    "start later or shorten period.warmup_days"
                ],
            )
        return offset

    def facts(self) -> dict[str, Any]:
        size = self._experiment.heat_pump.size_kw
        return {
            "weather": self.site.weather[0].name if self._drivers else "none",
            **self.site.steps(),
            **({} if size is None else {"size_kw": size}),
            "clock_offset_days": self.offset / DAY,
        }

    def emulator(self) -> FmuGroup:
        """Each FMU in a worker process, coupled in this one."""
        table, wiring, clock = self._experiment.emulator, self.wiring, self.site.clock
        members = {}
        for given in table.fmu:
            with under(f"emulator.fmu.{given.name}"):
                members[given.name] = IsolatedFmu(
                    given.path,
                    self._parameters[given.name],
                    name=f"The FMU {given.name} ({given.path.name})",
                    interface=given.interface,
                    backend=table.backend,
                    offset=self.offset,
                    time_limit=table.timeout_seconds,
                    end=clock.end,
                    substep=given.step_seconds,
                    warn=partial(self._warn, given.name),
                )
                members[given.name].check_step(clock.coupling)
            if faults := self._variables.descriptions[given.name].faults:
                text = f"warning: its XML breaks the standard; the first of {len(faults)} faults is"
                self.site.note(given.path.name, [f"{text}: {faults[0]}".rstrip(".")])
        inputs, outputs = wiring.ports(self.actual)
        with under("emulator"):
            group = FmuGroup(
                members,
                wiring.drives,
                connections=[(source, target) for source, target in table.connections],
                inputs=inputs,
                outputs=outputs,
                order=table.order,
                declared=wiring.declared,
                warn=lambda text: self.site.note("emulator.connections", [text]),
            )
        first = {
            name: float(self.actual[name].series.means(clock.begin, clock.coupling, 1)[0])
            for name in inputs.keys() - wiring.drives.keys()
        }
        with ExitStack() as undo:
            undo.enter_context(group)
            try:
                group.start(clock.begin, first)
            except EmulatorError as error:
                raise InputError(str(error)) from None
            undo.pop_all()
        return group

    def _warn(self, fmu: str, text: str) -> None:
        self.site.note(f"emulator.fmu.{fmu}", [f"warning: {text}"])
