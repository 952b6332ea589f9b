"""What FMUs say of their troubles, through the FMI logger or in print: each thing once."""

import re
from collections.abc import Callable, Iterable

WARNING, DISCARD, ERROR, FATAL = 1, 2, 3, 4  # fmi2Status and fmi3Status
# How many distinct messages are kept, and how long each may be.
MAX_MESSAGES, MAX_LENGTH = 10, 500
_NUMBER = re.compile(r"(?<![\w\[])[-+]?\d+\.?\d*(e[-+]?\d+)?", re.I)
_TROUBLE = re.compile(
    r"^\W*(warning|error|severe|fatal)\b|\| (warning|error) +\||^LOG_ASSERT +\| debug", re.I
)
# OpenModelica prints a table of "LOG_ASSERT | warning | text", and continues a row below.
_CONTINUED = re.compile(r"\n\| +\| \| +\|")
_COLUMNS = re.compile(r"^\w+ +\| \w+ +\|")


def gist(text: str) -> str:
    """Messages that differ only in their numbers, such as the time, say the same."""
    return _NUMBER.sub("#", text)


def tidy(text: str) -> str:
    """On one line, and unable to steer a terminal."""
    line = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    return line if len(line) <= MAX_LENGTH else f"{line[:MAX_LENGTH]} ..."


def distinct(messages: Iterable[str]) -> list[str]:
    """The first of each kind, in order."""
    found: dict[str, str] = {}
    for text in filter(None, messages):
        found.setdefault(gist(text), text)
    return list(found.values())


def printed(output: str) -> list[str]:
    """The messages in what an FMU has printed."""
    return distinct(text for _, text in _lines(output))


def trouble(output: str) -> list[tuple[int, str]]:
    """Those of them that are warnings or errors, with that status."""
    marks = ((_TROUBLE.search(line), text) for line, text in _lines(output))
    return [(WARNING if "warning" in m[0].lower() else ERROR, text) for m, text in marks if m]


def _lines(output: str) -> list[tuple[str, str]]:
    lines = _CONTINUED.sub(" ", output).splitlines()
    return [(line, tidy(_COLUMNS.sub("", line))) for line in lines if "| info " not in line]


class FmuLog:
    """FMPy's native proxy keeps a single logger for the whole process, so all FMUs share this.

    `recent` has the messages since it was last cleared, by their gist and with their status.
    Each of them is also handed to `echo`. `output` gives what has been printed meanwhile.
    """

    def __init__(self) -> None:
        self.recent: dict[str, tuple[int, str]] = {}
        self.echo: Callable[[str], object] = lambda text: None
        self.output: Callable[[], str] = lambda: ""

    def hear(self, status: int, text: str) -> None:
        if status < WARNING or not (text := tidy(text)) or gist(text) in self.recent:
            return
        # Warnings must leave room for the error that follows them.
        if len(self.recent) < MAX_MESSAGES * (1 if status == WARNING else 2):
            self.recent[gist(text)] = status, text
            self.echo(text)

    def cause_first(self) -> list[str]:
        """Errors before warnings. Of several errors, the later ones follow from the first."""
        for status, text in trouble(self.output()):
            self.hear(status, text)
        return [text for _, text in sorted(self.recent.values(), key=lambda m: m[0] == WARNING)]


log = FmuLog()
