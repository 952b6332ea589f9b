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
    """What the study asks. `"cut"`: how long can the heating be off each day? `"night"`: how much
    of it can move to cheap hours? `"battery"`: what does storing PV earn? `"tank"`: what does
    shifting heating and hot water save?"""
    cut_start: TimeOfDay = "17:00"
    """The time of day at which the daily cut of the heating begins. No cut begins in the period's
    first 12 h, so that the house can heat ahead."""
    day: Annotated[list[TimeOfDay], AfterValidator(_day)] = ["06:00", "22:00"]
    """The times at which the dear hours begin and end, for the question `"night"`."""
    price_ratios: list[Annotated[float, Field(ge=1, le=1000)]] = Field(
        default=[1.2, 1.5, 3, 5, 10], max_length=100
    )
    """The ratios of the day's price to the night's that `"night"` tries. A ratio of 1 is always
    run, as the baseline."""
    holiday: Annotated[list[Stamp], AfterValidator(_holiday)] = []
    """The dates at which a holiday begins and ends, as in `["12-25", "01-01"]`. The household's
    gains go on meanwhile. For `"night"` it may not take the whole period."""
    holiday_min: float = Field(default=12, ge=-50, le=80)
    """The lower comfort bound during the holiday, in °C."""
    battery_kwh: Rating = 3.2
    """The battery's capacity, in kWh."""
    battery_kw: Rating = 2.2
    """The most power with which the battery charges or discharges, in kW."""
    tank_kw: Rating = 2.2
    """The power of the hot-water tank's electric heater, in kW."""
    tank_min: Temperatures = {"05:00": 57, "06:00": 20}
    """The lower bound of the temperature at the top of the tank, from 13 to 61 °C."""
