"""Disturb a sweep at a random moment, rerun it, and compare it with an undisturbed one.

    python benchmarks/faults.py [--rounds 200] [--first 0] [--small-disk FOLDER]

Each round has its number as its seed. It kills the sweep, fills the disk, edits an input or damages
a stored file. The rerun must give the undisturbed cases bit for bit, and every file of the user's
must be as it was. The exit status is 1 if a round fails. It needs Linux.

A full disk is a limit on the size of files, unless `--small-disk` names a folder on a file system
that may really be filled, such as a tmpfs of 20 MB. To spare Python's start, each command is a fork
of this process, and runs its cases itself; every fifth round has worker processes.
"""

import argparse
import hashlib
import json
import os
import random
import resource
import shutil
import signal
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import cosim
import cosim.report.publish
from cosim.cli import app
from cosim.studies import workers

CASES = 4
COMMAND = ["sweep", "house.toml", "--vary", "seed=0,1", "--vary", "controller.options.kw=5,7"]
COMMAND += ["--out", ".", "--jobs", "1", "--json"]
PRICES = "\n".join(f"2021-01-{1 + hour // 24:02} {hour % 24:02}:00,0.1" for hour in range(480))
# The sweep writes among these, and two of them have the names of its outputs.
USERS_FILES = {
    "house.toml": (
        "period = { days = 16, warmup_days = 0 }\nbuilding.samples = 20\n"
        'emulator.kind = "linear"\nprice.tariff = "price.csv"\n'
        'controller = { kind = "heater:Heater", horizon_hours = 4 }\n'
    ),
    "price.csv": f"time,price\n{PRICES}\n",
    "heater.py": """
from pathlib import Path
import setpoints

class Heater:
    def __init__(self, context, kw):
        self.kw = 1.0 * kw * float(Path("share.txt").read_text())

    def decide(self, seen):
        cold = seen.measurements["temp_air"] < setpoints.ROOM
        return {"command": self.kw if cold else 0.0}
""",
    "setpoints.py": "ROOM = 20\n",
    "share.txt": "0.9",
    "grid.csv": "hour,voltage\n0,231\n",
    "report.html": "<p>My report</p>",
}
EDITS = {
    "price.csv": (",0.1", ",0.9"),
    "heater.py": ("1.0 *", "0.5 *"),
    "setpoints.py": ("20", "17"),
    "share.txt": ("0.9", "0.4"),
}


class Command:
    """`cosim sweep` in a folder, as a process of its own."""

    def __init__(self, folder: Path, *, with_workers: bool) -> None:
        self._status: int | None = None
        (self._out, out), (self._err, err) = os.pipe(), os.pipe()
        sys.stdout.flush()
        self.pid = os.fork()
        if not self.pid:
            self._run(folder, out, err, with_workers)
        os.close(out)
        os.close(err)

    @staticmethod
    def _run(folder: Path, out: int, err: int, with_workers: bool) -> None:
        status = 70
        try:
            os.chdir(folder)
            os.dup2(out, 1)
            os.dup2(err, 2)
            signal.signal(signal.SIGHUP, signal.SIG_DFL)
            if not with_workers:
                runner = workers.Runner(lambda mark: None)
                workers.Children.run = lambda _, job, path, timeout: runner.run(job, path)
            status = app(COMMAND, standalone_mode=False) or 0
        except BaseException:
            sys.excepthook(*sys.exc_info())
        finally:
            sys.stdout.flush()
            os._exit(status)

    @property
    def running(self) -> bool:
        if self._status is None and (ended := os.waitpid(self.pid, os.WNOHANG))[0]:
            self._status = os.waitstatus_to_exitcode(ended[1])
        return self._status is None

    def processes(self) -> list[int]:
        """Its own id and those of its workers, while it runs."""
        found = [self.pid] if self.running else []
        with suppress(OSError):
            for listed in Path(f"/proc/{self.pid}/task").glob("*/children") if found else ():
                found += map(int, listed.read_text().split())
        return found

    def finish(self) -> tuple[int, str, str]:
        """Its exit status, standard output and standard error."""
        deadline = time.monotonic() + 600
        while self.running:
            if time.monotonic() > deadline:
                os.kill(self.pid, signal.SIGKILL)
                raise AssertionError("the sweep hangs")
            time.sleep(0.01)
        with open(self._out) as out, open(self._err) as err:
            return self._status, out.read(), err.read()


def lay_out(folder: Path, edited: str | None = None) -> dict[str, str]:
    files = dict(USERS_FILES)
    if edited:
        files[edited] = files[edited].replace(*EDITS[edited])
    for name, text in files.items():
        (folder / name).write_text(text)
    return files


def results(folder: Path) -> tuple[list, int]:
    """Run the sweep to its end. Return all that it found, and how many cases it reused."""
    status, out, err = Command(folder, with_workers=False).finish()
    assert status == 0, f"the sweep ends with status {status}: {err}"
    answer = json.loads(out)
    found = [json.loads((folder / "study.json").read_text())["tables"], answer["warnings"]]
    for case in answer["cases"]:
        signals = cosim.load(case["path"]).signals.to_numpy().tobytes()
        found.append((case["settings"], case["kpis"], hashlib.sha256(signals).hexdigest()))
    return found, answer["reused"]


@cache
def undisturbed(edited: str | None) -> list:
    with tempfile.TemporaryDirectory() as folder:
        lay_out(Path(folder), edited)
        found = results(Path(folder))[0]
    assert not edited or found != undisturbed(None), f"the edit of {edited} changes nothing"
    return found


class Round:
    def __init__(self, number: int, folder: Path, small_disk: bool) -> None:
        self.random, self.folder, self.small_disk = random.Random(number), folder, small_disk
        self.with_workers = number % 5 == 4
        self.fault: Callable[[Command], None] = FAULTS[number % len(FAULTS)].__get__(self)
        self.edited: str | None = None

    def play(self) -> tuple[int, int]:
        """Return the disturbed sweep's exit status, and how many cases the rerun reused."""
        lay_out(self.folder)
        command = Command(self.folder, with_workers=self.with_workers)
        self.wait_for_a_moment(command)
        self.fault(command)
        status, out, err = command.finish()
        assert "Traceback" not in err, err
        assert status >= 0 or self.fault == self.kill, f"it died of signal {-status}"
        if status >= 0:
            assert json.loads(out), err
            # Half an edited file is bad input.
            assert status in (0, 1) or self.fault == self.edit, err
        (self.folder / "ballast").unlink(missing_ok=True)
        expected = USERS_FILES
        if self.fault == self.edit:
            expected = lay_out(self.folder, self.edited)
        for path in self.folder.glob("cases/" + "?" * 20 + ".h5"):
            assert self.fault == self.damage or cosim.load(path).status == "complete"
        found, reused = results(self.folder)
        assert found == undisturbed(self.edited), "the results differ"
        for name, text in expected.items():
            assert (self.folder / name).read_text() == text, f"{name} has changed"
        return status, reused

    def wait_for_a_moment(self, command: Command) -> None:
        """Within one of the cases, or while the findings and the report are written."""
        stage = self.random.randrange(CASES + 2)
        delay = self.random.uniform(0, 1.0 if stage > CASES else 0.1)
        while command.running:
            begun = {path.name[:20] for path in self.folder.glob("cases/*.h5")}
            if len(begun) + (self.folder / "study.json").exists() > min(stage, CASES):
                break
            time.sleep(0.005)
        time.sleep(delay)

    def kill(self, command: Command) -> None:
        how = self.random.choice([signal.SIGKILL] * 3 + [signal.SIGTERM, signal.SIGHUP])
        with suppress(ProcessLookupError, IndexError):
            os.kill(self.random.choice(command.processes()), how)

    def fill(self, command: Command) -> None:
        room = self.random.choice([0, 1000, 30_000, 80_000, 150_000])
        if self.small_disk:
            with suppress(OSError), (self.folder / "ballast").open("wb", buffering=0) as file:
                file.write(bytes(max(0, shutil.disk_usage(self.folder).free - room)))
            return
        for pid in command.processes():
            with suppress(ProcessLookupError):
                resource.prlimit(pid, resource.RLIMIT_FSIZE, (room, room))

    def edit(self, command: Command) -> None:
        """The edit is undone at once, or before the rerun, or not at all."""
        name, undone = self.random.choice(list(EDITS)), self.random.choice(["now", "later", "no"])
        (self.folder / name).write_text(USERS_FILES[name].replace(*EDITS[name]))
        if undone == "now":
            time.sleep(self.random.uniform(0, 0.2))
            (self.folder / name).write_text(USERS_FILES[name])
        self.edited = name if undone == "no" else None

    def damage(self, command: Command) -> None:
        stored = [*self.folder.glob("cases/*.h5"), *self.folder.glob("*")]
        ours = sorted(path for path in stored if path.is_file() and path.name not in USERS_FILES)
        with suppress(OSError, IndexError), self.random.choice(ours).open("r+b") as file:
            start = self.random.randint(0, file.seek(0, os.SEEK_END))
            file.seek(start)
            how = self.random.choice(["cut", "zeros", "noise"])
            if how == "cut":
                file.truncate()
            else:
                file.write(bytes(4096) if how == "zeros" else self.random.randbytes(8))


FAULTS = (Round.kill, Round.fill, Round.edit, Round.damage)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rounds", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the number of the first round")
    parser.add_argument("--small-disk", type=Path, metavar="FOLDER")
    options = parser.parse_args()
    # The forks start with the modules loaded and the weather read.
    cosim.run({"emulator": {"kind": "linear"}, "controller": {"kind": "thermostat"}})
    tally: dict[str, Counter] = {fault.__name__: Counter() for fault in FAULTS}
    for number in range(options.first, options.first + options.rounds):
        with tempfile.TemporaryDirectory(dir=options.small_disk) as folder:
            played = Round(number, Path(folder), bool(options.small_disk))
            counts = tally[played.fault.__name__]
            try:
                status, reused = played.play()
                counts.update(passed=1, stopped=int(status != 0), reused=reused)
            except AssertionError as error:
                counts.update(failed=1)
                print(f"Round {number} ({played.fault.__name__}) failed: {error}", flush=True)
        if number % 10 == 9:
            print(f"Round {number} is done.", file=sys.stderr)
    print("Fault   Passed  Failed  Sweeps stopped  Cases reused")
    for name, c in tally.items():
        print(f"{name:<6}{c['passed']:>8}{c['failed']:>8}{c['stopped']:>16}{c['reused']:>14}")
    return int(any(counts["failed"] for counts in tally.values()))


if __name__ == "__main__":
    raise SystemExit(main())
