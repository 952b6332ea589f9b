"""The tutorials and the README, followed as a reader would and held against what they show."""

import csv
import re
import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

ROOT = Path(__file__).parents[1]
tool = SimpleNamespace(**runpy.run_path(str(ROOT / "docs/tools/tutorials.py")))
README = (ROOT / "README.md").read_text("utf-8")
# Another machine rounds otherwise, which moves a controller's pulses and so its discomfort.
SHARE, LAST_DIGITS = 0.05, 3


def agree(shown, printed):
    """Whether two lines have the same words, and about the same numbers."""

    def close(old, new):
        decimals = len(old.partition(".")[2])
        least = LAST_DIGITS * 10.0**-decimals if decimals else 0
        return float(new) == pytest.approx(float(old), rel=SHARE, abs=least)

    same_words = tool.wording(shown) == tool.wording(printed)
    return same_words and all(map(close, tool.numbers(shown), tool.numbers(printed)))


@pytest.mark.parametrize("path", sorted(tool.FOLDER.glob("*.md")), ids=lambda path: path.stem)
def test_a_tutorial_gives_what_its_page_shows(path, cli, tmp_path, monkeypatch):
    def give(words, folder):
        """In this process, which spares the imports."""
        result = cli(*words[1:])
        assert (words[0], result.exit_code) == ("cosim", 0), result.stderr
        return result.stdout

    page = path.read_text("utf-8")
    if "cosim.gym" in page:
        pytest.importorskip("gymnasium")
    monkeypatch.setenv("MPLBACKEND", "agg")
    outputs = tool.follow(page, tmp_path, give)
    assert outputs
    remedy = f"If that is right, run: python docs/tools/tutorials.py docs/tutorials/{path.name}"
    for block, printed in outputs:
        shown = block[2].splitlines()
        found = tool.excerpt(shown, printed)
        assert len(found) == len(shown), f"{found}. {remedy}"
        assert not [pair for pair in zip(shown, found, strict=True) if not agree(*pair)], remedy
    assert all((tmp_path / name).is_file() for name in tool.figures(page))


@pytest.mark.parametrize(
    ("printed", "same"),
    [
        ("Cost   1,010.00 in 9.9 ms, bias +0.01", True),
        ("Cost 1,100.00 in 0.4 ms, bias -0.00", False),
        ("Cost 1,000.00 in 0.4 ms, bias +0.10", False),
        ("Bill 1,000.00 in 0.4 ms, bias -0.00", False),
    ],
)
def test_lines_may_differ_only_in_times_and_last_digits(printed, same):
    assert agree("Cost 1,000.00 in 0.4 ms, bias -0.00", printed) == same


def test_an_excerpt_follows_its_lines_when_they_move():
    printed = ["New line", "Heat 5", "Cost 2", "COP 3", "Wrote a.h5"]
    found = tool.excerpt(["Heat 4", "Cost 1", "...", "Wrote a.h5"], printed)
    assert found == ["...", "Heat 5", "Cost 2", "...", "Wrote a.h5"]


def test_the_python_of_the_readme_runs_and_the_mpc_wins(capsys):
    exec(re.search(r"```python\n(.*?)```", README, re.S)[1], {})
    own, ours = ([*map(float, line.split())] for line in capsys.readouterr().out.splitlines())
    assert ours[0] < own[0]


def test_the_season_in_the_readme_is_that_of_the_results():
    with (ROOT / "results/bill/seasons.csv").open(encoding="utf-8") as file:
        rows = [
            r for r in csv.DictReader(file) if (r["house"], r["emitter"]) == ("known", "radiator")
        ]
    at_defaults = [r for r in rows if r["tuning_days"] == "12" or r["confidence"] == "0.99"]
    assert len(at_defaults) == 2
    for row in at_defaults:
        kwh, cost, kh = (float(row[key]) for key in ("electricity_kwh", "cost", "discomfort_kh"))
        assert f"`{row['controller']}` | {kwh:,.0f} | {cost:,.0f} | {kh:.1f} |" in README
