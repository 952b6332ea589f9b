"""The commands and their options, from the texts that `--help` prints."""

import inspect
from collections.abc import Iterator
from typing import Any

import typer
from markup import explained, fenced, table

from cosim.cli import app

INTRODUCTION = """\
This page lists every command with its options. `cosim COMMAND --help` prints the same, and
`cosim --version` the version.

A command prints its answer on standard output, and its progress and notes on standard error. The
exit status is 0 when it is done, 1 when a run failed, and 2 for bad input. With `--json` the answer
is one JSON object, which has the field `error` after a failure. In the defaults, `NAME` is the
experiment's name. [Files and reuse](files-and-reuse.md) says what an output may replace."""


def commands(group: Any = None, path: str = "cosim") -> dict[str, Any]:
    """By the words that call them, such as "cosim study outage"."""
    found = {}
    for name, command in (group or typer.main.get_command(app)).commands.items():
        is_group = hasattr(command, "commands")
        found |= commands(command, f"{path} {name}") if is_group else {f"{path} {name}": command}
    return found


def section(name: str, command: Any) -> Iterator[str]:
    rows, usage = [], [name]
    for option in command.params:
        if option.param_type_name == "argument":
            label = option.metavar
            usage.append(label if option.required else f"[{label}]")
        else:
            label = option.opts[0] if option.is_flag else f"{option.opts[0]} {option.metavar}"
            usage += [label] if option.required else []
        text = explained(option.help, f"{label} of `{name}`")
        if option.default and option.show_default:
            default = f"{option.default:g}" if isinstance(option.default, float) else option.default
            text += f" Default: `{default}`."
        rows.append([f"`{label}`", text])
    yield f"## {name}"
    yield fenced("text", f"{' '.join(usage)} [OPTIONS]")
    yield inspect.cleandoc(explained(command.help, f"`{name}`"))
    yield table(["Argument or option", "Meaning"], rows)


def parts() -> Iterator[str]:
    found = commands()
    yield from ("# Commands", INTRODUCTION)
    yield table(
        ["Command", "What it does"],
        [[f"[`{name}`](#{name.replace(' ', '-')})", c.short_help] for name, c in found.items()],
    )
    for name, command in found.items():
        yield from section(name, command)
