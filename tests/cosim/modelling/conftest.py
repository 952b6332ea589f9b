from pathlib import Path
from types import SimpleNamespace

import pytest

HERE = Path(__file__).parent


@pytest.fixture(scope="session")
def valve():
    """The [emulator] table of a room with a 0–1 command."""
    table = {"kind": "rooms:Valve", "file": str(HERE / "rooms.py")}
    return lambda **options: table | {"options": options}


@pytest.fixture(scope="session")
def version_1():
    return HERE / "model-v1.json"


@pytest.fixture(scope="session")
def version_2():
    return HERE / "model-v2.json"


@pytest.fixture
def undrawn(monkeypatch):
    """Call it to leave the commands' figures out from then on, since they are slow."""

    def stop():
        blank = SimpleNamespace(savefig=lambda path, **options: None)
        monkeypatch.setattr("cosim.report.identification.held_out_figure", lambda found: blank)
        monkeypatch.setattr("cosim.report.validation.figures", lambda findings: {})

    return stop
