"""The one-zone house with a datasheet, with hot water, and with emitters of its own."""

from pathlib import Path

import numpy as np
import pytest

import cosim
import fmus
from cosim import plants
from cosim.dwellings import emitters
from cosim.dwellings.design_load import heat_load
from cosim.dwellings.house import fmu_parameters
from cosim.experiment.identity import identity
from cosim.experiment.load import load_experiment
from cosim.results.starts import count_starts
from cosim.studies.strategies import named_houses
from emulators.fmu import Fmu
from emulators.hot_water import WATER_KWH_PER_L_K, LayeredTank
from emulators.units import KELVIN

SHEETS = Path(cosim.__file__).parent / "examples" / "heat-pumps"
BREEZE = {"heat_pump.datasheet": str(SHEETS / "breeze.csv"), "heat_pump.model": 7}
TANK = {"hot_water.enabled": True, "hot_water.volume_l": 200}
SIZES = {"floor_area": 150, "volume": 400, "ground_area": 75, "facade_area": 140, "roof_area": 85}
U_VALUES = {"u_wall": 0.6, "u_roof": 0.3, "u_floor": 0.9, "u_window": 1.6, "window_ratio": 0.2}
HOUSE = {
    "period": {"start": "01-14", "days": 2, "warmup_days": 0},
    "building": {"dwelling": SIZES | U_VALUES, "samples": 2},
    "controller": {"kind": "heating-curve"},
}
BOTH = pytest.mark.parametrize("emulator", ["modelica", "linear"])


def run(*settings):
    return cosim.run(HOUSE, settings={k: v for part in settings for k, v in part.items()})


def plant_of(settings):
    return plants.make(load_experiment(HOUSE, settings))


def test_check_gives_the_design_load_by_element_and_the_fmu_agrees(cli, tmp_path):
    values = SIZES | U_VALUES | {"air_changes": 0.6, "thermal_bridges": 20}
    lines = [f"building.dwelling.{key} = {value}" for key, value in values.items()]
    (tmp_path / "house.toml").write_text("\n".join([*lines, "sizing.design_outdoor = -12"]))
    load = cli("check", "house.toml", "--json").json["heat_load"]
    outdoors = 112 * 0.6 + 28 * 1.6 + 85 * 0.3 + 6 + 20 + 0.34 * 400 * 0.6
    assert load["total_kw"] == pytest.approx((32 * outdoors + 10 * 75 * 0.9) / 1e3)
    assert sum(row["load_kw"] for row in load["elements"]) == pytest.approx(load["total_kw"])
    assert load["fmu_kw"] == pytest.approx(load["total_kw"], rel=0.05)


def test_a_known_house_is_one_house_and_no_name_of_a_sample_is_an_error():
    experiment = load_experiment(HOUSE)
    assert named_houses(experiment, ["best", "smaller-far", "worst"]) == ["reference"]
    assert plant_of({"building.sample": "smaller-far"}).sample.demand == pytest.approx(
        6.2, abs=0.01
    )


def test_the_design_temperature_sizes_the_emitter_and_so_tells_cases_apart():
    colder = {"sizing.design_outdoor": -20}
    house = plant_of(colder).sample.house
    assert house.emitter_kw == pytest.approx(heat_load(house, -20), rel=0.01)
    assert identity(load_experiment(HOUSE, colder)) != identity(load_experiment(HOUSE))


@pytest.mark.parametrize(
    ("keys", "temps"),
    [({"design_supply": 55, "design_return": 45}, (55, 45)), ({"radiator_kw": 12}, (52.6, 47.6))],
)
def test_the_fmus_radiators_meet_the_load_at_their_design_temperatures(keys, temps):
    house = plant_of({f"building.{key}": value for key, value in keys.items()}).sample.house
    assert house.temps == pytest.approx(temps, abs=0.1)
    with Fmu(fmus.bundled("RadiatorHouse"), fmu_parameters(house)) as fmu:
        fmu.initialise(0, {"TOut": 265.15, "TSky": 265.15, "QWater": 1e3 * house.emitter_kw})
        fmu.step(0, 3e7)
        air, back = fmu.get(["TAir", "TReturn"])
    assert back - air == pytest.approx(temps[1] - 20, abs=1)


def test_a_radiator_at_55_45_gives_half_its_rating():
    assert emitters.radiator_factor((55, 45), emitters.RATED_TEMPS) == pytest.approx(
        0.51, abs=0.005
    )
    plant = plant_of({"building.design_supply": 50, "building.radiator_kw": 8})
    assert plant.sample.house.emitter_kw < 4
    assert any("the house needs 6.2 kW" in note for note in plant.site.notes)


def test_insulation_under_a_heated_floor_adds_its_resistance():
    floors = [
        plant_of({"building.emitter": "floor", "building.floor_insulation": board}).sample.house
        for board in (0, 3)
    ]
    saved = heat_load(floors[0], -8) - heat_load(floors[1], -8)
    assert saved == pytest.approx(0.75 * (0.9 - 1 / (1 / 0.9 + 3)))


def test_a_cold_spell_reaches_its_temperature_and_leaves_the_other_days():
    spell = {"weather.cold_spell": {"start": "12-31", "days": 3, "temp": -15}}
    usual, cold = (plant_of(s).site.weather[0] for s in ({}, spell))
    days = cold.temp_air.means(-3 * 86400, 86400, 7)
    assert days[2:5] == pytest.approx(-15, abs=0.1)
    assert days[[0, 6]] == pytest.approx(usual.temp_air.means(-3 * 86400, 86400, 7)[[0, 6]])
    assert cold.temp_air.at(np.arange(-86400, 172800, 3600)).min() >= -17.01
    assert cold.dni.values[:48].max() == 0 < cold.ghi.values[:48].max()
    change = cold.temp_air.values - usual.temp_air.values
    assert cold.temp_sky.values - usual.temp_sky.values == pytest.approx(change)


def test_both_plants_and_the_controller_use_the_datasheet():
    results = [run(BREEZE, {"emulator.kind": kind}) for kind in ("modelica", "linear")]
    fmu, linear = (r.kpis["heat_kwh"] / r.kpis["electricity_kwh"] for r in results)
    assert linear == pytest.approx(fmu, rel=0.06)
    assert results[0].facts["heat_pump"] == "Invented Breeze 7"
    believed = plant_of(BREEZE).data_sheet().heat_pump
    assert (believed.capacity(-7, 52), believed.cop(-7, 52)) == pytest.approx((5.8, 2.22), rel=0.01)


@BOTH
def test_below_its_limit_only_the_heater_heats(emulator):
    cold = {"weather.cold_spell": {"start": "01-13", "days": 5, "temp": -26}}
    result = run(BREEZE, cold, {"emulator.kind": emulator, "heat_pump.backup_kw": 3})
    assert result.signals["heat"].max() == pytest.approx(3, rel=0.01)
    assert result.kpis["electricity_kwh"] == pytest.approx(result.kpis["heat_kwh"], rel=0.01)
    assert result.kpis["starts"] == 0


def test_a_ground_source_ignores_the_weather(tmp_path):
    rows = [f"{t},{s},{6 + t / 5},{6.5 + t / 10 - s / 15}" for t in (-5, 0, 5) for s in (35, 55)]
    (tmp_path / "ground.csv").write_text("\n".join(["brine,flow,heat kW,COP", *rows]))
    given = {"heat_pump.datasheet": str(tmp_path / "ground.csv"), "heat_pump.source_temp": 5}
    pump = plant_of(given).believed_pump
    assert pump.capacity([-30, 15], 35) == pytest.approx(7, rel=0.01)
    assert pump.cop([-30, 15], 35) == pytest.approx(7 - 35 / 15, rel=0.01)


def test_keys_without_effect_get_a_note():
    notes = run(BREEZE, {"heat_pump.size_kw": 9, "hot_water.volume_l": 150}).notes
    assert "heat_pump.size_kw: it has no effect with this datasheet" in notes
    assert "hot_water.volume_l: it has no effect without hot_water.enabled = true" in notes


@BOTH
@pytest.mark.parametrize(
    "more",
    [
        BREEZE,
        {
            "building.emitter": "floor",
            "controller.kind": "dmpc",
            "controller.solver": "highs",
            "heat_pump.size_kw": 6,
        },
    ],
)
def test_the_tank_is_served_first_and_keeps_its_energy(emulator, more):
    result = run(TANK, more, {"emulator.kind": emulator, "emulator.coupling_seconds": 300})
    signals, kpis = result.signals, result.kpis
    wanted = signals["hot_water"].sum() * 5 * WATER_KWH_PER_L_K * 40
    assert (kpis["hot_water_kwh"], kpis["cold_draws"]) == (pytest.approx(wanted, rel=1e-3), 0)
    lost = 1.53e-3 * (signals["temp_tank"] - 15).sum() / 12
    stored = 200 * WATER_KWH_PER_L_K * (signals["temp_tank"].iloc[-1] - 50)
    assert kpis["heat_hot_water_kwh"] == pytest.approx(wanted + lost + stored, rel=0.01)
    # The hot cycle falls on 15 January, and the tank's own heater may have to end it.
    assert signals["temp_tank"].max() == pytest.approx(60, abs=0.4)
    pumped = (signals["heat_hot_water"] - signals["power_tank"] > 2).rolling(3).sum() == 3
    midway = pumped.shift(-1, fill_value=False) & pumped
    assert midway.any()
    assert signals["heat"][midway].max() < 0.1
    assert 2 < kpis["heat_hot_water_kwh"] / kpis["electricity_tank_kwh"] < 5


@BOTH
def test_a_tank_runs_cold_in_an_outage(emulator):
    outage = {"grid.outages": [{"day": 1, "hours": 48}], "hot_water.volume_l": 60}
    kpis = run(TANK, outage, {"emulator.kind": emulator}).kpis
    assert kpis["heat_hot_water_kwh"] == 0
    assert 0.3 < kpis["cold_draw_share"] < 1
    assert kpis["hot_water_shortfall_kwh"] > kpis["hot_water_kwh"]


def test_the_linear_plants_tank_is_the_fmus():
    settings = plant_of(TANK).tank.settings
    tank = LayeredTank(settings)
    parameters = {"V": 0.2, "TUse": 40 + KELVIN, "TStart": 50 + KELVIN}
    with Fmu(fmus.bundled("StratifiedTank"), parameters) as fmu:
        fmu.initialise(0, {})
        for step, (heat, litres) in enumerate([(0, 40)] * 4 + [(5, 0)] * 8 + [(0, 30)] * 3):
            fmu.set({"QHeat": 1e3 * heat, "draw": litres / 3e5})
            fmu.step(300 * step, 300)
            tank.step(1 / 12, heat, litres)
            expected = np.array(fmu.get(["TMean", "TTop"])) - KELVIN
            assert (tank.mean, tank.temps[-1]) == pytest.approx(expected, abs=1)


def switched(house, least, temp_outdoor, band, hours=24):
    """The heat in each 20 s, from a pump that is switched by the radiators' mean temperature."""
    parts = [f"radiator.T[{i}]" for i in range(1, 6)]
    with Fmu(fmus.bundled("RadiatorHouse"), fmu_parameters(house)) as fmu:
        weather = dict.fromkeys(["TOut", "TSky"], temp_outdoor + KELVIN)
        fmu.initialise(0, weather | {"QWater": 1e3 * heat_load(house, temp_outdoor)})
        fmu.step(0, 3e7)
        step, heat = fmu.stepper(["QWater"], parts), [0.0]
        water = middle = np.mean(fmu.get(parts))
        for index in range(180 * hours):
            heat.append(least if water < middle + (band if heat[-1] else -band) / 2 else 0.0)
            water = sum(step(3e7 + 20 * index, 20, [1e3 * heat[-1]])) / 5
    return np.array(heat)


@pytest.mark.parametrize(("least", "temp_outdoor", "band"), [(6, 5, 3), (2.5, 16, 3), (4, 10, 5)])
def test_starts_are_those_of_a_heat_pump_that_really_switches(least, temp_outdoor, band):
    house = plant_of({"building.design_supply": 55, "building.design_return": 45}).sample.house
    heat = switched(house, least, temp_outdoor, band)
    store = house.cycling_litres * WATER_KWH_PER_L_K * band
    mean, never = np.full(24, heat.mean()), np.zeros(24, bool)
    counted = count_starts(mean, np.full(24, least), never, 1, store_kwh=store, least_run_hours=0)
    real = np.count_nonzero(np.diff(heat) > 0)
    print(f"{least} kW at {temp_outdoor} °C: {counted:.0f} starts counted, {real} real")
    assert counted == pytest.approx(real, rel=0.1)


def test_a_least_run_time_caps_the_starts_and_a_charge_is_one():
    least, never = np.full(10, 4.0), np.zeros(10, bool)
    options = {"store_kwh": 0.01, "least_run_hours": 0.25}
    assert count_starts(np.full(10, 1.05), least, never, 1, **options) == 11
    assert count_starts(np.full(10, 5.0), least, never, 1, **options) == 1
    assert count_starts(np.zeros(10), least, np.arange(10) % 5 < 2, 1, **options) == 2


@pytest.mark.parametrize("emulator", ["two-zone", "two-zone-linear"])
def test_the_two_zone_house_takes_a_datasheet_too(emulator, tmp_path):
    rows = [f"{t},{s},8,2.5" for t in (-20, -10, 0, 10, 20) for s in (20, 35, 45, 60)]
    (tmp_path / "flat.csv").write_text("\n".join(["outdoor,flow,heat kW,COP", *rows]))
    given = {"heat_pump.datasheet": str(tmp_path / "flat.csv"), "emulator.kind": emulator}
    short = {"controller.kind": "dmpc", "controller.solver": "highs", "period.days": 1}
    result = run(given, short, {"controller.horizon_hours": 12})
    signals = result.signals[result.signals["power_backup"] < 1e-6]
    cop = (signals["heat"] + signals["heat_tank"]).sum() / signals["power_electric"].sum()
    assert (result.facts["size_kw"], cop) == pytest.approx((8, 2.5), rel=0.05)
