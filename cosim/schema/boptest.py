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
    test_case: Annotated[str, AfterValidator(_test_case)] | None = None
    fmu: File | None = None
    # The loader lists the files of a folder, so that each counts by its content.
    resources: list[File] = []
    scenario: str | None = Field(default=None, min_length=1)
    electricity_price: Literal["constant", "dynamic", "highly_dynamic"] = "constant"
    baseline_days: float = Field(default=7, ge=0, le=365)
    zone: str | None = None
    fixed: dict[str, float] = {}
    floor_area_m2: float | None = Field(default=None, gt=0)
