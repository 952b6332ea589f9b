"""Emulators whose dynamics are known in closed form."""

import math

import numpy as np
from scipy.linalg import expm

from controllers import Command, Layout, Zone
from emulators import Emulator, Variable


class Valve(Emulator):
    """Settles at 30·command + share·outdoors + rest, in `hours`. Its sensor adds `offset`."""

    layout = Layout(
        (Zone("room", "temp_air"),),
        (Command("command", "1", 0.0, 1.0, heats=("room",), kind="modulation"),),
        ("temp_outdoor",),
    )

    def __init__(self, scenario, hours=20.0, share=1.0, rest=0.0, offset=0.0):
        self.inputs = {"command": Variable("1"), "temp_outdoor": Variable("degC")}
        self.outputs = {"temp_air": Variable("degC")}
        self.hours, self.share, self.rest, self.offset = hours, share, rest, offset
        self.temp, self.values = 20.0, {}

    def initialise(self, time, inputs):
        self.set(inputs)

    def set(self, inputs):
        self.values.update(inputs)

    def step(self, time, seconds):
        final = 30 * self.values["command"] + self.share * self.values["temp_outdoor"] + self.rest
        self.temp = final + (self.temp - final) * math.exp(-seconds / 3600 / self.hours)

    def get(self, names):
        return [self.temp + self.offset]


class Flat(Emulator):
    """Two heated rooms and a hall between them, each of one node.

    From 17:00 to 23:00, three people give 0.1 kW each to the first room. No input tells of them.
    """

    TEMPS = ("temp_air_a", "temp_air_b", "temp_air_hall")
    # In kW: by each room's air, each heater, the outdoors and each person
    BALANCE = np.array(
        [
            [-0.15, 0, 0.05, 1, 0, 0.1, 0.1],
            [0, -0.13, 0.05, 0, 1, 0.08, 0],
            [0.05, 0.05, -0.11, 0, 0, 0.01, 0],
        ]
    )
    layout = Layout(
        tuple(Zone(temp.removeprefix("temp_air_"), temp) for temp in TEMPS),
        tuple(Command(f"command_{room}", "kW", 0.0, 6.0, heats=(room,)) for room in "ab"),
        ("temp_outdoor",),
    )

    def __init__(self, scenario, capacity=2.0):
        self.inputs = dict.fromkeys(["command_a", "command_b"], Variable("kW"))
        self.inputs["temp_outdoor"] = Variable("degC")
        self.outputs = dict.fromkeys(self.TEMPS, Variable("degC"))
        rates = np.pad(self.BALANCE / capacity, ((0, 4), (0, 0)))
        self.matrix = expm(rates * scenario.clock.coupling / 3600)[:3]
        self.temps, self.values = np.full(3, 20.0), {}

    def initialise(self, time, inputs):
        self.set(inputs)

    def set(self, inputs):
        self.values.update(inputs)

    def step(self, time, seconds):
        people = 3 if 17 <= time / 3600 % 24 < 23 else 0
        self.temps = self.matrix @ [*self.temps, *map(self.values.get, self.inputs), people]

    def get(self, names):
        return [self.temps[self.TEMPS.index(name)] for name in names]
