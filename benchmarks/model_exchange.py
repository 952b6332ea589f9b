"""Our Model Exchange against FMPy's CVode, at the same tolerance of 1e-6.

    python benchmarks/model_exchange.py
    python benchmarks/model_exchange.py wrapped.fmu oveHeaPumY_u reaTZon_y --on oveHeaPumY_activate

Without arguments the FMU is two of the library's houses side by side. The input switches at
random whole hours, and the output is read every five minutes. Times are CPU seconds, the least of
three rounds in which the sides take turns.
"""

import argparse
import tempfile
import time
from pathlib import Path

import fmpy
import numpy as np
from threadpoolctl import threadpool_limits

import fmus
from emulators.description import describe
from emulators.exchange import TOLERANCE
from emulators.fmu import Fmu

STEP, START = 300.0, 9 * 86400.0
FED = """TOut=273 + 4*sin(time/13751), TSky=260, windSpeed=3, HBeam=fill(sun, 5),
    HDiffuse=fill(sun/3, 5), cosIncidence=fill(0.5, 5), QConvective=200, QRadiant=200,
    QWater=6000*u"""
TERRACE = f"""model Terrace
  input Real u(start=0);
  output Real T = a.TAir;
  Real sun = 300*noEvent(max(0, -cos(time/13751)));
  BuildingCosim.RadiatorHouse a({FED});
  BuildingCosim.FloorHouse b({FED});
end Terrace;"""


def ours(path, arguments, commands):
    with Fmu(path, dict.fromkeys(arguments.on, True), interface="model-exchange") as fmu:
        fmu.initialise(START, {arguments.input: commands[0]})
        step, began = fmu.stepper([arguments.input], [arguments.output]), time.process_time()
        found = [step(START + STEP * i, STEP, [u])[0] for i, u in enumerate(commands)]
        return time.process_time() - began, np.array(found)


def theirs(path, arguments, commands):
    """Timed from its first step, so that loading the FMU counts on neither side."""
    edges = START + STEP * np.arange(len(commands) + 1)
    switches = np.flatnonzero(np.diff(commands)) + 1
    rows = [(edges[i], commands[j]) for i in switches for j in (i - 1, i)]
    rows = [(edges[0], commands[0]), *rows, (edges[-1], commands[-1])]
    stamps = []
    with tempfile.TemporaryDirectory() as folder:
        result = fmpy.simulate_fmu(
            fmpy.extract(path, folder),
            validate=False,
            fmi_type="ModelExchange",
            start_time=START,
            stop_time=edges[-1],
            output_interval=STEP,
            relative_tolerance=TOLERANCE,
            start_values=dict.fromkeys(arguments.on, True),
            input=np.array(rows, [("time", float), (arguments.input, float)]),
            output=[arguments.output],
            step_finished=lambda *_: stamps.append(time.process_time()) or True,
        )
    return stamps[-1] - stamps[0], np.interp(edges[1:], result["time"], result[arguments.output])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("fmu", nargs="?", type=Path)
    parser.add_argument("input", nargs="?", default="u")
    parser.add_argument("output", nargs="?", default="T")
    parser.add_argument("--on", nargs="*", default=[], help="Boolean inputs to set")
    parser.add_argument("--days", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "Terrace.mo").write_text(TERRACE)
        path = arguments.fmu or fmus.build(Path(folder, "Terrace.mo"), "Terrace")
    hourly = np.random.default_rng(0).choice([0.0, 0.5, 1.0], 24 * arguments.days)
    commands = np.repeat(hourly, round(3600 / STEP)).tolist()
    with threadpool_limits(1):
        rounds = [[side(path, arguments, commands) for side in (ours, theirs)] for _ in range(3)]
    (a, found), (b, expected) = (
        min(side, key=lambda r: r[0]) for side in zip(*rounds, strict=True)
    )
    print(f"{describe(path).states} states, {arguments.days} days")
    print(f"ours {a:.2f} s, FMPy's CVode {b:.2f} s, ratio {a / b:.2f}")
    print(f"the outputs differ by at most {np.abs(found - expected).max():.2g}")


if __name__ == "__main__":
    main()
