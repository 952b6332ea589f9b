"""The CPU time of `cosim size choose`, in years of the same house under the hourly thermostat.

    python benchmarks/sizing.py [EXPERIMENT [NEW_FOLDER]]

The curves are tuned anew, and the FMUs and the solver are compiled beforehand.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import cosim
import fmus.cache
from cosim.experiment.load import load_experiment

YEAR = {"period.start": "01-01", "period.days": 365, "output.plans": False}


def main(experiment: str = "choose", out: str = "") -> None:
    plain = {"controller.kind": "thermostat", "controller.step_minutes": 60}
    plain |= {"hot_water.enabled": False}
    first = load_experiment(experiment).sizing.candidates[0]
    product = {"heat_pump.datasheet": str(first.datasheet), "heat_pump.model": first.model}
    for settings in plain, product | {"controller.kind": "smpc-adaptive"}:
        cosim.run(experiment, settings=settings | {"period.days": 1})
    years = []
    for _ in range(3):
        began = time.process_time()
        cosim.run(experiment, settings=plain | YEAR)
        years.append(time.process_time() - began)
    with tempfile.TemporaryDirectory() as scratch:
        for kept in fmus.cache.folder().parent.iterdir():
            if kept.name != "rehearsals":
                Path(scratch, kept.name).symlink_to(kept)
        words = ["size", experiment, "--jobs", "1", "--out", out or f"{scratch}/out"]
        before = sum(os.times()[2:4])
        environment = os.environ | {"COSIM_CACHE_DIR": scratch}
        subprocess.run([sys.executable, "-m", "cosim", *words], env=environment, check=True)
        seconds = sum(os.times()[2:4]) - before
    year = sorted(years)[1]
    print(f"{seconds:.0f} s of CPU, or {seconds / year:.0f} thermostat years of {year:.2f} s")


if __name__ == "__main__":
    main(*sys.argv[1:])
