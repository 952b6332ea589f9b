"""Small pieces of Markdown that all generated pages use."""

from collections.abc import Iterable, Sequence


def one_line(text: str | None) -> str:
    return " ".join((text or "").split())


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(
        "| " + " | ".join(one_line(cell).replace("|", r"\|") for cell in row) + " |"
        for row in lines
    )


def fenced(language: str, code: str) -> str:
    return f"```{language}\n{code.strip()}\n```"


class Unexplained(Exception):
    """Something that users can reach has no text."""


def explained(text: str | None, what: str) -> str:
    if not (text and text.strip()):
        raise Unexplained(f"{what} has no text. Give it a docstring, or a help text.")
    return text
