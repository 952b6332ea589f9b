import csv
import gc
import json
import math
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

import cosim
from cosim.errors import InputError, RunError
from cosim.experiment.load import load_experiment, map_files
from cosim.studies import workers
from cosim.studies.engine import Sweep
from cosim.studies.grid import parse_axes


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def trouble(plug_in, section="controller", name="Trouble"):
    table = plug_in(name)
    return f'{section}.kind = "{table["kind"]}"', f"{section}.file = '{table['file']}'"


def test_four_workers_give_the_serial_results_while_a_reader_looks_on(launch, small, tmp_path):
    experiment = small('controller.kind = "dmpc"')
    axes = ["--vary", "seed=0,1,2,3", "--vary", "heat_pump.size_kw=4,9"]
    process = launch("sweep", experiment, *axes, "--jobs", 4, "--out", "out")
    while process.poll() is None:
        for path in tmp_path.glob("out/cases/" + "?" * 20 + ".h5"):
            assert cosim.load(path).status == "complete"
        time.sleep(0.2)
    assert process.returncode == 0
    assert "Cases: 8/8" in process.stderr.read()
    results = [cosim.load(path) for path in tmp_path.glob("out/cases/*.h5")]
    assert len(results) == 8
    forecasts = {}
    for result in results:
        assert cosim.run(result.experiment).signals.equals(result.signals)
        seen = result.control["forecast/temp_outdoor"].tobytes()
        forecasts.setdefault(seen, set()).add(result.experiment["seed"])
    assert sorted(map(list, forecasts.values())) == [[0], [1], [2], [3]]


@pytest.mark.usefixtures("no_workers")
def test_a_rerun_computes_only_what_is_new_changed_or_damaged(cli, small, weather_csv):
    def counts(values):
        answer = cli("sweep", experiment, "--vary", f"seed={values}", "--jobs", 1, "--json").json
        return answer, (answer["computed"], answer["reused"])

    experiment = small(*weather_csv(0))
    first, made = counts("0,1")
    assert made == (2, 0)
    assert any("no wind speed" in note for note in first["notes"])
    weather_csv(0)
    again, made = counts("0,1")
    assert (made, again["cases"]) == ((0, 2), first["cases"])
    damaged = Path(first["cases"][0]["path"])
    damaged.write_bytes(damaged.read_bytes()[:5000])
    assert counts("0,1,2")[1] == (2, 1)
    weather_csv(-5)
    colder, made = counts("0")
    assert made == (1, 0)
    assert colder["cases"][0]["kpis"]["heat_kwh"] > 1.1 * first["cases"][0]["kpis"]["heat_kwh"]


def test_cases_that_exit_raise_or_hang_are_marked_and_the_rest_go_on(cli, small, plug_in):
    vary = 'controller.options.what="exit","raise","","hang"'
    result = cli("sweep", small(*trouble(plug_in)), "--vary", vary, "--timeout", 15, "--json")
    exited, raised, fine, hung = result.json["cases"]
    assert result.exit_code == 1
    assert [case["status"] for case in result.json["cases"]].count("failed") == 3
    assert fine["kpis"]["heat_kwh"] == pytest.approx(72)
    assert "exited with status 3 at 01-01 03:00" in exited["reason"]
    assert "ZeroDivisionError" in raised["reason"]
    assert len(cosim.load(raised["path"]).signals) == 3
    assert "no progress for 15 s and was stopped at 01-01 03:00" in hung["reason"]
    assert "raise --timeout" in hung["reason"]


@pytest.mark.skipif(not Path("/proc/self").exists(), reason="needs /proc to see a process end")
def test_finished_cases_survive_kill_9_and_workers_do_not(launch, cli, small, plug_in, tmp_path):
    flag, scratch = tmp_path / "flag", tmp_path / "scratch"
    scratch.mkdir()
    options = ['controller.options.what = "hang"', f"controller.options.flag = '{flag}'"]
    command = ["sweep", small(*trouble(plug_in), *options), "--out", "out", "--jobs", 1, "--vary"]
    process = launch(*command, "controller.options.step=100,101,5", TMPDIR=scratch)
    wait_for(lambda: flag.exists() and flag.read_text())
    assert "Another sweep" in cli(*command, "seed=0").stderr
    process.kill()
    wait_for(lambda: not list(scratch.iterdir()))
    status = Path(f"/proc/{flag.read_text()}/status")
    wait_for(lambda: "zombie" in status.read_text() if status.exists() else True)
    assert [cosim.load(p).status for p in tmp_path.glob("out/cases/*.partial.h5")] == ["partial"]
    answer = cli(*command, "controller.options.step=100,101,102", "--json").json
    assert (answer["reused"], answer["computed"]) == (2, 1)


def test_workers_are_renewed_before_an_emulator_wears_them_out(cli, small, plug_in, monkeypatch):
    monkeypatch.setattr(workers, "CASES_PER_PROCESS", 3)
    experiment = small(*trouble(plug_in, "emulator", "Leaky"))
    assert cli("sweep", experiment, "--vary", "seed=0,1,2,3", "--jobs", 1).exit_code == 0


@pytest.mark.skipif(not Path("/proc/self").exists(), reason="needs /proc to count open files")
def test_runs_leave_no_file_open_and_no_library_loaded(small):
    def held():
        gc.collect()
        return len(os.listdir("/proc/self/fd")), Path("/proc/self/maps").read_text().count("cosim-")

    experiment = small('emulator.kind = "modelica"', "period.days = 0.125")
    cosim.run(experiment)
    before = held()
    for _ in range(10):
        cosim.run(experiment)
    assert held() <= before


def test_an_idle_key_is_pointed_out_and_users_text_stays_text(cli, small, tmp_path):
    names = """name='=1+1','<script>x</script>','$a_b_c$'"""
    experiment = small('name = "<b>bold</b>"')
    axes = ["--vary", names, "--vary", "controller.confidence=0.8,0.9", "--vary", "seed=0,1"]
    warnings = cli("sweep", experiment, *axes, "--out", "out", "--json").json["warnings"]
    assert [line.split()[3] for line in warnings] == ["name", "controller.confidence"]
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "&lt;script&gt;x" in page
    assert not any(text in page for text in ("<script", "<b>", "http"))
    with open(cli("export", "out", "--json").json["path"], encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert (len(rows), rows[0]["name"], rows[0]["experiment"]) == (12, "'=1+1", "<b>bold</b>")
    assert cli("report", "out", "--out", "again.html").exit_code == 0
    assert (tmp_path / "again.html").read_text("utf-8") == page
    assert (tmp_path / "again-kpis.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("axes", "message"),
    [
        (["sead=1,2"], "Did you mean seed"),
        (["seed=1,-2"], "seed should be"),
        (["seed"], "key=a,b,c"),
        (["seed=1", "seed=2"], "twice"),
        (["controller.kind=dmpc,dmcp"], "'dmcp' is unknown"),
        ([f"{key}={','.join(map(str, range(1000)))}" for key in ("seed", "name")], "1,000,000"),
    ],
)
def test_a_bad_grid_is_refused_before_any_case(cli, small, tmp_path, axes, message):
    result = cli("sweep", small(), *(f"--vary={axis}" for axis in axes), "--out", "out")
    assert result.exit_code == 2
    assert message in result.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.usefixtures("no_workers")
def test_a_refusal_is_told_once_and_is_bad_input_if_every_case_meets_it(cli, small):
    result = cli("sweep", small("comfort.min = 30"), "--vary", "seed=0,1", "--jobs", 1)
    assert (result.exit_code, result.stderr.count("comfort.min exceeds")) == (2, 1)
    result = cli("sweep", small(), "--vary", "comfort.min=30,31,20", "--jobs", 1)
    assert (result.exit_code, result.stderr.count("The case {")) == (1, 1)
    assert "The case {'comfort.min': 30} failed. comfort.min exceeds" in result.stderr


def test_values_are_bare_words_or_a_toml_list():
    axes = parse_axes(["a=1,2.5", "b=pb, dmpc", "c={x=1,y=2},{x=3}", "d=01-05,worst,3"])
    assert axes == {
        "a": [1, 2.5],
        "b": ["pb", "dmpc"],
        "c": [{"x": 1, "y": 2}, {"x": 3}],
        "d": ["01-05", "worst", 3],
    }


def check_map(engine):
    assert engine.map(math.sqrt, [9, 4, 1, 0, 16]) == [3, 2, 1, 0, 4]
    assert engine.map(math.sqrt, []) == []
    with pytest.raises(InputError, match="key=a,b,c"):
        engine.map(parse_axes, [["a=1"], ["a"]])
    with pytest.raises(RunError, match="ValueError"):
        engine.map(math.sqrt, [1, -1])


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_map_keeps_the_order_and_names_what_failed(small, tmp_path, jobs):
    with Sweep(load_experiment(small()), tmp_path, jobs=jobs) as engine:
        check_map(engine)
        if jobs > 1:
            with pytest.raises(RunError, match="A worker exited with status 3"):
                engine.map(os._exit, [3, 3])


@pytest.fixture
def cluster(tmp_path_factory):
    """A scheduler and a worker on loopback, in a folder of their own."""
    pytest.importorskip("distributed")
    folder = tmp_path_factory.mktemp("cluster")
    dask = [sys.executable, "-m", "dask"]
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    common += ["--scheduler-file", "scheduler.json"]
    commands = [["scheduler", "--port", "0"], ["worker", "--nthreads", "2"]]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    processes = [subprocess.Popen([*dask, *c, *common], cwd=folder, **quiet) for c in commands]
    try:
        file = folder / "scheduler.json"
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        yield json.loads(file.read_text())["address"]
    finally:
        for process in reversed(processes):
            process.terminate()
            process.wait()


def test_a_cluster_needs_none_of_the_clients_files(
    cli, small, weather_csv, plug_in, cluster, tmp_path, monkeypatch
):
    shutil.copy(plug_in("Trouble")["file"], tmp_path)
    experiment = small(*weather_csv(0), 'controller.kind = "plug_ins:Trouble"')
    serial = cosim.run(experiment)
    send = map_files

    def send_elsewhere(experiment, change):
        """Rename the inputs as they are sent, so that the paths a worker is told do not exist."""
        shutil.copytree(tmp_path, tmp_path / "sent", ignore=shutil.ignore_patterns("sent", "out"))
        moved = send(experiment, lambda key, path: change(key, tmp_path / "sent" / path.name))
        shutil.rmtree(tmp_path / "sent")
        return moved

    monkeypatch.setattr("cosim.studies.cluster.map_files", send_elsewhere)
    vary = 'controller.options.what="","exit"'
    answer = cli(
        "sweep", experiment, "--vary", vary, "--scheduler", cluster, "--out", "out", "--json"
    ).json
    fine, crashed = answer["cases"]
    assert cosim.load(fine["path"]).signals.equals(serial.signals)
    assert "exited with status 3" in crashed["reason"]
    with Sweep(load_experiment(experiment), tmp_path, scheduler=cluster) as engine:
        check_map(engine)
