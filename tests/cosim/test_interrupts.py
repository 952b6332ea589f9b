"""A signal stops a command wherever it arrives."""

import json
import signal
import time
from contextlib import suppress

import pytest
import typer

from cosim.cli.common import answering

SIGNALS = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]


@pytest.fixture(params=SIGNALS, ids=lambda number: number.name)
def send(request):
    # The tests may themselves run with a signal ignored.
    earlier = signal.signal(request.param, lambda *_: None)
    yield lambda: signal.raise_signal(request.param)
    signal.signal(request.param, earlier)


def in_a_finaliser(send):
    type("Dropped", (), {"__del__": lambda self: send()})()


def swallowed(send):
    with suppress(BaseException):
        send()


def turned_into_another_error(send):
    try:
        send()
    except KeyboardInterrupt:
        raise ImportError("initialization failed") from None


@pytest.mark.parametrize("arrive", [in_a_finaliser, swallowed, turned_into_another_error])
def test_a_signal_stops_the_command(send, arrive, capfd):
    def command():
        arrive(send)
        time.sleep(30)

    with pytest.raises(typer.Exit) as stop, answering(as_json=True):
        command()
    out, err = capfd.readouterr()
    assert stop.value.exit_code == 1
    assert json.loads(out)["error"] == "Interrupted."
    assert err == "Error: Interrupted.\n"


def test_a_second_sigterm_does_not_cut_the_saving_short():
    saved = []

    def command():
        try:
            signal.raise_signal(signal.SIGTERM)
        finally:
            signal.raise_signal(signal.SIGTERM)
            saved.append(True)

    with pytest.raises(typer.Exit), answering(as_json=False):
        command()
    assert saved
