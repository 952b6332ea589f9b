import signal
import socket
import subprocess
import sys

import pytest

import cosim
from emulators import boptest_client

STEPS = 24
CRASH = {"status": 500, "message": "Failed to advance simulation: " + "trace\n" * 999 + "CVode"}


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ((500, CRASH), r"refused advance \(500\): Failed to advance.* CVode"),
        ((400, {"message": "Bad Request", "payload": "'step'"}), "'step'"),
        ((400, {"errors": [{"msg": "Invalid testid: x"}]}), "no longer runs this test"),
        ((502, b"<html>\x1b[2JBad Gateway</html>"), "<html> .2JBad Gateway"),
        ((307, b""), "redirects are not followed"),
        ((200, b"Welcome"), "did not answer advance as BOPTEST does"),
        ((200, {"payload": {}}), "advanced to t = None"),
        ((200, {"payload": {"time": 5}}), "advanced to t = 5"),
        ("unheard", "not repeated"),
        ("hang", "did not answer advance within 3 s"),
        ("drip", "did not answer advance within 3 s"),
    ],
)
def test_a_failed_advance_is_not_repeated_and_the_test_is_stopped(
    server, experiment, tmp_path, fault, words
):
    server.faults["advance", 3] = fault
    with pytest.raises(cosim.RunError, match=f"01-17 00:30.*{words}") as caught:
        cosim.run(experiment, settings={"emulator.timeout_seconds": 3}, out=tmp_path / "run.h5")
    assert (len(server.seen["advance"]), server.tests) == (3, {})
    assert "elsewhere" not in server.seen
    assert len(str(caught.value)) < 1200
    assert len(cosim.load(caught.value.path).signals) == 6


@pytest.mark.parametrize("fault", ["lost", "cut"])
def test_lost_answers_leave_the_run_as_it_would_have_been(server, experiment, fault, caplog):
    expected = cosim.run(experiment)
    server.reset()
    routes = ("status", "scenario", "initialize", "step", "advance", "results", "kpi", "stop")
    server.faults = {(route, 1): fault for route in routes}
    result = cosim.run(experiment)
    assert result.signals.equals(expected.signals)
    assert result.kpis == expected.kpis
    assert (len(server.seen["advance"]), server.tests) == (STEPS, {})
    assert ["the run goes on" in message for message in caplog.messages] == [True]


@pytest.mark.parametrize("route", ["status", "scenario", "initialize", "step", "results"])
def test_an_error_anywhere_stops_the_test(server, experiment, route):
    server.faults[route, 1] = 500, b"Timeout for request"
    with pytest.raises(cosim.RunError, match=f"refused {route} .*Timeout for request"):
        cosim.run(experiment)
    assert (len(server.seen["select"]), server.tests) == (1, {})


@pytest.mark.parametrize("value", [[None], [float("nan")], [], [1, 2], "warm"])
def test_results_with_gaps_are_refused(server, experiment, value):
    points = ("reaTZon_y", "reaQHeaPumCon_y", "reaPHeaPum_y", "reaPFan_y")
    payload = dict.fromkeys(points, value) | {"time": [16 * 86400]}
    server.faults["results", 1] = 200, {"payload": payload}
    with pytest.raises(cosim.RunError, match=r"gaps in reaTZon_y|as BOPTEST does"):
        cosim.run(experiment)


def test_a_test_that_stays_queued_leaves_the_queue(server, experiment):
    server.queued = 1000
    with pytest.raises(cosim.RunError, match="queue for 2 s"):
        cosim.run(experiment, settings={"emulator.timeout_seconds": 2})
    assert not server.tests


def test_a_lost_selection_is_not_repeated(server, experiment):
    server.faults["select", 1] = "lost"
    with pytest.raises(cosim.RunError, match="select was lost"):
        cosim.run(experiment)
    assert len(server.seen["select"]) == 1


def test_a_complete_run_outlives_errors_in_the_kpis_and_the_stop(server, experiment, caplog):
    server.faults = {("kpi", 1): (500, b"no"), ("stop", 1): (500, b"no")}
    result = cosim.run(experiment)
    assert result.status == "complete"
    assert "boptest_ener_tot" in result.kpis
    assert "lacks the server's own KPIs" in caplog.messages[0]
    assert f"{next(iter(server.tests))} may still be running" in caplog.messages[1]


@pytest.mark.parametrize(
    ("what", "error"), [("raise", cosim.RunError), ("interrupt", KeyboardInterrupt)]
)
def test_a_controllers_failure_stops_the_test(server, experiment, plug_in, what, error):
    with pytest.raises(error):
        cosim.run(experiment | {"controller": plug_in("Trouble", what=what)})
    assert (len(server.seen["advance"]), server.tests) == (3, {})


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")
def test_the_test_of_a_killed_process_is_stopped(server):
    code = f"""
import os, signal
from emulators.boptest_client import Client
client = Client({server.url!r}, 60)
client.select("house")
os.kill(os.getpid(), signal.SIGKILL)
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == -signal.SIGKILL
    server.until(lambda: server.seen["stop"] and not server.tests)


def test_no_proxy_is_used_and_a_closed_port_is_bad_input(server, experiment, monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"http://127.0.0.1:{closed.getsockname()[1]}"
        monkeypatch.setenv("http_proxy", address)
        monkeypatch.setenv("no_proxy", "")
        assert cosim.run(experiment).status == "complete"
        with pytest.raises(cosim.InputError, match="No server answers"):
            cosim.run(experiment, settings={"emulator.boptest.url": address})


def test_an_endless_answer_is_cut_off(server, experiment, monkeypatch):
    monkeypatch.setattr(boptest_client, "MAX_ANSWER_BYTES", 1000)
    with pytest.raises(cosim.RunError, match="answered results with more than"):
        cosim.run(experiment)
