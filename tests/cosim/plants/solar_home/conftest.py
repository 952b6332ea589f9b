from pathlib import Path

import pytest

import cosim
from cosim.report import publish


@pytest.fixture(scope="session")
def home():
    """Run the example with other keys, and check that its energy balances."""

    def run(kind, keys=None):
        result = cosim.run("outage", settings={"controller.kind": kind} | (keys or {}))
        signals, hours = result.signals, result.facts["coupling_seconds"] / 3600
        supplied = (signals["grid_import"] + signals["shed"] - signals["curtailed"]) * hours
        needed = (signals["load"] - signals["pv"]) * hours
        stored = signals["energy"].diff().to_numpy()[1:]
        assert abs((supplied - needed).to_numpy()[:-1] - stored).max() < 1e-9
        assert abs(result.kpis["imbalance_kwh"]) < 1e-9
        assert not result.solver["fallbacks"]
        return result

    return run


@pytest.fixture(scope="session")
def scripted(home):
    """Likewise, under a list of commands: battery, curtail and shed."""
    file = Path(__file__).with_name("home_script.py")
    return lambda commands, keys: home(
        "home_script:Script",
        {"controller.file": file, "controller.options": {"commands": commands}} | keys,
    )


@pytest.fixture(scope="session")
def ausgrid(real_data):
    """The keys for Ausgrid's customer 12, with 4 kWp."""
    file = str(real_data / "solar-home" / "ausgrid_customer12_2011-2012.csv")
    return {
        "solar_home.load": {"file": file, "column": "GC"},
        "pv": {"measured": {"file": file, "column": "GG"}, "measured_kwp": 1.04, "size_kwp": 4},
    }


@pytest.fixture
def study(cli, monkeypatch, no_workers):
    """`cosim study outage`, with its cases in this process, and its figures made but not drawn."""
    made, figures_of = {}, publish.figures_of
    monkeypatch.setattr(publish, "figures_of", lambda found: made.update(figures_of(found)) or {})

    def call(*settings, experiment="outage"):
        options = [f"--set={setting}" for setting in settings]
        done = cli("study", "outage", experiment, *options, "--jobs=1", "--out=study", "--json")
        assert done.exit_code == 2 or done.json["protocol"] in made
        return done

    return call
