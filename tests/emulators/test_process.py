import pytest

from emulators import process
from emulators.process import Child, ChildLost

SERVED = """
import importlib, time

class Served:
    def __init__(self, report):
        self.report = report

    def load(self, count):
        return sum(importlib.import_module(f"slow_{i}").ONE for i in range(count))

    def retry_for_ever(self):
        self.report(7)
        while True:
            try:
                import absent_module
            except ImportError:
                time.sleep(0.05)
"""


@pytest.fixture
def modules(tmp_path, monkeypatch):
    (tmp_path / "served.py").write_text(SERVED)
    monkeypatch.syspath_prepend(tmp_path)
    return tmp_path


def test_a_slow_start_and_slow_imports_are_no_hang_but_failing_imports_are(modules):
    """The start, and the imports together, each take longer than the timeout."""
    (modules / "sitecustomize.py").write_text("import time; time.sleep(3.5)")
    for i in range(14):
        (modules / f"slow_{i}.py").write_text("import time; time.sleep(0.25); ONE = 1")
    child = Child("served:Served", timeout=3)
    assert child.call("load", 14) == 14
    child.timeout = 1
    with pytest.raises(ChildLost, match="no progress for 1 s") as caught:
        child.call("retry_for_ever")
    assert (caught.value.mark, caught.value.hung) == (7, True)


def test_a_python_that_never_starts_is_ended(modules, monkeypatch):
    monkeypatch.setattr(process, "START_SECONDS", 0.5)
    (modules / "sitecustomize.py").write_text("import time; time.sleep(600)")
    with pytest.raises(ChildLost, match=r"no progress for 0\.5 s"):
        Child("served:Served", timeout=0.1).call("load", 0)
