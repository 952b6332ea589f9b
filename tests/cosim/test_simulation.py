"""Stepping the loop from one's own code."""

import gc
import math
import weakref

import numpy as np
import pytest

import cosim
from controllers import Decision
from controllers.mpc.receding import Dmpc, SmpcAp

DAY = {"period.days": 1, "period.warmup_days": 0.25, "controller.horizon_hours": 8}
LINEAR = DAY | {"emulator.kind": "linear"}


def stepped(simulation, decide):
    seen = simulation.reset()
    while not simulation.done:
        seen = simulation.step(decide(seen))
    return simulation.result()


def assert_same(one, other):
    assert one.signals.equals(other.signals)
    assert one.warmup.equals(other.warmup)
    assert one.kpis == other.kpis
    assert one.control.keys() == other.control.keys()
    for name in one.control:
        if name.startswith(("plan/", "forecast/")):
            assert np.array_equal(one.control[name], other.control[name], equal_nan=True)


@pytest.mark.parametrize("emulator", ["modelica", "two-zone-linear"])
def test_stepping_a_controller_gives_the_run_bit_for_bit_and_again_after_a_reset(emulator):
    settings = DAY | {"emulator.kind": emulator}
    whole = cosim.run({}, settings=settings)
    with cosim.Simulation({}, settings=settings) as simulation:
        for _ in range(2):
            assert_same(stepped(simulation, SmpcAp(simulation.context).decide), whole)


def test_a_second_reset_reads_and_works_out_nothing_again(monkeypatch):
    with cosim.Simulation({}, settings=DAY) as simulation:
        first, model = simulation.reset(), simulation.context.model()
        simulation.step({"command": 9})
        for name in ("house.plant.periodic_states", "heated.surroundings", "heated.error_sources"):
            monkeypatch.setattr(f"cosim.plants.{name}", None)
        again = simulation.reset()
        assert (again.time, again.measurements) == (first.time, first.measurements)
        assert simulation.context.model() is model


def test_an_observation_tells_of_the_step_that_just_ended():
    with cosim.Simulation({}, settings=LINEAR) as simulation:
        first = simulation.reset()
        seen = simulation.step({"command": np.float32(3)})
        assert (first.time, seen.time, seen.measurements["heat"]) == (-6 * 3600, -5 * 3600, 3)
        while not simulation.done:
            seen = simulation.step({"command": 3})
        assert (seen.time, len(seen.forecast["temp_outdoor"])) == (86400, 8)


def test_a_result_on_the_way_leaves_the_run_as_it_is(tmp_path):
    with cosim.Simulation({}, settings=LINEAR, out=tmp_path / "run.h5") as simulation:
        undisturbed = stepped(simulation, lambda seen: {"command": 3})
        undisturbed.control  # noqa: B018 (read before its file is replaced)
        simulation.reset()
        assert simulation.result().signals.empty
        for step in range(1, 31):
            simulation.step({"command": 3})
            assert simulation.result().kpis.get("heat_kwh", 0) == 3 * max(step - 6, 0)
            assert simulation.result().status == ("complete" if step == 30 else "partial")
        assert_same(simulation.result(), undisturbed)
    assert [path.name for path in tmp_path.iterdir()] == ["run.h5"]


def test_leaving_early_keeps_the_steps_and_a_reset_drops_them(tmp_path):
    with cosim.Simulation({}, settings=LINEAR, out=tmp_path / "run.h5") as simulation:
        for steps in (3, 8):
            simulation.reset()
            for _ in range(steps):
                simulation.step({"command": 3})
    assert [path.name for path in tmp_path.iterdir()] == ["run.partial.h5"]
    assert (simulation.result().status, len(simulation.result().signals)) == ("partial", 2)
    assert "closed at 01-01 02:00" in simulation.result().message


@pytest.mark.parametrize(
    ("commands", "message"),
    [
        ({"comand": 3}, "no command 'comand'; it has command"),
        ({}, "command = None"),
        ({"command": math.nan}, "not a finite number"),
        ({"command": "much"}, "not a finite number"),
        (3.0, "commands by name"),
    ],
)
def test_a_bad_command_is_refused_and_the_step_can_be_tried_again(commands, message):
    with cosim.Simulation({}, settings=LINEAR) as simulation:
        first = simulation.reset()
        with pytest.raises(cosim.InputError, match=message):
            simulation.step(commands)
        assert simulation.step({"command": 3}).time == first.time + 3600


def test_calls_out_of_order_say_what_to_do():
    with cosim.Simulation({}, settings=LINEAR) as simulation:
        for call in (simulation.result, lambda: simulation.step({"command": 0})):
            with pytest.raises(cosim.InputError, match=r"Call reset\(\)"):
                call()
        stepped(simulation, lambda seen: {"command": 0})
        with pytest.raises(cosim.InputError, match="The run is over"):
            simulation.step({"command": 0})


def test_a_failing_emulator_ends_the_run_and_a_reset_starts_another(plug_in, probe):
    brittle = {"emulator": plug_in("one_fmu", path=str(probe("Brittle")))}
    with cosim.Simulation(brittle, settings={"period.warmup_days": 0}) as simulation:
        for _ in range(2):
            with pytest.raises(cosim.RunError, match="the pipe burst"):
                stepped(simulation, lambda seen: {"command": 1})
            assert simulation.result().status == "partial"


class Steady:
    def __init__(self, context=None, kw=2.0):
        self.kw = kw

    def decide(self, observation):
        return Decision({"command": self.kw})


@pytest.mark.parametrize(
    ("controller", "options", "kwh"),
    [
        (Steady, {}, 48),
        (Steady, {"kw": 1}, 24),
        (Steady(kw=3), {}, 72),
        (lambda context: Steady(kw=context.step_hours), {}, 24),
    ],
)
def test_a_run_takes_a_class_a_factory_or_an_object(controller, options, kwh):
    result = cosim.run({}, settings=LINEAR | {"controller.options": options}, controller=controller)
    assert result.kpis["heat_kwh"] == pytest.approx(kwh)
    assert result.experiment["controller"]["kind"].endswith((":Steady", "<lambda>"))


def test_a_class_from_a_notebook_needs_no_module():
    cell = {"__name__": "__main__"}
    exec("class Mine:\n  def decide(self, seen):\n    return {'command': 1}", cell)
    for given in (cell["Mine"], cell["Mine"]()):
        result = cosim.run({}, settings=LINEAR, controller=given)
        assert (result.kpis["heat_kwh"], result.experiment["controller"]["kind"]) == (
            24,
            "__main__:Mine",
        )


@pytest.mark.parametrize(
    ("controller", "settings", "message"),
    [
        ("dmpc", {}, "cannot be called"),
        (lambda context: {"command": 1}, {}, "has no method `decide`"),
        (Steady, {"controller.options": {"kwh": 1}}, "controller.options"),
        (Steady(), {"controller.options": {"kw": 1}}, "already made"),
        (Steady, {"controller.kind": "dmpc"}, "both given"),
    ],
)
def test_what_is_no_controller_is_refused(controller, settings, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.run({}, settings=LINEAR | settings, controller=controller)


@pytest.mark.parametrize("emulator", ["two-zone", "two-zone-linear"])
def test_the_truth_does_not_depend_on_the_controllers_name(emulator):
    class Mine(Dmpc):
        pass

    settings = DAY | {"emulator.kind": emulator}
    named, by_path = (
        cosim.run({}, settings=settings | {"controller.kind": kind})
        for kind in ("dmpc", "controllers.mpc.receding:Dmpc")
    )
    assert_same(by_path, named)
    assert_same(cosim.run({}, settings=settings, controller=Mine), named)
    assert "left to the plant's own control: command_backup, command_tank" in named.notes[-1]


def test_our_emitter_does_not_reach_someone_elses_fmu():
    import fmus

    signals = {"command": {"variable": "h.QWater", "max": 9000}, "temp_air": "h.TAir"}
    theirs = {"kind": "fmu", "fmu": [{"name": "h", "path": str(fmus.bundled("RadiatorHouse"))}]}
    seen = []
    for emitter in ("radiator", "floor"):
        tables = {"emulator": theirs | {"signals": signals}, "building": {"emitter": emitter}}
        with cosim.Simulation(tables, settings=DAY) as simulation:
            seen.append(simulation.reset().forecast["cop"])
            notes = simulation.result().notes
    assert np.array_equal(*seen)
    assert any(note.startswith("building: it has no effect") for note in notes)


def test_a_finished_simulation_is_freed_without_the_garbage_collector():
    gc.disable()
    try:
        with cosim.Simulation({}, settings=DAY | {"emulator.kind": "linear"}) as simulation:
            simulation.context.model()
            simulation.reset()
            watched = [weakref.ref(simulation), weakref.ref(simulation._forecaster)]
        del simulation
        assert [alive() for alive in watched] == [None, None]
    finally:
        gc.enable()
