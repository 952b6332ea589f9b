"""The controllers for the bill, in closed loop."""

import math

import numpy as np
import pytest

import cosim
from controllers import Command, Layout, Zone
from emulators import Emulator, Variable

DAYS = {"period.days": 3, "period.warmup_days": 2, "controller.curve.tuning_days": 0}
NO_CHARGE = {"price.capacity_per_kw_month": 0}


def home(**keys):
    keys = {key.replace("__", "."): value for key, value in keys.items()}
    return cosim.run("home", settings=DAYS | NO_CHARGE | keys)


@pytest.mark.parametrize("emitter", ["radiator", "floor"])
def test_planning_by_load_lowers_the_bill_that_a_fixed_flow_temperature_raises(emitter):
    by_load, hourly = (
        home(controller__kind="dmpc", controller__cop=cop, building__emitter=emitter).kpis
        for cop in (None, "hourly")
    )
    assert by_load["cost"] < 0.95 * hourly["cost"]
    assert by_load["cop"] == pytest.approx(by_load["heat_kwh"] / by_load["electricity_kwh"])


def test_the_adaptive_controller_keeps_the_leakiest_house_warm_and_pays_by_default():
    keys = DAYS | {"building.sample": "worst", "heat_pump.size_kw": 22}
    adaptive, plain = (
        cosim.run("winter-week", settings=keys | {"controller.kind": kind})
        for kind in ("smpc-adaptive", "dmpc")
    )
    assert adaptive.kpis["violation_share"] < 0.03 < 0.5 < plain.kpis["violation_share"]
    assert adaptive.experiment["controller"]["objective"] == "cost"
    assert plain.experiment["controller"]["objective"] == "heat"


@pytest.mark.parametrize("kind", ["flow-curve", "smpc-adaptive"])
def test_the_heater_stays_off_until_the_compressor_falls_short(kind):
    ample, small = (home(controller__kind=kind, heat_pump__size_kw=kw).kpis for kw in (7, 2.5))
    assert ample["backup_kwh"] < 0.05
    assert small["backup_kwh"] > 5
    assert small["discomfort_kh"] < 3


@pytest.mark.parametrize("kind", ["flow-curve", "smpc-adaptive"])
def test_a_cold_room_gets_the_whole_heater_where_the_compressor_exceeds_its_rating(kind):
    pump = {"size_kw": 1.2, "backup_kw": 1}
    run = home(controller__kind=kind, heat_pump=pump, period__start="01-02")
    cold = run.signals[run.signals["temp_air"] < run.signals["comfort_min"] - 0.5]
    assert len(cold) > 12
    assert cold["heat"].median() > 1.2 + 1
    assert cold["power_backup"].quantile(0.1) > 0.97


def test_the_curves_heater_helps_to_end_the_setback_in_time():
    pump, curve = {"size_kw": 2, "backup_kw": 6}, {"setback_k": 3, "tuning_days": 0}
    run = home(controller={"kind": "flow-curve", "curve": curve}, heat_pump=pump)
    night = run.signals[run.signals["comfort_min"] < 18]
    assert night["temp_air"].min() > 17
    assert night["power_backup"].max() > 1
    assert run.kpis["discomfort_kh"] < 1


def test_a_fixed_cop_under_the_adaptive_controller_gets_a_note_with_the_remedy():
    fixed, by_load = (home(controller__cop=cop, period__days=1).notes for cop in ("hourly", None))
    assert any("Remove controller.cop" in note for note in fixed)
    assert not any("controller.cop" in note for note in by_load)


@pytest.mark.parametrize("kind", ["dmpc", "smpc-adaptive"])
def test_where_the_cop_ignores_the_load_planning_by_load_is_right_from_the_first_day(kind):
    keys = {"emulator.kind": "linear", "period": {"days": 2, "warmup_days": 0}, "price.tariff": 0.3}
    by_load, exact = (
        cosim.run({}, settings=keys | {"controller": {"kind": kind, "objective": "cost", "cop": c}})
        for c in ("load", "hourly")
    )
    assert by_load.kpis["cost"] == pytest.approx(exact.kpis["cost"], rel=0.01)


@pytest.mark.parametrize("kind", ["dmpc", "smpc-adaptive"])
def test_a_capacity_charge_lowers_the_peak_and_is_in_the_cost(kind):
    keys = {"controller__kind": kind, "period__start": "03-03"}
    keys["price__tariff"] = {"02:00": 0.02, "04:00": 0.4}
    free, charged = home(**keys), home(**keys, price__capacity_per_kw_month=30)
    assert charged.kpis["monthly_peak_kw"] < 0.8 * free.kpis["monthly_peak_kw"]
    energy = (charged.signals["power_electric"] * charged.signals["price"]).sum() / 12
    charge = 30 * charged.kpis["peak_kw"] * 3 / 31
    assert charged.kpis["cost"] == pytest.approx(energy + charge)


@pytest.mark.parametrize(
    ("plant", "kind", "key"),
    [("solar-home", "greedy", "bill"), ("two-zone-linear", "self-consumption", "cost")],
)
def test_a_controller_that_knows_no_capacity_charge_still_pays_it(plant, kind, key):
    keys = {"period": {"days": 0.5, "warmup_days": 0}, "emulator.kind": plant}
    keys["controller"] = {"kind": kind, "horizon_hours": 4}
    free, charged = (
        cosim.run({}, settings=keys | {"price.capacity_per_kw_month": c}).kpis for c in (0, 62)
    )
    assert free["monthly_peak_kw"] > 0
    assert charged[key] == pytest.approx(free[key] + free["monthly_peak_kw"])


@pytest.mark.parametrize("cop", ["hourly", "load"])
def test_free_electricity_is_not_wasted(cop):
    keys = {"controller__kind": "dmpc", "controller__cop": cop, "emulator__kind": "linear"}
    free, paid = (home(**keys, price__tariff=price).kpis for price in (0, 0.3))
    assert free["heat_kwh"] == pytest.approx(paid["heat_kwh"], rel=0.03)


def test_margins_that_overlap_give_way_at_the_upper_bound():
    keys = {"period.start": "04-21", "period.days": 3, "period.warmup_days": 1}
    keys |= {"comfort": {"min": 21, "max": 23}, "forecast.level": "high"}
    warm, split, own = (
        cosim.run("winter-week", settings=keys | {"controller": {"horizon_hours": 24, **table}})
        for table in ({}, {"overlap": "split"}, {"overlap": "split", "confidence_upper": 0.5})
    )
    assert warm.kpis["discomfort_kh"] < 0.1 < 1 < split.kpis["discomfort_kh"]
    assert own.kpis["discomfort_kh"] < split.kpis["discomfort_kh"] / 2
    assert all(any("overlap" in note for note in run.notes) for run in (warm, split))


def test_a_controller_that_cannot_plan_by_load_says_so():
    with pytest.raises(cosim.InputError, match='Choose "mean" or "hourly"'):
        home(controller__kind="penalty", controller__cop="load")


class FanCoil(Emulator):
    """A room with a unit of 8 kW, whose fan takes 0.5 kW whenever it runs."""

    layout = Layout(
        (Zone("room", "temp_air"),),
        (Command("command", "1", 0, 1, heats=("room",), kind="modulation"),),
        ("temp_outdoor",),
    )

    def __init__(self, scenario):
        self.inputs = {"command": Variable("1"), "temp_outdoor": Variable("degC")}
        self.outputs = {"temp_air": Variable("degC"), "power_electric": Variable("kW", mean=True)}
        self.values = {"temp_air": 20.0, "power_electric": 0.0}

    def initialise(self, time, inputs):
        self.set(inputs)

    def set(self, inputs):
        self.values.update(inputs)

    def step(self, time, seconds):
        load = min(max(self.values["command"], 0), 1)
        steady = self.values["temp_outdoor"] + 8 * load / 0.15
        air = steady + (self.values["temp_air"] - steady) * math.exp(-seconds / 3600 / 80)
        self.values.update(temp_air=air, power_electric=0.5 + 2 * load if load else 0.0)

    def get(self, names):
        return [self.values[name] for name in names]


class Switched(FanCoil):
    layout = Layout(
        FanCoil.layout.zones,
        (Command("command", "1", 0, 1, heats=("room",), kind="on-off"),),
        FanCoil.layout.drivers,
    )


def on(plant, **controller):
    keys = {"emulator": {"kind": f"test_bill:{plant}", "file": __file__}, "comfort.min": 20}
    keys |= {"model.source": "identify", "identify": {"days": 8, "order": 1}}
    return cosim.run({}, settings=keys | {"controller": controller} | DAYS)


def test_an_unknown_plant_that_wastes_at_low_load_is_learnt_and_pulsed():
    pulsed, steady = (on("FanCoil", kind="smpc-adaptive", cop=cop) for cop in ("load", "mean"))
    assert pulsed.kpis["cost"] < 0.9 * steady.kpis["cost"]
    assert pulsed.kpis["discomfort_kh"] < 0.5


@pytest.mark.parametrize("kind", ["flow-curve", "smpc-adaptive"])
def test_a_switch_is_only_on_or_off_and_keeps_its_least_run_time(kind):
    run = on("Switched", kind=kind, min_run_minutes=45)
    command = run.signals["command"].to_numpy()
    edges = np.flatnonzero(np.diff(command))[int(command[0]) :]
    assert set(command) == {0, 1}
    assert np.diff(edges)[::2].min() >= 9
    assert run.kpis["discomfort_kh"] < 3


def test_a_summer_without_heat_does_not_teach_that_heating_cools():
    signals = cosim.run("home", settings={"period.start": "04-01", "period.days": 200}).signals
    warm = signals["temp_air"] > 23.5
    assert warm.mean() > 0.5
    assert signals["command"][warm].max() == 0
