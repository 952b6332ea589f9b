"""Someone else's FMUs as the emulator: `emulator.kind = "fmu"`."""

import re
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from cosim.digests import remembered
from cosim.errors import InputError
from cosim.files import decode
from cosim.inputs import boundary
from cosim.inputs.boundary import Signal
from cosim.inputs.series import DAY, YEAR, constant
from cosim.inputs.sun import Sun, on_surfaces
from cosim.inputs.weather import Weather, parse_weather
from cosim.plants.wiring import Wiring, under
from cosim.scenario import Scenario
from cosim.schema import Experiment
from emulators import archive
from emulators.base import EmulatorError
from emulators.coupled import Coupled
from emulators.isolated import IsolatedFmu

_PVGIS_MARKS = re.compile("ECMWF/ERA|Irradiance Time Offset")
_GAINS = ("gains", "gains_radiant", "gains_convective")
_SUN = tuple(
    f"{part}_{surface}"
    for part in ("irradiance", "beam", "diffuse")
    for surface in boundary.SURFACES
)


class ForeignScenario(Scenario):
    """The house is whatever the FMUs hold, and only what is wired reaches it from us."""

    def __init__(self, experiment: Experiment) -> None:
        super().__init__(experiment)
        self.wiring = wiring = Wiring(experiment)
        self.command_is_heat = wiring.command_is_heat
        self.parameters = wiring.parameters(self.notes)
        fed, sunny = wiring.feeds("temp_outdoor"), any(map(wiring.feeds, _SUN))
        # An FMU that is fed no weather is taken to have it inside, if there is any to go by.
        own = not (fed or sunny) and bool(experiment.weather.file or self._inside)
        self.drivers = (
            *["temp_outdoor"] * (fed or own or bool(self._inside)),
            *[f"irradiance_{s}" for s in boundary.FACADES if sunny or own or self._inside],
            *["gains"] * any(map(wiring.feeds, _GAINS)),
        )
        if own and experiment.weather.file:
            self.note("weather.file", ["it feeds no FMU, so it must be the weather that they use"])
        elif not (fed or sunny or own):
            self.note("weather", ["the FMUs are fed none and hold none, so none is recorded"])
        if experiment.heat_pump.backup_kw:
            self.note("heat_pump.backup_kw", ["it has no effect on your FMUs"])

    @cached_property
    def _inside(self) -> tuple[Path, str] | None:
        """The FMU and the name of the weather file in it, unless the experiment has its own."""
        if self.experiment.weather.file:
            return None
        fmus = self.experiment.emulator.fmu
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

    @cached_property
    def weather_file(self) -> tuple[Weather, Sun]:
        if not self._inside:
            return super().weather_file
        (path, name), table = self._inside, self.experiment.weather

        def read() -> tuple[Weather, Sun]:
            label = f"{name} in {path.name}"
            with under("emulator.fmu.weather"):
                text = decode(archive.read(path, name), label, table.encoding, key="weather")
            # The FMU takes the table's times as they stand, so the forecast must not correct them.
            text = _PVGIS_MARKS.sub("", text)
            weather = parse_weather(text, label, **table.model_dump(exclude={"file"}))
            return weather, on_surfaces(weather)

        return remembered(path, name + table.model_dump_json(), read)

    @cached_property
    def actual(self) -> dict[str, Signal]:
        """What does not act on the FMUs is not recorded as if it did."""
        actual = dict(super().actual)
        if "gains" not in self.drivers:
            actual |= dict.fromkeys(_GAINS, Signal(constant(0), "kW"))
        for name in ("temp_outdoor", *_SUN):
            like = name if name == "temp_outdoor" else "irradiance_south"
            if like not in self.drivers:
                actual[name] = replace(actual[name], stored=False)
        return actual

    @property
    def command_range(self) -> tuple[float, float]:
        return self.wiring.command_range

    @cached_property
    def offset(self) -> float:
        """How far the FMUs' clock is ahead of ours, in seconds."""
        if (days := self.experiment.emulator.clock_offset_days) is not None:
            return days * DAY
        # A part of a year that was moved to cover the run is still in its old place inside.
        moved = self.weather_file[0].temp_air.start - self.weather[0].temp_air.start
        if self._inside and not self.weather[0].temp_air.periodic:
            offset = moved
        else:
            offset = YEAR * -min(self.clock.begin // YEAR, 0)
        if offset:
            self.note(
                "emulator.clock_offset_days",
                [
                    f"the FMUs' clock runs {offset / DAY:g} days ahead, as the run starts before "
                    "their time 0 or their weather. If their tables do not repeat each year, "
                    "start later or shorten period.warmup_days"
                ],
            )
        return offset

    def facts(self) -> dict[str, Any]:
        size = self.experiment.heat_pump.size_kw
        return {
            "weather": self.weather[0].name if self.drivers else "none",
            "control_seconds": self.clock.control,
            "coupling_seconds": self.clock.coupling,
            **({} if size is None else {"size_kw": size}),
            "clock_offset_days": self.offset / DAY,
        }


class _Started(Coupled):
    """Initialised ahead of the run, so that FMUs which cannot start are refused as bad input."""

    def start(self, time: float, inputs: Mapping[str, float]) -> None:
        super().initialise(time, inputs)

    def initialise(self, time: float, inputs: Mapping[str, float]) -> None:
        """Done by `start`, with the same time and inputs."""


def fmu(scenario: ForeignScenario) -> Coupled:
    """Each FMU in a worker process, coupled in this one."""
    table, wiring, clock = scenario.experiment.emulator, scenario.wiring, scenario.clock
    members = {}
    for given in table.fmu:
        with under(f"emulator.fmu.{given.name}"):
            members[given.name] = IsolatedFmu(
                given.path,
                scenario.parameters[given.name],
                name=f"The FMU {given.name} ({given.path.name})",
                interface=given.interface,
                backend=table.backend,
                offset=scenario.offset,
                time_limit=table.timeout_seconds,
            )
        if faults := wiring.descriptions[given.name].faults:
            text = f"warning: its XML breaks the standard; the first of {len(faults)} faults is"
            scenario.note(given.path.name, [f"{text}: {faults[0]}".rstrip(".")])
    inputs, outputs = wiring.ports(scenario.actual)
    with under("emulator"):
        group = _Started(
            members,
            connections=[(source, target) for source, target in table.connections],
            inputs=inputs,
            outputs=outputs,
            order=table.order,
            declared=wiring.declared,
        )
    first = {
        name: float(scenario.actual[name].series.means(clock.begin, clock.coupling, 1)[0])
        for name in inputs.keys() - {"command"}
    }
    with ExitStack() as undo:
        undo.enter_context(group)
        try:
            group.start(clock.begin, first)
        except EmulatorError as error:
            raise InputError(str(error)) from None
        undo.pop_all()
    return group


fmu.scenario = ForeignScenario  # type: ignore[attr-defined]
