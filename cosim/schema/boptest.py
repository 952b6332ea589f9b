"""Keys for a BOPTEST test case, on a server or on this machine."""

import re
from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field

from cosim.schema.base import File, Keys

# A scenario starts a week before its day.
SCENARIO_DAYS = 14


def _url(text: str) -> str:
    try:
        parts = urlsplit(text)
        sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        sound = False
    if not sound or not re.fullmatch(r"[!-~]+", text) or set(text) & set("@?#"):
        raise ValueError('should be like "http://HOST:PORT", with no user name and no query')
    return text


def _test_case(text: str) -> str:
    if not re.fullmatch(r"(\w[\w.-]*/)?\w[\w.-]*", text):
        raise ValueError('should be a name such as "bestest_air", or "namespace/name"')
    return text


class BoptestKeys(Keys):
    url: Annotated[str, AfterValidator(_url)] | None = None
    """The address of a BOPTEST server, with `http://` or `https://`, and with a port and a path if
    needed."""
    test_case: Annotated[str, AfterValidator(_test_case)] | None = None
    """The test case's name on that server, or `"namespace/name"`. Private test cases, which need a
    login, are not supported."""
    fmu: File | None = None
    """A test case's `wrapped.fmu`, to run it on this computer in place of `url` and `test_case`."""
    # The loader lists the files of a folder, so that each counts by its content.
    resources: list[File] = []
    """The folder with that test case's data, or a list of its files. If empty, the data inside the
    FMU are used."""
    scenario: str | None = Field(default=None, min_length=1)
    """One of BOPTEST's time periods, such as `"peak_heat_day"`. It sets the period's start, 14 days
    and no warm-up. A key of `[period]` overrules that, with a note; `start = "01-01"` counts as
    unset."""
    electricity_price: Literal["constant", "dynamic", "highly_dynamic"] = "constant"
    """Which of the test case's three tariffs applies."""
    baseline_days: float = Field(default=7, ge=0, le=365)
    """The days for which the test case runs under its own controller, before the warm-up begins."""
    zone: str | None = None
    """The zone whose comfort bounds and gains go with `temp_air`, such as the `"1"` of
    `LowerSetp[1]`. It is needed only if the test case has several."""
    fixed: dict[str, float] = {}
    """Inputs to hold at one value, in the test case's units, as in `{ ovePum_u = 1 }`."""
    floor_area_m2: float | None = Field(default=None, gt=0)
    """The floor area in m², for the KPIs that BOPTEST gives per m². A local test case has it in
    `config.json`, but a server does not tell it."""
