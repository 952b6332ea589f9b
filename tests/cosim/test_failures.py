import signal
import tempfile
import time

import numpy as np
import pytest

import cosim
from controllers import SolveError
from controllers.mpc.solvers import Solver
from cosim.experiment.load import load_experiment
from cosim.plants import make

PERIOD = {"days": 1, "warmup_days": 0}


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    folder = tmp_path / "scratch"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


@pytest.mark.parametrize(
    ("what", "limit", "error"),
    [
        ("", 1e9, None),
        ("", -1.0, cosim.RunError),
        ("", 7000.0, cosim.RunError),
        ("interrupt", 1e9, KeyboardInterrupt),
    ],
)
def test_no_unpacked_fmu_is_left_behind(plug_in, probe, scratch, what, limit, error):
    experiment = {
        "period": PERIOD,
        "controller": plug_in("Trouble", what=what),
        "emulator": plug_in("one_fmu", path=str(probe("Brittle")), parameters={"limit": limit}),
    }
    if error:
        with pytest.raises(error):
            cosim.run(experiment)
    else:
        cosim.run(experiment)
    assert not list(scratch.iterdir())


def test_a_failed_run_keeps_its_part_and_spares_the_earlier_result(plug_in, tmp_path):
    out = tmp_path / "run.h5"
    cosim.run({"period": PERIOD, "controller": plug_in("Trouble")}, out=out)
    before, kept = out.read_bytes(), []
    for step in (3, 5):
        broken = {"period": PERIOD, "controller": plug_in("Trouble", what="raise", step=step)}
        with pytest.raises(
            cosim.RunError, match=f"01-01 0{step}:00.*ZeroDivision.*plug_ins"
        ) as caught:
            cosim.run(broken, out=out)
        kept.append(caught.value.path)
    assert out.read_bytes() == before
    whole, part = cosim.load(out), cosim.load(kept[0])
    assert (whole.status, part.status) == ("complete", "partial")
    assert part.signals.equals(whole.signals[:36])
    assert len(cosim.load(kept[1]).signals) == 60


def test_a_command_that_is_not_a_number_never_reaches_the_fmu(plug_in, tmp_path):
    experiment = {"period": PERIOD, "controller": plug_in("Script", commands=[1, 2, "nan"])}
    with pytest.raises(cosim.RunError, match="command = nan") as caught:
        cosim.run(experiment, out=tmp_path / "run.h5")
    assert np.isfinite(cosim.load(caught.value.path).signals.to_numpy()).all()


def test_a_failed_solve_is_counted_stored_and_survived(monkeypatch, caplog):
    solve, calls = Solver.solve, []

    def third_fails(self, problem, forecast):
        calls.append(problem)
        if len(calls) == 3:
            raise SolveError("forced")
        return solve(self, problem, forecast)

    monkeypatch.setattr(Solver, "solve", third_fails)
    result = cosim.run({"period": PERIOD, "controller": {"horizon_hours": 12}})
    assert (result.solver["solves"], result.solver["fallbacks"]) == (24, 1)
    assert list(result.control["status"][1:4]) == ["optimal", "fallback: forced", "optimal"]
    assert result.signals["command"].loc[7200] == pytest.approx(
        result.control["plan/command"][1, 1]
    )
    assert np.isnan(result.control["plan/command"][2]).all()
    assert np.isfinite(result.signals.to_numpy()).all()


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_an_ended_process_leaves_a_partial_result(launch, plug_in, tmp_path, how):
    flag, table = tmp_path / "flag", plug_in("Trouble")
    process = launch(
        *("run", "winter-week", "--out", "run.h5", "--set", "emulator.kind=linear"),
        *("--set", f"controller.kind={table['kind']}", "--set", f"controller.file={table['file']}"),
        *("--set", f"controller.options={{what='hang', step=50, flag='{flag}'}}"),
    )
    while not flag.exists() and process.poll() is None:
        time.sleep(0.05)
    process.send_signal(how)
    _, errors = process.communicate()
    result = cosim.load(tmp_path / "run.partial.h5")
    assert (result.status, len(result.warmup)) == ("partial", 48)
    assert "Traceback" not in errors
    assert not (tmp_path / "run.h5").exists()
    if how == signal.SIGTERM:
        assert (process.returncode, len(result.signals)) == (1, 2)


def test_keys_that_only_another_emulator_reads_are_pointed_out(tmp_path):
    """A forgotten `kind = "fmu"` must not pass our house off as the user's."""
    (path := tmp_path / "house.fmu").touch()
    theirs = {"fmu": [{"name": "house", "path": str(path)}], "signals": {"temp_air": "house.T"}}

    def notes(**emulator):
        return make(load_experiment({"emulator": emulator})).site.notes

    assert notes(kind="linear", backend="fmpy") == []
    assert notes(**theirs) == [
        'emulator.fmu: it has no effect on the emulator "modelica"',
        'emulator.signals: it has no effect on the emulator "modelica"',
    ]
    assert "emulator.backend: it has no effect" in notes(kind="two-zone", backend="pyfmi")[-1]
