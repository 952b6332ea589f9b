"""Which days of a weather file to size on, which make its year, and which stand for that."""

import math
from typing import Any, NamedTuple

import numpy as np

from cosim.clock import stamp_of
from cosim.errors import InputError
from cosim.formatting import degrees
from cosim.inputs.cold_spell import SWING
from cosim.inputs.series import DAY, YEAR, Series

# Days are in the heating season while their mean outdoor temperature is below this, in °C.
HEATING_LIMIT = 15.0
SEASON_BLOCK_DAYS = 3
# A cold spell holds for this many days before those that count, so that the walls are cold too.
LEAD_DAYS = 2
# Weather of fewer days does not stand for a year.
WHOLE_YEAR_FROM = 360
_MONTHS = (
    *("January", "February", "March", "April", "May", "June", "July"),
    *("August", "September", "October", "November", "December"),
)


class Window(NamedTuple):
    """`weight` is how many times its energy counts in a year."""

    start: float
    days: int
    temperature: float
    weight: float = 1.0

    @property
    def settings(self) -> dict[str, str | int]:
        return {"period.start": stamp_of(self.start)[:5], "period.days": self.days}


class TrialPeriod(NamedTuple):
    """Days to run, with the settings that make them, and in words how they were made."""

    window: Window
    settings: dict[str, Any]
    story: str = ""


def _daily_means(outdoors: Series, warmup_days: float, needed: int) -> tuple[int, np.ndarray]:
    """The first day that a run can start on, and each day's mean from there, within one year."""
    first, last = 0, round(YEAR / DAY)
    if not outdoors.periodic:
        first = math.ceil(outdoors.start / DAY + warmup_days)
        last = min(first + last, math.floor(outdoors.end / DAY))
    if last - first < needed:
        raise InputError(
            f"weather.file has fewer than {needed} whole days after a warm-up. Give a longer "
            "file, or lower period.warmup_days."
        )
    return first, outdoors.means(first * DAY, DAY, last - first)


def coldest(outdoors: Series, days: int, warmup_days: float) -> Window:
    """The run of whole days with the lowest mean temperature."""
    first, means = _daily_means(outdoors, warmup_days, days)
    if outdoors.periodic:
        means = np.r_[means, means[: days - 1]]
    running = np.convolve(means, np.ones(days) / days, "valid")
    return Window((first + int(running.argmin())) * DAY, days, float(running.min()))


def cold_spell(
    outdoors: Series, days: int, warmup_days: float, temp_design: float | None
) -> TrialPeriod:
    """The coldest days, brought down to `temp_design` if they are warmer and it is given."""
    window = coldest(outdoors, days, warmup_days)
    span = f"coldest {days} days, from" if days > 1 else "coldest day,"
    found = f"The weather's {span} {_date(window.start)}, had a mean of "
    found += degrees(window.temperature)
    if temp_design is None or window.temperature <= temp_design + 1e-6:
        reaches = (
            ""
            if temp_design is None
            else f", which reaches the design temperature of {degrees(temp_design)}"
        )
        return TrialPeriod(window, dict(window.settings), f"{found}{reaches}.")
    lead = stamp_of(window.start - LEAD_DAYS * DAY)[:5]
    settings: dict[str, Any] = {
        **window.settings,
        "weather.cold_spell": {"start": lead, "days": days + LEAD_DAYS, "temp": temp_design},
    }
    if outdoors.periodic:
        settings["period.warmup_days"] = max(warmup_days, LEAD_DAYS + 1)
    story = (
        f"{found}. For the cold spell, that and the {LEAD_DAYS} days before were made as cold as "
        f"the design temperature of {degrees(temp_design)}, give or take {SWING:g} degrees over "
        "the day, and without direct sun."
    )
    return TrialPeriod(window._replace(temperature=temp_design), settings, story)


def _date(seconds: float) -> str:
    month, day = map(int, stamp_of(seconds)[:5].split("-"))
    return f"{day} {_MONTHS[month - 1]}"


def year(outdoors: Series, warmup_days: float) -> TrialPeriod:
    """One continuous run: a whole year, or all the whole days of weather that is shorter."""
    warmup = warmup_days if outdoors.periodic else 0
    first, means = _daily_means(outdoors, warmup, 1)
    window = Window(first * DAY, len(means), float(means.mean()))
    return TrialPeriod(
        window, window.settings | {"period.warmup_days": warmup, "output.plans": False}
    )


def season(outdoors: Series, count: int, warmup_days: float) -> list[Window]:
    """Blocks of three days, each the median of an equal share of the season by temperature.

    One factor on all weights makes them add up to the season's degree-days.
    """
    first, means = _daily_means(outdoors, warmup_days, SEASON_BLOCK_DAYS)
    whole = len(means) // SEASON_BLOCK_DAYS * SEASON_BLOCK_DAYS
    blocks = means[:whole].reshape(-1, SEASON_BLOCK_DAYS).mean(axis=1)
    deficit = np.maximum(HEATING_LIMIT - blocks, 0)
    ranked = blocks.argsort()[: np.count_nonzero(deficit)]
    if not len(ranked):
        return []
    shares = np.array_split(ranked, min(count, len(ranked)))
    picks = [(int(share[len(share) // 2]), len(share)) for share in shares]
    scale = deficit.sum() / sum(size * deficit[i] for i, size in picks) * len(means) / whole
    return [
        Window((first + SEASON_BLOCK_DAYS * i) * DAY, SEASON_BLOCK_DAYS, blocks[i], size * scale)
        for i, size in picks
    ]
