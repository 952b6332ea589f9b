"""An emulator whose command is a valve, with dynamics known in closed form."""

import math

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
