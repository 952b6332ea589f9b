"""Where a test case runs: on a BOPTEST server, or on this machine from its FMU and data."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Protocol

from cosim.digests import file_digest, remembered
from cosim.errors import InputError
from cosim.inputs.site import Site
from cosim.plants.boptest.inputs import Survey, scenario_start
from cosim.plants.wiring import under
from cosim.schema import Experiment
from emulators.base import nearest
from emulators.boptest import Service
from emulators.boptest_client import Client
from emulators.boptest_data import CaseData
from emulators.boptest_local import SAMPLE_SECONDS, LocalCase
from emulators.description import describe
from emulators.isolated import IsolatedFmu


class Place(Protocol):
    name: str
    # Equal where the test case is the same.
    key: Hashable
    data: CaseData | None
    fingerprints: dict[str, str]

    def connect(self, site: Site | None) -> Service:
        """For a run on that site, or without one for a survey."""

    def scenario_start(self, scenario: str, survey: Callable[[], Survey]) -> float: ...

    def zone_of(self, point: str) -> str | None:
        """BOPTEST's name of the zone whose temperature this is, if that is known."""


def place_of(experiment: Experiment) -> Place:
    table = experiment.emulator.boptest
    if table.fmu and table.url:
        raise InputError("emulator.boptest has both a url and an fmu. Keep one.")
    if table.fmu:
        return OnThisMachine(experiment)
    if not (table.url and table.test_case):
        raise InputError(
            f"emulator.boptest.{'test_case' if table.url else 'url'} is missing. Under "
            "[emulator.boptest], give the server's url and a test_case, or the test case's fmu."
        )
    if table.resources:
        raise InputError("emulator.boptest.resources is for a test case's fmu. Remove it.")
    return OnServer(table.url, table.test_case, experiment.emulator.timeout_seconds)


class OnServer:
    def __init__(self, url: str, test_case: str, timeout: float) -> None:
        self.name, self._url, self._timeout = test_case, url, timeout
        self.key: Hashable = url
        self.data: CaseData | None = None
        self.fingerprints: dict[str, str] = {}

    def connect(self, site: Site | None) -> Service:
        return Client(self._url, self._timeout)

    def scenario_start(self, scenario: str, survey: Callable[[], Survey]) -> float:
        return survey().scenario_start or 0.0

    def zone_of(self, point: str) -> str | None:
        return None


class OnThisMachine:
    def __init__(self, experiment: Experiment) -> None:
        self._keys, table = experiment.emulator, experiment.emulator.boptest
        assert table.fmu
        self.key: Hashable = tuple(map(file_digest, [table.fmu, *table.resources]))
        self.fingerprints = {table.fmu.stem: file_digest(table.fmu)}
        with under("emulator.boptest.fmu"):
            self._description = describe(table.fmu)
            self._description.interface()
            self._data = remembered(None, self.key, partial(CaseData, table.fmu, table.resources))
        self.data: CaseData | None = self._data
        self.name = table.test_case or str(self._data.config.get("name", table.fmu.stem))

    def connect(self, site: Site | None) -> Service:
        return LocalCase(self._description, self._data, partial(self._fmu, site))

    def _fmu(self, site: Site | None) -> IsolatedFmu:
        assert site
        fmu = IsolatedFmu(
            self._description.path,
            name=f"The test case {self.name}",
            backend=self._keys.backend,
            time_limit=self._keys.timeout_seconds,
            end=site.clock.end,
            substep=SAMPLE_SECONDS,
            warn=lambda text: site.note("emulator.boptest.fmu", [f"warning: {text}"]),
        )
        fmu.check_step(SAMPLE_SECONDS)
        return fmu

    def scenario_start(self, scenario: str, survey: Callable[[], Survey]) -> float:
        with under("emulator.boptest.scenario"):
            days = self._data.days
        if scenario not in days:
            raise InputError(
                f"emulator.boptest.scenario: the test case has no {scenario!r}. "
                + nearest(scenario, days)
            )
        return max(scenario_start(days[scenario]), 0.0)

    def zone_of(self, point: str) -> str | None:
        sources = self._data.sources
        found = [
            source for source in sources if "Temperature[" in source and point in sources[source]
        ]
        return found[0].partition("[")[2][:-1] if found else None
