import numpy as np
import pytest

import cosim

CUT = [{"start": "01-01 10:00", "hours": 4}]


def house(kind, emulator="linear", **grid):
    controller = {"kind": kind, "horizon_hours": 12}
    period = {"days": 1, "warmup_days": 0}
    tables = {"controller": controller, "emulator": {"kind": emulator}, "grid": grid}
    return cosim.run(tables | {"period": period})


@pytest.mark.parametrize("emulator", ["linear", "modelica"])
def test_without_power_there_is_no_heat_whatever_is_asked(emulator):
    cut, whole = house("thermostat", emulator, outages=CUT), house("thermostat", emulator)
    signals, start = cut.signals, 10 * 3600
    down = signals[signals["grid_up"] == 0]
    assert (cut.kpis["outage_hours"], down.index[0]) == (4, start)
    assert down["command"].max() > 0
    assert not down["power_electric"].any()
    # The FMU's heat dies away with its lag of 120 s.
    assert down["heat"].mean() * 4 <= (emulator == "modelica") * 1.5 * down["command"].max() / 30
    assert signals.loc[: start - 1, list(whole.signals)].equals(whole.signals.loc[: start - 1])
    assert "grid_up" not in whole.signals
    assert cut.kpis["discomfort_kh"] > whole.kpis["discomfort_kh"] + 1


def test_sdcmpc_is_dmpc_while_outages_are_unlikely_and_else_preheats():
    plain, calm = house("dmpc"), house("sdcmpc", mean_up_hours=1e9)
    assert np.allclose(calm.signals["heat"], plain.signals["heat"], atol=0.02)
    wary = house("sdcmpc")
    assert wary.signals["temp_air"].mean() > plain.signals["temp_air"].mean() + 2
    assert not wary.solver["fallbacks"]


def test_sdcmpc_runs_on_the_fmus_and_asks_nothing_of_a_dead_grid():
    result = house("sdcmpc", "modelica", outages=CUT)
    signals = result.signals
    assert not signals["command"][signals["grid_up"] == 0].any()
    assert signals["temp_air"][10 * 3600] > 22
    assert (result.solver["solves"], result.solver["fallbacks"]) == (24, 0)
