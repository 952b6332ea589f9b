"""A sweep on Dask workers that see none of the client's files, with one cut off midway.

    sudo python benchmarks/cluster.py [--cases 12]

It needs Linux, root, `ip`, `unshare` and the `cluster` extra. The script moves into a network
namespace of its own, so no packet leaves it. Each of two workers gets a further one, joined by a
virtual cable, and an empty folder mounted over the client's. The plant is an FMU file and the
controller a plug-in, and both must travel.

Three things are checked, and the exit status is 1 if one fails:
- With a cable pulled after the first results, the sweep ends with the KPIs of a local one.
- With the other worker gone too, it says so, exits with 1, and says that a rerun resumes.
- With the scheduler gone, likewise.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from distributed import Client

import fmus

# The addresses exist only within this script's namespaces.
HEAD, PORT = "10.77.0.1", 8786
ADDRESS = f"tcp://{HEAD}:{PORT}"
MODEL = """
model Room
  input Real Q(unit = "W", start = 0);
  output Real T(unit = "K", start = 291, fixed = true);
equation
  2e7 * der(T) = Q - 200 * (T - 273.15);
end Room;
"""
PLUG_IN = """
import time

class Slow:
    def __init__(self, context, kw, pause):
        self.kw, self.pause = kw, pause

    def decide(self, seen):
        time.sleep(self.pause)
        return {"command": self.kw if seen.measurements["temp_air"] < 20 else 0}
"""
EXPERIMENT = """
period = { days = 1, warmup_days = 0 }
controller = { kind = "slow:Slow", options = { pause = 0.1 } }
[emulator]
kind = "fmu"
fmu = [{ name = "room", path = "room.fmu" }]
signals = { command = { variable = "room.Q", min = 0, max = 20000 }, temp_air = "room.T" }
"""
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
DASK = [sys.executable, "-m", "dask"]


def ip(command: str, within: subprocess.Popen | None = None) -> None:
    enter = ["nsenter", "--net", "--target", str(within.pid)] if within else []
    subprocess.run([*enter, "ip", *command.split()], check=True)


def wait_for(condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + 600
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError("nothing happened for 600 s")
        time.sleep(0.1)


def started(stack: ExitStack, command: list[str], **options: object) -> subprocess.Popen:
    process = stack.enter_context(subprocess.Popen(command, **options))
    stack.callback(process.kill)
    return process


def start_worker(stack: ExitStack, number: int, hidden: Path, home: str) -> subprocess.Popen:
    """In network and mount namespaces of its own. It waits for its cable before it starts."""
    host = f"10.77.0.{number + 2}"
    script = 'mount -t tmpfs none "$0" && echo && read -r go && exec "$@"'
    options = ["--host", host, "--nthreads", "1", "--no-nanny", "--no-dashboard"]
    command = ["unshare", "--net", "--mount", "sh", "-c", script, str(hidden)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    worker = started(stack, [*command, *DASK, "worker", ADDRESS, *options], cwd=home, **pipes)
    worker.stdout.readline()
    assert not os.listdir(f"/proc/{worker.pid}/root{hidden}"), "the worker sees the client's files"
    ip(f"link add cable{number} type veth peer name eth0 netns {worker.pid}")
    ip(f"link set cable{number} master hub up")
    for line in (f"address add {host}/24 dev eth0", "link set eth0 up", "link set lo up"):
        ip(line, worker)
    worker.stdin.write(b"\n")
    worker.stdin.flush()
    return worker


def sweep(folder: Path, out: str, cases: int, *options: str, midway: Callable | None = None):
    """The exit status and the JSON. `midway` is called once there are two results."""
    values = ",".join(str(4 + case / 2) for case in range(cases))
    command = [sys.executable, "-m", "cosim", "sweep", "room.toml", "--out", out, "--json"]
    command += ["--vary", f"controller.options.kw={values}", *options]
    with ExitStack() as stack:
        process = started(stack, command, cwd=folder, stdout=subprocess.PIPE)
        if midway:
            results = folder / out / "cases"
            wait_for(lambda: process.poll() is not None or len(list(results.glob("*.h5"))) >= 2)
            assert process.poll() is None, "the sweep ended before it could be disturbed"
            midway()
        answer = json.loads(process.communicate(timeout=900)[0])
    return process.returncode, answer


def trials(stack: ExitStack, cases: int) -> dict[str, bool]:
    folder, home = (stack.enter_context(tempfile.TemporaryDirectory()) for _ in range(2))
    folder = Path(folder)
    for name, text in {"Room.mo": MODEL, "slow.py": PLUG_IN, "room.toml": EXPERIMENT}.items():
        (folder / name).write_text(text)
    shutil.copy(fmus.build(folder / "Room.mo", "Room"), folder / "room.fmu")
    for line in ("link set lo up", "link add hub type bridge", f"address add {HEAD}/24 dev hub"):
        ip(line)
    ip("link set hub up")
    options = ["--host", HEAD, "--port", str(PORT), "--no-dashboard"]
    scheduler = started(stack, [*DASK, "scheduler", *options], cwd=home, **QUIET)
    workers = [start_worker(stack, number, folder, home) for number in range(2)]
    with Client(ADDRESS, timeout=300) as client:
        client.wait_for_workers(2, timeout=300)

    def kpis(answer: dict) -> list:
        return [case["kpis"] for case in answer.get("cases", [])]

    def on_cluster(out: str, midway: Callable) -> tuple[int, dict]:
        return sweep(folder, out, cases, "--scheduler", ADDRESS, midway=midway)

    def stops(out: str, midway: Callable, words: str) -> bool:
        status, answer = on_cluster(out, midway)
        said = answer.get("error", "")
        return status == 1 and words in said and "a rerun resumes" in said

    _, local = sweep(folder, "local", cases, "--jobs", "1", "--set", "controller.options.pause=0")
    status, cut = on_cluster("cut", lambda: ip("link set cable0 down"))
    found = {"a worker cut off": status == 0 and kpis(cut) == kpis(local) != []}
    found["no worker left"] = stops("alone", workers[1].kill, "no worker left")
    start_worker(stack, 2, folder, home)
    found["scheduler lost"] = stops("headless", scheduler.kill, "was lost")
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", type=int, default=12)
    options = parser.parse_args()
    own = os.readlink("/proc/self/ns/net")
    if os.environ.setdefault("COSIM_OUTER_NETWORK", own) == own:
        os.execvp("unshare", ["unshare", "--net", sys.executable, *sys.argv])
    with ExitStack() as stack:
        found = trials(stack, options.cases)
    for name, passed in found.items():
        print(f"{name}: {'passed' if passed else 'FAILED'}")
    return int(not all(found.values()))


if __name__ == "__main__":
    raise SystemExit(main())
