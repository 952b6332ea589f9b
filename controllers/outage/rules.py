"""Rules for a solar home's battery. None of them charges it from the grid."""

import numpy as np
from numpy.typing import ArrayLike

from controllers.base import Context, Decision, Observation
from controllers.outage.home import Home, commands

# The published code spends the reserve in the last 21 half hours of a run, so that none is left.
RELEASE_SECONDS = 21 * 1800.0


def battery_power(
    deficit_kw: ArrayLike, spare_kwh: ArrayLike, hours: float, *, up: bool = True
) -> np.ndarray:
    """The battery's power in kW, positive to charge, by the rules of Prince Agbodjan (2021).

    `deficit_kw` is the load less the PV, and `spare_kwh` what the battery holds above its reserve.
    It takes any surplus. While the grid is `up`, it covers a step's deficit wholly or not at all.
    """
    deficit = np.asarray(deficit_kw)
    rests = up & (deficit > 0) & (deficit * hours > np.asarray(spare_kwh))
    return np.where(rests, 0.0, -deficit)


class Greedy:
    """The rule of Haessig's solar home bench: the battery follows the net load as far as it can."""

    def __init__(self, context: Context) -> None:
        pass

    def decide(self, observation: Observation) -> Decision:
        seen = observation.measurements
        return Decision(commands(seen["pv"] - seen["load"]))


class Rbc:
    """Rule-based control by `battery_power`, with no reserve."""

    keeps_reserve = False
    saves_power = False

    def __init__(self, context: Context) -> None:
        self._home = Home(context.step_hours, **context.ratings)
        self._reserve = context.settings["outage"]["reserve_share"] if self.keeps_reserve else 0.0

    def decide(self, observation: Observation) -> Decision:
        home, seen = self._home, observation.measurements
        up = bool(seen["grid_up"])
        released = observation.time >= home.end_time - RELEASE_SECONDS
        floor = home.level(0.0 if released else self._reserve)
        demand = seen["load_critical" if self.saves_power and not up else "load"]
        power = battery_power(demand - seen["pv"], seen["energy"] - floor, home.step_hours, up=up)
        return Decision(commands(float(power), shed=seen["load"] - demand))


class RbcR(Rbc):
    """Keeps a reserve while the grid is up."""

    keeps_reserve = True


class RbpscR(RbcR):
    """Also serves only the critical load during an outage."""

    saves_power = True
