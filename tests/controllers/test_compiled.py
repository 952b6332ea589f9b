"""Compiled code survives a damaged cache, and the solver a Numba that cannot compile it."""

import importlib.util
import sys

import numba
import pytest

import cosim
from controllers.mpc import conic
from controllers.mpc.structured.solver import StructuredSolver

SOURCE = "from controllers.compiled import kernel\n@kernel\ndef double(x):\n    return 2 * x\n"
HOURS = {"period.days": 0.125, "period.warmup_days": 0, "emulator.kind": "linear"}
HOURS |= {"controller.kind": "dmpc", "controller.horizon_hours": 12, "comfort.min": 21}


def flip_a_bit(content):
    return content[:900] + bytes([content[900] ^ 1]) + content[901:]


@pytest.mark.parametrize(
    ("suffix", "damage"), [("nbi", lambda _: b""), ("nbc", lambda _: b""), ("nbc", flip_a_bit)]
)
def test_a_damaged_cache_of_machine_code_is_rebuilt(tmp_path, monkeypatch, suffix, damage):
    def loaded_from_cache():
        spec = importlib.util.spec_from_file_location("doubling", tmp_path / "doubling.py")
        monkeypatch.setitem(sys.modules, spec.name, module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        assert module.double(4.0) == 8
        return bool(module.double.stats.cache_hits)

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    (tmp_path / "doubling.py").write_text(SOURCE)
    assert [loaded_from_cache(), loaded_from_cache()] == [False, True]
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert [loaded_from_cache(), loaded_from_cache()] == [False, True]


@pytest.mark.parametrize("when", ["import", "compile"])
def test_a_numba_that_breaks_the_kernels_gives_the_same_run_with_a_note(monkeypatch, when):
    expected = cosim.run("winter-week", settings=HOURS | {"controller.solver": "highs"})
    if when == "import":
        monkeypatch.setitem(sys.modules, StructuredSolver.__module__, None)
    else:
        uncompilable = numba.njit(lambda: open)
        monkeypatch.setattr(StructuredSolver, "solve", lambda self, problem: uncompilable())
    result = cosim.run("winter-week", settings=HOURS)
    assert result.signals["command"].values == pytest.approx(expected.signals["command"], abs=1e-3)
    assert result.kpis["heat_kwh"] > 1
    assert sum("Numba cannot compile" in note for note in result.notes) == 1


def test_a_fault_of_our_own_is_not_blamed_on_numba(monkeypatch):
    monkeypatch.setattr(StructuredSolver, "solve", lambda self, problem: 1 / 0)
    with pytest.raises(cosim.RunError, match="ZeroDivisionError"):
        cosim.run("winter-week", settings=HOURS)


def test_a_cone_programme_that_cannot_fit_is_refused_before_it_is_built(tmp_path, monkeypatch):
    monkeypatch.setattr(conic, "_memory", lambda: 32e9)
    monkeypatch.delattr(conic.ConeProgramme, "__init__")
    keys = {"controller.kind": "smpc-ap", "controller.solver": "clarabel"}
    keys["controller.horizon_hours"] = 480
    with pytest.raises(cosim.InputError, match=r"solver: clarabel would need about \d\d"):
        cosim.run("winter-week", settings=HOURS | keys, out=tmp_path / "run.h5")
    assert not list(tmp_path.iterdir())
