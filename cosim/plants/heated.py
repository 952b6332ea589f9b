"""What all heated plants share: their surroundings, and the forecasts of these."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from controllers.base import Command, Layout, Zone
from controllers.models import rc
from controllers.models.heat_pump import ALTHERMA
from cosim.clock import Clock
from cosim.dwellings.emitters import DESIGN_SUPPLY
from cosim.dwellings.house import GROUND_TEMPERATURE, RADIANT_SHARE
from cosim.inputs import boundary
from cosim.inputs.boundary import Signal
from cosim.inputs.forecast import Derived, Forecaster
from cosim.inputs.forecast_errors import ErrorSource, ProfileErrors
from cosim.inputs.household import internal_gains
from cosim.inputs.known import known_signals
from cosim.inputs.series import Series, constant
from cosim.inputs.site import Site

# The units in which controllers, KPIs and stored results have the usual signals.
STANDARD_UNITS = {"temp_air": "degC", "heat": "kW", "power_electric": "kW"}


def surroundings(site: Site, comfort_min: Series | None = None) -> dict[str, Signal]:
    """Weather, gains, bounds, prices and [known]. `comfort_min` replaces `comfort.min`."""
    experiment = site.experiment
    low = comfort_min or site.series("comfort.min", experiment.comfort.min)
    high = site.series("comfort.max", experiment.comfort.max)
    site.require_room("comfort.min", low, high)
    price = site.series("price.tariff", experiment.price.tariff)
    if experiment.household.gains is None:
        gains = internal_gains(experiment.seed, experiment.household.occupants)
    else:
        gains = site.series("household.gains", experiment.household.gains)
    ours = {
        **boundary.weather_signals(*site.weather),
        **boundary.gain_signals(gains, RADIANT_SHARE),
        "temp_ground": Signal(constant(GROUND_TEMPERATURE), "degC", measured=True),
        "comfort_min": Signal(low, "degC", stored=True, measured=True),
        "comfort_max": Signal(high, "degC", stored=True, measured=True),
        "price": Signal(price, "EUR/kWh", stored=True, measured=True),
    }
    return ours | known_signals(site, ours)


def with_zone_bounds(
    site: Site, zones: Sequence[Zone], actual: Mapping[str, Signal]
) -> dict[str, Signal]:
    """With each zone's bounds: those of [emulator.zones], else its own so far, else the common."""
    found = dict(actual)
    for zone in zones:
        keys, key = site.experiment.emulator.zones.get(zone.name), f"emulator.zones.{zone.name}"
        for end, name in (("min", zone.low), ("max", zone.high)):
            found[name] = actual.get(name) or actual[f"comfort_{end}"]
            if (given := getattr(keys, end, None)) is not None:
                found[name] = replace(found[name], series=site.series(f"{key}.{end}", given))
        if keys and (keys.min, keys.max) != (None, None):
            site.require_room(f"{key}.min", found[zone.low].series, found[zone.high].series)
    if len(zones) > 1:
        for name in found.keys() & {"comfort_min", "comfort_max"}:
            found[name] = replace(found[name], stored=False, measured=False)
    return found


def error_sources(site: Site, actual: Mapping[str, Signal], *, perfect: bool) -> list[ErrorSource]:
    """What makes the forecasts of the surroundings err: first the weather, then the gains."""
    experiment, clock = site.experiment, site.clock
    sources: list[ErrorSource] = []
    if experiment.forecast.level != "perfect" and not perfect:
        sources.append(site.weather_errors(actual))
    if experiment.forecast.uncertain_gains and not perfect:
        axis = clock.start, clock.control, experiment.horizon
        sources.append(ProfileErrors("gains", actual["gains"].series, *axis))
    return sources


def rated_forecasts(layout: Layout, temp_supply: float = DESIGN_SUPPLY["radiator"]) -> Derived:
    """For a plant whose heat pump we do not know: its rated commands, and a typical unit's COP.

    Several commands have a column each.
    """
    greatest = np.array([command.high for command in layout.room_commands], float)

    if not len(greatest):
        return {}

    def by_command(values: np.ndarray) -> np.ndarray:
        return values if len(greatest) == 1 else np.repeat(values[:, None], len(greatest), axis=1)

    return {
        "command_max": lambda f: by_command(np.ones(len(f["temp_outdoor"]))) * greatest,
        "cop": lambda f: by_command(ALTHERMA.cop(f["temp_outdoor"], temp_supply)),
    }


def zone_forecaster(
    clock: Clock,
    horizon: int,
    layout: Layout,
    actual: Mapping[str, Signal],
    errors: Sequence[ErrorSource],
    derived: Derived,
) -> Forecaster:
    """With several rooms, `comfort_min` and `comfort_max` have a column for each."""
    if len(layout.rooms) > 1:
        lows = {f"comfort_min_{zone.name}": actual[zone.low] for zone in layout.rooms}
        highs = {f"comfort_max_{zone.name}": actual[zone.high] for zone in layout.rooms}
        actual = {**actual, **lows, **highs}
        derived = {
            "comfort_min": lambda forecast: np.column_stack([forecast[name] for name in lows]),
            "comfort_max": lambda forecast: np.column_stack([forecast[name] for name in highs]),
            **derived,
        }
    return Forecaster(clock, horizon, actual, errors, derived)


def one_zone(greatest_kw: float) -> Layout:
    """That of a house like ours: one `command` of heat for one `temp_air`, metered as `heat`."""
    command = Command("command", "kW", 0.0, greatest_kw, delivered="heat", heats=("room",))
    return Layout((Zone("room", "temp_air"),), (command,), rc.DISTURBANCES)
