"""The bundled experiment files."""

import re
from pathlib import Path

FOLDER = Path(__file__).parent


def names() -> list[str]:
    return sorted(file.stem for file in FOLDER.glob("*.toml"))


def companions(name: str) -> list[str]:
    """The datasheets that an example reads, by their paths from it."""
    return sorted(set(re.findall(r'datasheet = "(.+?)"', path(name).read_text("utf-8"))))


def path(name: str) -> Path:
    return FOLDER / f"{name}.toml"
