"""Time and memory of one solve against the horizon: the scenario tree, SDCMPC and DP.

    python benchmarks/outage.py

"First" builds the problem and solves it from cold, and "next" is the step after that. Memory is
the rise in the peak resident size, which needs Linux with glibc.
"""

import ctypes
import gc
import re
import time
from pathlib import Path

import numpy as np

from controllers.base import Observation
from cosim.experiment import plugins
from cosim.experiment.load import load_experiment
from cosim.loop.plant import context_of
from cosim.plants import make

HORIZONS = {
    "msp": (2, 5, 8, 10, 12, 14, 15),
    "sdcmpc": (2, 15, 24, 48, 96, 192, 480),
    "dp": (2, 15, 24, 48, 96, 192, 480),
}
# Small problems are repeated for this long, in seconds, and the fastest time counts.
REPEAT_SECONDS = 0.3


def status_mb(name):
    return int(re.search(rf"{name}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024e-6


def reset_peak():
    """Hand freed memory back, so that its reuse counts. Return what is left, in MB."""
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    return status_mb("VmRSS")


def two_steps(kind, steps):
    """A function that gives the CPU seconds of a new controller's first two decisions."""
    settings = {"controller.kind": kind, "controller.horizon_hours": steps / 2}
    experiment = load_experiment("outage", settings | {"solar_home.preset": "paper"})
    plant = make(experiment)
    table = experiment.controller
    context = context_of(plant, model=None)
    factory, forecaster = plugins.find("controller", table), plant.forecaster(perfect=False)
    seen = {"energy": 6.0, "grid_up": 1.0}

    def run():
        controller, times = factory(context), [time.process_time()]
        for step in (24, 25):
            assert controller.decide(Observation(0, seen, forecaster.at(step))).status == "optimal"
            times.append(time.process_time())
        solver = controller.solver(steps)
        return np.diff(times), getattr(solver, "_highs", solver)._matrix.shape[1]

    return run


def measure(kind, steps):
    two_steps(kind, 2)()  # the libraries' own start is no part of the problem
    run = two_steps(kind, steps)
    before, began = reset_peak(), time.process_time()
    best, variables = run()
    memory = status_mb("VmHWM") - before
    while time.process_time() - began < REPEAT_SECONDS:
        best = np.minimum(best, run()[0])
    return variables, *(1e3 * best), memory


def main():
    found = {}
    print("kind    steps  variables  first [ms]  next [ms]  memory [MB]")
    for kind, horizons in HORIZONS.items():
        for steps in horizons:
            count, first, later, memory = found[kind, steps] = measure(kind, steps)
            print(f"{kind:7}{steps:6}{count or '-':>11}{first:12.1f}{later:11.1f}{memory:13.1f}")
    tree = found["msp", 15]
    print(f"The tree at 15 steps takes {1e6 * tree[3] / tree[0]:.0f} bytes for each variable.")
    for kind in ("sdcmpc", "dp"):
        first, later = np.divide(tree[1:3], found[kind, 15][1:3])
        long = HORIZONS[kind][-4:]
        power = np.polyfit(np.log(long), np.log([found[kind, h][1:3] for h in long]), 1)[0]
        print(
            f"{kind} at 15 steps is {first:.0f} times as fast as the tree, and {later:.0f} times "
            f"at the next step. From {long[0]} to {long[-1]} steps its times grow with the "
            f"horizon to the powers {power[0]:.2f} and {power[1]:.2f}."
        )


if __name__ == "__main__":
    main()
