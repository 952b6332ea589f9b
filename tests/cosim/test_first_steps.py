"""What a new user meets who strays from the tutorials."""

import re
import tomllib
from pathlib import Path

import pytest

import cosim
from cosim.experiment.load import load_experiment
from cosim.plants import make
from cosim.report.run import run_figure, run_findings

PAGE = (Path(__file__).parents[2] / "docs/tutorials/your-fmu.md").read_text("utf-8")
FILES = dict(re.findall(r"```\w+\n(?:#|//) (\S+)\n(.*?)```", PAGE, re.S))
HOURS = {"period.days": 0.25, "period.warmup_days": 0}
HOURS |= {"emulator.kind": "linear", "controller.kind": "thermostat"}


@pytest.fixture
def cabin(cli, tmp_path):
    """The experiment that `inspect` writes for the tutorial's FMU, edited as the tutorial says."""
    (tmp_path / "Cabin.mo").write_text(FILES["Cabin.mo"], "utf-8")
    cli("build", "Cabin.mo", "Cabin")
    cli("inspect", "Cabin.fmu", "--out", "cabin.toml")
    text = (tmp_path / "cabin.toml").read_text("utf-8")
    return tomllib.loads(re.sub(r"# (irradiance_south|heat|power_electric) =", r"\1 =", text))


def test_the_edited_guesses_of_inspect_are_the_tutorials_file(cabin):
    shown = tomllib.loads(FILES["cabin.toml"])
    assert load_experiment(cabin).stored() == load_experiment(shown).stored()


@pytest.mark.parametrize(
    ("fed", "sides"),
    [
        ("irradiance_south", ["south"]),
        ("beam_west", ["west"]),
        ("irradiance_roof", ["north", "east", "south", "west"]),
    ],
)
def test_a_model_of_an_fmu_has_only_the_sun_that_it_is_fed(cabin, fed, sides):
    signals = cabin["emulator"]["signals"]
    signals[fed] = signals.pop("irradiance_south")
    plant = make(load_experiment(cabin))
    assert plant.layout.drivers == ("temp_outdoor", *(f"irradiance_{side}" for side in sides))
    assert all(plant.actual[name].stored for name in plant.layout.drivers)


@pytest.mark.parametrize(
    ("setting", "remedy"),
    [
        ("building.dwelling.u_wall=0,6", "a dot for its decimal point"),
        ("heat_pump.size_kw=6,5", "a dot for its decimal point"),
        ("compare.controllers=[thermostat,dmpc]", "quotes around each text"),
        ("sizing.sizes_kw=6,8", "in [brackets]"),
    ],
)
def test_a_slip_in_a_setting_gets_its_own_remedy(cli, setting, remedy):
    result = cli("run", "home", "--set", setting)
    assert (result.exit_code, remedy in result.stderr) == (2, True), result.stderr


@pytest.mark.parametrize(("volume", "noted"), [(40, True), (400, False), (4000, True)])
def test_a_volume_that_does_not_fit_the_floor_area_is_noted(volume, noted):
    result = cosim.run("home", settings=HOURS | {"building.dwelling.volume": volume})
    assert any("m high" in note for note in result.notes) == noted


def test_a_run_shows_no_flat_price_and_no_cop_without_heat():
    flat = cosim.run("winter-week", settings=HOURS | {"period.start": "07-15"})
    varying = cosim.run("home", settings=HOURS | {"period.start": "01-15 05:00"})
    for result, shown in ((flat, False), (varying, True)):
        labels = [axis.get_ylabel() for axis in run_figure(result).axes]
        assert ("Price [per kWh]" in labels) == shown
        assert ("COP" in " ".join(run_findings(result).answer)) == shown
