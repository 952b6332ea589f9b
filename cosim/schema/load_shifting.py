"""Keys for the load-shifting study."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from cosim.clock import seconds_of
from cosim.schema.base import Keys, Stamp
from cosim.schema.series import Temperatures


def hour_of(clock: str) -> float:
    """Read "HH:MM"."""
    return int(clock[:-3]) + int(clock[-2:]) / 60


def _clock(text: str) -> str:
    if not re.fullmatch(r"([01]?\d|2[0-3]):[0-5]\d", text):
        raise ValueError('should be a time of day from "00:00" to "23:59"')
    return text


def _day(ends: list[str]) -> list[str]:
    if len(ends) != 2 or hour_of(ends[0]) == hour_of(ends[1]):
        raise ValueError('should be two different times, as in ["06:00", "22:00"]')
    return ends


def _holiday(ends: list[str]) -> list[str]:
    if ends and (len(ends) != 2 or seconds_of(ends[0]) == seconds_of(ends[1])):
        raise ValueError('should be [], or two different dates as in ["12-25", "01-01 18:00"]')
    return ends


TimeOfDay = Annotated[str, AfterValidator(_clock)]
Rating = Annotated[float, Field(ge=0.01, le=1000)]


class LoadShiftingKeys(Keys):
    question: Literal["cut", "night", "battery", "tank"] = "cut"
    cut_start: TimeOfDay = "17:00"
    day: Annotated[list[TimeOfDay], AfterValidator(_day)] = ["06:00", "22:00"]
    price_ratios: list[Annotated[float, Field(ge=1, le=1000)]] = Field(
        default=[1.2, 1.5, 3, 5, 10], max_length=100
    )
    holiday: Annotated[list[Stamp], AfterValidator(_holiday)] = []
    holiday_min: float = Field(default=12, ge=-50, le=80)
    battery_kwh: Rating = 3.2
    battery_kw: Rating = 2.2
    tank_kw: Rating = 2.2
    tank_min: Temperatures = {"05:00": 57, "06:00": 20}
