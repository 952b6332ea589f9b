"""Write the reference pages that come from the code: python docs/tools/generate.py"""

from pathlib import Path

import api_page
import commands_page
import keys_page
import support_page

FOLDER = Path(__file__).parents[1] / "reference"
PAGES = {
    "keys.md": (keys_page.parts, "the docstrings in cosim/schema"),
    "commands.md": (commands_page.parts, "the help texts in cosim/cli"),
    "api.md": (api_page.parts, "the docstrings of the public names"),
    "support.md": (support_page.parts, "cosim/kinds.py and the plants"),
}


def text_of(name: str) -> str:
    parts, source = PAGES[name]
    notice = f"<!-- Generated from {source} by `python docs/tools/generate.py`. Do not edit. -->"
    # MkDocs finds a page's title only on its first line.
    title, *body = filter(None, parts())
    return "\n\n".join([title, notice, *body]) + "\n"


if __name__ == "__main__":
    for page in PAGES:
        (FOLDER / page).write_text(text_of(page), "utf-8", newline="\n")
