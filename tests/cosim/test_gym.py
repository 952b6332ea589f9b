import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import cosim
import fmus
from cosim.gym import Env

DAY = {"period.days": 1, "period.warmup_days": 0, "controller.horizon_hours": 12}
LINEAR = DAY | {"emulator.kind": "linear"}
WINTER = ("12-01", "02-28")


def foreign():
    signals = {"command": {"variable": "h.QWater", "max": 9000}, "temp_air": "h.TAir"}
    signals |= {"temp_outdoor": "h.TOut", "power_electric": "h.EWater"}
    house = {"name": "h", "path": str(fmus.bundled("RadiatorHouse"))}
    return {"emulator": {"kind": "fmu", "fmu": [house], "signals": signals}}


def episode(env, action, **reset):
    rewards, truncated = [], False
    env.reset(**reset)
    while not truncated:
        _, reward, terminated, truncated, _ = env.step(action)
        assert not terminated
        rewards.append(reward)
    return rewards


# Commands keep their units, and the checker would have them between -1 and 1.
@pytest.mark.filterwarnings("ignore:.*symmetric and normalized")
@pytest.mark.parametrize("kind", ["modelica", "two-zone-linear", "solar-home", "fmu"])
def test_gymnasiums_checker_is_content(kind):
    experiment = foreign() if kind == "fmu" else {"emulator": {"kind": kind}}
    with gymnasium.make("cosim/Building-v0", experiment=experiment, settings=DAY) as env:
        check_env(env.unwrapped)


def test_the_spaces_come_from_the_plant():
    with Env(foreign(), settings=DAY, forecast=["price"], forecast_steps=2) as env:
        assert (env.action_space.low, env.action_space.high) == ([0], [9])
        assert env.observation_names[-4:] == ("temp_air", "power_electric", "price[0]", "price[1]")
    two = DAY | {"emulator.kind": "two-zone-linear"}
    floors = ["command_day", "command_night"]
    with Env({}, settings=two, commands=floors, measurements=[], forecast=["comfort_min"]) as env:
        seen = dict(zip(env.observation_names, env.reset(seed=0)[0], strict=True))
        assert (seen["comfort_min[0,0]"], seen["comfort_min[0,1]"]) == (16, 18)
        assert env.step([1, 2])[4]["heat_kwh"] == pytest.approx(3)


@pytest.mark.parametrize("kind", ["modelica", "two-zone-linear"])
def test_the_rewards_add_up_to_the_runs_cost_and_discomfort(kind):
    settings = DAY | {"emulator.kind": kind, "price.tariff": {"00:00": 0.1, "07:30": 0.4}}
    settings["price.capacity_per_kw_month"] = 4
    with Env({}, settings=settings, start_between=WINTER, discomfort_price=2) as env:
        rewards, kpis = episode(env, env.action_space.high / 20, seed=1), env.result().kpis
    assert len(rewards) == 24
    assert min(kpis["cost"], kpis["discomfort_kh"], 20 * kpis["capacity_cost"]) > 0.5
    outside = kpis["discomfort_kh"] + kpis["overheating_kh"]
    assert -sum(rewards) == pytest.approx(kpis["cost"] + 2 * outside)


def test_the_reward_can_be_replaced_and_actions_are_kept_within_their_space():
    settings = LINEAR | {"heat_pump.size_kw": 5}
    with Env({}, settings=settings, reward=lambda kpis, seen: kpis["heat_kwh"]) as env:
        assert episode(env, [7], seed=0) == pytest.approx([5] * 24)
        assert set(env.result().signals["command"]) == {5}


def test_a_seed_draws_the_start_day_and_the_forecast_errors():
    with Env({}, settings=LINEAR, start_between=WINTER, forecast=["temp_outdoor"]) as env:
        (first, _), (again, _) = env.reset(seed=3), env.reset(seed=3)
        assert np.array_equal(first, again)
        starts = {env.reset()[1]["start"][:5] for _ in range(20)}
        assert len(starts) > 10
        assert {start[:2] for start in starts} == {"12", "01", "02"}
        one, other = (env.reset(seed=s, options={"period.start": "01-17"})[0] for s in (1, 2))
        assert one[0] == other[0]  # the outdoor temperature itself
        assert not np.allclose(one[-12:], other[-12:])


def test_only_days_that_the_files_cover_are_drawn(tmp_path):
    rows = [f"2023-03-{day:02} {hour:02}:00,0.2" for day in (5, 6, 7) for hour in range(24)]
    (path := tmp_path / "price.csv").write_text("\n".join(["time,EUR/kWh", *rows]))
    settings = LINEAR | {"price.tariff": {"file": str(path)}, "period.start": "03-05"}
    with Env({}, settings=settings, start_between=("03-01", "03-12")) as env:
        starts = {env.reset(seed=seed)[1]["start"][:5] for seed in range(12)}
        assert len(starts) > 1
        assert starts <= {"03-05", "03-06", "03-07"}
    env = Env({}, settings=settings, start_between=("04-01", "04-02"))
    with pytest.raises(cosim.InputError, match=r"price\.tariff"):
        env.reset()


def test_vector_environments_step_alike_in_and_out_of_process():
    found = []
    for mode, more in (("sync", {}), ("async", {"context": "spawn"})):
        given = {"experiment": {}, "settings": LINEAR | {"period.days": 0.125}}
        envs = gymnasium.make_vec("cosim.gym:cosim/Building-v0", 2, mode, more, **given)
        try:
            envs.reset(seed=5)
            found.append([envs.step(np.full((2, 1), 3.0))[:4] for _ in range(5)])
        finally:
            envs.close()
    np.testing.assert_equal(*found)
    assert [truncated[0] for *_, truncated in found[0]] == [False, False, True, False, False]
    assert not np.array_equal(*found[0][0][0])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"forecast": ["sun"]}, "no 'sun'. Choose from .*irradiance_south"),
        ({"forecast_steps": 13}, "horizon of 12 steps"),
        ({"commands": []}, "no control of its own for command"),
        ({"start_between": "winter"}, "two days"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(cosim.InputError, match=message):
        Env({}, settings=LINEAR, **arguments)


def test_the_steps_capacity_charges_add_up_across_a_months_end():
    settings = LINEAR | {"period.start": "01-31 12:00", "price.capacity_per_kw_month": 4}
    with Env({}, settings=settings, reward=lambda kpis, seen: kpis["capacity_cost"]) as env:
        env.reset(seed=0)
        paid = [env.step([8 if hour == 3 else 2])[1] for hour in range(24)]
        assert sum(paid) == pytest.approx(env.result().kpis["capacity_cost"])
    assert 0 < sum(paid[12:]) < sum(paid[:12]) / 2
