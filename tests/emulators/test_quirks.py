"""FMUs as exporters really make them."""

import itertools
import math
import subprocess
import sys
import time
from pathlib import Path

import pytest

from emulators.base import EmulatorError, WiringError
from emulators.coupled import Coupled, Port
from emulators.description import describe
from emulators.fmu import Fmu
from emulators.isolated import IsolatedFmu

DAY = 86400.0


def by_openmodelica(xml):
    return xml.replace('modelName="Room"', 'modelName="Room" generationTool="OpenModelica 1.27"')


def with_start(xml):
    local = 'name="room.T" valueReference="3" causality="local"'
    return xml.replace(local, f'{local} initial="exact"')


def test_openmodelicas_euler_step_is_avoided_or_named(room):
    path, said = room(edit=by_openmodelica), []
    assert describe(path).interface() == "model-exchange"
    Fmu(path, warn=said.append).check_step(300)
    flags = {"resources/room_flags.json": '{"s": "cvode"}'}
    sound = room(edit=by_openmodelica, files=flags)
    Fmu(sound, interface="co-simulation", warn=said.append).check_step(300)
    assert not said
    Fmu(path, interface="co-simulation", warn=said.append).check_step(300)
    assert "Euler step of 300 s" in said[0]


def test_what_lags_an_event_behind_in_openmodelicas_fmus_catches_up(room):
    with Fmu(room(edit=by_openmodelica), {"fault": "lag", "period": 3600}) as fmu:
        fmu.initialise(0, {})
        fmu.step(0, 3700)
        assert fmu.get(["ticks", "resets"]) == [1, 1]


def test_a_short_step_tames_eulers_method(room):
    with Fmu(room(), {"fault": "euler", "wall.G": 1e5}, substep=1) as fmu:
        fmu.initialise(0, {})
        (found,) = fmu.stepper([], ["room.T"])(0, 300, [])
    assert found == pytest.approx(273.15 + 20 * 0.99**300)


@pytest.mark.parametrize("order", list(itertools.permutations("abc")), ids="".join)
@pytest.mark.parametrize("closed", [False, True])
def test_connected_fmus_start_from_consistent_values(room, order, closed):
    """Each room starts at 150 K plus half of what it is fed."""
    members = {name: Fmu(room(), {"fault": "steady"}) for name in order}
    pairs = ["ab", "bc", "ca"] if closed else ["ab", "bc"]
    connections = [(f"{a}.room.T", f"{b}.TOut") for a, b in pairs]
    outputs = {name: Port(f"{name}.room.T") for name in "abc"}
    with Coupled(members, connections=connections, inputs={}, outputs=outputs) as group:
        group.initialise(0, {})
        chain = [300 - 26.85 / 2**k for k in (1, 2, 3)]
        assert group.get(list("abc")) == pytest.approx([300] * 3 if closed else chain, abs=1e-5)


def test_a_states_start_can_be_set_unless_the_fmu_overrules_it(room, backend):
    path = room(edit=with_start)
    with Fmu(path, {"room.T": 280}, backend=backend) as fmu:
        fmu.initialise(0, {})
        assert fmu.get(["room.T"]) == [280]
    overruled = Fmu(path, {"room.T": 280, "fault": "steady"}, backend=backend)
    with overruled, pytest.raises(WiringError, match=r"starts room\.T at 286\.575, not at 280"):
        overruled.initialise(0, {})


@pytest.mark.parametrize("version", [2, 3])
def test_the_stop_time_covers_the_run_in_whole_days(room, backend, version):
    options = {"interface": "model-exchange"} if version == 3 else {}
    with Fmu(room(version), {"fault": "days"}, end=1.5 * DAY, backend=backend, **options) as fmu:
        fmu.initialise(3600, {})
        fmu.step(3600, 1.5 * DAY - 3600)
        assert fmu.get(["time"]) == [1.5 * DAY]


def test_an_fmu_with_one_step_size_gets_that(room):
    declared = '<DefaultExperiment stepSize="60"/><ModelVariables>'
    path, said = room(edit=lambda xml: xml.replace("<ModelVariables>", declared)), []
    with Fmu(path, {"fault": "minute"}, warn=said.append) as fmu:
        fmu.check_step(300)
        fmu.initialise(0, {})
        assert fmu.stepper(["u"], ["time", "E"])(0, 300, [1.0]) == [300, 1.5e6]
        assert not said
        fmu.check_step(90)
    assert "emulator.coupling_seconds" in said[0]


def test_a_step_that_splits_the_fmus_own_is_refused(room):
    fixed = '<CoSimulation fixedInternalStepSize="900"'
    fmu = Fmu(room(3, edit=lambda xml: xml.replace("<CoSimulation", fixed)))
    fmu.check_step(1800)
    with pytest.raises(WiringError, match=r"fixed steps of 900 s.*coupling_seconds"):
        fmu.check_step(300)


def test_warnings_arrive_once_each_whether_logged_or_printed(room, backend):
    said = []
    with IsolatedFmu(room(), {"fault": "warn"}, backend=backend, warn=said.append) as fmu:
        fmu.initialise(0, {})
        step = fmu.stepper([], ["time"])
        assert [step(60 * i, 60, []) for i in range(3)] == [[60], [120], [180]]
    assert said == ["outside its map at 60 s", "too warm at 60"]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("print", r"0 s: the pipe burst; fmi2DoStep.* Its log: Warning: it is cold$"),
        ("shy", r"0 s: the flow is negative; fmi2DoStep[^|]*$"),
        ("wordy", r"0 s: the pipe burst; fmi2DoStep.* Its log: the solver gave up \| it is cold$"),
    ],
)
def test_the_cause_of_a_failure_comes_first(room, backend, fault, message):
    with IsolatedFmu(room(), {"fault": fault}, backend=backend) as fmu:
        fmu.initialise(0, {})
        with pytest.raises(EmulatorError, match=message):
            fmu.step(0, 60)


def test_chattering_is_named(room):
    with Fmu(room(), {"fault": "chatter", "rate": 0.01}, interface="model-exchange") as fmu:
        fmu.initialise(0, {})
        with pytest.raises(EmulatorError, match=r"is chattering.*indicator 1.*hysteresis"):
            fmu.step(0, 300)


def test_an_fmu_finds_the_files_beside_it(room):
    path = room()
    (path.parent / "beside.txt").touch()
    (path.parents[1] / "data").mkdir(exist_ok=True)
    (path.parents[1] / "data" / "gain.txt").write_text("123")
    with IsolatedFmu(path, {"fault": "read"}) as fmu:
        fmu.initialise(0, {})
        assert fmu.stepper([], ["QHeater"])(0, 60, []) == [123]
    assert (path.parents[1] / "data" / "gain.txt").read_text() == "123"
    assert sorted(p.name for p in path.parent.iterdir()) == ["beside.txt", "room.fmu"]


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_program_that_an_fmu_starts_ends_with_it(room):
    def runs(pid):
        try:
            return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
        except OSError:
            return False

    with IsolatedFmu(room(), {"fault": "spawn"}) as fmu:
        fmu.initialise(0, {})
        (pid,) = fmu.stepper([], ["ticks"])(0, 60, [])
        assert runs(pid)
    deadline = time.monotonic() + 20
    while runs(pid) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not runs(pid)


@pytest.mark.peers
def test_an_array_under_pyfmi_is_refused_by_name(room):
    pytest.importorskip("pyfmi")
    fmu = Fmu(room(3), {"w[2]": 5}, interface="model-exchange", backend="pyfmi")
    with fmu, pytest.raises(WiringError, match=r'is an FMI 3 array.*backend = "fmpy"'):
        fmu.initialise(0, {})


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have FMPy's proxy")
def test_without_fmpys_logging_library_an_fmu_runs_and_is_heard(room):
    """As on Linux on Arm."""
    code = f"""
import ctypes, pathlib
load = ctypes.cdll.LoadLibrary
ctypes.cdll.LoadLibrary = lambda name: load("absent.so" if "logging" in str(name) else name)
from emulators.fmu import Fmu
fmu = Fmu(pathlib.Path({str(room())!r}), {{"fault": "format"}})
with fmu:
    fmu.initialise(0, {{}})
    fmu.step(0, 60)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "failed in a step at t = 0 s: a 2 0.5 b;" in done.stderr
    assert not done.stdout


@pytest.mark.parametrize("interface", ["co-simulation", "model-exchange"])
def test_a_trace_has_the_values_between_the_solvers_steps(room, interface):
    with Fmu(room(), {"rate": 1 / 700}, interface=interface) as fmu:
        fmu.initialise(0, {})
        rows = fmu.trace(0, 30, 60, ["time", "room.T", "x"])
    for count, row in enumerate(rows, 1):
        t = 30 * count
        assert row == pytest.approx([t, 273.15 + 20 * math.exp(-t * 1.5e-5), t / 700 % 1], abs=1e-3)
    assert len(rows) == 60
