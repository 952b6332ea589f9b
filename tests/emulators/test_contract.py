"""What every back end must do, for each FMI version and interface."""

import csv
import io
import math

import pytest

from emulators import archive
from emulators.base import EmulatorError, WiringError
from emulators.fmu import Fmu

INTERFACES = ("co-simulation", "model-exchange")
DAY_30 = 30 * 86400.0


@pytest.fixture(params=[(v, i) for v in (2, 3) for i in INTERFACES], ids=str)
def kind(request, backend):
    version, interface = request.param
    if (backend, version, interface) == ("pyfmi", 3, "co-simulation"):
        pytest.skip("the PyFMI back end runs no FMI 3 Co-Simulation")
    return version, {"interface": interface, "backend": backend}


@pytest.fixture
def make(room, kind):
    return lambda parameters=None, **more: Fmu(room(kind[0]), parameters, **kind[1], **more)


def test_the_room_follows_its_closed_form(make):
    with make({"P_nominal": 3000, "wall.G": 200}) as fmu:
        fmu.initialise(DAY_30, {"TOut": 263.15})
        step, temperature = fmu.stepper(["u"], ["room.T", "E", "time"]), 293.15
        for hour, u in enumerate([1, 0, 0.5, 0.5]):
            steady = 263.15 + 3000 * u / 200
            temperature = steady + (temperature - steady) * math.exp(-3600 * 200 / 1e7)
            found, energy, time = step(DAY_30 + 3600 * hour, 3600, [u])
            assert (found, time) == (
                pytest.approx(temperature, abs=2e-3),
                DAY_30 + 3600 * (hour + 1),
            )
        assert energy == pytest.approx(2 * 3000 * 3600)


def test_state_and_time_events_happen_on_time(make):
    with make({"rate": 1 / 700, "period": 900}) as fmu:
        fmu.initialise(DAY_30, {})
        for count in range(1, 4):
            fmu.step(DAY_30 + 1800 * (count - 1), 1800)
            resets, x = divmod(1800 * count / 700, 1)
            # The tick at the very end of a step is in its outputs.
            assert fmu.get(["resets", "ticks", "x"]) == pytest.approx(
                [resets, 2 * count, x], abs=1e-6
            )


def test_integers_booleans_and_strings(make):
    with make({"fault": "none", "faultTime": 1e9, "stages": 2}) as fmu:
        fmu.initialise(0, {"u": 0.1})
        assert fmu.get(["QHeater", "fault", "letters", "warm"]) == [1000, "none", 4, True]
        step = fmu.stepper(["stages", "ove_activate", "ove_u"], ["QHeater", "warm"])
        assert step(0, 60, [2.9, 0.7, 10.0]) == [1510, True]
        assert step(60, 3600, [0.2, 0.3, 10.0]) == [0, False]


def test_its_clock_can_run_ahead_of_ours(make):
    with make(offset=1000.0) as fmu:
        fmu.initialise(-600, {})
        assert fmu.stepper([], ["time"])(-600, 60, []) == [460]


@pytest.mark.parametrize(
    ("fault", "message"),
    [("error", r"failed in a step at t = 60 s.*pipe burst"), ("stop", "asked to stop at t = ")],
)
def test_a_failure_or_a_stop_says_when(make, fault, message):
    with make({"fault": fault, "faultTime": 90}) as fmu:
        fmu.initialise(0, {})
        step = fmu.stepper(["u"], ["room.T"])
        step(0, 60, [1.0])
        with pytest.raises(EmulatorError, match=message) as caught:
            step(60, 60, [1.0])
    assert 60 <= float(str(caught.value).split("t = ")[1].split()[0]) <= 120


def test_a_failed_initialisation_carries_the_log(make):
    with make({"fault": "init"}) as fmu, pytest.raises(EmulatorError, match="no steady state"):
        fmu.initialise(0, {})


def test_a_missing_library_is_named(room, kind):
    fmu = Fmu(room(kind[0], needs="libabsent.so.4"), **kind[1])
    with fmu, pytest.raises(WiringError, match=r"needs the shared library libabsent\.so\.4,"):
        fmu.initialise(0, {})


@pytest.mark.parametrize("interface", INTERFACES)
def test_array_elements_and_aliases_of_fmi_3(room, interface):
    with Fmu(room(3), {"w[2]": 5}, interface=interface) as fmu:
        fmu.initialise(0, {})
        assert fmu.get(["sum", "w[1]", "weights[2]"]) == [51, 1, 5]
        assert fmu.stepper(["w[1]"], ["sum"])(0, 1, [3.0]) == [53]


@pytest.mark.parametrize("version", [2, 3])
def test_a_discarded_trial_state_only_shortens_the_step(room, backend, version):
    picky = {"fault": "picky", "faultTime": 1e9}
    with Fmu(room(version), picky, interface="model-exchange", backend=backend) as fmu:
        fmu.initialise(0, {})
        fmu.step(0, 3600)
        exact = 273.15 + 20 * math.exp(-3600 * 150 / 1e7)
        assert fmu.get(["letters", "room.T"]) == pytest.approx([0, exact], abs=2e-3)


@pytest.mark.parametrize(
    "model", ["BouncingBall", "Dahlquist", "Feedthrough", "Resource", "Stair", "VanDerPol"]
)
@pytest.mark.parametrize("version", [2, 3])
def test_co_simulation_gives_the_reference_fmus_results(third_party, backend, version, model):
    if (backend, version) == ("pyfmi", 3):
        pytest.skip("the PyFMI back end runs no FMI 3 Co-Simulation")
    path = third_party(f"reference/{version}.0/{model}.fmu")
    text = archive.read(path, f"extra/org.fmi-standard.fmi-ls-ref/{model}_out.csv").decode()
    rows = list(csv.DictReader(io.StringIO(text)))
    with Fmu(path, backend=backend) as fmu:
        fmu.initialise(0, {})
        names, now = [name for name in rows[0] if name in fmu.outputs and name != "time"], 0.0
        assert names
        for row in rows:
            if (time := float(row["time"])) > now:
                try:
                    fmu.step(now, time - now)
                except EmulatorError as error:
                    assert str(error).startswith("Stair asked to stop at t = 9 s.")  # noqa: PT017
                    assert row is rows[-1]
            now = time
            expected = [float(row[name].replace("false", "0")) for name in names]
            assert fmu.get(names) == pytest.approx(expected, abs=1e-9), time


@pytest.mark.parametrize("version", [2, 3])
def test_model_exchange_gives_the_reference_fmus_closed_forms(third_party, backend, version):
    """Their stored results are those of explicit Euler, so mathematics is the better judge."""

    def after(model, seconds, *names):
        path = third_party(f"reference/{version}.0/{model}.fmu")
        with Fmu(path, interface="model-exchange", backend=backend) as fmu:
            fmu.initialise(0, {})
            for step in range(10):
                fmu.step(step * seconds / 10, seconds / 10)
            return fmu.get(names)

    assert after("Dahlquist", 2, "x") == pytest.approx([math.exp(-2)], abs=2e-5)
    assert after("Stair", 5, "counter") == [6]
    fall = math.sqrt(2 / 9.81)
    speed, flight = 0.7 * 9.81 * fall, 1 - fall
    exact = [speed * flight - 9.81 * flight**2 / 2, speed - 9.81 * flight]
    assert after("BouncingBall", 1, "h", "v") == pytest.approx(exact, abs=1e-4)
    assert after("BouncingBall", 5, "h", "v") == pytest.approx([0, 0], abs=1e-9)
    with pytest.raises(EmulatorError, match="asked to stop at t = 9 s"):
        after("Stair", 10, "counter")
