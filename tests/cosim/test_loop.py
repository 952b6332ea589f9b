import h5py
import numpy as np
import pytest

import cosim

SHORT = {"days": 1, "warmup_days": 0}


def run(controller="dmpc", emulator="modelica", settings=None, out=None, **tables):
    kinds = {"controller": controller, "emulator": emulator}
    tables |= {k: v if isinstance(v, dict) else {"kind": v} for k, v in kinds.items()}
    return cosim.run({"period": SHORT} | tables, settings=settings, out=out)


def test_states_are_instants_and_inputs_hold_from_their_stamp(plug_in, probe, tmp_path):
    result = run(
        plug_in("Script", commands=[1, 2, 3]) | {"step_minutes": 1 / 60, "horizon_hours": 1 / 60},
        plug_in("one_fmu", path=str(probe("Integrator"))),
        period={"days": 3 / 86400, "warmup_days": 0},
        forecast={"uncertain_gains": False},
        out=tmp_path / "run.h5",
    )
    assert list(result.signals.index) == [0, 1, 2]
    assert list(result.signals["command"]) == [1, 2, 3]
    with h5py.File(result.path) as file:
        assert [*file["signals/x"], file["signals/x"].attrs["end"]] == pytest.approx([0, 1, 3, 6])


def test_fmu_master_forecast_and_store_agree_on_the_time(plug_in, probe):
    result = run(
        plug_in("Script"),
        plug_in("one_fmu", path=str(probe("Integrator")), outputs=["now"]),
        period={"start": "01-31", "days": 1, "warmup_days": 1},
        forecast={"level": "perfect"},
    )
    time = result.signals.index.to_numpy()
    assert (time[0], result.warmup.index[0]) == (30 * 86400, 29 * 86400)
    assert result.signals["now"].to_numpy() == pytest.approx(time)
    assert np.array_equal(result.control["plan/now"], time[::12])
    hourly = result.signals["temp_outdoor"].to_numpy()[::12]
    assert result.control["plan/outdoors"][0, :23] == pytest.approx((hourly[:-1] + hourly[1:]) / 2)


def test_coupled_signals_move_while_the_command_is_held(plug_in):
    steps = {"controller.step_minutes": 15, "emulator.coupling_seconds": 60}
    first = run(plug_in("Script", commands=[6, 1]), settings=steps).signals[:16]
    assert list(first["command"]) == [6] * 15 + [1]
    assert first["heat_received"][:15].nunique() == first["temp_return"][:15].nunique() == 15


@pytest.mark.parametrize("emulator", ["modelica", "linear"])
def test_kpis_do_not_depend_on_the_control_step(plug_in, emulator):
    steps = [{"controller.step_minutes": m, "emulator.coupling_seconds": 300} for m in (15, 60)]
    fine, coarse = (run(plug_in("Script"), emulator, settings).kpis for settings in steps)
    assert fine["discomfort_kh"] > 1
    del fine["violation_share"], coarse["violation_share"]  # it counts control steps
    assert fine == pytest.approx(coarse, rel=1e-9)


@pytest.mark.parametrize("order", ["gauss-seidel", "jacobi"])
@pytest.mark.parametrize("emitter", ["radiator", "floor"])
def test_coupling_keeps_the_heat_and_converges(plug_in, emitter, order):
    def signals(seconds):
        settings = {"emulator.coupling_seconds": seconds, "emulator.order": order}
        script = plug_in("Script", commands=[0, 12, 12, 2, 14] * 4 + [5])
        return run(script, settings=settings, building={"emitter": emitter}).signals

    limit, errors = signals(10), []
    for seconds in (300, 150, 50):
        coarse = signals(seconds)
        assert coarse["heat_received"].sum() == pytest.approx(coarse["heat"].sum(), rel=0.005)
        errors.append((coarse["temp_air"] - limit["temp_air"]).abs().max())
    # First order shows only once the step is shorter than the heat pump's lag.
    assert errors[0] > errors[1] > 2.5 * errors[2]


def test_an_emulator_in_other_units_is_converted_at_its_edge(plug_in):
    result = run(plug_in("Script"), plug_in("Room"))
    assert result.units["temp_air"] == "degC"
    assert result.kpis["heat_kwh"] == pytest.approx(72)
    air, outdoors = result.signals["temp_air"], result.signals["temp_outdoor"][:2].mean()
    assert air.iloc[1] == pytest.approx(20 + 300 * (3000 - 200 * (20 - outdoors)) / 2e7)


@pytest.mark.parametrize("emitter", ["radiator", "floor"])
def test_the_performance_bound_foresees_the_linear_plant_exactly(emitter):
    result = run("pb", "linear", building={"emitter": emitter, "sample": "larger-near"})
    air = result.signals["temp_air"].to_numpy()
    assert result.control["plan/temp_air"][:-1, 0] == pytest.approx(air[1:], abs=1e-6)
    assert result.kpis["discomfort_kh"] < 1e-4


@pytest.mark.parametrize("kind", ["dmpc", "smpc-ap"])
def test_a_cold_house_with_a_small_pump_heats_at_capacity(kind):
    tables = {"building": {"temp_start": 15}, "comfort": {"min": 21}, "heat_pump": {"size_kw": 3}}
    result = run(kind, "linear", {"controller.horizon_hours": 24}, **tables)
    assert result.signals["temp_air"].iloc[0] == pytest.approx(15)
    assert result.signals["heat"].to_numpy() == pytest.approx(3, abs=1e-3)
    assert result.kpis["discomfort_kh"] > 50
    assert result.solver["fallbacks"] == 0


@pytest.mark.parametrize("kind", ["thermostat", "heating-curve"])
@pytest.mark.parametrize("emitter", ["radiator", "floor"])
def test_rules_keep_the_house_near_its_setpoint(kind, emitter):
    result = run(kind, building={"emitter": emitter}, comfort={"min": 20})
    assert result.signals["temp_air"].mean() == pytest.approx(20.5, abs=1)


def test_kpis_follow_from_the_stored_signals():
    result = run("thermostat", price={"tariff": {"00:00": 0.1, "12:00": 0.5}})
    signals, hours = result.signals, 300 / 3600
    power = signals["power_electric"].to_numpy()
    shortfall = (signals["comfort_min"] - signals["temp_air"]).clip(lower=0)
    assert result.kpis["cost"] == pytest.approx(
        hours * (0.1 * sum(power[:144]) + 0.5 * sum(power[144:]))
    )
    assert result.kpis["discomfort_kh"] == pytest.approx(hours * shortfall.sum())
    assert result.kpis["discomfort_hourly_kh"] == pytest.approx(shortfall[::12].sum())
    assert result.kpis["peak_kw"] == pytest.approx(power.reshape(-1, 3).mean(axis=1).max())
    assert 2 < result.kpis["heat_kwh"] / result.kpis["electricity_kwh"] < 5


def test_the_same_seed_gives_the_same_trajectories():
    short = {"controller.horizon_hours": 12}
    first, again, other = (run("smpc-ap", settings=short, seed=seed).signals for seed in (4, 4, 5))
    assert first.equals(again)
    assert not first["command"].equals(other["command"])


def test_the_fmu_and_the_rc_model_of_one_sample_need_similar_heat():
    for sample in ("best", "worst"):
        tables = {"building": {"sample": sample}, "period": {"days": 4, "warmup_days": 2}}
        fmu, rc = (run("thermostat", e, **tables).kpis["heat_kwh"] for e in ("modelica", "linear"))
        assert fmu == pytest.approx(rc, rel=0.2)
