"""A home with PV panels, a lossless battery and a grid that may fail. It exports nothing."""

from emulators.base import PlainEmulator, Variable

_COMMANDS = ("command_battery", "command_curtail", "command_shed")
_POWERS = ("grid_import", "battery", "curtailed", "shed")


def _within(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


class SolarHome(PlainEmulator):
    """grid_import − battery + pv − curtailed = load − shed, in kW; `battery` > 0 charges.

    Commands are wishes. The battery stays within its range, charges only with what the load leaves,
    and gives no more than the load takes. The grid makes up the rest as far as it can. What still
    lacks is shed, and what is left over is curtailed.

    The model is that of Prince Agbodjan (2021). The battery's `energy` is in kWh.
    """

    def __init__(
        self, *, battery_kwh: float, battery_min_kwh: float, start_kwh: float, grid_kw: float
    ) -> None:
        self._lowest, self._highest, self._grid_kw = battery_min_kwh, battery_kwh, grid_kw
        self.inputs = dict.fromkeys([*_COMMANDS, "load", "pv"], Variable("kW"))
        self.inputs |= {"grid_up": Variable("1")}
        self.outputs = {"energy": Variable("kWh")}
        self.outputs |= dict.fromkeys(_POWERS, Variable("kW", mean=True))
        self._inputs = dict.fromkeys(self.inputs, 0.0)
        self._outputs = {"energy": start_kwh} | dict.fromkeys(_POWERS, 0.0)

    def step(self, time: float, seconds: float) -> None:
        battery, curtail, shed, load, pv, up = self._inputs.values()
        hours, energy, limit = seconds / 3600, self._outputs["energy"], self._grid_kw * up
        shed, curtail = _within(shed, 0, load), _within(curtail, 0, pv)
        net = (load - shed) - (pv - curtail)
        battery = _within(battery, shed - load, max(limit - net, 0))
        stored = _within(energy + battery * hours, self._lowest, self._highest)
        battery = (stored - energy) / hours
        need = net + battery
        self._outputs = {
            "energy": stored,
            "grid_import": _within(need, 0, limit),
            "battery": battery,
            "curtailed": min(curtail + max(-need, 0), pv),
            "shed": min(shed + max(need - limit, 0), load),
        }
