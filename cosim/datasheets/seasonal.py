"""The seasonal COP by the bin method of EN 14825, in its average climate. Units: °C and kW."""

import numpy as np
from numpy.typing import ArrayLike

from cosim.datasheets.sheet import Declaration, PartLoadTest

DESIGN_OUTDOOR, NO_LOAD_OUTDOOR = -10.0, 16.0
BINS = np.arange(DESIGN_OUTDOOR, NO_LOAD_OUTDOOR)
BIN_HOURS = np.array(
    [1, 25, 23, 24, 27, 68, 91, 89, 165, 173, 240, 280, 320]  # noqa: RUF005
    + [357, 356, 303, 330, 326, 348, 335, 315, 215, 169, 151, 105, 74]
)
FULL_LOAD_HOURS = 2066
# Hours with the thermostat off, and those outside the heating season.
THERMOSTAT_OFF_HOURS, OFF_HOURS = 178, 3672
# The cycling coefficient Cdh of a unit for which none was measured.
DEFAULT_CYCLING = 0.9
# A test counts as cycling where its heat exceeds the load by this factor.
CYCLING_FROM = 1.1
TEST_OUTDOOR = (-10.0, -7.0, 2.0, 7.0, 12.0)
_TEST_SUPPLY = {35: (35, 34, 30, 27, 24), 55: (55, 52, 42, 36, 30)}


def supply_temperature(application: int, temp_outdoor: ArrayLike) -> np.ndarray:
    """The flow temperature of the 35 or 55 °C application, with a variable outlet."""
    return np.interp(temp_outdoor, TEST_OUTDOOR, _TEST_SUPPLY[application])  # type: ignore[arg-type]


def load_share(temp_outdoor: ArrayLike) -> np.ndarray:
    """The load over the design load: (16 − T) / 26, at the outdoor temperature T in °C."""
    return (NO_LOAD_OUTDOOR - np.asarray(temp_outdoor)) / (NO_LOAD_OUTDOOR - DESIGN_OUTDOOR)


def cycling_factor(runtime: float, cycling: float) -> float:
    """The COP of a unit that runs for the share r = `runtime` of the time, over its steady COP.

    This is r / (Cdh·r + 1 − Cdh), where Cdh is `cycling`.
    """
    return runtime / (cycling * runtime + 1 - cycling)


def idle_kwh(off: float, thermostat_off: float, crankcase: float, *, reversible: bool) -> float:
    """A year's electricity in kWh in the hours without load, from the three idle powers in kW.

    A reversible unit cools in summer, so its hours outside the heating season do not count.
    """
    season = THERMOSTAT_OFF_HOURS * (thermostat_off + crankcase)
    return season if reversible else season + OFF_HOURS * (off + crankcase)


def _cop_at_load(test: PartLoadTest, design_load: float) -> float:
    load = design_load * float(load_share(test.temp_outdoor))
    if test.heat <= CYCLING_FROM * load:
        return test.cop
    return test.cop * cycling_factor(load / test.heat, test.cycling)


def _over_bins(temps: list[float], values: list[float]) -> np.ndarray:
    """Linear between the tests, and on along the last two."""
    slope = (values[-1] - values[-2]) / (temps[-1] - temps[-2])
    return np.interp(BINS, temps, values) + slope * np.maximum(BINS - temps[-1], 0)


def scop(declaration: Declaration) -> float:
    """A year's heat over its electricity, with the supplementary heater and the idle hours.

        SCOP_on = Σ hours·load / Σ hours·(pumped / COP + load − pumped)
        SCOP = Q / (Q / SCOP_on + idle_kwh),    Q = 2066 h × design load

    The sums run over the bins of outdoor temperature. `pumped` is the compressor's part of the load
    in kW, and an electric heater gives the rest.
    """
    tests, design_load = declaration.tests, declaration.design_load
    temps = [test.temp_outdoor for test in tests]
    load = design_load * load_share(BINS)
    cop = _over_bins(temps, [_cop_at_load(test, design_load) for test in tests]).clip(min=1)
    capacity = np.interp(BINS, temps, [test.heat for test in tests])
    pumped = np.where(declaration.temp_bivalent > BINS, np.minimum(capacity, load), load)
    pumped[declaration.temp_limit > BINS] = 0
    active = (BIN_HOURS @ load) / (BIN_HOURS @ (pumped / cop + load - pumped))
    heat = FULL_LOAD_HOURS * design_load
    return float(heat / (heat / active + declaration.idle_kwh))
