import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

MODELS = Path(__file__).parent / "models"


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    """Keep test builds out of the user's cache. Parallel workers share the one folder."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    os.environ.setdefault("COSIM_CACHE_DIR", str(shared / "cache"))


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("COSIM_TEST_DATA")
    if not folder:
        pytest.skip("COSIM_TEST_DATA does not name a folder of real data")
    return Path(folder)


@pytest.fixture(scope="session")
def probe():
    """The FMU of a small model in models/Probes.mo, by name."""
    import fmus

    return lambda name: fmus.build(MODELS / "Probes.mo", f"Probes.{name}")


@pytest.fixture(scope="session")
def omc():
    if not shutil.which("omc"):
        pytest.skip("OpenModelica is not installed; conda-forge has it")


@pytest.fixture(scope="session")
def two_rooms(omc):
    """models/TwoRooms.mo, as OpenModelica exports it."""
    import fmus

    return fmus.build(MODELS / "TwoRooms.mo", "TwoRooms", compiler="openmodelica")


@pytest.fixture(scope="session")
def plug_in():
    """The table that selects a class or function of models/plug_ins.py."""
    file = str(MODELS / "plug_ins.py")
    return lambda name, **options: {"kind": f"plug_ins:{name}", "file": file, "options": options}


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Call `cosim` in this process, from an empty folder. The result has `.json`."""
    from typer.testing import CliRunner

    from cosim.cli import app

    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        result = CliRunner().invoke(app, [str(a) for a in arguments], catch_exceptions=False)
        result.json = json.loads(result.stdout) if "--json" in arguments else None
        return result

    return call


@pytest.fixture
def no_workers(monkeypatch):
    """Run a sweep's cases in this process, which spares a worker's start. Give `--jobs 1`."""
    from cosim.studies import workers

    runner = workers.Runner(lambda mark: None)
    monkeypatch.setattr(workers.Children, "run", lambda _, case, path, wait: runner.run(case, path))


@pytest.fixture
def launch(tmp_path):
    """Start `cosim` as a process of its own, which is ended with the test."""
    started = []

    def start(*arguments, **environment):
        process = subprocess.Popen(
            [sys.executable, "-m", "cosim", *map(str, arguments)],
            cwd=tmp_path,
            env=os.environ | {key: str(value) for key, value in environment.items()},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        started.append(process)
        return process

    yield start
    for process in started:
        process.kill()
        process.communicate()


@pytest.fixture(scope="session")
def third_party():
    """The path of a public FMU, by its name in the folder that COSIM_THIRD_PARTY_FMUS names."""

    def find(name):
        folder = os.environ.get("COSIM_THIRD_PARTY_FMUS")
        if not folder or not Path(folder, name).is_file():
            pytest.skip(f"COSIM_THIRD_PARTY_FMUS does not name a folder with {name}")
        return Path(folder, name)

    return find
