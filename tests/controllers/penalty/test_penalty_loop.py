import numpy as np
import pytest

import cosim

DAY = {"period.days": 1, "period.warmup_days": 0, "controller.horizon_hours": 24}
PERFECT = {"emulator.kind": "linear", "forecast.level": "perfect"}


def pair(settings):
    return [
        cosim.run("winter-week", settings=DAY | settings | {"controller.kind": kind})
        for kind in ("penalty", "dmpc")
    ]


def test_on_its_own_model_it_pays_what_dmpc_does_and_stays_inside():
    tariff = {"controller.objective": "cost", "price.tariff": {"07:00": 0.4, "22:00": 0.2}}
    tariff["controller.cop"] = "mean"  # so that both solve the same problem
    ours, theirs = pair(PERFECT | tariff | {"forecast.uncertain_gains": False})
    assert ours.kpis["cost"] == pytest.approx(theirs.kpis["cost"], rel=0.005)
    assert ours.kpis["discomfort_hourly_kh"] == 0
    assert set(ours.control["status"]) == {"optimal"}
    assert not ours.control["plan/relaxed"].any()


def test_comfort_out_of_reach_is_relaxed_and_counted():
    ours, theirs = pair(PERFECT | {"heat_pump.size_kw": 3})
    relaxed = ours.control["plan/relaxed"].any(axis=1)
    assert ours.solver["infeasible"] == relaxed.sum() > ours.solver["fallbacks"] == 0
    assert all("out of reach" in text for text in np.array(ours.control["status"])[relaxed])
    assert theirs.kpis["discomfort_kh"] > 10
    assert ours.kpis["discomfort_kh"] == pytest.approx(theirs.kpis["discomfort_kh"], rel=0.02)


def test_bounds_that_can_be_kept_but_leave_no_room_are_not_called_infeasible():
    tight = {"comfort.min": 21, "comfort.max": 21, "building.temp_start": 21, "period.days": 0.25}
    settings = DAY | PERFECT | tight | {"controller.kind": "penalty", "controller.horizon_hours": 2}
    result = cosim.run("winter-week", settings=settings)
    assert set(result.control["status"]) == {"inaccurate"}
    assert result.control["plan/relaxed"] == pytest.approx(0.01)


def test_on_the_fmus_it_matches_dmpc():
    ours, theirs = pair({})
    assert ours.kpis["heat_kwh"] == pytest.approx(theirs.kpis["heat_kwh"], rel=0.005)
    assert ours.kpis["discomfort_kh"] <= theirs.kpis["discomfort_kh"]
