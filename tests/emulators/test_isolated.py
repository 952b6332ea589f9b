"""Faulty FMUs and faulty archives."""

import os
import signal
import sys
import tempfile
import threading
import time
import zipfile

import pytest

from emulators import archive
from emulators.base import EmulatorError, WiringError
from emulators.description import describe
from emulators.fmu import Fmu
from emulators.isolated import IsolatedFmu


@pytest.fixture(autouse=True)
def _nothing_is_left(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    yield
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("crash", r"crashed \(Abort"),
        ("exit", "exited with status 7"),
        ("hang", "made no progress for 2 s.*timeout_seconds"),
        ("error", "failed in a step"),
    ],
)
def test_a_fault_is_an_error_with_the_log_and_the_time(room, backend, fault, message):
    parameters = {"fault": fault, "faultTime": 150}
    with IsolatedFmu(room(), parameters, backend=backend) as fmu:
        fmu.initialise(0, {})
        fmu._child.timeout = 2 if fault == "hang" else 60
        step = fmu.stepper(["u"], ["time"])
        assert [step(t, 60, [1.0]) for t in (0, 60)] == [[60], [120]]
        with pytest.raises(EmulatorError, match=f"Room {message}") as caught:
            step(120, 60, [1.0])
    assert all(part in str(caught.value) for part in ("t = 120 s", "pipe burst", "last words"))


def test_ctrl_c_ends_the_worker(room, request):
    # A shell's background job starts with Ctrl-C ignored.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, previous))
    with IsolatedFmu(room(), {"fault": "hang"}, time_limit=30) as fmu:
        fmu.initialise(0, {})
        main = threading.main_thread().ident
        threading.Timer(0.3, signal.pthread_kill, [main, signal.SIGINT]).start()
        with pytest.raises(KeyboardInterrupt):
            fmu.step(0, 60)
    assert fmu._child._process.poll() is not None


def test_instances_share_no_process(room):
    """In one process the second would be refused, even after the first has gone."""
    path = room()
    with IsolatedFmu(path, {"fault": "once"}) as fmu:
        fmu.initialise(0, {})
    first, second = (IsolatedFmu(path, {"fault": "once", "P_nominal": p}) for p in (100, 200))
    with first, second:
        for fmu in (first, second):
            fmu.initialise(0, {"u": 1})
            fmu.step(0, 10)
        assert first.get(["E"]) + second.get(["E"]) == [1000, 2000]


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_leaks_go_with_the_worker(room):
    path = room()

    def run():
        with IsolatedFmu(path, {"fault": "leak"}) as fmu:
            fmu.initialise(0, {})
            for step in range(5):  # 4 MB and an open file each
                fmu.step(step, 1)
        time.sleep(0.3)  # the watching thread may have a file open
        with open("/proc/self/statm") as file:
            resident = int(file.read().split()[1]) * os.sysconf("SC_PAGE_SIZE")
        return resident, len(os.listdir("/proc/self/fd"))

    (before, files_before), _, (after, files_after) = run(), run(), run()
    assert after - before < 10e6
    assert files_after <= files_before


@pytest.mark.parametrize(
    ("files", "sources"), [({}, "has no sources"), ({"sources/room.c": ""}, "has sources")]
)
def test_another_platform_is_refused(room, files, sources):
    with pytest.raises(WiringError, match=f"binaries for linux32.*needs binaries/.*{sources}"):
        IsolatedFmu(room(platform="linux32", files=files))


@pytest.mark.parametrize("name", ["../outside", "/outside", "resources\\..\\..\\outside", "C:/x"])
def test_a_path_that_leaves_the_fmu_is_refused(room, name):
    with pytest.raises(WiringError, match="leads out of the FMU"):
        IsolatedFmu(room(files={name: "x"}))


def test_unpacking_is_bounded(room, monkeypatch):
    monkeypatch.setattr(archive, "MAX_BYTES", 10**6)
    with pytest.raises(WiringError, match="unpacks to"):
        IsolatedFmu(room(files={"resources/zeros": bytes(10**6)}))


def test_a_link_is_unpacked_as_a_file(room):
    link = zipfile.ZipInfo("resources/link")
    link.external_attr = 0o120777 << 16
    with tempfile.TemporaryDirectory() as folder:
        archive.unpack(room(files={link: ".."}), archive.Path(folder))
        assert archive.Path(folder, "resources/link").read_text() == ".."


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('fmiVersion="2.0"', 'fmiVersion="1.0"', "FMI version '1.0'"),
        ("</ModelVariables>", "", "is broken"),
        ('valueReference="3"', "", "is broken"),
        ("<CoSimulation", "<Other", "does not offer co-simulation"),
    ],
)
def test_an_unusable_description_is_refused(room, old, new, message):
    with pytest.raises(WiringError, match=message):
        IsolatedFmu(room(edit=lambda xml: xml.replace(old, new)), interface="co-simulation")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('causality="parameter" variability="fixed"', 'causality="parameter"'),
        ('<Real unit="J"', '<Real declaredType="Nowhere" unit="J"'),
        ('<Real unit="K"/>', '<Real unit="K" vendor="x"/>'),
    ],
)
def test_harmless_faults_of_the_xml_are_reported_and_run(room, old, new):
    path = room(edit=lambda xml: xml.replace(old, new))
    assert describe(path).faults
    assert not describe(room()).faults
    with Fmu(path, {"P_nominal": 10}) as fmu:
        fmu.initialise(0, {"u": 1})
        assert fmu.get(["QHeater"]) == [10]


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("P_nominl", 1, "does not exist.*Did you mean P_nominal"),
        ("room.T", 1, "causality local"),
        ("C", 1, "calculatedParameter"),
        ("P_nominal", -1, "between 0 and inf W"),
        ("P_nominal", "1", "a number"),
        ("stages", 1.5, "a whole number"),
        ("stages", 2**31, "between"),
        ("ove_activate", 2, "true or false"),
        ("fault", 1, "text"),
    ],
)
def test_a_value_that_would_not_arrive_is_refused(room, name, value, message):
    with pytest.raises(WiringError, match=f"{name} .*{message}"):
        IsolatedFmu(room(), {name: value})
