"""A stored run is whole, or says that it is not."""

import io
import os
import signal
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cosim
from cosim.results.staged import StagedFile


@contextmanager
def room_for(size):
    """No file of this process can grow beyond `size` bytes, as with `ulimit -f`."""
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_damage_anywhere_is_found(day, tmp_path):
    whole = cosim.run(day, out=tmp_path / "run.h5")
    content, random = whole.path.read_bytes(), np.random.default_rng(0)
    temp_air = content.index(whole.signals["temp_air"].to_numpy().tobytes())
    for start in [temp_air, *random.integers(len(content) - 100, size=30)]:
        damaged = bytearray(content)
        damaged[start] ^= 1
        whole.path.write_bytes(damaged)
        with pytest.raises(cosim.InputError, match="damaged"):
            cosim.load(whole.path)


def test_damage_to_a_run_that_is_under_way_is_not_sealed_in(day, tmp_path):
    settings = {"period.days": 50, "price.tariff": 0.1}
    with cosim.Simulation(day, settings=settings, out=tmp_path / "run.h5") as simulation:
        simulation.reset()
        for _ in range(50 * 96 - 1):
            simulation.step({"command": 3.0})
        partial, command = tmp_path / "run.partial.h5", np.float64(3).tobytes()
        partial.write_bytes(partial.read_bytes().replace(command, bytes(8)))
        with pytest.raises(cosim.RunError, match="damaged while"):
            simulation.step({"command": 3.0})
    assert not (tmp_path / "run.h5").exists()


def test_another_program_may_add_to_a_run_but_not_change_it_unnoticed(day, tmp_path):
    whole = cosim.run(day, out=tmp_path / "run.h5")
    with h5py.File(whole.path, "r+") as file:
        file.attrs["remark"] = "mine"
    assert cosim.load(whole.path).signals.equals(whole.signals)
    with h5py.File(whole.path, "r+") as file:
        file["signals/temp_air"][:] = 0
    with pytest.raises(cosim.InputError, match="/signals/temp_air is not as it was written"):
        cosim.load(whole.path)
    with h5py.File(whole.path, "r+") as file:
        del file.attrs["checksums"]
    assert not cosim.load(whole.path).signals["temp_air"].any()


def test_a_full_disk_at_any_moment_keeps_what_was_saved_and_the_earlier_result(day, tmp_path):
    settings, out = {"period.days": 40, "price.tariff": 0.1}, tmp_path / "run.h5"
    whole = cosim.run(day, out=out, settings=settings)
    before, kept = out.read_bytes(), []
    for size in [100, *np.linspace(30_000, len(before) - 20_000, 5).astype(int), len(before) - 1]:
        with room_for(size), pytest.raises(cosim.RunError, match="File too large") as caught:
            cosim.run(day, out=out, settings=settings)
        kept.append(0)
        if path := caught.value.path:
            part = cosim.load(path)
            kept[-1] = len(part.signals)
            assert part.status == "partial"
            assert part.signals.equals(whole.signals.iloc[: kept[-1]])
            path.unlink()
        assert not list(tmp_path.glob("*partial*"))
    assert out.read_bytes() == before
    assert kept == sorted(kept)
    assert kept[0] == 0 < len(whole.signals) / 2 < kept[-1]


def test_a_full_disk_leaves_the_earlier_export_and_is_no_bad_input(cli, day, tmp_path):
    cosim.run(day, out="run.h5")
    table = Path(cli("export", "run.h5", "--json").json["path"])
    before, names = table.read_bytes(), set(os.listdir())
    with room_for(len(before) // 2):
        failed = cli("export", "run.h5", "--json")
    assert (failed.exit_code, table.read_bytes(), set(os.listdir())) == (1, before, names)
    assert "run.csv: File too large" in failed.json["error"]


@pytest.mark.skipif(not hasattr(signal, "SIGHUP"), reason="needs SIGHUP")
@pytest.mark.parametrize("nohup", [False, True])
def test_a_closed_terminal_keeps_the_steps_and_nohup_holds(cli, day, tmp_path, nohup):
    (tmp_path / "hang_up.py").write_text(
        "import signal\n"
        "class HangUp:\n"
        "    def __init__(self, context): pass\n"
        "    def decide(self, seen):\n"
        "        if seen.time == 5 * 3600: signal.raise_signal(signal.SIGHUP)\n"
        "        return {'command': 1.0}\n"
    )
    earlier = signal.signal(signal.SIGHUP, signal.SIG_IGN if nohup else lambda *_: None)
    try:
        done = cli("run", day, "--set", "controller.kind=hang_up:HangUp", "--json")
    finally:
        signal.signal(signal.SIGHUP, earlier)
    steps = len(cosim.load(done.json["path"]).signals)
    assert (done.exit_code, steps) == ((0, 24) if nohup else (1, 5))


@given(st.lists(st.tuples(st.integers(0, 60), st.binary(min_size=1, max_size=30), st.booleans())))
def test_a_staged_file_reads_like_any_other(tmp_path_factory, writes):
    path = tmp_path_factory.mktemp("staged") / "file"
    path.touch()
    plain, saved = io.BytesIO(), b""
    with StagedFile(path) as staged, patch("cosim.results.staged.PAGE", 16):
        for offset, data, save in writes:
            for file in (plain, staged):
                file.seek(offset)
                file.write(data)
                file.seek(offset // 2)
            assert staged.read() == plain.read()
            if save:
                staged.save()
                saved = plain.getvalue()
            assert (path.read_bytes(), staged.tampered) == (saved, False)
