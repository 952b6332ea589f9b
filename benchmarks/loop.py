"""What the master, the store and the sweep engine cost.

    python benchmarks/loop.py [master] [year] [memory] [leaks] [sweep]

Without arguments all parts run. Memory is measured on Linux and macOS only.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import fmpy
import numpy as np
from fmpy.fmi2 import FMU2Slave

import cosim
from cosim.dwellings.house import FMU_INPUTS
from cosim.experiment.load import load_experiment
from cosim.plants import make

THERMOSTAT = {"controller.kind": "thermostat", "period.days": 56, "period.warmup_days": 0}


def bare_loop(plant, folder):
    """The same FMUs, inputs and thermostat through FMPy's own calls. Returns the heat in kWh."""
    clock, group = plant.site.clock, plant.emulator()
    slaves, references = {}, {}
    for name, member in group._members.items():
        description = fmpy.read_model_description(member._description.path, validate=False)
        references[name] = {v.name: v.valueReference for v in description.modelVariables}
        slave = slaves[name] = FMU2Slave(
            guid=description.guid,
            modelIdentifier=description.coSimulation.modelIdentifier,
            unzipDirectory=fmpy.extract(member._description.path, Path(folder, name)),
        )
        slave.instantiate()
        slave.setupExperiment(startTime=clock.begin)
        slave.setReal(
            [references[name][k] for k in member._parameters], member._parameters.values()
        )
        slave.enterInitializationMode()
        slave.exitInitializationMode()
    pump, house = slaves["heat_pump"], slaves["house"]
    pump_in = [references["heat_pump"][k] for k in ("QRequest", "TOut", "TReturn")]
    pump_out = [references["heat_pump"][k] for k in ("QWater", "TSupply", "EWater", "EElectric")]
    house_in = [references["house"][k] for k in (*FMU_INPUTS.values(), "QWater")]
    house_out = [references["house"][k] for k in ("TAir", "TReturn", "TOperative", "EWater")]

    def in_si(name):
        signal = plant.actual[name]
        values = signal.series.means(clock.begin, clock.coupling, clock.total * clock.substeps)
        return (
            values + 273.15
            if signal.unit == "degC"
            else values * (1e3 if "kW" in signal.unit else 1)
        )

    rows = np.column_stack([in_si(name) for name in FMU_INPUTS]).tolist()
    bounds, rated, on = in_si("comfort_min").tolist(), 1e3 * plant.size_kw, False
    substeps, step, air = clock.substeps, clock.coupling, house.getReal(house_out)
    for i, row in enumerate(rows):
        now = clock.begin + i * step
        if i % substeps == 0:
            on = air[0] < bounds[i] + on
        pump.setReal(pump_in, [rated * on, row[0], air[1]])
        pump.doStep(now, step)
        water = pump.getReal(pump_out)
        house.setReal(house_in, [*row, water[0]])
        house.doStep(now, step)
        air = house.getReal(house_out)
    pump.freeInstance(), house.freeInstance()
    return water[2] / 3.6e6


def master():
    """Whole runs: both sides set up their inputs and FMUs, and ours also writes and reads HDF5."""
    experiment = load_experiment({}, THERMOSTAT)
    seconds = {"ours": [], "bare": []}
    for _ in range(12):
        with tempfile.TemporaryDirectory() as folder:
            marks = [time.process_time()]
            ours = cosim.run(experiment, out=Path(folder, "run.h5")).kpis["heat_kwh"]
            marks.append(time.process_time())
            bare = bare_loop(make(experiment), folder)
            marks.append(time.process_time())
        for name, taken in zip(seconds, np.diff(marks), strict=True):
            seconds[name].append(taken)
    if abs(ours / bare - 1) > 1e-3:
        sys.exit(f"The loops disagree: {ours} and {bare} kWh")
    ours, bare = (np.array(taken[1:]) for taken in seconds.values())
    low, middle, high = np.quantile(ours / bare, [0.25, 0.5, 0.75])
    print(f"Eight weeks: master {np.median(ours):.2f} s, bare FMPy loop {np.median(bare):.2f} s")
    print(f"Ratio of {len(ours)} pairs: median {middle:.2f}, quartiles {low:.2f} to {high:.2f}")


def year(rounds=3):
    """Hourly plans on the FMUs, with plans stored, over the thermostat just before and after."""

    def seconds(kind, days=365):
        settings = {"controller.kind": kind}
        if kind == "thermostat":
            settings["controller.step_minutes"] = 60
        settings |= {"period.start": "01-01", "period.days": days, "period.warmup_days": 0}
        with tempfile.TemporaryDirectory() as folder:
            began = time.process_time()
            solvers[kind] = cosim.run({}, settings=settings, out=Path(folder, "run.h5")).solver
            return time.process_time() - began

    solvers, ratios = {}, {"dmpc": [], "smpc-ap": [], "smpc-adaptive": []}
    for kind in ("thermostat", *ratios):
        seconds(kind, days=1)  # fills the caches
    plain = [seconds("thermostat")]
    for kind in [*ratios] * rounds:
        taken = seconds(kind)
        plain.append(seconds("thermostat"))
        ratios[kind].append(taken / np.mean(plain[-2:]))
    print(f"A year under the thermostat: {np.median(plain):.2f} s of CPU")
    for kind, found in ratios.items():
        print(f"{kind} over that: {np.median(found):.2f} ({min(found):.2f} to {max(found):.2f})")
        print(f"  {solvers[kind]['fallbacks']} fallbacks in {solvers[kind]['solves']} solves")


def command(*arguments):
    """Seconds on the clock, the peak memory of the largest process in MB, and the answer."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as output:
        began = time.perf_counter()
        call = [sys.executable, "-m", "cosim", *arguments, "--json"]
        process = subprocess.Popen(call, cwd=folder, stdout=output, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = status
        output.seek(0)
        answer = json.load(output)
    if status:
        sys.exit(f"cosim {' '.join(arguments)} failed: {answer.get('error')}")
    scale = 1e6 if sys.platform == "darwin" else 1e3
    return time.perf_counter() - began, usage.ru_maxrss / scale, answer


def memory():
    command("run", "winter-week", "--set=period.days=1")  # fills the caches
    runs = [command("run", "winter-week", f"--set=period.days={days}") for days in (7, 365)]
    for label, (seconds, peak, answer) in zip(("week", "year"), runs, strict=True):
        print(f"SMPC^ap {label}: {seconds:.0f} s, {peak:.0f} MB, {answer['solver']}")
    print(f"Memory, year over week: {runs[1][1] / runs[0][1]:.2f}")


def leaks():
    """Linux only."""
    resident = []
    for _ in range(200):
        cosim.run({}, settings=THERMOSTAT | {"period.days": 0.125})
        pages = int(Path("/proc/self/statm").read_text().split()[1])
        resident.append(pages * os.sysconf("SC_PAGE_SIZE") / 1e6)
    print(
        f"Resident memory after run 20: {resident[19]:.0f} MB, after run 200: {resident[-1]:.0f} MB"
    )


def sweep():
    def seeds(count, *more):
        return command(
            "sweep", "comparison", f"--vary=seed={','.join(map(str, range(count)))}", *more
        )

    one, two = (seeds(64, f"--jobs={jobs}")[0] for jobs in (1, 2))
    print(f"64 weeks of SMPC^ap: one worker {one:.0f} s, two {two:.0f} s, ratio {one / two:.2f}")
    short = (
        "--set=controller.kind=thermostat",
        "--set=period.days=0.25",
        "--set=period.warmup_days=0",
    )
    few, many = (seeds(count, *short)[1] for count in (100, 1000))
    print(f"Peak memory: 100 cases {few:.0f} MB, 1,000 cases {many:.0f} MB, ratio {many / few:.2f}")


if __name__ == "__main__":
    for part in (master, year, memory, leaks, sweep):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
