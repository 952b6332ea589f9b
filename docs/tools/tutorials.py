"""Do the tutorials, and put their output and figures on their pages.

    python docs/tools/tutorials.py [PAGE ...]

A tutorial's blocks are followed in order, in an empty folder:

- A block whose first line is a comment with a file's name is saved under that name.
- Each line of an `sh` block is a `cosim` command, and all `python` blocks share their variables.
- A `text` block shows what the block before it printed. A line "..." stands for any lines.
- A figure `figures/NAME` is the file NAME that the tutorial wrote.
"""

import contextlib
import difflib
import io
import re
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from PIL import Image

FOLDER = Path(__file__).parents[1] / "tutorials"
GAP = "..."
_BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.M | re.S)
_FILE_NAME = re.compile(r"(?:#|//) (\S+\.\w+)\n")
_NUMBER = re.compile(r"[-+−]?\d+(?:,\d{3})*(?:\.\d+)?")
_TIME = re.compile(r"[\d.]+ m?s\b")


def in_a_process(words: list[str], folder: Path) -> str:
    """Give a command, and return what it prints."""
    command = [sys.executable, "-X", "utf8", "-m", *words]
    done = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8")
    if done.returncode:
        raise RuntimeError(f"`{shlex.join(words)}` failed:\n{done.stderr}")
    return done.stdout


def follow(
    page: str, folder: Path, give: Callable[[list[str], Path], str] = in_a_process
) -> list[tuple[re.Match, list[str]]]:
    """Do what the page says. Return each block of output, with the lines that were printed."""
    variables: dict[str, Any] = {"__name__": "__main__"}
    outputs, printed = [], ""
    for block in _BLOCK.finditer(page):
        language, text = block.groups()
        if language == "text":
            outputs.append((block, printed.splitlines()))
        elif name := _FILE_NAME.match(text):
            (folder / name[1]).write_text(text, "utf-8")
        elif language == "sh":
            lines = text.replace("\\\n", " ").splitlines()
            printed = "".join(give(shlex.split(line, comments=True), folder) for line in lines)
        elif language == "python":
            with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()) as stream:
                exec(text, variables)
            printed = stream.getvalue()
        else:
            raise ValueError(f"This block is no file, command or output:\n{text}")
    return outputs


def figures(page: str) -> list[str]:
    return re.findall(r"!\[[^\]]*\]\(figures/([^)]+)\)", page)


def wording(line: str) -> str:
    """A line without its numbers, and without the spaces that align them."""
    return " ".join(_NUMBER.sub("#", line).split())


def numbers(line: str) -> list[str]:
    """All but times, which depend on the machine."""
    found = _NUMBER.findall(_TIME.sub("", line))
    return [number.replace(",", "").replace("−", "-") for number in found]


def excerpt(shown: list[str], printed: list[str]) -> list[str]:
    """What the page should show: for each run of lines between gaps, the most like it in print."""
    if GAP not in shown:
        return printed

    def likeness(part: list[str], start: int) -> tuple[float, ...]:
        pairs = list(zip(part, printed[start:], strict=False))
        return tuple(
            sum(difflib.SequenceMatcher(None, view(a), view(b)).ratio() for a, b in pairs)
            for view in (wording, str)
        )

    lines: list[str] = []
    end = 0
    for text in re.split(rf"^{re.escape(GAP)}$", "\n".join(shown), flags=re.M):
        if part := text.strip("\n").splitlines():
            start = max(range(end, len(printed)), key=lambda k: likeness(part, k), default=end)
            lines += [GAP] * (start > end) + printed[start : start + len(part)]
            end = start + len(part)
    return lines + [GAP] * (end < len(printed))


def refresh(path: Path) -> None:
    page = path.read_text("utf-8")
    with tempfile.TemporaryDirectory() as folder:
        for block, printed in reversed(follow(page, Path(folder))):
            lines = excerpt(block[2].splitlines(), printed)
            page = page[: block.start(2)] + "\n".join(lines) + "\n" + page[block.end(2) :]
        for name in figures(page):
            target = FOLDER / "figures" / name
            target.parent.mkdir(parents=True, exist_ok=True)
            with Image.open(Path(folder, name)) as image:
                # A palette takes a third of the bytes.
                small = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
                small.save(target, optimize=True)
    path.write_text(page, "utf-8", newline="\n")


if __name__ == "__main__":
    for each in map(Path, sys.argv[1:] or sorted(FOLDER.glob("*.md"))):
        refresh(each)
        print(f"Refreshed {each}. Check that its sentences still hold.")
