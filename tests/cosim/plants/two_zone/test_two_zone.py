"""Both emulators of the two-zone house: their energy balances, controllers and refusals."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import cosim
import fmus
from controllers.models import heat_pump, rc
from cosim.dwellings import storeys as two_zones
from cosim.dwellings.house import nominal_demand
from cosim.experiment.load import load_experiment
from cosim.modelling.sources import controller_model
from cosim.plants import make
from cosim.studies.self_consumption import IDEAL
from emulators.fmu import Fmu

DAY = {"period.days": 1, "period.warmup_days": 0, "building.samples": 1, "pv.size_kwp": 5.9}
# A given start spares the periodic week's solve.
QUICK = {"building.temp_start": 20}
SEASONS = [
    {"period.start": "01-10", "building.temp_start": 20},
    {"period.start": "07-10", "building.temp_start": 25.5, "two_zone.cooling": True},
]
SHORT = {"controller.horizon_hours": 24, "controller.self_consumption.replan_hours": 12}


def plant(settings):
    return make(load_experiment("self-consumption", DAY | settings))


def run(settings):
    return cosim.run("self-consumption", settings=DAY | settings)


def test_the_example_has_the_published_conductance_and_two_zones_lose_what_one_does():
    house = plant({}).sample.house
    areas = [house.wall_areas.sum(), 152.3, 132.0, house.window_areas.sum()]
    assert np.dot(areas, list(vars(house.envelope).values())[:4]) + 6 == pytest.approx(312.6, 1e-3)
    # Without a ground floor's loss, which pipes change, both zones at 20 °C are one zone.
    made = plant({"building.dwelling.u_floor": 1e-4})
    model, tight = controller_model(made), made.sample.house
    state, heat = model.steady(np.array([20, 20]), np.r_[-8, 10, np.zeros(5)])
    assert len(state) == 9
    assert heat.sum() == pytest.approx(nominal_demand(tight.dwelling, tight.envelope), rel=1e-3)


@pytest.mark.parametrize("season", SEASONS)
def test_the_linear_plants_balances_close_in_every_hour(season):
    settings = IDEAL | SHORT | season | {"controller.cop": "hourly"}
    s, house = run(settings).signals, plant(settings).sample.house
    capacities, conductances, _ = two_zones.network(house)
    a, b, e = two_zones.matrices(house)
    states = s[list(capacities)].to_numpy()
    given = s.assign(temp_ground=10.0)
    outdoor = plant(settings).actual["temp_outdoor"].series.means(s.index[0], 3600, 24)
    given["temp_outdoor"] = outdoor
    sun = s[[f"irradiance_{side}" for side in rc.FACADES]] @ house.window_areas
    entering = s["heat"] - s["cooling"] + s["gains"] + sun * house.glazing[1] * 0.75 * 0.9
    for k, (_, row) in enumerate(given.iloc[:-1].iterrows()):
        push = b @ row[["heat_day", "heat_night"]] + e @ row[list(rc.DISTURBANCES)]
        # The state, and its integral, which is its mean over the hour
        path = solve_ivp(
            lambda _, x, push=push: np.r_[a @ x[:9] + push, x[:9]],
            (0, 1),
            np.r_[states[k], np.zeros(9)],
            rtol=1e-9,
        )
        mean = dict(zip(capacities, path.y[9:, -1], strict=True))
        lost = sum(g * (mean[i] - row[j]) for i, j, g in conductances if j not in mean)
        stored = (states[k + 1] - states[k]) @ list(capacities.values())
        assert stored == pytest.approx(entering.iloc[k] - lost, abs=1e-4)

    tank = s["temp_tank"].to_numpy()
    lost = 1.53e-3 * ((tank[1:] + tank[:-1]) / 2 - 15)
    net = (s["heat_tank"] - s["hot_water"] * 4.186 * 40 / 60).to_numpy()[:-1]
    assert np.diff(tank) * 300 * 4.186 / 3600 == pytest.approx(net - lost, abs=1e-4)
    made = s["power_heating"] * heat_pump.ALTHERMA.cop(outdoor, 35) + s["power_backup"]
    made += s["power_tank"] * heat_pump.ALTHERMA.cop(outdoor, 55)
    assert np.allclose(made, s["heat"] + s["heat_tank"])
    assert np.allclose(
        s["power_cooling"] * heat_pump.ALTHERMA_COOLING.cop(outdoor, 18), s["cooling"]
    )
    assert s["cooling" if "two_zone.cooling" in season else "heat"].sum() > 10


@pytest.mark.parametrize("season", SEASONS)
def test_the_fmus_balances_close_in_every_hour(season):
    result = run(season | {"controller.horizon_hours": 12})
    s = result.signals.groupby(result.signals.index // 3600).mean()
    floors = s["heat_day"] + s["heat_night"]
    for residual in (
        s["heat"] - s["cooling"] - floors,
        floors + s["heat_solar"] + s["gains"] - s["heat_lost"] - s["heat_stored"],
        s["heat_tank"] - s["heat_drawn"] - s["heat_lost_tank"] - s["heat_stored_tank"],
        s.filter(like="power_").sum(axis=1) - 2 * s["power_electric"],
    ):
        assert residual.abs().max() < 1e-6
    assert s["cooling" if "two_zone.cooling" in season else "heat"].sum() > 10
    kpis = result.kpis
    assert kpis["pv_kwh"] + kpis["grid_kwh"] == pytest.approx(
        kpis["electricity_kwh"] + kpis["export_kwh"]
    )
    assert kpis["hot_water_shortfall_kwh"] < 0.05 * kpis["hot_water_kwh"]
    assert (result.signals["temp_tank_top"] - result.signals["temp_tank_coil"]).max() > 5


# With the second pair, half of the day zone's heat comes through its ceiling.
@pytest.mark.parametrize("setpoints", [[21, 17], [16, 22]])
def test_the_rc_models_steady_heat_keeps_the_fmus_zones_near_their_setpoints(setpoints):
    made = plant({})
    heat = controller_model(made).steady(np.array(setpoints), np.r_[-8, 10, np.zeros(5)])[1]
    with Fmu(
        fmus.bundled("TwoZoneHouse"), two_zones.two_zone_parameters(made.sample.house)
    ) as house:
        weather = {"TOut": 265.15, "TSky": 265.15, "windSpeed": 4}
        house.initialise(0, weather | {f"QWater[{i}]": 1e3 * q for i, q in enumerate(heat, 1)})
        house.step(0, 100 * 86400)
        air = np.array(house.get(["TAir[1]", "TAir[2]"])) - 273.15
    # 5% of the difference to outdoors
    assert air == pytest.approx(setpoints, abs=1.35)


def test_the_ideal_plant_does_what_was_planned():
    result = run(IDEAL | SHORT | {"period.start": "03-01", "output.plans": True})
    signals, control = result.signals, result.control
    assert list(np.flatnonzero(control["status"] == "optimal")) == [0, 12]
    for name in ("temp_air", "temp_air_night", "temp_tank"):
        assert np.allclose(signals[name].iloc[1:13], control[f"plan/{name}"][0, :12])
    bought = np.maximum(signals["power_electric"] - signals["pv"], 0)
    assert np.allclose(bought.iloc[12:], control["plan/power_grid"][12, :12], atol=1e-6)
    assert result.kpis["discomfort_kh"] + result.kpis["hot_water_shortfall_kwh"] < 1e-6


def test_a_feed_in_price_ends_the_waste():
    spring = IDEAL | SHORT | QUICK | {"period.start": "04-20", "period.days": 2}
    most = {"controller.self_consumption.tie_break": "most"}
    paid = {"price.feed_in": 0.05}
    useful, wasteful, sold, both = (run(spring | s).kpis for s in ({}, most, paid, paid | most))
    assert wasteful["electricity_kwh"] > 1.5 * useful["electricity_kwh"]
    assert both["electricity_kwh"] == pytest.approx(sold["electricity_kwh"], rel=1e-3)
    assert sold["cost"] == pytest.approx(0.3 * sold["grid_kwh"] - 0.05 * sold["export_kwh"])


def test_hot_water_that_cannot_be_heated_is_a_shortfall():
    weak = {"heat_pump.backup_kw": 0, "heat_pump.size_kw": 1, "hot_water.draws": 2}
    result = run(IDEAL | SHORT | QUICK | weak)
    kpis = result.kpis
    assert kpis["hot_water_kwh"] + kpis["hot_water_shortfall_kwh"] == pytest.approx(
        48 * 4.186 / 1.5
    )
    assert kpis["hot_water_shortfall_kwh"] > 90
    assert kpis["electricity_backup_kwh"] == 0
    assert result.signals["temp_tank"].min() >= 10


@pytest.mark.parametrize("command", ["command_tank", "command_tank_backup"])
def test_the_linear_tank_takes_no_heat_beyond_90_degrees(command):
    made = plant(IDEAL | QUICK)
    with made.emulator() as house:
        house.initialise(
            0, {"command_tank": 0, "command_tank_backup": 0, command: 100, "hot_water": 0.1}
        )
        for hour in range(12):
            house.step(3600 * hour, 3600)
        temp, heat, *power = house.get(["temp_tank", "heat_tank", "power_tank", "power_backup"])
    assert (temp, heat) == pytest.approx((90, 1.53e-3 * 75 + 0.1 * 4.186 * 40 / 60))
    assert 0 < sum(power) <= heat + 1e-9


def test_the_tanks_thermostat_meets_draws_within_a_long_step():
    made = plant(IDEAL | QUICK | {"controller.kind": "dmpc"})
    with made.emulator() as house:
        house.initialise(0, {"hot_water": 1})
        for hour in range(3):
            house.step(3600 * hour, 3600)
        temp, drawn, backup = house.get(["temp_tank", "heat_drawn", "power_backup"])
    assert (drawn, backup) == pytest.approx((4.186 * 40 / 60, 0))
    assert temp == pytest.approx(55, abs=0.2)


def test_without_a_backup_the_thermostat_reheats_the_tank_with_the_heat_pump():
    made = plant(IDEAL | QUICK | {"controller.kind": "dmpc", "heat_pump.backup_kw": 0})
    with made.emulator() as house:
        house.initialise(0, {"hot_water": 20})
        for hour in range(6):
            house.step(3600 * hour, 3600)
            house.set({"hot_water": 0})
        # Five hours of this heat pump hold far more than the 16 kWh that an empty tank lacks.
        assert house.get(["temp_tank"]) == pytest.approx([55], abs=0.2)


def test_flat_panels_err_as_the_roofs_irradiance_does():
    made = plant({"pv.tilt": 0, "period.start": "06-01"})
    forecast = made.forecaster(perfect=False).at(0)
    root = forecast.error_root(["pv", "irradiance_roof"], 24)
    assert root.any()
    assert np.allclose(root[::2], 0.8 * 5.9 * root[1::2])
    pv, sun = (
        made.actual[k].series.means(made.site.clock.begin, 3600, 48)
        for k in ("pv", "irradiance_roof")
    )
    lit = forecast["irradiance_roof"] > 0
    assert np.allclose((pv - forecast["pv"])[lit], 4.72 * (sun - forecast["irradiance_roof"])[lit])


@pytest.mark.parametrize("emulator", ["two-zone", "two-zone-linear"])
def test_smpc_ap_keeps_both_zones_warmer_than_dmpc(emulator):
    settings = {"emulator.kind": emulator, "controller.horizon_hours": 12, "building.samples": 20}
    settings |= {"period.start": "01-20", "period.days": 1, "period.warmup_days": 0}
    plain, hedged = (
        cosim.run("two-zone", settings=settings | {"controller.kind": kind})
        for kind in ("dmpc", "smpc-ap")
    )
    assert hedged.solver["fallbacks"] == 0
    assert hedged.kpis["discomfort_kh"] < plain.kpis["discomfort_kh"]
    for zone in ("temp_air", "temp_air_night"):
        assert hedged.control[f"plan/{zone}_std"].min() > 0
        assert hedged.signals[zone].mean() > plain.signals[zone].mean()
    assert hedged.kpis["hot_water_shortfall_kwh"] < 0.1 * hedged.kpis["hot_water_kwh"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"controller.kind": "heating-curve"},
            "'heating-curve' cannot control.*a house of one zone",
        ),
        ({"controller.self_consumption.replan_hours": 49}, "at most controller.horizon_hours"),
        ({"controller.self_consumption.replan_hours": 1.5}, "whole number"),
        ({"two_zone.comfort_min_night": {"00:00": 16, "03:00": 27}}, "around 01-01 03:00"),
        ({"hot_water.volume_l": 0}, "hot_water.volume_l"),
    ],
)
def test_bad_input_is_refused(settings, message):
    with pytest.raises(cosim.InputError, match=message):
        run(settings)


def test_belgian_data(real_data):
    folder = real_data / "occupants"
    result = run(
        IDEAL
        | {"period.start": "12-29", "period.days": 7}
        | {"weather.file": str(next(real_data.glob("weather/BEL*.epw")))}
        | {"hot_water.draws": str(folder / "DHW_1year_2adults_2children.txt")}
        | {"comfort.min": {"file": str(folder / "strobe_sh_day.csv"), "column": "1", "unit": "K"}}
    )
    # Published: the share is near 100% in winter.
    assert result.kpis["self_consumption_share"] > 0.95
    assert result.kpis["discomfort_kh"] + result.kpis["hot_water_shortfall_kwh"] < 1e-3
