"""Sizing and reliability on a house of two zones."""

import pytest

import cosim

TWO_ZONES = ('emulator.kind = "two-zone-linear"', 'controller.kind = "dmpc"')


@pytest.fixture(autouse=True)
def _undrawn(monkeypatch, no_workers):
    monkeypatch.setattr("cosim.report.publish.figures_of", lambda findings: {})


def test_the_size_that_is_chosen_keeps_both_zones_warm_and_a_smaller_one_does_not(
    cli, small, weather_csv
):
    experiment = small(
        *TWO_ZONES,
        *weather_csv(-5),
        "heat_pump.backup_kw = 0",
        'sizing = {controllers = ["dmpc"], sizes_kw = [4, 16], resolution_kw = 12, houses = 1, '
        'grid_houses = ["reference"], season_blocks = 1, target_kh = 10}',
    )
    found = cli("size", experiment, "--jobs", 1, "--json").json
    assert found["size_kw"] == {"dmpc": 16}
    small_pump = next(c for c in found["cases"] if c["settings"]["heat_pump.size_kw"] == 4)
    signals = cosim.load(small_pump["path"]).signals
    short = [
        (signals[f"comfort_min{end}"] - signals[f"temp_air{end}"]).clip(0).sum()
        for end in ("", "_night")
    ]
    assert min(short) > 0
    assert small_pump["kpis"]["discomfort_kh"] == pytest.approx(sum(short))


def test_reliability_counts_the_cold_steps_of_both_zones(cli, small, weather_csv):
    """Without heat, a day zone with a bound of -20 °C is never too cold; the night zone is."""
    experiment = small(
        *TWO_ZONES,
        *weather_csv(-5),
        "heat_pump = {size_kw = 0.1, backup_kw = 0}",
        "comfort.min = -20",
        'reliability = {controllers = ["dmpc"], houses = 2, reference_draws = 0}',
    )
    found = cli("reliability", experiment, "--jobs", 1, "--json").json
    assert found["violations"][0]["violations_pct"] == 50


def test_reliability_needs_a_room(cli):
    refused = cli("reliability", "winter-week", "--set", "emulator.kind=solar-home")
    assert (refused.exit_code, "needs a room" in refused.stderr) == (2, True)
