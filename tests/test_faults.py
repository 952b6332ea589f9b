import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[1] / "benchmarks" / "faults.py"


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork and prlimit")
def test_a_sweep_comes_through_one_round_of_each_fault():
    done = subprocess.run([sys.executable, SCRIPT, "--rounds", "4"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert [line.split()[1] for line in done.stdout.splitlines()[1:]] == ["1"] * 4
